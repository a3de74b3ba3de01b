import pickle
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from itertools import product

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.analysis.preparing.inputs import prepared
from firmgrid.generation.capacity import capacity_table, shortfall
from firmgrid.generation.levelling import levelled_schedule
from firmgrid.generation.risk import GenerationRisk
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.energy_limited import Store
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System

START = datetime(2018, 1, 1)
WIND = np.random.default_rng(1).uniform(0, 1, 28 * 4)
DEMAND = np.random.default_rng(2).uniform(0.4, 1, 28 * 4)
FOUR_WEEKS = System(
    "four weeks",
    units=(
        Unit("A", 50.5, "1", outage_rate=0.1),
        Unit("B", 30, "1", outage_rate=0.2),
        Unit("C", 20, "1"),
        Unit("D", 25.25, "1", outage_rate=0.05),
        Unit("W", 40, "1", outage_rate=0.3, profile="wind"),
    ),
    loads=(Load("town", 110, "2", "demand"),),
    buses=(Bus("1"), Bus("2")),
    branches=(Branch("L", "1", "2", 0.1, rating_mw=90),),
    profiles=Profiles(("wind", "demand"), np.column_stack([WIND, DEMAND]), START, 6.0),
)
ROWS = "A,2018-01-03,2018-01-10,\nA,2018-01-22,,1\nB,2018-01-08,,0.5\nC,2018-01-01,2018-01-02 12:00,\nW,2018-01-15,,1"
OUT_STEPS = {"A": [*range(8, 36), *range(84, 112)], "B": range(28, 42), "C": range(6), "W": range(56, 84)}


@pytest.fixture
def plan(tmp_path):
    def written(rows, header="name,start,end,weeks"):
        (tmp_path / "plan.csv").write_text(f"{header}\n{rows}\n")
        return tmp_path / "plan.csv"

    return written


def out_steps(system, name):
    [plant] = [x for x in (*system.units, *system.stores) if x.name == name]
    return np.flatnonzero(system.profiles.factors[:, system.profiles.columns([plant.profile])[0]] == 0).tolist()


def enumerated(most_mw=np.inf):
    """LOLE and EENS of FOUR_WEEKS under ROWS, with at most so many MW delivered."""
    units, lole_h, eens_mwh = FOUR_WEEKS.units, 0.0, 0.0
    offers = np.array([x.capacity_mw * (WIND if x.profile else np.ones(112)) for x in units])
    for offer, unit in zip(offers, units, strict=True):
        offer[list(OUT_STEPS.get(unit.name, []))] = 0
    for is_up in product((0, 1), repeat=len(units)):
        chance = np.prod([1 - x.outage_rate if up else x.outage_rate for x, up in zip(units, is_up, strict=True)])
        short_mw = np.maximum(110 * DEMAND - np.minimum(np.array(is_up) @ offers, most_mw), 0)
        lole_h, eens_mwh = lole_h + 6 * chance * (short_mw > 1e-3).sum(), eens_mwh + 6 * chance * short_mw.sum()
    return lole_h, eens_mwh


def weekly(demand_mw, *units, years=1):
    """Years of 52 weeks of days, at 100 MW but for the weeks given."""
    weeks = np.full(52 * years, 100.0)
    weeks[list(demand_mw)] = list(demand_mw.values())
    profiles = Profiles(("demand",), np.repeat(weeks, 7)[:, None], START, 24.0)
    return System("weekly", units, (Load("town", 1, profile="demand"),), profiles=profiles)


def test_both_levels_match_enumeration(plan):
    result = fg.assess(FOUR_WEEKS, maintenance=plan(ROWS), precision=0.02, jobs=1)
    assert (result.hl1.lole_h.value, result.hl1.eens_mwh.value) == pytest.approx(enumerated(), rel=1e-12)
    assert abs(result.hl2.eens_mwh.value - enumerated(90)[1]) <= 4 * result.hl2.eens_mwh.se + 1e-6
    assert any(
        note.startswith("Maintenance from plan.csv: 5 outages of 4 units, 160.286 MW-weeks") for note in result.notes
    )


