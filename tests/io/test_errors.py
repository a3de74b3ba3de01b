import contextlib
import random

import pytest

from firmgrid.io.load import read_source
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.system import system_of

UNITS = "name,bus,capacity_mw,outage_rate\n"
BRANCHES = "name,from_bus,to_bus,x_pu"
STATES = "name,level,probability,hour,month\n"


def hours(*clock):
    return "time,load\n" + "".join(f"2018-01-01 {time},1\n" for time in clock)


ERRORS = [
    (
        {"units": UNITS + "\nG7-2,1,10,4\n"},
        "units.csv, row 3 (G7-2): outage_rate is 4, but must lie between 0 and 1. For 4%, write 0.04 or 4%.",
    ),
    ({"units": UNITS + "G1,11,10,\n"}, "row 2 (G1): bus is 11, which is not in buses.csv. Nearest: 1."),
    ({"units": UNITS + "G1,,10,\n"}, "row 2 (G1): bus is not given"),
    ({"units": UNITS + "G1,1,10,\nG1,1,10,\n"}, "row 3 (G1): the name G1 is already used in row 2"),
    ({"units": UNITS + "L1,1,10,\n"}, "also used in branches.csv, row 2 (L1)"),
    ({"units": UNITS + "G1,1,ten,\n"}, "capacity_mw is ten, but must be a finite number"),
    ({"units": UNITS + "G1,1,inf,\n"}, "capacity_mw is inf"),
    ({"units": UNITS + "G1,1,1e999,\n"}, "capacity_mw is 1e999"),
    ({"units": UNITS + "G1,1,10,nan\n"}, "outage_rate is nan"),
    ({"units": UNITS + "G1,1,-1,\n"}, "capacity_mw is -1, but must be 0 or more"),
    ({"units": UNITS + "G1,1,10%,\n"}, "is not a share"),
    ({"units": UNITS + "G1,1,,\n"}, "capacity_mw is empty, but is required"),
    ({"units": UNITS + 'G1,1,"1,200",\n'}, "Write 1.2000 or 1200"),
    ({"units": UNITS + "G1,1,10,5,\nG2,1,10,\n"}, "row 2 (G1): the row has 5 cells, but the header has 4"),
    ({"units": UNITS + "G1,10\n"}, "the row has 2 cells"),
    ({"units": UNITS + 'G1,1,10,\n"G2,1,10,\nG3,1,10,\n'}, "row 3: a quotation mark is not closed"),
    (
        {"units": "name,bus,capacity\nG1,1,10\n"},
        "row 1: there is no column capacity_mw. If capacity is meant",
    ),
    ({"units": "G1,1,10\n"}, "there is no column name"),
    ({"units": "name,bus,Bus,capacity_mw\nG1,1,1,10\n"}, "two columns bus"),
    ({"units": "name,bus,capacity_mw,mttf_h\nG1,1,10,900\n"}, "mttf_h is given without mttr_h"),
    ({"units": "name,bus,capacity_mw,states\nG1,1,10,pv\n"}, "states is pv, which is not in states.csv"),
    ({"units": UNITS}, "units.csv: the case has no units"),
    ({"units": bytes(range(256))}, "units.csv: this is binary data"),
    ({"units": b"PK\x03\x04..."}, "units.csv: this is a workbook"),
    ({"loads": None}, "loads.csv: the case has no loads"),
    ({"loads": "name,bus,peak_mw,profile\nD,1,5,laod\n"}, "not in profiles.csv. Nearest: load."),
    ({"buses": None}, "branches but no buses"),
    ({"buses": "name\n1\n2\n2.0\n"}, "row 4 (2.0): the name 2 is already used"),
    ({"branches": BRANCHES + "\nL1,1,2,0\n"}, "row 2 (L1): x_pu is 0, but a line cannot have zero reactance"),
    ({"branches": BRANCHES + "\nL1,1,2,\n"}, "x_pu is not given"),
    ({"branches": BRANCHES + "\nL1,1,1.0,0.1\n"}, "from_bus and to_bus are both 1"),
    ({"branches": BRANCHES + ",tap\nL1,1,2,0.1,0\n"}, "For no tap, write 1"),
    ({"branches": BRANCHES + ",kind\nL1,1,2,0.1,lnk\n"}, "Did you mean link?"),
    ({"branches": BRANCHES + ",failures_per_year\nL1,1,2,0.1,1\n"}, "without repair_h"),
    ({"profiles": hours("00:00", "01:00", "03:00")}, "Add the missing steps, from 2018-01-01 02:00"),
    (
        {"profiles": hours("00:00", "01:00", "02:00", "02:30")},
        "row 5: time is 2018-01-01 02:30, 30 min after",
    ),
    ({"profiles": hours("00:00", "00:00")}, "the same as in the row before"),
    ({"profiles": hours("01:00", "00:00")}, "Sort the rows"),
    ({"profiles": hours("23:00", "24:00")}, "row 3: time is 2018-01-01 24:00, but must be a date"),
    ({"profiles": hours("00:00", "01:00Z")}, "time zone"),
    ({"profiles": "time,load\n01/02/2018 00:00,1\n01/02/2018 01:00,1\n"}, "day first or month first"),
    ({"profiles": "time,load\n2018-01-01,1\n2018-01-02,\n"}, "row 3: load is empty"),
    ({"profiles": "time,load,LOAD\n2018-01-01,1,1\n"}, "two columns LOAD"),
    (
        {"profiles": "time,load\n2018-01-01,-0.1\n", "units": "name,bus,capacity_mw,profile\nW,1,5,load\n"},
        "row 2: load is -0.1, but cannot be negative, as it scales W",
    ),
    ({"states": STATES + "m,1,0.9,,\nm,0,0.08,,\n"}, "row 2 (m): the probabilities sum to 0.98"),
    ({"states": STATES + "m,1,1,0,\nm,1,1,1,\n"}, "in month 1 at hour 2 has no rows"),
    ({"states": STATES + "m,1,1,0,\nm,1,1,,1\n"}, "neither is more specific"),
    ({"states": STATES + "m,1,1,24,\n"}, "hour is 24, but must lie between 0 and 23"),
    ({"states": STATES + "m,1,1,1.5,\n"}, "must be a whole number"),
    ({"toml": "format = 2"}, "format is 2, but this firmgrid reads format 1"),
    ({"toml": "base = rts79"}, "not valid TOML"),
    ({"toml": "base = 1"}, "base must be text"),
    ({"toml": 'base = "rts97"'}, "case.toml, base: There is no folder, file or built-in case 'rts97'"),
    ({"toml": 'base = "."'}, "cycle (case -> case)"),
    ({"toml": 'network = "grid.m"'}, "network: there is no file grid.m"),
    ({"toml": 'areas = ["A"]'}, "areas names A, which is no bus's area"),
    ({"toml": 'area = "A"'}, "Did you mean areas?"),
    ({"toml": 'remove = ["G1"]'}, "takes rows out of a base"),
]


