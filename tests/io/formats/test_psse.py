"""PSS/E RAW files, against hand calculation and pypowsybl."""

import gzip
import math
import zipfile
from itertools import product
from pathlib import Path

import pytest

import firmgrid as fg
from firmgrid.io.formats.networks import draft
from tests.io.formats.psse_files import Raw, dc_flows_mw, gap_to_powsybl_mw

VERSIONS = (32, 33, 34, 35)
CODES = list(product((1, 2, 3), (1, 2, 3), (1, 2)))
GRIDS = Path(__file__).parents[4] / "shared" / "data" / "grids"


@pytest.fixture
def read(tmp_path):
    def load(raw):
        (tmp_path / "grid.raw").write_text(raw if isinstance(raw, str) else raw.text())
        return fg.load(tmp_path / "grid.raw")

    return load


def by_name(components):
    return {x.name: x for x in components}


def noted(system, *words):
    return any(all(word in note for word in words) for note in system.notes)


def parts(system):
    return system.buses, system.branches, system.units, system.loads


def with_transformers(raw, codes=(1, 1, 1), status=1):
    raw.transformer((1, 3), [0.2], codes=codes, taps=(1.05, 0.95), shifts=(3, 0))
    return raw.transformer(
        (1, 3, 4), [0.3, 0.5, 0.4], codes=codes, status=status, taps=(1.02, 0.97, 1.04), shifts=(1, -2, 4)
    )


@pytest.mark.parametrize("version", VERSIONS)
def test_names_ratings_and_statuses(read, version):
    raw = Raw(version).bus(7, 230, kind=4).bus(8, 230, kind=2, area=5).load(7, "1", 9).load(2, "B", 9, status=0)
    raw.machine(8, "2", 30).machine(8, "1", 20).machine(8, "3", 5, status=0).machine(8, "4", 40)
    system = read(
        raw.line(2, -8, "A ", 0.1).line(2, 7, "1", 0.1).line(1, 2, "3", 0.1, status=0).line(8, 1, 1, 1, [9999])
    )
    assert {x.name: x.capacity_mw for x in system.units} == {"1-1": 500, "8-1": 20, "8-2": 30, "8-4": 40}
    assert {x.name: x.peak_mw for x in system.loads} == {"2-1": 100, "3-1": 60, "4-1": 20}
    unlimited = dict.fromkeys(("2-3-1", "3-4-1", "2-8-A", "8-1-1"), math.inf)
    assert {x.name: x.rating_mw for x in system.branches} == {"1-2-1": 120, "1-2-2": 120} | unlimited
    tables = system.origin.tables.components
    assert tables["branches"]["1-2-1"]["emergency_rating_mw"] == 150
    assert [tables["buses"]["8"][x] for x in ("label", "area", "kv")] == ["TOWN, 8/A", "5", 230]
    assert noted(system, "7, 2-B, 8-3, 1-2-3", "out of service")
    assert noted(system, "7-1, 2-7-1", "on a bus that is out")


@pytest.mark.parametrize(("codes", "version"), [(x, VERSIONS[at % 4]) for at, x in enumerate(CODES)])
def test_every_unit_code_gives_the_same_transformers(read, codes, version):
    branches = by_name(read(with_transformers(Raw(version, base_mva=40), codes)).branches)
    expected = {  # PSS/E's impedance lies between the two ratios, and a star's arms are half-sums
        "1-3-1": (0.2 * 0.95**2, 1.05 / 0.95, 3),
        "1-3-4-1_w1": (0.1, 1.02, 1),
        "1-3-4-1_w2": (0.2, 0.97, -2),
        "1-3-4-1_w3": (0.3, 1.04, 4),
    }
    for name, (x_pu, tap, shift_deg) in expected.items():
        found = branches[name]
        assert (found.x_pu, found.r_pu, found.tap, found.shift_deg) == pytest.approx((x_pu, x_pu / 5, tap, shift_deg))
    assert branches["1-3-4-1_w1"].b_pu == pytest.approx(-0.004)
    assert branches["1-2-1"].x_pu == pytest.approx(0.1)


@pytest.mark.parametrize(("status", "windings"), [(0, ""), (1, "123"), (2, "13"), (3, "12"), (4, "23")])
def test_each_status_of_three_windings(read, status, windings):
    system = read(with_transformers(Raw(), status=status))
    assert "".join(x.name[-1] for x in system.branches if "_w" in x.name) == windings


