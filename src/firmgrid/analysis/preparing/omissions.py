"""What is left out where there is no chronology, and which way that moves the risk from that of simulated years."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from firmgrid.model.components import Unit
from firmgrid.model.energy_limited import Reservoir
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System

_SHOWN_NAMES = 4
_TOLERANCE = 1e-6  # MW, or MWh
_RISK = "the risk"
_DEBTS = "LOLE alone can be out either way, as demand that is not paid back in time is a loss in a later step."
_DEBT_IN_A_STEP = "A later step can shed more, if demand that was put off is not paid back in time."


class Omission(NamedTuple):
    """Something that is left out, and which way that moves the risk. `text` has a {} for the `names`."""

    text: str
    names: list[str]
    overstates: bool = False
    understates: bool = False

    def __str__(self) -> str:
        return self.text.format(listed(self.names))


def listed(names: Iterable[str]) -> str:
    """Join the first few names with commas, and count the rest."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - _SHOWN_NAMES} more" if len(names) > _SHOWN_NAMES else ""
    return ", ".join(names[:_SHOWN_NAMES]) + more


def no_chronology_note(system: System, what: str, answer: str = _RISK) -> str:
    """Say what the method `what` leaves out of this system, and which way that moves `answer`."""
    found, start = omissions(system), f"{what} has no chronology"
    over, under = any(x.overstates for x in found), any(x.understates for x in found)
    if over and under:
        parts = "; ".join(f"{x}, which {_effect(x)}" for x in found)
        return f"{start}, so {answer} can be out either way: {parts}."
    effect = f"so it {'overstates' if over else 'understates'}" if over or under else "but that does not change"
    note = f"{start}, {effect} {answer}: {'; '.join(map(str, found))}."
    if any(x.can_go_unpaid and x.power_mw and x.energy_mwh for x in system.responses):
        note += f" {_DEBTS}" if answer == _RISK else f" {_DEBT_IN_A_STEP}"
    return note


def changes_the_risk(system: System) -> bool:
    return any(x.overstates or x.understates for x in omissions(system))


def _effect(omission: Omission) -> str:
    if omission.overstates and omission.understates:
        return "can do either"
    return "raises it" if omission.overstates else "lowers it"


def omissions(system: System) -> list[Omission]:
    """List the omissions that move the risk; or, if none does, those that do not."""
    found = [x for x in (*_of_plants(system), *_of_reservoirs(system)) if x.names]
    return [x for x in found if x.overstates or x.understates] or found


def _of_plants(system: System) -> Iterator[Omission]:
    """Yield the omissions of stores, demand response and coordination. These only lessen the shed."""
    stores = [x.name for x in system.stores if x.power_mw and x.energy_mwh]
    responses = [x.name for x in system.responses if x.power_mw and x.energy_mwh]
    pairs = [x.name for x in system.coordinations if x.capacity_mw]
    yield Omission("the storage {} is left out", stores, overstates=True)
    yield Omission("the demand response {} is left out", responses, overstates=True)
    yield Omission("the wind-hydro coordination {} is left out", pairs, overstates=True)
    counted = {*stores, *pairs, *responses}
    every = (x.name for table in (system.stores, system.responses, system.coordinations) for x in table)
    yield Omission("{} is left out, but has nothing to give", [name for name in every if name not in counted])


def _of_reservoirs(system: System) -> Iterator[Omission]:
    in_use = [x for x in system.reservoirs if any(unit.reservoir == x.name for unit in system.units)]
    held = [x.name for x in in_use if is_held_back(system, x)]
    short = [x.name for x in in_use if can_fall_short(system, x)]
    yield Omission(
        "the units on the reservoir {} are held to their schedule, though in a shortage they could give more",
        held,
        overstates=True,
    )
    yield Omission("the reservoir {} can run dry, and that is left out", short, understates=True)
    ample = [x.name for x in in_use if x.name not in (*held, *short)]
    yield Omission("the reservoir {} never runs dry, even in simulated years", ample)


def is_held_back(system: System, reservoir: Reservoir) -> bool:
    """Whether a reservoir's units could, in some step, give more than their profiles if water were moved there."""
    counted_mw, most_mw = _offers_mw(system, reservoir)
    if not reservoir.energy_mwh:
        most_mw = np.minimum(most_mw, _inflow_mw(system, reservoir))
    return bool((most_mw > counted_mw + _TOLERANCE).any())


def can_fall_short(system: System, reservoir: Reservoir) -> bool:
    """Whether a reservoir's units may, in some step, be unable to give what their profiles say."""
    counted_mw, most_mw = _offers_mw(system, reservoir)
    inflow_mw = _inflow_mw(system, reservoir)
    if system.weather is not None and reservoir.inflow_profile in system.weather.names:
        inflow_mw = 0 * inflow_mw  # a year that is drawn afresh can be drier than any that is stored
    if (counted_mw > most_mw + _TOLERANCE).any():
        return True
    needed_mwh = (counted_mw - inflow_mw) * system.profiles.step_h
    if (needed_mwh <= _TOLERANCE).all():
        return False
    if not reservoir.keeps_all_inflow:
        return True
    least_mwh = _least_held_mwh(system, reservoir, (inflow_mw - most_mw) * system.profiles.step_h)
    return bool((needed_mwh > least_mwh + _TOLERANCE).any())


def _least_held_mwh(system: System, reservoir: Reservoir, gain_mwh: FloatArray) -> FloatArray:
    """Return the MWh in a reservoir at the start of each step, if its units always give all that they can."""
    profiles, full_mwh = system.profiles, reservoir.energy_mwh
    first_mwh = full_mwh if reservoir.initial_mwh is None else reservoir.initial_mwh
    held_mwh = np.zeros(profiles.steps)
    for start, stop in pairwise(sorted({0, *(x.stop for x in profiles.whole_years), profiles.steps})):
        day = profiles.day[start:stop] - profiles.day[start]
        periods = {"day": day, "week": day // 7, "month": profiles.month_hour[start:stop] // 24}
        refills = start + 1 + np.flatnonzero(np.diff(periods.get(reservoir.refill or "", 0 * day)))
        for begin, end in pairwise([start, *refills.tolist(), stop]):
            gained_mwh = np.cumsum(gain_mwh[begin:end]) - gain_mwh[begin:end]
            # What does not fit is spilled, so the level also counts from each time that it was full.
            from_mwh = np.minimum(first_mwh if begin == start else full_mwh, full_mwh - gained_mwh)
            held_mwh[begin:end] = gained_mwh + np.minimum.accumulate(from_mwh)
    return held_mwh.clip(0)


def _offers_mw(system: System, reservoir: Reservoir) -> tuple[FloatArray, FloatArray]:
    """In each step, the most that its units offer without chronology, and the most that they can give with it."""

    def total_mw(units: Iterable[Unit]) -> FloatArray:
        total = np.zeros(system.profiles.steps)
        for unit in units:
            level = system.state_model(unit.states).level_range[1, system.profiles.month_hour] if unit.states else 1
            total += unit.capacity_mw * _factor(system, unit.profile) * level
        return total

    units = [x for x in system.units if x.reservoir == reservoir.name and x.outage_rate < 1]
    return total_mw(units), total_mw(map(reservoir.machine, units))


def _inflow_mw(system: System, reservoir: Reservoir) -> FloatArray:
    return reservoir.inflow_mw * _factor(system, reservoir.inflow_profile)


def _factor(system: System, profile: str | None) -> FloatArray:
    return system.profiles.factors[:, system.profiles.columns([profile])[0]]
