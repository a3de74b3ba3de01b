"""Tap changers at their SSH steps, by the formulas of ENTSO-E's guide to modelling phase shifters."""

import cmath
import math
from dataclasses import dataclass

from firmgrid.io.formats.entsoe.cgmes.model import CimObject, Model
from firmgrid.io.formats.networks.draft import Draft
from firmgrid.io.formats.networks.elements import ElementError
from firmgrid.model.columns import ABOVE_ZERO

_LINEAR, _SYMMETRICAL, _ASYMMETRICAL, _TABULAR = (
    f"PhaseTapChanger{kind}" for kind in ("Linear", "Symmetrical", "Asymmetrical", "Tabular")
)
_RATIO = "RatioTapChanger"


@dataclass(slots=True)
class Setting:
    """What a winding's tap changers do to it."""

    ratio: complex = 1
    """Its voltage over its ratedU. The angle shifts the phase."""
    r_factor: float = 1.0
    x_factor: float = 1.0
    x_ohm: float | None = None
    """The reactance, where a phase shifter's xMin and xMax set it."""


def setting(model: Model, draft: Draft, end: CimObject) -> Setting:
    found = Setting()
    for cim_class in (_RATIO, _LINEAR, _SYMMETRICAL, _ASYMMETRICAL, _TABULAR):
        for changer in model.referring(cim_class, "TransformerEnd", end):
            try:
                _turn(model, draft, changer, end, found)
            except ElementError as fault:
                raise ElementError(f"in its {cim_class}, {fault}") from None
    return found


def _turn(model: Model, draft: Draft, changer: CimObject, end: CimObject, found: Setting) -> None:
    step = changer.optional("step")
    if step is None:
        step = changer.number("normalStep")
        draft.note(changer, "no SSH file gives this tap changer's step, so it is at its normalStep.")
    if changer.cim_class != _RATIO:
        draft.note(changer, "a phase tap changer stays at its step in every state, and controls no flow.")
    elif changer.flag("controlEnabled", False):
        draft.note(changer, "a ratio tap changer stays at its step in every state, and controls no voltage.")
    if point := _table_point(model, changer, step):
        ratio = point.number("ratio", 1.0) or 1.0  # exporters write 0 for a table that only shifts the phase
        found.ratio *= cmath.rect(ratio, math.radians(point.number("angle", 0.0)))
        found.r_factor *= 1 + point.number("r", 0.0) / 100
        found.x_factor *= 1 + point.number("x", 0.0) / 100
    elif changer.cim_class == _TABULAR:
        draft.note(changer, "its PhaseTapChangerTable has no point for its step, so it is taken to shift nothing.")
    else:
        found.ratio *= _ratio(changer, step)
        if changer.cim_class != _RATIO:
            found.x_ohm = _shifter_x_ohm(changer, step, end)


def _table_point(model: Model, changer: CimObject, step: float) -> CimObject | None:
    name = "RatioTapChangerTable" if changer.cim_class == _RATIO else "PhaseTapChangerTable"
    table = model.follow(changer, name)
    points = model.referring(f"{name}Point", name, table) if table else []
    return next((point for point in points if point.number("step") == round(step)), None)


def _ratio(changer: CimObject, step: float) -> complex:
    steps = step - changer.number("neutralStep")
    if changer.cim_class == _RATIO:
        ratio = 1 + steps * changer.number("stepVoltageIncrement") / 100
        if ratio not in ABOVE_ZERO:
            raise ElementError(f"step is {step:g}, which gives a ratio of {ratio:g}. Correct the step.")
        return ratio
    if changer.cim_class == _LINEAR:
        return cmath.rect(1, math.radians(steps * changer.number("stepPhaseShiftIncrement")))
    boost = steps * changer.number("voltageStepIncrement") / 100
    if changer.cim_class == _SYMMETRICAL:
        return cmath.rect(1, 2 * math.atan(boost / 2))
    return 1 + cmath.rect(boost, math.radians(changer.number("windingConnectionAngle")))


def _shifter_x_ohm(changer: CimObject, step: float, end: CimObject) -> float | None:
    """The reactance, which rises from xMin at no shift to xMax at the largest."""
    x_min, x_max = changer.number("xMin", 0.0), changer.number("xMax", 0.0)
    if x_min <= 0:
        x_min = end.number("x", 0.0)
    if not 0 < x_min <= x_max:
        return None
    angle = cmath.phase(_ratio(changer, step))
    largest = max(cmath.phase(_ratio(changer, changer.number(x))) for x in ("lowStep", "highStep"))
    if not largest:
        return None
    if changer.cim_class == _ASYMMETRICAL:
        winding = math.radians(changer.number("windingConnectionAngle"))
        share = math.sin(angle) / math.sin(winding - angle) * math.sin(winding - largest) / math.sin(largest)
    else:
        share = math.sin(angle / 2) / math.sin(largest / 2)
    return x_min + (x_max - x_min) * share**2
