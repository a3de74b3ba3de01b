"""The schema as Markdown. `python -m firmgrid.io.case.column_docs PAGE` rewrites the tables in a page."""

import re
import sys
from pathlib import Path

from firmgrid.io.case.weather_outages.schema import WEATHER_TABLES
from firmgrid.model.columns import Column, Table, Type
from firmgrid.model.schema import TABLES

_BLOCK = re.compile(r"(<!-- columns of (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def with_current_tables(page: str) -> str:
    """The page, with each `<!-- columns of NAME -->` block filled from the schema."""
    tables = {table.name: table for table in (*TABLES, *WEATHER_TABLES)}
    return _BLOCK.sub(lambda block: block[1] + _markdown(tables[block[2]]) + block[3], page)


def _markdown(table: Table) -> str:
    rows = [
        ["column", "type", "unit", "default", "range", "meaning"],
        ["---"] * 6,
        *map(_cells, table.columns),
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _cells(column: Column) -> list[str]:
    default = f"{column.default:g}" if isinstance(column.default, float) else column.default or ""
    default = str(column.default).lower() if column.type is Type.FLAG else default
    return [
        f"`{column.name}`" + ("" if column.used else " †"),
        column.type.value,
        column.unit,
        "required" if column.required else default,
        str(column.range or ", ".join(column.words if column.type is Type.CHOICE else ())),
        column.meaning,
    ]


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_current_tables(path.read_text(encoding="utf-8")), encoding="utf-8")
