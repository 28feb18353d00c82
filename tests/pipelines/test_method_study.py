"""A study is the refresh, cell by cell: each is checked against that refresh run alone."""

import re
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
import typer.main
import xarray as xr

from mortlab import data, pipelines, plots
from mortlab.core import InputError, LimitError
from mortlab.core.datasets import notes_of, rates_by_age
from mortlab.core.errors import MortlabWarning, collected_warnings
from mortlab.pipelines.annual.settings import Settings
from mortlab.pipelines.cli.app import app
from mortlab.pipelines.cli.options.varying import varied
from support import csv_of, run

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
QUICK = {"penalties": (100.0, 100.0), "horizon": 0}
LATER = {"recipe": "CMI_2019", "last_year": 2012}


@cache
def lives():
    return data.denmark().sel(age=slice(55, 89), year=slice(1990, 2012))


def men():
    return lives().sel(sex="male")


def with_a_shock():
    recent = men().assign_coords(year=men().year + 11)
    return recent.assign(deaths=recent.deaths * xr.where(recent.year == 2020, 1.3, 1))


def assert_is_the_refresh(cell, experience, **arguments):
    alone = pipelines.refresh(experience, paths=0, **arguments)
    for name, rates in rates_by_age(alone.initial).items():
        np.testing.assert_array_equal(cell[name].dropna("age"), rates.transpose(*cell[name].dims))
    own = alone.samples.sel(long_term_rate=arguments.get("long_term_rate", 0.015))
    for name in ("annuity", "expectation"):
        np.testing.assert_array_equal(cell[name].dropna("age"), own[name].transpose(*cell[name].dims))
    assert (cell.foundation_year == alone.initial.attrs["foundation_year"]).all()
    if "sex" not in experience.dims:
        assert set(notes_of(alone.initial.attrs)) <= set(cell.notes.item().splitlines())


