"""How a figure reaches the case and the side runs that a result carries, and how its caption speaks of them."""

from firmgrid.model.errors import FirmgridError
from firmgrid.model.system import System
from firmgrid.results.base import Reportable, Result
from firmgrid.results.context import SideRuns
from firmgrid.results.run import Run

_MAP_S_PER_BUS = 1.5e-3


def grid_of(result: Reportable) -> System | None:
    """Return the result's case, if it has a network to draw."""
    system = result._context.system
    return system if system and system.branches else None


def behind(result: Result) -> SideRuns:
    """Return the result's side runs, or raise the reason that it can have none."""
    if result._context.side_runs is None:
        raise FirmgridError("It needs a side run, and this copy of the result does not have its case.")
    if result.run.stop == "interrupted":
        raise FirmgridError("It needs a side run, and none follows a run that was interrupted.")
    return result._context.side_runs


def described(run: Run) -> str:
    """Return the words for a caption, such as "a side run of 16,384 samples"."""
    text = "a side run"
    if run.samples:
        text += f" of {run.samples:,} {'years' if run.years else 'samples'}"
    if run.stop == "time" or run.pilot_cut_short:
        return f"{text}, which the time limit cut short"
    return text if run.converged else f"{text}, which stopped short of its precision"


def require_time_for_map(result: Reportable) -> None:
    """Drawing cannot be cut short, so the map of a large grid is not begun if it would pass the user's time limit."""
    side_runs, grid = result._context.side_runs, grid_of(result)
    if side_runs and grid and not side_runs.leaves_time_to_draw(_MAP_S_PER_BUS * len(grid.buses)):
        raise FirmgridError("`max_seconds` left too little time to draw so large a grid.")
