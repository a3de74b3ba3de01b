"""What a Monte Carlo method provides. `nonsequential` and `sequential` each implement it.

A sample is one state of the system in the first, and one simulated year in the second. Either gives values per step: a
year's are averages over its steps, so the same estimators read both.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from firmgrid.deadline import check_time
from firmgrid.model.outage_chances import branch_unavailability
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.growth import Growth
from firmgrid.montecarlo.nonsequential.failure_modes import ModeSampler
from firmgrid.montecarlo.nonsequential.search.coverage import Coverage
from firmgrid.montecarlo.nonsequential.space import StateSpace
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.network.ac.solver import AcSolver
from firmgrid.network.grid import Grid, Outcome, States
from firmgrid.network.solver import NetworkSolver

if TYPE_CHECKING:
    from firmgrid.montecarlo.run.batch import Batch
    from firmgrid.montecarlo.run.runner import Runner
    from firmgrid.montecarlo.run.state import RunState

Tabulate = Callable[[States, Outcome], Sequence[NDArray[Any]]]
"""A function from solved states to some tables, each with a row for each state."""


class Sampler(Protocol):
    """Draws samples by their numbers, so that any worker can draw any batch."""

    @property
    def failures(self) -> ModeSampler | None:
        """The failure modes that the contingency search found, if samples are drawn with their help."""

    def draw(self, first: int, count: int) -> Any:
        """Return samples that have a `number` and a `weight` each, in the form that the method's evaluators take."""


class Evaluation(Protocol):
    """What one system sheds in a batch of samples. Every table has a row for each sample."""

    @property
    def rounding(self) -> float:
        """The most by which two evaluations of the same sample can differ."""

    @property
    def single_solve(self) -> tuple[States, Outcome] | None:
        """The states and their outcome, if each sample is just one DC solve."""

    def means(self, tabulate: Tabulate) -> Sequence[NDArray[Any]]:
        """Return each sample's value per step of some tables, which must be 0 where nothing is shed."""

    def dc_means(self, tabulate: Tabulate) -> Sequence[NDArray[Any]]:
        """Return the same, leaving out what AC flow adds."""

    def loss_of_load(self) -> NDArray[Any]:
        """Return the share of each sample's steps that lose load."""


class LossByGrowth(NamedTuple):
    """Loss of load, with a row for each sample and a column for each of some growths."""

    excess: NDArray[Any]  # beyond what exact HLI counts, under DC flow
    added_by_ac: FloatArray | None
    whole: NDArray[Any]


class Evaluator(ABC):
    """One system with its network solver. It finds what that system sheds in a batch of samples."""

    ac: AcSolver | None = None
    absent: Collection[str] = ()  # units of its system that are never up

    def __init__(self, system: System, options: Sampling, more_loads_at: Sequence[int] = ()) -> None:
        check_time()
        grid = Grid.of(system, None if system.stands_for_hl1 else options.checked_constraints)
        if more_loads_at:
            grid = grid.with_loads_at(more_loads_at)
        self.system, self.grid, self.options = system, grid, options
        self.solver = NetworkSolver(grid, options.solver)

    @abstractmethod
    def without(self, units: Collection[str]) -> "Evaluator":
        """Return an evaluator of the same system without these units."""

    @abstractmethod
    def excess(
        self, batch: "Batch", growth: Growth | None, growth_mw: float, rows: IntArray | None, **tables: bool
    ) -> tuple[Evaluation, FloatArray]:
        """Evaluate the batch, or only `rows` of it, and return with that a row of values for each column of `Excess`.

        `tables` asks for the solver's optional tables.
        """

    @abstractmethod
    def loss_by_growth(self, batch: "Batch", growth: Growth, growths_mw: FloatArray) -> LossByGrowth:
        """Find each sample's loss of load at each of these rising growths, whose number is 2ⁿ + 1."""

    def thinned(
        self, batch: "Batch", reference: Evaluation, loads: Sequence[int], stride: int
    ) -> tuple[IntArray | None, IntArray | int]:
        """Choose the samples in which to evaluate a `Variation`, and how many times each counts. None is all."""
        return None, 1

    @cached_property
    def branch_unavailability(self) -> FloatArray:
        return branch_unavailability(self.system)

    @cached_property
    def is_connected(self) -> bool:
        return not self.grid.islands(np.ones(self.grid.branches, dtype=np.bool_)).any()

    @cached_property
    def network_is_irrelevant(self) -> bool:
        """Whether HLII is HLI for certain: one island, with no limits, whose branches and buses never fail."""
        grid = self.grid
        unlimited = np.isinf(np.minimum(grid.forward_mw, grid.reverse_mw)).all() and grid.constraints is None
        is_sound = not self.branch_unavailability.any() and (grid.susceptance_mw >= 0).all()
        return bool(unlimited and is_sound and self.is_connected and not grid.can_lose_buses and self.ac is None)

    @cached_property
    def average_load_mw(self) -> float:
        """The size of an average load, which is taken as the shed of a failure that no sample has shown."""
        drawn_mw = np.abs(self.system.loads_at_peak_mw())
        return float(drawn_mw[drawn_mw > 0].mean()) if drawn_mw.any() else 0.0


class RunRules(NamedTuple):
    """The sample sizes, and the allowances for rare events, that suit one method."""

    first_samples: int  # in the first round
    samples_for_few_events: int  # a run that has seen few events goes on to this many samples
    smallest_batch: int
    may_shrink_batches: bool  # whether an estimate, and not only a pilot, may use small batches when time is short
    fixed_samples: int | None = None  # if the number does not depend on the precision
    is_exact: bool = False  # whether those are all the samples that there can be, and so leave no error
    early_repeats: int = 0  # how often a root search may move while samples are few, for want of a pilot
    hopeless_from: float = math.inf  # the samples after which a run may conclude that its losses are too rare
    unseen_scale: float = 1.0  # turns an unseen event's value in one step into its value in one sample
    wary_events: float = 0.0  # a column with fewer events than this may have seen only small ones


class MonteCarloMethod(ABC):
    """A way to sample some systems with common random numbers. The first has the profiles and all shared models."""

    is_chronological: ClassVar[bool]
    evaluators: Mapping[System, Evaluator]
    batch_size: int
    rules: RunRules

    def __init__(self, systems: Sequence[System], options: Sampling) -> None:
        self.systems, self.seed = systems, int(options.seed)
        self.options = replace(options, scheduler=None, checkpoint=None, progress=None)  # a worker needs none of these

    @cached_property
    def space(self) -> StateSpace:
        """The systems' random events, which the contingency search works on under either method."""
        return StateSpace(self.systems, self.seed, self.options.flow)

    @abstractmethod
    def start(self, runner: "Runner") -> tuple["RunState", bool]:
        """Run any pilot. Return the state before the first round, and False if the clock cut the pilot short."""

    def before_rounds(self, runner: "Runner", state: "RunState") -> "RunState":
        """Add whatever a checkpoint does not hold, to a run that has just started or resumed."""
        return state

    @abstractmethod
    def saved(self, state: "RunState") -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the header entries and the arrays that a checkpoint needs for `restored`."""

    @abstractmethod
    def restored(self, header: dict[str, Any], arrays: dict[str, Any]) -> tuple[Sampler, Coverage | None]:
        """Return the sampler of a saved run, and what its contingency search covered."""
