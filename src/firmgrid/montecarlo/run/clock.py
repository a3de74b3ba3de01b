"""A run's clock, and the two things that end a run from outside: a time limit and Ctrl-C."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from importlib import import_module

from numba.core import event

from firmgrid.deadline import OutOfTimeError, watched_by
from firmgrid.montecarlo.run.interrupts import Interrupts

NO_TIME_FOR_HL2 = "Time ran out before the first batch of samples was whole, so HLII is left out. Allow more time."

_LEAST_GRACE_S, _GRACE_SHARE = 2.0, 0.2
_GRACE_FOR_WORK = 0.85  # the rest is for the step in hand, and for showing the result
_GRACE_FOR_READING = 0.15  # the last part of that, in which samples are read and no more are drawn

_running: ContextVar["Clock | None"] = ContextVar("running", default=None)


def grace_s(max_seconds: float) -> float:
    """Return how long after its limit a command must have ended."""
    return max(_LEAST_GRACE_S, _GRACE_SHARE * max_seconds)


def seconds_to_sample() -> float:
    """Return the seconds in which the running clock still allows sampling, for work that cannot be cut short."""
    clock = _running.get()
    return math.inf if clock is None else clock._sampling_ends_s - clock.seconds


class Clock(event.Listener):
    """Seconds since the start, less any in which numba was compiling or loading its cache.

    At the limit, `must_stop` turns true, and work that has something to show ends. Work that has nothing yet may go
    on until the deadline, where `check_time` raises. That lies within the grace, unless `deadline_s` is given.
    """

    def __init__(self, max_seconds: float | None = None, *, deadline_s: float | None = None) -> None:
        self._max_seconds: float = math.inf if max_seconds is None else max_seconds
        self._limit_s = self._max_seconds
        if deadline_s is None:
            deadline_s = self._limit_s + _GRACE_FOR_WORK * grace_s(self._limit_s)
        self._outer: Clock | None = _running.get()
        if (outer := self._outer) is not None:  # a run within a run ends with it
            deadline_s = min(deadline_s, outer._deadline_s - outer.seconds)
        self._deadline_s: float = deadline_s
        reading_s = _GRACE_FOR_READING * grace_s(min(self._limit_s, deadline_s)) if deadline_s < math.inf else 0.0
        self._sampling_ends_s = self._share_ends_s = deadline_s - reading_s
        self._interrupts, self.cut_work = Interrupts(), False
        self._started = self._paused_at = time.perf_counter()
        self._compilers = 0
        self._lock = threading.Lock()

    @property
    def seconds(self) -> float:
        return (self._paused_at if self._compilers else time.perf_counter()) - self._started

    @property
    def interrupted(self) -> bool:
        return self._interrupts.asked_to_stop

    @property
    def must_stop(self) -> bool:
        return self.interrupted or self.seconds >= min(self._limit_s, self._sampling_ends_s)

    @property
    def seconds_left(self) -> float:
        return max(self._limit_s - self.seconds, 0)

    @property
    def seconds_left_with_grace(self) -> float:
        return max(self._share_ends_s - self.seconds, 0)

    @contextmanager
    def share(self, part: float) -> Iterator[None]:
        """Within this block, only that part of the remaining time and grace may be used. The deadline stays."""
        whole, now = (self._limit_s, self._share_ends_s), self.seconds
        self._limit_s, self._share_ends_s = (now + part * max(end_s - now, 1e-9) for end_s in whole)
        try:
            yield
        finally:
            self._limit_s, self._share_ends_s = whole

    def allows(self, seconds: float) -> bool:
        """Return whether optional work of this length fits within the limit. If not, set `cut_work`."""
        fits = not self.must_stop and seconds <= self.seconds_left
        self.cut_work |= not fits
        return fits

    def out_of_time(self) -> OutOfTimeError:
        """Make the error for running out of time. It names the limit that the user gave."""
        if self._outer is not None and self._outer._max_seconds < math.inf:
            return self._outer.out_of_time()
        return OutOfTimeError(
            f"`max_seconds={self._max_seconds:g}` ran out before there was anything to report. Allow more time."
        )

    def check_sampling(self) -> None:
        """Raise once a sample would come too late to be read before the deadline."""
        if self.seconds >= self._sampling_ends_s:
            raise self.out_of_time()

    def _check_deadline(self) -> None:
        if self.seconds >= self._deadline_s:
            raise self.out_of_time()

    def on_start(self, _: object) -> None:
        with self._lock:
            if not self._compilers:
                self._paused_at = time.perf_counter()
            self._compilers += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            if self._compilers == 1:
                self._started += time.perf_counter() - self._paused_at
            self._compilers = max(self._compilers - 1, 0)

    @contextmanager
    def running(self) -> Iterator["Clock"]:
        """Make this the clock that `check_time` and Ctrl-C act on. A verb does all its work within this block."""
        token = _running.set(self)
        try:
            with (
                event.install_listener("numba:compiler_lock", self),
                watched_by(self._check_deadline),
                self._interrupts.heard(),
            ):
                yield self
        finally:
            _running.reset(token)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the time in this block uncounted."""
        self.on_start(None)
        try:
            with self._outer.paused() if self._outer else nullcontext():
                yield
        finally:
            self.on_end(None)

    def preload(self, *modules: str) -> None:
        """Import these modules with the clock paused, since imports do not count against the limit."""
        with self.paused():
            for name in modules:
                import_module(name)

    def catching_interrupt(self) -> AbstractContextManager[None]:
        """The first Ctrl-C ends the run with what it has. A second one aborts it."""
        return self._interrupts.stopping_gently()
