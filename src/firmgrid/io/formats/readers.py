"""Cases in other tools' formats. A new format is a reader into `Tables`, and a line here."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from firmgrid.io.case.container import holds_a_case
from firmgrid.io.formats.networks.read import is_network_file, read_network
from firmgrid.io.formats.pras import read_pras
from firmgrid.io.formats.rts_gmlc import is_rts_gmlc, read_rts_gmlc
from firmgrid.model.findings import Findings
from firmgrid.model.tables import Tables


def is_foreign(path: Path) -> bool:
    if path.is_dir():
        return not holds_a_case(path) and is_rts_gmlc(path)
    return path.is_file() and (_is_pras(path) or is_network_file(path))


def read_foreign(source: Path | Mapping[str, Any], findings: Findings) -> Tables:
    """The tables of a folder or a file in another format, or of a pandapower net in memory."""
    if not isinstance(source, Path):
        tables = read_network(source, net_name(source), findings)
    elif source.is_dir():
        tables = read_rts_gmlc(source, findings)
    else:
        tables = read_pras(source, findings) if _is_pras(source) else read_network(source, source.name, findings)
    tables.is_imported = True
    return tables


def is_net(entries: Mapping[str, Any]) -> bool:
    """Whether a mapping is a pandapower net, and not a case's own tables."""
    return "bus" in entries and (type(entries) is not dict or not {"units", "loads"} & entries.keys())


def net_name(net: Mapping[str, Any]) -> str:
    return str(net.get("name") or "net")


def _is_pras(path: Path) -> bool:
    return path.suffix.casefold() == ".pras"
