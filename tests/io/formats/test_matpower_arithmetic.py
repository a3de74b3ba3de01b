"""Cases that convert their own columns, and values that MATPOWER reads in its own way."""

import math
import random
from contextlib import suppress

import pytest

import firmgrid as fg
from firmgrid.io.formats.matpower.m_file import parse_m
from firmgrid.model.findings import Findings

FEEDER = """function mpc = feeder
mpc.baseMVA = 20/2;
mpc.bus = [1 3 0 0 0 0 1 1 0 22 / sqrt(4) 1 1.1 0.9
           2 1 2000 0 0 0 1 1 0 11 1 1.1 0.9];
mpc.gen = [1 0 0 5 -5 1 10 1 1 0];
mpc.branch = [1 2 1.21 2.42 0 0 0 0 0 0 1 -360 360];
"""
CONVERSION = """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[~, ~, R, X] = idx_brch;
volts = mpc.bus(1, BASE_KV) * 1e3;  %% in volts
va = mpc.baseMVA * 1e6; pf = 0.8;
mpc.branch(:, [R X]) = mpc.branch(:, [R X]) / (volts^2 / va);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""


def saved(folder, text):
    (folder / "case.m").write_text(text)
    return folder / "case.m"


def test_ohms_and_kva_are_converted_as_the_file_says(tmp_path):
    system = fg.load(saved(tmp_path, FEEDER + CONVERSION))
    (line,), (load,) = system.branches, system.loads
    assert (line.r_pu, line.x_pu, load.peak_mw, load.peak_mvar) == pytest.approx((1, 2, 1.6, 1.2))
    assert "case.m" not in " ".join(system.notes)


@pytest.mark.parametrize(
    ("statements", "rows"),
    [
        ("a = -2^2 + 2^-1 * 4 - 2^3^2;", [[-66]]),
        ("a = [1 -2 3 - 1 (4) -sqrt(9)];", [[1, -2, 2, 4, -3]]),
        ("a = [1 2; 3 4] / 2;", [[0.5, 1], [1.5, 2]]),
        ("a = [1 2\n3 4]';", [[1, 3], [2, 4]]),
        ("a(2:end, 1:2) = 2.*a(2:end, [2 1]);", [[1, 2], [8, 6]]),
        ("a(:, 1) = a(:, 1) ./ a(:, 2).^2;", [[0.25, 2], [3 / 16, 4]]),
        ("k = a(:, 1) > 2; a(k, 2) = Inf;", [[1, 2], [3, math.inf]]),
        ("a(find(a(:, 1) == 1 & ~isinf(a(:, 2))), :) = [7 8];", [[7, 8], [3, 4]]),
        ("c = [BUS_I BUS_TYPE]; a(1, c) = 0;", [[0, 0], [3, 4]]),
        ("n = 5; a = [n a(1, 2); 1 2*n];", [[5, 2], [1, 10]]),
        ("fixed = 0;\nif fixed\n a = unknown(1);\n if 1\n a = 2;\n end\nelse\n a = 3;\nend", [[3]]),
        ("if 1, a = 9; end\nreturn\na = 0;", [[9]]),
    ],
)
def test_statements_mean_what_they_do_in_matlab(statements, rows):
    text = f"a = [1 2; 3 4];\n{statements}".replace("a = ", "mpc.a = ").replace("a(", "mpc.a(")
    assert parse_m(text, "case.m", Findings())["a"].rows == rows


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("mpc.bus(:, 3) = rand(2, 1);", "rand is neither set"),
        ("disp('read');", "disp is not one of the file's matrices"),
        ("for k = 1:2", "for is not followed"),
        ("mpc.bus(:, 3) = mpc.bus(:, 3) / mpc.bus(:, 4);", "matrix algebra"),
        ("mpc.bus(:, 14) = 1;", "has columns 1 to 13"),
        ("mpc.bus(:, [3 4]) = mpc.bus(:, 3);", "do not agree"),
        ("mpc.bus(1, :) = [];", r"\[\] is not understood"),
        ("k = 1:1e12;", "the limit"),
        ("k = " + "(" * 2000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused_at_its_line(tmp_path, statement, reason):
    with pytest.raises(fg.InputError, match=f"case.m, line 7: .*{reason}.*savecase"):
        fg.load(saved(tmp_path, FEEDER + statement))


def test_damaged_arithmetic_gives_fields_or_an_input_error():
    draw, whole, read = random.Random(3), FEEDER + CONVERSION, 0
    for _ in range(200):
        at, junk = draw.randrange(len(whole)), draw.choice([*"()[]:;,'^-.~=0 \n", "end", "if ", "1e999", "²", "٣"])
        with suppress(fg.InputError):
            read += bool(parse_m(whole[:at] + junk + whole[at + draw.randrange(3) :], "case.m", Findings()))
    assert 0 < read < 200


def test_a_table_of_changes_is_named(tmp_path):
    with pytest.raises(fg.InputError, match="a table of changes"):
        fg.load(saved(tmp_path, "define_constants;\nchgtab = [1 0 CT_TBRCH 1 BR_STATUS CT_REP 0];"))


def test_converters_and_dispatchable_loads_keep_their_reactive_power(tmp_path):
    more = "mpc.dcline = [1 2 1 0 0 0 0 1 1 0 45 0 0 -20 Inf 0 0];\n"
    more += "mpc.gen = [1 0 0 5 -5 1 10 1 1 0; 2 0 0 0 -3 1 10 1 0 -4];"
    system = fg.load(saved(tmp_path, FEEDER + more))
    converter = system.units[0]
    assert [x.name for x in system.units] == ["dcline_1_to", "gen_1"]
    assert (converter.bus, converter.capacity_mw, converter.q_min_mvar) == ("2", 0, -20) and converter.q_max_mvar > 1e4
    assert {x.name: (x.peak_mw, x.peak_mvar) for x in system.loads}["gen_2"] == (4, 3)


def test_assumed_voltage_limits_are_noted(tmp_path):
    system = fg.load(saved(tmp_path, FEEDER + "mpc.bus(2, [VMAX VMIN]) = 0;"))
    assert "2: VMAX is 0, so AC flow holds the voltage between 0.95 and 1.05 pu" in " ".join(system.notes)
