"""Workbooks as people save them, and which files and sheets make a case."""

import gzip
import re
import tomllib
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from firmgrid.io.case.container import holds_a_case, open_case
from firmgrid.io.case.rows import read_rows
from firmgrid.io.text.sheet import read_lines
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.schema import LOADS, PROFILES, STORAGE, UNITS

HEADER = ["name", "capacity_mw", "outage_rate", "profile"]
UNIT_ROWS = [HEADER, ["G1", 100]]
LOAD_ROWS = [["name", "peak_mw"], ["D1", 80]]


def save(path, edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if edit:
            edit(sheet)
    book.save(path)
    return path


def rewrite(path, old, new):
    """Changes the first sheet's XML, to hold what only a spreadsheet program would write."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    # openpyxl spells an empty element in another way when lxml is installed.
    sheet = re.sub(rb"<v/>|<v></v>", b"<v />", parts["xl/worksheets/sheet1.xml"])
    assert old in sheet
    parts["xl/worksheets/sheet1.xml"] = sheet.replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)


def values(path, column, table=UNITS, findings=None):
    findings = findings or Findings()
    return [row[column] for row in read_rows(open_case(path, "", findings).sheet(table, findings), table, findings)]


@pytest.fixture
def book(tmp_path):
    return tmp_path / "grid.xlsx"


def test_a_number_cell_is_not_read_in_the_notation_of_text_cells(book):
    save(book, units=[HEADER, ["a", 1.025], ["b", "0,5"], ["c", "1.025"]])
    assert values(book, "capacity_mw") == [1.025, 0.5, 1025]


def test_per_cent_cells_are_what_they_show(book):
    def formats(sheet):
        sheet["C2"].number_format, sheet["C3"].number_format = "0.0%", '0.0"%"'

    save(book, formats, units=[HEADER, ["a", 1, 0.005], ["b", 1, 0.5], ["c", 1, "0.5%"]])
    assert values(book, "outage_rate") == [0.005] * 3


def test_dates_and_times_are_iso_text(book):
    cells = [datetime(2018, 1, 31, 16, 59, 59, 997000), datetime(2018, 2, 1), date(2018, 2, 1), time(0, 30)]
    lines, _ = read_lines(save(book, raw=[[], [*cells, timedelta(hours=24)]]), "raw", Findings())
    assert lines == [(2, ["2018-01-31 17:00", "2018-02-01 00:00", "2018-02-01", "00:30", "24:00"])]


def test_formulas_give_their_saved_values(book):
    save(book, units=[HEADER, ["a", "=2*60", '=""']])
    rewrite(book, b"<f>2*60</f><v />", b"<f>2*60</f><v>120</v>")
    rewrite(book, b'<c r="C2">', b'<c r="C2" t="str">')
    assert (values(book, "capacity_mw"), values(book, "outage_rate")) == ([120], [None])


def test_formulas_that_were_all_saved_as_zero_get_a_note(book):
    rewrite(save(book, units=[HEADER, ["a", 1, "=4/100"]]), b"<v />", b"<v>0</v>")
    values(book, "outage_rate", findings=(findings := Findings()))
    assert "every formula" in findings.notes[0]


def test_unsaved_formulas_and_errors_are_all_listed_but_only_in_columns_that_are_read(book):
    save(book, units=[[*HEADER, "remark"], ["a", 1, "=4/100"], ["b", 1, None, "#N/A"], ["c", 1, 0, None, "=1/0"]])
    values(book, "name", findings=(findings := Findings(stop_after=10)))
    first, second = findings.errors
    assert first.startswith("grid.xlsx, sheet units, row 2 (a): outage_rate is =4/100, a formula saved without")
    assert second.startswith("grid.xlsx, sheet units, row 3 (b): profile is #N/A, a spreadsheet's error")


def test_a_merged_title_is_skipped_and_a_merged_value_holds_for_its_rows(book):
    def merge(sheet):
        sheet.merge_cells("A1:D2")
        sheet.merge_cells("C4:C5")

    save(book, merge, units=[["Our units"], [], HEADER, ["a", 1, 0.04], ["b", 1], ["c", 1]])
    assert values(book, "outage_rate") == [0.04, 0.04, None]


@pytest.mark.parametrize("stated", [b"A1:A1", b"A1:XFD1048576"])
def test_the_stated_range_and_formatted_empty_cells_do_not_count(book, stated):
    rewrite(save(book, units=UNIT_ROWS), b"A1:D2", stated)
    rewrite(book, b"</sheetData>", b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>')
    assert values(book, "capacity_mw") == [100]


def test_a_sheet_is_chosen_by_name(book):
    save(book, Notes=[["hello"]], Demand=[["mw"]])
    assert read_lines(book, "raw", Findings(), sheet="demand")[0] == [(1, ["mw"])]
    with pytest.raises(InputError, match=r"no sheet demnd\. Did you mean Demand"):
        read_lines(book, "raw", Findings(), sheet="demnd")


def test_the_sheet_case_stands_for_case_toml(book):
    rows = [["About"], ["Key", "Value"], ["format", 1], ["Title", 2030], ["sources", 'a "b"'], [None, "c"]]
    save(book, case=[*rows, ["remove", "G1", 7], ["profiles.wind.file", "raw\\wind.csv"]])
    label, text = open_case(book, "", Findings()).settings(Findings())
    assert label == "grid.xlsx, sheet case"
    assert tomllib.loads(text) == {
        "format": 1,
        "title": "2030",
        "sources": ['a "b"', "c"],
        "remove": ["G1", "7"],
        "profiles": {"wind": {"file": "raw\\wind.csv"}},
    }


@pytest.mark.parametrize("name", ["UNITS.CSV.gz", "units.tsv", "units.xlsx", "grid.xlsx"])
def test_a_folder_gives_a_table_from_any_one_source(tmp_path, name):
    if name.endswith("xlsx"):
        save(tmp_path / name, **{"Sheet1" if name == "units.xlsx" else " Units": UNIT_ROWS})
        (tmp_path / f"~${name}").write_bytes(b"lock")
    else:
        pack = gzip.compress if name.endswith("gz") else bytes
        (tmp_path / name).write_bytes(pack(b"name\tcapacity_mw\nG1\t100\n"))
    assert holds_a_case(tmp_path)
    assert values(tmp_path, "capacity_mw") == [100]
    (tmp_path / "units.csv").write_text("name,capacity_mw\n")
    with pytest.raises(InputError, match="Keep one of the two"):
        open_case(tmp_path, "", Findings())


def test_other_workbooks_in_a_folder_are_not_tables(tmp_path):
    net = save(tmp_path / "net.xlsx", parameters=[], bus=[["name"]], storage=[["name", "bus"], ["S", 1]])
    assert not holds_a_case(net)
    assert not holds_a_case(tmp_path)
    save(tmp_path / "metered.xlsx", Loads=[["time", "north"]])
    save(tmp_path / "wind.xlsx", profiles=[["time", "mw"], ["2018-01-01", 1]])
    save(tmp_path / "old.xlsx", units=UNIT_ROWS, loads=LOAD_ROWS)
    (tmp_path / "case.toml").write_text('base = "old.xlsx"\n[profiles.wind]\nfile = "wind.xlsx"\n')
    case = open_case(tmp_path, "", findings := Findings())
    assert [case.sheet(table, findings) for table in (STORAGE, LOADS, PROFILES, UNITS)] == [None] * 4
    assert findings.notes == ["metered.xlsx, sheet Loads: it has none of the columns of loads, and is not read."]


def test_a_misspelt_sheet_or_file_gets_the_nearest_name(tmp_path, book):
    save(book, units=UNIT_ROWS, laods=LOAD_ROWS, Notes=[])
    (tmp_path / "brances.csv.gz").touch()
    open_case(tmp_path, "", findings := Findings())
    assert findings.notes == [
        "brances.csv.gz: this file is not read. Should it be branches.csv?",
        "grid.xlsx, sheet laods: this sheet is not read. Should it be loads?",
    ]
