"""A PV plant's output as a share of its capacity. A gap (NaN) in the weather stays a gap."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from firmgrid.model.errors import InputError, needing_extra, require_choice
from firmgrid.model.multistate import StateModel
from firmgrid.model.quantities import FloatArray
from firmgrid.resources.checks import (
    as_floats,
    require_between,
    require_count,
    require_positive,
    require_rate,
    require_same_steps,
    within,
)
from firmgrid.resources.sun import AIR_RANGE_C, RATED_WM2, as_irradiance
from firmgrid.resources.tables import Table, with_turbine_outages

if TYPE_CHECKING:
    import pandas as pd

TEMPERATURE_COEFFICIENT = 0.004
"""The share of output that crystalline silicon loses for each °C."""
NOCT_C = 45.0
LOSSES = 0.14
"""Soiling, wiring, mismatch and the like: pvlib's PVWatts losses, rounded."""
WEATHER_COLUMNS = ("ghi", "dni", "dhi", "temp_air", "wind_speed")

_RATED_CELL_C = 25.0
_INVERTER_EFFICIENCY = 0.96
_TO_MIDDLE = {"start": 0.5, "middle": 0.0, "end": -0.5}


def pv_share(
    irradiance_wm2: ArrayLike,
    cell_c: ArrayLike = _RATED_CELL_C,
    *,
    temperature_coefficient: float = TEMPERATURE_COEFFICIENT,
) -> FloatArray:
    """Return the output of a PV plant from the irradiance on its panels and the temperature of its cells.

    The output is irradiance / 1000 × (1 - `temperature_coefficient` × (`cell_c` - 25)).

    Parameters
    ----------
    irradiance_wm2 : array_like
        Irradiance on the plane of the panels, in W/m2. NaN is a gap.
    cell_c : array_like or float, default 25
        The temperature of the cells in °C, as `cell_temperature` gives it. The default leaves temperature out, as
        Samadi does.
    temperature_coefficient : float, default 0.004
        The share of output lost for each °C above 25. For a data sheet's -0.4%/°C, give 0.004.

    Returns
    -------
    ndarray
        Output as a share of capacity. Bright, cold steps give more than 1, which is not clipped.

    References
    ----------
    Mosadeghy, M. (2015). Reliability Impacts of Increased Wind Generation in the Australian National Electricity Grid.
    PhD thesis, equation 6.1.
    Samadi, S. (2013). Reliability Evaluation of Electric Power Generation Systems with Solar Power. MS thesis.
    """
    _check_coefficient(temperature_coefficient)
    irradiance = as_irradiance("irradiance_wm2", irradiance_wm2)
    cell = within("cell_c", cell_c, AIR_RANGE_C[0], 125, "°C")
    require_same_steps(irradiance_wm2=irradiance, cell_c=cell)
    share = irradiance / RATED_WM2 * (1 - temperature_coefficient * (cell - _RATED_CELL_C))
    return np.where(irradiance == 0, 0.0, share)  # in the dark, a missing temperature is no gap


def cell_temperature(irradiance_wm2: ArrayLike, air_c: ArrayLike, *, noct_c: float = NOCT_C) -> FloatArray:
    """Return the temperature of PV cells, which is that of the air plus (`noct_c` - 20) × irradiance / 800.

    Parameters
    ----------
    irradiance_wm2 : array_like
        Irradiance on the plane of the panels, in W/m2. NaN is a gap.
    air_c : array_like or float
        The temperature of the air, in °C.
    noct_c : float, default 45
        The nominal operating cell temperature (NOCT) in °C, which the cells reach at 800 W/m2 in air of 20 °C.

    Returns
    -------
    ndarray
        The temperature of the cells, in °C.
    """
    require_between("noct_c", noct_c, 20, 70, "Most panels have about 45.")
    irradiance, air = as_irradiance("irradiance_wm2", irradiance_wm2), within("air_c", air_c, *AIR_RANGE_C, "°C")
    require_same_steps(irradiance_wm2=irradiance, air_c=air)
    return air + (noct_c - 20) * irradiance / 800


