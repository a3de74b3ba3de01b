"""A model's buses, each a set of nodes that closed switches join, and the bus at each terminal."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from networkx.utils import UnionFind

from firmgrid.io.formats.entsoe.cgmes.model import CimObject, Model
from firmgrid.io.formats.entsoe.cgmes.names import container
from firmgrid.io.formats.entsoe.snapshot import COUPLED
from firmgrid.io.formats.networks.draft import Draft
from firmgrid.io.formats.networks.elements import ElementError
from firmgrid.model.columns import ABOVE_ZERO

SWITCHES = (
    *("Breaker", "Disconnector", "Switch", "LoadBreakSwitch", "DisconnectingCircuitBreaker", "ProtectedSwitch"),
    *("Fuse", "Jumper", "Cut", "Recloser", "Sectionaliser", "GroundDisconnector"),
)
CONNECTORS = ("BusbarSection", "Junction")

_NODE_REFERENCES = ("ConnectivityNode", "TopologicalNode")
_VOLTAGE_AS_NAME = re.compile(r"(\d{1,4}(?:\.\d+)?) ?(?:kV)?", re.IGNORECASE)
_ADD_BOUNDARY = "Add the boundary set (EQ_BD, and TP_BD in CGMES 2.4.15)"


@dataclass(slots=True, eq=False)
class Bus(CimObject):
    """Nodes at one voltage and angle, under the name and the mRID of one of them."""

    nodes: list[CimObject] = field(default_factory=list)
    terminals: list[CimObject] = field(default_factory=list)
    is_boundary: bool = False
    kv: float = 0.0
    shunt_mvar: float = 0.0


class Topology:
    """Switches and terminals are as the SSH profile has them. TP gives names, and the nodes of a bus-branch model."""

    def __init__(self, model: Model, draft: Draft) -> None:
        self.model, self.draft = model, draft
        self._terminals = [x for x in model.all_of("Terminal") if model.follow(x, "ConductingEquipment")]
        self._joined = UnionFind()
        self._bus_at: dict[CimObject, Bus] = {}
        self._boundary_nodes = {x.cells.get("ConnectivityNode") for x in model.all_of("BoundaryPoint")}
        self._estimated_kv: dict[str, float | None] = {}
        self._join_nodes()
        self.buses = self._gather_buses()

    def terminals(self, equipment: CimObject, count: int) -> list[CimObject]:
        found = self.model.referring("Terminal", "ConductingEquipment", equipment)
        if len(found) != count:
            raise ElementError(f"the number of its Terminals is {len(found)}, but must be {count}. Export it again.")
        return sorted(found, key=lambda terminal: terminal.number("sequenceNumber", 0.0))

    def bus(self, terminal: CimObject) -> Bus | None:
        """The bus at a terminal, unless the terminal is disconnected."""
        if not terminal.flag("connected", True):
            return None
        if terminal not in self._bus_at:
            raise ElementError(
                f"a Terminal of it has no TopologicalNode or ConnectivityNode. Add the TP file of {terminal.source}."
            )
        return self._bus_at[terminal]

    def live_buses(self, equipment: CimObject, count: int) -> list[Bus]:
        """The buses at its terminals. If it is out of service or disconnected there are none, and that is noted."""
        if not self.draft.is_live(equipment, equipment.in_service):
            return []
        buses = [bus for terminal in self.terminals(equipment, count) if (bus := self.bus(terminal))]
        if len(buses) < count:
            self.draft.leave_out(equipment, "a Terminal of it is disconnected")
            return []
        return buses

    def _node(self, terminal: CimObject) -> str | None:
        return terminal.cells.get("ConnectivityNode") or terminal.cells.get("TopologicalNode")

    def _topological_node(self, terminal: CimObject) -> str | None:
        node = self.model.follow(terminal, "ConnectivityNode")
        return terminal.cells.get("TopologicalNode") or (node.cells.get("TopologicalNode") if node else None)

    def _join_nodes(self) -> None:
        # Where a node-breaker model meets a bus-branch one, as at a boundary, the TopologicalNode joins the two.
        bus_branch_nodes = {self._node(x) for x in self._terminals if "ConnectivityNode" not in x.cells} - {None}
        for terminal in self._terminals:
            if (node := self._topological_node(terminal)) in bus_branch_nodes:
                self._joined.union(node, self._node(terminal))
        self.draft.each(self.model.all_of(*SWITCHES), self._close)  # type: ignore[arg-type]

    def _close(self, switch: CimObject) -> None:
        terminals = self.model.referring("Terminal", "ConductingEquipment", switch)
        nodes = [node for x in terminals if x.flag("connected", True) and (node := self._node(x))]
        if len(nodes) > 1 and switch.in_service and not switch.flag("open", switch.flag("normalOpen", False)):
            self._joined.union(*nodes)
            if len({self._topological_node(x) for x in terminals}) > 1:
                self.draft.leave_out(switch, COUPLED)

    def _gather_buses(self) -> list[Bus]:
        groups: dict[str, list[CimObject]] = defaultdict(list)
        for terminal in self._terminals:
            if node := self._node(terminal):
                groups[self._joined[node]].append(terminal)
        buses = []
        for terminals in groups.values():
            if any(self._equipment(x).cim_class not in (*SWITCHES, *CONNECTORS) for x in terminals):
                buses.append(bus := self._new_bus(terminals))
                self._bus_at |= dict.fromkeys(terminals, bus)
        return sorted(buses, key=lambda bus: (bus.name, bus.mrid))

    def _equipment(self, terminal: CimObject) -> CimObject:
        return self.model.objects[terminal.cells["ConductingEquipment"]]

    def _new_bus(self, terminals: list[CimObject]) -> Bus:
        objects = self.model.objects
        mrids = {mrid for x in terminals for mrid in (self._node(x), self._topological_node(x)) if mrid}
        nodes = [objects[x] for x in sorted(mrids) if x in objects and objects[x].cim_class in _NODE_REFERENCES]
        busbars = [x for x in map(self._equipment, terminals) if x.cim_class == "BusbarSection"]
        inner = [x for x in nodes if "name" in x.cells and not self._is_boundary(x)]
        topological = [x for x in inner if x.cim_class == "TopologicalNode"]
        candidates = topological or busbars or inner or [x for x in nodes if "name" in x.cells]
        mrid = min(filter(None, map(self._node, terminals)))
        namesake = min(candidates, key=lambda x: x.name, default=None)
        cells = dict(namesake.cells) if namesake else {"name": f"node_{mrid[:8]}"}
        is_boundary = not nodes or any(map(self._is_boundary, nodes))
        file = f"{self.draft.label}, {namesake.cim_class if namesake else 'node'}"
        return Bus(file, None, cells.get("name", mrid), cells, mrid, "", "", nodes, terminals, is_boundary)

    def _is_boundary(self, node: CimObject) -> bool:
        return (node.text("boundaryPoint") or "").casefold() == "true" or node.mrid in self._boundary_nodes

    def other_names(self, bus: Bus) -> set[str]:
        """The names of all the TopologicalNodes that closed couplers have joined into this bus."""
        return {x.name for x in bus.nodes if x.cim_class == "TopologicalNode"} - {bus.name}

    def containers(self, bus: Bus, cim_class: str) -> list[CimObject]:
        return [found for node in bus.nodes if (found := container(self.model, node, cim_class))]

    def set_voltage(self, bus: Bus) -> None:
        """Find a bus's nominal voltage. Without the boundary set, that may take an assumption, which is noted."""
        if not bus.nodes:
            self.draft.note(
                bus,
                f"no file defines this node, so it is taken to be a boundary point. {_ADD_BOUNDARY} for its name.",
            )
        references = [x.cells["BaseVoltage"] for x in self._voltage_holders(bus) if "BaseVoltage" in x.cells]
        for mrid in references:
            if base := self.model.objects.get(mrid):
                bus.kv = base.number("nominalVoltage", within=ABOVE_ZERO)
                return
        kv = next(filter(None, map(self._estimate_kv, references)), None)
        if kv is None:
            raise ElementError(f"no file defines its BaseVoltage. {_ADD_BOUNDARY} to the model's folder or zip.")
        bus.kv = kv
        self.draft.note(
            bus,
            f"no file defines the BaseVoltage, so {kv:g} kV is taken from a VoltageLevel's name or a winding's ratedU. "
            f"Ratings in MW depend on it. {_ADD_BOUNDARY}.",
        )

    def _voltage_holders(self, bus: Bus) -> Iterator[CimObject]:
        """What may state a bus's BaseVoltage, best first. A bus that is in no VoltageLevel has that of its lines."""
        own = [x for x in (*bus.nodes, *self.containers(bus, "VoltageLevel")) if "BaseVoltage" in x.cells]
        yield from own
        for terminal in () if own else bus.terminals:
            equipment = self._equipment(terminal)
            yield from self.model.referring("PowerTransformerEnd", "Terminal", terminal)
            yield equipment
            if equipment.cim_class == "ACLineSegment":
                for end in self.model.referring("Terminal", "ConductingEquipment", equipment):
                    if far := self._bus_at.get(end):
                        yield from (*far.nodes, *self.containers(far, "VoltageLevel"))

    def _estimate_kv(self, base_voltage: str) -> float | None:
        if base_voltage not in self._estimated_kv:
            users = self.model.all_of("VoltageLevel", "PowerTransformerEnd")
            users = [x for x in users if x.cells.get("BaseVoltage") == base_voltage]
            rated = [x.number("ratedU", 0.0) for x in users if x.cim_class == "PowerTransformerEnd"]
            names = [_VOLTAGE_AS_NAME.fullmatch(x.name) for x in users if x.cim_class == "VoltageLevel"]
            # A number in a name may be no voltage at all, so it counts only if it is near a winding's.
            named = [kv for x in names if x and (kv := float(x[1])) and any(0.85 < y / kv < 1.15 for y in rated)]
            self._estimated_kv[base_voltage] = _commonest(named or rated)
        return self._estimated_kv[base_voltage]


def _commonest(values: Sequence[float]) -> float | None:
    counts = Counter(value for value in values if value > 0)
    return min(counts, key=lambda value: (-counts[value], value), default=None)
