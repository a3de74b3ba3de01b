"""What a root search looks for: the largest load growth at which a system's risk is within a target."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from scipy.optimize import brentq

from firmgrid.generation.risk import Bounded, GenerationRisk, Metric
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Bracket, format_number
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.growth import Growth

CLEAR = 3.0  # standard errors


class RiskTarget(ABC):
    """A system, a pattern of growth and a risk to hold to, with the answer at HLI. An HLII search starts from that."""

    system: System
    absent: tuple[str, ...]  # the units that the growing system is without
    metric: Metric
    growth: Growth
    span_mw: float  # about the most that the answer can be in size
    ceiling_mw: float | None = None  # an answer that would be higher is this
    floor_mw: float | None = None  # where a search gives up. None if the answer cannot be below 0
    near_mw = 0.0  # where a search on LOLE first looks
    risk: GenerationRisk  # of the growing system
    held_risk: Bounded  # the HLI risk to hold to
    hl1_root: Bounded | None  # the growth at which it is reached at HLI
    is_exact: bool  # if not, HLI is simulated too, and the known part of every risk is 0
    is_own_scale = False  # whether `precision` is a fraction of a search's own answer, and not of that at HLI
    least_scale = 0.01  # that answer counts as no less than this share of `span_mw`
    is_valuing = False  # False for a fixed risk. The rest of these fields are for what is being valued
    units: tuple[str, ...] = ()
    base_risk: Bounded  # at HLI, without the units
    held_with = held_without = 0.0  # `held_risk` is these times the risks with the units and without them
    sign = 1.0  # their capacity value is this times the growth

    @property
    @abstractmethod
    def scale_mw(self) -> float:
        """What `precision` is a fraction of."""

    def advice(self) -> str:
        return f"Raise the load with `peak` (the peak is now {format_number(self.system.peak_mw)} MW)."

    def no_base_risk(self, *, is_sampled: bool = False) -> InputError:
        what = "zero, or too small to resolve" if is_sampled else "zero"
        more_time = " If `max_seconds` cut the run short, allow more time." if is_sampled else ""
        return InputError(
            f"{self.describe_base_risk()} is {what}, so there is no risk to hold to and no capacity value. "
            f"{self.advice()}{more_time}"
        )

    def describe_base_risk(self) -> str:
        return f"Without {', '.join(self.units)}, the risk of {self.system.name}"

    def bracket(self, low_mw: float, high_mw: float, guess_mw: float) -> Bracket:
        """Return the range that an unfinished search has shown, narrowed by the target's own floor and ceiling."""
        least_mw = 0.0 if self.floor_mw is None else -math.inf
        most_mw = math.inf if self.ceiling_mw is None else self.ceiling_mw
        low_mw, high_mw = max(low_mw, least_mw), min(high_mw, most_mw)
        if low_mw >= high_mw:  # the sample contradicts what is known, and so shows nothing
            low_mw, high_mw = least_mw, most_mw
        return Bracket.of(low_mw, high_mw, guess_mw, self.span_mw)

    @abstractmethod
    def out_of_reach(self, *, too_risky: bool) -> InputError:
        """Make the error for a risk that no growth brings down to the target (`too_risky`), or up to it."""

    def hl1_at(self, growth_mw: float) -> tuple[Bounded, float]:
        """Return the exactly known part of the risk at this growth, and the rise in its EENS for one more MW."""
        return self.plain_at(growth_mw) if self.is_exact else (Bounded.exactly(0.0), 0.0)

    def plain_at(self, growth_mw: float) -> tuple[Bounded, float]:
        """Return the risk and its slope by convolution, which leaves out energy-limited resources."""
        if growth_mw not in self._known:
            risk, demand_mw = self._grown(growth_mw)
            index, slope = risk.index_and_slope(self.metric, demand_mw, self._rise)
            if risk is not self.risk:  # firm capacity saves nothing in a state that stays short of the reserve alone
                chord_mw = self.growth.chord_mw
                slope = (risk.index("eens", demand_mw) - risk.with_firm(chord_mw).index("eens", demand_mw)) / chord_mw
            self._known[growth_mw] = index, slope
        return self._known[growth_mw]

    def _grown(self, growth_mw: float) -> tuple[GenerationRisk, FloatArray]:
        """Flat growth below 0 is firm capacity. Under a reserve it differs from less load, which caps the shed."""
        if growth_mw < 0 and self.growth.name == "flat" and self.system.operation.reserve_mw:
            return self.risk.with_firm(-growth_mw), self.risk.demand_mw
        return self.risk, self.demand_mw(growth_mw)

    def demand_mw(self, growth_mw: float) -> FloatArray:
        return self.risk.demand_mw + growth_mw * self._rise

    def _grow(self, risk: GenerationRisk) -> None:
        self.risk, self._rise = risk, self.growth.of_total(risk)
        self._known: dict[float, tuple[Bounded, float]] = {}

    def _root(self, *, is_rounded: bool) -> Bounded:
        value = self.largest_growth(lambda mw: self.hl1_at(mw)[0].value, self.held_risk.value)
        root = Bounded.exactly(value)
        if self.risk.conditions.replicates:
            root = root._replace(noise=self._noise_mw(value))
        return self._with_bounds(root) if is_rounded else root

    def _gap(self, growth_mw: float) -> Bounded:
        return self.hl1_at(growth_mw)[0].plus(self.held_risk.scaled(-1))

    def _noise_mw(self, root_mw: float) -> FloatArray:
        """Return the root's error from a sampled HLI, by replicate.

        LOLE has no slope, and can stay near the target over a range. Its error spans that range (Woodruff 1952).
        """
        if self.metric == "eens" and (slope := self.hl1_at(root_mw)[1]) > 0:
            return -self._gap(root_mw).noise / slope
        below_mw = self._doubt_mw(root_mw, -1, root_mw - (self.floor_mw or 0.0))
        above_mw = self._doubt_mw(root_mw, 1, self.span_mw if self.ceiling_mw is None else self.ceiling_mw - root_mw)
        gap = self._gap(root_mw + above_mw)
        return -gap.noise / (gap.se or 1.0) * max(below_mw, above_mw) / CLEAR

    def _doubt_mw(self, root_mw: float, side: int, most_mw: float) -> float:
        """Return how far from the root, below (`side` -1) or above (+1), the risk is `CLEAR` errors from the target."""
        near_mw, far_mw = 1e-6 * self.span_mw, most_mw
        while far_mw > 1.05 * near_mw:
            middle_mw = math.sqrt(near_mw * far_mw)
            gap = self._gap(root_mw + side * middle_mw)
            is_within = gap.value - side * CLEAR * gap.se <= 1e-11 * self.held_risk.value
            near_mw, far_mw = (near_mw, middle_mw) if is_within == (side < 0) else (middle_mw, far_mw)
        return far_mw

    def _with_bounds(self, root: Bounded) -> Bounded:
        """Return the root with bounds that hold whichever way the convolution's rounding of capacities went."""

        def bounds(growth_mw: float) -> Bounded:
            risk, demand_mw = self._grown(growth_mw)
            grown = risk.bounded(self.metric, demand_mw)
            return grown.plus(Bounded.exactly(self.hl1_at(growth_mw)[0].value - grown.value))

        room_mw = root.value if self.floor_mw is None else self.span_mw
        low_mw = high_mw = 1e-6 * self.span_mw
        while low_mw < room_mw and bounds(root.value - low_mw).high > self.held_risk.low:
            low_mw *= 4
        while high_mw < self.span_mw and bounds(root.value + high_mw).low <= self.held_risk.high:
            high_mw *= 4
        return root._replace(low=root.value - min(low_mw, room_mw), high=root.value + high_mw)

    def largest_growth(self, risk: Callable[[float], float], held: float) -> float:
        """Return the largest growth in MW at which `risk`, a rising function of growth, is within `held`."""
        allowed, close_mw = held * (1 + 1e-11), 1e-9 * self.span_mw
        low_mw, high_mw = 0.0, self.span_mw if self.ceiling_mw is None else self.ceiling_mw
        while self.floor_mw is not None and risk(low_mw) > allowed:
            if low_mw <= self.floor_mw:
                raise self.out_of_reach(too_risky=True)
            low_mw, high_mw = max(2 * low_mw - self.span_mw, self.floor_mw), low_mw
        while risk(high_mw) <= allowed:
            if high_mw == self.ceiling_mw:
                return high_mw
            low_mw, high_mw = high_mw, 2 * high_mw
            if high_mw > 1e3 * (self.system.peak_mw + self.span_mw):
                raise self.out_of_reach(too_risky=False)
        if self.metric == "eens" and risk(low_mw) < held * (1 - 1e-9):
            return round(brentq(lambda mw: risk(mw) - allowed, low_mw, high_mw, xtol=close_mw, maxiter=500), 7)
        while high_mw - low_mw > close_mw:  # LOLE moves in steps, and either risk can equal the target over a range
            middle_mw = (low_mw + high_mw) / 2
            low_mw, high_mw = (middle_mw, high_mw) if risk(middle_mw) <= allowed else (low_mw, middle_mw)
        return round(low_mw, 9)
