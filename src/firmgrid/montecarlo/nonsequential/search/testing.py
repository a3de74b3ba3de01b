"""Testing a batch of outage sets: where each could shed load, and why."""

from typing import NamedTuple

import numpy as np

from firmgrid.model.quantities import LOSS_THRESHOLD_MW, BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.search.blackouts import Blackouts
from firmgrid.montecarlo.nonsequential.search.extending import BY_LOADED, MILD_RARITY, Extender, Flows, Picked
from firmgrid.montecarlo.nonsequential.search.frontier import MOST_MEMBERS, BranchEvents, OutageSets
from firmgrid.montecarlo.nonsequential.search.geometry import Geometry
from firmgrid.montecarlo.nonsequential.search.interfaces import Interfaces
from firmgrid.montecarlo.nonsequential.search.placing import Placer, Tests
from firmgrid.montecarlo.nonsequential.search.risks import Risk
from firmgrid.montecarlo.nonsequential.search.stress_tests import (
    LOCAL,
    LimitStates,
    Lost,
    Prices,
    Regions,
    Stressed,
    StressTester,
)
from firmgrid.montecarlo.rows import stacked, take_rows

_RARITIES = 0.5, 24.0  # the least and the greatest rarity of a test
_ELSEWHERE_FROM = 2.5  # with a rarity this high, a set is also tested around the branches that it loads
_MILDER = 0.35  # a test that sheds is repeated at this fraction of its rarity, to look for a likelier cause
_NEGLIGIBLE = 0.01  # a limit state is dropped if it could carry less than this fraction of the threshold


class Shedding(NamedTuple):
    """The limit states of the tests that shed."""

    row: IntArray  # among the sets tested
    limits: LimitStates
    most_mw: FloatArray  # the most that each is taken to add to the shed


class Tested(NamedTuple):
    """The limit states that a batch of tests found, and the larger sets that it proposes."""

    shedding: list[Shedding]
    further: OutageSets | None = None


