"""Base tables of q by age: published, from a user's file, or computed from experience."""

import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import pandas as pd
import xarray as xr

from ...core.datasets import (
    BaseTableConventions,
    check_base_table,
    kind_of,
    member_by_member,
    name_of,
    named,
    noted,
    require,
    sex_of,
    table_name,
)
from ...core.datasets.dimensions import combine
from ...core.dates import DateLike, parse_date
from ...core.errors import InputError, did_you_mean
from ...core.unused import warn_unused
from ...core.wording import Option
from ..experience.selection import pick_sex
from ..reading import vocabulary
from ..reading.sheets import Source, is_file, is_netcdf
from ..sources import soa
from ..sources.us_tables import is_us_name, us_table
from ..writing import netcdf
from .life_tables import closed, life_table
from .rating import rated
from .surface_tables import table_of_surface

CORE_TABLES = ("PCxA00", "S1PxA", "Ax00 Ult", "ILT05-07x[E&W]")
_CORE_NAMES = re.compile(r"PC[MFx]A00|S1P[MFx]A|A[MFx]C?00 Ult")
_SHARE = re.compile(r"\s*(\d+\.?\d*|\.\d+) ?%[ _]*(?:of )?(.+)", re.IGNORECASE)
_INTERIM = re.compile(r"ILT ?05-07 ?([MFX]?) ?(\[E ?&? ?W\])?", re.IGNORECASE)
# The CMI's later series, as in S3PMA_L, PMA08 and TMNL16.
_FOR_SUBSCRIBERS = re.compile(
    r"(?:(?P<saps>S[2-4])(?:[A-Z][MFX][AL])?|(?:[AILPT]|AC|P[CNP])[MFX][A-Z]{0,3}(?P<year>08|16))[A-Z_ ]{0,12}",
    re.IGNORECASE,
)


class UndatedTable(InputError):
    """A base table states no date, and none was given."""


