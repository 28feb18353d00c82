"""Graduating one population's experience, by the model asked for or the best of the usual ones."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import data
from ...core.datasets import GRID, as_provenance, assumed_in, noted, notes_of, require, sex_of, table_name
from ...core.datasets.dimensions import extra_dims
from ...core.errors import InputError, MortlabError, MortlabWarning, collected_warnings, spans, warn
from ...core.fitting.poisson import exact_interval
from ...core.fitting.year_levels import warn_of_steps
from ...core.threads import one_thread
from ...core.unused import warn_unused
from ...core.wording import Option
from .adherence import Dispersion, deviations, tests_of
from .curves import SMOOTHERS, USUAL, Curve, fitted_curve, model_named, share_of, standard_force
from .finished_table import as_base_table, period_expectation
from .graduation_result import Graduation
from .pooling import Investigation

_LEVEL, _REJECTED = 0.95, 0.001
# Below this top age, an expectation at 65 is mostly the closing table's.
_USUAL_TOP, _FEWEST_OLDEST_DEATHS = 80, 10
# Far below the lightest rates of childhood.
_LIGHTEST_FORCE = 3e-6
# In years. At usual improvements it is worth about 1% of mortality.
_LARGEST_USUAL_TILT = 0.5


def graduate(
    experience: xr.Dataset,
    model: str | None = None,
    *,
    sex: str | None = None,
    ages: tuple[int, int] | None = None,
    years: tuple[int, int] | None = None,
    standard: Any = None,
    penalty: float | None = None,
    dispersion: float | None = None,
) -> Graduation:
    """Pool one population's years, fit a curve along age, test it, and make it a base table.

    Parameters
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them. One year is enough. Any weights count.
    model : str, optional
        A law such as "GM(1,3)", "ps" for a P-spline, or "wh" for Whittaker-Henderson. By default, a percentage of
        `standard` if that is given, and otherwise the usual candidate of lowest BIC whose shape is sound.
    sex : str, optional
        Which to take, if the experience has both.
    ages, years : (int, int), optional
        The first and last to use. By default, all that there are.
    standard : str, path or xarray.Dataset, optional
        A table, as `data.base_table` takes it. Beside a `model`, it is only compared with the result.
    penalty : float, optional
        A smoother's penalty. By default, that of lowest BIC.
    dispersion : float, optional
        The variance of deaths over their mean, as duplicate policies raise it. By default it is estimated from the
        scatter between the years, and is never under 1.

    Returns
    -------
    Graduation
        The base `table`, with the rates, the tests and the candidates.

    Raises
    ------
    InputError
        If there are too few deaths, or several sexes or populations.
    ConvergenceError
        If the model that was asked for does not converge.

    Examples
    --------
    >>> from mortlab import data, pipelines
    >>> result = pipelines.graduate(data.denmark(), "GM(1,3)", sex="male", ages=(50, 95), years=(2009, 2011))
    >>> result.table.attrs["date"], int(result.table.age[-1])
    ('2010-01-01', 120)
    """
    model = None if model is None else model_named(model)
    if model not in SMOOTHERS:
        warn_unused(f"it is for a smoother that is asked for, as with {Option('model', 'ps')}", penalty=penalty)
    experience = _one_population(experience, sex, ages, years)
    investigation = Investigation.of(experience)
    standard = None if standard is None else _standard_table(standard, investigation)
    spread = _dispersion(investigation, dispersion)

    with one_thread():
        if model is None and standard is not None:
            tried: dict[str, Curve | MortlabError] = {"": share_of(standard, investigation)}
        elif model is None:
            tried = {name: _attempted(name, investigation) for name in USUAL}
        else:
            tried = {model: fitted_curve(model, investigation, penalty if model in SMOOTHERS else None)}
        curve, notes = _chosen(tried, investigation)
        tests = tests_of(investigation, curve, spread)

    shape = standard if model is None else None
    table = as_base_table(investigation, curve, shape)
    notes.append(spread.source)
    if not np.allclose(investigation.weights[investigation.weights > 0], 1):
        notes.append("The cells have weights, so the deaths shown are the unweighted ones that would be as precise.")
    doubts = [*_assumptions(experience), *_doubts(investigation, curve, tests, is_closed=shape is None)]
    shown = noted(table.attrs, [*doubts, *notes])
    # How the model was chosen and tested need not follow the table into every valuation.
    table = table.assign_attrs(noted(table.attrs, [*doubts, *map(as_provenance, notes)]))
    return Graduation(
        table,
        curve.model,
        _parameters(curve, spread),
        curve.deviance(investigation),
        spread.ratio,
        _rates(investigation, curve, spread, standard).assign_attrs(name=table.attrs["name"]),
        deviations(investigation, curve, spread),
        tests,
        _side_by_side(tried, curve, investigation, shape),
        tuple(notes_of(shown)),
    )


def _one_population(experience: xr.Dataset, sex: str | None, ages: Any, years: Any) -> xr.Dataset:
    if isinstance(experience, xr.Dataset) and "year" in experience.coords and "year" not in experience.dims:
        experience = experience.expand_dims("year").transpose(..., *GRID)
    chosen = data.select(require(experience, "experience"), sex=sex, ages=ages, years=years)
    chosen = chosen.squeeze([dim for dim in extra_dims(chosen) if chosen.sizes[dim] == 1])
    if "sex" in chosen.dims:
        raise InputError(f"A graduation is of one sex. Choose it with {Option('sex')}.")
    return chosen


def _assumptions(experience: xr.Dataset) -> list[str]:
    """Improvements hardly depend on these, but a table's level does."""
    effects = {
        "age_definition": "Ages are taken as last birthday, since the data does not say. If they are nearest birthday, "
        f"life expectancy is about 0.4 years too high: read it with {Option('age_definition', 'nearest')}.",
        "exposure_type": "Exposure is taken as central, since the data does not say. If it is initial, the oldest "
        f"ages' rates are too low: read it with {Option('exposure', 'initial')}.",
    }
    return [effect for term, effect in effects.items() if term in assumed_in(experience)]


