"""The result of `study`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from firmgrid.model.estimate import Estimate
from firmgrid.results.base import Cell, Reportable, Table, note_lines, pick_frame, record_dict

if TYPE_CHECKING:
    from pandas import DataFrame

Status = Literal["finished", "cut short", "interrupted", "failed", "not run"]


@dataclass(frozen=True)
class Headline:
    """One of a scenario's main figures. `value` is for one that belongs to neither level."""

    figure: str
    hl1: Estimate | None = None
    hl2: Estimate | None = None
    value: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """`result` is what the question's verb returns. `resumed` says that it was read from the store."""

    case: str
    question: str
    changes: tuple[str, ...]
    status: Status
    resumed: bool = False
    error: str | None = None
    figures: tuple[Headline, ...] = ()
    result: Reportable | None = None

    def to_dict(self) -> dict[str, Any]:
        return record_dict(self) | ({"result": self.result.to_dict()} if self.result else {})


@dataclass(frozen=True, kw_only=True)
class Study(Reportable):
    """`case` is the name of the study's file. The scenarios are in its order."""

    case: str
    title: str | None
    scenarios: Mapping[str, Scenario]
    notes: tuple[str, ...] = ()

    @property
    def progress(self) -> str:
        """How far the study got, in a sentence or two."""
        scenarios = self.scenarios.values()
        finished, resumed = sum(x.status == "finished" for x in scenarios), sum(x.resumed for x in scenarios)
        text = f"Scenarios finished: {finished} of {len(scenarios)}" + f" ({resumed} in an earlier run)" * bool(resumed)
        return f"{text}." + " The same command tries the rest again." * (finished < len(scenarios))

    def tables(self) -> list[Table]:
        rows: list[list[Cell]] = []
        for name, x in self.scenarios.items():
            lead: list[Cell] = [name, f"{x.question} {x.case}", None if x.status == "finished" else x.status]
            for line in x.figures or (Headline(""),):
                rows.append([*lead, line.figure, line.hl1, line.hl2, line.value])
                lead = [None] * 3
        return [Table(["Scenario", "question", "status", "figure", "HLI", "HLII", "value"], rows)]

    def to_frame(self, table: str = "figures") -> "DataFrame":
        """A row for each scenario and figure. A scenario with no result has one row, which gives its status."""
        records = {
            (name, line.figure): {"case": x.case, "question": x.question, "status": x.status} | record_dict(line)
            for name, x in self.scenarios.items()
            for line in x.figures or (Headline(""),)
        }
        return pick_frame(table, {"figures": (("scenario", "figure"), records)})

    def to_dict(self) -> dict[str, Any]:
        scenarios = {name: x.to_dict() for name, x in self.scenarios.items()}
        title = {"title": self.title} if self.title else {}
        return {"case": self.case, **title, "scenarios": scenarios, "notes": list(self.notes)}

    def __str__(self) -> str:
        closing = [f"± is one standard error. {self.progress}", *note_lines(self.notes)]
        return "\n\n".join([self.title or self.case, *map(str, self.tables()), "\n".join(closing)])
