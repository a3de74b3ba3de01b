"""Stress tests: solve a state in which one region is as short as it plausibly gets, and read off why it sheds.

The dual prices of a state that sheds give a limit state, which is a linear function of the loads, units and ratings. It
equals the shed in that state. By duality, it is at most the shed in any other state with the same branches out.
"""

from typing import NamedTuple

import numpy as np

from firmgrid.deadline import check_time
from firmgrid.model.quantities import LOSS_THRESHOLD_MW, BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.search.injections import Injections
from firmgrid.montecarlo.nonsequential.space import StateSpace
from firmgrid.montecarlo.nonsequential.tilting import UnitLosses, Weights, stressed_losses
from firmgrid.montecarlo.rows import take_rows
from firmgrid.network.ac.grid import by_bus
from firmgrid.network.ac.solver import AcSolver
from firmgrid.network.grid import States
from firmgrid.network.solver import NetworkSolver

_INSIDE = 0.3  # a component with at least this weight in a region gets the full stress
_LEAST_RATING = 1e-3  # the least factor on a rating, since a rating of 0 would hide its price
_SPARE, _SPARE_FOR_LOSSES = 1e-4, 0.04  # the share of generation that is kept spare, under DC flow and under AC flow
_NEARLY = 1.03  # loads and outputs in a step are scaled by this, to find steps that nearly shed
_MOST_RELIEFS = 30
LOCAL = 1 / 3
"""A region with less than this share of the demand can be short while the system is not."""


class Regions(NamedTuple):
    """For each test, how far each load, each unit and each rating that varies lies in its region, from 0 to 1."""

    load: FloatArray
    unit: FloatArray
    rating: FloatArray
    far_load: FloatArray  # how far each load lies on the other side, where it may hold back a flow into the region


class Stressed(NamedTuple):
    """Stressed states, complete except for their branch outages."""

    demand_mw: FloatArray
    output_mw: FloatArray  # of each unit
    rating_scale: FloatArray
    loss: FloatArray  # the share of its mean output that each unit has lost


class Lost(NamedTuple):
    """What the members of each set take out, by [set, component]."""

    branches: BoolArray
    units: BoolArray
    buses: BoolArray


class Prices(NamedTuple):
    """The shed of each state, and its dual prices: the shed that a MW of each load adds, or of each unit saves."""

    shed_mw: FloatArray
    excess_mw: FloatArray
    load: FloatArray
    unit: FloatArray
    rating: FloatArray  # the MW saved by a rise of 1 in each varying rating's factor
    service_mw: FloatArray  # what each unit saves by its reactive range or by forming the grid. May have no columns


class LimitStates(NamedTuple):
    """Limit states: shed = constant_mw + sum(by_series * series) + sum(unit's price * MW that it has lost)."""

    constant_mw: FloatArray
    by_series: FloatArray
    prices: Prices
    gain_mw: FloatArray  # the shed in the test, less the most that is shed with any one member restored

    def without(self, units: BoolArray, x: Injections) -> "LimitStates":
        """Return the limit states with these units out for certain."""
        prices = self.prices
        lost = np.hstack([0 * prices.load, prices.unit * units * x.unit_mw * x.usual, 0 * prices.rating])
        by_series, service_mw = self.by_series + x.by_series(lost), prices.service_mw * units[:, : x.service_columns]
        if x.service_columns:
            by_series += x.by_service_series(service_mw)
        constant_mw = self.constant_mw + service_mw[:, x.service_series[: x.service_columns] < 0].sum(axis=1)
        prices = prices._replace(unit=prices.unit * ~units, service_mw=prices.service_mw - service_mw)
        return LimitStates(constant_mw, by_series, prices, self.gain_mw)


def _worst_weather(space: StateSpace) -> tuple[UnitLosses, FloatArray] | None:
    """Return the units with their highest chances, and the rarity of such weather for each. None if none varies."""
    units = space.unit_losses
    if space.regimes is None or space.is_branch[space.varying].all():
        return None
    highest = space.highest_chance[units.event]
    share = np.einsum("ij,j", space.regimes.chance[units.event] > highest[:, None] / 2, space.regimes.share)
    rarity = -np.log(np.minimum.reduceat(share, units.start[:-1])).round(6)
    return units._replace(probability=highest), rarity


