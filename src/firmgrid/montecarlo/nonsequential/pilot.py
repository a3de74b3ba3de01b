"""The pilot: search for failure modes, fit the law, and bring any root near, on states that no estimate uses."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmgrid.model.quantities import FloatArray
from firmgrid.montecarlo.nonsequential.cross_entropy import Hits, LawFitter, reweighted
from firmgrid.montecarlo.nonsequential.distribution import Law
from firmgrid.montecarlo.nonsequential.multilevel import DcOnly, TwoLevels
from firmgrid.montecarlo.nonsequential.search.coverage import Coverage
from firmgrid.montecarlo.nonsequential.search.question_search import QuestionSearch
from firmgrid.montecarlo.nonsequential.space import Draws
from firmgrid.montecarlo.nonsequential.stresses import Stresses
from firmgrid.montecarlo.run.question import FAR, ChunkResult, Overall, Point, Question
from firmgrid.montecarlo.run.session import Session
from firmgrid.montecarlo.tally import Tally

_FIRST_ROUND_STATES, _LARGEST_ROUND_BATCHES = 2048, 32
_FITTING_ROUNDS, _MOST_ROUNDS = 2, 14
_SHARE_OF_RUN = 0.05  # the pilot grows until it is this much of the run that it foresees
_SHARE_FOR_STAKES = 0.3
_TIME_FOR_AC = 0.75  # of a pilot's, so that a slow AC level does not leave the DC level with no law


class Pilot(NamedTuple):
    law: Law | TwoLevels
    point: Point
    states: int
    is_whole: bool  # False if the clock cut it short
    coverage: Coverage | None


class _Fitted(NamedTuple):
    law: Law
    point: Point
    states: int
    is_whole: bool
    weighted: FloatArray  # the last round's lead columns, of those that the law was fitted to
    reading: Overall | None
    search: QuestionSearch


def run_pilot(session: Session) -> Pilot:
    question = session.question
    if question.flow == "dc":
        dc = _fit_law(session, question.first_point, is_ac=False)
        return Pilot(dc.law, dc.point, dc.states, dc.is_whole, dc.search.coverage())
    with session.pilot_share(_TIME_FOR_AC):
        ac = _fit_law(session, question.first_point, is_ac=True)
    dc = _fit_law(session, ac.point, is_ac=False, ac_reading=ac.reading)
    slopes = _slopes_of_worst(ac.reading) if ac.reading and ac.reading.figures else question.stakes
    law = TwoLevels.balanced(dc.law, ac.law, _effects(dc.weighted, slopes), _effects(ac.weighted, slopes))
    return Pilot(law, ac.point, dc.states + ac.states, dc.is_whole and ac.is_whole, ac.search.coverage(dc.search))


def _run(session: Session, source: Law, point: Point, first: int, size: int, is_ac: bool) -> Iterator[ChunkResult]:
    at_level = source if is_ac or session.question.flow == "dc" else DcOnly(source)
    return session.run(at_level, point, first, size, is_pilot=True)


def _fit_law(session: Session, point: Point, *, is_ac: bool, ac_reading: Overall | None = None) -> _Fitted:
    """To the columns of one level. Under AC flow the DC level alone says nothing of where a search should go.

    Nor does it know the whole risk, which precision is a share of. That comes from the `ac_reading`.
    """
    question, reading = session.question, None
    of_level = np.array([column.is_ac == is_ac for column in question.columns])
    weighted = np.zeros((0, len(of_level)))
    search = QuestionSearch(session, is_ac=is_ac)
    search.update(point)
    stresses, states = Stresses(question.space, search.sampler()), 0
    fitter, law, size = LawFitter(question.space, stresses), stresses.law(), _first_round_states(question)
    found: list[Hits] = []
    needs: list[float] = []
    largest = min(_LARGEST_ROUND_BATCHES * question.first_scenario.grid.batch_size, 2**23 // len(question.columns))
    for number in range(1, _MOST_ROUNDS + 1):
        if session.must_stop(is_pilot=True):
            break
        # Each round takes its states from far along the random streams, where the estimate never reaches.
        results = list(_run(session, law, point, number << 48, size, is_ac))
        means = session.means(sum((result.tally for result in results), Tally()), point)
        reading = question.read(means, point)
        weight, lead = map(np.concatenate, zip(*((x.sample.weight, x.lead) for x in results if x.sample), strict=True))
        lead = lead * of_level
        if question.flow == "ac" and not is_ac:
            reading = reading._replace(next_point=point, miss=0.0)
        mass, weighted = weight * _importance(question, lead, weight, reading), lead * weight[:, None]
        hits = Hits(Draws.joined(x.sample.draws for x in results if x.sample).take(mass > 0), mass[mass > 0])
        # The search goes on if the risk proves far less than it took it to be, or a root has moved.
        if is_new := reading.miss < FAR and number < _MOST_ROUNDS - 1 and search.update(point, means):
            fitter = LawFitter(question.space, Stresses(question.space, search.sampler()))
        point, states = reading.next_point, states + len(mass)

        # A round that meets no heavy state flatters the law, so the one before it counts too.
        error = reading.error if question.flow == "dc" else _error_of_level(ac_reading or reading, weighted)
        needs = [*needs[-1:], size * min(error / session.options.precision, 1e3) ** 2]
        foreseen = max(needs) if number > _FITTING_ROUNDS else needs[-1]
        foreseen = min(foreseen, session.options.most_samples or foreseen)
        wants_more = states < _SHARE_OF_RUN * foreseen and 2 * size <= largest
        if number == _MOST_ROUNDS or (number > _FITTING_ROUNDS and reading.miss < FAR and not (wants_more or is_new)):
            is_whole = not session.must_stop(is_pilot=True)
            return _Fitted(reweighted(law, hits), point, states, is_whole, weighted, reading, search)
        found = [*found[-3:], hits._replace(mass=hits.mass * len(mass))]
        law = fitter.fitted_law(Hits(Draws.joined(x.draws for x in found), np.concatenate([x.mass for x in found])))
        size *= 2 if wants_more and number > 1 else 1
    return _Fitted(law, point, states, False, weighted, reading, search)


def _error_of_level(reading: Overall, weighted: FloatArray) -> float:
    """A law is poor for the other level's columns, and the pilot need not grow for them."""
    if not reading.figures:
        return reading.error
    return float(_effects(weighted, _slopes_of_worst(reading)).std()) / len(weighted) ** 0.5


