"""What a pandapower net puts into its buses or takes out of them: units, loads and stores."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from firmgrid.io.formats.networks.draft import CURVED_COST, MINIMUM_OUTPUT, STORE_EXTRAS, Draft, reactive_range
from firmgrid.io.formats.networks.elements import NO_LIMIT_MW, Element, ElementError
from firmgrid.io.formats.pandapower.source import REFERENCE_ONLY, NetSource
from firmgrid.model.columns import ABOVE_ZERO, NOT_NEGATIVE, Range
from firmgrid.model.quantities import tidy
from firmgrid.model.schema import STORAGE

UNIT_TABLES = ("gen", "sgen", "ext_grid", "asymmetric_sgen")
LOAD_TABLES = ("load", "asymmetric_load", "motor", "ward", "xward")

_KINDS = {"pv": "solar", "wp": "wind", "wt": "wind"}
_CONNECTIONS = ("wye", "delta")  # what `type` holds by default, which says nothing of the fuel

Costs = dict[tuple[str | None, int], float]


def read(source: NetSource, draft: Draft) -> None:
    costs: Costs = {}
    draft.each(source["poly_cost"], partial(_read_cost, draft, costs))
    for table in UNIT_TABLES:
        units = [x for x in source[table] if not is_only_a_reference(x)]
        _each_live(draft, units, partial(_add_unit, source, draft, table, costs))
    for table in LOAD_TABLES:
        _each_live(draft, source[table], partial(_add_load, draft, table))
    lossy = [x for x in source["shunt"] if x.cells.get("p_mw") != 0 or x.cells.get("step_dependency_table") is True]
    _each_live(draft, lossy, partial(_add_shunt, source, draft))
    _each_live(draft, source["storage"], partial(_add_store, source, draft))


def is_only_a_reference(unit: Element) -> bool:
    """Whether this is the external grid of 0 MW that an island without units is built with. A limit makes it a unit."""
    return unit.cells.get(REFERENCE_ONLY) in (True, 1) and not unit.cells.get("max_p_mw")


def shunt_draw(source: NetSource, shunt: Element, bus: Element, column: str) -> float:
    """What a shunt draws at its bus's nominal voltage, in MW or Mvar."""
    kv = bus.number("vn_kv", within=ABOVE_ZERO)
    squared_ratio = (kv / shunt.number("vn_kv", kv, ABOVE_ZERO)) ** 2
    if shunt.flag("step_dependency_table", False):
        return source.step("shunt_characteristic_table", shunt, "step").number(column, 0.0) * squared_ratio
    return shunt.number(column, 0.0) * shunt.number("step", 1.0) * squared_ratio


def _each_live(draft: Draft, elements: list[Element], add: Callable[[Element, Element], None]) -> None:
    def read(element: Element) -> None:
        if draft.is_live(element, element.flag("in_service", True)):
            bus = draft.bus(element, "bus")
            if draft.is_live(element, True, bus):
                add(element, bus)

    draft.each(elements, read)


def _read_cost(draft: Draft, costs: Costs, cost: Element) -> None:
    costs[cost.text("et"), cost.whole("element")] = cost.number("cp1_eur_per_mw", 0.0)
    if cost.number("cp2_eur_per_mw2", 0.0):
        draft.note(cost, CURVED_COST)


def _scaled_mw(element: Element, table: str) -> float:
    if table.startswith("asymmetric"):
        p_mw = sum(element.number(f"p_{phase}_mw", 0.0) for phase in "abc")
    else:
        p_mw = element.number("p_mw")
    scaling = element.number("scaling", 1.0)
    return p_mw if scaling == 1 else tidy(p_mw * scaling)


def _scaled_mvar(element: Element, table: str) -> float:
    columns = [f"q_{phase}_mvar" for phase in "abc"] if table.startswith("asymmetric") else ["q_mvar"]
    return sum(element.number(column, 0.0) for column in columns) * element.number("scaling", 1.0)


