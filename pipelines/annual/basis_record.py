"""How a run's folder records the basis of its values, for the next run to start from.

The date and the two rates are an attribute of the initial rates, and the member's table has its own file. Whatever
else a basis has is in one archive: its settings as JSON, and a netCDF file for each dataset.
"""

import datetime as dt
import io
import json
import math
import tempfile
import zipfile
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from ... import data
from ...core.datasets import to_json
from ...core.parsing import percent
from ...core.requests import but
from ...data.reading.sheets import read_bytes
from ...data.writing.export import file_content
from ...valuation.pension_terms import PensionTerms
from ..basis.basis_request import BasisRequest, with_settings
from ..basis.table_request import BaseTableRequest
from ..names.projection_request import ProjectionRequest
from .sample_basis import SampleBasis

_RECORD, _SETTINGS = "sample_basis", "settings.json"
_OPTIONS = {"date": "date", "long_term_rate": "long_term", "interest": "interest"}
_REQUESTS = {kind.__name__: kind for kind in (BasisRequest, ProjectionRequest, BaseTableRequest, PensionTerms)}


def basis_attrs(basis: SampleBasis) -> dict[str, str]:
    rate = None if math.isnan(basis.long_term_rate) else percent(basis.long_term_rate)
    return {
        _RECORD: to_json({"date": basis.date.isoformat(), "long_term_rate": rate, "interest": percent(basis.interest)})
    }


def basis_archive(basis: SampleBasis) -> bytes | None:
    """None if the attribute and the table say it all."""
    request = basis.request
    rest = but(request, date=None, interest=BasisRequest.interest, base=None)
    files: dict[str, bytes] = {}
    settings = _encoded(but(rest, projection=but(request.projection, long_term=None)), files)
    if settings == _encoded(BasisRequest(), {}):
        return None
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, file in {_SETTINGS: to_json(settings).encode(), **files}.items():
            archive.writestr(zipfile.ZipInfo(name), file, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def recorded_basis(
    initial: xr.Dataset, experience: xr.Dataset, base: xr.Dataset | None, archive: Path | None = None
) -> SampleBasis:
    """The basis of the values that a run showed."""
    request = BasisRequest()
    if archive is not None:
        with zipfile.ZipFile(io.BytesIO(read_bytes(archive))) as files:
            request = _decoded(json.loads(files.read(_SETTINGS)), files)
    recorded = {_OPTIONS[name]: value for name, value in dict(json.loads(initial.attrs.get(_RECORD, "{}"))).items()}
    # As a key, the long-term rate leaves the spouse's own alone.
    request = with_settings(request, {"projection": {"long_term": recorded.pop("long_term", None)}, **recorded})
    return SampleBasis(request).after(int(experience.year[-1])).on_table(base)


def is_same(part: Any, other: Any) -> bool:
    """Whether two parts of a basis, which may hold datasets, are alike."""
    if isinstance(part, xr.Dataset | xr.DataArray):
        return type(part) is type(other) and part.identical(other)  # type: ignore[arg-type]
    if type(part) is type(other) and is_dataclass(part):
        return is_same(vars(part), vars(other))
    if isinstance(part, dict) and isinstance(other, dict):
        return part.keys() == other.keys() and all(is_same(part[key], other[key]) for key in part)
    return not isinstance(other, xr.Dataset | xr.DataArray) and bool(part == other)


def _encoded(value: Any, files: dict[str, bytes]) -> Any:
    """Anything but a plain value is a list of its kind and its content."""
    if isinstance(value, xr.Dataset):
        files[name := f"{len(files)}.nc"] = file_content(value, ".nc")
        return ["dataset", name]
    if isinstance(value, xr.DataArray):
        return ["table", value.to_dict()]
    if isinstance(value, Mapping):
        return ["mapping", {key: _encoded(part, files) for key, part in value.items()}]
    for name, kind in _REQUESTS.items():
        if isinstance(value, kind):
            parts = {field.name: getattr(value, field.name) for field in fields(kind) if field.name != "reading"}
            return [name, {key: _encoded(part, files) for key, part in parts.items() if part is not None}]
    if isinstance(value, tuple | list):
        return ["sequence", list(value)]
    return f"{value:%Y-%m-%d}" if isinstance(value, dt.date) else value


def _decoded(value: Any, files: zipfile.ZipFile) -> Any:
    if not isinstance(value, list):
        return value
    kind, content = value
    if kind == "dataset":
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "part.nc")).write_bytes(files.read(content))
            return data.load(path)
    if kind == "table":
        return xr.DataArray.from_dict(content)
    if kind == "sequence":
        return tuple(content)
    parts = {key: _decoded(part, files) for key, part in content.items()}
    return parts if kind == "mapping" else _REQUESTS[kind](**parts)
