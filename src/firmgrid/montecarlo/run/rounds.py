"""The course of a run: a pilot, then rounds of sampling until the error is small enough.

Every decision is taken on whole rounds, whose chunks merge in order. So the result depends on the seed and
the options alone, unless the clock ends the run.
"""

import logging
import math
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.nonsequential.pilot import run_pilot
from firmgrid.montecarlo.nonsequential.search.question_search import QuestionSearch
from firmgrid.montecarlo.run.checkpoint import Checkpoint
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.cluster import WorkersLostError, connected
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.question import FAR, SETTLED, Overall, Point, Question
from firmgrid.montecarlo.run.session import Session
from firmgrid.montecarlo.run.state import Position
from firmgrid.montecarlo.tally import Tally
from firmgrid.results.run import AcRun, Run, Stop

_FIRST_STATES = 8192, 16384  # for a coarse precision and a fine one: a short run can miss a rare, heavy state
_FEWEST_EVENTS = 50  # below this, an error is too uncertain to stop on...
_STATES_FOR_NO_EVENTS = 1 << 17  # ...unless this many states have failed to find more
_PLAIN_REPEATS, _MOST_REPEATS = 12, 40
_STALL_STATES = 1 << 20
_FIRST_CHUNKS, _FEWEST_YEARS = 4, 32
_PATIENT_CHUNKS = 64  # of years, after which a run may conclude that its losses are too rare...
_HOPELESS_ERROR, _HOPELESS_GROWTH = 0.05, 128  # ...if it has a larger error, and would need this many times more...
_HOPELESS_SOLVES = 1e8  # ...or this many solves of the network
_EARLY_REPEATS, _ROUGH_ERROR = 2, 0.25
_SAVE_EVERY_S = 1.0


class Sampled(NamedTuple):
    means: Means
    point: Point
    run: Run


def sample(question: Question, options: Sampling, clock: Clock) -> Sampled:
    checkpoint = None if options.checkpoint is None else Checkpoint(options.checkpoint, question)
    with ExitStack() as stack:
        client = None if options.scheduler is None else stack.enter_context(connected(options.scheduler, clock))
        session = Session(question, options, clock, client)
        stack.enter_context(clock.catching_interrupt())
        position = checkpoint.load(session.source, session.size) if checkpoint else None
        is_whole = True
        if position is None:
            position, is_whole = _start(session)
            if checkpoint is not None and not is_whole:  # an unbroken run would not have stood here
                logging.getLogger("firmgrid").warning("No checkpoint was saved, as the run ended within its pilot.")
                checkpoint = None
        if question.years is not None and not session.is_exact:
            position = _with_search(session, position)
        while True:
            position = _finish_round(session, position, checkpoint)
            verdict = _judge(session, position)
            if not isinstance(verdict, Position):
                break
            position = verdict
        sampled = _conclude(session, position, verdict, is_pilot_whole=is_whole)
    if clock.interrupted:  # however late, so that what would follow this run stops too
        return sampled._replace(run=replace(sampled.run, stop="interrupted"))
    return sampled


def side_run(question: Question, options: Sampling, clock: Clock) -> Sampled:
    """A run that only prepares another, in a third of the time that is left.

    With a checkpoint it heeds no limit, so that a run that resumes is prepared in the same way.
    """
    with clock.share(1 / 3 if options.checkpoint is None else math.inf):
        sampled = sample(question, replace(options, checkpoint=None), clock)
    if sampled.run.stop == "interrupted":
        raise KeyboardInterrupt
    return sampled


def _start(session: Session) -> tuple[Position, bool]:
    if session.source is not None:
        return Position(session.source, session.question.first_point, _fewest_states(session)), True
    law, point, states, is_whole, coverage = run_pilot(session)
    return Position(law, point, _fewest_states(session), states, coverage=coverage), is_whole


