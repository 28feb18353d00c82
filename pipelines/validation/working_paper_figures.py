"""The figures in the CMI's Working Papers 1 and 27."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from ... import data, projector, valuation
from ...core.arrays import Floats
from ...core.datasets import ExperienceConventions, sex_of
from ...projector.earlier import BORN, HISTORY
from ...valuation.samples import points_on_pcxa00
from ..library.cohort_recipe import as_the_cmi_counts
from ..library.sheet_recipes import MissingData
from ..names.by_name import project
from ..names.resolver import surfaces_in
from ..research.diagnostics import actual_over_expected, crude_improvements
from . import published
from .library_figures import example_rates
from .published_rows import (
    PAPER_1,
    PAPER_27,
    RECONSTRUCTION,
    Experiences,
    PublishedRow,
    family_of,
    is_fitted,
    needed,
    projection_of,
    status_of,
)

# The library's guide (section 7) says that some of Working Paper 27's values rest on inconsistent data.
ERRATA = {"Ass": "erratum: initial exposure taken as central", "ONS": "erratum: inconsistent data"}
_MISPRINT = "erratum: age 66's factors, and a slipped decimal point"
# Working Paper 1, paragraph 44: the percentage rise in the annuity at 70, at 3% in 2000, from 90% of PML92.
_RISE_AT_70 = {"Short Cohort": 5, "Medium Cohort": 8, "Long Cohort": 13}
_RISES = "Working Paper 1, rises and ratios, %"


def comparisons(given: Experiences) -> Iterator[PublishedRow]:
    """Working Paper 27's sections 8, 3 and 10, then Working Paper 1."""
    yield from _values(given)
    lives = {(65, "2000-12-31"): 0.125810}
    task = partial(example_rates, "Medium Cohort", "PNML00", "2000-06-30", list(lives))
    figures = {f"q{age} on {day}": q for (age, day), q in lives.items()}
    yield PublishedRow(
        PAPER_27,
        "Working Paper 27: worked example",
        "male",
        _tagged("Medium Cohort on PNML00"),
        figures,
        task,
        _MISPRINT,
        relative=False,
    )
    yield from _improvements(given)
    yield from _paper_1(given)


def _tagged(name: str) -> str:
    """Working Paper 27 has the library's names on another basis, so its rows need labels of their own."""
    return f"{name} ({PAPER_27})"


def _values(given: Experiences) -> Iterator[PublishedRow]:
    for row in published.working_paper_27().to_dict("records"):
        sex, name = row.pop("sex"), row.pop("projection")
        dataset = "Ass" if "_Ass_" in name else "ONS"
        experience = given.assured() if dataset == "Ass" else given.ons(sex)
        status = ERRATA[dataset] if is_fitted(name) else status_of(name)
        task = partial(_points, name, sex, experience if is_fitted(name) or name.startswith("ONS") else None)
        family, surfaces = f"{PAPER_27}: {family_of(name)}", surfaces_in(_from_2000(name, sex))
        yield PublishedRow(PAPER_27, family, sex, _tagged(name), row, task, status, surfaces=surfaces)


def _from_2000(name: str, sex: str) -> str:
    """Section 4: a P-spline's smoothed improvements fill the years before an ONS projection starts."""
    return f"PSAC_{sex}_ONS_2004_50 to 2004 then {name}" if name.startswith("ONS") else name


def _points(name: str, sex: str, experience: xr.Dataset | None) -> Floats:
    if "_Ass_" in name:
        # The erratum is repeated on purpose: the published figures come out only this way.
        misread = ExperienceConventions.of(needed(experience), exposure_type="central", age_definition="nearest")
        experience = misread.onto(needed(experience)).assign_attrs(assumed="")
    projection = projection_of(_from_2000(name, sex), sex, experience)
    values = points_on_pcxa00(projection, sex, "2000-07-01", "2005-07-01").sel(basis="cohort")
    return np.concatenate([values.annuity, values.expectation])


def _improvements(given: Experiences) -> Iterator[PublishedRow]:
    keys = ["data", "sex", "first", "last", "pooled"]
    for (source, sex, first, last, pooled), table in published.crude_improvements().groupby(keys, sort=False):
        experience = {"ONS": given.ons(sex), "Assured Lives": given.assured(), "Pensioners": given.pensioners()}[source]
        figures = {
            f"improvement at {band}, %": rate for band, rate in zip(table["ages"], table["percent"], strict=True)
        }
        ages = int(table["ages"].iloc[0][:2]), int(table["ages"].iloc[-1][-2:])
        task = partial(_crude, experience, sex, ages, (int(first), int(last)), int(pooled))
        label = f"{source}, {first} to {last}" + (f", {pooled} years at each end" if pooled > 1 else "")
        family = f"{PAPER_27}: crude improvements, {source}, %"
        yield PublishedRow(PAPER_27, family, sex, label, figures, task, relative=False)


def _crude(
    experience: xr.Dataset | None, sex: str, ages: tuple[int, int], ends: tuple[int, int], pooled: int
) -> Floats:
    years = ends[0] - pooled // 2, ends[1] + pooled // 2
    whole = needed(experience, ages, years)
    if sex_of(whole) not in (None, sex):
        raise MissingData(f"The data has no {sex} lives.")
    chosen = data.select(whole, sex=sex, ages=ages, years=years)
    sums = chosen.assign(
        {name: chosen[name].rolling(year=pooled, center=True).sum() for name in ("deaths", "exposure")}
    )
    table = crude_improvements(data.select(sums, years=ends), age_band=5, years=ends[1] - ends[0])
    return 100 * table["improvement"].to_numpy()


def _paper_1(given: Experiences) -> Iterator[PublishedRow]:
    for name, rise in _RISE_AT_70.items():
        figures, label = {"rise in a70 at 3%, %": float(rise)}, f"{name} over 90% PML92"
        yield PublishedRow(
            PAPER_1, _RISES, "male", label, figures, partial(_rise_at_70, name), RECONSTRUCTION, relative=False
        )
    # Paragraph 42: pensioners' mortality in 1999 was some 10% lighter than projected.
    task = partial(_over_expected, given.pensioners())
    yield PublishedRow(PAPER_1, _RISES, "male", "Pensioners over PML92 in 1999", {"100 A/E": 90}, task, relative=False)
    # Paragraphs 24 and 33.
    figures = {"year of birth at the peak in 1999": 1926, "first year over 4.2% for 1926": 1994}
    yield PublishedRow(
        PAPER_1, f"{PAPER_1}, years", "male", "Smoothed pensioners", figures, _ridge, RECONSTRUCTION, relative=False
    )


def _rise_at_70(name: str) -> float:
    def annuity(projection: str, base: str) -> float:
        return float(
            valuation.annuity(project(projection), data.base_table(base), ages=70, date="2000-07-01", interest=0.03)
        )

    return 100 * (annuity(name, "PML92") / annuity('"92" Series', "90% PML92") - 1)


def _over_expected(experience: xr.Dataset | None) -> float:
    lives = data.select(as_the_cmi_counts(needed(experience, years=[1999])), sex="male", years=(1999, 1999))
    table = actual_over_expected(lives, data.base_table("PML92"), projector.series_92())
    return 100 * float(table["actual"].sum() / table["expected"].sum())


def _ridge() -> Floats:
    rates = projector.interim_cohort("medium").improvement
    in_1999 = rates.sel(year=1999, age=1999 - BORN).values
    born_1926 = rates.sel(year=HISTORY, age=HISTORY - 1926).values.diagonal()
    return np.array([BORN[in_1999.argmax()], HISTORY[born_1926 > 0.042].min()])