def _add_unit(source: NetSource, draft: Draft, table: str, costs: Costs, unit: Element, bus: Element) -> None:
    if (unit.optional("min_p_mw", infinite=True) or 0) > 0:
        draft.note(unit, MINIMUM_OUTPUT)
    if (
        table in ("gen", "ext_grid")
        and not unit.flag("controllable", table == "gen")
        and REFERENCE_ONLY not in unit.cells
    ):
        draft.note(unit, "pandapower holds its bus at vm_pu, but AC flow may use any voltage within the bus's limits.")
    draft.add_unit(
        unit,
        bus,
        _capacity_mw(source, draft, table, unit),
        kind=unit.text("type")
        if source.is_own and table == "gen" and not source.is_added(table, unit)
        else _kind(draft, unit),
        cost_per_mwh=costs.get((table, unit.whole("index"))),
        **reactive_range(*_reactive_limits(source, draft, table, unit)),
    )


def _is_controllable(table: str, unit: Element) -> bool:
    """Whether pandapower's OPF may move a unit's output. An external grid's flag is only about its voltage."""
    return table == "ext_grid" or unit.flag("controllable", table == "gen")


def _reactive_limits(source: NetSource, draft: Draft, table: str, unit: Element) -> tuple[float, float]:
    """A unit's range in Mvar. An absent limit is no limit, unless pandapower holds the unit at its q_mvar."""
    least, most = (unit.optional(column, infinite=True) for column in ("min_q_mvar", "max_q_mvar"))
    if unit.flag("reactive_capability_curve", False):
        least, most = _on_capability_curve(source, draft, unit) or (least, most)
    if table == "gen" or _is_controllable(table, unit):
        return -math.inf if least is None else least, math.inf if most is None else most
    held = _scaled_mvar(unit, table)
    limits = min(held, 0.0) if least is None else least, max(held, 0.0) if most is None else most
    if limits != (held, held):
        message = "pandapower holds it at q_mvar, but AC flow may use its reactive limits, or else 0 to q_mvar."
        draft.note(unit, message)
    return limits


def _on_capability_curve(source: NetSource, draft: Draft, unit: Element) -> tuple[float, float] | None:
    curve = unit.text("id_q_capability_characteristic")
    rows = source.rows_with("q_capability_curve_table", "id_q_capability_curve", curve)
    if not rows or "q_capability_characteristic" not in source.net:
        draft.note(unit, "the net lacks its capability curve, so min_q_mvar and max_q_mvar are its limits.")
        return None
    draft.note(unit, "as in pandapower, the reactive limits are those of its capability curve at p_mw.")
    p_mw, *limits = np.array(sorted([row.number(x) for x in ("p_mw", "q_min_mvar", "q_max_mvar")] for row in rows)).T
    least, most = (float(np.interp(unit.number("p_mw"), p_mw, limit)) for limit in limits)
    return least, most


def _capacity_mw(source: NetSource, draft: Draft, table: str, unit: Element) -> float | None:
    limit = unit.optional("max_p_mw", infinite=True)
    if limit is not None and (limit < NO_LIMIT_MW or (source.is_own and table == "gen")):
        if source.has_changed(table, unit, "p_mw"):
            draft.note(unit, "p_mw is only an operating point, and changes no result. The capacity is max_p_mw.")
        if unit.number("scaling", 1.0) != 1:
            draft.note(unit, "as in pandapower's OPF, scaling does not change max_p_mw, which is the capacity.")
        if not _is_controllable(table, unit) and ("p_mw" not in unit.cells or _scaled_mw(unit, table) != limit):
            draft.note(unit, "it is not controllable, so pandapower holds it at p_mw, but its capacity is max_p_mw.")
        return limit
    if table == "ext_grid":
        return None
    draft.note(unit, "max_p_mw gives no limit, so the capacity is p_mw times scaling.")
    return _scaled_mw(unit, table)


def _kind(draft: Draft, unit: Element) -> str | None:
    label = unit.text("type")
    folded = (label or "").casefold()
    if folded in _KINDS and "kind" not in unit.cells:
        draft.note(unit, f"type {label} is read as the kind {_KINDS[folded]}.")
    return None if folded in _CONNECTIONS else _KINDS.get(folded, label)


