"""Cases in other tools' formats. A new format is a reader into `Tables`, and a line here."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from firmgrid.io.case.container import holds_a_case
from firmgrid.io.formats.entsoe import is_entsoe, read_entsoe
from firmgrid.io.formats.networks.read import is_network_file, read_network
from firmgrid.io.formats.pras import read_pras
from firmgrid.io.formats.psse import is_psse, read_psse
from firmgrid.io.formats.pypsa import PypsaNetwork, is_pypsa, read_pypsa
from firmgrid.io.formats.rts_gmlc import is_rts_gmlc, read_rts_gmlc
from firmgrid.model.findings import Findings
from firmgrid.model.tables import Tables


class _Format(NamedTuple):
    recognises: Callable[[Path], bool]  # given a file, or a folder that holds no case of ours
    read: Callable[[Path, Findings], Tables]


_FORMATS = (
    _Format(lambda path: path.is_dir() and is_rts_gmlc(path), read_rts_gmlc),
    _Format(lambda path: path.is_file() and path.suffix.casefold() == ".pras", read_pras),
    _Format(is_psse, read_psse),
    _Format(is_pypsa, read_pypsa),
    _Format(is_entsoe, read_entsoe),
    _Format(is_network_file, lambda path, findings: read_network(path, path.name, findings)),
)


def is_foreign(path: Path) -> bool:
    if path.is_dir() and holds_a_case(path):
        return is_pypsa(path)  # its folders have a buses.csv and a loads.csv too
    return (path.is_file() or path.is_dir()) and _format_of(path) is not None


def _format_of(path: Path) -> _Format | None:
    return next((x for x in _FORMATS if x.recognises(path)), None)


def read_foreign(source: Path | Mapping[str, Any] | PypsaNetwork, findings: Findings) -> Tables:
    """The tables of a folder or a file in another format, or of a pandapower or PyPSA network in memory."""
    if isinstance(source, Path):
        tables = (_format_of(source) or _FORMATS[-1]).read(source, findings)  # the last says what can be read
    elif isinstance(source, Mapping):
        tables = read_network(source, net_name(source), findings)
    else:
        tables = read_pypsa(source, findings)
    tables.is_imported = True
    return tables


def is_net(entries: Mapping[str, Any]) -> bool:
    """Whether a mapping is a pandapower net, and not a case's own tables."""
    return "bus" in entries and (type(entries) is not dict or not {"units", "loads"} & entries.keys())


def net_name(net: Mapping[str, Any]) -> str:
    return str(net.get("name") or "net")
