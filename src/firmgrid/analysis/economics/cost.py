"""What does each unit make, and what does the system cost to run?"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from firmgrid.analysis.economics.prices import with_prices
from firmgrid.analysis.economics.production import CURVE_BLOCKS, NO_KIND, Production, Tally
from firmgrid.analysis.preparing.inputs import Case, Maintenance, case_notes, prepared
from firmgrid.analysis.preparing.omissions import listed
from firmgrid.io.study_inputs.assumptions import Assumed
from firmgrid.model.components import Unit
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Estimate
from firmgrid.model.multistate import StateModel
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
    seed: int = 1,
    precision: float = 0.01,
    max_seconds: float | None = None,
) -> ProductionCost:
    """Each unit's expected energy and cost in a year, in merit order, with forced outages and without the network.

    `blocks` is the number into which a quadratic heat curve is cut. `wind_states` turns each wind profile into a
    multistate unit with that many levels. `cumulants` also gives the Gram-Charlier figures, and how far they miss.
    `price`, such as {"gas": 60}, sets the cost for each MWh of some units or kinds.
    The last three options matter only where correlated models have to be sampled.
    """
    options = Sampling(seed=seed, precision=precision, max_seconds=max_seconds)
    with Clock(max_seconds).running() as clock:
        system = with_prices(prepared(case, peak, annualized, maintenance, load_uncertainty), price)
        require_parts("`blocks`", blocks)
        if wind_states is not None:
            system = _with_multistate_wind(system, wind_states)
        made = Production(system, options, clock, blocks)
        quick, quick_eens = made.by_cumulants() if cumulants else (None, None)
        rows: dict[str, list[int]] = {}
        for row, block in enumerate(made.blocks):
            rows.setdefault(block.unit.name, []).append(row)
        place = {name: own[0] for name, own in rows.items()}
        units, kinds = sorted(system.units, key=lambda x: place.get(x.name, math.inf)), dict[str, list[Unit]]()
        for unit in units:
            kinds.setdefault(unit.kind or NO_KIND, []).append(unit)

        def output(members: Sequence[Unit], kind: str | None = None) -> Output:
            own = [row for unit in members for row in rows.get(unit.name, [])]
            energy, money = Tally(made.served[own].sum(axis=0)), Tally(made.prices[own] @ made.served[own]).estimate
            mw, mwh = math.fsum(unit.capacity_mw for unit in members), energy.estimate
            return Output(
                kind=kind,
                capacity_mw=mw,
                energy_mwh=mwh,
                cost=money,
                capacity_factor=mwh.scaled(1 / (mw * system.profiles.hours_per_year)) if mw else None,
                cost_per_mwh=money.value / mwh.value if mwh.value > 0 else None,
                cumulant_miss_mwh=None if quick is None else (Tally(quick[own].sum(axis=0)) - energy).estimate,
            )

        by_cumulants, notes = None, case_notes(system) + made.notes
        if quick is not None and quick_eens is not None:
            by_cumulants = _compared(made, quick, quick_eens.estimate)
            notes += tuple(_tail_warnings(made, quick, by_cumulants))
        run = hl1_run(made.conditions.samples, made.error, options, clock)
        return ProductionCost(
            case=system.name,
            demand_mwh=made.demand_mwh,
            served_mwh=Tally(made.served.sum(axis=0)).estimate,
            eens_mwh=made.eens_mwh,
            total_cost=made.total_cost.estimate,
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
    """Equal spans of output, each at its own mean, so that the wind's energy is kept."""
    require_parts("`wind_states`", count)
    farms = {x.name: x for x in system.units if x.kind == "wind" and x.profile and not x.states}
    if not farms:
        raise InputError(f"`wind_states` is for wind units that follow a profile, and {system.name} has none.")
    models = []
    for name, farm in farms.items():
        level = system.profiles.factors[:, system.profiles.columns([farm.profile])[0]]
        span = np.unique(np.rint(level / (level.max() or 1.0) * (count - 1)), return_inverse=True)[1]
        steps = np.bincount(span)
        models.append(StateModel(f"{DERIVED}{name}", np.bincount(span, level) / steps, steps / len(level)))
    units = (replace(x, profile=None, states=f"{DERIVED}{x.name}") if x.name in farms else x for x in system.units)
    note = f"{listed(farms)}: a multistate unit, independent of the load and of other farms, by `wind_states`."
    return replace(
        system, units=tuple(units), state_models=(*system.state_models, *models), notes=(*system.notes, note)
    )


def _compared(made: Production, quick: FloatArray, eens_mwh: Estimate) -> ByCumulants:
    total = Tally(made.prices @ quick)
    return ByCumulants(
        total_cost=total.estimate,
        eens_mwh=eens_mwh,
        total_cost_miss=(total - made.total_cost).estimate,
        eens_miss_mwh=Estimate(eens_mwh.value - made.eens_mwh.value, math.hypot(eens_mwh.se, made.eens_mwh.se)),
    )


def _tail_warnings(made: Production, quick: FloatArray, found: ByCumulants) -> Iterator[str]:
    if found.eens_mwh.value < 0:
        yield "The cumulants' EENS is negative: the series is no distribution this far into the tail."
    elif abs(found.eens_miss_mwh.value) > _TAIL_TOLERANCE * made.eens_mwh.value + 1e-9:
        yield f"The cumulants miss EENS by over {_TAIL_TOLERANCE:.0%}: the series does not follow the tail."
    is_off = np.abs(quick[:, 0] - made.served[:, 0]) > _TAIL_TOLERANCE * made.served[:, 0] + 1e-9
    if names := list(dict.fromkeys(block.unit.name for block, off in zip(made.blocks, is_off, strict=True) if off)):
        yield f"{listed(names)}: the cumulants miss the energy of a block by over {_TAIL_TOLERANCE:.0%}."
