"""The pilot: a short run, on states that no estimate uses, that prepares the main one.

It searches for failure modes, fits the sampling distribution, and brings each root search near its answer.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmgrid.model.quantities import FloatArray
from firmgrid.montecarlo.accumulator import Accumulator
from firmgrid.montecarlo.estimators.base import FAR
from firmgrid.montecarlo.layout import Growths
from firmgrid.montecarlo.nonsequential.cross_entropy import DistributionFitter, Hits, reweighted
from firmgrid.montecarlo.nonsequential.distribution import SamplingDistribution
from firmgrid.montecarlo.nonsequential.multilevel import DcAndAc, DcOnly
from firmgrid.montecarlo.nonsequential.search.contingency_search import ContingencySearch
from firmgrid.montecarlo.nonsequential.search.coverage import Coverage
from firmgrid.montecarlo.nonsequential.stresses import Stresses
from firmgrid.montecarlo.rows import stacked, take_rows
from firmgrid.montecarlo.run.runner import Runner
from firmgrid.montecarlo.run.simulation import BatchResult, Overall, Simulation

_FIRST_ROUND_STATES, _LARGEST_ROUND_BATCHES = 2048, 32
_FITTING_ROUNDS, _MOST_ROUNDS = 2, 14
_SHARE_OF_RUN = 0.05  # the pilot grows until it has this share of the states that the main run is expected to need
_SHARE_FOR_ALL_COLUMNS = 0.3
_TIME_FOR_AC = 0.75  # of a pilot's, so that slow AC solves leave some time to fit the DC distribution


class Pilot(NamedTuple):
    distribution: SamplingDistribution | DcAndAc
    growths: Growths
    states: int
    is_whole: bool  # False if the clock cut it short
    coverage: Coverage | None


class _Fitted(NamedTuple):
    distribution: SamplingDistribution
    growths: Growths
    states: int
    is_whole: bool
    weighted: FloatArray  # the last round's columns, of those that the distribution was fitted to
    reading: Overall | None
    search: ContingencySearch


def run_pilot(runner: Runner) -> Pilot:
    simulation = runner.simulation
    if runner.options.flow == "dc":
        dc = _fit_distribution(runner, simulation.first_growths, is_ac=False)
        return Pilot(dc.distribution, dc.growths, dc.states, dc.is_whole, dc.search.coverage())
    with runner.pilot_share(_TIME_FOR_AC):
        ac = _fit_distribution(runner, simulation.first_growths, is_ac=True)
    dc = _fit_distribution(runner, ac.growths, is_ac=False, ac_reading=ac.reading)
    slopes = _slopes_of_worst(ac.reading) if ac.reading and ac.reading.figures else simulation.layout.importance
    distribution = DcAndAc.balanced(
        dc.distribution, ac.distribution, _effects(dc.weighted, slopes), _effects(ac.weighted, slopes)
    )
    return Pilot(
        distribution, ac.growths, dc.states + ac.states, dc.is_whole and ac.is_whole, ac.search.coverage(dc.search)
    )


def _run(
    runner: Runner, source: SamplingDistribution, growths: Growths, first: int, size: int, is_ac: bool
) -> Iterator[BatchResult]:
    sampler = source if is_ac or runner.options.flow == "dc" else DcOnly(source)
    return runner.run(sampler, growths, first, size, is_pilot=True)


def _fit_distribution(runner: Runner, growths: Growths, *, is_ac: bool, ac_reading: Overall | None = None) -> _Fitted:
    """Fit a sampling distribution to the columns of one flow model, in rounds.

    In an AC run, the DC columns alone cannot say where a root search should go, nor what the whole risk is that
    precision is a share of. That comes from the `ac_reading`.
    """
    simulation, reading = runner.simulation, None
    of_flow = np.array([column.is_ac == is_ac for column in simulation.layout.columns])
    weighted = np.zeros((0, len(of_flow)))
    search = ContingencySearch(runner, is_ac=is_ac)
    search.update(growths)
    stresses, states = Stresses(simulation.method.space, search.sampler()), 0
    fitter, distribution, size = (
        DistributionFitter(simulation.method.space, stresses),
        stresses.distribution(),
        _first_round_states(simulation),
    )
    found: list[Hits] = []
    needs: list[float] = []
    largest = min(_LARGEST_ROUND_BATCHES * _solver_batch_size(simulation), 2**23 // len(simulation.layout.columns))
    for number in range(1, _MOST_ROUNDS + 1):
        if runner.must_stop(is_pilot=True):
            break
        # Each round takes its states from far along the random streams, where the estimate never reaches.
        results = list(_run(runner, distribution, growths, number << 48, size, is_ac))
        means = simulation.means(sum((result.accumulator for result in results), Accumulator()), growths)
        reading = simulation.read(means)
        weight, values = map(
            np.concatenate, zip(*((x.sample.weight, x.values) for x in results if x.sample), strict=True)
        )
        values = values * of_flow
        if runner.options.flow == "ac" and not is_ac:
            reading = reading._replace(next_growths=growths, miss=0.0)
        mass, weighted = weight * _importance(simulation, values, weight, reading), values * weight[:, None]
        hits = Hits(take_rows(stacked(x.sample.draws for x in results if x.sample), mass > 0), mass[mass > 0])
        # The search goes on if the risk proves far less than it took it to be, or a root has moved.
        if is_new := reading.miss < FAR and number < _MOST_ROUNDS - 1 and search.update(growths, means):
            fitter = DistributionFitter(simulation.method.space, Stresses(simulation.method.space, search.sampler()))
        growths, states = reading.next_growths, states + len(mass)

        # A round that draws no state of large weight understates the error, so the round before it counts too.
        error = reading.error if runner.options.flow == "dc" else _error_of_flow(ac_reading or reading, weighted)
        needs = [*needs[-1:], size * min(error / runner.options.precision, 1e3) ** 2]
        foreseen = max(needs) if number > _FITTING_ROUNDS else needs[-1]
        foreseen = min(foreseen, runner.options.most_samples or foreseen)
        wants_more = states < _SHARE_OF_RUN * foreseen and 2 * size <= largest
        if number == _MOST_ROUNDS or (number > _FITTING_ROUNDS and reading.miss < FAR and not (wants_more or is_new)):
            is_whole = not runner.must_stop(is_pilot=True)
            return _Fitted(reweighted(distribution, hits), growths, states, is_whole, weighted, reading, search)
        found = [*found[-3:], hits._replace(mass=hits.mass * len(mass))]
        distribution = fitter.fitted_distribution(stacked(found))
        size *= 2 if wants_more and number > 1 else 1
    return _Fitted(distribution, growths, states, False, weighted, reading, search)


def _error_of_flow(reading: Overall, weighted: FloatArray) -> float:
    """Return the error that comes from one flow model's columns. The pilot need not grow for the other's."""
    if not reading.figures:
        return reading.error
    return float(_effects(weighted, _slopes_of_worst(reading)).std()) / len(weighted) ** 0.5


def _slopes_of_worst(reading: Overall) -> FloatArray:
    """Return the slopes, against the columns, of the figure that is furthest from its precision."""
    return max(reading.figures, key=lambda pair: pair[0])[1].by_column


def _effects(weighted: FloatArray, slopes: FloatArray) -> FloatArray:
    """Return what each state adds to a figure: its weighted columns times the figure's slopes."""
    return np.einsum("ij,j", weighted, np.broadcast_to(slopes, weighted.shape[1]))


