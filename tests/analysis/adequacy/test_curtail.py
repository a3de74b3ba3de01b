import pytest

import firmgrid as fg

REFERENCE = [
    ("rbts", "G3 G7 G8 G9", 35),
    ("rbts", "G1 G2 G3 L2 L7", 74),
    ("rbts", "L1 L6", 23),
    ("rts79", "G18-1 G21-1", 245),
    ("rts79", "L7 L23 L29", 165),
    ("rts79", "L10", 0),
    ("rts79", "L25 L26 L28", 212),
    ("rts79", "L29 L36 L37", 309),
    ("rts79", "L11 G7-1 G7-2", 25),
]


@pytest.mark.parametrize("solver", ["auto", "pyomo"])
@pytest.mark.parametrize(("case", "out", "shed_mw"), REFERENCE)
def test_reference_states(builtin, case, out, shed_mw, solver):
    result = fg.curtail(builtin(case), out=out, solver=solver)
    assert result.shed_mw == pytest.approx(shed_mw, abs=1e-6)
    assert sum(result.buses.values()) == pytest.approx(shed_mw, abs=1e-4)


def test_the_binding_branch_is_named(builtin):
    [binding] = fg.curtail(builtin("rbts"), out="L1,L6").binding_branches
    assert (binding.name, abs(binding.flow_mw), binding.saved_per_mw) in {("L2", 71, 2), ("L7", 71, 2)}


def test_a_multistate_unit_stands_at_its_mean(builtin):
    system = builtin("rts79-wind")
    model = system.state_models[0]
    mean_mw = 500 * model.levels[0] @ model.probabilities[0]
    result = fg.curtail(system, out="L11 G7-1 G7-2 G7-3", step=0, peak=4 * 2850)
    assert result.buses["7"] == pytest.approx(4 * 125 * 0.5371122 - mean_mw, abs=1e-4)


def test_a_file_of_states(builtin, tmp_path):
    rows = [(out, mw) for case, out, mw in REFERENCE if case == "rts79"]
    file = tmp_path / "states.csv"
    file.write_text("step,out\n" + "".join(f"{builtin('rts79').peak_step},{out}\n" for out, _ in rows) + "0,\n")
    assert fg.curtail(builtin("rts79"), states=file).shed_mw == pytest.approx([mw for _, mw in rows] + [0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "step,out\n0,L1\n1,L1 L111\n",
            r"s.csv, row 3: there is no unit, branch, bus or common mode L111. Nearest: L11",
        ),
        ("step,out\n8736,L1\n", r"row 2: there is no step 8736. The steps run from 0 to 8735"),
        ("step,out\nnoon,L1\n", r"row 2: step is noon"),
        ("hour,names\n1,L1\n", r"header step,out"),
    ],
)
def test_a_bad_file_of_states_names_its_row(builtin, tmp_path, text, message):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(fg.InputError, match=message):
        fg.curtail(builtin("rts79"), states=tmp_path / "s.csv")
