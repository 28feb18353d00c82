"""Rolling-origin backtests: fit on the past alone, then score against what followed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import data
from ...core import limits, parallel
from ...core.datasets import labels_of, sex_of
from ...core.datasets.dimensions import label, members
from ...core.datasets.estimates import marks_in
from ...core.errors import WARNING, InputError, MortlabError, MortlabWarning, one_of, warn
from ...core.fitting.cells import prepare
from ...core.fitting.estimated_cells import EstimatedCells, notes_with_intervals
from ...core.fitting.forecast_error import SHIPPED, ForecastError, converged_from
from ...core.fitting.randomness import Seed, fix_seed
from ...core.fitting.simulation import check_run, interval_percentiles
from ...core.notebook import html_summary
from ...core.parsing import parse_rate
from ...core.unused import warn_unused
from ...core.wording import Option
from ..models import AnyModel, Model, fitter, model_of
from .contenders import converging_from, labelled
from .trials import CONVERGENCE, Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KEYS = ["population", "sex", "model"]
NO_INTERVALS = "the model cmi has no intervals of its own, only calibrated ones"
_SCORES = ["width", "interval_score"]
_NOMINAL = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of `backtest`. Errors are forecast less actual.

    Attributes
    ----------
    scores : pandas.DataFrame
        By population, sex, model, origin and horizon: `bias` and `rmse` in log mu over ages; the period expectation's
        `e_forecast`, `e_actual` and `e_error`; the `coverage` of the rates' intervals and `e_coverage` of the
        expectation's; and the mean `width` and `interval_score` of the rates', in log mu.
    vintages : pandas.DataFrame
        By origin: the `annuity` valued in the next year, and its `revision`, as a fraction, from what the origin before
        gave for the same life and date.
    failures : dict
        The error of each fit that failed.
    cells : pandas.DataFrame
        By age too, for each cell with deaths: the `error` in log mu, the Poisson variance `noise` of the crude log
        rate, and its `rank` from 0 to 1 in the forecast's distribution.
    notes : tuple of str
        What the scores rest on, where some cells were split from bands of ages or are provisional.
    models : dict
        The model that each label stands for.
    """

    scores: pd.DataFrame
    vintages: pd.DataFrame
    failures: Mapping[str, str]
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: tuple[str, ...] = ()
    models: Mapping[str, str | Model] = field(default_factory=dict)

    def summary(self) -> pd.DataFrame:
        """The scores averaged over origins, by horizon, with the rms `revision` of the annuity.

        Returns
        -------
        pandas.DataFrame
            A row for each `population`, `sex`, `model` and `horizon`.
        """
        squared = self.scores.assign(rmse=self.scores["rmse"] ** 2, e_rmse=self.scores["e_error"] ** 2)
        groups = squared.rename(columns={"e_error": "e_bias"}).groupby([*_KEYS, "horizon"], sort=False)
        table = groups[["bias", "rmse", "e_bias", "e_rmse", "coverage", "e_coverage", *squared.filter(_SCORES)]].mean()
        table[["rmse", "e_rmse"]] **= 0.5
        table.insert(0, "origins", groups.size())
        revisions = self.vintages.assign(revision=self.vintages["revision"] ** 2).groupby(_KEYS)["revision"].mean()
        table = table.reset_index().merge((revisions**0.5).reset_index(), on=_KEYS)
        return table[sorted(table, key=lambda column: column in _SCORES)]

    def coverage(self) -> pd.DataFrame:
        """How often the intervals held what happened, at each level.

        Returns
        -------
        pandas.DataFrame
            For each `model` that has intervals and each `nominal` level, the `actual` share of cells.
        """
        distance = (self.cells["rank"] - 0.5).abs().dropna()
        models = self.cells["model"][distance.index]
        shares = {level: (distance <= level / 2).groupby(models, sort=False).mean() for level in _NOMINAL}
        return pd.DataFrame(shares).rename_axis(columns="nominal").stack().rename("actual").reset_index()

    def ranking(self) -> pd.DataFrame:
        """The models, best first by rms error in log mu, over the origins and populations that all of them fitted.

        Returns
        -------
        pandas.DataFrame
            A row for each `model`, with its mean scores and its rms `revision`.
        """
        cases = ["population", "sex", "origin", "horizon"]
        shared = self.scores[self.scores.groupby(cases)["model"].transform("size") == self.scores["model"].nunique()]
        pooled = {"population": "", "sex": ""}
        table = Backtest(shared.assign(**pooled, horizon=0), self.vintages.assign(**pooled), {}).summary()
        return table.drop(columns=[*pooled, "horizon", "origins"]).sort_values("rmse", ignore_index=True)

    def plot(self, score: str = "rmse", *, ax: "Axes | None" = None) -> "Axes":
        """Each model's score by horizon, as `plots.backtest` draws it.

        Parameters
        ----------
        score : {"rmse", "bias", "e_rmse", "e_bias", "coverage", "e_coverage"}, default "rmse"
            Which column of the `summary()`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The chart.

        Raises
        ------
        InputError
            If there is no such score.
        """
        from ... import plots

        return plots.backtest(self.summary(), score, ax=ax)

    def _repr_html_(self) -> str:
        lives = self.scores[["population", "sex"]].drop_duplicates().to_numpy()
        facts = {
            "lives": "; ".join(", ".join(filter(None, who)) for who in lives),
            "origins": ", ".join(map(str, sorted(set(self.scores["origin"])))),
            "horizon": f"1 to {self.scores['horizon'].max()} years",
        }
        caption = "Best first. Errors are forecast less actual: in log mu, and in years for e_bias and e_rmse."
        notes = [*(f"{WARNING}{name} is left out: {error}" for name, error in self.failures.items()), *self.notes]
        formats = {"coverage": ".0%", "e_coverage": ".0%", "revision": ".2%", "bias": "z.4f", "rmse": ".4f"}
        return html_summary(
            "Backtest", facts, {caption: self.ranking().drop(columns=_SCORES, errors="ignore")}, notes, formats
        )

    def __repr__(self) -> str:
        return self.ranking().to_string(index=False, float_format="{:.4f}".format)


