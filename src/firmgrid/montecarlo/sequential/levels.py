"""The output levels of multistate models, and drawn weather, step by step through a year.

A model with transition rates is a Markov chain. Any other takes the output level at the quantile of a standard normal
variable, whose correlation from one step to the next is exp(-step_h / persistence_h). Correlated models mix their
normals by the symmetric square root of their correlation matrix. That keeps every step's joint distribution exact,
though each model takes on a little of the others' persistence. The error of the load forecast is constant within a
year.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.special import ndtri

from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.components import Load, Unit
from firmgrid.model.forecast import FORECAST
from firmgrid.model.multistate import StateModel
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.history import History, draw_number
from firmgrid.montecarlo.sequential.outages import spell_steps
from firmgrid.montecarlo.streams import Keys, stream_keys, uniform

NO_LEVEL = -1


class _Process(NamedTuple):
    model: StateModel
    persistence_h: float


class _Chain(NamedTuple):
    level: FloatArray
    spell_scale: FloatArray
    cumulative: FloatArray  # from each level to the others, and in a last row from the steady state


class OutputLevels:
    """Draws `History.level`, whose columns are shared models, units' own models, drawn profiles, and their products."""

    def __init__(self, systems: Sequence[System], seed: int) -> None:
        first = systems[0]
        self._seed, self._profiles, self._weather = seed, first.profiles, first.weather
        self._shared = first.shared_models
        users = [(system, x) for system in systems for x in _users(system)]
        processes = {
            f"levels/{name}": _Process(first.state_model(name), math.inf if name == FORECAST else 0.0)
            for name in self._shared
        }
        for system, user in users:
            if user.states:
                known = processes.setdefault(self._stream(user), _Process(system.state_model(user.states), 0.0))
                longest_h = max(known.persistence_h, user.persistence_h or 0.0)
                processes[self._stream(user)] = known._replace(persistence_h=longest_h)
        self._keys, step_h = stream_keys(seed, processes), self._profiles.step_h
        self._memory = np.array([math.exp(-step_h / h) if h else 0.0 for _, h in processes.values()])
        self._distributions = [_edges(x) if x.rates_per_h is None else _chain(x, step_h) for x, _ in processes.values()]
        self._mixing = _symmetric_root(first.shared_correlations())

        self._drawn = self._weather.names if self._weather else ()
        self._column: dict[tuple[str, ...], int] = {(): NO_LEVEL}
        singles = [(stream,) for stream in processes] + [(f"weather/{name}",) for name in self._drawn]
        for parts in [*singles, *(self._parts(user) for _, user in users)]:
            self._column.setdefault(parts, len(self._column) - 1)
        self.columns = len(self._column) - 1

    def column(self, user: Unit | Load) -> int:
        """Return a unit's or a load's column of `History.level`, or `NO_LEVEL`."""
        return self._column[self._parts(user)]

    def stored_profile(self, user: Unit | Load) -> str | None:
        """Return a unit's or a load's profile, or None if that is drawn, and so is part of its output level."""
        return None if user.profile in self._drawn else user.profile

    def _stream(self, user: Unit | Load) -> str:
        return f"levels/{user.states}" if user.states in self._shared else f"own levels/{user.name}"

    def _parts(self, user: Unit | Load) -> tuple[str, ...]:
        """Name the processes whose product is a unit's or a load's output level."""
        applies = {
            self._stream(user): bool(user.states),
            f"weather/{user.profile}": user.profile in self._drawn,
            f"levels/{FORECAST}": FORECAST in self._shared and isinstance(user, Load) and not user.is_exchange,
        }
        return tuple(part for part in applies if applies[part])

    def draw(self, history: History) -> None:
        """Fill in `history.level`."""
        if not self.columns:
            return
        for column, distribution in enumerate(self._distributions):
            if not isinstance(distribution, _Chain):
                _draw_normals(history, column, self._keys, self._memory[column])
        if np.count_nonzero(self._mixing) > len(self._mixing):
            _mix(history.level, self._mixing, np.empty_like(history.level[0, : len(self._mixing)]))
        for column, distribution in enumerate(self._distributions):
            if isinstance(distribution, _Chain):
                _walk(history, column, self._keys, distribution)
            else:
                _climb(history, column, self._profiles.month_hour, *distribution)
        self._draw_weather(history)
        for parts, column in self._column.items():
            if len(parts) > 1:
                history.level[:, column] = math.prod(history.level[:, self._column[part,]] for part in parts)

    def _draw_weather(self, history: History) -> None:
        if self._weather is None:
            return
        columns = [self._column[f"weather/{name}",] for name in self._drawn]
        for year, (number, first, steps) in enumerate(zip(history.number, history.first, history.steps, strict=True)):
            rng = np.random.default_rng([self._seed, int(number)])
            history.level[year, columns, :steps] = self._weather.draw(self._profiles.times[first:][:steps], rng).T


