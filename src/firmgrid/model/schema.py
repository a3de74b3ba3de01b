"""Every input column, declared once.

A `Column` that is added to a table here is read, checked, edited, written, carried by the pandapower net and listed in
the manual. It also becomes a field of the row's record, such as `Unit`.
"""

from firmgrid.model.columns import ABOVE_ZERO, NOT_NEGATIVE, SHARE, Column, Range, Table, Type
from firmgrid.model.errors import InputError
from firmgrid.model.findings import did_you_mean

REFILLS = ("day", "week", "month", "year")
UNIT_PROFILES = ("limit", "schedule")

_NAME = Column("name", Type.TEXT, "Unique among units, branches, stores and demand responses", required=True)
_BUS = Column("bus", Type.BUS, "Required if the case has buses", refers_to="bus")
_PERSISTENCE = Column("persistence_h", Type.NUMBER, "How long a `states` level lasts", "h", None, ABOVE_ZERO)
_NEVER_FAILS = "For a unit that never fails, leave mttf_h and mttr_h empty."
_RATE_PROFILES = (
    Column("outage_profile", Type.TEXT, "The profile that scales its failure rate", refers_to="profile"),
    Column("repair_profile", Type.TEXT, "The profile that scales its repair rate", refers_to="profile"),
)
_VARYING_OUTAGES = (
    *_RATE_PROFILES,
    Column("initial_outage_rate", Type.NUMBER, "Chance of starting out. Empty: steady state", "share", range=SHARE),
)
_FAILURES = (
    Column("failures_per_year", Type.NUMBER, "Failure rate. Empty: never fails", "1/year", None, NOT_NEGATIVE),
    Column("repair_h", Type.NUMBER, "Mean time to repair", "h", range=NOT_NEGATIVE),
)
_RATINGS = (
    Column(
        "rating_mw",
        Type.NUMBER,
        "Largest flow. Empty: unlimited",
        "MW",
        range=NOT_NEGATIVE,
        advice="For no limit, leave it empty.",
        no_limit="",
    ),
    Column(
        "reverse_rating_mw",
        Type.NUMBER,
        "Largest to-from flow. Empty: the same",
        "MW",
        None,
        NOT_NEGATIVE,
        no_limit="1e15",
    ),
    Column("rating_profile", Type.TEXT, "The profile that scales both ratings", refers_to="profile"),
)
_EMERGENCY_RATING = Column(
    "emergency_rating_mw",
    Type.NUMBER,
    "Takes the place of `rating_mw` under emergency ratings",
    "MW",
    range=ABOVE_ZERO,
    advice="If it has none, leave it empty.",
)
_FORMS_GRID = Column("forms_grid", Type.FLAG, "Whether it can keep an island alive", default=True)

BUSES = Table(
    "buses",
    Column("name", Type.BUS, "Unique among buses", required=True),
    Column(
        "kv", Type.NUMBER, "Nominal voltage. No flow depends on it", "kV", range=Range(0.001, 10_000), is_field=False
    ),
    Column("area", Type.TEXT, "Any label"),
    Column("v_min_pu", Type.NUMBER, "Lowest voltage", "pu", 0.95, NOT_NEGATIVE),
    Column("v_max_pu", Type.NUMBER, "Highest voltage", "pu", 1.05, ABOVE_ZERO),
    Column("shunt_mvar", Type.NUMBER, "Output at 1 pu; negative for a reactor", "Mvar", 0.0),
    Column("x", Type.NUMBER, "Position on a map, eastwards"),
    Column("y", Type.NUMBER, "Position on a map, northwards"),
    Column("label", Type.TEXT, "Its name in words, where `name` is a number. It need not be unique", is_field=False),
    *_FAILURES,
    *_RATE_PROFILES,
)

BRANCHES = Table(
    "branches",
    _NAME,
    Column("from_bus", Type.BUS, "Where positive flow enters", required=True, refers_to="bus"),
    Column("to_bus", Type.BUS, "Where positive flow leaves", required=True, refers_to="bus"),
    Column(
        "kind",
        Type.CHOICE,
        "A link's flow is controlled, as on HVDC or a transport tie",
        default="line",
        words=("line", "transformer", "link"),
    ),
    Column(
        "x_pu",
        Type.NUMBER,
        "Series reactance. Required but for links; may be negative, but not 0",
        "pu",
        advice="Only a link can do without.",
    ),
    Column("r_pu", Type.NUMBER, "Series resistance", "pu", 0.0),
    Column("b_pu", Type.NUMBER, "Total charging susceptance", "pu", 0.0),
    Column(
        "tap",
        Type.NUMBER,
        "Off-nominal ratio, at the from end",
        "pu",
        1.0,
        Range(0.001, 1000),
        advice="For no tap, write 1 or leave it empty.",
    ),
    Column("shift_deg", Type.NUMBER, "Phase shift; positive lessens the flow", "degrees", 0.0),
    *_RATINGS,
    *_FAILURES,
    Column("length_km", Type.NUMBER, "Route length", "km", range=NOT_NEGATIVE, used=False, is_field=False),
    _EMERGENCY_RATING,
    *_VARYING_OUTAGES,
    Column("hurdle_h", Type.NUMBER, "Between areas: a store beyond it ranks this much lower", "h", range=NOT_NEGATIVE),
)

