from datetime import timedelta
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

import firmgrid as fg
from firmgrid.model.errors import InputError
from firmgrid.model.schema import BRANCHES, BUSES, RESPONSES, STORAGE, UNITS
from tests.io.formats.pras_files import (
    NO_LIMIT,
    generator,
    interface,
    line,
    load,
    read,
    region,
    response,
    save,
    store,
    two_regions,
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "system.pras"


def one_region(scale=1, **groups):
    thermal = [generator(f"G{number}", 10 * scale, 0.1, 0.9) for number in range(3)]
    wind = generator("VG", np.array([5, 6, 7, 8]) * scale, category="Wind onshore")
    return {"regions": [region("A", np.array([25, 28, 27, 24]) * scale)], "generators": [*thermal, wind]} | groups


@pytest.mark.parametrize(
    ("scale", "attributes", "step_h", "mw"),
    [
        (1, {}, 1, 1),
        (1000, {"power_unit": "kW"}, 1, 1),
        (1, {"power_unit": "GW"}, 1, 1000),
        (1, {"timestep_length": 5, "timestep_unit": "min"}, 1 / 12, 1),
        (1, {"timestep_unit": "d"}, 24, 1),
    ],
)
def test_the_single_node_system_of_pras_gives_its_published_indices(path, scale, attributes, step_h, mw):
    hl1 = fg.assess(load(save(path, one_region(scale), **attributes)), level=1).hl1
    assert hl1.lole_h.value == pytest.approx(0.355 * step_h)
    assert hl1.eens_mwh.value == pytest.approx(1.59 * step_h * mw)


def expected_shed_mwh(system):
    """By enumerating every state of the units and links."""
    parts = [part for part in (*system.units, *system.branches) if part.outage_rate]
    total = 0.0
    for is_out in product((False, True), repeat=len(parts)):
        out = [part.name for part, down in zip(parts, is_out, strict=True) if down]
        chance = np.prod([x.outage_rate if down else 1 - x.outage_rate for x, down in zip(parts, is_out, strict=True)])
        total += chance * sum(fg.curtail(system, out=out, step=step).shed_mw for step in range(system.profiles.steps))
    return total


def test_the_two_region_system_of_pras_gives_its_published_energy(path):
    groups = two_regions(
        regions=[region("A", 8), region("B", 9)],
        generators=[generator("G1", 15, 0.1, 0.9), generator("G2", 15, 0.1, 0.9, at="B")],
        interfaces=[interface("AB", 8, 8)],
    )
    assert expected_shed_mwh(load(save(path, groups))) == pytest.approx(0.647)


@pytest.mark.parametrize("sender", "AB")
def test_transfer_is_the_lesser_of_the_interface_and_the_lines_that_are_up(path, sender):
    lines = [line("L1", [10, 20, 5], [8, 2, 30], 0.1, 0.4), line("L2", [1, 9, 4], [6, 6, 7], ends="BA")]
    groups = {
        "regions": [region(name, [0 if name == sender else 100] * 3) for name in "AB"],
        "generators": [generator("G", 500, at=sender)],
        "interfaces": [interface("BA", [50, 10, 20], [12, 50, 6])],
        "lines": lines,
    }
    system = load(save(path, groups))
    first, second, limit = {"A": ([10, 20, 5], [6, 6, 7], [12, 50, 6]), "B": ([8, 2, 30], [1, 9, 4], [50, 10, 20])}[
        sender
    ]
    for out, lines_mw in (([], np.add(first, second)), (["L1"], second)):
        carried = [100 - fg.curtail(system, out=out, step=step).shed_mw for step in range(3)]
        assert carried == pytest.approx(np.minimum(lines_mw, limit))
    assert {link.name: link.outage_rate for link in system.branches if link.outage_rate} == {"L1": pytest.approx(0.2)}


def test_plain_lines_stay_plain_links(path):
    lines = [line("L1", [10, 5], [4, 2]), line("L2", NO_LIMIT, NO_LIMIT)]
    tables, _ = read(save(path, two_regions(lines=lines)))
    assert [(bus["name"], bus["area"]) for bus in tables.rows(BUSES)] == [("A", "A"), ("B", "B")]
    ratings = [(row["rating_mw"], row["reverse_rating_mw"], row["rating_profile"]) for row in tables.rows(BRANCHES)]
    assert ratings == [(10, 4, "L1"), (None, None, None)]
    assert tables.series["l1"].values.tolist() == [1, 0.5]
    assert tables.timeline.start.utcoffset() == timedelta(hours=-7)


def chances_of(mttf_h, mttr_h, step_h):
    """Of being out at the next reading when up at this one, and the reverse."""
    moves = expm(step_h * np.array([[-1 / mttf_h, 1 / mttf_h], [1 / mttr_h, -1 / mttr_h]]))
    return moves[0, 1], moves[1, 0]


def test_outages_read_once_a_step_have_the_chances_of_the_file(path):
    units = [generator("G", 5, 0.2, 0.5), generator("dead", 5, 0.5, 0.0), generator("flicker", 5, 0.6, 0.9)]
    tables, notes = read(save(path, two_regions(generators=units), timestep_length=30, timestep_unit="min"))
    (unit, dead, flicker), [link] = tables.rows(UNITS), tables.rows(BRANCHES)
    assert chances_of(unit["mttf_h"], unit["mttr_h"], 0.5) == pytest.approx((0.2, 0.5), rel=1e-12)
    assert chances_of(8760 / link["failures_per_year"], link["repair_h"], 0.5) == pytest.approx((0.1, 0.9), rel=1e-8)
    assert chances_of(flicker["mttf_h"], flicker["mttr_h"], 0.5) == pytest.approx((0.4, 0.6))
    assert dead["outage_rate"] == 1
    assert ["(flicker)" in note for note in notes if "sum to over 1" in note] == [True]


def test_stores_are_read_in_their_units_with_a_note_of_what_a_store_lacks(path):
    lossy = store("S", [10, 10, 5, 0], 2, chargecapacity=[4, 2, 2, 0], chargeefficiency=0.9, carryoverefficiency=0.99)
    tables, notes = read(save(path, one_region(storages=[lossy]), energy_unit="GWh"))
    [row] = tables.rows(STORAGE)
    assert (row["power_mw"], row["charge_mw"], row["energy_mwh"], row["charge_efficiency"]) == (10, 4, 2000, 0.9)
    assert tables.series["s"].values.tolist() == [1, 0.5, 0.5, 0]
    assert all(any("(S)" in note and word in note for note in notes) for word in ("differently", "carryover"))


@pytest.mark.parametrize(
    ("changes", "sampled_mw", "limit_mw", "reservoir"),
    [
        ({"dischargecapacity": 20}, [0, 5, 20, 20], [20] * 4, (32, 0, 30, 9, 0.4)),
        ({"gridwithdrawalcapacity": 0}, [10, 15, 20, 20], [10, 15, 20, 20], (32, 0, 30, 0, 0.4)),
        ({"chargecapacity": 0}, [0, 5, 20, 20], None, None),
        ({"inflow": 0}, None, None, None),
    ],
)
def test_a_generator_store_is_a_unit_on_a_reservoir(path, changes, sampled_mw, limit_mw, reservoir):
    plant = store("H", inflow=[0, 5, 30, 20], gridwithdrawalcapacity=9, gridinjectioncapacity=20)
    plant |= {"chargeefficiency": 0.5, "dischargeefficiency": 0.8} | changes
    system = load(save(path, one_region(generatorstorages=[plant])))

    def offer_mw(unit):
        return (unit.capacity_mw * system.profiles.factors[:, system.profiles.columns([unit.profile])[0]]).tolist()

    units = [unit for unit in system.units if unit.name == "H"]
    assert [offer_mw(unit) for unit in units] == [sampled_mw] * bool(sampled_mw)
    assert [(x.power_mw, x.charge_mw) for x in system.stores] == [(10, 9)] * (not sampled_mw)
    sizes = [(x.energy_mwh, x.initial_mwh, x.inflow_mw, x.pump_mw, x.pump_efficiency) for x in system.reservoirs]
    assert sizes == [reservoir] * bool(reservoir)
    assert [offer_mw(x.machine(units[0])) for x in system.reservoirs] == [limit_mw] * bool(reservoir)


@pytest.mark.parametrize(
    ("changes", "expected", "note"),
    [
        ({"allowablepaybackperiod": [3, 0, 3, 3]}, (4, 12, 1, 6, 1.5, "R"), None),
        ({"borrowefficiency": 0.5, "paybackefficiency": 0.8}, (4, 24, 0.4, 6, 1.5, None), None),
        ({"borrowedenergyinterest": 0.1}, (4, 12, 1, 6, 1.5, None), "borrowedenergyinterest is not read"),
        ({"borrowedenergyinterest": -1.0, "energycapacity": 1}, (2, 4, 0, None, None, None), None),
    ],
)
def test_demand_response_is_part_of_its_regions_load(path, changes, expected, note):
    groups = one_region(demandresponses=[response("R", **changes)])
    tables, notes = read(save(path, groups, timestep_length=30, timestep_unit="min"))
    [row] = tables.rows(RESPONSES)
    columns = ("load", "power_mw", "energy_mwh", "payback", "payback_mw", "payback_h", "profile")
    assert tuple(row[column] for column in columns) == ("load_A", *expected)
    assert [note in text for text in notes if "(R)" in text] == [True] * bool(note)


def test_names_that_a_case_would_confuse_are_kept_apart(path):
    varying = [generator("L1", [1, 2], category="upv_3"), generator("l1", [4, 2]), generator("Time", [3, 1])]
    system = load(save(path, two_regions(generators=varying)))
    assert [link.name for link in system.branches] == ["L1_line"]
    profiles = {(unit.profile, unit.kind) for unit in system.units}
    assert profiles == {("L1", "solar"), ("l1_2", "Gens"), ("Time_2", "Gens")}


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"demandresponses": [store("heaters")]}, "demandresponses: it has no dataset borrowcapacity"),
        ({"generators": [generator("G", 5, [0.1, 0.2], 0.8)]}, r"\(G\): its outage rate changes"),
        ({"generators": [generator("G", 5, 0.0, 0.0)]}, r"\(G\): .* are both 0"),
        ({"generators": [generator("G", 5, 4.0)]}, r"\(G\): failureprobability is 4 in step 1"),
        ({"generators": [generator("G", [5, np.nan])]}, r"\(G\): capacity is nan in step 2"),
        ({"generators": [generator("G", [5, -1])]}, r"\(G\): capacity is -1 in step 2"),
        ({"generators": [generator("G", 5, at="C")]}, r"\(G\): region is C, which is not a region"),
        ({"generators": [generator("G", 5), generator("G ", 5)]}, r"\(G\): the name is used twice"),
        ({"generators": [generator("", 5)]}, "entry 1 has no name"),
        ({"lines": [line("L", 1, 1, ends="AA")]}, r"\(L\): its two ends are the same"),
        ({"interfaces": [interface("AB"), interface("BA")]}, r"\(B to A\): another interface"),
    ],
)
def test_what_a_case_cannot_hold_is_refused_by_name(path, groups, message):
    with pytest.raises(InputError, match=message):
        read(save(path, two_regions(**groups)))
