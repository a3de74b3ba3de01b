"""Which of a case's profiles are fitted, and for which of its units and loads."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmgrid.analysis.preparing.inputs import Names, chosen_names
from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError
from firmgrid.model.findings import clipped
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import LOADS, UNITS
from firmgrid.model.system import natural_order
from firmgrid.model.tables import Row, Series, Tables, profile_key


class User(NamedTuple):
    """A unit or a load, which may use a profile."""

    table: Table
    row: Row

    @property
    def name(self) -> str:
        return str(self.row["name"])

    @property
    def size_mw(self) -> float:
        return float(self.row["capacity_mw" if self.table is UNITS else "peak_mw"])

    @property
    def kind(self) -> str:
        """The kind under which its output is totalled."""
        if self.table is UNITS:
            return str(self.row["kind"] or "other")
        return "exchange" if self.row["kind"] == "exchange" else "demand"

    def set(self, tables: Tables, **values: object) -> None:
        tables.set_cells(self.table, self.name, **values)


@dataclass(frozen=True, eq=False)
class Site:
    """A profile, and those of its users for which it is fitted."""

    series: Series
    users: tuple[User, ...]

    @property
    def name(self) -> str:
        return self.series.name

    def size_mw(self, kind: str | None = None) -> float:
        return sum(user.size_mw for user in self.users if kind in (None, user.kind))


@dataclass(frozen=True, eq=False)
class History:
    """The profiles to fit, as `sites`. Those in `kept` stay as they are, for the users that were not chosen."""

    sites: tuple[Site, ...]
    kept: tuple[Site, ...]
    profiles: Profiles

    @property
    def kinds(self) -> set[str]:
        return {user.kind for site in self.sites for user in site.users}

    @property
    def shares(self) -> FloatArray:
        """The history, with a row for each step and a column for each site."""
        return np.column_stack([site.series.values for site in self.sites])


def chosen_history(tables: Tables, profiles: Profiles, of: Names | None, *, prefers_speeds: bool) -> History:
    everyone = [User(table, row) for table in (UNITS, LOADS) for row in tables.rows(table)]
    users = [user for user in everyone if user.row["profile"]]
    if not users:
        raise InputError(
            "No unit or load has a profile, so there is no history to fit. Give the series in profiles.csv, or under "
            "[profiles] in case.toml, and name each in the profile column of its unit or load."
        )
    chosen = _by_default(users, tables, prefers_speeds) if of is None else _named(of, everyone, tables)
    ids = set(map(id, chosen))
    return History(_sites(chosen, tables), _sites([x for x in users if id(x) not in ids], tables), profiles)


def notes_on_choice(history: History) -> Iterator[str]:
    if history.kept:
        names = clipped(", ".join(site.name for site in history.kept), 80)
        yield f"These profiles stay as history: {names}. To fit them too, name them in `of`, or give `of='all'`."


def _by_default(users: list[User], tables: Tables, prefers_speeds: bool) -> list[User]:
    """The users to fit if none are named. Demand comes last, since its rare peaks decide the risk."""
    units = [user for user in users if user.table is UNITS]
    with_speeds = [user for user in units if prefers_speeds and _series(user, tables).speed_ms is not None]
    return with_speeds or [user for user in units if user.kind in ("wind", "solar")] or units or users


def _named(of: Names, everyone: list[User], tables: Tables) -> list[User]:
    meanings: dict[str, list[User]] = {}
    for user in everyone:
        words = {user.name, user.kind, user.row["kind"], user.table.name, "all"}
        if user.row["profile"]:
            words |= {user.row["profile"], _series(user, tables).name}
        for word in filter(None, words):
            meanings.setdefault(word, []).append(user)
    chosen: dict[int, User] = {}
    for name in chosen_names("`of`", of, dict(sorted(meanings.items())), "unit, load, kind or profile"):
        with_history = {id(user): user for user in meanings[name] if user.row["profile"]}
        if not with_history:
            raise InputError(f"`of`: {name} has no profile, so it has no history to fit. Leave it out, or give it one.")
        chosen |= with_history
    if not chosen:
        raise InputError("`of` names nothing. Give units, loads, kinds or profiles, or leave it out.")
    return list(chosen.values())


def _series(user: User, tables: Tables) -> Series:
    return tables.series[profile_key(user.row["profile"])]


def _sites(users: list[User], tables: Tables) -> tuple[Site, ...]:
    """The users grouped by profile, in order of name, so that no result depends on the order of rows."""
    by_series: dict[Series, list[User]] = {}
    for user in sorted(users, key=lambda user: natural_order(user.name)):
        by_series.setdefault(_series(user, tables), []).append(user)
    sites = (Site(series, tuple(some)) for series, some in by_series.items())
    return tuple(sorted(sites, key=lambda site: natural_order(site.name)))
