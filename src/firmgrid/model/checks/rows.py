"""Checks between the cells of one row. A fault refuses the case, and an oddity earns a note."""

import math
from collections.abc import Callable, Iterator

from firmgrid.model.cells import CellError, cell_fault, hours_of
from firmgrid.model.columns import Table
from firmgrid.model.findings import Findings, Place, clipped, likely_meant
from firmgrid.model.outage_classes import kind_key
from firmgrid.model.outages import DEFAULT_REPAIR_H, MeanTimes
from firmgrid.model.per_unit import needs_transformer
from firmgrid.model.quantities import HOURS_PER_YEAR, LEAST_X_PU
from firmgrid.model.records import (
    HEAT_BLOCK,
    has_heat,
    heat_blocks,
    is_peaking,
    mean_times,
    outage_fields,
)
from firmgrid.model.schema import (
    BRANCHES,
    BUSES,
    COMMON_MODES,
    COORDINATIONS,
    INTERFACES,
    LOADS,
    RESERVOIRS,
    RESPONSES,
    STORAGE,
    UNITS,
)
from firmgrid.model.tables import Row, Tables

_ODD_PAYBACK = 3
_ODD_CARRYOVER = 0.5

_WEEKS_PER_YEAR = 52
_LARGEST_R_OVER_X = 1e5  # pandapower holds a transformer's |z| and r, and past this x is lost in rounding

Rule = Callable[[Row], Iterator[str]]


def check_rows(tables: Tables, findings: Findings) -> None:
    for table in _RULES:
        check_table(table, tables.rows(table), findings)
    for table in (UNITS, BRANCHES):
        _note_spared_by_weather(table, tables.rows(table), findings)


def _note_spared_by_weather(table: Table, rows: list[Row], findings: Findings) -> None:
    """A script's row takes no temperature curve and no storm. Note it where all of its kind in the files do."""
    if not any(row["outage_profile"] for row in rows):
        return
    by_kind: dict[str, list[Row]] = {}
    for row in rows:
        if row.is_sound and _can_fail(row) and (kind := kind_key(row["kind"])):
            by_kind.setdefault(kind, []).append(row)
    for kind, alike in by_kind.items():
        profiles = dict.fromkeys(x["outage_profile"] for x in alike if x.place.file != table.name)
        if profiles and None not in profiles:
            findings.note_all(
                [x.place for x in alike if not x["outage_profile"]],
                f"it has no outage_profile, so its failure rate is constant. The case's other {table.name} of the "
                f"kind {kind} follow {clipped(', '.join(profiles), 80)}.",
            )


def check_table(table: Table, rows: list[Row], findings: Findings) -> None:
    faults, oddities = _RULES[table]
    odd: dict[str, list[Place]] = {}
    for row in rows:
        if not row.is_sound:
            continue
        for message in _apply(faults, row):
            findings.error(row.place, message)
        for message in _apply(oddities, row):
            odd.setdefault(message, []).append(row.place)
    for message, places in odd.items():
        findings.note_all(places, message)


def _apply(rules: list[Rule], row: Row) -> Iterator[str]:
    return (message for rule in rules for message in rule(row))


def _cost_faults(unit: Row) -> Iterator[str]:
    if has_heat(unit) and unit["fuel_price"] is None:
        yield "a heat rate is given without fuel_price. Give the price of one unit of that heat."
    if unit["fuel_price"] is not None and not has_heat(unit):
        yield "fuel_price is given without a heat rate. Give heat_rate or heat_blocks, or only cost_per_mwh."
    if unit["capacity_mw"] is None:  # which is reported by itself
        return
    if (unit["must_run_mw"] or 0) > unit["capacity_mw"]:
        yield f"must_run_mw is {unit['must_run_mw']:g}, above capacity_mw at {unit['capacity_mw']:g}. Lower it."
    if text := unit["heat_blocks"]:
        sizes_mw = [mw for mw, _ in heat_blocks(text)]
        if HEAT_BLOCK.sub("", text) or not all(sizes_mw):
            yield f"heat_blocks is {clipped(text)}, but must give each block's MW and heat rate, as in 60@9.5 40@11."
        elif not math.isclose(sum(sizes_mw), unit["capacity_mw"], rel_tol=1e-3):
            yield f"heat_blocks add up to {sum(sizes_mw):g} MW, and not to capacity_mw. Give the size of each block."
        if unit["heat_rate"] or unit["heat_quadratic"]:
            yield "heat_blocks stands in place of heat_rate and heat_quadratic. Give one or the other."


