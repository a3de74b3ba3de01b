"""RTS-GMLC's SourceData as a case."""

import math
from pathlib import Path

from firmgrid.io.formats.rts_gmlc.folder import source_data
from firmgrid.io.formats.rts_gmlc.pointers import add_profiles
from firmgrid.io.formats.rts_gmlc.source import BRANCH, BUS, DC_BRANCH, GEN, HEAT_RATE_POINTS, RESERVOIR, read_source
from firmgrid.model.findings import Findings
from firmgrid.model.schema import BRANCHES, BUSES, LOADS, RESERVOIRS, STORAGE, UNITS
from firmgrid.model.tables import Row, Tables

_KM_PER_MILE = 1.609344
_LEAST_TAP = 0.001
_KINDS = {"WIND": "wind", "PV": "solar", "RTPV": "solar", "CSP": "solar"}
_SOURCE = (
    "RTS-GMLC, github.com/GridMod/RTS-GMLC: U.S. Department of Energy, National Renewable Energy Laboratory and "
    "Alliance for Sustainable Energy"
)


def read_rts_gmlc(folder: Path, findings: Findings) -> Tables:
    source = source_data(folder)
    buses, branches, dc_branches, gens, reservoirs = (
        read_source(source, table, findings) for table in (BUS, BRANCH, DC_BRANCH, GEN, RESERVOIR)
    )
    findings.raise_errors()
    tables = Tables(title="RTS-GMLC", sources=(_SOURCE,))
    for bus in buses:
        _add_bus(tables, bus)
    for branch in branches:
        _add_branch(tables, branch, findings)
    for dc_branch in dc_branches:
        _add_link(tables, dc_branch, findings)
    heads = {row["GEN UID"]: row for row in reservoirs if (row["position"] or "").casefold() != "tail"}
    for gen in gens:
        if gen["Unit Type"].upper() == "STORAGE":
            _add_store(tables, gen, heads.pop(gen["GEN UID"], None), findings)
        else:
            _add_unit(tables, gen)
    _note_assumptions(buses, branches, dc_branches, findings)
    _add_reservoirs(tables, heads, add_profiles(tables, source, reservoirs, findings), findings)
    return tables


def _add_bus(tables: Tables, bus: Row) -> None:
    name = bus["Bus ID"]
    tables.add(
        BUSES,
        bus.place,
        name=name,
        kv=bus["BaseKV"],
        area=bus["Area"],
        shunt_mvar=bus["MVAR Shunt B"],
        x=bus["lng"],
        y=bus["lat"],
    )
    if bus["MW Load"] or bus["MVAR Load"]:
        tables.add(LOADS, bus.place, name=f"load_{name}", bus=name, peak_mw=bus["MW Load"], peak_mvar=bus["MVAR Load"])


def _add_branch(tables: Tables, branch: Row, findings: Findings) -> None:
    ratio = branch["Tr Ratio"]
    if ratio and ratio < _LEAST_TAP:
        findings.error(branch.place, f"Tr Ratio is {ratio:g}, too small for a transformer. For a line, write 0.")
    tables.add(
        BRANCHES,
        branch.place,
        name=branch["UID"],
        from_bus=branch["From Bus"],
        to_bus=branch["To Bus"],
        kind="transformer" if ratio else "line",
        x_pu=branch["X"],
        r_pu=branch["R"],
        b_pu=branch["B"],
        tap=ratio or None,
        rating_mw=branch["Cont Rating"],
        emergency_rating_mw=branch["LTE Rating"] or None,
        failures_per_year=branch["Perm OutRate"],
        repair_h=branch["Duration"],
        length_km=round(branch["Length"] * _KM_PER_MILE, 6) if branch["Length"] else None,
    )


def _add_link(tables: Tables, link: Row, findings: Findings) -> None:
    if link["UID"] in tables.components[BRANCHES.name]:
        findings.error(link.place, f"the UID is also in {BRANCH.file}. Rename one.")
    if link["Control Mode"].casefold() != "power":
        findings.error(
            link.place,
            f"Control Mode is {link['Control Mode']}, so MW Load may not be in MW. Write Power, and its rating.",
        )
    tables.add(
        BRANCHES,
        link.place,
        name=link["UID"],
        from_bus=link["From Bus"],
        to_bus=link["To Bus"],
        kind="link",
        rating_mw=link["MW Load"],
        failures_per_year=link["Line FOR Perm"],
        repair_h=link["MTTR Line Hours"],
    )


