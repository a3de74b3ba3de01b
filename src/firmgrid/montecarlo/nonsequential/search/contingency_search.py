"""The contingency searches of all of a simulation's systems, kept up to date as its pilot learns more."""

from functools import partial

import numpy as np

from firmgrid.deadline import OutOfTimeError, check_time
from firmgrid.model.quantities import IntArray
from firmgrid.montecarlo.accumulator import Accumulator
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.layout import Growths
from firmgrid.montecarlo.nonsequential.failure_modes import ModeSampler
from firmgrid.montecarlo.nonsequential.search.coverage import Coverage, RareModes
from firmgrid.montecarlo.nonsequential.search.merging import merged_modes
from firmgrid.montecarlo.nonsequential.search.risks import Risk
from firmgrid.montecarlo.nonsequential.search.searched import SearchedSystem
from firmgrid.montecarlo.nonsequential.search.series import SeriesCache
from firmgrid.montecarlo.nonsequential.search.system_search import Effort, SystemSearch
from firmgrid.montecarlo.run.runner import Runner
from firmgrid.results.run import OutageSearch

_COARSEST_PRECISION = 0.02
_OVERRATED = 3.0  # a search is redone if its estimate of the risk was out by this factor
_RISEN, _FALLEN = 0.003, 0.01  # or if its load has risen or fallen by these shares of the peak
_FINER = 1.0, 32.0, 1024.0  # divisors of the threshold, tried in turn until a search goes deep enough
_MOST_SEARCHES = 3  # of one system
_SHORTEST_LOSS_H = 10.0  # losses that are closer than this are taken to share a cause