@pytest.mark.parametrize(
    ("experience", "fixed", "vary"),
    [
        (men, QUICK, {"step_back": [1, 3], "knot_spacing": [4, 6]}),
        (men, QUICK, {"first_year": [1990, 1995], "last_year": [2010, 2012]}),
        (men, QUICK, {"ages": [(55, 89), (60, 85)], "correct_exposure": [False, True]}),
        (men, QUICK, {"long_term_rate": [0.01, 0.025], "interest": ["2%", "5%"]}),
        (men, QUICK, {"date": ["2013-01-01", "2020-06-30"], "split": [{"cohort_zero_oldest": 3}]}),
        (men, {}, {"method": ["psap", "lc", "apci", "m7"]}),
        (men, LATER, {"smoothing": [6, 7, (7, 8, 7, 6)]}),
        (men, {"last_year": 2012}, {"recipe": ["CMI_2017", "CMI_2018", "CMI_2019"]}),
        (with_a_shock, QUICK, {"shock_years": [None, "auto"], "year_weights": [None, {2020: 0}, {2020: 0.5}]}),
        (with_a_shock, {"recipe": "CMI_2023"}, {"pandemic": ["weights", "overlay"], "half_life": [1, 3]}),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_each_cell_is_that_refresh_run_alone(experience, fixed, vary):
    dataset = pipelines.study(experience(), vary, **fixed).dataset
    assert dataset.expectation.dims == (*vary, "age")
    for place in np.ndindex(dataset.status.shape):
        chosen = {name: vary[name][k] for name, k in zip(vary, place, strict=True)}
        assert_is_the_refresh(dataset.isel(dict(zip(vary, place, strict=True))), experience(), **fixed, **chosen)


def test_a_spouse_takes_the_other_sexs_rates_and_neither_is_fitted_twice():
    single = pipelines.Basis(projection="CMI_2009", base="S1PxA", long_term="1.5%")
    bases = {"single": single, "joint": single.replace(spouse_base="S1PxA", frequency=12)}
    result = pipelines.study(lives(), {"basis": bases, "step_back": [1]}, **QUICK)
    assert result.fits == 2
    for name, basis in bases.items():
        assert_is_the_refresh(result.dataset.sel(basis=name, step_back=1), lives(), basis=basis, step_back=1, **QUICK)


def test_a_model_of_ones_own_is_a_method_like_any_other():
    calls = []

    def lines(experience, horizon):
        calls.append(horizon)
        years = np.arange(experience.sizes["year"] + horizon)
        crude = np.log(experience.deaths / experience.exposure).values
        slope, level = np.polyfit(years[: crude.shape[1]], crude.T, 1)
        return level[:, None] + slope[:, None] * years

    both = pipelines.study(men(), {"method": ["lc", lines], "step_back": [1, 2]}).dataset
    assert len(calls) == 1
    fixed = pipelines.study(men(), method=lines)
    assert_is_the_refresh(both.sel({"method": "lines", "step_back": 1}), men(), method=lines, step_back=1)
    assert_is_the_refresh(fixed.dataset.sel(fixed.baseline), men(), method=lines)
    broken = pipelines.study(men(), {"method": {"ours": lines, "broken": lambda experience, horizon: None}})
    assert "returned None" in broken.dataset.failure.sel({"method": "broken"}).item()


def test_each_distinct_surface_is_fitted_once(monkeypatch):
    fitted, fit = [], Settings.fit
    monkeypatch.setattr(Settings, "fit", lambda self, part: fitted.append(1) or fit(self, part))
    vary = {"knot_spacing": [None, 4, 6], "step_back": [1, 2], "long_term": ["1%", "2%"], "first_year": [None, 1990]}
    assert pipelines.study(men(), vary, **QUICK).fits == len(fitted) == 2


def test_a_cell_that_fails_is_recorded_and_the_rest_are_kept():
    with collected_warnings() as held:
        result = pipelines.study(men(), {"step_back": [2, 30], "knot_spacing": [4, -1]}, **QUICK)
    assert result.dataset.status.values.tolist() == [["done", "failed"], ["failed", "failed"]]
    for cell in result.failures.itertuples():
        with pytest.raises(InputError) as alone:
            pipelines.refresh(men(), step_back=cell.step_back, knot_spacing=cell.knot_spacing, **QUICK)
        assert cell.failure == str(alone.value)
    assert any(str(warning).startswith("step_back=30, knot_spacing=4: The cell failed: Too few") for warning in held)
    assert len(result.table[["step_back", "knot_spacing"]].drop_duplicates()) == 1
    assert result.ranking()["effect"].isna().all()
    assert "Too few years" in result._repr_html_()
    with pytest.raises(InputError, match="No cell could be run. step_back=30: Too few years"):
        pipelines.study(men(), {"step_back": [30]}, **QUICK)


def test_a_cells_warnings_are_given_with_its_name_and_kept_with_it():
    with collected_warnings() as held:
        result = pipelines.study(with_a_shock(), {"shock_years": [None, "auto"], "half_life": [None, 2]}, **QUICK)
    said = [str(warning) for warning in held]
    assert any(
        re.match(r"shock_years=default.* and shock_years=default.*: Some years look like", text) for text in said
    )
    assert any(re.match(r".*half_life=2 and .*half_life=2: half_life has no effect", text) for text in said)
    assert {f"Warning: {text}" for text in said} <= set(notes_of(result.dataset.attrs))
    has_shock = result.dataset.notes.str.contains("look like a shock")
    assert has_shock.values.tolist() == [[True, True], [False, False]]


def test_one_at_a_time_starts_from_the_recipe_and_ranks_by_range():
    vary = {"step_back": [1, 3], "long_term": [0.01, 0.015, 0.03], "cohort_zero_oldest": [5]}
    result = pipelines.study(men(), vary, one_at_a_time=True, base="S1PMA", **QUICK)
    assert result.baseline == {"step_back": 2, "long_term": 0.015, "cohort_zero_oldest": "default"}
    assert int((result.dataset.status == "done").sum()) == 6
    table = data.base_table("S1PMA")
    assert_is_the_refresh(result.dataset.sel(result.baseline), men(), base=table, **QUICK)
    cell = result.dataset.sel(result.baseline | {"cohort_zero_oldest": "5"})
    assert_is_the_refresh(cell, men(), base=table, split={"cohort_zero_oldest": 5}, **QUICK)

    low, high = (
        pipelines.refresh(men(), base=table, long_term_rate=rate, paths=0, **QUICK).samples.expectation.sel(
            age=65, long_term_rate=rate
        )
        for rate in (0.01, 0.03)
    )
    first = result.ranking().iloc[0]
    assert (first.setting, first.lowest, first.highest) == ("long_term", "0.01", "0.03")
    assert first.effect == pytest.approx(float(high - low))


def test_a_baseline_that_moves_with_another_setting_is_not_given_a_number():
    vary = {"recipe": ["CMI_2019"], "step_back": [2]}
    result = pipelines.study(men(), vary, one_at_a_time=True, last_year=2012)
    assert result.baseline == {"recipe": "CMI_2009", "step_back": "default"}
    assert any("CMI_2019 is a reconstruction" in note for note in result.notes)
    assert any("default base table follows" in note for note in result.notes)


def test_on_a_grid_an_effect_is_the_mean_range():
    result = pipelines.study(lives(), {"step_back": [0, 2, 4], "interest": ["1%", "5%"]}, **QUICK)
    annuity, ranking = result.dataset.annuity.sel(age=70), result.ranking(70, "annuity").set_index(["sex", "setting"])
    for name, other in (("step_back", "interest"), ("interest", "step_back")):
        expected = (annuity.max(name) - annuity.min(name)).mean(other)
        np.testing.assert_allclose(ranking["effect"].xs(name, level="setting"), expected)
    left, right = result.plot(sex="female")
    assert [bar.get_width() for bar in left.patches] == pytest.approx(result.ranking()["effect"][2:].tolist())
    women = result.dataset.sel(sex="female")
    for ax in (right, plots.study_band(women)):
        band = ax.collections[0].get_paths()[0].vertices
        at_65 = women.aggregate.sel(age=65)
        assert set(band[band[:, 0] == 65, 1]) == {float(at_65.min()), float(at_65.max())}


@pytest.mark.parametrize(
    ("fixed", "among", "not_varied"),
    [({"step_back": 1}, {"method", "knot_spacing", "criterion"}, "step_back"), (LATER, {"smoothing"}, "method")],
)
def test_with_nothing_to_vary_it_varies_the_recipes_own_choices(fixed, among, not_varied):
    result = pipelines.study(men(), **fixed)
    assert among <= set(result.settings)
    assert not_varied not in result.settings
    assert result.failures.empty
    assert result.ranking()["effect"].notna().all()
    assert_is_the_refresh(result.dataset.sel(result.baseline), men(), **fixed)


def test_several_populations_each_keep_their_own_years():
    earlier = men().sel(year=slice(None, 2009)).assign_attrs(population="Earlier")
    result = pipelines.study([men(), earlier], {"step_back": [1]}, **QUICK)
    assert list(result.table)[:3] == ["population", "sex", "step_back"]
    assert_is_the_refresh(
        result.dataset.sel(population="Earlier", sex="male", step_back=1), earlier, step_back=1, **QUICK
    )
    with pytest.raises(InputError, match="Two of the datasets are of Denmark, male"):
        pipelines.study([men(), men()], {"step_back": [1]})


def test_executors_give_the_same_study():
    distributed = pytest.importorskip("distributed")
    vary = {"knot_spacing": [4, 6, -1], "half_life": [None, 2]}
    in_turn = pipelines.study(men(), vary, **QUICK).dataset
    in_process = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with ThreadPoolExecutor(2) as threads, distributed.Client(**in_process) as client:
        for executor in (threads, client):
            xr.testing.assert_identical(pipelines.study(men(), vary, executor=executor, **QUICK).dataset, in_turn)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"stepback": [1]}, "not a setting of a refresh. Did you mean 'step_back'"),
        ({"paths": [1]}, "no intervals"),
        ({"method": "psac"}, "must be a list"),
        ({"step_back": []}, "has no values"),
        ({"step_back": [1, 1.0]}, "has the value 1 twice"),
        ({"long_term": [0.01], "long_term_rate": [0.02]}, "are one setting"),
        ({"basis": [object()]}, "need labels"),
        (["step_back"], "vary must give"),
    ],
)
def test_what_cannot_be_varied_is_refused(vary, message):
    with pytest.raises(InputError, match=message):
        pipelines.study(men(), vary)


