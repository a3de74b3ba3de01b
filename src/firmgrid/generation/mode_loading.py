"""Loads the merit order once for each set of units that common modes can have out, and takes the mean."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from firmgrid.generation.common_modes import mode_states, unit_modes, without_modes
from firmgrid.generation.conditions import Conditions
from firmgrid.generation.equivalent_load import Loading
from firmgrid.generation.merit_order import Tier
from firmgrid.model.system import System

Loader = Callable[[System, Conditions, Sequence[Tier]], Loading]
"""Loads a merit order of independent units."""


def load_with_modes(load: Loader, system: System, conditions: Conditions, tiers: Sequence[Tier]) -> Loading:
    if not (modes := unit_modes(system)):
        return load(system, conditions, tiers)
    count, rest, rounded = max(conditions.replicates, 1), without_modes(system, modes), False
    unserved, served = np.zeros((len(tiers) + 1, count)), [np.zeros((len(tier), count)) for tier in tiers]
    for out, chance in mode_states(system, modes, "production cost loads the merit order in each state of the modes"):
        hours = conditions.hours * chance[conditions.step]
        if not (share := hours.sum() / conditions.hours.sum()):
            continue
        left = [[block for block in tier if block.unit.name not in out] for tier in tiers]
        one = load(rest, replace(conditions, hours=hours / share), left)
        unserved, rounded = unserved + share * one.unserved_mwh, rounded or one.rounded
        for tier, total_mwh, mwh in zip(tiers, served, one.served_mwh, strict=True):
            total_mwh[[block.unit.name not in out for block in tier]] += share * mwh.reshape(-1, count)
    return Loading(unserved, served, rounded)