@pytest.mark.parametrize("version", [33, 35])
def test_impedance_correction_by_ratio_and_by_angle(read, version):
    raw = Raw(version).transformer((1, 3), [0.2], taps=(1.05, 0.95), tables=(1, 0), codes=(2, 1, 1))
    raw.transformer((1, 3, 4), [0.3, 0.5, 0.4], shifts=(0, 15, 50), tables=(0, 2, 2))
    tables = "1, 0.9, 0.8, 1.1, 1.2", "2, -30, 2, 0, 1, 30, 2"
    if version >= 34:
        tables = "1, 0.9, 0.8, 0, 1.1, 1.2, 0, 0, 0, 0", "2, -30, 2, 0, 0, 1, 0", "30, 2, 0, 0, 0, 0"
    x_pu = {x.name: x.x_pu for x in read(raw.add("impedance correction", *tables)).branches}
    assert x_pu["1-3-1"] == pytest.approx(0.2 * 1.1 * 0.95**2)
    assert [x_pu[f"1-3-4-1_w{at}"] for at in (1, 2, 3)] == pytest.approx([0.1, 0.2 * 1.5, 0.3 * 2])


def test_a_correction_from_bus_to_bus_follows_the_adjusted_winding(read):
    raw = Raw(35).add("impedance correction", "1, 0.9, 0.5, 0, 1.1, 1.5, 0, 0, 0, 0")
    raw.transformer((1, 3, 4), [0.4, 0.5, 0.4], taps=(1, 1.05, 1), tables=(1, 0, 0), controls=(0, 1, 0), zcod=1)
    assert [x.x_pu for x in read(raw).branches if "_w" in x.name] == pytest.approx([0.2, 0.3, 0.2])


def test_a_load_is_its_three_parts_less_its_generation(read):
    raw = Raw(34).load(2, "Z", 10, parts=(5, 2, 3, -1), generation=(4, 1, 1)).load(2, "Y", 10, generation=(4, 1, 0))
    loads = by_name((system := read(raw)).loads)
    assert (loads["2-Z"].peak_mw, loads["2-Z"].peak_mvar, loads["2-Y"].peak_mw) == (14, 4, 10)
    assert noted(system, "2-Z", "DGENP")


@pytest.mark.parametrize(
    ("version", "switched"), [(33, "2,1,0,1,1.1,0.9,0,100,'',30"), (35, "2,'1',1,0,1,1,1,0,0,1,'',30")]
)
def test_shunts(read, version, switched):
    system = read(Raw(version).add("fixed shunt", "2,'1',1,2,-10", "2,'2',0,0,99").add("switched shunt", switched))
    assert by_name(system.buses)["2"].shunt_mvar == 20
    assert by_name(system.loads)["shunt_2-1"].peak_mw == 2


@pytest.mark.parametrize("version", VERSIONS)
def test_dc_lines_are_links(read, version):
    links = {
        x.name: (x.rating_mw, x.reverse_rating_mw) for x in read(Raw(version).dc_lines()).branches if x.kind == "link"
    }
    assert links == {"1-3-dc_POLE_1": (40, 0), "1-4-vsc_LIGHT": (30, None)}


def test_a_vsc_converter_keeps_its_reactive_range(read):
    converter = by_name(read(Raw().dc_lines()).units)["1-4-vsc_LIGHT_to"]
    assert (converter.bus, converter.capacity_mw, converter.q_min_mvar, converter.q_max_mvar) == ("4", 0, -20, 20)


def test_a_phase_shifter_that_controls_its_flow_is_noted(read):
    assert noted(read(Raw().transformer((1, 3), [0.2], shifts=(5, 0), controls=(3, 0))), "1-3-1", "COD is 3")


def test_a_branch_with_no_impedance_keeps_its_buses_and_its_rating(read):
    rest = ",0" * 10
    raw = Raw(35).bus(5, 230).line(2, 5, "Z", 0, [70]).load(5, "1", 5)
    system = read(raw.add("system switching device", f"1,5,'@1',0.0001,50,60{rest},1", f"1,5,'@2',0.0001,0,0{rest},0"))
    branches = by_name(system.branches)
    assert (branches["2-5-Z"].rating_mw, branches["1-5-@1"].rating_mw, "1-5-@2" in branches) == (70, 50, False)
    assert dc_flows_mw(system, {"1": 100, "2": -100})["2-5-Z"] == pytest.approx(-100 * 0.05 / 0.0501, abs=0.01)