def _standard_table(standard: Any, investigation: Investigation) -> xr.Dataset:
    """Only its shape is used, so it needs no date of its own."""
    sex = sex_of(xr.Dataset(coords=investigation.cells.coords))
    table = data.base_table(standard, sex=sex, date=investigation.years.centre)
    if dims := extra_dims(table):
        raise InputError(f"{table_name(table)} has more than one {dims[0]}. Choose one, as with {Option('sex')}.")
    return table


def _dispersion(investigation: Investigation, given: float | None) -> Dispersion:
    if given is not None:
        if not 1 <= given < np.inf:
            raise InputError(f"The dispersion must be 1 or more; got {given}.")
        return Dispersion(given, source=f"The tests and intervals take the dispersion as {given:g}.")
    estimate = investigation.dispersion()
    if estimate is None:
        remedy = f"If lives are counted more than once, give {Option('dispersion')}."
        return Dispersion(source=f"There are too few years to estimate the dispersion, so it is taken as 1. {remedy}")
    found = f"The scatter between years gives a dispersion of {estimate[0]:.2f}"
    if estimate[0] <= 1:
        return Dispersion(source=f"{found}, so the tests and intervals take it as 1.")
    return Dispersion(*estimate, f"{found}, which the tests and intervals allow for.")


def _attempted(model: str, investigation: Investigation) -> Curve | MortlabError:
    try:
        return fitted_curve(model, investigation)
    except MortlabError as error:
        return error


def _chosen(tried: dict[str, Curve | MortlabError], investigation: Investigation) -> tuple[Curve, list[str]]:
    """The curve of lowest BIC that has no flag, if any has none; and why."""
    curves = sorted((c for c in tried.values() if isinstance(c, Curve)), key=lambda curve: curve.bic(investigation))
    if not curves:
        raise next(error for error in tried.values() if isinstance(error, MortlabError))
    best = next((curve for curve in curves if not curve.flag), curves[0])
    if len(tried) == 1:
        return best, []
    if best is curves[0]:
        return best, [f"{best.model} is taken, since it has the lowest BIC."]
    passed_over = f"{curves[0].model} has a lower one, but {curves[0].flag}"
    return best, [f"{best.model} is taken, since it has the lowest BIC of those with no flag. {passed_over}."]


