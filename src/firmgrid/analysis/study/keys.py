"""The digests by which a study finds its stored results.

A field, a column or a table that is not listed here counts only where a case sets it. So adding one to the model leaves
the keys of all other cases as they are, and these lists never change.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from firmgrid.io.case.container import NOT_A_TABLE
from firmgrid.model.checks.references import RATINGS_IN_MW
from firmgrid.model.checks.time_of_day import ODD_HOURS
from firmgrid.model.other_names import without_advice
from firmgrid.model.schema import BRANCHES, COMPONENT_TABLES, INTERFACES, OUTAGE_CLASSES
from firmgrid.model.system import System
from firmgrid.model.tables import Tables

_FIELDS_THAT_ALWAYS_COUNT = {
    "System": "name units loads buses branches profiles state_models notes correlations common_modes stores "
    "reservoirs responses coordinations weather load_uncertainty",
    "Bus": "name area v_min_pu v_max_pu shunt_mvar x y",
    "Branch": "name from_bus to_bus x_pu kind tap shift_deg rating_mw reverse_rating_mw rating_profile "
    "failures_per_year repair_h r_pu b_pu",
    "Unit": "name capacity_mw bus kind outage_rate profile states repair_h persistence_h maintenance_weeks "
    "reservoir q_min_mvar q_max_mvar cost must_run_mw",
    "Load": "name peak_mw bus profile voll_per_mwh states kind persistence_h peak_mvar",
    "RunningCost": "cost_per_mwh fuel_price heat_rate heat_quadratic no_load_heat heat_blocks",
    "Store": "name power_mw energy_mwh bus charge_efficiency discharge_efficiency initial_mwh outage_rate "
    "repair_h charge_mw profile",
    "Reservoir": "name energy_mwh initial_mwh inflow_mw inflow_profile refill pump_mw pump_efficiency "
    "unit_profiles in_service",
    "DemandResponse": "name load power_mw energy_mwh payback payback_mw payback_h refill profile outage_rate repair_h",
    "Coordination": "name wind hydro capacity_mw release_mw peak_hours",
    "CommonMode": "name branches failures_per_year repair_h",
    "Profiles": "names values start step_h",
    "StateModel": "name levels probabilities rates_per_h",
    "DrawnWeather": "profiles",
    "DrawnProfile": "model site curve",
    "ArmaModel": "by step_h correlation notes ar ma noise_std quantiles mean_ms std_ms",
    "MarkovModel": "by step_h correlation notes transitions levels_ms",
}
_COLUMNS_THAT_ALWAYS_COUNT = {
    "buses": "name kv area v_min_pu v_max_pu shunt_mvar x y",
    "branches": "name from_bus to_bus kind x_pu r_pu b_pu tap shift_deg rating_mw reverse_rating_mw "
    "rating_profile failures_per_year repair_h length_km",
    "units": "name capacity_mw bus kind mttf_h mttr_h outage_rate profile states persistence_h q_min_mvar "
    "q_max_mvar maintenance_weeks cost_per_mwh fuel_price heat_rate heat_quadratic no_load_heat "
    "heat_blocks must_run_mw reservoir start_failure need_h idle_h",
    "loads": "name peak_mw bus kind profile states persistence_h peak_mvar voll_per_mwh",
    "storage": "name power_mw energy_mwh bus charge_efficiency discharge_efficiency initial_mwh mttf_h mttr_h "
    "charge_mw profile",
    "reservoirs": "name energy_mwh initial_mwh inflow_mw inflow_profile refill pump_mw pump_efficiency unit_profiles",
    "demand_response": "name load power_mw energy_mwh payback payback_mw payback_h refill profile mttf_h mttr_h",
    "coordination": "name wind hydro capacity_mw release_mw peak_hours",
    "common_mode": "name branches failures_per_year repair_h",
}
_NEVER_COUNT = {"System": ("changes", "origin")}  # how a system came about changes no result
_NOTES_THAT_NEVER_COUNT = (NOT_A_TABLE, ODD_HOURS, RATINGS_IN_MW)  # by how they end
_EMERGENCY = "emergency_rating_mw"


def case_digest(system: System, tables: Tables, ratings: str = "emergency") -> str:
    """The digest of a system, and of the tables that it was made from, which some questions read.

    `ratings` is the scenario's option. Emergency ratings count only where they are used.
    """
    if ratings != "emergency":
        system, tables = _without_emergency_ratings(system, tables)
    rows: dict[str, dict[str, Any]] = {}
    for table in COMPONENT_TABLES:
        always = _COLUMNS_THAT_ALWAYS_COUNT.get(table.name, "").split()
        if always or tables.rows(table):
            rows[table.name] = {
                name: _counted(row.values, always, table.defaults)
                for name, row in tables.components[table.name].items()
            }
    if tables.classes:  # a candidate may take one that nothing in the case does
        rows[OUTAGE_CLASSES.name] = {
            "rows": [_counted(row.values, [], OUTAGE_CLASSES.defaults) for row in tables.classes],
            "estimate_lengths": tables.estimate_lengths,
        }
    notes = tuple(without_advice(note) for note in system.notes if not note.endswith(_NOTES_THAT_NEVER_COUNT))
    if notes != system.notes:
        system = replace(system, notes=notes)
    return digest((system, rows, tables.title, tables.sources))


def _without_emergency_ratings(system: System, tables: Tables) -> tuple[System, Tables]:
    rated = [(table, row) for table in (BRANCHES, INTERFACES) for row in tables.rows(table) if row[_EMERGENCY]]
    if not rated:
        return system, tables
    tables = tables.copy()
    for table, row in rated:
        tables.set_cells(table, row["name"], emergency_rating_mw=None)
    system = replace(
        system,
        branches=tuple(replace(x, emergency_rating_mw=None) for x in system.branches),
        interfaces=tuple(replace(x, emergency_rating_mw=None) for x in system.interfaces),
        notes=tuple(note for note in system.notes if f": {_EMERGENCY} is below " not in note),
    )
    return system, tables


def digest(value: object) -> str:
    """The digest of a value and of all that it holds, however deep."""
    found = hashlib.sha256()
    for piece in _pieces(value):
        found.update(b"%d:%b" % (len(piece), piece))
    return found.hexdigest()[:32]


def _pieces(value: Any) -> Iterator[bytes]:
    if is_dataclass(value):
        kind = type(value).__name__
        own = [x for x in fields(value) if x.name not in _NEVER_COUNT.get(kind, ())]
        always = _FIELDS_THAT_ALWAYS_COUNT.get(kind, "").split()
        defaults = {x.name: _default(x) for x in own if x.name not in always}
        value = _counted({x.name: getattr(value, x.name) for x in own}, always, defaults)
    if isinstance(value, np.ndarray):
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    elif isinstance(value, Mapping | list | tuple):
        yield b"%d items" % len(value)
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _pieces(item)
    else:
        yield repr(value).encode()


def _default(field: Field[Any]) -> object:
    return field.default if field.default_factory is MISSING else field.default_factory()


def _counted(values: Mapping[str, Any], always: list[str], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The values that always count, in their fixed order, and then any others that are not at their defaults."""
    later = sorted(values.keys() - set(always))
    return {x: values[x] for x in (*always, *(x for x in later if repr(values[x]) != repr(defaults.get(x))))}
