"""On a real Dask cluster of two worker processes, on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest
from distributed import Client, LocalCluster

import firmgrid as fg
from firmgrid import source_code
from firmgrid.montecarlo.run import cluster as cluster_module
from tests.grids import figures
from tests.years import battery_system


@pytest.mark.thorough
def test_a_cluster_gives_the_local_result_also_when_a_worker_is_killed(builtin):
    system = builtin("rts79-wind")
    local = figures(fg.elcc(system, precision=0.003)), figures(fg.assess(system, by_bus=True))
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster, set_as_default=False) as client:
        assert figures(fg.assess(system, by_bus=True, scheduler=cluster.scheduler_address)) == local[1]
        in_years = {"case": battery_system(), "of": "storage", "years": 9000}
        assert figures(fg.elcc(**in_years, scheduler=client)) == figures(fg.elcc(**in_years))

        workers, killed = list(client.run(os.getpid).values()), []

        def kill_a_worker(progress):
            if progress.samples and not killed:
                os.kill(workers[0], signal.SIGKILL)
                killed.append(progress.samples)

        result = fg.elcc(system, precision=0.003, scheduler=client, progress=kill_a_worker)
        assert figures(result) == local[0]
        assert killed[0] < result.run.samples
        assert client.status == "running"


def test_an_address_with_no_scheduler(builtin, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        with pytest.raises(fg.InputError, match="no Dask scheduler answers"):
            fg.assess(builtin("rbts"), scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_without_dask_the_extra_is_named(builtin, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(fg.InputError, match=r"pip install .*\[dask\]"):
        fg.assess(builtin("rbts"), scheduler="unused")


@pytest.mark.thorough
def test_a_run_that_loses_every_worker_still_ends_at_its_time_limit(builtin):
    cluster = LocalCluster(n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster, set_as_default=False) as client:

        def close_the_worker(progress):
            if progress.samples:
                cluster.scale(0)

        result = fg.assess(builtin("rbts"), precision=1e-5, max_seconds=8, scheduler=client, progress=close_the_worker)
        assert (result.run.stop, client.nthreads()) == ("time", {})


def bare_scheduler():
    return LocalCluster(n_workers=0, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None)


@pytest.mark.thorough
def test_a_scheduler_of_another_dask_version_is_reported_as_that(builtin):
    with bare_scheduler() as cluster:
        cluster.scheduler.handlers["versions"] = lambda **_: {"packages": {"distributed": "2024.1.0"}}
        with pytest.raises(fg.InputError, match=r"the scheduler at .* runs Dask 2024\.1\.0, and this machine has"):
            fg.assess(builtin("rbts"), scheduler=cluster.scheduler_address)


@pytest.fixture
def other_install(tmp_path):
    """The package in another place, with Windows line endings."""
    package = shutil.copytree(source_code.ROOT, tmp_path / "firmgrid", ignore=shutil.ignore_patterns("*.pyc"))
    for file in package.rglob("*.py"):
        file.write_bytes(file.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    return package


@contextmanager
def worker_of(package, client):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address, "--host", "127.0.0.1"]
    options = ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--preload", "firmgrid.montecarlo.run.cluster"]
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    with subprocess.Popen([*command, *options], env=environment, cwd=package.parent) as process:
        try:
            client.wait_for_workers(1, timeout=120)
            yield
        finally:
            process.kill()


@pytest.mark.thorough
def test_a_worker_is_judged_by_the_code_that_it_has_imported(builtin, other_install):
    system, file = builtin("rbts"), other_install / "montecarlo" / "run" / "simulation.py"
    local, source = figures(fg.assess(system)), file.read_bytes()
    with bare_scheduler() as one, Client(one, set_as_default=False) as client, worker_of(other_install, client):
        file.write_bytes(source + b"CHANGED = True\n")  # too late for this worker
        assert figures(fg.assess(system, scheduler=client)) == local
    with bare_scheduler() as two, Client(two, set_as_default=False) as client, worker_of(other_install, client):
        file.write_bytes(source)  # mended, but the worker is not restarted
        with pytest.raises(fg.InputError, match=r"runs other code .*, in firmgrid\.montecarlo\.run\.simulation\. "):
            fg.assess(system, scheduler=client)


@pytest.mark.thorough
def test_a_worker_with_other_code_that_joins_midway_ends_the_run(builtin, other_install):
    with (other_install / "montecarlo" / "run" / "simulation.py").open("a") as file:
        file.write("CHANGED = True\n")
    with bare_scheduler() as cluster, Client(cluster, set_as_default=False) as client, ExitStack() as joined:
        cluster.scale(1)

        def swap_the_worker(_):
            if cluster.workers:
                cluster.scale(0)
                cluster.sync(cluster._correct_state)
                joined.enter_context(worker_of(other_install, client))

        with pytest.raises(fg.InputError, match="runs other code"):
            fg.assess(builtin("rbts"), precision=1e-5, max_seconds=120, scheduler=client, progress=swap_the_worker)
