"""The rules by which a system is operated in one run."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal, get_args

from firmgrid.model.errors import InputError, require_choice

Ratings = Literal["normal", "emergency"]
Sharing = Literal["pro-rata", "local"]


@dataclass(frozen=True)
class Operation:
    """Load is shed sooner than let spare capacity fall below `reserve_mw`.

    Under "local" `sharing` each area serves itself first. `ratings` says which the system's branches and interfaces
    have been given, so that a candidate can be given the same.
    """

    reserve_mw: float = 0.0
    ratings: Ratings = "normal"
    sharing: Sharing = "pro-rata"

    def __post_init__(self) -> None:
        if isinstance(self.reserve_mw, bool) or not (
            isinstance(self.reserve_mw, Real) and 0 <= self.reserve_mw < math.inf
        ):
            raise InputError(f"`operating_reserve` is {self.reserve_mw}, but must be a number of MW, 0 or more.")
        object.__setattr__(self, "reserve_mw", float(self.reserve_mw))
        require_choice("`ratings`", self.ratings, get_args(Ratings))
        require_choice("`sharing`", self.sharing, get_args(Sharing))