def backtest(
    experience: xr.Dataset | Sequence[xr.Dataset],
    models: Sequence[AnyModel] | Mapping[str, Any] = ("lc", "apc", "m7", "psap"),
    *,
    origins: Sequence[int] | None = None,
    horizon: int = 10,
    ages: tuple[int, int] = (55, 89),
    first_year: int | None = None,
    age: int = 65,
    level: float = 0.9,
    paths: int = 200,
    seed: Seed = 0,
    executor: parallel.Executor = None,
    progress: parallel.Progress = None,
    intervals: str = "model",
    error: ForecastError | Mapping[str, ForecastError] | None = None,
    fit_ages: tuple[int, int] | None = None,
    long_term_rate: float | str | None = None,
) -> Backtest:
    """Refit each model at each origin on the data up to it, and score its forecast.

    Parameters
    ----------
    experience : xarray.Dataset or sequence of them
        One or more populations, with any extra dimensions.
    models : sequence of str or callable, or dict, default ("lc", "apc", "m7", "psap")
        Names or your own functions, as for `pipelines.fit`. One that returns rates alone has no intervals of its own.
        Or labels with options, as `{"wide": {"model": "psap", "knot_spacing": 6}}` or `{"mine": function}`. The
        model "cmi" is the refresh and the projector; it needs `long_term_rate`, and takes `step_back` and a `method`:
        "psac" by default, "apci" for the later recipes', or any other model. "cmi-apci" is short for that method.
    origins : sequence of int, optional
        Last data years. By default every second one of the ten that leave a full horizon.
    horizon : int, default 10
        The years ahead that are scored.
    ages : (int, int), default (55, 89)
        The youngest and oldest ages that are scored, and by default fitted.
    first_year : int, optional
        The first year of data. By default, the first there is.
    age : int, default 65
        The age of the period expectation and the cohort annuity (at 5%), both of which stop at the top of `ages`.
    level : float, default 0.9
        The intervals' level, as a fraction. They include the Poisson noise of the deaths that they are set against.
    paths : int, default 200
        The paths behind each interval.
    seed : int or numpy.random.Generator, default 0
        Fixes the random draws.
    executor : int, str, dask Client or concurrent.futures.Executor, optional
        A number of local processes, a Dask scheduler's address, or what else runs the tasks. By default they run in
        turn.
    progress : callable, optional
        Called with the tasks done, and the tasks in all.
    intervals : {"model", "calibrated"}, default "model"
        Score each model's own simulated intervals, which "cmi" lacks, or those of a `ForecastError`.
    error : ForecastError or dict, optional
        For calibrated intervals: one for all the models, or one by label. By default, any that ship.
    fit_ages : (int, int), optional
        A wider range of ages to fit than the `ages` that are scored.
    long_term_rate : float or str, optional
        That of each model "cmi" whose options give none.

    Returns
    -------
    Backtest
        The scores by origin and horizon, and each cell's error.

    Raises
    ------
    InputError
        If a model, an origin or the ages cannot be used.
    ConvergenceError
        If every fit fails. If only some do, they are left out with a warning.

    Examples
    --------
    >>> from mortlab import data, pipelines
    >>> result = pipelines.backtest(data.denmark(), ["lc", "cbd"], origins=[2000, 2002], horizon=5)
    >>> sorted(result.ranking().model)
    ['cbd', 'lc']
    """
    horizon, paths = check_run(horizon, paths)
    limits.whole("The horizon", horizon, 1, limits.HORIZON)
    age = limits.whole("The age of the expectation and annuity", age, ages[0], ages[1] - 1)
    specs = {name: _checked(spec, long_term_rate) for name, spec in labelled(models).items()}
    if not any(spec["model"] == CONVERGENCE for spec in specs.values()):
        warn_unused("it is for the model cmi", long_term_rate=long_term_rate)
    is_calibrated = one_of("intervals", intervals, ("model", "calibrated")) == "calibrated"
    errors = _errors(specs, error) if is_calibrated else dict.fromkeys(specs)
    if not is_calibrated:
        warn_unused("the intervals are the models' own", error=error)
        if specs and all(spec["model"] == CONVERGENCE for spec in specs.values()):
            warn_unused(NO_INTERVALS, level=level != 0.9, paths=paths != 200, seed=seed != 0)
    if fit_ages is not None and not fit_ages[0] <= ages[0] <= ages[1] <= fit_ages[1]:
        raise InputError(f"The ages fitted, {fit_ages[0]}-{fit_ages[1]}, must cover those scored, {ages[0]}-{ages[1]}.")
    trial = Trial(horizon, age, interval_percentiles(level), paths, fix_seed(seed), simulates=not is_calibrated)
    cases, tasks, used = [], [], []
    for dataset in [experience] if isinstance(experience, xr.Dataset) else experience:
        dataset = data.select(dataset, ages=fit_ages or ages, years=(first_year, None))
        held = labels_of(dataset, "year")
        chosen = range(held[-1] - horizon - 8, held[-1] - horizon + 1, 2) if origins is None else origins
        chosen = sorted({limits.whole("An origin", origin, held[0] + 1, held[-1] - 1) for origin in chosen})
        for selection, part in members(dataset):
            others = {dim: value for dim, value in selection.items() if dim != "sex"}
            who = (label(others) or part.attrs.get("population", "data"), sex_of(part) or "")
            if chosen:
                used.append(({"lives": ", ".join(filter(None, who))}, _estimates_used(part, chosen, horizon, ages)))
            for name, spec in specs.items():
                for origin, following in zip(chosen, [*chosen[1:], chosen[-1]], strict=True):
                    past, future = (
                        part.sel(year=slice(None, origin)),
                        part.sel(age=slice(*ages), year=slice(origin + 1, origin + horizon)),
                    )
                    cases.append((*who, name, origin))
                    tasks.append(partial(trial.run, spec, errors[name], past, future, following - origin))
    if not cases or len(set(cases)) < len(cases):
        raise InputError("A backtest needs a model and an origin, and a different name for each population.")

    scores, cells, vintages, failures = [], [], [], {}
    carried = np.nan
    names = [", ".join(str(part) for part in case if part) for case in cases]
    for k, (case, result) in enumerate(zip(cases, parallel.run(tasks, executor, progress, names), strict=True)):
        keys = dict(zip([*_KEYS, "origin"], case, strict=True))
        carried = carried if k and cases[k - 1][:3] == case[:3] else np.nan
        if isinstance(result, MortlabError):
            failures[names[k]] = result
            carried = np.nan
            continue
        table, by_cell, (now, later) = result
        cells.append(by_cell.assign(**keys)[[*keys, *by_cell.columns]])
        scores.append(table.assign(**keys)[[*keys, *table.columns]])
        vintages.append({**keys, "annuity": now, "revision": now / carried - 1})
        carried = later
    if not scores:
        name, failure = next(iter(failures.items()))
        raise type(failure)(f"Every fit failed. {name}: {failure}")
    for name, failure in failures.items():
        warn(f"{name} is left out: {failure}", MortlabWarning)
    return Backtest(
        pd.concat(scores, ignore_index=True),
        pd.DataFrame(vintages),
        {n: str(e) for n, e in failures.items()},
        pd.concat(cells, ignore_index=True),
        tuple(notes_with_intervals("The backtest", used)),
        {name: spec["model"] for name, spec in specs.items()},
    )


