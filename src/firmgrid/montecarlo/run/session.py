"""A question, with the workers and the clock that it runs on."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial

from firmgrid.deadline import OutOfTimeError, drop_if, watched_by
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.cluster import Cluster
from firmgrid.montecarlo.run.options import Progress, Sampling
from firmgrid.montecarlo.run.question import Chunk, ChunkResult, Point, Question, run_chunk
from firmgrid.montecarlo.run.sources import Census, Source
from firmgrid.montecarlo.run.workers import in_order
from firmgrid.montecarlo.tally import Tally

_REPORT_EVERY_S = 0.25
_FEW_SYSTEMS = 2
_TIME_FOR_SEARCH, _GRACE_FOR_SEARCH = 0.6, 0.15  # of what is left, without the grace and with it
_TIME_FOR_ONE_CHUNK = 1 / 3  # of what is left. If a first chunk takes longer, the run goes on with small ones
_SMALL_CHUNKS_IN_ONE, _FEWEST_STATES, _FEWEST_YEARS = 8, 16, 4


class Session:
    """`source` is None where a pilot must fit a law. `size` is the number of samples, where that is fixed."""

    def __init__(self, question: Question, options: Sampling, clock: Clock, client: object = None) -> None:
        self.question, self.options, self.clock = question, options, clock
        self.source, self.size, self.is_exact = question.years or question.census(), options.years, False
        if isinstance(self.source, Census):
            self.size, self.is_exact = self.source.size, True
        elif self.source is not None and not self.source.are_random:
            self.size = self.size or self.source.passes
            self.is_exact = self.size % self.source.passes == 0
        if question.flow == "ac":
            clock.preload("firmgrid.network.ac.nlp", "pyomo.environ")  # for the audit
        self._cluster = None if client is None else Cluster(client, question, clock)
        self._reported_at, self._has_estimate = 0.0, False
        self._small_chunk_size, self._is_slow = question.chunk_size, False
        if options.checkpoint is None:  # a run that resumes must go on in the same chunks
            fewest = _FEWEST_STATES if question.years is None else _FEWEST_YEARS
            self._small_chunk_size = max(question.chunk_size // _SMALL_CHUNKS_IN_ONE, fewest)
        self.history: list[tuple[int, float]] = []
        self._pilot_ends_at = clock.seconds + clock.seconds_left / 2 if options.checkpoint is None else math.inf

    def run(self, law: Source, point: Point, first: int, states: int, *, is_pilot: bool) -> Iterator[ChunkResult]:
        """The results of these states, chunk by chunk and in order, until the clock says stop.

        A chunk that the clock cuts short is dropped whole, with all that follow it. Each call of a pilot, and the first
        call of the estimate, gives at least one result or raises `OutOfTimeError`. A later call may give none.
        """
        if self.is_exact:
            yield from self._census(law, point, first, states)
            return
        is_needed = is_pilot or not self._has_estimate
        # Fewer weighted states than a full chunk would miss the heavy ones too often for their error to be trusted.
        may_be_small = is_pilot or self.question.years is not None
        size = self._small_chunk_size if self._is_slow and may_be_small else self.question.chunk_size
        can_shrink = may_be_small and size > self._small_chunk_size
        patience_s = _TIME_FOR_ONE_CHUNK * self.clock.seconds_left_with_grace if can_shrink else math.inf
        shrinks_at = self.clock.seconds + patience_s

        def is_late() -> bool:
            return self.clock.seconds >= shrinks_at if is_needed else self.must_stop(is_pilot=is_pilot)

        try:
            with closing(
                self._results(law, point, _chunks(first, states, size, is_pilot=is_pilot), is_late)
            ) as results:
                for result in results:
                    is_needed, self._has_estimate = False, not is_pilot
                    yield result
                    if is_pilot:
                        self.report(Tally(), point)
                    if self.must_stop(is_pilot=is_pilot):
                        return
        except OutOfTimeError:
            if is_needed and not can_shrink:
                raise
        if is_needed and can_shrink and states:
            self._is_slow = True
            yield from self.run(law, point, first, states, is_pilot=is_pilot)

    def _census(self, law: Source, point: Point, first: int, states: int) -> Iterator[ChunkResult]:
        """All the states as one result, or none: part of a census is no estimate."""

        def is_late() -> bool:
            return self.clock.must_stop if self._has_estimate else self.clock.interrupted

        tally, chunks = Tally(), _chunks(first, states, self.question.chunk_size, is_pilot=False)
        try:
            with closing(self._results(law, point, chunks, is_late)) as results:
                for result in results:
                    tally += result.tally
                    self.report(tally, point)
        except OutOfTimeError:
            if self._has_estimate:
                return
            if self.clock.interrupted:
                raise KeyboardInterrupt from None
            raise
        self._has_estimate = True
        if tally.states:
            yield ChunkResult(tally)

    def _results(
        self, law: Source, point: Point, chunks: Iterator[Chunk], is_late: Callable[[], bool]
    ) -> Generator[ChunkResult, None, None]:
        """Raises `OutOfTimeError` at the first chunk that was dropped."""
        if self._cluster is None:
            results = in_order(partial(run_chunk, self.question, law, point), chunks, self.options.jobs)
        else:
            results = self._cluster.run(law, point, list(chunks))
        with closing(results):
            while True:
                # These hold for the chunks, and not while the caller reads a result.
                with watched_by(self.clock.check_sampling), watched_by(drop_if(is_late)):
                    result = next(results, None)
                if result is None:
                    return
                yield result

    def must_stop(self, *, is_pilot: bool) -> bool:
        """A pilot leaves half of the time for the estimate, unless a checkpoint needs it to be whole."""
        return self.clock.must_stop or (is_pilot and self.clock.seconds >= self._pilot_ends_at)

    @contextmanager
    def pilot_share(self, part: float) -> Iterator[None]:
        """Within this, the pilot has only that part of the time that is left to it."""
        whole, now = self._pilot_ends_at, self.clock.seconds
        self._pilot_ends_at = now + part * (whole - now)
        try:
            yield
        finally:
            self._pilot_ends_at = whole

    @contextmanager
    def searching(self, *, is_first: bool) -> Iterator[None]:
        """Within this, `check_time` ends a search for rare outages that has had its time.

        No run converges without the first, which may therefore outlast a pilot's time and take a little of the grace.
        """
        clock = self.clock
        ends_at = min(self._pilot_ends_at, clock.seconds + clock.seconds_left)
        if is_first:
            ends_at = max(ends_at, clock.seconds + _TIME_FOR_SEARCH * clock.seconds_left)
            ends_at = max(ends_at, clock.seconds + _GRACE_FOR_SEARCH * clock.seconds_left_with_grace)

        def is_late() -> bool:
            return clock.interrupted or clock.seconds >= ends_at

        try:
            with watched_by(clock.check_sampling), watched_by(drop_if(is_late)):
                yield
        finally:
            self._pilot_ends_at = max(self._pilot_ends_at, clock.seconds + clock.seconds_left / 4)

    def means(self, tally: Tally, point: Point) -> Means:
        return self.question.means(tally, point, exact=self.is_exact)

    def record(self, tally: Tally, point: Point) -> None:
        """Note the error each time that the samples double, unless many systems make a reading dear."""
        self.history = [(states, error) for states, error in self.history if states < tally.states]
        is_due = not self.history or tally.states >= 2 * self.history[-1][0]
        if is_due and not self.is_exact and len(self.question.scenarios) <= _FEW_SYSTEMS:
            self.history.append((tally.states, self.question.read(self.means(tally, point), point).error))

    def report(self, tally: Tally, point: Point) -> None:
        if self.options.progress is not None and self.clock.seconds > self._reported_at + _REPORT_EVERY_S:
            self._reported_at = self.clock.seconds
            error = self.question.read(self.means(tally, point), point).error if tally.states else math.inf
            self.options.progress(Progress(tally.states, error, self.options.precision))


def _chunks(first: int, states: int, size: int, *, is_pilot: bool) -> Iterator[Chunk]:
    size, stop = min(size // 2, 2048) if is_pilot else size, first + states
    for start in range(first, stop, size):
        yield Chunk(start, min(size, stop - start), not is_pilot and _is_audited(start // size), is_pilot)


def _is_audited(chunk_number: int) -> bool:
    """The first chunk, then the 32nd, the 1,024th and so on: the audit grows with the run, slowly."""
    place = chunk_number + 1
    return place.bit_count() == 1 and place.bit_length() % 5 == 1
