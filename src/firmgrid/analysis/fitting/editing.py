"""Putting what was fitted into a case's tables."""

from collections.abc import Callable, Iterator
from itertools import chain, count, filterfalse

from firmgrid.analysis.fitting.history import History, Site
from firmgrid.analysis.fitting.options import Options
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Place, clipped
from firmgrid.model.multistate import StateModel, state_rows
from firmgrid.model.schema import STATES, UNITS
from firmgrid.model.tables import Tables
from firmgrid.resources.tables import reduced, with_turbine_outages

PLACE = Place("the fitted case")
_FARM_STATES = 21


def free_name(wanted: str, is_taken: Callable[[str], bool]) -> str:
    return next(filterfalse(is_taken, chain([wanted], (f"{wanted}-{number}" for number in count(2)))))


def add_model(model: StateModel, tables: Tables) -> str:
    """Add a multistate model under its own name, or the nearest that is free, and return the name."""
    name = free_name(model.name, tables.models.__contains__)
    for row in state_rows(model):
        tables.add(STATES, PLACE, **row | {"name": name})
    return name


def require_no_states(sites: tuple[Site, ...], way_out: str) -> None:
    for user in chain.from_iterable(site.users for site in sites):
        if user.row["states"]:
            raise InputError(
                f"{user.row.place}: it already has the multistate model {user.row['states']}, and cannot have two. "
                f"{way_out}"
            )


def farms(history: History, options: Options) -> tuple[Site, ...]:
    """The sites to which `turbines` applies: those of wind units, or else of any units."""
    if options.turbines is None:
        return ()
    plants = tuple(site for site in history.sites if all(user.table is UNITS for user in site.users))
    if not plants:
        raise InputError("`turbines` is for units, and none is fitted. Name some in `of`, or leave it out.")
    return tuple(site for site in plants if any(user.kind == "wind" for user in site.users)) or plants


def with_outages(model: StateModel, options: Options) -> StateModel:
    exact = with_turbine_outages(model, options.turbines or 1, options.turbine_outage_rate or 0.0)
    return reduced(exact, max(options.states or _FARM_STATES, 2))


def notes_on_outages(sites: tuple[Site, ...], options: Options) -> Iterator[str]:
    if sites:
        yield (
            f"{clipped(', '.join(site.name for site in sites), 80)}: the case has {options.turbines} turbines at each, "
            f"which are out {options.turbine_outage_rate:.2%} of the time and lower its mean by that share. The "
            "figures here are without them. Metered output has outages in it already."
        )


def drop_unused_profiles(tables: Tables) -> None:
    used = tables.used_profiles()
    tables.series = {key: series for key, series in tables.series.items() if key in used}
