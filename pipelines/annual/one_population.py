"""Everything that a refresh computes for one sex of one population."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from ... import data
from ...core.datasets import SEXES, Note, noted, notes_on, rates_by_age, sex_of
from ...core.datasets.dimensions import extra_coords, extra_dims
from ...core.datasets.notes import WARNING
from ...core.errors import InputError, MortlabError, MortlabWarning, collected_warnings, issue, spans, warn
from ...core.fitting.fits import Fit
from ...core.fitting.shock_warning import Shocks
from ...core.wording import Option, either
from ...psplines import PSplineFit
from ...valuation.values import values_on
from ..research.intervals import carried_through, for_lives_from, last_year_needed
from .bridge import bridge
from .movement import SETTINGS, WEIGHTS, Previous, Stages, as_couple, levels_of, stages, steps_of
from .sample_basis import SampleBasis, default_base, in_words
from .settings import Settings

# With fewer deaths a year than this, a five-year band's improvement is uncertain by more than its own size.
_THIN = 5000


@dataclass(frozen=True, eq=False)
class _SpouseFit:
    """The other sex, fitted again here so that no task waits for another. Its own task gives its warnings."""

    experience: xr.Dataset
    fit: Fit
    initial: xr.Dataset

    @classmethod
    def of(cls, experience: xr.Dataset | None, settings: Settings) -> "_SpouseFit | None":
        if experience is not None:
            with collected_warnings(), suppress(MortlabError):
                return cls(experience, fit := settings.fit(experience), settings.initial_rates(fit))
        return None


def refresh_member(
    experience: xr.Dataset,
    shocks: Shocks,
    other_sex: xr.Dataset | None = None,
    *,
    settings: Settings,
    asked: SampleBasis,
    earlier: Previous | None,
    paths: int,
) -> dict[str, Any]:
    """The fit, and each dataset of a `Refresh` that can be made, by name; and the `remarks` on them.

    `other_sex` is the experience that a spouse's rates come from.
    """
    fit = settings.fit(experience)
    initial = settings.initial_rates(fit)
    result: dict[str, Any] = {"fit": fit}
    remarks, basis = [], None
    spouse = _SpouseFit.of(other_sex, settings)
    rates = as_couple(initial, spouse.initial if spouse else None)
    notes = warn_if_thin(experience)

    chosen = None
    try:
        chosen = basis_for(asked, experience, initial.attrs["foundation_year"], earlier)
        with collected_warnings() as held:
            samples = chosen.samples(rates)
        for warning in held:
            issue(warning)
        samples = samples.assign_attrs(noted(samples.attrs, [f"{WARNING}{warning}" for warning in held]))
        result["samples"], result["base"], basis = samples, chosen.table(), chosen
        # A table that is taken over from the previous run gave its warnings then, and they still hold.
        remarks += [note for note in notes_on(result["base"]) if Note.parse(note).kind == "Warning"]
    except InputError as error:
        remarks.append(do_without_values(error, asked, has_table=chosen is not None))
    if earlier is not None:
        try:
            before = _previous_for(earlier, experience)
            found = stages(before, experience, fit, settings)
            spouses: dict[str, xr.Dataset | None] = {}
            if spouse is not None and basis is not None:
                found, spouses = _with_spouse(found, spouse, earlier, settings)
            levels = levels_of(found, spouses, before, basis)
            if found.failures:
                message = f"Some causes of the change cannot be measured, so are shown together: {found.failures[0]}"
                remarks.append(warn(message, MortlabWarning))
            else:
                result["movement"] = steps_of(levels)
            result["bridge"] = bridge(levels, before, basis)
        except MortlabError as error:
            remarks.append(warn(f"The movement cannot be shown: {error}", MortlabWarning))

    if paths and isinstance(fit, PSplineFit):
        result["intervals"] = carried_through(
            fit, _values_of_draws(basis, rates) if basis else None, settings.split, paths
        )
        remarks += fit._cells.estimated.warn_of_intervals()
    notes += shocks.warn()
    if shocks.found:
        try:
            result["without_shock"] = _without_shock(shocks.found, experience, spouse, settings, basis)
        except MortlabError as error:
            remarks.append(warn(f"The effect of the shock cannot be shown: {error}", MortlabWarning))
    return result | {"initial": initial.assign_attrs(noted(initial.attrs, notes)), "remarks": remarks}


def warn_if_thin(experience: xr.Dataset) -> list[str]:
    if float(experience.deaths.sum()) / experience.sizes["year"] >= _THIN:
        return []
    message = (
        f"With under {_THIN:,} deaths a year, so little data supports only a blurred picture: "
        "features by age and cohort are smoothed away, and the rates are very uncertain."
    )
    return [warn(message)]


def basis_for(
    asked: SampleBasis, experience: xr.Dataset, foundation_year: int, earlier: Previous | None = None
) -> SampleBasis:
    """One member's basis, with its base table."""
    table = _table_for(asked, earlier, experience, foundation_year)
    return asked.for_member(experience).on_table(_part_for(table, experience))


