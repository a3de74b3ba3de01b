"""What several stories say alike: the level, the flow and the period for which a figure holds."""

from firmgrid.model.estimate import format_number
from firmgrid.results.base import Context, Result

LEVELS = {"hl1": "Generation only (HLI)", "hl2": "With the network (HLII)"}
BANDS = " Bands are 95% intervals, and may be narrower than the line."


def under_ac(result: Result) -> str:
    return " under AC power flow" * bool(result.run.ac)


def at_level(result: Result, *, has_network: bool) -> str:
    return f"with the network{under_ac(result)}" if has_network else "counting generation alone"


def in_period(period_h: float, *, is_part_year: bool) -> str:
    return f" in the {format_number(period_h)} h studied" if is_part_year else " a year"


def period_of(result: Result) -> str:
    """What follows an amount of energy, time or money. It is empty for a result that no longer has its case."""
    system = (result._context or Context()).system
    return in_period(system.profiles.period_h, is_part_year=system.profiles.is_part_year) if system else ""