def test_levelling_as_worked_by_hand():
    # A (80 MW-weeks) takes the one pair of weeks at 50 MW or less, and leaves them as if at 80 and 90. B (45) then
    # finds weeks 30 and 31 best, at 60 and 70, and needs only half of 31. C (10) takes week 40 at 75, as 30 is at 90
    # and the start of 31 at 100.
    units = [Unit(name, mw, maintenance_weeks=x) for name, mw, x in (("C", 10, 1), ("B", 30, 1.5), ("A", 40, 2))]
    system = weekly({10: 40, 11: 50, 30: 60, 31: 70, 40: 75}, *units, Unit("rest", 100))
    placed = [(x.name, (x.start - START).days / 7, x.weeks) for x in levelled_schedule(system)]
    assert placed == [("A", 10, 2), ("B", 30, 1.5), ("C", 40, 1)]
    after = prepared(system, None, True, "level")  # levelled before demand is held at its peak
    assert out_steps(after, "B") == list(range(210, 221))
    assert any("B from 2018-07-30 starts or ends within a step of 24 h" in note for note in after.notes)


def test_each_weather_year_is_levelled_but_a_date_is_not_repeated(plan):
    system = weekly({5: 50, 52 + 20: 50}, Unit("A", 40, maintenance_weeks=1), years=2)
    assert out_steps(prepared(system, None, False, "level"), "A") == [*range(35, 42), *range(504, 511)]
    dated = prepared(system, None, False, plan("A,2018-01-01,,1"))
    assert out_steps(dated, "A") == list(range(7))
    assert any("no maintenance in the year, or part of one, from 2018-12-31" in note for note in dated.notes)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (FOUR_WEEKS, "No unit of four weeks has maintenance_weeks"),
        (replace(FOUR_WEEKS, units=(Unit("A", 1, "1", maintenance_weeks=1),)), "cover only 672 h"),
        (weekly({0: 1}, Unit("A", 1, maintenance_weeks=53)), "A: maintenance_weeks is 53, but .* only 52 weeks"),
    ],
)
def test_levelling_refuses(system, message):
    with pytest.raises(fg.InputError, match=message):
        fg.assess(system, maintenance="level")


def test_the_written_schedule_reads_back_and_is_not_overwritten(tmp_path):
    units = Unit("=A, 1", 40, maintenance_weeks=1.125), Unit("B", 30, maintenance_weeks=1 / 3)
    system, file = weekly({7: 50, 8: 60}, *units), tmp_path / "plan.csv"
    assert fg.schedule(system, file).rows == {"outages": 2}
    levelled, read = (prepared(system, None, False, how) for how in ("level", file))
    assert levelled.units == read.units
    assert np.array_equal(levelled.profiles.values, read.profiles.values)
    with pytest.raises(fg.InputError, match="exists"):
        fg.schedule(system, file)


@pytest.mark.thorough
def test_the_rts_stays_exact():
    system = prepared(fg.load("rts79"), None, False, "level")
    table, steps = capacity_table(system), np.arange(0, 8736, 401)
    assert not table.rounded
    for step, found in zip(steps, shortfall(table, steps, system.demand_mw[steps])[1], strict=True):
        chance = np.zeros(3406)
        chance[0] = 1
        for unit in system.units:
            mw = int(unit.capacity_mw * system.profiles.factors[step, system.profiles.columns([unit.profile])[0]])
            chance = unit.outage_rate * chance + (1 - unit.outage_rate) * np.roll(chance, mw)
        assert found == pytest.approx(chance @ np.maximum(system.demand_mw[step] - np.arange(3406), 0), rel=1e-9)


def test_a_few_outages_leave_a_long_exact_list_exact(plan):
    sizes_mw = np.random.default_rng(3).uniform(5, 20, 20)
    units = tuple(Unit(f"G{index}", mw, outage_rate=0.1) for index, mw in enumerate(sizes_mw))
    rows = "\n".join(f"G{index},2018-01-{1 + index:02},,1" for index in range(5))
    assert not capacity_table(prepared(weekly({0: 1}, *units), None, False, plan(rows))).rounded


def test_pooled_stages_bracket_the_exact_value(plan):
    sizes_mw = np.random.default_rng(4).uniform(5, 20, 18)
    units = tuple(Unit(f"G{index}", mw, outage_rate=0.1) for index, mw in enumerate(sizes_mw))
    rows = "\n".join(f"G{index},2018-01-{1 + index:02},2018-01-{2 + index:02}," for index in range(18))
    risk = GenerationRisk(prepared(weekly({0: 180, 1: 180, 2: 180}, *units), None, False, plan(rows)))
    eens_mwh = 0.0
    for out, demand_mw, days in [*((index, 180, 1) for index in range(18)), ([], 180, 3), ([], 100, 343)]:
        totals_mw, chance = np.zeros(1), np.ones(1)
        for mw in np.delete(sizes_mw, out):
            totals_mw, chance = np.r_[totals_mw, totals_mw + mw], np.r_[0.1 * chance, 0.9 * chance]
        eens_mwh += 24 * days * (chance * np.maximum(demand_mw - totals_mw, 0)).sum()
    found = risk.bounded("eens", risk.demand_mw)
    assert risk.is_rounded
    assert found.low <= eens_mwh <= found.high <= 1.0001 * found.low


