"""The course of a run: a pilot, then rounds of sampling until the error is small enough.

Every decision is taken on whole rounds, whose batches merge in order. So the result depends on the seed and
the options alone, unless the clock ends the run.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from firmgrid.montecarlo.accumulator import Accumulator
from firmgrid.montecarlo.estimators.base import FAR, SETTLED, Estimator
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.layout import Growths
from firmgrid.montecarlo.method import MonteCarloMethod
from firmgrid.montecarlo.run.checkpoint import Checkpoint
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.cluster import WorkersLostError, connected
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.runner import Runner
from firmgrid.montecarlo.run.simulation import Overall, Simulation
from firmgrid.montecarlo.run.state import RunState
from firmgrid.network.flow_check import checked_flow_gap_mw
from firmgrid.results.run import AcRun, Run, Stop

_FEWEST_EVENTS = 50  # below this, an error is too uncertain to stop on
_PLAIN_REPEATS, _MOST_REPEATS = 12, 40
_STALL_SAMPLES = 1 << 20
# A run gives up if its error is above _HOPELESS_ERROR, and it still needs more than _HOPELESS_FACTOR times its
# samples or more than _HOPELESS_SOLVES solves.
_HOPELESS_ERROR, _HOPELESS_FACTOR, _HOPELESS_SOLVES = 0.05, 128, 1e8
_ROUGH_ERROR = 0.25
_SAVE_EVERY_S = 1.0


def simulate(
    method: MonteCarloMethod,
    estimators: Sequence[Estimator],
    options: Sampling,
    clock: Clock,
    asked: Mapping[str, object] | None = None,
) -> tuple[Means, Run]:
    """Sample until the estimators are precise enough. Return the means that they read from, and how the run went.

    `asked` is the command and those of its options that shape the sample. A checkpoint resumes only if they match.
    """
    checkpoint = None if options.checkpoint is None else Checkpoint(options.checkpoint, method, asked or {})
    with clock.paused():  # it imports pandapower. The other systems of a run are variations of the first
        gap_mw = checked_flow_gap_mw(next((x for x in method.systems if x.branches), method.systems[0]))
    with ExitStack() as stack:
        client = None if options.scheduler is None else stack.enter_context(connected(options.scheduler, clock))
        runner = Runner(Simulation(method, estimators), options, clock, client)
        stack.enter_context(clock.catching_interrupt())
        state = checkpoint.load() if checkpoint else None
        is_whole = True
        if state is None:
            state, is_whole = method.start(runner)
            if checkpoint is not None and not is_whole:  # an unbroken run would not have stood here
                logging.getLogger("firmgrid").warning("No checkpoint was saved, as the run ended within its pilot.")
                checkpoint = None
        state = method.before_rounds(runner, state)
        while True:
            state = _finish_round(runner, state, checkpoint)
            verdict = _judge(runner, state)
            if not isinstance(verdict, RunState):
                break
            state = verdict
        means, run = _conclude(runner, state, verdict, is_pilot_whole=is_whole)
    if clock.interrupted:  # however late, so that what would follow this run stops too
        run = replace(run, stop="interrupted")
    return means, replace(run, pandapower_gap_mw=gap_mw)


def side_run(
    method: MonteCarloMethod, estimators: Sequence[Estimator], options: Sampling, clock: Clock
) -> tuple[Means, Run]:
    """Like `simulate`, for a run that only prepares another. It has a third of the time that is left.

    With a checkpoint it heeds no limit, so that a run that resumes is prepared in the same way.
    """
    with clock.share(1 / 3 if options.checkpoint is None else math.inf):
        means, run = simulate(method, estimators, replace(options, checkpoint=None), clock)
    if run.stop == "interrupted":
        raise KeyboardInterrupt
    return means, run


def _finish_round(runner: Runner, state: RunState, checkpoint: Checkpoint | None) -> RunState:
    """Run the batches that this round still lacks, saving a checkpoint about once a second."""
    done, save_at = state.accumulator.samples, 0.0
    wanted = state.wanted
    if runner.options.most_samples is not None and not runner.rules.is_exact:  # part of an enumeration is no estimate
        wanted = min(wanted, runner.options.most_samples)
    try:
        for result in runner.run(state.sampler, state.growths, done, wanted - done, is_pilot=False):
            state = replace(state, accumulator=state.accumulator + result.accumulator)
            runner.report(state.accumulator, state.growths)
            if state.accumulator.samples < state.wanted:  # a round's end is read in any case
                runner.record(state.accumulator, state.growths)
            if checkpoint is not None and runner.clock.seconds >= save_at:
                checkpoint.save(state)
                save_at = runner.clock.seconds + _SAVE_EVERY_S
    except WorkersLostError:
        if not state.accumulator.samples or runner.rules.is_exact:
            raise
    if checkpoint is not None:
        checkpoint.save(state)
    return state


def _judge(runner: Runner, state: RunState) -> RunState | Stop:
    """Return the reason to stop, or else the state in which the next round begins."""
    samples, clock = state.accumulator.samples, runner.clock
    if not samples:  # a repeat was cut short within its first batch, so the pass before it stands
        return "interrupted" if clock.interrupted else "time"
    reading = runner.read(state.accumulator, state.growths)
    factor = _samples_factor(runner, samples, reading)
    if samples >= state.wanted and factor <= 1 and reading.miss <= SETTLED:
        verdict = _when_precise(runner, state, reading)
        if verdict is not None:
            return verdict
        factor = 2.0
    if clock.must_stop:
        return "interrupted" if clock.interrupted else "time"
    if samples >= (runner.options.most_samples or math.inf):
        return "stalled"
    if reading.miss > (SETTLED if factor <= 1 else FAR):
        return _repeat(state, reading.next_growths) if state.repeats < _MOST_REPEATS else "stalled"
    if _moves_early(runner, state, reading, factor):
        return _repeat(state, reading.next_growths)
    earlier = [error for count, error in state.errors if 16 * count <= samples]
    has_stalled = samples >= _STALL_SAMPLES and earlier and not reading.error < 0.9 * earlier[-1]
    if has_stalled and runner.rules.fixed_samples is None:
        return "stalled"
    if _is_hopeless(runner, state.accumulator, reading, factor):
        return "rare"
    pairs = math.ceil(samples * min(max(1.05 * factor, 1.15), 4) / (2 * runner.method.batch_size))
    errors = (*state.errors, (samples, reading.error))
    wanted = min(2 * pairs * runner.method.batch_size, runner.rules.fixed_samples or math.inf)
    return replace(state, wanted=int(wanted), repeats=0, errors=errors, former=None)


def _when_precise(runner: Runner, state: RunState, reading: Overall) -> Stop | None:
    """Say why a run that has all the samples that it wanted ends.

    Return None instead if more years would meet the rare failures that it lacks.
    """
    precision, coverage, count = runner.options.precision, state.coverage, state.accumulator.samples
    if reading.error > precision and not runner.rules.is_exact:
        return "years"
    if coverage is None:
        return "converged"
    if not coverage.suffices(precision):
        return "time" if coverage.is_stopped else "unsearched"
    if not coverage.rare:
        return "converged"

    def error_with(years: int) -> float:
        means = runner.simulation.means(state.accumulator, state.growths).allowing_for(coverage.unmet(precision, years))
        return runner.simulation.read(means).error

    if error_with(count) <= precision:
        return "converged"
    if runner.rules.fixed_samples is not None:
        return "years"
    return None if error_with(_HOPELESS_FACTOR * count) ** 2 - reading.error**2 <= (precision / 2) ** 2 else "rare"


def _samples_factor(runner: Runner, samples: int, reading: Overall) -> float:
    """Return the number of samples that the run needs, over the number that it has."""
    if runner.rules.fixed_samples is not None:
        return runner.rules.fixed_samples / samples
    factor = min(reading.error / runner.options.precision, 1e3) ** 2
    if factor > 0 and reading.events < _FEWEST_EVENTS and samples < runner.rules.samples_for_few_events:
        factor = max(factor, 2.0)
    return max(factor, runner.rules.first_samples / samples)  # a coarser run's checkpoint may hold fewer


def _moves_early(runner: Runner, state: RunState, reading: Overall, factor: float) -> bool:
    """Return whether a root search with no pilot should move to a better growth while that is still cheap.

    It should if its miss would exceed `SETTLED` once the run has all its samples and the error has shrunk.
    """
    if state.repeats >= runner.rules.early_repeats or reading.error > _ROUGH_ERROR:
        return False
    return factor > 2 and reading.miss * math.sqrt(factor) > SETTLED


def _is_hopeless(runner: Runner, accumulator: Accumulator, reading: Overall, factor: float) -> bool:
    """Whether losses are so rare in unweighted samples that a run with no set end would go on for hours."""
    has_end = runner.rules.fixed_samples is not None or runner.options.max_seconds is not None
    if has_end or accumulator.samples < runner.rules.hopeless_from or reading.error <= _HOPELESS_ERROR:
        return False
    return factor > _HOPELESS_FACTOR or (factor - 1) * accumulator.counts["solved"] > _HOPELESS_SOLVES


def _repeat(state: RunState, growths: Growths) -> RunState:
    """Start again on the same samples at better growths. A root search that keeps overshooting is damped."""
    if state.repeats >= _PLAIN_REPEATS:
        growths = tuple(tuple((np.add(*pair) / 2).tolist()) for pair in zip(state.growths, growths, strict=True))
    former = state.accumulator, state.growths
    return replace(state, growths=growths, accumulator=Accumulator(), repeats=state.repeats + 1, former=former)


def _conclude(runner: Runner, state: RunState, stop: Stop, *, is_pilot_whole: bool) -> tuple[Means, Run]:
    """Return the final means, with errors that allow for missed risk, and the record of the run."""
    accumulator, growths = state.accumulator, state.growths
    if state.former is not None and state.former[0].samples > accumulator.samples:
        accumulator, growths = state.former
    means, coverage = runner.simulation.means(accumulator, growths), state.coverage
    if coverage is not None and (unmet := coverage.unmet(runner.options.precision, accumulator.samples)).any():
        means = means.allowing_for(unmet)
    reading = runner.simulation.read(means)
    errors = dict([*state.errors, *runner.history, (accumulator.samples, reading.error)])
    run = Run(
        seed=int(runner.options.seed),
        samples=accumulator.samples,
        years=accumulator.samples if runner.method.is_chronological else None,
        seconds=runner.clock.seconds,
        stop=stop,
        precision=reading.error if reading.is_found and stop == "converged" else reading.whole_error,
        pilot_samples=state.pilot_states,
        pilot_cut_short=not is_pilot_whole,
        search_cut_short=not reading.is_found,
        outage_search=coverage.summary(runner.options.precision, accumulator.samples) if coverage else None,
        predates_search=state.predates_search,
        effective_samples=accumulator.effective_samples,
        solved_states=int(accumulator.counts["solved"]),
        pyomo_states=int(accumulator.counts["by_model"]),
        audited_states=int(accumulator.counts["audited"]),
        infeasible_states=int(accumulator.counts["infeasible"]),
        ac=_ac_run(accumulator) if runner.options.flow == "ac" else None,
        history=tuple(sorted(x for x in errors.items() if x[0] <= accumulator.samples)),
    )
    return means, run


def _ac_run(accumulator: Accumulator) -> AcRun:
    counts = {name: accumulator.counts[f"ac {name}"] for name in AcRun.names()}
    figures: dict[str, Any] = {
        name: int(x) if name.endswith("states") else x / accumulator.samples for name, x in counts.items()
    }
    return AcRun(**figures)
