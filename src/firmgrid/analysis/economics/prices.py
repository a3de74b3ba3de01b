"""Running costs that are given as options, in place of those of the case."""

import math
from collections.abc import Mapping
from dataclasses import replace

from firmgrid.analysis.capacity_value.plant import chosen_units
from firmgrid.io.study_inputs.assumptions import Assumed
from firmgrid.model.costs import RunningCost
from firmgrid.model.errors import InputError
from firmgrid.model.quantities import LARGEST_NUMBER
from firmgrid.model.system import System


def with_prices(system: System, price: Assumed) -> System:
    """Return the system with the cost per MWh of some units or kinds replaced, by entries such as "gas=62.5"."""
    if isinstance(price, Mapping):
        price = [f"{names}={value}" for names, value in price.items()]
    for text in [price] if isinstance(price, str) else price:
        names, _, value = text.rpartition("=")
        try:
            cost = RunningCost(float(value))
        except ValueError:
            cost = RunningCost(math.nan)
        if not (names and math.isfinite(cost.cost_per_mwh)):
            raise InputError(f"`price` is {text!r}, but must give units or kinds, and a cost for each MWh: gas=62.5.")
        if abs(cost.cost_per_mwh) > LARGEST_NUMBER:
            raise InputError(f"`price` is {text!r}, but no number may be larger than {LARGEST_NUMBER:g}.")
        chosen = set(chosen_units(system, names, "`price`"))
        units = tuple(replace(x, cost=cost) if x.name in chosen else x for x in system.units)
        note = f"{names}: each MWh costs {cost.cost_per_mwh:g}, by `price`."
        system = replace(system, units=units, notes=(*system.notes, note))
    return system
