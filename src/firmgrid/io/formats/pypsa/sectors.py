"""Where electricity meets other carriers: plants that burn a fuel, stores behind links, and other sectors' demand."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from firmgrid.io.formats.networks.elements import ElementError
from firmgrid.io.formats.pypsa.builder import Builder
from firmgrid.io.formats.pypsa.generators import output_range_mw
from firmgrid.io.formats.pypsa.links import Port, add_tie
from firmgrid.io.formats.pypsa.source import Component
from firmgrid.io.formats.pypsa.storage import (
    StoragePlant,
    add_plant,
    carryover_per_h,
    storage_unit_plant,
    usable_energy_mwh,
)
from firmgrid.model.errors import InputError
from firmgrid.model.quantities import FloatArray

NOT_ELECTRIC = "it belongs to a carrier other than electricity"
_ELECTRIC = re.compile(
    r"(hv)?[ad]c([ _-].*)?|el|elec([ _-].*)?|electric(ity|al)?([ _-](?!.*(vehicle|stor|batter|heat)).*)?"
    r"|power|grid|strom|[lmh]v|(low|medium|high)[ _-]voltage"
)

Attached = dict[Component, list[Component]]
"""The active components at each bus, apart from links and shed load."""


class _Converter(NamedTuple):
    """A link with one electric end, and the end of the other carrier from which or for which it converts."""

    link: Component
    grid: Port
    other: Port

    @property
    def output_per_input(self) -> FloatArray:
        """Electricity given for each MWh of the other carrier."""
        return np.asarray(abs(self.grid.rate) / np.where(self.other.rate == 0, np.inf, abs(self.other.rate)))


def electric_buses(builder: Builder, attached: Attached, ports: dict[Component, list[Port]]) -> set[Component]:
    """The buses with an electric carrier or with lines, less those that only hold a store behind its links."""
    buses = builder.source.of("buses")
    carriers = {bus: (bus.text("carrier") or "AC").casefold() for bus in buses}
    wired = {carriers[bus] for bus in buses if any(x.table in ("lines", "transformers") for x in attached[bus])}
    electric = {bus for bus in buses if carriers[bus] in wired or _ELECTRIC.fullmatch(carriers[bus])}
    if not electric:
        raise InputError(f"{builder.source.label}: no bus carries electricity. Give the electric buses the carrier AC.")
    neighbours: dict[Component, set[Component]] = defaultdict(set)
    for ends in ports.values():
        for port in ends:
            neighbours[port.bus].update(other.bus for other in ends if other.bus is not port.bus)
    stores_only = {bus for bus in electric if {x.table for x in attached[bus]} == {"stores"}}
    return electric - {bus for bus in stores_only if len(neighbours[bus]) == 1 and neighbours[bus] - stores_only}


def add_links(builder: Builder, attached: Attached, ports: dict[Component, list[Port]]) -> set[Component]:
    """Add each link as what it is to the grid. Return the other carriers' generators and stores that were used."""
    outlets: dict[Component, list[_Converter]] = defaultdict(list)
    inlets: dict[Component, list[_Converter]] = defaultdict(list)
    piped: set[Component] = set()  # buses that another carrier's links supply

    def sort(_: Builder, link: Component) -> None:
        grid = [port for port in ports[link] if port.bus in builder.electric]
        others = [port for port in ports[link] if port.bus not in builder.electric]
        if not grid:
            piped.update(port.bus for port in others if port.gives_mw.any())
            builder.draft.leave_out(link, NOT_ELECTRIC)
        elif len(grid) > 2:
            raise ElementError("it joins more than two electric buses, which no branch can. Split it into links.")
        elif len(grid) == 2:
            if others:
                builder.draft.note(link, "only its two electric ends are read.")
            add_tie(builder, link, *grid)
        else:
            opposite = [port for port in others if (port.rate * grid[0].rate).sum() < 0]
            converter = _Converter(link, grid[0], (opposite or others)[0])
            if len(others) > 1:
                builder.draft.note(link, f"of its other carriers, only {converter.other.bus.text('carrier')} is read.")
            gives, takes = _directions(converter)
            if gives:
                outlets[converter.other.bus].append(converter)
            if takes or not gives:
                inlets[converter.other.bus].append(converter)

    builder.each(ports, sort)
    used: set[Component] = set()
    for bus, converters in outlets.items():
        supply = _Supply(attached[bus], converters, inlets[bus], bus in piped)
        builder.each([bus], supply.measure)
        builder.each(supply.outlets, supply.add)
        used.update(supply.generators, supply.stores)
        if supply.is_limited and supply.stores:
            del inlets[bus]
    demands = {x.link: x for converters in inlets.values() for x in converters if not _directions(x)[0]}
    builder.each(demands, lambda _, link: _add_demand(builder, demands[link]))
    return used


