"""A series of wind speeds as a turbine's output."""

from dataclasses import replace
from functools import partial

from firmgrid.io.series.plants import Wind
from firmgrid.io.series.trace import Trace
from firmgrid.io.series.weather import as_speed, placed
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import FloatArray
from firmgrid.resources.turbines import hub_speed, power_curve, tabulated_curve, turbine_notes, turbine_points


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
