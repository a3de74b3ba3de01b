"""Writing a case: in another format, or as a start to fill in."""

import os
import secrets
import shutil
from pathlib import Path

from firmgrid.io.atomic import whole_file
from firmgrid.io.case import weather_model
from firmgrid.io.case.outage_classes import Outages, add_outage_classes
from firmgrid.io.case.settings import SETTINGS_FILE
from firmgrid.io.case.write import write_folder, write_workbook
from firmgrid.io.formats.pandapower.write import write_pandapower
from firmgrid.io.formats.pras import write_pras
from firmgrid.io.load import Source, read_source
from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.outage_classes import with_class_data
from firmgrid.model.schema import BRANCHES, BUSES, LOADS, TABLES, UNITS
from firmgrid.model.system import system_of
from firmgrid.model.tables import Tables
from firmgrid.results.written import Written

_FORMATS = {".xlsx": "workbook", ".json": "pandapower", ".pras": "PRAS"}
_NOT_WRITTEN = (
    ".m",
    ".mat",
    ".p",
    ".csv",
    ".xls",
    ".ods",
    ".gz",
    ".zip",
    ".toml",
    ".h5",
    ".xlsm",
    ".pkl",
    ".pickle",
    ".txt",
)
_TO_FILL = {
    BUSES: "name kv area",
    BRANCHES: "name from_bus to_bus x_pu rating_mw failures_per_year repair_h",
    UNITS: "name capacity_mw bus kind mttf_h mttr_h outage_rate profile",
    LOADS: "name peak_mw bus profile",
}
_PROFILE_HINT = """
# To read demand from a file, fill in these lines, and write load in the profile column of loads.csv.
# [profiles.load]
# file = "demand.csv"
# column = "MW"
"""


def convert(case: Source, target: str | os.PathLike[str], *, outages: Outages = None, force: bool = False) -> Written:
    """Write a case, whole and standing alone, as a folder or as one file.

    Parameters
    ----------
    target : str or path
        The folder to write, or a workbook (.xlsx), a pandapower file (.json) or a PRAS file (.pras).
    force : bool, default False
        Whether to replace what is at `target`.
    """
    path, findings = Path(target), Findings()
    kind = target_format(case, path, force)
    name, tables = read_source(case, findings)
    add_outage_classes(outages, tables, findings)
    system_of(name, tables, findings)
    write_case(name, tables, path, kind, findings, {})
    return Written(path=str(path), format=kind, rows=tables.counts(), notes=tuple(findings.notes))


def new(target: str | os.PathLike[str], *, network: Source | None = None, force: bool = False) -> Written:
    """Start a case, empty or from a network, with the outage columns ready to fill.

    Parameters
    ----------
    target : str or path
        The folder or .xlsx file to write.
    network : str, path, System, pandapower net or pypsa.Network, optional
        A network to start from: anything that `load` takes. By default the tables are empty.
    force : bool, default False
        Whether to replace what is at `target`.
    """
    path, findings = Path(target), Findings()
    kind = target_format(network, path, force)
    if kind not in ("folder", "workbook"):
        raise InputError(f"{path}: a new case is a folder or an .xlsx workbook. For other formats, use convert.")
    name, tables = (path.stem, Tables()) if network is None else read_source(network, findings)
    tables.title = tables.title or name
    write_case(name, tables, path, kind, findings, {table.name: _columns_to_fill(table, tables) for table in _TO_FILL})
    if unlimited := [row["name"] for row in tables.rows(UNITS) if row["capacity_mw"] is None]:
        findings.note(", ".join(unlimited[:5]), "it has no limit yet. Fill in its capacity_mw.")
    return Written(path=str(path), format=kind, rows=tables.counts(), notes=tuple(findings.notes), is_new=True)


def target_format(source: object, path: Path, force: bool) -> str:
    """The format that the path asks for, once it is known that nothing would be lost by writing there."""
    kind = _checked_target(path, force)
    _check_not_source(source, path)
    return kind


def _columns_to_fill(table: Table, tables: Tables) -> list[str]:
    rows, wanted = tables.rows(table), _TO_FILL[table].split()
    in_use = [column.name for column in table.columns if any(row[column.name] != column.default for row in rows)]
    return list(dict.fromkeys([*wanted, *in_use]))


def _check_not_source(case: object, path: Path) -> None:
    if isinstance(case, str | os.PathLike) and Path(case).resolve() == path.resolve() and path.exists():
        raise InputError(
            f"{path} is the source too, and its comments and other columns would be lost. Name another place."
        )


def _checked_target(path: Path, force: bool) -> str:
    suffix = path.suffix.casefold()
    if suffix in _NOT_WRITTEN:
        raise InputError(f"{path}: {suffix} files are not written. Name a folder, or a .xlsx, .json or .pras file.")
    kind = _FORMATS.get(suffix, "folder")
    try:
        if not path.resolve().parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent} to write it in. Make that first.")
        if not os.path.lexists(path) or (kind == "folder" and path.is_dir() and not any(path.iterdir())):
            return kind
        if not force:
            raise InputError(f"{path} is already there. Name another place, or replace it with `force=True`.")
        if path.is_dir() != (kind == "folder"):
            raise InputError(f"{path} is a {'folder' if path.is_dir() else 'file'}, which a {kind} cannot replace.")
        own = {SETTINGS_FILE, weather_model.FILE, *(table.file for table in TABLES)}
        if path.is_dir() and (others := sorted(x.name for x in path.iterdir() if x.name not in own or x.is_dir())):
            raise InputError(
                f"{path} also holds {others[0]}, which `force=True` would lose. Move that, or name another place."
            )
    except OSError as error:
        raise InputError(f"{path}: it cannot be written ({error.strerror}). Choose another place.") from None
    return kind


def write_case(
    name: str, tables: Tables, path: Path, kind: str, findings: Findings, keep: dict[str, list[str]]
) -> None:
    if tables.own_weather:
        findings.notes.append(weather_model.NOT_WRITTEN)
    if tables.load_uncertainty and kind != "pandapower":
        findings.note(
            path.name, f"a case has no place for `load_uncertainty={tables.load_uncertainty:g}`. Give it to each run."
        )
    if kind == "folder":
        _replace_folder(tables, path.resolve(), keep)
        return
    if kind != "pandapower":
        weather_model.note_not_written(tables, kind, findings)
    with whole_file(path) as stream:
        if kind == "workbook":
            write_workbook(tables, stream, keep=keep)
        elif kind == "pandapower":
            write_pandapower(name, tables, stream)
        else:
            write_pras(with_class_data(tables, Findings())[0], stream, findings)  # the format has no classes


def _replace_folder(tables: Tables, path: Path, keep: dict[str, list[str]]) -> None:
    """Write the folder. An old one goes only once the new one is whole."""
    settings = _PROFILE_HINT if keep and not tables.series else ""
    if not (path.exists() and any(path.iterdir())):
        write_folder(tables, path, keep=keep, settings=settings)
        return
    fresh, old = (path.with_name(f".{path.name}.{secrets.token_hex(4)}.{role}") for role in ("new", "old"))
    write_folder(tables, fresh, keep=keep, settings=settings)
    try:
        path.rename(old)
        fresh.rename(path)
    except OSError as error:
        shutil.rmtree(fresh, ignore_errors=True)
        if old.exists():
            old.rename(path)
        raise InputError(f"{path}: it cannot be replaced ({error.strerror}). Choose another place.") from None
    shutil.rmtree(old, ignore_errors=True)
