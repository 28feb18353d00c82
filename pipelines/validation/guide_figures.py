"""The figures in the CMI_2009 user guide, and in the slides of March 2010 that introduced it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
import xarray as xr

from ... import apc, data, projector, valuation
from ...core.arrays import Floats
from ...core.datasets import SEXES, sex_of
from ..library.shared_fits import fit_once
from ..names.by_name import project
from . import published
from .published_rows import GUIDE, RECONSTRUCTION, SHIPPED, SLIDES, Experiences, PublishedRow, needed

_AGES, _YEARS = (18, 102), (1961, 2008)
_OLDEST_AT_ZERO = 4
# Section 5.2.8: RF(65) from 2002 on CMI_2009_M [1%], on 1 January and then on the base and calculation dates.
_FACTORS = {"2003-01-01": 96.90, "2009-01-01": 82.32, "2010-01-01": 79.59, "2002-09-01": 97.93, "2009-07-01": 80.96}
# Appendices B.3.3 and A.1.2: males' initial rates.
_COMPONENTS = {("age_period", 65): 2.73, ("cohort", 65): -0.38, ("cohort", 38): -1.3}

# The slides' e65 on 31 December 2009, on PCMA00, at rates of 0% to 3%. They do not say what fills 2001-05 under a
# cohort projection. Of the bases tried, CMI_2009's history to 2005 comes closest.
_E65 = {
    "CMI_2009_M [{}%]": (21.5, 22.6, 23.8, 25.1),
    "CMI_2009_M [0%] to 2005 then Medium Cohort_{}% minimum": (21.6, 22.1, 23.6, 26.0),
    "CMI_2009_M [0%] to 2005 then Long Cohort_{}% minimum": (23.2, 23.5, 24.4, 26.3),
}
# The slides' typical cell, for males of 65-85 in 2002-06: deaths and exposure, the cells and years that are grouped,
# and 95% intervals in percent: for q and its improvement in one cell, the same grouped, and over those years.
_TYPICAL = {
    "E&W population": (7000, 160000, 5, 3, (2.4, 3.4, 1.1, 1.5, 0.5)),
    "Life office pensioners": (270, 7000, 50, 5, (12.2, 17.2, 1.7, 2.4, 0.5)),
    "SAPS": (1350, 33500, 15, 4, (5.4, 7.7, 1.4, 2.0, 0.5)),
}
_INTERVALS = ("q", "improvement", "q, grouped", "improvement, grouped", "improvement, over years")


def comparisons(given: Experiences) -> Iterator[PublishedRow]:
    """The Guide's appendix C and its examples, then the slides."""
    covering = {sex: _covering(given.ons(sex), sex) for sex in SEXES}
    for row in chain(*(_appendix_c(sex, covering[sex]) for sex in SEXES), _examples(covering["male"])):
        yield replace(row, surfaces=[(GUIDE, row.sex)])
    yield from _slides(given)


def _examples(men: xr.Dataset | None) -> Iterator[PublishedRow]:
    status, family = SHIPPED * (men is None), "CMI_2009 examples, %"
    figures = {f"RF(65) on {date}, %": factor for date, factor in _FACTORS.items()}
    yield PublishedRow(
        GUIDE, family, "male", "CMI_2009_M [1%]", figures, partial(_factors, men), status, relative=False
    )
    figures = {f"initial {name} rate at {age}, %": rate for (name, age), rate in _COMPONENTS.items()}
    for oldest, label in ((0, "CMI_2009_M"), (_OLDEST_AT_ZERO, "CMI_2009_M, oldest cohorts at zero")):
        yield PublishedRow(
            GUIDE, family, "male", label, figures, partial(_components, men, oldest), status, relative=False
        )


def _covering(ons: xr.Dataset | None, sex: str) -> xr.Dataset | None:
    """One sex's data for CMI_2009, if it reaches that far."""
    if ons is None or ("sex" not in ons.dims and sex_of(ons) != sex):
        return None
    covered = {*_AGES} <= {*ons["age"].values} and {*_YEARS} <= {*ons["year"].values}
    return data.select(ons, sex=sex, ages=_AGES, years=_YEARS) if covered else None


def _initial(experience: xr.Dataset | None, sex: str, last_year: int = _YEARS[1], oldest: int = 0) -> xr.Dataset:
    if experience is None and last_year == _YEARS[1] and not oldest:
        return projector.cmi_2009_defaults(sex)
    fit = fit_once("PSAC", data.select(needed(experience), years=(None, last_year)))
    return apc.initial_rates(fit.surface, cohort_zero_oldest=oldest)


