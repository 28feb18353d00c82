"""Any projection by its name."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import xarray as xr

from ...core import parallel
from ...core.errors import InputError
from ...core.fitting.randomness import Seed
from ...core.requests import but, updated
from ...core.unused import known_as, shared_options
from ...data.reading.read_options import NAMES as READING
from ...data.reading.read_options import Readings
from ...data.reading.sheets import Source
from .cohort_names import SHIPPED
from .family import Inputs
from .projection_request import ProjectionRequest
from .resolver import fields_taken, resolve
from .sheet_names import REPLICATES


def project(
    name: str | int | PathLike[str] | xr.Dataset,
    experience: xr.Dataset | Sequence[xr.Dataset] = (),
    *,
    sex: str | None = None,
    ages: tuple[int, int] | None = None,
    knot_spacing: float | None = None,
    replicates: int = 1000,
    seed: Seed = 0,
    executor: parallel.Executor = None,
    progress: parallel.Progress = None,
    cohort_profile: str | None = None,
    scale: Source | xr.Dataset | None = None,
    **settings: Any,
) -> xr.Dataset:
    """The projection that a CMI name stands for, as mortlab rebuilds it.

    Parameters
    ----------
    name : str, int, path or xarray.Dataset
        Such as "CMI_2022_M [1.5%]", "PSAC_Male_ONS_EW_2005_97.5" or "Average(MC_LC)_1.5% minimum"; or a file to import,
        a pymort id, a refresh's folder, or a dataset of initial rates, a forecast or a projection.
    experience : xarray.Dataset or sequence of them, optional
        For P-spline and Lee-Carter names: one dataset, or several to choose from by population. ONS names otherwise use
        the downloaded files. Names from CMI_2010 on are fitted to it if it is given, and otherwise use the shipped
        defaults, or the downloaded files where none ship for their settings. An MP scale is fitted to it too, unless
        another part of the name takes the data.
    sex : {"male", "female"}, optional
        Keep this sex alone.
    ages : (int, int), optional
        The ages to fit, in place of a library recipe's. Every departure is listed in the result's `notes`.
    knot_spacing : float, optional
        The years between knots, in place of that recipe's.
    replicates : int, default 1000
        Those of the bootstrap behind a Lee-Carter percentile.
    seed : int or numpy.random.Generator, default 0
        Fixes that bootstrap.
    executor : int, str, dask Client or concurrent.futures.Executor, optional
        A number of local processes, a Dask scheduler's address, or what else runs the tasks. By default they run in
        turn.
    progress : callable, optional
        Called with the tasks done, and the tasks in all.
    cohort_profile : {"shipped", "calibrated", "data"}, optional
        An interim cohort's profile: by default mortlab's, from the CMI's pensioners; the curve that is calibrated to
        the library's annuities, or that of `experience`.
    scale : path, DataFrame or xarray.Dataset, optional
        Your copy of MP-2021, which pymort lacks.
    **settings
        Any other key of a basis's [projection], such as `long_term="1.5%"`, `sheet="Males"` or `minimum="1%"`.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year); by `sex` too if the name has both and none is given.

    Raises
    ------
    InputError
        If the name cannot be read, or needs data that is not given.
    ConvergenceError
        If a fit does not converge.

    Examples
    --------
    >>> from mortlab import pipelines
    >>> pipelines.project("Average(MC_LC)_1.5% minimum").attrs["name"]
    '(50% Medium Cohort_50% Long Cohort)_1.5% minimum (reconstruction)'
    """
    readings = Readings().updated({option: settings.pop(option) for option in READING if option in settings})
    arguments = {"name": name, "sex": sex, "fit_ages": ages, "knot_spacing": knot_spacing, "scale": scale}
    arguments |= {"data": experience if isinstance(experience, xr.Dataset) else list(experience)}
    arguments |= {"cohort_profile": cohort_profile, "replicates": None if replicates == REPLICATES else replicates}
    request = but(updated(ProjectionRequest(), arguments | settings), seed=None if seed == 0 else seed)
    taken = fields_taken(request)
    if "fit_ages" not in taken and (ages is not None or knot_spacing is not None):
        raise InputError(f"{name} is not fitted to data by a library recipe, so has no ages or knots to change.")
    if "cohort_profile" in taken and cohort_profile is None:
        # Unlike a basis's data, this function's has never changed an interim cohort unasked.
        request = but(request, cohort_profile=SHIPPED)
    with known_as(data="experience"), shared_options():
        readings.offer()
        return resolve(request, Inputs(readings, executor, progress))
