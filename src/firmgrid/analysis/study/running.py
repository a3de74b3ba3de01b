"""The verb `study`."""

import logging
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from firmgrid.analysis.preparing.omissions import listed
from firmgrid.analysis.side_runs import side_runs_for
from firmgrid.analysis.study.corrections import correction_to
from firmgrid.analysis.study.headlines import headlines, main_figure
from firmgrid.analysis.study.plan import Planned, plan
from firmgrid.analysis.study.questions import VERBS, parameters_of, takes_a_system
from firmgrid.analysis.study.store import Store
from firmgrid.io.study_inputs.study_file import read_study
from firmgrid.model.errors import FirmgridError
from firmgrid.model.findings import Findings
from firmgrid.montecarlo.run.options import Progress, Sampling
from firmgrid.results.base import Reportable, Result
from firmgrid.results.context import Context
from firmgrid.results.study import Scenario, Status, Study

_log = logging.getLogger("firmgrid")


def study(
    source: str | os.PathLike[str],
    *,
    store: str | os.PathLike[str] | None = None,
    precision: float | None = None,
    jobs: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Study:
    """Run the scenarios in a TOML file, and compare them. Each is a case, its changes and a question.

    A scenario that fails while it runs is marked so, and the rest go on. Finished scenarios are stored, and the next
    call does not redo them.

    Parameters
    ----------
    source : str or path
        The study's TOML file. Paths within it start from its folder.
    store : str or path, optional
        The folder that keeps finished scenarios. By default it is FILE.results, beside the file.
    precision : float, optional
        The relative standard error at which sampling stops (0.01 is 1%), in place of any that the file gives.
    jobs : int, optional
        The number of cores to use, in place of any that the file gives. No result depends on it.

    Returns
    -------
    Study
        `scenarios` holds each one's status and full result by name, and `finding` compares them in a few sentences.

    Raises
    ------
    InputError
        Before anything runs, with every mistake in the file.
    """
    path, findings = Path(source), Findings(stop_after=sys.maxsize)
    overrides: dict[str, Any] = {name: x for name, x in (("precision", precision), ("jobs", jobs)) if x is not None}
    Sampling(**overrides)
    file = read_study(path, findings)
    planned = plan(file, overrides, findings)
    kept = Store(path.with_suffix(".results") if store is None else Path(store))
    scenarios: dict[str, Scenario] = {}
    is_stopped, found_before = False, {x.key for x in planned if kept.holds(x.key)}
    for number, x in enumerate(planned, start=1):
        try:
            scenario = _resumed(x, kept, findings)
            if scenario is None and not is_stopped:
                _log.info("Scenario %d of %d: %s", number, len(planned), x.name)
                scenario = _run(x, kept, progress, findings)
        except KeyboardInterrupt:
            if is_stopped:  # a second Ctrl-C aborts the study
                raise
            scenario = _unanswered(x, "interrupted")
        scenarios[x.name] = scenario or _unanswered(x, "not run")
        is_stopped |= scenarios[x.name].status == "interrupted"
    fresh = [x.name for x in planned if x.key not in found_before and scenarios[x.name].result is not None]
    if fresh and (unclaimed := kept.unclaimed({x.key for x in planned})):
        findings.note(
            listed(fresh),
            "it was run afresh. Either it has changed, or a correction to how its files are read has changed its case. "
            f"The earlier release's results stay in the store, as {listed(unclaimed)}.",
        )
    notes = (*file.notes, *dict.fromkeys(findings.notes), *_notes(scenarios))
    return Study(case=path.name, title=file.title, scenarios=scenarios, notes=notes)


def _resumed(x: Planned, kept: Store, findings: Findings) -> Scenario | None:
    """Return the scenario from the store, or None if it has to be run."""
    stored = kept.load(x.key)
    if stored is None or _status(stored.result, x) != "finished":
        return None
    if reason := correction_to(stored, x):
        findings.note(x.name, f"its stored result {reason}, so it is redone. The old one stays, as {stored.file}.")
        return None
    return replace(_answered(x, stored.result), resumed=True)


def _run(x: Planned, kept: Store, progress: Callable[[Progress], None] | None, findings: Findings) -> Scenario:
    shown = {"progress": progress} if "progress" in parameters_of(x.question) else {}
    try:
        result = VERBS[x.question](x.system if takes_a_system(x.question) else x.source, **x.options, **shown)
        scenario = _answered(x, result)
    except Exception as error:  # whatever it is, it must not cost the other scenarios
        _log.debug("Scenario %s failed.", x.name, exc_info=True)
        cause = str(error) if isinstance(error, FirmgridError) else f"{type(error).__name__}: {error}"
        return replace(_unanswered(x, "failed"), error=cause)
    if scenario.status == "finished":
        try:
            kept.save(x.key, result)
        except FirmgridError as error:
            findings.note(x.name, f"its result is not stored, so it will be redone. {error}")
    return scenario


def _status(result: Reportable, x: Planned) -> Status:
    """A run is finished if the same call would end in the same place, however much time it had."""
    if not isinstance(result, Result):
        return "finished"
    run = result.run
    if run.stop == "interrupted":
        return "interrupted"
    could_go_on = run.stop == "rare" and "max_seconds" in x.options
    return "cut short" if run.stop == "time" or run.pilot_cut_short or could_go_on else "finished"


def _unanswered(x: Planned, status: Status) -> Scenario:
    changes = tuple(_change(key, value) for layer in x.source.changes for key, value in layer.entries.items())
    return Scenario(case=x.source.name, question=x.question, changes=changes, status=status)


def _answered(x: Planned, result: Reportable) -> Scenario:
    system = x.system if takes_a_system(x.question) else None
    context = Context(x.question, x.options, system, side_runs_for(result, system, x.options))
    object.__setattr__(result, "_context", context)
    return replace(
        _unanswered(x, _status(result, x)),
        result=result,
        figures=headlines(x.question, result),
        main_figure=main_figure(x.question, result, x.system),
    )


def _change(key: str, value: Any) -> str:
    def text(row: Any) -> str:
        return ", ".join(f"{name} = {cell}" for name, cell in row.items()) if isinstance(row, Mapping) else str(row)

    return f"{key}: {'; '.join(map(text, value if isinstance(value, list) else [value]))}"


def _notes(scenarios: Mapping[str, Scenario]) -> Iterator[str]:
    """Yield each note once, after the names of the scenarios that have it."""
    names_by_note: dict[str, list[str]] = {}
    for name, x in scenarios.items():
        if x.error:
            yield f"{name} failed: {x.error}"
        for note in x.result.notes if x.result else ():
            names_by_note.setdefault(note, []).append(name)
    for note, names in names_by_note.items():
        yield note if len(names) == len(scenarios) else f"{'; '.join(names)}: {note}"
