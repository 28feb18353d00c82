"""Ages in bands, split by `assemble`."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.interpolate import BSpline
from scipy.optimize import minimize

from mortlab import apc, data, pipelines, projector, valuation
from mortlab.core.errors import ConvergenceError, DataWarning, InputError
from mortlab.psplines import composite_link
from support import csv_of, run, shared

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.errors.MortlabWarning")

AGES = np.arange(111)
FIVES = [*range(0, 91, 5)]
WEEKS = 365.25 / 7


def labelled(ages, starts):
    """Each age's band, as a publisher writes it."""
    ends = dict(zip(starts, [*starts[1:], None], strict=True))
    names = {s: f"{s}+" if end is None else f"{s}-{end - 1}" if end > s + 1 else str(s) for s, end in ends.items()}
    return [names[max(s for s in starts if s <= age)] for age in ages]


def banded(experience, measure, starts):
    cells = experience[measure].fillna(0).to_series().reset_index()
    names = dict(zip(experience.age.values, labelled(experience.age.values, starts), strict=True))
    keys = [key for key in ("sex", "year", "age") if key in cells]
    return cells.assign(age=cells["age"].map(names)).groupby(keys, as_index=False, sort=False)[measure].sum()


@pytest.fixture(scope="module")
def gompertz():
    """A stationary population, whose log rates are a line in age."""
    years = np.arange(2000, 2003)
    mu = np.exp(-10 + 0.09 * AGES[:, None] - 0.02 * (years - 2000))
    exposure = 1e5 * np.exp(-np.cumsum(mu, axis=0))
    grid = ("age", "year")
    return xr.Dataset({"deaths": (grid, exposure * mu), "exposure": (grid, exposure)}, {"age": AGES, "year": years})


def test_the_split_minimises_the_stated_objective():
    """Against a general optimiser, on a basis built here."""
    exposure = 2000 * np.exp(-((AGES / 85) ** 6))
    deaths = np.random.default_rng(1).poisson(exposure * (5e-4 + np.exp(-10 + 0.095 * AGES)))
    totals, widths = np.add.reduceat(deaths, FIVES).astype(float), np.diff([*FIVES, 111])
    basis = BSpline.design_matrix(AGES, 2.5 * np.arange(-3, 48), 3).toarray()
    differences = np.diff(np.eye(basis.shape[1]), 2, axis=0)

    def objective(theta):
        counts = exposure * np.exp(basis @ theta)
        sums = np.add.reduceat(counts, FIVES)
        slope = (
            2 * basis.T @ (counts * np.repeat(1 - totals / sums, widths)) + 200 * differences.T @ differences @ theta
        )
        return 2 * (sums - totals * np.log(sums)).sum() + 100 * np.square(differences @ theta).sum(), slope

    best = minimize(objective, np.linspace(-9, 0, basis.shape[1]), jac=True, method="BFGS", tol=1e-8).x
    curve = exposure * np.exp(basis @ best)
    expected = curve * np.repeat(totals / np.add.reduceat(curve, FIVES), widths)
    np.testing.assert_allclose(composite_link.split(totals, widths, exposure), expected, rtol=1e-4)


def test_a_gompertz_law_is_recovered_from_banded_deaths(gompertz):
    result = pipelines.assemble(banded(gompertz, "deaths", FIVES), banded(gompertz, "exposure", list(AGES)))
    np.testing.assert_allclose(result.experience.deaths, gompertz.deaths, rtol=1e-5)
    assert result.cells["estimated"].all()
    assert result.experience.deaths_band.sel(year=2000, age=[62, 90, 110]).values.tolist() == ["60 to 64", "90+", "90+"]
    assert "exposure_band" not in result.experience.coords


def test_bands_may_differ_between_years_and_files_and_keep_their_totals(gompertz):
    schemes = {2000: [0, 1, *range(5, 86, 5)], 2001: [0, 15, 45, 65, 75, 85], 2002: list(AGES)}
    deaths = pd.concat([banded(gompertz.sel(year=[year]), "deaths", starts) for year, starts in schemes.items()])
    found = pipelines.assemble(deaths, banded(gompertz, "exposure", [*range(0, 101, 10)])).experience
    for year, starts in schemes.items():
        for measure, edges in (("deaths", starts), ("exposure", [*range(0, 101, 10)])):
            totals = [np.add.reduceat(each[measure].sel(year=year).values, edges) for each in (found, gompertz)]
            np.testing.assert_allclose(*totals, rtol=1e-12)
    assert (found.deaths_band.sel(year=2002) == "").all()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
