"""The order in which the blocks of the units are loaded, and the output that each block can offer."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from firmgrid.generation.conditions import Conditions
from firmgrid.generation.fleet import chance_out, unit_levels, varying_failures
from firmgrid.model.components import Unit
from firmgrid.model.costs import RunningCost, rising
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System

OutputDistribution = tuple[FloatArray, FloatArray]
"""A unit's output levels in MW and their probabilities, each with a row for each condition."""


class Block(NamedTuple):
    """A unit's output between `low_mw` and `high_mw`. The top block has no upper end, since a profile may pass 1."""

    unit: Unit
    low_mw: float
    high_mw: float
    cost_per_mwh: float
    must_run: bool

    def mean_mw(self, output: OutputDistribution) -> FloatArray:
        return ((output[0].clip(self.low_mw, self.high_mw) - self.low_mw) * output[1]).sum(axis=1)


Tier = list[Block]
"""Blocks of equal merit, which are loaded together."""


def merit_order(system: System, units: Sequence[Unit], curve_blocks: int) -> list[Tier]:
    """Order the blocks by cost, with those that must run first. At equal cost, hydro on a reservoir goes last."""

    def merit(block: Block) -> tuple[bool, float, bool]:
        return not block.must_run, float(f"{block.cost_per_mwh:.12g}"), block.unit.reservoir is not None

    blocks = [block for unit in units if unit.capacity_mw for block in _blocks(unit, curve_blocks)]
    return [part for _, tier in groupby(sorted(blocks, key=merit), merit) for part in _split(system, list(tier))]


def _split(system: System, tier: Tier) -> list[Tier]:
    """Split a tier whose largest blocks could not serve their share of it, so that they are loaded after the rest.

    A tier's energy is shared in proportion to size. But some blocks cannot serve a greater share of a small load than
    the share of the time for which at least one of them is available.
    """
    if len(tier) == 1:
        return [tier]
    offers = [_offer(system, block) for block in tier]
    total_mw, large_mw, all_out = math.fsum(mw for mw, _ in offers), 0.0, 1.0
    for least, alike in groupby(sorted(offers, reverse=True)):
        for mw, out in alike:
            large_mw, all_out = large_mw + mw, all_out * out
        if (1 - all_out) * total_mw < large_mw < total_mw * (1 - 1e-9):
            small = [block for block, offer in zip(tier, offers, strict=True) if offer < least]
            large = [block for block, offer in zip(tier, offers, strict=True) if offer >= least]
            return _split(system, small) + _split(system, large)
    return [tier]


def _offer(system: System, block: Block) -> tuple[float, float]:
    """Return a block's mean MW at the unit's mean profile, and the probability that it has nothing to offer."""
    unit, profiles = block.unit, system.profiles
    level_mw, chance = np.array([[unit.capacity_mw]]), np.ones((1, 1))
    if unit.states:
        model = system.state_model(unit.states)
        level_mw, chance = level_mw * model.levels, model.probabilities
    if unit.profile:
        level_mw = level_mw * system.mean_over_steps(profiles.factors[:, profiles.columns([unit.profile])[0]])
    varies = unit.name in varying_failures(system)
    chance = chance * (1 - (system.mean_over_steps(chance_out(system, unit)) if varies else unit.outage_rate))
    up = (chance * (level_mw > block.low_mw)).sum(axis=1).max()  # in its best hour, as night is no outage
    return float(block.mean_mw((level_mw, chance)).mean()), 1 - float(up)


def _blocks(unit: Unit, count: int) -> Iterator[Block]:
    priced, low_mw = rising((unit.cost or RunningCost()).blocks(unit.capacity_mw, count)), 0.0
    must_mw = math.inf if unit.must_run_mw >= unit.capacity_mw else unit.must_run_mw
    for number, (share, cost) in enumerate(priced, 1):
        high_mw = math.inf if number == len(priced) else round(low_mw + share * unit.capacity_mw, 9)
        if low_mw < must_mw:
            yield Block(unit, low_mw, min(high_mw, must_mw), cost, must_run=True)
        if high_mw > must_mw:
            yield Block(unit, max(low_mw, must_mw), high_mw, cost, must_run=False)
        low_mw = high_mw


def output_distribution(system: System, conditions: Conditions, unit: Unit, rows: IntArray) -> OutputDistribution:
    """Return a unit's output distribution in some conditions. On a shared model, it has one output in each."""
    if unit.profile is None and unit.states is None and unit.name not in varying_failures(system):
        table = np.array([[0.0, unit.capacity_mw], [unit.outage_rate, 1 - unit.outage_rate]])
        table = table if unit.outage_rate else table[:, 1:]
        return table[:1].repeat(len(rows), axis=0), table[1:].repeat(len(rows), axis=0)
    steps, profiles = conditions.step[rows], system.profiles
    if unit.states in conditions.rank:
        levels = system.state_model(unit.states).levels[profiles.month_hour[steps], conditions.rank[unit.states][rows]]
        mw = unit.capacity_mw * levels * profiles.factors[steps, profiles.columns([unit.profile])[0]]
        if unit.name in conditions.is_up:
            mw = mw * conditions.is_up[unit.name][rows]
        return mw[:, None], np.ones((len(rows), 1))
    level_mw, chance, _ = unit_levels(system, [unit], steps)
    return (level_mw, chance) if unit.outage_rate else (level_mw[:, 1:], chance[:, 1:])


def net_demand_mw(system: System, conditions: Conditions) -> FloatArray:
    """Return what the units must supply in each condition: demand and exports, less imports and negative loads."""
    return conditions.demand_mw(system) + conditions.demand_mw(system, exchange=True)
