"""Unique names for a network's elements, by which tables of outage data are joined to them."""

from collections import Counter
from collections.abc import Callable, Sequence

from firmgrid.io.formats.networks.elements import Element


class Names:
    """One namespace. Elements that are out of service count, so that switching one renames no other."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def assign(self, elements: Sequence[Element], spelt: Callable[[str], str] = str) -> list[Element]:
        """Keep each unique name, and put a repeated one before the stand-in. Returns those that were repeated."""
        given = [spelt(element.text("name") or "") for element in elements]
        counts = Counter(given)
        self._taken.update(name for name, count in counts.items() if count == 1)
        repeated = []
        for element, name in zip(elements, given, strict=True):
            if not name:
                element.name = self.fresh(element.name)
            elif counts[name] == 1:
                element.name = name
            else:
                element.name = self.fresh(f"{name}_{element.name}")
                repeated.append(element)
        return repeated

    def fresh(self, name: str) -> str:
        """A made-up name, which gives way to any that the file has."""
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name
