"""The option `outages`: the typical classes, or a table of classes from outside the case, added to a case's own."""

from dataclasses import replace
from pathlib import Path

from firmgrid.io.case.rows import read_rows
from firmgrid.io.study_inputs.table_source import TableSource, sheet_of
from firmgrid.model.columns import Table
from firmgrid.model.findings import Findings, Place
from firmgrid.model.outage_classes import TYPICAL
from firmgrid.model.schema import OUTAGE_CLASSES
from firmgrid.model.tables import Row, Tables

Outages = TableSource | None  # "typical", or a table like outage_classes.csv

TYPICAL_FILE = Path(__file__).with_name("typical_outage_classes.csv")
_OPTION = Table("outages", *OUTAGE_CLASSES.columns)
_INDICATIVE = (
    "This result is indicative only. What has no outage data takes typical figures, from the IEEE test systems and "
    "from AEMO, which can be far from this system's own. Give those in outage_classes.csv."
)
_SOURCE = "Typical outage data: IEEE RTS Task Force 1979; RTS-GMLC; AEMO, 2024 Integrated System Plan inputs workbook"


def is_typical(outages: object) -> bool:
    return isinstance(outages, str) and outages.casefold() == TYPICAL


def add_outage_classes(outages: Outages, tables: Tables, findings: Findings) -> None:
    """A user's table goes before the case's own classes, as a derived case's would. The typical ones go last."""
    if outages is None:
        return
    if not is_typical(outages):
        tables.classes = [*_rows(outages, findings), *tables.classes]
        return
    typical = [replace(row, place=Place(TYPICAL, name=row["name"])) for row in _rows(TYPICAL_FILE, findings)]
    own = [row.values for row in tables.classes]
    tables.classes = [*tables.classes, *(row for row in typical if row.values not in own)]
    tables.estimate_lengths = True
    tables.notes = tuple(dict.fromkeys((_INDICATIVE, *tables.notes)))
    tables.sources = tuple(dict.fromkeys((*tables.sources, _SOURCE)))


def _rows(source: TableSource, findings: Findings) -> list[Row]:
    if_empty = f"it lists no classes. Give it a row for each, as in {OUTAGE_CLASSES.file}."
    if_absent = f"Name a table like {OUTAGE_CLASSES.file}, or give `outages='{TYPICAL}'`."
    return read_rows(sheet_of(source, _OPTION, findings, if_empty=if_empty, if_absent=if_absent), _OPTION, findings)
