"""Storage units and stores, as a case's stores, or as units on reservoirs where energy flows in by itself."""

import math
from dataclasses import dataclass, field

import numpy as np

from firmgrid.io.formats.networks.elements import ElementError
from firmgrid.io.formats.pypsa.builder import Builder, scaled
from firmgrid.io.formats.pypsa.source import Component
from firmgrid.model.columns import NOT_NEGATIVE
from firmgrid.model.quantities import MOST_SUPPLY_MW, FloatArray
from firmgrid.model.schema import STORAGE


@dataclass
class StoragePlant:
    """A store with its ways in and out. Powers are at the grid, and energies and inflow are as held in the store."""

    energy_mwh: float
    initial_mwh: float
    discharge_mw: FloatArray
    charge_mw: FloatArray
    discharge_efficiency: float = 1.0
    charge_efficiency: float = 1.0
    inflow_mw: FloatArray = field(default_factory=lambda: np.zeros(1))
    carryover_per_h: FloatArray = field(default_factory=lambda: np.ones(1))


def add_storage_unit(builder: Builder, unit: Component) -> None:
    plant = storage_unit_plant(builder, unit)
    add_plant(builder, unit, builder.bus(unit), plant, as_unit=bool(plant.inflow_mw.any()))


def storage_unit_plant(builder: Builder, unit: Component) -> StoragePlant:
    """A storage unit, with its powers at its own bus."""
    size = builder.source.capacity(unit) * _sign(unit)
    energy_mwh = min(size, MOST_SUPPLY_MW) * unit.number("max_hours", 1.0, NOT_NEGATIVE)
    start_mwh = _start_mwh(builder, unit, "cyclic_state_of_charge", "state_of_charge")
    inflow_mw = unit.by_step("inflow", 0.0) * _sign(unit)
    if inflow_mw.min() < 0:
        builder.draft.note(unit, "its inflow is negative at times, and is read as 0 there.")
    return StoragePlant(
        energy_mwh,
        _within(builder, unit, start_mwh or 0.0, energy_mwh),
        np.maximum(scaled(size, unit.by_step("p_max_pu", 1.0)), 0.0),
        np.maximum(-scaled(size, unit.by_step("p_min_pu", -1.0)), 0.0),
        builder.least(unit, "efficiency_dispatch", unit.by_step("efficiency_dispatch", 1.0)),
        builder.least(unit, "efficiency_store", unit.by_step("efficiency_store", 1.0)),
        np.maximum(inflow_mw, 0.0),
        carryover_per_h(unit),
    )


def add_bare_store(builder: Builder, store: Component) -> None:
    """Add a store that stands on an electric bus, where nothing but its energy limits its power."""
    energy_mwh, initial_mwh = usable_energy_mwh(builder, store)
    power_mw = np.array([energy_mwh / builder.step_h])
    builder.draft.note(store, "a store on an electric bus has no limit on power, so it can fill or empty in one step.")
    plant = StoragePlant(energy_mwh, initial_mwh, power_mw, power_mw, carryover_per_h=carryover_per_h(store))
    add_plant(builder, store, builder.bus(store), plant)


def carryover_per_h(store: Component) -> FloatArray:
    """The share of its energy that a store or a storage unit still has an hour later, by step."""
    loss = store.by_step("standing_loss", 0.0)
    if len(wrong := loss[(loss < 0) | (loss > 1)]):
        raise ElementError(f"standing_loss is {wrong[0]:g}, but must lie between 0 and 1. For 2% an hour, write 0.02.")
    return 1 - loss


def usable_energy_mwh(builder: Builder, store: Component) -> tuple[float, float]:
    """What a store can hold between its limits, and how much of that it holds at the start."""
    size = min(builder.source.capacity(store), MOST_SUPPLY_MW) * _sign(store)
    floor_mwh = -size * builder.least(store, "room above e_min_pu", -store.by_step("e_min_pu", 0.0))
    energy_mwh = max(size * builder.least(store, "e_max_pu", store.by_step("e_max_pu", 1.0)) - floor_mwh, 0.0)
    if floor_mwh and store.is_set("standing_loss"):
        builder.draft.note(store, "its standing_loss is taken only on the energy above e_min_pu, and not on all of it.")
    start_mwh = _start_mwh(builder, store, "e_cyclic", "e")
    return energy_mwh, 0.0 if start_mwh is None else _within(builder, store, start_mwh - floor_mwh, energy_mwh)


