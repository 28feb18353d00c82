"""The settings of a refresh, and applying them to one population."""

import inspect
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from ... import apc, data
from ...core import limits
from ...core.datasets import labels_of, open_age_of, to_json, trimmed
from ...core.datasets.dimensions import members
from ...core.errors import InputError, one_of
from ...core.fitting.fits import Fit, single
from ...core.fitting.shock_warning import judged
from ...core.unused import warn_unused
from ...core.wording import Option
from ...data.experience.exposure_adjustment import adjusted_exposure
from ..models import Model, fitter, model_of
from .recipes import CMI_2009

GUIDE_FIRST_YEAR = 1961
_GUIDE_YEARS = 48


@dataclass(frozen=True)
class Settings:
    """`years` is the length of a window that moves with the last year, as the later recipes' does."""

    method: str | Model
    ages: tuple[int, int]
    first_year: int
    correct_exposure: bool
    options: Mapping[str, Any] = field(default_factory=dict)
    split: Mapping[str, Any] = field(default_factory=dict)
    recipe: str = CMI_2009.name
    years: int | None = None
    adjust_exposure: bool = False

    def first_year_to(self, last_year: int) -> int:
        return self.first_year if self.years is None else last_year - self.years + 1

    def fit(self, experience: xr.Dataset) -> Fit:
        """Fit one population, on as much of the ages and years as it has. The caller warns of its shocks."""
        if self.correct_exposure:
            experience = data.correct_exposure(experience)
        cut = experience.sel(age=slice(*self.ages), year=slice(self.first_year_to(int(experience.year[-1])), None))
        # A stack pads a member out to the others' ages and years. Its last year is the refresh's, so stays.
        observed = trimmed(cut)
        cut = judged(cut.sel(age=observed.age.values, year=slice(int(observed.year[0]), None)))
        return single(fitter(self.method, **self.options)(adjusted_exposure(cut) if self.adjust_exposure else cut))

    def initial_rates(self, fit: Fit) -> xr.Dataset:
        rates = apc.initial_rates(fit.surface, **self.split)
        return rates if self.recipe == CMI_2009.name else rates.assign_attrs(recipe=self.recipe)

    def warn_of_unused(self) -> None:
        given = {name: name in self.options for name in model_of(self.method).forecast_options}
        warn_unused("the initial rates come from the fitted years, not from the model's forecast", **given)

    def recorded(self) -> str:
        """As JSON. Those that came with the later recipes are left out under CMI_2009's, as earlier runs have it."""
        later = ("recipe", "years", "adjust_exposure") if self.recipe == CMI_2009.name else ()
        return to_json(
            {name: value for name, value in asdict(replace(self, method=str(self.method))).items() if name not in later}
        )


def split_options(split: Mapping[str, Any] | None, step_back: int | None, usual_step_back: int) -> dict[str, Any]:
    """The options of `apc.initial_rates`. The step back can be given among them or apart, but not as two numbers."""
    options = dict(split or {})
    known = [name for name in inspect.signature(apc.initial_rates).parameters if name not in ("surface", "convergence")]
    for name in options:
        one_of("An option in split", name, known)
    chosen = options.get("step_back", usual_step_back if step_back is None else step_back)
    if step_back is not None and step_back != chosen:
        raise InputError(f"step_back is {step_back}, but split has step_back {chosen}. Give only one.")
    return options | {"step_back": limits.whole("The step back", chosen, 0, 100)}


def scope(
    experience: xr.Dataset, ages: tuple[int, int] | None, first_year: int | None, last_year: int | None
) -> xr.Dataset:
    """The Guide's ages and years, as far as the data has them; or the user's, which it must have."""
    experience = data.select(experience, ages=ages, years=(first_year, last_year))
    if ages is None:
        experience = experience.sel(age=slice(*CMI_2009.ages))
    experience = experience.sel(age=slice(None, max(open_age_of(part) for _, part in members(experience)) - 1))
    usable, years = usable_cells(experience), labels_of(experience, "year")
    if not usable.any():
        raise InputError(
            f"{experience.attrs.get('source', 'The data')} has no exposure at the ages that a refresh fits."
        )
    for dim, chosen in (("age", ages), ("year", last_year)):
        if chosen is None:
            held = np.flatnonzero(usable.any([other for other in usable.dims if other != dim]))
            experience = experience.isel({dim: slice(held[0], held[-1] + 1)})
    if last_year is None:
        _require_one_last_year(usable, years)
    if first_year is None:
        last = int(experience.year[-1])
        experience = experience.sel(year=slice(GUIDE_FIRST_YEAR if last >= 1990 else last - _GUIDE_YEARS + 1, None))
    return experience


def usable_cells(experience: xr.Dataset) -> xr.Variable:
    return experience.variables["deaths"].notnull() & (experience.variables["exposure"] > 0)


def _require_one_last_year(usable: xr.Variable, years: np.ndarray) -> None:
    """A refresh has one foundation year, which must not lie beyond some population's data."""
    last = xr.Variable("year", years).where(usable.any("age")).max("year")
    if last.min() < last.max():
        raise InputError(
            f"The data ends in {int(last.min())} for some sexes or populations, and in {int(last.max())} for others. "
            f"Refresh them apart, or give one last year with {Option('last_year')}."
        )
