"""How far a run's contingency search went, and how much risk the run may therefore be missing."""

from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.results.run import OutageSearch

MOST_BEYOND = 0.5
"""A search is complete if the share of the risk in untested sets is at most this times the precision asked for."""
_FEW_EVENTS = 3.0  # with fewer events than about this, the variance of the years does not reflect a mode
_WORTH_A_NOTE, _NAMED_SETS = 0.002, 3


class RareModes(NamedTuple):
    """One system's failure modes, those that shed most energy at a time first."""

    places: IntArray  # rows of (0 for EDNS or 1 for LOLP, row of `Coverage.unmet`, column that it is added to)
    risk: FloatArray  # a row of each mode's EDNS, and a row of its LOLP
    per_year: FloatArray  # how many times a year each happens
    names: list[str]

    def unmet(self, years: int) -> FloatArray:
        """Return the part of `risk` that this many simulated years may miss: risk * exp(-n / `_FEW_EVENTS`).

        Here n is the expected number of events, in those years, of the mode and of all that shed more at a time.
        """
        return self.risk * np.exp(-years * self.per_year.cumsum() / _FEW_EVENTS)


@dataclass(frozen=True)
class Coverage:
    """What a run's contingency search covered. `beyond` is one row: the risk in untested sets, for each column."""

    search: OutageSearch
    share: float  # of the risk, that is estimated to lie in untested sets
    is_stopped: bool  # by the clock
    beyond: FloatArray
    hours: float = 0.0
    eens_mwh: float = 0.0
    rare: tuple[RareModes, ...] = ()  # for simulated years

    def suffices(self, precision: float) -> bool:
        """Return whether the search went far enough for `precision`, which a resumed run may have made finer."""
        return self.search.is_whole and self.share <= MOST_BEYOND * precision

    def unmet(self, precision: float, years: int) -> FloatArray:
        """Return the risk that the sample may have missed in each column, for `Means.allowing_for`.

        The first row is for the reference systems, and each variation has a further row.
        """
        unmet = np.zeros_like(self.beyond) if self.suffices(precision) else self.beyond.copy()
        if not self.rare:
            return unmet
        unmet = np.pad(unmet, ((0, max((x.places[:, 1].max(initial=0) for x in self.rare), default=0)), (0, 0)))
        for modes in self.rare:
            kind, row, column = modes.places.T
            np.add.at(unmet, (row, column), modes.unmet(years).sum(axis=1)[kind])
        return unmet

    def summary(self, precision: float, years: int) -> OutageSearch:
        """Return the search's report, naming the chief outage sets that the years may have missed."""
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
