"""Recognising PyPSA's files, and having PyPSA open them in silence, within the size limits and off the network."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from firmgrid.io import limits
from firmgrid.io.case.settings import SETTINGS_FILE
from firmgrid.io.formats.networks.draft import check_size, listed
from firmgrid.io.formats.pypsa.csv_checks import check_cells
from firmgrid.io.formats.pypsa.source import TABLES
from firmgrid.io.text.encoding import read_text
from firmgrid.io.text.unpack import pieces
from firmgrid.model.errors import InputError, needing_extra
from firmgrid.model.findings import Findings, clipped

_PACKED = r"(?:\.gz|\.bz2|\.xz|\.zip)?"
_NETCDF = re.compile(rf".+\.(?:nc4?|netcdf){_PACKED}")
_CSV = re.compile(rf"(.+)\.csv{_PACKED}")
_SIGNS = {  # a word in a file's header that no firmgrid case has there
    "network": b"pypsa_version",
    "snapshots": b"",
    "generators": b"p_nom",
    "loads": b"p_set",
    "lines": b"bus0",
    "links": b"bus0",
}
_READ = {*TABLES, "network", "snapshots", "investment_periods", "line_types", "transformer_types", "global_constraints"}
_WITHOUT_BEARING = {"carriers", "shapes", "sub_networks"}
_NOT_NEEDED = re.compile(r"mu_.*|marginal_price|v_ang|v_mag_pu|q\d?|status|start_up|shut_down|p-.*")  # results
_SAVE_AGAIN = "Save it again from PyPSA, with export_to_netcdf or export_to_csv_folder."


def is_pypsa(path: Path) -> bool:
    """Whether this is a netCDF file, or a folder whose buses.csv and loads.csv are PyPSA's and not a case's."""
    if not path.is_dir():
        return path.is_file() and bool(_NETCDF.fullmatch(path.name.casefold()))
    if any(file.name.casefold() == SETTINGS_FILE for file in path.iterdir()):
        return False
    files = dict(_csv_files(path))
    if not any(word in _header(files[stem]) for stem, word in _SIGNS.items() if stem in files):
        return False
    return "loads" not in files or b"peak" not in _header(files["loads"])


def open_network(path: Path, findings: Findings) -> Any:
    """The `pypsa.Network` in a folder or a netCDF file."""
    with TemporaryDirectory() as scratch, _in_silence():
        copy = Path(scratch)
        if path.is_dir():
            _copy_tables(path, copy, findings)
        else:
            copy = _unpacked(path, copy)
        with needing_extra("pypsa", "Reading a PyPSA network"):
            import pypsa
        # On opening any file, PyPSA would ask a server for the number of its latest version.
        with pypsa.option_context("general.allow_network_requests", False), _damage_refused(path, copy):
            network = pypsa.Network()
            if path.is_dir():
                network.import_from_csv_folder(copy, encoding="utf-8")
                check_cells(copy, path.name, findings)
            else:
                network.import_from_netcdf(_dataset(copy, path.name))
    return network


def _csv_files(folder: Path) -> Iterator[tuple[str, Path]]:
    for file in sorted(folder.iterdir()):
        if (parts := _CSV.fullmatch(file.name.casefold())) and not file.name.startswith((".", "~$")):
            yield parts[1], file


def _header(file: Path) -> bytes:
    """A file's first line in lower case, without the zero bytes of UTF-16."""
    try:
        with closing(pieces(file, file.name)) as content:  # type: ignore[type-var]
            return next(content, b"").replace(b"\0", b"").lstrip().partition(b"\n")[0].lower()
    except InputError:  # reading the file reports it
        return b""


def _copy_tables(folder: Path, copy: Path, findings: Findings) -> None:
    """Write the tables as PyPSA expects them: unpacked, in UTF-8, and with names in lower case."""
    unread, cells = [], 0
    for stem, file in _csv_files(folder):
        table, _, attribute = stem.partition("-")
        if table in _WITHOUT_BEARING or (table in TABLES and _NOT_NEEDED.fullmatch(attribute)):
            continue
        if table not in _READ:
            unread.append(file.name)
            continue
        label, target = f"{folder.name}/{file.name}", copy / f"{stem}.csv"
        if target.exists():
            raise InputError(f"{label}: the folder has a second file for {stem}. Keep one of the two.")
        text = read_text(file, label, findings)
        cells += text.count(",")
        _check_table(text, stem, cells, label)
        target.write_text(re.sub(r"(?m)^,*\n", "", f"{text}\n"), encoding="utf-8")
    for file in copy.glob("*-*.csv"):
        if not (copy / (table := f"{file.name.partition('-')[0]}.csv")).exists():
            raise InputError(f"{folder.name}: it has {file.name} but no {table}. {_SAVE_AGAIN}")
    if unread:
        way_out = "To add data, make a case beside the folder, and name the folder as the network in its case.toml."
        findings.note(f"{folder.name}, {listed(unread)}", f"not read, as PyPSA has no such table. {way_out}")


