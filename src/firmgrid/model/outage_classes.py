"""Outage data by class: which row of outage_classes.csv a component takes, and the cells that this gives it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from firmgrid.model.columns import Table
from firmgrid.model.findings import Findings, Place
from firmgrid.model.per_unit import SHORTEST_KM, STAND_IN_KM
from firmgrid.model.quantities import BASE_MVA, HOURS_PER_YEAR
from firmgrid.model.schema import BRANCHES, BUSES, LOADS, STORAGE, UNITS
from firmgrid.model.tables import Row, Tables

TYPICAL = "typical"
"""The name of the classes that come with firmgrid."""
EQUIVALENT_PREFIX = "EQ"
"""Begins the name of each branch and load that a network equivalent makes."""
OHM_PER_KM = 0.4
"""The series reactance of an overhead line, which changes little with its voltage."""

CLASSED_TABLES = (UNITS, STORAGE, BRANCHES, BUSES)
_OWN_DATA = {
    UNITS: ("outage_rate", "mttf_h", "mttr_h", "states"),  # a multistate model may hold the outages already
    STORAGE: ("mttf_h", "mttr_h"),
    BRANCHES: ("failures_per_year", "repair_h"),
    BUSES: ("failures_per_year", "repair_h"),
}
_SIZE = {UNITS: "capacity_mw", STORAGE: "power_mw", BRANCHES: "rating_mw"}
_PER_KM = "failures_per_100km_year"
_RATES_AGREE = 0.02  # published figures are rounded
_WEATHER_KINDS = ("wind", "solar", "pv")
_WINDING = re.compile(r"(.+)_(?:w?\d|hv|mv|lv)_*")  # as the readers name those of a transformer with a star bus

Taken = Mapping[str, Row | None]
"""For each component with no outage data of its own, the row of the class that it took, or None. A bus is
under its `bus_key`, and only in a case that has a class for buses."""


def bus_key(name: str) -> str:
    """A bus may share its name with a unit or a branch."""
    return f"bus {name}"


class _Traits(NamedTuple):
    """What a class matches a component by. None is not known, and then matches only a class that does not ask."""

    sort: str
    kind: str | None
    mw: float | None
    kv: float | None


def with_class_data(tables: Tables, findings: Findings) -> tuple[Tables, Taken]:
    """Tables in which each component has the cells that its class gives it, and which class each took."""
    if not tables.classes:
        return tables, {}
    filled, taken = tables.copy(), dict[str, Row | None]()
    for table in CLASSED_TABLES:
        rows, classes = classed_rows(table, tables.rows(table), tables, findings)
        filled.components[table.name] = dict(zip(tables.components[table.name], rows, strict=True))
        taken |= classes
    return filled, taken


def classed_rows(table: Table, rows: list[Row], tables: Tables, findings: Findings) -> tuple[list[Row], Taken]:
    """These rows of one table, with outage data from the classes in `tables`; and the classes taken."""
    if table is BUSES and not any(x["applies_to"] == "bus" for x in tables.classes):
        return rows, {}
    classes = [(x, kind_key(x["kind"])) for x in tables.classes if x.is_sound and not any(_faults(x))]
    has_stand_ins = table is BRANCHES and _has_stand_in_lengths(tables)
    filled, taken, estimated_km, unmeasured, doubtful = [], {}, {}, [], []
    covered = _covered_windings(rows, tables) if table is BRANCHES else set()
    for row in rows:
        if row.is_sound and not _has_own_data(table, row) and row["name"] not in covered:
            traits = _traits(table, row, tables)
            found = next((x for x, kind in classes if _matches(x, kind, traits)), None)
            taken[bus_key(row["name"]) if table is BUSES else row["name"]] = found
            km = _km(row)
            if km == STAND_IN_KM and traits.sort == "line":
                if has_stand_ins:
                    km = 0.0
                elif found and found[_PER_KM]:
                    doubtful.append(row.place)
            if found and found[_PER_KM] and km < SHORTEST_KM:
                if tables.estimate_lengths and traits.sort == "line" and traits.kv:
                    estimated_km[row["name"]] = km = _estimated_km(row, traits.kv)
                else:
                    unmeasured.append((row, found, traits))
            if found:
                row = row.with_values(**_cells(table, found, km))
        filled.append(row)
    findings.note_all(
        doubtful, f"its failures are those of {STAND_IN_KM:g} km of line. If that stands for none, give its length_km."
    )
    if unmeasured:
        _refuse_without_length(*unmeasured[0], len(unmeasured) - 1, findings)
    if estimated_km:
        longest = max(estimated_km, key=estimated_km.__getitem__)
        findings.note_all(
            [row.place for row in rows if row["name"] in estimated_km],
            f"it has no length, so one was estimated from its reactance and voltage, at {OHM_PER_KM:g} ohm/km. That "
            f"gives {math.fsum(estimated_km.values()):,.0f} km in all, and at most {estimated_km[longest]:,.0f} km "
            f"({longest}).",
        )
    return filled, taken


def with_class_cells(table: Table, row: Row, tables: Tables, changed: Mapping[str, object]) -> Row:
    """The row with its class's figures as its own, if an edit gives it some outage data, so that it keeps the rest."""
    columns = (x for x in _OWN_DATA.get(table, ()) if x != "states")
    if not tables.classes or all(changed.get(x) is None for x in columns):
        return row
    [filled], _ = classed_rows(table, [row], tables, Findings())
    own = {x: filled[x] for x in _OWN_DATA[table]}
    return row.with_values(**own) if any(own.values()) else row


