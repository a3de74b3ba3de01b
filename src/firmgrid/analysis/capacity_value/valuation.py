"""The capacity values of several plants, at both levels and on shared states: the engine of `elcc` and `sweep`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

from firmgrid.analysis.capacity_value.measure import Measure
from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.analysis.capacity_value.searches import PlantSearch, add_controls, hl1_search, hl1_systems
from firmgrid.analysis.capacity_value.tuning import PEAK_PER_RISK, as_saved, hl1_peak_mw, hl2_peak_mw
from firmgrid.analysis.preparing.inputs import Level, wants_network
from firmgrid.deadline import OutOfTimeError, in_time
from firmgrid.generation.risk import Bounded
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Bracket, Estimate, format_number
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.causes import BranchProbe
from firmgrid.montecarlo.estimators.eens_search import EensSearch, combined
from firmgrid.montecarlo.estimators.hl1 import hl1_estimate, hl1_run
from firmgrid.montecarlo.figures import Figure
from firmgrid.montecarlo.run.clock import NO_TIME_FOR_HL2, Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.question import Question
from firmgrid.montecarlo.run.rounds import sample
from firmgrid.results.capacity import BranchValue, LevelValue

Subject = tuple[System, tuple[str, ...]]
"""A system, and the units in it that are to be valued."""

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
    """The subjects differ in their units alone. Making it gives exact HLI, and `simulate` whatever else is wanted."""

    def __init__(self, subjects: Sequence[Subject], measure: Measure, options: Sampling, clock: Clock) -> None:
        self._subjects, self._measure, self._options, self._clock = subjects, measure, options, clock
        bases = [
            (x.units, x.stores, x.responses) for x in (system.without(units) for system, units in in_time(subjects))
        ]
        self._first_alike = [bases.index(base) for base in bases]
        self._peaks_mw: dict[tuple[int, int], Estimate] = {}
        self.plants = self._plants([system for system, _ in subjects], level=1)
        self._found: dict[Level, list[PlantSearch]] = {1: [], 2: []}
        self._causes: BranchProbe | None = None
        self.has_hl2 = False
        self._notes = [note for plant in self.plants for note in plant.notes()]
        samples = max(plant.risk.conditions.samples for plant in self.plants)
        self.run = hl1_run(samples, max(plant.error for plant in self.plants), options, clock)

    def _plants(self, systems: list[System], level: Level) -> list[Plant]:
        """With a target, each base is first tuned to it at this level."""
        plants: list[Plant] = []
        for index, (system, (_, units)) in enumerate(zip(systems, self._subjects, strict=True)):
            if (target := self._measure.target) is not None:
                tune = hl1_peak_mw if level == 1 else hl2_peak_mw
                known = self._peaks_mw.get((level, self._first_alike[index]))
                self._peaks_mw[level, index] = known or tune(system.without(units), target, self._options, self._clock)
                if level == 2 and not any(self._first_alike):
                    self._peaks_mw[level, index] = as_saved(self._peaks_mw[level, index], self._options)
                system = system.with_peak(self._peaks_mw[level, index].value)
            plants.append(Plant(system, units, self._measure, self._options, self._clock))
        return plants

    def simulate(self, asked: Mapping[str, object], *, composite: bool, branches: bool = False) -> None:
        """`composite` adds HLII, and `branches` ranks those behind the first plant's loss.

        If time runs out before any sample, an exact HLI value stands alone.
        """
        try:
            self._simulate(asked, composite, branches)
        except OutOfTimeError:
            if not all(plant.hl1_root for plant in self.plants):
                raise
            self.has_hl2, self._found, self._causes = False, {1: [], 2: []}, None
            self._peaks_mw = {key: peak_mw for key, peak_mw in self._peaks_mw.items() if key[0] == 1}
            self.run = replace(self.run, stop="time")
            self._notes.append(NO_TIME_FOR_HL2)
        if any(isinstance(peak_mw, Bracket) for peak_mw in self._peaks_mw.values()):
            stop = "time" if self.run.converged else self.run.stop
            self.run = replace(self.run, stop=stop, search_cut_short=True, precision=math.inf)

    def _simulate(self, asked: Mapping[str, object], composite: bool, branches: bool) -> None:
        self.has_hl2, plants = composite, self.plants if composite else []
        if composite and self._measure.target is not None:
            pairs = zip(self._subjects, self.plants, strict=True)
            plants = self._plants([system.with_peak(x.system.peak_mw) for (system, _), x in pairs], level=2)
        systems = [plant.system for plant in plants] + [x for plant in self.plants for x in hl1_systems(plant)]
        if not systems:
            return
        systems.sort(key=lambda system: -len(system.units))
        question = Question(systems, self._options, {**asked, "level": None if composite else 1})
        if plants and question.scenarios[plants[0].system].network_is_irrelevant:
            plants = []
        for index, plant in enumerate(plants):
            self._found[2].append(PlantSearch.of(question, plant.system, plant, self._alike(2, index)))
        for index, plant in enumerate(self.plants):
            if found := hl1_search(question, plant, self._alike(1, index)):
                self._found[1].append(found)
                (plants or self.plants)[index].yardstick, found.search.is_judged = found.search, not plants
        if not (top := self._found[2] or self._found[1]):
            return
        plant, base, search = top[0]
        if branches and plants and isinstance(search, EensSearch):
            self._causes = BranchProbe(question, search.excess, base.terms)
        add_controls(question, plant.system if plants else plant.on_one_bus, plant, search)
        self._means, self._point, self.run = sample(question, self._options, self._clock)

    def _alike(self, level: Level, index: int) -> PlantSearch | None:
        """An earlier search with the same base."""
        first, found = self._first_alike[index], self._found[level]
        return found[first] if first < len(found) else None

    def _searches(self, level: Level) -> list[PlantSearch]:
        """A network that can take nothing away has HLI's."""
        return self._found[level] or self._found[1]

    def require_values(self) -> None:
        """An error for a plant that has no value at any level that was computed."""
        for found in self._searches(2):
            found.base.estimate(self._means)
        for plant in () if self._searches(2) else self.plants:
            if plant.hl1_root is None:
                raise plant.no_base_risk()

    def value(self, level: Level, index: int) -> LevelValue | None:
        if level == 2 and not self.has_hl2:
            return None
        plant, searches = self.plants[index], self._searches(level)
        if searches and (capacity_mw := searches[index].capacity_mw(self._means, self._point)):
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

    def _sum_mw(self, terms: Sequence[tuple[float, PlantSearch]]) -> Estimate | None:
        if any(x.base.is_zero(self._means) for _, x in terms):
            return None
        searches = [(factor * x.plant.sign, x.search) for factor, x in terms]
        if by_eens := [(factor, search) for factor, search in searches if isinstance(search, EensSearch)]:
            return combined(by_eens, self._means, self._point)
        return independent_sum([x.estimate(self._means, self._point).scaled(factor) for factor, x in searches])

    def network_loss_mw(self, index: int) -> Estimate | None:
        if self.value(1, index) is None or (hl2 := self.value(2, index)) is None:
            return None
        if not self._found[2]:
            return Estimate(0.0)
        if (hl1 := self.plants[index].hl1_mw) is None:
            return self._sum_mw([(1.0, self._found[1][index]), (-1.0, self._found[2][index])])
        if isinstance(hl2.capacity_mw, Bracket):
            return hl1_estimate(hl1).plus(hl2.capacity_mw.scaled(-1))
        search, se = self._found[2][index].search, hl2.capacity_mw.se
        if isinstance(search, EensSearch) and hl1.se:  # the two levels share the error of a sampled HLI
            se = combined([(-self.plants[index].sign, search)], self._means, self._point, Figure.of(hl1)).se
        return Estimate(hl1.value - hl2.capacity_mw.value, se)

    def branches(self) -> tuple[BranchValue, ...] | None:
        if self._causes is None or not isinstance(search := self._found[2][0].search, EensSearch):
            return () if self.has_hl2 and not self._found[2] else None
        if not search.is_found(self._means, self._point):
            return ()
        # A change in the gap between the two risks moves their meeting point by that change over the slope.
        ranked = self._causes.ranked(self._means, self.plants[0].sign / search.tangent(self._means, self._point).slope)
        return tuple(
            BranchValue(name=x.name, from_bus=x.from_bus, to_bus=x.to_bus, gained_mw_per_mw=gain, outage_loss_mw=loss)
            for x, gain, loss in ranked
        )

    def notes(self) -> tuple[str, ...]:
        notes = list(self._notes)
        for plant, base, _ in self._found[1]:
            notes += [plant.no_hl1_value()] if base.is_zero(self._means) else base.notes(self._means, "HLI")
        notes += [note for found in self._found[2] for note in found.base.notes(self._means)]
        notes += [_NO_RISK_LEFT for level in (1, 2) for x in self._searches(level) if x.is_open_ended(self._means)]
        notes += [_STRANDED] * any(x.is_stranded(self._means, self._point) for x in self._searches(2))
        is_stalled = bool(self._searches(2)) and self.run.stop == "stalled"
        notes += [_LOLE_IS_FLAT] * (is_stalled and self._measure.metric == "lole")
        if self.run.ac and self.run.ac.failed_states and isinstance(search := self._found[2][0].search, EensSearch):
            reach_mw = self.run.ac.failed_mwh / search.tangent(self._means, self._point).slope
            notes.append(f"The AC states that no solver could decide could move the value by about {reach_mw:.2g} MW.")
        notes += [_NO_YEARS] * (
            self._options.method == "sequential" and not self._searches(2) and NO_TIME_FOR_HL2 not in notes
        )
        for peak_mw in self._peaks_mw.values():
            if isinstance(peak_mw, Bracket):
                notes.append(_PEAK_NOT_FOUND.format(format_number(peak_mw.value)))
            elif peak_mw.se > self._options.precision * 2 * PEAK_PER_RISK * peak_mw.value:
                notes.append(_PEAK_IS_ROUGH)
        return tuple(dict.fromkeys(notes))


def independent_sum(terms: Sequence[Estimate]) -> Estimate:
    """For a difference of figures that share their states, this overstates the error."""
    return reduce(Estimate.plus, terms)
