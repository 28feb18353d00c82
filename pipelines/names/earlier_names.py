"""Names of the projections that are a formula: flat rates, the "92" Series, and the ONS's national projections."""

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from ... import projector
from ...projector.national import GROUPS, VARIANTS
from .family import RATE, Family, Inputs
from .projection_request import ProjectionRequest

EARLIER_BASES = "Earlier bases (cohorts are reconstructions)"
_VARIANTS = {"p": "Principal", "h": "HLE", "l": "LLE"}
# Working Paper 27 names no country: its males are those of England, Wales and Northern Ireland.
_COUNTRIES = {"male": "EWNI", "female": "UK"}


@dataclass(frozen=True)
class FlatRate(Family):
    title = "Flat rates"
    pattern = rf"({RATE}) ?p\.? ?a\.?(?: improvement)?"
    rate: str

    @classmethod
    def examples(cls) -> Sequence[str]:
        return ["2% p.a. improvement"]

    def build(self, request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
        return projector.flat(self.rate)


@dataclass(frozen=True)
class NoProjection(Family):
    title = FlatRate.title
    pattern = r"no[ _]projection"

    @classmethod
    def examples(cls) -> Sequence[str]:
        return ["No projection"]

    def build(self, request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
        return projector.flat(0.0)


@dataclass(frozen=True)
class Series92(Family):
    title = EARLIER_BASES
    pattern = r"""(?:original )?["']?92["']?[ _]series"""

    @classmethod
    def examples(cls) -> Sequence[str]:
        return ['"92" Series']

    def build(self, request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
        return projector.series_92()


@dataclass(frozen=True)
class NationalProjection(Family):
    title = "ONS (reconstructions)"
    pattern = r"ONS[ _](\d+)[ _]((?:fe)?male)s?(?:[ _](EWNI|S|UK))?[ _]+(principal|[HL]LE|(?:high|low) life expectancy)"
    year: str
    sex: str
    country: str
    variant: str

    @classmethod
    def examples(cls) -> Sequence[str]:
        return [f"ONS_{year}_{group}_{variant}" for year in (2004, 2006) for group in GROUPS for variant in VARIANTS]

    def build(self, request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
        group = f"{self.sex.capitalize()}_{self.country.upper() or _COUNTRIES[self.sex.lower()]}"
        return projector.ons_projection(int(self.year), group, _VARIANTS[self.variant[0].lower()])