INTERFACES = Table(
    "interfaces",
    Column("name", Type.TEXT, "Unique in this table", required=True),
    Column("terms", Type.TEXT, "Branches and units, each with any sign or factor: `L1 -L2 0.5*G7`"),
    Column("from_area", Type.TEXT, "In place of `terms`: the area that positive flow leaves"),
    Column("to_area", Type.TEXT, "The area that it enters. Every branch between the two counts"),
    *_RATINGS,
    Column("after_outage", Type.TEXT, "A branch. The limit is on the flow that would follow its loss"),
    _EMERGENCY_RATING,
)

UNITS = Table(
    "units",
    _NAME,
    Column("capacity_mw", Type.NUMBER, "Nameplate capacity", "MW", range=NOT_NEGATIVE, required=True),
    _BUS,
    Column("kind", Type.TEXT, "`wind`, `solar`, or any label", words=("wind", "solar")),
    Column("mttf_h", Type.NUMBER, "Mean time to failure", "h", range=ABOVE_ZERO, advice=_NEVER_FAILS, is_field=False),
    Column("mttr_h", Type.NUMBER, "Mean time to repair", "h", range=NOT_NEGATIVE, advice=_NEVER_FAILS, is_field=False),
    Column("outage_rate", Type.NUMBER, "Share of time out, in place of the two times", "share", range=SHARE),
    Column("profile", Type.TEXT, "The profile that scales its capacity", refers_to="profile"),
    Column("states", Type.TEXT, "The multistate model that scales its capacity", refers_to="multistate model"),
    _PERSISTENCE,
    Column("q_min_mvar", Type.NUMBER, "Least reactive output", "Mvar", 0.0),
    Column("q_max_mvar", Type.NUMBER, "Greatest reactive output", "Mvar", 0.0),
    Column("maintenance_weeks", Type.NUMBER, "Planned outage a year", "weeks", 0.0, NOT_NEGATIVE),
    Column("cost_per_mwh", Type.NUMBER, "Running cost, besides any fuel below", "money/MWh", is_field=False),
    Column(
        "fuel_price",
        Type.NUMBER,
        "For one unit of heat: GJ, MBtu or any other",
        "money/heat",
        range=NOT_NEGATIVE,
        is_field=False,
    ),
    Column("heat_rate", Type.NUMBER, "Heat input's term in P", "heat/MWh", range=NOT_NEGATIVE, is_field=False),
    Column("heat_quadratic", Type.NUMBER, "Heat input's term in P²", "heat/MW²h", range=NOT_NEGATIVE, is_field=False),
    Column("no_load_heat", Type.NUMBER, "Heat input's constant term", "heat/h", range=NOT_NEGATIVE, is_field=False),
    Column("heat_blocks", Type.TEXT, "Each block's MW and heat rate, from the bottom: `60@9.5 40@11`", is_field=False),
    Column("must_run_mw", Type.NUMBER, "Loaded ahead of the merit order", "MW", range=NOT_NEGATIVE),
    Column("reservoir", Type.TEXT, "The reservoir that limits its energy", refers_to="reservoir"),
    Column(
        "start_failure", Type.NUMBER, "Peaking unit: chance that a start fails", "share", 0.0, SHARE, is_field=False
    ),
    Column(
        "need_h", Type.NUMBER, "Peaking unit: mean time for which it is needed", "h", range=ABOVE_ZERO, is_field=False
    ),
    Column("idle_h", Type.NUMBER, "Peaking unit: mean time between needs", "h", range=ABOVE_ZERO, is_field=False),
    *_VARYING_OUTAGES,
    _FORMS_GRID,
)

