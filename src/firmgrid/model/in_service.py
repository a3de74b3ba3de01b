"""Which plants are on maintenance. A profile of 0 does not say so: a solar farm is in service at night."""

from collections.abc import Sequence

from firmgrid.model.components import Unit
from firmgrid.model.energy_limited import Store
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import BoolArray, IntArray


def service_profile(profile: str | None) -> str:
    """Name the profile that is 0 while the plants with this `profile` are on maintenance, and otherwise 1.

    A system has one only for a profile that maintenance has changed, and only if its islands need grid-forming plants.
    """
    return f"{profile}\0in service"


def on_maintenance(profiles: Profiles, plants: Sequence[Unit | Store], steps: IntArray) -> BoolArray:
    """Return a row for each step and a column for each plant."""
    known, names = set(profiles.names), (service_profile(x.profile) for x in plants)
    return profiles.factors[steps[:, None], profiles.columns(x if x in known else None for x in names)] == 0