@member_by_member
def base_table(
    source: Source | int | xr.Dataset | pd.Series,
    *,
    sex: str | None = None,
    date: DateLike | None = None,
    period: str | int | None = None,
    extend: bool = False,
    experience: xr.Dataset | None = None,
    sheet: str | None = None,
    column: str | None = None,
    decimal: str | None = None,
    dash: str | None = None,
    columns: str | Mapping[str, str | int] | None = None,
    percentage: float | str | Mapping[str, float | str] | None = None,
    age_rating: int | str | Mapping[str, int] | None = None,
) -> xr.Dataset:
    """A base table: `q` (age), for lives aged exactly that on the table's date.

    Parameters
    ----------
    source : str, int, path, pandas.DataFrame or xarray.Dataset
        A CMI "92", "00" or "S1" Series name ("S1PMA"; "S1PxA" for both sexes; "AM00 Ult"), "ILT05-07x[E&W]", a US
        pension table ("Pri-2012 Retiree", "RP-2014 Male Employee"), any table id of pymort, or a file or DataFrame: q
        or lx by age, a national life table, or q by age and year. A fit's surface, or a file of it, gives the table
        of one year. A percentage before a name or a path, as in "90% PCMA00", scales every q below 1.
    sex : {"male", "female"}, optional
        Which sex of a source that has both. A table that states none takes the label.
    date : str or datetime.date, optional
        Overrides the table's own date; needed if it has none.
    period : str or int, optional
        Which life table of a file that holds many, such as "2005-2007" or 2016; or which year of a surface.
    extend : bool, default False
        Close a table that ends below q = 1, in the shape of PCxA00. National life tables and surfaces always are.
    experience : xarray.Dataset, optional
        England & Wales data from which to compute "ILT05-07x[E&W]". By default, the downloaded ONS workbook.
    sheet : str, optional
        Which sheet of a workbook. A hidden sheet is passed over unless it is named here.
    column : str, optional
        Which table of several in a file or under one pymort id: a header, one row of a two-row header, a title, or the
        name of a group of rows, such as an area. Put commas between names if it takes more than one.
    decimal : {"point", "comma"}, optional
        What marks decimals, where the figures leave it open.
    dash : {"zero", "missing"}, optional
        What a dash in place of a figure means.
    columns : str or dict, optional
        Which column is which, by header or number, as "age=Alter,q=Frauen" or "lx=3".
        Any other column picks rows, as "scenario=low". "years=birth" or "years=calendar" says what its years are,
        and "birth_year=1951" picks one generation. "per=1000" says that q is per 1,000.
    percentage : float, str or dict, optional
        Scales every q below 1, as 0.95 or "95%"; or by sex, as ``{"male": "95%", "female": "102%"}``. A figure by
        sex makes a table that states no sex into one for both.
    age_rating : int or dict, optional
        Whole years, or those by sex. With -1, a life aged x takes the table's rate of x - 1, and the improvements of
        age x.

    Returns
    -------
    xarray.Dataset
        `q` (age), with a `sex` dimension if the source has both and `sex` is not given.

    Raises
    ------
    InputError
        If the name is unknown, the file cannot be read or can be read in two ways, or the table has no date or no end.

    Examples
    --------
    >>> from mortlab import data
    >>> table = data.base_table("S1PMA")
    >>> table.attrs["date"], float(table.q.sel(age=120))
    ('2002-09-01', 1.0)
    """
    options: dict[str, Any] = {"period": period, "sheet": sheet, "column": column, "decimal": decimal}
    options |= {"dash": dash, "columns": columns}
    share, unscaled = _share_in(source)
    if share is not None and percentage is not None:
        raise InputError(f"{source!r} has a percentage already, so cannot take a second.")
    if share is not None or percentage is not None or age_rating is not None:
        standard = base_table(unscaled, sex=sex, date=date, extend=extend, experience=experience, **options)
        return rated(standard, share or percentage, age_rating)
    if isinstance(source, pd.Series):
        source = source.rename_axis("age").to_frame("q")
    period = None if period is None else str(period)
    if is_netcdf(source):
        saved = netcdf.load_as(source, "base table", "surface")
        # A saved stack, like any other, is taken member by member.
        return base_table(saved, sex=sex, date=date, extend=extend, experience=experience, **options)
    is_surface = isinstance(source, xr.Dataset) and kind_of(source) == "surface"
    is_named = isinstance(source, Integral) or (isinstance(source, str) and _is_name(source))
    if is_named or needs_experience(source) or isinstance(source, xr.Dataset):
        reason = "the base table is not read from a spreadsheet or text file"
        reading = {"sheet": sheet, "decimal": decimal, "dash": dash, "columns": columns}
        warn_unused(reason, period=None if is_surface else period, **reading)
    if needs_experience(source) or isinstance(source, xr.Dataset):
        warn_unused("the base table has no columns to choose among", column=column)
    if not needs_experience(source):
        warn_unused("only ILT05-07 is computed from experience", experience=experience)
    if isinstance(source, xr.Dataset):
        table = table_of_surface(source, period) if is_surface else source
    elif isinstance(source, str) and (interim := _INTERIM.fullmatch(source.strip())):
        table = _interim(experience, interim[1].upper())
    elif is_named:
        table = _published(str(source), column)
    else:
        from .base_table_files import Choice, table_in_file

        table = table_in_file(source, Choice(sheet, column, period, sex, decimal, dash, columns))
    name = table_name(require(table, "base table"))
    core = table.attrs.get("level") == "Core" and name == name_of(table)
    if sex is not None:
        table = pick_sex(table, sex, name)
        if re.search(r"[A-Z7]x", name) and _is_both(name):
            name = name.replace("x", vocabulary.parse_sex(sex)[0].upper())
    if date is None and "date" not in {*table.attrs, *table.coords}:
        what = table.attrs.get("source", name)
        raise UndatedTable(
            f"{what} has no date. Give the date on which its ages are exact, with {Option('base_date')}."
        )
    conventions = BaseTableConventions.of(table, date=date and parse_date(date, "The base table's date"))
    core = core and conventions.date.isoformat() == table.attrs.get("date")
    table = conventions.onto(table).assign_attrs(name=name, level="Core" if core else "Advanced")
    if bool((table.q.isel(age=-1) == 1).all()):
        warn_unused("the base table already ends at q = 1", extend=extend)
    return named(check_base_table(closed(table) if extend else table), name)


