"""The annual refresh: deaths and exposure in, default initial rates out."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import xarray as xr

from ...core import limits, parallel
from ...core.datasets import noted, notes_of, sex_of
from ...core.datasets.dimensions import combine, label, members
from ...core.datasets.notes import WARNING
from ...core.dates import DateLike
from ...core.errors import InputError, MortlabError, MortlabWarning, collected_warnings, issue, warn
from ...core.fitting.fits import Fit, FitSet
from ...core.unused import UnusedOption, warn_unused
from ...valuation.assumptions import other_sex
from ..basis.basis import Basis
from ..models import AnyModel, model_of
from .basis_record import basis_attrs
from .bridge import STEPS, previous_basis_of
from .last_year import last_years_run
from .movement import REVISED, Previous, changed_settings, load_previous
from .one_population import refresh_member
from .planning import RefreshRequest, planned
from .recipes import CMI_2009
from .refresh_summary import refresh_html
from .sample_basis import SampleBasis
from .settings import Settings
from .shocks import shocks_of
from .users_basis import sample_basis_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _UsualText(str):
    """CMI_2009's choice as a default, which can be told from the same choice made by a caller."""


class _UsualNumber(int):
    """The same, for a number."""


_METHOD, _STEP_BACK = _UsualText(CMI_2009.method), _UsualNumber(CMI_2009.step_back)
_PATHS = _UsualNumber(500)


@dataclass(frozen=True, eq=False, repr=False)
class Refresh:
    """The result of `refresh`.

    Attributes
    ----------
    initial : xarray.Dataset
        The default rates, for `projector.converge`.
    experience : xarray.Dataset
        The data used.
    fits : FitSet
        Its fit, for each sex or population.
    base : xarray.Dataset or None
        The illustrative base table.
    samples : xarray.Dataset or None
        `annuity` and `expectation` (long_term_rate, age) on that table, at 1%, 1.5%, 2% and the run's own rate.
    intervals : xarray.Dataset or None
        The fit's 95% bounds for the rates and the values; for P-splines and Whittaker-Henderson only.
    movement : xarray.Dataset or None
        The change from the previous run, by `step`, with both runs' rates valued on this run's date and basis. Under a
        later recipe with no previous run, it is the change from last year's recipe on the same data. It is None if a
        step cannot be fitted. After a run with a provisional year, it has the step "revised provisional year".
    without_shock : xarray.Dataset or None
        Rates and values with the years of any shock weighted out.
    failures : dict
        The error of each sex or population that could not be refreshed.
    bridge : xarray.Dataset or None
        As `movement`, but "previous" is the figure that the previous run printed. The steps "valuation date",
        "long-term rate", "interest", "base table", "projection settings" and "pension terms" lead from that to
        `movement`'s. A step that could not be measured is NaN, and "not separated" is what such steps come to between
        them.
    notes : tuple of str
        The notes on the movement and on the basis. Those on the rates are in `initial`, and follow them into a value.
    """

    initial: xr.Dataset
    experience: xr.Dataset
    fits: FitSet[Fit]
    base: xr.Dataset | None
    samples: xr.Dataset | None
    intervals: xr.Dataset | None
    movement: xr.Dataset | None
    without_shock: xr.Dataset | None
    failures: Mapping[str, str]
    bridge: xr.Dataset | None = None
    notes: tuple[str, ...] = ()
    _basis: SampleBasis | None = field(default=None, kw_only=True)

    def save(self, folder: str | PathLike[str], *, force: bool = False, executor: Executor | None = None) -> None:
        """Write the rates, the report, the workbook, the data used and their manifest: all of them or none.

        Parameters
        ----------
        folder : path
            Where to write them.
        force : bool, default False
            Replace an earlier run's files.
        executor : concurrent.futures.Executor, optional
            Processes in which to draw the charts and write the workbook.

        Raises
        ------
        OutputError
            If a file exists, or cannot be written.
        """
        # The one place where the refresh reaches a front. The report imports this module only for its types.
        from ..report.refresh_files import save

        save(self, folder, force, executor)

    def plot(self) -> "list[Axes]":
        """The initial rates by age, with their two components, for each sex or population.

        Returns
        -------
        list of matplotlib.axes.Axes
            The charts, which share one figure.

        Raises
        ------
        InputError
            If the rates have been edited so that they cannot be read.
        """
        from ... import plots
        from ...core.charts.panels import panels

        return panels(members(self.initial), lambda part, ax: plots.component(part, ax=ax))

    def _repr_html_(self) -> str:
        return refresh_html(self)

    def __repr__(self) -> str:
        attrs = self.initial.attrs
        years = f"to {attrs['last_data_year']}, foundation {attrs['foundation_year']}"
        return f"<refresh: {attrs.get('population', 'data')} {years}>"


