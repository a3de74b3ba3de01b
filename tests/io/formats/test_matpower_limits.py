"""MATPOWER's interfaces and emergency ratings."""

import numpy as np
import pytest
from scipy.io import savemat

import firmgrid as fg
from firmgrid.analysis.study.keys import case_digest
from firmgrid.io.load import read_source
from firmgrid.model.findings import Findings

MAP, LIMS = [[7, 1], [7, -2], [7, 4], [8, 3]], [[7, -15, 25]]
RATES = [(40, 50, 60), (40, 50, 0), (40, 40, 40), (40, 0, 0), (0, 50, 60), (40, 0, 30)]


def write(path, rates=RATES, x_pu=0.1, **limits):
    """Six parallel lines to a load of 100 MW. The second runs backwards, and the fourth is open."""
    ends = [(2, 1) if number == 1 else (1, 2) for number in range(6)]
    fields = {
        "bus": [[bus, 1, mw, 0, 0, 0, 1, 1, 0, 138, 1, 1.1, 0.9] for bus, mw in ((1, 0), (2, 100))],
        "gen": [[1, 0, 0, 9, -9, 1, 100, 1, 200, 0]],
        "branch": [[*ends[n], 0, 0.1 if n else x_pu, 0, *rates[n], 0, 0, int(n != 3)] for n in range(6)],
        "baseMVA": [[100]],
    }
    if path.suffix == ".mat":
        savemat(path, {"mpc": fields | {"if": {name: np.array(x, float) for name, x in limits.items()}}})
        return path
    fields |= {f"if.{name}": x for name, x in limits.items()}
    lines = [f"mpc.{name} = [{'; '.join(' '.join(map(str, row)) for row in x)}];" for name, x in fields.items()]
    path.write_text("\n".join([*lines, "mpc = toggle_iflims(mpc, 'on');"]))
    return path


@pytest.mark.parametrize("name", ["case.m", "case.mat"])
def test_interfaces_and_emergency_ratings(tmp_path, name):
    system = fg.load(write(tmp_path / name, map=MAP, lims=LIMS))
    [x] = system.interfaces
    assert (x.name, x.terms, x.rating_mw, x.to_from_mw) == ("if_7", (("branch_1", 1), ("branch_2", -1)), 25, 15)
    assert [x.emergency_rating_mw for x in system.branches] == [60, 50, None, None, 30]
    assert "if_8: left out, as mpc.if.lims gives it no limits" in " ".join(system.notes)


@pytest.mark.thorough
def test_the_interface_holds_two_fifths_of_the_flow(tmp_path):
    shed = fg.check(write(tmp_path / "case.m", map=MAP, lims=LIMS)).summary.shed_with_nothing_out
    assert shed.largest_mw == pytest.approx(100 - 25 * 5 / 2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"map": [[7, 9]], "lims": LIMS}, "branchidx is 9, but mpc.branch has 6 rows"),
        ({"lims": LIMS}, "it has no branches in mpc.if.map"),
        ({"map": MAP, "lims": [[7, 5, -5]]}, "lower is 5, above upper"),
        ({"map": MAP, "lims": LIMS * 2}, "an earlier row"),
        ({"map": MAP, "lims": LIMS, "x_pu": 0}, "branch_1 has zero reactance"),
    ],
)
def test_faults(tmp_path, given, message):
    [problem] = fg.check(write(tmp_path / "case.m", **given)).problems
    assert message in problem


def test_tables_complete_the_file(tmp_path):
    write(tmp_path / "grid.m", map=MAP, lims=LIMS)
    tables = {
        "case.toml": 'network = "grid.m"',
        "buses.csv": "name,failures_per_year,repair_h\n2,0.1,5",
        "units.csv": "name,forms_grid\ngen_1,no",
        "interfaces.csv": "name,terms,rating_mw\nown,branch_3 branch_4 -gen_1,9",
    }
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    system = fg.load(tmp_path)
    assert [x.name for x in system.interfaces] == ["if_7", "own"]
    assert system.interfaces[1].terms == (("branch_3", 1), ("gen_1", -1))
    assert (system.buses[1].failures_per_year, system.units[0].forms_grid) == (0.1, False)


def test_emergency_ratings_count_in_a_studys_key_only_where_they_are_used(tmp_path):
    keys = []
    for rates in (RATES, [(normal, 0, 0) for normal, _, _ in RATES]):
        path = write(tmp_path / "case.m", rates)
        keys.append([case_digest(fg.load(path), read_source(path, Findings())[1], x) for x in ("normal", "emergency")])
    assert keys[0][0] == keys[1][0] == keys[1][1] != keys[0][1]
