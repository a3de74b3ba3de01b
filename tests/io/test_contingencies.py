"""PSS/E contingency lists and MATPOWER change tables as states."""

import gzip
from itertools import compress
from pathlib import Path

import pytest

import firmgrid as fg
from firmgrid.analysis.preparing.chosen_states import ChosenStates
from firmgrid.model.findings import Findings
from tests.io.formats.psse_files import Raw
from tests.io.formats.test_psse import with_transformers

GRIDS = Path(__file__).parents[3] / "shared" / "data" / "grids"
CON = """COM made up
CONTINGENCY 'ONE LINE'
 OPEN LINE FROM BUS 2 TO BUS 1 CIRCUIT 2  / the other way round
END
contingency unit
 remove machine 1 from bus 1
end
CONTINGENCY 'WHOLE'
 DISCONNECT BRANCH FROM BUS 4 TO BUS 1 TO BUS 3 CKT 1
END
CONTINGENCY 'WINDING'
 DISCONNECT THREEWINDING AT BUS 4 TO BUS 1 TO BUS 3 CKT '1 '
END
CONTINGENCY 'BUS'
 DISCONNECT BUS 2
END
CONTINGENCY 'DC'
 BLOCK TWOTERMDC 'POLE 1'
 BLOCK VSCDC LIGHT
END
CONTINGENCY 'MORE LOAD'
 OPEN LINE FROM BUS 1 TO BUS 2
 SET BUS 2 LOAD TO 400 MW
END
CONTINGENCY 'CLOSING'
 CLOSE BRANCH FROM BUS 1 TO BUS 2 CKT 3
END
CONTINGENCY 'STALE'
 OPEN LINE FROM BUS 1 TO BUS 2 CIRCUIT 9
END
SINGLE BRANCH IN SUBSYSTEM 'NORTH'
END
"""
MATPOWER = """function mpc = grid
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 230 1 1.1 0.9; 3 1 0 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 9 -9 1 100 0 50 0; 1 0 0 9 -9 1 100 1 200 0; 2 0 0 9 -9 1 100 1 10 0];
mpc.branch = [
 1 2 0 0.1 0 70 0 0 0 0 0;
 1 2 0 0.1 0 60 0 0 0 0 1;
 1 2 0 0.1 0 80 0 0 0 0 1;
 2 3 0 0.1 0 0 0 0 0 0 1;
];
"""
CHANGES = """function chgtab = contab
define_constants;
chgtab = [
 10 0 CT_TBRCH 3 BR_STATUS CT_REP 0;
 20 0 CT_TGEN 2 GEN_STATUS CT_REP 0;
 30 0 CT_TBRCH 1 BR_STATUS CT_REP 0;
 40 0 CT_TBRCH 1 BR_STATUS CT_REP 1;
 50 0 CT_TBRCH 9 BR_STATUS CT_REP 0;
 60 0 CT_TLOAD 0 CT_LOAD_ALL_PQ CT_REL 1.1;
 10 0 2 3 8 1 0;
];
"""