LOADS = Table(
    "loads",
    Column("name", Type.TEXT, "Unique among loads", required=True),
    Column("peak_mw", Type.NUMBER, "Demand where its profile is 1. Negative: generation", "MW", required=True),
    _BUS,
    Column("kind", Type.TEXT, "`exchange` for a tie's flow, export positive; or any label", words=("exchange",)),
    Column("profile", Type.TEXT, "The profile that scales it. Empty: constant", refers_to="profile"),
    Column("states", Type.TEXT, "The multistate model that scales it", refers_to="multistate model"),
    _PERSISTENCE,
    Column("peak_mvar", Type.NUMBER, "Reactive demand where its profile is 1", "Mvar", 0.0),
    Column("voll_per_mwh", Type.NUMBER, "Value of lost load", "money/MWh", range=NOT_NEGATIVE),
)

TIME = Column("time", Type.TIME, "The start of each step, evenly spaced", required=True)
PROFILE_VALUE = Column("NAME", Type.NUMBER, "Any other column is the profile of that name", "share")
PROFILES = Table("profiles", TIME, PROFILE_VALUE)

STATES = Table(
    "states",
    Column("name", Type.TEXT, "The model that this row belongs to", required=True),
    Column(
        "level", Type.NUMBER, "Share of `capacity_mw` or `peak_mw`. Negative only for loads", "share", required=True
    ),
    Column("probability", Type.NUMBER, "Probability of that level", "share", range=SHARE, required=True),
    Column(
        "hour",
        Type.WHOLE,
        "Hour of the day. Empty: any",
        range=Range(0, 23),
        advice="Hours count from 0, which starts at midnight.",
    ),
    Column("month", Type.WHOLE, "Month of the year. Empty: any", range=Range(1, 12), advice="January is 1."),
)

TRANSITIONS = Table(
    "transitions",
    Column("name", Type.TEXT, "The multistate model that this row belongs to", required=True),
    Column("from_level", Type.NUMBER, "The level that it leaves", "share", required=True),
    Column("to_level", Type.NUMBER, "The level that it moves to", "share", required=True),
    Column("rate_per_h", Type.NUMBER, "Moves for each hour at `from_level`", "1/h", range=NOT_NEGATIVE, required=True),
)

CORRELATIONS = Table(
    "correlations",
    Column("first", Type.TEXT, "A multistate model", required=True),
    Column("second", Type.TEXT, "Another, or the same", required=True),
    Column(
        "correlation",
        Type.NUMBER,
        "Of the standard normals behind the two",
        "share",
        range=Range(-1, 1),
        required=True,
        advice="For 80%, write 0.8 or 80%.",
    ),
)


def _profile_of(name: str, scaled: str) -> Column:
    return Column(name, Type.TEXT, f"The profile that scales {scaled}", refers_to="profile")


_EFFICIENCY = Range(0, 1, open_below=True)
_EFFICIENCIES = (
    Column("charge_efficiency", Type.NUMBER, "Energy stored over energy drawn", "share", 1.0, _EFFICIENCY),
    Column("discharge_efficiency", Type.NUMBER, "Energy given over energy spent", "share", 1.0, _EFFICIENCY),
)
_ENERGY_PROFILE = _profile_of("energy_profile", "`energy_mwh`")
_HOLDING = (
    Column("carryover_per_h", Type.NUMBER, "Share of its energy that is left an hour later", "share", 1.0, SHARE),
    Column("charge_until_h", Type.NUMBER, "It does not charge once it would last this long", "h", range=NOT_NEGATIVE),
    _ENERGY_PROFILE,
    _profile_of("charge_profile", "the largest charge"),
    _profile_of("discharge_profile", "the largest discharge"),
    _profile_of("charge_efficiency_profile", "`charge_efficiency`"),
    _profile_of("discharge_efficiency_profile", "`discharge_efficiency`"),
    _profile_of("carryover_profile", "`carryover_per_h`"),
)
_MEAN_TIMES = (
    Column("mttf_h", Type.NUMBER, "Mean time to failure", "h", range=ABOVE_ZERO, is_field=False),
    Column("mttr_h", Type.NUMBER, "Mean time to repair", "h", range=NOT_NEGATIVE, is_field=False),
)
STORAGE = Table(
    "storage",
    _NAME,
    Column("power_mw", Type.NUMBER, "Largest discharge", "MW", range=NOT_NEGATIVE, required=True),
    Column("energy_mwh", Type.NUMBER, "Largest store of energy", "MWh", range=NOT_NEGATIVE, required=True),
    _BUS,
    *_EFFICIENCIES,
    Column("initial_mwh", Type.NUMBER, "Energy held at the first step", "MWh", 0.0, NOT_NEGATIVE),
    *_MEAN_TIMES,
    Column("charge_mw", Type.NUMBER, "Largest charge. Empty: `power_mw`", "MW", range=NOT_NEGATIVE),
    Column("profile", Type.TEXT, "The profile that scales both limits", refers_to="profile"),
    *_VARYING_OUTAGES,
    _FORMS_GRID,
    *_HOLDING,
)

