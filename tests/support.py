"""Helpers that several test files use."""

import io
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter
from typer.testing import CliRunner

from mortlab import apc, data, leecarter, pipelines, projector, psplines, valuation
from mortlab.core.datasets import rates_by_age
from mortlab.pipelines.cli.app import app

ROOT = Path(__file__).resolve().parents[1]
LAYERS = [{"core"}, {"data"}, {"projector", "valuation"}, {"psplines", "leecarter", "apc"}, {"plots"}, {"pipelines"}]
PACKAGES = sorted(set().union(*LAYERS))
ONS_WORKBOOK = "data/ons/MF_ewuksyoadeathspopdata_tcm77-427952.xlsx"
PENSIONERS = "data/cmi_pensioners/dd.cmi.pens.rda"


def shared(relative):
    """A file of the outside data, read in place. Where it is absent the test is skipped, or in CI fails."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"needs ../shared/{relative}, which is not distributed with mortlab")
    return path


def simulated(log_mu, ages, years, exposure=1e5, seed=None):
    """Experience with this true log mu: Poisson deaths, or the expected deaths if there is no seed."""
    exposure = np.broadcast_to(exposure, log_mu.shape).astype(float)
    deaths = exposure * np.exp(log_mu)
    if seed is not None:
        deaths = np.random.default_rng(seed).poisson(deaths).astype(float)
    grid = ("age", "year")
    return xr.Dataset({"deaths": (grid, deaths), "exposure": (grid, exposure)}, {"age": ages, "year": years})


def bootstrap_coverage(method, trials):
    """How often 90% bootstrap intervals hold the truth, on data from a known Lee-Carter model."""
    ages, years = np.arange(60, 80), np.arange(1960, 2010)
    a, b = -9.5 + 0.09 * ages, np.linspace(0.07, 0.03, 20)
    hits = {"a": [], "b": [], "k": [], "future k": []}
    for trial in range(trials):
        steps = lfilter([1], [1, 0.3], np.random.default_rng([1, trial]).normal(0, 0.4, 60))
        k = np.cumsum(steps - 0.35)
        k -= k[:50].mean()
        fit = leecarter.fit(simulated(a[:, None] + b[:, None] * k[:50], ages, years, seed=trial))
        bounds = fit.bootstrap(10, 200, method=method, seed=trial).intervals(0.9)
        inside = {n: (bounds[n].values[0] <= v) & (v <= bounds[n].values[1]) for n, v in (("a", a), ("b", b), ("k", k))}
        inside |= {"k": inside["k"][:50], "future k": inside["k"][-1]}
        for name, found in hits.items():
            found.append(np.mean(inside[name]))
    return {name: float(np.mean(found)) for name, found in hits.items()}


def interval_coverage(trials):
    """How often a P-spline's 90% intervals hold the truth, on Poisson deaths from a known smooth surface."""
    ages, years = np.arange(40, 96), np.arange(1975, 2011)
    rates = 0.015 + 0.008 * np.sin((years - ages[:, None]) / 7) + 0.005 * np.sin(years / 8)
    log_mu = -10 + 0.095 * ages[:, None] - np.cumsum(rates, axis=1)
    initial = apc.initial_rates(xr.Dataset({"log_mu": (("age", "year"), log_mu)}, {"age": ages, "year": years}))
    basis = {"base": data.base_table("S1PMA"), "ages": [55, 65, 75, 85], "date": "2011-07-01"}
    q, truth = -np.expm1(-np.exp(log_mu)), rates_by_age(initial).sel(age=slice(55, 93))
    expected = {"improvement": 1 - q[:, 1:] / q[:, :-1], **{name: truth[name].values for name in truth}}
    expected["annuity"] = valuation.annuity(projector.converge(initial, 0.015), **basis).values
    hits = {name: [] for name in expected}
    for trial in range(trials):
        fit = psplines.fit(simulated(log_mu, ages, years, exposure=2e5, seed=trial), layout="cohort", horizon=0)
        draws = {"level": 0.9, "paths": 150, "seed": trial}
        bounds = dict(pipelines.initial_rate_intervals(fit, long_term_rate=0.015, **basis, **draws).sel(age=truth.age))
        bounds |= dict(pipelines.improvement_intervals(fit, **draws))
        for name, value in expected.items():
            low, high = bounds[name].values
            hits[name].append(np.mean((low <= value) & (value <= high)))
    return {name: float(np.mean(found)) for name, found in hits.items()}


def run(*arguments):
    """The command line, in this process."""
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def csv_of(*arguments):
    """The table that a command prints with --csv."""
    result = run(*arguments, "--csv")
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout))
