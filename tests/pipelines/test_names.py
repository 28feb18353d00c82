import contextlib

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from mortlab import pipelines, projector
from mortlab.core import InputError, MortlabError, MortlabWarning
from mortlab.pipelines.library.sheet_recipes import library_names
from mortlab.pipelines.names.grammar import parse


@pytest.mark.parametrize(
    "spellings",
    [
        ["Average(MC_LC)_1.5% minimum", "(50% Medium Cohort_50% Long Cohort)_1.5% minimum", "average(mc, lc) 1.5% min"],
        ["(120% Long Cohort)_2.5% minimum", "120% Long Cohort 2.5% minimum"],
        ["90%_Medium Cohort", "90% Medium Cohort"],
        ['"92" Series', "Original \u201c92\u201d Series", "92 series"],
        ["ONS_2004_Male_S_HLE", "ONS_2004_Male_S_High life expectancy", "ONS_2004_Male_S _HLE"],
        ["2% p.a. improvement", "50% 4% p.a. improvement", "0% p.a. improvement_2% minimum"],
        ["CMI_2009_F [1%] - 0.5%", "cmi_2009_f[0.01]+-0.5%"],
    ],
)
def test_spellings_agree_and_a_results_name_parses(spellings):
    first, *others = (pipelines.project(name) for name in spellings)
    for other in [*others, *(pipelines.project(p.attrs["name"]) for p in (first, *others))]:
        np.testing.assert_allclose(other.reduction_factor, first.reduction_factor)


def test_a_name_is_the_same_as_the_functions():
    by_hand = projector.minimum(projector.converge(projector.cmi_2009_defaults("male"), 0.01, constant=0.005), 0.02)
    xr.testing.assert_identical(pipelines.project("CMI_2009_M [1%] + 0.5%_2% minimum"), by_hand)


def test_every_listed_name_parses():
    assert len(set(library_names())) == 42
    assert all(parse(name) for names in pipelines.projection_names().values() for name in names)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Medum Cohort", "Did you mean 'Medium Cohort'"),
        ("PSAC_Male_ONS_WE_2005_50", "Did you mean 'PSAC_Male_ONS_EW_2005_50'"),
        ("LC_Male_ONS_EW_2005", "Did you mean 'LC_Male_ONS_EW_2005_Central'"),
        ("CMI_2009_M", "no default long-term rate"),
        ("CMI_2009_M [1.5]", "ambiguous"),
        ("60% MC_60% LC", "add to 100%"),
        ("PSAP_Female_Ass_2005_50", "males alone"),
        ("PSAP_Male_Ass_2005_50", "Assured Lives.*experience="),
        ("PSAP_Male_ONS_EW_2005_50", "mortlab download"),
        ("PSAP_Male_ONS_EW_20005_50", "last data year"),
        ("PSAP_Male_ONS_EW_2005_100", "percentile"),
        ("ONS_2008_Male_S_Principal", "2004- and 2006-based"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(InputError, match=message):
        pipelines.project(name)


def test_departures_from_a_recipe_are_disclosed(denmark):
    sheet = pipelines.project("PSAC_Female_ONS_EW_2011_97.5", denmark, ages=(50, 89), knot_spacing=6)
    for departure in (
        "the data is Denmark",
        "2012 is cut back to 2011",
        "starts in 1974",
        "ages are 50-89",
        "6 years apart",
    ):
        assert departure in sheet.attrs["notes"]
    assert dict(sheet.sizes) == {"age": 101, "year": 139}
    assert sheet.attrs["name"] == "PSAC_Female_ONS_EW_2011_97.5 on Denmark (rebuilt)"
    assert {"log_mu", "se"} <= set(sheet)


def test_assured_recipes_imply_their_conventions_unless_told(denmark):
    implied = pipelines.project(
        "LC_Male_Ass_2005_Central", denmark.assign_attrs(assumed="age_definition exposure_type")
    )
    told = pipelines.project("LC_Male_Ass_2005_Central", denmark)
    assert "E - D/2" in implied.attrs["notes"]
    assert "the exposure type is central, not initial" in told.attrs["notes"]
    assert not np.allclose(implied.improvement, told.improvement)


@pytest.mark.filterwarnings("ignore:replicates has no effect")
def test_low_percentiles_are_light_mortality(denmark):
    for stem, middle in (("LC_Male_ONS_EW_2012", "Central"), ("PSAP_Male_ONS_EW_2012", "50")):
        sheets = [pipelines.project(f"{stem}_{p}", denmark, replicates=100) for p in ("2.5", middle, "97.5")]
        assert np.diff([sheet.reduction_factor.sel(age=70, year=2050) for sheet in sheets]).min() > 0


PIECES = [
    "(",
    ")",
    "_",
    " ",
    "Average(",
    "MC",
    "LC",
    "90%",
    "50%",
    "-1%",
    "1e9%",
    "9" * 20,
    " minimum",
    " p.a.",
    "CMI_2009",
    "_M",
    " [1%]",
    "[",
    "+",
    '"92" Series',
    "ONS_2006_Male_S_LLE",
    "LC_Male_Ass_2005_50",
]


@pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
@settings(max_examples=400)
@given(st.one_of(st.lists(st.sampled_from(PIECES), max_size=7).map("".join), st.text(max_size=30), st.just("(" * 300)))
def test_any_name_gives_a_projection_or_our_error(name):
    with contextlib.suppress(MortlabError):
        assert np.isfinite(pipelines.project(name).reduction_factor).all()


def test_a_fitted_name_warns_of_a_shock_in_its_last_year(denmark):
    shocked = denmark.assign(deaths=denmark.deaths * np.where(denmark.year == 2012, 1.2, 1))
    with pytest.warns(MortlabWarning, match="look like a shock"):
        projection = pipelines.project("LC_Male_ONS_EW_2012_Central", shocked.transpose(..., "year"))
    assert "look like a shock (2012)" in projection.attrs["notes"]


def test_every_name_in_the_papers_tables_is_read():
    from mortlab.pipelines.names import grammar
    from mortlab.pipelines.validation import published

    names = {*published.library()["projection"], *published.working_paper_27()["projection"]}
    assert len({grammar.parse(name) for name in names}) > 80


@pytest.mark.parametrize(
    ("spelt", "usual"),
    [
        ("LC Female ONS 2003 Central", "LC_Female_ONS_EW_2003_Central"),
        ("PSAC_Females_ONS_2005_50", "PSAC_Female_ONS_EW_2005_50"),
        ("ONS_2004_Males_Principal", "ONS_2004_Male_EWNI_Principal"),
        ("ONS 2004 Females Low life expectancy", "ONS_2004_Female_UK_LLE"),
        ("90% of Medium Cohort", "90% Medium Cohort"),
        ("Medium_1%", "Medium Cohort_1% minimum"),
        ("Long Cohort, 1% Underpin", "Long Cohort_1% minimum"),
        ("No projection", "0% p.a. improvement"),
    ],
)
@pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
def test_working_paper_27s_spellings(denmark, spelt, usual):
    experience = denmark if "_ONS_" in usual else ()
    assert pipelines.project(spelt, experience).identical(pipelines.project(usual, experience))
