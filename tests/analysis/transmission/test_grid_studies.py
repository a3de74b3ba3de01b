"""ties, screen and sites, against enumeration."""

from dataclasses import replace

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from tests.grids import agrees, exact_elcc, exact_risk, small_system, with_branch

COLUMNS = "name from_bus to_bus x_pu rating_mw failures_per_year repair_h".split()  # noqa: SIM905


def write_candidates(file, branches, costs=None):
    rows = [[*(getattr(x, column) for column in COLUMNS), costs[i] if costs else ""] for i, x in enumerate(branches)]
    file.write_text("\n".join(",".join(map(str, row)) for row in [[*COLUMNS, "cost"], *rows]))
    return file


@pytest.mark.thorough
def test_ties():
    system = small_system(3)
    result = fg.ties(system, branches="L1,L5", scale="0,0.5,1,2", of="farm")
    as_is = exact_risk(system)[0]
    for point in result.points:
        branches = [
            replace(x, rating_mw=x.rating_mw * point.scale) if x.name in "L1 L5" else x for x in system.branches
        ]
        scaled = replace(system, branches=tuple(x for x in branches if x.rating_mw))
        eens_mwh, lole_h = exact_risk(scaled)
        assert agrees(point.eens_mwh, eens_mwh)
        assert agrees(point.lole_h, lole_h)
        assert agrees(point.eens_change_mwh, eens_mwh - as_is)
        assert agrees(point.capacity_mw, exact_elcc(scaled), 1e-4)
        assert sum(x.eens_mwh.value for x in point.areas.values()) == pytest.approx(point.eens_mwh.value)
    assert result.to_frame("areas").loc[(2, "north"), "eens_mwh"] == result.points[3].areas["north"].eens_mwh.value


def test_a_scale_changes_both_directions():
    link = Branch("T", "A", "B", kind="link", rating_mw=10, reverse_rating_mw=4).uprated(2.5)
    assert (link.rating_mw, link.to_from_mw) == (25, 10)


@pytest.mark.thorough
def test_open_ties_leave_three_copies_of_the_rts(builtin):
    names = [branch.name for branch in builtin("rts96").branches if branch.name.startswith("T")]
    [point] = fg.ties(builtin("rts96"), branches=names, scale=[0], precision=0.03).points
    assert list(point.areas) == ["A", "B", "C"]
    assert all(agrees(area.eens_mwh, 1298.5, 0.3) for area in point.areas.values())


CANDIDATES = [
    Branch("twin", "A", "B", 0.15, rating_mw=70, failures_per_year=200, repair_h=30),
    Branch("L1", "A", "B", 0.15, rating_mw=90, failures_per_year=20, repair_h=30),
    Branch("weak", "A", "C", 0.01, rating_mw=25),
    Branch("across", "B", "D", 0.2, rating_mw=50),
]


@pytest.mark.thorough
def test_screen(tmp_path):
    system = small_system(3)
    result = fg.screen(system, candidates=write_candidates(tmp_path / "c.csv", CANDIDATES), of="farm", rank_by="eens")
    rows = {row.name: row for row in result.candidates}
    for branch in CANDIDATES:
        changed = with_branch(system, branch)
        assert agrees(rows[branch.name].eens_saved_mwh, exact_risk(system)[0] - exact_risk(changed)[0])
        assert agrees(rows[branch.name].capacity_gained_mw, exact_elcc(changed) - exact_elcc(system), 2e-4)
    saved = [row.eens_saved_mwh.value for row in result.candidates]
    assert saved == sorted(saved, reverse=True)
    assert (result.candidates[-1].name, result.candidates[-1].makes_worse) == ("weak", True)
    assert "adds risk" in str(result)


@pytest.mark.thorough
def test_a_long_list_skips_states_without_bias_and_marks_what_it_cannot_separate(tmp_path):
    system, rng = small_system(3), np.random.default_rng(0)
    branches = [
        Branch(
            f"N{i}", *rng.choice(list("ABCD"), 2, replace=False), rng.uniform(0.02, 0.5), rating_mw=rng.uniform(15, 60)
        )
        for i in range(38)
    ]
    branches += [replace(branches[0], name="copy"), replace(system.branches[1], rating_mw=500)]
    result = fg.screen(system, candidates=write_candidates(tmp_path / "c.csv", branches), precision=0.03)
    rows, as_is = {row.name: row for row in result.candidates}, exact_risk(system)[0]
    z = [
        (rows[x.name].eens_saved_mwh.value - as_is + exact_risk(with_branch(system, x))[0])
        / rows[x.name].eens_saved_mwh.se
        for x in branches
    ]
    assert np.abs(z).max() < 3.5
    assert result.run.solved_states < 0.6 * 41 * result.run.samples
    assert rows["N0"].separated_from_next is False


@pytest.mark.thorough
def test_ranking_by_cost(tmp_path):
    file = write_candidates(tmp_path / "c.csv", CANDIDATES[:2], costs=[1, 1000])
    first = fg.screen(small_system(3), candidates=file, rank_by="eens-per-cost").candidates[0]
    assert (first.name, first.eens_saved_per_cost, first.separated_from_next) == ("twin", first.eens_saved_mwh, True)


