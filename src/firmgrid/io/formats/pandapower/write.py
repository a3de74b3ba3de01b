"""A case's tables as pandapower JSON, from which the same system is read back."""

import json
from typing import Any, BinaryIO

from firmgrid.io.case.tables import Tables
from firmgrid.model.errors import InputError
from firmgrid.model.schema import NET_TABLES, UNITS


def write_pandapower(name: str, tables: Tables, stream: BinaryIO) -> None:
    """Write tables that have passed their checks. What pandapower has no table for goes in `net.firmgrid`."""
    from pandapower import to_json

    from firmgrid.io.formats.pandapower.build import net_of
    from firmgrid.io.formats.pandapower.carried import pack
    from firmgrid.io.formats.pandapower.source import OWN

    for unit in tables.rows(UNITS):
        if unit["capacity_mw"] is None:
            raise InputError(f"{unit.place}: it has no limit. Give it a capacity_mw before converting the case.")
    carried = pack(tables)
    net = net_of("", *(tables.rows(table) for table in NET_TABLES))
    document = json.loads(to_json(net))
    entries = document["_object"]
    for table, entry in entries.items():
        if isinstance(entry, dict) and entry.get("_class") == "DataFrame" and len(net[table]):
            entry["_object"] = _with_every_digit(net[table])
    entries |= {"name": name, OWN: carried}
    stream.write(json.dumps(document).encode())


def _with_every_digit(frame: Any) -> str:
    """pandapower's own text has 15 decimal places, which rounds a small impedance, and nothing for infinity."""
    data = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    table = {"columns": frame.columns.tolist(), "index": frame.index.tolist(), "data": data}
    return json.dumps(table, default=lambda scalar: scalar.item())
