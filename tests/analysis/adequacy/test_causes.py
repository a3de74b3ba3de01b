"""Where the risk falls and why, against enumeration."""

import math
from dataclasses import replace

import numpy as np
import pytest

import firmgrid as fg
from tests.grids import agrees, every_state, exact_elcc, exact_risk, small_system, with_branch


@pytest.fixture(scope="module")
def system():
    return small_system(3)


def test_the_split_of_eens(system):
    unlimited = replace(system, branches=tuple(replace(x, rating_mw=math.inf) for x in system.branches))
    hl1, islanded, hl2 = exact_risk(system, network=False)[0], exact_risk(unlimited)[0], exact_risk(system)[0]
    result = fg.assess(system).hl2
    split = result.eens_split_mwh
    assert split.generation == fg.Estimate(pytest.approx(hl1), 0)
    assert agrees(split.islanding, islanded - hl1)
    assert agrees(split.congestion, hl2 - islanded)
    assert split.generation.value + split.islanding.value + split.congestion.value == pytest.approx(
        result.eens_mwh.value
    )


@pytest.mark.thorough
def test_each_branchs_rating_and_outages(system):
    eens_mwh, ranked = exact_risk(system)[0], {x.name: x for x in fg.assess(system, precision=0.003).hl2.branches}
    for branch in system.branches:
        wider = with_branch(system, replace(branch, rating_mw=branch.rating_mw + 0.01))
        assert agrees(ranked[branch.name].saved_mwh_per_mw, (eens_mwh - exact_risk(wider)[0]) / 0.01)
        sound = with_branch(system, replace(branch, failures_per_year=0))
        assert agrees(ranked[branch.name].outage_eens_mwh, eens_mwh - exact_risk(sound)[0])


@pytest.mark.thorough
def test_the_branches_behind_a_capacity_value():
    system = small_system(3)
    first = fg.elcc(system, precision=0.002).branches[0]
    branch = next(x for x in system.branches if x.name == first.name)
    wider = with_branch(system, replace(branch, rating_mw=branch.rating_mw + 0.1))
    assert first.gained_mw_per_mw.value == pytest.approx((exact_elcc(wider) - exact_elcc(system)) / 0.1, rel=0.1)


@pytest.mark.thorough
def test_l11_leads_on_the_wind_case(builtin):
    assert fg.assess(builtin("rts79-wind")).hl2.branches[0].name == "L11"
    result = fg.elcc(builtin("rts79-wind"))
    assert result.branches[0].name == result.to_frame("branches").index[0] == "L11"
    assert "L11 (7-8)" in str(result)


@pytest.mark.thorough
@pytest.mark.parametrize("voll", [None, (9000, 2000, 5000)])
def test_buses_and_areas_equal_the_sum_of_curtail_over_all_states(system, voll):
    """`curtail` knows no multistate levels, so the farm is a plain unit here."""
    units = tuple(replace(x, states=None, capacity_mw=20) if x.states else x for x in system.units)
    loads = tuple(replace(x, voll_per_mwh=voll and voll[i]) for i, x in enumerate(system.loads))
    system, names = replace(system, units=units, loads=loads), np.array(system.component_names)
    hours, sheds = [], []
    for weight, step, offered, out in every_state(system):
        hours.append(weight)
        sheds.append([*fg.curtail(system, step=step, out=names[[*np.equal(offered, 0), *out]]).buses.values()])
    eens_mwh, lole_h = np.dot(hours, sheds), np.dot(hours, np.array(sheds) > 0.001)

    hl2 = fg.assess(system, by_bus=True).hl2
    for index, bus in enumerate("BCD"):
        assert agrees(hl2.buses[bus].eens_mwh, eens_mwh[index])
        assert agrees(hl2.buses[bus].lole_h, lole_h[index])
    assert agrees(hl2.areas["south"].eens_mwh, eens_mwh[1:].sum())
    for places in (hl2.buses, hl2.areas):
        assert sum(x.eens_mwh.value for x in places.values()) == pytest.approx(hl2.eens_mwh.value, rel=1e-9)
    assert agrees(hl2.interruption_cost, eens_mwh @ voll) if voll else hl2.interruption_cost is None


def test_the_radial_bus_of_the_rbts_loses_most(builtin):
    assert fg.assess(builtin("rbts"), by_bus=True, precision=0.2).to_frame("buses")["eens_mwh"].idxmax() == "6"


def test_by_bus_needs_the_network(builtin):
    with pytest.raises(fg.InputError, match="`level=1`"):
        fg.assess(builtin("rbts"), by_bus=True, level=1)
