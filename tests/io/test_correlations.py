import pytest

import firmgrid as fg
from firmgrid.model.errors import InputError

PAIRS = "first,second,correlation\n"
FILES = {
    "units": "name,bus,capacity_mw,states\nG1,1,90,\nW1,1,30,north\nW2,2,20,south\n",
    "loads": "name,bus,peak_mw,states,kind,persistence_h\nD1,2,80,demand,town,9\nlink,1,10,tie,Exchange,\n",
    "states": "name,level,probability\nnorth,0,0.5\nnorth,1,0.5\nsouth,0,0.5\nsouth,1,0.5\n"
    "demand,0.5,0.5\ndemand,1,0.5\ntie,-1,0.25\ntie,1,0.75\n",
    "correlations": PAIRS + "south,north,0.8\ndemand,north,-20%\n",
}
EXPECTED = {("north", "south", 0.8), ("demand", "north", -0.2)}


@pytest.mark.parametrize(
    "files",
    [
        {},
        {"correlations": FILES["correlations"] + "north,south,0.8\n"},
        {"correlations": None, "toml": 'correlations = [["north", "south", 0.8], ["north", "demand", -0.2]]'},
        {"correlations": PAIRS + "north,south,0.8\n", "toml": 'correlations = ["north", "demand", -0.2]'},
        {"correlations": ",north,south,demand\nnorth,1,0.8,-0.2\nsouth,0.8,1,\ndemand,-0.2,,1\n"},
        {"correlations": ",NORTH,South,demand\nnorth,1,0.8,-0.2\nsouth,0.8,1,\ndemand,-0.2,,1\n"},
        {"correlations": "Fitted 2020\nmodel;north;south;demand\nnorth;1\nsouth;0,8;1\ndemand;-0,2;;1\n"},
    ],
)
def test_every_form_gives_the_same_pairs(small, read, files):
    case, _ = read(small(**FILES | files))
    assert {pair for pair in case.correlations if pair.first != pair.second} == EXPECTED


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"correlations": PAIRS + "north,suoth,0.5\n"}, "second is suoth, which is not in states.csv. Nearest: south"),
        ({"correlations": PAIRS + "W1,south,0.5\n"}, "W1, which is a unit, .* Name its model, north"),
        ({"correlations": PAIRS + "north,south,0.5\nsouth,north,0.6\n"}, "row 3 .* 0.6 here, but 0.5 in .*row 2"),
        ({"toml": 'correlations = [["north", "south", 0.1]]'}, "case.toml, correlations, row 1 .* but 0.8"),
        ({"correlations": PAIRS + "north,north,0.5\n"}, "a model's with itself is 1"),
        ({"correlations": PAIRS + "north,south,80\n"}, "must lie between -1 and 1"),
        ({"correlations": ",north,south\nnorth,1,0.8\nsouth,0.7,1\n"}, "0.7 here, but 0.8"),
        ({"correlations": "north,south\n1,0.8\n0.8,1\n"}, "the same names along its top and down its side"),
        ({"correlations": ",north,south\nnorth,1,0.8\nsouht,0.8,1\n"}, "Not in both: souht, south"),
        ({"toml": 'correlations = [["north", 0.8]]'}, "each entry is two multistate models and a number"),
        ({"units": "name,bus,capacity_mw,states\nG1,1,90,tie\n"}, r"row 8 \(tie\): level is -1, .* the unit G1"),
        ({"loads": "name,bus,peak_mw,states\nD1,2,80,none\n"}, "states is none, which is not in states.csv"),
    ],
)
def test_a_fault_is_named(small, read, files, message):
    with pytest.raises(InputError, match=message):
        read(small(**FILES | files))


def test_a_pair_replaces_the_same_pair_of_the_base(small, write, read):
    small("base", **FILES)
    case, _ = read(write(toml='base = "../base"', correlations=PAIRS + "north,south,0.1\n"))
    assert set(case.correlations) == {("north", "south", 0.1), ("demand", "north", -0.2)}


@pytest.mark.parametrize("removed", ['"W1", "north"', '"correlations:north"'])
def test_the_partners_of_what_is_removed_are_still_drawn_once(small, write, read, removed):
    small("base", **FILES)
    case, _ = read(write(toml=f'base = "../base"\nremove = [{removed}]'))
    assert set(case.correlations) == {("south", "south", 1), ("demand", "demand", 1)}


@pytest.mark.thorough
@pytest.mark.parametrize("target", ["copy", "copy.xlsx", "copy.json"])
def test_convert_keeps_them(small, read, tmp_path, target):
    fg.convert(small(**FILES), tmp_path / target)
    case, _ = read(tmp_path / target)
    assert set(case.correlations) == EXPECTED
    loads = [(row.states, row.kind, row.persistence_h) for row in case.loads]
    assert loads == [("demand", "town", 9), ("tie", "exchange", None)]


def test_the_system_has_them(small):
    system = fg.load(small(**FILES))
    assert set(system.correlations) == EXPECTED
    assert system.peak_mw == 80
    assert system.mean_exchange_mw.tolist() == [5, 5, 5]


def test_pras_refuses_a_multistate_load(small, tmp_path):
    files = FILES | {"buses": None, "branches": None, "units": "name,capacity_mw\nG1,90\n"}
    with pytest.raises(InputError, match="cannot hold multistate loads: D1"):
        fg.convert(small(**files), tmp_path / "case.pras")
