"""How far a run's contingency search went, and how much risk the run may therefore be missing."""

from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.results.run import OutageSearch

MOST_BEYOND = 0.5
"""The part of the precision asked for that may lie beyond a whole search."""
_FEW_EVENTS = 3.0  # with fewer than about this many, the spread of the years does not show what they lack
_WORTH_A_NOTE, _NAMED_SETS = 0.002, 3


class RareModes(NamedTuple):
    """One system's failure modes, those that shed most energy at a time first."""

    places: IntArray  # rows of 0 for MW or 1 for losses, a row of `Coverage.unmet`, and a column
    risk: FloatArray  # a row of each mode's EDNS, and a row of its LOLP
    per_year: FloatArray  # how often each comes about
    names: list[str]

    def unmet(self, years: int) -> FloatArray:
        """The part of `risk` that so many years may not show. They show a mode if they meet it or any larger one."""
        return self.risk * np.exp(-years * self.per_year.cumsum() / _FEW_EVENTS)


@dataclass(frozen=True)
class Coverage:
    """What a run's contingency search covered. `beyond` has one row: what each column may lack for untested sets."""

    search: OutageSearch
    share: float  # of the risk, that is estimated to lie in untested sets
    is_stopped: bool  # by the clock
    beyond: FloatArray
    hours: float = 0.0
    eens_mwh: float = 0.0
    rare: tuple[RareModes, ...] = ()  # for simulated years

    def suffices(self, precision: float) -> bool:
        """Whether the search went far enough. A run that resumes may ask for more precision than it was made for."""
        return self.search.is_whole and self.share <= MOST_BEYOND * precision

    def unmet(self, precision: float, years: int) -> FloatArray:
        """What the errors must include, for `Means.allowing_for`. Each variation has a row, after the first."""
        unmet = self.beyond * (not self.suffices(precision))
        if not self.rare:
            return unmet
        unmet = np.pad(unmet, ((0, max((x.places[:, 1].max(initial=0) for x in self.rare), default=0)), (0, 0)))
        for modes in self.rare:
            kind, row, column = modes.places.T
            np.add.at(unmet, (row, column), modes.unmet(years).sum(axis=1)[kind])
        return unmet

    def summary(self, precision: float, years: int) -> OutageSearch:
        search = replace(self.search, is_whole=self.suffices(precision))
        if not self.rare:
            return search
        modes = max(self.rare, key=lambda x: x.unmet(years)[0].sum())
        unmet_mwh = modes.unmet(years)[0] * self.hours
        rows = np.argsort(-unmet_mwh, kind="stable")[:_NAMED_SETS]
        chief = dict.fromkeys(modes.names[row] for row in rows if unmet_mwh[row] >= unmet_mwh.max() / 10)
        matters = unmet_mwh.sum() > _WORTH_A_NOTE * self.eens_mwh
        return replace(search, unmet_mwh=float(unmet_mwh.sum()), unmet_sets=tuple(chief) if matters else ())

    def to_dict(self) -> dict[str, Any]:
        return {"search": asdict(self.search), "share": self.share, "beyond": self.beyond.tolist()}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Coverage":
        search = OutageSearch(**saved["search"] | {"unmet_sets": ()})
        return cls(search, float(saved["share"]), False, np.array(saved["beyond"], dtype=np.float64))
