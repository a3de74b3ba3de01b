"""The state of a run between two batches: all that is needed to go on."""

from dataclasses import dataclass, field

from firmgrid.montecarlo.accumulator import Accumulator
from firmgrid.montecarlo.layout import Growths
from firmgrid.montecarlo.method import Sampler
from firmgrid.montecarlo.nonsequential.search.coverage import Coverage


@dataclass(frozen=True)
class RunState:
    sampler: Sampler
    growths: Growths
    wanted: int  # the number of samples that the run will have at the end of this round
    pilot_states: int = 0
    accumulator: Accumulator = field(default_factory=Accumulator)
    repeats: int = 0  # passes over the same samples, while a root search closes in
    errors: tuple[tuple[int, float], ...] = ()  # samples and error at the end of each round
    former: tuple[Accumulator, Growths] | None = None  # the last full pass, while a repeat is under way
    coverage: Coverage | None = None  # of the contingency search
    predates_search: bool = False  # it comes from a checkpoint of format 1
