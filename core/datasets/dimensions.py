"""Passing extra dimensions (sex, population, scenario, percentile, path) through a calculation."""

import itertools
import json
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ..errors import InputError
from ..many_fits import each_fit
from . import conventions
from .contracts import AXES, kind_of
from .notes import HELD_AFTER, SPLIT_CELLS, noted, notes_of, to_json

T = TypeVar("T")

# Descriptions that are listed side by side when members differ in them.
_LISTED = ("name", "projection", "base_table", "timing", "missing", "terms")


def extra_dims(dataset: xr.Dataset) -> tuple[str, ...]:
    """The dimensions beyond age, year and year of birth."""
    return tuple(str(dim) for dim in dataset.sizes if dim not in AXES)


def extra_coords(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """The labels of the extra dimensions, with those already selected down to one. Conventions are not labels."""
    coords, skipped = dataset.coords, {*conventions.names(), "overlay_half_life"}
    return {
        str(name): variable
        for name, variable in dataset.variables.items()
        if (name not in skipped or name in variable.dims) and not set(variable.dims) & set(AXES) and name in coords
    }


def first_place(flagged: xr.DataArray) -> str:
    """The labels of the first true cell, for a message."""
    position = np.argwhere(flagged.values)[0]
    return ", ".join(f"{dim} {flagged[dim].values[k]}" for dim, k in zip(flagged.dims, position, strict=True))


def member_labels(dataset: xr.Dataset | xr.DataArray, dim: str) -> list[Any]:
    """The labels that tell members apart along one dimension; their positions if it has none."""
    labels = dataset[dim].values
    listed = list(labels) if labels.dtype.kind == "M" else labels.tolist()
    if any(isinstance(label, tuple) for label in listed):
        raise InputError(f"The {dim} dimension has several levels of labels. Use .unstack({dim!r}).")
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"Each {dim} needs a label of its own; got {listed}. Use .assign_coords({dim}=[...]).")
    return listed


def members(dataset: xr.Dataset) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """Each combination of the extra dimensions' labels, with its part of the dataset."""
    dims = extra_dims(dataset)
    for labels in itertools.product(*(member_labels(dataset, dim) for dim in dims)):
        selection = dict(zip(dims, labels, strict=True))
        yield selection, dataset.sel(selection)


def populations(dataset: xr.Dataset) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """As `members`, with the sexes of each kept together."""
    one_sex = dataset.isel(sex=0, drop=True) if "sex" in dataset.dims else dataset
    for selection, _ in members(one_sex):
        yield selection, dataset.sel(selection)


def population_at(dataset: xr.Dataset, selection: dict[str, Any]) -> xr.Dataset:
    """The member with these labels, together with its other sex."""
    return dataset.sel({dim: value for dim, value in selection.items() if dim != "sex"})


def label(selection: dict[str, Any]) -> str:
    """A member's name in messages."""
    return ", ".join(str(value) for value in selection.values())


def combine(parts: Sequence[tuple[dict[str, Any], xr.Dataset]]) -> xr.Dataset:
    """The inverse of `members`. Notes and settings that differ are kept under each member's name."""
    dims = list(parts[0][0])
    if not dims:
        return parts[0][1]
    bare = [part.drop_vars(dims, errors="ignore") for _, part in parts]
    differing = _differing_coords(bare)
    expanded = [
        part.reset_coords([name for name in differing if name in part.coords]).expand_dims(
            {dim: [label] for dim, label in selection.items()}
        )
        for (selection, _), part in zip(parts, bare, strict=True)
    ]
    whole = xr.merge(expanded, join="outer", compat="no_conflicts", combine_attrs="override").set_coords(differing)
    # The outer join sorts labels; put them back in the caller's order.
    whole = whole.reindex({dim: list(dict.fromkeys(s[dim] for s, _ in parts)) for dim in dims})
    whole.attrs = _combined_attrs({label(selection): part.attrs for selection, part in parts})
    held = [part.attrs[HELD_AFTER] for _, part in parts if HELD_AFTER in part.attrs]
    # A stack of projections goes on only if each does. A stack of values rests on that if any does.
    if len(held) == len(parts) or (held and kind_of(whole) != "projection"):
        whole.attrs[HELD_AFTER] = max(held)
    return whole


def each_member(dataset: xr.Dataset, work: Callable[[dict[str, Any], xr.Dataset], T]) -> list[tuple[dict[str, Any], T]]:
    """Each member's labels, with what `work` makes of them and its part. A warning says which member it is about."""
    parts = list(members(dataset))
    results = each_fit((label(labels), partial(work, labels, part)) for labels, part in parts)
    return [(labels, result) for (labels, _), result in zip(parts, results, strict=True)]


def _differing_coords(parts: Sequence[xr.Dataset]) -> list[Hashable]:
    """The coordinates, other than the axes, that need a value for each member."""
    found = {name: part.variables[name] for part in parts for name in part.coords if name not in part.dims}
    return [
        name
        for name, variable in found.items()
        if not all(name in part.variables and variable.equals(part.variables[name]) for part in parts)
    ]


def _combined_attrs(by_member: dict[str, dict[Any, Any]]) -> dict[str, Any]:
    every = list(by_member.values())

    def is_shared(key: str, value: Any) -> bool:
        return all(key in member_attrs and np.array_equal(member_attrs[key], value) for member_attrs in every)

    attrs = {key: value for key, value in every[0].items() if is_shared(key, value)}
    for key in ("settings", "parameters"):
        if key not in attrs and all(key in a for a in every):
            attrs[key] = to_json({name: json.loads(a[key]) for name, a in by_member.items()})
    for key in _LISTED:
        if key not in attrs and any(key in a for a in every):
            attrs[key] = "; ".join(dict.fromkeys(str(a[key]) for a in every if key in a))
    if split := sum(int(member_attrs.get(SPLIT_CELLS, 0)) for member_attrs in every):
        attrs[SPLIT_CELLS] = split
    common = set.intersection(*(set(notes_of(member_attrs)) for member_attrs in every))
    notes = []
    for name, member_attrs in by_member.items():
        notes += [note if note in common else f"{name}: {note}" for note in notes_of(member_attrs)]
    return noted({**attrs, "notes": ""}, notes)