def _users(system: System) -> list[Unit | Load]:
    return [*system.units, *system.loads]


def _symmetric_root(matrix: FloatArray) -> FloatArray:
    values, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return np.where(np.abs(root) < 1e-12, 0.0, root)


def _edges(model: StateModel) -> tuple[FloatArray, FloatArray]:
    """Return, by month and hour, the values of the normal that separate the output levels, and those levels."""
    running = model.probabilities.cumsum(axis=1)
    return ndtri(running[:, :-1] / running[:, -1:]), model.levels.copy()


def _chain(model: StateModel, step_h: float) -> _Chain:
    rates = np.array(model.rates_per_h)
    np.fill_diagonal(rates, 0)
    moves = np.maximum(expm((rates - np.diag(rates.sum(axis=1))) * step_h), 1e-100)
    np.fill_diagonal(moves, 0)
    leaving = np.clip(moves.sum(axis=1), 1e-100, 1 - 1e-16)
    cumulative = np.vstack([moves / leaving[:, None], model.probabilities[0]]).cumsum(axis=1)
    return _Chain(model.levels[0].copy(), 1 / np.log1p(-leaving), np.ascontiguousarray(cumulative[:, :-1]))


@compiled_in_place
def _draw_normals(history: History, column: int, keys: Keys, memory: float) -> None:
    """Fill a column with x[t] = memory * x[t-1] + sqrt(1 - memory^2) * z[t], where each z is a standard normal.

    The z are drawn in pairs by the polar method (Marsaglia 1964).
    """
    fresh = math.sqrt(1 - memory * memory)
    for year in range(len(history.number)):
        normal, draw, step = history.level[year, column], draw_number(history.number[year]), 0
        while step < len(normal):
            x, y, draw = 2 * uniform(keys[column], draw) - 1, 2 * uniform(keys[column], draw + 1) - 1, draw + 2
            normal[step], normal[step + 1] = x, y
            step += 2 * (0 < x * x + y * y < 1)
        for step in range(0, len(normal), 2):
            square = normal[step] ** 2 + normal[step + 1] ** 2
            scale = math.sqrt(-2 * math.log(square) / square)
            normal[step], normal[step + 1] = scale * normal[step], scale * normal[step + 1]
        for step in range(1, len(normal)):
            normal[step] = memory * normal[step - 1] + fresh * normal[step]


@compiled_in_place
def _mix(normals: FloatArray, mixing: FloatArray, own: FloatArray) -> None:
    for year in range(len(normals)):
        for model in range(len(mixing)):
            for step in range(own.shape[1]):
                own[model, step], normals[year, model, step] = normals[year, model, step], 0.0
        for model in range(len(mixing)):
            for other in range(len(mixing)):
                weight, mixed, source = mixing[model, other], normals[year, model], own[other]
                for step in range(len(source) if weight else 0):
                    mixed[step] += weight * source[step]


@inlined
def _passed(edges: FloatArray, value: float) -> int:
    count = 0
    for index in range(len(edges)):
        count += edges[index] <= value
    return count


@compiled_in_place
def _climb(history: History, column: int, month_hour: IntArray, edge: FloatArray, level: FloatArray) -> None:
    """Replace each normal in a column by the output level whose range it falls in."""
    for year in range(len(history.number)):
        values, rows = history.level[year, column], month_hour[history.first[year] :]
        for step in range(history.steps[year]):
            values[step] = level[rows[step], _passed(edge[rows[step]], values[step])]


@compiled_in_place
def _walk(history: History, column: int, keys: Keys, chain: _Chain) -> None:
    for year in range(len(history.number)):
        values, draw = history.level[year, column], draw_number(history.number[year])
        state, start = len(chain.level), 0
        while start < len(values):
            state = _passed(chain.cumulative[state], uniform(keys[column], draw))
            stop = start + spell_steps(uniform(keys[column], draw + 1), chain.spell_scale[state], len(values))
            for step in range(start, min(stop, len(values))):
                values[step] = chain.level[state]
            start, draw = stop, draw + 2
