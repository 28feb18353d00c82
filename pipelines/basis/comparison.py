"""Projections, or whole bases, side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import valuation
from ...core import parallel
from ...core.datasets import name_of, sex_of
from ...core.errors import InputError
from ...core.many_fits import each_fit
from ...core.requests import a_file_or_name, but
from ...core.unused import warn_unused
from ...core.wording import Option
from ...data.experience.selection import pick_sex
from ...data.reading.read_options import NAMES as READING
from ...data.reading.sheets import Source
from ...valuation.assumptions import Assumptions
from ...valuation.values import values_on
from ..names.projection_request import CONVERGENCE
from ..names.resolver import fields_taken, in_place_of
from ..validation.published import MEASURES
from .attribution import attributed
from .basis import Basis
from .basis_file import is_basis_file
from .basis_request import PROJECTION_ROWS
from .resolving import assumptions_of, members_of, one_job, projection_of, shared_by
from .valuing import measured, total_liability, valued_members

Compared = Basis | str | int | PathLike[str] | xr.Dataset
_LETTERS = {"annuity": "a", "expectation": "e"}
_ON_THE_LIBRARYS = (
    "it is for members, for chosen ages or for a basis's file; otherwise values are on the library's basis"
)
_LIBRARY_YEAR = 2007


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`.

    Attributes
    ----------
    projections : list of xarray.Dataset
        The member's projection on each basis.
    values : list of xarray.Dataset or of pandas.DataFrame
        Each basis's values, or its members' liabilities. Their `attrs` describe the basis.
    table : pandas.DataFrame
        A row for each measure or member, and a column for each basis, headed (1), (2) and so on. Each after the first
        is also set against the first.
    causes : xarray.Dataset or None
        For whole bases, the difference of each later `basis` from the first, by `cause`: the date, the table, the
        projection, the interest and the terms, changed in that order.
    """

    projections: list[xr.Dataset]
    values: list[Any]
    table: pd.DataFrame
    causes: xr.Dataset | None = None

    def __repr__(self) -> str:
        return self.table.to_string(index=False, float_format="{:.3f}".format)


def compare(
    *compared: Compared,
    ages: Sequence[int] | None = None,
    members: Source | None = None,
    member_columns: Mapping[str, str | int] | str | None = None,
    date_order: str | None = None,
    executor: parallel.Executor = None,
    progress: parallel.Progress = None,
    **settings: Any,
) -> Comparison:
    """Set two or more bases, or projections, side by side.

    Projections alone are valued on the library's basis: PCxA00 dated 1 July 2007, valued then, at 5%. A projection
    beside a whole basis takes the rest of the first such basis.

    Parameters
    ----------
    *compared : Basis, path, str or xarray.Dataset
        Each is a basis, a basis's file, or anything that `project` takes as a name.
    ages : sequence of int, optional
        The ages at which whole bases are valued, by default 65. Given these, projections alone are valued on the
        `base` and `date` among the settings.
    members : path or pandas.DataFrame, optional
        Compare this scheme's liabilities instead.
    member_columns : dict or str, optional
        The members' columns, as for `data.read_members`.
    date_order : {"day", "month"}, optional
        What comes first in the members' dates, if they do not tell.
    executor : int, str, dask Client or concurrent.futures.Executor, optional
        What runs any bootstrap, as for `project`.
    progress : callable, optional
        Called with the tasks done, and the tasks in all.
    **settings
        Changes to every basis, as for `Basis.replace`. A long-term rate, and the like, is for those that take one.

    Returns
    -------
    Comparison
        The values, and for whole bases the causes of their difference.

    Raises
    ------
    InputError
        If a basis cannot be valued, or the bases are for different sexes.

    Examples
    --------
    >>> from mortlab import pipelines
    >>> old = pipelines.Basis(date="2024-01-01", projection="CMI_2022_M [1.5%]", base="S1PMA")
    >>> causes = pipelines.compare(old, old.replace(interest="4%")).causes
    >>> [cause for cause in causes.cause.values.tolist() if causes.annuity.sel(cause=cause).item()]
    ['interest']
    """
    if len(compared) < 2:
        raise InputError("Name two or more projections, or bases, to compare.")
    given = [Basis.load(item) if is_basis_file(item) else item for item in compared]  # type: ignore[arg-type]
    are_whole = any(isinstance(item, Basis) for item in given) or (ages is not None and members is None)
    if members is None:
        warn_unused("it describes a file of members", member_columns=member_columns, date_order=date_order)
    else:
        warn_unused("the members have ages of their own", ages=ages)
    if members is None and not are_whole:
        applying = {name: value for name, value in settings.items() if name in (*PROJECTION_ROWS, *READING)}
        warn_unused(_ON_THE_LIBRARYS, **{name: value for name, value in settings.items() if name not in applying})
        settings = applying
    bases, names = _bases(given, settings), [_label(item, place) for place, item in enumerate(compared, 1)]
    with one_job(*bases, executor=executor, progress=progress) as inputs:
        if members is None and not are_whole:
            work = [partial(projection_of, basis, replace(inputs, timed=False)) for basis in bases]
            return _on_the_librarys_basis(of_one_sex(each_fit(zip(names, work, strict=True))))
        # A whole basis means the same whatever stands beside it.
        resolving = [partial(assumptions_of, b, shared_by(inputs, b) if are_whole else inputs) for b in bases]
        every = each_fit(zip(names, resolving, strict=True))
        measure: Callable[[Assumptions], xr.Dataset]
        if members is None:
            measure = partial(values_on, ages=list(np.atleast_1d(65 if ages is None else ages)))
            value = partial(measured, measure=measure, level=None)
        else:
            scheme = members_of(bases[0], members, member_columns, date_order)
            measure, value = (
                partial(total_liability, members=scheme),
                partial(valued_members, members=scheme, level=None),
            )
        values = each_fit(zip(names, [partial(value, *pair) for pair in zip(bases, every, strict=True)], strict=True))
    table = _measures(values) if members is None else _liabilities(values)
    causes = _causes(every, measure) if are_whole else None
    if causes is not None and members is None:
        table = _with_causes(table, causes)
    return Comparison([assumptions.lives.projection for assumptions in every], values, table, causes)


