"""Evaluating simulated years of one system: from a history to its losses of load."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from firmgrid.deadline import check_time
from firmgrid.model.components import Bus
from firmgrid.model.errors import InputError
from firmgrid.model.limits import limits_of
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray, is_loss
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.growth import Growth
from firmgrid.montecarlo.method import Evaluation, Evaluator, LossByGrowth
from firmgrid.montecarlo.rows import stacked
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.sequential.buses import Buses
from firmgrid.montecarlo.sequential.delivery import correct_plan
from firmgrid.montecarlo.sequential.direct import DirectRun, Shedding
from firmgrid.montecarlo.sequential.energy_limited import EnergyLimitedTable, energy_limited_of
from firmgrid.montecarlo.sequential.episodes import losses_by_growth
from firmgrid.montecarlo.sequential.fleet import Demand, Fleet, Loads, Series
from firmgrid.montecarlo.sequential.history import BLOCK, History
from firmgrid.montecarlo.sequential.known_margins import keep_margins, known_margins_mw
from firmgrid.montecarlo.sequential.levels import NO_LEVEL
from firmgrid.montecarlo.sequential.losses import Losses
from firmgrid.montecarlo.sequential.needs import NeedSearch
from firmgrid.montecarlo.sequential.operation import Operation
from firmgrid.montecarlo.sequential.outages import components_of
from firmgrid.montecarlo.sequential.plan import Start
from firmgrid.montecarlo.sequential.spans import ANY_CORNER, Spans, Wiring, fill_corners
from firmgrid.montecarlo.sequential.transport import Transport
from firmgrid.montecarlo.sequential.years import Years
from firmgrid.montecarlo.sequential.zones import Zones
from firmgrid.network.grid import NO_SHORTAGE_MW, Outcome, States
from firmgrid.network.layout import Layout, lay_out


class YearEvaluator(Evaluator):
    """Runs one system through simulated years. Its grid has one more load for each energy-limited resource."""

    def __init__(self, system: System, years: Years, options: Sampling) -> None:
        _refuse_terms_on_reservoirs(system)
        resources = list(energy_limited_of(years, system))
        super().__init__(system, options, [system.bus_index[x.bus or ""] for x in resources])
        self.years, self._ports = years, len(resources)
        self.loads, self.fleet = Loads(years, system), Fleet(years, system)
        self.resources = EnergyLimitedTable.of(years, resources) if resources else None
        self.zones = self.transport = None
        if options.solver == "auto" and not self.network_is_irrelevant:
            self.zones = Zones.of(years, system, self.grid, self.fleet.units)
        if resources:
            is_zonal = bool(
                self.zones and self.zones.is_exact and not (self.grid.reserve_mw or self.grid.can_lose_buses)
            )
            self.transport = Transport.of(years, system, resources, self.fleet.units, is_zonal=is_zonal)
        rescaled = [(1.0, x.profile, NO_LEVEL, 0) for x in limits_of(system) if x.profile]
        self.wiring = Wiring(
            units=self.fleet.units,
            source=self.grid.units.source[self.fleet.is_member],
            branch_outage=years.outages.columns_of(system, system.branches),
            ratings=Series.of(years, rescaled),
        )
        self.buses = Buses(years, system) if self.grid.can_lose_buses else None
        self._batch_size = 8 * self.grid.batch_size

    def without(self, units: Collection[str]) -> "YearEvaluator":
        return YearEvaluator(self.system.without(units), self.years, self.options) if units else self

    def excess(
        self, batch: Batch, growth: Growth | None, growth_mw: float, rows: IntArray | None, **tables: bool
    ) -> tuple[Evaluation, FloatArray]:
        """Return the losses and the columns of `Excess`. The slope with growth is a finite difference.

        Prices would understate it, since more load also empties a store sooner.
        """
        demand = self.loads.demand(*growth.of_loads(growth_mw) if growth else ())
        losses = self.losses(batch, batch.sample, demand, needs=None, start=None, **tables)
        excess_mw = self._excess_mw(losses)
        if growth is None:
            return losses, np.array([excess_mw, losses.mean(self._excess_loss(losses))])
        demand = self.loads.demand(*growth.of_loads(growth_mw + growth.chord_mw))
        further_mw = self._excess_mw(self.losses(batch, batch.sample, demand, needs=losses.needs))
        return losses, np.array([excess_mw, (further_mw - excess_mw) / growth.chord_mw])

    def _excess_mw(self, losses: Losses) -> FloatArray:
        return losses.mean(losses.shed_mw - losses.shortage_mw if self.options.has_exact_hl1 else losses.shed_mw)

    def _excess_loss(self, losses: Losses) -> BoolArray:
        lost = is_loss(losses.shed_mw)
        return lost & ~is_loss(losses.shortage_mw) if self.options.has_exact_hl1 else lost

    def loss_by_growth(self, batch: Batch, growth: Growth, growths_mw: FloatArray) -> LossByGrowth:
        demands = [self.loads.demand(*growth.of_loads(mw)) for mw in growths_mw]
        demand = Demand.by_year(demands, np.arange(len(demands)))

        def run(history: History, tried: IntArray, needs: BoolArray | None, start: Start | None) -> Losses:
            return self.losses(batch, history, demand.take(tried), needs=needs, start=start)

        def counted(losses: Losses) -> BoolArray:
            return np.array([self._excess_loss(losses), is_loss(losses.shed_mw)])

        excess, whole = losses_by_growth(batch.sample, len(demands), run, counted) / self.years.mean_steps
        return LossByGrowth(excess, None, whole)

    def plain(self) -> "YearEvaluator":
        """Return an evaluator of the system whose risk the convolution gives: one bus, and no chronology."""
        return YearEvaluator(self.system.without_chronology().on_one_bus(), self.years, self.options)

    def out(self, history: History, step: int) -> tuple[str, ...]:
        """Name the components that are out in one step of a history of one year."""
        down = history.down[0, step // BLOCK] >> np.uint64(step % BLOCK) & np.uint64(1)
        out = (x for x in components_of(self.system) if down[self.years.outages.column(self.system, x)])
        return tuple(f"bus {x.name}" if isinstance(x, Bus) else x.name for x in out)

    def losses(
        self,
        batch: Batch,
        history: History,
        demand: Demand,
        *,
        needs: BoolArray | None = None,
        start: Start | None = None,
        prices: bool = False,
        shares: bool = False,
    ) -> Losses:
        """Find the steps that shed load.

        `needs` may give the steps that shed at a similar demand. The network is then taken to shed in no other step.
        `start` is for a history of parts of years.
        """
        check_time()
        margin_mw = known_margins_mw(batch, history, self.fleet, demand)
        if self.resources is None and self.network_is_irrelevant and margin_mw is None:
            year, step, shortage_mw = self.fleet.shortages(history, demand)
        else:
            if needs is None and not self.network_is_irrelevant:
                margin_mw, needs = NeedSearch(self, batch, history, demand).run()
            elif margin_mw is None:
                margin_mw = self.fleet.margins_mw(history, demand)
            keep_margins(batch, history, self.fleet, demand, margin_mw)
            is_short = margin_mw < -NO_SHORTAGE_MW
            needs = is_short if needs is None else needs | is_short
            if self.resources is not None:
                operation = Operation(history, self.resources, demand, margin_mw, needs, self.transport, start)
                return self._operate(batch, history, demand, operation, prices, shares)
            year, step = _places(needs)
            short_mw = -margin_mw[year, step] * (margin_mw[year, step] < -NO_SHORTAGE_MW)
            shortage_mw = self.fleet.within_demand(history, demand, year, step, short_mw)

        def solve(rows: slice) -> tuple[States, Outcome]:
            states = self.states(history, demand, Spans.of_steps(year[rows], step[rows]))
            return states, batch.solve(self, states, prices=prices, shares=shares)

        mean_steps, batch_size = self.years.mean_steps, self._batch_size
        losses = Losses(history, mean_steps, needs, year, step, shortage_mw, shortage_mw, solve, batch_size)
        if not self.network_is_irrelevant:
            losses.shed_mw = shortage_mw + np.concatenate([outcome.excess_mw for *_, outcome in losses.parts()])
        return losses

    def states(self, history: History, demand: Demand, spans: Spans, corners: IntArray = ANY_CORNER) -> States:
        """Return a state for each span and corner, in which the energy-limited resources are idle."""
        grid, size = self.grid, spans.size * len(corners)
        states = States(
            supply_mw=np.zeros((size, len(grid.source_bus))),
            demand_mw=np.zeros((size, len(grid.load_bus))),
            out=np.zeros((size, grid.branches), dtype=np.bool_),
            rating_scale=np.zeros((size, len(grid.rescaled))),
            bus_state=np.zeros((size, 0), dtype=np.int8)
            if self.buses is None
            else self.buses.least_states(history, spans).repeat(len(corners), axis=0),
        )
        fill_corners(history, self.wiring, demand, spans, corners, states)
        return states

    @property
    def pools_ports(self) -> bool:
        """Whether only the total of what the resources give matters, both to the shed and to who bears it."""
        return self.network_is_irrelevant and (self.transport is None or self.system.operation.sharing != "local")

    @property
    def checks_plans(self) -> bool:
        """Whether the solver must say if the network can carry out what the resources are to do."""
        return not (self.pools_ports or (self.transport is not None and self.transport.is_proof))

    @cached_property
    def _direct_layout(self) -> Layout | None:
        """The layout for a `DirectRun`, if the grid suits one."""
        is_plain = self.options.solver == "auto" and not (self.grid.reserve_mw or self.grid.can_lose_buses)
        return lay_out(self.grid) if is_plain and self.checks_plans else None

    def _operate(
        self,
        batch: Batch,
        history: History,
        demand: Demand,
        operation: Operation,
        prices: bool,
        shares: bool,
    ) -> Losses:
        """Find the losses that are left when the energy-limited resources are operated."""
        margin_mw, needs = operation.operated.margin_mw, operation.operated.needs
        places, given_mw = self._run_through_network(batch, operation)
        sheds = margin_mw < -NO_SHORTAGE_MW
        year, step = _places(sheds | operation.overdue_mw.any(axis=0) if len(operation.owing_loads) else sheds)
        shed_mw = self.fleet.within_demand(history, demand, year, step, -margin_mw[year, step])
        overdue_mw = operation.overdue_mw[:, year, step].T
        ports_mw = np.zeros((len(year), self._ports))
        ports_mw[np.searchsorted(year * margin_mw.shape[1] + step, places)] = -given_mw

        def solve(rows: slice) -> tuple[States, Outcome]:
            """Solve these steps. Deferred load that was not paid back in time is added to the shed."""
            states = self.states(history, demand, Spans.of_steps(year[rows], step[rows]))
            states.demand_mw[:, -self._ports :] = ports_mw[rows]
            if self.pools_ports:
                usable_mw = np.maximum(states.supply_mw.sum(axis=1) - self.grid.reserve_mw, 0.0)
                states.demand_mw[:, -1] = np.minimum(shed_mw[rows] - (states.demand_mw.sum(axis=1) - usable_mw), 0.0)
            else:
                self.keep_reserve(states)
            states.demand_mw[shed_mw[rows] <= 0] = 0.0
            outcome = batch.solve(self, states, prices=prices, shares=shares)
            due_mw, by_load = overdue_mw[rows].sum(axis=1), outcome.load_shed_mw[:, : -self._ports]
            if shares:
                by_load[:, operation.owing_loads] += overdue_mw[rows]
            return states, outcome._replace(
                shed_mw=outcome.shed_mw + due_mw, shortage_mw=outcome.shortage_mw + due_mw, load_shed_mw=by_load
            )

        total_mw, mean_steps = shed_mw + overdue_mw.sum(axis=1), self.years.mean_steps
        return Losses(
            history,
            mean_steps,
            needs,
            year,
            step,
            total_mw,
            0 * total_mw,
            solve,
            self._batch_size,
            operation.plan.marks,
        )

    def _run_through_network(self, batch: Batch, operation: Operation) -> Shedding:
        """Operate the resources. Return where load is shed and what each gives there, unless the ports are pooled."""
        history, _, demand, _, needs, plan, _ = operation.operated
        found, direct = [Shedding(np.zeros(0, dtype=np.int64), np.zeros((0, self._ports)))], None
        if self.pools_ports:
            operation.run()
            return found[0]
        workspace = self.solver.workspace() if self.checks_plans else None

        def solve(states: States) -> Outcome:
            self.keep_reserve(states)
            return batch.solve(self, states, is_bound=True, workspace=workspace)

        for year in operation.waits(-np.inf if self.checks_plans else NO_SHORTAGE_MW):
            while len(year):
                if self.checks_plans:
                    states = self.states(history, demand, Spans.of_steps(year, plan.step[year]))
                    correct_plan(solve, states, plan, year, needs[year, plan.step[year]])
                if len(rows := year[plan.shed_mw[year] > NO_SHORTAGE_MW]):
                    given_mw = plan.spilling_mw[rows] + np.maximum(plan.output_mw[rows], 0.0)
                    found.append(Shedding(rows * needs.shape[1] + plan.step[rows], given_mw))
                if self._direct_layout is None:
                    break
                direct = direct or DirectRun(operation.operated, self.grid, self._direct_layout, self.wiring, states)
                year, more = direct.run(year)
                found.append(more)
        batch.counts["solved"] += direct.solved if direct else 0
        return stacked(found)

    def keep_reserve(self, states: States) -> None:
        """Where the other units cannot cover the operating reserve, hold the rest back from what the resources give."""
        if not self.grid.reserve_mw:
            return
        ports_mw = states.demand_mw[:, -self._ports :]
        given_mw = np.maximum(-ports_mw, 0.0)
        lacking_mw = np.maximum(self.grid.reserve_mw - states.supply_mw.sum(axis=1), 0.0)
        ports_mw += given_mw * np.minimum(lacking_mw / np.maximum(given_mw.sum(axis=1), NO_SHORTAGE_MW), 1.0)[:, None]


def _refuse_terms_on_reservoirs(system: System) -> None:
    """A reservoir enters the network as a load below 0, which no term of a limit can name."""
    on_reservoir = {unit.name for unit in system.units if unit.reservoir}
    for interface in system.interfaces:
        if named := [name for name, _ in interface.terms if name in on_reservoir]:
            raise InputError(
                f"Interface {interface.name} has a term on {named[0]}, which simulated years cannot limit since it "
                "draws on a reservoir: name the branches that carry its output instead, or use `method='sampling'`."
            )


def _places(marked: BoolArray) -> tuple[IntArray, IntArray]:
    """Return the year and the step of each marked entry."""
    year, step = np.divmod(np.flatnonzero(marked), marked.shape[1])
    return year, step