def _appendix_c(sex: str, experience: xr.Dataset | None) -> Iterator[PublishedRow]:
    name, table = f"CMI_2009_{sex[0].upper()} [1.5%]", published.cmi_2009()
    for oldest, label in ((0, ""), (_OLDEST_AT_ZERO, ", oldest cohorts at zero")):
        for ages in ((20, 70), (75, 100)):
            cells = table[(table["sex"] == sex) & table["age"].between(*ages)]
            figures = {f"e{cell.age}_{cell.year}": cell.expectation for cell in cells.itertuples()}
            task = partial(_expectations, experience, sex, cells, oldest=oldest)
            family = f"{'Oldest cohorts at zero' if oldest else 'CMI_2009'}, ages {ages[0]}-{ages[1]}"
            yield PublishedRow(GUIDE, family, sex, name + label, figures, task, SHIPPED * (experience is None))
    cells = published.cmi_2009_movement().query(f"sex == '{sex}'")
    figures = {f"change in e{cell.age}_{cell.year}, %": cell.percent for cell in cells.itertuples()}
    task = partial(_movement, experience, sex, cells)
    yield PublishedRow(
        GUIDE, "CMI_2009 over its prototype, %", sex, f"{name} over CPMv0.0", figures, task, relative=False
    )


def _expectations(
    experience: xr.Dataset | None, sex: str, cells: pd.DataFrame, last_year: int = _YEARS[1], oldest: int = 0
) -> Floats:
    projection = projector.converge(_initial(experience, sex, last_year, oldest), 0.015)
    grid = valuation.grid(projection, data.base_table("S1PxA", sex=sex), date="2009-07-01")
    at = {dim: xr.DataArray(cells[dim].to_numpy(), dims="cell") for dim in ("age", "year")}
    return grid.expectation.sel(basis="cohort", **at).values


def _movement(experience: xr.Dataset | None, sex: str, cells: pd.DataFrame) -> Floats:
    """The prototype was the same model on the data to 2007."""
    return 100 * (_expectations(experience, sex, cells) / _expectations(experience, sex, cells, last_year=2007) - 1)


def _factors(experience: xr.Dataset | None) -> list[float]:
    projection = projector.converge(_initial(experience, "male"), 0.01)
    base = data.base_table("S1PMA", date="2002-01-01")
    rates = [valuation.mortality(projection, base, ages=65, date=date) for date in _FACTORS]
    return [100 * float(q / base.q.sel(age=65)) for q in rates]


def _components(experience: xr.Dataset | None, oldest: int) -> list[float]:
    projection = projector.converge(_initial(experience, "male", oldest=oldest), 0.0)
    return [100 * float(projection[f"initial_{name}"].sel(age=age)) for name, age in _COMPONENTS]


def _slides(given: Experiences) -> Iterator[PublishedRow]:
    for pattern, values in _E65.items():
        for rate, e65 in enumerate(values):
            name, is_spliced = pattern.format(rate), "then" in pattern
            family, status = (
                ("Slides: cohort underpins", RECONSTRUCTION) if is_spliced else ("Slides: CMI_2009", SHIPPED)
            )
            yield PublishedRow(
                SLIDES, family, "male", f"{name} (slides)", {"e65_2009": e65}, partial(_e65, name), status
            )
    for source, (deaths, exposure, cells, years, intervals) in _TYPICAL.items():
        experience = {"E&W population": given.ons("male"), "Life office pensioners": given.pensioners()}.get(source)
        figures = {"typical deaths": float(deaths), "typical exposure": float(exposure)}
        yield PublishedRow(SLIDES, "Slides: typical cells", "male", source, figures, partial(_typical, experience))
        figures = {f"95% interval on {name}, %": width for name, width in zip(_INTERVALS, intervals, strict=True)}
        task = partial(_rules_of_thumb, deaths, cells, years)
        yield PublishedRow(SLIDES, "Slides: intervals, %", "male", source, figures, task, relative=False)
    figures = {"years on e70 from 1% on q": 0.1}
    yield PublishedRow(
        SLIDES, "Slides: years", "male", "CMI_2009_M [1%] (slides)", figures, _one_percent_on_q, SHIPPED, relative=False
    )


def _e65(name: str) -> float:
    return float(valuation.expectation(project(name), data.base_table("PCMA00"), ages=65, date="2009-12-31"))


def _typical(experience: xr.Dataset | None) -> list[float]:
    ages, years = (65, 85), (2002, 2006)
    cells = data.select(needed(experience, ages, years), sex="male", ages=ages, years=years)
    return [float(cells.deaths.mean()), float(cells.exposure.mean())]


def _rules_of_thumb(deaths: int, cells: int, years: int) -> Floats:
    """Two Poisson standard errors, on the slides' own deaths."""
    on_q = 2 * 100 / np.sqrt([deaths, deaths * cells])
    on_improvement = on_q * np.sqrt(2)
    return np.array([on_q[0], on_improvement[0], on_q[1], on_improvement[1], on_improvement[1] / years])


def _one_percent_on_q() -> float:
    projection = project("CMI_2009_M [1%]")
    lighter, usual = (
        valuation.expectation(projection, data.base_table(base), ages=70, date="2009-12-31")
        for base in ("99% PCMA00", "PCMA00")
    )
    return float(lighter - usual)