def _has_stand_in_lengths(tables: Tables) -> bool:
    """Whether most lines are 1 km long, as are all those of a net that was made from per-unit data.

    That still holds once such a net is written as a case, or a few of its lines are added or given their lengths.
    """
    lengths = [km for x in tables.rows(BRANCHES) if x["kind"] == "line" and (km := _km(x))]
    count = lengths.count(STAND_IN_KM)
    return 2 * count > len(lengths) and (tables.is_imported or count > 1)


def _km(row: Row) -> float:
    return float(row.values.get("length_km") or 0.0)


def _has_own_data(table: Table, row: Row) -> bool:
    """A stated 0 is data. So is being a branch of an equivalent, which is no circuit and cannot fail.

    Nor can the star point of a three-winding transformer, which is no busbar.
    """
    if table is BUSES and row["name"].rstrip("_").endswith("_star"):
        return True
    if table is BRANCHES and row["name"].startswith(f"{EQUIVALENT_PREFIX}-") and row["rating_mw"] is None:
        return True
    return any(row[column] is not None for column in _OWN_DATA[table])


def _covered_windings(rows: list[Row], tables: Tables) -> set[str]:
    """The windings that take no class, as their transformer's failures are counted on another winding.

    A class gives the failures of a whole transformer. They go to its winding of highest voltage, as do those given
    under its name, and to none if any winding has data of its own. `rows` stand in for the branches of their names.
    """
    buses, by_star = tables.components[BUSES.name], defaultdict(list)
    for name, row in (tables.components[BRANCHES.name] | {x["name"]: x for x in rows}).items():
        if row.is_sound and row["kind"] == "transformer" and (winding := _WINDING.fullmatch(name)):
            for star, end in ((row["from_bus"], row["to_bus"]), (row["to_bus"], row["from_bus"])):
                if star.rstrip("_") == f"{winding[1]}_star" and end in buses:
                    by_star[star].append((-(buses[end]["kv"] or 0.0), name, _has_own_data(BRANCHES, row)))
    covered: set[str] = set()
    for windings in by_star.values():
        names = [name for _, name, _ in sorted(windings)]
        covered.update(names if any(has_data for _, _, has_data in windings) else names[1:])
    return covered


def _traits(table: Table, row: Row, tables: Tables) -> _Traits:
    """A branch is at the higher voltage of its two ends. An unlimited rating says nothing of its size."""
    if table is BUSES:
        return _Traits("bus", None, None, row["kv"])
    buses = tables.components[BUSES.name]
    ends = (row[column.name] for column in table.columns if column.refers_to == "bus")
    kv = max(filter(None, (buses[end]["kv"] for end in ends if end in buses)), default=None)
    sort = row["kind"] if table is BRANCHES else "unit" if table is UNITS else "store"
    return _Traits(sort, kind_key(row.values.get("kind", "storage")), row[_SIZE[table]], kv)


def kind_key(kind: str | None) -> str | None:
    """A unit's kind, without its letter case, and with spaces for _ and -."""
    return kind and " ".join(kind.casefold().replace("_", " ").replace("-", " ").split())


def _matches(row: Row, kind: str | None, traits: _Traits) -> bool:
    return (
        row["applies_to"] == traits.sort
        and kind in (None, traits.kind)
        and _is_within(traits.mw, row["min_mw"], row["max_mw"])
        and _is_within(traits.kv, row["min_kv"], row["max_kv"])
    )


def _is_within(value: float | None, low: float | None, high: float | None) -> bool:
    if value is None:
        return low is None and high is None
    return (low is None or value >= low) and (high is None or value <= high)


def _estimated_km(line: Row, kv: float) -> float:
    """A negative reactance is a series capacitor, which has no length."""
    return float(max(line["x_pu"] or 0.0, 0.0) * kv**2 / BASE_MVA / OHM_PER_KM)


def _refuse_without_length(row: Row, taken: Row, traits: _Traits, others: int, findings: Findings) -> None:
    if traits.sort != "line":
        way_out = "Give it a length_km, or give its class failures_per_year alone."
    elif traits.kv:
        way_out = "Give it a length_km, or write estimate_lengths = true in case.toml to estimate one from x_pu and kv."
    else:
        way_out = "Give it a length_km. To estimate one, give its buses a kv, and set estimate_lengths in case.toml."
    if _km(row):
        way_out = f"Most lines of the case are {STAND_IN_KM:g} km long, which stands for none. {way_out}"
    place = f"{row.place} and {others:,} more" if others else row.place
    findings.error(place, f"it has no length, but its class ({taken.place}) gives failures per 100 km. {way_out}")


