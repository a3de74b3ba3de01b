"""What `new` and `convert` wrote."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from firmgrid.results.base import note_lines, record_dict


@dataclass(frozen=True, kw_only=True)
class Written:
    path: str
    format: str
    rows: Mapping[str, int]
    notes: tuple[str, ...]
    is_new: bool = False

    def to_dict(self) -> dict[str, Any]:
        return record_dict(self)

    def __str__(self) -> str:
        held = ", ".join(f"{count:,} {table}" for table, count in self.rows.items() if count) or "empty tables"
        lines = [f"Wrote {self.path} ({self.format}): {held}.", *note_lines(self.notes)]
        if self.is_new:
            lines.append(f"Fill in the tables' empty columns, then run: firmgrid check {self.path}")
        return "\n".join(lines)
