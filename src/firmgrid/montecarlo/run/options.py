"""The options that every sampling command takes."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, NamedTuple, TypedDict, get_args

from firmgrid.model.errors import InputError, require_choice
from firmgrid.network.grid import ConstraintsFunction, UserConstraints
from firmgrid.network.solver import SolverName

Method = Literal["auto", "sampling", "sequential"]
Flow = Literal["dc", "ac"]
MOST_YEARS = 10**9


class Progress(NamedTuple):
    """How far a run has come, as it is passed to the `progress` callback."""

    samples: int
    error: float  # as a fraction, like `precision`; infinite until there is a first reading
    precision: float


class SamplingKeywords(TypedDict, total=False):
    """`Sampling`, as the keyword arguments of a verb."""

    seed: int
    jobs: int | None
    precision: float
    max_seconds: float | None
    method: Method
    years: int | None
    flow: Flow
    solver: SolverName
    constraints: ConstraintsFunction | None
    scheduler: Any  # a Dask address, or a distributed.Client
    checkpoint: str | os.PathLike[str] | None
    progress: Callable[[Progress], None] | None


@dataclass(frozen=True)
class Sampling:
    """The checked options of a run: those of `SamplingKeywords`, and three that only the library sets."""

    seed: int = 1
    jobs: int | None = None
    precision: float = 0.01
    max_seconds: float | None = None
    method: Method = "auto"
    years: int | None = None
    flow: Flow = "dc"
    solver: SolverName = "auto"
    constraints: ConstraintsFunction | None = None
    scheduler: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: Callable[[Progress], None] | None = None
    checked_constraints: UserConstraints | None = None  # not an option: `constraints`, once tried on the system
    has_exact_hl1: bool = True  # not an option: False where the convolution cannot give the case's HLI
    most_samples: int | None = None  # not an option: the run ends, converged or not, with this many states or years

    def __post_init__(self) -> None:
        if not (isinstance(self.seed, Integral) and self.seed >= 0):
            raise InputError(f"`seed` is {self.seed}, but must be a whole number, 0 or more.")
        if self.jobs is not None and not (isinstance(self.jobs, Integral) and self.jobs >= 1):
            raise InputError(f"`jobs` is {self.jobs}, but must be a whole number, 1 or more.")
        if not 0 < self.precision <= 1:
            raise InputError(f"`precision` is {self.precision:g}, but must lie above 0, up to 1. For 1%, write 0.01.")
        if self.max_seconds is not None and not 0 < self.max_seconds <= math.inf:
            raise InputError(f"`max_seconds` is {self.max_seconds:g}, but must be above 0.")
        require_choice("`method`", self.method, get_args(Method))
        if self.years is not None and not (isinstance(self.years, Integral) and 1 <= self.years <= MOST_YEARS):
            raise InputError(f"`years` is {self.years}, but must be a whole number from 1 to {MOST_YEARS:,}.")
        if self.years is not None and self.method == "sampling":
            raise InputError("`years` is for `method='sequential'`, and this is `method='sampling'`. Drop one.")
        require_choice("`flow`", self.flow, get_args(Flow))
        require_choice("`solver`", self.solver, ("auto", "pyomo"))
        if self.constraints is not None and not callable(self.constraints):
            raise InputError(
                f"`constraints` is a {type(self.constraints).__name__}, but must be a function that takes the Pyomo "
                "model and adds constraints to it."
            )
