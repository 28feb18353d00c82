"""How time and memory grow with the size of a study, and what a second BLAS thread does."""

import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from mortlab import data, leecarter, pipelines, psplines
from timing import medians, shown, table

_TEN_THOUSAND_PATHS = """
from mortlab import data, leecarter, pipelines
fit = leecarter.fit(data.denmark().sel(sex="male", age=slice(20, 89)))
paths = fit.bootstrap(120, 10_000, seed=1)
pipelines.value_percentiles(paths, data.base_table("S1PMA"), ages=[60, 65, 70, 80], date="2013-07-01")
paths.percentiles()
with open("/proc/self/status") as status:
    print(next(line.split()[1] for line in status if line.startswith("VmHWM")))
"""


def simulated(years: int, ages: range = range(24, 90)) -> xr.Dataset:
    age, t = np.array(ages)[:, None], np.arange(years)
    log_mu = -10 + 0.095 * age - t / years * (1.3 - age / 100) + 0.05 * np.sin((t - age) / 8)
    deaths = np.random.default_rng(0).poisson(3e5 * np.exp(log_mu))
    return data.read(deaths, np.full(deaths.shape, 3e5), ages=age[:, 0].tolist(), years=(1600 + t).tolist())


def _in_bands(years: int) -> pd.DataFrame:
    cells = simulated(years, range(100)).to_dataframe().reset_index()
    first = cells["age"] // 5 * 5
    cells["age"] = (first.astype(str) + "-" + (first + 4).astype(str)).replace("95-99", "95+")
    bands = cells.groupby(["year", "age"], as_index=False)[["deaths", "exposure"]].sum()
    return pd.concat([bands.assign(sex="male"), bands.assign(sex="female")])


def _peak(task: Callable[[], object]) -> float:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def tenfold() -> None:
    by_years = {1: simulated(45), 10: simulated(450)}
    fit, men = leecarter.fit(by_years[1]), data.denmark().sel(sex="male")
    many = {n: xr.concat([men] * 2 * n, pd.RangeIndex(2 * n, name="population")) for n in by_years}
    in_bands = {n: _in_bands(60 * n) for n in by_years}
    work: dict[str, Callable[[int], object]] = {
        "PSAC with search and forecast, 45 to 450 years": lambda n: psplines.fit(by_years[n], layout="cohort").surface,
        "PSAP with search and forecast, 45 to 450 years": lambda n: psplines.fit(by_years[n]).surface,
        "Whittaker-Henderson at fixed penalties, 45 to 450 years": lambda n: psplines.whittaker_henderson(
            by_years[n], order=3, penalties=(400, 100), horizon=0
        ),
        "Lee-Carter, 45 to 450 years": lambda n: leecarter.fit(by_years[n]),
        "refresh, 2 to 20 populations": lambda n: pipelines.refresh(many[n], paths=0),
        "assembling both sexes from five-year bands, 60 to 600 years": lambda n: pipelines.assemble(in_bands[n]),
        "bootstrap, 1,000 to 10,000 replicates": lambda n: fit.bootstrap(50, 1000 * n, seed=1),
    }
    rows = []
    for name, task in work.items():
        usual, large = (lambda task=task: task(1)), (lambda task=task: task(10))
        times, peaks = medians(usual, large, rounds=3), (_peak(usual), _peak(large))
        growth = [f"{times[1] / times[0]:.1f}", f"{peaks[1]:.0f} MB", f"{peaks[1] / peaks[0]:.1f}"]
        rows.append([name, shown(times[0]), shown(times[1]), *growth])
    table(["work", "usual size", "ten times", "time ratio", "peak allocation at ten times", "memory ratio"], rows)
    if sys.platform == "linux":
        kilobytes = subprocess.run([sys.executable, "-c", _TEN_THOUSAND_PATHS], capture_output=True, check=True).stdout
        print(
            "Percentiles of annuities and of rates from 10,000 paths: the process peaks at "
            f"{int(kilobytes) >> 10} MB.\n"
        )


def threads(ons: xr.Dataset) -> None:
    men = data.select(ons, sex="male", ages=(18, 102), years=(1961, 2008))

    def with_two() -> None:
        with mock.patch("mortlab.core.fitting.fits.one_thread", nullcontext), threadpool_limits(2):
            psplines.fit(men, layout="cohort")

    one, two = (medians(task, rounds=5)[0] for task in (lambda: psplines.fit(men, layout="cohort"), with_two))
    print(f"A refresh's PSAC fit takes {shown(one)} on one BLAS thread, and {shown(two)} on two.")