def _slopes_of_worst(reading: Overall) -> FloatArray:
    """Of the figure that is furthest from its precision, against the lead columns."""
    return max(reading.figures, key=lambda pair: pair[0])[1].by_lead


def _effects(weighted: FloatArray, slopes: FloatArray) -> FloatArray:
    """What each state adds to a figure."""
    return np.einsum("ij,j", weighted, np.broadcast_to(slopes, weighted.shape[1]))


def _first_round_states(question: Question) -> int:
    """A system with more ways to fail needs more states to show them."""
    doublings = np.clip(np.log2(max(len(question.space.index), 1) / 64), 0, 1)
    return min(
        _FIRST_ROUND_STATES << round(doublings), _LARGEST_ROUND_BATCHES * question.first_scenario.grid.batch_size
    )


def _importance(question: Question, lead: FloatArray, weight: FloatArray, reading: Overall) -> FloatArray:
    """How much each state matters: mostly for the figures furthest from their precision, partly for all."""
    importance = _SHARE_FOR_STAKES * _shares(lead, weight, question.stakes)
    furthest = sorted(reading.figures, key=lambda pair: -pair[0])[:8]
    if furthest and furthest[0][0] > 0:
        errors = np.array([error / furthest[0][0] for error, _ in furthest])
        effects = np.einsum("ij,kj->ik", lead, np.array([figure.by_lead for _, figure in furthest]))
        importance += (1 - _SHARE_FOR_STAKES) * _shares(effects, weight, errors)
    return importance


def _shares(values: FloatArray, weight: FloatArray, stakes: FloatArray) -> FloatArray:
    """Each state's size in each column, as a share of that column's total, averaged by the columns' stakes."""
    sizes = np.abs(values)
    totals = np.einsum("i,ij", weight, sizes)
    return np.einsum("ij,j", sizes, stakes / stakes.sum() / np.where(totals > 0, totals, np.inf))
