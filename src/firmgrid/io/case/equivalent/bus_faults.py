"""Bus faults in an equivalent.

A bus that takes over the load, units or branches of eliminated neighbours would take all that out when it failed. So a
kept bus that can fail keeps its neighbours, and any other bus that stands for eliminated ones no longer fails.
"""

from collections.abc import Collection
from dataclasses import replace

from firmgrid.io.case.equivalent.choice import ac_branches, ends
from firmgrid.model.checks.common_modes import follow_members
from firmgrid.model.findings import Findings
from firmgrid.model.outage_classes import with_class_data
from firmgrid.model.records import MEMBER_TABLES, members_named
from firmgrid.model.schema import BUSES, COMMON_MODES
from firmgrid.model.tables import Tables


def failing_buses(tables: Tables) -> set[str]:
    """The buses that can fail: by their own data, by that of their class, or in a common mode."""
    buses = with_class_data(tables, Findings())[0].components[BUSES.name]
    failing = {name for name, bus in buses.items() if bus["failures_per_year"] and bus["repair_h"]}
    return failing.union(*(members_named(mode, BUSES, buses) for mode in tables.rows(COMMON_MODES)))


def neighbours_of(tables: Tables, buses: set[str]) -> set[str]:
    return {bus for pair in map(ends, ac_branches(tables)) if not buses.isdisjoint(pair) for bus in pair}


def stop_faults(tables: Tables, buses: Collection[str]) -> None:
    """Make these buses never fail. A rate of 0, unlike an empty cell, takes none from a class."""
    for name in buses:
        tables.set_cells(BUSES, name, failures_per_year=0.0, repair_h=0.0, outage_profile=None, repair_profile=None)
    others = {name: bus for name, bus in tables.components[BUSES.name].items() if name not in buses}
    without = replace(tables, components=tables.components | {BUSES.name: others})  # it shares the other tables
    follow_members(without, {table: buses if table is BUSES else () for table in MEMBER_TABLES})
