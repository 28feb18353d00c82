"""Work on a Dask cluster that has gone ends in an error, and work on one that is merely slow does not."""

import json
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from functools import partial

import pytest
from distributed import Client, LocalCluster

from mortlab.core import MortlabError, limits, parallel

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
WAITING = """
import sys
from mortlab.core import MortlabError, parallel

class Announced:
    def __call__(self): ...
    def __reduce__(self):
        print("submitted", flush=True)
        return int, ()

try:
    parallel.run([Announced()], sys.argv[1])
except MortlabError as error:
    sys.exit(str(error))
"""


def local(workers):
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, threads_per_worker=1, processes=False, **options)


def started(*arguments):
    """`parallel.run`, in a thread, so that a test fails where it would hang."""
    outcome = Future()

    def work():
        try:
            outcome.set_result(parallel.run(*arguments))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return outcome


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("by_address", [True, False])
def test_a_cluster_that_never_had_workers(monkeypatch, by_address):
    with local(0) as cluster, Client(cluster, set_as_default=False) as client:
        outcome = started([int], cluster.scheduler_address if by_address else client)
        until(lambda: cluster.scheduler.tasks)
        monkeypatch.setattr(limits, "CLUSTER_SECONDS", 0.5, raising=False)
        with pytest.raises(MortlabError, match=f"{cluster.scheduler_address} has had no workers.*0.5 seconds"):
            outcome.result(60)
        until(lambda: not cluster.scheduler.tasks)


def test_a_long_task_is_waited_for_until_the_last_worker_goes(monkeypatch):
    with local(1) as cluster, Client(cluster, set_as_default=False) as client:
        monkeypatch.setattr(limits, "CLUSTER_SECONDS", 2, raising=False)
        assert started([partial(time.sleep, 3)], client).result(60) == [None]
        cluster.scale(0)
        until(lambda: not client.nthreads())
        monkeypatch.setattr(limits, "CLUSTER_SECONDS", 0.5, raising=False)
        with pytest.raises(MortlabError, match="no workers"):
            started([int], client).result(60)


def test_a_client_whose_cluster_closes_during_the_work_or_before_it():
    with local(0) as cluster, Client(cluster, set_as_default=False) as client:
        outcome = started([int, int], client)
        until(lambda: len(cluster.scheduler.tasks) == 2)
        cluster.close()
        with pytest.raises(MortlabError, match="Dask scheduler.*cannot finish"):
            outcome.result(60)
    with pytest.raises(MortlabError, match="no longer connected"):
        started([int], client).result(60)


@pytest.fixture
def scheduler(tmp_path):
    """A scheduler's process, and its address."""
    file = tmp_path / "scheduler.json"
    words = ["--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    words = [sys.executable, "-m", "distributed.cli.dask_scheduler", *words, "--scheduler-file", file]
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: file.exists() and file.read_text().endswith("\n}"))
            yield process, json.loads(file.read_text())["address"]
        finally:
            process.kill()


def test_a_killed_scheduler_gives_one_error_and_no_traceback(scheduler):
    process, address = scheduler
    words = [sys.executable, "-c", WAITING, address]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        try:
            assert run.stdout.readline() == "submitted\n"
            process.kill()
            said = run.communicate(timeout=90)[1]
        finally:
            run.kill()
    assert "Traceback" not in said
    assert said.splitlines()[-1].startswith(f"The Dask scheduler at {address}")


@posix
def test_a_scheduler_that_hangs(scheduler, monkeypatch):
    process, address = scheduler
    with Client(address, set_as_default=False) as client:
        monkeypatch.setattr(limits, "CLUSTER_SECONDS", 0.5, raising=False)
        process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(MortlabError, match="has not answered"):
                started([int], client).result(60)
            with pytest.raises(MortlabError, match="No Dask scheduler answers"):
                started([int], address).result(60)
        finally:
            process.send_signal(signal.SIGCONT)