def _start_within_capacity(row: Row) -> Iterator[str]:
    if (row["initial_mwh"] or 0) > row["energy_mwh"]:
        yield (
            f"initial_mwh is {row['initial_mwh']:g}, above energy_mwh at {row['energy_mwh']:g}, which is all "
            "that it can hold. Give the start in MWh, up to that."
        )


def _sized_inflow(reservoir: Row) -> Iterator[str]:
    if reservoir["inflow_profile"] and reservoir["inflow_mw"] is None:
        yield "inflow_profile has no inflow_mw to scale. Give the inflow where the profile is 1."


def _one_way_back(response: Row) -> Iterator[str]:
    if response["payback"] and response["refill"]:
        yield "refill is for load that is never paid back. Set payback to 0, or leave refill empty."
    if not response["payback"] and response["payback_h"] is not None:
        yield "payback_h is given, but with a payback of 0 nothing falls due. Leave it empty, or raise payback."
    if not response["payback"] and response["interest_per_h"]:
        yield "interest_per_h is given, but with a payback of 0 nothing is owed. Leave it empty, or raise payback."


def _has_value_to_scale(**profiles: str) -> Rule:
    def rule(row: Row) -> Iterator[str]:
        for column, profile in profiles.items():
            if row[profile] and not row[column]:
                yield f"{profile} has no {column} to scale."

    return rule


def _odd_payback(response: Row) -> Iterator[str]:
    if not response["payback"] and response["payback_mw"] is not None:
        yield "payback_mw is not used, as payback is 0."
    if response["payback"] > _ODD_PAYBACK:
        yield f"each MWh put off is drawn later as {response['payback']:g} MWh. For 110%, write 1.1 or 110%."


def _two_plants(coordination: Row) -> Iterator[str]:
    if coordination["wind"] == coordination["hydro"]:
        yield f"wind and hydro are both {coordination['wind']}. Name the farm and the unit that saves water for it."


def _readable_hours(coordination: Row) -> Iterator[str]:
    try:
        hours_of(coordination["peak_hours"])
    except CellError as fault:
        yield cell_fault("peak_hours", coordination["peak_hours"], fault)


def _in_order(low: str, high: str) -> Rule:
    def rule(row: Row) -> Iterator[str]:
        if row[low] > row[high]:
            yield f"{low} is {row[low]:g}, above {high} at {row[high]:g}. Give both, the lower as {low}."

    return rule


def _half_a_position(bus: Row) -> Iterator[str]:
    if (bus["x"] is None) != (bus["y"] is None):
        yield "only one of x and y is given, so the bus has no position."


def _two_ends(branch: Row) -> Iterator[str]:
    if branch["from_bus"] == branch["to_bus"]:
        yield f"from_bus and to_bus are both {branch['to_bus']}. Correct one, or delete the row."


def _reactance(branch: Row) -> Iterator[str]:
    x_pu = branch["x_pu"]
    if branch["kind"] == "link":
        return
    if x_pu is None:
        yield f"x_pu is not given, but a {branch['kind']} needs one. For a controlled flow, set kind to link."
    elif abs(x_pu) < LEAST_X_PU:
        yield (
            f"x_pu is {x_pu:g}, but a {branch['kind']} cannot have zero reactance. "
            "Give it a small one such as 0.0001, merge its two buses, or set kind to link."
        )
    elif needs_transformer(branch) and abs(branch["r_pu"]) > _LARGEST_R_OVER_X * abs(x_pu):
        yield f"r_pu is over {_LARGEST_R_OVER_X:g} times x_pu, too much for a transformer. Check the two."


