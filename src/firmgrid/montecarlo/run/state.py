"""Where a run stands after its pilot: all that is needed to go on."""

from dataclasses import dataclass, field

from firmgrid.montecarlo.nonsequential.distribution import Law
from firmgrid.montecarlo.nonsequential.multilevel import TwoLevels
from firmgrid.montecarlo.nonsequential.search.coverage import Coverage
from firmgrid.montecarlo.run.question import Point
from firmgrid.montecarlo.run.sources import Census
from firmgrid.montecarlo.sequential.years import Years
from firmgrid.montecarlo.tally import Tally


@dataclass(frozen=True)
class Position:
    law: Law | TwoLevels | Census | Years
    point: Point
    wanted: int  # the states in hand at the end of this round
    pilot_states: int = 0
    tally: Tally = field(default_factory=Tally)
    repeats: int = 0  # passes over the same states, while a search closes in
    errors: tuple[tuple[int, float], ...] = ()  # states and error at the end of each round
    former: tuple[Tally, Point] | None = None  # the last full pass, while a repeat is under way
    coverage: Coverage | None = None  # of the contingency search
    predates_search: bool = False  # it comes from a checkpoint of format 1
