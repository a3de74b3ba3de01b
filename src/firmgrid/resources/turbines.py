"""Wind speed to a turbine's output, as a share of its capacity. A gap (NaN) in the speeds stays a gap."""

from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from firmgrid.model.errors import InputError, nearest_names, needing_extra, require_choice
from firmgrid.model.quantities import FloatArray
from firmgrid.resources.checks import as_floats, as_speeds, require_positive

SHAPES = ("linear", "quadratic", "cubic")
_USUAL_CUT_OUT_MS = 25.0


def power_curve(
    speed_ms: ArrayLike, *, cut_in_ms: float, rated_ms: float, cut_out_ms: float, shape: str = "quadratic"
) -> FloatArray:
    """Return a wind turbine's output from its cut-in, rated and cut-out speeds.

    Output is 0 up to the cut-in speed, rises to 1 at the rated speed, and is 0 again above the cut-out speed.

    Parameters
    ----------
    speed_ms : array_like
        Wind speed at the hub, in m/s. NaN is a gap.
    cut_in_ms : float
        The speed at which the turbine starts to generate, in m/s.
    rated_ms : float
        The speed at which it reaches its capacity, in m/s.
    cut_out_ms : float
        The speed above which it stops, in m/s.
    shape : str, default "quadratic"
        The rise from cut-in to rated: "linear", "cubic" (linear in the cube of speed), or "quadratic". The last is
        Park's parabola, which equals (speed / rated)³ half-way. Where it dips below 0, just above a low cut-in speed,
        the output is 0.

    Returns
    -------
    ndarray
        Output as a share of capacity, from 0 to 1, with NaN in the gaps.

    References
    ----------
    Park, J., Choi, J., Shahidehpour, M., Lee, K. Y. and Billinton, R. (2010). Methodology of New Effective Installed
    Reserve Rate considering Wind Turbine Generators. IEEE PES Conference on Innovative Smart Grid Technologies.
    """
    require_choice("shape", shape, SHAPES)
    if not 0 <= cut_in_ms < rated_ms <= cut_out_ms:
        raise InputError(
            f"cut_in_ms, rated_ms and cut_out_ms are {cut_in_ms:g}, {rated_ms:g} and {cut_out_ms:g}, but must rise in "
            "that order from 0 or more, as 4, 13 and 25 do."
        )
    speeds = as_speeds(speed_ms)
    held = np.clip(speeds, cut_in_ms, rated_ms)
    rise = (held - cut_in_ms) / (rated_ms - cut_in_ms)
    if shape == "quadratic":
        half_way = ((cut_in_ms + rated_ms) / (2 * rated_ms)) ** 3
        rise = rise + (4 * half_way - 2) * rise * (1 - rise)
    elif shape == "cubic":
        rise = (held**3 - cut_in_ms**3) / (rated_ms**3 - cut_in_ms**3)
    return np.where(speeds > cut_out_ms, 0.0, np.clip(rise, 0, 1))


def tabulated_curve(speed_ms: ArrayLike, points: ArrayLike) -> FloatArray:
    """Return a wind turbine's output from a table of its power curve.

    Output follows straight lines between the points, and is 0 at speeds outside them.

    Parameters
    ----------
    speed_ms : array_like
        Wind speed at the hub, in m/s. NaN is a gap.
    points : array_like
        Two or more pairs of a speed in m/s and a share of capacity, in rising order of speed, such as [[4, 0], [13, 1],
        [25, 1]].

    Returns
    -------
    ndarray
        Output as a share of capacity, from 0 to 1, with NaN in the gaps.
    """
    table = as_floats("points", points)
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2 or np.isnan(table).any():
        raise InputError("points must be two or more pairs of speed and share, such as [[4, 0], [13, 1], [25, 1]].")
    speeds, shares = table.T
    if speeds[0] < 0 or (np.diff(speeds) <= 0).any():
        raise InputError("The speeds in points must rise, from 0 or more. Sort them, and give each speed once.")
    if shares.min() < 0 or shares.max() > 1:
        raise InputError(
            f"The outputs in points run from {shares.min():g} to {shares.max():g}, but must be shares of capacity, "
            "from 0 to 1. Divide them by the turbine's greatest output."
        )
    return np.interp(as_speeds(speed_ms), speeds, shares, left=0, right=0)


