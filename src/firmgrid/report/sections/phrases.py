"""Phrases that several report sections share: the hierarchical level, flow model, period and load of a figure."""

from firmgrid.model.estimate import format_number
from firmgrid.report.wording import amount
from firmgrid.results.base import Result
from firmgrid.results.standard import AT_LEVEL

LEVELS = {"hl1": "Generation only (HLI)", "hl2": "With the network (HLII)"}
BANDS = " Bands are 95% intervals, and may be narrower than the line."


def under_ac(result: Result) -> str:
    return " under AC power flow" if result.run.ac else ""


def at_level(result: Result, *, has_network: bool) -> str:
    return AT_LEVEL["hl2"] + under_ac(result) if has_network else AT_LEVEL["hl1"]


def at_peak(peak_mw: float, result: Result) -> str:
    """Return "a peak of 2,850 MW", or its like for a load that was held at its peak in every step."""
    return f"{'a constant load' if result._context.arguments.get('annualized') else 'a peak'} of {amount(peak_mw)} MW"


def changed_load(result: Result) -> str:
    """Return a sentence on the load that was run, if an option made it differ from the case's own."""
    arguments, system = result._context.arguments, result._context.system
    if system is None or not ("peak" in arguments or arguments.get("annualized")):
        return ""
    return f" That is at {at_peak(arguments.get('peak', system.peak_mw), result)}."


def in_period(period_h: float, *, is_part_year: bool) -> str:
    return f" in the {format_number(period_h)} h studied" if is_part_year else " a year"


def period_of(result: Result) -> str:
    """Return the period that an amount of energy, time or money is for, or nothing if the result lacks its case."""
    system = result._context.system
    return in_period(system.profiles.period_h, is_part_year=system.profiles.is_part_year) if system else ""