def tilted_pv_share(
    weather: "pd.DataFrame",
    *,
    stamps: str,
    latitude_deg: float,
    longitude_deg: float,
    tilt_deg: float,
    azimuth_deg: float,
    dc_ac_ratio: float = 1.0,
    losses: float = LOSSES,
    temperature_coefficient: float = TEMPERATURE_COEFFICIENT,
) -> FloatArray:
    """Return the AC output of a fixed, tilted PV array from a weather file, by pvlib (the extra `weather`).

    The models are Hay and Davies's for irradiance on the panels, Faiman's for cell temperature, and PVWatts for the
    panels and the inverters.

    Parameters
    ----------
    weather : pandas.DataFrame
        The columns `ghi`, `dni` and `dhi` (W/m2), `temp_air` (°C) and `wind_speed` (m/s), as pvlib's readers give them.
        The index holds times with a time zone, at most an hour apart.
    stamps : str
        Whether each time is the "start" (EPW files, in pvlib), the "middle" or the "end" (TMY3 files) of its step.
    latitude_deg : float
        The site's latitude in degrees. South is negative.
    longitude_deg : float
        The site's longitude in degrees. West is negative.
    tilt_deg : float
        The angle of the panels from the horizontal, in degrees.
    azimuth_deg : float
        The direction that the panels face, in degrees: north is 0, east 90 and south 180.
    dc_ac_ratio : float, default 1
        The panels' DC rating divided by the inverters' AC rating.
    losses : float, default 0.14
        The share of DC output lost to soiling, wiring, mismatch and the like.
    temperature_coefficient : float, default 0.004
        The share of output lost for each °C above 25. For a data sheet's -0.4%/°C, give 0.004.

    Returns
    -------
    ndarray
        Output in each step as a share of the inverters' rating, from 0 to 1. A gap in the weather gives NaN.
    """
    with needing_extra("weather", "PV output from a weather file"):
        import pvlib

    require_between("latitude_deg", latitude_deg, -90, 90)
    require_between("longitude_deg", longitude_deg, -180, 180)
    require_between("tilt_deg", tilt_deg, 0, 90)
    require_between("azimuth_deg", azimuth_deg, 0, 360, "North is 0, east 90 and south 180.")
    require_positive("dc_ac_ratio", dc_ac_ratio)
    require_rate("losses", losses)
    _check_coefficient(temperature_coefficient)
    ghi, dni, dhi, air_c, wind_ms = _weather_columns(weather)
    middles, step_h = _middles(weather.index, stamps)
    sun = pvlib.solarposition.get_solarposition(middles, latitude_deg, longitude_deg)
    angles = (tilt_deg, azimuth_deg, sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy())
    _check_dark_at_night(ghi, angles[2], step_h)
    above_air = pvlib.irradiance.get_extra_radiation(middles).to_numpy()
    plane = pvlib.irradiance.get_total_irradiance(*angles, dni, ghi, dhi, dni_extra=above_air, model="haydavies")
    absorbed = plane["poa_direct"] * pvlib.iam.physical(pvlib.irradiance.aoi(*angles)) + plane["poa_diffuse"]
    cell_c = pvlib.temperature.faiman(plane["poa_global"], air_c, wind_ms)
    dc = pvlib.pvsystem.pvwatts_dc(absorbed, cell_c, dc_ac_ratio, -temperature_coefficient) * (1 - losses)
    ac = pvlib.inverter.pvwatts(dc, 1 / _INVERTER_EFFICIENCY, _INVERTER_EFFICIENCY)
    return np.where(ghi + dni + dhi == 0, 0.0, np.where(np.isnan(dc), np.nan, ac))