def _branch_outage_data(branch: Row) -> Iterator[str]:
    if branch["failures_per_year"] and branch["repair_h"] is None:
        yield "failures_per_year is given without repair_h. Give both, or neither if it never fails."
    if branch["repair_h"] and branch["failures_per_year"] is None:
        yield "repair_h is given without failures_per_year. Give both, or neither if it never fails."


def _odd_link(branch: Row) -> Iterator[str]:
    if branch["kind"] == "link":
        for column, neutral in (("x_pu", 0), ("r_pu", 0), ("b_pu", 0), ("tap", 1), ("shift_deg", 0)):
            if branch[column] not in (None, neutral):
                yield f"{column} is not used, as a link's flow is controlled."


def _odd_ratings(branch: Row) -> Iterator[str]:
    forward, reverse = branch["rating_mw"], branch["reverse_rating_mw"]
    if forward is None and reverse is not None and "from_bus" in branch.values:
        yield "only reverse_rating_mw is given, so the flow from from_bus to to_bus is unlimited."
    if forward is None and reverse is None and branch["rating_profile"]:
        yield "rating_profile has no rating to scale."
    if forward == 0 and not reverse:
        ties_angles = "" if branch.values.get("kind") in ("link", None) else ", and holds its two ends at one angle"
        yield f"a rating_mw of 0 allows no flow{ties_angles}. For no limit, leave it empty."
    if (emergency := branch["emergency_rating_mw"]) is not None and forward is not None and emergency < forward:
        yield "emergency_rating_mw is below rating_mw. Check the two."


def _unlimited_interface(interface: Row) -> Iterator[str]:
    if all(interface[column] is None for column in ("rating_mw", "reverse_rating_mw", "emergency_rating_mw")):
        yield "it has no rating_mw, so it limits nothing."


def _odd_carryover(row: Row) -> Iterator[str]:
    if row["carryover_per_h"] < _ODD_CARRYOVER:
        yield "it loses most of its energy in an hour. carryover_per_h is the share left: 0.99 for a loss of 1%."


def _can_fail(row: Row) -> bool:
    return bool(outage_fields(row)[0] if "mttr_h" in row.values else row["failures_per_year"] and row["repair_h"])


def _start_needs_rates(row: Row) -> Iterator[str]:
    if row["initial_outage_rate"] and not _can_fail(row):
        yield "initial_outage_rate is given, but it has no outage data to be repaired by. Give that too."


def _odd_rate_profiles(row: Row) -> Iterator[str]:
    for column in filter(row.values.get, ("outage_profile", "repair_profile")):
        if not _can_fail(row):
            yield f"{column} has no rate to scale, as it has no outage data."
        elif "mttr_h" in row.values and outage_fields(row)[1] is None:
            yield f"{column} needs a repair time, so {DEFAULT_REPAIR_H:g} h is used. Give mttr_h."


def _odd_branch_outages(branch: Row) -> Iterator[str]:
    if (branch["failures_per_year"] or 0) * (branch["repair_h"] or 0) > HOURS_PER_YEAR:
        yield "it is out more than half the time. Check failures_per_year and repair_h."
    if branch["failures_per_year"] and branch["repair_h"] == 0:
        yield "repair_h is 0, so it is never out."


def _unit_outage_data(unit: Row) -> Iterator[str]:
    for given, other in (("mttf_h", "mttr_h"), ("mttr_h", "mttf_h")):
        if unit[given] is not None and unit[other] is None and unit["outage_rate"] is None:
            yield f"{given} is given without {other}. Give both, or outage_rate, or none if it never fails."


