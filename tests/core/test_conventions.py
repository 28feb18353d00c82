"""Edits, sums and stacks of datasets. Each figure is checked against a calculation on plain arrays."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mortlab import apc, data, leecarter, pipelines, projector, psplines, valuation
from mortlab.core import DataWarning, InputError, MortlabWarning, OutputError
from mortlab.core.datasets.conventions import names
from support import ROOT

AT_65 = {"ages": 65, "date": "2009-07-01"}


@pytest.fixture(scope="module")
def core():
    return pipelines.project("CMI_2009_M [1.5%]")


@pytest.fixture(scope="module")
def base():
    return data.base_table("S1PMA")


@pytest.fixture
def men(denmark):
    return denmark.sel(sex="male")


def floored(projection):
    rates = projection.improvement
    return projection.assign(improvement=rates.clip(min=0.03).where(rates.age < 120, rates))


def annuity_by_hand(improvement, base, base_part):
    """At 65 on 1 July 2009, from rates dated 1 January, with the base table `base_part` of the way through 2002."""
    log_factor = np.log1p(-improvement.sel(year=slice(2003, None))).cumsum("year").to_pandas()
    alive, total = 1.0, 0.0
    for term, age in enumerate(range(65, 151)):
        total += alive / 1.05**term
        now = np.interp(2009 + term + 181 / 365, log_factor.columns, log_factor.loc[age])
        q = float(base.q.sel(age=min(age, 120))) * np.exp(now - base_part * log_factor.loc[age, 2003])
        alive *= 1 - min(q, 1)
    return total


@pytest.mark.parametrize(
    ("edit", "right"),
    [
        (floored, 13.794),
        (lambda p: 0.5 * p, 12.509),
    ],
)
def test_an_edited_projection_is_refused_until_it_is_rebuilt(core, base, edit, right):
    edited = edit(core)
    with pytest.raises(InputError, match=r'disagree.*projector.rebuild\(projection, keep="improvement"\)'):
        valuation.annuity(edited, base, **AT_65)
    value = valuation.annuity(projector.rebuild(edited, keep="improvement"), base, **AT_65)
    assert float(value) == pytest.approx(annuity_by_hand(edited.improvement, base, 243 / 365), abs=1e-9)
    assert float(value) == pytest.approx(right, abs=5e-4)
    assert value.attrs["projection"].endswith("(edited)")


def test_rebuilding_from_reduction_factors():
    flat = projector.flat("2%")
    rebuilt = projector.rebuild(flat.assign(reduction_factor=flat.reduction_factor**2), keep="reduction_factor")
    assert float(rebuilt.improvement.sel(age=65, year=2020)) == pytest.approx(1 - 0.98**2)


def test_a_projection_is_labelled_by_its_figures(core, base):
    def label(projection):
        return valuation.annuity(projection, base, **AT_65).attrs["projection"]

    lower = pipelines.project("CMI_2009_M [1%]")
    assert label(core.sel(age=slice(55, None), year=slice(2000, None))) == "CMI_2009_M [1.5%] (rebuilt)"
    second = xr.concat([core, lower], "rate", coords="different", compat="equals").isel(rate=1)
    for edited in (core.where(core.age < 70, lower), core.assign_coords(timing_date="2006-07-01"), second):
        assert label(edited) == "CMI_2009_M [1.5%] (rebuilt) (edited)"


def test_rebased_factors_still_agree(core, base):
    rebased = core.assign(reduction_factor=core.reduction_factor / core.reduction_factor.sel(year=2002, drop=True))
    assert float(valuation.annuity(rebased, base, **AT_65)) == pytest.approx(13.194, abs=5e-4)


def test_stacked_base_tables_keep_their_dates(core, base):
    later = data.base_table("S1PMA", date="2002-12-01")
    values = valuation.annuity(core, xr.concat([base, later], "table", coords="different", compat="equals"), **AT_65)
    by_hand = [annuity_by_hand(core.improvement, base, days / 365) for days in (243, 334)]
    np.testing.assert_allclose(values, by_hand, rtol=1e-10)


@pytest.mark.parametrize("change", ["assign_attrs", "assign_coords"])
def test_the_one_that_the_user_changed_is_used(core, base, change):
    later = getattr(base, change)(date="2002-12-01")
    value = float(valuation.annuity(core, later, **AT_65))
    assert value == pytest.approx(annuity_by_hand(core.improvement, base, 334 / 365), abs=1e-9)


def test_changing_both_differently_is_refused(core, base):
    torn = base.assign_attrs(date="2003-01-01").assign_coords(date="2004-01-01")
    with pytest.raises(InputError, match="attribute date is '2003-01-01' and the coordinate is '2004-01-01'"):
        valuation.annuity(core, torn, **AT_65)


def test_a_mean_over_members_that_differ_is_refused(core, base):
    stack = xr.concat([base, data.base_table("S1PMA", date="2007-07-01")], "table", coords="different", compat="equals")
    with pytest.raises(InputError, match="lost its date"):
        valuation.annuity(core, stack.mean("table", keep_attrs=True), **AT_65)


def test_a_member_that_is_selected_without_its_conventions_is_refused(core, base):
    stack = xr.concat([base, data.base_table("PCMA00")], "table", coords="different", compat="equals", join="inner")
    with pytest.raises(InputError, match="lost its date.*drop=True"):
        valuation.annuity(core, stack.isel(table=1, drop=True), **AT_65)


def test_years_of_different_exposure_cannot_be_joined(men):
    parts = [men.sel(year=slice(None, 1999)), data.read(men, exposure="initial").sel(year=slice(2000, None))]
    with pytest.raises(InputError, match="exposure_type differs by year: central and initial"):
        leecarter.fit(xr.concat(parts, "year", coords="different", compat="equals", data_vars="all"))


def test_open_ages_above_the_data_do_not_stop_a_join(men):
    closed = data.read(men.sel(age=slice(60, 89)).to_dataframe()[["deaths", "exposure"]].reset_index(), sex="male")
    parts = [men.sel(age=slice(60, 89), year=slice(None, 1999)), closed.sel(year=slice(2000, None))]
    joined = xr.concat(parts, "year", coords="different", compat="equals", data_vars="all")
    assert leecarter.fit(joined).deviance == pytest.approx(leecarter.fit(closed).deviance)


def test_experience_built_by_hand_says_what_is_assumed(men):
    cut = men.sel(age=slice(60, 89))
    bare = xr.Dataset({name: (("age", "year"), cut[name].values) for name in cut}, {d: cut[d].values for d in cut.dims})
    with pytest.warns(DataWarning, match="does not state its age definition or exposure type"):
        fit = leecarter.fit(bare)
    assert "exposure_type='central'" in fit.notes[0]


def test_adding_weighted_experiences_keeps_the_weights(denmark):
    men, women = (data.weighted(denmark.sel(sex=s, age=slice(60, 89)), years={2003: 0.5}) for s in denmark.sex.values)
    assert np.unique(leecarter.fit(men + women).residuals.weight).tolist() == [0.5, 1]
    with pytest.raises(InputError, match="lost its weighting"):
        leecarter.fit(men + denmark.sel(sex="female"))


def test_the_weights_of_a_sum_are_right_or_refused_once_edited(denmark):
    men, women = (denmark.sel(sex=sex, age=slice(60, 89)) for sex in ("male", "female"))
    weighted = data.weighted(men, years={2005: 0})
    both = weighted + data.weighted(women, years=pd.Series({2005: 0.0}))
    reset = both.assign(weight=weighted.weight.reset_coords(drop=True))
    assert np.unique(leecarter.fit(reset).residuals.weight).tolist() == [0, 1]
    for edited in (
        both[["deaths", "exposure", "weight"]],
        both.assign(weight=both.weight.where(both.year != 2010, 0.5)),
    ):
        with pytest.raises(InputError, match="weights were added up"):
            leecarter.fit(edited)


def test_weighted_experience_can_be_masked_by_unweighted(men):
    weighted = data.weighted(men.sel(age=slice(60, 89)), years=xr.DataArray([0.0], {"year": [2005]}))
    masked = leecarter.fit(weighted.where(men.year > 1980, drop=True))
    assert masked.observations == 30 * (2012 - 1980 - 1)


def test_a_life_table_is_pooled_with_the_weights(men):
    q = data.life_table(data.weighted(men, years={2009: 0, 2010: 0.5}), (2009, 2011)).q
    cells = men.sel(age=80, year=[2010, 2011])
    m = np.dot([0.5, 1], cells.deaths) / np.dot([0.5, 1], cells.exposure)
    assert float(q.sel(age=80)) == pytest.approx(2 * m / (2 + m))
    without = data.life_table(data.weighted(men, years={2009: 0}), (2009, 2011))
    assert float(without.q.sel(age=80)) == pytest.approx(0.0659, abs=5e-5)
    assert (without.attrs["date"], without.attrs["name"]) == ("2010-07-01", "Denmark life table 2010-2011")


def test_infants_die_early_in_the_year(men):
    cell = men.sel(age=0, year=2010)
    m = float(cell.deaths / cell.exposure)
    assert float(data.life_table(men, (2010, 2010)).q.sel(age=0)) == pytest.approx(m / (1 + 0.9 * m), rel=1e-12)


@pytest.mark.parametrize(
    ("edit", "label"),
    [
        (lambda q: q, "100% S1PMA"),
        (lambda q: q.round(6).astype("float32"), "100% S1PMA"),
        (lambda q: (0.9 * q).where(q < 1, 1), "90% S1PMA"),
        (lambda q: (1.75 * q).clip(max=1), "175% S1PMA"),
        (lambda q: q.where(q.age != 70, 0.03), "S1PMA (edited)"),
    ],
)
def test_a_table_is_labelled_by_its_figures(core, base, edit, label, tmp_path):
    table = base.assign(q=edit(base.q)).sel(age=slice(50, None))
    data.save(table, tmp_path / "table.csv")
    own_level = "Core" if label == "100% S1PMA" else "Advanced"
    from_a_file = data.base_table(tmp_path / "table.csv")
    for form, level in ((table, own_level), (data.base_table(table), own_level), (from_a_file, "Advanced")):
        assert valuation.annuity(core, form, **AT_65).attrs["base_table"].startswith(f"{label} ({level}) for life")


def test_members_that_differ_cannot_share_a_table(base, tmp_path):
    stack = xr.concat([base, data.base_table("S1PMA", date="2007-07-01")], "table", coords="different", compat="equals")
    with pytest.raises(OutputError, match="only as .nc.*date differs by table"):
        data.save(stack, tmp_path / "tables.csv")


def test_the_sexes_mismatch_reaches_the_notes(core):
    with pytest.warns(MortlabWarning, match="male lives and the base table for female"):
        value = valuation.annuity(core, data.base_table("S1PFA"), **AT_65)
    assert "male lives and the base table for female" in value.attrs["notes"]


def test_sexes_stacked_along_another_dimension_meet_their_own_tables():
    parts = [pipelines.project(f"CMI_2009_{letter} [1.5%]") for letter in "MF"]
    stack = xr.concat(parts, pd.Index(["his", "hers"], name="who"), coords="different", compat="equals")
    values = valuation.annuity(stack, data.base_table("S1PxA"), **AT_65)
    tables = [data.base_table(name) for name in ("S1PMA", "S1PFA")]
    by_hand = [annuity_by_hand(part.improvement, table, 243 / 365) for part, table in zip(parts, tables, strict=True)]
    np.testing.assert_allclose(values, by_hand, rtol=1e-10)


@pytest.mark.parametrize("scenario", [1, 2])
@pytest.mark.parametrize("to_year", [2030, 2066])
def test_old_age_scenarios_say_when_rates_run_out(base, scenario, to_year):
    value = valuation.annuity(projector.flat("2%", to_year=to_year), base, old_age_scenario=scenario, **AT_65)
    assert np.isnan(value)
    assert f"after {to_year}" in value.attrs["missing"]


@pytest.mark.parametrize(
    ("years", "effect"), [((2010, 2011, 2012), "carried over from other years"), ((2012,), "nearer the end")]
)
@pytest.mark.parametrize("absent", [False, True])
def test_a_foundation_year_without_data_is_noted(men, years, effect, absent):
    cut = men.sel(age=slice(50, 89))
    gapped = cut.where(~cut.year.isin(years)) if absent else data.weighted(cut, years=dict.fromkeys(years, 0))
    surface = psplines.fit(gapped, penalties=(10, 100), horizon=0).surface
    with pytest.warns(DataWarning, match=f"foundation year is 2010.*{effect}"):
        assert effect in apc.initial_rates(surface).attrs["notes"]


@pytest.mark.parametrize("setting", ["cohort_zero_to_age", "cohort_zero_oldest", "knot_spacing"])
def test_settings_of_the_spline_split_are_named_under_apci(men, setting):
    surface = apc.fit_apci(men.sel(age=slice(50, 89))).surface
    with pytest.warns(MortlabWarning, match=f"{setting} has no effect"):
        apc.initial_rates(surface, **{setting: 5})


def test_a_refresh_takes_each_population_of_a_stack_on_its_own_ages(men):
    older, younger = men.sel(age=slice(60, 90)), men.sel(age=slice(55, 85), year=slice(1980, None))
    join = {
        "dim": pd.Index(["older", "younger"], name="who"),
        "join": "outer",
        "coords": "different",
        "compat": "equals",
    }
    together = pipelines.refresh(xr.concat([older, younger], **join), paths=0, penalties=(10, 100)).initial
    alone = pipelines.refresh(younger, paths=0, penalties=(10, 100)).initial
    np.testing.assert_allclose(together.age_period.sel(who="younger"), alone.age_period, atol=1e-10)
    with pytest.raises(InputError, match="ends in 2010 for some"):
        pipelines.refresh(xr.concat([older, younger.sel(year=slice(None, 2010))], **join), paths=0)


def test_an_edited_apci_surface_does_not_keep_its_old_split(men):
    surface = apc.fit_apci(men.sel(age=slice(50, 89))).surface
    with pytest.raises(InputError, match="do not add up"):
        apc.initial_rates(surface.assign(log_mu=surface.log_mu - 0.01 * (surface.year - 2000)))


def test_improvements_are_compared_sex_by_sex(denmark, men):
    ages = {"age": slice(60, 79)}
    for pair in ((men, denmark), (denmark, men)):
        table = pipelines.compare_improvements(*(population.sel(ages) for population in pair))
        assert len(table) == len(pipelines.crude_improvements(men.sel(ages)))
        assert (table["difference"] == 0).all()


def test_conventions_are_read_in_one_place():
    sources = [path for path in ROOT.glob("[a-z]*/**/*.py") if "datasets" not in path.parts]
    sources = [path for path in sources if path.relative_to(ROOT).parts[0] not in ("tests", "build")]
    reads = [f"attrs.get({quote}{name}{quote}, " for name in names() - {"last_data_year"} for quote in "\"'"]
    assert len(sources) > 100
    assert [path.name for path in sources if any(read in path.read_text(encoding="utf-8") for read in reads)] == []
