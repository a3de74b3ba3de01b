"""A system's network as arrays, and the states that are solved on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from firmgrid.jit import compiled
from firmgrid.model.corridors import area_numbers
from firmgrid.model.limits import limits_of
from firmgrid.model.outages import outage_causes
from firmgrid.model.quantities import BoolArray, FloatArray, Indices, IntArray
from firmgrid.model.system import System
from firmgrid.network.sums import Sums, sums_of, unit_sources

BusStates = NDArray[np.int8]
OUT, PASSIVE, FORMING = -1, 0, 1
"""A bus is out, or in service, or in service with something that can keep its island alive. Higher is never worse."""


class _Units(NamedTuple):
    source: Indices
    capacity_mw: FloatArray
    profile: Indices
    level: IntArray  # its column among the multistate output levels, or -1


class Names(NamedTuple):
    """What the Pyomo model's variables are indexed by. Whatever has no name of its own has a number."""

    buses: Sequence[str]
    branches: Sequence[str]
    sources: Sequence[str | int]
    loads: Sequence[str | int]
    sums: Sequence[str]


class Adjacency(NamedTuple):
    """The branch ends at each bus, one bus after another."""

    first: IntArray  # of each bus, and then the number of ends
    branch: IntArray
    far_bus: IntArray
    from_bus: IntArray  # of each branch
    to_bus: IntArray
    roots: IntArray  # one bus of each island of the intact network


ConstraintsFunction = Callable[[Any], object]
"""A user's function that adds constraints to the Pyomo model that it is given."""


class UserConstraints(NamedTuple):
    """A user's function, and the units and branches that it may name.

    A verb may solve a variant of the user's system that lacks some of those. They are then in the model at 0 MW.
    """

    add_to: ConstraintsFunction
    units: Sequence[str]
    branches: Sequence[str]
    digest: str = ""  # of the whole model, by which a checkpoint knows the same constraints again

    @classmethod
    def of(cls, add_to: ConstraintsFunction, system: System) -> "UserConstraints":
        return cls(add_to, [unit.name for unit in system.units], [branch.name for branch in system.branches])


