"""UCTE-DEF files."""

import gzip
import math
import random
from contextlib import suppress

import pytest

import firmgrid as fg
from firmgrid.io.formats.networks import draft
from tests.io.formats.entsoe_files import UCTE, read, zipped


@pytest.fixture
def path(tmp_path):
    (tmp_path / "grid.uct").write_text(UCTE, "utf-8")
    return tmp_path / "grid.uct"


def test_generation_is_negative_and_an_absent_limit_is_not_9999_mw(path):
    rows, notes = read(path)
    units = {name: (x["capacity_mw"], x["kind"]) for name, x in rows["units"].items()}
    assert units == {"FHILL_11": (600, "nuclear"), "FTOWN_21": (40, None)}
    assert (rows["units"]["FHILL_11"]["q_min_mvar"], rows["units"]["FHILL_11"]["q_max_mvar"]) == (-60, 90)
    assert "FTOWN_21: there is no maximum permissible generation" in notes


def test_an_x_node_is_an_exchange_in_its_neighbours_country(path):
    rows, _ = read(path)
    assert (rows["loads"]["XBORD_11"]["peak_mw"], rows["loads"]["XBORD_11"]["kind"]) == (-60, "exchange")
    assert (rows["buses"]["XBORD_11"]["area"], rows["buses"]["FHILL_11"]["label"]) == ("FR", "Mühle")


def test_branches_have_their_ratings_taps_and_statuses(path):
    rows, notes = read(path)
    line, tie, shifter, tapped = rows["branches"].values()
    assert (line["name"], line["x_pu"]) == ("FHILL_11 FTOWN_11 1", pytest.approx(0.01))
    assert line["rating_mw"] == pytest.approx(math.sqrt(3) * 380)
    assert (tie["to_bus"], tie["rating_mw"]) == ("FTOWN_11", None)
    assert shifter["shift_deg"] == pytest.approx(math.degrees(2 * math.atan(0.02)))
    assert (tapped["name"], tapped["tap"]) == ("FTOWN_11 FTOWN_21 1", pytest.approx(1.025))
    assert "FHILL_11 FTOWN_11 2: left out, as out of service" in notes


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("GRID.UCT", UCTE.replace("\n", "\r\n").encode("cp1252")),
        ("grid.ucte", UCTE.encode("utf-16")),
        ("grid.uct.gz", gzip.compress(UCTE.encode("utf-8-sig"))),
        ("grid.zip", zipped({"inner/grid.uct": UCTE})),
    ],
    ids=["windows", "utf-16", "gzip", "zip"],
)
def test_however_it_is_saved_it_reads_the_same(path, name, content):
    expected = read(path)[0]
    (path.parent / name).write_bytes(content)
    assert read(path.parent / name)[0] == expected


def test_a_case_completes_it_by_name(path):
    (path.parent / "case.toml").write_text('network = "grid.uct"')
    (path.parent / "branches.csv").write_text("name,failures_per_year,repair_h\nFHILL_11 FTOWN_11 1,2,10\n")
    assert list(fg.load(path.parent).table("branches")["failures_per_year"].dropna()) == [2]


def test_too_many_nodes_are_refused(path, monkeypatch):
    monkeypatch.setattr(draft, "MOST_BUSES", 4)
    with pytest.raises(fg.InputError, match="more than 4 rows"):
        read(path)


@pytest.mark.thorough
def test_damaged_files_give_a_case_or_a_clear_error(path, capfd):
    draw = random.Random(1)
    for _ in range(150):
        damaged = list(UCTE)
        for at in draw.sample(range(len(UCTE)), draw.choice((1, 2, 8))):
            damaged[at] = draw.choice([*"09-. \n#Xé", "", "nan", "e99"])
        path.write_text("".join(damaged)[: draw.randrange(len(UCTE)) if draw.random() < 0.1 else None], "utf-8")
        with suppress(fg.InputError):
            fg.load(path)
    assert capfd.readouterr() == ("", "")
