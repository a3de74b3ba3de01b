from dataclasses import FrozenInstanceError
from datetime import datetime

import numpy as np
import pytest

from firmgrid import Estimate, InputError, System
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.profiles import Profiles


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(10.8234, 0.153), "10.82 ± 0.15"),
        (Estimate(8614.2, 270), "8,610 ± 270"),
        (Estimate(-0.001, 1.2), "0.0 ± 1.2"),
        (Estimate(9.3941754), "9.39418"),
    ],
)
def test_an_estimate_prints_the_digits_that_its_error_supports(estimate, text):
    assert str(estimate) == text


@pytest.mark.parametrize(
    ("steps", "step_h", "years"),
    [(24, 1, 1), (8736, 1, 1), (17568, 0.5, 1), (17544, 1, 2), (13140, 1, 1.5)],
)
def test_years_of_profiles(steps, step_h, years):
    assert Profiles((), np.empty((steps, 0)), step_h=step_h).years == years


def test_month_and_hour_follow_the_calendar():
    profiles = Profiles((), np.empty((4, 0)), datetime(2020, 2, 29, 23), step_h=0.5)
    assert profiles.month_hour.tolist() == [47, 47, 48, 48]
    assert profiles.day.tolist() == [0, 0, 1, 1]


def test_the_peak_is_the_largest_total_and_not_the_sum_of_peaks():
    profiles = Profiles(("day", "night"), [[1, 0.2], [0.5, 1]])
    system = System("s", (), (Load("a", 100, profile="day"), Load("b", 40, profile="night")), profiles=profiles)
    assert system.peak_mw == 108
    assert system.with_peak(216).demand_mw.tolist() == [216, 180]
    assert [load.peak_mw for load in system.annualized().loads] == [100, 8]


def test_a_system_is_frozen_and_checked():
    system = System("s", (Unit("G10", 1), Unit("G2", 1)), ())
    assert [unit.name for unit in system.units] == ["G2", "G10"]
    with pytest.raises(FrozenInstanceError):
        system.units = ()
    with pytest.raises(InputError, match="no bus b2"):
        System("s", (), (), (Bus("b1"),), (Branch("L", "b1", "b2", 0.1),))


def test_an_estimate_takes_a_numbers_format():
    assert f"{Estimate(1234.56, 7.89):,.0f} and {Estimate(2.0):.1f}" == "1,235 ± 8 and 2.0"
