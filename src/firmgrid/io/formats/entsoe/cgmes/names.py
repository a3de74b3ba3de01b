"""Unique, readable names for a model's objects. CGMES requires only that their mRIDs be unique."""

from collections import Counter
from collections.abc import Callable, Sequence

from firmgrid.io.formats.entsoe.cgmes.model import CimObject, Model
from firmgrid.io.formats.networks.draft import Draft
from firmgrid.model.cells import bus_name

_CONTAINERS = ("EquipmentContainer", "ConnectivityNodeContainer", "VoltageLevel", "Substation")
_MOST_CONTAINERS = 4  # a bay, in a voltage level, in a substation
_SHORT_MRID = 8


def container(model: Model, item: CimObject | None, cim_class: str) -> CimObject | None:
    """The VoltageLevel or the Substation that holds an object."""
    for _ in range(_MOST_CONTAINERS):
        if item is None or item.cim_class == cim_class:
            return item
        item = model.follow(item, next((x for x in _CONTAINERS if x in item.cells), ""))
    return None


def make_unique(model: Model, draft: Draft, items: Sequence[CimObject]) -> None:
    """Give each repeated name its substation, or if that does not settle it, its mRID too."""

    def own(item: CimObject) -> str:
        return bus_name(item.text("name") or item.mrid)

    def placed(item: CimObject) -> str:
        substation = container(model, item, "Substation")
        return f"{substation.name}_{own(item)}" if substation and substation.name not in own(item) else own(item)

    spellings: tuple[Callable[[CimObject], str], ...] = (
        placed,
        lambda item: f"{placed(item)}_{item.mrid[:_SHORT_MRID]}",
        lambda item: f"{placed(item)}_{item.mrid}",
    )
    names = {item: own(item) for item in items}
    for spelt in spellings:
        counts = Counter(name.casefold() for name in names.values())
        names |= {item: spelt(item) for item, name in names.items() if counts[name.casefold()] > 1}
    for item, name in names.items():
        is_changed = name != own(item)
        item.name = item.cells["name"] = name
        if is_changed:
            draft.note(item, "the name in the file is not unique, so its Substation or its mRID was added to it.")
