"""A figure with its standard error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Estimate:
    """A `value` and its standard error `se`, which is 0 only for an exact result."""

    value: float
    se: float = 0.0

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        """Apply a number's format, such as ".1f", to the value and to any error. With none, give `str`."""
        if not spec or isinstance(self, Bracket):
            return str(self)
        return f"{self.value:{spec}} ± {self.se:{spec}}" if self.se else f"{self.value:{spec}}"

    def __str__(self) -> str:
        """The digits that the error supports: two of the error, or six of an exact value."""
        if not 0 < self.se < math.inf:
            return format_number(self.value) if self.se == 0 else f"{format_number(self.value)} ± {self.se}"
        decimals = 1 - math.floor(math.log10(self.se))
        if decimals > 8:
            return f"{format_number(self.value)} ± {self.se:.1e}"
        value, se = (f"{round(x, decimals) + 0.0:,.{max(decimals, 0)}f}" for x in (self.value, self.se))
        return f"{value} ± {se}"

    @property
    def is_clearly_positive(self) -> bool:
        """Whether the 95% interval lies above 0, by more than rounding."""
        return self.value > 1.96 * self.se + 1e-12

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor + 0.0, self.se * abs(factor))

    def plus(self, other: "Estimate") -> "Estimate":
        """The sum, if their errors are independent. It is a `Bracket` if either is."""
        value, se = self.value + other.value, math.hypot(self.se, other.se)
        if not (isinstance(self, Bracket) or isinstance(other, Bracket)):
            return Estimate(value, se)
        (low, high), (other_low, other_high) = self._ends(), other._ends()
        return Bracket(value, se, low + other_low, high + other_high)

    def _ends(self) -> tuple[float, float]:
        return self.value - 1.96 * self.se, self.value + 1.96 * self.se

    def to_dict(self) -> dict[str, Any]:
        return {"value": self.value, "se": self.se}


@dataclass(frozen=True)
class Bracket(Estimate):
    """The range of an answer that a search did not reach: from `low` to `high`, either of which may be infinite.

    `value` is only a guess within those, and `se` is wide enough to say so. Neither is shown to a reader.
    """

    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, low: float, high: float, guess: float, span: float) -> "Bracket":
        """The bracket round a guess.

        `span` is about the largest the answer can be, and the least `se` if an end is open.
        """
        value = min(max(min(max(guess, -span), span), low), high)
        se = max(span if math.isinf(end) else abs(end - value) / 1.96 for end in (low, high))
        return cls(value, se, low, high)

    def __str__(self) -> str:
        has_low, has_high = math.isfinite(self.low), math.isfinite(self.high)
        if has_low and has_high:
            size = self.high - self.low
            return f"between {_outward(self.low, size, math.floor)} and {_outward(self.high, size, math.ceil)}"
        if has_low:
            return f"at least {_outward(self.low, self.low, math.floor)}"
        return f"at most {_outward(self.high, self.high, math.ceil)}" if has_high else "not found"

    @property
    def is_clearly_positive(self) -> bool:
        return self.low > 1e-12

    def scaled(self, factor: float) -> Estimate:
        if not factor:
            return Estimate(0.0)
        low, high = sorted((self.low * factor + 0.0, self.high * factor + 0.0))
        return Bracket(self.value * factor + 0.0, self.se * abs(factor), low, high)

    def _ends(self) -> tuple[float, float]:
        return self.low, self.high

    def to_dict(self) -> dict[str, Any]:
        ends = {"low": self.low, "high": self.high}
        return super().to_dict() | {name: end if math.isfinite(end) else None for name, end in ends.items()}


def if_found(figure: Estimate | None) -> Estimate | None:
    """The figure, unless it is only a bracket."""
    return None if isinstance(figure, Bracket) else figure


def _outward(end: float, size: float, rounding: Callable[[float], int]) -> str:
    """An end of a range, to three digits of `size`, rounded so that the range does not shrink."""
    decimals = min(2 - math.floor(math.log10(abs(size))), 8) if size else 0
    return f"{rounding(round(end * 10.0**decimals, 6)) / 10.0**decimals:,.{max(decimals, 0) if end else 0}f}"


def format_number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value + 0.0:,.6g}"
