import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.cli.main import main
from firmgrid.model.components import Unit
from firmgrid.model.profiles import Profiles
from tests.grids import agrees, small_system, without


@pytest.fixture(scope="module")
def system():
    base = small_system(3)
    profiles = replace(base.profiles, names=("load", "sun"), values=np.c_[base.profiles.values, [0.7, 0.9, 0.0]])
    return replace(base, units=(*base.units, Unit("roof", 20, "B", "solar", profile="sun")), profiles=profiles)


def resized(system, **sizes_mw):
    return replace(
        system, units=tuple(replace(x, capacity_mw=sizes_mw.get(x.name, x.capacity_mw)) for x in system.units)
    )


def hl1_mw(system, of="farm"):
    return fg.elcc(system, of=of, level=1).hl1.capacity_mw.value


def values(result):
    return [point.hl1.capacity_mw.value for point in result.points]


def test_size_matches_the_reference(builtin):
    result = fg.sweep(builtin("rts79-wind"), sizes="1000,250,500", level=1)
    assert values(result) == pytest.approx([67.863, 106.727, 146.397], abs=1e-3)
    marginal = [67.863 / 250, (106.727 - 67.863) / 250, (146.397 - 106.727) / 500]
    assert [x.hl1.marginal.value for x in result.points] == pytest.approx(marginal, abs=1e-5)
    assert result.points[1].hl1.average.value == pytest.approx(106.727 / 500, abs=1e-5)


@pytest.mark.thorough
def test_members_are_valued_first_in_and_last_in_at_both_levels(system):
    result = fg.sweep(system, over="members", of="wind,solar", precision=0.03)
    subjects = [
        (without(system, "roof"), "farm"),
        (without(system, "farm"), "roof"),
        (system, "farm"),
        (system, "roof"),
    ]
    alone = [fg.elcc(x, of=of, precision=0.03, seed=2) for x, of in [*subjects, (system, "farm,roof")]]
    assert values(result) == pytest.approx([x.hl1.capacity_mw.value for x in alone])
    for point, own in zip(result.points, alone, strict=True):
        assert agrees(point.hl2.capacity_mw, own.hl2.capacity_mw.value, own.hl2.capacity_mw.se)
    for level in ("hl1", "hl2"):
        first, second, *_, both = (getattr(x, level).capacity_mw.value for x in result.points)
        assert result.interaction_mw[level].value == pytest.approx(both - first - second)
    assert result.to_frame().shape[0] == 10


def test_spread_and_companion(system):
    spread = fg.sweep(system, over="spread", of="farm,roof", level=1)
    at_sites = [hl1_mw(resized(system, farm=80, roof=0)), hl1_mw(resized(system, farm=0, roof=80), "roof")]
    assert values(spread) == pytest.approx([hl1_mw(system, "farm,roof"), *at_sites])
    growing = fg.sweep(system, over="companion", companion="solar", sizes=[0, 50], level=1)
    assert values(growing) == pytest.approx([hl1_mw(resized(system, roof=mw)) for mw in (0, 50)])
    assert growing.points[1].hl1.change_mw.value == pytest.approx(np.diff(values(growing))[0])


def test_another_demand_shape_keeps_the_peak(system):
    result = fg.sweep(system, over="demand", shapes="sun", precision=0.05)
    other = replace(system, loads=tuple(replace(x, profile="sun", peak_mw=x.peak_mw / 0.9) for x in system.loads))
    assert values(result) == pytest.approx([hl1_mw(system), hl1_mw(other)])
    assert result.points[1].hl2.change_mw.se > result.points[1].hl2.capacity_mw.se


def test_years_follow_the_calendar(system):
    shares = np.random.default_rng(0).uniform(0.5, 1, (366 + 365, 2))
    years = replace(system, profiles=Profiles(("load", "sun"), shares, datetime(2020, 1, 1), 24.0))
    result = fg.sweep(years, over="years", level=1)
    second = replace(years, profiles=Profiles(("load", "sun"), shares[366:], datetime(2021, 1, 1), 24.0))
    assert [point.name for point in result.points] == ["all pooled", "2020", "2021"]
    assert values(result)[::2] == pytest.approx([hl1_mw(years), hl1_mw(second)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": "years"}, "two years or more"),
        ({"over": "spread"}, "two sites or more"),
        ({"over": "members"}, "two or more"),
        ({"over": "demand"}, "needs `shapes`"),
        ({"over": "demand", "shapes": "breeze,sun", "metric": "lole-days"}, "no daily peaks"),
        ({"over": "companion", "companion": "farm"}, "in both"),
        ({"over": "spread", "sizes": "1"}, "`sizes` is for"),
        ({"sizes": "0,5"}, "nothing to value"),
    ],
)
def test_a_sweep_that_cannot_be_made_says_why(system, options, message):
    with pytest.raises(fg.InputError, match=message):
        fg.sweep(system, **options)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "command",
    ["sweep --sizes 100 --measure ecc --benchmark-outage-rate 0.04 --target 10h", "curves", "elcc --approximations"],
)
def test_the_commands_print_json(command):
    run = CliRunner().invoke(main, [*command.split(), "rts79-wind", "--level", "1", "--json"])
    assert run.exit_code == 0 and json.loads(run.stdout)["units"] == ["wind"]
