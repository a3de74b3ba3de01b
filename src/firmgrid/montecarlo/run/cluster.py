"""Running batches on a Dask cluster. Results come back in order, so they merge just as a local run's do."""

import asyncio
import logging
import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from firmgrid.deadline import check_time
from firmgrid.model.errors import FirmgridError, InputError, SolverError, needing_extra
from firmgrid.montecarlo.layout import Growths
from firmgrid.montecarlo.method import Sampler
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.simulation import BatchOrder, BatchResult, Simulation, run_batch
from firmgrid.source_code import all_digests, imported_digests

_TASK_S, _MOST_BATCHES_PER_TASK = 0.5, 256
_CONNECT_S = 10
_SHOWN_MODULES = 3


class WorkersLostError(SolverError):
    """The run has to stop, and no worker is left to finish the work in hand."""


@contextmanager
def connected(scheduler: Any, clock: Clock) -> Iterator[Any]:
    """A client for an address, closed afterwards, or the caller's own client, left open."""
    with needing_extra("dask", "`scheduler`"), clock.paused():
        from distributed import Client
    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        if isinstance(scheduler, str):  # asked first, as a client may be unable to join another version
            with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has an event loop already
                _require_same_dask(f"the scheduler at {scheduler}", thread.submit(_versions_at, scheduler).result())
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except InputError:
        raise
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"`scheduler`: no Dask scheduler answers at {scheduler} ({str(error) or 'timed out'}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None
    with client:
        yield client


def _versions_at(address: str) -> Mapping[str, Any]:
    from distributed import Security
    from distributed.core import rpc

    async def ask() -> Mapping[str, Any]:
        security = Security().get_connection_args("client")
        async with rpc(address, timeout=_CONNECT_S, connection_args=security) as scheduler:
            return await asyncio.wait_for(scheduler.versions(), 2 * _CONNECT_S)

    return asyncio.run(ask())


def _require_same_dask(who: str, versions: Mapping[str, Any]) -> None:
    from distributed import __version__ as ours

    if (theirs := versions.get("packages", {}).get("distributed", ours)) != ours:
        raise InputError(
            f"`scheduler`: {who} runs Dask {theirs}, and this machine has {ours}. Dask needs one version throughout. "
            f'Install it there with: pip install "dask[distributed]=={ours}"'
        )


def _code_reader() -> Callable[[], dict[str, str] | None]:
    """Make a function that gives a machine's source digests.

    A local function travels as its own code, so it also runs where firmgrid is missing or of another release.
    """

    def read() -> dict[str, str] | None:
        from importlib.util import find_spec

        if find_spec("firmgrid") is None:
            return None
        if find_spec("firmgrid.source_code") is None:
            return {}
        from firmgrid.source_code import all_digests

        return all_digests()

    return read


def _require_same_code(who: str, theirs: object, ours: Mapping[str, str]) -> None:
    if theirs == ours:
        return
    if theirs is None:
        fault = "has no firmgrid"
    elif not isinstance(theirs, dict):
        fault = f"cannot load its firmgrid ({theirs!r})"
    elif not theirs:
        fault = "runs another release of firmgrid"
    else:
        differing = sorted(x for x in theirs.keys() | ours.keys() if theirs.get(x) != ours.get(x))
        more = f" and {len(differing) - _SHOWN_MODULES} more" if len(differing) > _SHOWN_MODULES else ""
        fault = f"runs other code than this program, in {', '.join(differing[:_SHOWN_MODULES])}{more}"
    raise InputError(
        f"`scheduler`: {who} {fault}. Install the same firmgrid on every machine, and restart whatever was running "
        "before that."
    )


