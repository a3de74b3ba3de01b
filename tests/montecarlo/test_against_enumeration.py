"""`assess` with each kind of limit and outage, and with all together, against enumeration through the tests' own LP."""

from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.limits import Interface
from firmgrid.model.operation import Operation
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles
from firmgrid.model.weather_years import WeatherYear
from tests import oracle
from tests.grids import agrees

METHODS = {"sampling": {"precision": 0.01}, "sequential": {"years": 3000}}
STEP_H = 730.0  # so that a year has few steps. Repairs take about as long, so a step's chances follow the one before


def ring():
    """Two years, with a cold month in the first and three in the second."""
    cold = np.isin(np.arange(24), (1, 12, 13, 14))
    values = np.where(cold[:, None], [1.0, 0.8, 6.0, 0.5], [0.8, 1.0, 1.0, 1.0])
    profiles = Profiles(("load", "season", "storm", "crews"), values, datetime(2001, 1, 1), STEP_H)
    lines = tuple(
        Branch(ends, *ends, x_pu, rating_mw=110, failures_per_year=0.4 * (ends in ("AD", "CD")), repair_h=500)
        for ends, x_pu in (("AB", 0.1), ("BC", 0.2), ("CD", 0.1), ("AD", 0.15), ("AC", 0.25))
    )
    units = (
        Unit("coal", 150, "A", outage_rate=0.03, repair_h=600),
        Unit("gas", 60, "C", outage_rate=0.05, repair_h=400),
        Unit("hydro", 40, "B"),
        Unit("farm", 35, "D", "wind"),
    )
    loads = tuple(Load(f"at {bus}", mw, bus, "load") for bus, mw in zip("BCD", (50, 70, 60), strict=True))
    buses = tuple(Bus(name, area="north" if name in "AB" else "south") for name in "ABCD")
    return fg.System("ring", units, loads, buses, lines, profiles)


def changed(system, table, name, **values):
    return replace(
        system, **{table: tuple(replace(x, **values) if x.name == name else x for x in getattr(system, table))}
    )


def interfaces(system):
    border = Interface("border", from_area="north", to_area="south", rating_mw=65, rating_profile="season")
    flowgate = Interface("flowgate", (("AD", 1), ("gas", 0.1)), rating_mw=32, after_outage="AC")
    return replace(system, interfaces=(border, flowgate))


def bus_fault(system):
    return changed(system, "buses", "C", failures_per_year=0.3, repair_h=500)


def forms_grid(system):
    return changed(changed(system, "units", "farm", forms_grid=False), "units", "hydro", forms_grid=False)


def reserve(system):
    return replace(system, operation=Operation(reserve_mw=50))


def common_mode(system):
    return replace(system, common_modes=(CommonMode("flood", ("AD",), 0.3, 700, units=("gas", "hydro")),))


def varying_rates(system):
    system = changed(system, "units", "coal", outage_profile="storm", repair_profile="crews")
    return changed(system, "branches", "CD", outage_profile="storm")


def weights(system):
    return replace(system, weather_years=(WeatherYear(2001, 0.9), WeatherYear(2002, 0.1)))


def everything(system):
    for feature in FEATURES:
        system = feature(system)
    return system


@cache
def ring_with(feature):
    return feature(ring())


FEATURES = interfaces, bus_fault, forms_grid, reserve, common_mode, varying_rates, weights


@pytest.mark.thorough
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("feature", [everything, *(pytest.param(x, marks=pytest.mark.thorough) for x in FEATURES)])
def test_both_levels_agree_with_enumeration(feature, method):
    system = ring_with(feature)
    step_weights = (1.8,) * 12 + (0.2,) * 12 if system.weather_years else None
    result = fg.assess(system, method=method, jobs=1, **METHODS[method])
    for found, network in ((result.hl1, False), (result.hl2, True)):
        eens_mwh, lole_h = oracle.exact_risk(system, network=network, step_weights=step_weights)
        assert agrees(found.eens_mwh, eens_mwh) and agrees(found.lole_h, lole_h)
        assert found.eens_mwh.se < 0.05 * eens_mwh
