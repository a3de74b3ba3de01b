"""What a figure needs and its result lacks, from a short run of its own on the same case."""

import inspect
import logging
import math
from collections.abc import Callable
from typing import Any, TypeVar

from firmgrid.analysis.adequacy.assess import assess
from firmgrid.analysis.capacity_value.value_curves import ValueCurves, value_curves
from firmgrid.analysis.preparing.inputs import Level, prepared
from firmgrid.deadline import OutOfTimeError
from firmgrid.model.errors import FirmgridError
from firmgrid.model.system import System
from firmgrid.montecarlo.run.clock import Clock, grace_s
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.results.assessment import Assessment
from firmgrid.results.base import Context, Reportable, Result
from firmgrid.results.capacity import CapacityValue, LevelValue
from firmgrid.results.run import Run

_PRECISION = 0.02
_LEAST_SECONDS, _MOST_SECONDS = 5.0, 30.0
_SHARE_OF_GRACE = 0.4  # the rest is for drawing the page
_SHARE_OF_TIME_LEFT = 0.4  # a page has up to three side runs
_MAP_S_PER_BUS = 1.5e-3
_SPENT = "seconds spent"
_NO_TIME = "It needs a side run, and `max_seconds` left too little time for one."

_Found = TypeVar("_Found", ValueCurves, Assessment)


def system_of(result: Reportable) -> System | None:
    """The case behind a result, as its options changed it."""
    context = result._context or Context()
    if context.system is not None and "system" not in context.side_runs:
        _, *names = inspect.signature(prepared).parameters
        options = {"peak": None, "annualized": False} | {
            x: context.arguments[x] for x in names if x in context.arguments
        }
        context.side_runs["system"] = prepared(context.system, **options)  # type: ignore[arg-type]
    return context.side_runs.get("system")


def grid_of(result: Reportable) -> System | None:
    """The case, if it has a network to draw."""
    system = (result._context or Context()).system
    return system if system and system.branches else None


def curves_behind(result: CapacityValue, found: LevelValue, level: Level) -> ValueCurves:
    return _once(
        result, f"HL{'I' * level} curves", lambda x, how: value_curves(x, result, found, level, Sampling(**how))
    )


def risk_by_bus(result: Result) -> Assessment:
    def run(system: System, how: dict[str, Any]) -> Assessment:
        tuned = result.hl2.peak_mw if isinstance(result, CapacityValue) and result.hl2 else None
        found = assess(system, by_bus=True, peak=tuned.value if tuned else None, **how)
        if found.hl2 is None:
            raise OutOfTimeError
        return found

    return _once(result, "risk by bus", run)


def described(run: Run) -> str:
    """For a caption: "a side run of ..."."""
    size = f" of {run.samples:,} {'years' if run.years else 'samples'}" * bool(run.samples)
    return f"a side run{size}" + ", which stopped short of its precision" * (not run.converged)


def require_time_for_map(result: Reportable) -> None:
    """Drawing cannot be cut short, so the map of a large grid is not begun if it would pass the time limit."""
    context, grid = result._context, grid_of(result)
    if isinstance(result, Result) and context and grid and "max_seconds" in context.arguments:
        for_drawing_s = (1 - _SHARE_OF_GRACE) * grace_s(context.arguments["max_seconds"])
        spare_s = (1 - _SHARE_OF_TIME_LEFT) * max(_seconds_left(result, context), 0.0)
        if _MAP_S_PER_BUS * len(grid.buses) > for_drawing_s / 2 + spare_s:
            raise OutOfTimeError("`max_seconds` left too little time to draw so large a grid.")


def _seconds_left(result: Result, context: Context) -> float:
    """Side runs share what the main run left of `max_seconds`, and a part of its grace."""
    limit_s: float = context.arguments.get("max_seconds", math.inf)
    spent_s: float = result.run.seconds + context.side_runs.get(_SPENT, 0.0)
    return limit_s + _SHARE_OF_GRACE * grace_s(limit_s) - spent_s


def _once(result: Result, name: str, run: Callable[[System, dict[str, Any]], _Found]) -> _Found:
    context, system = result._context, system_of(result)
    if context is None or system is None:
        raise FirmgridError("The result no longer has its case.")
    if result.run.stop == "interrupted":
        raise FirmgridError("It needs a side run, and none follows a run that was interrupted.")
    if name not in context.side_runs:
        given = context.arguments
        left_s = _seconds_left(result, context)
        if left_s <= 0:
            raise OutOfTimeError(_NO_TIME)
        seconds = min(max(result.run.seconds, _LEAST_SECONDS), _MOST_SECONDS, _SHARE_OF_TIME_LEFT * left_s)
        how = {x: given[x] for x in ("seed", "jobs", "flow") if x in given} | {
            "method": "sequential" if result.run.years else "sampling",
            "precision": max(given.get("precision", 0), _PRECISION),
            "max_seconds": seconds,
        }
        if result.run.years and "years" in given:
            how["years"] = given["years"]
        logging.getLogger("firmgrid").info("A side run for the report's %s, of at most %.2g s.", name, seconds)
        clock = Clock(deadline_s=left_s)
        try:
            with clock.running():
                found = run(system, how)
        except OutOfTimeError:
            raise OutOfTimeError(_NO_TIME) from None
        finally:
            context.side_runs[_SPENT] = context.side_runs.get(_SPENT, 0.0) + clock.seconds
        if found.run.stop == "interrupted":
            raise KeyboardInterrupt
        context.side_runs[name] = found
    return context.side_runs[name]
