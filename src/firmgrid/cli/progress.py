"""What a user sees on standard error while waiting."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event
from rich import progress as bars
from rich.console import Console

from firmgrid.cli.flags import FlagFormatter
from firmgrid.jit import can_keep_kernels
from firmgrid.montecarlo.run.options import Progress

_QUIET_S = 1.0  # a short run shows nothing
_LOG_EVERY_S = 5.0


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            if can_keep_kernels():  # or else the cache has said why every run must compile
                print("Compiling the kernels. Each is compiled only once, and that can take a minute.", file=sys.stderr)

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def notices() -> Iterator[None]:
    """Say so when kernels are being compiled, and pass on what the library logs."""
    log, handler = logging.getLogger("firmgrid"), logging.StreamHandler()
    handler.setFormatter(FlagFormatter())
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        with event.install_listener("numba:compile", _CompileNotice()):
            yield
    finally:
        log.removeHandler(handler)


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    """Yield a `progress` callback that shows a bar on a terminal, and elsewhere a line every few seconds."""
    console = Console(stderr=True)
    columns = bars.BarColumn(), bars.TextColumn("{task.description}"), bars.TimeElapsedColumn()
    bar = bars.Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("", total=1.0)
    due: float | None = None

    def show(progress: Progress) -> None:
        nonlocal due
        due = time.monotonic() + _QUIET_S if due is None else due
        if time.monotonic() < due:
            return
        if console.is_terminal:
            # The error falls as the root of the work, so this is the share of the work that is done.
            done = min((progress.precision / max(progress.error, 1e-300)) ** 2, 1.0)
            bar.update(task, description=_describe(progress), completed=min(done, 0.99))
            bar.start()
        else:
            print(_describe(progress), file=sys.stderr)
            due = time.monotonic() + _LOG_EVERY_S

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


def _describe(progress: Progress) -> str:
    if not progress.samples:
        return "Learning how the system fails"
    error = f"{100 * progress.error:.3g}%" if progress.error < math.inf else "not yet known"
    return f"{progress.samples:,} samples, error {error} (stops at {100 * progress.precision:.3g}%, or on Ctrl-C)"
