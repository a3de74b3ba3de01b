"""Interfaces rank beside branches, with prices that enumeration confirms."""

from dataclasses import replace
from functools import cache

import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.limits import Interface
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.report.sections.section import section_for
from tests.grids import agrees, exact_elcc, exact_risk


@cache
def two_areas():
    """The line has no rating, so the interface is all that limits it."""
    units = (
        Unit("G1", 100, "A", outage_rate=0.05),
        Unit("G2", 40, "B", outage_rate=0.1),
        Unit("farm", 30, "A", kind="wind", outage_rate=0.3),
    )
    line = Branch("L1", "A", "B", x_pu=0.1, failures_per_year=1, repair_h=10)
    buses, loads = (Bus("A", area="north"), Bus("B", area="south")), (Load("DA", 35, "A"), Load("DB", 65, "B"))
    border = Interface("border", from_area="north", to_area="south", rating_mw=45)
    return System("two", units, loads, buses, (line,), interfaces=(border,))


def as_a_rating(rating_mw):
    """For one hour, since all are alike."""
    system = replace(two_areas(), profiles=Profiles(("hour",), [[1]]))
    return replace(system, branches=(replace(system.branches[0], rating_mw=rating_mw),), interfaces=())


def exact_mwh(rating_mw):
    return 8760 * exact_risk(as_a_rating(rating_mw))[0]


@pytest.mark.parametrize("method", ["sampling", pytest.param("sequential", marks=pytest.mark.thorough)])
def test_an_interface_leads_the_ranking_of_risk(method):
    result = fg.assess(two_areas(), method=method, precision=0.05, jobs=1)
    eens_mwh = exact_mwh(45)
    [border] = result.hl2.interfaces
    assert (border.rank, [x.name for x in result.hl2.branches]) == (1, ["L1"])
    assert agrees(border.saved_mwh_per_mw, (eens_mwh - exact_mwh(45.01)) / 0.01)
    assert agrees(result.hl2.eens_split_mwh.congestion, eens_mwh - exact_mwh(1e6))
    assert str(result).index("border (interface)") < str(result).index("L1 (A-B)")
    assert "the interface border" in section_for(result).answer
    assert list(result.to_frame("interfaces").index) == ["border"]


@pytest.mark.thorough
def test_an_interface_limits_a_capacity_value():
    result = fg.elcc(two_areas(), jobs=1)
    slope = (exact_elcc(as_a_rating(45.2)) - exact_elcc(as_a_rating(45))) / 0.2
    assert result.interfaces[0].gained_mw_per_mw.value == pytest.approx(slope, abs=0.01)
    assert result.to_dict()["interfaces"][0]["from_area"] == "north"


def test_a_case_without_interfaces_has_no_such_key():
    assert "interfaces" not in fg.assess(as_a_rating(45), jobs=1).to_dict()["hl2"]
