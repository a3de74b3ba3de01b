"""Generators, and how to tell the plants from those that stand for shed load or for a supply without limit."""

import math
import re
from collections import defaultdict

import numpy as np

from firmgrid.io.formats.networks.draft import MINIMUM_OUTPUT
from firmgrid.io.formats.pypsa.builder import Builder, renewable_kind, scaled
from firmgrid.io.formats.pypsa.source import Component
from firmgrid.model.quantities import FloatArray

_SHEDDING = re.compile(
    r"load.?(shed|curtail)|lost.?load|loss.of.load|unserved|not.(served|supplied)|unmet"
    r"|(?<![a-z])(shedding|shortage|shortfall|deficit)(?![a-z])"
)
_SHEDDING_OR_PLACE = re.compile(r"(?<![a-z])(shed|voll|ens)(?![a-z])")  # Ens is also a Dutch substation
_SLACK = re.compile(r"slack|dummy|infinite|ext(ernal)?.?grid")
_FUEL = re.compile(r"gas|[co]cgt|coal|lignite|oil|diesel|nuclear|bio|waste|hydro|geotherm")
_NO_LIMIT_MW = 99_999.0
_FAR_ABOVE_PEAK = 10
_LEAST_VALUE_OF_LOST_LOAD = 1000.0
_PRICE_GAP = 3  # between the dearest plant and lost load, in any currency


def is_named_as_shedding(generator: Component) -> bool:
    """Whether its carrier or its name says that it stands for shed load. PyPSA-Eur's carrier for that is "load"."""
    carrier = (generator.text("carrier") or "").casefold()
    words = f"{carrier} {generator.name.casefold()}"
    if carrier == "load" or _SHEDDING.search(words) or _SHEDDING_OR_PLACE.search(carrier):
        return True
    return bool(_SHEDDING_OR_PLACE.search(words)) and not (_FUEL.search(carrier) or renewable_kind(carrier))


def output_range_mw(builder: Builder, generator: Component) -> tuple[FloatArray, FloatArray]:
    """The least and the greatest power that it gives to its bus, by step."""
    size, sign = builder.source.capacity(generator), generator.number("sign", 1.0)
    low, high = (scaled(size, sign * generator.by_step(*limit)) for limit in (("p_min_pu", 0.0), ("p_max_pu", 1.0)))
    return (low, high) if sign > 0 else (high, low)


def add_generators(builder: Builder, generators: list[Component]) -> None:
    """Add the generators on electric buses, once the loads are known."""
    costs: dict[Component, float] = defaultdict(float)
    builder.each(generators, lambda _, x: costs.update({x: builder.cost(x).mean() / (abs(x.number("sign", 1.0)) or 1)}))
    dearest = max(costs.values(), default=0.0)
    next_dearest = max((cost for cost in costs.values() if cost < 0.9 * dearest), default=math.inf)
    has_lost_load_price = dearest >= max(_LEAST_VALUE_OF_LOST_LOAD, _PRICE_GAP * next_dearest)
    peak_mw = sum(builder.peaks_mw.values())

    def add(_: Builder, generator: Component) -> None:
        bus, (low_mw, high_mw) = builder.bus(generator), output_range_mw(builder, generator)
        most_mw = high_mw.max()
        words = f"{generator.text('carrier')} {generator.name}".casefold()
        is_slack = bool(_SLACK.search(words))
        is_dearest = has_lost_load_price and costs[generator] >= 0.9 * dearest and not _FUEL.search(words)
        covers_bus = most_mw >= 0.99 * builder.peaks_mw.get(bus, 0.0) or generator.is_extendable
        if most_mw > 0 and is_dearest and covers_bus:
            _add_without_capacity(builder, generator, "its marginal_cost and size are those of shed load")
        elif most_mw >= max(_NO_LIMIT_MW, _FAR_ABOVE_PEAK * peak_mw) or (is_slack and most_mw >= peak_mw > 0):
            _add_without_capacity(builder, generator, "it is a slack or has no real limit, and would hide any shortage")
        else:
            if most_mw >= _FAR_ABOVE_PEAK * peak_mw > 0:
                builder.draft.note(generator, "it could serve all demand ten times over. Check that it is a plant.")
            _add_plant(builder, generator, low_mw, high_mw, costs[generator])

    builder.each(generators, add)


def _add_without_capacity(builder: Builder, generator: Component, reason: str) -> None:
    builder.draft.note(generator, f"{reason}, so its capacity is 0. If it is real, give it a capacity_mw in units.csv.")
    builder.add_unit(generator, builder.bus(generator), 0.0, np.zeros(1))


def _add_plant(builder: Builder, generator: Component, low_mw: FloatArray, high_mw: FloatArray, cost: float) -> None:
    bus, sign, draft = builder.bus(generator), generator.number("sign", 1.0), builder.draft
    nameplate_mw = builder.source.capacity(generator) * abs(sign)
    if generator.is_set("p_set") and not nameplate_mw and not generator.is_extendable:
        draft.note(generator, "its p_nom is 0, so its p_set is read as the most that it gives.")
        high_mw = sign * generator.by_step("p_set", 0.0)
        nameplate_mw = max(high_mw.max(), 0.0)
    elif generator.is_set("p_set"):
        draft.note(generator, "its p_set is not read, so it runs anywhere up to its capacity.")
    if high_mw.min() < 0:
        draft.note(generator, "the power that it must draw is read as a load.")
        builder.add_load(generator, bus, np.maximum(-high_mw, 0.0))
    if high_mw.max() <= 0 and min(low_mw.min(), high_mw.min()) < 0:
        if high_mw.min() == 0:
            draft.leave_out(generator, "it can only draw power, and need not")
        return
    if low_mw.max() > 0:
        draft.note(generator, MINIMUM_OUTPUT)
    if np.ptp(builder.cost(generator)):
        draft.note(generator, "its marginal_cost varies, and a case has one, so the mean was taken.")
    reservoir = None
    if (energy_mwh := generator.optional("e_sum_max", infinite=True)) not in (None, math.inf):
        draft.note(generator, "its e_sum_max is a reservoir, which is full at the start of each simulated year.")
        builder.add_reservoir(generator, energy_mwh=(energy_mwh or 0.0) * abs(sign))
        reservoir = generator.name
    builder.add_unit(generator, bus, nameplate_mw, np.maximum(high_mw, 0.0), cost_per_mwh=cost, reservoir=reservoir)
