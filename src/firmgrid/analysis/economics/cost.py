"""The `cost` verb: how much energy each unit is expected to produce, and what the system costs to run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from firmgrid.analysis.economics.prices import with_prices
from firmgrid.analysis.economics.production import CURVE_BLOCKS, NO_KIND, PairedFigure, Production
from firmgrid.analysis.preparing.inputs import Case, Maintenance, case_notes, prepared
from firmgrid.analysis.preparing.no_network import unheeded_notes
from firmgrid.analysis.preparing.omissions import listed
from firmgrid.analysis.preparing.operation import operated
from firmgrid.io.case.outage_classes import Outages
from firmgrid.io.study_inputs.assumptions import Assumed
from firmgrid.model.components import Unit
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Estimate
from firmgrid.model.multistate import StateModel
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.model.profiles import DERIVED
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.hl1 import hl1_run
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.results.cost import ByCumulants, Output, ProductionCost

_TAIL_TOLERANCE = 0.1


def cost(
    case: Case,
    *,
    blocks: int = CURVE_BLOCKS,
    wind_states: int | None = None,
    cumulants: bool = False,
    price: Assumed = (),
    peak: float | None = None,
    annualized: bool = False,
    maintenance: Maintenance = None,
    load_uncertainty: float | None = None,
    outages: Outages = None,
    operating_reserve: float = 0.0,
    ratings: Ratings = "normal",
    sharing: Sharing = "pro-rata",
    seed: int = 1,
    precision: float = 0.01,
    max_seconds: float | None = None,
) -> ProductionCost:
    """Find each unit's expected energy and running cost in a year (probabilistic production costing).

    Units are loaded in merit order, with their forced outages and without the network. Nothing is sampled unless the
    case has correlated multistate models that are too many to list. Only then do `seed`, `precision` and
    `max_seconds` matter.

    Parameters
    ----------
    blocks : int, default 4
        The number of equal blocks into which a quadratic heat curve is cut, from 1 to 100.
    wind_states : int, optional
        Treat each wind unit that follows a profile as a multistate unit with this many output levels, independent of
        the load and of other farms. By default its profile is followed step by step.
    cumulants : bool, default False
        Also give the figures by the method of cumulants (a Gram-Charlier series), and how far they miss.
    price : mapping, str or list of str, optional
        The cost per MWh of some units or kinds of unit, in place of that in the case: {"gas": 60}, or "gas=60".

    Returns
    -------
    ProductionCost
        The yearly `total_cost`, in the money of the case, and `demand_mwh`, `served_mwh` and `eens_mwh`. `units` and
        `kinds` give the energy, cost and capacity factor of each, in merit order.

    References
    ----------
    Uko, P. Assessment of the Impact of a Wind Energy Conversion System on Electrical Utility Planning. MASc thesis,
    section 3.4 and appendix A.
    """
    options = Sampling(seed=seed, precision=precision, max_seconds=max_seconds)
    with Clock(max_seconds).running() as clock:
        system = with_prices(prepared(case, peak, annualized, maintenance, load_uncertainty, outages), price)
        system = operated(system, operating_reserve, ratings, sharing)
        require_parts("`blocks`", blocks)
        if wind_states is not None:
            system = _with_multistate_wind(system, wind_states)
        production = Production(system, options, clock, blocks)
        cumulant_mwh, cumulant_eens = production.by_cumulants() if cumulants else (None, None)
        rows: dict[str, list[int]] = {}
        for row, block in enumerate(production.blocks):
            rows.setdefault(block.unit.name, []).append(row)
        place = {name: own[0] for name, own in rows.items()}
        units, kinds = sorted(system.units, key=lambda x: place.get(x.name, math.inf)), dict[str, list[Unit]]()
        for unit in units:
            kinds.setdefault(unit.kind or NO_KIND, []).append(unit)

        def output(members: Sequence[Unit], kind: str | None = None) -> Output:
            own = [row for unit in members for row in rows.get(unit.name, [])]
            energy, money = (
                PairedFigure(production.served[own].sum(axis=0)),
                PairedFigure(production.prices[own] @ production.served[own]).estimate,
            )
            mw, mwh = math.fsum(unit.capacity_mw for unit in members), energy.estimate
            return Output(
                kind=kind,
                capacity_mw=mw,
                energy_mwh=mwh,
                cost=money,
                capacity_factor=mwh.scaled(1 / (mw * system.profiles.hours_per_year)) if mw else None,
                cost_per_mwh=money.value / mwh.value if mwh.value > 0 else None,
                cumulant_miss_mwh=None
                if cumulant_mwh is None
                else (PairedFigure(cumulant_mwh[own].sum(axis=0)) - energy).estimate,
            )

        by_cumulants, notes = None, case_notes(system) + unheeded_notes(system) + production.notes
        if cumulant_mwh is not None and cumulant_eens is not None:
            by_cumulants = _compared(production, cumulant_mwh, cumulant_eens.estimate)
            notes += tuple(_tail_warnings(production, cumulant_mwh, by_cumulants))
        run = hl1_run(production.conditions.samples, production.error, options, clock)
        return ProductionCost(
            case=system.name,
            demand_mwh=production.demand_mwh,
            served_mwh=PairedFigure(production.served.sum(axis=0)).estimate,
            eens_mwh=production.eens_mwh,
            total_cost=production.total_cost.estimate,
            units={unit.name: output([unit], unit.kind) for unit in units},
            kinds={kind: output(members) for kind, members in kinds.items()},
            cumulants=by_cumulants,
            notes=notes + run.notes,
            run=replace(run, seconds=clock.seconds),
        )


def require_parts(option: str, count: int) -> None:
    if not (isinstance(count, Integral) and 1 <= count <= 100):
        raise InputError(f"{option} is {count}, but must be a whole number from 1 to 100.")


def _with_multistate_wind(system: System, count: int) -> System:
    """Replace each wind profile by `count` equal bands of output, each at its mean, which keeps the farm's energy."""
    require_parts("`wind_states`", count)
    farms = {x.name: x for x in system.units if x.kind == "wind" and x.profile and not x.states}
    if not farms:
        raise InputError(f"`wind_states` is for wind units that follow a profile, and {system.name} has none.")
    models = []
    for name, farm in farms.items():
        output = system.profiles.factors[:, system.profiles.columns([farm.profile])[0]]
        span = np.unique(np.rint(output / (output.max() or 1.0) * (count - 1)), return_inverse=True)[1]
        steps, total = (np.bincount(span, x * system.step_weights) for x in (1.0, output))
        occurs = steps > 0
        models.append(StateModel(f"{DERIVED}{name}", total[occurs] / steps[occurs], steps[occurs] / steps.sum()))
    units = (replace(x, profile=None, states=f"{DERIVED}{x.name}") if x.name in farms else x for x in system.units)
    note = f"{listed(farms)}: a multistate unit, independent of the load and of other farms, by `wind_states`."
    return replace(
        system, units=tuple(units), state_models=(*system.state_models, *models), notes=(*system.notes, note)
    )


