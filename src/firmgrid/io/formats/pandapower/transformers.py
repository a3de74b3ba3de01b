"""pandapower's transformers as per-unit series branches, as its own `build_branch` works them out."""

import cmath
import math
from contextlib import suppress
from dataclasses import dataclass, replace

from firmgrid.io.formats.networks.draft import Draft
from firmgrid.io.formats.networks.elements import Element, ElementError
from firmgrid.io.formats.pandapower.source import NetSource
from firmgrid.model.columns import ABOVE_ZERO
from firmgrid.model.quantities import BASE_MVA, tidy

SIDES = ("hv", "mv", "lv")


@dataclass(slots=True)
class Winding:
    """A two-winding transformer, or one arm of the star that stands for three windings."""

    sn_mva: float
    hv_kv: float
    lv_kv: float
    z_percent: complex
    shift_deg: float
    magnetising_mva: complex = 0j

    def turn(self, side: str, ratio: complex) -> None:
        """Set a tap changer on that side to a ratio, whose angle shifts the phase."""
        angle_deg = math.degrees(cmath.phase(ratio))
        if side == "hv":
            self.hv_kv, self.shift_deg = self.hv_kv * abs(ratio), self.shift_deg + angle_deg
        else:
            self.lv_kv, self.shift_deg = self.lv_kv * abs(ratio), self.shift_deg - angle_deg

    def columns(self, trafo: Element, hv_bus_kv: float, lv_bus_kv: float) -> dict[str, float]:
        """Its columns in the table of branches, between buses of those voltages."""
        lv_ratio = self.lv_kv / lv_bus_kv
        z_pu = self.z_percent / 100 * BASE_MVA / self.sn_mva * lv_ratio**2
        if self.magnetising_mva:  # the T model: magnetising current is drawn between the two leakage impedances
            r_share = trafo.number("leakage_resistance_ratio_hv", 0.5)
            x_share = trafo.number("leakage_reactance_ratio_hv", 0.5)
            hv_pu = complex(z_pu.real * r_share, z_pu.imag * x_share)
            z_pu += hv_pu * (z_pu - hv_pu) * self.magnetising_mva / BASE_MVA / lv_ratio**2
        tap = self.hv_kv / hv_bus_kv / lv_ratio
        return {"x_pu": tidy(z_pu.imag), "r_pu": tidy(z_pu.real), "tap": tidy(tap), "shift_deg": self.shift_deg}


def two_windings(source: NetSource, draft: Draft, trafo: Element) -> Winding:
    step = _tabled_step(source, trafo)
    sn_mva, hv_kv, lv_kv = (trafo.number(x, within=ABOVE_ZERO) for x in ("sn_mva", "vn_hv_kv", "vn_lv_kv"))
    winding = Winding(
        sn_mva,
        hv_kv,
        lv_kv,
        _z_percent(step or _at_its_tap(source, draft, "trafo", trafo), ""),
        trafo.number("shift_degree", 0.0),
    )
    winding.magnetising_mva = _magnetising_mva(source, trafo, sn_mva)
    for changer, tabled in (("tap", step), ("tap2", None)):
        side = trafo.text(f"{changer}_side")
        if side in ("hv", "lv"):
            winding.turn(side, _ratio(draft, trafo, changer, tabled, _changer_type(source, "trafo", trafo, changer)))
        elif source.as_built and trafo.number(f"{changer}_pos", 0.0):
            draft.note(trafo, f"as in pandapower, {changer}_pos has no effect without a {changer}_side and a step.")
    return winding


def three_windings(source: NetSource, draft: Draft, trafo: Element) -> dict[str, Winding]:
    """The arms from the hv bus to a star point at its voltage, and from there to the other two."""
    step = _tabled_step(source, trafo)
    sn_mva = {side: trafo.number(f"sn_{side}_mva", within=ABOVE_ZERO) for side in SIDES}
    kv = {side: trafo.number(f"vn_{side}_kv", within=ABOVE_ZERO) for side in SIDES}
    # Each short-circuit voltage is between its side and the next, on the smaller of their ratings.
    pairs = dict(zip(SIDES, ("mv", "lv", "hv"), strict=True))
    voltages = step or _at_its_tap(source, draft, "trafo3w", trafo)
    between = {x: _z_percent(voltages, f"_{x}") / min(sn_mva[x], sn_mva[pairs[x]]) for x in SIDES}
    arms = {}
    for side in SIDES:
        z_percent = (sum(between.values()) / 2 - between[pairs[side]]) * sn_mva[side]
        shift_deg = trafo.number(f"shift_{side}_degree", 0.0)
        arms[side] = Winding(sn_mva[side], kv["hv"], kv[side], z_percent, shift_deg)
    lossy = trafo.text("loss_side") or str(source.option("trafo3w_losses") or "hv")
    if lossy in arms:
        arms[lossy].magnetising_mva = _magnetising_mva(source, trafo, sn_mva[lossy])
    tapped = trafo.text("tap_side")
    if tapped in arms:
        ratio = _ratio(draft, trafo, "tap", step, _changer_type(source, "trafo3w", trafo, "tap"))
        _turn_arm(draft, trafo, arms[tapped], tapped, ratio, is_tabled=step is not None)
    return arms


