"""The rows of states.csv and transitions.csv, checked and made into multistate models."""

import math
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.multistate import MONTH_HOURS, StateModel
from firmgrid.model.profiles import Profiles
from firmgrid.model.schema import LOADS, STATES, TRANSITIONS, UNITS
from firmgrid.model.tables import Row, Tables

_SUM_TOLERANCE = 0.01
_FLOAT_NOISE = 1e-12

_MOST_LEVELS = 500
_TOLERANCE = 0.01

When = tuple[int | None, int | None]
"""A month and an hour. None stands for any."""


def build_state_models(
    rows_by_model: Mapping[str, list[Row]], profiles: Profiles, findings: Findings
) -> tuple[StateModel, ...]:
    """The models that have no fault. The faults of the others are in `findings`."""
    sound = {name: rows for name, rows in rows_by_model.items() if all(row.is_sound for row in rows)}
    models = (_model(name, rows, profiles, findings) for name, rows in sound.items())
    return tuple(model for model in models if model)


def _model(name: str, rows: list[Row], profiles: Profiles, findings: Findings) -> StateModel | None:
    groups: dict[When, list[Row]] = {}
    for row in rows:
        groups.setdefault((row["month"], row["hour"]), []).append(row)
    if not _sums_are_one(groups, findings):
        return None
    chosen = _groups_in_force(groups, profiles, rows[0].place, findings)
    if chosen is None:
        return None
    _note_long_steps(rows, profiles, findings)
    levels = np.zeros((MONTH_HOURS, max(map(len, chosen))))
    probabilities = np.zeros_like(levels)
    cells_of: dict[int, list[int]] = {}  # most groups hold in many months and hours
    for cell, group in enumerate(chosen):
        cells_of.setdefault(id(group), []).append(cell)
    for cells in cells_of.values():
        group = chosen[cells[0]]
        levels[cells, : len(group)] = [row["level"] for row in group]
        probabilities[cells, : len(group)] = np.array([row["probability"] for row in group]) / _total(group)
    return StateModel(name, levels, probabilities)


def _total(group: list[Row]) -> float:
    return math.fsum(row["probability"] for row in group)


def _rounding(group: list[Row]) -> float:
    """How far the sum can be from 1 just because its terms were rounded for printing."""
    last_digit = min(int(Decimal(repr(row["probability"])).as_tuple().exponent) for row in group)
    return len(group) * 10.0**last_digit / 2


def _sums_are_one(groups: Mapping[When, list[Row]], findings: Findings) -> bool:
    are_one = True
    scaled = []
    for when, group in groups.items():
        excess = abs(_total(group) - 1) - _FLOAT_NOISE
        if excess > _SUM_TOLERANCE:
            are_one = False
            findings.error(
                group[0].place,
                f"the probabilities{_during(when)} sum to {_total(group):.6g}, but must sum to 1 within 1%. "
                "Look for a missing or repeated row.",
            )
        elif excess > 0 and excess > _rounding(group):
            scaled.append(group)
    if scaled:
        message = f"probabilities that sum to {_total(scaled[0]):.6g} were scaled to sum to 1."
        findings.note_all([group[0].place for group in scaled], message)
    return are_one


def _groups_in_force(
    groups: Mapping[When, list[Row]], profiles: Profiles, place: Place, findings: Findings
) -> list[list[Row]] | None:
    """The rows that hold in each month and hour. One that no step falls in borrows those of another."""
    in_force = {}
    for cell in np.unique(profiles.month_hour).tolist():
        when = (cell // 24 + 1, cell % 24)
        matches = _most_specific(groups, when)
        if len(matches) != 1:
            cause = (
                "has rows for the month and rows for the hour, and neither is more specific. Add rows that give both."
                if matches
                else "has no rows, but the time steps need them. "
                "Add them, or add rows with no hour and no month, which hold at all other times."
            )
            findings.error(place, f"the model{_during(when)} {cause}")
            return None
        in_force[cell] = groups[matches[0]]
    spare = next(iter(in_force.values()))
    return [in_force.get(cell, spare) for cell in range(MONTH_HOURS)]


def _most_specific(groups: Mapping[When, list[Row]], when: When) -> list[When]:
    month, hour = when
    ranks: list[list[When]] = [[when], [(month, None), (None, hour)], [(None, None)]]
    for rank in ranks:
        if matches := [key for key in rank if key in groups]:
            return matches
    return []


def _during(when: When) -> str:
    month, hour = when
    return (f" in month {month}" if month else "") + ("" if hour is None else f" at hour {hour}")


def _note_long_steps(rows: list[Row], profiles: Profiles, findings: Findings) -> None:
    if profiles.step_h > 1 and any(row["hour"] is not None for row in rows):
        message = f"each step of {profiles.step_h:g} h takes the rows of the hour in which it starts."
        findings.note(rows[0].place, message)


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
    for distribution, model in ((given, stated), (steady, chain)):
        np.add.at(
            distribution,
            (np.arange(len(distribution))[:, None], np.searchsorted(levels, model.levels)),
            model.probabilities,
        )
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
