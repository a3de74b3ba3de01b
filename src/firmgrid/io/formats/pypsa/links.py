"""Links and processes: what each takes from and gives to its buses, and those between electric buses as branches."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from firmgrid.io.formats.networks.elements import ElementError
from firmgrid.io.formats.pypsa.builder import Builder, scaled
from firmgrid.io.formats.pypsa.source import Component
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import BRANCHES

_LEAST_TIE_EFFICIENCY = 0.7


class Port(NamedTuple):
    """One end of a link: by step, the bus's gain for each MW of dispatch, and the most that it gives or takes."""

    bus: Component
    number: str
    rate: FloatArray
    gives_mw: FloatArray
    takes_mw: FloatArray


def ports_of(builder: Builder, link: Component) -> list[Port]:
    size = builder.source.capacity(link)
    low, high = link.by_step("p_min_pu", 0.0), link.by_step("p_max_pu", 1.0)
    further = [column[3:] for column in link.cells if re.fullmatch(r"bus([2-9]|[1-9]\d+)", str(column))]
    ports = []
    for number in ("0", "1", *further):
        if link.table == "processes":
            rate = link.by_step(f"rate{number}", -1.0 if number == "0" else 1.0)
        else:
            rate = -np.ones(1) if number == "0" else link.by_step("efficiency" + ("" if number == "1" else number), 1.0)
        gives = np.maximum(np.maximum(rate * low, rate * high), 0.0)
        takes = np.maximum(np.maximum(-rate * low, -rate * high), 0.0)
        ports.append(Port(builder.bus(link, f"bus{number}"), number, rate, scaled(size, gives), scaled(size, takes)))
    return ports


def add_tie(builder: Builder, link: Component, start: Port, end: Port) -> None:
    """Add a link between two electric buses. Each way, its rating is the most that arrives."""
    _note_differences(builder, link, start, end)
    ends: dict[str, Any] = {"kind": "link", "from_bus": start.bus.name, "to_bus": end.bus.name}
    ends["length_km"] = link.optional("length") or None
    forward_mw, reverse_mw = end.gives_mw, start.gives_mw
    shares = [_shares(limit) for limit in (forward_mw, reverse_mw) if 0 < limit.max() < math.inf]
    if len(shares) < 2 or np.allclose(shares[0], shares[1], rtol=1e-12, atol=0):
        builder.add(BRANCHES, link, **ends, **_ratings(builder, link, forward_mw, reverse_mw))
        return
    builder.draft.note(
        link, "its limits vary differently each way, so it is two links, _forward and _reverse, which fail separately."
    )
    names = [builder.draft.component_names.fresh(f"{link.name}_{way}") for way in ("forward", "reverse")]
    builder.draft.tables.circuits[link.name] = names
    for name, limits in zip(names, ((forward_mw, np.zeros(1)), (np.zeros(1), reverse_mw)), strict=True):
        builder.add(BRANCHES, link, name=name, **ends, **_ratings(builder, link, *limits))


def _shares(limit_mw: FloatArray) -> FloatArray:
    return np.asarray(limit_mw / limit_mw.max())


def _ratings(builder: Builder, link: Component, forward_mw: FloatArray, reverse_mw: FloatArray) -> dict[str, Any]:
    forward, reverse = float(forward_mw.max()), float(reverse_mw.max())
    if any(limit.max() == math.inf and limit.min() < math.inf for limit in (forward_mw, reverse_mw)):
        raise ElementError("its p_nom is infinite, so its series cannot scale it. Give it a finite p_nom.")
    varying = [limit for limit in (forward_mw, reverse_mw) if limit.min() < limit.max()]
    return {
        "rating_mw": None if forward == math.inf else forward,
        "reverse_rating_mw": None if reverse == forward else min(reverse, 1e15),
        "rating_profile": builder.profile(link, _shares(varying[0]), "rating") if varying else None,
    }


def _note_differences(builder: Builder, link: Component, start: Port, end: Port) -> None:
    efficiency = -end.rate / np.where(start.rate == 0, -1.0, start.rate)
    way_out = "If one of its buses is not electric, give that bus its carrier."
    if efficiency.max() > 1 + 1e-9 or efficiency.min() < 0:
        extreme = efficiency.max() if efficiency.max() > 1 else efficiency.min()
        raise ElementError(f"its efficiency is {extreme:g}, which no link between electric buses can have. {way_out}")
    if efficiency.min() < 1:
        message = "its rating is the power that arrives, but its losses are not drawn from the sending bus."
        builder.draft.note(link, f"{message} {way_out}" if efficiency.max() < _LEAST_TIE_EFFICIENCY else message)
    if link.is_set("p_set") or link.by_step("p_min_pu", 0.0).max() > 0 or link.by_step("p_max_pu", 1.0).min() < 0:
        builder.draft.note(link, "its fixed or least flow is not read, so it carries anything from 0 to its ratings.")
