"""What a result remembers of the call that gave it, so that its page can be written later."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol

from firmgrid.model.estimate import Estimate
from firmgrid.results.run import Run

if TYPE_CHECKING:
    from firmgrid.model.system import System
    from firmgrid.results.assessment import Assessment


@dataclass(frozen=True)
class ValueCurves:
    """The risk with some units and without them, at each of `added_mw`.

    For ELCC, `added_mw` is growth of the peak. For EFC and ECC, it is capacity that is put in the units' place.
    """

    added_mw: list[float]
    with_units: list[Estimate]
    without_units: list[Estimate]
    run: Run


class SideRuns(Protocol):
    """The data that some figures need and a result does not hold. Each comes from a short run on the same case.

    `analysis.side_runs` makes those runs. A method raises `FirmgridError`, with the reason, if it has no data to give.
    """

    def value_curves(self, level: Literal[1, 2]) -> ValueCurves:
        """Return the two risk curves whose meeting is the capacity value at this hierarchical level."""

    def risk_by_bus(self) -> "Assessment":
        """Return an assessment with indices for each load bus, at the peak that the result is for."""

    def leaves_time_to_draw(self, seconds: float) -> bool:
        """Return whether a drawing that takes this long would end within the user's `max_seconds`."""


@dataclass(frozen=True)
class Context:
    """The call that gave a result."""

    verb: str = ""
    arguments: Mapping[str, Any] = field(default_factory=dict)  # those that are numbers, text, paths or lists of them
    system: "System | None" = None  # as it was given or loaded, before any option changed it
    side_runs: SideRuns | None = None
    in_python: tuple[str, ...] = ()  # the arguments whose values no command line could give
