"""The tables from which profiles are made as a case is read. A `System` holds only those profiles."""

from firmgrid.model.columns import NOT_NEGATIVE, Column, Range, Table, Type
from firmgrid.resources.sun import AIR_RANGE_C

_FACTORS = (
    Column("factor", Type.NUMBER, "Multiplies the failure rate", "share", range=NOT_NEGATIVE, required=True),
    Column("repair_factor", Type.NUMBER, "Multiplies the repair rate: 0.5 is half as fast", "share", 1.0, NOT_NEGATIVE),
)

TEMPERATURE_CURVES = Table(
    "temperature_curves",
    Column("kind", Type.TEXT, "The kind of unit whose curve this point is on", required=True),
    Column(
        "temperature_c",
        Type.NUMBER,
        "The air's temperature",
        "°C",
        range=Range(*AIR_RANGE_C),
        advice="For Fahrenheit, head the column temperature_f.",
    ),
    Column("temperature_f", Type.NUMBER, "In place of `temperature_c`", "°F", range=Range(-130, 140)),
    *_FACTORS,
)

STORMS = Table(
    "storms",
    Column("start", Type.TIME, "When it begins", required=True),
    Column("end", Type.TIME, "When it is over", required=True),
    *_FACTORS,
    Column("branches", Type.TEXT, "The branches that it strikes. With `areas` empty too: every line"),
    Column("areas", Type.TEXT, "It strikes each line with an end in these areas"),
    Column("name", Type.TEXT, "What messages call it", used=False),
)

WEATHER_TABLES = (TEMPERATURE_CURVES, STORMS)
