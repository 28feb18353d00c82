"""A job fits each distinct surface once."""

from functools import partial

import pytest

from mortlab import pipelines
from mortlab.core.errors import InputError, collected_warnings
from mortlab.pipelines import models
from mortlab.pipelines.library.shared_fits import fit_once, run_sharing_fits
from mortlab.pipelines.validation import guide_figures, library_figures, published, reproduction, working_paper_figures


@pytest.fixture
def fitted(monkeypatch):
    """The model and the total deaths of each fit that is made."""
    made, fit = [], models.fit

    def counted(model, experience, **options):
        made.append((model, float(experience.deaths.sum())))
        return fit(model, experience, **options)

    monkeypatch.setattr(models, "fit", counted)
    return made


@pytest.fixture
def men(denmark):
    return denmark.sel(sex="male", age=slice(60, 80))


def test_only_identical_data_and_options_share_a_fit(men, fitted):
    other = men.assign(deaths=men.deaths + (men.age == 70))
    tasks = [partial(fit_once, "LC", lives) for lives in (men, other, men.copy(deep=True))]
    tasks.append(partial(fit_once, "LC", men, order=(0, 1, 0)))
    first, changed, again, walk = run_sharing_fits(tasks, [["a"], ["b"], ["b"], ["a", "b"]], "wxyz")
    assert len(fitted) == 3
    assert again is first
    assert changed.deviance == pipelines.fit("LC", other).deviance != first.deviance
    assert walk is not first
    assert fit_once("LC", men) is not first


def test_each_task_hears_of_a_shared_fits_warning_or_failure(men, fitted):
    short, broken = partial(fit_once, "PSAP", men.isel(year=slice(12))), partial(fit_once, "LC", men, order="none")
    with collected_warnings() as raised:
        results = run_sharing_fits([short, broken, short, broken], ["a"] * 4, ["one", "bad", "two", "worse"])
    assert len(fitted) == 2
    assert [isinstance(result, InputError) for result in results] == [False, True, False, True]
    assert raised
    assert all(str(warning).startswith("one and two: ") for warning in raised)


@pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
def test_reproduce_fits_no_surface_twice(ons, fitted, monkeypatch):
    for paper in ("library", "working_paper_27"):
        rows = getattr(published, paper)()
        wanted = rows[rows["projection"].str.contains(r"PSAC_Male_ONS.*200[45]|ONS_2004_Males_P")]
        monkeypatch.setattr(published, paper, wanted.copy)
    monkeypatch.setattr(reproduction, "PAPERS", (library_figures, guide_figures, working_paper_figures))
    pipelines.reproduce(ons.sel(sex="male"))
    # PSAC to 2004 and 2005, Lee-Carter to 2005, and CMI_2009 with its prototype.
    assert len(fitted) == len(set(fitted)) == 5