def test_a_split_file_reads_back_and_goes_back_into_its_bands(gompertz, tmp_path, suffix):
    first = pipelines.assemble(banded(gompertz, "deaths", FIVES), banded(gompertz, "exposure", FIVES))
    first.save(path := tmp_path / f"split{suffix}")
    for found in (data.read(path), pipelines.assemble(path).experience):
        for name in ("deaths", "exposure"):
            np.testing.assert_allclose(found[name], first.experience[name], rtol=1e-5)
            assert (found[f"{name}_band"] == first.experience[f"{name}_band"]).all()
    # With the true exposure, the deaths are split again and come right.
    mended = pipelines.assemble(path, banded(gompertz, "exposure", list(AGES))).experience
    np.testing.assert_allclose(mended.deaths, gompertz.deaths, rtol=1e-5)
    assert "exposure_band" not in mended.coords


def test_later_bands_leave_single_ages_that_add_up_to_them(gompertz):
    singles = [banded(gompertz, measure, list(AGES)) for measure in ("deaths", "exposure")]
    result = pipelines.assemble(*singles, banded(gompertz, "deaths", FIVES))
    assert not result.cells["estimated"].any()
    revised = pipelines.assemble(*singles, banded(gompertz * 1.01, "deaths", FIVES)).experience
    np.testing.assert_allclose(revised.deaths, 1.01 * gompertz.deaths, rtol=1e-5)


@pytest.mark.parametrize("command", ["check", "fit lc", "refresh"])
def test_other_commands_point_to_assemble(gompertz, tmp_path, command):
    table = banded(gompertz, "deaths", FIVES).merge(banded(gompertz, "exposure", FIVES))
    table.to_csv(path := tmp_path / "bands.csv", index=False)
    result = run(*command.split(), path, *(["--out", tmp_path / "out"] if command == "refresh" else []))
    assert result.exit_code == 2
    assert "grouped ages (0-4)" in result.stderr
    assert "mortlab assemble" in result.stderr
    assert len(csv_of("assemble", path)) == 3 * 111


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table[table["age"] != "60-64"], "60-64"),
        (lambda table: table.replace({"60-64": "60-65"}), "overlap"),
        (lambda table: table.replace({"90+": "90"}), "plain 90"),
    ],
)
def test_bands_that_do_not_tile_the_ages_are_refused(gompertz, change, message):
    with pytest.raises(InputError, match=message):
        pipelines.assemble(change(banded(gompertz, "deaths", FIVES)), banded(gompertz, "exposure", FIVES))


def test_a_split_that_does_not_converge_is_an_error(gompertz, monkeypatch):
    monkeypatch.setattr(composite_link, "_MOST_STEPS", 1)
    with pytest.raises(ConvergenceError, match="exposure of 2000 cannot be split"):
        pipelines.assemble(banded(gompertz, "deaths", FIVES), banded(gompertz, "exposure", FIVES))


def test_a_band_with_no_deaths_shows_no_exposure_in_its_rate(gompertz):
    deaths = banded(gompertz, "deaths", FIVES)
    deaths.loc[deaths["age"] == "10-14", "deaths"] = 0
    rates = deaths.assign(mx=deaths["deaths"] / banded(gompertz, "exposure", FIVES)["exposure"]).drop(columns="deaths")
    with pytest.warns(DataWarning, match="have no deaths"):
        found = pipelines.assemble(deaths, rates).experience
    np.testing.assert_allclose(found.exposure.sel(age=12), gompertz.exposure.sel(age=12), rtol=0.01)


def test_canada_as_the_hmd_gives_it():
    folder = shared("data/hmd/CAN_5x1")
    found = pipelines.assemble(folder).experience.sel(sex="male", year=2000, age=slice(60, 64)).sum()
    deaths, rate = (
        pd.read_csv(folder / name, sep=r"\s+", skiprows=2, na_values=".").set_index(["Year", "Age"])["Male"][
            2000, "60-64"
        ]
        for name in ("Deaths_5x1.txt", "Mx_5x1.txt")
    )
    assert [found.deaths, found.exposure] == pytest.approx([deaths, deaths / rate], rel=1e-12)


