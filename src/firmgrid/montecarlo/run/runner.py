"""Running a simulation's batches on the workers, within the time that the clock allows."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial

from firmgrid.deadline import OutOfTimeError, drop_if, watched_by
from firmgrid.montecarlo.accumulator import Accumulator
from firmgrid.montecarlo.layout import Growths
from firmgrid.montecarlo.method import Sampler
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.cluster import Cluster
from firmgrid.montecarlo.run.options import Progress, Sampling
from firmgrid.montecarlo.run.simulation import BatchOrder, BatchResult, Overall, Simulation, run_batch
from firmgrid.montecarlo.run.workers import in_order

_REPORT_EVERY_S = 0.25
_FEW_SYSTEMS = 2
_TIME_FOR_SEARCH, _GRACE_FOR_SEARCH = 0.6, 0.15  # of what is left, without the grace and with it
_TIME_FOR_ONE_BATCH = 1 / 3  # of what is left. If a first batch takes longer, the run goes on with small ones
_SMALL_BATCHES_IN_ONE = 8


class Runner:
    """Sends batches to this machine's threads, or to a Dask `client`, and gives back their results in order."""

    def __init__(self, simulation: Simulation, options: Sampling, clock: Clock, client: object = None) -> None:
        self.simulation, self.options, self.clock = simulation, options, clock
        self.method, self.rules = simulation.method, simulation.method.rules
        if options.flow == "ac":
            clock.preload("firmgrid.network.ac.nlp", "pyomo.environ")  # for the audit
        self._cluster = None if client is None else Cluster(client, simulation, clock)
        self._reported_at, self._has_estimate = 0.0, False
        self._small_batch_size, self._is_slow = self.method.batch_size, False
        if options.checkpoint is None:  # a run that resumes must go on in the same batches
            self._small_batch_size = max(self.method.batch_size // _SMALL_BATCHES_IN_ONE, self.rules.smallest_batch)
        self.history: list[tuple[int, float]] = []
        self._pilot_ends_at = clock.seconds + clock.seconds_left / 2 if options.checkpoint is None else math.inf

    def run(
        self, sampler: Sampler, growths: Growths, first: int, samples: int, *, is_pilot: bool
    ) -> Iterator[BatchResult]:
        """Yield the results of these samples, batch by batch and in order, until the clock says stop.

        A batch that the clock cuts short is dropped whole, with all that follow it. Each call of a pilot, and the first
        call of the estimate, gives at least one result or raises `OutOfTimeError`. A later call may give none.
        """
        if self.rules.is_exact:
            yield from self._enumerated(sampler, growths, first, samples)
            return
        is_needed = is_pilot or not self._has_estimate
        # Fewer weighted states than a full batch would miss the heavy ones too often for their error to be trusted.
        may_be_small = is_pilot or self.rules.may_shrink_batches
        size = self._small_batch_size if self._is_slow and may_be_small else self.method.batch_size
        can_shrink = may_be_small and size > self._small_batch_size
        patience_s = _TIME_FOR_ONE_BATCH * self.clock.seconds_left_with_grace if can_shrink else math.inf
        shrinks_at = self.clock.seconds + patience_s

        def is_late() -> bool:
            return self.clock.seconds >= shrinks_at if is_needed else self.must_stop(is_pilot=is_pilot)

        try:
            with closing(
                self._results(sampler, growths, _batches(first, samples, size, is_pilot=is_pilot), is_late)
            ) as results:
                for result in results:
                    is_needed, self._has_estimate = False, not is_pilot
                    yield result
                    if is_pilot:
                        self.report(Accumulator(), growths)
                    if self.must_stop(is_pilot=is_pilot):
                        return
        except OutOfTimeError:
            if is_needed and not can_shrink:
                raise
        if is_needed and can_shrink and samples:
            self._is_slow = True
            yield from self.run(sampler, growths, first, samples, is_pilot=is_pilot)

    def _enumerated(self, sampler: Sampler, growths: Growths, first: int, samples: int) -> Iterator[BatchResult]:
        """Yield all the samples as one result, or none, since part of an enumeration is no estimate."""

        def is_late() -> bool:
            return self.clock.must_stop if self._has_estimate else self.clock.interrupted

        accumulator, batches = Accumulator(), _batches(first, samples, self.method.batch_size, is_pilot=False)
        try:
            with closing(self._results(sampler, growths, batches, is_late)) as results:
                for result in results:
                    accumulator += result.accumulator
                    self.report(accumulator, growths)
        except OutOfTimeError:
            if self._has_estimate:
                return
            if self.clock.interrupted:
                raise KeyboardInterrupt from None
            raise
        self._has_estimate = True
        if accumulator.samples:
            yield BatchResult(accumulator)

    def _results(
        self, sampler: Sampler, growths: Growths, batches: Iterator[BatchOrder], is_late: Callable[[], bool]
    ) -> Generator[BatchResult, None, None]:
        """Yield each batch's result, and raise `OutOfTimeError` at the first that was dropped."""
        if self._cluster is None:
            results = in_order(partial(run_batch, self.simulation, sampler, growths), batches, self.options.jobs)
        else:
            results = self._cluster.run(sampler, growths, list(batches))
        with closing(results):
            while True:
                # These hold for the batches, and not while the caller reads a result.
                with watched_by(self.clock.check_sampling), watched_by(drop_if(is_late)):
                    result = next(results, None)
                if result is None:
                    return
                yield result

    def must_stop(self, *, is_pilot: bool) -> bool:
        """Return whether time is up. A pilot gets half of the time, or all of it if there is a checkpoint."""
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
        """Within this block, `check_time` raises once the contingency search has used its share of the time.

        No run can converge without its first search, so that one may outlast the pilot's time and use a little grace.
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

    def read(self, accumulator: Accumulator, growths: Growths) -> Overall:
        return self.simulation.read(self.simulation.means(accumulator, growths))

    def record(self, accumulator: Accumulator, growths: Growths) -> None:
        """Note the error each time that the samples double, unless many systems make it slow to compute."""
        self.history = [(count, error) for count, error in self.history if count < accumulator.samples]
        is_due = not self.history or accumulator.samples >= 2 * self.history[-1][0]
        if is_due and not self.rules.is_exact and len(self.method.evaluators) <= _FEW_SYSTEMS:
            self.history.append((accumulator.samples, self.read(accumulator, growths).error))

    def report(self, accumulator: Accumulator, growths: Growths) -> None:
        """Tell the `progress` callback how far the run has come, a few times a second."""
        if self.options.progress is not None and self.clock.seconds > self._reported_at + _REPORT_EVERY_S:
            self._reported_at = self.clock.seconds
            error = self.read(accumulator, growths).error if accumulator.samples else math.inf
            self.options.progress(Progress(accumulator.samples, error, self.options.precision))


def _batches(first: int, samples: int, size: int, *, is_pilot: bool) -> Iterator[BatchOrder]:
    size, stop = min(size // 2, 2048) if is_pilot else size, first + samples
    for start in range(first, stop, size):
        yield BatchOrder(start, min(size, stop - start), not is_pilot and _is_audited(start // size), is_pilot)


def _is_audited(batch_number: int) -> bool:
    """Audit the first batch, then the 32nd, the 1,024th and so on, so that the audit grows slowly with the run."""
    place = batch_number + 1
    return place.bit_count() == 1 and place.bit_length() % 5 == 1
