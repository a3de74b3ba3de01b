"""The parts of a case that a PRAS file cannot hold: refused if a result depends on them, and otherwise noted."""

from collections import Counter
from collections.abc import Callable, Iterator

from firmgrid.io.formats.pras.layout import HURDLE_H, NAME_BYTES, listed
from firmgrid.model.columns import Table
from firmgrid.model.findings import Findings
from firmgrid.model.schema import (
    BRANCHES,
    BUSES,
    COMMON_MODES,
    COMPONENT_TABLES,
    COORDINATIONS,
    INTERFACES,
    LOADS,
    PROFILES,
    RESERVOIRS,
    RESPONSES,
    STORAGE,
    UNITS,
    WEATHER_YEARS,
)
from firmgrid.model.tables import Row, Tables

_WRITTEN = {
    *("name", "kind", "bus", "from_bus", "to_bus"),
    *("capacity_mw", "peak_mw", "rating_mw", "reverse_rating_mw", "power_mw", "energy_mwh"),
    *("mttf_h", "mttr_h", "outage_rate", "failures_per_year", "repair_h"),
    *("charge_efficiency", "discharge_efficiency", "charge_mw", "start_failure", "need_h", "idle_h"),
    *("reservoir", "initial_mwh", "inflow_mw", "pump_mw", "pump_efficiency", "unit_profiles"),
    *("load", "payback", "payback_mw", "payback_h", "interest_per_h", "borrow_efficiency", "within_load"),
    *("hybrid", "discharge_mw", "carryover_per_h", "charge_until_h", "hurdle_h", "initial_outage_rate"),
    *("terms", "from_area", "to_area"),
}

Obstacle = tuple[Table, Callable[[Row], object], str, str]
"""The table, a test of its rows, what PRAS lacks, and the way out."""


def check_fit(tables: Tables, other_limits: list[str], findings: Findings) -> None:
    """Refuse what PRAS cannot model. `other_limits` are those on neither one link nor all links between two buses."""
    if len({row["weight"] for row in tables.weather_years.values()}) > 1:
        lack = "a PRAS file cannot hold weights of weather years. Leave the table out, or write each year by itself."
        findings.error(WEATHER_YEARS.file, lack)
    for table, applies, lack, way_out in (*_obstacles(tables), *_network_obstacles(other_limits)):
        if rows := [row for row in tables.rows(table) if applies(row)]:
            names = listed([row["name"] for row in rows])
            findings.error(rows[0].place.file, f"a PRAS file cannot hold {lack}: {names}. {way_out}")
    findings.raise_errors()


def note_losses(tables: Tables, until_h: float | None, findings: Findings) -> None:
    """Note what is not written, and what PRAS will do otherwise. `until_h` is where it stops charging a store."""
    stores = [*tables.rows(STORAGE), *tables.rows(RESERVOIRS)]
    rule = f"stops charging a store that would last {until_h:g} h" if until_h else "charges these stores until full"
    findings.note_all(
        [x.place for x in stores if x["charge_until_h"] != until_h], f"PRAS {rule}, whatever charge_until_h is."
    )
    if stores or tables.rows(RESPONSES):
        others = [x.place for x in tables.rows(BRANCHES) if x["hurdle_h"] != HURDLE_H]
        findings.note_all(others, f"in PRAS every link has a hurdle_h of {HURDLE_H:g}, so nearer stores are favoured.")
    if tables.timeline is None:
        findings.note(PROFILES.file, "the case has none, so it was written as a constant year of 8760 hours.")
    for table in COMPONENT_TABLES:
        rows = tables.rows(table)
        lost = [
            column.name
            for column in table.columns
            if not _is_written(table, column.name) and any(_says_more(row, column.name, column.default) for row in rows)
        ]
        if lost:
            regions = " Each bus is a region, and comes back as an area of its own." if "area" in lost else ""
            findings.note(rows[0].place.file, f"not written, as PRAS has no place for it: {', '.join(lost)}.{regions}")