def fitted(experience):
    """APCI's rates, its projection, and its last year as a base table."""
    surface = apc.fit_apci(experience.sel(age=slice(20, 100)), zero_cohorts=(30, 110)).surface
    projection = projector.converge(apc.initial_rates(surface, step_back=0, convergence="CMI_2016"), 0.015)
    rates = np.exp(surface["log_mu"].sel(year=slice(None, 2019)))
    q = (1 - np.exp(-rates.isel(year=-1, drop=True))).to_series().rename("q").reset_index()
    return rates.sel(age=slice(60, 89)), projection, data.base_table(q, date="2019-01-01", extend=True)


@cache
def by_single_age(population):
    experience = data.read(shared(f"data/hmd/{population}")).sel(year=slice(1979, 2019))
    return experience, fitted(experience)


def worst_gaps(population, exposure_too, top):
    """In weeks of cohort e65, on one base table and on each fit's own; and in per cent of the fitted rates."""
    experience, (true_rates, true_projection, true_base) = by_single_age(population)
    starts = [*range(0, top + 1, 5)]
    parts = banded(experience, "deaths", starts), banded(experience, "exposure", starts if exposure_too else list(AGES))
    rates, projection, base = fitted(pipelines.assemble(*parts).experience)
    true, *found = (
        valuation.expectation(*basis, ages=65, date="2020-01-01")
        for basis in ((true_projection, true_base), (projection, true_base), (projection, base))
    )
    return [*(float(abs(e65 - true).max()) * WEEKS for e65 in found), 100 * float(abs(rates / true_rates - 1).max())]


# An independent trial's worst gaps, over eight HMD populations.
@pytest.mark.parametrize(
    ("exposure_too", "top", "bounds"),
    [
        (False, 100, (0.6, 0.6, 0.5)),
        (False, 90, (1.0, 1.7, 1.4)),
        (False, 85, (1.4, 2.4, 3.7)),
        (True, 100, (0.7, 0.8, 0.5)),
        (True, 90, (3.2, 19, 2.2)),
        (True, 85, (4.3, 49, 16)),
    ],
)
@pytest.mark.parametrize("population", ["GBRTENW", "GBR_NP"])
def test_improvements_survive_banding(population, exposure_too, top, bounds):
    np.testing.assert_array_less(worst_gaps(population, exposure_too, top), bounds)


def test_cohorts_of_single_ages_guide_the_split_of_a_later_year():
    """Births alternate between large and small, which no smooth curve could recover."""
    years = np.arange(2000, 2003)
    mu = np.exp(-10 + 0.08 * AGES)[:, None]
    exposure = (1e5 + 2e4 * ((years - AGES[:, None]) % 2)) * np.exp(mu - np.cumsum(mu, axis=0))
    exposure[0] = exposure[0, 0]
    exposure[1, 2] = exposure[0, 1] * np.exp(-mu[0, 0])
    grid = ("age", "year")
    true = xr.Dataset({"deaths": (grid, exposure * mu), "exposure": (grid, exposure)}, {"age": AGES, "year": years})
    parts = [(true.sel(year=[2000]), list(AGES)), (true.sel(year=[2001, 2002]), FIVES)]
    with pytest.warns(DataWarning, match="only some years have their exposure at 90"):
        result = pipelines.assemble(*(banded(part, name, starts) for part, starts in parts for name in true))
    np.testing.assert_allclose(result.experience.exposure, true.exposure, rtol=1e-3)


@pytest.mark.parametrize(
    ("starts", "message"),
    [([*range(0, 81, 5)], "as young as 80"), ([0, *range(5, 86, 10)], "as wide as 45-54"), (FIVES, None)],
)
def test_coarse_bands_are_warned_of_by_assemble_and_by_a_fit(gompertz, starts, message, recwarn):
    longer = xr.concat([gompertz.assign_coords(year=gompertz.year + 3 * k) for k in range(3)], "year")
    experience = pipelines.assemble(*(banded(longer, name, starts) for name in longer)).experience
    pipelines.fit("lc", experience.sel(age=slice(40, 95)))
    doubts = [str(w.message) for w in recwarn if "changed the improvements" in str(w.message)]
    assert [message in doubt for doubt in doubts] == ([True, True] if message else [])