def refresh(
    experience: xr.Dataset,
    *,
    last_year: int | None = None,
    first_year: int | None = None,
    ages: tuple[int, int] | None = None,
    method: AnyModel = _METHOD,
    step_back: int = _STEP_BACK,
    correct_exposure: bool = False,
    previous: str | PathLike[str] | None = None,
    base: xr.Dataset | str | None = None,
    paths: int = _PATHS,
    split: Mapping[str, Any] | None = None,
    executor: parallel.Executor = None,
    progress: parallel.Progress = None,
    recipe: str | None = None,
    pandemic: str | None = None,
    half_life: float | None = None,
    year_weights: Mapping[int, float] | None = None,
    shock_years: str | None = None,
    long_term_rate: float | str | None = None,
    interest: float | str | None = None,
    date: DateLike | None = None,
    basis: Basis | str | PathLike[str] | None = None,
    **options: Any,
) -> Refresh:
    """Rebuild the default initial rates for each sex or population, by one version's recipe.

    Parameters
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them.
    last_year : int, optional
        The last year of data. By default the recipe's, or for CMI_2009 the data's.
    first_year : int, optional
        The first. By default 1961, or from CMI_2014 the last year less 40, as far as the data has them.
    ages : (int, int), optional
        The youngest and oldest ages fitted. By default the recipe's, as far as the data has them: 18-102 for CMI_2009.
    method : str or callable, default "psac"
        Any model of `pipelines.fit`, or your own function. Every recipe but CMI_2009's keeps its own: "psac", or from
        CMI_2016 "apci".
    step_back : int, default 2
        Years from the last year back to the foundation year: 2 to CMI_2013, 3 to CMI_2015, and then 0.
    correct_exposure : bool, default False
        Apply `data.correct_exposure` first.
    previous : path, optional
        The folder of an earlier run, to explain the movement from. A folder that mixes two runs is refused.
    base : xarray.Dataset or str, optional
        For the sample values: by default the previous run's, else S1PxA in the UK, else the data's own life table.
    paths : int, default 500
        Draws behind the fit's intervals, which only P-splines and Whittaker-Henderson have; 0 leaves them out.
    split : dict, optional
        More options of `apc.initial_rates`. A `step_back` here must agree with the argument, if that is given.
    executor : int, str, dask Client or concurrent.futures.Executor, optional
        A number of local processes, a Dask scheduler's address, or what else runs the tasks. By default they run in
        turn.
    progress : callable, optional
        Called with the tasks done, and the tasks in all.
    recipe : str, optional
        A key of `pipelines.RECIPES`, such as "CMI_2023". By default "CMI_2009". Each departure from it is noted.
    pandemic : {"weights", "overlay"}, optional
        "weights" gives 2020 onwards the recipe's weights, or CMI_2023's if it has none. "overlay" fits those years in
        full, beside an overlay that runs off; that is mortlab's own model, and needs no recipe.
    half_life : float, optional
        Of the overlay, in years. By default 1.
    year_weights : dict, optional
        Weights by calendar year, in place of the recipe's for those years. The experience's own multiply them.
    shock_years : {"auto"}, optional
        Give weight 0 to the years that look like a shock, and let P-splines and Whittaker-Henderson allow for
        overdispersion. The notes say what was done. By default the recipe stands, and shocks are warned of.
    long_term_rate : float or str, optional
        Of every value and projection that the run shows, as 0.0125 or "1.25%". By default 1.5%, as an illustration.
        Like `interest` and `date`, it does not move the initial rates, and is not taken from the previous run.
    interest : float or str, optional
        Of the annuities that the run shows. By default 5%.
    date : str or datetime.date, optional
        The calculation date of the values that the run shows. By default 1 July of the year after the last year.
    basis : Basis or path, optional
        The basis of every value that the run shows, with the refreshed initial rates in the place of those that it
        names. `base`, `long_term_rate`, `interest` and `date` override it.
    **options
        The model's own. The later recipes take one number for `smoothing`, as the S of the period term.

    Returns
    -------
    Refresh
        The rates, with their fits, sample values, intervals and movement. Its `save` writes the folder.

    Raises
    ------
    InputError
        If the data does not suit the recipe, the previous run cannot be used, or a basis that was given cannot
        be valued.
    ConvergenceError
        If no member's fit converges. If only some fail, they are left out with a warning.

    Examples
    --------
    >>> from mortlab import data, pipelines
    >>> pipelines.refresh(data.denmark(), paths=0)
    <refresh: Denmark to 2012, foundation 2010>
    """
    request = RefreshRequest(
        recipe=recipe,
        pandemic=pandemic,
        half_life=half_life,
        year_weights=year_weights,
        last_year=last_year,
        first_year=first_year,
        ages=ages,
        method=None if method is _METHOD else method,
        step_back=None if step_back is _STEP_BACK else step_back,
        correct_exposure=correct_exposure,
        split=split,
        options=options,
        shock_years=shock_years,
    )
    plan = planned(experience, request)
    used, settings, notes = plan.experience, plan.settings, list(plan.notes)
    last, recorded = int(used.year[-1]), settings.recorded()
    overrides = {"base": base, "long_term": long_term_rate, "interest": interest, "date": date}
    with collected_warnings() as held:
        asked = sample_basis_of(basis, overrides, experience)
    for warning in held:
        issue(warning)
    # An option of reading may yet be used by the caller, for the data.
    remarks = [f"{WARNING}{warning}" for warning in held if not isinstance(warning, UnusedOption)]
    sampled = asked.after(last)
    attrs = basis_attrs(sampled)
    earlier = None if previous is None else load_previous(previous)
    if earlier is not None:
        remarks += _check_previous(earlier, used, recorded)
    elif settings.recipe != CMI_2009.name:
        try:
            earlier = last_years_run(experience, request, plan, asked)
        except MortlabError as error:
            remarks.append(f"The change since last year cannot be shown: {error}")

    _warn_of_unused(settings, paths)
    paths = limits.whole("The number of paths", paths, 0, limits.REPLICATES)
    parts = list(members(used))
    shocks = [shocks_of(used, selection, options.get("weights"), plan.allowance) for selection, _ in parts]
    one = partial(refresh_member, settings=settings, asked=sampled, earlier=earlier, paths=paths)
    spouses = [_other_sex_of(used, selection) if sampled.takes_spouses_rates else None for selection, _ in parts]
    tasks = [partial(one, part, *more) for (_, part), *more in zip(parts, shocks, spouses, strict=True)]
    done, failures = [], {}
    results = parallel.run(tasks, executor, progress, [label(selection) for selection, _ in parts])
    for (selection, _), result in zip(parts, results, strict=True):
        if isinstance(result, MortlabError):
            failures[label(selection)] = result
        else:
            done.append((selection, result))
    if not done:
        name, first = next(iter(failures.items()))
        raise type(first)(f"{name}: {first}" if name else str(first))
    notes += [warn(f"{name} is left out: {error}", MortlabWarning) for name, error in failures.items()]

    def gathered(name: str) -> xr.Dataset | None:
        found = [(selection, made[name]) for selection, made in done if name in made]
        if not found:
            return None
        whole = combine(found)
        if name == "bridge":
            whole.attrs["previous_basis"] = previous_basis_of({label(selection): part for selection, part in found})
        # Members whose steps differ are stacked in alphabetical order.
        return whole.sel(step=[step for step in STEPS if step in whole.step]) if "step" in whole.dims else whole

    initial = combine([(selection, made["initial"]) for selection, made in done])
    initial = initial.assign_attrs(noted(initial.attrs, notes), refresh=recorded, last_data_year=last, **attrs)
    fits = FitSet(tuple((selection, made["fit"]) for selection, made in done))
    extras = {name: gathered(name) for name in ("base", "samples", "intervals", "movement", "without_shock", "bridge")}
    by_member = combine([(selection, xr.Dataset(attrs=noted({}, made["remarks"]))) for selection, made in done])
    failed = {name: str(error) for name, error in failures.items()}
    remarks += notes_of(by_member.attrs)
    return Refresh(initial, used, fits, **extras, failures=failed, notes=tuple(remarks), _basis=sampled)


