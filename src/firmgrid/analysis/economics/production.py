"""The expected energy of each block of the merit order, with its errors and notes on what was assumed."""

import math
import shlex
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from firmgrid.analysis.preparing.omissions import can_fall_short, is_held_back, listed
from firmgrid.generation.budgets import (
    MOST_COMBINED,
    BudgetYear,
    budget_years,
    budgets_mwh,
    mean_budgets_mwh,
    within_budgets,
)
from firmgrid.generation.conditions import Conditions, listed_conditions
from firmgrid.generation.cumulants import load_by_cumulants
from firmgrid.generation.equivalent_load import Loading, load_in_order
from firmgrid.generation.merit_order import merit_order, net_demand_mw
from firmgrid.generation.mode_loading import load_with_modes
from firmgrid.generation.risk import GenerationRisk
from firmgrid.generation.sampled_conditions import EvenSampler
from firmgrid.model.costs import ever_falls
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Estimate, format_number
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.hl1 import SAMPLED_NOTE, GenerationIndices, hl1_estimate
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling

CURVE_BLOCKS = 4
NO_KIND = "other"
_FREE_KINDS = ("wind", "solar", "hydro", "pv", "rtpv", "csp", "ror")
_FIRST_ROWS, _MOST_ROWS = 2**14, 2**19
_SCHEDULE_EFFECTS = {  # by whether the units could give more than it, and whether the water can fall short of it
    (False, False): "They have the water for that, and can give no more.",
    (True, False): "They could save water for dearer hours and for shortages, so this overstates the cost and EENS.",
    (False, True): "The water can fall short of that, so this understates the cost and EENS.",
    (True, True): "They could give more at times, but the water can fall short: cost and EENS can be out either way.",
}


class PairedFigure:
    """A figure as an array of terms: its value, and then errors whose squares add up to its variance.

    Adding or subtracting the terms of two figures keeps their errors paired, so that what they share cancels.
    """

    def __init__(self, terms: FloatArray) -> None:
        self.terms = terms

    def __sub__(self, other: "PairedFigure") -> "PairedFigure":
        return PairedFigure(self.terms - other.terms)

    @property
    def estimate(self) -> Estimate:
        return Estimate(float(self.terms[0]) + 0.0, math.hypot(*self.terms[1:]))


