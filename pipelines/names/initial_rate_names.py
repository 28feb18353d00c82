"""Convergence from initial rates that are not named: a refresh's, a parameter file's, or else CMI_2009's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

import xarray as xr

from ... import data, projector
from ...core.datasets import kind_of, source_of
from ...core.errors import InputError
from ...core.unused import known_as
from ...core.wording import Option
from ...data.experience.selection import pick_sex
from ...data.projections.redating import redated
from ...data.reading.read_options import Readings
from ..annual.folder import checked_defaults
from .family import Family, Inputs
from .projection_request import ProjectionRequest

CONVERGING = ("long_term", "constant", "addition", "to_year", "periods")


@dataclass(frozen=True, eq=False)
class OwnInitialRates(Family):
    """`rates` are those that stand in the place of a name: a refresh's folder, or a dataset."""

    rates: Path | xr.Dataset | None = None

    __eq__, __hash__ = object.__eq__, object.__hash__

    @classmethod
    def claim(cls, source: object) -> Self | None:
        is_folder = isinstance(source, Path) and source.is_dir()
        is_dataset = isinstance(source, xr.Dataset) and kind_of(source) == "initial rates"
        return cls(source) if source is None or is_folder or is_dataset else None  # type: ignore[arg-type]

    def takes(self, request: ProjectionRequest, inputs: Inputs) -> Sequence[str]:
        # A table of initial rates takes its foundation year from the date, whatever the timing.
        is_dated = inputs.timed or self.rates is not None or request.defaults is not None
        sources = ("parameters", "defaults") if self.rates is None else ("parameters",)
        return (*CONVERGING, *sources, *(["timing_date"] if is_dated else []))

    def apart_from_rates(self) -> dict[str, Any]:
        return {}

    def build(self, request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
        rates = request.defaults if self.rates is None else self.rates
        if rates is None and request.parameters is None and request.long_term is None:
            raise InputError(
                f"Name a projection, or give {Option('long_term', 'RATE')} (there is no default) or "
                f'{Option("parameters", "FILE")}. For no improvements, the name is "No projection".'
            )
        arguments = request.parameters or {}
        if isinstance(arguments, Path):
            arguments = projector.load_parameters(arguments, sex=request.sex)
        with known_as(date="timing_date"):
            if rates is None and arguments:
                initial = redated(arguments["initial"], request.timing_date)
            else:
                initial = initial_rates_in(rates, request.sex, request.timing_date, inputs.readings)
        return converged(request, **arguments | {"initial": initial})


def converged(request: ProjectionRequest, **arguments: Any) -> xr.Dataset:
    """`projector.converge`, with the request's settings in the place of any of these arguments."""
    period_age_period, period_cohort = request.periods or (None, None)
    settings: dict[str, Any] = {
        "long_term_rate": request.long_term,
        "constant": request.constant,
        "initial_addition": request.addition,
        "to_year": request.to_year,
        "period_age_period": period_age_period,
        "period_cohort": period_cohort,
    }
    arguments.setdefault("long_term_rate", None)
    return projector.converge(**arguments | {name: value for name, value in settings.items() if value is not None})


def initial_rates_in(source: Path | xr.Dataset | None, sex: str | None, date: Any, readings: Readings) -> xr.Dataset:
    """The rates in a file, a refresh's folder or a dataset; with none, the shipped ones."""
    if source is None:
        return redated(projector.cmi_2009_defaults(sex), date)
    if isinstance(source, xr.Dataset):
        rates, name = redated(source, date), source_of(source)
    else:
        rates = readings.table(source, partial(data.read_initial_rates, checked_defaults(source), date=date))
        name = source.name
    return rates if sex is None else pick_sex(rates, sex, name)
