"""A question is a list of probes that share one sample. This is also the work done for one chunk of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System
from firmgrid.montecarlo.figures import Column, Figure, Means
from firmgrid.montecarlo.nonsequential.distribution import Law
from firmgrid.montecarlo.nonsequential.multilevel import TwoLevels
from firmgrid.montecarlo.nonsequential.scenario import Scenario
from firmgrid.montecarlo.nonsequential.search.subject import Subject
from firmgrid.montecarlo.nonsequential.space import Sample, StateSpace
from firmgrid.montecarlo.run.batch import Trial
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.sources import Census, Source
from firmgrid.montecarlo.sequential.scenario import YearScenario
from firmgrid.montecarlo.sequential.years import Years
from firmgrid.montecarlo.tally import Tally

_UNSEEN_H = 10.0  # how long a loss lasts, of a kind that no simulated year has shown
_WARY_YEARS = 50  # no law seeks out the heavy losses, so the first few years with any may have only light ones

AnyScenario = Scenario | YearScenario
Point = tuple[tuple[float, ...], ...]
"""For each probe, where it looks: a load growth for one that searches, and nothing for the others."""


class Reading(NamedTuple):
    """How far a probe has come."""

    error: float  # the standard error that `precision` applies to, as a fraction
    events: float  # the effective number of states behind it
    next_point: tuple[float, ...] = ()
    miss: float = 0.0  # how far the answer lies from the point, in standard errors
    figure: Figure | None = None  # the one behind `error`, divided by what that is a fraction of
    doubt: float = 0.0  # what a search's last step adds to `error`, if the run ends here

    @property
    def is_found(self) -> bool:
        """False for a search that has only a bracket to show, if the run ends here."""
        return self.miss <= FAR and self.doubt < math.inf

    @classmethod
    def of_worst(cls, figures: Sequence[Figure], means: Means, events: float) -> "Reading":
        errors = [float(means.error(figure)) for figure in figures]
        return cls(max(errors), events, figure=figures[errors.index(max(errors))])


FAR, SETTLED = 5.0, 0.25
"""A search that misses by more than the first moves at once. A run ends only on a miss within the second."""


class Overall(NamedTuple):
    """The probes' readings, taken together."""

    error: float
    events: float
    next_point: Point
    miss: float
    figures: list[tuple[float, Figure]]  # with their errors
    is_found: bool = True
    whole_error: float = 0.0  # with the searches' doubt; infinite unless `is_found`


class Probe(ABC):
    """Something that a question measures. Probes observe in the order in which they were made."""

    is_judged = True  # whether its error has a say in when the run stops
    is_in_pilot = True  # False if a pilot reads nothing that it observes

    def __init__(self, question: "Question", first_point: tuple[float, ...] = ()) -> None:
        self.slot, self.first_point = len(question.probes), first_point
        question.probes.append(self)

    @abstractmethod
    def observe(self, trial: Trial, point: Point) -> None:
        """Solve the trial's states, and write down in it what they show."""

    def read(self, means: Means, point: Point) -> Reading:
        return Reading(0.0, 0.0)

    def controls(self, point: Point) -> dict[int, Figure]:
        """Those of its columns whose true means are known."""
        return {}

    def subjects(self, point: Point) -> list[Subject]:
        """The systems that it solves, for the contingency search."""
        return []


class Question:
    """The systems to compare, and the probes that look at them. The first system orders the steps.

    A sample is a state, or with `years` a simulated year. `asked` is the command and those of its options that shape
    the sample. A checkpoint is held to them.
    """

    def __init__(self, systems: Sequence[System], options: Sampling, asked: Mapping[str, object]) -> None:
        self.seed, self.has_exact_hl1, self._systems = int(options.seed), options.has_exact_hl1, systems
        self.flow = options.flow
        self.years = years = Years(systems, self.seed) if options.method == "sequential" else None
        self.asked = {**asked, "seed": self.seed, "solver": options.solver, "flow": options.flow}
        self.asked["method"] = years and options.method
        self.scenarios: dict[System, AnyScenario] = {
            x: Scenario(x, self.space, options.solver, self.flow)
            if years is None
            else YearScenario(x, years, options.solver)
            for x in systems
        }
        self.probes: list[Probe] = []
        self.columns: list[Column] = []
        self.chunk_size = self.first_scenario.grid.batch_size if years is None else years.chunk_size
        self.chunk_size //= 1 if self.flow == "dc" else 4

    @cached_property
    def space(self) -> StateSpace:
        return StateSpace(self._systems, self.seed, self.flow)

    def column(
        self,
        *,
        unseen: float = 0.0,
        stake: float = 0.0,
        like: int | None = None,
        is_controlled: bool = False,
        is_ac: bool = False,
    ) -> int:
        """Reserve a lead column of the tally. `unseen` is for one step."""
        if self.years is not None:
            unseen *= min(_UNSEEN_H / self.years.profiles.hours_per_year, 1.0)
        self.columns.append(Column(unseen, like, stake, is_controlled, 0 if self.years is None else _WARY_YEARS, is_ac))
        return len(self.columns) - 1

    @property
    def stakes(self) -> FloatArray:
        return np.array([column.stake for column in self.columns])

    @property
    def first_scenario(self) -> AnyScenario:
        return next(iter(self.scenarios.values()))

    @property
    def first_point(self) -> Point:
        return tuple(probe.first_point for probe in self.probes)

    def means(self, tally: Tally, point: Point, *, exact: bool) -> Means:
        controls = {column: known for probe in self.probes for column, known in probe.controls(point).items()}
        return Means(tally, self.columns, controls, exact=exact)

    def read(self, means: Means, point: Point) -> Overall:
        readings = [probe.read(means, point) for probe in self.probes]
        judged = [reading for reading, probe in zip(readings, self.probes, strict=True) if probe.is_judged]
        is_found = all(reading.is_found for reading in readings)
        return Overall(
            error=max(reading.error for reading in judged),
            events=max(reading.events for reading in judged),
            next_point=tuple(reading.next_point for reading in readings),
            miss=max(reading.miss for reading in readings),
            figures=[(reading.error, reading.figure) for reading in judged if reading.figure],
            is_found=is_found,
            whole_error=max(math.hypot(x.error, x.doubt) for x in judged) if is_found else math.inf,
        )

    def census(self) -> Census | None:
        """Every state there is, if nothing is random but the step."""
        is_random = self.space.index or self.space.shared_models
        return None if is_random else Census(self.first_scenario.system.step_kinds())


class Chunk(NamedTuple):
    first: int
    size: int
    audited: bool = False
    is_pilot: bool = False


class ChunkResult(NamedTuple):
    tally: Tally
    sample: Sample | None = None  # these two for a pilot only
    lead: FloatArray | None = None


def run_chunk(question: Question, law: Source, point: Point, chunk: Chunk) -> ChunkResult:
    sample = law.draw(chunk.first, chunk.size)
    rng = np.random.default_rng([question.seed, chunk.first]) if chunk.audited else None
    trial = Trial(sample, len(question.columns), rng)
    trial.failures = law.failures if isinstance(law, Law | TwoLevels) else None
    for probe in question.probes:
        if probe.is_in_pilot or not chunk.is_pilot:
            probe.observe(trial, point)
    trial.audit()
    trial.kept.clear()  # what is kept refers back to the trial, and would otherwise wait for the garbage collector
    tally = Tally.of(trial.lead, trial.details, sample.weight, trial.counts).with_more(trial.sums, trial.largest)
    if not (chunk.is_pilot and isinstance(sample, Sample)):
        return ChunkResult(tally)
    return ChunkResult(tally, sample, trial.lead)