def _label(item: Compared, place: int) -> str:
    return Path(item).name if isinstance(item, PathLike) else item if isinstance(item, str) else f"({place})"


def _bases(given: Sequence[Compared], settings: Mapping[str, Any]) -> list[Basis]:
    """The settings of convergence are for those that converge, if any does."""
    rest = next((item for item in given if isinstance(item, Basis)), Basis())

    def basis_of(item: Compared) -> Basis:
        if isinstance(item, Basis):
            return item
        request = in_place_of(rest.projection, a_file_or_name(item, Path()))
        return but(rest, projection=but(request, sex=rest.projection.sex))

    bases = list(map(basis_of, given))
    converging = ["constant" in fields_taken(basis.projection) for basis in bases]
    for_the_rest = {name: value for name, value in settings.items() if name not in CONVERGENCE[1:]}

    def changed(basis: Basis, converges: bool) -> Basis:
        in_full = basis.replace(**settings, **_named(basis, settings))
        if converges or not any(converging):
            return in_full
        # The spouse's projection may converge, though the member's does not.
        return but(
            basis.replace(**for_the_rest, **_named(basis, settings)), spouse_projection=in_full.spouse_projection
        )

    return list(map(changed, bases, converging))


def _named(basis: Basis, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Initial rates must not take the place of the very projections that are being compared."""
    return {"projection": basis.projection.name} if settings.get("defaults") is not None else {}


def of_one_sex(projections: list[xr.Dataset]) -> list[xr.Dataset]:
    sexes = {sex for sex in map(sex_of, projections) if sex}
    if not sexes or (len(sexes) > 1 and not all(map(sex_of, projections))):
        raise InputError(f"Choose the base table's sex with {Option('sex')}.")
    return [p if sex_of(p) else pick_sex(p, min(sexes), name_of(p)) for p in projections]


def _on_the_librarys_basis(projections: list[xr.Dataset]) -> Comparison:
    for late in (projection for projection in projections if projection.year[0] > _LIBRARY_YEAR):
        raise InputError(
            f"{name_of(late)} starts in {int(late.year[0])}, too late for the library's basis of {_LIBRARY_YEAR}. To "
            f"compare on your own table and date, give {Option('ages', 65)} as well."
        )
    values = [valuation.library_points(projection).sel(basis="cohort") for projection in projections]
    columns = [np.concatenate([points.annuity, points.expectation]) for points in values]
    return Comparison(projections, values, _side_by_side(pd.DataFrame({"measure": MEASURES}), columns))


def _side_by_side(rows: pd.DataFrame, columns: Sequence[Any], in_money: bool = False) -> pd.DataFrame:
    table = rows.copy()
    for place, column in enumerate(columns, 1):
        table[f"({place})"] = np.asarray(column)
        if place > 1 and in_money:
            table[f"({place}) less (1)"] = table[f"({place})"] - table["(1)"]
        elif place > 1:
            table[f"({place}) over (1)"] = table[f"({place})"] / table["(1)"] - 1
    return table


def _by_measure(values: xr.Dataset) -> pd.DataFrame:
    """A row for each of a65, e65 and the like, after any sex."""
    frame = values[list(_LETTERS)].reset_coords(drop=True).to_dataarray("measure").to_dataframe("value").reset_index()
    return frame.assign(measure=frame["measure"].map(_LETTERS) + frame.pop("age").astype(str))


def _measures(values: Sequence[xr.Dataset]) -> pd.DataFrame:
    if len({tuple(found.sex.values) if "sex" in found.dims else () for found in values}) > 1:
        raise InputError(f"The bases do not value the same sexes. Choose one with {Option('sex')}.")
    frames = list(map(_by_measure, values))
    return _side_by_side(frames[0].drop(columns="value"), [frame["value"] for frame in frames])


def _liabilities(valued: Sequence[pd.DataFrame]) -> pd.DataFrame:
    members = valued[0][["member", "sex", "age", "pension"]]
    return _side_by_side(members, [frame["liability"] for frame in valued], in_money=True)


def _causes(every: Sequence[Assumptions], measure: Callable[[Assumptions], xr.Dataset]) -> xr.Dataset:
    found = [attributed(every[0], later, measure) for later in every[1:]]
    order = max((causes.cause.values for causes in found), key=len)
    stacked = xr.concat([causes.reindex(cause=order, fill_value=0) for causes in found], "basis")
    return stacked.assign_coords(basis=range(2, len(every) + 1))


def _with_causes(table: pd.DataFrame, causes: xr.Dataset) -> pd.DataFrame:
    for place in causes.basis.values:
        for cause in causes.cause.values:
            changes = _by_measure(causes.sel(basis=place, cause=cause))
            table[f"({place}) from {cause}"] = changes["value"].to_numpy()
    return table