def _other_sex_of(experience: xr.Dataset, selection: Mapping[str, Any]) -> xr.Dataset | None:
    sex = other_sex(selection.get("sex"))
    return experience.sel({**selection, "sex": sex}) if sex and sex in experience["sex"] else None


def _warn_of_unused(settings: Settings, paths: int) -> None:
    model = model_of(settings.method)
    if not model.has_intervals:
        warn_unused("only P-splines and Whittaker-Henderson have intervals", paths=bool(paths) and paths is not _PATHS)
    settings.warn_of_unused()


def _check_previous(earlier: Previous, used: xr.Dataset, recorded: str) -> list[str]:
    then, now = earlier.experience.attrs.get("population"), used.attrs.get("population")
    if int(earlier.experience.year[-1]) > int(used.year[-1]):
        raise InputError(f"The previous run has data to {int(earlier.experience.year[-1])}, later than this one's.")
    notes = list(earlier.notes)
    if ("sex" in earlier.experience.coords) != ("sex" in used.coords):
        then = f"{then} ({sex_of(earlier.experience) or 'no one sex stated'})"
        now = f"{now} ({sex_of(used) or 'no one sex stated'})"
    if then != now:
        effect = f"If they are different lives, the movement shows that as {REVISED}."
        notes.append(warn(f"The previous run is for {then}, and this one for {now}. {effect}", MortlabWarning))
    if changed := changed_settings(earlier, used, recorded):
        notes.append(f"These settings differ from the previous run's: {', '.join(changed)}.")
    return notes