class ContingencySearch:
    """Keeps a `SystemSearch` for each system that a run's estimators solve."""

    def __init__(self, runner: Runner, *, is_ac: bool = False) -> None:
        self._runner, self._method, options = runner, runner.method, runner.options
        self._layout = runner.simulation.layout
        report = partial(runner.report, Accumulator(), runner.simulation.first_growths)
        self._effort = Effort(min(options.precision, _COARSEST_PRECISION), options.jobs, report, is_ac)
        self._searches: dict[int, list[SystemSearch]] = {}  # for each system, the latest last
        self._all_searched: list[SearchedSystem] = []
        self._series, self._is_stopped = SeriesCache(), False

    def update(self, growths: Growths, means: Means | None = None) -> bool:
        """Search each system that is new, or whose last search does not fit its load or its sampled risk.

        Return whether any system was searched.
        """
        pairs = zip(self._layout.estimators, growths, strict=True)
        all_searched = (
            searched for estimator, growths_mw in pairs for searched in estimator.searched_systems(growths_mw)
        )
        self._all_searched = [
            x._replace(reference=None) if x.reference and x.reference.network_is_irrelevant else x
            for x in all_searched
            if not x.evaluator.network_is_irrelevant
        ]
        before = sum(map(len, self._searches.values()))
        try:
            with self._runner.searching(is_first=means is None):
                self._update(means)
        except OutOfTimeError:
            self._is_stopped = True
        return sum(map(len, self._searches.values())) > before

    def _update(self, means: Means | None) -> None:
        # The others are measured against the systems whose load is fixed, so those come first.
        for place, searched in sorted(enumerate(self._all_searched), key=lambda x: (bool(x[1].reference), x[1].grows)):
            done = self._searches.get(place, [])
            if not (done or self._may_differ(searched)):
                continue
            most = self._corrected_risk(done[-1], means) if done and means and not searched.reference else None
            if done and (len(done) >= _MOST_SEARCHES or not (most or self._load_has_moved(searched, done[-1]))):
                continue
            check_time()
            search = self._search(
                searched, most or self._risk_to_compare_with(searched), is_fixed=bool(most or searched.reference)
            )
            self._is_stopped |= search.is_stopped
            self._searches[place] = [*done, search]

    def _search(self, searched: SearchedSystem, risk: Risk | None, *, is_fixed: bool) -> SystemSearch:
        for finer in _FINER:
            search = SystemSearch(searched, self._method.space, self._effort, self._series, finer)
            search.run(risk, is_fixed=is_fixed)
            if not search.could_go_deeper:
                break
        return search

    def _may_differ(self, searched: SearchedSystem) -> bool:
        """Return whether a system needs its own search.

        A variation needs none if it cannot fail in a new way, or if the same network is also searched with fewer units.
        """
        if searched.reference is None:
            return True
        evaluator = searched.evaluator
        has_fewer = any(x.evaluator.system is evaluator.system and x.evaluator.absent for x in self._all_searched)
        return bool(searched.changes()) and bool(searched.grows or evaluator.absent or not has_fewer)

    def _risk_to_compare_with(self, searched: SearchedSystem) -> Risk | None:
        """Return the risk that a system's threshold is a share of, or None to use the system's own.

        A variation uses its reference's. A growing system is capped at a multiple of the fixed systems' risk, because
        its load may still be far too high, and its own risk would then hide the modes that matter at the root.
        """
        whole = [x for x in self._latest if not x.searched.reference]
        if searched.reference:
            return next((x.risk for x in whole if x.searched.evaluator is searched.reference), whole[0].risk)
        fixed = [x.risk for x in whole if not x.searched.grows]
        return Risk._make(_OVERRATED * np.max(fixed, axis=0)) if searched.grows and fixed else None

    def _corrected_risk(self, search: SystemSearch, means: Means) -> Risk | None:
        """Return the risk to search again with, if the sample shows that the search misjudged it. Otherwise None.

        That is so if the search overrated the risk, or if it underrated the risk and so ran into its limit on work.
        """
        if self._effort.is_ac:  # that pilot is too small to tell
            return None
        added = (sum(float(means.mean(x)) for x in columns[:1]) for columns in search.searched.columns)
        measured = [known + max(more, 0.0) for known, more in zip(search.modes.shortage, added, strict=True)]
        shown = Risk._make(
            theirs if columns and theirs > 0 else ours
            for ours, theirs, columns in zip(search.risk, measured, search.searched.columns, strict=True)
        )
        ratios = np.divide(search.risk, shown)
        if not search.is_whole and not search.is_stopped and ratios.min() < 1 / _OVERRATED:
            return shown
        return Risk._make(map(min, search.risk, shown)) if ratios.max() > _OVERRATED else None

    def _load_has_moved(self, searched: SearchedSystem, search: SystemSearch) -> bool:
        """Return whether the load growth has changed enough since `search` to need a new one."""
        if not searched.grows:
            return False
        rise = ((searched.growth_mw or 0.0) - (search.searched.growth_mw or 0.0)) / searched.evaluator.system.peak_mw
        is_overrated = search.modes.risk.edns_mw > search.risk.edns_mw and not searched.reference
        return rise > _RISEN or (rise < -_FALLEN and is_overrated)

    @property
    def _latest(self) -> list[SystemSearch]:
        return [searches[-1] for searches in self._searches.values()]

    def sampler(self) -> ModeSampler:
        """Return a sampler of the failure modes of all the systems."""
        space = self._method.space
        steps = self._method.systems[0].profiles.steps
        return ModeSampler(space, merged_modes(list(self._searches.values()), space, steps))

    def coverage(self, *others: "ContingencySearch", with_rare_modes: bool = False) -> Coverage | None:
        """Say what this search and `others` of the same run covered. None if no network can add to the risk.

        `with_rare_modes` also lists the modes that unweighted years may be too few to meet.
        """
        searches = [search for x in (self, *others) for search in x._latest]
        if not self._all_searched:
            return None
        if not searches:
            nothing = OutageSearch(0, 0, 0, 0, 0, None, is_whole=False)
            return Coverage(nothing, 1.0, True, np.zeros((1, len(self._layout.columns))))
        is_stopped = any(x._is_stopped for x in (self, *others))
        first, hours = searches[0], self._method.systems[0].profiles.hours_per_year
        # A set at the threshold may have been missed, however few were found below it.
        beyond_mwh = (first.beyond.edns_mw + first.reached * first.risk.edns_mw) * hours
        summary = OutageSearch(
            steps=max(x.steps for x in searches),
            cuts=first.cuts,
            outage_sets=sum(x.sets for x in searches),
            deepest=max(x.deepest for x in searches),
            failure_modes=sum(len(x.modes.found.lolp) for x in searches),
            beyond_mwh=float(f"{beyond_mwh:.3g}") if first.reached < 1 else None,
            is_whole=not is_stopped and all(x.is_whole for x in searches),
        )
        beyond = np.zeros((1, len(self._layout.columns)))
        for searched in self._all_searched:
            for columns, risk in zip(searched.columns, first.beyond, strict=True):
                beyond[0, [self._layout.index[x] for x in columns[:1]]] = risk if searched.reference is None else 0.0
        rare = tuple(map(self._rare_modes, searches)) if with_rare_modes else ()
        share = max(x.beyond_share for x in searches)
        return Coverage(summary, share, is_stopped, beyond, hours, first.risk.edns_mw * hours, rare)

    def _places(self, searched: SearchedSystem) -> IntArray:
        """Return the columns whose errors must allow for this system's rare modes, as `RareModes.places`.

        These include its variations' columns, which hold differences from it: a variation might remove all of the risk
        that the years missed. The variations' errors are taken to be independent.
        """
        varied = [x for x in self._all_searched if x.reference is searched.evaluator and x.grows == searched.grows]
        places = [
            (kind, self._variation_row(x), self._layout.index[columns[0]])
            for x in (searched, *varied)
            for kind, columns in enumerate(x.columns)
            if columns
        ]
        return np.array(places, dtype=np.int64).reshape(-1, 3)

    def _variation_row(self, searched: SearchedSystem) -> int:
        """Return the row of `Coverage.unmet`: 0 for a reference, and from 1 for its variations, grown or not."""
        if searched.reference is None:
            return 0
        alike = (x for x in self._all_searched if x.reference is searched.reference and x.grows == searched.grows)
        return next(row for row, x in enumerate(alike, start=1) if x.evaluator is searched.evaluator)

    def _rare_modes(self, search: SystemSearch) -> RareModes:
        """Return a search's modes with how often each happens: hours of loss a year / hours of loss each time."""
        found, space = search.modes.found, self._method.space
        profiles = search.searched.evaluator.system.profiles
        repairs_per_h = np.array([1 / max(x.repair_h, 1e-3) for x in space.events] + [0.0])[found.members].sum(axis=1)
        # The hours of loss each time that the set is out, or each time that a mode with no branches comes about.
        loss_h = found.lolp / found.probability / np.where(repairs_per_h > 0, repairs_per_h, np.inf)
        per_year = found.lolp * profiles.hours_per_year / np.maximum(loss_h, min(_SHORTEST_LOSS_H, profiles.period_h))
        is_certain = (found.members[:, 0] < 0) & (found.chance[:, 0] > 0.5)
        per_year = np.maximum(per_year, np.where(is_certain, 1.0, 1e-300))
        order = np.argsort(-found.edns_mw / per_year, kind="stable")
        names = [
            " with ".join(space.events[x].component for x in row if x >= 0) for row in found.members[order].tolist()
        ]
        risk = np.array([found.edns_mw, found.lolp])[:, order]
        return RareModes(
            self._places(search.searched),
            risk,
            per_year[order],
            [name or "several units in one place" for name in names],
        )
