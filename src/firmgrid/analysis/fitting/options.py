"""The choices of `fit`, checked before any file is read."""

from dataclasses import dataclass

from firmgrid.model.errors import InputError, require_choice
from firmgrid.resources.calendar import GROUPINGS
from firmgrid.resources.checks import require_count, require_rate
from firmgrid.resources.distributions import FAMILIES
from firmgrid.resources.speed_fits import WEIBULL_METHODS

_MULTISTATE = ("clusters", "table", "distribution")
_SYNTHETIC = ("arma", "markov")
_YEARS = 10
_MOST_STATES = 1000
_MOST_TURBINES = 10_000
_USED_BY = {
    "states": (*_MULTISTATE, "markov"),
    "distribution": ("distribution",),
    "weibull_method": ("distribution",),
    "years": _SYNTHETIC,
}


@dataclass(frozen=True, kw_only=True)
class Options:
    model: str
    by: str
    states: int | None
    distribution: str | None
    weibull_method: str | None
    years: int | None
    seed: int
    turbines: int | None
    turbine_outage_rate: float | None
    independent: bool

    def __post_init__(self) -> None:
        require_choice("`model`", self.model, _MULTISTATE + _SYNTHETIC)
        require_choice("`by`", self.by, GROUPINGS)
        for name, models in _USED_BY.items():
            if getattr(self, name) is not None and self.model not in models:
                raise InputError(f"`{name}` is for `model` {' or '.join(models)}, and not {self.model}. Drop one.")
        require_choice("`distribution`", self.distribution, (None, *FAMILIES))
        require_choice("`weibull_method`", self.weibull_method, (None, *WEIBULL_METHODS))
        if self.weibull_method and self.distribution not in (None, "weibull"):
            raise InputError(
                f"`weibull_method` is for `distribution='weibull'`, and not {self.distribution}. Drop one."
            )
        require_count("`seed`", self.seed, least=0)
        _require_within("`states`", self.states, 1 if self.model == "clusters" else 2, _MOST_STATES)
        _require_within("`turbines`", self.turbines, 1, _MOST_TURBINES)
        if self.years is not None:
            require_count("`years`", self.years, least=1)
        if (self.turbines is None) != (self.turbine_outage_rate is None):
            raise InputError("`turbines` and `turbine_outage_rate` go together. Give both, or neither.")
        if self.turbine_outage_rate is not None:
            require_rate("`turbine_outage_rate`", self.turbine_outage_rate)

    @property
    def is_synthetic(self) -> bool:
        return self.model in _SYNTHETIC

    @property
    def prefers_speeds(self) -> bool:
        return self.is_synthetic or self.model == "distribution"

    @property
    def year_count(self) -> int:
        return self.years or _YEARS


def default_grouping(model: str, step_h: float = 1.0) -> str:
    if step_h >= 24:
        return "season" if model in _SYNTHETIC else "all"
    return "hour-season" if model in _SYNTHETIC else "hour"


def finer_grouping(by: str, step_h: float) -> str | None:
    """The next grouping that splits the groups of `by` further, if there is one."""
    if step_h >= 24:
        return None if "month" in by else "month" if "season" in by else "season"
    return {"hour-month": None, "month": "hour-month", "hour-season": "hour-month"}.get(by, "hour-season")


def _require_within(option: str, count: int | None, least: int, most: int) -> None:
    if count is not None:
        require_count(option, count, least=least)
        if count > most:
            raise InputError(f"{option} is {count:,}, but can be at most {most:,}.")
