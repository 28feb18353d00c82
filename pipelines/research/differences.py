"""What a change of basis does to the improvements, and to values."""

import xarray as xr

from ...core.datasets import check_projection, kind_of, projection_name, trimmed
from ...core.datasets.dimensions import extra_dims
from ...core.errors import InputError

_VALUES = ("annuity", "expectation", "survival")


def difference(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """The second projection, or set of values, less the first, at the labels that both have.

    Parameters
    ----------
    first, second : xarray.Dataset
        Two projections, each of one sex or population; or two datasets of values, such as `value_intervals` or
        `valuation.grid` gives. Projections are matched by calendar year, whatever their timing dates.

    Returns
    -------
    xarray.Dataset
        Of projections, `improvement_change` (age, year), as a fraction. Of values, `annuity_change` and
        `expectation_change`, and each `_relative_change` as a fraction of the first. Bounds are left out, since the
        difference of two bounds is no bound.

    Raises
    ------
    InputError
        If the two are of different kinds, or share no figure.

    Examples
    --------
    >>> from mortlab import pipelines, projector
    >>> change = pipelines.difference(projector.flat("1%"), projector.flat("1.5%"))
    >>> round(change.improvement_change.sel(age=65, year=2030).item(), 6)
    0.005
    """
    kinds = {kind_of(item) if isinstance(item, xr.Dataset) else "other" for item in (first, second)}
    changes = {}
    if kinds == {"projection"}:
        if dims := extra_dims(first) or extra_dims(second):
            raise InputError(f"A difference is of one {' and '.join(dims)}: select it first, with .sel().")
        first, second = (check_projection(trimmed(item)) for item in (first, second))
        names = [projection_name(first), projection_name(second)]
        changes["improvement_change"] = _bare(second.improvement) - _bare(first.improvement)
    elif kinds == {None}:
        names = [item.attrs.get("projection", word) for item, word in ((first, "the first"), (second, "the second"))]
        for name in (name for name in _VALUES if name in first and name in second):
            changes[f"{name}_change"] = _bare(second[name]) - _bare(first[name])
            changes[f"{name}_relative_change"] = changes[f"{name}_change"] / _bare(first[name])
    else:
        raise InputError("A difference is of two projections, or of two datasets of values.")
    if not changes or not all(change.size for change in changes.values()):
        raise InputError(f"There is no figure that both {names[0]} and {names[1]} have.")
    return xr.Dataset(changes, attrs={"name": f"{names[1]} less {names[0]}"})


def _bare(values: xr.DataArray) -> xr.DataArray:
    return values.reset_coords(drop=True).drop_attrs()