@pytest.mark.thorough
def test_a_second_7_8_circuit_is_proposed_first(builtin):
    first, second, *_ = fg.screen(builtin("rts79-wind"), of="wind").candidates
    assert (first.change, first.from_bus, first.to_bus, second.name) == ("second circuit", "7", "8", "L11-uprated")
    assert agrees(first.capacity_mw, 90.5, 0.2)


@pytest.mark.thorough
def test_sites():
    system = small_system(3)
    result = fg.sites(system, of="farm")
    exact = {
        bus: exact_elcc(replace(system, units=tuple(replace(x, bus=bus) if x.states else x for x in system.units)))
        for bus in "ABCD"
    }
    best = next(iter(result.buses))
    for bus, site in result.buses.items():
        assert agrees(site.capacity_mw, exact[bus], 1e-4)
        assert agrees(site.below_best_mw, exact[best] - exact[bus], 2e-4)


@pytest.mark.thorough
def test_chosen_sites_on_the_rts(builtin):
    buses = fg.sites(builtin("rts79-wind"), buses="7,13").buses
    assert list(buses) == ["13", "7"]
    assert agrees(buses["13"].capacity_mw, 110.88, 0.03)
    assert agrees(buses["7"].capacity_mw, 10.8, 0.15)


@pytest.mark.parametrize(
    ("verb", "options", "message"),
    [
        (fg.ties, {"branches": "L111"}, "no branch L111. Nearest: L11"),
        (fg.ties, {"branches": "L11", "scale": "1,-2"}, "`scale` is"),
        (fg.ties, {"branches": "L11", "scale": "half"}, "`scale` is"),
        (fg.sites, {"buses": "77"}, "no bus 77. Nearest: 7"),
        (fg.screen, {"rank_by": "capacity"}, "needs `of`"),
        (fg.screen, {"candidates": "nowhere.csv"}, "no file nowhere.csv"),
    ],
)
def test_bad_options(builtin, verb, options, message):
    with pytest.raises(fg.InputError, match=message):
        verb(builtin("rts79-wind"), **options)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("N,7,88,0.1,", r"c.csv, row 2 \(N\): to_bus is 88, which is not a bus. Nearest: 8"),
        ("N,7,8,0,", "zero reactance"),
        ("N,7,8,0.1,\nN,7,9,0.1,", "row 3 .* also used in row 2"),
        ("wind,7,8,0.1,", "a unit has this name"),
        ("N,7,8,0.1,-5", "cost is -5"),
    ],
)
def test_bad_candidates(builtin, tmp_path, rows, message):
    (tmp_path / "c.csv").write_text(f"name,from_bus,to_bus,x_pu,cost\n{rows}\n")
    with pytest.raises(fg.InputError, match=message):
        fg.screen(builtin("rts79-wind"), candidates=tmp_path / "c.csv")


def test_a_candidate_may_not_be_rated_by_a_profile_that_goes_negative(builtin, tmp_path):
    rbts, file = builtin("rbts"), tmp_path / "c.csv"
    net_load = replace(rbts, profiles=replace(rbts.profiles, values=rbts.profiles.values - 0.5))
    file.write_text(f"name,from_bus,to_bus,x_pu,rating_mw,rating_profile\nN,5,6,0.1,70,{rbts.profiles.names[0]}\n")
    with pytest.raises(fg.InputError, match=r"c.csv, row 2 \(N\): rating_profile .* goes below 0"):
        fg.screen(net_load, candidates=file)


@pytest.mark.thorough
def test_a_replacement_that_fails_far_more_often_does_not_hide_the_real_branchs_outages(tmp_path):
    system = small_system(3, rare=True)
    cable = replace(system.branches[0], failures_per_year=0.5, repair_h=768)
    branches = [cable, *(Branch(f"N{i}", "A", "B", 0.1 + i / 50, rating_mw=60) for i in range(24))]
    file, as_is = write_candidates(tmp_path / "c.csv", branches), exact_risk(system)[0]
    exact = {x.name: as_is - exact_risk(with_branch(system, x))[0] for x in branches[:3]}
    for seed in range(3):
        rows = fg.screen(system, candidates=file, seed=seed).candidates
        assert all(agrees(row.eens_saved_mwh, exact[row.name]) for row in rows if row.name in exact)


@pytest.mark.thorough
@pytest.mark.parametrize("outage_rate", [0, 0.1])
def test_a_change_that_leaves_no_risk_has_no_capacity_value_and_the_rest_stands(outage_rate):
    units = Unit("G", 200, "a"), Unit("w", 10, "b", kind="wind", outage_rate=outage_rate)
    system = fg.System(
        "two", units, (Load("D", 60, "b"),), (Bus("a"), Bus("b")), (Branch("L", "a", "b", 0.1, rating_mw=45),)
    )
    curve = fg.ties(system, branches="L", scale=[1, 2], of="wind")
    assert agrees(curve.points[0].capacity_mw, 10 * (1 - outage_rate), 1e-4)
    assert (curve.points[1].capacity_mw, curve.points[1].eens_mwh.value) == (None, pytest.approx(0, abs=1e-6))
    assert any(note.startswith("Scale 2: no risk is left") for note in curve.notes)
    first = fg.screen(system, of="wind").candidates[0]
    assert first.capacity_gained_mw is None
    assert agrees(first.eens_saved_mwh, 8760 * (5 + 10 * outage_rate))
