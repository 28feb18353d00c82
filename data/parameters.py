"""Tables that users bring: a parameter by age or cohort, initial rates, and whole projections."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import datasets
from ..core.dates import DateLike, parse_date
from ..core.errors import InputError, did_you_mean, one_of
from ..core.rates import improvements
from . import netcdf
from . import vocabulary as say
from .figures import Notation, is_figure
from .layouts import Column, Layout, find_layouts
from .recorded import CARRIED, recorded_in
from .records import axis, read_records, refuse, refuse_duplicates, to_array
from .selection import pick_sex
from .sheets import Source, is_netcdf, open_sheets, shown

_KINDS = ("reduction_factor", "improvement")


def layouts_in(source: Source, sheet: str | None = None) -> tuple[list[Layout], dict[str, Any]]:
    """The tables of a file or of one of its sheets, and whatever mortlab recorded beside them."""
    sheets = open_sheets(source)
    recorded = recorded_in(sheets)
    file = sheets[0].file if sheets else "The workbook"
    if sheet is not None:
        names = [s.name for s in sheets]
        sheets = [s for s in sheets if say.words(s.name) == say.words(sheet)]
        if not sheets:
            raise InputError(f"{file} has no sheet {sheet!r}.{did_you_mean(sheet, names)}")
    layouts = [layout for s in sheets for layout in find_layouts(s)]
    if not layouts:
        raise InputError(f"{file}: no table found. Expected a header row that names the age column, or one of years.")
    return layouts, recorded


def value_columns(layout: Layout, measure: str | None) -> list[Column]:
    """The columns headed `measure`, or else the table's only figures, for one sex or both."""
    named = [column for column in layout.columns if column.measure == measure and measure]
    by_sex = [column for column in layout.columns if column.measure == "value"]
    body = layout.sheet.rows[layout.header_row + 1 : layout.stop]
    others = [
        column
        for column in layout.columns
        if column.title not in (*CARRIED, "format_version")
        and sum(is_figure(cell) for row in body for cell in row[column.index : column.index + 1]) > len(body) / 4
    ]
    if layout.across or named or by_sex or len(others) == 1:
        return layout.columns if layout.across else named or by_sex or others
    titles = ", ".join(repr(column.title[:30]) for column in layout.columns[:8])
    wanted = f"a column headed {measure}" if measure else "one column of figures, or one for each sex"
    raise InputError(f"{layout.sheet.place(layout.header_row)}: expected {wanted}; found {titles}.")


def by_sex(records: pd.DataFrame, sex: str | None, *keys: str) -> xr.DataArray:
    """Complete figures over `keys`, with a sex dimension if the records hold both and neither is chosen."""
    sheet = records["sheet"].iloc[0]
    if absent := [key for key in keys if key not in records or records[key].isna().any()]:
        raise InputError(f"{sheet}: expected figures by {' and '.join(keys)}, but there is no {absent[0]}.")
    if records["sex"].isin(datasets.SEXES).any():
        records = records[records["sex"].isin(datasets.SEXES)]
    refuse_duplicates(records, ["sex", *keys])
    axes = {key: axis(records, key) for key in keys}
    sexes = [label for label in (*datasets.SEXES, "total", "") if (records["sex"] == label).any()]
    values = np.stack([to_array(records[records["sex"] == label], **axes) for label in sexes])
    table = xr.Dataset({"value": (("sex", *keys), values)}, {"sex": sexes, **axes})
    if len(sexes) == 1:
        table = table.squeeze("sex", drop=sexes[0] not in datasets.SEXES)
    return (table if sex is None else pick_sex(table, sex, str(sheet)))["value"]


def require_complete(table: xr.DataArray, source: object) -> xr.DataArray:
    """Return `table`, which must have no blanks."""
    if table.isnull().any():
        at = np.argwhere(table.isnull().values)[0]
        where = ", ".join(f"{dim} {table[dim].values[k]}" for dim, k in zip(table.dims, at, strict=True))
        raise InputError(f"{source}: the figure for {where} is missing.")
    return table


def _refuse_percentages(records: pd.DataFrame) -> None:
    """Improvements are a few percent, so large figures are percentages that have lost their sign."""
    size = records["value"].abs()
    limit = 0.25 if size[size > 0].median() > 0.15 else 1
    refuse(records, size >= limit, "{value} is too large for a yearly rate. For a percentage, write {value}%")


def read_parameter(
    source: Source, *, rate: bool = True, sheet: str | None = None, decimal: str | None = None
) -> xr.DataArray:
    """A parameter by `age` or `birth_year`, for one sex or both, from a two- or three-column table.

    With `rate`, a figure too large to be a yearly improvement is refused.
    """
    layouts, _ = layouts_in(source, sheet)
    _one_sheet(layouts)
    records = pd.concat([read_records(t, value_columns(t, None), Notation(decimal)) for t in layouts])
    if rate:
        _refuse_percentages(records)
    table = by_sex(records, None, "birth_year" if "birth_year" in records else "age")
    return require_complete(table, layouts[0].sheet).assign_attrs(checksum=layouts[0].sheet.checksum)


def read_improvements(source: Source, *, sheet: str | None = None, decimal: str | None = None) -> xr.DataArray:
    """Yearly improvements (age, year), for one sex or both."""
    layouts, _ = layouts_in(source, sheet)
    _one_sheet(layouts)
    records = pd.concat([read_records(t, value_columns(t, "aggregate"), Notation(decimal)) for t in layouts])
    _refuse_percentages(records)
    return require_complete(by_sex(records, None, "age", "year"), layouts[0].sheet)