def _add_load(draft: Draft, table: str, load: Element, bus: Element) -> None:
    scaling = load.number("scaling", 1.0)
    if table == "motor":
        shaft_mw = load.number("pn_mech_mw") * load.number("loading_percent", 100.0) * scaling
        draw_mw = tidy(shaft_mw / load.number("efficiency_percent", 100.0, ABOVE_ZERO))
        angle = math.acos(load.number("cos_phi", 1.0, Range(0, 1, open_below=True)))
        draft.add_load(load, bus, draw_mw, peak_mvar=tidy(draw_mw * math.tan(angle)))
    elif table in ("ward", "xward"):
        draft.note(load, "a ward is read as a load of ps_mw + pz_mw, which it draws at 1 pu.")
        peak_mvar = load.number("qs_mvar", 0.0) + load.number("qz_mvar", 0.0)
        draft.add_load(load, bus, load.number("ps_mw") + load.number("pz_mw", 0.0), peak_mvar=peak_mvar)
    else:
        if load.flag("controllable", False):
            draft.note(load, "a controllable load is read as firm demand of p_mw times scaling.")
        draft.add_load(load, bus, _scaled_mw(load, table), peak_mvar=_scaled_mvar(load, table))


def _add_shunt(source: NetSource, draft: Draft, shunt: Element, bus: Element) -> None:
    if draw_mw := shunt_draw(source, shunt, bus, "p_mw"):
        shunt.name = draft.load_names.fresh(shunt.text("name") or shunt.name)
        draft.note(shunt, "the real power that a shunt draws at 1 pu is read as a load.")
        draft.add_load(shunt, bus, tidy(draw_mw))


def _add_store(source: NetSource, draft: Draft, store: Element, bus: Element) -> None:
    full_mwh = store.optional("max_e_mwh", NOT_NEGATIVE)
    if full_mwh is None:
        draft.leave_out(store, "a store needs max_e_mwh")
        return
    empty_mwh = store.number("min_e_mwh", 0.0, NOT_NEGATIVE)
    if empty_mwh > full_mwh:
        raise ElementError(f"min_e_mwh is {empty_mwh:g}, above max_e_mwh at {full_mwh:g}. Correct one.")
    held_mwh = store.number("soc_percent", 0.0, Range(0, 100)) / 100 * full_mwh
    values = {"initial_mwh": tidy(max(held_mwh - empty_mwh, 0.0))} | store.given(STORE_EXTRAS)
    if source.has_changed("storage", store, "soc_percent"):
        values["initial_mwh"] = tidy(max(held_mwh - empty_mwh, 0.0))
    if source.has_changed("storage", store, "p_mw") or source.has_changed("storage", store, "scaling"):
        draft.note(store, "p_mw and scaling change no result. A store's limits are min_p_mw and max_p_mw.")
    if not source.is_own and "initial_mwh" not in store.cells:
        if "soc_percent" not in store.cells:
            draft.note(store, "soc_percent is not given, so the store starts empty.")
        if not store.flag("controllable", False) and store.number("p_mw", 0.0):
            draft.note(store, "pandapower holds it at p_mw, but it charges and discharges as it is needed.")
    limits = _store_limits(source, draft, store)
    draft.add(STORAGE, store, bus=bus.name, energy_mwh=full_mwh - empty_mwh, **limits, **values)


def _store_limits(source: NetSource, draft: Draft, store: Element) -> dict[str, float | None]:
    """A store's limits. pandapower counts charging as positive, so the limit on discharge is min_p_mw."""
    charge_mw, discharge_mw = store.number("max_p_mw", 0.0), 0.0 - store.number("min_p_mw", 0.0)
    is_stated = "max_p_mw" in store.cells and (
        (source.is_own and not source.is_added("storage", store)) or charge_mw == discharge_mw
    )
    if is_stated or min(charge_mw, discharge_mw) > 0:
        return {"power_mw": discharge_mw, "charge_mw": None if charge_mw == discharge_mw else charge_mw}
    message = "without a limit each way, a store takes the first given of -min_p_mw, max_p_mw, sn_mva and scaled p_mw."
    draft.note(store, message)
    limits = (discharge_mw, charge_mw, store.number("sn_mva", 0.0))
    return {"power_mw": next((limit for limit in limits if limit > 0), None) or abs(_scaled_mw(store, "storage"))}
