"""Whatever xarray does to a dataset, every public function gives the member-by-member result or a MortlabError."""

import inspect
import os
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mortlab import apc, data, leecarter, pipelines, plots, projector, psplines, valuation
from mortlab.core import MortlabError

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
PACKAGES = ("data", "projector", "valuation", "psplines", "leecarter", "apc", "plots", "pipelines")
DATE = "2011-07-01"
LIVES = {"ages": [70, 80], "date": DATE}
ERROR = {"error": pipelines.ForecastError(0.02, 0.01), "last_data_year": 2012}
SMOOTH = {"penalties": (10, 100), "knot_spacing": 6}


def through_a_file(dataset, suffix=".nc", read=data.load, **options):
    with tempfile.TemporaryDirectory() as folder:
        data.save(dataset, Path(folder, f"saved{suffix}"))
        return read(Path(folder, f"saved{suffix}"), **options)


@cache
def pool(kind):
    """Datasets of one kind that differ in their figures, their extent and each of their conventions."""
    if kind == "experience":
        both = data.denmark().sel(age=slice(62, 85), year=slice(1995, 2012))
        men, women = (both.sel(sex=sex, drop=True) for sex in ("male", "female"))
        return [
            men,
            women,
            data.read(women, age_definition="nearest"),
            women.sel(age=slice(64, 84), year=slice(None, 2011)),
            data.read(women, exposure="initial"),
            data.read(men, open_age=85),
            data.weighted(women, years={2009: 0, 2011: 0.5}),
            data.weighted(men, years={2009: 0, 2011: 0.5}),
            data.weighted(men, years={2010: 0}),
        ]
    if kind == "surface":
        return [psplines.fit(experience, horizon=60, **SMOOTH).surface for experience in pool("experience")[:4]]
    if kind == "initial":
        rates = [apc.initial_rates(surface) for surface in pool("surface")]
        return [*rates, through_a_file(rates[1], ".csv", data.read_initial_rates, date="2010-07-01")]
    if kind == "projection":
        core = projector.converge(projector.cmi_2009_defaults("male").drop_vars("sex"), 0.015)
        redated = through_a_file(projector.flat("3%"), read=data.read_projection, date="1992-01-01")
        converged = [core, projector.converge(pool("initial")[3], 0.01)]
        return [
            *converged,
            projector.flat("2%"),
            projector.series_92(),
            redated,
            projector.from_surface(pool("surface")[1]),
        ]
    tables = [("S1PMA", None), ("S1PFA", None), ("S1PMA", "2007-07-01"), ("PCMA00", None)]
    return [data.base_table(name, date=date).drop_vars("sex") for name, date in tables]


def usual(kind):
    return pool(kind)[2 if kind == "projection" else 0]


def parameters_again(projection):
    with tempfile.TemporaryDirectory() as folder:
        projector.save_parameters(projection, Path(folder, "basis.toml"))
        return projector.converge(**projector.load_parameters(Path(folder, "basis.toml")))


@cache
def spline():
    return psplines.fit(usual("experience"), horizon=60, **SMOOTH)


def valued(projection):
    return valuation.annuity(projection, usual("base"), **LIVES)


def pooled(experience):
    return data.life_table(experience, (2009, 2011))


def chart(draw, *args, **options):
    return draw(*args, ax=Figure().add_subplot(), **options)


def of_projection_and_base(name, call):
    return [
        (name, "projection", lambda p: call(p, usual("base"))),
        (name, "base", lambda b: call(usual("projection"), b)),
    ]


