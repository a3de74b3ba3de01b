"""Series of weather as a plant's output: wind speeds for turbines, and irradiance for PV and CSP."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from firmgrid.io.series import weather
from firmgrid.io.series.options import Source
from firmgrid.io.series.plants import Csp, Pv, Wind
from firmgrid.io.series.publishers import AIR, DHI, DNI, GHI, WIND, Site
from firmgrid.io.series.trace import Trace, without_gaps
from firmgrid.io.series.weather import as_speed, placed
from firmgrid.io.series.zones import DAY, HOUR
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import FloatArray
from firmgrid.resources import csp, pv
from firmgrid.resources.sun import DARK_WM2, hours_from_noon
from firmgrid.resources.turbines import hub_speed, power_curve, tabulated_curve, turbine_notes, turbine_points


@dataclass(frozen=True)
class SolarReader:
    """Reads the columns that one profile's plant needs. `site` is that of a TMY3 or EPW file."""

    source: Source
    site: Site | None
    read: Callable[[Source], Trace]
    findings: Findings

    def output(self, plant: Pv | Csp) -> Trace:
        column = () if not self.site else (GHI,) if isinstance(plant, Pv) else (DNI,)
        sun = self.read(replace(self.source, column=self.source.column or column))
        sun = self._filled(weather.as_irradiance(sun, self.findings))
        self._note_day_and_night(sun)
        if isinstance(plant, Csp):
            shares = self._csp(sun, plant)
        elif self.site and not self.source.column:
            shares = self._tilted(sun, plant, self.site)
        else:
            shares = self._simple(sun, plant)
        return replace(sun, values=shares, unit="pu", capacity_mw=None)

    def _simple(self, sun: Trace, plant: Pv) -> FloatArray:
        label, coefficient = self.source.label, _given(plant.temperature_coefficient, pv.TEMPERATURE_COEFFICIENT)
        if plant.tilt_deg is not None or plant.azimuth_deg is not None:
            raise InputError(
                f"{label}: tilt_deg and azimuth_deg need a TMY3 or EPW file, and no column. One column is taken as "
                "the irradiance on the panels: take those keys out."
            )
        if plant.temperature is None and plant.temperature_coefficient is not None:
            raise InputError(f"{label}: temperature_coefficient needs temperature too. Name the column of the air's.")
        cell_c, heat = np.full(len(sun.values), 25.0), "with no loss to heat. For that, set temperature"
        if plant.temperature is not None:
            air_c, noct_c = (
                self._beside(sun, plant.temperature, weather.as_temperature),
                _given(plant.noct_c, pv.NOCT_C),
            )
            with weather.placed(label):
                cell_c = pv.cell_temperature(sun.values, air_c, noct_c=noct_c)
            heat = f"less {coefficient:.2%} for each °C that cells with a NOCT of {noct_c:g} °C are above 25"
        self._note(f"PV output is its irradiance, taken as that on the panels, over 1000 W/m2, {heat}.")
        with weather.placed(label):
            shares = pv.pv_share(sun.values, cell_c, temperature_coefficient=coefficient)
        shares *= _given(plant.dc_ac_ratio, 1) * (1 - _given(plant.losses, 0))
        if above := (shares > 1).sum():
            fate = "was cut to it" if plant.dc_ac_ratio else "was kept. To cut it at the inverters, set dc_ac_ratio"
            self._note(f"output is above capacity in {above} steps, by up to {np.nanmax(shares) - 1:.1%}, and {fate}.")
        return np.minimum(shares, 1) if plant.dc_ac_ratio else shares

    def _tilted(self, ghi: Trace, plant: Pv, site: Site) -> FloatArray:
        import pandas as pd

        if plant.noct_c is not None:
            message = "noct_c belongs to the simple equation, but a weather file goes through pvlib."
            raise InputError(f"{self.source.label}: {message} Take it out, or set column.")
        columns = {
            "ghi": ghi.values,
            "dni": self._beside(ghi, DNI, lambda trace: weather.as_irradiance(trace, self.findings)),
            "dhi": self._beside(ghi, DHI, lambda trace: weather.as_irradiance(trace, self.findings)),
            "temp_air": self._beside(ghi, plant.temperature or AIR, weather.as_temperature),
            "wind_speed": self._beside(ghi, WIND, lambda trace: weather.as_speed(trace, self.findings)),
        }
        # The key `zone` may carry the weather to another clock, but its sun is still that of the site.
        first = ghi.start + (ghi.offset or 0) - site.offset
        starts = pd.to_datetime(first + ghi.step * np.arange(len(ghi.values)), unit="s", utc=True)
        array = {
            "tilt_deg": _given(plant.tilt_deg, abs(site.latitude_deg)),
            "azimuth_deg": _given(plant.azimuth_deg, 180 if site.latitude_deg >= 0 else 0),
            "dc_ac_ratio": _given(plant.dc_ac_ratio, 1),
            "losses": _given(plant.losses, pv.LOSSES),
            "temperature_coefficient": _given(plant.temperature_coefficient, pv.TEMPERATURE_COEFFICIENT),
        }
        place = {"latitude_deg": site.latitude_deg, "longitude_deg": site.longitude_deg}
        with weather.placed(self.source.label):
            shares = pv.tilted_pv_share(pd.DataFrame(columns, starts), stamps="start", **place, **array)
        self._note(f"PV output is pvlib's, with {', '.join(f'{key} = {value:g}' for key, value in array.items())}.")
        return shares

    def _csp(self, sun: Trace, plant: Csp) -> FloatArray:
        # The gaps are put back, and then refused if they fall in the case's period.
        dni, step_h, multiple = np.nan_to_num(sun.values), sun.step / HOUR, _given(plant.solar_multiple, 1)
        with weather.placed(self.source.label):
            if plant.storage_h is None:
                shares = csp.csp_daily_share(dni, step_h=step_h, solar_multiple=multiple)
                rule = "each day's heat spread evenly from sunrise to sunset (for a store of some size, set storage_h)"
            else:
                shares = csp.csp_stored_share(dni, storage_h=plant.storage_h, solar_multiple=multiple, step_h=step_h)
                rule = "as high as its field and its store allow, with no heat held back for the peak"
        heat = multiple * dni.sum() / 1000
        spilled = f" {1 - shares.sum() / heat:.1%} of the heat is not used." if shares.sum() < 0.9995 * heat else ""
        self._note(f"its irradiance was taken as direct normal. CSP output is {rule}.{spilled}")
        return np.where(np.isnan(sun.values), np.nan, shares)

    def _beside(self, lead: Trace, column: str | int, in_its_unit: Callable[[Trace], Trace]) -> FloatArray:
        """Read another column of the same rows. It may start later or end sooner than `lead`."""
        name = f"{column if isinstance(column, str) else f'column {column}'} of {lead.name}"
        other = self._filled(in_its_unit(self.read(replace(self.source, name=name, column=(column,), unit=None))))
        at = (lead.start - other.start) // lead.step + np.arange(len(lead.values))
        values = np.where((at >= 0) & (at < len(other.values)), other.values.take(at, mode="clip"), np.nan)
        if (lacking := np.isnan(values) & (lead.values > 0)).any():
            self._note(f"{name} is missing in {lacking.sum()} steps of daylight, which are gaps in the output.")
        return values

    def _filled(self, trace: Trace) -> Trace:
        """Gaps are filled in the weather, so that a missing temperature does not discard a measured irradiance."""
        return without_gaps(trace, 0, len(trace.values), self.findings) if self.source.gaps else trace

    def _note_day_and_night(self, sun: Trace) -> None:
        if not (sun.values > 0).any():
            self._note("its irradiance is never above 0. Check column.")
        elif sun.step > 3 * HOUR:
            self._note("its steps are too long to tell day from night, so the plant seems to run at night too.")
        elif sun.end - sun.start >= DAY:
            past_noon_h = hours_from_noon(sun.values, sun.step / HOUR)
            noon_h = ((sun.start + (sun.offset or 0) + sun.step / 2) / HOUR - past_noon_h[0]) % 24
            if abs(noon_h - 12) > 2.5 and sun.offset is None:
                self._note(f"its sun is highest at about {noon_h:.0f}:00. If its clock is not the load's, set zone.")
            if (lit := (np.abs(past_noon_h) > 10.5) & (sun.values > DARK_WM2)).any():
                self.findings.note(
                    sun.place(int(lit.argmax())),
                    f"{sun.name} has sun around midnight in {lit.sum()} steps, which were kept. Outside a polar summer "
                    'that is a fault: check the times, and fill long gaps with gaps = "previous-day".',
                )

    def _note(self, message: str) -> None:
        self.findings.note(self.source.label, message)


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def wind_output(trace: Trace, plant: Wind, findings: Findings, *, is_strict: bool) -> Trace:
    label, is_lenient = trace.source.label, bool(plant.power_curve) and not is_strict
    speed_ms = as_speed(trace, findings, is_lenient=is_lenient).values
    with placed(label):
        if plant.measured_height_m is not None and plant.hub_height_m is not None:
            heights = plant.measured_height_m, plant.hub_height_m
            speed_ms = hub_speed(speed_ms, *heights, shear=plant.shear, roughness_m=plant.roughness_m)
        elif not plant.power_curve:
            message = "its speeds were taken as those at the hub. If not, set measured_height_m and hub_height_m."
            findings.note(label, message)
        curve = _curve(plant, label, findings)
        output = curve(speed_ms)
    if not (output > 0).any():
        findings.note(label, "the turbine never runs at these speeds. Check column and unit.")
    return replace(trace, values=output, unit="pu", capacity_mw=None, speed_ms=speed_ms, curve=curve)


def _curve(plant: Wind, label: str, findings: Findings) -> partial[FloatArray]:
    if plant.power_curve:
        return partial(tabulated_curve, points=plant.power_curve)
    if plant.turbine:
        for note in turbine_notes(plant.turbine):
            findings.note(label, note)
        return partial(tabulated_curve, points=turbine_points(plant.turbine))
    if not plant.shape:
        findings.note(label, "its curve was taken as quadratic up to the rated speed. For another, set shape.")
    return partial(
        power_curve,
        cut_in_ms=plant.cut_in_ms,
        rated_ms=plant.rated_ms,
        cut_out_ms=plant.cut_out_ms,
        shape=plant.shape or "quadratic",
    )