def needs_experience(source: object) -> bool:
    """Whether this names the base table that is computed from deaths and exposure."""
    return isinstance(source, str) and bool(_INTERIM.fullmatch(_share_in(source)[1].strip()))


def _share_in(source: Any) -> tuple[float | None, Any]:
    """The 0.9 and the PCMA00 of "90% PCMA00"."""
    found = _SHARE.fullmatch(source) if isinstance(source, str) and not is_file(source) else None
    if not found:
        return None, source
    if not 0 < float(found[1]) <= 1000 or _SHARE.fullmatch(found[2]):
        raise InputError(f"{source!r}: a base table takes one percentage, above 0% and at most 1000%.")
    return float(found[1]) / 100, found[2]


def _is_name(text: str) -> bool:
    return not is_file(text) and not re.search(r"[/\\]|\.[A-Za-z]{2,4}$", text)


def _is_both(name: str) -> bool:
    return bool(_INTERIM.fullmatch(name) or soa.identities(name))


def _published(name: str, column: str | None) -> xr.Dataset:
    if is_us_name(name):
        return us_table(name, column)
    found = soa.identities(name)
    if not found and (later := _FOR_SUBSCRIBERS.fullmatch(name.strip())):
        series = later["saps"].upper() if later["saps"] else f'"{later["year"]}"'
        raise InputError(
            f"{name}: the CMI's {series} Series tables are for its subscribers, so mortlab does not have them. Give "
            f"your own copy, a workbook or CSV file of q by age, with {Option('base', 'FILE')}. In a file of several "
            f"tables, choose one with {Option('base_sheet')} or {Option('base_column')}."
        )
    if not found:
        hint = did_you_mean(name, [*soa.catalogue(), *CORE_TABLES, "AM00 Ult", "AF00 Ult"])
        raise InputError(f"{name!r} is neither a known base table nor a file.{hint} `mortlab list` has the names.")
    if None in found:
        table = soa.table(found[None], column=column)
    else:
        parts = [({"sex": sex}, soa.table(identity, column=column)) for sex, identity in found.items()]
        names = [part.attrs["name"] for _, part in parts]
        both = "".join(m if m == f else "x" for m, f in zip(*names, strict=True))
        table = combine(parts).assign_attrs(name=both, source=" + ".join(p.attrs["source"] for _, p in parts))
    return table.assign_attrs(level="Core" if _CORE_NAMES.fullmatch(table.attrs["name"]) else "Advanced")


def _interim(experience: xr.Dataset | None, letter: str) -> xr.Dataset:
    from ..experience.deaths_and_exposure import read
    from ..sources.downloads import ons_workbook

    experience = read(ons_workbook()) if experience is None else experience
    population = experience.attrs.get("population")
    if population != vocabulary.ENGLAND_AND_WALES:
        raise InputError(
            f"ILT05-07 is for England & Wales; the data is {population}. Read it with {Option('population')}."
        )
    table = life_table(experience, (2005, 2007))
    if letter in ("M", "F"):
        table = pick_sex(table, letter, "The experience")
    note = "The 2005-07 life table is recomputed from the data given, so differs a little from the ONS's of 2008."
    letter = (sex_of(table) or "x")[0].upper().replace("X", "x")
    return table.assign_attrs(noted(table.attrs, [note]), name=f"ILT05-07{letter}[E&W]")