# Results are carried on to a figure that depends on their conventions, so that losing one shows.
CALLS = [
    ("data.read", "experience", lambda e: pooled(data.read(e))),
    ("data.select", "experience", lambda e: pooled(data.select(e, years=(2000, 2011)))),
    ("data.weighted", "experience", lambda e: pooled(data.weighted(e, years={2010: 0.5}))),
    ("data.correct_exposure", "experience", lambda e: pooled(data.correct_exposure(e))),
    ("data.check", "experience", data.check),
    ("data.life_table", "experience", pooled),
    ("data.save", "experience", lambda e: pooled(through_a_file(e, ".csv", data.read))),
    (
        "data.save",
        "base",
        lambda b: valuation.annuity(usual("projection"), through_a_file(b, ".csv", data.base_table), **LIVES),
    ),
    ("data.save", "projection", lambda p: valued(through_a_file(p, ".csv", data.read_projection))),
    ("data.read_projection", "projection", lambda p: valued(data.read_projection(p, hold_last_year=True))),
    ("data.base_table", "base", lambda b: valuation.annuity(usual("projection"), data.base_table(b), **LIVES)),
    ("psplines.fit", "experience", lambda e: apc.initial_rates(psplines.fit(e, horizon=0, **SMOOTH).surface).aggregate),
    (
        "psplines.whittaker_henderson",
        "experience",
        lambda e: psplines.whittaker_henderson(e, penalties=1e3, horizon=2).surface,
    ),
    ("leecarter.fit", "experience", lambda e: projector.from_surface(leecarter.fit(e).forecast(5))),
    ("leecarter.renshaw_haberman", "experience", lambda e: leecarter.renshaw_haberman(e, cohort_trend=False).surface),
    ("apc.fit", "experience", lambda e: apc.fit(e, "CBD").forecast(5)),
    ("apc.fit_apci", "experience", lambda e: apc.fit_apci(e).surface),
    ("pipelines.fit", "experience", lambda e: pipelines.fit("lc", e).surface),
    ("pipelines.refresh", "experience", lambda e: pipelines.refresh(e, paths=0, **SMOOTH).initial.aggregate),
    ("pipelines.study", "experience", lambda e: pipelines.study(e, {"step_back": [1]}, **SMOOTH).dataset.aggregate),
    (
        "pipelines.backtest",
        "experience",
        lambda e: pipelines.backtest(e, ["cbd"], ages=(64, 84), origins=[2008], horizon=2, paths=5).scores[
            ["population", "rmse"]
        ],
    ),
    ("pipelines.project", "experience", lambda e: pipelines.project("LC_Male_ONS_EW_2011_Central", e)),
    ("pipelines.crude_improvements", "experience", pipelines.crude_improvements),
    ("pipelines.compare_improvements", "experience", lambda e: pipelines.compare_improvements(e, usual("experience"))),
    (
        "pipelines.actual_over_expected",
        "experience",
        lambda e: pipelines.actual_over_expected(e, usual("base"), usual("projection")),
    ),
    *of_projection_and_base(
        "pipelines.actual_over_expected", lambda p, b: pipelines.actual_over_expected(usual("experience"), b, p)
    ),
    ("apc.initial_rates", "surface", lambda s: valued(projector.converge(apc.initial_rates(s), 0.01))),
    ("projector.from_surface", "surface", lambda s: valued(projector.from_surface(s, percentile=10))),
    ("projector.cohort_profile", "surface", projector.cohort_profile),
    ("projector.converge", "initial", lambda i: valued(projector.converge(i, 0.01))),
    ("pipelines.sensitivity", "initial", lambda i: pipelines.sensitivity(i, usual("base"), long_term_rates=[0.01])),
    ("pipelines.by_version", "base", lambda b: pipelines.by_version(b, "2010-01-01", 0.01)),
    ("pipelines.graduate", "experience", lambda e: pipelines.graduate(e, "GM(0,2)").table),
    ("projector.minimum", "projection", lambda p: valued(projector.minimum(p, "2.5%"))),
    ("projector.percentage", "projection", lambda p: valued(projector.percentage(p, 0.9))),
    ("projector.blend", "projection", lambda p: valued(projector.blend([p, pool("projection")[0]]))),
    ("projector.splice", "projection", lambda p: valued(projector.splice(projector.flat("1%"), p, after=2012))),
    ("projector.rebase", "projection", lambda p: projector.rebase(p, usual("base")).reduction_factor),
    ("projector.components", "initial", lambda i: projector.components(projector.converge(i, 0.01))),
    ("projector.mp_scale", "projection", lambda p: valued(projector.mp_scale(p, "MP-2020", jump_off=2012))),
    ("projector.rebuild", "projection", lambda p: valued(projector.rebuild(p, keep="reduction_factor"))),
    ("projector.save_parameters", "projection", lambda p: valued(parameters_again(p))),
    ("projector.ons_projection", "base", lambda b: projector.ons_projection(2004, "Male_S", base=b)),
    ("valuation.library_points", "projection", lambda p: valuation.library_points(p, sex="male")),
    *of_projection_and_base("valuation.annuity", lambda p, b: valuation.annuity(p, b, **LIVES)),
    ("valuation.annuity", "base", lambda b: valuation.annuity(usual("projection"), b, spouse_base=b, **LIVES)),
    *of_projection_and_base(
        "valuation.liabilities",
        lambda p, b: valuation.liabilities(p, b, pd.DataFrame({"sex": ["M"], "age": 70.5, "pension": 1}), date=DATE),
    ),
    *of_projection_and_base("valuation.expectation", lambda p, b: valuation.expectation(p, b, **LIVES)),
    *of_projection_and_base("valuation.survival", lambda p, b: valuation.survival(p, b, to_age=90, **LIVES)),
    *of_projection_and_base("valuation.mortality", lambda p, b: valuation.mortality(p, b, **LIVES)),
    *of_projection_and_base("valuation.grid", lambda p, b: valuation.grid(p, b, **LIVES)),
    *of_projection_and_base(
        "valuation.model_points", lambda p, b: valuation.model_points(p, b, date=DATE, points=[(70, 5)])
    ),
    (
        "pipelines.value_percentiles",
        "base",
        lambda b: pipelines.value_percentiles(spline().simulate(60, 5, seed=1), b, **LIVES),
    ),
    *of_projection_and_base(
        "pipelines.value_intervals", lambda p, b: pipelines.value_intervals(p, b, **LIVES, **ERROR)
    ),
    ("pipelines.forecast_paths", "projection", lambda p: valued(pipelines.forecast_paths(p, paths=2, **ERROR))),
    (
        "pipelines.initial_rate_intervals",
        "base",
        lambda b: pipelines.initial_rate_intervals(spline(), long_term_rate=0.01, base=b, paths=5, **LIVES).annuity,
    ),
    ("plots.fit_heatmap", "surface", lambda s: chart(plots.fit_heatmap, s)),
    ("plots.component", "initial", lambda i: chart(plots.component, i)),
    ("plots.improvement_heatmap", "projection", lambda p: chart(plots.improvement_heatmap, p, to_year=2030)),
    ("plots.base_rates", "base", lambda b: chart(plots.base_rates, b)),
    *of_projection_and_base("plots.mortality_rates", lambda p, b: chart(plots.mortality_rates, p, b, DATE)),
]
# The other charts take their datasets through the same check as these. reproduce and library_workbook need the CMI's
# own populations, and pass them to pipelines.project.
# shock_years gives one list for all the members, and difference takes one member.
NOT_CALLED = {
    "pipelines.calibrate",
    "pipelines.reproduce",
    "pipelines.library_workbook",
    "data.shock_years",
    "pipelines.difference",
    "pipelines.compare",
    *(f"plots.{name}" for name in plots.__all__),
}


