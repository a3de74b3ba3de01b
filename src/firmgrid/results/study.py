"""The result of `study`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from firmgrid.model.estimate import Estimate
from firmgrid.results.assessment import Assessment
from firmgrid.results.base import Cell, Reportable, Table, note_lines, paragraph, pick_frame, record_dict
from firmgrid.results.comparison import Comparison, Quantity, quoted
from firmgrid.results.reserve import Reserve

if TYPE_CHECKING:
    from pandas import DataFrame

Status = Literal["finished", "cut short", "interrupted", "failed", "not run"]

_MOST_FINDINGS = 3
_UNFINISHED = {"failed": "Failed", "cut short": "Cut short", "interrupted": "Interrupted", "not run": "Not run"}


@dataclass(frozen=True)
class Headline:
    """One of the figures that a study's table gives for a scenario. `value` is for one that is neither HLI nor HLII."""

    figure: str
    hl1: Estimate | None = None
    hl2: Estimate | None = None
    value: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One question on one case. `result` is what its verb returned, and `resumed` says that the store supplied it.

    `main_figure` is the one by which it is compared with other scenarios.
    """

    case: str
    question: str
    changes: tuple[str, ...]
    status: Status
    resumed: bool = False
    error: str | None = None
    figures: tuple[Headline, ...] = ()
    result: Reportable | None = None
    main_figure: tuple[Quantity, Estimate] | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return record_dict(self) | ({"result": self.result.to_dict()} if self.result else {})


@dataclass(frozen=True, kw_only=True)
class Study(Reportable):
    """The scenarios of a study, in the order of its file. `case` is the name of that file."""

    case: str
    title: str | None
    scenarios: Mapping[str, Scenario]
    notes: tuple[str, ...] = ()

    @property
    def progress(self) -> str:
        """How far the study got, in a sentence or two."""
        scenarios = self.scenarios.values()
        finished, resumed = sum(x.status == "finished" for x in scenarios), sum(x.resumed for x in scenarios)
        text = f"Scenarios finished: {finished} of {len(scenarios)}"
        if resumed:
            text += f" ({resumed} in an earlier run)"
        return f"{text}." if finished == len(scenarios) else f"{text}. The same command tries the rest again."

    def comparisons(self) -> list[Comparison]:
        """Return the scenarios in groups that have the same main figure, the largest group first."""
        groups: dict[Quantity, dict[str, Estimate]] = {}
        for name, x in self.scenarios.items():
            if x.main_figure:
                quantity, figure = x.main_figure
                groups.setdefault(quantity, {})[name] = figure
        return sorted((Comparison(*group) for group in groups.items()), key=lambda x: -len(x.figures))

    @property
    def finding(self) -> str:
        """What the study found, with a line for each group of scenarios that can be compared."""
        comparisons = self.comparisons()
        sentences = [x.finding() for x in comparisons[:_MOST_FINDINGS]]
        if len(comparisons) > _MOST_FINDINGS:
            sentences.append("The table gives the other scenarios' figures.")
        sentences += self._standards()
        if not sentences:
            sentences.append("No scenario has a figure to compare.")
        for status, words in _UNFINISHED.items():
            if names := [name for name, x in self.scenarios.items() if x.status == status]:
                sentences.append(f"{words}: {quoted(names)}.")
        return "\n".join(sentences)

    def _standards(self) -> Iterator[str]:
        """Say which of the scenarios that were given a standard meet it."""
        names: dict[str, dict[str, list[str]]] = {}
        for name, x in self.scenarios.items():
            if isinstance(x.result, Assessment | Reserve) and (outcome := x.result.outcome()):
                standard = (
                    x.result.target if isinstance(x.result, Reserve) else x.result.verdict and x.result.verdict.standard
                )
                names.setdefault(str(standard), {}).setdefault(outcome, []).append(name)
        for standard, by_outcome in names.items():
            outcomes = "; ".join(f"{outcome} in {quoted(x)}" for outcome, x in by_outcome.items())
            yield f"The standard of {standard} is {outcomes}."

    def tables(self) -> list[Table]:
        rows: list[list[Cell]] = []
        for name, x in self.scenarios.items():
            lead: list[Cell] = [name, f"{x.question} {x.case}", None if x.status == "finished" else x.status]
            for line in x.figures or (Headline(""),):
                rows.append([*lead, line.figure, line.hl1, line.hl2, line.value])
                lead = [None] * 3
        return [
            Table(["Scenario", "question", "status", "figure", "HLI", "HLII", "value"], rows),
            *(x.table() for x in self.comparisons()),
        ]

    def to_frame(self, table: str = "figures") -> "DataFrame":
        """Return a row for each scenario and figure. A scenario with no result has one row, which gives its status."""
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
        tables = [str(table) for table in self.tables() if table.rows]
        return "\n\n".join([self.title or self.case, paragraph(self.finding), *tables, "\n".join(closing)])
