"""Profiles that each simulated year draws afresh from a model of synthetic wind."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from firmgrid.model.errors import require_choice
from firmgrid.model.quantities import FloatArray
from firmgrid.resources.arma import ArmaModel
from firmgrid.resources.markov import MarkovModel
from firmgrid.resources.synthetic import SyntheticWind
from firmgrid.resources.turbines import power_curve, tabulated_curve

_DECIMALS = 4
_KINDS: dict[str, type[SyntheticWind]] = {"arma": ArmaModel, "markov": MarkovModel}


@dataclass(frozen=True, eq=False)
class DrawnProfile:
    """One site of a synthetic wind model, and the curve that turns its speed into a share of capacity.

    `curve` holds the arguments of `tabulated_curve` or of `power_curve`. Where output was modelled directly, it holds
    the `low` and `high` ends of that output, and the model's "speed" is a share of that range.
    """

    model: SyntheticWind
    site: int
    curve: Mapping[str, Any]

    def shares(self, simulated: FloatArray) -> FloatArray:
        """Return this site's shares of capacity, from the model's simulated speeds [step, site]."""
        speeds, curve = simulated[:, self.site], self.curve
        if "low" in curve:
            shares = curve["low"] + np.minimum(speeds, 1) * (curve["high"] - curve["low"])
        else:
            shares = tabulated_curve(speeds, **curve) if "points" in curve else power_curve(speeds, **curve)
        return np.round(shares, _DECIMALS)


@dataclass(frozen=True, eq=False)
class DrawnWeather:
    """A system's `weather`. Profiles of one model are drawn together, and those of different models independently."""

    profiles: Mapping[str, DrawnProfile]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.profiles)

    def draw(self, times: NDArray[np.datetime64], rng: np.random.Generator) -> FloatArray:
        simulated = {model: model.simulate(times, rng) for model in self._models()}
        return np.column_stack([profile.shares(simulated[profile.model]) for profile in self.profiles.values()])

    def to_dict(self) -> dict[str, Any]:
        """Return the profiles and their models as plain numbers, lists and text."""
        kinds, models = {cls: kind for kind, cls in _KINDS.items()}, self._models()
        return {
            "profiles": {
                name: {
                    "model": models.index(profile.model),
                    "site": profile.site,
                    "curve": {key: np.asarray(value).tolist() for key, value in profile.curve.items()},
                }
                for name, profile in self.profiles.items()
            },
            "models": [{"kind": kinds[type(model)], **model.to_dict()} for model in models],
        }

    @classmethod
    def from_dict(cls, numbers: Mapping[str, Any]) -> Self:
        """Rebuild the weather from what `to_dict` gave.

        Anything else raises `ValueError`, `TypeError`, `LookupError` or `AttributeError`.
        """
        models = {}
        for number, model in enumerate(map(dict, numbers["models"])):
            require_choice("kind", model["kind"], tuple(_KINDS))
            models[number] = _KINDS[model.pop("kind")].from_dict(model)
        profiles = {}
        for name, entry in numbers["profiles"].items():
            profile = profiles[name] = DrawnProfile(models[entry["model"]], entry["site"], dict(entry["curve"]))
            sites = len(profile.model.correlation)
            if profile.site not in range(sites) or not np.isfinite(profile.shares(np.ones((1, sites)))).all():
                raise ValueError(f"{name} needs one of its model's {sites} sites, and a curve of finite numbers")
        return cls(profiles)

    def _models(self) -> list[SyntheticWind]:
        return list(dict.fromkeys(profile.model for profile in self.profiles.values()))
