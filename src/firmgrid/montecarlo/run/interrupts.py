"""Ctrl-C: as a request to stop with what there is, or as an abort that leaves no traceback."""

import logging
import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from firmgrid.deadline import watched_by

# Machine code calls these modules, as when a kernel returns an array, and cannot pass an exception on.
_CALLED_BY_MACHINE_CODE = ("numba.core.serialize", "llvmlite.binding.executionengine")


class Interrupts:
    """A handler of Ctrl-C. `asked_to_stop` is set by one that came within `stopping_gently`."""

    def __init__(self) -> None:
        self.asked_to_stop = self._is_gentle = self._must_abort = False

    def __call__(self, _: int, frame: FrameType | None) -> None:
        if self._is_gentle and not self.asked_to_stop:
            self.asked_to_stop = True
            logging.getLogger("firmgrid").info("Stopping after the work in hand. Ctrl-C again to abort.")
        elif frame is not None and _is_under_machine_code(frame):
            self._must_abort = True
        else:
            raise KeyboardInterrupt

    def _abort_if_due(self) -> None:
        if self._must_abort:
            raise KeyboardInterrupt

    @contextmanager
    def heard(self) -> Iterator[None]:
        """Within this, Ctrl-C raises `KeyboardInterrupt` as soon as that is safe. A program's own handler is kept."""
        former = signal.getsignal(signal.SIGINT)
        is_ours = former is signal.default_int_handler or isinstance(former, Interrupts)
        if not is_ours or threading.current_thread() is not threading.main_thread():
            yield
            return
        signal.signal(signal.SIGINT, self)
        try:
            with watched_by(self._abort_if_due):
                yield
        finally:
            signal.signal(signal.SIGINT, former)
        self._abort_if_due()

    @contextmanager
    def stopping_gently(self) -> Iterator[None]:
        """Within this, the first Ctrl-C only asks to stop. A second one aborts."""
        self._is_gentle = True
        try:
            with self.heard():
                yield
        finally:
            self._is_gentle = False


def _is_under_machine_code(frame: FrameType) -> bool:
    return any(x.f_globals.get("__name__") in _CALLED_BY_MACHINE_CODE for x, _ in traceback.walk_stack(frame))
