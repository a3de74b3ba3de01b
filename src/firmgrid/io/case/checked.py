"""A case folder, read and checked in full."""

from dataclasses import dataclass

from firmgrid.io.case.common_modes import checked_common_modes
from firmgrid.io.case.correlations import checked_correlations
from firmgrid.io.case.energy_limited import check_reservoirs, coordination_of, reservoir_of, response_of
from firmgrid.io.case.profiles import build_profiles
from firmgrid.io.case.references import check_references, rows_with_profiles_as_headed, used_profiles
from firmgrid.io.case.rows import Row
from firmgrid.io.case.rules import check_rows
from firmgrid.io.case.states import build_state_models
from firmgrid.io.case.tables import Tables
from firmgrid.io.case.transitions import note_persistence, with_chains
from firmgrid.io.case.weather_model import checked_weather
from firmgrid.model.copula import Correlation
from firmgrid.model.energy_limited import Coordination, DemandResponse, Reservoir
from firmgrid.model.findings import Findings
from firmgrid.model.multistate import StateModel
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles, Weather
from firmgrid.model.schema import (
    BRANCHES,
    BUSES,
    COMMON_MODES,
    COORDINATIONS,
    LOADS,
    PROFILES,
    RESERVOIRS,
    RESPONSES,
    STORAGE,
    UNITS,
)


@dataclass(frozen=True, eq=False)
class Case:
    """The rows that make the pandapower net, and all for which the net has no place."""

    name: str
    buses: list[Row]
    branches: list[Row]
    units: list[Row]
    loads: list[Row]
    stores: list[Row]
    profiles: Profiles
    state_models: tuple[StateModel, ...]
    correlations: tuple[Correlation, ...]
    common_modes: tuple[CommonMode, ...]
    reservoirs: tuple[Reservoir, ...]
    responses: tuple[DemandResponse, ...]
    coordinations: tuple[Coordination, ...]
    weather: Weather | None


def checked_case(name: str, tables: Tables, findings: Findings) -> Case:
    findings.notes[:0] = tables.notes
    check_rows(tables, findings)
    if findings.is_incomplete:  # every name that should have come from an unread file would be a false alarm
        findings.raise_errors()
    check_references(tables, findings)
    profiles = _profiles(tables, findings)
    state_models = with_chains(tables, build_state_models(tables.states, profiles, findings), findings)
    correlations = checked_correlations(tables, findings)
    common_modes = checked_common_modes(tables, findings)
    check_reservoirs(tables, findings)
    note_persistence(tables, findings)
    _note_if_nothing_fails(name, tables, findings)
    findings.raise_errors()
    return Case(
        name=name,
        buses=tables.rows(BUSES),
        branches=rows_with_profiles_as_headed(tables, BRANCHES),
        units=rows_with_profiles_as_headed(tables, UNITS),
        loads=rows_with_profiles_as_headed(tables, LOADS),
        stores=rows_with_profiles_as_headed(tables, STORAGE),
        profiles=profiles,
        state_models=state_models,
        correlations=correlations,
        common_modes=common_modes,
        reservoirs=tuple(map(reservoir_of, rows_with_profiles_as_headed(tables, RESERVOIRS))),
        responses=tuple(map(response_of, rows_with_profiles_as_headed(tables, RESPONSES))),
        coordinations=tuple(map(coordination_of, tables.rows(COORDINATIONS))),
        weather=checked_weather(tables, findings),
    )


def _profiles(tables: Tables, findings: Findings) -> Profiles:
    if tables.timeline is None and any(load["states"] for load in tables.rows(LOADS)):
        findings.note(PROFILES.file, "the case has none, so its multistate models run through a year of 8760 hours.")
        return Profiles()
    return build_profiles(tables.timeline, tables.series, used_profiles(tables), findings)


def _note_if_nothing_fails(name: str, tables: Tables, findings: Findings) -> None:
    units = (row["mttr_h"] or row["outage_rate"] or row["states"] for row in tables.rows(UNITS))
    branches = (row["failures_per_year"] for row in (*tables.rows(BRANCHES), *tables.rows(COMMON_MODES)))
    if tables.is_imported and not (any(units) or any(branches)):
        findings.note(name, "it has no outage data, so nothing fails.")
