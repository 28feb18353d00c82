"""Stacks whose members differ in their conventions or their extent, taken one member at a time."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
import xarray as xr

from ..errors import InputError, MortlabError
from . import conventions
from .contracts import AXES, CONTRACTS, kind_of
from .dimensions import combine, member_labels

P = ParamSpec("P")
R = TypeVar("R", xr.Dataset, xr.DataArray)


def member_by_member(function: Callable[P, R]) -> Callable[P, R]:
    """Let a function of datasets that share their conventions take any stack.

    Where members are alike it is called once, on them all. Otherwise it is called for each, and the results are
    stacked in the same way.
    """

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        datasets = [value for value in (*args, *kwargs.values()) if isinstance(value, xr.Dataset)]
        uneven = [(dataset, dim) for dataset in datasets for dim in _uneven_dims(dataset)]
        if not uneven:
            return _applied(function, args, kwargs, _without_padding)
        stack, dim = uneven[0]
        parts = []
        for label in member_labels(stack, dim):
            try:
                parts.append(
                    (
                        {dim: label},
                        _applied(member_by_member(function), args, kwargs, functools.partial(_part, stack, dim, label)),
                    )
                )
            except MortlabError as error:
                raise type(error)(f"{dim} {label}: {error}") from None
        return cast(R, stacked(parts))

    return call


def trimmed(dataset: xr.Dataset) -> xr.Dataset:
    """A member without the empty ages and years that stacking it with a larger one has added at its edges."""
    kept = {}
    for dim in _padded_axes(dataset):
        filled = np.flatnonzero(~_empty(dataset, dim, slice(None)).all(axis=0))
        if filled.size:
            kept[dim] = slice(filled[0], filled[-1] + 1)
    return dataset.isel(kept) if kept else dataset


def unpadded(part: xr.Dataset, stack: xr.Dataset) -> xr.Dataset:
    """A member of a stack, trimmed unless its empty edges are those of every member, and so not padding."""
    filled = trimmed(part)
    common = trimmed(stack).sizes if filled is not part else part.sizes
    return part if all(filled.sizes[dim] == common[dim] for dim in AXES if dim in filled.dims) else filled


def _applied(function: Callable[..., Any], args: Any, kwargs: Any, change: Callable[[Any], Any]) -> Any:
    return function(*map(change, args), **{name: change(value) for name, value in kwargs.items()})


def _without_padding(value: Any) -> Any:
    # In experience, an empty age or year is missing data, which each function accounts for.
    return trimmed(value) if isinstance(value, xr.Dataset) and kind_of(value) != "experience" else value


def _uneven_dims(dataset: xr.Dataset) -> list[str]:
    """The extra dimensions along which members may differ in more than their figures."""
    extra = [str(dim) for dim in dataset.sizes if dim not in AXES]
    if not extra or _padded_axes(dataset):
        return extra
    variables = dataset.variables
    labels = [variables[name] for name in (*conventions.names(), "overlay_half_life") if name in variables]
    if "sex" in variables and variables["sex"].dims != ("sex",):
        labels.append(variables["sex"])
    return [dim for dim in extra if any(dim in label.dims for label in labels)]


def _padded_axes(dataset: xr.Dataset) -> list[str]:
    """The axes at either end of which some member has no figures at all."""
    if kind_of(dataset) is None:
        return []
    axes = [dim for dim in AXES if dataset.sizes.get(dim, 0) > 1]
    return [dim for dim in axes if _empty(dataset, dim, slice(None, None, dataset.sizes[dim] - 1)).any()]


def _empty(dataset: xr.Dataset, dim: str, at: slice) -> np.ndarray:
    """Whether each (member, position along `dim`) is blank in all of the kind's variables."""
    extra = [str(name) for name in dataset.sizes if name not in AXES]
    held = [dataset.variables[name] for name in CONTRACTS[str(kind_of(dataset))]]
    held = [variable for variable in held if dim in variable.dims]
    if not held or any(variable.dtype.kind != "f" or not variable.size for variable in held):
        return np.zeros((1, 1), dtype=bool)
    blank = np.ones(1, dtype=bool)
    for variable in held:
        order = [variable.dims.index(name) for name in (*extra, dim, *AXES) if name in variable.dims]
        values = variable.values.transpose(*dict.fromkeys(order))
        shape = [variable.sizes.get(name, 1) for name in (*extra, dim)]
        blank = blank & np.isnan(values.reshape(*shape, -1)[..., at, :]).all(axis=-1)
    return blank.reshape(-1, blank.shape[-1])


def _part(stack: xr.Dataset, dim: str, label: Any, value: Any) -> Any:
    """An argument's share in one member of the stack."""
    if not isinstance(value, xr.Dataset | xr.DataArray) or dim not in value.dims:
        return value
    labelled = dim in value.indexes, dim in stack.indexes
    if all(labelled) and label in member_labels(value, dim):
        part = value.sel({dim: label})
    elif not all(labelled) and value.sizes[dim] == stack.sizes[dim]:
        part = value.isel({dim: member_labels(stack, dim).index(label)})
    else:
        raise InputError(f"The arguments do not all have this {dim}.")
    return unpadded(part, value) if isinstance(part, xr.Dataset) and isinstance(value, xr.Dataset) else part


def stacked(parts: list[tuple[dict[str, Any], Any]]) -> xr.Dataset | xr.DataArray:
    """Each member's result, under its labels."""
    first = parts[0][1]
    if isinstance(first, xr.Dataset):
        return combine(parts)
    whole = combine([(selection, part.to_dataset(promote_attrs=True)) for selection, part in parts])
    return whole[first.name].drop_attrs(deep=False).assign_attrs(whole.attrs)
