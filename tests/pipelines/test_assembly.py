import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mortlab import data, pipelines
from mortlab.core import DataWarning, InputError, OutputError
from support import ONS_WORKBOOK, csv_of, run, shared

KEYS = ["sex", "year", "age"]
LATER = ("finalreftables2019.xlsx", "deaths_by_age_marital.csv", "ukpopulationestimates18382022.xlsx")
LATEST = ("ons_uk_population_2023.rda", "mye24tablesuk.xlsx")
ASIS = "asis09_demogdata_pop_exp_2002_to_2019.csv"


def recent(*names):
    return [shared(f"data/ons/recent/{name}") for name in names]


@pytest.fixture(scope="module")
def truth():
    """A stationary population of men, 2000-2019, at ages 70 to 105+."""
    ages = np.arange(70, 131)
    january = 1e5 * np.exp(-0.2 * (np.exp(0.1 * (np.arange(70, 132) - 70)) - 1))
    exposure = (january[:-1] + january[1:]) / 2
    year = pd.DataFrame({"age": np.minimum(ages, 105), "deaths": -np.diff(january), "exposure": exposure})
    year = year.groupby("age", as_index=False).sum()
    return pd.concat([year.assign(sex="male", year=t) for t in range(2000, 2020)], ignore_index=True)


@pytest.fixture
def write(truth, tmp_path):
    """A file of some of the truth, closed at an open age."""

    def write(name, years=(2000, 2019), measures=("deaths", "exposure"), top=105, times=1, mark="+", **columns):
        own = truth[truth["year"].between(*years)]
        own = own.assign(age=own["age"].clip(upper=top)).groupby(KEYS)[list(measures)].sum() * times
        own = own.reset_index().astype({"age": str}).replace({"age": {str(top): f"{top}{mark}"}})
        own.assign(**columns).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


def test_a_later_file_overrides_cell_by_cell_and_blanks_do_not(write, truth, tmp_path):
    (tmp_path / "b.csv").write_text("sex,year,age,deaths\nmale,2003,75,5000\nmale,2003,76,\n")
    result = pipelines.assemble(write("a.csv"), tmp_path / "b.csv")
    cell = (truth["year"] == 2003) & (truth["age"] == 75)
    np.testing.assert_allclose(result.cells["deaths"], truth["deaths"].mask(cell, 5000))
    assert result.cells["deaths_file"].tolist() == np.where(cell, "b.csv", "a.csv").tolist()
    assert set(result.cells["exposure_file"]) == {"a.csv"}
    [revision] = result.revisions.to_dict("records")
    assert (revision["year"], revision["age"], revision["later_file"]) == (2003, 75, "b.csv")
    assert revision["change"] == pytest.approx(5000 / truth.loc[cell, "deaths"].item() - 1)
    np.testing.assert_allclose(pipelines.assemble(tmp_path / "b.csv", write("a.csv")).cells["deaths"], truth["deaths"])


@pytest.mark.parametrize("top", [85, 90])
def test_a_later_total_confirms_single_ages_or_replaces_them(write, truth, top):
    same = write("same.csv", (2000, 2009), ["exposure"], top)
    more = write("more.csv", (2010, 2019), ["exposure"], top, times=1.0005)
    result = pipelines.assemble(write("a.csv"), same, more)
    cells = result.cells
    assert cells["estimated"].equals((cells["year"] >= 2010) & (cells["age"] >= top))
    assert set(cells.query("year < 2010 and age >= @top")["exposure_file"]) == {"a.csv"}
    assert set(cells.query("estimated")["exposure_file"]) == {"more.csv"}
    oldest = cells["estimated"]
    assert cells["exposure"][oldest].sum() == pytest.approx(1.0005 * truth["exposure"][oldest].sum())
    np.testing.assert_allclose(cells.query("age < 100")["exposure"], truth.query("age < 100")["exposure"], rtol=0.03)
    assert result.revisions.query("open")["age"].tolist() == [top] * 10
    np.testing.assert_allclose(result.revisions["change"], 0.0005)


