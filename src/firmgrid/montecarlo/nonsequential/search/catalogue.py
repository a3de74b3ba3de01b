"""The failure modes that one system's search has found so far, and the risk that they add up to."""

from collections.abc import Callable, Iterator

import numpy as np

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.search.frontier import MOST_MEMBERS, BranchEvents, OutageSets, with_member
from firmgrid.montecarlo.nonsequential.search.injections import Injections
from firmgrid.montecarlo.nonsequential.search.risks import Found, Risk, RiskModel
from firmgrid.montecarlo.nonsequential.search.stress_tests import LimitStates, Prices
from firmgrid.montecarlo.nonsequential.search.testing import Shedding
from firmgrid.montecarlo.rows import stacked, take_rows

_SEVERITY_TO_SPARE = 16.0  # a stress test is about this many times less likely than exp(-rarity)
_MOSTLY_NEW = 0.9  # a set that adds less than this share of its shed is sampled well enough through its subsets
_SAMPLES, _FEW_MEETINGS = 16384, 5.0  # a typical sample size, and the draws of a mode that it takes to show its risk
_MOST_SHARED = 3  # causes of units that are added to one limit state
_BEYOND_CHANCE = 2.0  # such a cause makes a mode of its own if it multiplies the risk by this much
_NO_RISK = 1e-11  # a system with no risk is searched as if it had this LOLP