def _is_written(table: Table, column: str) -> bool:
    return (column in _WRITTEN or table.by_name[column].refers_to == "profile") and (table, column) != (LOADS, "kind")


def _says_more(row: Row, column: str, default: object) -> bool:
    return row[column] != default and not (column == "area" and row[column] == row["name"])


def _obstacles(tables: Tables) -> Iterator[Obstacle]:
    yield (
        BRANCHES,
        lambda branch: branch["kind"] != "link",
        "AC lines or transformers",
        "Make each area one bus and each tie a link, or leave out the buses and branches for generation alone.",
    )
    yield from _reservoir_obstacles(tables)
    yield RESPONSES, lambda row: row["payback"] > 1, "a payback above 1", "Set payback to 1."
    yield COORDINATIONS, bool, "wind-hydro coordination", "Leave the table out."
    yield COMMON_MODES, bool, "common-mode outages", "Leave the table out."
    yield UNITS, lambda unit: unit["states"], "multistate units", "Give each a profile or an outage rate instead."
    yield LOADS, lambda load: load["states"], "multistate loads", "Give each a profile instead."
    lack = "exchanges, which stay as they are when demand grows"
    yield LOADS, lambda load: load["kind"] == "exchange", lack, "Leave kind empty to write each as demand."
    yield STORAGE, lambda store: store["initial_mwh"], "stores that start with a charge", "Set initial_mwh to 0."
    if len(tables.rows(BUSES)) > 1 and len({load["voll_per_mwh"] for load in tables.rows(LOADS)}) > 1:
        lack = "values of lost load, which decide where load is shed"
        yield LOADS, lambda load: load["voll_per_mwh"] is not None, lack, "Leave voll_per_mwh empty."
    if tables.rows(BUSES):
        yield STORAGE, lambda store: store["bus"] is None, "stores that are in no region", "Give each a bus."
    for table in (BUSES, BRANCHES, UNITS, STORAGE, RESPONSES):
        yield table, _has_odd_text, f"names or kinds other than ASCII of up to {NAME_BYTES} characters", "Rename them."


def _network_obstacles(other_limits: list[str]) -> Iterator[Obstacle]:
    lack = "interfaces other than on one link, or on all the links between two buses"
    yield INTERFACES, _named_in(set(other_limits)), lack, "Leave them out."
    yield (
        BUSES,
        lambda bus: bus["failures_per_year"] and bus["repair_h"],
        "bus faults",
        "Leave failures_per_year empty.",
    )
    for table in (UNITS, STORAGE):
        yield (
            table,
            lambda row: not row["forms_grid"],
            "plant that cannot keep an island alive",
            "Leave forms_grid empty.",
        )


def _reservoir_obstacles(tables: Tables) -> Iterator[Obstacle]:
    units = Counter(unit["reservoir"] for unit in tables.rows(UNITS))
    for test, lack, way_out in (
        (lambda x: units[x["name"]] > 1, "reservoirs with several units", "Give each unit its own."),
        (lambda x: x["refill"], "reservoirs that refill", "Give the energy as an inflow."),
        (lambda x: x["initial_mwh"] != 0, "reservoirs that do not start empty", "Set initial_mwh to 0."),
        (
            lambda x: x["inflow_mw"] and x["pump_mw"] and x["pump_efficiency"] < 1,
            "a loss on pumping that is not also one on inflow",
            "Set pump_efficiency to 1, or enter the pumping as a store.",
        ),
    ):
        names = {row["name"] for row in tables.rows(RESERVOIRS) if units[row["name"]] and test(row)}
        yield RESERVOIRS, _named_in(names), lack, way_out


def _named_in(names: set[str]) -> Callable[[Row], bool]:
    return lambda row: row["name"] in names


def _has_odd_text(row: Row) -> bool:
    texts = (row["name"], row.values.get("kind") or "")
    return any(not text.isascii() or len(text) > NAME_BYTES for text in texts)
