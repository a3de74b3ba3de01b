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
from firmgrid.report.command import as_flags, question_line
from firmgrid.report.drawing import drawn, inline_svg
from firmgrid.report.facts import Fact, facts_of
from firmgrid.report.paths import FilePath, output_path
from firmgrid.report.sections import section_of
from firmgrid.report.side_runs import require_time_for_map
from firmgrid.report.wording import printable
from firmgrid.results.base import Reportable, Result, Table
from firmgrid.results.run import version
from firmgrid.results.study import Scenario, Study


class Illustration(NamedTuple):
    figure: Figure
    caption: str


@dataclass(frozen=True, kw_only=True)
class DrawnSection:
    """A report section with its figures drawn, ready for the page. `warnings` follow the answer, and `notes` end it."""

    title: str
    answer: str
    warnings: Sequence[str] = ()
    figures: Sequence[Illustration] = ()
    tables: Sequence[Table] = ()
    facts: Sequence[Fact] = ()
    notes: Sequence[str] = ()


def write_report(result: Reportable, file: FilePath) -> None:
    path = output_path("`report`", file, result._context.arguments)
    title, scenarios = (result.title, result.scenarios) if isinstance(result, Study) else (None, {})
    write_page(path, [drawn_section(result, title), *(_scenario_section(name, x) for name, x in scenarios.items())])


def _scenario_section(name: str, scenario: Scenario) -> DrawnSection:
    if scenario.result is None:
        return DrawnSection(title=name, answer=f"There is no result ({scenario.status}). {scenario.error or ''}")
    section = drawn_section(scenario.result, name)
    if not scenario.changes:
        return section
    case, *rest = (fact for fact in section.facts if fact[0] != "Command")
    question = question_line(scenario.result._context)
    facts = [case, *(("Change", x) for x in scenario.changes), ("Question", question), *rest]
    return replace(section, facts=facts)


def write_page(path: Path, sections: Sequence[DrawnSection]) -> None:
    """Write the sections as one page. The first gives its title, and if there are more they get a list of contents."""
    numbers = count(1)
    html = _template().render(sections=sections, version=version(), svg=lambda x: inline_svg(x, f"f{next(numbers)}-"))
    with whole_file(path) as file:
        file.write(printable(html).encode())


def drawn_section(result: Reportable, title: str | None = None) -> DrawnSection:
    section, figures, missing = section_of(result), [], []
    for name, draw in section.figures.items():
        try:
            if name == "map":
                require_time_for_map(result)
            figures.append(Illustration(*drawn(draw)))
        except FirmgridError as error:
            missing.append(f"The figure '{name}' is left out. {as_flags(str(error))}")
    warnings = [as_flags(note) for note in result.run.notes] if isinstance(result, Result) else []
    facts = facts_of(result)
    if isinstance(result, Study):
        facts.insert(1, ("Progress", result.progress))
    return DrawnSection(
        title=title or f"{section.title}: {result.case}",
        answer=section.answer,
        warnings=warnings,
        figures=figures,
        tables=[table.on_page() for table in result.tables()],
        facts=facts,
        notes=[note for note in (*result.notes, *missing) if as_flags(note) not in warnings],
    )


def notebook_html(result: Reportable) -> str:
    """Return the answer, tables and notes as HTML. Figures are left to `plot`, as some need a side run."""
    closing = [str(result.run)] if isinstance(result, Result) else []
    parts: Any = _template().make_module({"sections": []})
    return printable(parts.in_notebook(section_of(result).answer, result.tables(), [*closing, *result.notes]))


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