def test_machines_without_limits_and_wind_machines(read):
    system = read(
        Raw().add("generator", "1,'S'").machine(1, "W", 60, wind=(2, 0.6)).machine(1, "X", 60, wind=(3, -0.6))
    )
    units = by_name(system.units)
    assert (units["1-S"].capacity_mw, units["1-S"].q_min_mvar) == (9999, -9999)
    assert noted(system, "1-S", "no limit", "capacity_mw")
    assert units["1-W"].kind == "wind"
    assert [units[x].q_min_mvar for x in ("1-W", "1-X")] == pytest.approx([-80, -80])
    assert [units[x].q_max_mvar for x in ("1-W", "1-X")] == pytest.approx([80, 0])


def test_a_short_branch_record_keeps_its_ratings_in_place(read):
    assert by_name(read(Raw(34).add("branch", "2,1,'7',0,0.1,0,'',80,90")).branches)["2-1-7"].rating_mw == 80


def test_what_is_not_modelled_is_named(read):
    raw = Raw().add("facts device", "'SVC A',2,0,1").add("induction machine", "3,'M1',1").add("gne", "'G','X',1,2")
    system = read(raw.add("multi-terminal dc", "'RING',3,3,2,1", "1,2,20").line(1, 2, "1", 0.3))
    for words in (("FACTS", "SVC A"), ("induction", "3-M1"), ("GNE", "(G)"), ("multi-terminal", "RING")):
        assert noted(system, *words, "not modelled")
    assert noted(system, "1-2-1_2", "same buses and ID")


@pytest.mark.parametrize("version", VERSIONS)
def test_sections_are_known_by_position_without_comments(read, version):
    raw = with_transformers(Raw(version)).dc_lines()
    assert parts(read(raw.text(comments=False))) == parts(read(raw))


def test_files_as_they_are_saved(read, tmp_path):
    text = with_transformers(Raw(35)).text()
    clean = parts(read(text))
    (tmp_path / "A.RAW").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    (tmp_path / "b.raw.gz").write_bytes(gzip.compress(text.replace("TOWN", "ÖRT").encode("cp1252")))
    (tmp_path / "c.raw").write_text(text.replace(",", " ").replace("\nQ", "\nq / the end"))
    with zipfile.ZipFile(tmp_path / "d.zip", "w") as archive:
        archive.writestr("grid.raw", text)
    for name in ("A.RAW", "b.raw.gz", "c.raw", "d.zip"):
        assert parts(fg.load(tmp_path / name)) == clean


def test_tables_complete_the_network_by_its_names(tmp_path):
    with_transformers(Raw()).transformer((2, 3, 4), [0.3, 0.5, 0.4], status=0).save(tmp_path)
    (tmp_path / "case.toml").write_text('network = "grid.raw"\n')
    (tmp_path / "units.csv").write_text("name,mttf_h,mttr_h\n1-1,950,50\n")
    (tmp_path / "branches.csv").write_text(
        "name,failures_per_year,repair_h\n1-2-2,2,10\n1-3-4-1,0.1,100\n2-3-4-1_w2,1,1\n"
    )
    system = fg.load(tmp_path)
    assert system.units[0].outage_rate == pytest.approx(0.05)
    assert {x.name for x in system.branches if x.failures_per_year} == {"1-2-2", "1-3-4-1_w1"}


@pytest.mark.parametrize("version", [33, 35])
@pytest.mark.parametrize("name", ["'O'NEIL'", "'ST JAMES' 2 '", "'JAMES''", '"O\'NEIL, A/B"', "'12\" PIPE'"])
def test_a_quote_within_a_name_moves_no_value(read, name, version):
    text = Raw(version).transformer((1, 3), [0.2], status=0).line(1, 2, "3", 0.1, status=0).bus(5, 20, kind=4).text()
    named = text.replace("'T'", name).replace("'A LINE'", name).replace("'TOWN, 5/A '", name)
    assert parts(read(named)) == parts(read(text))


@pytest.mark.parametrize(
    ("ratio_code", "old", "new"),
    [
        (1, "\n0,0.1,250", "\n,0.1,250"),
        (1, "\n1.0,", "\n,"),
        (2, "\n230.0,", "\n,"),
        (2, "\n115.0,", "\n ,"),
        (1, "\n1,2,'2'", "\n-1,2,'2'"),
        (1, "\n1,3,0,", "\n1,-3,0,"),
        (1, ",0.1,250", ",1.0D-1,250"),
    ],
)
def test_other_spellings_of_a_value(read, ratio_code, old, new):
    text = Raw().transformer((1, 3), [0.1], codes=(ratio_code, 1, 1), ratings=(70, 80), shifts=(5, 0)).text()
    text = text.replace("\n0.02,0.1,250", "\n0,0.1,250")
    assert old in text
    assert parts(read(text.replace(old, new))) == parts(read(text))


