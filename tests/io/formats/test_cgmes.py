"""CGMES models."""

import math
import random
from contextlib import suppress

import pytest

import firmgrid as fg
from firmgrid.io import limits
from tests.io.formats.entsoe_files import read, small_model, zipped


@pytest.mark.parametrize("version", [2, 3])
def test_lines_units_loads_and_exchanges(tmp_path, version, capfd, caplog):
    model = small_model(version)
    model.limit("L1-1", 1000)
    model.limit("L1-2", 900)
    model.limit("L1-2", 1200, "tatl")
    model.equipment("LinearShuntCompensator", "Bank", "B", bPerSection=1e-4, sections=2)
    model.equipment("PetersenCoil", "Coil", "B")
    rows, notes = read(model.save(tmp_path))
    line, unit, bus = rows["branches"]["L1"], rows["units"]["G"], rows["buses"]["B"]
    assert [line[x] for x in ("x_pu", "r_pu", "b_pu")] == pytest.approx([0.01, 0.001, 0.16])
    assert [line["rating_mw"], line["emergency_rating_mw"]] == pytest.approx([360 * 3**0.5, 480 * 3**0.5])
    assert [unit[x] for x in ("capacity_mw", "kind", "q_min_mvar", "q_max_mvar")] == [500, "gas", -50, 80]
    assert [bus[x] for x in ("area", "label", "shunt_mvar")] == ["North", "Ridge", 32]
    assert [(x["peak_mw"], x["kind"]) for x in rows["loads"].values()] == [(-30, "exchange"), (300, None)]
    assert "L2, Tie: there is no permanent limit" in notes
    assert "Coil: left out, as the class PetersenCoil is not modelled" in notes
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


@pytest.mark.parametrize(("is_open", "units"), [("false", ["G", "G2"]), ("true", ["G"])])
def test_switches_and_terminals_are_as_the_ssh_has_them(tmp_path, is_open, units):
    model = small_model(3)
    model.node("Bay")
    model.equipment("Breaker", "Q1", "A", "Bay", normalOpen="false", open=is_open)
    model.equipment("SynchronousMachine", "G2", "Bay", p=-10)
    model.set("L2-2", connected="false")
    rows, notes = read(model.save(tmp_path))
    assert [list(rows[x]) for x in ("buses", "branches", "units")] == [["A", "B", "X"], ["L1", "Tie"], units]
    assert ("G2: left out of the units" in notes) == (is_open == "true")


def test_transformers_are_at_their_ssh_steps(tmp_path):
    model = small_model()
    model.node("C", 220)
    model.node("D", 20)
    model.transformer("T", ("A", 400, 32), ("C", 220, 0))
    steps = {"neutralStep": 10, "normalStep": 10, "step": 14}
    model.add("RatioTapChanger", "Tap", TransformerEnd="T-end2", stepVoltageIncrement=2.5, **steps)
    model.add("PhaseTapChangerSymmetrical", "Shift", TransformerEnd="T-end1", voltageStepIncrement=1, **steps)
    model.transformer("W", ("B", 420, 17.64), ("C", 220, 0), ("D", 20, 0.2))
    branches = read(model.save(tmp_path))[0]["branches"]
    expected = [0.02 * 1.1**2, 1 / 1.1, math.degrees(2 * math.atan(0.02))]
    assert [branches["T"][x] for x in ("x_pu", "tap", "shift_deg")] == pytest.approx(expected)
    assert [branches[f"W_{x}"]["x_pu"] for x in "123"] == pytest.approx([0.01, 5e-6, 0.05])
    assert (branches["W_1"]["tap"], branches["W_3"]["to_bus"]) == (1.05, "W_star")


def test_hvdc_is_a_link_and_a_battery_a_store(tmp_path):
    model = small_model(3)
    model.add("DCLineSegment", "Cable")
    for bus, most_mw in (("A", 200), ("B", 180)):
        model.equipment("VsConverter", f"V{bus}", bus, maxP=most_mw, p=0)
        model.add("ACDCConverterDCTerminal", f"V{bus}-dc", DCConductingEquipment=f"V{bus}", DCNode=f"dc{bus}")
        model.add("DCTerminal", f"Cable-{bus}", DCConductingEquipment="Cable", DCNode=f"dc{bus}")
    model.add("BatteryUnit", "Cells", maxP=20, minP=-15, ratedE=80)
    model.equipment("PowerElectronicsConnection", "Store", "B", PowerElectronicsUnit="Cells", p=0)
    rows, _ = read(model.save(tmp_path))
    assert [rows["branches"]["Cable"][x] for x in ("kind", "rating_mw")] == ["link", 180]
    assert [rows["storage"]["Store"][x] for x in ("power_mw", "charge_mw", "energy_mwh")] == [20, 15, 80]


