"""Finding the steps in which the network sheds load while the energy-limited resources are idle."""

from typing import TYPE_CHECKING

import numpy as np

from firmgrid.model.errors import SolverError
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray, is_loss
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.montecarlo.sequential.fleet import Demand
from firmgrid.montecarlo.sequential.history import Bits, History
from firmgrid.montecarlo.sequential.spans import ANY_CORNER, TIP, Spans, first_spans, halved
from firmgrid.network.grid import INFEASIBLE

if TYPE_CHECKING:
    from firmgrid.montecarlo.sequential.evaluator import YearEvaluator


class NeedSearch:
    """Proves what it can by flows between zones, and leaves the rest to spans and the solver."""

    def __init__(self, evaluator: "YearEvaluator", batch: Batch, history: History, demand: Demand) -> None:
        self._evaluator, self._batch, self._history, self._demand = evaluator, batch, history, demand

    def run(self) -> tuple[FloatArray, BoolArray]:
        """Return the margins, and mark the steps in which the network sheds. Those that are short may be left out."""
        evaluator, history = self._evaluator, self._history
        dead = np.zeros(history.down.shape[:2], np.uint64)
        if evaluator.zones is None:
            margin_mw = evaluator.fleet.margins_mw(history, self._demand)
            return margin_mw, self._by_spans(margin_mw, ~dead)
        margin_mw, unproved, example = evaluator.zones.prove(history, self._demand)
        if evaluator.buses is not None:
            dead = evaluator.buses.may_be_dead(history)
        self._check_examples(example, dead)
        if not evaluator.zones.is_exact:
            return margin_mw, self._by_spans(margin_mw, unproved | dead)
        needs = np.unpackbits(unproved.view(np.uint8), axis=1, bitorder="little").view(np.bool_)
        return margin_mw, needs | self._by_spans(margin_mw, dead & ~unproved)

    def _check_examples(self, example: IntArray, dead: Bits) -> None:
        """Solve one step of each year that a flow has proved safe. That also puts it before the audit."""
        year = np.flatnonzero(example >= 0)
        spans = Spans.of_steps(year, example[year])
        states = self._evaluator.states(
            self._history, self._demand, spans.take(dead[year, spans.block] & spans.mask == 0)
        )
        if states.size and is_loss(self._batch.solve(self._evaluator, states).excess_mw).any():
            raise SolverError(
                "The audit failed: the network sheds load in a step for which a flow was found that serves it all. "
                "Run with `solver='pyomo'`, and report this case."
            )

    def _by_spans(self, margin_mw: FloatArray, among: Bits) -> BoolArray:
        """Mark those of the steps `among` that shed, by halving each span until it is shown safe or is one step."""
        needs, grid = np.zeros(margin_mw.shape, dtype=np.bool_), self._evaluator.grid
        if not among.any():
            return needs
        # With no demand, only a phase shifter or a user's constraint can leave no solution.
        tip_can_fail = grid.shift_rad.any() or grid.constraints is not None
        corners = np.array([*np.flatnonzero(self._demand.can_draw), *([TIP] if tip_can_fail else [])] or [TIP])
        spans = first_spans(self._history, self._evaluator.wiring, margin_mw, among, len(corners))
        while spans.size:
            single, several = spans.take(spans.is_single), spans.take(~spans.is_single)
            needs[single.year, single.step] = self._may_shed(single, ANY_CORNER)
            spans = halved(several.take(self._may_shed(several, corners)), margin_mw, len(corners))
        return needs

    def _may_shed(self, spans: Spans, corners: IntArray) -> BoolArray:
        grid = self._evaluator.grid
        may_shed, size = np.ones(spans.size, dtype=np.bool_), max(grid.batch_size // len(corners), 1)
        for first in range(0, spans.size, size):
            rows = np.arange(first, min(first + size, spans.size))
            states = self._evaluator.states(self._history, self._demand, spans.take(rows), corners)
            if len(corners) > 1:  # a span whose first corner is short of generation needs no solve
                is_open = grid.shortage_mw(states.supply_mw[:: len(corners)], states.demand_mw[:: len(corners)]) == 0
                if not is_open.all():
                    rows, states = rows[is_open], states.take(np.flatnonzero(is_open.repeat(len(corners))))
            outcome = self._batch.solve(self._evaluator, states, is_bound=True)
            sheds = (outcome.shed_mw > 0) | (outcome.status == INFEASIBLE)
            may_shed[rows] = sheds.reshape(-1, len(corners)).any(axis=1)
        return may_shed
