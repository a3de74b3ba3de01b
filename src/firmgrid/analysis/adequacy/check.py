"""Is this case sound, and is it what its author meant?"""

from dataclasses import replace

import numpy as np

from firmgrid.analysis.adequacy import understood
from firmgrid.analysis.preparing.chosen_states import ChosenStates
from firmgrid.analysis.preparing.inputs import case_notes, classes_taken
from firmgrid.analysis.preparing.omissions import no_chronology_note, omissions
from firmgrid.io.case.outage_classes import Outages, add_outage_classes
from firmgrid.io.load import Source, read_source, source_name
from firmgrid.model.findings import Findings
from firmgrid.model.outage_chances import branch_unavailability
from firmgrid.model.outages import outage_causes
from firmgrid.model.quantities import FloatArray, is_loss
from firmgrid.model.schema import RESERVOIRS, RESPONSES, STORAGE
from firmgrid.model.system import System, system_of
from firmgrid.model.tables import Tables
from firmgrid.montecarlo.nonsequential.space import mean_capacity_mw
from firmgrid.montecarlo.run.workers import in_order
from firmgrid.network.grid import Grid
from firmgrid.network.solver import NetworkSolver
from firmgrid.results.check import CaseCheck, Holding, IntactShed, Island, OutageClass, Period, Summary

_MOST_PROBLEMS = 200


def check(case: Source, *, outages: Outages = None) -> CaseCheck:
    """List every problem in a case, without raising any. If there is none, summarise the case.

    Returns
    -------
    CaseCheck
        `ok`, the `problems` and the `notes`, and what was understood of the case.
    """
    findings, system = Findings(stop_after=_MOST_PROBLEMS), None
    name, rows = source_name(case), {}
    tables = Tables()
    with findings.going_on(to_the_end=True):
        name, tables = read_source(case, findings)
        add_outage_classes(outages, tables, findings)
        rows = tables.counts()
        system = system_of(name, tables, findings)
    if len(findings.errors) >= _MOST_PROBLEMS:
        findings.note(name, f"the check stopped at {_MOST_PROBLEMS} problems. There may be more.")
    summary = _summary(system) if system else None
    return CaseCheck(
        case=name,
        ok=system is not None,
        problems=tuple(findings.errors),
        notes=_notes(system, summary) if system and summary else tuple(findings.notes),
        rows=rows,
        summary=summary,
        title=tables.title,
        sources=tables.sources,
    )


def _notes(system: System, summary: Summary) -> tuple[str, ...]:
    """The case's notes, and one more if leaving out chronology can have moved the shed with nothing out."""
    sheds = summary.shed_with_nothing_out.steps > 0
    if any(x.understates or (x.overstates and sheds) for x in omissions(system)):
        return (*case_notes(system), no_chronology_note(system, "This check", "the shed with nothing out"))
    return case_notes(system)


def _summary(system: System) -> Summary:
    profiles, shed_mw = system.profiles, _intact_shed_mw(system.without_chronology())
    by_kind: dict[str, float] = {}
    for unit in system.units:
        by_kind[unit.kind or "other"] = by_kind.get(unit.kind or "other", 0.0) + unit.capacity_mw
    classes = _outage_classes(system)
    can_fail = {name for cause in outage_causes(system) for name in cause.units}
    return Summary(
        capacity_mw=sum(by_kind.values()),
        capacity_by_kind_mw=dict(sorted(by_kind.items(), key=lambda item: -item[1])),
        peak_mw=system.peak_mw,
        energy_mwh=float(system.mean_demand_mw.sum() * profiles.step_h),
        period=Period(
            start=f"{profiles.start:%Y-%m-%d %H:%M}",
            steps=profiles.steps,
            step_h=profiles.step_h,
            hours=profiles.period_h,
        ),
        islands=_islands(system) if system.has_network else (),
        units_without_outage_data=tuple(x.name for x in system.units if x.name not in can_fail and x.states is None),
        branches_without_outage_data=tuple(
            x.name for x, rate in zip(system.branches, branch_unavailability(system), strict=True) if not rate
        ),
        shed_with_nothing_out=IntactShed(
            steps=int(is_loss(shed_mw).sum()),
            largest_mw=round(float(shed_mw.max()), 6),
            largest_step=int(shed_mw.argmax()),
            energy_mwh=round(float(shed_mw.sum() * profiles.step_h), 6),
        ),
        holding_energy=_energy_limited(system) or None,
        outage_classes=classes or None,
        without_class=tuple(name for name, row in classes_taken(system).items() if not row) if classes else None,
        interfaces=understood.interfaces(system) or None,
        shared_outages=understood.shared_outages(system) or None,
        varying_rates=understood.varying_rates(system) or None,
        weather_years=understood.year_shares(system) or None,
        not_forming_grid=understood.not_forming_grid(system) or None,
        with_emergency_rating=understood.with_emergency_rating(system) or None,
    )