RESERVOIRS = Table(
    "reservoirs",
    Column("name", Type.TEXT, "Unique among reservoirs", required=True),
    Column(
        "energy_mwh", Type.NUMBER, "Most that it holds, as its units' output", "MWh", range=NOT_NEGATIVE, required=True
    ),
    Column("initial_mwh", Type.NUMBER, "Energy held at the first step. Empty: full", "MWh", range=NOT_NEGATIVE),
    Column("inflow_mw", Type.NUMBER, "Inflow where its profile is 1. Empty: none", "MW", range=NOT_NEGATIVE),
    Column("inflow_profile", Type.TEXT, "The profile that scales the inflow", refers_to="profile"),
    Column("refill", Type.CHOICE, "It is full again at the start of each such period", words=REFILLS),
    Column("pump_mw", Type.NUMBER, "Largest draw from the grid to fill it", "MW", 0.0, NOT_NEGATIVE),
    Column("pump_efficiency", Type.NUMBER, "Energy held over energy drawn: the round trip", "share", 1.0, _EFFICIENCY),
    Column("unit_profiles", Type.CHOICE, "What its units' profiles are", default="limit", words=UNIT_PROFILES),
    Column("hybrid", Type.FLAG, "Whether the inflow is generation, as of solar beside a battery", default=False),
    Column("charge_mw", Type.NUMBER, "Largest charge, of inflow and pumping. Empty: any", "MW", range=NOT_NEGATIVE),
    Column("discharge_mw", Type.NUMBER, "Largest output beyond the inflow. Empty: any", "MW", range=NOT_NEGATIVE),
    *_EFFICIENCIES,
    *_HOLDING,
    _profile_of("pump_profile", "`pump_mw`"),
)

RESPONSES = Table(
    "demand_response",
    _NAME,
    Column("load", Type.TEXT, "The load of which it is a part", required=True, refers_to="load"),
    Column("power_mw", Type.NUMBER, "Most demand put off at once", "MW", range=NOT_NEGATIVE, required=True),
    Column("energy_mwh", Type.NUMBER, "Most energy put off and not made up", "MWh", range=NOT_NEGATIVE, required=True),
    Column("payback", Type.NUMBER, "Energy drawn later over energy put off", "share", 1.0, NOT_NEGATIVE),
    Column("payback_mw", Type.NUMBER, "Largest draw to pay back. Empty: `power_mw`", "MW", range=NOT_NEGATIVE),
    Column("payback_h", Type.NUMBER, "A debt this old is unserved. Empty: no limit", "h", range=NOT_NEGATIVE),
    Column("refill", Type.CHOICE, "With a `payback` of 0, the period of `energy_mwh`", words=REFILLS),
    Column("profile", Type.TEXT, "The profile that scales `power_mw`", refers_to="profile"),
    *_MEAN_TIMES,
    *_VARYING_OUTAGES,
    Column("interest_per_h", Type.NUMBER, "Growth of a debt in an hour", "share", 0.0, Range(-1)),
    Column("borrow_efficiency", Type.NUMBER, "Debt over energy put off", "share", 1.0, _EFFICIENCY),
    Column("within_load", Type.FLAG, "Whether it can put off only what its load draws", default=True),
    _ENERGY_PROFILE,
    _profile_of("payback_profile", "`payback`"),
    _profile_of("payback_mw_profile", "`payback_mw`"),
    _profile_of("payback_h_profile", "`payback_h`, for a debt that is new in that step"),
    _profile_of("interest_profile", "`interest_per_h`"),
    _profile_of("borrow_efficiency_profile", "`borrow_efficiency`"),
)

COORDINATIONS = Table(
    "coordination",
    Column("name", Type.TEXT, "Unique in this table", required=True),
    Column("wind", Type.TEXT, "The unit whose output lets water be saved", required=True, refers_to="unit"),
    Column("hydro", Type.TEXT, "The unit that saves it", required=True, refers_to="unit"),
    Column(
        "capacity_mw",
        Type.NUMBER,
        "Held back off peak while the wind gives as much",
        "MW",
        range=NOT_NEGATIVE,
        required=True,
    ),
    Column("release_mw", Type.NUMBER, "Largest extra output at peak. Empty: the same", "MW", range=NOT_NEGATIVE),
    Column("peak_hours", Type.TEXT, "Spans of the day, each without its end", default="6-12 17-23"),
)