def _one_sheet(layouts: Sequence[Layout]) -> None:
    names = list(dict.fromkeys(layout.sheet.name for layout in layouts))
    sexes = [say.sex_in(name) for name in names]
    if len(names) > 1 and not (len(names) == 2 and set(sexes) == set(datasets.SEXES)):
        listed = ", ".join(map(repr, names[:25]))
        raise InputError(f"{layouts[0].sheet.file} has tables on several sheets: {listed}. Choose one with --sheet.")


def read_initial_rates(source: Source, *, date: DateLike | None = None, decimal: str | None = None) -> xr.Dataset:
    """Initial rates from a refresh's `defaults.nc`, or from a table laid out as its `initial_rates.csv`.

    A table holds the foundation year alone, so cannot bridge from an earlier base table. `date` is its timing
    date, needed unless the table has a `timing_date` column.
    """
    if is_netcdf(source):
        return _stored(source, "initial rates")
    layouts, recorded = layouts_in(source)
    layout = layouts[0]
    parts = {}
    for name in datasets.CONTRACTS["initial rates"]:
        columns = [column for column in layout.columns if column.measure == name]
        if not columns:
            raise InputError(f"{layout.sheet}: initial rates need columns age, aggregate, age_period and cohort.")
        records = read_records(layout, columns, Notation(decimal))
        _refuse_percentages(records)
        parts[name] = require_complete(by_sex(records, None, "age"), layout.sheet)
    if date is None and "timing_date" not in recorded:
        raise InputError(f"{layout.sheet}: the rates have no date. Give the foundation year's with --timing-date.")
    timing = parse_date(date or recorded["timing_date"], "The timing date")
    attrs = {"population": recorded.get("population", layout.sheet.file), "source": layout.sheet.file}
    aggregate = parts["aggregate"].expand_dims(year=[timing.year], axis=-1)
    attrs["checksum"] = layout.sheet.checksum
    return datasets.initial_rates(aggregate, parts["age_period"], parts["cohort"], timing, attrs)


def _stored(source: Any, kind: str) -> xr.Dataset:
    try:
        return datasets.require(netcdf.load(source), kind)
    except InputError as error:
        file = shown(source)
        raise type(error)(str(error) if str(error).startswith(file) else f"{file}: {error}") from None


def read_projection(
    source: Source,
    *,
    sheet: str | None = None,
    kind: str | None = None,
    date: DateLike | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """Import a projection: a sheet in the CMI library's layout, a long table, or a file that mortlab saved.

    Parameters
    ----------
    sheet
        Which sheet, in a workbook with several projections.
    kind
        "reduction_factor" or "improvement", where neither the titles nor the figures tell.
    date
        The timing date of the rates. Without one, the table follows the library's convention.
    """
    if is_netcdf(source):
        return _stored(source, "projection")
    layouts, recorded = layouts_in(source, sheet)
    layouts = [t for t in layouts if _stated_kind(t) not in ("log_mu", "se")] or layouts
    if recorded or len({_stated_kind(t) for t in layouts} & set(_KINDS)) == 2:
        layouts = [t for t in layouts if _stated_kind(t) == (kind or _KINDS[0])] or layouts
    _one_sheet(layouts)
    first = layouts[0]
    stated = one_of("kind", kind, _KINDS) if kind else _stated_kind(first)
    records = pd.concat([read_records(t, value_columns(t, stated), Notation(decimal)) for t in layouts])
    table = by_sex(records, None, "age", "year")
    opening = table.isel(year=0)
    starts_whole = float(opening.median()) in (1, 100) if opening.notnull().any() else False
    if (starts_whole and not kind) or stated == "reduction_factor":
        refuse(records, records["value"] <= 0, "a reduction factor must be above 0; got {value}")
        rates = improvements(require_complete(table, first.sheet).values)
        if np.nanmedian(np.abs(rates)) > 0.15:
            raise InputError(f"{first.sheet}: these figures change too fast to be cumulative reduction factors.")
    elif stated == "improvement" or float(abs(table).median()) < 0.1:
        _refuse_percentages(records)
        if opening.notnull().all():
            # The first column is itself a step, from a start year that the table leaves out.
            table = table.reindex(year=np.arange(table.year[0] - 1, table.year[-1] + 1))
        require_complete(table.isel(year=slice(1, None)), first.sheet)
        rates = table.values
    else:
        raise InputError(
            f"{first.sheet}: nothing says whether these are reduction factors or improvements. "
            "Say which with --kind reduction_factor or --kind improvement."
        )
    if table.sizes["year"] < 2:
        raise InputError(f"{first.sheet}: a projection needs two years or more.")
    attrs: dict[str, Any] = {
        "name": f"{first.sheet.name or first.sheet.file} (imported)",
        "timing_date": f"{int(table.year[0])}-07-01",
        "convention": "library",
        **recorded,
        "source": str(first.sheet),
        "checksum": first.sheet.checksum,
    }
    if date is not None:
        attrs |= {"timing_date": parse_date(date, "The timing date").isoformat(), "convention": "guide"}
    return datasets.projection(rates, table.coords, attrs, ("sex",) if "sex" in table.dims else ())


def _stated_kind(layout: Layout) -> str | None:
    if not layout.across:
        return next((kind for kind in _KINDS if any(column.measure == kind for column in layout.columns)), None)
    found = layout.stated(lambda text: say.measure_in(text.partition(",")[0]) or say.measure_in(text))
    return found if found in (*_KINDS, "log_mu", "se") else None