def _add_unit(tables: Tables, gen: Row) -> None:
    tables.add(
        UNITS,
        gen.place,
        name=gen["GEN UID"],
        bus=gen["Bus ID"],
        capacity_mw=gen["PMax MW"],
        kind=_kind(gen),
        outage_rate=gen["FOR"] or None,
        q_min_mvar=gen["QMin MVAR"],
        q_max_mvar=gen["QMax MVAR"],
        maintenance_weeks=gen["Scheduled Maint Weeks"],
        cost_per_mwh=_full_load_cost_per_mwh(gen),
        **_mean_times(gen),
    )


def _kind(gen: Row) -> str:
    fuel = (gen["Fuel"] or gen["Unit Type"]).casefold()
    return _KINDS.get(gen["Unit Type"].upper(), "gas" if fuel == "ng" else fuel)


def _mean_times(gen: Row) -> dict[str, float | None]:
    """A unit's mean times to failure and repair. RTS-GMLC writes 0 for a time that it does not give."""
    return {"mttf_h": gen["MTTF Hr"] or None, "mttr_h": gen["MTTR Hr"] or None}


def _full_load_cost_per_mwh(gen: Row) -> float | None:
    """The heat rate curve, in BTU/kWh, is an average up to its first point and increments from there on."""
    if gen["Fuel Price $/MMBTU"] is None:
        return None
    heat = output = 0.0
    for point in range(HEAT_RATE_POINTS):
        share, rate = gen[f"Output_pct_{point}"], gen[f"HR_incr_{point}" if point else "HR_avg_0"]
        if share is not None and rate is not None and share > output:
            heat, output = heat + rate * (share - output), share
    mmbtu_per_mwh = heat / output / 1000 if output else 0.0
    return round(gen["Fuel Price $/MMBTU"] * mmbtu_per_mwh + (gen["VOM"] or 0), 4)


def _add_store(tables: Tables, gen: Row, head: Row | None, findings: Findings) -> None:
    round_trip_percent = gen["Storage Roundtrip Efficiency"]
    if head is None:
        findings.note(gen.place, f"{RESERVOIR.file} gives it no volume, so the store was left out.")
        return
    if not round_trip_percent:
        findings.note(gen.place, "it has no Storage Roundtrip Efficiency, and is taken as lossless.")
    else:
        findings.note(gen.place, "its round-trip loss is split evenly between charge and discharge.")
    if gen["FOR"] and not gen["MTTF Hr"]:
        findings.note(gen.place, "its FOR is not read. A store that fails needs MTTF Hr and MTTR Hr.")
    one_way = math.sqrt((round_trip_percent or 100) / 100)
    tables.add(
        STORAGE,
        gen.place,
        name=gen["GEN UID"],
        bus=gen["Bus ID"],
        power_mw=gen["PMax MW"],
        energy_mwh=head["Max Volume GWh"] * 1000,
        initial_mwh=(head["Initial Volume GWh"] or 0.0) * 1000,
        charge_efficiency=one_way,
        discharge_efficiency=one_way,
        **_mean_times(gen),
    )


def _add_reservoirs(tables: Tables, heads: dict[str, Row], inflows: dict[str, str], findings: Findings) -> None:
    """`inflows` names each plant's profile of inflow, as a share of its PMax MW."""
    units = tables.components[UNITS.name]
    fed = {plant: head for plant, head in heads.items() if plant in inflows}
    for plant, head in fed.items():
        units[plant] = units[plant].with_values(reservoir=head["Storage"])
        tables.add(
            RESERVOIRS,
            head.place,
            name=head["Storage"],
            energy_mwh=head["Max Volume GWh"] * 1000,
            initial_mwh=(head["Initial Volume GWh"] or 0.0) * 1000,
            inflow_mw=units[plant]["capacity_mw"],
            inflow_profile=inflows[plant],
            unit_profiles="schedule",
        )
    findings.note_all(
        [head.place for head in fed.values()],
        "its plant's series is its inflow. State sampling counts the plant at that series, up to its PMax MW.",
    )
    findings.note_all(
        [head.place for plant, head in heads.items() if plant not in fed],
        "its plant has no series to fill it, so the reservoir was left out.",
    )


def _note_assumptions(buses: list[Row], branches: list[Row], dc_branches: list[Row], findings: Findings) -> None:
    findings.note_all([bus.place for bus in buses if bus["MW Shunt G"]], "MW Shunt G is not read. Add it to MW Load.")
    if branches:
        findings.note(BRANCH.file, "ratings are the continuous ones, and only permanent outages are counted.")
    findings.note_all(
        [link.place for link in dc_branches],
        "it carries up to its MW Load either way. Only its line's permanent outages are counted, not its stations'.",
    )
    findings.note(GEN.file, "minimum outputs, ramp rates and reserves are ignored. Costs are averages at full output.")
