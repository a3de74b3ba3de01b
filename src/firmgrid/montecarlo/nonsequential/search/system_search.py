"""The contingency search of one system: the intact network, then outage sets for as long as they could matter."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from firmgrid.deadline import OutOfTimeError
from firmgrid.model.quantities import BoolArray
from firmgrid.montecarlo.nonsequential.search.catalogue import Catalogue
from firmgrid.montecarlo.nonsequential.search.coverage import MOST_BEYOND
from firmgrid.montecarlo.nonsequential.search.frontier import (
    KEPT_BELOW,
    MOST_MEMBERS,
    BranchEvents,
    Frontier,
    OutageSets,
)
from firmgrid.montecarlo.nonsequential.search.injections import Injections
from firmgrid.montecarlo.nonsequential.search.risks import Risk, RiskModel
from firmgrid.montecarlo.nonsequential.search.searched import SearchedSystem
from firmgrid.montecarlo.nonsequential.search.series import SeriesCache
from firmgrid.montecarlo.nonsequential.search.stress_tests import StressTester
from firmgrid.montecarlo.nonsequential.search.testing import SetTester, Tested
from firmgrid.montecarlo.nonsequential.space import StateSpace
from firmgrid.montecarlo.nonsequential.stresses import chance_of_meeting
from firmgrid.montecarlo.rows import stacked, take_rows
from firmgrid.montecarlo.run.workers import in_order
from firmgrid.network.cuts import small_cuts

_Item = TypeVar("_Item")

# These three are shares of the risk, as multiples of the precision asked for.
_THRESHOLD = 0.05  # every set that could carry this share is tested
_LATE_THRESHOLD = 0.25  # the threshold for a variation, or once the usual number of sets has been tested
_TOLERANCE = 0.25  # until then, the search goes on while the untested sets are estimated to hold more
_FIRST_PRIORITY = 16.0  # a factor on the priority of single branches and cuts, which shed far more often
_LOAD_CUT_PRIORITY = 16.0  # a further factor on the load that a cut leaves without supply
_BATCHES_IN_ROUND = 8
_USUAL_WORK, _MOST_SETS = 2**24, 8  # usual sets * (buses + branches); and the most sets, over the usual number
_LARGE = 1024  # buses and branches, beyond which the threshold rises with the cost of a test
_AC_COST, _AC_THRESHOLD = 16, 4.0  # under AC flow, the divisor on the number of sets and the factor on the threshold
_INTACT_FROM = 0.1  # the intact network is stressed around each branch once no waiting set has a higher rank
_NEAR = 0.05  # a variation starts from branches that carry this share of a transfer across a change


class Effort(NamedTuple):
    """The precision to search for, the threads to use, and whether to solve under AC flow."""

    precision: float
    jobs: int | None
    after_batch: Callable[[], None]  # to show progress
    is_ac: bool = False


class SystemSearch:
    """Searches one system for failure modes.

    After `run`, `modes` has those found, and `beyond` is the estimated risk in untested sets. Every set that could
    carry the share `reached` of the risk has been tested. `finer` divides the threshold.
    """

    def __init__(
        self, searched: SearchedSystem, space: StateSpace, effort: Effort, cache: SeriesCache, finer: float = 1.0
    ) -> None:
        evaluator, self.searched, self._effort = searched.evaluator, searched, effort
        ac = evaluator.ac.kernel_only() if effort.is_ac and evaluator.ac else None
        self._injections = injections = Injections(searched, space, cache, is_ac=ac is not None)
        stress_tester = StressTester(injections, space, evaluator.solver.with_kernel(), ac)
        self._events = BranchEvents(evaluator.system, space)
        self._tester = SetTester(stress_tester, self._events)
        self.modes = Catalogue(
            injections, RiskModel(injections, space.unit_losses, space.regimes), self._events, chance_of_meeting(space)
        )
        size = evaluator.grid.buses + evaluator.grid.branches
        self._batch = int(np.clip(2**19 // size, 32, 512)) // (_AC_COST if ac else 1)
        self._usual_sets = _USUAL_WORK // max(size, _LARGE) // (_AC_COST if ac else 1) + 2 * evaluator.grid.branches
        self._usual_sets += 8 * len(injections.shared.of_buses)  # a bus is tested around each of its branches
        self._coarser, self.is_stopped = _AC_THRESHOLD if ac else 1.0, False
        threshold = _LATE_THRESHOLD if searched.reference else min(_THRESHOLD * max(size / _LARGE, 1), _LATE_THRESHOLD)
        self._threshold = threshold * effort.precision * self._coarser / finer

        self._most, self._is_fixed = Risk(np.inf, np.inf), False
        self.steps = self.cuts = self.sets = self.deepest = 0
        self.beyond, self.reached, self.is_whole = Risk(0.0, 0.0), 1.0, False

    @property
    def risk(self) -> Risk:
        """The risk that priorities and the threshold are shares of."""
        return self._most if self._is_fixed else Risk._make(map(min, self.modes.risk, self._most))

    def run(self, risk: Risk | None, *, is_fixed: bool) -> None:
        """Run the search.

        Priorities are shares of `risk` if it `is_fixed`. Otherwise they are shares of the risk found, capped at `risk`.
        """
        self._most, self._is_fixed = risk or self._most, is_fixed
        near = self._starting_branches()
        self._search_steps()
        frontier, lists_all_cuts = self._first_sets(near)
        has_limit = self._effort.is_ac | self._injections.grid.is_limited
        self.reached = self._search_sets(frontier, OutageSets.intact(np.flatnonzero(near & has_limit)))
        left = max(self.beyond_share, self.reached / self._coarser / 2)
        is_near_enough = left <= MOST_BEYOND * self._effort.precision
        is_deep_enough = self.deepest < MOST_MEMBERS or (self.modes.found.members[:, -1] >= 0).any()
        self.is_whole = bool(is_near_enough and lists_all_cuts and is_deep_enough) and not self.is_stopped

    @property
    def _tolerance(self) -> float:
        return (_TOLERANCE if self.sets < self._usual_sets else MOST_BEYOND) * self._effort.precision

    @property
    def could_go_deeper(self) -> bool:
        """Whether a lower threshold would help: too much risk is untested, and there is time and work to spare."""
        is_short = self.beyond_share > self._tolerance
        return is_short and self.sets < _MOST_SETS / 4 * self._usual_sets and not self.is_stopped

    @property
    def beyond_share(self) -> float:
        """The estimated share of EDNS or of LOLP in untested sets, whichever is larger."""
        return max(left / whole for left, whole in zip(self.beyond, self.risk, strict=True))

    def _starting_branches(self) -> BoolArray:
        """Mark the branches to start from: all of them, or for a variation those near its changes."""
        system = self.searched.evaluator.system
        if not self.searched.is_local:
            return np.ones(len(system.branches), dtype=np.bool_)
        pairs = np.array(self.searched.changes(), dtype=np.int64).reshape(-1, 2)
        at_ends = np.isin(self._injections.grid.from_bus, pairs) | np.isin(self._injections.grid.to_bus, pairs)
        return at_ends | (self._tester.geometry.carried(*pairs.T) > _NEAR)

    def _search_steps(self) -> None:
        """Test the intact network step by step, and with each of its islands short of generation."""
        x, tester = self._injections, self._tester
        is_every = self.searched.reference is None and not self._effort.is_ac
        steps, size = x.series.distinct_steps() if is_every else x.series.key_steps, 8 * self._batch
        shedding = []
        if self.searched.reference is None or tester.geometry.island.any():
            shedding = tester.of_islands(self.risk, self._threshold).shedding
        self.modes.add_with_outages(*tester.of_buses(), self.risk, self._threshold / KEPT_BELOW)
        shedding += tester.of_forming_units().shedding + tester.of_interfaces(self.risk, self._threshold).shedding
        batches = [steps[first : first + size] for first in range(0, len(steps), size)]
        for batch, tested in self._test_batches(tester.at_steps, batches):
            shedding += tested.shedding
            self.steps += len(batch)
        if is_every and self.steps == len(steps):
            self.steps = x.series.steps
        self.modes.add_intact(shedding, self.risk, self._threshold / KEPT_BELOW)

    def _first_sets(self, near: BoolArray) -> tuple[Frontier, bool]:
        """Return a queue of the single branches and the small cuts, and whether every such cut could be listed."""
        events, tester = self._events, self._tester
        cuts = small_cuts(self._injections.grid, events.can_fail)
        self.cuts, listed = cuts.total, cuts.branches[np.append(near, False)[cuts.branches].any(axis=1)]
        load_mw, capacity_mw = np.pad(tester.geometry.cut_off_mw(), ((0, 0), (0, 1)))[:, listed].sum(axis=2)
        cut_mw = _LOAD_CUT_PRIORITY * np.minimum(load_mw, tester.total_mw) + np.minimum(capacity_mw, tester.total_mw)
        alone = np.flatnonzero(near & events.can_fail)
        singles = events.of_branches(
            alone[:, None], np.minimum(tester.rating_mw[alone], tester.total_mw), _FIRST_PRIORITY
        )
        first = stacked([singles, events.of_branches(listed, cut_mw, _FIRST_PRIORITY)])
        return Frontier(first), len(cuts.branches) == cuts.total

    def _search_sets(self, frontier: Frontier, intact: OutageSets) -> float:
        """Test sets in rounds, halving the threshold until little risk is untested. Return the threshold reached.

        The `intact` tests join the first round that is not full, or that leaves no set of high rank waiting.
        """
        threshold, precision, count = self._threshold, self._effort.precision, _BATCHES_IN_ROUND * self._batch
        while True:
            sets = frontier.take(self.risk, threshold, count)
            if len(intact.key) and (len(sets.key) < count or frontier.highest_rank(self.risk) < _INTACT_FROM):
                sets, intact = stacked([sets, intact]), take_rows(intact, slice(0))
            untested = self._test(sets, frontier, threshold)
            waiting = untested.rank(self.risk)[untested.members[:, 0] >= 0].max(initial=threshold)
            reached = max(float(waiting), frontier.highest_rank(self.risk))
            self.beyond = self.modes.beyond(self.risk, reached)
            is_late = self.sets >= self._usual_sets and reached <= _LATE_THRESHOLD * precision * self._coarser
            if (reached == threshold or is_late) and self.beyond_share <= self._tolerance and not len(intact.key):
                return reached
            if self.is_stopped or self.sets >= _MOST_SETS * self._usual_sets or reached <= self._threshold / KEPT_BELOW:
                return reached
            if reached == threshold and not len(intact.key):
                threshold /= 2

    def _test(self, sets: OutageSets, frontier: Frontier, threshold: float) -> OutageSets:
        """Test these sets, and return those for which there was no time."""
        of_intact, done = [], 0
        batches = [take_rows(sets, slice(first, first + self._batch)) for first in range(0, len(sets.key), self._batch)]
        test = partial(self._tester.around_branches, risk=self.risk, threshold=threshold)
        for batch, tested in self._test_batches(test, batches):
            assert tested.further is not None
            frontier.add(tested.further)
            shedding, sizes = stacked(tested.shedding), (batch.members >= 0).sum(axis=1)
            of_intact.append(take_rows(shedding, sizes[shedding.row] == 0))
            self.modes.add_with_outages(
                batch, take_rows(shedding, sizes[shedding.row] > 0), self.risk, self._threshold / KEPT_BELOW
            )
            self.sets, self.deepest = self.sets + int(np.count_nonzero(sizes)), max(self.deepest, int(sizes.max()))
            done += len(sizes)
        self.modes.add_intact(of_intact, self.risk, self._threshold / KEPT_BELOW)
        return take_rows(sets, slice(done, None))

    def _test_batches(self, test: Callable[[_Item], Tested], batches: list[_Item]) -> Iterator[tuple[_Item, Tested]]:
        """Yield each batch with its result, until time runs out."""
        try:
            with closing(in_order(test, batches, self._effort.jobs if len(batches) > 1 else 1)) as results:
                for batch, tested in zip(batches, results, strict=True):
                    yield batch, tested
                    self._effort.after_batch()
        except OutOfTimeError:
            self.is_stopped = True