class StressTester:
    """Builds and solves the stressed states of one system. `ac` is given for a search under AC flow."""

    def __init__(self, injections: Injections, space: StateSpace, solver: NetworkSolver, ac: AcSolver | None) -> None:
        self.injections, self._solver, self._ac = injections, solver, ac
        self._units, self._reserve_mw = space.unit_losses, injections.grid.reserve_mw
        self._in_worst_weather = _worst_weather(space)
        self.is_ac = ac is not None
        self._spare = _SPARE if ac is None else _SPARE_FOR_LOSSES
        x = injections
        worst_first = np.argsort(-x.net_demand_mw.astype(np.float32), kind="stable")
        self._base = x.series.values[worst_first[x.series.ranks]]  # a base step for each severity
        self._base_demand_mw = x.demand_mw(self._base)
        extremes_mw = x.demand_mw(np.array([x.series.low, x.series.high])) - self._base_demand_mw
        self._rise_mw, self._fall_mw = (
            extremes_mw.max(axis=0),
            extremes_mw.min(axis=0) * x.is_independent[x.load_series],
        )
        self._base_demand_mw = self._demand_without_shed()

    def at_steps(self, steps: IntArray) -> Stressed:
        """Return a state for each step, with loads and outputs scaled by `_NEARLY`.

        Each unit gives its mean output. If that does not meet demand, all are raised in proportion.
        """
        x, values = self.injections, self.injections.series.values[steps]
        demand_mw, output_mw = _NEARLY * x.demand_mw(values), _NEARLY * x.output_mw(values) * (x.usual - x.mean_loss)
        short = (1 + self._spare) * (demand_mw.sum(axis=1) + self._reserve_mw) / np.maximum(output_mw.sum(axis=1), 1e-9)
        output_mw *= np.clip(short, 1, 10)[:, None]
        scale = np.maximum(values.take(x.rating_series, axis=1), _LEAST_RATING)
        return Stressed(demand_mw, output_mw, scale, np.broadcast_to(x.mean_loss, output_mw.shape))

    def stressed(
        self, regions: Regions, rarity: FloatArray, step_rarity: FloatArray, concentration: FloatArray | float = 0.0
    ) -> Stressed:
        """Return a stressed state for each region.

        Its series have values with a probability of about exp(-step_rarity), and its units' losses about exp(-rarity).
        Inside the region, loads are high and outputs and ratings are low. On its far side, loads that are independent
        of the system's are low. Elsewhere, all are as in a base step, which is a real step of high net demand.
        A set's `concentration` is how much less rare the worst steps may be while it is out.
        """
        x, inside = self.injections, Regions._make(np.minimum(table / _INSIDE, 1.0) for table in regions)
        severity = np.minimum(np.ceil((step_rarity + concentration) / np.log(2)), len(self._base) - 1).astype(np.int64)
        demand_mw = self._base_demand_mw[severity] + inside.load * self._rise_mw[severity]
        if self._fall_mw.any():
            demand_mw += inside.far_load * self._fall_mw[severity]
        base_mw, low_mw = x.output_mw(self._base)[severity], x.output_mw(x.series.low)[severity]
        base, low = (values[:, x.rating_series][severity] for values in (self._base, x.series.low))
        output_mw, scale = base_mw + inside.unit * (low_mw - base_mw), base + inside.rating * (low - base)
        return self._with_losses(regions, rarity, demand_mw, output_mw, scale, concentration)

    def stressed_at(self, steps: IntArray, regions: Regions, rarity: FloatArray) -> Stressed:
        """Return a state for each of these real steps, with units lost in its region at this rarity."""
        x, values = self.injections, self.injections.series.values[steps]
        return self._with_losses(regions, rarity, x.demand_mw(values), x.output_mw(values), values[:, x.rating_series])

    def _with_losses(
        self,
        regions: Regions,
        rarity: FloatArray,
        demand_mw: FloatArray,
        output_mw: FloatArray,
        scale: FloatArray,
        concentration: FloatArray | float = 0.0,
    ) -> Stressed:
        x = self.injections
        if len(x.shared.of_units):
            output_mw = output_mw * ~x.shared.lost_in_test(regions.unit * output_mw, rarity)
        at_risk_mw = regions.unit * output_mw
        by_normal = x.by_normal(regions.load * demand_mw, at_risk_mw)
        if self._ac is not None:  # a unit may matter for its reactive power alone
            at_risk_mw = np.maximum(at_risk_mw, regions.unit * self._ac.ac.unit_mvar[1] * x.can_run)
        weights = Weights.of(x.by_random_unit(at_risk_mw), np.sqrt(np.einsum("ij,ij->i", by_normal, by_normal)))
        # A region that is much of the system is stressed until nothing is spare, which shows any power held back.
        spare_mw = np.einsum("ij,j", output_mw, x.usual) - demand_mw.sum(axis=1) - self._reserve_mw
        spare_mw[np.einsum("ij,ij->i", regions.load, demand_mw) < LOCAL * demand_mw.sum(axis=1)] = np.inf
        given = x.by_random_unit(output_mw), spare_mw
        tilt, loss = stressed_losses(self._units, weights, rarity, *given)
        if self._in_worst_weather is not None:  # which uses up some of the rarity, and may yet lose more
            units, of_weather = self._in_worst_weather
            mw = x.by_random_unit(at_risk_mw)
            used = np.einsum("ij,j", mw, of_weather) / np.maximum(np.einsum("ij,j", mw, of_weather > 0), 1e-9)
            left = np.maximum(rarity - np.maximum(used - concentration, 0), 0)
            its_tilt, its_loss = stressed_losses(units, weights, left, *given)
            is_worse = (left > 0) & (np.einsum("ij,ij->i", mw, its_loss - loss) > 0)
            tilt[is_worse], loss[is_worse] = its_tilt[is_worse], its_loss[is_worse]
        loss = np.column_stack([loss, np.zeros(len(loss))]).take(x.random_unit, axis=1)
        output_mw = output_mw * np.maximum(x.usual - loss, 0.0)
        if by_normal.size:
            on_loads, on_units = x.model_factors(tilt[:, None] * by_normal)
            demand_mw, output_mw = demand_mw * on_loads, output_mw * on_units
        return Stressed(
            self._within_supply(demand_mw, output_mw, regions.load), output_mw, np.maximum(scale, _LEAST_RATING), loss
        )

    def allowing_for(self, stressed: Stressed, lost: Lost) -> Stressed:
        """Return the states with no more demand than the units can supply that the sets leave in service."""
        if not lost.units.any():
            return stressed
        return stressed._replace(
            demand_mw=self._within_supply(stressed.demand_mw, stressed.output_mw * ~lost.units, 0.1)
        )

    def _within_supply(self, demand_mw: FloatArray, output_mw: FloatArray, inside: FloatArray | float) -> FloatArray:
        """Return demand reduced to what the units can supply, mostly outside the region.

        Otherwise a generation shortage would hide what the network does.
        """
        for weight in (1.1 - inside, 1.0):
            short_mw = demand_mw.sum(axis=1) + self._reserve_mw - (1 - self._spare) * output_mw.sum(axis=1)
            if not (short_mw > 0).any():
                break
            yielding_mw = np.maximum(demand_mw, 0) * weight
            share = np.clip(short_mw / np.maximum(yielding_mw.sum(axis=1), 1e-9), 0, 0.9)
            demand_mw = demand_mw - share[:, None] * yielding_mw
        return demand_mw

    def _demand_without_shed(self) -> FloatArray:
        """Return the demand of the base steps, reduced until the intact network sheds nothing in them.

        A test then sheds because of its own outages and stress, and not because of congestion elsewhere.
        """
        x, demand_mw, rows = self.injections, self._base_demand_mw.copy(), np.arange(len(self._base))
        output_mw = x.output_mw(self._base) * (x.usual - x.mean_loss)
        scale = np.maximum(self._base[:, x.rating_series], _LEAST_RATING)
        states = Stressed(demand_mw, output_mw, scale, np.broadcast_to(x.mean_loss, output_mw.shape))
        for _ in range(_MOST_RELIEFS):
            found = self.solve(take_rows(states, rows), self.none_out(len(rows)))
            yielding_mw = found.load.clip(0) * demand_mw[rows].clip(0)
            relieved_mw = np.einsum("ij,ij->i", found.load, yielding_mw)
            sheds = (found.shed_mw > LOSS_THRESHOLD_MW) & (relieved_mw > 0)
            if not len(rows := rows[sheds]):
                break
            share = np.minimum(found.shed_mw[sheds] / relieved_mw[sheds] + 0.01, 1)
            demand_mw[rows] -= yielding_mw[sheds] * share[:, None]
        return demand_mw

    def none_out(self, count: int) -> Lost:
        x = self.injections
        return Lost._make(np.zeros((count, n), dtype=np.bool_) for n in (x.grid.branches, len(x.unit_mw), x.grid.buses))

    def solve(self, stressed: Stressed, lost: Lost, flow_mw: FloatArray | None = None) -> Prices:
        """Return the sheds and prices of these states. Their flows are written into `flow_mw`, if that is given.

        The load of a bus that is out is left out, lest it hide what else is shed. blackouts.py counts it.
        """
        check_time()
        x, grid, out = self.injections, self.injections.grid, lost.branches
        is_served = ~lost.buses[:, x.load_bus] if lost.buses.any() else np.True_
        is_up = ~lost.units if lost.units.any() else np.True_
        demand_mw = np.zeros((len(out), len(grid.load_bus)))  # a grid for simulated years has further, idle loads
        np.copyto(demand_mw[:, : len(x.load_bus)], stressed.demand_mw, where=is_served)
        scale, bus_state = (
            np.ascontiguousarray(stressed.rating_scale),
            grid.bus_states(lost.units | ~x.can_run, lost.buses),
        )
        states = States(x.at_sources(stressed.output_mw * is_up), demand_mw, out, scale, bus_state)
        if self._ac is None:
            needs_flows = bool(len(grid.rescaled)) or flow_mw is not None
            outcome = self._solver.solve(states, prices=True, flows=needs_flows, is_hypothetical=True)
            service_mw = np.zeros((len(out), x.service_columns))
        else:
            ac, down = self._ac.ac, np.minimum(stressed.loss / x.usual + (lost.units | ~x.can_run), 1.0)
            whole = ac.states(states, np.ones((len(out), x.profile_columns)), np.zeros(down.shape, dtype=np.bool_))
            least, most = (by_bus(down * mvar, ac.unit_bus, grid.buses) for mvar in ac.unit_mvar)
            solved = self._ac.solve(
                whole._replace(least_mvar=whole.least_mvar - least, most_mvar=whole.most_mvar - most)
            )
            outcome, price = solved.outcome, solved.solution.price[:, ac.unit_bus, 1]
            outcome.shed_mw[solved.is_failed] = outcome.shortage_mw[solved.is_failed]
            service_mw = (
                np.maximum(price * ac.unit_mvar[0], price * ac.unit_mvar[1]).clip(0) * (x.can_run & is_up) / x.usual
            )
        if flow_mw is not None:
            flow_mw[:] = outcome.flow_mw
        rating = outcome.limit_price[:, grid.rescaled]
        if len(grid.rescaled):  # the price is that of a MW before scaling, and the branch is at its scaled rating
            at_limit_mw = self._bounds_reached(states, outcome.flow_mw)[:, grid.rescaled]
            rating = rating * np.nan_to_num(at_limit_mw, posinf=0.0) / states.rating_scale**2
        load = outcome.load_price[:, : len(x.load_bus)] * is_served
        unit = outcome.source_price.take(grid.units.source, axis=1) * is_up
        return Prices(outcome.shed_mw, outcome.excess_mw, load, unit, rating, service_mw)

    def _bounds_reached(self, states: States, flow_mw: FloatArray) -> FloatArray:
        """Return the MW of each limit, supposing that it binds. A sum is at the bound that its sign points to."""
        grid = self.injections.grid
        if grid.limits == grid.branches:
            return np.abs(flow_mw)
        is_forward = grid.sums.values(np.hstack([flow_mw, states.supply_mw])) >= 0
        forward_mw, reverse_mw = (mw[:, grid.branches :] for mw in grid.limits_mw(states.rating_scale))
        return np.hstack([np.abs(flow_mw), np.where(is_forward, forward_mw, reverse_mw)])

    def isolate_new_cause(self, stressed: Stressed, lost: Lost, found: Prices, without: Prices) -> None:
        """Remove shedding that has another cause from these tests, by changing `stressed` and `found` in place.

        `without` is the solution with one outage fewer. Loads that shed there too are cut by up to half, and the state
        is solved again. The new result is kept if it still sheds. A limit state that summed two separate causes would
        understate the risk of each.
        """
        is_added = found.load > without.load + 1e-6
        added = (found.load - without.load) * is_added
        overlap = np.where(is_added, without.load.clip(0), np.abs(without.load - found.load))
        added_mw, overlap_mw = (np.einsum("ij,ij->i", x, stressed.demand_mw.clip(0)) for x in (added, overlap))
        rows = np.flatnonzero((without.excess_mw > LOSS_THRESHOLD_MW) & (added_mw > 2 * overlap_mw))
        if not len(rows):
            return
        relieved = take_rows(stressed, rows)
        relieved.demand_mw[:] -= relieved.demand_mw.clip(0) * (without.load[rows].clip(0, 1) * ~is_added[rows]) / 2
        again = self.solve(relieved, take_rows(lost, rows))
        sheds = again.excess_mw > LOSS_THRESHOLD_MW
        for table, new in zip((stressed.demand_mw, *found), (relieved.demand_mw, *again), strict=True):
            table[rows[sheds]] = new[sheds]

    def limit_states(self, stressed: Stressed, found: Prices, gain_mw: FloatArray) -> LimitStates:
        """Return the limit state of each solved test: the tangent to its shed, whose slopes are its prices."""
        x = self.injections
        constant_mw = found.shed_mw + np.einsum("ij,ij->i", found.load, x.added_mw - stressed.demand_mw)
        constant_mw += np.einsum("ij,ij->i", found.unit, stressed.output_mw)
        constant_mw += np.einsum("ij,ij->i", found.rating, stressed.rating_scale)
        if self._ac is not None:
            constant_mw -= np.einsum("ij,ij->i", found.service_mw, stressed.loss)
        by_series = x.by_series(np.hstack([found.load * x.load_mw, -found.unit * x.unit_mw * x.usual, -found.rating]))
        return LimitStates(constant_mw, by_series, found, gain_mw)
