"""The interim cohort projections from deaths and exposure, as Working Paper 1 made them from the CMI's pensioners."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ... import data, projector
from ...core.datasets import (
    ExperienceConventions,
    assumed_in,
    labels_of,
    noted,
    notes_of,
    open_age_of,
    population_of,
    source_of,
    unpadded,
)
from ...core.datasets.dimensions import combine, each_member, extra_coords
from ...core.errors import InputError, collected_warnings, issue, spans
from ...core.fitting.fits import single
from ...core.wording import Option
from ...projector.earlier import BORN, HISTORY

# The paper gives the years alone. The ages, the layout and the knots were the closest of 18 settings tried.
_AGES, _YEARS, _KNOT_SPACING = (60, 100), (1983, 1999), 5
_AGES_NEEDED = (65, 89)
_FEW_YEARS = "years have data; the CMI advises"


def is_pensioners(experience: xr.Dataset) -> bool:
    """Whether this is the CMI's life-office pensioners, by its label or by its name in the R package ilc."""
    return bool(re.search(r"pensioners|cmi\.pens", f"{population_of(experience)} {source_of(experience)}", re.I))


def as_the_cmi_counts(experience: xr.Dataset) -> xr.Dataset:
    """The CMI's pensioners are by age nearest birthday, which their R file does not say."""
    if "cmi.pens" not in source_of(experience).lower() or "age_definition" not in assumed_in(experience):
        return experience
    stated = ExperienceConventions.of(experience, age_definition="nearest").onto(experience)
    return stated.assign_attrs(noted(stated.attrs, ["The CMI's pensioners are taken as age nearest."]), assumed="")


def smoothed_history(experience: xr.Dataset) -> xr.DataArray:
    """One population's smoothed improvements (birth_year, year) in 1993-1999, with any departures in its notes."""
    from ... import psplines

    experience, departures = _in_range(as_the_cmi_counts(experience))
    with collected_warnings() as raised:
        surface = single(psplines.fit(experience, layout="cohort", knot_spacing=_KNOT_SPACING)).surface
    # The recipe's own window is short, and nothing is forecast from it.
    for warning in (warning for warning in raised if _FEW_YEARS not in str(warning)):
        issue(warning)
    notes = [note for note in notes_of(surface.attrs) if _FEW_YEARS not in note]
    by_year = [projector.cohort_profile(surface, year) for year in HISTORY.tolist()]
    # A cohort that is younger than the data takes the lowest age's improvement.
    rates = np.stack([profile.sel(birth_year=BORN, method="nearest").values for profile in by_year], axis=1)
    return xr.DataArray(rates, {"birth_year": BORN, "year": HISTORY}, attrs=noted({}, notes + departures))


def cohort_from(length: str, datasets: Sequence[xr.Dataset], sex: str | None) -> xr.Dataset:
    """An interim cohort projection whose profile is that of the user's data: one for each sex that it has."""
    chosen = datasets if len(datasets) == 1 else list(filter(is_pensioners, datasets))
    if len(chosen) != 1:
        raise InputError(
            f"A cohort profile is derived from one population. Give its deaths and exposure with {Option('data')}."
        )
    experience = chosen[0]
    if experience.sizes.get("sex", 1) > 1:
        experience = data.select(experience, sex=sex)
    parts = []
    for selection, history in each_member(experience, lambda _, part: smoothed_history(unpadded(part, experience))):
        part = experience.sel(selection)
        projection = projector.interim_cohort(length, profile=history)
        name = f"{length.capitalize()} Cohort on {population_of(experience)}"
        notes = [f"{name} is a reconstruction: its profile is derived from {source_of(experience)}."]
        projection = projection.assign_attrs(
            noted({}, notes + notes_of(history.attrs)), name=f"{name} (reconstruction)"
        )
        # The CMI applied its men's profile to women too, so only data of both sexes labels the result.
        parts.append(
            (selection, projection.assign_coords(extra_coords(part)) if experience is not chosen[0] else projection)
        )
    whole = combine(parts)
    return whole.squeeze("sex", drop=True) if whole.sizes.get("sex") == 1 else whole


def _in_range(experience: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    ages, years = labels_of(experience, "age"), labels_of(experience, "year")
    fitted_ages = max(_AGES[0], ages[0]), min(_AGES[1], ages[-1], open_age_of(experience) - 1)
    fitted_years = max(_YEARS[0], years[0]), min(_YEARS[1], years[-1])
    has_ages = fitted_ages[0] <= _AGES_NEEDED[0] and fitted_ages[1] >= _AGES_NEEDED[1]
    if not has_ages or fitted_years[0] >= HISTORY[0] or fitted_years[1] < HISTORY[-1]:
        raise InputError(
            f"{source_of(experience)} has ages {spans(ages)} in {spans(years)}. A cohort profile needs ages "
            f"{_AGES_NEEDED[0]}-{_AGES_NEEDED[1]} in {HISTORY[0] - 1}-{HISTORY[-1]} at least."
        )
    departures = [
        f"Departure from the cohort recipe: {what} are {used[0]}-{used[1]}, not {usual[0]}-{usual[1]}."
        for what, used, usual in (("ages", fitted_ages, _AGES), ("years", fitted_years, _YEARS))
        if used != usual
    ]
    return data.select(experience, ages=fitted_ages, years=fitted_years), departures
