"""Which stored results a later correction has changed."""

from firmgrid.analysis.study.plan import Planned
from firmgrid.analysis.study.store import Stored
from firmgrid.model.system import System
from firmgrid.results.base import Result


def correction_to(stored: Stored, scenario: Planned) -> str | None:
    """Why the result has to be redone, to follow "its stored result"; or None if it stands."""
    if stored.revision > 1:
        return None
    run = stored.result.run if isinstance(stored.result, Result) else None
    in_years = bool(run and run.years)
    has_network = scenario.system.has_network and scenario.options.get("level") != 1
    if run and (run.pilot_samples or (in_years and has_network)):
        return "predates the search for rare outages, and may have missed some"
    if run and run.search_cut_short:
        return "gave a figure for a value that it had not found"
    if scenario.system.holds_energy and not in_years:
        return "did not say which way the lack of chronology moves it"
    if in_years and _has_help_to_repay(scenario.system):
        return "did not let other resources repay a demand response that fell due"
    return None


def _has_help_to_repay(system: System) -> bool:
    others = system.stores or system.coordinations or system.responses[1:] or any(x.reservoir for x in system.units)
    return bool(others) and any(x.payback_h is not None for x in system.responses)