class Production:
    """The expected production of a system in a year, by merit order.

    `served` has a row of `PairedFigure` terms for each of `blocks`: the MWh, the error of rounding, the error of EENS,
    and then a sampling error for each replicate. Systems that are given the same `conditions` have paired errors.
    """

    def __init__(
        self,
        system: System,
        options: Sampling,
        clock: Clock,
        curve_blocks: int = CURVE_BLOCKS,
        conditions: Conditions | None = None,
    ) -> None:
        if system.operation.reserve_mw:
            raise InputError(
                "`operating_reserve`: the merit order cannot tell which units hold a reserve, so it gives no cost with "
                "one. Leave it out, or use `assess` for the risk alone."
            )
        _require_costs(system)
        self.budgets = budgets_mwh(system)
        self.notes = (*_cost_notes(system, curve_blocks), *_energy_limited_notes(system, self.budgets))
        units = [
            x if x.reservoir in self.budgets or not x.reservoir else replace(x, reservoir=None) for x in system.units
        ]
        self._tiers = merit_order(system, units, curve_blocks)
        self._system = system = system.without_chronology()
        self.blocks = [block for tier in self._tiers for block in tier]
        self.prices = np.array([block.cost_per_mwh for block in self.blocks])
        for finer in [conditions] if conditions else self._finer_conditions(options, clock):
            self.conditions = finer
            self._dispatch()
        if self.conditions.samples:
            self._take_eens(GenerationIndices(system, options, clock).indices.eens_mwh)
        elif self._is_rounded:
            risk = GenerationRisk(system, self.conditions)
            self._take_eens(hl1_estimate(risk.bounded("eens", risk.demand_mw)))
        self.notes += tuple(self._method_notes())

    @property
    def total_cost(self) -> PairedFigure:
        return PairedFigure(self.prices @ self.served)

    @property
    def error(self) -> float:
        """The standard error of sampling, as a fraction of the total cost."""
        return math.hypot(*self.total_cost.terms[3:]) / (float(np.abs(self.prices) @ self.served[:, 0]) or 1.0)

    def by_cumulants(self) -> tuple[FloatArray, PairedFigure]:
        """Return `served` and EENS as the method of cumulants gives them."""
        loading = within_budgets(partial(load_with_modes, load_by_cumulants, self._system), self._tiers, self._years)
        terms = _terms(_figures(loading))
        return terms[:-2], PairedFigure(terms[-2])

    def _finer_conditions(self, options: Sampling, clock: Clock) -> Iterator[Conditions]:
        """Yield the listed conditions, or else ever larger samples until the precision or the time limit is reached."""
        if (every := listed_conditions(self._system)) is not None:
            yield every
            return
        clock.preload("scipy.stats")
        sampler, rows = EvenSampler([self._system], int(options.seed)), _FIRST_ROWS
        while True:
            started_s = clock.seconds
            yield sampler.draw(rows)
            is_enough = self.error <= options.precision or rows >= min(_MOST_ROWS, sampler.most_rows)
            if is_enough or not clock.allows(2 * (clock.seconds - started_s)):
                return
            rows *= 2

    def _dispatch(self) -> None:
        system, conditions = self._system, self.conditions
        self._years = years = list(budget_years(system, conditions, self.budgets))
        low = self._loaded(years)
        high = self._loaded(years, spread=True) if low.rounded else low
        figures, spread = _figures(low), _figures(high)
        self._spilled_mwh = float(conditions.hours @ (-net_demand_mw(system, conditions)).clip(0))
        if conditions.samples and not self._spilled_mwh:  # the mean demand is known, so each replicate is scaled to it
            known_mwh = system.yearly_mwh(system.mean_demand_mw + system.mean_exchange_mw)
            figures, spread = (x * known_mwh / np.maximum(x[-1], 1e-300) for x in (figures, spread))
            figures[-1] = spread[-1] = known_mwh
        terms = _terms(figures)
        terms[:, 1] = (spread - figures).mean(axis=1) / 2
        self._is_rounded, self._is_dry = low.rounded, bool(self.budgets) and self._runs_dry(low)
        self.served, self.eens_mwh, self.demand_mwh = (
            terms[:-2],
            PairedFigure(terms[-2]).estimate,
            PairedFigure(terms[-1]).estimate,
        )

    def _loaded(self, years: list[BudgetYear], *, spread: bool = False) -> Loading:
        load = partial(load_with_modes, partial(load_in_order, spread=spread), self._system)
        return within_budgets(load, self._tiers, years)

    def _runs_dry(self, loading: Loading) -> bool:
        """Return whether a lack of water adds to EENS."""
        unlimited = [year._replace(budgets_mwh={}) for year in self._years]
        plenty = self._loaded(unlimited)
        return bool(loading.unserved_mwh[-1].mean() > plenty.unserved_mwh[-1].mean() * (1 + 1e-9))

    def _take_eens(self, eens_mwh: Estimate) -> None:
        """Adopt the EENS of the risk calculation, which is more exact, and scale the units' energy to match."""
        if not self._is_dry and (served_mwh := self.served[:, 0].sum()) > 0:
            self.eens_mwh = eens_mwh
            self.served[:, 2] = self.served[:, 0] * eens_mwh.se / served_mwh
            self.served[:, 0] *= max(self.demand_mwh.value - eens_mwh.value, 0.0) / served_mwh

    def _method_notes(self) -> Iterator[str]:
        if self.conditions.samples:
            yield SAMPLED_NOTE
        if (
            self.budgets
            and len(self._years) == 1
            and (self._system.profiles.years > 1 or self._system.load_uncertainty)
        ):
            yield "One budget serves the mean year, as if water could be kept for a harder one. The cost may be higher."
        if self._is_rounded:
            yield (
                "The capacities add up in too many ways to list, so close totals were pooled, once to each side. "
                "Standard errors include half of the difference."
            )
        if self._is_dry:
            yield "The energy budgets are too small even to cover shortages, so EENS includes the water that they lack."
        if self._spilled_mwh:
            yield "At times, imports and negative loads pass the demand. The surplus is spilled, and earns nothing."
        if any(load.is_exchange for load in self._system.loads):
            yield "Demand is with exports, and less imports. Neither is paid for."


