"""The HTML report: one file of one or more sections, with no script and no outside request."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from firmgrid.io.atomic import whole_file
from firmgrid.model.errors import FirmgridError
from firmgrid.model.estimate import format_number
from firmgrid.report.command import how_to_repeat, question_line
from firmgrid.report.drawing import drawn, inline_svg
from firmgrid.report.paths import FilePath, output_path
from firmgrid.report.sections import story_of
from firmgrid.report.side_runs import require_time_for_map
from firmgrid.report.wording import counted, printable
from firmgrid.results.base import Context, Reportable, Result, Table
from firmgrid.results.run import version
from firmgrid.results.study import Scenario, Study


class Illustration(NamedTuple):
    figure: Figure
    caption: str


@dataclass(frozen=True, kw_only=True)
class Section:
    """One answer, and what stands behind it. `warnings` follow the answer, and `notes` close the section."""

    title: str
    answer: str
    warnings: Sequence[str] = ()
    figures: Sequence[Illustration] = ()
    tables: Sequence[Table] = ()
    facts: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()


def write_report(result: Reportable, file: FilePath) -> None:
    path = output_path("`report`", file, (result._context or Context()).arguments)
    title, scenarios = (result.title, result.scenarios) if isinstance(result, Study) else (None, {})
    write_page(path, [section_of(result, title), *(_scenario_section(name, x) for name, x in scenarios.items())])


def _scenario_section(name: str, scenario: Scenario) -> Section:
    if scenario.result is None:
        return Section(title=name, answer=f"There is no result ({scenario.status}). {scenario.error or ''}")
    section = section_of(scenario.result, name)
    if not scenario.changes:
        return section
    case, *rest = (fact for fact in section.facts if fact[0] != "Command")
    question = question_line(scenario.result._context or Context(scenario.question))
    facts = [case, *(("Change", x) for x in scenario.changes), ("Question", question), *rest]
    return replace(section, facts=facts)


def write_page(path: Path, sections: Sequence[Section]) -> None:
    """The first section names the page. Any others follow it, and a list of them is added."""
    numbers = count(1)
    html = _template().render(sections=sections, version=version(), svg=lambda x: inline_svg(x, f"f{next(numbers)}-"))
    with whole_file(path) as file:
        file.write(printable(html).encode())


def section_of(result: Reportable, title: str | None = None) -> Section:
    story, figures, missing = story_of(result), [], []
    for name, draw in story.figures.items():
        try:
            if name == "map":
                require_time_for_map(result)
            figures.append(Illustration(*drawn(draw)))
        except FirmgridError as error:
            missing.append(f"The figure '{name}' is left out. {error}")
    warnings = result.run.notes if isinstance(result, Result) else ()
    return Section(
        title=title or f"{story.title}: {result.case}",
        answer=story.answer,
        warnings=warnings,
        figures=figures,
        tables=[table.on_page() for table in result.tables()],
        facts=_facts(result),
        notes=[note for note in (*result.notes, *missing) if note not in warnings],
    )


def notebook_html(result: Reportable) -> str:
    """The answer, tables and notes. Figures are left to `plot`, as some need a side run."""
    closing = [str(result.run)] if isinstance(result, Result) else []
    parts: Any = _template().make_module({"sections": []})
    return printable(parts.in_notebook(story_of(result).answer, result.tables(), [*closing, *result.notes]))


def _facts(result: Reportable) -> list[tuple[str, str]]:
    context, facts = result._context or Context(), [("Case", result.case)]
    if system := context.system:
        grid = f"{counted(len(system.buses), 'bus', 'buses')}, {counted(len(system.branches), 'branch', 'branches')}"
        capacity_mw, profiles = sum(x.capacity_mw for x in system.units), system.profiles
        facts += [
            ("Generation", f"{counted(len(system.units), 'unit')}, of {format_number(capacity_mw)} MW"),
            (
                "Demand as read",
                f"{counted(len(system.loads), 'load')}, with a peak of {format_number(system.peak_mw)} MW",
            ),
            ("Network", grid if system.has_network else "none"),
            ("Period", f"{counted(profiles.steps, 'step')} of {profiles.step_h:g} h"),
        ]
    if context.verb:
        facts.append(("Command", how_to_repeat(context, result.case)))
    if isinstance(result, Result):
        facts += [("Run", str(result.run)), ("Seed", str(result.run.seed))]
    return [*facts, ("Version", f"firmgrid {version()}")]


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
