"""How far do constant outage rates understate the risk of a cold snap? python studies/cold_snap.py

The IEEE RTS gets a made-up year of temperatures, and failure rates that follow them. Its twin has constant rates, with
each unit out for the same share of the year. The load is the same in both, and every figure is exact.
"""

import numpy as np

import firmgrid as fg
from firmgrid import resources
from firmgrid.model.outage_chances import chance_down
from firmgrid.model.outages import outage_causes

# The share of capacity on forced outage at each temperature, in per cent (Murphy, Sowell and Apt 2019).
POINTS_C = (-15, -10, -5, 0, 5, 10, 15, 20, 25, 30)
STEAM = (13.3, 11.2, 9.9, 9.1, 8.6, 8.3, 8.4, 8.6, 9.4, 11.4)
TURBINE = (19.9, 9.9, 5.1, 3.1, 2.4, 2.1, 2.4, 2.7, 3.1, 3.9)
HYDRO = (7.0, 4.3, 3.1, 2.7, 2.6, 2.6, 2.7, 2.7, 2.4, 2.9)
NUCLEAR = (1.9, 1.8, 1.7, 1.8, 1.8, 1.9, 2.1, 2.7, 3.7, 6.6)
OWN_CURVES = {"coal": STEAM, "oil": STEAM, "oil_turbine": TURBINE, "hydro": HYDRO, "nuclear": NUCLEAR}
FLEETS = {"as built": OWN_CURVES, "oil and coal as turbines": OWN_CURVES | {"coal": TURBINE, "oil": TURBINE}}

SNAP_H, SNAP_C = 120, -15.0
PEAK_WEEK, LIGHT_WEEK = 51, 11
SNAPS = {"none": None, "in a week of light load": LIGHT_WEEK, "in the peak week": PEAK_WEEK}


def temperatures_c(hours: int, snap_week: int | None) -> np.ndarray:
    """A year of 12 ± 10 °C, coldest in mid-January, with ± 4 °C through the day. A snap starts on the Sunday before."""
    hour = np.arange(hours)
    air_c = 12 - 10 * np.cos(2 * np.pi * (hour - 15 * 24) / hours) - 4 * np.cos(2 * np.pi * (hour - 4) / 24)
    if snap_week:
        start = 168 * (snap_week - 1) - 24
        air_c[start : start + SNAP_H] = SNAP_C
    return air_c


def in_weather(system: fg.System, air_c: np.ndarray, curves: dict[str, tuple[float, ...]]) -> fg.System:
    """The system with each unit's failure rate in proportion to its curve's odds of being out, at the same mean."""
    for kind, percent in curves.items():
        odds = {point: x / (100 - x) for point, x in zip(POINTS_C, percent, strict=True)}
        system = system.add("profiles", name=kind, values=resources.temperature_profile(air_c, odds, rates="mean"))
    frames = {name: system.table(name) for name in ("units", "loads", "profiles")}
    kinds = frames["units"].kind
    frames["units"]["outage_profile"] = kinds.where(kinds.isin(list(curves)))
    return fg.load(frames)


def at_constant_rates(system: fg.System) -> fg.System:
    """The twin in which each unit is out for the same share of the year, whatever the weather."""
    shares = {x.name: chance_down(x, system.profiles).mean() for x in outage_causes(system)}
    frames = {name: system.table(name) for name in ("units", "loads", "profiles")}
    frames["units"] = frames["units"].assign(
        outage_rate=frames["units"].name.map(shares), mttf_h=None, outage_profile=None
    )
    return fg.load(frames)


def main() -> None:
    rts = fg.load("rts79")
    print(f"{'':<52}{'LOLE, h':^27}{'EENS, MWh':^27}\n{'fleet':<27}{'snap':<25}" + " constant  weather    ratio" * 2)
    for fleet, curves in FLEETS.items():
        for snap, week in SNAPS.items():
            system = in_weather(rts, temperatures_c(rts.profiles.steps, week), curves)
            constant, weather = (fg.assess(x, level=1, jobs=1).hl1 for x in (at_constant_rates(system), system))
            pairs = (constant.lole_h.value, weather.lole_h.value), (constant.eens_mwh.value, weather.eens_mwh.value)
            print(f"{fleet:<27}{snap:<25}" + "".join(f"{a:9,.2f}{b:9,.2f}{b / a:9.2f}" for a, b in pairs), flush=True)


if __name__ == "__main__":
    main()
