"""Figures as a person would say them aloud, for sentences. Tables and JSON keep the full figures."""

import math

from firmgrid.model.estimate import Bracket, Estimate

Z_95 = 1.96
_DIGITS = 3
_SMALL_ERROR = 0.025  # as a share of the value. Up to this, the 95% interval lies within 5% of it
_LARGE_NUMBERS = (1e12, " trillion"), (1e9, " billion"), (1e6, " million"), (0, "")
_MOST_DECIMALS = 8


def spoken(figure: Estimate | float) -> str:
    """Return a figure to three significant digits, or to fewer if its error supports fewer.

    An error too small to change those digits is left out ("197"), a small one is said ("about 1,180"), and a larger
    one is shown ("61 ± 4").
    """
    if isinstance(figure, Bracket):
        return str(figure)
    value, se = (figure.value, figure.se) if isinstance(figure, Estimate) else (figure, 0.0)
    if not math.isfinite(se):
        return f"{rounded(value)} ± ∞"
    if se <= _SMALL_ERROR * abs(value):
        is_sure = not se or se < 10.0 ** -_decimals(value, _DIGITS) / 2
        return rounded(value) if is_sure else f"about {rounded(figure)}"
    # An error of 1.4 keeps both its digits, since rounding it to 1 would understate it.
    leads_with_one = f"{se:e}".startswith("1")
    return _written([value, se], _decimals(se, 2 if leads_with_one else 1))


def rounded(figure: Estimate | float) -> str:
    """Return only the digits that a figure's error supports, up to three, with no word of the error."""
    value, se = (figure.value, figure.se) if isinstance(figure, Estimate) else (figure, 0.0)
    if not value or not math.isfinite(value):
        return f"{value + 0.0:g}"
    decimals = _decimals(value, _DIGITS)
    if 0 < se < math.inf:
        decimals = min(decimals, _decimals(se, 1))
    while decimals > _decimals(value, 1) and round(value, decimals - 1) == round(value, decimals):
        decimals -= 1  # 0.5 is not said as 0.500
    return _written([value], decimals)


def magnitude(figure: Estimate) -> str:
    """Return the figure without its sign, for a sentence whose verb gives the sign."""
    return spoken(figure.scaled(-1 if figure.value < 0 else 1))


def counted(count: int, one: str, many: str = "") -> str:
    """Return a count and its noun, such as "1 bus" or "24 buses". The plural is by default `one` with an s."""
    return f"{count:,} {one if count == 1 else many or f'{one}s'}"


def _decimals(number: float, digits: int) -> int:
    """Return the decimal places that show so many significant digits. They are negative for tens and above."""
    return digits - 1 - math.floor(math.log10(abs(number)))


def _written(numbers: list[float], decimals: int) -> str:
    """Write a value, or a value and its error, rounded to the same place."""
    numbers = [round(x, decimals) + 0.0 for x in numbers]
    if decimals > _MOST_DECIMALS:
        return " ± ".join(f"{x:.{_DIGITS}g}" for x in numbers)
    size, word = next(x for x in _LARGE_NUMBERS if max(map(abs, numbers)) >= x[0])
    size = size or 1
    places = max(decimals + round(math.log10(size)), 0)
    return " ± ".join(f"{x / size:,.{places}f}" for x in numbers) + word
