"""A case's tables as a pandapower net or its JSON, from which the same system is read back."""

import json
from collections.abc import Sequence
from typing import Any, BinaryIO

from firmgrid.io.case.weather_model import NOT_WRITTEN
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.schema import NET_TABLES, UNITS
from firmgrid.model.tables import Tables

_OPERATING_POINT = {
    "line": [],
    "trafo": [],
    "dcline": ["p_mw"],
    "gen": ["p_mw"],
    "load": [],
    "storage": ["p_mw", "scaling", "soc_percent"],
}


def whole_net(name: str, tables: Tables, notes: Sequence[str] = ()) -> Any:
    """The net of tables that have passed their checks, with all that pandapower has no table for in `net.firmgrid`.

    `notes` say what was assumed in reading the case, and are given again by a result of the net.
    """
    from firmgrid.io.formats.pandapower.build import net_of  # pandapower takes seconds to import
    from firmgrid.io.formats.pandapower.carried import pack
    from firmgrid.io.formats.pandapower.provenance import label_buses
    from firmgrid.io.formats.pandapower.source import AS_BUILT, OWN

    carried = pack(tables)
    carried["reading_notes"] = [*notes, NOT_WRITTEN] if tables.own_weather else list(notes)
    net = net_of(name, *(tables.rows(table) for table in NET_TABLES))
    carried[AS_BUILT] = {
        table: {
            x: dict(zip(columns, cells, strict=True)) for x, *cells in net[table][["name", *columns]].values.tolist()
        }
        for table, columns in _OPERATING_POINT.items()
    }
    net[OWN] = carried
    label_buses(net)
    return net


def net_to_edit(name: str, tables: Tables, notes: Sequence[str]) -> Any:
    """The whole net, with a record of its components by which a result can say which of them a script has changed."""
    from firmgrid.io.formats.pandapower.carried import empty_stand_ins
    from firmgrid.io.formats.pandapower.provenance import CHECKSUMS, checksums
    from firmgrid.io.formats.pandapower.read import tables_from_net
    from firmgrid.io.formats.pandapower.source import OWN

    net = whole_net(name, tables, notes)
    as_read = tables_from_net(net, name, Findings())
    empty_stand_ins(net[OWN], as_read)
    net[OWN][CHECKSUMS] = checksums(as_read)
    return net


def write_pandapower(name: str, tables: Tables, stream: BinaryIO) -> None:
    """Write tables that have passed their checks."""
    from pandapower import to_json

    from firmgrid.io.formats.pandapower.source import OWN

    for unit in tables.rows(UNITS):
        if unit["capacity_mw"] is None:
            raise InputError(f"{unit.place}: it has no limit. Give it a capacity_mw before converting the case.")
    net = whole_net("", tables)
    carried, net[OWN] = net[OWN], {}
    document = json.loads(to_json(net))
    entries = document["_object"]
    for table, entry in entries.items():
        if isinstance(entry, dict) and entry.get("_class") == "DataFrame" and len(net[table]):
            entry["_object"] = _with_every_digit(net[table])
    entries |= {"name": name, OWN: carried}
    stream.write(json.dumps(document).encode())


def _with_every_digit(frame: Any) -> str:
    """A table as JSON in full. pandapower's own has 15 decimal places, and nothing for infinity."""
    data = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    table = {"columns": frame.columns.tolist(), "index": frame.index.tolist(), "data": data}
    return json.dumps(table, default=lambda scalar: scalar.item())
