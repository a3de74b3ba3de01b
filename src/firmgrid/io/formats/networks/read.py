"""Any network, from a file or from Python, as tables."""

from __future__ import annotations

import re
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

from firmgrid.model.editing import drop_dependants
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings

if TYPE_CHECKING:
    from pandapower.auxiliary import pandapowerNet

    from firmgrid.model.tables import Tables

_PICKLES = (".p", ".pkl", ".pickle")
_SHEET_NAME = re.compile(rb"<(?:\w+:)?sheet\s[^>]*?\bname=[\"']([^\"']*)")
_LARGEST_SHEET_LIST = 1 << 20


def is_network_file(path: Path) -> bool:
    """Whether `read_network` is the reader for a file, if only to refuse it."""
    suffix = _suffix(path)
    if path.is_dir():
        return False
    return suffix in (".json", ".m", ".mat", *_PICKLES) or (suffix == ".xlsx" and _has_pandapower_sheets(path))


def read_network(source: Path | pandapowerNet, label: str, findings: Findings) -> Tables:
    """The tables of a pandapower net or file, or of a MATPOWER file, which messages call `label`.

    A unit with no limit, such as an external grid, has None as its `capacity_mw`. A net is never changed.
    """
    if not isinstance(source, Path):
        return _read_net(source, label, findings, stands_alone=True)
    suffix = _suffix(source)
    if suffix in _PICKLES:
        raise InputError(
            f"{label}: a pickle can run code, so it is never opened. "
            "If you trust it, open it in Python and save it with pandapower.to_json."
        )
    if suffix in (".m", ".mat"):
        from firmgrid.io.formats.matpower.read import read_matpower

        return read_matpower(source, suffix, label, findings)
    if suffix not in (".json", ".xlsx"):
        raise InputError(
            f"{label}: this is not a network file. Give PSS/E's .raw, MATPOWER's .m or .mat, pandapower's .json or "
            ".xlsx, PyPSA's folder or .nc, a CGMES folder or .zip, UCTE's .uct, or a .pras file."
        )
    from firmgrid.io.formats.pandapower.files import read_excel_net, read_json_net

    net = read_json_net(source, label, findings) if suffix == ".json" else read_excel_net(source, label)
    return _read_net(net, label, findings)


def _read_net(net: pandapowerNet, label: str, findings: Findings, *, stands_alone: bool = False) -> Tables:
    """A net in memory stands alone, while a case's tables may give a file what it has lost."""
    from firmgrid.io.formats.pandapower.carried import dropped_elements, unpack
    from firmgrid.io.formats.pandapower.provenance import lost_data, notes_on_changes
    from firmgrid.io.formats.pandapower.read import tables_from_net
    from firmgrid.io.formats.pandapower.source import OWN

    if not isinstance(net, dict) or "bus" not in net:
        raise InputError(f"{label}: this is a {type(net).__name__}, not a pandapower net. Give a net, or a path.")
    if lost := lost_data(net):
        if stands_alone or OWN in net:
            raise InputError(f"{label}: {lost} To run it as it is, drop the column {OWN} of net.bus.")
        findings.note(label, lost)
    tables = tables_from_net(net, label, findings)
    if OWN in net:
        unpack(net[OWN], tables, label, findings)
        findings.notes += notes_on_changes(net[OWN], tables, label)
        findings.notes += drop_dependants(tables, tables.left_out | dropped_elements(net, tables))
    return tables


def _suffix(path: Path) -> str:
    """The suffix that says what a file holds, under that of any compression."""
    return Path(path.name.casefold().removesuffix(".gz").removesuffix(".zip")).suffix


def _has_pandapower_sheets(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as sheet_list:
            sheets = set(_SHEET_NAME.findall(sheet_list.read(_LARGEST_SHEET_LIST)))
    except Exception:  # whatever the damage, the reader of workbooks reports it
        return False
    return b"bus" in sheets and not {b"units", b"loads"} & {sheet.lower() for sheet in sheets}