def figures(result, member=None):
    """A result's numbers, or one member's, without the blanks that stacking adds."""
    if isinstance(result, Axes):
        curves = [line for line in result.lines if len(line.get_ydata()) > 2]  # Not the rules that mark a year.
        drawn = [line.get_ydata() for line in curves] + [mesh.get_array() for mesh in result.collections]
        arrays = [np.ma.filled(np.ma.asarray(values, dtype=float), np.nan) for values in drawn if values is not None]
    elif isinstance(result, pd.DataFrame):
        if member is not None:
            result = result[result["member" if "member" in result else "population"] == member]
        arrays = [result.select_dtypes("number").to_numpy(dtype=float, na_value=np.nan)]
    else:
        result = result if member is None else result.sel(member=member)
        variables = [result] if isinstance(result, xr.DataArray) else [result[name] for name in sorted(result)]
        arrays = [variable.transpose(*sorted(variable.dims)).values for variable in variables]
    values = np.concatenate([np.ravel(array) for array in arrays])
    return values[~np.isnan(values)]


def outcome(call, dataset):
    try:
        return call(dataset)
    except MortlabError:
        return None


def stacked(first, second):
    return xr.concat(
        [first, second], pd.Index(["first", "second"], name="member"), join="outer", coords="different", compat="equals"
    )


