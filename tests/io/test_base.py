import pytest

from firmgrid.model.errors import InputError

ON_BASE = 'base = "../base"\n'
DAILY = "2018-01-01,0.1\n2018-01-02,0.2\n"


def test_rows_replace_whole_rows_or_add(small, write, read):
    small("base")
    case, notes = read(write(toml=ON_BASE + 'remove = ["G2"]', units="name,bus,capacity_mw\nG1,2,7\nG3,1,9\n"))
    units = [(row.name, row.capacity_mw, row.outage_rate) for row in case.units]
    assert (units, len(case.branches), notes) == ([("G1", 7, 0), ("G3", 9, 0)], 1, [])


def test_profiles_merge_by_column_and_states_by_model(small, write, read):
    small("base", states="name,level,probability\na,0,0.5\na,1,0.5\nb,0.3,1\n")
    wind = "time,wind\n" + "".join(f"2018-01-01 0{hour}:00,0.{hour}\n" for hour in range(3))
    case, _ = read(write(toml=ON_BASE, profiles=wind, states="name,level,probability\na,0.9,1\n"))
    assert case.profiles.values.tolist() == [[0.5, 0], [1, 0.1], [0.75, 0.2]]
    assert {model.name: model.mean_levels[0] for model in case.state_models} == {"a": 0.9, "b": 0.3}


def test_other_times_must_replace_every_profile_in_use(small, write, read):
    small("base")
    assert read(write(toml=ON_BASE, profiles="time,load\n" + DAILY))[0].profiles.step_h == 24
    with pytest.raises(InputError, match=r"base/profiles.csv: profile load has 3 steps of 1 h"):
        read(write(toml=ON_BASE, profiles="time,wind\n" + DAILY))


@pytest.mark.parametrize(
    ("remove", "message"),
    [
        ('"G22"', "G22, which is not in the base or the network. Nearest: G2"),
        ("2", 'Write "buses:2" or "loads:2"'),
        ('"buses:2"', r"base/branches.csv, row 2 \(L1\): to_bus is 2"),
    ],
)
def test_a_bad_removal_is_refused(small, write, read, remove, message):
    small("base", loads="name,bus,peak_mw\n1,1,5\n2,2,5\n")
    with pytest.raises(InputError, match=message):
        read(write(toml=f"{ON_BASE}remove = [{remove}]"))


def test_twenty_levels_are_the_limit(small, write, read):
    small("0")
    chain = [write(str(level), toml=f'base = "../{level - 1}"') for level in range(1, 22)]
    assert len(read(chain[19])[0].units) == 2
    with pytest.raises(InputError, match="more than 20 levels"):
        read(chain[20])


def test_a_cycle_is_refused(write, read):
    write("base", toml='base = "../case"')
    with pytest.raises(InputError, match="case -> base -> case"):
        read(write(toml=ON_BASE))
