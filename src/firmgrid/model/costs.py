"""What a unit costs to run, and the blocks in which it is loaded."""

import math
from dataclasses import dataclass
from itertools import pairwise

from firmgrid.model.errors import InputError

Blocks = tuple[tuple[float, float], ...]
"""From the bottom up: each block's share of the capacity, and its rate for each MWh."""


@dataclass(frozen=True, slots=True)
class RunningCost:
    """An hour at P MW costs `cost_per_mwh` × P, plus `fuel_price` times the heat that it takes.

    That heat is `no_load_heat` + `heat_rate` × P + `heat_quadratic` × P², or `heat_blocks` stand for the last two.
    """

    cost_per_mwh: float = 0.0
    fuel_price: float = 0.0
    heat_rate: float = 0.0
    heat_quadratic: float = 0.0
    no_load_heat: float = 0.0
    heat_blocks: Blocks = ()

    def __post_init__(self) -> None:
        heat = (self.fuel_price, self.heat_rate, self.heat_quadratic, self.no_load_heat)
        if not (math.isfinite(self.cost_per_mwh) and all(0 <= term < math.inf for term in heat)):
            raise InputError("A running cost must be finite, and its fuel price and heat terms cannot be negative.")

    def blocks(self, capacity_mw: float, count: int) -> Blocks:
        """Each block's share of the capacity and its cost per MWh. A quadratic curve is cut into `count` chords."""
        count = count if self.heat_quadratic else 1
        chords = [self.heat_rate + self.heat_quadratic * capacity_mw * (2 * i + 1) / count for i in range(count)]
        (share, rate), *rest = self.heat_blocks or [(1 / count, rate) for rate in chords]
        heat = [(share, rate + self.no_load_heat / (share * capacity_mw)), *rest]
        return tuple((share, self.cost_per_mwh + self.fuel_price * rate) for share, rate in heat)


def ever_falls(blocks: Blocks) -> bool:
    return any(upper < lower and not math.isclose(upper, lower) for (_, lower), (_, upper) in pairwise(blocks))


def rising(blocks: Blocks) -> Blocks:
    """A block cannot be loaded before the one below it, so one that is no dearer joins that, at their mean rate."""
    joined: list[tuple[float, float]] = []
    for share, rate in blocks:
        while joined and joined[-1][1] >= rate:
            lower, lower_rate = joined.pop()
            share, rate = share + lower, (share * rate + lower * lower_rate) / (share + lower)
        joined.append((share, rate))
    return tuple(joined)