def test_a_grid_past_the_limit_is_refused_before_any_work():
    with pytest.raises(LimitError, match="one_at_a_time=True"):
        pipelines.study(men(), {"first_year": range(1000), "last_year": range(1000)})


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pipelines.Refresh, "save", lambda *_, **__: None)
    men().reset_coords(drop=True).to_dataframe().assign(sex="male").to_csv("men.csv")
    return ["men.csv", "--penalties", "100,100"]


@pytest.mark.parametrize(
    ("flag", "values", "more"),
    [
        ("exposure", "central,initial", ""),
        ("cohort-weight", "1930=0,1935-1940=0.5", ""),
        ("penalties", "10,10;1e4,1e4", ""),
        ("cohort-zero-to-age", "65,70", ""),
        ("base-percentage", "90%,110%", "--base S1PMA"),
    ],
)
def test_the_command_varies_any_flag_of_refresh(files, flag, values, more):
    table = csv_of("study", *files, *more.split(), "--vary", f"{flag}={values}")
    name = flag.replace("-", "_")
    assert list(table) == ["sex", name, "age", "aggregate", "annuity", "expectation"]
    assert table.loc[table["age"] == 65, "expectation"].nunique() == 2
    for value, cell in table.groupby(name):
        alone = run("refresh", *files, *more.split(), f"--{flag}", value, "--paths", 0, "--jobs", 1)
        assert f"{cell.set_index('age').loc[65, 'expectation']:.2f}" in alone.stdout
        rates = csv_of("refresh", *files, *more.split(), f"--{flag}", value, "--paths", 0).set_index("age")
        assert cell["aggregate"].tolist() == rates.loc[cell["age"], "aggregate"].tolist()


