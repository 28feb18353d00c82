"""The other implementations that mortlab is timed against. Each is optional."""

import os
import shutil
import subprocess
from collections.abc import Callable
from typing import Any

import numpy as np
import patsy
import statsmodels.api as sm
import xarray as xr
from scipy.linalg import cho_factor, cho_solve, qr

_BAM = """
suppressMessages(library(mgcv))
d <- read.csv("stdin")
fit <- function() bam(deaths ~ te(age, year, bs="ps", k=c(16,12), m=list(c(2,2),c(2,2)), np=FALSE)
                      + offset(log(exposure)), family=poisson, discrete=TRUE, nthreads=1, data=d)
invisible(fit())
cat(median(replicate(9, system.time(fit())[["elapsed"]])))
"""


def mgcv_seconds(experience: xr.Dataset) -> float | None:
    """B: the median time of mgcv's discrete bam fit, measured inside R."""
    if not shutil.which("Rscript"):
        return None
    cells = experience.to_dataframe().reset_index().to_csv(index=False)
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(["Rscript", "-e", _BAM], input=cells, capture_output=True, text=True, env=environment)
    return float(done.stdout) if done.returncode == 0 else None


def pystmomo_tasks(experience: xr.Dataset, replicates: int) -> tuple[Callable[[], Any], Callable[[], Any]] | None:
    """pystmomo's Lee-Carter fit, and its residual bootstrap (which refits no time series)."""
    try:
        import pystmomo
    except ImportError:
        return None
    arrays = [experience[name].values for name in ("deaths", "exposure", "age", "year")]

    def fit() -> Any:
        return pystmomo.lc().fit(*arrays, wxt=np.ones(arrays[0].shape))

    fitted = fit()
    return fit, lambda: pystmomo.residual_bootstrap(fitted, replicates, seed=1)


def dense_whittaker(experience: xr.Dataset, order: int, penalties: tuple[float, float]) -> Callable[[], object]:
    """The classical graduation by one dense Cholesky solve, with no effective dimension or errors."""
    deaths, exposure = (experience[name].values.ravel() for name in ("deaths", "exposure"))
    ages, years = (np.diff(np.eye(size), order, axis=0) for size in experience.deaths.shape)

    def task() -> object:
        matrix = np.kron(penalties[0] * ages.T @ ages, np.eye(years.shape[1]))
        matrix += np.kron(np.eye(ages.shape[1]), penalties[1] * years.T @ years)
        weights = exposure / exposure.mean()
        matrix[np.diag_indices_from(matrix)] += weights
        return cho_solve(cho_factor(matrix.T, overwrite_a=True), weights * np.log(deaths / exposure))

    return task


def dense_glm(experience: xr.Dataset, formula: str) -> Callable[[], Any]:
    """A statsmodels fit of the same model. Building its full-rank design matrix is left out of the time."""
    cells = experience.to_dataframe().reset_index()
    cells = cells.assign(cohort=cells["year"] - cells["age"], u=cells["age"] - cells["age"].mean())
    design = np.asarray(patsy.dmatrix(formula, cells))
    design = design[:, qr(design, pivoting=True, mode="r")[1][: np.linalg.matrix_rank(design)]]
    return lambda: sm.GLM(cells["deaths"], design, sm.families.Poisson(), exposure=cells["exposure"]).fit()