@pytest.mark.parametrize(("files", "message"), ERRORS, ids=[message[:50] for _, message in ERRORS])
def test_an_error_names_the_place_and_the_cause(small, read, files, message):
    with pytest.raises(InputError) as error:
        read(small(**files))
    assert message in str(error.value)
    assert "\n" not in str(error.value)


def test_reading_can_go_on_to_list_every_error(small):
    folder = small(units=UNITS + "G1,1,x,\nG2,9,5,\n", branches=BRANCHES + "\nL1,1,2,0\n")
    with pytest.raises(InputError) as error:
        read_case(folder, Findings(stop_after=100))
    places = {line.partition(":")[0] for line in str(error.value).splitlines()}
    assert places == {"units.csv, row 2 (G1)", "units.csv, row 3 (G2)", "branches.csv, row 2 (L1)"}


@pytest.mark.thorough
@pytest.mark.parametrize("stop_after", [1, 100])
def test_a_damaged_file_gives_a_case_or_an_input_error(small, stop_after):
    folder = small(states=STATES + "m,1,0.9,,\nm,0,0.1,,\n", toml='format = 1\nsources = ["a"]\n')
    rng = random.Random(stop_after)
    scraps = [b"", b"", b",", b";", b'"', b"\n", b"-", b"0", b"9e9", b".", b"%", b"\xff", b"\0", b" ", b"/"]
    files = sorted(folder.iterdir())
    for _ in range(400):
        file = rng.choice(files)
        clean = file.read_bytes()
        damaged = bytearray(clean)
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(clean))
            damaged[start : start + rng.choice([0, 1, 1, 8])] = rng.choice(scraps)
        file.write_bytes(damaged)
        with contextlib.suppress(InputError):
            read_case(folder, Findings(stop_after))
        file.write_bytes(clean)


def read_case(folder, findings):
    return system_of(*read_source(folder, findings), findings)