def test_a_zip_of_zips_without_the_boundary_set_is_read_and_says_so(tmp_path):
    files = small_model().files()
    del files["grid_BD.xml"]
    (tmp_path / "GRID.ZIP").write_bytes(zipped({f"m/{name}.zip": zipped({name: x}) for name, x in files.items()}))
    system = fg.load(tmp_path / "GRID.ZIP")
    assert [x.name for x in system.branches] == ["L1", "L2", "Tie"]
    assert any("Add the boundary set" in note for note in system.notes)


def test_repeated_names_take_their_mrids(tmp_path):
    model = small_model()
    model.set("L1", name="Main")
    model.set("L2", name="Main")
    assert list(read(model.save(tmp_path))[0]["branches"]) == ["Main_L1", "Main_L2", "Tie"]


@pytest.mark.parametrize("profile", ["EQ", "SSH", "TP"])
def test_a_missing_profile_is_named(tmp_path, profile):
    (small_model().save(tmp_path) / f"grid_{profile}.xml").unlink()
    with pytest.raises(fg.InputError, match=rf"has no {profile} \("):
        fg.load(tmp_path)


def test_two_states_of_one_model_are_refused(tmp_path):
    model = small_model()
    model.save(tmp_path)
    model.set("Town", p=310)
    (tmp_path / "later_SSH.xml").write_bytes(model.files()["grid_SSH.xml"])
    with pytest.raises(fg.InputError, match=r"p is 300 in .*grid_SSH.xml, but 310 in .*later_SSH.xml"):
        fg.load(tmp_path)


def test_a_doctype_is_refused(tmp_path):
    file = small_model().save(tmp_path) / "grid_EQ.xml"
    file.write_text(file.read_text().replace("<rdf:RDF", '<!DOCTYPE x [<!ENTITY e "text">]><rdf:RDF'))
    with pytest.raises(fg.InputError, match="has no DOCTYPE"):
        fg.load(tmp_path)


def test_the_limit_on_size_holds_for_all_the_files_together(tmp_path, monkeypatch):
    files = small_model().files()
    (tmp_path / "grid.zip").write_bytes(zipped({f"{name}.zip": zipped({name: x}) for name, x in files.items()}))
    monkeypatch.setattr(limits, "MOST_BYTES", sum(map(len, files.values())))
    with pytest.raises(fg.InputError, match="unpacks to more than the limit"):
        fg.load(tmp_path / "grid.zip")


@pytest.mark.parametrize("rounds", [6, pytest.param(120, marks=pytest.mark.thorough)])
def test_damaged_files_give_a_case_or_a_clear_error(tmp_path, rounds, capfd):
    draw, path = random.Random(rounds), tmp_path / "grid.zip"
    for _ in range(rounds):
        model = small_model(draw.choice((2, 3)))
        model.transformer("T", ("A", 400, 32), ("B", 400, 0))
        model.add(
            "PhaseTapChangerLinear", "Shift", TransformerEnd="T-end1", step=2, neutralStep=0, stepPhaseShiftIncrement=1
        )
        model.limit("L1-1", 1000)
        for mrid in draw.sample(sorted(model.objects), 2):
            attributes = model.objects[mrid][2]
            attributes[draw.choice(sorted(attributes))] = draw.choice(["", "0", "-1", "1e308", "NaN", "A", "L1", mrid])
        if draw.random() < 0.3:
            del model.objects[draw.choice(sorted(model.objects))]
        files = model.files()
        if draw.random() < 0.2:
            name = draw.choice(sorted(files))
            files[name] = files[name][: draw.randrange(len(files[name]))]
        packed = bytearray(zipped(files))
        if draw.random() < 0.2:
            packed[draw.randrange(len(packed))] ^= 0xFF
        path.write_bytes(packed)
        with suppress(fg.InputError):
            fg.load(path)
    assert capfd.readouterr() == ("", "")


def test_conductance_and_voltage_control_are_noted(tmp_path):
    model = small_model()
    model.set("L1", gch=1e-6)
    model.node("C", 220)
    model.transformer("T", ("B", 400, 16), ("C", 220, 0))
    model.set("T-end1", g=1e-6)
    steps = {"step": 1, "neutralStep": 0, "stepVoltageIncrement": 1}
    model.add("RatioTapChanger", "Tap", TransformerEnd="T-end1", controlEnabled="true", **steps)
    _, notes = read(model.save(tmp_path))
    assert "L1, T: its shunt conductance is not read" in notes
    assert "Tap: a ratio tap changer stays at its step" in notes