def test_later_single_ages_replace_a_group(write, truth):
    result = pipelines.assemble(
        write("d.csv", measures=["deaths"]), write("a.csv", top=90, measures=["exposure"]), write("b.csv")
    )
    np.testing.assert_allclose(result.cells["exposure"], truth["exposure"])
    assert result.revisions.empty


def test_groups_that_start_at_different_ages_are_each_split(write):
    early, late = write("a.csv", (2000, 2004), ["exposure"], 85), write("b.csv", (2005, 2019), ["exposure"], 90)
    result = pipelines.assemble(write("d.csv", measures=["deaths"]), early, late)
    assert "from age 85 in 2000-2004 and from age 90 in 2005-2019 is estimated" in result.experience.attrs["notes"]
    assert result.experience["exposure"].notnull().all()


@pytest.mark.parametrize(
    ("deaths", "need"), [({"years": (2012, 2019)}, "10 years of deaths"), ({"top": 95}, "deaths by single age")]
)
def test_a_group_that_cannot_be_split_stays_open(write, truth, deaths, need):
    with pytest.warns(DataWarning, match=f"90\\+ is not split.*{need}"):
        result = pipelines.assemble(
            write("d.csv", measures=["deaths"], **deaths), write("e.csv", measures=["exposure"], top=90)
        )
    assert result.experience["open_age"] == 90
    oldest = truth.query("year == 2019 and age >= 90")["deaths"].sum()
    assert result.experience["deaths"].sel(age=90, year=2019).item() == pytest.approx(oldest)


def test_an_open_group_written_as_a_plain_number(write):
    first, plain = write("a.csv"), write("b.csv", measures=["exposure"], top=90, mark="", times=1.01)
    with pytest.raises(InputError, match="b.csv: age 90 .* looks like an open group.*open_age.: 90"):
        pipelines.assemble(first, plain)
    assert pipelines.assemble(first, plain, open_age=90).cells["estimated"].sum() == 16 * 20
    assert csv_of("assemble", first, plain, "--open-age", f"{plain}=90")["estimated"].sum() == 16 * 20
    with pytest.raises(InputError, match="must be the top age, 90"):
        pipelines.assemble(first, (plain, {"open_age": 89}))
    with pytest.raises(InputError, match="none ends at 89"):
        pipelines.assemble(first, open_age=89)


def test_gaps_name_their_years(write):
    early = write("a.csv", (2000, 2009))
    with pytest.raises(InputError, match="no deaths for 2010-2012 and no exposure for 2010-2012"):
        pipelines.assemble(early, write("b.csv", (2013, 2019)))
    with pytest.raises(InputError, match="have no exposure for 2010\\."):
        pipelines.assemble(early, write("d.csv", measures=["deaths"]), write("e.csv", (2011, 2019), ["exposure"]))
    with pytest.raises(InputError, match="no female deaths for 2000-2004 at any age"):
        pipelines.assemble(early, write("f.csv", (2005, 2009), sex="female"))
    with pytest.raises(InputError, match="no male deaths for 2010-2019 at age 70-74"):
        pipelines.assemble(
            early, pd.read_csv(write("b.csv", (2010, 2019))).query("age not in ['70','71','72','73','74']")
        )
    with pytest.raises(InputError, match="None of the files has exposure"):
        pipelines.assemble(write("d.csv", measures=["deaths"]))


def test_years_at_the_ends_with_one_measure_are_left_out(write):
    result = pipelines.assemble(write("d.csv", (2002, 2019), ["deaths"]), write("e.csv", (2000, 2018), ["exposure"]))
    assert result.experience["year"].values.tolist() == list(range(2002, 2019))
    assert "with deaths but no exposure: 2019." in result.experience.attrs["notes"]
    assert "with exposure but no deaths: 2000-2001." in result.experience.attrs["notes"]


