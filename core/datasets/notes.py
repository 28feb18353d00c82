"""The attributes that describe a dataset without changing its figures.

They are plain text and numbers, so that netCDF keeps them. `settings` and `parameters` are JSON, and `notes` holds
one disclosure a line.
"""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from .contracts import kind_of

# What a dataset was built with, from which later edits are told: its conventions, and the rates behind its name.
AS_BUILT, AS_NAMED = "as_built", "as_named"
# Recorded only where the data's last years have no weight.
LAST_WEIGHTED = "last_weighted_year"
# Where the numbers came from: handed on from experience to surface, initial rates and projection.
_PROVENANCE = ("population", "source", "checksum", "notes", LAST_WEIGHTED)


def notes_of(attrs: Mapping[Any, Any]) -> list[str]:
    """The disclosures that a dataset carries."""
    return [line for line in str(attrs.get("notes", "")).splitlines() if line]


def noted(attrs: Mapping[Any, Any], notes: Iterable[str]) -> dict[str, Any]:
    """A copy of `attrs` with more disclosures, none repeated."""
    return {**attrs, "notes": "\n".join(dict.fromkeys([*notes_of(attrs), *notes]))}


def provenance(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes that every derived dataset inherits."""
    return {key: attrs[key] for key in _PROVENANCE if key in attrs}


def to_json(settings: Mapping[str, Any]) -> str:
    """Settings as the text of an attribute."""
    return json.dumps(settings, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))


def described(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes that a reader wants listed: all but the notes and mortlab's own records."""
    return {key: value for key, value in attrs.items() if key not in ("notes", "weighting", AS_BUILT, AS_NAMED)}


def name_of(dataset: xr.Dataset) -> str:
    """A projection's or base table's name."""
    return str(dataset.attrs.get("name") or ("user table" if kind_of(dataset) == "base table" else "user projection"))


def population_of(dataset: xr.Dataset) -> str:
    """Whose lives a dataset is about."""
    return str(dataset.attrs.get("population") or "Unnamed population")


def source_of(dataset: xr.Dataset) -> str:
    """Where a dataset came from, to open a message."""
    return str(dataset.attrs.get("source") or f"The {kind_of(dataset) or 'dataset'}")
