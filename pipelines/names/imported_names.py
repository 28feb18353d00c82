"""Projections that are imported: a file, a pymort id, or a dataset in hand."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import xarray as xr

from ... import projector
from ...core.datasets import kind_of
from ...core.unused import known_as
from ...data.projections.imported_projections import is_scale_id, projection_or_forecast
from ...data.projections.redating import redated
from .family import Family, Inputs
from .projection_request import OF_THE_FILE, ProjectionRequest


@dataclass(frozen=True, eq=False)
class Imported(Family):
    source: Any = field(repr=False)

    # Two are the same only if they are one object, since a dataset cannot be compared or hashed.
    __eq__, __hash__ = object.__eq__, object.__hash__

    @classmethod
    def claim(cls, source: object) -> Self | None:
        return cls(source) if not isinstance(source, str) or is_scale_id(source) else None

    def takes(self, request: ProjectionRequest, inputs: Inputs) -> Sequence[str]:
        return (*OF_THE_FILE, *(["timing_date"] if inputs.timed else []))

    def build(self, request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
        read = partial(projection_or_forecast, self.source, sheet=request.sheet, kind=request.kind, sex=request.sex)
        with known_as(column="projection_column"):
            found = inputs.readings.table(self.source, partial(read, column=request.projection_column))
        if kind_of(found) == "surface":
            # The usual name gives the last year of data, which a CSV file of format 1 does not record.
            is_named = "last_data_year" in found.attrs or not isinstance(self.source, Path)
            found = projector.from_surface(found, name=None if is_named else f"{self.source.name} (imported)")
        return redated(found, request.timing_date)
