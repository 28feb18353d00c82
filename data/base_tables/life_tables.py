"""Life tables from experience, and closing a table that stops short."""

import numpy as np
import xarray as xr

from ...core.arrays import Floats, Ints
from ...core.datasets import (
    GRID,
    LIBRARY_OLDEST,
    BaseTableConventions,
    ExperienceConventions,
    PooledYears,
    labels_of,
    member_by_member,
    name_of,
    named,
    noted,
    open_age_of,
    provenance,
    sex_of,
    weights_of,
    without_conventions,
)
from ...core.datasets.dimensions import combine, each_member, members
from ...core.datasets.estimates import marks_in, without_marks
from ...core.errors import InputError, spans
from ...core.fitting.cells import prepare, weight_grid
from ...core.fitting.estimated_cells import EstimatedCells, under_their_names
from ..experience.selection import select
from ..experience.shock_detection import counted_years
from ..sources import soa

# Most infant deaths come in the first weeks.
_INFANT_LIFETIME = 0.1


@member_by_member
def life_table(experience: xr.Dataset, years: tuple[int, int]) -> xr.Dataset:
    """A base table from the pooled experience of some years, ungraduated, as the ONS makes its life tables.

    q = 2m/(2 + m) up to age 100, or as far as there are enough deaths; then the table is closed in the shape of
    PCxA00. It is dated so that its year of age is centred on the years that count. Weights on the experience count in
    the pooling. The ONS takes q at age 0 from births, which experience lacks; here it is m/(1 + 0.9m), as infants who
    die live about a tenth of the year.

    Parameters
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them.
    years : (int, int)
        The first and last calendar years pooled.

    Returns
    -------
    xarray.Dataset
        `q` (age), after any extra dimensions. `pooled_years` records the years, with their weights.

    Raises
    ------
    InputError
        If the data lacks those years, or has too few deaths in them.

    Examples
    --------
    >>> from mortlab import data
    >>> data.life_table(data.denmark(), (2009, 2011)).attrs["date"]
    '2010-01-01'
    """
    pooled = select(experience, years=years)
    weights = [_year_weights(part) for _, part in members(pooled)]
    dates = {_pooled_years(pooled, of_member).centre for of_member in weights}
    if len(dates) > 1:
        return combine([(selection, life_table(part, years)) for selection, part in members(pooled)])
    conventions = ExperienceConventions.of(pooled)
    notes = conventions.disclose()
    deaths, exposure = _pooled(pooled)
    if conventions.exposure_type == "initial":
        exposure = exposure - deaths / 2
    others = [dim for dim in deaths.dims if dim != "age"]
    ages = labels_of(pooled, "age")
    good = (exposure > deaths).all(others).values & (ages <= min(100, open_age_of(pooled) - 1))
    good &= (ages < 85) | (deaths >= 10).all(others).values
    # The longest run of usable ages.
    runs = np.split(ages, np.flatnonzero(np.diff(good)) + 1)
    kept = max((run for run in runs if good[run[0] - ages[0]]), key=len, default=ages[:0])
    population = pooled.attrs.get("population", "Own")
    if kept.size < 5:
        raise InputError(f"{population}: too little exposure in {years[0]}-{years[1]} for a life table.")
    m = deaths.sel(age=kept) / exposure.sel(age=kept)
    if conventions.age_definition == "nearest":
        m = (m + m.shift(age=-1).fillna(m)) / 2
    q = m / (1 + (1 - _lived_in_last_year(m, conventions.age_definition)) * m)
    if "weight" in pooled:
        notes.append("The life table is pooled with the experience's weights.")
    notes += _notes_on_estimates(pooled, kept)
    counted = counted_years(pooled)
    name = f"{population} life table {counted[0]}-{counted[-1]}"
    attrs = noted({**provenance(pooled.attrs), "notes": "", "name": name, "level": "Advanced"}, notes)
    table = closed(xr.Dataset({"q": q.drop_attrs()}, attrs=attrs))
    dated = BaseTableConventions(dates.pop(), None, _pooled_years(pooled, np.mean(weights, axis=0)))
    return named(dated.onto(table), name)