class SetTester:
    """Tests outage sets.

    A set is stressed at a rarity of about log(rank / threshold). Under any rarer stress, it could not carry enough risk
    to matter.
    """

    def __init__(self, tester: StressTester, events: BranchEvents) -> None:
        self._tester, self._events, x = tester, events, tester.injections
        self.geometry = Geometry(x.grid, *x.most_by_bus())
        self.rating_mw = np.maximum(*x.grid.ratings_mw(x.series.highest[x.rating_series]))
        self.total_mw = float(self.geometry.load_mw.sum())
        self._placer, self._extender = Placer(x, self.geometry), Extender(events, self.geometry, x, is_ac=tester.is_ac)
        self._interfaces = Interfaces(x, self.geometry) if x.grid.limits > x.grid.branches else None
        self._blackouts = Blackouts(x, self.geometry.island)

    def around_branches(self, sets: OutageSets, risk: Risk, threshold: float) -> Tested:
        """Test each set around its `branch`, and propose larger sets. A set with no members is the intact network."""
        out, is_intact = self._events.branches(sets.members), sets.members[:, 0] < 0
        out[is_intact, 0] = sets.branch[is_intact]  # which changes the size of a transfer's angles, and not their shape
        x, lost = self._tester.injections, self._out(sets.members)
        transfers, probability = (
            self.geometry.transfers(out, sets.branch, lost.buses),
            self._events.probability(sets.members),
        )
        lost_mw = np.minimum(transfers.mw, self.rating_mw[sets.branch])
        rank = np.minimum(
            risk.share(probability * lost_mw, probability) * sets.random_priority, sets.rank(risk) / sets.shedding_share
        )
        rarity = np.clip(np.log(rank / threshold + 1e-9), *_RARITIES)

        tests = self._placer.on_both_sides(transfers, rarity)
        tests = self._placer.distinct(tests, is_intact[tests.row])
        shedding, flows = self._test_and_refine(tests, sets.members, risk, threshold)
        rows = np.flatnonzero(~is_intact & (rarity > _ELSEWHERE_FROM))
        loading = transfers, rows, sets.branch[rows], lost_mw[rows], flows.largest_mw(rows)
        loaded, elsewhere = self._placer.most_loaded(*loading), []
        picked: list[Picked] = []
        if loaded is not None and loaded.is_elsewhere.any():
            elsewhere.append(self._placer.around_loaded(loaded, rarity))
        if self._interfaces is not None:
            row, interface, rise = self._interfaces.most_loaded(*loading)
            elsewhere.append(self._interfaces.tests(row, interface, rarity))
            picked.append((row, self._interfaces.pickup[interface] * (BY_LOADED * rise)[:, None]))
        for others in (x for x in elsewhere if len(x.row)):
            more, their_flows = self._test_and_refine(others, sets.members, risk, threshold)
            shedding, flows = shedding + more, stacked([flows, their_flows])
        if x.grid.forms_grid is not None:
            unformed = self._blackouts.after(lost, np.flatnonzero(transfers.is_split & ~is_intact))
            shedding.append(_in_full(unformed.row, unformed.limits))
            picked.append((np.arange(len(out), dtype=np.int64), unformed.leads.astype(np.float64)))

        # Flows under a mild stress show which further outages would overload the network in common states too.
        is_severe = ~is_intact & (rarity > MILD_RARITY + 1) & self._extender.screens
        flows = flows._replace(is_severe=is_severe[flows.row])
        if len((mild := take_rows(tests, np.flatnonzero(is_severe[tests.row] & ~tests.is_narrow))).row):
            usual, mild_flows = np.full(len(mild.row), MILD_RARITY), self._empty_flows(mild)
            stressed = self._tester.stressed(
                mild.regions, usual, usual, self._events.concentration(sets.members[mild.row])
            )
            self._tester.solve(stressed, self._out(sets.members[mild.row]), mild_flows.mw)
            flows = stacked([flows, mild_flows])
        pickup = self._extender.pickup(transfers, loaded, picked)
        return Tested(shedding, self._extender.further(sets, transfers, pickup, flows, risk, threshold))

    def of_interfaces(self, risk: Risk, threshold: float) -> Tested:
        """Test the intact network on each side of each interface."""
        if self._interfaces is None:
            return Tested([])
        each = np.arange(self._interfaces.count)
        tests = self._interfaces.tests(each, each, np.full(len(each), _RARITIES[1]))
        return Tested(self._test_and_refine(tests, np.full((len(each), MOST_MEMBERS), -1), risk, threshold)[0])

    def of_forming_units(self) -> Tested:
        """Return the limit state of each island of the intact network, if it dies without its forming units."""
        if self._tester.injections.grid.forms_grid is None:
            return Tested([])
        limits = self._blackouts.of_intact()
        return Tested([_in_full(np.arange(len(limits.gain_mw)), limits)])

    def of_buses(self) -> tuple[OutageSets, Shedding]:
        """Return each event that takes out buses with load as a set, with the limit state of that load."""
        shared = self._tester.injections.shared
        sets = OutageSets.intact(np.zeros(len(shared.of_buses), dtype=np.int64))
        sets.members[:, 0] = shared.of_buses
        limits = self._blackouts.of_buses(shared.buses_out(sets.members))
        rows = np.flatnonzero(limits.gain_mw > 0)
        return sets, _in_full(rows, take_rows(limits, rows))

    def of_islands(self, risk: Risk, threshold: float) -> Tested:
        """Test the intact network with each of its islands short of generation."""
        inside = (self.geometry.island == np.unique(self.geometry.island[self.geometry.load_mw > 0])[:, None]) * 1.0
        members, rarity = np.full((len(inside), MOST_MEMBERS), -1), np.full(len(inside), _RARITIES[1])
        tests = Tests(np.arange(len(inside)), self._placer.regions(inside, 0 * inside), rarity, rarity)
        return Tested(self._test_and_refine(tests, members, risk, threshold)[0])

    def at_steps(self, steps: IntArray) -> Tested:
        """Test the intact network in these steps. Of the steps that shed at the same loads, keep only the worst."""
        stressed = self._tester.at_steps(steps)
        found = self._tester.solve(stressed, self._tester.none_out(len(steps)))
        rows = np.flatnonzero(found.excess_mw > LOSS_THRESHOLD_MW)
        rows = rows[np.argsort(found.excess_mw[rows].round(6), kind="stable")]
        patterns = np.packbits(np.hstack([found.load[rows] > 0.2, found.rating[rows] > 0]), axis=1)
        rows = np.array(list(dict(zip(map(np.ndarray.tobytes, patterns), rows, strict=True)).values()), dtype=np.int64)
        limits = self._tester.limit_states(take_rows(stressed, rows), take_rows(found, rows), found.excess_mw[rows])
        # Where most of the system is short, the network is to blame for no more than it holds back.
        is_local = np.einsum("ij,ij->i", limits.prices.load, stressed.demand_mw[rows]) < LOCAL * self.total_mw
        return Tested([Shedding(rows, limits, np.where(is_local, np.inf, 2 * limits.gain_mw))])

    def _empty_flows(self, tests: Tests) -> Flows:
        return Flows(tests.row, np.empty((len(tests.row), len(self.rating_mw))), np.zeros(len(tests.row), np.bool_))

    def _test_and_refine(
        self, tests: Tests, members: IntArray, risk: Risk, threshold: float
    ) -> tuple[list[Shedding], Flows]:
        """Test at the full rarity. Where that sheds, and could matter, look for a likelier cause in milder states."""
        members, flows, floor = members[tests.row], self._empty_flows(tests), _NEGLIGIBLE * threshold
        stressed = self._tester.stressed(
            tests.regions, tests.rarity, tests.step_rarity, self._events.concentration(members)
        )
        rows, limits = self._test(members, stressed, risk, floor, flows.mw)
        found = [Shedding(rows, limits, 2 * limits.gain_mw)]
        for part, next_part in ((1.0, _MILDER), (_MILDER, 0.0)):
            rows, limits, most_mw = found[-1]
            matters = risk.share(*self._could_carry(members[rows], limits.gain_mw, limits.prices)) > threshold
            milder, mixed = self._to_retest(tests.row[rows], part * tests.rarity[rows], limits, matters)
            if part < 1:  # the worst real step is tried only in the first pass
                mixed = mixed[:0]
            if not len(again := np.append(mixed, milder)):
                break
            same = take_rows(tests, rows[milder])
            stressed = self._tester.stressed(same.regions, next_part * same.rarity, next_part * same.step_rarity)
            if len(mixed):
                stressed = stacked([self._at_worst_step(limits, mixed, tests.rarity[rows[mixed]]), stressed])
            shed, more = self._test(members[rows[again]], stressed, risk, floor)
            found.append(Shedding(rows[again[shed]], more, np.maximum(most_mw[again[shed]], 2 * more.gain_mw)))
        return [x._replace(row=tests.row[x.row]) for x in found], flows

    def _to_retest(
        self, of_set: IntArray, rarity: FloatArray, limits: LimitStates, matters: BoolArray
    ) -> tuple[IntArray, IntArray]:
        """Return the indices of the limit states to test again: under a milder stress, and in a real step.

        The first may be sums of separate causes. The second depend on several series, which may never be so bad
        together. Where a state would shed even with one outage fewer, only the set's test that adds most shed is
        retested.
        """
        x, prices = self._tester.injections, limits.prices
        is_shared = prices.shed_mw > limits.gain_mw + LOSS_THRESHOLD_MW
        order = np.argsort(-limits.gain_mw.round(6), kind="stable")
        leads = np.isin(np.arange(len(of_set)), order[np.unique(of_set[order], return_index=True)[1]])
        has_units = (prices.unit * x.unit_mw > 1e-6).any(axis=1) | prices.service_mw.any(axis=1)
        is_mixed = np.count_nonzero(limits.by_series * x.series.varies, axis=1) > 1
        matters = matters & (leads | ~is_shared)
        milder = matters & (has_units | is_mixed | is_shared) & (rarity > 1)
        return np.flatnonzero(milder), np.flatnonzero(matters & is_mixed & ~is_shared)

    def _at_worst_step(self, limits: LimitStates, rows: IntArray, rarity: FloatArray) -> Stressed:
        """Return a state at the real step in which each limit state is worst, with its prices as the region."""
        series, prices = self._tester.injections.series, take_rows(limits.prices, rows)
        worst = np.einsum("kj,sj->ks", limits.by_series[rows], series.values[series.key_steps]).argmax(axis=1)
        priced = Regions(prices.load.clip(0, 1), prices.unit.clip(0, 1), prices.rating, 0 * prices.load)
        return self._tester.stressed_at(series.key_steps[worst], priced, rarity)

    def _test(
        self, members: IntArray, stressed: Stressed, risk: Risk, floor: float, flow_mw: FloatArray | None = None
    ) -> tuple[IntArray, LimitStates]:
        """Return the rows of the tests that shed more than with any one member restored, and their limit states."""
        lost = self._out(members)
        stressed = self._tester.allowing_for(stressed, lost)
        found = self._tester.solve(stressed, lost, flow_mw)
        rows = np.flatnonzero(found.excess_mw > LOSS_THRESHOLD_MW)
        stressed, found = take_rows(stressed, rows), take_rows(found, rows)
        without = self._with_one_back(members[rows], stressed)
        gain_mw = found.shed_mw - without.shed_mw
        matters = risk.share(*self._could_carry(members[rows], gain_mw, found)) > floor
        kept = np.flatnonzero((gain_mw > LOSS_THRESHOLD_MW) & matters)
        rows, stressed, found = rows[kept], take_rows(stressed, kept), take_rows(found, kept)
        self._tester.isolate_new_cause(stressed, take_rows(lost, rows), found, take_rows(without, kept))
        return rows, self._tester.limit_states(stressed, found, np.minimum(gain_mw[kept], found.shed_mw))

    def _with_one_back(self, members: IntArray, stressed: Stressed) -> Prices:
        """Solve each state with each member restored in turn, and return the solution that sheds most.

        The intact network has no member to restore, and gets zeros.
        """
        row, column = np.nonzero(members >= 0)
        fewer, worst = members[row], np.full(len(members), len(row))
        fewer[np.arange(len(row)), column] = -1
        found = self._tester.solve(take_rows(stressed, row), self._out(fewer))
        order = np.argsort(found.shed_mw.round(6), kind="stable")
        worst[row[order]] = order
        return Prices._make(np.concatenate([table, np.zeros((1, *table.shape[1:]))])[worst] for table in found)

    def _could_carry(self, members: IntArray, gain_mw: FloatArray, found: Prices) -> tuple[FloatArray, FloatArray]:
        """Return upper estimates of EDNS and LOLP: probability * gain_mw, and that divided by the test's shed."""
        edns_mw = self._events.probability(members) * gain_mw
        return edns_mw, edns_mw / found.shed_mw

    def _out(self, members: IntArray) -> Lost:
        branches, shared = self._events.branches(members), self._tester.injections.shared
        out = np.zeros((len(members), len(self.rating_mw)), dtype=np.bool_)
        out[np.nonzero(branches >= 0)[0], branches[branches >= 0]] = True
        return Lost(out, shared.units_out(members), shared.buses_out(members))


def _in_full(rows: IntArray, limits: LimitStates) -> Shedding:
    return Shedding(rows, limits, np.full(len(rows), np.inf))
