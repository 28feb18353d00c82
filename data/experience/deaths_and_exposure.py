"""Reading deaths and exposure, from files or from memory."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.resources import as_file, files
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.datasets import (
    GRID,
    SEXES,
    ExperienceConventions,
    as_provenance,
    assumed_in,
    member_by_member,
    noted,
    notes_of,
    require,
    source_of,
    weights_of,
    with_weights,
    without_conventions,
)
from ...core.datasets.dimensions import first_place
from ...core.datasets.estimates import with_tidy_marks
from ...core.errors import InputError, warn
from ...core.fitting.cells import WITHOUT_EXPOSURE, absent_years
from ...core.limits import LIGHTEST_AT_80
from ...core.unused import warn_unused
from ...core.wording import columns_option
from ..reading import vocabulary
from ..reading.named_columns import NamedColumns
from ..reading.read_options import ReadOptions
from ..reading.sheets import UNIT, is_netcdf, shown
from ..writing import netcdf
from .counts import CONVERTED, DECEMBER, JANUARY, NEXT_BIRTHDAY, check_definitions, counts_in
from .discovery import files_in, find_tables
from .marks_read import marked
from .pairing import paired
from .selection import select

_NOT_YET_OLD, _HEAVIEST_BEFORE_OLD_AGE = 80, 0.25
_ENOUGH_DEATHS = 30


def read(
    *sources: Any,
    population: str | None = None,
    sex: str | None = None,
    exposure: str | None = None,
    age_definition: str | None = None,
    open_age: int | None = None,
    decimal: str | None = None,
    dash: str | None = None,
    ages: Sequence[int] | None = None,
    years: Sequence[int] | None = None,
    columns: Mapping[str, str | int] | str | None = None,
) -> xr.Dataset:
    """Read one population's experience.

    Parameters
    ----------
    *sources : path, DataFrame, Dataset or array
        A workbook, a long table, an R file, a deaths (or death rates) file and an exposure file, or a folder that holds
        such a pair. A DataFrame, an xarray Dataset, or two arrays can stand in for files.
    population : str, optional
        Which to take from a source that has several (the ONS workbook gives England & Wales, or "UK"), or a name for
        one that has none.
    sex : str, optional
        Keep this sex alone. A table that states no sex is taken to be of this one.
    exposure : {"central", "initial", "january", "december"}, optional
        Overrides what the source says; if neither says, central. "january" is for populations on 1 January: the
        exposure is the mean of each year's and the next's. "december" is for those on 31 December.
    age_definition : {"last", "nearest", "next"}, optional
        Which birthday. Overrides what the source says; if neither says, last. Ages next birthday are taken down by one.
    open_age : int, optional
        The top age, if it is an open group that the source writes as a plain number.
    decimal : {"point", "comma"}, optional
        What marks decimals. Needed only when an error asks.
    dash : {"zero", "missing"}, optional
        What a dash in place of a figure means. Needed only when an error asks.
    ages, years : sequence of int, optional
        The labels of two plain (age, year) arrays.
    columns : mapping or str, optional
        Which column fills which role, as {"year": "Yr", "deaths": "D"} or "year=Yr,deaths=D". docs/reading.md lists the
        roles, and the entries that choose sheets and rows.

    Returns
    -------
    xarray.Dataset
        `deaths` and `exposure` (sex, age, year); with no `sex` dimension if one is chosen or none is stated. The
        attribute `read_from` says which sheet and column filled each role.

    Raises
    ------
    InputError
        If a file cannot be read, or can be read in two ways. The message names the place and any remedy.

    Examples
    --------
    >>> import pandas as pd
    >>> from mortlab import data
    >>> table = pd.DataFrame({"Age": [60, 61], "Year": 2020, "Dx": [8, 9], "Population": [1000, 990]})
    >>> data.read(table).deaths.values.tolist()
    [[8.0], [9.0]]
    """
    if len(sources) == 1 and isinstance(sources[0], list | tuple):
        sources = tuple(sources[0])
    if not sources:
        raise InputError("Give a file of experience, or a deaths file and an exposure file.")
    check_definitions(exposure, age_definition)
    is_dataset = len(sources) == 1 and (isinstance(sources[0], xr.Dataset) or is_netcdf(sources[0]))
    if is_dataset:
        dataset = _converted(_from_dataset(sources[0], population), exposure, age_definition)
        warn_unused("the experience is a dataset, not a table", decimal=decimal, dash=dash, columns=columns)
        warn_unused("it labels plain arrays. To cut experience to a range, use data.select", ages=ages, years=years)
    else:
        if (ages is not None or years is not None) and not all(isinstance(s, np.ndarray) for s in sources):
            raise InputError("ages and years label plain arrays. To cut experience to a range, use data.select.")
        named = NamedColumns.parse(columns)
        found = find_tables([part for source in sources for part in parts_of(source, ages, years)], named)
        options = ReadOptions(population, exposure, age_definition, open_age, decimal, dash, columns, sex)
        counts = counts_in(found, options)
        dataset = marked(paired(counts), counts.records, found)
        dataset.attrs |= noted({}, map(as_provenance, notes_of(dataset.attrs)))
        dataset.attrs.setdefault("population", vocabulary.population_name(population or _default_name(sources)))

    if age_definition == NEXT_BIRTHDAY and open_age is not None:
        open_age -= 1
    # Only a dataset can be a stack. In a table, ages without exposure are not padding, and must be reported.
    stamp = member_by_member(_with_conventions) if is_dataset else _with_conventions
    dataset = stamp(dataset, CONVERTED.get(exposure, exposure), CONVERTED.get(age_definition, age_definition), open_age)
    dataset = select(dataset, sex=sex)
    return dataset.assign_attrs(noted(dataset.attrs, _plausibility(dataset)))


def _with_conventions(
    dataset: xr.Dataset, exposure: str | None, age_definition: str | None, open_age: int | None
) -> xr.Dataset:
    """What the user says overrides what the source says. What neither says is assumed, and recorded as such."""
    if open_age is not None and open_age != dataset.age[-1]:
        raise InputError(f"{source_of(dataset)}: the open age must be the top age, {int(dataset.age[-1])}.")
    given = {"exposure_type": exposure, "age_definition": age_definition, "open_age": open_age}
    conventions = ExperienceConventions.of(dataset, **given)
    stamped = conventions.onto(dataset)
    assumed = [name for name in {*conventions.unstated, *assumed_in(stamped)} if name in given and given[name] is None]
    stamped = stamped.assign_attrs(assumed=" ".join(sorted(assumed)))
    weights = weights_of(stamped)
    return stamped if weights is None else with_weights(stamped, weights)


def denmark() -> xr.Dataset:
    """Denmark, 1974-2012, both sexes, ages 0 to 99+: Statistics Denmark, as table M.dk of the R package Epi.

    Returns
    -------
    xarray.Dataset
        `deaths` and `exposure` (sex, age, year).
    """
    with as_file(files(__package__) / "bundled" / "denmark.csv") as path:
        dataset = read(path, population="Denmark", exposure="central", age_definition="last")
    return dataset.assign_attrs(source="Danish data bundled with mortlab (Statistics Denmark, through Epi's M.dk)")


def parts_of(source: Any, ages: Sequence[int] | None, years: Sequence[int] | None) -> list[Any]:
    if isinstance(source, xr.DataArray):
        return [source.to_dataframe(name="value").reset_index()]
    if isinstance(source, np.ndarray):
        if ages is None or years is None or source.shape != (len(ages), len(years)):
            raise InputError(f"An array needs ages= and years= that match its shape, {source.shape}.")
        return [pd.DataFrame(source, pd.Index(ages, name="age"), list(years))]
    if isinstance(source, str | PathLike) and _is_folder(source):
        return files_in(Path(source).expanduser())
    return [source]


def _converted(dataset: xr.Dataset, exposure: str | None, age_definition: str | None) -> xr.Dataset:
    """A dataset's 1 January populations as exposure, and its ages next birthday as ages last birthday."""
    if exposure in (JANUARY, DECEMBER):
        step, years = (-1, slice(None, -1)) if exposure == JANUARY else (1, slice(1, None))
        mean = (dataset.exposure + dataset.exposure.shift(year=step)) / 2
        dataset = dataset.assign(exposure=mean).isel(year=years)
    if age_definition == NEXT_BIRTHDAY:
        if dataset.age[0] == 0:
            raise InputError(f"{source_of(dataset)}: nobody is aged 0 next birthday.")
        conventions = ExperienceConventions.of(dataset)
        younger = replace(conventions, open_age=conventions.open_age and conventions.open_age - 1)
        dataset = younger.onto(dataset.assign_coords(age=dataset.age.values - 1))
    return require(dataset, "experience")


