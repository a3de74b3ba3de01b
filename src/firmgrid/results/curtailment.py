"""The load shed in chosen states."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmgrid.results.base import NamedBranch, Result, Table, frame, pick_frame

if TYPE_CHECKING:
    from pandas import DataFrame

_DEAD_BUSES_SHOWN = 20


@dataclass(frozen=True, kw_only=True)
class BindingBranch(NamedBranch):
    """A branch at its rating. `saved_per_mw` is the MW of shed that one more MW of rating would save."""

    flow_mw: float
    saved_per_mw: float


@dataclass(frozen=True, kw_only=True)
class BindingInterface:
    """An interface at `limit_mw`, which is its limit in this step and in the direction of its flow."""

    name: str
    flow_mw: float
    limit_mw: float
    saved_per_mw: float


@dataclass(frozen=True, kw_only=True)
class BusPoint:
    """An energised bus under AC flow: its voltage, and what its units and its shunt give."""

    voltage_pu: float
    angle_deg: float
    generation_mw: float
    generation_mvar: float
    shunt_mvar: float
    voltage_limit: str | None  # "lower" or "upper", where it stands at one
    saved_per_mvar: float  # the MW of shed that one more Mvar supplied there would save


@dataclass(frozen=True, kw_only=True)
class Curtailment(Result):
    """The load shed in one state. `shortage_mw` is the shed with no network, and `buses` the MW shed at each bus."""

    step: int
    out: tuple[str, ...]
    demand_mw: float
    shed_mw: float
    shortage_mw: float
    feasible: bool
    buses: Mapping[str, float]
    binding_branches: tuple[BindingBranch, ...]
    flows_mw: Mapping[str, float]
    dc_shed_mw: float | None = None  # this and the next two are given under AC flow only
    flows_mva: Mapping[str, float] | None = None
    operating_point: Mapping[str, BusPoint] | None = None
    binding_interfaces: tuple[BindingInterface, ...] | None = None
    dead_buses: tuple[str, ...] | None = None  # out, or in an island with nothing to form its grid

    def tables(self) -> list[Table]:
        totals = {"demand": self.demand_mw, "shed": self.shed_mw, "shed with no network": self.shortage_mw}
        totals |= {} if self.dc_shed_mw is None else {"shed under DC flow": self.dc_shed_mw}
        held = [
            (bus, x)
            for bus, x in (self.operating_point or {}).items()
            if x.voltage_limit and round(x.saved_per_mvar, 3)
        ]
        voltages = [(bus, round(x.voltage_pu, 4), round(x.saved_per_mvar, 3)) for bus, x in held]
        title = f"{self.case}, step {self.step}, {' '.join(self.out) or 'nothing'} out"
        binding = [(x.label, round(x.flow_mw, 3), round(x.saved_per_mw, 3)) for x in self.binding_branches]
        interfaces = [
            (x.name, round(x.flow_mw, 3), round(x.limit_mw, 3), round(x.saved_per_mw, 3))
            for x in self.binding_interfaces or ()
        ]
        dead = [(bus, round(self.buses.get(bus, 0.0), 3)) for bus in self.dead_buses or ()]
        return [
            Table([title, "MW"], [(label, round(mw, 3)) for label, mw in totals.items()]),
            Table(["Shed at bus", "MW"], [(bus, round(mw, 3)) for bus, mw in self.buses.items() if round(mw, 3)]),
            Table(["Binding branch", "flow, MW", "MW saved by 1 MW more"], binding),
            Table(["Binding interface", "flow, MW", "limit, MW", "MW saved by 1 MW more"], interfaces),
            Table.of_some(["Dead bus", "MW shed"], dead, dead[:_DEAD_BUSES_SHOWN]),
            Table(["Bus at a voltage limit", "pu", "MW saved by 1 Mvar supplied"], voltages),
        ]

    def to_frame(self, table: str = "buses") -> "DataFrame":
        """`table` is "buses", "binding_branches" or "flows", or where there is one "binding_interfaces" or, under AC
        flow, "operating_point".
        """
        flows = {name: {"flow_mw": mw} for name, mw in self.flows_mw.items()}
        for name, mva in (self.flows_mva or {}).items():
            flows.setdefault(name, {})["flow_mva"] = mva
        tables = {
            "buses": ("bus", {bus: {"shed_mw": mw} for bus, mw in self.buses.items()}),
            "binding_branches": ("branch", {x.name: x for x in self.binding_branches}),
            "binding_interfaces": (
                "interface",
                self.binding_interfaces and {x.name: x for x in self.binding_interfaces},
            ),
            "flows": ("branch", flows),
            "operating_point": ("bus", self.operating_point),
        }
        return pick_frame(table, tables)


@dataclass(frozen=True, kw_only=True)
class Curtailments(Result):
    """The load shed in each of a list of states, in the order given. `infeasible_rows` counts from 0, like `shed_mw`.

    An AC state that no solver could decide has no shed. If the states come from a contingency list, `labels` has
    each one's own label, and `left_out` says of each contingency that is not among them why it is no state.
    """

    shed_mw: tuple[float | None, ...]
    infeasible_rows: tuple[int, ...]
    labels: tuple[str, ...] | None = None
    left_out: Mapping[str, str] | None = None

    def tables(self) -> list[Table]:
        labels = self.labels or map(str, range(1, len(self.shed_mw) + 1))
        rows = [
            (label, "undecided" if mw is None else round(mw, 3)) for label, mw in zip(labels, self.shed_mw, strict=True)
        ]
        tables = [Table([f"{self.case}, state", "MW shed"], rows)]
        if self.left_out:
            tables.append(Table(["Contingency not solved", "why"], list(self.left_out.items())))
        return tables

    def to_frame(self) -> "DataFrame":
        states = frame("state", {row: {"shed_mw": mw} for row, mw in enumerate(self.shed_mw)})
        if self.labels:
            states.insert(0, "label", self.labels)
        return states
