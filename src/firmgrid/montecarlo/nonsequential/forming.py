"""When a unit is in service to form the grid, as far as the profiles say."""

from firmgrid.model.profiles import DERIVED
from firmgrid.model.quantities import IntArray
from firmgrid.model.system import System


def service_profiles(system: System) -> IntArray:
    """Return, for each unit, the column of `Profiles.factors` that is 0 while it is on maintenance."""
    known = set(system.profiles.names)

    def in_service(profile: str | None) -> str | None:
        if profile is None or not profile.startswith(DERIVED):
            return None
        return own if (own := f"{profile}/in service") in known else profile

    return system.profiles.columns(in_service(unit.profile) for unit in system.units)
