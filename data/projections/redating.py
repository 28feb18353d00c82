"""Giving initial rates or a projection another timing date."""

import xarray as xr

from ...core.datasets import InitialRatesConventions, ProjectionConventions, kind_of, member_by_member, noted
from ...core.dates import DateLike, parse_date
from ...core.unused import warn_unused


@member_by_member
def redated(dataset: xr.Dataset, date: DateLike | None) -> xr.Dataset:
    """The same rates, taken to be those for the year to `date`; or the dataset itself, if `date` cannot apply."""
    if date is None:
        return dataset
    timing = parse_date(date, "The timing date")
    if kind_of(dataset) == "projection":
        note = f"The rates are taken to run between anniversaries of {timing:%d/%m/%Y}."
        conventions = ProjectionConventions.of(dataset, timing_date=timing, convention="guide")
        return conventions.onto(dataset.assign_attrs(noted(dataset.attrs, [note])))
    # Another year would move the whole history, and every year of birth with it.
    if timing.year != (foundation := int(dataset.year[-1])):
        warn_unused(f"{timing} is not in the foundation year of these rates, {foundation}", date=date)
        return dataset
    return InitialRatesConventions.of(dataset, timing_date=timing).onto(dataset)