def _with_search(session: Session, position: Position) -> Position:
    """Years cannot be steered to rare failures. The search says how much risk they may be missing."""
    search = QuestionSearch(session)
    search.update(session.question.first_point)
    return replace(position, coverage=search.coverage())


def _fewest_states(session: Session) -> int:
    if session.source is None:
        return _FIRST_STATES[session.options.precision < 0.02]
    years = max(_FIRST_CHUNKS * session.question.chunk_size, _FEWEST_YEARS)
    return years if session.size is None else session.size if session.is_exact else min(years, session.size)


def _finish_round(session: Session, position: Position, checkpoint: Checkpoint | None) -> Position:
    done, save_at = position.tally.states, 0.0
    wanted = position.wanted
    if session.options.most_samples is not None and not session.is_exact:  # part of an enumeration is no estimate
        wanted = min(wanted, session.options.most_samples)
    try:
        for result in session.run(position.law, position.point, done, wanted - done, is_pilot=False):
            position = replace(position, tally=position.tally + result.tally)
            session.report(position.tally, position.point)
            if position.tally.states < position.wanted:  # a round's end is read in any case
                session.record(position.tally, position.point)
            if checkpoint is not None and session.clock.seconds >= save_at:
                checkpoint.save(position)
                save_at = session.clock.seconds + _SAVE_EVERY_S
    except WorkersLostError:
        if not position.tally.states or session.is_exact:
            raise
    if checkpoint is not None:
        checkpoint.save(position)
    return position


def _judge(session: Session, position: Position) -> Position | Stop:
    """Stop, or say what the next round is."""
    states, clock = position.tally.states, session.clock
    if not states:  # a repeat was cut short within its first chunk, so the pass before it stands
        return "interrupted" if clock.interrupted else "time"
    reading = session.question.read(session.means(position.tally, position.point), position.point)
    growth = _growth(session, states, reading)
    if states >= position.wanted and growth <= 1 and reading.miss <= SETTLED:
        verdict = _when_precise(session, position, reading)
        if verdict is not None:
            return verdict
        growth = 2.0
    if clock.must_stop:
        return "interrupted" if clock.interrupted else "time"
    if states >= (session.options.most_samples or math.inf):
        return "stalled"
    if reading.miss > (SETTLED if growth <= 1 else FAR):
        return _repeat(position, reading.next_point) if position.repeats < _MOST_REPEATS else "stalled"
    if _moves_early(session, position, reading, growth):
        return _repeat(position, reading.next_point)
    earlier = [error for count, error in position.errors if 16 * count <= states]
    if session.size is None and states >= _STALL_STATES and earlier and not reading.error < 0.9 * earlier[-1]:
        return "stalled"
    if _is_hopeless(session, position.tally, reading, growth):
        return "rare"
    pairs = math.ceil(states * min(max(1.05 * growth, 1.15), 4) / (2 * session.question.chunk_size))
    errors = (*position.errors, (states, reading.error))
    wanted = min(2 * pairs * session.question.chunk_size, session.size or math.inf)
    return replace(position, wanted=int(wanted), repeats=0, errors=errors, former=None)


def _when_precise(session: Session, position: Position, reading: Overall) -> Stop | None:
    """A run with all the samples that it wanted ends, unless more years would meet the rare failures that it lacks."""
    precision, coverage, count = session.options.precision, position.coverage, position.tally.states
    if reading.error > precision and not session.is_exact:
        return "years"
    if coverage is None:
        return "converged"
    if not coverage.suffices(precision):
        return "time" if coverage.is_stopped else "unsearched"
    if session.question.years is None:
        return "converged"

    def error_with(years: int) -> float:
        means = session.means(position.tally, position.point).allowing_for(coverage.unmet(precision, years))
        return session.question.read(means, position.point).error

    if error_with(count) <= precision:
        return "converged"
    if session.size is not None:
        return "years"
    return None if error_with(_HOPELESS_GROWTH * count) ** 2 - reading.error**2 <= (precision / 2) ** 2 else "rare"