def _doubts(investigation: Investigation, curve: Curve, tests: pd.DataFrame, is_closed: bool) -> list[str]:
    estimated, top = investigation.cells.estimated, int(investigation.ages[-1])
    notes = [*estimated.warn_of_level(), *estimated.warn_of_intervals()]
    if curve.flag:
        notes.append(
            warn(f"{curve.model} is flagged: {curve.flag}. The table uses it only up to {top}.", MortlabWarning)
        )
    # Deviations that are smaller than chance would make them do not matter, whatever their pattern.
    if (rejecting := tests.loc[tests["p"] < _REJECTED, "test"].tolist()) and tests["p"].iloc[0] < 0.5:
        message = f"{curve.model} does not follow the data: p is under {_REJECTED:.1%} for {', '.join(rejecting)}."
        notes.append(warn(f"{message} Look at its deviations, or try another model.", MortlabWarning))
    deaths, exposure = investigation.deaths_by_year, investigation.exposure_by_year
    notes += warn_of_steps(investigation.cells.years, deaths.sum(axis=0), curve.force @ exposure)
    dates = investigation.dates_by_age()
    if np.sqrt(np.average(dates**2, weights=investigation.deaths)) > _LARGEST_USUAL_TILT:
        low, high = np.quantile(dates, [0.05, 0.95], weights=investigation.deaths, method="inverted_cdf")
        message = f"The ages' exposure is not of one date: it lies from {low:+.1f} to {high:+.1f} years from the middle"
        notes.append(
            warn(f"{message}, as in a closed scheme. Any improvement tilts the table by age. Pool fewer years.")
        )
    if (vanishing := investigation.ages[curve.force < _LIGHTEST_FORCE]).size:
        notes.append(warn(f"The rates all but vanish at ages {spans(vanishing)}. Are those ages' deaths missing?"))
    # A trace of exposure at old ages says nothing of them.
    enough = np.cumsum(investigation.deaths[::-1])[::-1] >= _FEWEST_OLDEST_DEATHS
    if is_closed and (last := int(investigation.ages[enough].max(initial=0))) < _USUAL_TOP:
        cause = f"There are under {_FEWEST_OLDEST_DEATHS} deaths above age {last}"
        notes.append(warn(f"{cause}, so values at pension ages rest mostly on extending the curve."))
    return notes


def _parameters(curve: Curve, dispersion: Dispersion) -> dict[str, float]:
    if "percentage" not in curve.parameters:
        return curve.parameters
    share, reach = curve.parameters["percentage"], dispersion.normal_bound(_LEVEL) * curve.parameters["log_error"]
    return {"percentage": share, "lower": float(share * np.exp(-reach)), "upper": float(share * np.exp(reach))}


def _rates(
    investigation: Investigation, curve: Curve, dispersion: Dispersion, standard: xr.Dataset | None
) -> xr.Dataset:
    deaths, exposure = investigation.deaths, np.where(investigation.exposure > 0, investigation.exposure, np.nan)
    # For the number of lives that the deaths stand for.
    fewest, most = exact_interval(deaths / dispersion.ratio, (1 - _LEVEL) / 2)
    reach = np.exp(np.minimum(dispersion.normal_bound(_LEVEL) * np.sqrt(np.diag(curve.covariance)), 200))
    columns = {
        "deaths": deaths,
        "exposure": investigation.exposure,
        "crude": deaths / exposure,
        "crude_lower": fewest * dispersion.ratio / exposure,
        "crude_upper": most * dispersion.ratio / exposure,
        "graduated": curve.force,
        "graduated_lower": curve.force / reach,
        "graduated_upper": curve.force * reach,
    }
    rates = xr.Dataset({name: ("age", values) for name, values in columns.items()}, {"age": investigation.ages})
    if standard is not None:
        rates["standard"] = ("age", standard_force(standard, investigation), {"name": table_name(standard)})
    return rates


def _side_by_side(
    tried: dict[str, Curve | MortlabError], chosen: Curve, investigation: Investigation, shape: xr.Dataset | None
) -> pd.DataFrame:
    age, rows = max(65, int(investigation.ages[0])), []
    for name, curve in tried.items():
        if isinstance(curve, MortlabError):
            rows.append((name, *[np.nan] * 4, False, str(curve)))
            continue
        # The chosen table gives its own warnings, and the others are never used.
        with collected_warnings():
            expectation = period_expectation(as_base_table(investigation, curve, shape), age)
        measures = (measure(investigation) for measure in (curve.deviance, curve.dimension, curve.bic))
        rows.append((curve.model, *measures, expectation, curve is chosen, curve.flag))
    return pd.DataFrame(rows, columns=["model", "deviance", "parameters", "BIC", f"e{age}", "chosen", "flag"])
