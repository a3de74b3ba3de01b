"""The capacity credits of some plants, each by itself and all together: as given, or else by valuing them."""

import math
import re
from collections.abc import Mapping

from firmgrid.analysis.capacity_value.measure import Measure
from firmgrid.analysis.capacity_value.plant import UnitNames, chosen_units, unit_labels
from firmgrid.analysis.capacity_value.valuation import Valuation
from firmgrid.analysis.preparing.inputs import Level, Names
from firmgrid.analysis.transmission.comparison import require_few
from firmgrid.deadline import in_time
from firmgrid.model.energy_limited import DemandResponse, Store
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Estimate
from firmgrid.model.system import System
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.results.reserve import Credit

Share = float | str  # 0.2, or "20%"
GivenCredits = str | Mapping[str, Share]

_CREDITED_KINDS = ("wind", "solar", Store.kind, DemandResponse.kind)
_PAIR = re.compile(r"(.+?)=\s*([^\s,=%]+\s*%?)(?:[\s,]+|$)")


class Credits:
    """The credits of each plant, and of all together. Each is valued as an addition to the system without any."""

    def __init__(self, system: System, of: Names | None, given: GivenCredits | None, portfolio: Share | None) -> None:
        shares = _by_unit(system, given or {})
        usual = [x.name for x in system.resources if x.kind in _CREDITED_KINDS]
        wanted = {*(usual if of is None else chosen_units(system, of)), *shares}
        self.nameplates_mw = {x.name: x.nameplate_mw for x in system.resources if x.name in wanted and x.nameplate_mw}
        self.each: list[tuple[str, ...]] = [(name,) for name in self.nameplates_mw]
        self.together = tuple(self.nameplates_mw)
        self._given: dict[tuple[str, ...], float] = {(name,): share for name, share in shares.items()}
        if portfolio is not None:
            share = _share("`portfolio_credit`", portfolio)
            if not self.together:
                raise InputError(f"`portfolio_credit`: no plant of {system.name} is credited. Name some with `of`.")
            if self._given.setdefault(self.together, share) != share:
                raise InputError(f"{self.together[0]} is the whole portfolio, but is given two credits. Drop one.")
        self._valued = [x for x in dict.fromkeys([self.together, *self.each]) if x and x not in self._given]
        require_few(len(self._valued), "plants to value", "Name fewer with `of`, or give some `credits`.")
        self.valuation: Valuation | None = None

    @property
    def valued_units(self) -> UnitNames:
        return UnitNames(dict.fromkeys(name for group in self._valued for name in group))

    def compute(self, system: System, how: Measure, options: Sampling, clock: Clock, *, composite: bool) -> None:
        """Compute the credits that the user did not give, on shared samples."""
        if not self._valued:
            return
        valued = [
            (system.without(set(self.together) - set(group)), UnitNames(group)) for group in in_time(self._valued)
        ]
        self.valuation = Valuation(valued, how, options, clock)
        asked = {"command": "reserve", "of": self.together, "list of plants to value": self._valued, **how.asked}
        self.valuation.simulate(asked, composite=composite)
        self.valuation.require_values()

    def total_mw(self, level: Level, groups: list[tuple[str, ...]]) -> Estimate | None:
        """Return the sum of these groups' values at a hierarchical level, or None if one has no value there."""
        given_mw = math.fsum(self._given[x] * self._nameplate_mw(x) for x in groups if x in self._given)
        factors = {self._valued.index(x): 1.0 for x in groups if x in self._valued}
        valued_mw = self.valuation.sum_mw(level, factors) if self.valuation and factors else Estimate(0.0)
        return valued_mw and valued_mw.plus(Estimate(given_mw))

    def credit(self, group: tuple[str, ...], *, composite: bool) -> Credit:
        nameplate_mw, is_given = self._nameplate_mw(group), group in self._given

        def share(level: Level) -> Estimate | None:
            if is_given:
                return Estimate(self._given[group])
            mw = self.total_mw(level, [group])
            return mw and mw.scaled(1 / nameplate_mw)

        return Credit(nameplate_mw=nameplate_mw, is_given=is_given, hl1=share(1), hl2=share(2) if composite else None)

    def _nameplate_mw(self, group: tuple[str, ...]) -> float:
        return math.fsum(self.nameplates_mw[name] for name in group)


def _by_unit(system: System, given: GivenCredits) -> dict[str, float]:
    """Return the given credit of each unit. A unit's own credit comes before that of its kind."""
    if isinstance(given, str) and _PAIR.sub("", given).strip():
        raise InputError(f"`credits` is {given!r}, but must be names or kinds with shares, as in wind=0.2,solar=35%.")
    shares: dict[str, float] = {}
    for name, share in _PAIR.findall(given) if isinstance(given, str) else given.items():
        [label] = unit_labels(system, [str(name).strip()], "`credits`")
        if label in shares:
            raise InputError(f"`credits`: {label} is given twice. Drop one.")
        shares[label] = _share(f"`credits`: {label}", share)
    labels = {x.name: x.name if x.name in shares else x.kind for x in system.resources}
    return {name: shares[label] for name, label in labels.items() if label in shares}


def _share(place: str, given: Share) -> float:
    text = str(given).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 <= share <= 1:
        percent = share if 1 < share <= 100 and not text.endswith("%") else 20
        raise InputError(
            f"{place} is {text}, but must be a share of nameplate, from 0 to 1. "
            f"For {percent:g}%, write {percent / 100:g} or {percent:g}%."
        )
    return share
