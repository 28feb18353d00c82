"""Every published figure beside mortlab's."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ... import data
from ...core import parallel
from ...core.errors import MortlabError, MortlabWarning, warn
from ...core.wording import Option
from ...data.reading.sheets import Source
from ...data.reading.vocabulary import ENGLAND_AND_WALES
from ..library import sheet_recipes
from ..library.cohort_recipe import is_pensioners
from ..library.shared_fits import run_sharing_fits
from . import graduation_figures, guide_figures, library_figures, soa_figures, working_paper_figures
from .later_figures import CHANGES, later_figures
from .published_rows import FAILED, GUIDE, LIBRARY, NO_DATA, PAPER_1, PAPER_27, SLIDES, Experiences, PublishedRow

PAPERS = (library_figures, guide_figures, working_paper_figures, soa_figures, graduation_figures)
WANTED = f"{', '.join(sheet_recipes.POPULATIONS.values())}, Pensioners or United States"
QUOTED = "Quoted in public"
# The papers' results that have no row, and why.
WITHOUT_ROWS = (
    (LIBRARY, "The sheets of reduction factors", "They are for the CMI's subscribers. `compare` takes your copy."),
    (GUIDE, "Figures 1, A.1-A.7 and B.1-B.8", "They are charts with no table. `mortlab.plots` draws ours."),
    (GUIDE, "Appendix B's sensitivities", "They are quoted as rough ranges. `mortlab sensitivity` gives ours."),
    (SLIDES, "The sensitivities of e70", "They are quoted as rough ranges. `mortlab sensitivity` gives ours."),
    (SLIDES, "The charts of improvements and annuities", "They have no table. The command compare charts ours."),
    (PAPER_1, "Appendices A, B and C", "The public text lists them, but does not include them."),
    (PAPER_1, "Paragraph 38's two points of 100 A/E", "It needs the data both before and after a revision."),
    (PAPER_27, "Sections 3 and 4", "They repeat the library guide's example and ONS rates, but for one erratum."),
    (PAPER_27, "Section 8's graph and appendix D", "They are charts with no table. `mortlab.plots` draws ours."),
)


def reproduce(
    experience: xr.Dataset | Sequence[xr.Dataset] = (),
    *,
    executor: parallel.Executor = None,
    progress: parallel.Progress = None,
    bases: Mapping[str, Source | xr.Dataset] | None = None,
    mp_2021: Source | xr.Dataset | None = None,
) -> pd.DataFrame:
    """Compute each figure in the CMI's five papers, those quoted of its later models, and the SOA's.

    Parameters
    ----------
    experience : xarray.Dataset or sequence of them, optional
        Any of England & Wales, Assured Lives, the CMI's pensioners and the United States. Rows that need what is not
        given are marked "no data".
    executor : int, str, dask Client or concurrent.futures.Executor, optional
        A number of local processes, a Dask scheduler's address, or what else runs the tasks. By default they run in
        turn.
    progress : callable, optional
        Called with the tasks done, and the tasks in all.
    bases : dict, optional
        Your own copies of the "S2" and "S3" base tables, for both sexes, as files or datasets. They are for the CMI's
        subscribers, so do not ship. The later models' rows that need one are otherwise marked "no base table".
    mp_2021 : path or xarray.Dataset, optional
        Your copy of Scale MP-2021, for both sexes.

    Returns
    -------
    pandas.DataFrame
        Columns `sex`, `projection`, `measure`, `published`, `ours`, `gap`, `family`, `status` and `paper`. The gap is
        relative, so is missing for a change or a rate that can be near zero.

    Raises
    ------
    InputError
        If a table that is given cannot be read.

    Examples
    --------
    >>> from mortlab import pipelines
    >>> table = pipelines.reproduce().set_index(["sex", "projection", "measure"])
    >>> table.loc[("male", '"92" Series', "a65"), ["published", "ours"]].astype(float).round(3).tolist()
    [12.3, 12.3]
    """
    datasets = [experience] if isinstance(experience, xr.Dataset) else list(experience)
    for dataset in datasets:
        population = dataset.attrs.get("population")
        if not is_wanted(dataset):
            warn(f"The data for {population} is not used. If it is {WANTED}, read it with {Option('population')}.")
        elif population == ENGLAND_AND_WALES and {"initial", "nearest"} & {*map(str, dataset.attrs.values())}:
            warn(f"The data for {population} is taken as initial exposure or age nearest, which the ONS's is not.")
    given = Experiences(datasets, None if mp_2021 is None else data.read_projection(mp_2021))
    wanted = [comparison for paper in PAPERS for comparison in paper.comparisons(given)]
    names = [comparison.projection for comparison in wanted]
    tasks, surfaces = [comparison.task for comparison in wanted], [comparison.surfaces for comparison in wanted]
    results = run_sharing_fits(tasks, surfaces, names, executor, progress)
    frames = [_rows(comparison, result) for comparison, result in zip(wanted, results, strict=True)]
    later = later_figures(bases or {})
    # A change is quoted roughly and can be near zero, so has no relative gap.
    later = later.assign(gap=(later["ours"] / later["published"] - 1).where(later["family"] != CHANGES), paper=QUOTED)
    return pd.concat([*frames, later], ignore_index=True)


def is_wanted(experience: xr.Dataset) -> bool:
    """Whether any paper has figures of this population."""
    is_named = experience.attrs.get("population") in sheet_recipes.POPULATIONS.values()
    return is_named or is_pensioners(experience) or soa_figures.is_united_states(experience)


def _rows(comparison: PublishedRow, result: object) -> pd.DataFrame:
    if isinstance(result, sheet_recipes.MissingData):
        return comparison.rows(np.nan, NO_DATA)
    if isinstance(result, MortlabError):
        warn(f"{comparison.projection}: {result}", MortlabWarning)
        return comparison.rows(np.nan, FAILED)
    return comparison.rows(np.asarray(result), comparison.status)


def _is_a(table: pd.DataFrame, measure: str) -> pd.Series:
    """Which rows are of an "annuity", or an "expectation"."""
    return table["measure"].str.match(rf"{measure[0]}\d")


def _is_valued(table: pd.DataFrame) -> pd.Series:
    return _is_a(table, "annuity") | _is_a(table, "expectation")


def _note(part: pd.DataFrame) -> str:
    each = part.drop_duplicates(["sex", "projection"])
    counts = each.loc[each["status"] != "", "status"].value_counts()
    return "; ".join(status if n == len(each) else f"{status} for {n}" for status, n in counts.items())


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """For each family of values: its rows, and the largest gaps in annuities and expectations."""
    rows = []
    for family, part in table[_is_valued(table)].groupby("family", sort=False):
        gaps = part["gap"].abs()
        rows.append(
            {
                "family": family,
                "rows": len(part.drop_duplicates(["sex", "projection"])),
                "a65": gaps[part["measure"] == "a65"].max(),
                "worst annuity": gaps[_is_a(part, "annuity")].max(),
                "worst expectation": gaps[_is_a(part, "expectation")].max(),
                "note": _note(part),
            }
        )
    return pd.DataFrame(rows)


def summarise_others(table: pd.DataFrame) -> pd.DataFrame:
    """For each family of other figures: how many there are, and the one furthest from ours."""
    rows = []
    for family, part in table[~_is_valued(table) & ~is_later(table)].groupby("family", sort=False):
        distance = part["gap"].fillna(part["ours"] - part["published"]).abs()
        worst = part.loc[distance.fillna(-1).idxmax()]
        furthest = {"furthest": worst["measure"], "published": worst["published"], "ours": worst["ours"]}
        rows.append({"family": family, "figures": len(part), **furthest, "note": _note(part)})
    return pd.DataFrame(rows)


def is_later(table: pd.DataFrame) -> pd.Series:
    """Which rows are of the models after CMI_2009."""
    return table["family"].str.startswith("Later models")


def by_row(table: pd.DataFrame) -> pd.DataFrame:
    """For each projection and sex: a65, and the gaps furthest from zero in annuities and expectations."""
    rows = []
    for (sex, projection), part in table[_is_valued(table) & ~is_later(table)].groupby(
        ["sex", "projection"], sort=False
    ):
        figures = part.set_index("measure")
        a65, row = figures.reindex(["a65"]).iloc[0], {"sex": sex, "projection": projection}
        row |= {"published a65": a65["published"], "our a65": a65["ours"]}
        for name in ("annuity", "expectation"):
            row[f"worst {name}"] = max(figures["gap"].filter(regex=f"^{name[0]}").dropna(), key=abs, default=np.nan)
        rows.append({**row, "note": part["status"].iloc[0]})
    return pd.DataFrame(rows)