COMMON_MODES = Table(
    "common_mode",
    Column("name", Type.TEXT, "Unique in this table", required=True),
    Column("branches", Type.TEXT, "With spaces or commas between them. If alone, two or more"),
    Column(
        "failures_per_year",
        Type.NUMBER,
        "Rate at which all go out at once",
        "1/year",
        range=NOT_NEGATIVE,
        required=True,
    ),
    Column("repair_h", Type.NUMBER, "Mean time until all are back", "h", range=NOT_NEGATIVE, required=True),
    Column("units", Type.TEXT, "Units that go out too, such as those on one gas pipeline"),
    Column("buses", Type.TEXT, "Buses that go out too, such as those of one substation"),
    *_RATE_PROFILES,
)

WEATHER_YEARS = Table(
    "weather_years",
    Column("year", Type.WHOLE, "The calendar year in which a year of the profiles begins", required=True),
    Column(
        "weight",
        Type.NUMBER,
        "How likely it is, beside the others",
        "share",
        range=NOT_NEGATIVE,
        required=True,
        advice="For a year that is not to count, write 0.",
    ),
)

OUTAGE_CLASSES = Table(
    "outage_classes",
    Column(
        "applies_to",
        Type.CHOICE,
        "What the class is for",
        required=True,
        words=("unit", "line", "transformer", "link", "store", "bus"),
    ),
    Column("kind", Type.TEXT, "Match units of this kind, in any letter case"),
    Column("min_mw", Type.NUMBER, "Match this capacity or rating, and above", "MW", range=NOT_NEGATIVE),
    Column("max_mw", Type.NUMBER, "Match this capacity or rating, and below", "MW", range=NOT_NEGATIVE),
    Column("min_kv", Type.NUMBER, "Match this voltage, and above", "kV", range=NOT_NEGATIVE),
    Column("max_kv", Type.NUMBER, "Match this voltage, and below", "kV", range=NOT_NEGATIVE),
    Column("outage_rate", Type.NUMBER, "Share of time out", "share", range=SHARE),
    Column("mttr_h", Type.NUMBER, "Mean time to repair", "h", range=NOT_NEGATIVE),
    Column("failures_per_year", Type.NUMBER, "Failure rate, at any length", "1/year", range=NOT_NEGATIVE),
    Column("failures_per_100km_year", Type.NUMBER, "Further failures for each 100 km", "1/year", range=NOT_NEGATIVE),
    Column("repair_h", Type.NUMBER, "The same as `mttr_h`. Give either", "h", range=NOT_NEGATIVE),
    Column("name", Type.TEXT, "What `check` calls the class, beside its row", used=False),
    Column("source", Type.TEXT, "Where its figures come from", used=False),
)

NET_TABLES = (BUSES, BRANCHES, UNITS, LOADS, STORAGE)
"""The tables whose rows are elements of the pandapower net."""
SIDE_TABLES = (RESERVOIRS, RESPONSES, COORDINATIONS, COMMON_MODES, INTERFACES)
COMPONENT_TABLES = (*NET_TABLES, *SIDE_TABLES)
"""The tables in which each row has a name of its own."""
TABLES = (*COMPONENT_TABLES, PROFILES, STATES, TRANSITIONS, CORRELATIONS, OUTAGE_CLASSES, WEATHER_YEARS)


REFERRED_TO_AS = {
    BUSES: "bus",
    UNITS: "unit",
    LOADS: "load",
    RESERVOIRS: "reservoir",
    PROFILES: "profile",
    STATES: "multistate model",
    TRANSITIONS: "multistate model",
}
"""The word by which a column's `refers_to` points at each table."""


_MADE_INTO_PROFILES = {"temperature_curves": "temperature_profile", "storms": "storm_profile"}


def table_named(name: object) -> Table:
    """The table that a script means. Raises `InputError` if there is none."""
    known = {table.name: table for table in TABLES}
    if (key := str(name).casefold().removesuffix(".csv")) not in known:
        if maker := _MADE_INTO_PROFILES.get(key):
            raise InputError(
                f"{key} is only for a case in files, and becomes profiles as that is read. In Python, make an "
                f"outage_profile with resources.{maker}."
            )
        raise InputError(f"There is no table {name}.{did_you_mean(key, known)} The tables are: {', '.join(known)}.")
    return known[key]
