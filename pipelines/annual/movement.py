"""Why this year's rates and values differ from the last run's, on one basis, in steps that add up exactly."""

import json
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ... import apc, data
from ...core.datasets import (
    ExperienceConventions,
    InitialRatesConventions,
    rates_by_age,
    require,
    sex_of,
    weights_of,
    with_weights,
)
from ...core.datasets.dimensions import combine
from ...core.datasets.estimates import PROVISIONAL, mark_of, marks_in, with_tidy_marks
from ...core.errors import InputError, MortlabError
from ...core.fitting.fits import Fit
from ...core.pandemic import FIRST_YEAR as PANDEMIC_YEAR
from ...data.experience.shock_detection import counted_years
from .basis_record import recorded_basis
from .folder import BASE_TABLE, BASIS, DEFAULTS, EXPERIENCE, check_whole_run
from .sample_basis import SampleBasis
from .settings import Settings

PREVIOUS, CURRENT = "previous", "current"
SETTINGS, WEIGHTS, REVISED = "method and settings", "weights", "revised past data"
FIRMED, NEW, ROLLED = "revised provisional year", "new data", "roll-forward"
# Smaller than this, a refit's difference from the stored rates is the optimiser's rounding.
_SAME = 1e-6
_IN_WORDS = {
    "options": "the model's options",
    "split": "how the initial rates are taken from the fit",
    "years": "number of years fitted",
    "correct_exposure": "treatment of exposure",
    "adjust_exposure": "treatment of exposure",
}


@dataclass(frozen=True, eq=False)
class Previous:
    """What an earlier refresh stored. One that `is_remade` from this run's data cannot show revisions to it.

    Once it is cut down to one member, `couple` keeps the initial rates of both sexes, for a spouse. It stays
    `is_provisional` if any member had a provisional year, so that they all have the same steps.
    """

    initial: xr.Dataset
    experience: xr.Dataset
    basis: SampleBasis
    notes: list[str]
    described: str = "the previous run"
    is_remade: bool = False
    couple: xr.Dataset | None = None
    is_provisional: bool = False

    @property
    def rates(self) -> xr.Dataset:
        return self.initial if self.couple is None else self.couple


def load_previous(folder: str | PathLike[str]) -> Previous:
    """An earlier run's figures. Its recorded settings are only ever compared: a formula among them is never run."""
    path, notes = Path(folder), check_whole_run(folder)
    base = data.load(path / BASE_TABLE) if (path / BASE_TABLE).is_file() else None
    experience = require(data.load(path / EXPERIENCE), "experience")
    initial = data.read_initial_rates(path / DEFAULTS)
    try:
        basis = recorded_basis(initial, experience, base, path / BASIS if (path / BASIS).is_file() else None)
    except (ValueError, TypeError, KeyError, zipfile.BadZipFile):
        raise InputError(f"The basis of the values, as recorded in {path / DEFAULTS}, cannot be read.") from None
    return Previous(initial, experience, basis, notes, is_provisional=bool(_provisional(experience).any()))


@dataclass(frozen=True, eq=False)
class Stages:
    """The initial rates after each cause. They are None at a stage that is among the `failures`."""

    rates: dict[str, xr.Dataset | None]
    failures: list[MortlabError]


def stages(earlier: Previous, experience: xr.Dataset, fit: Fit, settings: Settings) -> Stages:
    """One population's rates, from the previous run's to this run's.

    Each stage changes one thing: this run's settings on the earlier deaths and exposure; this run's weights on those
    years, if they differ; its own figures, cut back to the earlier last year, with those of a year that was provisional
    last of all; all of them, at the earlier foundation year; and the foundation year.
    """
    found: dict[str, xr.Dataset | None] = {PREVIOUS: earlier.initial}
    failures = []
    for step, rates in _between(earlier, experience, fit, settings).items():
        try:
            found[step] = rates()
        except MortlabError as error:
            found[step] = None
            failures.append(error)
    return Stages(found | {ROLLED: settings.initial_rates(fit)}, failures)


def as_couple(member: xr.Dataset, spouse: xr.Dataset | None) -> xr.Dataset:
    return member if spouse is None else combine([({"sex": sex_of(rates)}, rates) for rates in (member, spouse)])


