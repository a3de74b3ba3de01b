"""Whether a reliability standard is met."""

from dataclasses import dataclass
from typing import Literal

from firmgrid.model.estimate import Bracket, Estimate
from firmgrid.results.indices import Indices
from firmgrid.results.spoken import Z_95, rounded, spoken

Outcome = Literal["met", "not met", "too close to call"]

AT_LEVEL = {"hl2": "with the network", "hl1": "counting generation alone"}
INDEX_OF_METRIC = {"eens": "eens_mwh", "lole": "lole_h", "lole-days": "lole_days"}
_INDICES = {
    "eens_mwh": ("EENS", "MWh"),
    "lole_h": ("LOLE", "hours"),
    "lole_days": ("LOLE on daily peaks", "days"),
}
_ROUND_OFF = 1e-9


def outcome_of(figure: Estimate, limit: float) -> Outcome:
    """Judge a figure that must not exceed `limit`. It is too close to call if its 95% interval holds the limit."""
    low, high = figure.value - Z_95 * figure.se, figure.value + Z_95 * figure.se
    if isinstance(figure, Bracket):
        low, high = figure.low, figure.high
    limit += _ROUND_OFF * abs(limit)
    if high <= limit:
        return "met"
    return "not met" if low > limit else "too close to call"


def verdict_sentence(standard: str, outcomes: dict[str, Outcome]) -> str:
    """Say the outcome at the highest hierarchical level, which comes first, and at a lower one if that differs."""
    (level, outcome), *lower = outcomes.items()
    text = f"The standard of {standard} is {outcome} {AT_LEVEL[level]}"
    return text + "".join(f" (it is {x} {AT_LEVEL[name]})" for name, x in lower if x != outcome)


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """Whether the expected value of `index`, a field of `Indices`, is within the `limit` that a standard sets.

    A hierarchical level has no outcome if it was not computed, or lacks that index.
    """

    standard: str
    index: str
    limit: float
    hl1: Outcome | None = None
    hl2: Outcome | None = None

    @classmethod
    def of(cls, standard: str, metric: str, limit: float, hl1: Indices, hl2: Indices | None) -> "Verdict":
        """Judge each hierarchical level. `metric` is "eens", "lole" or "lole-days", and `limit` is in its unit."""
        index = INDEX_OF_METRIC[metric]
        figures = (getattr(indices, index, None) for indices in (hl1, hl2))
        first, second = (outcome_of(x, limit) if x else None for x in figures)
        return cls(standard=standard, index=index, limit=limit, hl1=first, hl2=second)

    def in_words(self, hl1: Indices, hl2: Indices | None) -> str:
        """Return the verdict, with the figure of the highest hierarchical level that was judged."""
        name, unit = _INDICES[self.index]
        outcomes: dict[str, Outcome] = {level: x for level in AT_LEVEL if (x := getattr(self, level))}
        if not outcomes:
            return f"The standard of {self.standard} cannot be judged, as this run does not give {name}."
        figure = getattr(hl2 if self.hl2 else hl1, self.index)
        said, limit = spoken(figure), rounded(self.limit)
        if rounded(figure) == limit:  # three digits would not show which is the larger
            said, limit = str(figure), str(Estimate(self.limit))
        text = (
            f"{verdict_sentence(self.standard, outcomes)}: {name} is {said} {unit}, against a limit of {limit} {unit}."
        )
        if hl2 and not self.hl2:
            text += f" It is not judged with the network, for which this run does not give {name}."
        return text