def add_plant(builder: Builder, owner: Component, bus: Component, plant: StoragePlant, as_unit: bool = False) -> None:
    way_out, way_in = plant.discharge_efficiency, plant.charge_efficiency
    if not (0 <= way_out <= 1 and 0 <= way_in <= 1):
        raise ElementError(f"its efficiencies are {way_in:g} in and {way_out:g} out, but must lie between 0 and 1.")
    if not way_out:
        builder.draft.leave_out(owner, "it discharges with an efficiency of 0")
        return
    discharge_mw = np.minimum(plant.discharge_mw, MOST_SUPPLY_MW)
    charge_mw = np.minimum(plant.charge_mw, MOST_SUPPLY_MW if way_in else 0.0)
    carryover, carryover_profile = builder.size_and_profile(owner, plant.carryover_per_h, "carryover")
    losses = {"carryover_per_h": carryover, "carryover_profile": carryover_profile}
    if as_unit:
        inflow_mw, profile = builder.size_and_profile(owner, plant.inflow_mw * way_out, "inflow")
        builder.add_reservoir(
            owner,
            energy_mwh=plant.energy_mwh * way_out,
            initial_mwh=plant.initial_mwh * way_out,
            inflow_mw=inflow_mw,
            inflow_profile=profile,
            pump_mw=builder.least(owner, "limit on charging", charge_mw),
            pump_efficiency=way_in * way_out or None,
            **losses,
        )
        cost = float(builder.cost(owner).mean())
        builder.add_unit(owner, bus, discharge_mw.max(), discharge_mw, reservoir=owner.name, cost_per_mwh=cost)
        return
    builder.add(
        STORAGE,
        owner,
        bus=bus.name,
        power_mw=float(discharge_mw.max()),
        charge_mw=float(charge_mw.max()),
        profile=_shared_profile(builder, owner, discharge_mw, charge_mw),
        energy_mwh=plant.energy_mwh,
        initial_mwh=plant.initial_mwh,
        charge_efficiency=way_in or None,
        discharge_efficiency=way_out,
        **losses,
    )


def _shared_profile(builder: Builder, owner: Component, *limits_mw: FloatArray) -> str | None:
    if not any(np.ptp(limit) for limit in limits_mw):
        return None
    shares = np.array(np.broadcast_arrays(*(limit / limit.max() for limit in limits_mw if limit.any())))
    if not np.allclose(shares, shares[0]):
        builder.draft.note(owner, "its two power limits vary differently, so both take the lesser share in each step.")
    return builder.profile(owner, shares.min(axis=0))


def _sign(store: Component) -> float:
    if (sign := store.number("sign", 1.0)) <= 0:
        raise ElementError(f"sign is {sign:g}, but a store's must be above 0. Leave it at 1.")
    return sign


def _start_mwh(builder: Builder, store: Component, cyclic: str, state: str) -> float | None:
    """The energy held before the first step, or None if PyPSA would choose it and has not.

    A case takes no standing loss in its first step. Nor does PyPSA, except from a cyclic store.
    """
    per_period = builder.source.period is not None and store.flag(f"{cyclic}_per_period", False)
    if not (per_period or store.flag(cyclic, False)):
        return store.number(f"{state}_initial", 0.0) * _sign(store)
    if state in store.series and math.isfinite(last_mwh := store.series[state][-1]):
        builder.draft.note(store, "it is cyclic, so it starts as the solution ends, but it need not end there itself.")
        return float(last_mwh * carryover_per_h(store)[0] ** builder.step_h) * _sign(store)
    builder.draft.note(store, "it is cyclic and has no solved state, so it starts empty. Its initial_mwh sets that.")
    return None


def _within(builder: Builder, store: Component, start_mwh: float, energy_mwh: float) -> float:
    held_mwh = min(max(start_mwh, 0.0), energy_mwh)
    if not math.isclose(held_mwh, start_mwh, rel_tol=1e-6, abs_tol=1e-3):
        builder.draft.note(store, "its initial energy is outside its limits, so it starts at the nearer limit.")
    return held_mwh