def _check_table(text: str, stem: str, cells: int, label: str) -> None:
    header, rows = text.lstrip(" \n").partition("\n")[0], text.count("\n") - 1
    if not header:
        raise InputError(f"{label}: it is empty. Delete it, or save the network again from PyPSA.")
    if "," not in header and re.search("[;\t|]", header):
        raise InputError(
            f"{label}: its columns are not parted by commas, and PyPSA reads no other kind. "
            "Save it with commas between columns and points as decimal marks."
        )
    first, *others = (column.strip(' "').casefold() for column in header.split(","))
    what, headings = ("snapshots", {"snapshot", ""}) if "-" in stem else ("names", {"name"})
    if stem.partition("-")[0] in TABLES and first not in ("", "name", "snapshot") and headings.intersection(others):
        raise InputError(f"{label}: PyPSA takes the first column as the {what}. Move that column to the front.")
    if stem in TABLES:
        check_size(label, stem, rows)
    _check_extent(rows, cells, label)


def _check_extent(snapshots: int, cells: int, label: str) -> None:
    for size, most, what in ((snapshots, limits.MOST_STEPS, "snapshots"), (cells, limits.MOST_CELLS, "values")):
        if size > most:
            raise InputError(f"{label}: the network has more than the limit of {most:,} {what}. Keep fewer snapshots.")


def _unpacked(path: Path, folder: Path) -> Path:
    target = folder / "network.nc"
    with target.open("wb") as file:
        file.writelines(pieces(path, path.name))
    return target


def _dataset(file: Path, label: str) -> Any:
    """The file's arrays, which are read once the sizes that it declares are known to be within the limits."""
    import netCDF4
    import xarray

    with netCDF4.Dataset(file) as declared:
        sizes = {name: len(dimension) for name, dimension in declared.dimensions.items()}
        cells = sum(int(variable.size) for variable in declared.variables.values())
    if "buses_i" not in sizes:
        raise InputError(f"{label}: this netCDF file has no buses, so it is not a PyPSA network. {_SAVE_AGAIN}")
    for table in TABLES:
        check_size(label, table, sizes.get(f"{table}_i", 0))
    _check_extent(sizes.get("snapshots", 0), cells, label)
    return xarray.load_dataset(file, engine="netcdf4")


@contextmanager
def _in_silence() -> Iterator[None]:
    """Keep PyPSA from logging and warning, and from setting up the program's logging as it does for each network."""
    root, own, placeholder = logging.getLogger(), logging.getLogger("pypsa"), logging.NullHandler()
    level = own.level
    root.addHandler(placeholder)  # `logging.basicConfig` leaves a logger that has a handler alone
    own.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        own.setLevel(level)
        root.removeHandler(placeholder)


@contextmanager
def _damage_refused(path: Path, copy: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # PyPSA lets out whatever pandas, xarray and netCDF raise
        cause = clipped(" ".join(str(error).replace(str(copy), path.name).split()), 120) or type(error).__name__
        if path.is_dir():
            raise InputError(
                f"{path.name}{_table_being_read(error, copy)}: PyPSA cannot read it ({cause}). It needs the header in "
                "the first row, plain numbers, and in a series one row for each row of snapshots.csv."
            ) from None
        raise InputError(
            f"{path.name}: PyPSA cannot read it, as it is damaged or is not netCDF ({cause}). {_SAVE_AGAIN}"
        ) from None


def _table_being_read(error: Exception, copy: Path) -> str:
    """The file at which PyPSA stopped, after a slash. Its errors name none, but its variables at the time do."""
    stem, trace = "", error.__traceback__
    while trace:
        variables = trace.tb_frame.f_locals
        if isinstance(file := variables.get("fn"), Path) and file.parent == copy:
            stem = file.stem
        elif trace.tb_frame.f_code.co_name == "_import_from_importer" and (table := variables.get("list_name")):
            series = f"{table}-{variables.get('attr')}"
            stem = series if (copy / f"{series}.csv").exists() else table
        trace = trace.tb_next
    return f"/{stem}.csv" if stem else ""