def _compared(production: Production, cumulant_mwh: FloatArray, eens_mwh: Estimate) -> ByCumulants:
    total = PairedFigure(production.prices @ cumulant_mwh)
    return ByCumulants(
        total_cost=total.estimate,
        eens_mwh=eens_mwh,
        total_cost_miss=(total - production.total_cost).estimate,
        eens_miss_mwh=Estimate(
            eens_mwh.value - production.eens_mwh.value, math.hypot(eens_mwh.se, production.eens_mwh.se)
        ),
    )


def _tail_warnings(production: Production, cumulant_mwh: FloatArray, found: ByCumulants) -> Iterator[str]:
    if found.eens_mwh.value < 0:
        yield "The cumulants' EENS is negative: the series is no distribution this far into the tail."
    elif abs(found.eens_miss_mwh.value) > _TAIL_TOLERANCE * production.eens_mwh.value + 1e-9:
        yield f"The cumulants miss EENS by over {_TAIL_TOLERANCE:.0%}: the series does not follow the tail."
    is_off = np.abs(cumulant_mwh[:, 0] - production.served[:, 0]) > _TAIL_TOLERANCE * production.served[:, 0] + 1e-9
    if names := list(
        dict.fromkeys(block.unit.name for block, off in zip(production.blocks, is_off, strict=True) if off)
    ):
        yield f"{listed(names)}: the cumulants miss the energy of a block by over {_TAIL_TOLERANCE:.0%}."