def with_rooftop(metered_mw: ArrayLike, rooftop: ArrayLike, capacity_mw: float | None = None) -> FloatArray:
    """Return the underlying demand: the metered demand plus the part that rooftop PV served.

    Parameters
    ----------
    metered_mw : array_like
        The metered demand, in MW. NaN is a gap.
    rooftop : array_like
        Rooftop output in the same steps: a share of `capacity_mw` if that is given, and otherwise MW.
    capacity_mw : float, optional
        The installed rooftop capacity, in MW.

    Returns
    -------
    ndarray
        The underlying demand, in MW.

    References
    ----------
    Mosadeghy, M. (2015). Reliability Impacts of Increased Wind Generation in the Australian National Electricity Grid.
    PhD thesis, section 6.3.
    """
    metered = as_floats("metered_mw", metered_mw)
    if capacity_mw is None:
        output_mw = within("rooftop", rooftop, 0, np.inf, "MW")
    else:
        require_positive("capacity_mw", capacity_mw)
        output_mw = capacity_mw * within("rooftop", rooftop, 0, 2, "shares of capacity_mw")
    require_same_steps(metered_mw=metered, rooftop=output_mw)
    return metered + output_mw


def pv_plant(inverters: int, inverter_outage_rate: float, transformer_outage_rate: float, *, name: str = "pv") -> Table:
    """Return the multistate model of the outages of a PV plant with identical inverters behind one transformer.

    Give a unit this model as its `states`, and the sun as its `profile`. It then offers the product of the two.

    Parameters
    ----------
    inverters : int
        The number of inverters.
    inverter_outage_rate : float
        The share of time that each inverter is out, from 0 to 1.
    transformer_outage_rate : float
        The share of time that the transformer is out, from 0 to 1.
    name : str, default "pv"
        The name of the model, by which a unit refers to it.

    Returns
    -------
    Table
        The probability of each share of the plant being in service.

    References
    ----------
    Samadi, S. (2013). Reliability Evaluation of Electric Power Generation Systems with Solar Power. MS thesis, section
    3.3.1.
    """
    require_count("inverters", inverters, least=1)
    require_rate("inverter_outage_rate", inverter_outage_rate)
    require_rate("transformer_outage_rate", transformer_outage_rate)
    whole = StateModel(name, np.ones(1), np.ones(1))
    return with_turbine_outages(whole, inverters, inverter_outage_rate, common_outage_rate=transformer_outage_rate)


def _check_coefficient(value: float) -> None:
    require_between("temperature_coefficient", value, 0, 0.01, "For a data sheet's -0.4%/°C, write 0.004.")


def _weather_columns(weather: "pd.DataFrame") -> list[FloatArray]:
    if missing := [name for name in WEATHER_COLUMNS if name not in getattr(weather, "columns", ())]:
        raise InputError(f"weather lacks {', '.join(missing)}. Give a data frame with pvlib's names for its columns.")
    return [
        *(as_irradiance(name, weather[name]) for name in WEATHER_COLUMNS[:3]),
        within("temp_air", weather["temp_air"], *AIR_RANGE_C, "°C"),
        within("wind_speed", weather["wind_speed"], 0, 100, "m/s"),
    ]


def _middles(times: "pd.DatetimeIndex", stamps: str) -> tuple["pd.DatetimeIndex", float]:
    """Return the middle of each step, and the length of a step in hours.

    A typical year jumps between calendar years, so the length is the median spacing of the times.
    """
    require_choice("stamps", stamps, tuple(_TO_MIDDLE))
    if getattr(times, "tz", None) is None or len(times) < 2:
        raise InputError("weather needs an index of two or more times with a zone, which places the sun. Localise it.")
    step = (times[1:] - times[:-1]).median()
    step_h = step.total_seconds() / 3600
    if not 0 < step_h <= 1:
        raise InputError(f"weather has steps of {step_h:g} h, but the sun's place needs rising steps of 1 h or less.")
    return times + _TO_MIDDLE[stamps] * step, step_h


def _check_dark_at_night(ghi: FloatArray, zenith_deg: FloatArray, step_h: float) -> None:
    # The sun moves 15° an hour, so it is 5° below the horizon throughout such a step, and twilight is faint.
    lit = (zenith_deg > 95 + 7.5 * step_h) & (ghi > 50)
    if lit.any():
        raise InputError(
            f"ghi is above 50 W/m2 in {lit.sum()} steps of the night, first at step {lit.argmax()} (from 0). Check the "
            "time zone, and the signs of the latitude and longitude: south and west are negative."
        )
