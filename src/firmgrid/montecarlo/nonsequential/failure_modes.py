"""Drawing states from the failure modes that the contingency search found, and the likelihood of doing so.

A failure mode is a set of branch outages, perhaps empty, that sheds load in some steps or when some units are out.
A draw picks a mode, forces its branches out, picks a step by the mode's own odds, and tilts the losses of the mode's
units. Everything else is left to chance. A state's likelihood is summed over every mode that could have drawn it, so
modes may overlap without any bias.

Where there are regimes, a mode also has odds for each, and so picks the steps in which its outages are likely.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmgrid.jit import compiled, inlined
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.chances import NEVER
from firmgrid.montecarlo.nonsequential.regimes import Regimes
from firmgrid.montecarlo.nonsequential.space import Draws, StateSpace
from firmgrid.montecarlo.nonsequential.tilting import UnitLosses, Weights
from firmgrid.montecarlo.streams import Keys, pick, stream_keys, uniform

_SUSPECT = 1e-3  # an event is suspect if the modes that include it are drawn with more than this probability


@cache
def band_edges(steps: int) -> IntArray:
    """Return the ranks at which steps, sorted worst first, are cut into bands. Each is about √2 times the last."""
    return np.unique(np.minimum(np.append(0, np.round(2 ** np.arange(0, np.log2(steps) + 1, 0.5))), steps)).astype(int)


class FailureModes(NamedTuple):
    """A row for each mode, in order of their `members`."""

    members: IntArray  # branch events in rising order, padded with -1
    odds: FloatArray  # the probability of drawing the mode
    ranking: IntArray  # its row of `step_band`
    band_odds: FloatArray  # the probability of each band of steps, given the mode
    tilt: FloatArray  # θ in each band: see tilting.py
    log_scale: FloatArray  # log E[exp(θ X)] in each band, which normalises the tilt. Unused if a unit's chance varies
    by_normal: FloatArray  # the rise in its shed for a rise of 1 in each normal
    step_band: NDArray[np.uint8]  # a row for each way to rank the steps
    listed: IntArray  # the sets of events, units' too, that are thought to carry most risk
    listed_mw: FloatArray  # what each of those sheds, if it always does; otherwise 0
    regime_odds: NDArray[np.float32]  # within a band, the odds of one step of each regime. It may have no columns
    weights: Weights

    def arrays(self) -> dict[str, NDArray[np.generic]]:
        own = self._asdict()
        return own.pop("weights")._asdict() | own

    @classmethod
    def from_arrays(cls, arrays: dict[str, NDArray[np.generic]]) -> "FailureModes":
        weights = Weights._make(arrays[name] for name in Weights._fields)
        arrays = {"regime_odds": np.zeros((len(arrays["odds"]), 0), dtype=np.float32), **arrays}
        return cls._make([*(arrays[name] for name in cls._fields[:-1]), weights])


class _Tables(NamedTuple):
    cumulative: FloatArray
    cumulative_band: FloatArray
    steps: NDArray[np.int32]  # by ranking, in order of band and then of regime
    edges: IntArray
    ratio: FloatArray  # by band: the chance of drawing the mode, its branches and a step, over their true chance
    first_led_by: IntArray  # for each event, the first mode whose first member it is. Empty sets come before all


class _ByStep(NamedTuple):
    """What differs from step to step. Without regimes, the first four are empty."""

    regime: IntArray
    weight: FloatArray
    cells: NDArray[np.int32]  # the number of steps, by [ranking, band, regime]
    varying: IntArray  # events
    probability: FloatArray  # of every event, on average
    units_vary: bool


class ModeSampler:
    def __init__(self, space: StateSpace, modes: FailureModes) -> None:
        self.modes, self._space = modes, space
        self._keys = stream_keys(space.seed, ["failure mode", "band", "step"])
        self._tilt_keys = stream_keys(space.seed, (f"tilt/{name}" for name in space.index))
        by_event = np.bincount(
            modes.members.ravel() + 1, modes.odds.repeat(modes.members.shape[1]), len(space.index) + 1
        )
        self.is_suspect: BoolArray = by_event[1:] > _SUSPECT
        edges = band_edges(modes.step_band.shape[1])
        forced = np.append(space.probability, 1.0)[modes.members].prod(axis=1)
        self._by_step = by_step = _by_step(space, modes.step_band, len(edges) - 1)
        ratio = (modes.odds / forced)[:, None] * modes.band_odds * edges[-1]
        self._tables = _Tables(
            cumulative=modes.odds.cumsum(),
            cumulative_band=modes.band_odds.cumsum(axis=1),
            steps=_steps_in_order(modes.step_band, space.regimes),
            edges=edges,
            ratio=ratio / (np.diff(edges) if space.regimes is None else _band_totals(modes, by_step.cells)),
            first_led_by=np.searchsorted(modes.members[:, 0], np.arange(len(space.index) + 1)),
        )

    def draw_steps(self, number: IntArray) -> IntArray:
        """Return the step of each of these states, if it is drawn from the failure modes."""
        return _draw_steps(self.modes, self._tables, self._by_step, self._keys, number)

    def redraw(self, draws: Draws, chances: FloatArray, rows: IntArray, number: IntArray) -> None:
        """Finish these rows, which have steps from `draw_steps` and events drawn with their true probabilities."""
        units, keys = self._space.unit_losses, (self._keys, self._tilt_keys)
        _redraw(self.modes, self._tables, self._by_step, units, keys, draws, chances, rows, number)

    def likelihood(self, draws: Draws, chances: FloatArray) -> FloatArray:
        """Return each state's probability of being drawn from the failure modes, divided by its true probability."""
        return _likelihood(self.modes, self._tables, self._by_step, self._space.unit_losses, draws, chances)


