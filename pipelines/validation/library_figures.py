"""The figures in the user guide to version 1.1 of the CMI library."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import xarray as xr

from ... import data, projector, valuation
from ...core.arrays import Floats
from ...projector.library_sheets import AGES, FIRST_YEAR, sheet
from ..names.by_name import project
from ..names.resolver import surfaces_in
from . import published
from .published import ILLUSTRATED, MEASURES
from .published_rows import (
    LIBRARY,
    RECONSTRUCTION,
    Experiences,
    PublishedRow,
    family_of,
    is_fitted,
    projection_of,
    status_of,
)

# Section 2's two examples: the projection, the base table and its date, the sex, q by age and date, and the
# percentage reduction factors that it quotes, by age and year.
_EXAMPLES = (
    (
        ("Medium Cohort", "PNML00", "2000-06-30", "male"),
        {
            (65, "2000-06-30"): 0.012853,
            (66, "2001-06-30"): 0.013554,
            (67, "2002-06-30"): 0.014414,
            (65, "2000-12-31"): 0.012595,
        },
        {
            (65, 2000): 69.1763,
            (65, 2001): 66.4489,
            (66, 2000): 68.4657,
            (66, 2001): 65.6255,
            (67, 2000): 67.7614,
            (67, 2002): 62.2531,
        },
    ),
    (
        ("Medium Cohort_1% minimum", "S1PFL", "2002-09-01", "female"),
        {
            (60, "2002-09-01"): 0.006115,
            (61, "2003-09-01"): 0.006225,
            (62, "2004-09-01"): 0.006414,
            (60, "2002-12-31"): 0.006049,
        },
        {
            (60, 2002): 68.1890,
            (60, 2003): 66.0063,
            (61, 2002): 67.6713,
            (61, 2003): 65.5926,
            (62, 2002): 66.9230,
            (62, 2004): 63.0536,
        },
    ),
)
# Section 8: q in 2130 on PCMA00, by projection, old-age scenario and age.
_IN_2130 = {
    (f"{ILLUSTRATED}_50", None, 119): 0.000137,
    (f"{ILLUSTRATED}_50", 3, 118): 0.581989,
    ("LC_Male_ONS_EW_2005_Central", None, 119): 0.232780,
}


def comparisons(given: Experiences) -> Iterator[PublishedRow]:
    """Sections 7, 5 and 8, then the worked examples of section 2 and the ONS's rates in section 3."""
    for row in published.library().itertuples():
        experience = given.assured() if "_Ass_" in row.projection else given.ons(row.sex)
        figures = {measure: getattr(row, measure) for measure in MEASURES}
        task = partial(_points, row.projection, row.sex, experience if is_fitted(row.projection) else None)
        name, family, status = row.projection, family_of(row.projection), status_of(row.projection)
        yield PublishedRow(LIBRARY, family, row.sex, name, figures, task, status, surfaces=surfaces_in(name))
    men = given.ons("male")
    for percentile, values in published.PERCENTILES.items():
        name, figures = f"{ILLUSTRATED}_{percentile}", dict(zip(MEASURES, values, strict=False))
        task = partial(_points, name, "male", men)
        yield PublishedRow(LIBRARY, "PSAC percentiles", "male", name, figures, task, surfaces=surfaces_in(name))
    for scenario, all_twelve in published.SCENARIOS.items():
        name, figures = f"{ILLUSTRATED}_50", dict(zip(MEASURES, all_twelve, strict=True))
        label, task = f"{name}, scenario {scenario}", partial(_points, name, "male", men, scenario)
        yield PublishedRow(LIBRARY, "Old-age scenarios", "male", label, figures, task, surfaces=surfaces_in(name))
    for (name, old_age, age), q in _IN_2130.items():
        label, task = (
            f"{name} in 2130" + (f", scenario {old_age}" if old_age else ""),
            partial(_in_2130, name, men, old_age, age),
        )
        yield PublishedRow(LIBRARY, "q in 2130", "male", label, {f"q{age}": q}, task, surfaces=surfaces_in(name))
    yield from _worked_examples()
    yield from _ons_rates()


