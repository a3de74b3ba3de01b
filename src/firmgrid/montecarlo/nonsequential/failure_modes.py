"""Drawing states from the failure modes that the contingency search found, and the likelihood of doing so.

A failure mode is a set of branch outages, perhaps empty, that sheds load in some steps or when some units are out.
A draw picks a mode, forces its branches out, picks a step by the mode's own odds, and tilts the losses of the mode's
units. Everything else is left to chance. A state's likelihood is summed over every mode that could have drawn it, so
modes may overlap without any bias.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmgrid.jit import compiled, inlined
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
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
    log_scale: FloatArray  # log E[exp(θ X)] in each band, which normalises the tilt
    by_normal: FloatArray  # the rise in its shed for a rise of 1 in each normal
    step_band: NDArray[np.uint8]  # a row for each way to rank the steps
    listed: IntArray  # the sets of events, units' too, that are thought to carry most risk
    listed_mw: FloatArray  # what each of those sheds, if it always does; otherwise 0
    weights: Weights

    def arrays(self) -> dict[str, NDArray[np.generic]]:
        own = self._asdict()
        return own.pop("weights")._asdict() | own

    @classmethod
    def from_arrays(cls, arrays: dict[str, NDArray[np.generic]]) -> "FailureModes":
        weights = Weights._make(arrays[name] for name in Weights._fields)
        return cls._make([*(arrays[name] for name in cls._fields[:-1]), weights])


class _Tables(NamedTuple):
    cumulative: FloatArray
    cumulative_band: FloatArray
    steps: NDArray[np.int32]  # by ranking, in order of band
    edges: IntArray
    ratio: FloatArray  # by band: the chance of drawing the mode, its branches and a step, over their true chance
    first_led_by: IntArray  # for each event, the first mode whose first member it is. Empty sets come before all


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
        self._tables = _Tables(
            cumulative=modes.odds.cumsum(),
            cumulative_band=modes.band_odds.cumsum(axis=1),
            steps=np.argsort(modes.step_band, axis=1, kind="stable").astype(np.int32),
            edges=edges,
            ratio=(modes.odds / forced)[:, None] * modes.band_odds * edges[-1] / np.diff(edges),
            first_led_by=np.searchsorted(modes.members[:, 0], np.arange(len(space.index) + 1)),
        )

    def redraw(self, draws: Draws, rows: IntArray, number: IntArray) -> None:
        """Turn these rows, which were drawn with their true probabilities, into draws from the failure modes."""
        _redraw(self.modes, self._tables, self._space.unit_losses, self._keys, self._tilt_keys, draws, rows, number)

    def likelihood(self, draws: Draws) -> FloatArray:
        """Return each state's probability of being drawn from the failure modes, divided by its true probability."""
        return _likelihood(self.modes, self._tables, self._space.unit_losses, draws)


@compiled
def _redraw(
    modes: FailureModes,
    tables: _Tables,
    units: UnitLosses,
    keys: Keys,
    tilt_keys: Keys,
    draws: Draws,
    rows: IntArray,
    number: IntArray,
) -> None:
    for row in rows:
        mode = pick(tables.cumulative, uniform(keys[0], number[row]))
        band = pick(tables.cumulative_band[mode], uniform(keys[1], number[row]))
        rank = tables.edges[band] + int(uniform(keys[2], number[row]) * (tables.edges[band + 1] - tables.edges[band]))
        draws.step[row], tilt = tables.steps[modes.ranking[mode], rank], modes.tilt[mode, band]
        for place in range(modes.members.shape[1]):
            if modes.members[mode, place] >= 0:
                draws.happened[row, modes.members[mode, place]] = True
        for normal in range(draws.normals.shape[1]):
            draws.normals[row, normal] += tilt * modes.by_normal[mode, normal]
        for entry in range(modes.weights.start[mode], modes.weights.start[mode + 1]):
            unit, unit_tilt = modes.weights.unit[entry], tilt * modes.weights.mw[entry]
            _redraw_unit(units, unit, unit_tilt, tilt_keys, number[row], draws.happened[row])


@inlined
def _redraw_unit(units: UnitLosses, unit: int, tilt: float, keys: Keys, number: int, happened: BoolArray) -> None:
    """Draw the event that sets the unit's loss. Milder ones then change nothing, and keep their true draws."""
    scale, deepest = 1.0, units.start[unit] - 1
    for place in range(units.start[unit], units.start[unit + 1]):
        favoured = units.probability[place] * np.exp(tilt * units.loss[place])
        scale = (1 - units.probability[place]) * scale + favoured
        if uniform(keys[units.event[place]], number) * scale < favoured:
            deepest = place
    for place in range(max(deepest, units.start[unit]), units.start[unit + 1]):
        happened[units.event[place]] = place == deepest


@compiled
def _likelihood(modes: FailureModes, tables: _Tables, units: UnitLosses, draws: Draws) -> FloatArray:
    total, loss, met = np.zeros(len(draws.step)), np.empty(len(units.start) - 1), np.empty(len(modes.odds), np.int64)
    for state in range(len(total)):
        happened = draws.happened[state]
        for unit in range(len(loss)):
            loss[unit] = 0.0
            for place in range(units.start[unit], units.start[unit + 1]):
                loss[unit] = units.loss[place] if happened[units.event[place]] else loss[unit]
        for index in range(_list_modes(modes.members, tables.first_led_by, happened, met)):
            total[state] += _ratio(modes, tables, met[index], draws.step[state], loss, draws.normals[state])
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
def _ratio(modes: FailureModes, tables: _Tables, mode: int, step: int, loss: FloatArray, normals: FloatArray) -> float:
    band = modes.step_band[modes.ranking[mode], step]
    ratio, tilt, lost_mw = tables.ratio[mode, band], modes.tilt[mode, band], 0.0
    if ratio == 0 or tilt == 0:
        return ratio
    for entry in range(modes.weights.start[mode], modes.weights.start[mode + 1]):
        lost_mw += modes.weights.mw[entry] * loss[np.uint64(modes.weights.unit[entry])]
    for normal in range(len(normals)):
        lost_mw += modes.by_normal[mode, normal] * normals[normal]
    return ratio * np.exp(min(tilt * lost_mw - modes.log_scale[mode, band], 300.0))
