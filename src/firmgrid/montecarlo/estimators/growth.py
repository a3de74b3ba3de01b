"""How demand grows when a plant's capacity value is measured."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Literal

import numpy as np

from firmgrid.generation.risk import GenerationRisk
from firmgrid.model.components import Load
from firmgrid.model.errors import InputError
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System
from firmgrid.network.grid import States

GrowthName = Literal["scale", "flat"]


class Growth:
    """A pattern of load growth, per MW of peak.

    `scale` raises all loads alike. `flat` adds the same MW in every step, shared among the loads as at the peak. Given
    `at`, flat growth is shared among those buses instead, and growth below 0 is then firm generation there. Given
    `rates`, scaling raises each load by that share of itself for each MW.
    """

    def __init__(
        self, system: System, name: GrowthName, at: Mapping[str, float] | None = None, rates: FloatArray | None = None
    ) -> None:
        if system.peak_mw <= 0:
            raise InputError(f"The loads of {system.name} never total more than 0 MW, so there is no peak to grow.")
        self.name, self._peak_mw = name, system.peak_mw
        self._names = [load.name for load in system.loads]
        self._grows: FloatArray = np.array([not load.is_exchange for load in system.loads], dtype=np.float64)
        self._scaled = None  # where only some loads are scaled: the system whose demand is the rise for one MW
        if rates is not None:
            self._grows = rates * system.peak_mw
            loads = (x.drawing(x.peak_mw * rate) for x, rate in zip(system.loads, rates.tolist(), strict=True))
            self._scaled = replace(system, loads=tuple(loads))
        self._shares = system.loads_at_peak_mw() * self._grows / system.peak_mw
        if at:
            by_meter = {Load.meter(bus).name: share for bus, share in at.items()}
            self._shares = np.array([by_meter.get(load.name, 0.0) for load in system.loads])

    def among(self, system: System) -> "Growth":
        """Return the same growth for a system that may have more loads of 0 MW (meters)."""
        place = {name: index for index, name in enumerate(self._names)}
        rows, other = [place.get(load.name, -1) for load in system.loads], copy(self)
        other._names = [load.name for load in system.loads]
        other._grows, other._shares = np.append(self._grows, 1.0)[rows], np.append(self._shares, 0.0)[rows]
        return other

    def of_total(self, risk: GenerationRisk) -> FloatArray:
        """Return the rise of the total demand in each of a risk's conditions, for one MW of growth."""
        if self.name == "flat":
            return np.ones(len(risk.demand_mw))
        return risk.demand_mw / self._peak_mw if self._scaled is None else risk.conditions.demand_mw(self._scaled)

    @property
    def least_mw(self) -> float:
        """How far down a search may go: until some scaled load is all but gone, or else far past any answer."""
        return -0.999 * self._peak_mw / self._grows.max() if self.name == "scale" else -10 * self._peak_mw

    def by_load(self, states: States) -> FloatArray:
        """The rise of each load in each state, for one MW of growth."""
        if self.name == "flat":
            return np.broadcast_to(self._shares, states.demand_mw.shape)
        rise = states.demand_mw / self._peak_mw
        return rise if (self._grows == 1).all() else rise * self._grows

    def of_loads(self, growth_mw: float) -> tuple[FloatArray | float, FloatArray | float]:
        """Return the factor on each load, and the MW added to it, at this growth."""
        if self.name == "flat":
            return 1.0, growth_mw * self._shares
        return 1 + self._grows * (growth_mw / self._peak_mw), 0.0

    @property
    def chord_mw(self) -> float:
        """The step for a finite difference in growth: small beside any answer, but large beside a solver's rounding."""
        return max(1e-5 * self._peak_mw, 1e-3)

    def grown(self, states: States, growth_mw: float | FloatArray) -> States:
        """The states after growth: one amount for all, or one for each."""
        rise_mw = np.reshape(growth_mw, (-1, 1)) * self.by_load(states)
        return states._replace(demand_mw=np.add(states.demand_mw, rise_mw, order="C"))
