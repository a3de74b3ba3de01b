"""Economic assumptions, from a table of names and values, or from options."""

from collections.abc import Iterable, Mapping
from typing import Any

from firmgrid.io.case.rows import find_columns, sheet_notation, sheet_value
from firmgrid.io.study_inputs.table_source import TableSource, sheet_of
from firmgrid.io.text.numerals import Notation, exact_text, notation_of
from firmgrid.io.text.sheet import header_key
from firmgrid.model.cells import CellError, cell_fault
from firmgrid.model.columns import NOT_NEGATIVE, Column, Range, Table, Type
from firmgrid.model.economics import Economics
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import Findings, Place, clipped

AssumptionsFile = TableSource | None
Assumed = Mapping[str, float | str] | Iterable[str] | str

_GROWTH = Range(-0.5, 1)
ASSUMPTIONS = (
    Column("discount_rate", Type.NUMBER, "The time value of money", "share", 0.1, Range(0, 1)),
    Column("life_years", Type.WHOLE, "The years that are counted", "years", 30, Range(1, 200)),
    Column("fixed_charge_rate", Type.NUMBER, "Yearly charge on capital", "share", None, Range(0, 1, open_below=True)),
    Column("fuel_escalation", Type.NUMBER, "Yearly rise in running costs", "share", 0.0, _GROWTH),
    Column("om_escalation", Type.NUMBER, "Yearly rise in O&M", "share", 0.0, _GROWTH),
    Column("capital_per_kw", Type.NUMBER, "The plant's capital cost", "money/kW", None, NOT_NEGATIVE),
    Column("fixed_om_per_kw", Type.NUMBER, "Its O&M in the first year", "money/kW", 0.0, NOT_NEGATIVE),
    Column("variable_om_per_mwh", Type.NUMBER, "Its O&M by output", "money/MWh", 0.0, NOT_NEGATIVE),
    Column("displaced_capital_per_kw", Type.NUMBER, "Of the capacity that can go", "money/kW", 0.0, NOT_NEGATIVE),
    Column("displaced_om_per_kw", Type.NUMBER, "Its O&M in the first year", "money/kW", 0.0, NOT_NEGATIVE),
    Column("voll_per_mwh", Type.NUMBER, "Value of lost load", "money/MWh", None, NOT_NEGATIVE),
)
_FILE = Table(
    "assumptions",
    Column("name", Type.TEXT, "The assumption", required=True),
    Column("value", Type.NUMBER, "Its value", required=True),
)


def read_assumptions(file: AssumptionsFile, assume: Assumed, findings: Findings) -> Economics:
    """The defaults, overridden by the table, which is overridden in turn by `assume`."""
    values: dict[str, Any] = {column.name: column.default for column in ASSUMPTIONS}
    if file is not None:
        values |= _from_table(file, findings)
    if isinstance(assume, Mapping):
        assume = [f"{name}={x if isinstance(x, str) else exact_text(float(x))}" for name, x in assume.items()]
    for text in [assume] if isinstance(assume, str) else assume:
        name, _, value = map(str.strip, text.partition("="))
        if not value:
            raise InputError(f"`assume` is {clipped(text)}, but must give a name and a value: discount_rate=8%.")
        values |= _entry("`assume`", name, value, notation_of([value], ","))
    return Economics(**values)


def _from_table(source: TableSource, findings: Findings) -> dict[str, Any]:
    sheet = sheet_of(source, _FILE, findings, if_empty="it lists no assumptions. Give it the columns name and value.")
    at, values = find_columns(sheet, _FILE.columns), dict[str, Any]()
    notation = sheet_notation(sheet, [at["value"]], findings)
    for number, cells in sheet.lines:
        place = Place(sheet.label, number, "")
        entry = _entry(place, cells[at["name"]], cells[at["value"]], notation)
        if entry.keys() & values.keys():
            raise InputError(f"{place}: {cells[at['name']]} is given twice. Keep one.")
        values |= entry
    return values


def _entry(place: Place | str, name: str, text: str, notation: Notation) -> dict[str, Any]:
    column = next((x for x in ASSUMPTIONS if header_key(x.name) == header_key(name)), None)
    if column is None:
        nearest = nearest_names(name, (x.name for x in ASSUMPTIONS))
        raise InputError(f"{place}: there is no assumption {clipped(name) or 'without a name'}. {nearest}")
    if not text:
        raise InputError(f"{place}: {column.name} has no value. Fill it in, or delete the row.")
    try:
        value = sheet_value(text, column, notation)
    except CellError as fault:
        raise InputError(f"{place}: {cell_fault(column.name, text, fault)}") from None
    if column.unit == "share" and value == 1:
        raise InputError(f"{place}: {column.name} is 1, which is 100% a year. For 1%, write 0.01 or 1%.")
    return {column.name: value}
