"""PRAS's lines as links, and its interfaces as interfaces between areas.

A link or an interface has one profile for both directions. Where PRAS's two limits vary differently, each becomes an
interface of its own.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from firmgrid.io.formats.pras import layout
from firmgrid.io.formats.pras.builder import Builder
from firmgrid.io.formats.pras.layout import HURDLE_H, LINES, UNLIMITED, Asset, Contents
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import HOURS_PER_YEAR, FloatArray
from firmgrid.model.schema import BRANCHES, INTERFACES
from firmgrid.model.terms import terms_text

_ROUNDING_MW = 0.002  # what whole kW can make of two ratings that had one profile

Ends = tuple[str, str]


class Limits(NamedTuple):
    forward_mw: FloatArray
    backward_mw: FloatArray


def add_links(builder: Builder, contents: Contents) -> None:
    for interface, lines in _lines_by_interface(contents, builder.findings).items():
        start, end = _ends(interface)
        for line in lines:
            _add_line(builder, line)
        if not lines:
            builder.note(interface, "it has no lines, so it carries nothing.")
        elif _binds(interface, lines):
            ways = {"from_area": start, "to_area": end}, {"from_area": end, "to_area": start}
            _add_interface(builder, interface, (f"{start}-{end}", f"{end}-{start}"), ways)
        elif any(np.isfinite(limit).any() for limit in _limits(interface, start)):
            builder.note(interface, "its limit is never below the sum of its lines, and is not kept.")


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
    for interface in contents.of(layout.INTERFACES):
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


def _add_line(builder: Builder, line: Asset) -> None:
    name, (start, end) = builder.name_of(line, "line"), _ends(line)
    (mttf_h, mttr_h), cells = builder.outages(line)
    if math.isinf(mttr_h):
        builder.note(line, "it is always out, so its rating is 0.")
        cells = {"rating_mw": 0.0}
    else:
        outages = {"failures_per_year": HOURS_PER_YEAR / mttf_h, "repair_h": mttr_h} | cells
        cells = _line_ratings(builder, line, name) | (outages if math.isfinite(mttf_h) else {})
    builder.tables.add(
        BRANCHES, line.place, name=name, from_bus=start, to_bus=end, kind="link", hurdle_h=HURDLE_H, **cells
    )


def _line_ratings(builder: Builder, line: Asset, name: str) -> dict[str, Any]:
    limits = _limits(line, _ends(line)[0])
    if _misfit_mw(limits) <= _ROUNDING_MW:
        return _ratings(builder, line, name, limits)
    ways = {"terms": terms_text(((name, 1.0),))}, {"terms": terms_text(((name, -1.0),))}
    _add_interface(builder, line, (f"{name}_forward", f"{name}_back"), ways)
    return _sizes(limits)


def _add_interface(builder: Builder, asset: Asset, names: Ends, ways: tuple[dict[str, str], dict[str, str]]) -> None:
    """Add an asset's limits as one interface, or as two. `names` and `ways` are for its forward and reverse flows."""
    limits = _limits(asset, _ends(asset)[0])
    if _misfit_mw(limits) <= _ROUNDING_MW:
        name = builder.new_name(names[0])
        builder.tables.add(INTERFACES, asset.place, name=name, **ways[0], **_ratings(builder, asset, name, limits))
        return
    builder.note(asset, "its two directions vary differently, so each is limited by an interface of its own.")
    # Only rating_mw can be left without a limit, so each is the reverse rating of an interface the other way.
    for wanted, limit_mw, way in zip(names, limits, ways[::-1], strict=True):
        if np.isfinite(limit_mw).all():
            name = builder.new_name(wanted)
            size_mw, profile = builder.size_and_profile(name, limit_mw, asset.place)
            cells = {"reverse_rating_mw": size_mw, "rating_profile": profile}
            builder.tables.add(INTERFACES, asset.place, name=name, **way, **cells)


def _misfit_mw(limits: Limits) -> float:
    """How far the smaller of a link's two limits is from following the same profile as the larger."""
    if not any(limit.min() < limit.max() for limit in limits):
        return 0.0
    if np.isinf(limits).any():
        return math.inf
    greater, lesser = sorted(limits, key=np.max, reverse=True)
    return float(np.abs(lesser - greater * (lesser.max() / greater.max())).max())


def _ratings(builder: Builder, asset: Asset, name: str, limits: Limits) -> dict[str, Any]:
    """The cells for two limits that follow one profile."""
    if _misfit_mw(limits) > 1e-7:
        builder.note(asset, f"its two directions share a profile, which fits to within {_ROUNDING_MW:g} MW.")
    _, profile = builder.size_and_profile(name, max(limits, key=np.max), asset.place)
    return _sizes(limits) | {"rating_profile": profile}


def _sizes(limits: Limits) -> dict[str, Any]:
    forward_mw, backward_mw = (float(limit.max()) for limit in limits)
    return {
        "rating_mw": None if math.isinf(forward_mw) else forward_mw,
        # An empty reverse rating means the same as the forward one, so no limit has to be a number here.
        "reverse_rating_mw": None if backward_mw == forward_mw else min(backward_mw, float(UNLIMITED)),
    }
