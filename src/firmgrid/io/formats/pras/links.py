"""PRAS's lines and interfaces as links.

One link has one profile for both directions, and no limit is shared among links. What PRAS has beyond that is built
exactly from links in parallel and in series.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from firmgrid.io.formats.pras.builder import Builder
from firmgrid.io.formats.pras.layout import INTERFACES, LINES, UNLIMITED, Asset, Contents
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import HOURS_PER_YEAR, FloatArray
from firmgrid.model.schema import BRANCHES

_ROUNDING_MW = 0.002  # what whole kW can make of two ratings that had one profile

Ends = tuple[str, str]


class Limits(NamedTuple):
    forward_mw: FloatArray
    backward_mw: FloatArray


def add_links(builder: Builder, contents: Contents) -> None:
    for interface, lines in _lines_by_interface(contents, builder.findings).items():
        start, end = _ends(interface)
        if not lines:
            builder.note(interface, "it has no lines, so it carries nothing.")
        elif _binds(interface, lines):
            builder.note(interface, "its limit is below the sum of its lines, and is a link in series with them.")
            middle = builder.new_bus(f"{start}-{end}", interface.place)
            for line in lines:
                _add_line(builder, line, (start, middle) if _ends(line)[0] == start else (middle, start))
            _add_limits(builder, interface, builder.new_name(f"{start}-{end}"), (middle, end))
        else:
            if any(np.isfinite(limit).any() for limit in _limits(interface, start)):
                builder.note(interface, "its limit is never below the sum of its lines, and is not kept.")
            for line in lines:
                _add_line(builder, line, _ends(line))


def _ends(asset: Asset) -> Ends:
    return asset.text["region_from"], asset.text["region_to"]


def _limits(asset: Asset, start: str) -> Limits:
    """The forward and reverse limits, where forward is away from `start`."""
    forward, backward = asset["forwardcapacity"], asset["backwardcapacity"]
    return Limits(forward, backward) if _ends(asset)[0] == start else Limits(backward, forward)


def _lines_by_interface(contents: Contents, findings: Findings) -> dict[Asset, list[Asset]]:
    lines: dict[frozenset[str], list[Asset]] = defaultdict(list)
    for line in contents.of(LINES):
        lines[frozenset(_ends(line))].append(line)
    interfaces: dict[frozenset[str], Asset] = {}
    for interface in contents.of(INTERFACES):
        if interfaces.setdefault(frozenset(_ends(interface)), interface) is not interface:
            findings.error(interface.place, "another interface joins the same two regions. Keep one.")
    for regions, between in lines.items():
        if regions not in interfaces:
            findings.error(between[0].place, "no interface joins its two regions, and PRAS needs one. Add it.")
    return {interface: lines.get(regions, []) for regions, interface in interfaces.items()}


def _binds(interface: Asset, lines: list[Asset]) -> bool:
    start = _ends(interface)[0]
    total_mw = sum(np.array(_limits(line, start)) for line in lines)
    return bool((np.array(_limits(interface, start)) * (1 + 1e-12) < total_mw).any())


def _add_line(builder: Builder, line: Asset, ends: Ends) -> None:
    name = builder.name_of(line, "line")
    mttf_h, mttr_h = builder.mean_times_h(line)
    if math.isinf(mttf_h):
        _add_limits(builder, line, name, ends)
    elif math.isinf(mttr_h):
        builder.note(line, "it is never repaired, so its rating is 0.")
        _add_link(builder, line, name, ends, rating_mw=0.0)
    elif _misfit_mw(_limits(line, _ends(line)[0])) <= _ROUNDING_MW:
        _add_limits(builder, line, name, ends, failures_per_year=HOURS_PER_YEAR / mttf_h, repair_h=mttr_h)
    else:  # both directions must fail as one
        middle = builder.new_bus(name, line.place)
        _add_link(builder, line, name, (ends[0], middle), failures_per_year=HOURS_PER_YEAR / mttf_h, repair_h=mttr_h)
        _add_limits(builder, line, builder.new_name(f"{name}_limit"), (middle, ends[1]))


def _misfit_mw(limits: Limits) -> float:
    """How far the smaller of a link's two limits is from following the same profile as the larger."""
    if not any(limit.min() < limit.max() for limit in limits):
        return 0.0
    if np.isinf(limits).any():
        return math.inf
    greater, lesser = sorted(limits, key=np.max, reverse=True)
    return float(np.abs(lesser - greater * (lesser.max() / greater.max())).max())


def _add_limits(builder: Builder, asset: Asset, name: str, ends: Ends, **outages: float) -> None:
    limits = _limits(asset, _ends(asset)[0])
    misfit_mw = _misfit_mw(limits)
    if misfit_mw <= _ROUNDING_MW:
        if misfit_mw > 1e-7:
            builder.note(asset, f"its two directions share a profile, which fits to within {_ROUNDING_MW:g} MW.")
        _add_rated_link(builder, asset, name, ends, limits, **outages)
        return
    builder.note(asset, "its two directions vary differently, so each is a link, the second ending in _back.")
    closed = np.zeros_like(limits.forward_mw)
    _add_rated_link(builder, asset, name, ends, Limits(limits.forward_mw, closed))
    _add_rated_link(builder, asset, builder.new_name(f"{name}_back"), ends[::-1], Limits(limits.backward_mw, closed))


def _add_rated_link(builder: Builder, asset: Asset, name: str, ends: Ends, limits: Limits, **outages: float) -> None:
    forward_mw, backward_mw = (float(limit.max()) for limit in limits)
    _, profile = builder.size_and_profile(name, max(limits, key=np.max), asset.place)
    _add_link(
        builder,
        asset,
        name,
        ends,
        rating_mw=None if math.isinf(forward_mw) else forward_mw,
        # An empty reverse rating means the same as the forward one, so no limit has to be a number here.
        reverse_rating_mw=None if backward_mw == forward_mw else min(backward_mw, float(UNLIMITED)),
        rating_profile=profile,
        **outages,
    )


def _add_link(builder: Builder, asset: Asset, name: str, ends: Ends, **columns: float | str | None) -> None:
    builder.tables.add(BRANCHES, asset.place, name=name, from_bus=ends[0], to_bus=ends[1], kind="link", **columns)