def do_without_values(error: InputError, asked: SampleBasis, has_table: bool) -> str:
    """The rates are the result. A table or an earlier run that mortlab chose must not cost the user them."""
    is_refused = asked.table() is not None or (asked.is_asked_for and has_table)
    if is_refused and not isinstance(error, _OtherSex):
        raise InputError(f"The sample values on {in_words(asked.date)} cannot be found: {error}") from None
    return warn(f"There are no sample values: {error}", MortlabWarning)


class _OtherSex(InputError):
    """The basis is for one sex, and this member is of the other."""


def _table_for(
    asked: SampleBasis, earlier: Previous | None, experience: xr.Dataset, foundation_year: int
) -> xr.Dataset:
    sex = asked.request.projection.sex
    if sex is not None and sex_of(experience) not in (None, sex):
        raise _OtherSex(f"the basis is for {sex} lives.")
    table = asked.table()
    if table is None and earlier is not None and not earlier.is_remade:
        table = _table_shown(earlier.basis, experience)
    return default_base(experience, foundation_year) if table is None else table


def _table_shown(basis: SampleBasis, member: xr.Dataset) -> xr.Dataset | None:
    """A run whose basis was for the other sex showed no values for this member."""
    sex = basis.request.projection.sex
    return basis.table() if sex is None or sex_of(member) in (None, sex) else None


def _with_spouse(
    member: Stages, spouse: _SpouseFit, earlier: Previous, settings: Settings
) -> tuple[Stages, dict[str, xr.Dataset | None]]:
    """The member's stages, less any that the spouse lacks; and the spouse's rates at each."""
    try:
        before = _previous_for(earlier, spouse.experience)
    except InputError:
        # The previous run lacked this sex, so its rates arrive at the first step.
        return member, dict.fromkeys(member.rates, spouse.initial)
    with collected_warnings():
        found = stages(before, spouse.experience, spouse.fit, settings)
    # One sex's weights may have changed, and not the other's.
    members, spouses = ({WEIGHTS: rates[SETTINGS]} | rates for rates in (member.rates, found.rates))
    steps = max(member.rates, found.rates, key=len)
    rates = {step: None if spouses[step] is None else members[step] for step in steps}
    return Stages(rates, member.failures + found.failures), spouses


def _values_of_draws(basis: SampleBasis, rates: xr.Dataset) -> Callable[[xr.Dataset], xr.Dataset]:
    """What carries the fit's intervals through to a few sample values. The other sex's rates stay as fitted."""
    ages = [age for age in basis.ages(rates) if age in (55, 65, 75, 85)] or basis.ages(rates)[:1]
    with collected_warnings():
        fitted = basis.assumptions(rates)
    # It is far quicker to project only the cohorts and years that these lives need.
    can_be_cut = fitted.lives.spouse_base is None and not basis.parameters and basis.request.projection.then is None

    def values(draws: xr.Dataset) -> xr.Dataset:
        last = last_year_needed(draws, ages[0], basis.date.year) if can_be_cut else None
        projection = basis.projection(for_lives_from(draws, ages[0], basis.date.year) if can_be_cut else draws, last)
        with collected_warnings():
            return values_on(fitted.on(projection=projection), ages)

    return values


def _without_shock(
    shock: list[int], experience: xr.Dataset, spouse: _SpouseFit | None, settings: Settings, basis: SampleBasis | None
) -> xr.Dataset:
    def calmed(lives: xr.Dataset) -> xr.Dataset:
        # Its warnings would be of weights that the user never gave.
        with collected_warnings():
            return settings.initial_rates(settings.fit(data.weighted(lives, years=dict.fromkeys(shock, 0))))

    calm = calmed(experience)
    effect = rates_by_age(calm)
    if basis is not None:
        effect = effect.assign(
            basis.values(as_couple(calm, calmed(spouse.experience) if spouse else None), basis.ages(calm))
        )
    return effect.drop_attrs().assign_attrs(years=spans(shock))


def _previous_for(earlier: Previous, member: xr.Dataset) -> Previous:
    initial, experience = _part_for(earlier.initial, member), _part_for(earlier.experience, member)
    table = _table_shown(earlier.basis, member)
    basis = earlier.basis.for_member(member).on_table(None if table is None else _part_for(table, member))
    others = {dim: initial[dim].item() for dim in extra_dims(earlier.initial) if dim != "sex"}
    couple = earlier.initial.sel(others) if sex_of(member) in SEXES else None
    return replace(earlier, initial=initial, experience=experience, basis=basis, couple=couple)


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
