"""The keys `load_profile` and `area_load_profiles` of case.toml: a profile for each load that names none."""

from dataclasses import dataclass, field
from typing import NamedTuple

from firmgrid.io.case.settings import Settings
from firmgrid.model.errors import nearest_names
from firmgrid.model.findings import Findings
from firmgrid.model.schema import BUSES, LOADS
from firmgrid.model.tables import Tables, profile_key


class _Default(NamedTuple):
    profile: str
    place: str


@dataclass
class DefaultProfiles:
    """The defaults of a chain of cases. A derived case's key replaces the same key of its base."""

    _by_area: dict[str | None, _Default] = field(default_factory=dict)  # under None, that of the whole case
    _taken: dict[str, str | None] = field(default_factory=dict)  # by load, the key of `_by_area` that it took

    def withdraw(self, tables: Tables) -> None:
        """Empty the cells that were filled, before another case is laid over these tables."""
        for name in self._taken:
            tables.set_cells(LOADS, name, profile=None)
        self._taken = {}

    def give(self, settings: Settings, label: str, tables: Tables, findings: Findings) -> None:
        """Fill in the loads' profiles. This comes before a series in MW is read, as its users decide its scale."""
        area_of = {bus["name"]: bus["area"] for bus in tables.rows(BUSES)}
        areas = dict.fromkeys(filter(None, area_of.values()))
        if settings.load_profile:
            self._by_area[None] = _Default(settings.load_profile, f"{label}, load_profile")
        for area, profile in settings.area_load_profiles.items():
            self._by_area[area] = _Default(profile, place := f"{label}, area_load_profiles")
            if area not in areas and not findings.is_incomplete:
                way_out = nearest_names(area, areas) if areas else f"Give the buses an area in {BUSES.file}."
                findings.error(place, f"{area} is no bus's area. {way_out}")
        for load in tables.rows(LOADS):
            key = own if (own := area_of.get(load["bus"])) in self._by_area else None
            # An exchange does not follow the demand, and a multistate model is a load's shape already.
            if key in self._by_area and not (load["profile"] or load["states"] or load["kind"] == "exchange"):
                self._taken[load["name"]] = key
                tables.set_cells(LOADS, load["name"], profile=self._by_area[key].profile)

    def check(self, tables: Tables, findings: Findings) -> None:
        """Refuse a default that is no profile of the whole case, once and not for each load. Note one that is idle."""
        in_use = set(self._taken.values())
        for key, (profile, place) in self._by_area.items():
            if key not in in_use:
                loads = "no load" if key is None else f"no load in area {key}"
                findings.note(place, f"{loads} takes {profile}. It is for ordinary loads with no profile or states.")
            elif profile_key(profile) not in tables.series and not findings.is_incomplete:
                nearest = nearest_names(profile, [series.name for series in tables.series.values()])
                way_out = f"Correct it, or add it to profiles.csv or as [profiles.{profile}]."
                findings.error(place, f"{profile} is not a profile of the case. {nearest} {way_out}".replace("  ", " "))
                for name in (name for name, taken in self._taken.items() if taken == key):
                    tables.set_cells(LOADS, name, profile=None)
