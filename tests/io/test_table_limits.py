"""Tables that are too large are refused early, and damaged ones with a message."""

import bz2
import gzip
import io
import lzma
import pickle
import random
import re
import struct
import tracemalloc
import zipfile
from contextlib import suppress

import openpyxl
import pytest

from firmgrid.io import limits
from firmgrid.io.case.container import holds_a_case, open_case
from firmgrid.io.case.rows import read_rows
from firmgrid.io.text.encoding import check_archive, read_bytes
from firmgrid.io.text.sheet import read_lines, read_sheet
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.schema import BUSES, UNITS

MB = 1024**2
SEEDS = 100
TABLE = b'name,capacity_mw,outage_rate\n"G,1",1200.5,4%\nG2,50,\n'


def zipped(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def workbook_parts(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.title = "units"
    for row in rows:
        book.active.append(row)
    book.active.merge_cells("C2:C3")
    book.save(stream)
    with zipfile.ZipFile(stream) as archive:
        return {name: archive.read(name) for name in archive.namelist() if not re.search("theme|docProps", name)}


def peak_mb_to_refuse(read, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read()
        return tracemalloc.get_traced_memory()[1] / MB
    finally:
        tracemalloc.stop()


def buses(path):
    return read_sheet(path, path.name, BUSES, Findings())


@pytest.mark.thorough
def test_a_small_file_that_unpacks_to_gigabytes(tmp_path):
    (path := tmp_path / "buses.csv.gz").write_bytes(gzip.compress(b"0" * 8 * MB) * 128)
    assert peak_mb_to_refuse(lambda: read_bytes(path, path.name), "200 times its size") < 10


@pytest.mark.parametrize("states_its_size", [True, False])
def test_an_archive_that_unpacks_past_the_limit(tmp_path, monkeypatch, states_its_size):
    monkeypatch.setattr(limits, "ANY_PACKING_BYTES", MB)
    data = zipped({"table": b"0" * 20 * MB})
    (path := tmp_path / "a.zip").write_bytes(
        data if states_its_size else data.replace(struct.pack("<I", 20 * MB), struct.pack("<I", 20))
    )
    for read in (check_archive, read_bytes):
        assert peak_mb_to_refuse(lambda read=read: read(path, path.name), "200 times its size") < 10


def test_a_file_past_the_limit_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 10 * MB)
    with (path := tmp_path / "buses.csv").open("wb") as file:
        file.truncate(10 * MB + 1)
    assert peak_mb_to_refuse(lambda: buses(path), "more than the limit") < 1


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("line", "message"), [(b"x,", "a line is longer"), (b"a bus,1\n", "100,000 rows"), (b"\n", "10,000,000 rows")]
)
def test_too_long_a_line_or_too_many(tmp_path, line, message):
    (path := tmp_path / "buses.csv.gz").write_bytes(gzip.compress(line * (MB // len(line))) * 60)
    assert peak_mb_to_refuse(lambda: buses(path), message) < 20


@pytest.mark.parametrize("as_workbook", [False, True])
def test_the_limit_counts_rows_not_titles_or_lines(tmp_path, monkeypatch, as_workbook):
    monkeypatch.setattr(limits, "MOST_BUSES", 50)

    def with_buses(count):
        rows = [["Title", ""], ["name", "area"], *([f"B{i}", "a\nb\nc"] for i in range(count)), *[["", ""]] * 99]
        text = "".join(f'{name},"{area}"\n' if area else f"{name},\n" for name, area in rows).encode()
        (tmp_path / "buses").write_bytes(
            zipped(workbook_parts([[x or None for x in r] for r in rows])) if as_workbook else text
        )
        return buses(tmp_path / "buses")

    assert len(with_buses(50).lines) == 50
    for count in (51, 500):
        with pytest.raises(InputError, match="limit of 50 rows"):
            with_buses(count)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pickle.dumps([1]), "pickle"),
        (gzip.compress(pickle.dumps([1])), "pickle"),
        (zipped({"a.csv": TABLE, "b.csv": TABLE}), "holds 2 files"),
        (gzip.compress(gzip.compress(TABLE)), "another compressed file"),
        (gzip.compress(TABLE)[:-9], "cut short"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls format"),
    ],
    ids=range(6),
)
def test_a_file_that_is_no_table_is_named_for_what_it_is(tmp_path, data, message):
    (tmp_path / "buses.csv").write_bytes(data)
    with pytest.raises(InputError, match=message):
        buses(tmp_path / "buses.csv")


def damaged(data, draw):
    data = bytearray(data)
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(len(data) + 1)
        junk = draw.choice(
            [b"", draw.randbytes(2), b'"', b"\n", b",", b"\0", b"9" * 9, b"-", b"e999", data[at // 2 : at]]
        )
        data[at : at + draw.choice([0, 1, 1, 2, 9, len(data)])] = junk
    return bytes(data)


def with_a_damaged_part(parts, draw):
    name = draw.choice([*parts, *["xl/worksheets/sheet1.xml"] * 8])
    if draw.random() < 0.5:
        return zipped(parts | {name: damaged(parts[name], draw)})
    value = draw.choice(list(re.finditer(rb'(?<==")[^"]+|(?<=>)[^<]+(?=<)', parts[name])))  # the XML stays well formed
    junk = draw.choice([b"", b"-1", b"0", b"1e999", b"99999999999", b"nan", b"s", b"d", b"e", b"b", b"ZZZ1", b"A0:C9"])
    return zipped(parts | {name: parts[name][: value.start()] + junk + parts[name][value.end() :]})


PARTS = workbook_parts([["name", "capacity_mw", "outage_rate", "remark"], ["G1", 1200.5, 0.04, "=1+1"], ["G2", 50]])
DAMAGE = {
    "units.csv": lambda draw: damaged(draw.choice([TABLE, TABLE.decode().encode("utf-16")]), draw),
    "units.csv.gz": lambda draw: damaged(gzip.compress(TABLE, mtime=0), draw),
    "units.csv.bz2": lambda draw: damaged(bz2.compress(TABLE), draw),
    "units.csv.xz": lambda draw: damaged(lzma.compress(TABLE, preset=0), draw),
    "units.zip": lambda draw: damaged(zipped({"units.csv": TABLE}), draw),
    "units.xlsx": lambda draw: damaged(zipped(PARTS), draw),
    "grid.xlsx": lambda draw: with_a_damaged_part(PARTS, draw),
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", DAMAGE)
def test_a_damaged_file_gives_a_result_or_a_message(tmp_path, name):
    for seed in range(SEEDS):
        (tmp_path / name).write_bytes(DAMAGE[name](random.Random(seed)))
        findings = Findings(stop_after=100)
        holds_a_case(tmp_path)
        with suppress(InputError):
            read_lines(tmp_path / name, name, findings)
        with suppress(InputError):
            if sheet := open_case(tmp_path, "", findings).sheet(UNITS, findings):
                assert all(row["capacity_mw"] >= 0 for row in read_rows(sheet, UNITS, findings) if row.is_sound)
