"""What is written reads back as the same case."""

import csv
import io
import random
import tomllib
from datetime import datetime, timedelta, timezone

import numpy as np
import openpyxl
import pytest

from firmgrid.io.case.container import open_case
from firmgrid.io.case.profiles import read_series
from firmgrid.io.case.rows import read_rows
from firmgrid.io.case.write import write_folder, write_workbook
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.schema import BRANCHES, BUSES, LOADS, NET_TABLES, PROFILES, STATES, STORAGE, UNITS
from firmgrid.model.tables import Series, Tables, Timeline

HERE = Place("test")
NAMES = ["=1+1", "+a", "-7", "@x", "'=quoted", "'plain", "007", "1.025", 'a,"b";c', "#1", "Mühle", "TRUE"]


def awkward_tables(start=datetime(2020, 2, 28, 23, 30)):
    draw = random.Random(1)
    tables = Tables(title='A "b" \\ 😀', sources=("=x", "7"), timeline=Timeline(start, timedelta(minutes=15), 4))
    tables.notes = ("true",)
    for name in NAMES:
        tables.add(BUSES, HERE, name=name)
        tables.add(UNITS, HERE, name=name, bus=name, capacity_mw=draw.random() * 10 ** draw.randint(-20, 20))
    tables.add(BRANCHES, HERE, name="L", from_bus="-7", to_bus="007", x_pu=0.1 + 0.2, tap=1.025, kind="transformer")
    tables.add(LOADS, HERE, name="D", peak_mw=np.float64(-125.125), profile="=load")
    tables.add(STORAGE, HERE, name="S", power_mw=1250, energy_mwh=1.25, charge_efficiency=0.9)
    tables.add(STATES, HERE, name="pv", level=1 / 3, probability=1, hour=0)
    tables.series["=load"] = Series("=load", "test", [2, 3, 4, 5], tables.timeline, np.array([1.125, 1 / 7, 0, 1e-9]))
    return tables


def as_folder(tables, tmp_path, **options):
    write_folder(tables, tmp_path / "case", **options)
    return tmp_path / "case"


def as_workbook(tables, tmp_path, **options):
    with (tmp_path / "case.xlsx").open("wb") as stream:
        write_workbook(tables, stream, **options)
    return tmp_path / "case.xlsx"


@pytest.mark.parametrize(
    "start", [datetime(2020, 2, 28, 23, 30), datetime(2020, 1, 1, tzinfo=timezone(timedelta(hours=9.5)))]
)
@pytest.mark.parametrize("written", [as_folder, as_workbook])
def test_there_and_back_changes_no_value(tmp_path, written, start):
    tables, findings = awkward_tables(start), Findings()
    case = open_case(written(tables, tmp_path), "", findings)
    for table, rows in [*((x, tables.rows(x)) for x in NET_TABLES), (STATES, tables.states["pv"])]:
        assert [x.values for x in read_rows(case.sheet(table, findings), table, findings)] == [x.values for x in rows]
    timeline, series = read_series(case.sheet(PROFILES, findings), findings)
    assert (timeline.start.isoformat(), timeline.step_h, timeline.steps) == (start.isoformat(), 0.25, 4)
    assert series["=load"].values.tolist() == tables.series["=load"].values.tolist()
    settings = tomllib.loads(case.settings(findings)[1])
    assert settings == {"format": 1, "title": tables.title, "sources": ["=x", "7"], "notes": ["true"]}
    assert findings.notes == []


def test_no_name_is_written_as_a_formula(tmp_path):
    book = openpyxl.load_workbook(as_workbook(awkward_tables(), tmp_path))
    assert [(cell.value, cell.data_type) for cell in book["buses"]["A"][1:]] == [(name, "s") for name in NAMES]
    with (as_folder(awkward_tables(), tmp_path) / "buses.csv").open(encoding="utf-8") as file:
        assert not any(name[0] in "=+-@" for [name] in csv.reader(file))


def test_columns_are_left_out_unless_they_are_kept(tmp_path):
    tables = Tables()
    tables.add(BRANCHES, HERE, name="L", from_bus="1", to_bus="2", tap=1.0, rating_mw=np.inf)
    tables.add(UNITS, HERE, name="G", bus="1")
    keep = {"units": ["name", "capacity_mw", "mttf_h"], "loads": ["name", "peak_mw"]}
    folder = as_folder(tables, tmp_path, keep=keep, settings='base = "rts79"')
    assert {file.name: file.read_text() for file in folder.iterdir()} == {
        "branches.csv": "name,from_bus,to_bus\nL,1,2\n",
        "units.csv": "name,capacity_mw,mttf_h\nG,,\n",
        "loads.csv": "name,peak_mw\n",
        "case.toml": 'format = 1\nbase = "rts79"\n',
    }
    assert openpyxl.load_workbook(as_workbook(tables, tmp_path, keep=keep))["loads"]["B1"].value == "peak_mw"


def test_a_folder_is_written_whole_or_not_at_all(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "case").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full_disk)
        with pytest.raises(InputError, match="No space left"):
            as_folder(awkward_tables(), tmp_path)
    assert list(tmp_path.rglob("*")) == [tmp_path / "case"]
    as_folder(awkward_tables(), tmp_path)
    with pytest.raises(InputError, match="not an empty folder"):
        as_folder(Tables(), tmp_path)


def test_what_a_workbook_cannot_hold_is_refused():
    with pytest.raises(InputError, match="Write the case as a folder"):
        write_workbook(Tables(timeline=Timeline(datetime(2020, 1, 1), timedelta(minutes=5), 1_100_000)), io.BytesIO())
    with pytest.raises(InputError, match="control character"):
        write_workbook(Tables(title="a\x01"), io.BytesIO())
