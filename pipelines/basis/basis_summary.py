"""A basis's settings as a notebook shows them. No file is read and nothing is projected, so it is instant."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from ...core.datasets import kind_of, notes_of, table_name
from ...core.notebook import html_summary
from ...core.requests import given
from .basis_request import PROJECTIONS, BasisRequest
from .table_request import ROLES

_ABSENT = "not given"


def basis_html(basis: BasisRequest) -> str:
    """The settings that were given, under the keys of a basis's file, with the notes of any dataset among them."""
    requests = {name: getattr(basis, name) for name in (*PROJECTIONS, *ROLES, "pension")}
    sections = {name: given(request) for name, request in requests.items() if request is not None}
    facts = {"date": _ABSENT, **{name: _text(value) for name, value in given(basis).items()}}
    facts |= dict.fromkeys(("projection", "base"), _ABSENT)
    facts |= {name: _section(keys) for name, keys in sections.items() if keys}
    if entries := basis.reading.entries:
        facts["reading"] = "; ".join(f"{entry.name} = {entry.spelt(Path())}" for entry in entries)
    datasets = [value for keys in sections.values() for value in keys.values() if isinstance(value, xr.Dataset)]
    return html_summary("Basis", facts, notes=[note for dataset in datasets for note in notes_of(dataset.attrs)])


def _section(keys: Mapping[str, Any]) -> str:
    return "; ".join(_text(v) if key in ("name", "table") else f"{key} = {_text(v)}" for key, v in keys.items())


def _text(value: Any) -> str:
    if isinstance(value, xr.Dataset):
        kind = kind_of(value) or "dataset"
        name = table_name(value) if kind == "base table" else value.attrs.get("name") or value.attrs.get("population")
        return f"{name} ({kind} in memory)" if name else f"{kind} in memory"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_text(part)}" for key, part in value.items()) + "}"
    if isinstance(value, tuple | list):
        return "[" + ", ".join("core" if part is None else _text(part) for part in value) + "]"
    return f"{type(value).__name__} in memory" if getattr(value, "ndim", 0) else str(value)