class Catalogue:
    """Collects failure modes, and drops those that repeat another.

    `shortage` is a rough estimate of the risk at HLI. `meeting` gives, for rows of members, the probability that an
    ordinary sampled state has them out.
    """

    def __init__(
        self, injections: Injections, model: RiskModel, events: BranchEvents, meeting: Callable[[IntArray], FloatArray]
    ) -> None:
        self.model, self._events, self._meeting, self._injections = model, events, meeting, injections
        self._load_mw = np.abs(injections.demand_mw(injections.series.mean))
        short = Shedding(np.zeros(1, dtype=np.int64), _shortage_limit_state(injections), np.full(1, np.inf))
        shortage = self._intact_modes(short.limits, short.most_mw)
        self.shortage = Risk(float(shortage.edns_mw[0]), float(shortage.lolp[0]))
        self._intact = take_rows(shortage, np.zeros(0, dtype=np.int64))
        self._intact_load_mw = np.zeros((0, len(self._load_mw)))
        self._with_outages: list[tuple[Found, OutageSets, BoolArray]] = []
        self._total = np.zeros(2)
        self._least = _NO_RISK * max(float(injections.most_by_bus()[0].sum()), 1.0) / 100, _NO_RISK
        for _, found in self._with_shared_causes(short, shortage, Risk(*self._least), 0.0):
            self.shortage = Risk(self.shortage.edns_mw + found.edns_mw.sum(), self.shortage.lolp + found.lolp.sum())

    @property
    def found(self) -> Found:
        """All the modes so far, beginning with those of the intact network."""
        return stacked([self._intact, *(found for found, *_ in self._with_outages)])

    @property
    def risk(self) -> Risk:
        """The risk found so far: that at HLI, plus the modes'.

        Modes of the intact network overlap, so the largest counts in full and the others by half.
        """
        intact = [(x.max(initial=0.0) + x.sum()) / 2 for x in (self._intact.edns_mw, self._intact.lolp)]
        return Risk._make(np.maximum(self._total + self.shortage + intact, self._least).tolist())

    def add_with_outages(self, sets: OutageSets, shedding: Shedding, risk: Risk, least_share: float) -> None:
        """Add the modes that some tested outage sets showed. `least_share` is as for `_with_shared_causes`."""
        if not len(shedding.row):
            return
        members = sets.members[shedding.row]
        found = self.model.found(shedding.limits, shedding.most_mw, members, self._events.probability(members))
        self._add(sets, shedding, found, shedding.row, risk)
        self._add_shared(sets, shedding, found, risk, least_share)

    def _add(self, sets: OutageSets, shedding: Shedding, found: Found, group: IntArray, risk: Risk) -> None:
        """Add the modes of `shedding`. Those of one `group` have the same members."""
        load_mw = shedding.limits.prices.load.clip(0) * self._load_mw
        kept = self.model.distinct(found, group, load_mw, risk.share(found.edns_mw, found.lolp))
        found, rows = take_rows(found, kept), shedding.row[kept]
        is_new = shedding.limits.gain_mw[kept] > _MOSTLY_NEW * shedding.limits.prices.shed_mw[kept]
        self._with_outages.append((found, take_rows(sets, rows), is_new))
        largest = np.unique(group[kept], return_index=True)[1]  # a set's modes overlap
        self._total += found.edns_mw[largest].sum(), found.lolp[largest].sum()

    def _add_shared(self, sets: OutageSets, shedding: Shedding, found: Found, risk: Risk, least_share: float) -> None:
        for more, theirs in self._with_shared_causes(shedding, found, risk, least_share):
            self._add(sets, more, theirs, np.unique(theirs.members, axis=0, return_inverse=True)[1].ravel(), risk)

    def _with_shared_causes(
        self, shedding: Shedding, found: Found, risk: Risk, least_share: float
    ) -> Iterator[tuple[Shedding, Found]]:
        """Yield the modes that these limit states have with one cause of units added, then with two, and so on.

        A mode is left out if it carries less than `least_share` of the risk, or if the cause adds little to it.
        """
        x, origin = self._injections, np.arange(len(shedding.row))
        for _ in range(_MOST_SHARED if len(x.shared.of_units) else 0):
            prices = shedding.limits.prices
            unit_mw = prices.unit * x.output_mw(x.series.highest) + (prices.service_mw if x.service_columns else 0.0)
            row, event = x.shared.relied_on(unit_mw * (found.members[:, -1:] < 0))
            members = with_member(found.members[row], event)
            probability, most_mw = (
                self._events.probability(members),
                np.minimum(shedding.most_mw[row], self._load_mw.sum()),
            )
            once = np.unique(np.column_stack([origin[row], members]), axis=0, return_index=True)[1]
            once = once[risk.share(probability * most_mw, probability)[once] > least_share]
            if not len(once):
                return
            row, members, probability = row[once], members[once], probability[once]
            by_chance = risk.share(found.edns_mw, found.lolp)[row] * probability / found.probability[row]
            shedding, origin = take_rows(shedding, row), origin[row]
            shedding = shedding._replace(limits=shedding.limits.without(x.shared.units_out(members), x))
            found = self.model.found(shedding.limits, shedding.most_mw, members, probability)
            matters = risk.share(found.edns_mw, found.lolp) > np.maximum(_BEYOND_CHANCE * by_chance, least_share)
            if len(kept := np.flatnonzero(matters)):
                yield take_rows(shedding, kept), take_rows(found, kept)

    def add_intact(self, parts: list[Shedding], risk: Risk, least_share: float) -> None:
        """Add the modes that need no branch outage, if they carry more than `least_share` of the risk."""
        if not sum(len(part.row) for part in parts):
            return
        shedding = stacked(parts)
        # Many tests find the same limit state, so one of each is kept.
        load_mw = shedding.limits.prices.load.clip(0) * self._load_mw
        causes = np.column_stack([load_mw, shedding.limits.constant_mw]).round(2) + 0.0
        rows = np.argsort(shedding.most_mw.round(6), kind="stable")
        rows = np.array(list(dict(zip(map(np.ndarray.tobytes, causes[rows]), rows, strict=True)).values()))
        shedding = take_rows(shedding, rows)._replace(row=np.zeros(len(rows), dtype=np.int64))
        found = self._intact_modes(shedding.limits, shedding.most_mw)
        self._add_shared(OutageSets.intact(np.zeros(1, dtype=np.int64)), shedding, found, risk, least_share)
        found = stacked([self._intact, found])
        load_mw, share = np.concatenate([self._intact_load_mw, load_mw[rows]]), risk.share(found.edns_mw, found.lolp)
        kept = self.model.distinct(found, np.zeros(len(share), dtype=np.int64), load_mw, share * (share > least_share))
        self._intact, self._intact_load_mw = take_rows(found, kept), load_mw[kept]

    def beyond(self, risk: Risk, reached: float) -> Risk:
        """Estimate the risk in untested sets, whose rank is below `reached`, that the sample is also likely to miss.

        A set of priority p is tested with probability min(p / reached, 1). So each mode found stands for reached / p -
        1 others that were not. For a set that seldom sheds, p is reduced, since only a severe test would show its mode.
        """
        parts = [np.zeros((3, 0))]
        for found, sets, is_new in self._with_outages:
            sheds = found.lolp / found.probability / sets.shedding_share
            priority = sets.priority(risk) * np.minimum(_SEVERITY_TO_SPARE * sheds + 1e-6, 1.0)
            is_reached = priority * sets.random_priority >= reached
            others = np.maximum(reached / np.maximum(priority, 1e-300) - 1, 0) * is_reached
            rows = np.flatnonzero(others * is_new)
            met = _SAMPLES * found.lolp[rows] * self._meeting(found.members[rows])
            parts.append(np.array([found.edns_mw[rows], found.lolp[rows], met]) * others[rows])
        edns_mw, lolp, met = np.hstack(parts)
        # The sample's error covers a mode if the sample draws that mode, or one that weighs more in each draw.
        order = np.argsort(-edns_mw / (met + 1e-300), kind="stable")
        unmet = np.exp(-met[order].cumsum() / _FEW_MEETINGS)
        return Risk(float((edns_mw[order] * unmet).sum()), float((lolp[order] * unmet).sum()))

    def _intact_modes(self, limits: LimitStates, most_mw: FloatArray) -> Found:
        return self.model.found(limits, most_mw, np.full((len(most_mw), MOST_MEMBERS), -1), np.ones(len(most_mw)))


def _shortage_limit_state(x: Injections) -> LimitStates:
    """Return the limit state of a generation shortage: total load less total output, with every price at 1."""
    load, unit, rating = np.ones((1, len(x.load_mw))), np.ones((1, len(x.unit_mw))), np.zeros((1, len(x.rating_series)))
    by_series = x.by_series(np.concatenate([x.load_mw, -x.unit_mw * x.usual, np.zeros(len(x.rating_series))])[None])
    prices = Prices(np.zeros(1), np.zeros(1), load, unit, rating, 0 * unit[:, : x.service_columns])
    return LimitStates(x.added_mw.sum()[None] + x.grid.reserve_mw, by_series, prices, np.zeros(1))
