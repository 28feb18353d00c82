"""A sample basis, in a sentence."""

from collections.abc import Iterator

import xarray as xr

from ...core.datasets import BaseTableConventions, name_of, table_name
from ...core.datasets.dimensions import members
from ...core.dates import parse_date
from ...core.parsing import parse_rate, parse_share, percent
from ..basis.valuing import waiting
from .sample_basis import SampleBasis, in_words, rate_in_words


def described(basis: SampleBasis, terms: str) -> str:
    """The rest of a sentence that begins "Values are", and any more. `terms` are in the valuation's own words."""
    request, table = basis.request, basis.table()
    assert table is not None
    interest = f"at {percent(basis.interest)}"
    annuities = [terms.replace(interest, f"{interest} interest", 1), *waiting(request.pension).values()]
    sentences = [
        f"on {in_words(basis.date)}, from the base table {_dated(table)}, at {projection_in_words(basis)}, "
        f"with annuities {', '.join(annuities)}"
    ]
    sentences += [f"The timing is the {request.timing}'s"] * bool(request.timing)
    sentences += [f"Old-age scenario {request.old_age_scenario} applies"] * bool(request.old_age_scenario)
    return ". ".join(sentences)


def projection_in_words(basis: SampleBasis) -> str:
    """As in "at a long-term rate of 1.5% (with a minimum of 1%)"."""
    settings = "; ".join(_settings(basis))
    return f"a long-term rate of {rate_in_words(basis.long_term_rate)}" + f" (with {settings})" * bool(settings)


def _settings(basis: SampleBasis) -> Iterator[str]:
    request = basis.request.projection
    for what, rate in {"an initial addition": request.addition, "a constant addition": request.constant}.items():
        if rate is not None and parse_rate(rate, what):
            yield f"{what} of {percent(parse_rate(rate, what))}"
    for along, years in zip(("ages", "cohorts"), request.periods or (), strict=False):
        if years is not None:
            yield f"convergence along {along} in {years} years"
    for name, value in basis.parameters.items():
        if value is not None and name != "labels":
            yield f"the parameters' {name.replace('_', ' ')}" + f" of {value}" * isinstance(value, str | int | float)
    if request.timing_date is not None:
        yield f"a timing date of {in_words(parse_date(request.timing_date, 'The timing date'))}"
    if request.to_year is not None:
        yield f"an end in {request.to_year}"
    if request.hold_last_year:
        yield "the last year's improvements held"
    if request.then is not None:
        yield f"{name_of(request.then) if isinstance(request.then, xr.Dataset) else request.then} after {request.after}"
    if request.percentage is not None:
        yield f"improvements scaled to {percent(parse_share(request.percentage, 'The percentage'))}"
    if request.minimum is not None:
        yield f"a minimum of {percent(parse_rate(request.minimum, 'The minimum'))}"


def _dated(table: xr.Dataset) -> str:
    dates = dict.fromkeys(in_words(BaseTableConventions.of(part).date) for _, part in members(table))
    return f"{table_name(table)} dated {' or '.join(dates)}"