def _notes_on_estimates(pooled: xr.Dataset, ages: Ints) -> list[str]:
    """Of any split or provisional cells at the table's own ages, under the name of the member that has them."""
    if not marks_in(pooled):
        return []

    def said_of(_: object, part: xr.Dataset) -> list[str]:
        cells = prepare(part, for_model=False)
        estimated = EstimatedCells.among(part, ages, cells.observed[np.isin(cells.ages, ages)])
        return [*estimated.notes("The life table"), *estimated.warn_of_level()]

    return under_their_names(each_member(pooled, said_of))


def _pooled_years(experience: xr.Dataset, weights: Floats) -> PooledYears:
    return PooledYears.of(dict(zip(labels_of(experience, "year").tolist(), weights.tolist(), strict=True)))


def _year_weights(experience: xr.Dataset) -> Floats:
    """Each year counts by the weight of its cells that have data."""
    cells = prepare(experience, for_model=False)
    exposed = cells.exposure.sum(axis=0)
    shares = np.divide(
        (cells.weights * cells.exposure).sum(axis=0), exposed, out=np.zeros(exposed.size), where=exposed > 0
    )
    if not shares.any():
        raise InputError(
            f"There is too little exposure, with weight, in {spans(labels_of(experience, 'year'))} for a life table."
        )
    return np.asarray(shares)


def _pooled(experience: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Weighted deaths and exposure by age."""
    weights = weights_of(experience)
    cells = without_marks(without_conventions(experience))
    usable = cells.deaths.notnull() & (cells.exposure > 0)
    if ((cells.deaths < 0) | (cells.exposure < 0)).any() or (weights is not None and not (weights >= 0).all()):
        raise InputError("A life table needs deaths, exposure and weights that are 0 or more.")
    if weights is not None:
        weights = weights if "birth_year" not in weights.dims else _by_cell(weights, cells)
    deaths, exposure = (
        cells[name].where(usable) * (1 if weights is None else weights) for name in ("deaths", "exposure")
    )
    return deaths.sum("year"), exposure.sum("year")


def _by_cell(weights: xr.DataArray, experience: xr.Dataset) -> xr.DataArray:
    return xr.DataArray(weight_grid(weights, *(labels_of(experience, dim) for dim in GRID)), dims=GRID)


def _lived_in_last_year(m: xr.DataArray, age_definition: str) -> xr.DataArray:
    """The part of the year of age that those who die in it live: a half, but for infants."""
    return xr.where((m.age == 0) & (age_definition == "last"), _INFANT_LIFETIME, 0.5)


def closed(table: xr.Dataset, lowest_top: int = 70, matched: int = 5) -> xr.Dataset:
    """Carry a table on to 120: its ratio to PCxA00, over its last `matched` ages, runs off linearly to 1."""
    ages = labels_of(table, "age")
    top = int(ages[-1])
    if bool((table.q.sel(age=top) == 1).all()):
        return table
    if top < lowest_top:
        raise InputError(f"{name_of(table)} has usable ages {spans(ages)} alone: too young to extend to 120.")
    parts = []
    for selection, part in members(table):
        standard = soa.table(soa.identities("PCFA00" if sex_of(part) == "female" else "PCMA00")[None])
        shape = standard.q.sel(age=slice(None, LIBRARY_OLDEST - 1))
        force, observed_force = (
            -np.log1p(-shape.drop_vars("sex")),
            -np.log1p(-part.q.sel(age=ages[-matched:]).clip(max=0.99)),
        )
        above = np.arange(top + 1, LIBRARY_OLDEST)
        ratio = (
            float(observed_force.mean() / force.sel(age=slice(top - matched + 1, top)).mean()) if above.size else 1.0
        )
        extension = -np.expm1(-force.sel(age=above).values * np.interp(above, [top, LIBRARY_OLDEST], [ratio, 1]))
        q = np.concatenate([part.q.values, extension, [1.0]])
        coords = {**part.drop_vars("age").coords, "age": ages[0] + np.arange(q.size)}
        parts.append((selection, xr.Dataset({"q": ("age", q)}, coords, table.attrs)))
    note = f"The base table is extended above age {top} in the shape of PCxA00, to q = 1."
    return combine(parts).assign_attrs(noted(table.attrs, [note]))
