"""Where would this plant be worth most?"""

from dataclasses import replace
from typing import Unpack

from firmgrid.analysis.capacity_value.measure import Measure
from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.analysis.capacity_value.searches import add_controls, hl1_search, hl1_systems
from firmgrid.analysis.preparing.inputs import (
    Case,
    Maintenance,
    Names,
    case_notes,
    chosen_names,
    prepared,
    require_network,
)
from firmgrid.analysis.preparing.method import with_method
from firmgrid.analysis.transmission.comparison import require_few
from firmgrid.deadline import in_time
from firmgrid.model.errors import InputError
from firmgrid.model.system import System, natural_order
from firmgrid.montecarlo.estimators.base_risk import BaseRiskProbe
from firmgrid.montecarlo.estimators.eens_search import EensSearch
from firmgrid.montecarlo.estimators.excess import Variation, with_price_meters
from firmgrid.montecarlo.estimators.growth import GrowthName
from firmgrid.montecarlo.estimators.hl1 import hl1_estimate
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling, SamplingKeywords
from firmgrid.montecarlo.run.question import Question
from firmgrid.montecarlo.run.rounds import sample
from firmgrid.results.sites import Site, Siting

_STRIDE = 6


def sites(
    case: Case,
    *,
    of: Names = "wind",
    buses: Names | None = None,
    growth: GrowthName = "scale",
    peak: float | None = None,
    annualized: bool = False,
    maintenance: Maintenance = None,
    load_uncertainty: float | None = None,
    **sampling: Unpack[SamplingKeywords],
) -> Siting:
    """The HLII ELCC that the units in `of` would have if they all stood at each of `buses` (default: every bus)."""
    options = Sampling(**sampling)
    with Clock(options.max_seconds).running() as clock:
        system = prepared(case, peak, annualized, maintenance, load_uncertainty)
        require_network(system, "sites")
        options, system = with_method(system, options, of)
        names = system.bus_index if buses is None else chosen_names("`buses`", buses, system.bus_index, "bus")
        if not names:
            raise InputError("`buses` is empty. Give bus names, parted by commas.")
        require_few(len(names), "buses", "Choose some with `buses`.")

        plant = Plant(system, of, Measure(growth=growth), options, clock)
        if fixed := [x.name for x in system.responses if x.name in plant.units]:
            raise InputError(f"`of`: {fixed[0]} is part of a load, and cannot stand anywhere else. Leave it out.")
        question, base, searches = _question(plant, sorted(names, key=natural_order), options)
        hl1 = hl1_search(question, plant)
        means, point, run = sample(question, options, clock)

        base_notes = base.notes(means)
        values = {bus: search.estimate(means, point) for bus, search in searches.items()}
        order = sorted(values, key=lambda bus: -round(values[bus].value, 9))
        ranked = {}
        for bus, next_bus in zip(order, [*order[1:], None], strict=True):
            lead_mw = searches[bus].gain_over(searches[next_bus], means, point) if next_bus else None
            ranked[bus] = Site(
                capacity_mw=values[bus],
                below_best_mw=searches[order[0]].gain_over(searches[bus], means, point),
                separated_from_next=lead_mw.is_clearly_positive if lead_mw else None,
            )
        return Siting(
            case=system.name,
            units=tuple(plant.units),
            nameplate_mw=plant.nameplate_mw,
            hl1_capacity_mw=hl1.capacity_mw(means, point) if hl1 else plant.hl1_mw and hl1_estimate(plant.hl1_mw),
            buses=ranked,
            notes=case_notes(system) + plant.notes() + base_notes + run.notes,
            run=replace(run, seconds=clock.seconds),
        )


def _question(
    plant: Plant, buses: list[str], options: Sampling
) -> tuple[Question, BaseRiskProbe, dict[str, EensSearch]]:
    """Each site is measured against the best-connected one, from which most differ in few states."""
    rating_mw = dict.fromkeys(plant.system.bus_index, 0.0)
    for branch in plant.system.branches:
        rating_mw[branch.from_bus] += branch.rating_mw
        rating_mw[branch.to_bus] += branch.rating_mw
    hub, stride = max(buses, key=rating_mw.__getitem__), _STRIDE if len(buses) >= 10 else 1
    system, load_at = with_price_meters(plant.system, buses)
    moved = {bus: _moved(system, plant.units, bus) for bus in in_time(buses)}
    asked = {"command": "sites", "buses": buses, **plant.asked}
    question = Question([system, *moved.values(), *hl1_systems(plant)], options, asked)
    base = BaseRiskProbe(question, system, plant)
    searches = {hub: EensSearch(question, moved.pop(hub), base, plant)}
    for bus, there in moved.items():
        variation = Variation(1 / len(buses), [load_at[hub], load_at[bus]], stride)
        searches[bus] = EensSearch(question, there, base, plant, (searches[hub], variation))
    add_controls(question, system, plant, searches[hub])
    return question, base, {bus: searches[bus] for bus in buses}


def _moved(system: System, units: tuple[str, ...], bus: str) -> System:
    return replace(
        system,
        units=tuple(replace(x, bus=bus) if x.name in units else x for x in system.units),
        stores=tuple(replace(x, bus=bus) if x.name in units else x for x in system.stores),
    )
