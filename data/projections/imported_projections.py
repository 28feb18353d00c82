"""Importing a projection from a table of reduction factors, improvements or death probabilities."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core import datasets
from ...core.datasets import LAST_YEAR, LIBRARY_OLDEST
from ...core.dates import DateLike
from ...core.errors import InputError, one_of, warn
from ...core.rates import improvements
from ...core.unused import warn_unused
from ...core.wording import Option, columns_option
from ..reading import vocabulary
from ..reading.birth_years import YEARS, sign_of_birth, unknown_label
from ..reading.candidates import listed
from ..reading.figures import Notation, notation_of
from ..reading.layouts import Layout
from ..reading.named_columns import NamedColumns
from ..reading.read_options import UnfitColumns
from ..reading.recorded import ANNUITIES, INDEX, described_sheets, recorded_in
from ..reading.records import refuse
from ..reading.sheets import LIVES, Sheet, Source, is_file, is_netcdf, shown
from ..reading.statements import Statements, has_figures
from ..reading.tables import by_sex, layouts_in, refuse_percentages, require_complete
from ..reading.unheeded import of_years, unheeded
from ..sources import soa_scales
from ..sources.publishers import open_source
from ..writing import netcdf
from .imported_forecasts import levels_beside, levels_in, surface_in
from .last_year_held import held, held_on_request
from .projection_tables import FITTED, KINDS, HoldsMortality, measures_in, mortality_advice, records_of
from .redating import redated

# A scale by age alone has no years of its own. It starts before the date of any table that is likely to be projected.
_FIRST_YEAR = 1900


def read_projection(
    source: Source | int | xr.Dataset,
    *,
    sheet: str | None = None,
    column: str | None = None,
    kind: str | None = None,
    date: DateLike | None = None,
    decimal: str | None = None,
    dash: str | None = None,
    columns: str | Mapping[str, str | int] | None = None,
    hold_last_year: bool = False,
) -> xr.Dataset:
    """Import a projection.

    Parameters
    ----------
    source : path, int, pandas.DataFrame or xarray.Dataset
        A sheet in the CMI library's layout, a long table, a scale by age alone, a scale from the Society of Actuaries
        (a workbook, a CSV export, XTbML or a pymort id), a file that mortlab saved, or a projection.
    sheet : str, optional
        Which sheet, in a workbook with several projections.
    column : str or int, optional
        Which column or table, in a sheet with several: words of its header or title, or its number.
    kind : {"reduction_factor", "improvement", "q"}, optional
        What the table holds, where neither the titles nor the figures tell, or the two disagree. "q" is for projected
        death probabilities, by age and calendar year or year of birth, and must always be said.
    date : str or datetime.date, optional
        The timing date of the rates. Without one, a table from elsewhere follows the library's convention, and
        one of q is dated 1 January.
    decimal : {"point", "comma"}, optional
        What marks decimals, where the figures could be read either way.
    dash : {"zero", "missing"}, optional
        What a dash in place of a figure means.
    columns : str or dict, optional
        Which column is which, by header or number, as "age=Alter,year=Jahr".
        Any other column picks rows, as "scenario=low". "years=birth" or "years=calendar" says what its years are.
    hold_last_year : bool, default False
        Carry a projection that ends early on to 2130, at its last year's improvements. A file that says its last year
        holds, as with "2034+", needs no asking.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year), by `sex` too if the source has both.

    Raises
    ------
    InputError
        If the source cannot be read, or can be read in two ways. The message names the place and any remedy.

    Examples
    --------
    >>> from mortlab import data
    >>> scale = data.read_projection(3610)
    >>> scale.attrs["name"], float(scale.improvement.sel(age=60, year=2100))
    ('Scale MP-2020 Male (imported)', 0.0135)
    """
    projection = projection_or_forecast(
        source, sheet=sheet, column=column, kind=kind, decimal=decimal, dash=dash, columns=columns
    )
    if datasets.kind_of(projection) == "surface":
        raise InputError(
            f"{datasets.source_of(projection)}: this is a forecast of log mu. The commands take it as it is; in "
            "Python, make it a projection with projector.from_surface, after data.load if it is a .nc file."
        )
    return redated(held_on_request(projection) if hold_last_year else projection, date)


def is_scale_id(source: object) -> bool:
    """Whether a source is the id of a table of pymort, and not a file."""
    if isinstance(source, str):
        return source.isascii() and source.isdecimal() and len(source) < 9 and not is_file(source)
    return isinstance(source, Integral) and not isinstance(source, bool)


def projection_or_forecast(
    source: Any,
    *,
    sheet: str | None,
    column: str | None,
    kind: str | None,
    decimal: str | None,
    dash: str | None = None,
    columns: str | Mapping[str, str | int] | None = None,
    sex: str | None = None,
) -> xr.Dataset:
    """What a source holds: a projection, or the surface of a forecast. Of death probabilities, one `sex` is enough."""
    reading = {"decimal": decimal, "dash": dash, "columns": columns}
    if isinstance(source, xr.Dataset) or is_netcdf(source):
        is_dataset = isinstance(source, xr.Dataset)
        saved = source if is_dataset else netcdf.load(source)
        found = _settled(saved, kind, datasets.name_of(saved) if is_dataset else shown(source))
        reason = f"the projection is in {'a dataset' if is_dataset else 'a netCDF file'}, not a table"
        warn_unused(reason, sheet=sheet, column=column, kind=kind if found is saved else None, **reading)
        return found
    if is_scale_id(source):
        warn_unused("a scale of pymort is not read from a file", sheet=sheet, column=column, kind=kind, **reading)
        return _imported(*layouts_in(soa_scales.published(int(source))), None, None, Notation(), {})
    sheets = open_source(source)
    if kind and one_of("kind", kind, (*KINDS, "q")) == "q":
        from ..base_tables.base_table_files import Choice
        from .projected_q import projection_from_q

        return projection_from_q(sheets, Choice(sheet, column and str(column), None, sex, decimal, dash, columns))
    named = NamedColumns.parse(columns)
    if any(role.rpartition("_")[2] in ("q", "lx") for role in named.roles):
        raise UnfitColumns(f"columns: q and lx are roles in a projection only with {Option('kind', 'q')}.")
    for key in sorted(named.stated.keys() - {LIVES}):
        raise UnfitColumns(f"columns: {key} describes a projection only with {Option('kind', 'q')}.")
    if described := described_sheets(sheets):
        sheets = [one for one in sheets if one.name not in (INDEX, ANNUITIES)]
    layouts, recorded = layouts_in(sheets, sheet, named=named)
    if described:
        recorded = _of_one_among_many(sheets, layouts, described, recorded)
    _refuse_birth_years([] if "timing_date" in recorded else layouts)
    passed_over = [one for one in sheets if not one.hidden and all(t.sheet.name != one.name for t in layouts)]
    unread = listed(one.name for one in passed_over if has_figures(one)) if sheet is None and not named.sheets else ""
    if unread:
        recorded = datasets.noted(
            recorded, [warn(f"{sheets[0].file}: no table is found among the figures on {unread}.")]
        )
    measures = {measure for layout in layouts for measure in measures_in(layout)}
    notation = notation_of(sheets, decimal, dash)
    levels = levels_in(sheets, recorded, notation)
    if "log_mu" in measures and measures.isdisjoint(KINDS):
        warn_unused("the file holds a forecast of log mu", column=column, kind=kind)
        return surface_in(layouts, recorded, notation, levels)
    return _imported(layouts, recorded, kind and one_of("kind", kind, KINDS), column, notation, levels)


def _of_one_among_many(
    sheets: Sequence[Sheet], layouts: Sequence[Layout], described: Sequence[str], recorded: dict[str, Any]
) -> dict[str, Any]:
    """What a workbook of many projections records of the one that is read. No two are a pair of sexes."""
    name, *others = dict.fromkeys(layout.sheet.name for layout in layouts)
    if others:
        raise InputError(
            f"{sheets[0].file} has projections on several sheets: {listed([name, *others])}. "
            f"Choose one with {Option('sheet')}."
        )
    if name in described:
        return datasets.noted(recorded_in(sheets, name), datasets.notes_of(recorded))
    lost = f"{layouts[0].sheet}: About records no timing for a sheet of this name, so the library's is assumed."
    return datasets.noted(recorded, [warn(lost)])


def _refuse_birth_years(layouts: Sequence[Layout]) -> None:
    for layout in layouts:
        if "year" in (layout.across, *layout.keys) and (sign := sign_of_birth(layout)):
            raise InputError(
                f"{layout.sheet}: it says {sign[:80]!r}, and improvements must be by calendar year. If these are "
                f"death probabilities, give {Option('kind', 'q')}; if the years are calendar years, "
                f"{columns_option(YEARS, 'calendar')}."
            )
        if label := unknown_label(layout):
            warn(
                f"{layout.sheet}: mortlab does not understand {label[:80]!r}, and takes the years as calendar years, "
                f"not years of birth. To confirm that, give {columns_option(YEARS, 'calendar')}."
            )
        elif "year" in (layout.across, *layout.keys) and YEARS not in layout.sheet.stated:
            # A projection's title names its model and parameters, so only words that are known to matter count.
            unheeded(layout.sheet, Statements.about(layout), [of_years([], firm=True)], "", vocabulary.words)


def _settled(dataset: xr.Dataset, kind: str | None, source: str) -> xr.Dataset:
    """A dataset as it is, unless its two variables disagree. Then `kind` says which is right."""
    if datasets.kind_of(dataset) != "surface":
        try:
            datasets.require(dataset, "projection")
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        try:
            datasets.member_by_member(datasets.check_projection)(dataset)
        except InputError as error:
            if kind is not None:
                return datasets.member_by_member(datasets.rebuilt)(dataset, one_of("kind", kind, KINDS))
            raise InputError(
                f"{source}: {error} Or keep one with {Option('kind', 'improvement')} or "
                f"{Option('kind', 'reduction_factor')}."
            ) from None
    return dataset


def _imported(
    layouts: list[Layout],
    recorded: dict[str, Any],
    kind: str | None,
    column: str | None,
    notation: Notation,
    levels: Mapping[str, xr.DataArray],
) -> xr.Dataset:
    layouts = [layout for layout in layouts if not measures_in(layout) <= set(FITTED)] or layouts
    by_kind = {name: [layout for layout in layouts if name in measures_in(layout)] for name in KINDS}
    stated = [name for name in KINDS if by_kind[name]]
    notes: list[str] = []

    def read(tables: Sequence[Layout], name: str | None, insist: bool) -> tuple[xr.DataArray, bool]:
        return _rates(records_of(tables, name, column, notation, notes), name, insist, notes)

    if len(stated) < 2:
        rates, holds = read(layouts, kind or next(iter(stated), None), insist=bool(kind))
    else:
        if column is not None and kind is None:
            raise InputError(f"{layouts[0].sheet.file} holds both reduction factors and improvements. {_ask()}")
        for layout in layouts:
            if measures_in(layout).isdisjoint(KINDS):
                notes.append(warn(f"{layout.sheet.place(max(layout.header_row, 0))}: this table is not used."))
        layouts = by_kind[kind or KINDS[0]]
        rates, holds = read(layouts, kind or KINDS[0], insist=True)
        if kind is None:
            # A file with both may have been edited in one alone.
            other, holds = read(by_kind["improvement"], "improvement", insist=True)
            if not _same_rates(rates, other):
                raise InputError(f"{layouts[0].sheet.file}: its reduction factors and improvements disagree. {_ask()}")
    projection = _built(rates, layouts[0].sheet, recorded, notes, levels)
    return held(projection) if holds else projection


def _ask() -> str:
    return f"Say which with {Option('kind', 'reduction_factor')} or {Option('kind', 'improvement')}."


def _same_rates(rates: xr.DataArray, other: xr.DataArray) -> bool:
    # The first year may have an improvement and no factor before it.
    gap = abs(rates - other)
    same_end = rates.year[-1] == other.year[-1] and rates.sizes["age"] == other.sizes["age"]
    return bool(same_end and gap.size and not gap.max() > 1e-4)


def _built(
    rates: xr.DataArray, sheet: Sheet, recorded: dict[str, Any], notes: list[str], levels: Mapping[str, xr.DataArray]
) -> xr.Dataset:
    name = recorded.get("name") or sheet.stated.get("name") or (sheet.file if "sex" in rates.dims else sheet.name)
    attrs = {
        "timing_date": f"{int(rates.year[0])}-07-01",
        "convention": "library",
        **recorded,
        "name": f"{(name or sheet.file).removesuffix(' (imported)')} (imported)",
        "source": str(sheet),
        "checksum": sheet.checksum,
    }
    attrs = datasets.noted(attrs, [*sheet.notes, *notes])
    conventions = datasets.ProjectionConventions.of(xr.Dataset(attrs=attrs))
    if levels:
        # A table of improvements gains a year before its first, and the levels say nothing of that one.
        rates = rates.sel(year=slice(min(int(level.year[0]) for level in levels.values()), None))
    included = {name: level.values for name, level in levels_beside(rates, levels, sheet.file).items()}
    dims = ("sex",) if "sex" in rates.dims else ()
    return datasets.build_projection(rates.values, rates.coords, conventions, attrs, dims, included)


def _rates(records: pd.DataFrame, kind: str | None, insist: bool, notes: list[str]) -> tuple[xr.DataArray, bool]:
    """Yearly improvements, and whether the last year's are said to hold.

    Unless `insist`, a first column of 100% outranks a title that speaks of improvements.
    """
    sheet = records["sheet"].iloc[0]
    if "year" not in records and kind == "improvement":
        notes.append("The scale is by age alone, so its improvements apply in every year.")
        return _with_open_ages(_every_year(records), records, notes), True
    if "year" not in records and kind is None:
        raise InputError(
            f"{sheet}: expected figures by age and year, but there is no year. "
            f"For yearly improvements by age alone, give {Option('kind', 'improvement')}."
        )
    table = by_sex(records, "age", "year")
    holds = _is_open(records, "year", "+")
    if table.sizes["year"] < 2 and not holds:
        raise InputError(f"{sheet}: a projection needs two years or more.")
    opening = table.isel(year=0)
    starts_whole = opening.notnull().any() and float(opening.median()) in (1, 100)
    if kind == "reduction_factor" or (starts_whole and not insist):
        refuse(records, records["year_mark"] == "+", "a cumulative factor is for one year. Take the + off its year")
        return _with_open_ages(_from_factors(table, records), records, notes), False
    _refuse_mortality(records)
    if kind is None and not (abs(table) < 0.1).mean() > 0.5:
        raise InputError(f"{sheet}: nothing says whether these are reduction factors or improvements. {_ask()}")
    refuse_percentages(records)
    if opening.notnull().mean() > 0.5:
        # The first column is itself a step, from a start year that the table leaves out.
        table = table.reindex(year=np.arange(table.year[0] - 1, table.year[-1] + 1))
    require_complete(table.isel(year=slice(1, None)), sheet)
    return _with_open_ages(table, records, notes), holds


def _from_factors(factors: xr.DataArray, records: pd.DataFrame) -> xr.DataArray:
    sheet = records["sheet"].iloc[0]
    refuse(records, records["value"] <= 0, "a reduction factor must be above 0; got {value}")
    rates = improvements(require_complete(factors, sheet).values)
    if np.nanmedian(np.abs(rates)) > 0.15:
        raise InputError(f"{sheet}: these figures change too fast to be cumulative reduction factors.")
    return factors.copy(data=rates)


def _refuse_mortality(records: pd.DataFrame) -> None:
    """Death rates are small fractions too, but unlike improvements they multiply steadily with age."""
    adults = records[records["age"].between(35, 100)].groupby("age")["value"].median().dropna()
    if len(adults) > 10 and adults.min() > 0 and (adults.diff() > 0).mean() > 0.8 and adults.max() > 5 * adults.min():
        raise HoldsMortality(
            f"{records['sheet'].iloc[0]}: the figures rise with age as death rates do, so are not improvements. "
            f"{mortality_advice()}"
        )


def _every_year(records: pd.DataFrame) -> xr.DataArray:
    _refuse_mortality(records)
    refuse_percentages(records)
    by_age = require_complete(by_sex(records, "age"), records["sheet"].iloc[0])
    rates = by_age.expand_dims(year=np.arange(_FIRST_YEAR, LAST_YEAR + 1), axis=-1)
    return rates.where(rates.year > _FIRST_YEAR)


def _is_open(records: pd.DataFrame, key: str, mark: str) -> bool:
    """Whether the last age or year is marked "+", or the first "-". Such a mark can stand nowhere else."""
    end, side = (records[key].max(), "last") if mark == "+" else (records[key].min(), "first")
    marked, at_end = records[f"{key}_mark"] == mark, records[key] == end
    refuse(records, marked & ~at_end, f"only the {side} {key} can stand for others too")
    if marked.any():
        refuse(records, at_end & ~marked, f"{key} {end} is open elsewhere in the file, but not here")
    return bool(marked.any())


def _with_open_ages(rates: xr.DataArray, records: pd.DataFrame, notes: list[str]) -> xr.DataArray:
    """A row such as "20 and under" or "100+" gives its rates to every age that it covers."""
    first, last = rates.age.values[[0, -1]]
    youngest = 0 if _is_open(records, "age", "-") else first
    oldest = max(last, LIBRARY_OLDEST) if _is_open(records, "age", "+") else last
    if youngest < first:
        notes.append(f"Ages under {first} take the improvements of age {first}, as the file says.")
    ages = np.arange(youngest, oldest + 1)
    return rates.sel(age=ages.clip(first, last)).assign_coords(age=ages)
