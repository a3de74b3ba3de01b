"""What has become of a net since it was built from a case: changed elements, and a lost or foreign `net.firmgrid`."""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import pandas as pd

from firmgrid.io.formats.networks.draft import listed
from firmgrid.io.formats.pandapower.source import OWN
from firmgrid.model.schema import (
    CORRELATIONS,
    NET_TABLES,
    OUTAGE_CLASSES,
    PROFILES,
    SIDE_TABLES,
    STATES,
    TRANSITIONS,
    WEATHER_YEARS,
)
from firmgrid.model.tables import Row, Tables

CHECKSUMS = "checksums"
"""The key, in the entry `OWN`, of a checksum of each component as it was first built."""
_LABEL = "label"
_NEEDED = (
    *(x.name for x in (PROFILES, STATES, TRANSITIONS, CORRELATIONS, *SIDE_TABLES, OUTAGE_CLASSES, WEATHER_YEARS)),
    "load_uncertainty",
)


def label_buses(net: Any) -> None:
    """Write on each bus what `net.firmgrid` holds, as pandapower copies tables to places where that does not follow."""
    carried = net[OWN]
    if held := [name for name in _NEEDED if carried.get(name)]:
        checksum = zlib.crc32(json.dumps([carried[name] for name in (*held, "time", "weather_model")]).encode())
        net.bus[OWN] = carried[_LABEL] = f"{', '.join(held)} ({checksum:08x})"


def lost_data(net: Mapping[str, Any]) -> str | None:
    """Say what some buses' case kept in `net.firmgrid`, if this net does not have it."""
    if not isinstance(net["bus"], pd.DataFrame):
        return None
    own = net[OWN].get(_LABEL) if isinstance(net.get(OWN), Mapping) else None
    labels = (x for x in net["bus"].get(OWN, ()) if isinstance(x, str) and x and x != own)
    if (label := next(labels, None)) is None:
        return None
    held = label.partition(" (")[0]
    if OWN in net:
        return (
            f"some of its buses come from another case, whose {held} are not in net.{OWN}: merge_nets keeps only the "
            "first net's. Join the two systems' tables with pandas.concat, and load those."
        )
    return (
        f"it was built from a case, but has lost net.{OWN}, which held its {held}. Copy that from the first net, or "
        "give select_subnet keep_everything_else=True."
    )


def checksums(tables: Tables) -> dict[str, dict[str, int]]:
    """A checksum of each component that was read from a net's elements, by table and name."""
    return {table.name: {row["name"]: _checksum(row) for row in tables.rows(table)} for table in NET_TABLES}


def _checksum(row: Row) -> int:
    """Numbers count to eight digits, as pandapower's files round the last few."""
    cells = sorted(
        (name, f"{x:z.8g}" if isinstance(x, float) else x) for name, x in row.values.items() if x is not None
    )
    return zlib.crc32(json.dumps(cells).encode())


def notes_on_changes(carried: Any, tables: Tables, label: str) -> list[str]:
    """A note that names the components that have been changed, added or taken out, if there are any."""
    built = carried.get(CHECKSUMS)
    if not isinstance(built, Mapping):
        return []
    changed: dict[str, None] = {}
    for table, found in checksums(tables).items():
        before = built[table] if isinstance(built.get(table), Mapping) else {}
        changed |= dict.fromkeys(name for name in (*found, *before) if found.get(name) != before.get(name))
    return [f"The case {label} was changed in pandapower: {listed(list(changed))}."] if changed else []
