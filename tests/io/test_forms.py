"""Files as people and spreadsheets save them give the clean file's values."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import datetime

import openpyxl
import pytest

from firmgrid.io.case.profiles import read_series
from firmgrid.io.case.rows import read_rows
from firmgrid.io.study_inputs.candidates import CANDIDATES
from firmgrid.io.study_inputs.state_list import STATE_LIST
from firmgrid.io.text.sheet import read_lines, read_sheet
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.schema import BRANCHES, BUSES, LOADS, PROFILES, STATES, STORAGE, UNITS

CLEAN = "name,bus,capacity_mw,outage_rate\nMühle,1,1200,0.07\nG2,2,50.5,\n"
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "two encodings": ("Größe\n" + CLEAN).encode().replace("ü".encode(), "ü".encode("cp1252")),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands by point": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands by comma": CLEAN.replace("1200", '"1,200"'),
    "thousands by space": CLEAN.replace("1200", "1\u00a0200"),
    "per cent": CLEAN.replace("0.07", "7 %"),
    "loose header": CLEAN.replace("name,bus,capacity_mw", " Name , BUS,Capacity (MW)"),
    "spaces round quotation marks": CLEAN.replace("name,bus", '"name" , "bus" '),
    "comment with a stray quotation mark": '# from the register,"2018\n' + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Units, by name\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "extra column": CLEAN.replace("\n", ",remark\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "buses as floats": CLEAN.replace(",1,", ",1.0,").replace(",2,", ", 2,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_in_any_form(small, read, form):
    case, _ = read(small(units=FORMS[form]))
    values = [(row.name, row.bus, row.capacity_mw, row.outage_rate) for row in case.units]
    assert values == [("G2", "2", 50.5, 0), ("Mühle", "1", 1200, 0.07)]


@pytest.mark.parametrize(
    "stamps",
    [
        ("2018-02-01 23:45", "2018-02-02 00:00", "2018-02-02 00:15"),
        ("2018-02-01T23:45:00+01:00", "2018-02-01T23:00:00Z", "2018-02-02T00:15:00+01:00"),
        ("01.02.2018 23:45", "02.02.2018 00:00", "02.02.2018 00:15"),
        ("01/02/2018 23:45", "02/02/2018 00:00", "02/02/2018 00:15"),
        ("2/1/2018 11:45 PM", "2/2/2018 12:00 AM", "2/2/2018 12:15 AM"),
    ],
)
def test_times_in_any_form(small, read, stamps):
    case, _ = read(small(profiles="Time;LOAD\n" + "".join(f"{stamp};0,5\n" for stamp in stamps)))
    assert case.profiles.start.replace(tzinfo=None) == datetime(2018, 2, 1, 23, 45)
    assert (case.profiles.step_h, case.profiles.values.tolist()) == (0.25, [[0.5]] * 3)
    assert case.loads[0].profile in case.profiles.names


def test_a_row_of_totals_is_not_taken_for_a_unit(small, read):
    with pytest.raises(InputError, match=r"row 4 \(Total\): its capacity_mw is the sum of the other rows"):
        read(small(units=CLEAN + "Total,1,1250.5,\n"))
    assert len(read(small(units=CLEAN + "Total,1,300,\n"))[0].units) == 3


EVERY_TABLE = {
    BUSES: [["name", "kv", "area", "v_min_pu"], ["7", 1100, "Süd", 0.9], ["8", 13.8, "N", 0.925]],
    BRANCHES: [["name", "from_bus", "to_bus", "tap", "rating_mw"], ["Lé", "7", "8", 1.025, 1200.5]],
    UNITS: [["name", "capacity_mw", "outage_rate"], ["Mühle", 1200, 0.07], ["G2", 50.5, None]],
    LOADS: [["name", "bus", "peak_mw"], ["Zoë", "7", 12345.5], ["D2", "8", -1250]],
    STORAGE: [["name", "power_mw", "energy_mwh", "charge_efficiency"], ["Sø", 250, 1000, 0.85]],
    STATES: [["name", "level", "probability", "hour"], ["pv", 0.5, 0.25, 12], ["pv", 1, 0.75, 12]],
    PROFILES: [["time", "load"], ["2018-01-01 00:00", 0.5], ["2018-01-01 01:00", 1]],
    CANDIDATES: [["name", "from_bus", "to_bus", "x_pu", "cost"], ["Né", "7", "8", 0.05, 2500000]],
    STATE_LIST: [["step", "out"], [8441, "G1 Lé"], [3, None]],
}
SHARES = {"v_min_pu", "tap", "outage_rate", "charge_efficiency", "level", "probability", "load", "x_pu"}


def spelt(rows, number=str):
    return [["" if x is None else x if isinstance(x, str) else number(x) for x in row] for row in rows]


def text(rows, delimiter=",", encoding="utf-8"):
    return "".join(delimiter.join(row) + "\r\n" for row in spelt(rows)).encode(encoding)


def german(number):
    return f"{number:,.4f}".translate(str.maketrans(",.", ".,"))


def changed(rows, columns, change):
    header, *body = rows
    return [
        header,
        *([change(x) if x and y in columns else x for y, x in zip(header, row, strict=True)] for row in body),
    ]


def untidy(rows):
    header, *body = rows
    return [
        ["Our grid, 2018"],
        ["Time"],
        ["Name"],
        [],
        [f" {name.upper()} " for name in header],
        *body[:1],
        [None] * len(header),
        *body[1:],
    ]


def zipped(data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/table.csv", data)
        archive.writestr("__MACOSX/export/._table.csv", b"\0")
    return stream.getvalue()


def workbook(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes come first"])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append([None, *row])
    book.save(stream)
    return stream.getvalue()


EVERY_FORM = {
    "byte-order mark": lambda rows: text(rows, encoding="utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text(rows, "\t", "utf-16"),
    "code page": lambda rows: text(rows, encoding="cp1252"),
    "German": lambda rows: text(spelt(rows, german), ";"),
    "thousands": lambda rows: text(spelt(rows, lambda x: f'"{x:,.4f}"')),
    "per cent": lambda rows: text(changed(rows, SHARES, lambda x: f"{100 * x:g}%")),
    "buses as floats": lambda rows: text(changed(rows, {"bus", "from_bus"}, lambda x: f" {x}.0")),
    "untidy": lambda rows: text(untidy(rows)),
    "gzip": lambda rows: gzip.compress(text(untidy(rows), ";", "utf-16")),
    "bzip2": lambda rows: bz2.compress(text(rows)),
    "xz": lambda rows: lzma.compress(text(rows)),
    "zip": lambda rows: zipped(text(rows)),
    "workbook": lambda rows: workbook(untidy(rows)),
    "workbook of text": lambda rows: workbook(spelt(rows, german)),
    "workbook with buses as numbers": lambda rows: workbook(changed(rows, {"bus", "from_bus"}, float)),
}


@pytest.mark.thorough
@pytest.mark.parametrize("form", EVERY_FORM)
def test_every_table_in_every_form(tmp_path, form):
    for table, (header, *body) in EVERY_TABLE.items():
        (path := tmp_path / "table").write_bytes(EVERY_FORM[form]([header, *body]))
        sheet = read_sheet(path, "table", table, Findings())
        if table is PROFILES:
            timeline, series = read_series(sheet, Findings())
            assert (timeline.start, series["load"].values.tolist()) == (datetime(2018, 1, 1), [0.5, 1])
        else:
            assert [[row[name] for name in header] for row in read_rows(sheet, table, Findings())] == body


@pytest.mark.parametrize(
    ("content", "delimiter", "last"),
    [
        ('# {"a": "b", "c": "d"}\n# in kW; UTC\ntime,kw\n00:00,1.5\n', ",", (4, ["00:00", "1.5"])),
        ("C,report,of,May\nI,unit,mw\nD,G1,5\n\nC,END\n", ",", (5, ["C", "END"])),
        ("Load, in MW\nNorth, 2018\ntime;a;b\n0;1,5;2,5\n1;1,5;2,5\n2;1,5;2,5\n", ";", (6, ["2", "1,5", "2,5"])),
        ("time,tags,mw\n0,a;b,1\n1,c;d,2\n2,e;f,3\n", ",", (4, ["2", "e;f", "3"])),
        ("time\tmw\n0\t1,5\n", "\t", (2, ["0", "1,5"])),
    ],
)
def test_lines_of_a_file_with_no_known_header(tmp_path, content, delimiter, last):
    (path := tmp_path / "raw.txt").write_text(content)
    lines, found = read_lines(path, "raw.txt", Findings())
    assert (found, lines[-1]) == (delimiter, last)
