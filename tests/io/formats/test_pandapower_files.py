"""The files of pandapower's earlier versions, and files past the size limit."""

import json

import pandas as pd
import pytest

import firmgrid as fg
from firmgrid.io.limits import MOST_BUSES

LINE = {"length_km": 10.0, "r_ohm_per_km": 0.1, "x_ohm_per_km": 0.4, "c_nf_per_km": 0.0, "max_i_ka": 0.5}
VERSION_1 = {  # in kW, with generation negative
    "bus": {"name": ["A", "B"], "vn_kv": 110.0, "in_service": True},
    "line": {"from_bus": [0], "to_bus": 1, **LINE, "df": 1.0, "parallel": 1, "in_service": True},
    "load": {"bus": [1], "p_kw": 70_000.0, "q_kvar": 0.0, "scaling": 1.0, "in_service": True},
    "ext_grid": {"bus": [0], "vm_pu": 1.0, "min_p_kw": -90_000.0, "max_p_kw": 0.0, "in_service": True},
}
VERSION_2 = VERSION_1 | {
    "load": {"bus": [1], "p_mw": 70.0, "q_mvar": 0.0, "scaling": 1.0, "in_service": True},
    "ext_grid": {"bus": [0], "vm_pu": 1.0, "max_p_mw": 90.0, "in_service": True},
    "controller": {"controller": [], "in_service": [], "order": [], "level": [], "recycle": []},
}


def by_column(tables, version):
    columns = {name: pd.DataFrame(table).to_dict() for name, table in tables.items()}
    return json.dumps(columns | {"parameters": {"parameter": {"version": version, "f_hz": 50.0, "sn_kva": 1e3}}})


def as_frames(tables, version):
    frame = {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split"}
    frames = {name: frame | {"_object": pd.DataFrame(x).to_json(orient="split")} for name, x in tables.items()}
    return json.dumps(frames | {"version": version}, indent=2)


def in_a_string(tables, version):
    net = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet"}
    return json.dumps(net | {"_object": as_frames(tables, version)})


def check(path):
    system = fg.load(path)
    assert (system.loads[0].peak_mw, system.units[0].capacity_mw) == pytest.approx((70, 90))
    assert system.branches[0].x_pu == pytest.approx(4 / 121)


@pytest.mark.parametrize(
    ("layout", "tables", "version"),
    [
        (by_column, VERSION_1, 1.5),
        pytest.param(as_frames, VERSION_1, 1.6, marks=pytest.mark.thorough),
        pytest.param(in_a_string, VERSION_2, "2.1.0", marks=pytest.mark.thorough),
    ],
)
def test_an_earlier_versions_json_is_converted(tmp_path, layout, tables, version):
    (tmp_path / "net.json").write_text(layout(tables, version))
    check(tmp_path / "net.json")


@pytest.mark.thorough
@pytest.mark.parametrize(("tables", "version"), [(VERSION_1, 1.4), (VERSION_1, "1.6.1"), (VERSION_2, "2.0.1")])
def test_an_earlier_versions_workbook_is_converted(tmp_path, tables, version):
    parameters = {"parameter": {"version": version, "f_hz": 50.0, "name": None}}
    with pd.ExcelWriter(tmp_path / "net.xlsx", engine="openpyxl") as book:
        for name, table in (tables | {"parameters": parameters}).items():
            pd.DataFrame(table).to_excel(book, sheet_name=name)
    check(tmp_path / "net.xlsx")


@pytest.mark.thorough
@pytest.mark.parametrize(("layout", "encoding"), [(by_column, "utf-8"), (as_frames, "utf-16"), (in_a_string, "utf-8")])
def test_too_many_buses_are_refused_before_the_file_is_parsed(tmp_path, layout, encoding):
    text = layout({"load": VERSION_1["load"], "bus": {"vn_kv": [20] * (MOST_BUSES + 1)}}, 1.6)
    (tmp_path / "net.json").write_text(text[:-20], encoding=encoding)  # cut short, so no parser could say this
    with pytest.raises(fg.InputError, match="bus has more than 100,000 rows"):
        fg.load(tmp_path / "net.json")
