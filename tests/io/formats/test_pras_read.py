from datetime import timedelta
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

import firmgrid as fg
from firmgrid.model.errors import InputError
from firmgrid.model.limits import Interface
from firmgrid.model.outage_chances import chance_down
from firmgrid.model.outages import outage_causes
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
    written,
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


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(6))
def test_each_steps_chance_of_being_out_is_that_of_pras_and_is_written_back(path, seed):
    rng = np.random.default_rng(seed)
    chances = rng.choice([0, 0, 1, 0.02, 0.3, 0.8], (20, 2, 7))
    chances[:4] = np.array([[0, 0], [1, 1], [0, 1], [1, 0]])[:, :, None]
    chances[4, :, 1:] = 0
    units = [generator(f"G{number}", 2**number, *pair) for number, pair in enumerate(chances)]
    groups = two_regions(regions=[region(x, np.ones(7)) for x in "AB"], generators=units[:-1])
    groups["lines"] = [line("G19", 5, 5, *np.maximum(chances[-1], [[0], [0.1]]))]
    written(read(save(path, groups))[0], path.with_name("copy.pras"))
    for system in (load(path), load(path.with_name("copy.pras"))):
        found = {x.name: chance_down(x, system.profiles) for x in outage_causes(system)}
        for asset in (*groups["generators"], *groups["lines"]):
            failure, repair = asset["failureprobability"], asset["repairprobability"]
            out = [failure[0] / (failure[0] + repair[0]) if failure[0] + repair[0] else 1.0]
            for step in range(1, 7):
                out.append((1 - out[-1]) * failure[step] + out[-1] * (1 - repair[step]))
            assert found.get(asset["name"], np.zeros(7)) == pytest.approx(out, abs=1e-7)


def test_alike_outage_rates_share_their_profiles(path):
    units = [generator(f"G{number}", 5, [0.1, 0.2, 0.05, 0.3], 0.5) for number in range(5)]
    system = load(save(path, one_region(generators=units)))
    assert {(x.outage_profile, x.repair_profile) for x in system.units} == {("G0_outage", "G0_repair")}


def test_an_interface_that_can_bind_is_an_interface_between_areas(path):
    system = load(save(path, two_regions(interfaces=[interface("BA", [6, 3], [4, 2])])))
    assert system.interfaces == (Interface("B-A", (), "B", "A", 6, 4, "B-A"),)
    assert [bus.name for bus in system.buses] == ["A", "B"]


def test_stores_are_read_in_their_units(path):
    lossy = store("S", [10, 10, 5, 0], 2, chargecapacity=[4, 2, 2, 0], chargeefficiency=0.9, carryoverefficiency=0.9)
    tables, _ = read(
        save(path, one_region(storages=[lossy]), energy_unit="GWh", timestep_length=30, timestep_unit="min")
    )
    [row] = tables.rows(STORAGE)
    columns = ("power_mw", "charge_mw", "energy_mwh", "charge_efficiency", "carryover_per_h")
    assert [row[column] for column in columns] == pytest.approx([10, 4, 2000, 0.9, 0.81])
    shares = [tables.series[row[column].lower()].values.tolist() for column in ("charge_profile", "discharge_profile")]
    assert shares == [[1, 0.5, 0.5, 0], [1, 1, 0.5, 0]]


@pytest.mark.parametrize(
    ("changes", "sampled_mw", "limit_mw"),
    [
        ({"dischargecapacity": 20}, [0, 5, 20, 20], [20] * 4),
        ({}, [10, 15, 20, 20], [10, 15, 20, 20]),
        ({"chargecapacity": 0}, [0, 5, 20, 20], None),
    ],
)
def test_a_generator_store_is_a_unit_on_a_reservoir(path, changes, sampled_mw, limit_mw):
    plant = store("H", inflow=[0, 5, 30, 20], gridwithdrawalcapacity=9, gridinjectioncapacity=20)
    system = load(save(path, one_region(generatorstorages=[plant | changes])))

    def offer_mw(unit):
        return (unit.capacity_mw * system.profiles.factors[:, system.profiles.columns([unit.profile])[0]]).tolist()

    [unit] = [unit for unit in system.units if unit.name == "H"]
    assert offer_mw(unit) == sampled_mw
    sizes = [(x.hybrid, x.energy_mwh, x.initial_mwh, x.inflow_mw, x.pump_mw) for x in system.reservoirs]
    assert sizes == [(True, 40, 0, 30, 9)] * bool(limit_mw)
    assert [offer_mw(x.machine(unit)) for x in system.reservoirs] == [limit_mw] * bool(limit_mw)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"allowablepaybackperiod": [3, 0, 3, 3]}, {"payback_h": 2.0, "profile": "R", "within_load": True}),
        ({"borrowefficiency": 0.5, "paybackefficiency": 0.8}, {"borrow_efficiency": 0.5, "payback": 0.8}),
        ({"borrowedenergyinterest": 0.5}, {"interest_per_h": 1.25, "energy_mwh": 12, "payback_mw": 6}),
        ({"borrowcapacity": 26}, {"power_mw": 26, "within_load": False}),
    ],
)
def test_demand_response_is_part_of_its_regions_load(path, changes, expected):
    groups = one_region(demandresponses=[response("R", **changes)])
    [row] = read(save(path, groups, timestep_length=30, timestep_unit="min"))[0].rows(RESPONSES)
    assert row["load"] == "load_A" and {column: row[column] for column in expected} == expected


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
