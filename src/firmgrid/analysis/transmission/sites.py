"""Where would this plant be worth most?"""

from dataclasses import replace
from typing import Unpack

from firmgrid.analysis.capacity_value.measure import Measure
from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.analysis.capacity_value.searches import control_variates, hl1_search, hl1_systems, with_bases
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
from firmgrid.analysis.preparing.operation import operated
from firmgrid.analysis.transmission.comparison import require_few
from firmgrid.deadline import in_time
from firmgrid.io.case.outage_classes import Outages
from firmgrid.model.errors import InputError
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.model.system import System, natural_order
from firmgrid.montecarlo.choice import method_for
from firmgrid.montecarlo.estimators.base_risk import BaseRisk
from firmgrid.montecarlo.estimators.eens_search import EensSearch
from firmgrid.montecarlo.estimators.excess import Variation, with_price_meters
from firmgrid.montecarlo.estimators.growth import GrowthName
from firmgrid.montecarlo.estimators.hl1 import hl1_estimate
from firmgrid.montecarlo.estimators.root_search import RootSearch
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling, SamplingKeywords
from firmgrid.montecarlo.run.rounds import simulate
from firmgrid.results.base import first_few
from firmgrid.results.run import Run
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
    outages: Outages = None,
    operating_reserve: float = 0.0,
    ratings: Ratings = "normal",
    sharing: Sharing = "pro-rata",
    **sampling: Unpack[SamplingKeywords],
) -> Siting:
    """Compute the ELCC that some units would have with the network (HLII), if they all stood at each of some buses.

    All the sites share their samples, so their differences are precise.

    Parameters
    ----------
    of : str or list of str
        The units to value, by name or by kind. Stores are of the kind "storage".
    buses : str or list of str, optional
        The names of the buses to try. The default is every bus.
    growth : {"scale", "flat"}
        How load grows for ELCC: all loads in proportion, or by the same MW in every step, shared as at the peak.

    Returns
    -------
    Siting
        The buses, best first, each with the value in MW and how far that is below the best; and the HLI value.
    """
    options = Sampling(**sampling)
    with Clock(options.max_seconds).running() as clock:
        system = prepared(case, peak, annualized, maintenance, load_uncertainty, outages)
        system = operated(system, operating_reserve, ratings, sharing)
        require_network(system, "sites")
        options, system = with_method(system, options, of)
        names = system.bus_index if buses is None else chosen_names("`buses`", buses, system.bus_index, "bus")
        if not names:
            raise InputError("`buses` is empty. Give bus names, parted by commas.")
        require_few(len(names), "buses", "Choose some with `buses`.")

        plant = Plant(system, of, Measure(growth=growth), options, clock)
        _require_movable(plant)
        means, run, searches, hl1 = _simulated(plant, sorted(names, key=natural_order), options, clock)
        base_notes = next(iter(searches.values())).base.notes(means)
        values = {bus: search.estimate(means) for bus, search in searches.items()}
        order = sorted(values, key=lambda bus: -round(values[bus].value, 9))
        ranked = {}
        for bus, next_bus in zip(order, [*order[1:], None], strict=True):
            lead_mw = searches[bus].gain_over(searches[next_bus], means) if next_bus else None
            ranked[bus] = Site(
                capacity_mw=values[bus],
                below_best_mw=searches[order[0]].gain_over(searches[bus], means),
                separated_from_next=lead_mw.is_clearly_positive if lead_mw else None,
            )
        return Siting(
            case=system.name,
            peak_mw=system.peak_mw,
            units=tuple(plant.units),
            nameplate_mw=plant.nameplate_mw,
            hl1_capacity_mw=hl1.capacity_mw(means) if hl1 else plant.hl1_mw and hl1_estimate(plant.hl1_mw),
            buses=ranked,
            notes=case_notes(system) + plant.notes() + _common_mode_notes(plant) + base_notes + run.notes,
            run=replace(run, seconds=clock.seconds),
        )


def _require_movable(plant: Plant) -> None:
    if fixed := [x.name for x in plant.system.responses if x.name in plant.units]:
        raise InputError(f"`of`: {fixed[0]} is part of a load, and cannot stand anywhere else. Leave it out.")
    for interface in plant.system.interfaces:
        if named := [name for name, _ in interface.terms if name in plant.units]:
            raise InputError(
                f"`of`: {named[0]} is a term of interface {interface.name}, and the case cannot say what its factor "
                "would be at another bus. Write the interface with branches alone, or take out that term."
            )


def _common_mode_notes(plant: Plant) -> tuple[str, ...]:
    modes = [x.name for x in plant.system.common_modes if not set(x.units).isdisjoint(plant.units)]
    if not modes:
        return ()
    return (f"At every bus, the units stay in the common-mode outages that name them: {first_few(modes, 3)}.",)


def _simulated(
    plant: Plant, buses: list[str], options: Sampling, clock: Clock
) -> tuple[Means, Run, dict[str, EensSearch], RootSearch | None]:
    """Value the plant at each bus, as a difference from the best-connected one. Most differ in few states."""
    rating_mw = dict.fromkeys(plant.system.bus_index, 0.0)
    for branch in plant.system.branches:
        rating_mw[branch.from_bus] += branch.rating_mw
        rating_mw[branch.to_bus] += branch.rating_mw
    hub, stride = max(buses, key=rating_mw.__getitem__), _STRIDE if len(buses) >= 10 else 1
    system, load_at = with_price_meters(plant.system, buses)
    moved = {bus: _moved(system, plant.units, bus) for bus in in_time(buses)}
    asked = {"command": "sites", "buses": buses, **plant.asked}
    method = method_for([system, *moved.values(), *hl1_systems(plant)], options)
    base, hl1 = BaseRisk(method.evaluators[system], plant), hl1_search(method, plant)
    searches = {hub: EensSearch(method.evaluators[moved.pop(hub)], base, plant, hl1_search=hl1)}
    for bus, there in moved.items():
        variation = Variation(1 / len(buses), [load_at[hub], load_at[bus]], stride)
        searches[bus] = EensSearch(method.evaluators[there], base, plant, (searches[hub], variation), hl1_search=hl1)
    controls = control_variates(method.evaluators[system], plant, searches[hub])
    means, run = simulate(method, [base, *searches.values(), *controls, *with_bases(hl1)], options, clock, asked)
    return means, run, {bus: searches[bus] for bus in buses}, hl1


def _moved(system: System, units: tuple[str, ...], bus: str) -> System:
    return replace(
        system,
        units=tuple(replace(x, bus=bus) if x.name in units else x for x in system.units),
        stores=tuple(replace(x, bus=bus) if x.name in units else x for x in system.stores),
    )