# Each gives the same dataset in another form, so the result must be the same, and no error.
HARMLESS = {
    "copied": lambda d: d.copy(deep=True),
    "transposed": lambda d: d.transpose(*reversed(list(d.dims))),
    "saved and loaded": through_a_file,
    "selected": lambda d: d.expand_dims(member=["x", "y"]).sel(member="y", drop=True),
    "merged": lambda d: xr.merge([d[name] for name in d], join="exact", compat="equals", combine_attrs="drop"),
    "rebuilt": lambda d: xr.Dataset({name: d[name] for name in d}),
}
EVERY_CALL = pytest.mark.parametrize("case", range(len(CALLS)), ids=[f"{name}-{kind}" for name, kind, _ in CALLS])
# Each call meets a few random members. Set MORTLAB_TEST_SEED to meet others.
SEED = int(os.environ.get("MORTLAB_TEST_SEED", "0"))


@cache
def plain_result(case, index):
    _, kind, call = CALLS[case]
    return outcome(call, pool(kind)[index])


def pair(case, stream):
    """The first member of a pool, and one that differs from it, in either order."""
    random = np.random.default_rng([SEED, case, stream])
    return random.permutation([0, random.integers(1, len(pool(CALLS[case][1])))]).tolist()


@EVERY_CALL
def test_another_form_gives_the_same_result(case):
    name, kind, call = CALLS[case]
    # A call that always failed would pass every test here as a refusal.
    assert figures(plain_result(case, 0)).size or name == "data.check"
    index = max(pair(case, 0))
    index = 0 if plain_result(case, index) is None else index
    changed = pool(kind)[index]
    # A projection's parameters are attributes alone, so these forms lose them.
    forms = [form for form in HARMLESS if name != "projector.save_parameters" or form not in ("merged", "rebuilt")]
    for form in np.random.default_rng([SEED, case]).permutation(forms):
        changed = HARMLESS[form](changed)
    np.testing.assert_allclose(figures(call(changed)), figures(plain_result(case, index)), rtol=1e-7)


@EVERY_CALL
def test_a_stack_gives_each_members_result(case):
    _, kind, call = CALLS[case]
    indexes = dict(zip(("first", "second"), pair(case, 0), strict=True))
    stack = stacked(*(pool(kind)[index] for index in indexes.values()))
    whole = outcome(call, stack)
    if whole is not None:
        for label, index in indexes.items():
            np.testing.assert_allclose(figures(whole, label), figures(plain_result(case, index)), rtol=1e-7)

    second, original = stack.sel(member="second", drop=bool((SEED + case) % 2)), pool(kind)[indexes["second"]]
    if kind == "experience":
        # Taken out of a stack it keeps its blank edges, which in experience are missing data.
        second = second.sel(age=original.age.values, year=original.year.values)
    alone = outcome(call, second)
    if alone is not None:
        np.testing.assert_allclose(figures(alone), figures(plain_result(case, indexes["second"])), rtol=1e-7)


@EVERY_CALL
def test_a_sum_is_of_like_with_like(case):
    _, kind, call = CALLS[case]
    one, other = xr.align(*(pool(kind)[index] for index in pair(case, 1)))
    share = 1 if kind == "experience" else 0.5
    found = outcome(call, share * (one + other))
    if found is None:
        return
    conventions = [key for key in one.coords if not one[key].dims]
    assert all(one[key].item() == other[key].item() for key in conventions)
    expected = one.copy(deep=True)
    for name in set(one) & set(other):
        expected[name].values = share * (one[name].values + other[name].values)
    np.testing.assert_allclose(figures(found), figures(call(expected[list(set(one) & set(other))])), rtol=1e-7)


def test_every_function_of_a_dataset_is_called():
    takers = set()
    for package in PACKAGES:
        module = import_module(f"mortlab.{package}")
        for name in module.__all__:
            function = getattr(module, name)
            parameters = inspect.signature(function).parameters.values() if inspect.isfunction(function) else ()
            if any("Dataset" in str(parameter.annotation) for parameter in parameters):
                takers.add(f"{package}.{name}")
    assert len(takers) > 50
    assert takers - NOT_CALLED - {name for name, _, _ in CALLS} == set()
