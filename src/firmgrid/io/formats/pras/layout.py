"""What a PRAS file holds, after PRAS's "SystemModel HDF5 representation specification"."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from enum import Enum

from firmgrid.model.findings import Place, clipped
from firmgrid.model.quantities import FloatArray
from firmgrid.model.tables import Timeline

UNLIMITED = 2**32 - 1
"""The format's largest whole number, which stands for no limit on a line or an interface."""
HURDLE_H = 1.0
"""What PRAS charges for crossing an interface, in the hours by which it ranks its stores."""
NAME_BYTES = 128
STEP_UNITS = {"sec": timedelta(seconds=1), "min": timedelta(minutes=1), "h": timedelta(hours=1), "d": timedelta(1)}
KW_IN = {"kW": 1e0, "MW": 1e3, "GW": 1e6, "TW": 1e9}
"""And kWh in each unit of energy, which is one of these with an h."""

ORIGIN = "firmgrid_case"
"""An optional attribute on the files that firmgrid writes. It is one of the next two."""
HLI_ONLY = "generation only"
AREAS_AND_LINKS = "areas and links"


class Quantity(Enum):
    POWER = "power_unit"
    ENERGY = "energy_unit"
    SHARE = "share"
    INTEREST = "interest"
    STEPS = "steps"


@dataclass(frozen=True, eq=False)
class Group:
    """A kind of asset: the text fields of its `_core` dataset, and its arrays of steps by assets."""

    name: str
    fields: tuple[str, ...]
    arrays: dict[str, Quantity]


_PLACED = ("name", "category", "region")
_ENDS = ("region_from", "region_to")
_OUTAGES = dict.fromkeys(("failureprobability", "repairprobability"), Quantity.SHARE)
_LIMITS = dict.fromkeys(("forwardcapacity", "backwardcapacity"), Quantity.POWER)
_RESERVOIR = {
    **dict.fromkeys(("chargecapacity", "dischargecapacity"), Quantity.POWER),
    "energycapacity": Quantity.ENERGY,
    **dict.fromkeys(("chargeefficiency", "dischargeefficiency", "carryoverefficiency"), Quantity.SHARE),
}
_CONNECTION = dict.fromkeys(("inflow", "gridwithdrawalcapacity", "gridinjectioncapacity"), Quantity.POWER)
_BORROWING = {
    **dict.fromkeys(("borrowcapacity", "paybackcapacity"), Quantity.POWER),
    "energycapacity": Quantity.ENERGY,
    **dict.fromkeys(("borrowefficiency", "paybackefficiency"), Quantity.SHARE),
    "borrowedenergyinterest": Quantity.INTEREST,
    "allowablepaybackperiod": Quantity.STEPS,
}
WHERE_ABSENT = {"borrowefficiency": 1.0, "paybackefficiency": 1.0, "borrowedenergyinterest": 0.0}
"""The arrays that a file may leave out."""

REGIONS = Group("regions", ("name",), {"load": Quantity.POWER})
GENERATORS = Group("generators", _PLACED, {"capacity": Quantity.POWER, **_OUTAGES})
STORAGES = Group("storages", _PLACED, _RESERVOIR | _OUTAGES)
GENERATOR_STORAGES = Group("generatorstorages", _PLACED, _CONNECTION | _RESERVOIR | _OUTAGES)
DEMAND_RESPONSES = Group("demandresponses", _PLACED, _BORROWING | _OUTAGES)
INTERFACES = Group("interfaces", _ENDS, _LIMITS)
LINES = Group("lines", ("name", "category", *_ENDS), _LIMITS | _OUTAGES)
GROUPS = (REGIONS, GENERATORS, STORAGES, GENERATOR_STORAGES, DEMAND_RESPONSES, INTERFACES, LINES)


@dataclass(frozen=True, eq=False)
class Asset:
    """One entry of a group. Its values run over the steps, in MW, MWh or shares; no limit is infinite.

    Values that are read from a file cannot be written to, and one that is constant is held only once.
    """

    place: Place
    text: dict[str, str]
    values: dict[str, FloatArray]

    def __getitem__(self, array: str) -> FloatArray:
        return self.values[array]


@dataclass(eq=False)
class Contents:
    timeline: Timeline
    origin: str | None = None
    assets: dict[Group, list[Asset]] = field(default_factory=lambda: {group: [] for group in GROUPS})

    def of(self, *groups: Group) -> Iterator[Asset]:
        return (asset for group in groups for asset in self.assets[group])


def distinct(values: FloatArray) -> FloatArray:
    """The values by step, or the one value of a constant that is held once."""
    return values if values.strides[0] else values[:1]


def unpacked_bytes(group: Group, assets: int, steps: int) -> int:
    """The memory that a group's arrays take if every value is held."""
    return 8 * len(group.arrays) * assets * steps


def listed(names: Sequence[str], most: int = 8) -> str:
    others = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(clipped, names[:most])) + others
