"""Appraises one plant at one size: the energy and capacity that it displaces, and their worth over its life."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from firmgrid.analysis.capacity_value.displacement import displaced_mw, resized
from firmgrid.analysis.capacity_value.elcc import elcc
from firmgrid.analysis.capacity_value.plant import UnitNames, nameplate_mw
from firmgrid.analysis.economics.production import NO_KIND, PairedFigure, Production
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
class AppraisalSetup:
    """What all the appraisals of one `worth` study share."""

    plant: UnitNames
    displaceable: tuple[str, ...]  # the units that shrink to make way for the plant
    metric: Metric
    with_network: bool
    options: Sampling
    clock: Clock


class _Fleet(NamedTuple):
    """The production of the system with the plant, after `retired_mw` of the displaceable units have gone."""

    retired_mw: float
    production: Production


class Appraisal:
    """Compares the system without the plant to the system with it, less the capacity that it displaces."""

    def __init__(self, system: System, setup: AppraisalSetup) -> None:
        self._system, self._setup, options, clock = system, setup, setup.options, setup.clock
        self.size_mw, self.notes = nameplate_mw(system, setup.plant), tuple[str, ...]()
        self._counts_network = setup.with_network
        self._periods = system.profiles.periods_per_year
        added = Production(system, options, clock)
        self.runs = [hl1_run(added.conditions.samples, added.error, options, clock)]
        self._without_plant = Production(resized(system, setup.plant, 0.0), options, clock, conditions=added.conditions)
        whole_mw = nameplate_mw(system, setup.displaceable)

        @cache
        def fleet(retired_mw: float) -> _Fleet:
            if not retired_mw:
                return _Fleet(0.0, added)
            smaller = resized(system, setup.displaceable, 1 - retired_mw / whole_mw)
            return _Fleet(retired_mw, Production(smaller, options, clock, conditions=added.conditions))

        def with_error(retired: Estimate) -> tuple[_Fleet, _Fleet]:
            """Return the fleet with this much retired, and with one standard error less or more."""
            mw, se = retired.value, retired.se
            return fleet(mw), fleet(mw - se if mw >= se else min(mw + se, whole_mw))

        hl1_mw = self._retired_mw = Estimate(0.0)
        if setup.displaceable:
            spare_mw = displaced_mw(system, setup.plant, setup.displaceable, setup.metric, options, clock)
            hl1_mw = _within(spare_mw, whole_mw)
            self._retired_mw = _within(self._with_network(spare_mw), whole_mw) if setup.with_network else hl1_mw
            if hl1_mw.value >= whole_mw:
                where = " at HLI" if setup.with_network else ""
                self.notes += (
                    f"At {self.size_mw:g} MW, all of `displace` can go{where}. Name more units to find the limit.",
                )
        self._with_plant, self._at_hl1 = with_error(self._retired_mw), with_error(hl1_mw)
        self.notes = self._with_plant[0].production.notes + self.notes

    def _with_network(self, hl1_mw: Estimate) -> Estimate:
        """Scale the capacity displaced at HLI by the ratio of the plant's HLII ELCC to its HLI ELCC."""
        options, setup = self._setup.options, self._setup
        value = elcc(
            self._system,
            of=setup.plant,
            level=2,
            metric=setup.metric,
            seed=options.seed,
            jobs=options.jobs,
            precision=options.precision,
            max_seconds=options.max_seconds and max(setup.clock.seconds_left, 1e-3),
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
        """Return the costs and savings. `fuel_factor` scales every running cost, which keeps the merit order."""
        fuel = self._periods * fuel_factor * economics.levelising(economics.fuel_escalation)
        om, charge = economics.levelising(economics.om_escalation), economics.charge_rate
        per_mw = _KW * (charge * economics.displaced_capital_per_kw + om * economics.displaced_om_per_kw)
        energy = self._periods * _paired_terms(
            self._with_plant, lambda x: x.production.served[self._is_own(x.production)].sum(axis=0)
        )
        retired_mw = self._retired_mw
        value_only = np.eye(len(energy))[0]  # the terms of a figure of 1 that has no error
        without = fuel * np.append(self._without_plant.total_cost.terms, 0.0)
        running = fuel * _paired_terms(self._with_plant, lambda x: x.production.total_cost.terms)
        upkeep = om * (
            economics.fixed_om_per_kw * _KW * self.size_mw * value_only + economics.variable_om_per_mwh * energy
        )

        def outlay(fleet: _Fleet) -> FloatArray:
            """Return the yearly running cost and variable O&M, less the charges that the retired capacity saves."""
            own_mwh = self._periods * fleet.production.served[self._is_own(fleet.production)].sum(axis=0)
            variable = fuel * fleet.production.total_cost.terms + om * economics.variable_om_per_mwh * own_mwh
            return variable - per_mw * fleet.retired_mw * value_only[:-1]

        spent, fixed_om = _paired_terms(self._with_plant, outlay), om * economics.fixed_om_per_kw * _KW * self.size_mw
        saved_before_capital = without - spent - fixed_om * value_only
        lost_load = None if economics.voll_per_mwh is None else self._eens_saved_mwh().scaled(economics.voll_per_mwh)

        def net(terms: FloatArray, sign: float = 1.0) -> Estimate:
            figure, lost = PairedFigure(terms).estimate, lost_load or Estimate(0.0)
            return Estimate(figure.value + sign * lost.value, math.hypot(figure.se, lost.se))

        installed_mw, mwh = math.fsum(x.capacity_mw for x in self._system.units), PairedFigure(energy).estimate
        network_cost = PairedFigure(spent - np.append(outlay(self._at_hl1[0]), 0.0)).estimate
        size = Size(
            size_mw=self.size_mw,
            penetration=self.size_mw / installed_mw,
            energy_mwh=mwh,
            displaced=self._displaced(),
            displaced_mw=retired_mw if self._setup.displaceable else None,
            running_cost_without=PairedFigure(without).estimate,
            running_cost_saved=PairedFigure(without - running).estimate,
            capacity_saved=retired_mw.scaled(per_mw) if self._setup.displaceable else None,
            network_toll=network_cost if self._counts_network else None,
            lost_load_saved=lost_load,
            om=PairedFigure(upkeep).estimate,
            break_even_per_kw=net(saved_before_capital).scaled(1 / (charge * _KW * self.size_mw)),
        )
        if economics.capital_per_kw is None:
            return size
        charges = charge * economics.capital_per_kw * _KW * self.size_mw
        production = self._with_plant[0].production
        own_cost = charges + upkeep[0] + fuel * (production.prices * self._is_own(production)) @ production.served[:, 0]
        gain, per_mwh = net(saved_before_capital - charges * value_only), float(own_cost) / (mwh.value or math.inf)
        return replace(
            size,
            fixed_charges=charges,
            total_cost=net(without - saved_before_capital + charges * value_only, -1.0),
            gain=gain,
            present_worth=gain.scaled(economics.annuity),
            levelised_per_mwh=Estimate(per_mwh, per_mwh * mwh.se / mwh.value) if mwh.value > 0 else None,
        )

    def _is_own(self, production: Production) -> BoolArray:
        return np.array([block.unit.name in self._setup.plant for block in production.blocks], dtype=np.bool_)

    def _eens_saved_mwh(self) -> Estimate:
        """Return the EENS saved in a year, after retiring the capacity that the plant displaces at HLI.

        Any more that is kept at HLII only makes up for the network, and saves no further load.
        """
        before, (after, near) = self._without_plant.eens_mwh, (fleet.production.eens_mwh for fleet in self._at_hl1)
        saved = Estimate(before.value - after.value, math.hypot(before.se, after.se, near.value - after.value))
        return saved.scaled(self._periods)

    def _displaced(self) -> dict[str, Displaced]:
        def saved(kind: str, in_money: bool) -> Estimate:
            def total(production: Production) -> FloatArray:
                is_of_kind = np.array([(x.unit.kind or NO_KIND) == kind for x in production.blocks])
                counts = is_of_kind * ~self._is_own(production)
                return self._periods * (counts * (production.prices if in_money else 1.0)) @ production.served

            with_plant = _paired_terms(self._with_plant, lambda x: total(x.production))
            return PairedFigure(np.append(total(self._without_plant), 0.0) - with_plant).estimate

        kinds = dict.fromkeys(block.unit.kind or NO_KIND for block in self._without_plant.blocks)
        found = {kind: Displaced(energy_mwh=saved(kind, False), cost=saved(kind, True)) for kind in kinds}
        rounding_mwh = 1e-11 * self._periods * self._without_plant.demand_mwh.value
        return {kind: x for kind, x in found.items() if abs(x.energy_mwh.value) > rounding_mwh}


def _within(mw: Estimate, whole_mw: float) -> Estimate:
    """Cap the displaced capacity at the capacity that there is.

    The capped value has a smaller error, and none once the estimate is three standard errors above the cap.
    """
    if mw.value <= whole_mw:
        return mw
    return Estimate(whole_mw, max(mw.se - (mw.value - whole_mw) / 3, 0.0))


def _paired_terms(fleets: tuple[_Fleet, _Fleet], figure: Callable[[_Fleet], FloatArray]) -> FloatArray:
    """Return a figure's `PairedFigure` terms, with one more for the error of the retired capacity."""
    terms, near = map(figure, fleets)
    return np.append(terms, near[0] - terms[0])
