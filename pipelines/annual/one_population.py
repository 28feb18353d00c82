"""Everything that a refresh computes for one sex of one population."""

from dataclasses import replace
from typing import Any

import xarray as xr

from ... import data
from ...core.datasets import noted, rates_by_age
from ...core.datasets.dimensions import extra_coords, extra_dims
from ...core.errors import InputError, MortlabError, MortlabWarning, collected_warnings, spans, warn
from ...core.fitting.shock_warning import Shocks
from ...core.wording import Option, either
from ...psplines import PSplineFit
from ..research.intervals import initial_rate_intervals
from .bridge import bridge
from .movement import Previous, stages, steps_of
from .sample_basis import SampleBasis, default_base, in_words
from .settings import Settings

# With fewer deaths a year than this, a five-year band's improvement is uncertain by more than its own size.
_THIN = 5000


def refresh_member(
    experience: xr.Dataset,
    shocks: Shocks,
    *,
    settings: Settings,
    asked: SampleBasis,
    earlier: Previous | None,
    paths: int,
) -> dict[str, Any]:
    """The fit, and each dataset of a `Refresh` that can be made, by name."""
    fit = settings.fit(experience)
    initial = settings.initial_rates(fit)
    result: dict[str, Any] = {"fit": fit}
    notes, basis = [], None
    if float(experience.deaths.sum()) / experience.sizes["year"] < _THIN:
        message = (
            f"With under {_THIN:,} deaths a year, so little data supports only a blurred picture: "
            "features by age and cohort are smoothed away, and the rates are very uncertain."
        )
        notes.append(warn(message))

    # The rates are the result. A table or an earlier run that mortlab chose must not cost the user them.
    chosen = None
    try:
        table = asked.base
        if table is None and earlier is not None and not earlier.is_remade:
            table = earlier.basis.base
        if table is None:
            table = default_base(experience, initial.attrs["foundation_year"])
        chosen = replace(asked, base=_part_for(table, experience))
        rates = xr.DataArray(chosen.long_term_rates, {"rate": chosen.long_term_rates})
        result["samples"] = chosen.values(initial, chosen.ages(initial), rates).rename(rate="long_term_rate")
        result["base"], basis = chosen.base, chosen
    except InputError as error:
        if asked.base is not None or (asked.is_asked_for and chosen is not None):
            raise InputError(f"The sample values on {in_words(asked.date)} cannot be found: {error}") from None
        notes.append(warn(f"There are no sample values: {error}", MortlabWarning))
    if earlier is not None:
        try:
            own = _previous_for(earlier, experience)
            found = stages(own, experience, fit, settings, basis)
            if found.failures:
                message = f"Some causes of the change cannot be measured, so are shown together: {found.failures[0]}"
                notes.append(warn(message, MortlabWarning))
            else:
                result["movement"] = steps_of(found.levels)
            result["bridge"] = bridge(found.levels, own, basis)
        except MortlabError as error:
            notes.append(warn(f"The movement cannot be shown: {error}", MortlabWarning))

    if paths and isinstance(fit, PSplineFit):
        result["intervals"] = initial_rate_intervals(
            fit, paths=paths, **_valuation_options(basis, initial), **settings.split
        )
    notes += shocks.warn()
    if shocks.found:
        try:
            result["without_shock"] = _without_shock(shocks.found, experience, settings, basis)
        except MortlabError as error:
            notes.append(warn(f"The effect of the shock cannot be shown: {error}", MortlabWarning))
    return result | {"initial": initial.assign_attrs(noted(initial.attrs, notes))}


def _valuation_options(basis: SampleBasis | None, initial: xr.Dataset) -> dict[str, Any]:
    """The options that carry intervals through to a few of the sample values."""
    if basis is None:
        return {}
    ages = [age for age in basis.ages(initial) if age in (55, 65, 75, 85)] or basis.ages(initial)[:1]
    return {
        "long_term_rate": basis.long_term_rate,
        "base": basis.base,
        "date": basis.date,
        "interest": basis.interest,
        "ages": ages,
    }


def _without_shock(
    shock: list[int], experience: xr.Dataset, settings: Settings, basis: SampleBasis | None
) -> xr.Dataset:
    # Its warnings would be of weights that the user never gave.
    with collected_warnings():
        calm = settings.initial_rates(settings.fit(data.weighted(experience, years=dict.fromkeys(shock, 0))))
    effect = rates_by_age(calm)
    if basis is not None:
        effect = effect.assign(basis.values(calm, basis.ages(calm)).rename(age="valued_age"))
    return effect.drop_attrs().assign_attrs(years=spans(shock))


def _previous_for(earlier: Previous, member: xr.Dataset) -> Previous:
    initial, experience = _part_for(earlier.initial, member), _part_for(earlier.experience, member)
    base = None if earlier.basis.base is None else _part_for(earlier.basis.base, member)
    return replace(earlier, initial=initial, experience=experience, basis=replace(earlier.basis, base=base))


def _part_for(dataset: xr.Dataset, member: xr.Dataset) -> xr.Dataset:
    """The part of a dataset that has this member's labels."""
    name = dataset.attrs.get("name", "The previous run")
    for dim, coord in extra_coords(member).items():
        label = coord.values.item()
        if dim in dataset.coords and label not in dataset[dim].values.reshape(-1):
            raise InputError(f"{name} has nothing for {label}.")
        dataset = dataset.sel({dim: label}) if dim in dataset.dims else dataset
    if dims := extra_dims(dataset):
        remedy = either(f"Give {Option('sex')}.", "Label the data with data.read(..., sex=).")
        raise InputError(f"{name} is by {' and '.join(dims)}, and the data does not say which. {remedy}")
    return dataset
