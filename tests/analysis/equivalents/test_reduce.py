import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.analysis.equivalents.flow_errors import flow_errors
from firmgrid.cli.main import main
from tests.grids import agrees, exact_risk
from tests.io.formats.flows import dc_flows

FILES = {
    "buses.csv": "name,kv,area\na,220,home\nb,220,home\nc,66,home\nw,66,home\nm,220,away\nn,220,away\np,220,away\n"
    "q,220,away\ng,20,away",
    "branches.csv": """name,from_bus,to_bus,x_pu,rating_mw,failures_per_year,repair_h
ab,a,b,0.1,60,,
bc,b,c,0.1,90,,
cw,c,w,0.1,20,,
tie1,a,m,0.1,40,20,30
tie2,b,n,0.2,40,,
mp,m,p,0.1,500,,
pn,p,n,0.3,500,,
mq,m,q,0.2,500,,
qn,q,n,0.1,500,,
qg,q,g,0.05,70,,""",
    "units.csv": "name,bus,kind,capacity_mw,outage_rate\nG1,a,,100,0.1\nG2,g,,150,0.05\nfarm,w,wind,30,",
    "loads.csv": "name,bus,peak_mw\ntown,b,80\nmill,c,30\ncity,p,60",
    "profiles.csv": "time,flat\n2020-01-01 00:00,1",
}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two-areas")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def systems(case, tmp_path_factory):
    """The full system, its equivalent as it was written, and the command's JSON."""
    target = tmp_path_factory.mktemp("out") / "home"
    done = CliRunner().invoke(main, ["reduce", str(case), str(target), "--areas", "home", "--jobs", "1", "--json"])
    return fg.load(case), fg.load(target), json.loads(done.stdout)


def test_ties_keep_their_limits_and_outages_and_what_is_dropped_is_told(systems):
    full, small, printed = systems
    assert {x for x in full.branches if x.name.startswith("tie")} < set(small.branches)
    assert printed["sizes"]["buses"] == {"before": 9, "after": 7} == {"before": 9, "after": len(small.buses)}
    notes = " ".join(printed["notes"])
    assert all(words in notes for words in ("the ratings of 3", "(city; 60 MW)", "back: G2.", "cannot be split: q."))
    assert "network equivalent" in small.notes[0]


def test_eens_before_and_after_agree_with_enumeration(systems):
    full, small, printed = systems
    hl1, hl2 = (printed["eens"][level] for level in ("hl1", "hl2"))
    assert hl1["change_mwh"] == {"value": 0, "se": 0}
    before, after = exact_risk(full)[0], exact_risk(small)[0]
    assert after < before
    for key, exact in (("before_mwh", before), ("after_mwh", after), ("change_mwh", after - before)):
        assert agrees(fg.Estimate(**hl2[key]), exact)
    assert 0 < printed["areas"]["home"]["after_mwh"]["value"] < hl2["after_mwh"]["value"]


def test_flow_errors_are_those_of_solving_each_outage_afresh(systems):
    full, _, printed = systems
    errors = printed["flow_errors"]
    assert max(errors[state]["error_mw"] for state in ("intact", "unit_out", "remaining_branch_out")) < 1e-9

    def flows(out):
        grid = replace(full, branches=tuple(x for x in full.branches if x.name != out))
        return dc_flows(grid, [(unit.bus, unit.capacity_mw * 170 / 280) for unit in full.units])

    worst = errors["eliminated_branch_out"]
    assert worst["error_mw"] == pytest.approx(max(abs(flows(out)["tie1"] - flows("")["tie1"]) for out in ("mp", "pn")))
    assert worst["flow_mw"] == pytest.approx(flows(worst["out"])[worst["branch"]])
    assert flow_errors(full, full, {"a"}) == {}


def test_areas_in_case_toml_give_the_same_equivalent(case, systems, tmp_path):
    (tmp_path / "case.toml").write_text(f'base = {json.dumps(str(case))}\nareas = ["home"]')
    kept, small = fg.load(tmp_path), systems[1]
    assert (kept.buses, kept.branches, kept.units, kept.loads) == (
        small.buses,
        small.branches,
        small.units,
        small.loads,
    )
    assert "case.toml, areas: Eliminated: 2 of the buses" in " ".join(kept.notes)


def test_lumped_neighbours_stand_behind_links_and_a_corridor_keeps_its_rating(case, systems, tmp_path):
    target = tmp_path / "small.xlsx"
    result = fg.reduce(case, target, areas=["home"], min_kv=220, corridors="wind", lump=True, eens=False)
    assert result.to_frame("sizes").after.to_dict() == {"buses": 5, "branches": 5, "units": 3, "loads": 3}
    assert "its ties are links" in str(result)
    was, now = ({x.name: x for x in system.branches} for system in (systems[0], fg.load(target)))
    assert now["cw"] == was["cw"]
    assert now["tie1"] == replace(was["tie1"], kind="link", x_pu=None)


def test_one_kept_bus_leaves_a_single_node(case):
    result = fg.reduce(case, buses="a", eens=False)
    assert (result.sizes["buses"].after, result.sizes["loads"].after, result.flow_errors) == (1, 1, {})
    assert "Nothing was written" in str(result)


def test_bad_choices_get_one_message_and_write_nothing(case, systems, tmp_path, monkeypatch):
    monkeypatch.setattr("firmgrid.analysis.equivalents.reduce.system_of", lambda *_: systems[0])
    for options, message in [
        ({}, "Give `areas`, `min_kv` or `buses`"),
        ({"areas": "hom"}, "no area hom. Nearest: home"),
        ({"buses": "z"}, "no bus z"),
        ({"min_kv": 400}, "the highest is at 220 kV"),
        ({"min_kv": float("nan")}, "above 0"),
        ({"min_kv": 220, "lump": True}, "with `areas`"),
        ({"areas": "away", "corridors": "wind"}, "none of those units is in a kept area"),
        ({"areas": "home", "precision": 0}, "`precision`"),
        ({"areas": "home", "checkpoint": tmp_path / "run"}, "`checkpoint`"),
    ]:
        with pytest.raises(fg.InputError, match=message):
            fg.reduce(case, tmp_path / "out", **options)
    assert not any(tmp_path.iterdir())