def _points(name: str, sex: str, experience: xr.Dataset | None, scenario: int | None = None) -> Floats:
    projection = projection_of(name, sex, experience)
    values = valuation.library_points(projection, sex=sex, old_age_scenario=scenario).sel(basis="cohort")
    return np.concatenate([values.annuity, values.expectation])


def _in_2130(name: str, experience: xr.Dataset | None, scenario: int | None, age: int) -> Floats:
    base = data.base_table("PCMA00", date="2007-07-01")
    projection = projection_of(name, "male", experience)
    return valuation.mortality(projection, base, ages=age, date="2130-07-01", old_age_scenario=scenario).values


def _worked_examples() -> Iterator[PublishedRow]:
    for (name, table, date, sex), rates, factors in _EXAMPLES:
        quoted = {f"q{age} on {day}": q for (age, day), q in rates.items()}
        label = f"{name} on {table}"
        task = partial(example_rates, name, table, date, list(rates))
        yield PublishedRow(LIBRARY, "Worked examples", sex, label, quoted, task, RECONSTRUCTION)
        task = partial(example_rates, factors, table, date, list(rates))
        yield PublishedRow(
            LIBRARY, "Worked examples, on the quoted factors", sex, f"Quoted factors on {table}", quoted, task
        )
        quoted = {f"RF({age}, {year}), %": factor for (age, year), factor in factors.items()}
        yield PublishedRow(
            LIBRARY, "Worked examples", sex, label, quoted, partial(_factors, name, list(factors)), RECONSTRUCTION
        )


def example_rates(
    basis: str | Mapping[tuple[int, int], float], table: str, date: str, lives: list[tuple[int, str]]
) -> list[float]:
    """q at these ages and dates, on a name or on a few quoted factors."""
    projection = project(basis) if isinstance(basis, str) else _through(basis)
    base = data.base_table(table, date=date)
    return [float(valuation.mortality(projection, base, ages=age, date=day)) for age, day in lives]


def _through(factors: Mapping[tuple[int, int], float]) -> xr.Dataset:
    """A sheet that improves evenly at each age, so as to pass from the first quoted factor to the second."""
    improvement = np.zeros((AGES.size, 1))
    for age in {age for age, _ in factors}:
        first, last = sorted(year for factor_age, year in factors if factor_age == age)
        improvement[age - AGES[0]] = 1 - (factors[age, last] / factors[age, first]) ** (1 / (last - first))
    return sheet("Quoted factors", improvement, np.arange(FIRST_YEAR, 2010), {})


def _factors(name: str, cells: list[tuple[int, int]]) -> list[float]:
    factors = project(name).reduction_factor
    return [100 * float(factors.sel(age=age, year=year)) for age, year in cells]


def _ons_rates() -> Iterator[PublishedRow]:
    for (year, group), table in published.ons_falls().groupby(["base_year", "group"], sort=False):
        by_age = table.drop(columns=["base_year", "group"]).set_index("age")
        spans = [(year, year + 1), (2011, 2012), (2021, 2022), (year + 24, year + 25), (year, year + 25)]
        measures = [f"fall in m{age}, {first}-{last}, %" for age in by_age.index for first, last in spans]
        figures = dict(zip(measures, by_age.to_numpy().ravel(), strict=True))
        sex, name = group.partition("_")[0].lower(), f"ONS_{year}_{group}_Principal, yearly rates"
        task = partial(_falls_in_m, int(year), group, by_age.index.tolist(), spans)
        yield PublishedRow(LIBRARY, "ONS falls in m, %", sex, name, figures, task, RECONSTRUCTION, relative=False)


def _falls_in_m(year: int, group: str, ages: list[int], spans: list[tuple[int, int]]) -> Floats:
    projection = projector.ons_projection(year, group)
    q = (data.base_table("PCxA00").q.sel(sex=projection.sex) * projection.reduction_factor).sel(age=ages)
    m = 2 * q / (2 - q)
    return 100 * np.stack([1 - m.sel(year=last).values / m.sel(year=first).values for first, last in spans], axis=1)
