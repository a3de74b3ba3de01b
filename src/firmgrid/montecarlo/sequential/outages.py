"""Drawing the up and down times of components through each year.

Outages run in continuous time, and are observed at each step's start. Those observations form a two-state Markov chain,
so the length of each spell up or down is geometric, and is drawn directly. That is exact, and costs nothing for an
outage that begins and ends within a step.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.components import Branch, Unit
from firmgrid.model.energy_limited import DemandResponse, Store
from firmgrid.model.outages import outage_causes
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.history import BLOCK, Bits, draw_number
from firmgrid.montecarlo.streams import Keys, stream_keys, uniform

Component = Unit | Branch | Store | DemandResponse


class _Cause(NamedTuple):
    """What decides an outage cause's history. Systems in which these are equal share that history."""

    stream: str
    rate: float
    repair_h: float


class _Chains(NamedTuple):
    """A row for each cause of each outage. Outages that share a cause draw it from one stream."""

    outage: IntArray
    key: Keys
    rate: FloatArray
    spell_scale: FloatArray  # [cause, is down]: 1 / log of the chance of staying so for a step


class Outages:
    """Draws `History.down`. Components that have the same outage causes share a column, in all the systems."""

    def __init__(self, systems: Iterable[System], seed: int, step_h: float) -> None:
        self._column: dict[tuple[_Cause, ...], int] = {(): 0}
        for system in systems:
            for causes in _causes_by_component(system).values():
                self._column.setdefault(causes, len(self._column))
        pairs = [(column, cause) for causes, column in self._column.items() for cause in causes]
        self._chains = _Chains(
            outage=np.array([column for column, _ in pairs], dtype=np.int64),
            key=stream_keys(seed, (cause.stream for _, cause in pairs)),
            rate=np.array([cause.rate for _, cause in pairs], dtype=np.float64),
            spell_scale=np.array([_spell_scales(cause, step_h) for _, cause in pairs]).reshape(-1, 2),
        )

    @property
    def are_random(self) -> bool:
        return bool((self._chains.rate < 1).any())

    def column(self, system: System, component: Component) -> int:
        """Return a component's column of `History.down`."""
        return self._column[_causes_by_component(system)[_table_of(component), component.name]]

    def draw(self, number: IntArray, steps: IntArray, blocks: int) -> Bits:
        down = np.zeros((len(number), blocks, len(self._column)), dtype=np.uint64)
        _draw_spells(self._chains, number, steps, down)
        return down


def components_of(system: System) -> Iterator[Component]:
    """Yield every component that can be out."""
    yield from system.units
    yield from system.stores
    yield from system.responses
    yield from system.branches


def _table_of(component: Component) -> str:
    """Name the field of `OutageCause` that would list this component."""
    return "units" if isinstance(component, Unit) else "branches" if isinstance(component, Branch) else "stores"


@lru_cache(maxsize=1)  # a system's components are looked up one after another
def _causes_by_component(system: System) -> dict[tuple[str, str], tuple[_Cause, ...]]:
    causes: dict[tuple[str, str], tuple[_Cause, ...]] = {(_table_of(x), x.name): () for x in components_of(system)}
    for cause in outage_causes(system):
        stream = f"spells/{cause.name}" if cause.is_own_failure else f"{cause.kind} spells/{cause.name}"
        for table in ("units", "stores", "branches"):
            for name in getattr(cause, table):
                causes[table, name] += (_Cause(stream, cause.outage_rate, cause.mean_repair_h),)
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
                    _mark(down[year], chains.outage[cause], start, stop)
                start, is_down = stop, not is_down


@inlined
def _mark(down: Bits, outage: int, start: int, stop: int) -> None:
    every = ~np.uint64(0)
    for block in range(start // BLOCK, (stop - 1) // BLOCK + 1):
        before, after = max(start - block * BLOCK, 0), max((block + 1) * BLOCK - stop, 0)
        down[block, outage] |= (every << np.uint64(before)) & (every >> np.uint64(after))
