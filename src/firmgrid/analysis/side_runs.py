"""Short runs on a result's case, for the figures that need more than the result holds.

A side run ends at its precision or at its budget of samples, so its figure depends on the seed and not on the speed
of the machine. Only the user's own `max_seconds` can end it sooner.
"""

import copy
import logging
import math
import pickle
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from firmgrid.analysis.preparing.inputs import Level, names_a_table, prepared
from firmgrid.analysis.preparing.operation import operated
from firmgrid.deadline import OutOfTimeError
from firmgrid.model.errors import FirmgridError
from firmgrid.model.system import System
from firmgrid.montecarlo.run.clock import Clock, grace_s
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.results.assessment import Assessment
from firmgrid.results.base import Reportable, Result
from firmgrid.results.capacity import CapacityValue
from firmgrid.results.context import ValueCurves

OPERATING_OPTIONS = ("operating_reserve", "ratings", "sharing")
CASE_OPTIONS = ("peak", "annualized", "maintenance", "load_uncertainty", "outages", *OPERATING_OPTIONS)
"""The options that change the system. A side run gives them to `prepared` and `operated`."""
INHERITED_OPTIONS = ("seed", "jobs", "flow", "solver", "constraints", "years")
"""The sampling options that a side run takes from the main run as they are. A value may be any object."""
ADAPTED_OPTIONS = ("method", "precision", "max_seconds")
"""The sampling options for which a side run works out a value of its own from the main run's."""

_FINEST_PRECISION = 0.02
_FEWEST_STATES, _MOST_STATES = 2**14, 2**18
_FEWEST_YEARS, _MOST_YEARS = 100, 2000
_SHARE_FOR_CURVES = 0.25  # of the budget, because each of their samples is solved for about a dozen systems
_SHARE_OF_GRACE = 0.4  # the rest is for drawing the page
_SHARE_OF_TIME_LEFT = 0.4  # a page has up to three side runs
_NO_TIME = "It needs a side run, and `max_seconds` left too little time for one."

_Found = TypeVar("_Found", ValueCurves, Assessment)


def side_runs_for(result: Reportable, system: System | None, options: Mapping[str, Any]) -> "SideRunner | None":
    """Return what makes a result's side runs, from the system and the options that its verb was given."""
    return SideRunner(result, system, options) if system is not None and isinstance(result, Result) else None


class SideRunner:
    """Makes each side run when a figure first asks for it, and keeps what it found. See `results.context.SideRuns`."""

    def __init__(self, result: Result, system: System, options: Mapping[str, Any]) -> None:
        names = (*CASE_OPTIONS, *INHERITED_OPTIONS, *ADAPTED_OPTIONS)
        # The copy of the result has no context, so it and this do not refer to each other.
        self._result, self._system = copy.copy(result), system
        self._options = {name: options[name] for name in names if options.get(name) is not None}
        if any(names_a_table(name, value) for name, value in self._options.items()):
            self._apply_case_options()  # at once, since the file or the frame may change later
        self._lost_options: list[str] = []
        self._found: dict[str, Any] = {}
        self._spent_s = result.run.seconds

    def value_curves(self, level: Level) -> ValueCurves:
        from firmgrid.analysis.capacity_value.value_curves import value_curves

        value = self._result
        assert isinstance(value, CapacityValue)

        def run(system: System, options: dict[str, Any]) -> ValueCurves:
            return value_curves(system, value, level, Sampling(**options))

        return self._once(f"HL{'I' * level} curves", run, _SHARE_FOR_CURVES)

    def risk_by_bus(self) -> Assessment:
        from firmgrid.analysis.adequacy.assess import assess

        result = self._result
        tuned_mw = result.hl2.peak_mw if isinstance(result, CapacityValue) and result.hl2 else None

        def run(system: System, options: dict[str, Any]) -> Assessment:
            found = assess(system, by_bus=True, peak=tuned_mw.value if tuned_mw else None, **options)
            if found.hl2 is None:
                raise OutOfTimeError
            return found

        return self._once("risk by bus", run, 1.0)

    def leaves_time_to_draw(self, seconds: float) -> bool:
        """A drawing may take half of the grace that is kept for the page, and the time that no side run may use."""
        for_page_s = (1 - _SHARE_OF_GRACE) * grace_s(self._limit_s)
        return seconds <= for_page_s / 2 + (1 - _SHARE_OF_TIME_LEFT) * max(self._seconds_left, 0.0)

    @property
    def _limit_s(self) -> float:
        return float(self._options.get("max_seconds", math.inf))

    @property
    def _seconds_left(self) -> float:
        """Side runs share what the main run left of `max_seconds`, and a part of its grace."""
        return self._limit_s + _SHARE_OF_GRACE * grace_s(self._limit_s) - self._spent_s

    def _once(self, name: str, run: Callable[[System, dict[str, Any]], _Found], share_of_budget: float) -> _Found:
        if name in self._found:
            return self._found[name]
        if self._lost_options:
            lost = " and ".join(self._lost_options)
            raise FirmgridError(
                f"It needs a side run with the same {lost}, which could not be pickled with the result."
            )
        if self._seconds_left <= 0:
            raise OutOfTimeError(_NO_TIME)
        logging.getLogger("firmgrid").info("A side run for the report's %s.", name)
        clock = Clock(deadline_s=self._seconds_left)
        try:
            with clock.running():
                self._apply_case_options()
                found = run(self._system, self._sampling_options(share_of_budget))
        except OutOfTimeError:
            raise OutOfTimeError(_NO_TIME) from None
        finally:
            self._spent_s += clock.seconds
        if found.run.stop == "interrupted":
            raise KeyboardInterrupt
        self._found[name] = found
        return found

    def _apply_case_options(self) -> None:
        """Change the system as the main run did. The options are then dropped, so that they apply only once."""
        given = {name: value for name, value in self._options.items() if name in CASE_OPTIONS}
        rules = {name: given.pop(name) for name in OPERATING_OPTIONS if name in given}
        self._system = operated(prepared(self._system, **{"peak": None, "annualized": False, **given}), **rules)
        self._options = {name: value for name, value in self._options.items() if name not in CASE_OPTIONS}

    def _sampling_options(self, share_of_budget: float) -> dict[str, Any]:
        """Return a side run's options. Its sample size follows the main run's, so a page costs about as much."""
        main = self._result.run
        fewest, most = (min(main.years, _FEWEST_YEARS), _MOST_YEARS) if main.years else (_FEWEST_STATES, _MOST_STATES)
        options = {name: value for name, value in self._options.items() if name in INHERITED_OPTIONS}
        options |= {
            "method": "sequential" if main.years else "sampling",
            "precision": max(self._options.get("precision", 0), _FINEST_PRECISION),
            "most_samples": max(fewest, int(share_of_budget * min(main.samples, most))),
        }
        if self._limit_s < math.inf:
            options["max_seconds"] = _SHARE_OF_TIME_LEFT * self._seconds_left
        return options

    def __getstate__(self) -> dict[str, Any]:
        """Drop any option that cannot be pickled, such as a lambda. The copy then refuses to make new side runs."""
        lost = [name for name, value in self._options.items() if not _can_be_pickled(value)]
        kept = {name: value for name, value in self._options.items() if name not in lost}
        return vars(self) | {"_options": kept, "_lost_options": self._lost_options + lost}


def _can_be_pickled(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
