"""The rows of what holds energy: their checks, and the records that they make."""

from collections.abc import Iterator
from typing import Any

from firmgrid.io.case.hours import hours_of
from firmgrid.io.case.outage_data import outage_fields
from firmgrid.io.case.rows import Row, cell_fault
from firmgrid.io.case.tables import Tables
from firmgrid.io.text.numerals import CellError
from firmgrid.model.energy_limited import Coordination, DemandResponse, Reservoir, Store
from firmgrid.model.findings import Findings
from firmgrid.model.schema import BUSES, COORDINATIONS, RESERVOIRS, UNITS

_ODD_PAYBACK = 3


def store_of(row: Row) -> Store:
    return Store(**_with_outage_fields(row))


def reservoir_of(row: Row) -> Reservoir:
    return Reservoir(**row.with_values(inflow_mw=row["inflow_mw"] or 0.0).values)


def response_of(row: Row) -> DemandResponse:
    return DemandResponse(**_with_outage_fields(row))


def coordination_of(row: Row) -> Coordination:
    return Coordination(**row.with_values(peak_hours=hours_of(row["peak_hours"])).values)


def _with_outage_fields(row: Row) -> dict[str, Any]:
    rate, repair_h = outage_fields(row)
    others = {column: value for column, value in row.values.items() if column not in ("mttf_h", "mttr_h")}
    return others | {"outage_rate": rate, "repair_h": repair_h}


def check_reservoirs(tables: Tables, findings: Findings) -> None:
    first: dict[str, Row] = {}
    for unit in tables.rows(UNITS):
        other = first.setdefault(unit["reservoir"], unit) if unit["reservoir"] else unit
        if tables.components[BUSES.name] and other["bus"] != unit["bus"]:
            findings.error(
                unit.place,
                f"it is at bus {unit['bus']}, but shares the reservoir {unit['reservoir']} with {other['name']} at "
                f"bus {other['bus']}. Put them at one bus, or give each bus a reservoir of its own.",
            )
    stored = {unit["name"] for unit in tables.rows(UNITS) if unit["reservoir"]}
    for pair in tables.rows(COORDINATIONS):
        if pair["hydro"] in stored:
            findings.error(
                pair.place,
                f"{pair['hydro']} is on a reservoir, whose water is kept for need already. Remove this row, or take "
                "the unit off its reservoir.",
            )
    findings.note_all(
        [row.place for row in tables.rows(RESERVOIRS) if row["name"] not in first],
        f"no unit draws on it, so it is not used. Name it in the column reservoir of {UNITS.file}.",
    )


def start_within_capacity(holder: Row) -> Iterator[str]:
    if (holder["initial_mwh"] or 0) > holder["energy_mwh"]:
        yield (
            f"initial_mwh is {holder['initial_mwh']:g}, above energy_mwh at {holder['energy_mwh']:g}, which is all "
            "that it can hold. Give the start in MWh, up to that."
        )


def sized_inflow(reservoir: Row) -> Iterator[str]:
    if reservoir["inflow_profile"] and reservoir["inflow_mw"] is None:
        yield "inflow_profile has no inflow_mw to scale. Give the inflow where the profile is 1."


def one_way_back(response: Row) -> Iterator[str]:
    if response["payback"] and response["refill"]:
        yield "refill is for load that is never paid back. Set payback to 0, or leave refill empty."
    if not response["payback"] and response["payback_h"] is not None:
        yield "payback_h is given, but with a payback of 0 nothing falls due. Leave it empty, or raise payback."


def odd_payback(response: Row) -> Iterator[str]:
    if not response["payback"] and response["payback_mw"] is not None:
        yield "payback_mw is not used, as payback is 0."
    if response["payback"] > _ODD_PAYBACK:
        yield f"each MWh put off is drawn later as {response['payback']:g} MWh. For 110%, write 1.1 or 110%."


def two_plants(coordination: Row) -> Iterator[str]:
    if coordination["wind"] == coordination["hydro"]:
        yield f"wind and hydro are both {coordination['wind']}. Name the farm and the unit that saves water for it."


def readable_hours(coordination: Row) -> Iterator[str]:
    try:
        hours_of(coordination["peak_hours"])
    except CellError as fault:
        yield cell_fault("peak_hours", coordination["peak_hours"], fault)
