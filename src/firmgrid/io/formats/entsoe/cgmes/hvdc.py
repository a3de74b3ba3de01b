"""A model's HVDC converters, as links between their AC buses."""

from collections import defaultdict

from networkx.utils import UnionFind

from firmgrid.io.formats.entsoe.cgmes.model import CimObject, Model
from firmgrid.io.formats.entsoe.cgmes.topology import Bus, Topology
from firmgrid.io.formats.entsoe.snapshot import add_exchange
from firmgrid.io.formats.networks.draft import Draft
from firmgrid.io.formats.networks.elements import Element
from firmgrid.model.quantities import tidy
from firmgrid.model.schema import BUSES

CONVERTERS = ("VsConverter", "CsConverter")

_LINK = "HVDC carries any flow up to its rating, either way. Its losses and its reactive power are ignored."


def dc_grids(model: Model) -> list[list[CimObject]]:
    """The converters and DCLineSegments of each connected DC grid."""
    joined = UnionFind()
    for terminal in model.all_of("DCTerminal", "ACDCConverterDCTerminal"):
        equipment = model.follow(terminal, "DCConductingEquipment")
        node = terminal.cells.get("DCNode") or terminal.cells.get("DCTopologicalNode")
        is_closed = equipment and equipment.in_service and not equipment.flag("open", False)
        if equipment and node and is_closed and terminal.flag("connected", True):
            joined.union(equipment.mrid, node)
    grids: dict[str, list[CimObject]] = defaultdict(list)
    for item in sorted(model.all_of(*CONVERTERS, "DCLineSegment"), key=lambda item: item.name):
        grids[joined[item.mrid]].append(item)
    return list(grids.values())


def add_dc_grid(topology: Topology, grid: list[CimObject]) -> None:
    draft = topology.draft
    lines = [x for x in grid if x.cim_class not in CONVERTERS]
    converters = [x for x in grid if x.cim_class in CONVERTERS]
    live = {x: buses[0] for x in converters if (buses := topology.live_buses(x, 1))}
    if len(live) > 2:
        _add_hub(draft, live, (lines or converters)[0].name)
    elif len(live) == 2:
        (one, start), (other, end) = live.items()
        link = (lines or converters)[0]
        draft.note(link, _LINK)
        length_km = link.number("length", 0.0) or None
        draft.add_branch(link, start, end, _rating_mw(draft, one, other), kind="link", length_km=length_km)
        draft.tables.circuits |= {x.name: [link.name] for x in grid if x is not link}
    else:
        for converter, bus in live.items():  # the far end is in another model, or is switched off
            converter.name = draft.load_names.fresh(converter.name)
            export_mw = converter.state("p") if len(converters) == 1 else 0.0
            add_exchange(draft, converter, bus, export_mw, converter.number("q", 0.0))
        for line in lines:
            draft.leave_out(line, "the DCLineSegment does not join two converters that are in service")


def _add_hub(draft: Draft, converters: dict[CimObject, Bus], name: str) -> None:
    hub = Element(draft.label, None, draft.bus_names.fresh(f"{name}_dc"), {})
    draft.add(BUSES, hub)
    draft.note(hub, "a DC grid of more than two converters is one bus, with a link for each. Its lines set no limit.")
    for converter, bus in converters.items():
        draft.note(converter, _LINK)
        draft.add_branch(converter, bus, hub, _rating_mw(draft, converter), kind="link")


def _rating_mw(draft: Draft, *converters: CimObject) -> float:
    """The least of the converters' ratings, or failing those, the power that they carry."""
    if stated := [mw for x in converters if (mw := _stated_mw(draft, x))]:
        return min(stated)
    draft.note(converters[0], "no maxP, ratedIdc or baseS gives a rating, so it is the power in the SSH file.")
    return max(abs(x.number(attribute, 0.0)) for x in converters for attribute in ("p", "targetPpcc"))


def _stated_mw(draft: Draft, converter: CimObject) -> float:
    if (max_mw := converter.number("maxP", 0.0)) > 0:
        return max_mw
    direct_mw = tidy(converter.number("ratedUdc", 0.0) * converter.number("ratedIdc", 0.0) / 1000)
    rating_mw = direct_mw if direct_mw > 0 else max(converter.number("baseS", 0.0), 0.0)
    if rating_mw:
        draft.note(converter, "there is no maxP, so the rating is ratedUdc times ratedIdc, or failing that, baseS.")
    return rating_mw