def _directions(converter: _Converter) -> tuple[bool, bool]:
    """Whether it can give electricity, and whether it can take it, whatever its size."""
    link, rate = converter.link, converter.grid.rate
    ends = [rate * link.by_step("p_min_pu", 0.0), rate * link.by_step("p_max_pu", 1.0)]
    return any(end.max() > 0 for end in ends), any(end.min() < 0 for end in ends)


class _Supply:
    """What a bus of another carrier offers the links that make electricity from it."""

    def __init__(
        self, attached: list[Component], outlets: list[_Converter], inlets: list[_Converter], is_piped: bool
    ) -> None:
        self.generators = [x for x in attached if x.table == "generators"]
        self.stores = [x for x in attached if x.table in ("stores", "storage_units")]
        self.outlets, self.inlets = {x.link: x for x in outlets}, inlets
        self.is_limited = not is_piped or bool(self.stores and inlets)
        self.has_own_store = len(self.stores) == len(outlets) == 1
        self.energy_mwh = self.initial_mwh = 0.0
        self.inflow_mw: FloatArray = np.zeros(1)
        self.most_draw_mw = sum(float(x.other.takes_mw.max()) for x in outlets)
        self.is_piped = is_piped
        # The most that storage units give to the bus and take from it, and the worst share of that which comes back.
        self.gives_mw: FloatArray = np.zeros(1)
        self.takes_mw: FloatArray = np.zeros(1)
        self.round_trip = 1.0
        self.carryovers: list[FloatArray] = []

    def measure(self, builder: Builder, _: Component) -> None:
        builder.each(self.generators, self._add_inflow)
        if self.inflow_mw.min() >= self.most_draw_mw > 0:
            self.is_limited = False
        if self.is_limited:
            self.gives_mw = self.inflow_mw
            builder.each(self.stores, self._add_energy)

    def _add_inflow(self, builder: Builder, generator: Component) -> None:
        if generator.is_extendable and "p_max_pu" not in generator.series:  # a market, whose size is only what was used
            self.is_limited = False
        self.inflow_mw = self.inflow_mw + np.maximum(output_range_mw(builder, generator)[1], 0.0)

    def _add_energy(self, builder: Builder, store: Component) -> None:
        if store.table == "stores":
            energy_mwh, initial_mwh = usable_energy_mwh(builder, store)
        else:
            unit = storage_unit_plant(builder, store)
            way_out = unit.discharge_efficiency
            energy_mwh, initial_mwh = unit.energy_mwh * way_out, unit.initial_mwh * way_out
            self.inflow_mw = self.inflow_mw + unit.inflow_mw * way_out
            self.gives_mw, self.takes_mw = self.gives_mw + unit.discharge_mw, self.takes_mw + unit.charge_mw
            self.round_trip = min(self.round_trip, unit.charge_efficiency * way_out)
            if self.generators:
                builder.draft.note(
                    store, "it stores what the generators beside it give, with no loss or limit on power."
                )
        self.energy_mwh, self.initial_mwh = self.energy_mwh + energy_mwh, self.initial_mwh + initial_mwh
        if energy_mwh:
            self.carryovers.append(carryover_per_h(store))

    def _carryover_per_h(self, builder: Builder, owner: Component) -> FloatArray:
        each = np.array(np.broadcast_arrays(*self.carryovers or [np.ones(1)]))
        if np.ptp(each, axis=0).any():
            builder.draft.note(owner, "its stores differ in standing_loss, and are read as one with the largest.")
        return np.asarray(each.min(axis=0))

    def add(self, builder: Builder, link: Component) -> None:
        outlet = self.outlets[link]
        if (draw_mw := outlet.other.takes_mw.max()) == math.inf and (len(self.outlets) > 1 or not self.is_limited):
            raise ElementError("it makes electricity without limit, and would hide any shortage. Give it a p_nom.")
        share = draw_mw / self.most_draw_mw if 0 < self.most_draw_mw < math.inf else 1 / len(self.outlets)
        if self.is_limited and len(self.outlets) > 1:
            builder.draft.note(
                link, "it shares a store or a fuel supply, and is given a part in proportion to its size."
            )
        if self.is_limited and self.stores:
            self._add_store(builder, outlet, share)
            return
        offer_mw, ratio = outlet.grid.gives_mw, outlet.output_per_input
        if not self.is_limited:
            builder.draft.note(link, "it is read as a unit of its electric output, whose fuel never runs out.")
            if self.is_piped:
                builder.draft.note(
                    link,
                    "other links bring its fuel, and their limits and stores are not read, which understates the risk. "
                    "If the fuel can run out, give it a reservoir in units.csv.",
                )
        elif self.generators:
            builder.draft.note(link, "it is read as a unit, limited by what the generators of its fuel give.")
            offer_mw = np.minimum(offer_mw, self.inflow_mw * share * ratio)
        else:
            builder.draft.leave_out(link, "no generator or store supplies the bus from which it makes electricity")
            return
        fuel_price = min((float(builder.cost(x).mean()) for x in self.generators), default=0.0)
        cost = builder.cost(link).mean() + fuel_price * abs(outlet.other.rate).mean()
        cost_per_mwh = float(cost / abs(outlet.grid.rate).mean())
        builder.add_unit(link, outlet.grid.bus, offer_mw.max(), offer_mw, cost_per_mwh=cost_per_mwh)

    def _add_store(self, builder: Builder, outlet: _Converter, share: float) -> None:
        owner = self.stores[0] if self.has_own_store and self.inlets else outlet.link
        if any(inlet.grid.bus is not outlet.grid.bus for inlet in self.inlets):
            builder.draft.note(owner, "it charges at another bus, but is read as charging where it discharges.")
        ways_in = [builder.least(x.link, "efficiency", 1 / x.output_per_input) for x in self.inlets]
        way_in, way_out = min(ways_in, default=1.0), builder.least(outlet.link, "efficiency", outlet.output_per_input)
        if max(way_in, way_out) > 1:  # as for one link that runs both ways, which PyPSA lets gain what it lost
            way_in = min(way_in * way_out, 1.0) if way_out > 1 else 1.0
            way_out = min(way_out, 1.0)
            builder.draft.note(owner, "an efficiency above 1 into or out of its store is read as 1.")
        discharge_mw = outlet.grid.gives_mw
        charge_mw = sum((inlet.grid.takes_mw * share for inlet in self.inlets), np.zeros(1))
        if all(x.table == "storage_units" for x in self.stores):  # which have limits on power of their own
            discharge_mw = np.minimum(discharge_mw, self.gives_mw * share * outlet.output_per_input)
            charge_mw = np.minimum(charge_mw, self.takes_mw * share / (way_in or 1.0))
        plant = StoragePlant(
            self.energy_mwh * share,
            self.initial_mwh * share,
            discharge_mw,
            charge_mw,
            way_out,
            way_in * self.round_trip,
            self.inflow_mw * share,
            self._carryover_per_h(builder, owner),
        )
        add_plant(builder, owner, outlet.grid.bus, plant, as_unit=not self.inlets or bool(self.inflow_mw.any()))
        for part in (*self.stores, outlet.link, *(inlet.link for inlet in self.inlets)):
            if part is not owner and (part is outlet.link or part not in self.outlets):
                builder.draft.leave_out(part, "it is read as part of the store or unit that it serves")


def _add_demand(builder: Builder, converter: _Converter) -> None:
    """Add what a heat pump, an electrolyser or the like draws, which only a solution can tell."""
    link, solved = converter.link, f"p{converter.grid.number}"
    if solved not in link.series:
        reason = "it draws power for another sector, and only a solved network says how much, so demand is understated"
        builder.draft.leave_out(link, reason)
        return
    builder.draft.note(link, "it draws power for another sector, and is read as a firm load of its solved draw.")
    builder.add_load(link, converter.grid.bus, np.maximum(link.by_step(solved, 0.0), 0.0), kind=link.text("carrier"))