def _is_folder(source: str | PathLike[str]) -> bool:
    try:
        return Path(source).expanduser().is_dir()
    except (OSError, ValueError, RuntimeError):
        return False


def _default_name(sources: Sequence[Any]) -> str:
    if not isinstance(sources[0], str | PathLike):
        return "Unnamed population"
    path = Path(sources[0]).absolute()
    return shown(path if _is_folder(path) else vocabulary.without_known_words(path.stem) or path.parent)


def _from_dataset(source: xr.Dataset | str | PathLike[str], population: str | None) -> xr.Dataset:
    dataset = source if isinstance(source, xr.Dataset) else netcdf.load_as(source, "experience")
    roles = {name: vocabulary.header(str(name)).role for name in without_conventions(dataset).variables}
    names = {name: "exposure" if role in ("population", "in_force") else role for name, role in roles.items()}
    names = {
        name: new
        for name, new in names.items()
        if new not in dataset.variables
        and new in (("deaths", "exposure") if name in dataset.data_vars else vocabulary.KEYS)
    }
    if len(set(names.values())) < len(names):
        raise InputError(f"The dataset's variables {list(names)} have overlapping meanings. Rename or drop some.")
    dataset = dataset.rename(names)
    for dim in GRID:
        if dim in dataset.indexes and dataset[dim].dtype.kind in "iuf" and (dataset[dim] % 1 == 0).all():
            dataset = dataset.assign_coords({dim: dataset[dim].astype(int)}).sortby(dim)
    if "sex" in dataset.indexes:
        dataset = dataset.assign_coords(sex=[vocabulary.parse_sex(sex) for sex in dataset.sex.values.tolist()])
        dataset = dataset.sel(sex=[sex for sex in (*SEXES, "total") if sex in dataset.sex])
    dataset = with_tidy_marks(require(dataset, "experience")).transpose(..., *GRID)
    for name in ("deaths", "exposure"):
        values = dataset[name]
        if values.dtype.kind not in "iuf":
            raise InputError(f"In the dataset, {name} must be numbers; got {values.dtype}.")
        if (bad := (values < 0) | np.isinf(values)).any():
            raise InputError(f"In the dataset, {name} is negative or infinite at {first_place(bad)}.")
        dataset[name] = values.astype(float)
    digest = hashlib.sha256(dataset.deaths.values.tobytes() + dataset.exposure.values.tobytes()).hexdigest()
    attrs = {"source": "xarray Dataset", "checksum": digest, "population": "Unnamed population", **dataset.attrs}
    return dataset.assign_attrs(attrs | ({"population": vocabulary.population_name(population)} if population else {}))