@pytest.mark.parametrize(
    "rows",
    [
        "A,03/01/2018,14/01/2018,",
        "A,1/3/2018,1/14/2018 12:00 AM,",
        "A,3.1.2018,14 Jan 2018,",
        "A,43103,43114,1.57",
        "A,2018-01-02 18:01,2018-01-13 18:01,",
        "A,2018-01-02T14:00Z,2018-01-14T00:00+10:00,",
        "A,2018-01-03,2018-01-10,\nA,2018-01-07,,1",
    ],
)
def test_dates_as_people_write_them(plan, rows):
    profiles = replace(FOUR_WEEKS.profiles, start=START.replace(tzinfo=timezone(timedelta(hours=10))))
    system = prepared(replace(FOUR_WEEKS, profiles=profiles), None, False, plan(rows))
    assert out_steps(system, "A") == list(range(8, 52))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,2018-01-03,,1", r"row 2 \(a\): there is no unit or store of this name. Nearest: A"),
        ("L,2018-01-03,,1", "this is a branch"),
        ("A,2017-12-31,,1", "start is 2017-12-31, outside the period .* 2018-01-01 00:00 to 2018-01-29 00:00"),
        ("A,2018-01-29,,1", "outside the period"),
        ("A,2018-01-03,2018-01-30,", "end is 2018-01-30, outside the period"),
        ("A,2018-01-23,,1", "1 weeks from 2018-01-23 end outside the period"),
        ("A,2018-01-23,,1e30", "outside the period"),
        ("A,2018-01-03,2018-01-02,", "must be after the start"),
        ("A,2018-01-03,2018-01-03,", "an outage of one day ends on the next"),
        ("A,2018-01-03,,", "no end and no weeks"),
        ("A,2018-01-03,2018-01-10,2", "weeks is 2, but the end is 1 weeks after"),
        ("A,soon,,1", "start is soon, but must be a date"),
        ("A,01/02/2018,,1", "may have the day or the month first"),
        ("A,13/01/2018,01/14/2018,", "month first, but other dates have the day first"),
        ("", "lists no outages"),
    ],
)
def test_a_bad_schedule_is_refused(plan, rows, message):
    with pytest.raises(fg.InputError, match=message):
        fg.assess(FOUR_WEEKS, maintenance=plan(rows))


def test_an_outage_between_two_steps_is_reported(plan):
    system = prepared(FOUR_WEEKS, None, False, plan("A,2018-01-03 01:00,2018-01-03 05:00", "name,start,end"))
    assert out_steps(system, "A") == []
    assert any("covers no step's start" in note for note in system.notes)


def test_derived_profiles_are_not_offered(plan):
    with pytest.raises(fg.InputError, match=r"Known: wind, demand\.$"):
        fg.sweep(FOUR_WEEKS, over="demand", of="W", shapes="maintenance/A", maintenance=plan(ROWS))


class Gusts:
    names = ("wind",)

    def draw(self, times, rng):
        return rng.uniform(0.1, 1, (len(times), 1))


def test_stores_and_drawn_weather_are_masked(plan):
    system = replace(FOUR_WEEKS, stores=(Store("S", 5, 10, "1"),), weather=Gusts())
    system = pickle.loads(pickle.dumps(prepared(system, None, False, plan(f"{ROWS}\nS,2018-01-02,2018-01-03,"))))
    assert out_steps(system, "S") == [4, 5, 6, 7]
    assert system.weather.names == ("wind", system.units[-1].profile)
    times = system.profiles.times[50:90]
    wind, masked = system.weather.draw(times, np.random.default_rng(1)).T
    assert np.array_equal(wind, Gusts().draw(times, np.random.default_rng(1))[:, 0])
    assert np.array_equal(masked, wind * ~np.isin(np.arange(50, 90), OUT_STEPS["W"]))