def _by_step(space: StateSpace, step_band: NDArray[np.uint8], bands: int) -> _ByStep:
    regimes, of_events = space.regimes, (space.varying, space.probability, not space.is_branch[space.varying].all())
    if regimes is None:
        return _ByStep(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros((0, 0, 0), dtype=np.int32), *of_events)
    cells = np.array([regimes.cells(row, bands) for row in step_band])
    return _ByStep(regimes.of_step, np.maximum(space.step_weights, NEVER), cells, *of_events)


def _steps_in_order(step_band: NDArray[np.uint8], regimes: Regimes | None) -> NDArray[np.int32]:
    if regimes is None:
        return np.argsort(step_band, axis=1, kind="stable").astype(np.int32)
    by_regime = np.argsort(regimes.of_step, kind="stable").astype(np.int32)
    return np.array([by_regime[np.argsort(row[by_regime], kind="stable")] for row in step_band])


@compiled
def _band_totals(modes: FailureModes, cells: NDArray[np.int32]) -> FloatArray:
    """The sum of `regime_odds` over the steps of each band, or 1 for a band that the mode never draws."""
    totals = np.ones(modes.band_odds.shape)
    for mode in range(len(totals)):
        for band in range(len(totals[mode])):
            if modes.band_odds[mode, band] > 0:
                totals[mode, band] = _total_odds(cells[modes.ranking[mode], band], modes.regime_odds[mode])
    return totals


@inlined
def _total_odds(steps: NDArray[np.int32], odds: NDArray[np.float32]) -> float:
    total = 0.0
    for regime in range(len(steps)):
        total += steps[regime] * np.float64(odds[regime])
    return total


@inlined
def _place_in_band(steps: NDArray[np.int32], odds: NDArray[np.float32], draw: float) -> int:
    """Pick among a band's steps, of which each regime has `steps` in turn, in proportion to their `odds`."""
    left, passed, place = draw * _total_odds(steps, odds), 0, 0
    for regime in range(len(steps)):
        if steps[regime] > 0 and odds[regime] > 0 and left >= 0:
            place = passed + int(min(left / odds[regime], steps[regime] - 1))
            left -= steps[regime] * np.float64(odds[regime])
        passed += steps[regime]
    return place


@compiled
def _draw_steps(modes: FailureModes, tables: _Tables, by_step: _ByStep, keys: Keys, number: IntArray) -> IntArray:
    steps = np.empty(len(number), dtype=np.int64)
    for row in range(len(number)):
        mode = pick(tables.cumulative, uniform(keys[0], number[row]))
        band = pick(tables.cumulative_band[mode], uniform(keys[1], number[row]))
        draw = uniform(keys[2], number[row])
        place = int(draw * (tables.edges[band + 1] - tables.edges[band]))
        if len(by_step.regime):
            place = _place_in_band(by_step.cells[modes.ranking[mode], band], modes.regime_odds[mode], draw)
        steps[row] = tables.steps[modes.ranking[mode], tables.edges[band] + place]
    return steps


@inlined
def _set_chances(now: FloatArray, varying: IntArray, chances: FloatArray) -> None:
    for place in range(len(varying)):
        now[varying[place]] = chances[place]


@compiled
def _redraw(
    modes: FailureModes,
    tables: _Tables,
    by_step: _ByStep,
    units: UnitLosses,
    keys: tuple[Keys, Keys],
    draws: Draws,
    chances: FloatArray,
    rows: IntArray,
    number: IntArray,
) -> None:
    (mode_keys, tilt_keys), now = keys, by_step.probability.copy()
    for row in rows:
        mode = pick(tables.cumulative, uniform(mode_keys[0], number[row]))
        tilt = modes.tilt[mode, modes.step_band[modes.ranking[mode], draws.step[row]]]
        _set_chances(now, by_step.varying, chances[row])
        for place in range(modes.members.shape[1]):
            if modes.members[mode, place] >= 0:
                draws.happened[row, modes.members[mode, place]] = True
        for normal in range(draws.normals.shape[1]):
            draws.normals[row, normal] += tilt * modes.by_normal[mode, normal]
        for entry in range(modes.weights.start[mode], modes.weights.start[mode + 1]):
            unit, unit_tilt = modes.weights.unit[entry], tilt * modes.weights.mw[entry]
            _redraw_unit(units, now, unit, unit_tilt, tilt_keys, number[row], draws.happened[row])


