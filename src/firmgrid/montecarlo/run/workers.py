"""Running work side by side on this machine's cores."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from threading import Event
from typing import TypeVar

from firmgrid.deadline import check_time, drop_if, in_time, watched_by

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    work: Callable[[_Item], _Result], items: Iterable[_Item], jobs: int | None
) -> Generator[_Result, None, None]:
    """Yield `work(item)` for each item in order, using `jobs` threads. The kernels release the GIL.

    Each thread keeps the caller's time limits, and drops its work once the caller wants no more results.
    """
    jobs = min(jobs or available_cores(), 4 * available_cores())
    if jobs == 1:
        yield from map(work, in_time(items))
        return
    pool, is_closed = ThreadPoolExecutor(jobs), Event()

    def watched(item: _Item) -> _Result:
        with watched_by(drop_if(is_closed.is_set)):
            check_time()
            return work(item)

    waiting: deque[Future[_Result]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(copy_context().run, watched, item))
            if len(waiting) >= 8 * jobs:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        is_closed.set()
        pool.shutdown(cancel_futures=True)
