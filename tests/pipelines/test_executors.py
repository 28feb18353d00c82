import errno
import os
import subprocess
import sys
import warnings
from concurrent import futures
from functools import partial
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

from mortlab import leecarter, pipelines
from mortlab.core import InputError, MortlabError, OutputError, parallel, processes
from support import csv_of


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.mark.parametrize("kind", ["processes", "client", "address"])
def test_results_are_identical_on_every_executor(denmark, client, kind):
    executor = {"processes": 2, "client": client, "address": client.scheduler.address}[kind]
    fit = leecarter.fit(denmark.sel(sex="male", age=slice(60, 89)))
    spread = fit.bootstrap(10, 60, seed=1, batch_size=13, executor=executor)
    xr.testing.assert_identical(spread.parameters, fit.bootstrap(10, 60, seed=1).parameters)
    here, there = (pipelines.refresh(denmark, ages=(40, 90), paths=20, executor=e) for e in (None, executor))
    xr.testing.assert_identical(there.initial, here.initial)
    xr.testing.assert_identical(there.intervals, here.intervals)


def test_the_scheduler_flag(client):
    backtest = ("backtest", "--models", "lc,cbd", "--origins", "2000,2002", "--horizon", "3")
    pd.testing.assert_frame_equal(
        csv_of(*backtest, "--scheduler", client.scheduler.address), csv_of(*backtest), check_exact=True
    )


def test_errors_and_warnings_come_back_from_workers(denmark, client):
    men = denmark.sel(sex="male", age=slice(60, 69))
    tasks = [partial(leecarter.fit, men.isel(year=slice(years))) for years in (3, 10)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        failed, fitted = parallel.run(tasks, client)
    assert isinstance(failed, InputError)
    assert fitted.observations == 100
    assert any("Only 10 years" in str(warning.message) for warning in caught)


@pytest.mark.slow
def test_the_loss_of_a_dask_worker_loses_no_result(denmark, client, tmp_path):
    fit, marker = leecarter.fit(denmark.sel(sex="male", age=slice(60, 89))), tmp_path / "died"

    def task(seed):
        if seed == 3 and not marker.exists():
            marker.touch()
            os._exit(1)
        return fit.bootstrap(5, 20, seed=seed).parameters

    results = parallel.run_all([partial(task, seed) for seed in range(8)], client)
    assert marker.exists()
    for seed, result in enumerate(results):
        xr.testing.assert_identical(result, task(seed))


def test_a_killed_local_process_is_reported():
    [result] = parallel.run([partial(os._exit, 1)], 2)
    assert isinstance(result, MortlabError)
    assert "worker failed" in str(result)


@pytest.mark.parametrize(("platform", "workers"), [("win32", 61), ("linux", 64)])
def test_windows_gets_no_more_jobs_than_it_allows(monkeypatch, recwarn, platform, workers):
    asked = []
    monkeypatch.setattr(processes, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(futures, "ProcessPoolExecutor", lambda n, *_: asked.append(n) or futures.ThreadPoolExecutor(1))
    assert parallel.run([int], 64) == [0]
    assert asked == [workers]
    assert any("61 jobs" in str(warning.message) for warning in recwarn) == (platform == "win32")


def test_processes_that_cannot_share_a_temporary_file(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(futures, "ProcessPoolExecutor", full)
    with pytest.raises(OutputError, match="No space left.*one job"):
        parallel.run([int], 2)


def test_a_refresh_on_a_spare_core_writes_what_one_job_does(tmp_path):
    script = "from mortlab.pipelines.cli import main; main()"
    for folder, jobs in (("spare", []), ("one", ["--jobs", "1"])):
        words = ["refresh", "--ages", "60-89", "--paths", "20", "--out", tmp_path / folder, *jobs]
        subprocess.run([sys.executable, "-c", script, *words], capture_output=True, check=True)
    for name in ("initial_rates.csv", "report.html"):
        assert (tmp_path / "spare" / name).read_bytes() == (tmp_path / "one" / name).read_bytes()