def _solver_batch_size(simulation: Simulation) -> int:
    return simulation.method.evaluators[simulation.method.systems[0]].grid.batch_size


def _first_round_states(simulation: Simulation) -> int:
    """Return the size of the first round, which is larger for a system with many events."""
    doublings = np.clip(np.log2(max(len(simulation.method.space.index), 1) / 64), 0, 1)
    return min(_FIRST_ROUND_STATES << round(doublings), _LARGEST_ROUND_BATCHES * _solver_batch_size(simulation))


def _importance(simulation: Simulation, values: FloatArray, weight: FloatArray, reading: Overall) -> FloatArray:
    """Return how much each state matters: 70% for the figures with the largest errors, and 30% for all columns."""
    importance = _SHARE_FOR_ALL_COLUMNS * _shares(values, weight, simulation.layout.importance)
    furthest = sorted(reading.figures, key=lambda pair: -pair[0])[:8]
    if furthest and furthest[0][0] > 0:
        errors = np.array([error / furthest[0][0] for error, _ in furthest])
        effects = np.einsum("ij,kj->ik", values, np.array([figure.by_column for _, figure in furthest]))
        importance += (1 - _SHARE_FOR_ALL_COLUMNS) * _shares(effects, weight, errors)
    return importance


def _shares(values: FloatArray, weight: FloatArray, emphasis: FloatArray) -> FloatArray:
    """Return each state's size in each column as a share of that column's total, averaged with this `emphasis`."""
    sizes = np.abs(values)
    totals = np.einsum("i,ij", weight, sizes)
    return np.einsum("ij,j", sizes, emphasis / emphasis.sum() / np.where(totals > 0, totals, np.inf))