def _both_times(row: Row) -> Iterator[str]:
    if (row["mttf_h"] is None) != (row["mttr_h"] is None):
        yield "only one of mttf_h and mttr_h is given. Give both, or neither if it never fails."


def _peaking_data(unit: Row) -> Iterator[str]:
    if is_peaking(unit):
        if mean_times(unit) is None:
            yield "a peaking unit needs its times in service and under repair. Give mttf_h and mttr_h too."
    elif given := next((column for column in ("start_failure", "need_h", "idle_h") if unit[column]), None):
        yield (
            f"{given} is for a peaking unit, which needs both need_h and idle_h: how long it is needed at a time, "
            f"and how long it waits between. Give both, or leave {given} empty."
        )


def _odd_maintenance(unit: Row) -> Iterator[str]:
    if unit["maintenance_weeks"] > _WEEKS_PER_YEAR:
        yield "maintenance_weeks is more than a year. Check that it is in weeks."


def _odd_unit_outages(unit: Row) -> Iterator[str]:
    rate = unit["outage_rate"]
    if unit["mttf_h"] is not None and unit["mttr_h"] is not None:
        stated, rate = rate, MeanTimes(unit["mttf_h"], unit["mttr_h"]).outage_rate
        if stated is not None and not math.isclose(stated, rate, rel_tol=1e-3):
            yield "outage_rate differs from mttr_h / (mttf_h + mttr_h). The two times were used."
        if not rate:
            yield "mttr_h is 0, so it is never out."
    if rate is not None and rate > 0.5:
        yield "it is out more than half the time. Check its outage data."


def _nearly_an_exchange(load: Row) -> Iterator[str]:
    kind = load["kind"]
    if (
        kind
        and kind != "exchange"
        and likely_meant(kind, ("exchange", "export", "import", "tie", "interconnector"), 0.8)
    ):
        yield f"kind {kind} is ordinary demand, which grows with the peak. For a tie's flow, write exchange."


def _sum_row(row: Row) -> Iterator[str]:
    if row["name"].casefold().rstrip(":") in ("total", "totals", "sum", "grand total"):
        yield "this row counts like any other. If it is the sum of the rest, delete it."


# For each table: the rules whose breach is an error, and those whose breach is a note.
_RULES: dict[Table, tuple[list[Rule], list[Rule]]] = {
    BUSES: (
        [_in_order("v_min_pu", "v_max_pu"), _branch_outage_data],
        [_half_a_position, _odd_branch_outages, _odd_rate_profiles],
    ),
    BRANCHES: (
        [_two_ends, _reactance, _branch_outage_data, _start_needs_rates],
        [_odd_link, _odd_ratings, _odd_branch_outages, _odd_rate_profiles],
    ),
    INTERFACES: ([], [_odd_ratings, _unlimited_interface]),
    UNITS: (
        [_unit_outage_data, _peaking_data, _cost_faults, _in_order("q_min_mvar", "q_max_mvar"), _start_needs_rates],
        [_odd_unit_outages, _odd_maintenance, _sum_row, _odd_rate_profiles],
    ),
    LOADS: ([], [_sum_row, _nearly_an_exchange]),
    STORAGE: (
        [_both_times, _start_within_capacity, _start_needs_rates],
        [_sum_row, _odd_rate_profiles, _odd_carryover],
    ),
    RESERVOIRS: (
        [_start_within_capacity, _sized_inflow],
        [
            _has_value_to_scale(charge_mw="charge_profile", discharge_mw="discharge_profile", pump_mw="pump_profile"),
            _odd_carryover,
        ],
    ),
    RESPONSES: (
        [_both_times, _one_way_back, _start_needs_rates],
        [
            _odd_payback,
            _odd_rate_profiles,
            _has_value_to_scale(payback_h="payback_h_profile", interest_per_h="interest_profile"),
        ],
    ),
    COORDINATIONS: ([_two_plants, _readable_hours], []),
    COMMON_MODES: ([], [_odd_branch_outages, _odd_rate_profiles]),
}