def _plausibility(dataset: xr.Dataset) -> list[str]:
    """Refuse figures that cannot be deaths and exposure, and warn of cells that cannot be used."""
    source, deaths, exposure = source_of(dataset), dataset.deaths, dataset.exposure
    both = (deaths > 0) & (exposure > 0)
    if not both.any():
        raise InputError(f"{source}: no cell has both deaths and exposure.")
    if (both & (deaths >= exposure)).sum() > both.sum() / 2:
        rates = float(exposure.where(both).median()) < 1
        in_thousands = f"If the exposure is in thousands, add {columns_option(UNIT, 1000)}."
        cause = "The exposure looks like death rates." if rates else "Are deaths and exposure swapped?"
        raise InputError(f"{source}: deaths reach or exceed exposure in most cells. {cause} {in_thousands}")
    if float(deaths.where(both).quantile(0.75)) < 1 and float(exposure.where(both).median()) > 100:
        raise InputError(f"{source}: most deaths are fractions below 1. They look like death rates, not counts.")
    notes = _doubts_of_level(dataset)
    if dataset.age[0] == 0 and dataset.sizes["age"] > 1 and not _has_infants(dataset):
        notes.append(warn(f"{source}: mortality at age 0 is no higher than at 1. Are the ages really row numbers?"))
    if (lost := (deaths > 0) & ~(exposure > 0)).any():
        notes.append(warn(f"{source}: {WITHOUT_EXPOSURE}, in {int(lost.sum())} cells, first at {first_place(lost)}."))
    if (missing := (deaths.isnull() | exposure.isnull()) & ~lost & ~dataset.year.isin(absent_years(dataset))).any():
        notes.append(
            warn(f"{source}: {int(missing.sum())} missing cells get weight 0, first at {first_place(missing)}.")
        )
    return notes


def _doubts_of_level(dataset: xr.Dataset) -> list[str]:
    """Warn of rates that no population has, whatever the columns are called."""
    source, deaths, exposure = source_of(dataset), dataset.deaths, dataset.exposure
    both, notes = (deaths > 0) & (exposure > 0), []
    is_early = both & (dataset.age > 0) & (dataset.age <= _NOT_YET_OLD)
    if is_early.any() and (rate := float((deaths / exposure.where(is_early)).median())) > _HEAVIEST_BEFORE_OLD_AGE:
        notes.append(
            warn(
                f"{source}: deaths are typically {rate:.0%} of the exposure at ages up to {_NOT_YET_OLD}, which is "
                f"unlike mortality. If that is expected deaths, name the exposure with "
                f"{columns_option('exposure', 'NAME')}; if it is in thousands, add {UNIT}=1000."
            )
        )
    is_old = (exposure > 0) & (deaths >= 0) & (dataset.age >= _NOT_YET_OLD)
    died, lived = (float(figures.where(is_old).sum()) for figures in (deaths, exposure))
    if _ENOUGH_DEATHS < died < LIGHTEST_AT_80 * lived:
        notes.append(
            warn(
                f"{source}: the death rate from age {_NOT_YET_OLD} is only {died / lived:.2g}. Check that the exposure "
                "is in years, and that the deaths are of all causes and for the whole of each year."
            )
        )
    return notes


def _has_infants(dataset: xr.Dataset) -> bool:
    """Whether the first age's rate stands out as infants' does, or there are too few deaths to tell."""
    deaths, exposure = (
        dataset[name].isel(age=[0, 1]).transpose("age", ...).values.reshape(2, -1) for name in ("deaths", "exposure")
    )
    (infants, toddlers), (born, reached) = np.nansum(deaths, axis=1), np.nansum(exposure, axis=1)
    return bool(toddlers < 20 or infants * reached > toddlers * born)