def _growth(session: Session, states: int, reading: Overall) -> float:
    """The samples that the run needs, over those that it has."""
    if session.size is not None:
        return session.size / states
    growth = min(reading.error / session.options.precision, 1e3) ** 2
    enough = _STATES_FOR_NO_EVENTS if session.source is None else _PATIENT_CHUNKS // 2 * session.question.chunk_size
    if growth > 0 and reading.events < _FEWEST_EVENTS and states < enough:
        growth = max(growth, 2.0)
    return max(growth, _fewest_states(session) / states)  # a coarser run's checkpoint may hold fewer


def _moves_early(session: Session, position: Position, reading: Overall, growth: float) -> bool:
    """Years have no pilot to bring a search near. A miss that would matter in the end is mended while they are few."""
    if session.question.years is None or position.repeats >= _EARLY_REPEATS or reading.error > _ROUGH_ERROR:
        return False
    return growth > 2 and reading.miss * math.sqrt(growth) > SETTLED


def _is_hopeless(session: Session, tally: Tally, reading: Overall, growth: float) -> bool:
    """Years cannot favour rare losses as a law does. A run that was given no end does not go on for hours."""
    options, is_open_ended = session.options, session.question.years is not None and session.size is None
    is_early = tally.states < _PATIENT_CHUNKS * session.question.chunk_size
    if not is_open_ended or options.max_seconds is not None or is_early or reading.error <= _HOPELESS_ERROR:
        return False
    return growth > _HOPELESS_GROWTH or (growth - 1) * tally.counts["solved"] > _HOPELESS_SOLVES


def _repeat(position: Position, point: Point) -> Position:
    """Go over the same states again at a better point. A search that keeps overshooting is damped."""
    if position.repeats >= _PLAIN_REPEATS:
        point = tuple(tuple((np.add(*pair) / 2).tolist()) for pair in zip(position.point, point, strict=True))
    former = position.tally, position.point
    return replace(position, point=point, tally=Tally(), repeats=position.repeats + 1, former=former)


def _conclude(session: Session, position: Position, stop: Stop, *, is_pilot_whole: bool) -> Sampled:
    tally, point = position.tally, position.point
    if position.former is not None and position.former[0].states > tally.states:
        tally, point = position.former
    means, coverage = session.means(tally, point), position.coverage
    years = None if session.question.years is None else tally.states
    if coverage is not None and (unmet := coverage.unmet(session.options.precision, years)).any():
        means = means.allowing_for(unmet)
    reading = session.question.read(means, point)
    errors = dict([*position.errors, *session.history, (tally.states, reading.error)])
    run = Run(
        seed=int(session.options.seed),
        samples=tally.states,
        years=years,
        seconds=session.clock.seconds,
        stop=stop,
        precision=reading.error if reading.is_found and stop == "converged" else reading.whole_error,
        pilot_samples=position.pilot_states,
        pilot_cut_short=not is_pilot_whole,
        search_cut_short=not reading.is_found,
        outage_search=coverage.summary(session.options.precision, years) if coverage else None,
        predates_search=position.predates_search,
        effective_samples=tally.effective_states,
        solved_states=int(tally.counts["solved"]),
        pyomo_states=int(tally.counts["by_model"]),
        audited_states=int(tally.counts["audited"]),
        infeasible_states=int(tally.counts["infeasible"]),
        ac=_ac_run(tally) if session.question.flow == "ac" else None,
        history=tuple(sorted(x for x in errors.items() if x[0] <= tally.states)),
    )
    return Sampled(means, point, run)


def _ac_run(tally: Tally) -> AcRun:
    counts = {name: tally.counts[f"ac {name}"] for name in AcRun.names()}
    figures: dict[str, Any] = {
        name: int(x) if name.endswith("states") else x / tally.states for name, x in counts.items()
    }
    return AcRun(**figures)
