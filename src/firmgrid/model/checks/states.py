"""The rows of states.csv, checked and made into multistate models with a distribution for each month and hour."""

import math
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from firmgrid.model.findings import Findings, Place
from firmgrid.model.multistate import MONTH_HOURS, StateModel
from firmgrid.model.profiles import Profiles
from firmgrid.model.tables import Row

_SUM_TOLERANCE = 0.01
_FLOAT_NOISE = 1e-12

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
    for cell, group in enumerate(chosen):
        levels[cell, : len(group)] = [row["level"] for row in group]
        probabilities[cell, : len(group)] = np.array([row["probability"] for row in group]) / _total(group)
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
        elif excess > _rounding(group):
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
