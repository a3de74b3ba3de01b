"""What `cvar` adds to an assessment: the levels that it names, and what is said where years are too few."""

import math
from collections.abc import Iterable, Iterator

from firmgrid.analysis.preparing.inputs import chosen_numbers
from firmgrid.model.errors import InputError
from firmgrid.montecarlo.estimators.yearly_spread import FEWEST_BEYOND, Spread
from firmgrid.results.tail import TailRisk

Levels = str | float | Iterable[float] | None
_SOUND_TAIL = 20  # years. With fewer, the 95% interval of a skewed tail's mean covers less than it claims


def tail_levels(cvar: Levels) -> tuple[float, ...]:
    if cvar is None:
        return ()
    levels = chosen_numbers("`cvar`", cvar, "0.95,0.99")
    if wrong := [level for level in levels if not 0 < level < 1]:
        raise InputError(f"`cvar` is {wrong[0]:g}, but must lie above 0 and below 1. For the worst 5%, write 0.95.")
    return tuple(sorted(levels))


def where_given(area: Iterable[TailRisk], system: Iterable[TailRisk]) -> tuple[TailRisk, ...]:
    """Leave out an area's levels that the system lacks. Under weights, their counts of years beyond can differ."""
    return tuple(whole if whole.cvar_mwh is None else own for own, whole in zip(area, system, strict=True))


def tail_notes(spread: Spread, levels: Iterable[float], years: int) -> Iterator[str]:
    """Yield a note for each level that has few of the run's `years` beyond it."""
    for level in () if spread.is_exact else levels:
        beyond = spread.years_beyond(100 * level) if spread.years else 0.0
        if beyond >= _SOUND_TAIL - 1e-6:
            continue
        if not beyond:
            yield f"There is no CVaR at {level:g}: no whole year was simulated. Give a whole year some weight."
            continue
        outcome = "is left out" if beyond < FEWEST_BEYOND - 1e-6 else "and its error are rough"
        yield (
            f"CVaR at {level:g} {outcome}: only {beyond:.2g} of the {years:,} simulated years lie beyond that level. "
            f"Give `years={math.ceil(round(years * _SOUND_TAIL / beyond, 3))}` or more."
        )
