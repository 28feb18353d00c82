"""One year of a fitted surface as a base table."""

import json

import numpy as np
import xarray as xr

from ...core import pandemic
from ...core.datasets import (
    GRID,
    BaseTableConventions,
    PooledYears,
    SurfaceConventions,
    labels_of,
    member_by_member,
    named,
    noted,
    population_of,
    provenance,
    require,
    source_of,
    without_conventions,
)
from ...core.datasets.dimensions import extra_coords
from ...core.datasets.levels import JUMP_OFF, OVERLAY, jump_off_as_observed, levels_of
from ...core.datasets.notes import LAST_WEIGHTED
from ...core.datasets.surface import WITHOUT_DATA, years_without_data
from ...core.errors import InputError, spans, warn
from ...core.rates import q_from_mu
from ...core.wording import Option
from .life_tables import closed
from .table_periods import years_of_period


def table_of_surface(surface: xr.Dataset, period: str | None) -> xr.Dataset:
    """The table of the year that `period` names, or of the only year; dated on its 1 January, and closed."""
    if "year" not in surface.coords:
        raise InputError("The surface does not say which year it is for. Select the year without drop=True.")
    if "year" not in surface.dims:
        flags = {WITHOUT_DATA: surface[WITHOUT_DATA].expand_dims("year")} if WITHOUT_DATA in surface.coords else {}
        surface = surface.expand_dims("year").assign_coords(flags)
    return _table_of(require(surface, "surface"), period)


@member_by_member
def _table_of(surface: xr.Dataset, period: str | None) -> xr.Dataset:
    year, conventions = _year_of(surface, period), SurfaceConventions.of(surface)
    name = f"{population_of(surface)} {surface.attrs.get('model', 'surface')} {year}"
    log_mu, of_step = _with_jump_off(surface, year, name)
    log_mu = log_mu.transpose(..., *GRID)
    q = q_from_mu(np.exp(log_mu.values), conventions.age_definition)[..., 0]
    ages = labels_of(surface, "age")
    if conventions.age_definition == "nearest":
        # The top age's q needs the force a year older, which was not fitted.
        q, ages = q[..., :-1], ages[:-1]
    if not ages.size or np.isnan(q).any():
        raise InputError(f"{source_of(surface)}: the surface has too few rates in {year} for a base table.")
    notes = [*conventions.disclose("age_definition"), *_notes_on_year(surface, year, name), *of_step]
    attrs = noted({**provenance(surface.attrs), "name": name, "level": "Advanced"}, notes)
    coords = extra_coords(without_conventions(surface.drop_vars(WITHOUT_DATA, errors="ignore")))
    table = xr.Dataset({"q": (log_mu.dims[:-1], q)}, {**coords, "age": ages}, attrs)
    pooled = PooledYears.span(year, year)
    table = closed(table)
    table = table.assign_coords(extended=("age", table["age"].values > ages[-1]))
    return named(BaseTableConventions(pooled.centre, None, pooled).onto(table), name)


def _year_of(surface: xr.Dataset, period: str | None) -> int:
    years = labels_of(surface, "year")
    if period is None and years.size == 1:
        return int(years[0])
    wanted = years_of_period(period or "")
    if wanted and wanted[0] == wanted[1] and wanted[0] in years:
        return wanted[0]
    example = int(np.clip(_last_weighted(surface), years[0], years[-1]))
    raise InputError(
        f"The surface is for {spans(years)}, and a base table is one year of it"
        + ("" if period is None else f", which {period!r} is not")
        + f". Choose the year with {Option('base_period', example)} or the like."
    )


def _last_weighted(surface: xr.Dataset) -> int:
    return int(surface.attrs.get(LAST_WEIGHTED, SurfaceConventions.of(surface).last_data_year))


def _with_jump_off(surface: xr.Dataset, year: int, name: str) -> tuple[xr.Variable, list[str]]:
    """That year's log mu, and notes. A valuation takes a table to hold any step from the year that was observed."""
    at = {"year": [year - int(surface.year[0])]}
    log_mu, levels = surface.variables["log_mu"].isel(at), levels_of(surface)
    if JUMP_OFF in levels and (step := jump_off_as_observed(surface).isel(at)).any():
        note = f"{name} includes the forecast's jump-off step, as a projection from that forecast takes it to."
        return log_mu - levels[JUMP_OFF].isel(at) + step, [note]
    if "jump_off" in json.loads(surface.attrs.get("settings", "{}")) and year >= _last_weighted(surface):
        lacks = f"{name} has the fitted rates, without the jump-off step that a projection takes it to hold."
        return log_mu, [warn(f"{lacks} For the step, give the whole forecast, with {Option('base_period', year)}.")]
    return log_mu, []


def _notes_on_year(surface: xr.Dataset, year: int, name: str) -> list[str]:
    """Of a year whose rates are not those that its own deaths gave."""
    last, notes = SurfaceConventions.of(surface).last_data_year, []
    if year > last:
        notes.append(warn(f"{name} is a forecast: the data ends in {last}."))
    elif year > _last_weighted(surface) or year in years_without_data(surface):
        notes.append(warn(f"{name} rests on other years alone: the fit has no data, or no weight, in {year}."))
    fitted = json.loads(surface.attrs.get("settings", "{}")).get("years", labels_of(surface, "year").tolist())
    is_fitted_alone = set(fitted) == {year} and not notes
    is_affected = year in pandemic.YEARS or (year > pandemic.FIRST_YEAR and bool(notes))
    if is_affected and not is_fitted_alone and OVERLAY not in levels_of(surface):
        notes.append(
            warn(
                f"A projection with a pandemic overlay takes {name} to hold all of that year's excess deaths. If the "
                "fit smooths them away, gives them no weight or ends before them, the rates will be too light: take "
                f"a year before {pandemic.FIRST_YEAR}."
            )
        )
    return notes