@pytest.mark.parametrize(
    ("term", "column", "odd"),
    [("age_definition", "age_definition", "nearest"), ("exposure", "exposure_type", "initial")],
)
def test_definitions_must_agree(write, term, column, odd):
    silent, stated = write("a.csv"), write("b.csv", **{column: odd})
    with pytest.raises(InputError, match=f"differ in their {column.replace('_', ' ')}.*a.csv: .*assumed.*b.csv: {odd}"):
        pipelines.assemble(silent, stated)
    assert pipelines.assemble(silent, stated, **{term: odd}).experience[column] == odd
    with pytest.raises(InputError, match="differ in their"):
        pipelines.assemble(silent, stated, **{term: {"nearest": "last", "initial": "central"}[odd]})


def test_the_population_is_the_one_that_the_files_share(write, tmp_path):
    both = tmp_path / "both.csv"
    pd.concat([pd.read_csv(write("x.csv", area=area, times=k)) for k, area in enumerate(["North", "South"], 1)]).to_csv(
        both, index=False
    )
    south, north = write("s.csv", area="South", times=2), write("n.csv", area="North")
    result = pipelines.assemble(both, south)
    assert (result.experience.attrs["population"], len(result.revisions)) == ("South", 0)
    with pytest.raises(InputError, match="share several populations: North, South"):
        pipelines.assemble(both, write("a.csv"))
    with pytest.raises(InputError, match="no population in common .*s.csv: South; n.csv: North"):
        pipelines.assemble(south, north)
    with pytest.warns(DataWarning, match="a.csv changes the (deaths|exposure) of 2000-2019 by up to -50%"):
        pipelines.assemble(south, write("a.csv"))


def test_column_names_for_one_file_or_for_those_that_have_them(write, tmp_path):
    first, odd = write("a.csv"), tmp_path / "odd.csv"
    odd.write_text("sex,year,age,N\nmale,2003,75,90000\n")
    for columns in ("exposure=N", f"{odd}=exposure=N"):
        assert csv_of("assemble", first, odd, "--columns", columns, "--revisions")["later"].tolist() == [90000]
    with pytest.raises(InputError, match="exposure=N, but no column"):
        pipelines.assemble(first, columns="exposure=N")
    with pytest.raises(InputError, match="got 'column'"):
        pipelines.assemble(first, (odd, {"column": "exposure=N"}))


def test_a_seam_is_measured_along_cohorts(write):
    first = write("a.csv", (2000, 2012))
    with pytest.warns(DataWarning, match="large seam in the (deaths|exposure) in 2013, from a.csv to b.csv"):
        seams = pipelines.assemble(first, write("b.csv", (2013, 2019), times=1.02)).seams.set_index("measure")
    assert seams.loc["exposure", "step"] == pytest.approx(0.02, abs=0.002)
    assert seams["large"].to_dict() == {"deaths": False, "exposure": True}
    assert not pipelines.assemble(first, write("b.csv", (2013, 2019))).seams["large"].any()
    # Files that agree where they overlap are one series.
    assert pipelines.assemble(first, write("b.csv", (2012, 2019))).seams.empty


def test_a_shock_does_not_hide_a_seam(write):
    shock, fewer = (
        write("b.csv", (2016, 2016), ["deaths"], times=1.15),
        write("c.csv", (2013, 2019), ["deaths"], times=0.93),
    )
    later = pd.concat([pd.read_csv(fewer).query("year < 2016"), pd.read_csv(shock)])
    with pytest.warns(DataWarning, match="large seam in the deaths in 2013.*-7.00% male"):
        pipelines.assemble(write("a.csv", (2000, 2012), ["deaths"]), later, write("e.csv", measures=["exposure"]))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
def test_saved_files_read_back_and_can_be_added_to(write, tmp_path, suffix):
    files = [write("d.csv", (2000, 2015), ["deaths"], area="North"), write("e.csv", (2000, 2015), ["exposure"], 90)]
    result, path = pipelines.assemble(*files), tmp_path / f"saved{suffix}"
    result.save(path)
    with pytest.raises(OutputError):
        result.save(path)
    back = data.read(path)
    np.testing.assert_allclose(back["exposure"], result.experience["exposure"], rtol=1e-14)
    assert (back.attrs["population"], back["open_age"], back.attrs["assumed"]) == (
        "North",
        105,
        "age_definition exposure_type",
    )
    assert "Exposure from age 90 in 2000-2015 is estimated" in back.attrs["notes"]

    # Its estimates are made again with the new deaths, and its cells keep their first origins.
    more = [write("d2.csv", (2016, 2019), ["deaths"]), write("e2.csv", (2016, 2019), ["exposure"], 90)]
    pd.testing.assert_frame_equal(pipelines.assemble(path, *more).cells, pipelines.assemble(*files, *more).cells)


