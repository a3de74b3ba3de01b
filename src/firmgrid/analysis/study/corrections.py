"""Which stored results a later correction has changed."""

from firmgrid.analysis.study.plan import Planned
from firmgrid.analysis.study.store import Stored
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
    return None
