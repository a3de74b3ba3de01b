"""Distributions of wind speed, and ways to get one from the summary figures that are published for a site."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, ndtr

from firmgrid.model.errors import InputError, require_choice
from firmgrid.model.quantities import FloatArray
from firmgrid.resources.checks import as_floats, require_positive, require_rate

# scipy's name for each family, and the parameters, of which the last is the scale.
FAMILIES = {
    "weibull": ("weibull_min", ("shape", "scale_ms")),
    "rayleigh": ("rayleigh", ("scale_ms",)),
    "gamma": ("gamma", ("shape", "scale_ms")),
    "lognormal": ("lognorm", ("shape", "scale_ms")),
    "inverse-gaussian": ("invgauss", ("shape", "scale_ms")),
    "burr": ("burr12", ("shape", "tail_shape", "scale_ms")),
}
WEIBULL_SHAPES = (0.1, 500.0)


@dataclass(frozen=True)
class SpeedDistribution:
    """A distribution of wind speed, in which calms (speed 0) have their own share of the time.

    Attributes
    ----------
    family : str
        The distribution outside calms: "weibull", "rayleigh", "gamma", "lognormal", "inverse-gaussian" or "burr".
    parameters : dict
        The family's shapes, as scipy.stats defines them, and its scale in m/s (`scale_ms`).
    calm_share : float
        The share of time that is calm.
    notes : tuple of str
        What was skipped or assumed.
    """

    family: str
    parameters: dict[str, float]
    calm_share: float = 0.0
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_choice("family", self.family, tuple(FAMILIES))
        require_rate("calm_share", self.calm_share)
        names = FAMILIES[self.family][1]
        if set(self.parameters) != set(names):
            raise InputError(f"A {self.family} distribution takes the parameters {', '.join(names)}.")
        for name, value in self.parameters.items():
            require_positive(name, value)

    def cdf(self, speed_ms: ArrayLike) -> FloatArray:
        """Return the share of time for which the speed is at or below each of these.

        Parameters
        ----------
        speed_ms : array_like
            Wind speeds, in m/s.

        Returns
        -------
        ndarray
            Shares of time, from 0 to 1.
        """
        speeds = np.asarray(speed_ms, dtype=np.float64)
        with np.errstate(over="ignore", divide="ignore"):  # the far tails may round to 0 and 1
            return self.calm_share * (speeds >= 0) + (1 - self.calm_share) * self.when_blowing().cdf(speeds)

    @property
    def mean_ms(self) -> float:
        """The mean speed in m/s, calms included."""
        return float((1 - self.calm_share) * self.when_blowing().mean())

    def when_blowing(self) -> Any:
        """Return the distribution of speed outside calms.

        Returns
        -------
        scipy.stats frozen distribution
            The distribution, in m/s.
        """
        from scipy import stats

        scipy_name, names = FAMILIES[self.family]
        *shapes, scale_ms = (self.parameters[name] for name in names)
        return getattr(stats, scipy_name)(*shapes, scale=scale_ms)


@dataclass(frozen=True)
class ParkDistribution:
    """A normal distribution of wind speed, clipped to a range. Make one with `park_distribution`.

    Attributes
    ----------
    centre_ms, spread_ms : float
        The mean and the standard deviation before clipping, in m/s.
    lowest_ms, highest_ms : float
        The ends of the range, in m/s.
    mean_ms : float
        The mean after clipping, in m/s.
    notes : tuple of str
        How much was clipped.
    """

    centre_ms: float
    spread_ms: float
    lowest_ms: float
    highest_ms: float
    mean_ms: float
    notes: tuple[str, ...]

    def cdf(self, speed_ms: ArrayLike) -> FloatArray:
        """Return the share of time for which the speed is at or below each of these.

        Parameters
        ----------
        speed_ms : array_like
            Wind speeds, in m/s.

        Returns
        -------
        ndarray
            Shares of time, from 0 to 1.
        """
        speeds = np.asarray(speed_ms, dtype=np.float64)
        below = ndtr((speeds - self.centre_ms) / self.spread_ms)
        return np.where(speeds >= self.highest_ms, 1.0, below * (speeds >= self.lowest_ms))


def park_distribution(
    mean_ms: float, std_ms: float, *, lowest_ms: float = 0.0, highest_ms: float = 100.0
) -> ParkDistribution:
    """Return a normal distribution of wind speed, clipped to the range of speeds at a site.

    Speeds beyond the range are moved to its ends. That moves the mean, and the result's `notes` say how far.

    Parameters
    ----------
    mean_ms : float
        The mean wind speed, in m/s.
    std_ms : float
        The standard deviation of wind speed, in m/s.
    lowest_ms : float, default 0
        The lowest speed, in m/s.
    highest_ms : float, default 100
        The highest speed, in m/s.

    Returns
    -------
    ParkDistribution
        The distribution, which `table_from_distribution` takes.

    References
    ----------
    Park, J., Choi, J., Shahidehpour, M., Lee, K. Y. and Billinton, R. (2010). Methodology of New Effective Installed
    Reserve Rate considering Wind Turbine Generators. IEEE PES Conference on Innovative Smart Grid Technologies.
    """
    require_positive("mean_ms", mean_ms)
    require_positive("std_ms", std_ms)
    if not 0 <= lowest_ms < mean_ms < highest_ms < np.inf:
        raise InputError(
            f"The range of speed is {lowest_ms:g} to {highest_ms:g} m/s, but must start at 0 or above, and have the "
            f"mean of {mean_ms:g} m/s inside it."
        )
    ends = np.array([mean_ms - lowest_ms, highest_ms - mean_ms]) / std_ms
    beyond = ndtr(-ends)
    overshoot_ms = std_ms * (np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi) - ends * beyond)
    held_mean_ms = float(mean_ms + overshoot_ms[0] - overshoot_ms[1])
    note = (
        f"Speed is taken as normal. The {beyond[0]:.1%} of it below {lowest_ms:g} m/s and the {beyond[1]:.1%} above "
        f"{highest_ms:g} m/s stand at those speeds, so the mean is {held_mean_ms:.3g} m/s for the {mean_ms:g} given."
    )
    return ParkDistribution(mean_ms, std_ms, lowest_ms, highest_ms, held_mean_ms, (note,))


def weibull_from_mean(mean_ms: float, *, shape: float | None = None) -> SpeedDistribution:
    """Return the Weibull distribution of wind speed that has this mean.

    Parameters
    ----------
    mean_ms : float
        The mean wind speed, in m/s.
    shape : float, optional
        The Weibull shape factor, k. By default it is 2, which is Rayleigh's distribution, and a note says so.

    Returns
    -------
    SpeedDistribution
        A Weibull distribution, whose `parameters` are `shape` and `scale_ms`.

    References
    ----------
    Uko, P. Assessment of the Impact of a Wind Energy Conversion System on Electrical Utility Planning. MASc thesis,
    equation 2.5.
    """
    notes = ("The Weibull shape is taken as 2, which is Rayleigh's distribution.",) if shape is None else ()
    shape = 2.0 if shape is None else shape
    require_positive("mean_ms", mean_ms)
    require_positive("shape", shape)
    scale_ms = float(mean_ms * np.exp(-gammaln(1 + 1 / shape)))
    return SpeedDistribution("weibull", {"shape": float(shape), "scale_ms": scale_ms}, notes=notes)


def weibull_from_moments(mean_ms: float, std_ms: float) -> SpeedDistribution:
    """Return the Weibull distribution of wind speed that has this mean and standard deviation.

    Parameters
    ----------
    mean_ms : float
        The mean wind speed, in m/s.
    std_ms : float
        The standard deviation of wind speed, in m/s.

    Returns
    -------
    SpeedDistribution
        A Weibull distribution, whose `parameters` are `shape` and `scale_ms`.

    References
    ----------
    Uko, P. Assessment of the Impact of a Wind Energy Conversion System on Electrical Utility Planning. MASc thesis,
    equations 2.5 and 2.8.
    """
    from scipy.optimize import brentq

    require_positive("mean_ms", mean_ms)
    require_positive("std_ms", std_ms)

    def excess_spread(shape: float) -> float:
        return float(gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape) - np.log1p((std_ms / mean_ms) ** 2))

    if not excess_spread(WEIBULL_SHAPES[0]) > 0 > excess_spread(WEIBULL_SHAPES[1]):
        raise InputError(f"No wind has a mean of {mean_ms:g} m/s and a deviation of {std_ms:g} m/s. Check their units.")
    return weibull_from_mean(mean_ms, shape=brentq(excess_spread, *WEIBULL_SHAPES))


def weibull_from_bins(upper_edges_ms: ArrayLike, shares: ArrayLike, *, calm_share: float = 0.0) -> SpeedDistribution:
    """Fit a Weibull distribution, by least squares, to the share of time in each band of wind speed.

    Parameters
    ----------
    upper_edges_ms : array_like
        The upper edge of each band, in m/s, in rising order. The first band starts just above 0.
    shares : array_like
        The share of time in each band. With `calm_share`, they must sum to 1.
    calm_share : float, default 0
        The share of time with a speed of 0.

    Returns
    -------
    SpeedDistribution
        A Weibull distribution, whose `parameters` are `shape` and `scale_ms`.

    References
    ----------
    Uko, P. Assessment of the Impact of a Wind Energy Conversion System on Electrical Utility Planning. MASc thesis,
    equations 2.10 to 2.15.
    """
    edges, weights = as_floats("upper_edges_ms", upper_edges_ms), as_floats("shares", shares)
    require_rate("calm_share", calm_share)
    if edges.ndim != 1 or edges.shape != weights.shape or not (np.diff(edges, prepend=0) > 0).all():
        raise InputError("upper_edges_ms must rise from above 0, with one edge for each of the shares.")
    if not ((weights >= 0).all() and abs(weights.sum() + calm_share - 1) <= 0.01 + 1e-12):
        raise InputError(
            f"The shares and calm_share sum to {weights.sum() + calm_share:g}, but must sum to 1, with none negative. "
            "For 4%, write 0.04, and give the time that is in no band as calm_share."
        )
    held = np.flatnonzero(weights)[:-1]  # all of the time is below the last edge, which has no place on the line
    if len(held) < 2:
        raise InputError("A fit on bins needs time in three bands or more. Give narrower bands, or fit by moments.")
    below = np.cumsum(weights)[held] / weights.sum()
    shape, intercept = np.polyfit(np.log(edges[held]), np.log(-np.log1p(-below)), 1)
    parameters = {"shape": float(shape), "scale_ms": float(np.exp(-intercept / shape))}
    return SpeedDistribution("weibull", parameters, calm_share)
