"""Lets a time limit interrupt slow work.

Any loop that can take long calls `check_time` between its steps, and needs no clock of its own. The code that sets the
limit runs the work inside `watched_by`.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from firmgrid.model.errors import FirmgridError

_Item = TypeVar("_Item")

_checks: ContextVar[tuple[Callable[[], None], ...]] = ContextVar("checks", default=())


class OutOfTimeError(FirmgridError):
    """The work was stopped unfinished by a time limit. Only results that were complete before then may be used."""


def check_time() -> None:
    """Raise `OutOfTimeError` if a time limit says that the work must stop."""
    for check in _checks.get():
        check()


def in_time(items: Iterable[_Item]) -> Iterator[_Item]:
    """Yield the items, calling `check_time` before each."""
    for item in items:
        check_time()
        yield item


@contextmanager
def watched_by(check: Callable[[], None]) -> Iterator[None]:
    """Within this context, `check_time` also calls `check`, which raises `OutOfTimeError` to stop the work."""
    token = _checks.set((*_checks.get(), check))
    try:
        yield
    finally:
        _checks.reset(token)


def drop_if(is_late: Callable[[], bool]) -> Callable[[], None]:
    """Return a check for `watched_by` that raises once `is_late()`. Its error has no message, so catch it."""

    def check() -> None:
        if is_late():
            raise OutOfTimeError

    return check
