"""The options that define a capacity value."""

import re
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from firmgrid.analysis.capacity_value.placing import AreaShares, describe_areas
from firmgrid.generation.risk import Metric
from firmgrid.model.errors import InputError, require_choice
from firmgrid.montecarlo.estimators.growth import GrowthName

MeasureName = Literal["elcc", "efc", "ecc"]

_TARGET = re.compile(r"\s*([0-9]*\.?[0-9]+(?:e-?[0-9]+)?)\s*([a-z%]+)\s*")
_TARGET_UNITS: dict[str, Metric] = {"h": "lole", "hours": "lole", "mwh": "eens", "%": "eens"}
_TARGET_UNITS |= dict.fromkeys(("d", "day", "days"), "lole-days")


class Target(NamedTuple):
    """A yearly risk. With `is_share`, `amount` is EENS over the energy demanded."""

    text: str
    metric: Metric
    amount: float
    is_share: bool

    @classmethod
    def parse(cls, text: str, option: str = "`target`") -> "Target":
        match = _TARGET.fullmatch(str(text).casefold())
        if not match or match[2] not in _TARGET_UNITS or not 0 < float(match[1]) < (100 if match[2] == "%" else 1e18):
            raise InputError(
                f"{option} is {text!r}, but must be a yearly risk above 0, with its unit: 10h or 0.1d of LOLE, "
                "500MWh of EENS, or 0.002% of the energy."
            )
        is_share = match[2] == "%"
        return cls(text.strip(), _TARGET_UNITS[match[2]], float(match[1]) / (100 if is_share else 1), is_share)


@dataclass(frozen=True)
class Measure:
    """The checked definition of a capacity value: ELCC, EFC or ECC, on which index, and with what growth."""

    name: MeasureName = "elcc"
    metric: Metric = "eens"
    growth: GrowthName = "scale"
    benchmark_outage_rate: float | None = None
    target: Target | None = None
    areas: AreaShares | None = None  # where the load grows, or the firm capacity stands

    def __post_init__(self) -> None:
        require_choice("`measure`", self.name, get_args(MeasureName))
        require_choice("`metric`", self.metric, get_args(Metric))
        require_choice("`growth`", self.growth, get_args(GrowthName))
        rate = self.benchmark_outage_rate
        if self.name == "ecc" and rate is None:
            raise InputError("`measure='ecc'` needs `benchmark_outage_rate`, such as 0.04 for a gas turbine.")
        if self.name != "ecc" and rate is not None:
            raise InputError("`benchmark_outage_rate` is for `measure='ecc'`. Add that, or leave it out.")
        if rate is not None and not 0 <= rate < 1:
            raise InputError(
                f"`benchmark_outage_rate` is {rate:g}, but must lie from 0 to below 1. For 4%, write 0.04."
            )

    @property
    def uses_days(self) -> bool:
        return "lole-days" in (self.metric, self.target and self.target.metric)

    @property
    def asked(self) -> dict[str, object]:
        """The options that a checkpoint must match. One that is None was not given."""
        return {
            "metric": self.metric,
            "growth": self.growth,
            "measure": None if self.name == "elcc" else self.name,
            "benchmark_outage_rate": self.benchmark_outage_rate,
            "target": self.target and self.target.text,
            "areas": self.areas and describe_areas(self.areas),
        }