def test_every_flag_of_refresh_can_be_varied_but_for_those_of_its_output():
    flags = {parameter.opts[0] for parameter in typer.main.get_command(app).commands["refresh"].params}
    refused = set()
    for flag in (flag[2:] for flag in flags if flag.startswith("--")):
        try:
            varied([f"{flag}=default"])
        except InputError:
            refused.add(flag)
    assert refused == {"out", "force", "csv", "verbose", "jobs", "scheduler", "paths", "previous", "sex"}


def test_a_switch_that_is_varied_to_off_overrules_the_recipe_or_says_that_it_cannot(files):
    words = ["study", "men.csv", "--recipe", "CMI_2014", "--last-year", 2012, "--one-at-a-time"]
    result = run(*words, "--vary", "overdispersion=off,on", "--vary", "correct-exposure=off,on", "--out", "s.nc")
    assert "correct_exposure=off: --correct-exposure has no effect" in result.stderr
    assert "The baseline has overdispersion on, correct exposure on." in result.stdout
    cell = data.load("s.nc").sel(sex="male", overdispersion=False, correct_exposure=True)
    alone = pipelines.refresh(data.read("men.csv"), recipe="CMI_2014", last_year=2012, overdispersion=False, paths=0)
    np.testing.assert_array_equal(cell.aggregate, alone.initial.aggregate.isel(year=-1).squeeze())


def test_the_report_ranks_draws_and_lists_what_failed(files, tmp_path):
    result = run("study", *files, "--vary", "step-back=1,2,30", "--report", "s.html")
    page = (tmp_path / "s.html").read_text(encoding="utf-8")
    assert result.exit_code == 1
    assert page.count("data:image/png") == 4
    assert "The effect of each choice on e65" in page
    assert "Too few years" in page


def test_a_fixed_weight_holds_beside_one_that_is_varied():
    def rates(*flags):
        table = csv_of("study", "--sex", "male", "--method", "lc", *flags)
        return table.query("age == 65")["aggregate"].tolist()

    both = rates("--year-weight", "2009=0", "--vary", "year-weight=default,2010=0")
    assert both == rates("--vary", "year-weight=2009=0,2009-2010=0")


def test_the_ranking_is_at_an_age_that_every_cell_has(denmark):
    result = pipelines.study(denmark.sel(sex="male"), {"ages": [(50, 90), (70, 95)]}, method="lc", base="S1PMA")
    assert result.ranking().attrs["age"] == 75
    with pytest.warns(MortlabWarning, match="leaves out 1 cell"):
        result.ranking(65)
