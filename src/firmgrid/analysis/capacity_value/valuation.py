"""The capacity values of several plants, at HLI and HLII and on shared samples. `elcc` and `sweep` rest on it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

from firmgrid.analysis.capacity_value.difference import Difference, scaled_alike
from firmgrid.analysis.capacity_value.measure import Measure
from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.analysis.capacity_value.searches import (
    control_variates,
    hl1_search,
    hl1_systems,
    value_search,
    with_and_without,
    with_bases,
)
from firmgrid.analysis.capacity_value.tuning import PEAK_PER_RISK, as_saved, hl1_peak_mw, hl2_peak_mw
from firmgrid.analysis.preparing.inputs import Level, wants_network
from firmgrid.deadline import OutOfTimeError, in_time
from firmgrid.generation.risk import Bounded
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Bracket, Estimate, format_number
from firmgrid.model.system import System
from firmgrid.montecarlo.choice import method_for
from firmgrid.montecarlo.estimators.base_risk import BaseRisk
from firmgrid.montecarlo.estimators.branches import BranchEffects, Effect
from firmgrid.montecarlo.estimators.eens_search import EensSearch, combined
from firmgrid.montecarlo.estimators.hl1 import hl1_estimate, hl1_run
from firmgrid.montecarlo.estimators.root_search import RootSearch
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.run.clock import NO_TIME_FOR_HL2, Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.rounds import simulate
from firmgrid.results.capacity import LevelValue

Valued = tuple[System, tuple[str, ...] | System]
"""A system, and the units in it that are to be valued, or else the base that it is valued against."""

_DAYS_AT_HL1_ONLY = "LOLE in days is computed at HLI only. For HLII, use hours of LOLE, or EENS."
_LOLE_IS_FLAT = "LOLE is about equal to the base over a range of growth. EENS has no such flat stretches."
_NO_YEARS = "Nothing holds energy, so the convolution gives the HLI value, and no year had to be simulated."
_NO_RISK_LEFT = (
    "With the units, no simulated year lost any load. The value is the firm capacity that does as well in those years, "
    "and more years may raise it. `measure='elcc'` has no such limit."
)
_STRANDED = (
    "Power at the units' buses lessened no shed in the whole sample, so their HLII value is 0. If it does so in states "
    "too rare to have been drawn, the value is far higher than its error suggests. `measure='elcc'` has no such limit."
)
_PEAK_NOT_FOUND = (
    "The peak for `target` fell short of being found. The value is that at a peak of {} MW, where the risk is the base "
    "risk shown, and not the target. Allow more time."
)
_PEAK_IS_ROUGH = (
    "The peak for `target` fell short of the precision. The value is that at the peak shown, and its error leaves "
    "out the peak's. Allow more time, or give the target as EENS."
)


def levels_for(system: System, level: Level | None, measure: Measure) -> tuple[bool, tuple[str, ...]]:
    """Whether HLII is to be computed, and a note if it is left out unasked."""
    composite = wants_network(system, level)
    if measure.uses_days and system.has_random_demand:
        raise InputError("Multistate demand has no daily peaks, and so no LOLE in days. Use hours of LOLE, or EENS.")
    if composite and measure.uses_days:
        if level == 2:
            raise InputError(_DAYS_AT_HL1_ONLY)
        return False, (_DAYS_AT_HL1_ONLY,)
    return composite, ()


class Valuation:
    """Values the units of each of some systems, which differ in their units alone.

    Making it gives the exact HLI values. `simulate` adds those that have to be sampled.
    """

    def __init__(self, valued: Sequence[Valued], measure: Measure, options: Sampling, clock: Clock) -> None:
        self._valued, self._measure, self._options, self._clock = valued, measure, options, clock
        bases = [(x.units, x.stores, x.responses) for x in (_base_of(*x) for x in in_time(valued))]
        self._first_alike = [bases.index(base) for base in bases]
        self._peaks_mw: dict[tuple[int, int], Estimate] = {}
        self.plants = self._plants([system for system, _ in valued], level=1)
        self._found: dict[Level, list[RootSearch]] = {1: [], 2: []}
        self._branches: BranchEffects | None = None
        self.has_hl2 = False
        self._notes = [note for plant in self.plants for note in plant.notes()]
        samples = max(plant.risk.conditions.samples for plant in self.plants)
        self.run = hl1_run(samples, max(plant.error for plant in self.plants), options, clock)

    def _plants(self, systems: list[System], level: Level) -> list[Plant]:
        """Make a `Plant` of each system. With a target, its load is first tuned to that at this hierarchical level."""
        plants: list[Plant] = []
        for index, (system, (as_given, what)) in enumerate(zip(systems, self._valued, strict=True)):
            if isinstance(what, System):
                plants.append(self._difference(as_given, what, level, index))
                continue
            if (target := self._measure.target) is not None:
                tune = hl1_peak_mw if level == 1 else hl2_peak_mw
                known = self._peaks_mw.get((level, self._first_alike[index]))
                self._peaks_mw[level, index] = known or tune(system.without(what), target, self._options, self._clock)
                if level == 2 and not any(self._first_alike):
                    self._peaks_mw[level, index] = as_saved(self._peaks_mw[level, index], self._options)
                system = system.with_peak(self._peaks_mw[level, index].value)
            plants.append(Plant(system, what, self._measure, self._options, self._clock))
        return plants

    def _difference(self, system: System, base: System, level: Level, index: int) -> Difference:
        """With a target, the base's load is tuned to that, and the other's is scaled by the same factor."""
        if (target := self._measure.target) is not None:
            tune = hl1_peak_mw if level == 1 else hl2_peak_mw
            start = base if level == 1 else base.with_peak(self._peaks_mw[1, index].value)
            self._peaks_mw[level, index] = peak_mw = tune(start, target, self._options, self._clock)
            system, base = scaled_alike(system, base, peak_mw.value)
        return Difference(system, base, self._measure, self._options, self._clock)

    def simulate(self, asked: Mapping[str, object], *, composite: bool, branches: bool = False) -> None:
        """Run the Monte Carlo. `composite` adds HLII, and `branches` ranks those behind the first plant's loss.

        If time runs out before any sample, an exact HLI value stands alone.
        """
        try:
            self._simulate(asked, composite, branches)
        except OutOfTimeError:
            if not all(plant.hl1_root for plant in self.plants):
                raise
            self.has_hl2, self._found, self._branches = False, {1: [], 2: []}, None
            self._peaks_mw = {key: peak_mw for key, peak_mw in self._peaks_mw.items() if key[0] == 1}
            self.run = replace(self.run, stop="time")
            self._notes.append(NO_TIME_FOR_HL2)
        if any(isinstance(peak_mw, Bracket) for peak_mw in self._peaks_mw.values()):
            stop = "time" if self.run.converged else self.run.stop
            self.run = replace(self.run, stop=stop, search_cut_short=True, precision=math.inf)

    def _simulate(self, asked: Mapping[str, object], composite: bool, branches: bool) -> None:
        self.has_hl2, plants = composite, self.plants if composite else []
        if composite and self._measure.target is not None:
            pairs = zip(self._valued, self.plants, strict=True)
            plants = self._plants([system.with_peak(x.system.peak_mw) for (system, _), x in pairs], level=2)
        systems = [x for plant in plants for x in plant.systems(2)] + [
            x for plant in self.plants for x in hl1_systems(plant)
        ]
        systems += [plant.with_formers for plant in plants if plant.with_formers]
        if not systems:
            return
        systems.sort(key=lambda system: -len(system.units))
        method = method_for(systems, self._options)
        if plants and all(method.evaluators[x].network_is_irrelevant for x in plants[0].systems(2)):
            plants = []
        for index, plant in enumerate(self.plants):
            if search := hl1_search(method, plant, self._same_base(1, index), sets_precision=not plants):
                self._found[1].append(search)
        for index, plant in enumerate(plants):
            at_hl1 = self._found[1][index] if self._found[1] else None
            self._found[2].append(value_search(method, plant, 2, self._same_base(2, index), hl1_search=at_hl1))
        if not self._searches(2):
            return
        estimators, search = with_bases(*self._found[2], *self._found[1]), self._searches(2)[0]
        if branches and plants and isinstance(search, EensSearch):
            self._branches = BranchEffects(search.excess, search.base.terms)
            estimators.append(self._branches)
        plant = (plants or self.plants)[0]
        evaluator, without = with_and_without(method, plant, 2 if plants else 1)
        estimators += control_variates(evaluator, plant, search, without)
        asked = {**asked, "level": None if composite else 1}
        self._means, self.run = simulate(method, estimators, self._options, self._clock, asked)

    def _same_base(self, level: Level, index: int) -> BaseRisk | None:
        """Return the base risk of an earlier search whose system is the same without its units."""
        first, found = self._first_alike[index], self._found[level]
        return found[first].base if first < len(found) else None

    def _searches(self, level: Level) -> list[RootSearch]:
        """Return the root searches of a hierarchical level. HLII uses HLI's if no branch can fail or overload."""
        return self._found[level] or self._found[1]

    def require_values(self) -> None:
        """Raise if a plant has no risk to hold to at the highest hierarchical level that was computed."""
        for found in self._searches(2):
            found.base.estimate(self._means)
        for plant in () if self._searches(2) else self.plants:
            if plant.hl1_root is None:
                raise plant.no_base_risk()

    def value(self, level: Level, index: int) -> LevelValue | None:
        """Return one plant's value at a hierarchical level, or None if it has none there."""
        if level == 2 and not self.has_hl2:
            return None
        plant, searches = self.plants[index], self._searches(level)
        if searches and (capacity_mw := searches[index].capacity_mw(self._means)):
            base_risk = searches[index].base.estimate(self._means)
        elif not searches and plant.hl1_mw is not None:
            capacity_mw, base_risk = hl1_estimate(plant.hl1_mw), hl1_estimate(plant.base_risk)
        else:
            return None
        return LevelValue(capacity_mw=capacity_mw, base_risk=base_risk, peak_mw=self._peaks_mw.get((level, index)))

    def sum_mw(self, level: Level, factors: Mapping[int, float]) -> Estimate | None:
        """A sum of the plants' values, each times a factor, with the error of their shared states."""
        if level == 2 and not self.has_hl2:
            return None
        if searches := self._searches(level):
            return self._sum_mw([(factor, searches[x]) for x, factor in factors.items()])
        terms = [value.scaled(factor) for x, factor in factors.items() if (value := self.plants[x].hl1_mw)]
        return hl1_estimate(reduce(Bounded.plus, terms)) if len(terms) == len(factors) else None

    def _sum_mw(self, terms: Sequence[tuple[float, RootSearch]]) -> Estimate | None:
        if any(x.base.is_zero(self._means) for _, x in terms):
            return None
        searches = [(factor * x.target.sign, x) for factor, x in terms]
        if by_eens := [(factor, search) for factor, search in searches if isinstance(search, EensSearch)]:
            return combined(by_eens, self._means)
        return independent_sum([x.estimate(self._means).scaled(factor) for factor, x in searches])

    def network_loss_mw(self, index: int) -> Estimate | None:
        """Return one plant's HLI value less its HLII value."""
        if self.value(1, index) is None or (hl2 := self.value(2, index)) is None:
            return None
        if not self._found[2]:
            return Estimate(0.0)
        if (hl1 := self.plants[index].hl1_mw) is None:
            return self._sum_mw([(1.0, self._found[1][index]), (-1.0, self._found[2][index])])
        if isinstance(hl2.capacity_mw, Bracket):
            return hl1_estimate(hl1).plus(hl2.capacity_mw.scaled(-1))
        search, se = self._found[2][index], hl2.capacity_mw.se
        if isinstance(search, EensSearch) and hl1.se:  # the two levels share the error of a sampled HLI
            se = combined([(-self.plants[index].sign, search)], self._means, Figure.of(hl1)).se
        return Estimate(hl1.value - hl2.capacity_mw.value, se)

    def effects(self) -> list[Effect] | None:
        """Rank branches and interfaces by their effect on the first plant's value. None if the metric has no slope."""
        if self._branches is None or not isinstance(search := self._found[2][0], EensSearch):
            return [] if self.has_hl2 and not self._found[2] else None
        if not search.is_found(self._means):
            return []
        # A change in the gap between the two risks moves their meeting point by that change over the slope.
        return self._branches.ranked(self._means, self.plants[0].sign / search.tangent(self._means).slope)

    def notes(self) -> tuple[str, ...]:
        notes = list(self._notes)
        for plant, base in zip(self.plants, (x.base for x in self._found[1]), strict=False):
            notes += [plant.no_hl1_value()] if base.is_zero(self._means) else base.notes(self._means, "HLI")
        notes += [note for found in self._found[2] for note in found.base.notes(self._means)]
        if any(_is_open_ended(search, self._means) for level in (1, 2) for search in self._searches(level)):
            notes.append(_NO_RISK_LEFT)
        if any(_is_stranded(search, self._means) for search in self._searches(2)):
            notes.append(_STRANDED)
        if self._searches(2) and self.run.stop == "stalled" and self._measure.metric == "lole":
            notes.append(_LOLE_IS_FLAT)
        if self.run.ac and self.run.ac.failed_states and isinstance(search := self._found[2][0], EensSearch):
            reach_mw = self.run.ac.failed_mwh / search.tangent(self._means).slope
            notes.append(f"The AC states that no solver could decide could move the value by about {reach_mw:.2g} MW.")
        if self._options.method == "sequential" and not self._searches(2) and NO_TIME_FOR_HL2 not in notes:
            notes.append(_NO_YEARS)
        for peak_mw in self._peaks_mw.values():
            if isinstance(peak_mw, Bracket):
                notes.append(_PEAK_NOT_FOUND.format(format_number(peak_mw.value)))
            elif peak_mw.se > self._options.precision * 2 * PEAK_PER_RISK * peak_mw.value:
                notes.append(_PEAK_IS_ROUGH)
        return tuple(dict.fromkeys(notes))


def _base_of(system: System, what: tuple[str, ...] | System) -> System:
    return what if isinstance(what, System) else system.without(what)


def _is_open_ended(search: RootSearch, means: Means) -> bool:
    """Whether an EFC or ECC may be too low, because the units left no risk in a sample that may have missed some."""
    risk, target = search.base.risk(means), search.target
    return bool(target.held_with and not target.is_exact and not float(risk) and means.error(risk))


def _is_stranded(search: RootSearch, means: Means) -> bool:
    """Whether an EFC or ECC came out as 0 only because the units lessened no shed in the states that were drawn."""
    if means.exact or not isinstance(search, EensSearch) or search.base.is_zero(means):
        return False
    tangent = search.tangent(means)
    return tangent.is_capped and tangent.is_flat


def independent_sum(terms: Sequence[Estimate]) -> Estimate:
    """Add estimates as if independent. For a difference on shared samples, this overstates the error."""
    return reduce(Estimate.plus, terms)
