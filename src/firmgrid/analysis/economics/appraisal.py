"""One plant at one size: what it displaces in a year, and what that is worth over its life."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from firmgrid.analysis.capacity_value.displacement import displaced_mw, resized
from firmgrid.analysis.capacity_value.elcc import elcc
from firmgrid.analysis.capacity_value.plant import UnitNames, nameplate_mw
from firmgrid.analysis.economics.production import NO_KIND, Production, Tally
from firmgrid.generation.risk import Metric
from firmgrid.model.economics import Economics
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import BoolArray, FloatArray
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.hl1 import hl1_run
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.results.worth import Displaced, Size

_KW = 1000.0


@dataclass(frozen=True)
class Terms:
    plant: UnitNames
    going: tuple[str, ...]
    metric: Metric
    with_network: bool
    options: Sampling
    clock: Clock


class _Fleet(NamedTuple):
    gone_mw: float
    made: Production


class Appraisal:
    """The system with the plant and less the capacity that it displaces, against the system without it."""

    def __init__(self, system: System, terms: Terms) -> None:
        self._system, self._terms, options, clock = system, terms, terms.options, terms.clock
        self.size_mw, self.notes = nameplate_mw(system, terms.plant), tuple[str, ...]()
        self._counts_network = terms.with_network
        self._periods = system.profiles.periods_per_year
        added = Production(system, options, clock)
        self.runs = [hl1_run(added.conditions.samples, added.error, options, clock)]
        self._without = Production(resized(system, terms.plant, 0.0), options, clock, conditions=added.conditions)
        whole_mw = nameplate_mw(system, terms.going)

        @cache
        def fleet(gone_mw: float) -> _Fleet:
            if not gone_mw:
                return _Fleet(0.0, added)
            smaller = resized(system, terms.going, 1 - gone_mw / whole_mw)
            return _Fleet(gone_mw, Production(smaller, options, clock, conditions=added.conditions))

        def with_error(gone: Estimate) -> tuple[_Fleet, _Fleet]:
            """The fleet less this much, and the fleet one standard error from that."""
            near_mw = gone.value - gone.se if gone.value >= gone.se else min(gone.value + gone.se, whole_mw)
            return fleet(gone.value), fleet(near_mw)

        hl1_mw = self._gone_mw = Estimate(0.0)
        if terms.going:
            spare_mw = displaced_mw(system, terms.plant, terms.going, terms.metric, options, clock)
            hl1_mw = _within(spare_mw, whole_mw)
            self._gone_mw = _within(self._with_network(spare_mw), whole_mw) if terms.with_network else hl1_mw
            if hl1_mw.value >= whole_mw:
                where = " at HLI" * terms.with_network
                self.notes += (
                    f"At {self.size_mw:g} MW, all of `displace` can go{where}. Name more units to find the limit.",
                )
        self._with, self._at_hl1 = with_error(self._gone_mw), with_error(hl1_mw)
        self.notes = self._with[0].made.notes + self.notes

    def _with_network(self, hl1_mw: Estimate) -> Estimate:
        """Scaled by the plant's HLII ELCC over its HLI ELCC."""
        options, terms = self._terms.options, self._terms
        value = elcc(
            self._system,
            of=terms.plant,
            level=2,
            metric=terms.metric,
            seed=options.seed,
            jobs=options.jobs,
            precision=options.precision,
            max_seconds=options.max_seconds and max(terms.clock.seconds_left, 1e-3),
        )
        self.runs.append(value.run)
        if value.run.search_cut_short or value.hl2 is None:
            self._counts_network = False
            self.notes += (
                f"At {self.size_mw:g} MW, the run ended before the plant's HLII ELCC was found. The figures for that "
                "size count generation alone, so the network's toll is still to come off them. Allow more time.",
            )
            return hl1_mw
        if not (value.hl1 and value.network_loss_mw and value.hl1.capacity_mw.value > 0):
            raise InputError(
                "`level=2`: the plant has no HLI capacity value to set the network's against. Use level 1."
            )
        lost = value.network_loss_mw.scaled(1 / value.hl1.capacity_mw.value)
        mw = max(hl1_mw.value * (1 - lost.value), 0.0)
        return Estimate(mw, math.hypot(hl1_mw.se * (1 - lost.value), hl1_mw.value * lost.se))

    def priced(self, economics: Economics, fuel_factor: float = 1.0) -> Size:
        """`fuel_factor` scales every running cost, which leaves the merit order as it is."""
        fuel = self._periods * fuel_factor * economics.levelising(economics.fuel_escalation)
        om, charge = economics.levelising(economics.om_escalation), economics.charge_rate
        per_mw = _KW * (charge * economics.displaced_capital_per_kw + om * economics.displaced_om_per_kw)
        energy = self._periods * _terms(self._with, lambda x: x.made.served[self._is_own(x.made)].sum(axis=0))
        first, gone_mw = np.eye(len(energy))[0], self._gone_mw  # `first` is a figure without error
        without = fuel * np.append(self._without.total_cost.terms, 0.0)
        running = fuel * _terms(self._with, lambda x: x.made.total_cost.terms)
        upkeep = om * (economics.fixed_om_per_kw * _KW * self.size_mw * first + economics.variable_om_per_mwh * energy)

        def outlay(fleet: _Fleet) -> FloatArray:
            """Capacity that goes saves its charges, and the others make its energy at their own cost."""
            own_mwh = self._periods * fleet.made.served[self._is_own(fleet.made)].sum(axis=0)
            variable = fuel * fleet.made.total_cost.terms + om * economics.variable_om_per_mwh * own_mwh
            return variable - per_mw * fleet.gone_mw * first[:-1]

        spent, fixed_om = _terms(self._with, outlay), om * economics.fixed_om_per_kw * _KW * self.size_mw
        funds = without - spent - fixed_om * first
        lost_load = None if economics.voll_per_mwh is None else self._eens_saved_mwh().scaled(economics.voll_per_mwh)

        def net(terms: FloatArray, sign: float = 1.0) -> Estimate:
            figure, lost = Tally(terms).estimate, lost_load or Estimate(0.0)
            return Estimate(figure.value + sign * lost.value, math.hypot(figure.se, lost.se))

        installed_mw, mwh = math.fsum(x.capacity_mw for x in self._system.units), Tally(energy).estimate
        toll = Tally(spent - np.append(outlay(self._at_hl1[0]), 0.0)).estimate
        size = Size(
            size_mw=self.size_mw,
            penetration=self.size_mw / installed_mw,
            energy_mwh=mwh,
            displaced=self._displaced(),
            displaced_mw=gone_mw if self._terms.going else None,
            running_cost_without=Tally(without).estimate,
            running_cost_saved=Tally(without - running).estimate,
            capacity_saved=gone_mw.scaled(per_mw) if self._terms.going else None,
            network_toll=toll if self._counts_network else None,
            lost_load_saved=lost_load,
            om=Tally(upkeep).estimate,
            break_even_per_kw=net(funds).scaled(1 / (charge * _KW * self.size_mw)),
        )
        if economics.capital_per_kw is None:
            return size
        charges = charge * economics.capital_per_kw * _KW * self.size_mw
        made = self._with[0].made
        own_cost = charges + upkeep[0] + fuel * (made.prices * self._is_own(made)) @ made.served[:, 0]
        gain, per_mwh = net(funds - charges * first), float(own_cost) / (mwh.value or math.inf)
        return replace(
            size,
            fixed_charges=charges,
            total_cost=net(without - funds + charges * first, -1.0),
            gain=gain,
            present_worth=gain.scaled(economics.annuity),
            levelised_per_mwh=Estimate(per_mwh, per_mwh * mwh.se / mwh.value) if mwh.value > 0 else None,
        )

    def _is_own(self, made: Production) -> BoolArray:
        return np.array([block.unit.name in self._terms.plant for block in made.blocks], dtype=np.bool_)

    def _eens_saved_mwh(self) -> Estimate:
        """With the HLI displacement. What stays beyond that only makes up for the network, and saves no more load."""
        before, (after, near) = self._without.eens_mwh, (fleet.made.eens_mwh for fleet in self._at_hl1)
        saved = Estimate(before.value - after.value, math.hypot(before.se, after.se, near.value - after.value))
        return saved.scaled(self._periods)

    def _displaced(self) -> dict[str, Displaced]:
        def saved(kind: str, in_money: bool) -> Estimate:
            def total(made: Production) -> FloatArray:
                counts = np.array([(x.unit.kind or NO_KIND) == kind for x in made.blocks]) * ~self._is_own(made)
                return self._periods * (counts * (made.prices if in_money else 1.0)) @ made.served

            return Tally(np.append(total(self._without), 0.0) - _terms(self._with, lambda x: total(x.made))).estimate

        kinds = dict.fromkeys(block.unit.kind or NO_KIND for block in self._without.blocks)
        found = {kind: Displaced(energy_mwh=saved(kind, False), cost=saved(kind, True)) for kind in kinds}
        rounding_mwh = 1e-11 * self._periods * self._without.demand_mwh.value
        return {kind: x for kind, x in found.items() if abs(x.energy_mwh.value) > rounding_mwh}


def _within(mw: Estimate, whole_mw: float) -> Estimate:
    """No more can go than there is. That is certain once it lies three errors below the estimate."""
    if mw.value <= whole_mw:
        return mw
    return Estimate(whole_mw, max(mw.se - (mw.value - whole_mw) / 3, 0.0))


def _terms(fleets: tuple[_Fleet, _Fleet], figure: Callable[[_Fleet], FloatArray]) -> FloatArray:
    """A figure's `Tally` terms, and one more for the error of the capacity that goes."""
    terms, near = map(figure, fleets)
    return np.append(terms, near[0] - terms[0])