def _repair_h(row: Row) -> float | None:
    """A class's mean time to repair, under either name, or from its outage rate and its failures a year."""
    stated_h: float | None = row["mttr_h"] if row["repair_h"] is None else row["repair_h"]
    rate, failures = row["outage_rate"], row["failures_per_year"]
    if stated_h is None and failures and rate is not None and rate < 1:
        return float(HOURS_PER_YEAR * rate / (1 - rate) / failures)
    return stated_h


def _counts_failures(row: Row) -> bool:
    return row["failures_per_year"] is not None or row[_PER_KM] is not None


def _cells(table: Table, row: Row, km: float) -> dict[str, float | None]:
    """What a class puts in a row of `table`. Failures are counted in a year of service, as those of a branch are."""
    rate, repair_h = row["outage_rate"], _repair_h(row)
    if _counts_failures(row):
        failures = (row["failures_per_year"] or 0.0) + (row[_PER_KM] or 0.0) * km / 100
    elif table is UNITS:
        return {"outage_rate": rate, "mttr_h": repair_h}
    else:
        failures = HOURS_PER_YEAR * rate / (1 - rate) / repair_h if rate else 0.0
    if table in (BRANCHES, BUSES):
        return {"failures_per_year": failures, "repair_h": repair_h or 0.0}
    return {"mttf_h": HOURS_PER_YEAR / failures, "mttr_h": repair_h} if failures else {}


def check_classes(tables: Tables, findings: Findings) -> None:
    for row in tables.classes:
        if not row.is_sound:
            continue
        if fault := next(_faults(row), None):
            findings.error(row.place, fault)
        elif _rates_differ(row):
            findings.note(row.place, "outage_rate differs from what its failures and repair time give. Those are used.")


def _faults(row: Row) -> Iterator[str]:
    sort, rate = row["applies_to"], row["outage_rate"]
    for low, high in (("min_mw", "max_mw"), ("min_kv", "max_kv")):
        if None not in (row[low], row[high]) and row[low] > row[high]:
            yield f"{low} is {row[low]:g}, above {high} at {row[high]:g}. Give the lower as {low}."
    if None not in (row["mttr_h"], row["repair_h"]) and row["mttr_h"] != row["repair_h"]:
        yield "mttr_h and repair_h differ, but both are the mean time to repair. Give one."
    if rate is None and not _counts_failures(row):
        yield f"it gives no outage_rate, failures_per_year or {_PER_KM}. Give one; 0 is for a class that never fails."
    if row[_PER_KM] and sort not in ("line", "link"):
        yield f"{_PER_KM} is given, but a {sort} has no length. Give failures_per_year."
    if row[_PER_KM] and rate is not None:
        yield f"outage_rate is the same at any length, and {_PER_KM} is not. Give one of the two."
    if rate == 1 and (sort != "unit" or _counts_failures(row)):
        yield f"outage_rate is 1, so a {sort} of this class would never be in service. For 1%, write 0.01 or 1%."
    if row["failures_per_year"] or row[_PER_KM]:
        if _repair_h(row) is None:
            yield "it gives failures without a time to repair. Give repair_h."
    elif rate and sort != "unit" and not _repair_h(row):
        yield f"outage_rate is given without a time to repair, which a {sort} needs. Give a repair_h above 0."


def _rates_differ(row: Row) -> bool:
    if row["outage_rate"] is None or not _counts_failures(row):
        return False
    down_h = (row["failures_per_year"] or 0.0) * (_repair_h(row) or 0.0)
    return not math.isclose(row["outage_rate"], down_h / (HOURS_PER_YEAR + down_h), rel_tol=_RATES_AGREE)


def note_on_classes(tables: Tables, taken: Taken, findings: Findings) -> None:
    """Note the classes that are not used, and what a case that takes classes often lacks besides outage data."""
    if not tables.classes:
        return
    used = {id(row) for row in taken.values()}
    unused = [row for row in tables.classes if id(row) not in used and row.place.file != TYPICAL]
    findings.note_all(
        [row.place for row in unused],
        "nothing takes this class. It matches nothing, or only what has its own data or matches an earlier row.",
    )
    findings.note_all(
        [x.place for x in tables.rows(UNITS) if kind_key(x["kind"]) in _WEATHER_KINDS and _is_constant(x)],
        "it is wind or solar with no profile, so it counts at its full capacity in every step. That understates the "
        "risk. Give it a profile or a multistate model.",
    )
    if tables.rows(LOADS) and all(_is_constant(x) for x in tables.rows(LOADS) if x["kind"] != "exchange"):
        findings.note(
            Place(LOADS.name),
            "no load has a profile, so demand stands at its peak all year. If the case is a peak hour, that overstates "
            "the risk. To give every load one profile, name it as load_profile in case.toml.",
        )


def _is_constant(row: Row) -> bool:
    return not (row["profile"] or row["states"])