@inlined
def _redraw_unit(
    units: UnitLosses, now: FloatArray, unit: int, tilt: float, keys: Keys, number: int, happened: BoolArray
) -> None:
    """Draw the event that sets the unit's loss. Milder ones then change nothing, and keep their true draws."""
    scale, deepest = 1.0, units.start[unit] - 1
    for place in range(units.start[unit], units.start[unit + 1]):
        favoured = now[units.event[place]] * np.exp(tilt * units.loss[place])
        scale = (1 - now[units.event[place]]) * scale + favoured
        if uniform(keys[units.event[place]], number) * scale < favoured:
            deepest = place
    for place in range(max(deepest, units.start[unit]), units.start[unit + 1]):
        happened[units.event[place]] = place == deepest


@compiled
def _likelihood(
    modes: FailureModes, tables: _Tables, by_step: _ByStep, units: UnitLosses, draws: Draws, chances: FloatArray
) -> FloatArray:
    total, loss, met = np.zeros(len(draws.step)), np.empty(len(units.start) - 1), np.empty(len(modes.odds), np.int64)
    now = by_step.probability.copy()
    for state in range(len(total)):
        happened, step = draws.happened[state], draws.step[state]
        _set_chances(now, by_step.varying, chances[state])
        for unit in range(len(loss)):
            loss[unit] = 0.0
            for place in range(units.start[unit], units.start[unit + 1]):
                loss[unit] = units.loss[place] if happened[units.event[place]] else loss[unit]
        for index in range(_list_modes(modes.members, tables.first_led_by, happened, met)):
            mode = met[index]
            band = modes.step_band[modes.ranking[mode], step]
            ratio, tilt = tables.ratio[mode, band], modes.tilt[mode, band]
            if len(by_step.regime):
                ratio *= _for_step(modes, by_step, mode, step, now)
            if ratio != 0 and tilt != 0:
                log_scale = modes.log_scale[mode, band]
                if by_step.units_vary:
                    log_scale = _log_scale(modes.weights, mode, units, now, tilt)
                ratio *= np.exp(min(tilt * _lost_mw(modes, mode, loss, draws.normals[state]) - log_scale, 300.0))
            total[state] += ratio
    return total


@inlined
def _list_modes(members: IntArray, first_led_by: IntArray, happened: BoolArray, met: IntArray) -> int:
    """List the modes whose members are all out, and return how many."""
    count = first_led_by[0]
    for mode in range(count):
        met[mode] = mode
    for event in range(len(happened)):
        if happened[event]:
            for mode in range(first_led_by[event], first_led_by[event + 1]):
                place = 1
                while place < members.shape[1] and members[mode, place] >= 0 and happened[members[mode, place]]:
                    place += 1
                if place == members.shape[1] or members[mode, place] < 0:
                    met[count] = mode
                    count += 1
    return count


@inlined
def _for_step(modes: FailureModes, by_step: _ByStep, mode: int, step: int, now: FloatArray) -> float:
    """The factor on a mode's `ratio` for the step's own odds, its weight, and the members' chances in it."""
    factor = modes.regime_odds[mode, by_step.regime[step]] / by_step.weight[step]
    for place in range(modes.members.shape[1]):
        event = modes.members[mode, place]
        if event >= 0:
            factor *= by_step.probability[event] / now[event]
    return factor


@inlined
def _lost_mw(modes: FailureModes, mode: int, loss: FloatArray, normals: FloatArray) -> float:
    lost_mw = 0.0
    for entry in range(modes.weights.start[mode], modes.weights.start[mode + 1]):
        lost_mw += modes.weights.mw[entry] * loss[np.uint64(modes.weights.unit[entry])]
    for normal in range(len(normals)):
        lost_mw += modes.by_normal[mode, normal] * normals[normal]
    return lost_mw


@inlined
def _log_scale(weights: Weights, mode: int, units: UnitLosses, now: FloatArray, tilt: float) -> float:
    """What `FailureModes.log_scale` would be with the chances of one step."""
    log_scale, product = (tilt * weights.deviation_mw[mode]) ** 2 / 2, 1.0
    for entry in range(weights.start[mode], weights.start[mode + 1]):
        unit, scale = weights.unit[entry], 1.0
        for place in range(units.start[unit], units.start[unit + 1]):
            chance = now[units.event[place]]
            scale = (1 - chance) * scale + chance * np.exp(tilt * weights.mw[entry] * units.loss[place])
        product *= scale
        if product > 1e100:
            log_scale, product = log_scale + np.log(product), 1.0
    return log_scale + np.log(product)