class Cluster:
    """Sends a simulation to the workers of a Dask cluster once, and then runs its batches there."""

    def __init__(self, client: Any, simulation: Simulation, clock: Clock) -> None:
        self._client, self._clock = client, clock
        try:
            client.wait_for_workers(1, timeout=_CONNECT_S)
        except TimeoutError:
            raise InputError(
                "`scheduler`: the scheduler has no workers. Start some with `dask worker ADDRESS`."
            ) from None
        self._digests = all_digests()
        with clock.paused():  # while each worker reads its files
            self._check_machines()
        self._code, self._simulation = self._shared(self._digests), self._shared(simulation)
        self._batches_per_task = 1
        self._sampler: tuple[Sampler, Any] | None = None

    def _check_machines(self) -> None:
        versions = self._client.get_versions()
        _require_same_dask("the scheduler", versions["scheduler"])
        for worker, theirs in versions["workers"].items():
            _require_same_dask(f"the worker at {worker}", theirs)
        for worker, theirs in self._client.run(_code_reader(), on_error="return").items():
            if not isinstance(theirs, OSError):  # an OSError means that the worker has just died
                _require_same_code(f"the worker at {worker}", theirs, self._digests)
        if self._client.run_on_scheduler(_code_reader()) is None:  # it unpacks each task, but runs none
            _require_same_code("the scheduler", None, self._digests)

    def _shared(self, value: object) -> Any:
        """A future that, unlike scattered data, Dask can make again when the workers that hold it die."""
        return self._client.submit(pickle.loads, pickle.dumps(value), pure=False)

    def run(
        self, sampler: Sampler, growths: Growths, batches: Sequence[BatchOrder]
    ) -> Generator[BatchResult, None, None]:
        is_first = self._sampler is None
        if self._sampler is None or self._sampler[0] is not sampler:
            self._sampler = sampler, self._shared(sampler)
        job = _run_batches, self._code, self._simulation, self._sampler[1], growths
        if is_first:
            with self._clock.paused():  # while each worker imports and compiles
                places = ({"workers": [worker], "allow_other_workers": True} for worker in self._client.nthreads())
                for warming in [self._client.submit(*job, [(0, 1)], pure=False, **place) for place in places]:
                    self._result(warming)

        threads = max(sum(self._client.nthreads().values()), 1)
        unsent, fair_share = deque(map(tuple, batches)), math.ceil(len(batches) / threads)
        waiting: deque[Any] = deque()
        try:
            while unsent or waiting:
                while unsent and len(waiting) < 3 * threads:
                    task = [unsent.popleft() for _ in range(min(self._batches_per_task, fair_share, len(unsent)))]
                    waiting.append(self._client.submit(*job, task, pure=False))
                results, seconds = self._result(waiting.popleft())
                self._batches_per_task = batches_per_task(seconds / len(results))
                yield from results
        finally:
            if waiting and self._client.status == "running":
                self._client.cancel(list(waiting))

    def _result(self, future: Any) -> tuple[list[BatchResult], float]:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError
        from distributed.comm import CommClosedError

        is_waiting = False
        try:
            while True:
                with suppress(TimeoutError):
                    return future.result(timeout=0.25)
                if self._client.nthreads():
                    check_time()
                    continue
                if self._clock.must_stop:
                    raise WorkersLostError("The Dask cluster lost all its workers before there was a result.")
                if not is_waiting:
                    is_waiting = True
                    logging.getLogger("firmgrid").warning("The Dask cluster has no workers left. Waiting for new ones.")
        except (KilledWorker, FutureCancelledError, CommClosedError) as error:
            raise SolverError(f"The Dask cluster failed: {error}. With `checkpoint`, a run can resume.") from None
        except FirmgridError:
            raise
        except Exception:
            self._check_machines()  # a worker of another release may have joined since the start
            raise


def batches_per_task(batch_s: float) -> int:
    """Return enough batches to hide the scheduler's own time. The number changes no result."""
    return min(math.ceil(_TASK_S / max(batch_s, 1e-6)), _MOST_BATCHES_PER_TASK)


def _run_batches(
    code: Mapping[str, str], simulation: Simulation, sampler: Sampler, growths: Growths, batches: list[tuple[Any, ...]]
) -> tuple[list[BatchResult], float]:
    """Each task checks its own worker, which may have joined or restarted since the run began."""
    from distributed import get_worker

    started = time.perf_counter()
    results = [run_batch(simulation, sampler, growths, BatchOrder(*batch)) for batch in batches]
    _require_same_code(f"the worker at {get_worker().address}", {**code, **imported_digests()}, code)
    return results, time.perf_counter() - started