def _outage_classes(system: System) -> tuple[OutageClass, ...]:
    takers: dict[int, list[str]] = {}
    for name, row in classes_taken(system).items():
        takers.setdefault(id(row), []).append(name)
    return tuple(
        OutageClass(
            place=str(x.place), applies_to=x["applies_to"], taken_by=tuple(takers.get(id(x), ())), source=x["source"]
        )
        for x in (system.origin.tables.classes if system.origin else ())
    )


def _energy_limited(system: System) -> dict[str, Holding]:
    """The size of each kind of energy-limited resource. A reservoir's power is that of its units, if it has any."""
    through_mw: dict[str | None, float] = {}
    for unit in system.units:
        through_mw[unit.reservoir] = through_mw.get(unit.reservoir, 0.0) + unit.capacity_mw
    sizes = {
        STORAGE: [(x.power_mw, x.energy_mwh) for x in system.stores],
        RESERVOIRS: [(through_mw[x.name], x.energy_mwh) for x in system.reservoirs if x.name in through_mw],
        RESPONSES: [(x.power_mw, x.energy_mwh) for x in system.responses],
    }
    return {
        table.name: Holding(count=len(rows), power_mw=sum(mw for mw, _ in rows), energy_mwh=sum(x for _, x in rows))
        for table, rows in sizes.items()
        if rows
    }


def _islands(system: System) -> tuple[Island, ...]:
    """The islands of the intact network, largest first."""
    grid = Grid.of(system)
    island = grid.islands(np.ones(grid.branches, dtype=np.bool_))
    _, first_bus, buses = np.unique(island, return_index=True, return_counts=True)
    capacity_mw = np.bincount(island[grid.source_bus[grid.units.source]], grid.units.capacity_mw, len(buses))
    load_mw = np.bincount(island[grid.load_bus], system.loads_at_peak_mw(), len(buses))
    return tuple(
        Island(
            first_bus=system.buses[first_bus[number]].name,
            buses=int(buses[number]),
            capacity_mw=float(capacity_mw[number]),
            load_mw=float(load_mw[number]),
        )
        for number in np.argsort(-buses, kind="stable")
    )


def _intact_shed_mw(system: System) -> FloatArray:
    """The shed in each step with nothing out. Steps that are alike are solved once."""
    if not system.has_network:
        sound = replace(system, units=tuple(replace(unit, outage_rate=0.0) for unit in system.units))
        return np.maximum(system.demand_mw + system.mean_exchange_mw - mean_capacity_mw(sound), 0.0)
    solver = NetworkSolver(Grid.of(system))
    _, steps, kind = np.unique(system.step_kinds(), return_index=True, return_inverse=True)

    def solve(first: int) -> FloatArray:
        batch = steps[first : first + solver.grid.batch_size]
        chosen = ChosenStates(batch, np.zeros((len(batch), len(system.component_names)), dtype=np.bool_))
        return solver.solve(chosen.on(system, solver.grid)).shed_mw

    return np.concatenate(list(in_order(solve, range(0, len(steps), solver.grid.batch_size), None)))[kind]
