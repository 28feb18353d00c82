"""The England & Wales defaults of CMI_2016 and its successors that ship with mortlab, and recognising them.

The file holds each fit's three terms of improvement, from which the initial rates are a sum.
"""

from functools import cache
from importlib.resources import as_file, files

import numpy as np
import xarray as xr

from ..core.datasets import CONTRACTS, SEXES, InitialRatesConventions, labels_of
from ..core.datasets.dimensions import extra_dims
from ..core.datasets.initial_rates import IN_Q, LEVELS
from ..core.datasets.notes import LAST_WEIGHTED
from ..core.errors import InputError, one_of
from ..core.unused import warn_unused
from ..core.wording import Option, either
from ..data.experience.selection import pick_sex
from ..data.writing import netcdf
from .defaults import SAME_RATE, VERSIONS_IN_Q, defaults_in_q, version_in_q
from .log_m import initial_rates_in_log_m

FILE = "england_and_wales_later.nc"
_ENDING_WITHOUT_WEIGHT = ("CMI_2020", "CMI_2021")


@cache
def _shipped() -> xr.Dataset:
    with as_file(files(__package__) / "bundled" / FILE) as path:
        return netcdf.load(path)


def shipped_versions() -> list[str]:
    return [*VERSIONS_IN_Q.values(), *_shipped().version.values.tolist()]


def shipped_smoothings() -> list[float]:
    return _shipped().smoothing.values.tolist()


def default_rates(version: str, sex: str | None = None, *, smoothing: float | None = None) -> xr.Dataset:
    """One version's initial rates for England & Wales, as mortlab derives them. They are not the official ones.

    Parameters
    ----------
    version : str
        "CMI_2009"; "CMI_2010" to "CMI_2023", which are reconstructions; or mortlab's own "mortlab_2024".
    sex : str, optional
        "male" or "female". By default both.
    smoothing : {6.5, 7, 7.5, 8}, optional
        From CMI_2016: S, the smoothing of the period term. By default the version's own. Any other needs
        `pipelines.refresh`.

    Returns
    -------
    xarray.Dataset
        `aggregate` (age, year), `age_period` (age) and `cohort` (birth_year), for `converge`. From CMI_2016 they are
        falls in log m, and the coordinate `log_m` (age) is its level in the foundation year.

    Raises
    ------
    InputError
        If the version or the smoothing is not among those that ship.

    Examples
    --------
    >>> from mortlab import projector
    >>> projector.converge(projector.default_rates("CMI_2022", "male"), long_term_rate=0.015).attrs["name"]
    'CMI_2022_M [1.5%] (reconstruction)'
    """
    if one_of("version", version, shipped_versions()) in VERSIONS_IN_Q.values():
        warn_unused(f"{version} chooses its own smoothing", smoothing=smoothing)
        return defaults_in_q(version, sex)
    if smoothing is not None and smoothing not in shipped_smoothings():
        listed = ", ".join(f"{value:g}" for value in shipped_smoothings())
        remedy = either(f"give deaths and exposure with {Option('data')}", "use pipelines.refresh")
        raise InputError(f"{version} ships for S of {listed}. For S={smoothing}, {remedy}.")
    rates = _built(version, smoothing).copy(deep=True)
    return rates if sex is None else pick_sex(rates, sex, version)


def shipped_as(initial: xr.Dataset) -> tuple[str, float | None]:
    """The version whose figures these are, or "", with its smoothing if that is not the version's own."""
    if InitialRatesConventions.of(initial).convergence == IN_Q:
        return version_in_q(initial), None
    if (
        "sex" not in initial.coords
        or set(extra_dims(initial)) - {"sex"}
        or not set(np.ravel(initial.sex)) <= set(SEXES)
    ):
        return "", None
    shipped, timing = _shipped(), InitialRatesConventions.of(initial).timing_date
    for version in shipped.version.values[shipped.last_year.values == timing.year].tolist():
        usual = float(shipped.usual_smoothing.sel(version=version))
        for smoothing in sorted(shipped_smoothings(), key=lambda value: value != usual):
            if (timing.month, timing.day) == (1, 1) and _same(initial, _built(version, smoothing)):
                return version, None if smoothing == usual else smoothing
    return "", None


def _same(initial: xr.Dataset, shipped: xr.Dataset) -> bool:
    rows = np.vectorize(SEXES.index)(initial.variables["sex"].values)
    for name in (*LEVELS, *CONTRACTS["initial rates"]):
        if (name in initial.variables) != (name in shipped.variables):
            return False
        if name in shipped.variables:
            ours = shipped.variables[name]
            theirs = initial.variables[name].transpose(..., *ours.dims[1:], missing_dims="ignore").values
            values = ours.values[rows] if ours.dims else ours.values
            # The level is extended over fifty ages by its last slope, which magnifies any rounding.
            if values.shape != theirs.shape or not np.abs(values - theirs).max() < SAME_RATE * (
                50 if name == "log_m" else 1
            ):
                return False
    return True


@cache
def _built(version: str, smoothing: float | None) -> xr.Dataset:
    terms = _shipped().sel(version=version)
    terms = terms.sel(smoothing=float(terms.usual_smoothing) if smoothing is None else smoothing)
    last, ages, years_before = int(terms.last_year), labels_of(terms, "age"), labels_of(terms, "years_before")
    age_period = terms.by_age.values[:, :, None] + terms.by_year.values[:, None, :]
    cohort = terms.by_cohort.values[:, ages[:, None] + years_before - int(terms.age_in_last_year[0])]
    half_life = float(terms.half_life) or None
    attrs = {"population": terms.attrs["population"], "model": "APCI", "recipe": version, "last_data_year": last}
    attrs |= {name: terms[name].item() for name in ("source", "notes")}
    attrs |= {LAST_WEIGHTED: 2019} if version in _ENDING_WITHOUT_WEIGHT else {}
    coords = {"sex": terms.sex.values, "age": ages, "year": last - years_before}
    overlay = terms.overlay.values if half_life else None
    return initial_rates_in_log_m(
        age_period + cohort, age_period[..., -1], terms.log_m.values, overlay, half_life, ("sex",), coords, attrs
    )