@pytest.fixture
def write(tmp_path):
    def saved(name, text):
        (tmp_path / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
        return tmp_path / name

    return saved


def states(case, path):
    """What is out in each state, by its label; why the rest are left out; and the notes."""
    system, findings = fg.load(case), Findings()
    chosen = ChosenStates.listed(system, path, findings)
    out = [set(compress(system.component_names, row)) for row in chosen.is_out]
    return dict(zip(chosen.labels, out, strict=True)), chosen.left_out, " ".join([*findings.notes, *chosen.notes])


def test_a_con_file_names_the_elements_of_a_raw_file(write, tmp_path):
    out, left_out, notes = states(with_transformers(Raw()).dc_lines().save(tmp_path), write("LIST.CON", CON))
    assert out == {
        "ONE LINE": {"1-2-2"},
        "unit": {"1-1"},
        "WHOLE": {"1-3-4-1_w1", "1-3-4-1_w2", "1-3-4-1_w3"},
        "WINDING": {"1-3-4-1_w3"},
        "BUS": {"1-2-1", "1-2-2", "2-3-1"},
        "DC": {"1-3-dc_POLE_1", "1-4-vsc_LIGHT"},
    }
    assert list(left_out) == ["MORE LOAD", "CLOSING", "STALE"]
    assert left_out["STALE"] == "the case has no branch from bus 1 to bus 2, circuit 9"
    assert all(words in notes for words in ("3 of its 9", "CLOSE BRANCH", "SINGLE BRANCH IN SUBSYSTEM NORTH"))


def test_any_kind_of_space_parts_the_words_of_a_con_file(write, tmp_path):
    grid = with_transformers(Raw()).dc_lines().save(tmp_path)
    for space in "\xa0\t":
        assert states(grid, write("list.con", CON.replace(" ", space))) == states(grid, write("list.con", CON))


def test_a_three_winding_transformer_is_out_whole_under_its_own_name(tmp_path):
    system = fg.load(with_transformers(Raw()).save(tmp_path))
    assert ChosenStates.of(system, [("", None, "1-3-4-1")]).is_out.sum() == 3


@pytest.mark.parametrize("unit_names", [None, ("A", "gen_1", "C")])
def test_a_change_table_counts_rows_that_are_out_of_service(write, unit_names):
    names = "" if unit_names is None else f"mpc.gen_name = {{{'; '.join(map(repr, unit_names))}}};"
    _, second, third = unit_names or ("gen_1", "gen_2", "gen_3")
    out, left_out, notes = states(write("grid.m", MATPOWER + names), write("contab.m.gz", CHANGES))
    assert out == {"10": {"branch_3", third}, "20": {second}, "30": set()}
    assert list(left_out) == ["40", "50", "60"]
    assert "30: something that it takes out is out of service already" in notes


def test_a_named_unit_keeps_its_row_once_a_table_gives_it_outage_data(write):
    write("grid.m", MATPOWER + "mpc.gen_name = {'off'; 'gen_3'; 'south'};")
    write("units.csv", "name,outage_rate\ngen_3,0.1\nsouth,0.1\n")
    out, _, _ = states(write("case.toml", 'network = "grid.m"').parent, write("contab.m", CHANGES))
    assert (out["10"], out["20"]) == ({"branch_3", "south"}, {"gen_3"})


def test_a_merged_row_shifts_nothing_and_is_no_state(write):
    grid = write("grid.m", MATPOWER.replace("1 2 0 0.1 0 70 0 0 0 0 0", "3 2 0 0 0 70 0 0 0 0 1"))
    out, left_out, _ = states(grid, write("contab.m", CHANGES))
    assert out["10"] == {"branch_3", "gen_3"}
    assert "no reactance" in left_out["30"]


def test_a_con_file_counts_a_matpower_case_s_circuits_unless_they_are_in_doubt(write):
    con = write("list.con", CON)
    all_in = MATPOWER.replace("70 0 0 0 0 0", "70 0 0 0 0 1").replace("100 0 50", "100 1 50")
    out, _, _ = states(write("grid.m", all_in), con)
    assert (out["ONE LINE"], out["unit"]) == ({"branch_2"}, {"gen_1"})
    assert "in doubt" in states(write("grid.m", MATPOWER), con)[1]["ONE LINE"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.m", CHANGES, "the case is not from one"),
        ("a.m", MATPOWER, "no change table"),
        ("a.m", "chgtab = [1 0 3 1 11 1];", "row 1: it has 6 values"),
        ("a.con", "CONTINGENCY A\nOPEN LINE FROM BUS 1 TO BUS 2\n", "line 1: CONTINGENCY 'A' has no END"),
        ("a.con", "SINGLE BRANCH IN SUBSYSTEM X\nEND\n", "needs a subsystem file"),
        ("a.con", "CONTINGENCY A\nDISCONNECT BUS 77\nEND\n", r"A \(the case has no bus 77\)"),
    ],
)
def test_a_list_with_no_state_is_refused(write, tmp_path, name, text, message):
    with pytest.raises(fg.InputError, match=message):
        states(Raw().save(tmp_path), write(name, text))


@pytest.mark.thorough
def test_curtail_gives_each_state_its_label(write, tmp_path):
    result = fg.curtail(Raw().save(tmp_path), states=write("list.con", CON))
    assert dict(zip(result.labels, result.shed_mw, strict=True)) == {"ONE LINE": 60, "unit": 180, "BUS": 180}
    assert result.to_frame()["label"].tolist() == result.to_dict()["labels"]
    assert "ONE LINE" in str(result)
    assert "STALE" in result.to_dict()["left_out"]


@pytest.mark.thorough
@pytest.mark.skipif(not GRIDS.exists(), reason="the public grids are not here")
def test_a_public_change_table_is_read_whole():
    out, left_out, _ = states(GRIDS / "case_ACTIVSg2000.m.gz", GRIDS / "contab_ACTIVSg2000.m.gz")
    assert (len(out), left_out, out["3"]) == (3734, None, {"branch_3"})