def test_three_windings_fail_as_one_transformer_by_class_and_by_name(tmp_path):
    def failing(case):
        return {x.name: x.failures_per_year for x in fg.load(case).branches if "_w" in x.name and x.outage_rate}

    case = tmp_path / "case"
    case.mkdir()
    Raw().transformer((4, 1, 3), [0.3, 0.5, 0.4]).save(case)
    (case / "case.toml").write_text('network = "grid.raw"\n')
    (case / "outage_classes.csv").write_text(
        "applies_to,min_kv,failures_per_year,repair_h\ntransformer,200,0.1,100\ntransformer,,0.7,100\n"
    )
    fg.convert(case, tmp_path / "copy")
    assert failing(case) == failing(tmp_path / "copy") == {"4-1-3-1_w2": 0.1}
    for name, winding in (("4-1-3-1", "4-1-3-1_w2"), ("4-1-3-1_w3", "4-1-3-1_w3")):
        (case / "branches.csv").write_text(f"name,failures_per_year,repair_h\n{name},0.3,100\n")
        assert failing(case) == {winding: 0.3}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("'TOWN, 2/A '", "'TOWN", "line 5: a quote is not closed"),
        ("1,2,'2'", "'NORTH  230.00','SOUTH  230.00','2'", "line 17: .* by name .* with bus numbers"),
        ("0, 100.0, 33", "0, 100.0, 30", "line 1: REV is 30, .* version 32 to 35"),
        ("0, 100.0, 33", "1, 100.0, 33", "IC is 1"),
        ("0, 100.0, 33", "0, -5, 33", "SBASE is -5"),
        ("3,'1',1,1,1,60", "3,'1',1,1,1,6o", "line 10: value 6 of this line of load data is '6o'"),
        ("1,2,'2'", "1,9,'2'", "line 17: this branch record is on bus '9', which is not"),
        ("2,'TOWN", "1,'TOWN", "line 5: the bus number '1' is that of an earlier bus"),
        ("2,3,0,'1',1,1", "2,3,0,'1',1,7", "unsupported CZ=7"),
        (",120,", ",-120,", r"line 16 \(1-2-1\): a rating is -120"),
    ],
)
def test_a_fault_is_named_with_its_line(read, old, new, message):
    with pytest.raises(fg.InputError, match=message):
        read(Raw().text().replace(old, new, 1))


def test_a_file_that_is_cut_short_or_too_large_is_refused(read, monkeypatch):
    text = Raw().text()
    with pytest.raises(fg.InputError, match="stops in the branch data"):
        read(text[: text.index("1,2,'2'")])
    monkeypatch.setattr(draft, "MOST_BUSES", 3)
    with pytest.raises(fg.InputError, match="bus has more than 3 rows"):
        read(text)


def test_a_saved_case_is_refused_with_the_way_out(tmp_path):
    (tmp_path / "grid.sav").write_bytes(b"FuP_pHyS\0\0")
    with pytest.raises(fg.InputError, match="save the case as power flow raw data"):
        fg.load(tmp_path / "grid.sav")


@pytest.mark.thorough
@pytest.mark.parametrize(("codes", "version"), list(product(CODES, (33, 35))))
def test_flows_are_those_of_powsybl(tmp_path, codes, version):
    pytest.importorskip("pypowsybl")
    status = 1 + CODES.index(codes) % 4
    path = with_transformers(Raw(version, base_mva=40), codes, status).save(tmp_path)
    assert gap_to_powsybl_mw(fg.load(path), path) < 1e-6


@pytest.mark.thorough
@pytest.mark.skipif(not GRIDS.exists(), reason="the public grids are not here")
def test_a_large_public_grid_has_the_flows_of_powsybl(tmp_path):
    pytest.importorskip("pypowsybl")
    (path := tmp_path / "texas.raw").write_bytes(gzip.decompress((GRIDS / "ACTIVSg2000.RAW.gz").read_bytes()))
    assert gap_to_powsybl_mw(fg.load(GRIDS / "ACTIVSg2000.RAW.gz"), path) < 1e-6
