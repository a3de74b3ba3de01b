"""pandapower's JSON and Excel files as nets, without letting either run code.

Even with its checks on, pandapower imports any module that a file names. So it is only shown the file's tables
and plain values: no object that a file describes is ever built.
"""

import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from firmgrid.io.formats.networks.draft import check_size
from firmgrid.io.formats.pandapower.bus_count import buses_in_json, buses_in_workbook
from firmgrid.io.formats.pandapower.characteristics import curve_of
from firmgrid.io.limits import MOST_BUSES, MOST_COMPONENTS
from firmgrid.io.text.encoding import check_archive, read_text
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped

_NET = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet"}
_FRAME = {"_module": "pandas.core.frame", "_class": "DataFrame"}
_DATA_PACKAGES = ("pandapower", "pandas", "numpy", "networkx", "geojson", "geopandas", "shapely")
_DATA_BUILTINS = ("complex", "tuple", "set", "frozenset")
_OBJECT_COLUMNS = ("object", "recycle", "q_max_characteristic", "q_min_characteristic")
_CURVES = "characteristic"
_OBJECT_TABLES = ("controller", _CURVES, "output_writer", "protection")
_SAVE_AGAIN = "Save the net again with pandapower.to_json."


def read_json_net(path: Path, label: str, findings: Findings) -> Any:
    check_size(label, "bus", buses_in_json(path, label))
    text = read_text(path, label, findings)
    with _reading(label):
        entries = _entries(json.loads(text), label)
        plain = {name: _plain_entry(name, entry, label) for name, entry in entries.items() if not _is_result(name)}
        from pandapower import from_json_string

        is_by_column = "_object" not in entries["bus"]  # as pandapower 1 saved its tables
        net = from_json_string(json.dumps(plain if is_by_column else _NET | {"_object": plain}), skip_checks=False)
        _set_curves(net, _saved_curves(entries.get(_CURVES)))
        return _converted(net)


def read_excel_net(path: Path, label: str) -> Any:
    check_archive(path, label)
    with _reading(label):
        check_size(label, "bus", buses_in_workbook(path))
        with pd.ExcelFile(path, engine="openpyxl") as book:
            wanted = [x for x in book.sheet_names if not _is_result(x) and not x.endswith(("_std_types", "geodata"))]
            sheets = {name: _sheet(book, name, label) for name in wanted}
        from pandapower.io_utils import from_dict_of_dfs

        sheets.pop("dtypes", None)  # every cell is checked as it is read, and a cast would turn an empty one to True
        if "parameter" in sheets.get("parameters", ()):  # early versions give them a row each
            sheets["parameters"] = pd.DataFrame([sheets["parameters"]["parameter"].to_dict()], dtype=object)
        curves = list(sheets[_CURVES].get("object", ())) if _CURVES in sheets else []
        positions = sheets["bus"].get("geo")
        net = from_dict_of_dfs(
            {name: x.drop(columns=["geo", *_OBJECT_COLUMNS], errors="ignore") for name, x in sheets.items()}
        )
        if positions is not None:
            net.bus["geo"] = positions.to_numpy()
        _set_curves(net, curves)
        return _converted(net)


@contextmanager
def _reading(label: str) -> Iterator[None]:
    """Keeps pandapower quiet, and reports whatever it or its libraries raise as a damaged file."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = clipped(" ".join(str(error).split()), 160) or type(error).__name__
        raise InputError(f"{label}: it cannot be read as a pandapower net ({cause}). {_SAVE_AGAIN}") from None
    finally:
        logger.setLevel(level)


def _converted(net: Any) -> Any:
    """The net in pandapower's present format. Tables that it could not convert are hidden from the conversion."""
    from pandapower import convert_format

    names = [*_OBJECT_TABLES, "measurement", "piecewise_linear_cost"]
    if not all(isinstance(terms, list) for terms in net.get("polynomial_cost", {}).get("c", ())):
        names.append("polynomial_cost")  # a workbook has only the printed form of its terms
    hidden = {name: net.pop(name) for name in names if name in net}
    if str(net.get("version")).startswith(("0.", "1.")):
        for table in ("gen", "sgen"):  # an empty table may not have been saved, and the conversion needs it in kW
            if not len(net[table]):
                net[table] = pd.DataFrame(columns=["bus", "type", "p_kw", "q_kvar"])
    convert_format(net, drop_invalid_geodata=True)
    net.update({name: table for name, table in hidden.items() if isinstance(table, pd.DataFrame)})
    return net