@dataclass(frozen=True, eq=False)
class Grid:
    """A network as arrays. Buses, branches and loads stand in the system's order.

    A source is a group of units that no constraint can tell apart: usually all the units at one bus. The limits are
    each branch's rating, and then the `sums`.
    """

    buses: int
    from_bus: IntArray
    to_bus: IntArray
    is_link: BoolArray
    susceptance_mw: FloatArray
    shift_rad: FloatArray
    forward_mw: FloatArray  # of each limit
    reverse_mw: FloatArray
    rescaled: IntArray  # the limits that follow a profile
    sums: Sums
    source_bus: IntArray
    units: _Units
    level_models: tuple[str, ...]  # the multistate model of each unit that has its own draw, and then the shared ones
    load_bus: IntArray
    load_peak_mw: FloatArray
    load_profile: IntArray  # columns of Profiles.factors
    load_level: IntArray
    rating_profile: IntArray
    shed_cost: FloatArray  # each load's value, scaled from 0 to 1; empty where all cost the same
    names: Names
    constraints: UserConstraints | None = None
    can_lose_buses: bool = False  # whether a bus can fail, or an island be without a grid-forming unit
    forms_grid: BoolArray | None = None  # of each unit, if an island needs one that does
    reserve_mw: float = 0.0
    bus_area: IntArray | None = None  # if each area serves itself first

    @classmethod
    def of(cls, system: System, constraints: UserConstraints | None = None) -> "Grid":
        def buses(names: list[str | None]) -> IntArray:
            return np.array([system.bus_index[name or ""] for name in names], dtype=np.int64)

        branches, limits, is_local = system.branches, limits_of(system), system.operation.sharing == "local"
        sums, unit_bus = limits[len(branches) :], buses([unit.bus for unit in system.units])
        unit_source = np.arange(len(unit_bus)) if constraints else unit_sources(system, unit_bus, sums)
        source_bus = unit_bus[np.unique(unit_source, return_index=True)[1]]
        own = {
            unit.name: unit.states for unit in system.units if unit.states and unit.states not in system.shared_models
        }
        own_column = {name: column for column, name in enumerate(own)}
        shared: dict[str | None, int] = {name: column for column, name in enumerate(system.shared_models, len(own))}
        return cls(
            buses=len(system.buses),
            from_bus=buses([branch.from_bus for branch in branches]),
            to_bus=buses([branch.to_bus for branch in branches]),
            is_link=np.array([branch.is_link for branch in branches], dtype=np.bool_),
            susceptance_mw=np.array([branch.susceptance_mw for branch in branches], dtype=np.float64),
            shift_rad=np.radians([0.0 if branch.is_link else branch.shift_deg for branch in branches]),
            forward_mw=np.array([limit.forward_mw for limit in limits], dtype=np.float64),
            reverse_mw=np.array([limit.reverse_mw for limit in limits], dtype=np.float64),
            rescaled=np.flatnonzero([limit.profile is not None for limit in limits]),
            sums=sums_of(system, sums, unit_source),
            source_bus=source_bus,
            units=_Units(
                source=unit_source.astype(np.uint32),
                capacity_mw=np.array([unit.capacity_mw for unit in system.units], dtype=np.float64),
                profile=system.profiles.columns(unit.profile for unit in system.units).astype(np.uint32),
                level=np.array([own_column.get(x.name, shared.get(x.states, -1)) for x in system.units], np.int64),
            ),
            level_models=(*own.values(), *system.shared_models),
            load_bus=buses([load.bus for load in system.loads]),
            load_peak_mw=np.array([load.peak_mw for load in system.loads], dtype=np.float64),
            load_profile=system.profiles.columns(load.profile for load in system.loads),
            load_level=np.array([shared.get(load.states, -1) for load in system.loads], dtype=np.int64),
            rating_profile=system.profiles.columns(limit.profile for limit in limits if limit.profile),
            shed_cost=_relative(system.voll_per_mwh),
            names=Names(
                buses=list(system.bus_index),
                branches=[branch.name for branch in branches],
                sources=[unit.name for unit in system.units] if constraints else range(len(source_bus)),
                loads=[load.name for load in system.loads],
                sums=[limit.name for limit in sums],
            ),
            constraints=constraints,
            can_lose_buses=system.needs_grid_formers or any(cause.buses for cause in outage_causes(system)),
            forms_grid=np.array([x.forms_grid for x in system.units], np.bool_) if system.needs_grid_formers else None,
            reserve_mw=system.operation.reserve_mw,
            bus_area=np.array([*area_numbers(system).values()], np.int64) if is_local else None,
        )

    def with_loads_at(self, buses: Sequence[int]) -> "Grid":
        """With more loads after its own, for a caller that makes its own states."""
        costs = np.append(self.shed_cost, np.zeros(len(buses) * bool(len(self.shed_cost))))
        load_bus = np.append(self.load_bus, np.array(buses, dtype=np.int64))
        names = self.names._replace(loads=[*self.names.loads, *range(len(self.load_bus), len(load_bus))])
        return replace(self, load_bus=load_bus, shed_cost=costs, names=names)

    @property
    def branches(self) -> int:
        return len(self.from_bus)

    @property
    def limits(self) -> int:
        return len(self.forward_mw)

    @property
    def is_limited(self) -> BoolArray:
        """Mark the branches whose flow something may limit: a rating, a limit on a sum, or a user's constraint."""
        has_rating = np.minimum(self.forward_mw, self.reverse_mw)[: self.branches] < np.inf
        return has_rating | np.isin(np.arange(self.branches), self.sums.variable) | (self.constraints is not None)

    @property
    def batch_size(self) -> int:
        """A power of two: enough states to hide the cost of a call, and few enough to stay in cache."""
        return 2 ** int(np.clip(np.log2(2**21 / (self.buses + self.branches)), 6, 11))

    @cached_property
    def adjacency(self) -> Adjacency:
        near, far = np.append(self.from_bus, self.to_bus), np.append(self.to_bus, self.from_bus)
        order = np.argsort(near, kind="stable")
        first = np.searchsorted(near[order], np.arange(self.buses + 1))
        roots = np.unique(self.islands(np.ones(self.branches, dtype=np.bool_)), return_index=True)[1]
        return Adjacency(first, order % max(self.branches, 1), far[order], self.from_bus, self.to_bus, roots)

    def shortage_mw(self, supply_mw: FloatArray, demand_mw: FloatArray) -> FloatArray:
        """What one state or several would shed with no network, the reserve being kept."""
        short_mw = demand_mw.sum(axis=-1) - np.maximum(supply_mw.sum(axis=-1) - self.reserve_mw, 0)
        return np.where(short_mw > NO_SHORTAGE_MW, short_mw, 0.0)

    def states(
        self,
        factors: FloatArray,
        level: FloatArray,
        units_out: BoolArray,
        out: BoolArray,
        buses_out: BoolArray | None = None,
    ) -> "States":
        """States from a row each of profile values, multistate levels, and of the units, branches and buses out."""
        supply_mw = np.zeros((len(factors), len(self.source_bus)))
        _add_supply(supply_mw, self.units, factors, level, np.ascontiguousarray(units_out))
        demand_mw = _scaled_columns(factors, self.load_profile, self.load_peak_mw)
        if self.load_level.max(initial=-1) >= 0:
            _apply_levels(demand_mw, level, self.load_level)
        return States(
            supply_mw=supply_mw,
            demand_mw=demand_mw,
            out=np.ascontiguousarray(out),
            rating_scale=factors.take(self.rating_profile, axis=1),
            bus_state=self.bus_states(units_out, buses_out),
        )

    def bus_states(self, units_out: BoolArray, buses_out: BoolArray | None = None) -> BusStates:
        """Return `States.bus_state`, from a row each of the units and of the buses that are out."""
        state = np.full((len(units_out), self.buses * self.can_lose_buses), FORMING, dtype=np.int8)
        if self.forms_grid is not None:
            state[:] = PASSIVE
            row, unit = np.nonzero(~units_out & self.forms_grid)
            state[row, self.source_bus[self.units.source[unit]]] = FORMING
        if buses_out is not None and self.can_lose_buses:
            state[buses_out] = OUT
        return state

    def islands(self, joined: BoolArray) -> IntArray:
        """For each bus, the number of the island that it lies in when only the `joined` branches count."""
        graph = nx.empty_graph(self.buses)
        graph.add_edges_from(zip(self.from_bus[joined].tolist(), self.to_bus[joined].tolist(), strict=True))
        island = np.empty(self.buses, dtype=np.int64)
        for number, members in enumerate(nx.connected_components(graph)):
            island[list(members)] = number
        return island

    def ratings_mw(self, rating_scale: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the part of `limits_mw` that is the branches' own ratings."""
        forward, reverse = self.limits_mw(rating_scale)
        return forward[..., : self.branches], reverse[..., : self.branches]

    def limits_mw(self, rating_scale: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each limit's forward and reverse MW, in one state or several. An infinite one stays infinite."""
        scale = np.ones((*rating_scale.shape[:-1], self.limits))
        scale[..., self.rescaled] = rating_scale
        forward, reverse = (mw * np.where(np.isinf(mw), 1, scale) for mw in (self.forward_mw, self.reverse_mw))
        return forward, reverse


def _relative(cost: FloatArray | None) -> FloatArray:
    if cost is None or not np.ptp(cost):
        return np.zeros(0)
    return (cost - cost.min()) / np.ptp(cost)  # the total shed is fixed, so a common part changes nothing


@compiled
def _add_supply(supply_mw: FloatArray, units: _Units, factors: FloatArray, level: FloatArray, out: BoolArray) -> None:
    for state in range(len(factors)):
        for unit in range(len(units.source)):
            mw = units.capacity_mw[unit] * factors[state, units.profile[unit]] * (1 - out[state, unit])
            if units.level[unit] >= 0:
                mw *= level[state, units.level[unit]]
            supply_mw[state, units.source[unit]] += mw


@compiled
def _scaled_columns(table: FloatArray, columns: IntArray, scale: FloatArray) -> FloatArray:
    scaled = np.empty((len(table), len(columns)))
    for row in range(len(table)):
        for index in range(len(columns)):
            scaled[row, index] = table[row, np.uint64(columns[index])] * scale[index]
    return scaled


@compiled
def _apply_levels(demand_mw: FloatArray, level: FloatArray, columns: IntArray) -> None:
    for state in range(len(demand_mw)):
        for load in range(len(columns)):
            if columns[load] >= 0:
                demand_mw[state, load] *= level[state, columns[load]]


class States(NamedTuple):
    """A batch of states of one grid, a row each."""

    supply_mw: FloatArray  # what each source can give
    demand_mw: FloatArray  # what each load asks for; negative demand may be spilled
    out: BoolArray  # which branches are out
    rating_scale: FloatArray  # for each of Grid.rescaled
    bus_state: BusStates  # OUT, PASSIVE or FORMING for each bus. It has no columns unless Grid.can_lose_buses

    @property
    def size(self) -> int:
        return len(self.out)

    def take(self, rows: IntArray) -> "States":
        return States._make(table[rows] for table in self)


class Outcome(NamedTuple):
    """What a solver finds for each state. A table that was not asked for has no rows."""

    shed_mw: FloatArray
    shortage_mw: FloatArray  # what would be shed with no network: HLI
    status: IntArray
    load_price: FloatArray  # MW shed for one more MW of each load
    limit_price: FloatArray  # MW saved by one more MW of each limit
    flow_mw: FloatArray
    load_shed_mw: FloatArray
    source_price: FloatArray  # MW saved by one more MW at each source, where the network adds to the shed

    @property
    def excess_mw(self) -> FloatArray:
        """What the network adds to the shortage."""
        return self.shed_mw - self.shortage_mw

    @classmethod
    def blank(
        cls, grid: Grid, states: States, *, prices: bool = False, flows: bool = False, shares: bool = False
    ) -> "Outcome":
        size, loads = states.demand_mw.shape
        return cls(
            shed_mw=np.zeros(size),
            shortage_mw=np.zeros(size),
            status=np.zeros(size, dtype=np.int64),
            load_price=np.zeros((size, loads)),
            limit_price=np.zeros((size if prices else 0, grid.limits)),
            flow_mw=np.zeros((size if flows else 0, grid.branches)),
            load_shed_mw=np.zeros((size if shares else 0, loads)),
            source_price=np.zeros((size if prices else 0, states.supply_mw.shape[1])),
        )


NO_SHORTAGE_MW = 1e-9  # a smaller one is the rounding of a sum
TIE = 1e-7  # prices closer than this are equal, when shed is shared

# Outcome.status
UNDECIDED = 0
PRO_RATA = 1  # no branch limits the plain pro-rata dispatch
REDISPATCHED = 2  # the compiled redispatch solved it, with proof
BY_MODEL = 3  # the Pyomo model solved it
INFEASIBLE = 4  # no flow at all is within the ratings; every load counts as shed