def _figures(loading: Loading) -> FloatArray:
    """Stack the MWh of a loading: a row for each block, then one for EENS and one for demand."""
    return np.vstack([*loading.served_mwh, loading.unserved_mwh[-1], loading.unserved_mwh[0]])


def _terms(figures: FloatArray) -> FloatArray:
    """Turn each row of replicates into `PairedFigure` terms. Those for rounding and for EENS start at 0."""
    mean, count = figures.mean(axis=1, keepdims=True), figures.shape[1]
    noise = (figures - mean) * (np.ptp(figures, axis=1, keepdims=True) > 0) / math.sqrt(max(count * (count - 1), 1))
    return np.hstack([mean, 0 * mean, 0 * mean, noise])


def _require_costs(system: System) -> None:
    unpriced = [x for x in system.units if x.capacity_mw and x.cost is None and not x.reservoir]
    if names := [x.name for x in unpriced if (x.kind or "").casefold() not in _FREE_KINDS]:
        raise InputError(
            f"{listed(names)}: there is no running cost. In units.csv, give cost_per_mwh, or heat_rate and "
            f"fuel_price; or add `price` {shlex.quote(names[0])}=COST. Only wind, solar and hydro are free without one."
        )


def _cost_notes(system: System, curve_blocks: int) -> Iterator[str]:
    units = [unit for unit in system.units if unit.capacity_mw]
    if free := [x.name for x in units if x.cost is None]:
        yield f"{listed(free)}: no cost is given, so as wind, solar or hydro it runs for nothing."
    if curved := [x.name for x in units if x.cost and x.cost.heat_quadratic]:
        yield f"{listed(curved)}: the heat curve is cut into {curve_blocks} equal blocks."
    if joined := [x.name for x in units if x.cost and ever_falls(x.cost.blocks(x.capacity_mw, curve_blocks))]:
        yield (
            f"{listed(joined)}: a block is cheaper than the one below, which bears any no-load heat. The two are "
            "loaded as one, at their mean cost."
        )


def _energy_limited_notes(system: System, budgets: dict[str, FloatArray]) -> Iterator[str]:
    left_out = [x.name for x in system.stores] + [x.name for x in system.responses]
    left_out += [x.name for x in system.coordinations] + [f"{x.name}'s pump" for x in system.reservoirs if x.pump_mw]
    if left_out:
        yield (
            f"The merit order has no chronology, so it leaves out what shifts energy: {listed(left_out)}. That "
            "overstates the least cost and EENS."
        )
    scheduled: dict[str, list[str]] = {}
    for reservoir in (x for x in system.reservoirs if x.unit_profiles == "schedule"):
        effect = _SCHEDULE_EFFECTS[is_held_back(system, reservoir), can_fall_short(system, reservoir)]
        scheduled.setdefault(effect, []).append(reservoir.name)
    for effect, names in scheduled.items():
        yield f"{listed(names)}: the reservoir's units offer their schedule, and no budget is applied. {effect}"
    if limited := [x.name for x in system.reservoirs if x.unit_profiles == "limit"]:
        each = [f"{name} {format_number(mwh)} MWh" for name, mwh in mean_budgets_mwh(system, budgets).items()]
        amounts = f" ({listed(each)})" if each else ""
        yield (
            f"{listed(limited)}: the reservoir's start, refills and inflow make one budget for each year, spent "
            f"where it saves most{amounts}. When the water comes is not followed, so the "
            "cost can be understated, and EENS can be below that of simulated years."
        )
    if lossy := [x.name for x in system.reservoirs if not x.keeps_all_inflow]:
        yield (
            f"{listed(lossy)}: the reservoir's losses, and its limits on charging and discharging, are left out. That "
            "understates the cost."
        )
    if len(budgets) > MOST_COMBINED:
        yield (
            "With so many budgets, reservoirs are taken to run dry in the order of their hours of water. If they do "
            "not, the cost is understated."
        )