def turbine_points(name: str) -> FloatArray:
    """Return the power curve of a commercial turbine, from the library of windpowerlib (the extra `weather`).

    Parameters
    ----------
    name : str
        The turbine's name in windpowerlib's library, such as "V90/2000".

    Returns
    -------
    ndarray
        Pairs of a speed in m/s and a share of capacity, for `tabulated_curve`. The capacity is the nameplate, or the
        top of the curve if that is higher, which `turbine_notes` reports.
    """
    speeds, watts, nameplate_w = _library_curve(name)
    return np.column_stack([speeds, watts / max(nameplate_w, watts.max())])


def turbine_notes(name: str) -> tuple[str, ...]:
    """Return what was assumed in the power curve that `turbine_points` gives.

    Parameters
    ----------
    name : str
        The turbine's name in windpowerlib's library, such as "V90/2000".

    Returns
    -------
    tuple of str
        A sentence if the curve rises above the nameplate, and one if it ends below the usual cut-out speed of 25 m/s.
    """
    speeds, watts, nameplate_w = _library_curve(name)
    notes = []
    if watts.max() > nameplate_w:
        notes.append(
            f"{name}: the curve reaches {watts.max() / 1e3:g} kW, above the nameplate of {nameplate_w / 1e3:g} kW, "
            "so shares are of the former."
        )
    if watts[-1] > 0 and speeds[-1] < _USUAL_CUT_OUT_MS:
        notes.append(f"{name}: the curve ends at {speeds[-1]:g} m/s, which is taken as the cut-out speed.")
    return tuple(notes)


def hub_speed(
    speed_ms: ArrayLike,
    measured_height_m: float,
    hub_height_m: float,
    *,
    shear: float | None = None,
    roughness_m: float | None = None,
) -> FloatArray:
    """Convert wind speed from the height at which it was measured to the height of the hub.

    Give either `shear` or `roughness_m`. Neither is needed if the two heights are equal.

    Parameters
    ----------
    speed_ms : array_like
        The measured wind speed, in m/s. NaN is a gap.
    measured_height_m : float
        The height of the measurement, in m.
    hub_height_m : float
        The height of the hub, in m.
    shear : float, optional
        The exponent of the power law: speed grows as height to this power. Over open land it is about 0.14.
    roughness_m : float, optional
        The roughness length of the ground in m, for the logarithmic law: speed grows as ln(height / roughness). Over
        open land it is about 0.03.

    Returns
    -------
    ndarray
        The wind speed at the hub, in m/s.
    """
    require_positive("measured_height_m", measured_height_m)
    require_positive("hub_height_m", hub_height_m)
    speeds = as_speeds(speed_ms)
    if shear is not None and roughness_m is None:
        if not -1 < shear < 1:
            raise InputError(f"shear is {shear:g}, but must lie between -1 and 1. Over open land it is about 0.14.")
        return speeds * (hub_height_m / measured_height_m) ** shear
    if roughness_m is not None and shear is None:
        if not 0 < roughness_m < min(measured_height_m, hub_height_m):
            raise InputError(f"roughness_m is {roughness_m:g}, but must be above 0 and below both heights.")
        return speeds * np.log(hub_height_m / roughness_m) / np.log(measured_height_m / roughness_m)
    if shear is None and measured_height_m == hub_height_m:
        return speeds.copy()
    raise InputError("Give either shear (about 0.14 over open land) or roughness_m (about 0.03 there), but not both.")


def _library_curve(name: str) -> tuple[FloatArray, FloatArray, float]:
    """Return a turbine's speeds in m/s, its output at each in W, and its nameplate in W."""
    import pandas as pd

    with needing_extra("weather", "A turbine's curve by name"):
        library = files("windpowerlib") / "oedb"
    curves = pd.read_csv(str(library / "power_curves.csv"), index_col=0)
    known = {turbine.casefold(): turbine for turbine in curves.index}
    turbine = known.get(name.strip().casefold())
    if turbine is None:
        raise InputError(
            f"windpowerlib has no power curve for the turbine {name!r}. {nearest_names(name, curves.index)}"
        )
    curve = curves.loc[turbine].dropna()
    nameplate_w = pd.read_csv(str(library / "turbine_data.csv"), index_col=0).loc[turbine, "nominal_power"]
    return curve.index.to_numpy(dtype=np.float64), curve.to_numpy(dtype=np.float64), float(nameplate_w)
