"""A small case that uses every table, as rows for `fg.load`, and a way to compare systems whole."""

from dataclasses import fields

import numpy as np
import pandas as pd

from firmgrid.model.records import RECORDS

TIMES = pd.date_range("2020-01-01", periods=48, freq="h")
WAVE = np.sin(np.arange(48) / 4) ** 2


def rows(text):
    header, *lines = (line.strip().split(",") for line in text.strip().splitlines())
    return pd.DataFrame(lines, columns=header)


def frames():
    return {
        "buses": rows("name,kv,area,shunt_mvar\n1,138,west,\n2,230,west,5\n3,230,east,\n4,,east,"),
        "branches": rows("""name,from_bus,to_bus,kind,x_pu,b_pu,tap,rating_mw,failures_per_year,repair_h,length_km
            L1,2,3,,0.1,0.02,,100,2,10,33.3
            L2,2,3,,0.123456789012345,,,100,2,10,
            L3,2,3,,0.3,,,,,,
            T,1,2,transformer,0.05,0.3,1.03,400,1,100,
            DC,3,4,link,,,,60,1,20,"""),
        "units": rows("""name,bus,capacity_mw,kind,mttf_h,mttr_h,profile,states,reservoir,fuel_price,heat_blocks
            G1,1,100,coal,900,100,,,,2,60@9.5 40@11
            G2,2,80,gas,,,,derated,,,
            H,2,30,hydro,,,,,lake,,
            dam,3,20,hydro,,,,,,,
            farm,4,50,wind,,,wind,,,,
            far,4,10,wind,,,,north,,,"""),
        "loads": rows("name,bus,peak_mw,profile,states\ntown,3,150,load,\n2,2,40,,south"),
        "storage": rows("name,bus,power_mw,energy_mwh,initial_mwh,mttf_h,mttr_h\nS,3,10,40,10,95,5"),
        "reservoirs": rows("name,energy_mwh,inflow_mw,inflow_profile\nlake,200,5,wind"),
        "demand_response": rows("name,load,power_mw,energy_mwh\nR,town,8,16"),
        "coordination": rows("name,wind,hydro,capacity_mw,peak_hours\nC,farm,dam,5,7-9 18"),
        "common_mode": rows("name,branches,failures_per_year,repair_h\ntower,L1 L2,0.5,20"),
        "states": rows("name,level,probability\nnorth,0,0.3\nnorth,1,0.7\nsouth,0.5,0.5\nsouth,1,0.5"),
        "transitions": rows("name,from_level,to_level,rate_per_h\nderated,1,0.5,0.01\nderated,0.5,1,0.04"),
        "correlations": rows("first,second,correlation\nnorth,south,0.4"),
        "profiles": pd.DataFrame({"load": 0.6 + 0.4 * WAVE, "wind": WAVE[::-1]}, TIMES),
    }


def frames_with_limits_and_risks():
    """The same, with interfaces, failing buses, rates that vary, and a weight for its one year."""
    case = frames()
    case["profiles"]["cold"], case["profiles"]["crews"] = 1 + 9 * WAVE, 1 - WAVE / 2
    case["buses"] = case["buses"].assign(
        failures_per_year=[None, 0.1, 0.2, None], repair_h=[None, 8, 4, None], outage_profile=[None, "cold", None, None]
    )
    case["branches"] = case["branches"].assign(
        emergency_rating_mw=[130, None, None, 480, 70],
        outage_profile=["cold", None, None, "cold", None],
        repair_profile=[None, "crews", None, None, "crews"],
    )
    case["units"] = case["units"].assign(
        outage_profile=["cold", *[None] * 5], forms_grid=[None, True, "yes", 1, False, "no"]
    )
    case["storage"] = case["storage"].assign(repair_profile="crews", initial_outage_rate=0.5, forms_grid=False)
    case["common_mode"] = rows("""name,branches,units,buses,failures_per_year,repair_h,outage_profile
        tower,L1 L2,,,0.5,20,
        pipeline,,G1 G2,,0.2,48,cold
        yard,DC,,1 2,0.01,24,""")
    case["interfaces"] = rows(
        """name,terms,from_area,to_area,rating_mw,reverse_rating_mw,rating_profile,after_outage,emergency_rating_mw
        sum,-L1 + L2 0.5*G2,,,90,40,crews,,110
        export,,west,east,170,,,,
        gate,L1,,,120,,,L2,"""
    )
    case["weather_years"] = rows("year,weight\n2020,3")
    return case


def contents(system):
    """All that a result can depend on, in a form that compares exactly."""
    profiles = system.profiles
    return {
        **{
            name: [{x.name: getattr(row, x.name) for x in fields(row)} for row in getattr(system, name)]
            for name, _ in RECORDS.values()
        },
        "profiles": (profiles.names, profiles.start, profiles.step_h, profiles.values.tobytes()),
        "models": [
            (x.name, x.levels.tobytes(), x.probabilities.tobytes(), repr(x.rates_per_h)) for x in system.state_models
        ],
        "correlations": system.correlations,
        "weather_years": system.weather_years,
        "weather": system.weather and system.weather.to_dict(),
    }


def named(records, name):
    return next(record for record in records if record.name == name)