def _saved_curves(entry: Any) -> list[Any]:
    """What a JSON file says of each characteristic, in the order of its table."""
    if not isinstance(entry, dict) or entry.get("_class") != "DataFrame":
        return []
    table = json.loads(entry["_object"])
    if entry.get("orient") != "split":
        return list(table.get("object", {}).values())
    return [dict(zip(table["columns"], row, strict=True)).get("object") for row in table["data"]]


def _set_curves(net: Any, descriptions: list[Any]) -> None:
    if descriptions:
        net[_CURVES]["object"] = [curve_of(description) for description in descriptions]


def _is_result(name: str) -> bool:
    return name.startswith(("res_", "_"))


def _sheet(book: pd.ExcelFile, name: str, label: str) -> pd.DataFrame:
    """One of the workbook's tables, with names such as 007 and NA kept as they are written."""
    most = MOST_BUSES if name == "bus" else MOST_COMPONENTS
    frame = book.parse(name, dtype=object, keep_default_na=False, na_values=[""], nrows=most + 1)
    check_size(label, name, len(frame))
    if not frame.columns.empty:
        frame = frame.dropna(how="all").set_index(frame.columns[0]).rename_axis(None)
    return frame.infer_objects()


def _entries(document: Any, label: str) -> dict[str, Any]:
    if isinstance(document, dict) and "_module" in document:
        _check_module(document, label)
        document = document.get("_object")
        document = json.loads(document) if isinstance(document, str) else document
    buses = document.get("bus") if isinstance(document, dict) else None
    if not isinstance(buses, dict) or not {"_object", "vn_kv"} & buses.keys():
        raise InputError(f"{label}: this JSON is not a pandapower net, as it has no table of buses. {_SAVE_AGAIN}")
    return document


def _plain_entry(name: str, entry: Any, label: str) -> Any:
    if not (isinstance(entry, dict) and entry.get("_class") == "DataFrame"):
        return _plain(entry, label)
    _check_module(entry, label)
    content = entry["_object"]
    table = json.loads(content)
    if entry.get("orient") == "split":
        check_size(label, name, len(table["data"]))
    if "_module" in content or "\\u" in content:
        content = json.dumps(_plain(table, label))
    layout = {key: _plain(entry[key], label) for key in ("orient", "dtype") if key in entry}
    return _FRAME | layout | {"_object": content}


def _plain(value: Any, label: str) -> Any:
    """The value, with None in place of each object. A numpy scalar gives its number."""
    if isinstance(value, list):
        return [_plain(item, label) if isinstance(item, list | dict) else item for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" not in value:
        return {key: _plain(item, label) for key, item in value.items()}
    _check_module(value, label)
    content = value.get("_object")
    if value["_module"] != "numpy" or isinstance(content, list | dict):
        return None
    return content.casefold() == "true" if isinstance(content, str) and "bool" in value["_class"] else content


def _check_module(description: dict[str, Any], label: str) -> None:
    module, name = str(description.get("_module")), str(description.get("_class"))
    if module.partition(".")[0] not in _DATA_PACKAGES and not (module == "builtins" and name in _DATA_BUILTINS):
        raise InputError(
            f"{label}: it asks for {clipped(f'{module}.{name}')}, which could run code, so it was not opened. "
            "If you trust it, open it in Python and pass the net itself, or save it without that object."
        )
