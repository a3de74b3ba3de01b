"""Lines and transformers, with the impedances that PyPSA's power flow gives them."""

import math
from typing import Any

import numpy as np

from firmgrid.io.formats.networks.elements import ElementError
from firmgrid.io.formats.pypsa.builder import Builder, scaled
from firmgrid.io.formats.pypsa.source import Component
from firmgrid.model.columns import ABOVE_ZERO, NOT_NEGATIVE
from firmgrid.model.quantities import BASE_MVA

_OUTAGE_COLUMNS = ("failures_per_year", "repair_h")


def add_line(builder: Builder, line: Component) -> None:
    start, standard = builder.bus(line, "bus0"), builder.source.type_of(line)
    km, circuits = line.number("length", 0.0, NOT_NEGATIVE), line.number("num_parallel", 1.0, NOT_NEGATIVE)
    if standard is None:  # PyPSA applies length and num_parallel only to a type
        r_ohm, x_ohm, b_siemens = (line.number(column, 0.0) for column in "rxb")
    elif not circuits:
        builder.draft.leave_out(line, "its num_parallel is 0")
        return
    else:
        r_ohm, x_ohm = (standard.number(f"{column}_per_length", 0.0) * km / circuits for column in "rx")
        farads = 1e-9 * standard.number("c_per_length", 0.0) * km * circuits
        b_siemens = 2 * math.pi * standard.number("f_nom", 50.0) * farads
    if start.text("carrier") == "DC":
        builder.draft.note(line, "on a DC grid flows divide by resistance, so r is read as x. That suits only DC flow.")
        r_ohm, x_ohm, b_siemens = 0.0, r_ohm, 0.0
    base_ohm = start.number("v_nom", 1.0, ABOVE_ZERO) ** 2 / BASE_MVA
    values = {"r_pu": r_ohm / base_ohm, "b_pu": b_siemens * base_ohm, "length_km": km or None}
    _add(builder, line, builder.source.capacity(line), x_ohm / base_ohm, kind="line", **values)


def add_transformer(builder: Builder, trafo: Component) -> None:
    rating_mva = builder.source.capacity(trafo)
    if (data := builder.source.type_of(trafo)) is None:
        data, tap = trafo, trafo.number("tap_ratio", 1.0, ABOVE_ZERO)
        r, x = trafo.number("r", 0.0), trafo.number("x", 0.0)
    else:
        circuits = trafo.number("num_parallel", 1.0, ABOVE_ZERO)
        r, z = (data.number(column, 0.0) / 100 / circuits for column in ("vscr", "vsc"))
        if abs(r) > z:
            raise ElementError("its type's vscr is above its vsc. Correct the type.")
        x = math.sqrt(z * z - r * r)
        steps = trafo.number("tap_position", 0.0) - data.number("tap_neutral", 0.0)
        tap = 1 + steps * data.number("tap_step", 0.0) / 100
        if not (trafo.is_extendable and builder.source.is_solved):
            rating_mva = data.number("s_nom", 0.0)
        if circuits != 1:
            builder.draft.note(trafo, "as in PyPSA, its rating is its type's s_nom, whatever its num_parallel.")
    if not (own_mva := data.number("s_nom", 0.0, NOT_NEGATIVE)):
        builder.draft.leave_out(trafo, "its impedance is per unit of an s_nom of 0, so it carries nothing")
        return
    to_case = BASE_MVA / own_mva
    if data.number("tap_side", 0.0):  # a case's tap is at the from end
        to_case, tap = to_case * tap**2, 1 / tap
    values = {"r_pu": r * to_case, "tap": tap, "shift_deg": data.number("phase_shift", 0.0)}
    _add(builder, trafo, rating_mva, x * to_case, kind="transformer", **values)


def _add(builder: Builder, branch: Component, s_nom: float, x_pu: float, **values: Any) -> None:
    shares = branch.by_step("s_max_pu", 1.0)
    if shares.min() < 0:
        raise ElementError(f"s_max_pu is {shares.min():g}, but must be 0 or more. Check its sign.")
    rating_mw, profile = float(scaled(s_nom, shares).max()), None
    if np.ptp(shares) and 0 < rating_mw < math.inf:
        profile = builder.profile(branch, shares / shares.max(), "rating")
    if branch.number("num_parallel", 1.0) > 1:
        builder.draft.note(branch, "its parallel circuits are one branch, so an outage takes them all.")
    ends = builder.bus(branch, "bus0"), builder.bus(branch, "bus1")
    values |= branch.given(_OUTAGE_COLUMNS)
    builder.draft.add_ac_branch(branch, *ends, x_pu, rating_mw=rating_mw, rating_profile=profile, **values)