def test_january_populations_whose_bands_change_are_averaged_in_the_bands_that_they_share(gompertz):
    schemes = {2000: [*range(0, 86, 5)], 2001: FIVES, 2002: list(AGES)}
    lives = pd.concat([banded(gompertz.sel(year=[year]), "exposure", starts) for year, starts in schemes.items()])
    found = pipelines.assemble(banded(gompertz, "deaths", FIVES), (lives, {"exposure": "january"})).experience
    for year in (2000, 2001):
        mean = gompertz.exposure.sel(year=[year, year + 1]).mean("year")
        totals = [np.add.reduceat(each.values, schemes[year]) for each in (found.exposure.sel(year=year), mean)]
        np.testing.assert_allclose(*totals)


def test_the_year_that_a_refresh_drops_keeps_its_marks(denmark, recwarn):
    """Without them, the steps from last year's run would see an open group that only some years have."""
    men = denmark.sel(sex="male", drop=True)
    longer = xr.concat([men.isel(year=[0, 1, 2]).assign_coords(year=[1971, 1972, 1973]), men], "year")
    experience = pipelines.assemble(*(banded(longer, name, FIVES) for name in ("deaths", "exposure"))).experience
    assert pipelines.refresh(experience, recipe="CMI_2016", last_year=2012, paths=0).movement is not None
    assert not [warning for warning in recwarn if "changed the improvements" in str(warning.message)]


def test_infant_deaths_do_not_bend_the_curve_above_them(gompertz):
    experience = gompertz.copy(deep=True)
    experience.deaths[0] = 400
    deaths = banded(experience, "deaths", [0, 1, 15, 45, 65, 75, 85])
    with pytest.warns(DataWarning, match="bands of deaths are as wide as 15-44"):
        found = pipelines.assemble(deaths, banded(experience, "exposure", list(AGES))).experience
    np.testing.assert_allclose(found.deaths, experience.deaths, rtol=1e-4)


def test_a_last_year_in_bands_leaves_the_earlier_oldest_ages_to_kannisto_thatcher():
    true = data.read(shared("data/hmd/GBRTENW")).sel(sex="male", year=slice(2000, 2019), drop=True)
    deaths = [
        banded(true.sel(year=slice(None, 2018)), "deaths", list(AGES)),
        banded(true.sel(year=[2019]), "deaths", FIVES),
    ]
    found = pipelines.assemble(*deaths, banded(true, "exposure", [*range(0, 86, 5)])).experience
    oldest = [each.exposure.sel(age=slice(95, 99)).sum("age") for each in (found, true)]
    np.testing.assert_allclose(*oldest, rtol=0.1)


def test_an_open_group_of_deaths_that_changes_is_warned_of(gompertz):
    deaths = [
        banded(gompertz.sel(year=years), "deaths", starts)
        for years, starts in (([2000], list(AGES)), ([2001, 2002], FIVES))
    ]
    with pytest.warns(DataWarning, match="only some years have their deaths at 90"):
        pipelines.assemble(*deaths, banded(gompertz, "exposure", FIVES))


def test_rates_in_other_bands_than_the_deaths_are_refused(gompertz):
    rates = banded(gompertz, "deaths", [0, 1, *FIVES[1:]]).assign(mx=0.01).drop(columns="deaths")
    with pytest.raises(InputError, match="a death rate for ages 1 to 4 in 2000"):
        pipelines.assemble(banded(gompertz, "deaths", list(AGES)), rates)


def test_one_year_of_single_ages_is_too_few_for_kannisto_thatcher(gompertz):
    longer = xr.concat([gompertz.assign_coords(year=gompertz.year + 3 * k) for k in range(4)], "year")
    early, last = longer.isel(year=slice(-1)), longer.isel(year=[-1])
    files = [banded(early, name, FIVES) for name in early]
    result = pipelines.assemble(*files, banded(last, "deaths", list(AGES)), banded(last, "exposure", [*range(91)]))
    assert (result.experience.exposure_band.sel(age=95) == "90+").all()