def _turn_arm(draft: Draft, trafo: Element, arm: Winding, side: str, ratio: complex, *, is_tabled: bool) -> None:
    at_bus, at_star = ("hv", "lv") if side == "hv" else ("lv", "hv")
    if not trafo.flag("tap_at_star_point", False):
        arm.turn(at_bus, ratio)
    elif is_tabled or "tap_step_degree" in trafo.cells:
        arm.turn(at_star, 1 / ratio)
    elif ratio != 1:
        draft.note(trafo, "as in pandapower, a tap at the star point has no effect without tap_step_degree.")


def _tabled_step(source: NetSource, trafo: Element) -> Element | None:
    is_tabled = trafo.flag("tap_dependency_table", False)
    return source.step("trafo_characteristic_table", trafo, "tap_pos") if is_tabled else None


def _at_its_tap(source: NetSource, draft: Draft, table: str, trafo: Element) -> Element:
    """The transformer with the short-circuit voltages that `net.characteristic` gives for its tap position."""
    if not trafo.flag("tap_dependent_impedance", False):
        return trafo
    if "tap_dependency_table" in source.net[table]:
        draft.note(trafo, "as in pandapower, tap_dependent_impedance has no effect beside tap_dependency_table.")
        return trafo
    columns = [x for x in trafo.cells if str(x).startswith("vk") and x.endswith("_percent_characteristic")]
    if not columns:
        raise ElementError("tap_dependent_impedance is set, but it names no characteristic. Name one, or unset it.")
    voltages = {x.removesuffix("_characteristic"): _on_curve(source, trafo, x) for x in columns}
    return replace(trafo, cells=trafo.cells | voltages)


def _on_curve(source: NetSource, trafo: Element, column: str) -> float:
    rows = source.rows_with("characteristic", "index", trafo.text(column))
    curve = rows[0].cells.get("object") if rows else None
    if callable(curve):
        with suppress(ValueError, TypeError):
            return float(curve(trafo.number("tap_pos")))
    raise ElementError(
        f"{column} is {trafo.text(column)}, but net.characteristic has no such curve that can be read. "
        "Correct it, or unset tap_dependent_impedance."
    )


def _z_percent(trafo: Element, side: str) -> complex:
    z, r = trafo.number(f"vk{side}_percent"), trafo.number(f"vkr{side}_percent", 0.0)
    if abs(r) > abs(z):
        raise ElementError(f"vkr{side}_percent is {r:g}, above vk{side}_percent at {z:g}, its whole. Correct one.")
    return complex(r, math.copysign(math.sqrt((z - r) * (z + r)), z))


def _magnetising_mva(source: NetSource, trafo: Element, sn_mva: float) -> complex:
    if source.option("trafo_model") == "pi":
        return 0j
    iron_mw, total_mva = trafo.number("pfe_kw", 0.0) / 1000, trafo.number("i0_percent", 0.0) / 100 * sn_mva
    return complex(iron_mw, -math.sqrt(max(total_mva**2 - iron_mw**2, 0.0)))


def _changer_type(source: NetSource, table: str, trafo: Element, changer: str) -> str | None:
    """A tap changer's type. A table without that column may have the flag that pandapower 2 used for it."""
    columns = source.net[table].columns
    if f"{changer}_changer_type" not in columns and f"{changer}_phase_shifter" in columns:
        return "Ideal" if trafo.flag(f"{changer}_phase_shifter", False) else "Ratio"
    return trafo.text(f"{changer}_changer_type")


def _ratio(draft: Draft, trafo: Element, changer: str, step: Element | None, kind: str | None) -> complex:
    if step:
        return cmath.rect(step.number("voltage_ratio", within=ABOVE_ZERO), math.radians(step.number("angle_deg", 0.0)))
    position, neutral = trafo.optional(f"{changer}_pos"), trafo.optional(f"{changer}_neutral")
    steps = 0.0 if position is None or neutral is None else position - neutral
    rise = steps * trafo.number(f"{changer}_step_percent", 0.0) / 100
    angle = math.radians(trafo.number(f"{changer}_step_degree", 0.0))
    if kind in ("Ratio", "Symmetrical"):
        return 1 + cmath.rect(rise, angle)
    if kind == "Ideal":
        if (rise and angle) or abs(rise) > 2 or not math.isfinite(steps * angle):
            raise ElementError("an ideal phase shifter needs its step in degrees or in percent, not both. Check it.")
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(rise / 2))
    if rise or steps * angle:
        draft.note(trafo, f"as in pandapower, {changer}_pos has no effect without a known {changer}_changer_type.")
    return 1
