"""Drawing the up and down times of components through each year.

Outages run in continuous time, and are observed at each step's start. Those observations form a two-state Markov chain,
so the length of each spell up or down is geometric, and is drawn directly. That is exact, and costs nothing for an
outage that begins and ends within a step.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.components import Branch, Bus, Unit
from firmgrid.model.energy_limited import DemandResponse, Store
from firmgrid.model.outages import OutageCause, outage_causes
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.history import Bits, History, draw_number, mark_down
from firmgrid.montecarlo.sequential.varying_rates import VaryingChains, draw_varying_spells
from firmgrid.montecarlo.streams import Keys, stream_keys, uniform

Component = Unit | Branch | Store | DemandResponse | Bus
_TABLES = {Unit: "units", Branch: "branches", Store: "stores", DemandResponse: "stores", Bus: "buses"}
"""The field of `OutageCause` that lists each kind of component."""


class _Cause(NamedTuple):
    """What decides an outage cause's history. Systems in which these are equal share that history."""

    stream: str
    rate: float
    repair_h: float
    varying: OutageCause | None  # if its rates vary: the cause, without its name and what it takes out


class _Chains(NamedTuple):
    """A row for each cause of each outage. Outages that share a cause draw it from one stream."""

    outage: IntArray
    key: Keys
    rate: FloatArray
    spell_scale: FloatArray  # [cause, is down]: 1 / log of the chance of staying so for a step


class Outages:
    """Draws `History.down`. Components that have the same outage causes share a column, in all the systems."""

    def __init__(self, systems: Sequence[System], seed: int, starts: IntArray) -> None:
        """`starts` are the steps of the first system's profiles at which a year can begin."""
        profiles = systems[0].profiles
        self._column: dict[tuple[_Cause, ...], int] = {(): 0}
        for system in systems:
            for causes in _causes_by_component(system).values():
                self._column.setdefault(causes, len(self._column))
        every = [(column, cause) for causes, column in self._column.items() for cause in causes]
        pairs = [(column, cause) for column, cause in every if cause.varying is None]
        varying = [(column, cause.stream, cause.varying) for column, cause in every if cause.varying]
        self._varying = VaryingChains.of(varying, profiles, seed, starts) if varying else None
        self._chains = _Chains(
            outage=np.array([column for column, _ in pairs], dtype=np.int64),
            key=stream_keys(seed, (cause.stream for _, cause in pairs)),
            rate=np.array([cause.rate for _, cause in pairs], dtype=np.float64),
            spell_scale=np.array([_spell_scales(cause, profiles.step_h) for _, cause in pairs]).reshape(-1, 2),
        )

    @property
    def are_random(self) -> bool:
        return self._varying is not None or bool((self._chains.rate < 1).any())

    @property
    def columns(self) -> int:
        return len(self._column)

    def column(self, system: System, component: Component) -> int:
        """Return a component's column of `History.down`."""
        return self._column[_causes_by_component(system)[_TABLES[type(component)], component.name]]

    def columns_of(self, system: System, components: Sequence[Component]) -> IntArray:
        return np.array([self.column(system, x) for x in components], dtype=np.int64)

    def draw(self, history: History) -> None:
        """Fill in `history.down`, which must start as zeros."""
        _draw_spells(self._chains, history.number, history.steps, history.down)
        if self._varying is not None:
            draw_varying_spells(self._varying, history)


def components_of(system: System) -> Iterator[Component]:
    """Yield every component that can be out."""
    yield from system.units
    yield from system.stores
    yield from system.responses
    yield from system.buses
    yield from system.branches


@lru_cache(maxsize=1)  # a system's components are looked up one after another
def _causes_by_component(system: System) -> dict[tuple[str, str], tuple[_Cause, ...]]:
    causes: dict[tuple[str, str], tuple[_Cause, ...]] = {(_TABLES[type(x)], x.name): () for x in components_of(system)}
    for cause in outage_causes(system):
        stream = f"spells/{cause.name}" if cause.is_own_failure else f"{cause.kind} spells/{cause.name}"
        rates = cause._replace(kind="", name="", units=(), stores=(), branches=(), buses=()) if cause.varies else None
        for table in ("units", "stores", "branches", "buses"):
            for name in getattr(cause, table):
                causes[table, name] += (_Cause(stream, cause.outage_rate, cause.mean_repair_h, rates),)
    return causes


def _spell_scales(cause: _Cause, step_h: float) -> list[float]:
    memory_h = cause.repair_h * (1 - cause.rate)  # 1 / (failure rate + repair rate)
    forgotten = -math.expm1(-step_h / memory_h) if memory_h else 1.0
    changes = (min(max(chance * forgotten, 1e-100), 1 - 1e-16) for chance in (cause.rate, 1 - cause.rate))
    return [1 / math.log1p(-chance) for chance in changes]


@inlined
def spell_steps(draw: float, scale: float, most: int) -> int:
    """Turn a uniform `draw` into a geometric number of steps, 1 or more. `scale` is 1 / log(chance of staying)."""
    return 1 + int(min(math.log(1.0 - draw) * scale, most))


@compiled_in_place
def _draw_spells(chains: _Chains, number: IntArray, steps: IntArray, down: Bits) -> None:
    for year in range(len(number)):
        for cause in range(len(chains.key)):
            key, draw, start = chains.key[cause], draw_number(number[year]), 0
            is_down = uniform(key, draw) < chains.rate[cause]
            while start < steps[year]:
                draw += 1
                length = spell_steps(uniform(key, draw), chains.spell_scale[cause, int(is_down)], steps[year])
                stop = min(start + length, steps[year])
                if is_down:
                    mark_down(down[year], chains.outage[cause], start, stop)
                start, is_down = stop, not is_down
