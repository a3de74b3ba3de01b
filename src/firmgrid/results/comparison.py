"""A study's scenarios, compared by the main figure of each."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from firmgrid.model.estimate import Bracket, Estimate
from firmgrid.results.base import Cell, Table
from firmgrid.results.spoken import magnitude, spoken

ERROR_OF_DIFFERENCE = (
    "A difference's error is the sum of the two errors. Scenarios that share a seed are not independent, and the sum "
    "is the most that it can be."
)
_ROUND_OFF = 1e-9
_SHOWN_NAMES = 3


@dataclass(frozen=True)
class Quantity:
    """What a main figure measures, such as "EENS with the network" in "MWh a year".

    Only scenarios with the same quantity are compared. `better` is None if neither direction is the better one.
    """

    name: str
    unit: str
    better: Literal["lower", "higher"] | None = None

    @property
    def label(self) -> str:
        return f"{self.name}, {self.unit}"

    def after(self, number: str) -> str:
        """Return a number followed by the unit."""
        return f"{number}{self.unit}" if self.unit == "%" else f"{number} {self.unit}"


def difference(one: Estimate, other: Estimate) -> Estimate:
    """Return `one` less `other`, with an error that is not understated however the two are correlated."""
    is_equal = math.isclose(one.value, other.value, rel_tol=_ROUND_OFF)
    return Estimate(0.0 if is_equal else one.value - other.value, one.se + other.se)


def quoted(names: list[str]) -> str:
    """Return scenarios' names for a sentence: the first few, and a count of the rest."""
    shown = [f"“{name}”" for name in names[:_SHOWN_NAMES]]
    if len(names) > _SHOWN_NAMES:
        shown.append(f"{len(names) - _SHOWN_NAMES:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


@dataclass(frozen=True)
class Comparison:
    """One quantity in each scenario that has it as its main figure, in the study's order."""

    quantity: Quantity
    figures: Mapping[str, Estimate]

    @property
    def found(self) -> dict[str, Estimate]:
        """The figures that can be compared. A search that was cut short leaves only a bracket, which cannot."""
        return {name: x for name, x in self.figures.items() if not isinstance(x, Bracket)}

    @property
    def first(self) -> str:
        """The scenario that the others are measured against."""
        return next(iter(self.found))

    @property
    def differences(self) -> dict[str, Estimate]:
        """Each later scenario's figure, less the first's."""
        found = list(self.found.items())
        return {name: difference(x, found[0][1]) for name, x in found[1:]}

    def table(self) -> Table:
        if not (differences := self.differences):
            return Table([self.quantity.label], [])
        rows: list[list[Cell]] = [[name, x, differences.get(name)] for name, x in self.figures.items()]
        footer = ERROR_OF_DIFFERENCE if any(x.se for x in differences.values()) else ""
        return Table([self.quantity.label, "value", f"difference from {self.first}"], rows, footer)

    def finding(self) -> str:
        """Say which scenarios are best and worst, and how far each lies from the first."""
        return " ".join([*self._ranking(), *self._brackets()])

    def _ranking(self) -> Iterator[str]:
        found, name = self.found, self.quantity.name
        if not found:
            return
        subject, first_figure = name[0].upper() + name[1:], self.quantity.after(spoken(found[self.first]))
        ranked = sorted(found, key=lambda x: found[x].value, reverse=self.quantity.better != "lower")
        if len(found) == 1:
            yield f"In “{self.first}”, {name} is {first_figure}."
        elif not any(x.value for x in self.differences.values()):
            yield f"{subject} is the same in {quoted(list(found))}: {first_figure}."
        elif not any(self._differ(one, other) for one in found for other in found):
            yield f"The errors cannot separate {quoted(list(found))}: {name} is {first_figure} in “{self.first}”."
        else:
            top, bottom = ("best", "worst") if self.quantity.better else ("highest", "lowest")
            yield f"By {name}, {self._standing(ranked, top)}"
            yield self._standing(ranked[::-1], bottom)

    def _standing(self, ranked: list[str], adjective: str) -> str:
        """Describe the scenario that leads `ranked`."""
        name, found = ranked[0], self.found
        text = f"“{name}” is {adjective}, at {self.quantity.after(spoken(found[name]))}"
        if name != self.first and self._differ(name, self.first):
            change = self.differences[name]
            unit = "points" if self.quantity.unit == "%" else self.quantity.unit.removesuffix("a year")
            size = f"{magnitude(change)} {unit}".rstrip()
            text += (
                f": {size}{self._share_of_first(change)} {'more' if change.value > 0 else 'less'} than “{self.first}”"
            )
        close = [x for x in ranked[1:] if not self._differ(name, x)]
        if close and any(found[x].se for x in (name, *close)):
            return f"{text}, though the errors cannot separate it from {quoted(close)}."
        return f"{text}, equal with {quoted(close)}." if close else f"{text}."

    def _share_of_first(self, change: Estimate) -> str:
        """Return a difference as a percentage of the first figure, where a person would say it so."""
        first = self.found[self.first]
        if self.quantity.unit == "%" or not first.is_clearly_positive or abs(change.value) >= first.value:
            return ""
        percent = 100 * abs(change.value) / first.value
        return f" ({percent:.2g}%)" if 0.01 <= percent < 99.5 else ""

    def _differ(self, one: str, other: str) -> bool:
        change = difference(self.figures[one], self.figures[other])
        return change.is_clearly_positive or change.scaled(-1).is_clearly_positive

    def _brackets(self) -> Iterator[str]:
        cut = [name for name, x in self.figures.items() if isinstance(x, Bracket)]
        if len(cut) > 1:
            yield f"In {quoted(cut)}, the search for {self.quantity.name} was cut short. The table gives its range."
        elif cut:
            ends = str(self.figures[cut[0]])
            known = "" if ends == "not found" else f": it is {self.quantity.after(ends)}"
            yield f"In “{cut[0]}”, the search for {self.quantity.name} was cut short{known}."
