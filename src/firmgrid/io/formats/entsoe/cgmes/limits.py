"""A model's operational limits: branches' ratings in MW, and buses' voltage limits."""

import math
from collections.abc import Iterator

from firmgrid.io.formats.entsoe.cgmes.model import CimObject, Model
from firmgrid.io.formats.entsoe.cgmes.topology import Bus, Topology
from firmgrid.io.formats.entsoe.snapshot import limit_mw
from firmgrid.model.quantities import tidy

_FLOW_LIMITS = ("CurrentLimit", "ApparentPowerLimit", "ActivePowerLimit")


def ratings(model: Model, ends: list[tuple[CimObject, float]]) -> dict[str, float | None]:
    """The least PATL and the least TATL at these terminals or equipment, each of which comes with its voltage."""
    least = {"patl": math.inf, "tatl": math.inf}
    for owner, kv in ends:
        for limit, kind, value in _limits(model, owner, _FLOW_LIMITS):
            if kind in least:
                least[kind] = min(least[kind], limit_mw(value, kv) if limit.cim_class == "CurrentLimit" else value)
    has_emergency = least["patl"] < least["tatl"] < math.inf
    return {
        "rating_mw": tidy(least["patl"]) if least["patl"] < math.inf else math.inf,
        "emergency_rating_mw": tidy(least["tatl"]) if has_emergency else None,
    }


def voltage_limits(topology: Topology, bus: Bus) -> dict[str, float]:
    """The tightest of a bus's VoltageLimits and of its VoltageLevel's limits. Crossed limits count as none."""
    levels = topology.containers(bus, "VoltageLevel")
    stated = [(kind, x.number(f"{kind}Limit", 0.0)) for x in levels for kind in ("lowVoltage", "highVoltage")]
    for terminal in bus.terminals:
        stated += [(kind, value) for _, kind, value in _limits(topology.model, terminal, ("VoltageLimit",))]
    low_kv = max((kv for kind, kv in stated if kind == "lowVoltage" and kv > 0), default=None)
    high_kv = min((kv for kind, kv in stated if kind == "highVoltage" and kv > 0), default=None)
    if (low_kv is None and high_kv is None) or (low_kv or 0.0) >= (high_kv or 2 * bus.kv):
        return {}
    return {"v_min_pu": tidy((low_kv or 0.0) / bus.kv), "v_max_pu": tidy(high_kv / bus.kv) if high_kv else 2.0}


def _limits(model: Model, owner: CimObject, classes: tuple[str, ...]) -> Iterator[tuple[CimObject, str, float]]:
    """Each limit with its kind and value. A limit must be positive, so 0 stands for none."""
    is_terminal = owner.cim_class == "Terminal"
    for limit_set in model.referring("OperationalLimitSet", "Terminal" if is_terminal else "Equipment", owner):
        if is_terminal or "Terminal" not in limit_set.cells:
            for limit in (x for name in classes for x in model.referring(name, "OperationalLimitSet", limit_set)):
                value = limit.number("value", limit.number("normalValue", 0.0))
                if value > 0 and (limit_type := model.follow(limit, "OperationalLimitType")):
                    yield limit, _kind(limit_type), value


def _kind(limit_type: CimObject) -> str:
    if kind := limit_type.text("kind") or limit_type.text("limitType"):
        return kind.rpartition(".")[2]
    return "patl" if limit_type.flag("isInfiniteDuration", False) else limit_type.name.casefold()