def test_origins_in_netcdf_do_not_get_in_the_way(write, tmp_path):
    result = pipelines.assemble(write("d.csv", measures=["deaths"]), write("e.csv", measures=["exposure"], top=90))
    result.save(tmp_path / "saved.nc")
    saved = data.load(tmp_path / "saved.nc")
    assert saved["estimated"].sel(sex="male", year=2010, age=[89, 90]).values.tolist() == [False, True]
    assert set(saved["exposure_file"].values.ravel()) == {"e.csv"}
    for model in ("apc", "psap"):
        found, expected = (pipelines.fit(model, own.sel(sex="male")).surface for own in (saved, result.experience))
        xr.testing.assert_allclose(found, expected)
    np.testing.assert_allclose(data.read(saved + saved)["deaths"], 2 * result.experience["deaths"])


def test_a_table_of_no_stated_sex(write, tmp_path):
    plain = pd.read_csv(write("a.csv")).drop(columns="sex")
    result = pipelines.assemble(plain)
    for name in ("saved.csv", "saved.nc"):
        result.save(tmp_path / name)
        assert data.read(tmp_path / name)["deaths"].dims == ("age", "year")
    with pytest.raises(InputError, match="of no stated sex.*sex="):
        pipelines.assemble(plain, write("a.csv"))
    assert pipelines.assemble(plain, write("a.csv"), sex="male").revisions.empty


def test_the_command_on_the_ons_files(tmp_path):
    result = run("assemble", shared(ONS_WORKBOOK), *recent(*LATER), "--out", tmp_path / "ew.csv")
    assert (result.exit_code, result.stderr) == (0, "")
    for said in ("England & Wales: 1961-2022", "23 November 2023", "Revisions", "no exposure: 2023-2024"):
        assert said in result.stdout
    assert list(pd.read_csv(tmp_path / "ew.csv", nrows=1))[:5] == [*KEYS, "deaths", "exposure"]


def beside_the_trial(result, name):
    cells = result.cells.merge(pd.read_csv(shared(f"reference/trial/{name}")), on=KEYS, how="outer")
    assert (cells["deaths_x"] == cells["deaths_y"]).all()
    return cells


def test_england_and_wales_to_2024():
    result = pipelines.assemble(shared(ONS_WORKBOOK), *recent(*LATER, *LATEST))
    cells = beside_the_trial(result, "ew_1961_2024_post_census2021.csv")
    # The trial estimates from 2002. Until 2011 the ONS's own single ages add up to the later totals, and are kept.
    oldest = (cells["age"] >= 90) & (cells["year"] >= 2002)
    assert (cells["exposure"] == cells["population"])[~oldest].all()
    assert cells["estimated"].equals(oldest & (cells["year"] >= 2012))
    totals = cells[oldest].groupby(["sex", "year"])[["exposure", "population"]].sum()
    np.testing.assert_allclose(totals["exposure"], totals["population"], atol=8)  # It rounds each of 16 ages.
    assert set(zip(result.seams["measure"], result.seams["year"], strict=True)) == {
        ("exposure", 2023),
        ("exposure", 2024),
    }


def test_england_and_wales_before_the_2021_census():
    deaths, populations = recent(LATER[0], ASIS)
    with pytest.warns(DataWarning, match="age 105 is taken to be 105\\+"):
        result = pipelines.assemble(
            shared(ONS_WORKBOOK), deaths, populations, columns="female_exposure=f,male_exposure=m"
        )
    cells = beside_the_trial(result, "ew_1961_2019_pre_census2021.csv")
    assert (cells["exposure"] == cells["population"]).all()