def levels_of(
    member: Stages, spouse: Mapping[str, xr.Dataset | None], earlier: Previous, basis: SampleBasis | None
) -> xr.Dataset:
    """The rates and values at each stage, by `step`, all on this run's basis. `spouse` has the other sex's rates."""
    found = {step: rates for step, rates in member.rates.items() if rates is not None}
    levels = [rates_by_age(stage) for stage in found.values()]
    if basis is not None:
        ages = basis.ages(*found.values())
        couples = {step: as_couple(rates, spouse.get(step)) for step, rates in found.items()} | {
            PREVIOUS: earlier.rates
        }
        levels = [rates.assign(basis.values(couples[step], ages)) for step, rates in zip(found, levels, strict=True)]
    level = xr.concat(levels, "step", join="inner", combine_attrs="drop").assign_coords(step=list(found))
    attrs = {
        "previous_last_year": int(earlier.experience.year[-1]),
        "previous_foundation_year": InitialRatesConventions.of(earlier.initial).foundation_year,
        "previous": earlier.described,
    }
    return level.reindex(step=list(member.rates)).assign_attrs(attrs)


def steps_of(levels: xr.Dataset) -> xr.Dataset:
    """The first level, each change, and the last level."""
    current = levels.isel(step=[-1]).assign_coords(step=[CURRENT])
    return xr.concat([levels.isel(step=[0]), levels.diff("step"), current], "step").assign_attrs(levels.attrs)


def _between(
    earlier: Previous, experience: xr.Dataset, fit: Fit, settings: Settings
) -> dict[str, Callable[[], xr.Dataset]]:
    """How to find the initial rates at each stage between the two runs."""
    before, then, last = earlier.initial, earlier.experience, int(earlier.experience.year[-1])

    @cache
    def known() -> xr.Dataset:
        if last < experience.year[0]:
            raise InputError(f"The previous run's data ends in {last}, before this run's starts.")
        return _with_dropped_years(experience.sel(year=slice(None, last)), then, settings.first_year_to(last))

    def refitted() -> xr.Dataset:
        weights = _weights(then).reindex_like(_weights(known())).fillna(_weights(known()))
        rates = _rates_of(with_weights(_unrevised(known(), then), weights), settings)
        return before if _are_same(before, rates) else rates

    def with_new_years() -> xr.Dataset:
        foundation, surface = last - settings.split["step_back"], fit.surface
        if foundation < PANDEMIC_YEAR:
            # An overlay is nothing until then, so it arrives with the roll-forward.
            surface = surface.drop_vars(["overlay", "overlay_half_life"], errors="ignore")
        return apc.initial_rates(surface, **{**settings.split, "step_back": int(experience.year[-1]) - foundation})

    def revised() -> xr.Dataset:
        if not earlier.is_provisional:
            return _rates_of(known(), settings)
        return _rates_of(_unrevised(known(), then, only=_provisional(then)), settings)

    between = {
        SETTINGS: refitted,
        WEIGHTS: lambda: _rates_of(_unrevised(known(), then), settings),
        REVISED: revised,
        FIRMED: lambda: _rates_of(known(), settings),
        NEW: with_new_years,
    }
    if not _weights_differ(then, experience):
        del between[WEIGHTS]
    if not earlier.is_provisional:
        del between[FIRMED]
    return between


def _provisional(experience: xr.Dataset) -> xr.DataArray:
    return mark_of(experience, PROVISIONAL) != ""


def _rates_of(experience: xr.Dataset, settings: Settings) -> xr.Dataset:
    """On data in which no year of the pandemic counts, a model with an overlay is the same model without one."""
    if max(counted_years(experience), default=0) < PANDEMIC_YEAR:
        settings = replace(settings, options={k: v for k, v in settings.options.items() if k != "overlay_half_life"})
    return settings.initial_rates(settings.fit(experience))


def _are_same(before: xr.Dataset, refitted: xr.Dataset) -> bool:
    stored, again = xr.align(rates_by_age(before), rates_by_age(refitted), join="outer")
    years = {InitialRatesConventions.of(rates).foundation_year for rates in (before, refitted)}
    return len(years) == 1 and bool((abs(stored - again).to_dataarray() < _SAME).all())


