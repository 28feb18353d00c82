"""Seams: where one year's figures come from one edition and the next year's from another."""

import numpy as np
import pandas as pd

_COLUMNS = ["measure", "sex", "year", "earlier_file", "later_file", "step", "usual", "large"]
# Old enough for little migration, and young enough for published single ages.
_AGES = slice(60, 84)
_YEARS_COMPARED, _FEWEST_COMPARED = 10, 4
_TIMES_USUAL = 3
# Whatever is usual, a step beyond the first is large, and one within the second is not.
_LARGE_ANYWAY = {"deaths": 0.1, "exposure": 0.01}
_SMALL_ANYWAY = 0.0025


def seams_in(cells: pd.DataFrame, overlaps: pd.DataFrame) -> pd.DataFrame:
    """A row for each measure, sex and first year of another edition, unless the two agree where they overlap."""
    rows = []
    for sex, of_sex in cells.groupby("sex", sort=False):
        for measure, steps in _yearly_steps(of_sex).items():
            origins = _main_origins(of_sex, measure)
            joins = [year for year in steps.index if origins[year] != origins[year - 1]]
            for year in joins:
                files = origins[year - 1][0], origins[year][0]
                if not _agree(overlaps[(overlaps["measure"] == measure) & (overlaps["sex"] == sex)], files, year):
                    rows.append((measure, sex, year, *files, *_judged(steps, year, joins, measure)))
    return pd.DataFrame(rows, columns=_COLUMNS).sort_values(["measure", "year"], kind="stable", ignore_index=True)


def _yearly_steps(cells: pd.DataFrame) -> dict[str, pd.Series]:
    """By year: the change in the death rate at like ages, and the change in cohorts' sizes that is not deaths."""
    deaths, exposure = (cells.pivot(index="age", columns="year", values=name) for name in ("deaths", "exposure"))
    ages = deaths.index[:-1].to_series()
    ages = ages.loc[_AGES] if len(ages.loc[_AGES]) >= 5 else ages
    years, died, lived = deaths.columns[1:], deaths.loc[ages].to_numpy(), exposure.loc[ages].to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        expected = np.where(lived[:, :-1] > 0, died[:, :-1] / lived[:, :-1], 0) * lived[:, 1:]
        rate_change = died[:, 1:].sum(axis=0) / expected.sum(axis=0) - 1
        survivors = lived[:-1, :-1] - (died[:-1, :-1] + died[1:, 1:]) / 2
        unexplained = lived[1:, 1:].sum(axis=0) / survivors.sum(axis=0) - 1
    return {"deaths": pd.Series(rate_change, years), "exposure": pd.Series(unexplained, years)}


def _main_origins(cells: pd.DataFrame, measure: str) -> dict[int, tuple[str, str]]:
    """The file and edition that gave most of each year's cells."""
    counts = cells.groupby(["year", f"{measure}_file", f"{measure}_edition"]).size()
    return {year: (file, edition) for year, file, edition in counts.groupby("year").idxmax()}


def _agree(overlaps: pd.DataFrame, files: tuple[str, str], year: int) -> bool:
    """Whether both files cover a year beside the join, with the same figures."""
    between = overlaps["earlier_file"].isin(files) & overlaps["later_file"].isin(files)
    beside = overlaps[between & overlaps["year"].isin([year - 1, year])]
    return len(beside) > 0 and bool(np.allclose(beside["earlier"], beside["later"], rtol=1e-9, atol=0))


def _judged(steps: pd.Series, year: int, joins: list[int], measure: str) -> tuple[float, float, bool]:
    """The step beyond that of the nearest other years, their own spread, and whether it stands out from them."""
    others = steps.drop(joins).dropna()
    nearest = others.iloc[np.argsort(np.abs(others.index - year), kind="stable")[:_YEARS_COMPARED]]
    if len(nearest) < _FEWEST_COMPARED:
        return steps[year], np.nan, bool(abs(steps[year]) > _LARGE_ANYWAY[measure])
    # One shock, such as 2020's, would otherwise hide any seam near it.
    nearest = nearest.drop((nearest - nearest.median()).abs().idxmax())
    step, usual = steps[year] - nearest.mean(), nearest.std()
    return step, usual, bool(abs(step) > np.clip(_TIMES_USUAL * usual, _SMALL_ANYWAY, _LARGE_ANYWAY[measure]))