def _estimates_used(part: xr.Dataset, origins: Sequence[int], horizon: int, scored: tuple[int, int]) -> EstimatedCells:
    """Among the cells that are fitted at some origin, or scored after the last."""
    if not marks_in(part):
        return EstimatedCells()
    cells = prepare(part, for_model=False)
    at_scored_age = (scored[0] <= cells.ages) & (cells.ages <= scored[1])
    is_scored = at_scored_age[:, None] & (cells.years <= origins[-1] + horizon)
    return EstimatedCells.among(part, cells.ages, cells.observed & ((cells.years <= origins[-1]) | is_scored))


def _errors(
    specs: Mapping[str, Mapping[str, Any]], given: ForecastError | Mapping[str, ForecastError] | None
) -> dict[str, ForecastError | None]:
    """Each model's constants: those given, or else those that ship."""
    by_label = given if isinstance(given, Mapping) else dict.fromkeys(specs, given)
    errors = {}
    for name in by_label:
        one_of("A label in error", name, list(specs))
    for name, spec in specs.items():
        is_converged = spec["model"] == CONVERGENCE
        method = converged_from(str(spec["method"]).upper()) if is_converged else str(spec["model"]).upper()
        errors[name] = by_label.get(name) or SHIPPED.get(method)
    lacking = [name for name, model_error in errors.items() if model_error is None]
    if lacking:
        cause = f"No calibrated constants ship for {', '.join(lacking)}"
        remedy = f"Give {Option('error', 'LEVEL,TREND')}; {Option('calibrate')} fits them."
        if len(lacking) == len(errors):
            raise InputError(f"{cause}. {remedy}")
        warn(f"{cause}, whose intervals are not scored. {remedy}", MortlabWarning)
    return errors


def _checked(spec: dict[str, Any], long_term_rate: float | str | None) -> dict[str, Any]:
    options = {key: value for key, value in spec.items() if key != "model"}
    if (method := converging_from(spec["model"])) is None:
        fitter(spec["model"], **options)
        return {**spec, "model": model_of(spec["model"]).reference}
    if (rate := options.pop("long_term_rate", long_term_rate)) is None:
        raise InputError(
            f"The model cmi has no default long-term rate. Give one, such as {Option('long_term', '1.5%')}."
        )
    options.pop("step_back", None)
    fitting = model_of(options.pop("method", method)).reference
    fitter(fitting, **options)
    return {
        **spec,
        "model": CONVERGENCE,
        "method": fitting,
        "long_term_rate": parse_rate(rate, "The long-term rate"),
    }
