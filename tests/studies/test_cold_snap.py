import runpy
from pathlib import Path

import numpy as np
import pytest

import firmgrid as fg


def chances_out(unit, system):
    """The two-state chain's equation, stepped through the year from the steady state of the first hour."""
    factors = system.table("profiles")[unit.outage_profile].to_numpy()
    failing, repairing = factors / unit.mttf_h, 1 / unit.mttr_h
    steady, chances = failing / (failing + repairing), []
    chance = steady[0]
    for target, kept in zip(steady, np.exp(-failing - repairing), strict=True):
        chances.append(chance)
        chance = target + (chance - target) * kept
    return np.array(chances)


def lole_h(sizes_mw, chances, demand_mw):
    """A plain table of the MW on outage for each hour."""
    total_mw, lole = sum(sizes_mw), 0.0
    for hours in np.array_split(np.arange(len(demand_mw)), 200):
        table = np.zeros((total_mw + 1, len(hours)))
        table[0] = 1
        for mw, chance in zip(sizes_mw, chances, strict=True):
            moved = table[:-mw] * chance[hours]
            table *= 1 - chance[hours]
            table[mw:] += moved
        lole += table[total_mw - np.arange(total_mw + 1)[:, None] < demand_mw[hours] - 1e-6].sum()
    return lole


@pytest.mark.thorough
def test_a_snap_in_the_peak_week_against_a_table_for_each_hour():
    study, rts = runpy.run_path(Path(__file__).parents[2] / "studies" / "cold_snap.py"), fg.load("rts79")
    air_c = study["temperatures_c"](rts.profiles.steps, study["PEAK_WEEK"])
    system = study["in_weather"](rts, air_c, study["OWN_CURVES"])
    twin = study["at_constant_rates"](system)
    units = list(system.table("units").query("capacity_mw > 0").itertuples())
    chances = [chances_out(unit, system) for unit in units]
    shares = {x.name: x.outage_rate for x in twin.units}
    assert [shares[x.name] for x in units] == pytest.approx([x.mean() for x in chances])
    weather, constant = (fg.assess(x, level=1, jobs=1).hl1.lole_h.value for x in (system, twin))
    assert weather == pytest.approx(lole_h([int(x.capacity_mw) for x in units], chances, rts.demand_mw), rel=1e-5)
    assert weather > constant