def _with_dropped_years(known: xr.Dataset, earlier: xr.Dataset, first_year: int) -> xr.Dataset:
    """A window that moves on drops its first years. That is part of taking in the new ones, so put them back."""
    first = max(first_year, int(earlier.year[0]))
    if first >= known.year[0]:
        return known
    years = np.arange(first, int(known.year[-1]) + 1)
    # _unrevised fills them with the earlier figures, in this run's form of exposure.
    longer = with_weights(known.reindex(year=years), _weights(known).reindex(year=years, fill_value=1))
    dropped = _unrevised(longer, earlier).sel(year=slice(None, int(known.year[0]) - 1))
    counts = {name: longer[name].fillna(dropped[name].reindex(year=years)) for name in ("deaths", "exposure")}
    marks = {
        name: mark_of(longer, name)
        .where(longer.year >= known.year[0], mark_of(earlier, name).reindex_like(longer))
        .variable
        for name in marks_in(earlier)
    }
    return with_tidy_marks(longer.assign(counts).assign_coords(marks))


def _unrevised(known: xr.Dataset, earlier: xr.Dataset, only: xr.DataArray | None = None) -> xr.Dataset:
    """This run's experience, with the earlier run's deaths and exposure in the cells that both have, or `only` some.

    The ages, the first year, the weights and the conventions are all choices of this run, and stay. A cell that the
    earlier run left out cannot have been revised.
    """
    shared = known.age.isin(earlier.age.values) & known.year.isin(earlier.year.values)
    now = known[["deaths", "exposure"]].reset_coords(drop=True)
    if only is not None:
        shared = shared & only.reindex_like(now, fill_value=False)
    then = earlier[["deaths", "exposure"]].reset_coords(drop=True).reindex_like(now)
    exposure, exposure_type = then.exposure, _treatment(known)["exposure type"]
    if _treatment(earlier)["exposure type"] != exposure_type:
        # Either the same figures are now read another way, or the data now comes in the other form.
        converted = exposure + (0.5 if exposure_type == "initial" else -0.5) * then.deaths
        if abs(converted - now.exposure).median() < abs(exposure - now.exposure).median():
            exposure = converted
    return known.assign(deaths=now.deaths.where(~shared, then.deaths), exposure=now.exposure.where(~shared, exposure))


def _treatment(experience: xr.Dataset) -> dict[str, str]:
    """How a run read its figures."""
    conventions = ExperienceConventions.of(experience)
    return {"exposure type": conventions.exposure_type, "age definition": conventions.age_definition}


def _weights(experience: xr.Dataset) -> xr.DataArray:
    weights = weights_of(experience)
    everywhere = xr.ones_like(experience.deaths.reset_coords(drop=True))
    return everywhere if weights is None else everywhere * weights


def _weights_differ(earlier: xr.Dataset, experience: xr.Dataset) -> bool:
    then, now = xr.align(_weights(earlier), _weights(experience), join="inner")
    return bool((abs(then - now) > 0).any())


def changed_settings(previous: Previous, experience: xr.Dataset, settings: str) -> list[str]:
    """The names of the settings that differ between two runs, with those that their experience carries."""
    before = _recorded_settings(previous.initial) | _treatment(previous.experience)
    now = json.loads(settings) | _treatment(experience)
    if now.get("years") is not None and now["years"] == before.get("years"):
        del now["first_year"]  # It moves with the last year.
    differing = [name for name in now if before.get(name) != now[name]]
    changed = list(dict.fromkeys(_IN_WORDS.get(name, name.replace("_", " ")) for name in differing))
    return [*changed, "weights"] if _weights_differ(previous.experience, experience) else changed


def _recorded_settings(initial: xr.Dataset) -> dict[str, Any]:
    try:
        return dict(json.loads(initial.attrs.get("refresh", "{}")))
    except (ValueError, TypeError):
        raise InputError(f"The settings recorded in the previous run's {DEFAULTS} cannot be read.") from None
