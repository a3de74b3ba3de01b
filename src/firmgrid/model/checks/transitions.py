import numpy as np

from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.multistate import StateModel
from firmgrid.model.schema import LOADS, STATES, TRANSITIONS, UNITS
from firmgrid.model.tables import Row, Tables

_MOST_LEVELS = 500
_TOLERANCE = 0.01


def with_chains(tables: Tables, stated: tuple[StateModel, ...], findings: Findings) -> tuple[StateModel, ...]:
    """The models of states.csv, and those that rates define. One that is in both takes the rates' probabilities."""
    models = {model.name: model for model in stated}
    for name, rows in tables.transitions.items():
        if all(row.is_sound for row in rows) and (chain := _chain(name, rows, findings)):
            if name in models:
                _compare(chain, models[name], tables.states[name][0], findings)
            models[name] = chain
    for (first, second), row in tables.correlations.items():
        if row["correlation"] and first != second and (chains := {first, second} & tables.transitions.keys()):
            findings.error(
                row.place,
                f"{min(chains)} moves by its rates in {TRANSITIONS.file}, so it cannot be correlated as well. "
                f"Delete this pair, or give the model in {STATES.file} alone, with a persistence_h.",
            )
    return tuple(models.values())


def note_persistence(tables: Tables, findings: Findings) -> None:
    users = [row for row in (*tables.rows(UNITS), *tables.rows(LOADS)) if row["persistence_h"]]
    findings.note_all([row.place for row in users if not row["states"]], "persistence_h is not used without states.")
    findings.note_all(
        [row.place for row in users if row["states"] in tables.transitions],
        f"persistence_h is not used, as its model moves by the rates in {TRANSITIONS.file}.",
    )
    shared = {load["states"] for load in tables.rows(LOADS)} | {name for pair in tables.correlations for name in pair}
    for model in sorted(filter(None, shared - tables.transitions.keys())):
        own = [row for row in users if row["states"] == model]
        longest_h = max((row["persistence_h"] for row in own), default=0)
        findings.note_all(
            [row.place for row in own if row["persistence_h"] < longest_h],
            f"{model} is drawn once for all its users, so the longest of their persistence_h is used: {longest_h:g} h.",
        )


def _chain(name: str, rows: list[Row], findings: Findings) -> StateModel | None:
    levels = sorted({row[end] for row in rows for end in ("from_level", "to_level")})
    if len(levels) > _MOST_LEVELS:
        findings.error(rows[0].place, f"it has {len(levels):,} levels, and the limit is {_MOST_LEVELS}. Merge some.")
        return None
    moves: dict[tuple[float, float], Row] = {}
    rates_per_h, errors = np.zeros((len(levels), len(levels))), len(findings.errors)
    for row in rows:
        start, end = row["from_level"], row["to_level"]
        if start == end:
            findings.error(row.place, f"from_level and to_level are both {end:g}. Staying has no rate: delete the row.")
        elif (first := moves.setdefault((start, end), row)) is not row:
            findings.error(row.place, f"the move from {start:g} to {end:g} is also in row {first.place.row}. Keep one.")
        rates_per_h[tuple(np.searchsorted(levels, [start, end]))] = row["rate_per_h"]
    if len(findings.errors) > errors:
        return None
    try:
        return StateModel.of_chain(name, np.array(levels), rates_per_h)
    except InputError:
        findings.error(
            rows[0].place,
            f"its rates must lead from each of its levels ({', '.join(f'{x:g}' for x in levels[:12])}) to every other, "
            "in one move or several. Add the way back, or correct a level that is typed in two ways.",
        )
        return None


def _compare(chain: StateModel, stated: StateModel, row: Row, findings: Findings) -> None:
    levels = np.union1d(chain.levels[0], stated.levels)
    given, steady = np.zeros((2, len(stated.levels), len(levels)))
    for law, model in ((given, stated), (steady, chain)):
        np.add.at(law, (np.arange(len(law))[:, None], np.searchsorted(levels, model.levels)), model.probabilities)
    gap = np.abs(given - steady)
    is_fault = gap.max() > _TOLERANCE + 1e-12
    excess = gap if is_fault else gap - _TOLERANCE * steady
    when, at = np.unravel_index(excess.argmax(), gap.shape)
    difference = (
        f"level {levels[at]:g} has the probability {given[when, at]:.4g} here, but {steady[when, at]:.4g} by the rates "
        f"in {TRANSITIONS.file}"
    )
    if is_fault:
        findings.error(row.place, f"{difference}. Correct the rates, or delete these rows: rates alone define a model.")
    elif excess[when, at] > 1e-12:
        findings.note(row.place, f"{difference}, which are used.")
