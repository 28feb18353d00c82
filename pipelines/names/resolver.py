"""The one place where a request becomes a projection."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import xarray as xr

from ... import projector
from ...core.datasets import name_of
from ...core.datasets.projection import held_after
from ...core.dates import parse_date
from ...core.errors import InputError, MortlabWarning, warn
from ...core.many_fits import each_fit
from ...core.parsing import parse_share
from ...core.requests import but, given, rows_of
from ...core.unused import shared_options, taking, warn_unused
from ...core.wording import Option, name_of_option
from ...data.experience.selection import pick_sex
from ...data.projections.last_year_held import held, held_on_request
from ...data.projections.redating import redated
from ..library.sheet_recipes import SheetRecipe
from .families import FAMILIES
from .family import DataUse, Family, Inputs
from .grammar import Minimum, Mixture, Node, Splice, parse
from .initial_rate_names import OwnInitialRates
from .projection_request import ADJUSTMENTS, CONVERGENCE, NOT_BOOTSTRAPPED, OF_THE_FILE, SOURCES, ProjectionRequest
from .sheet_names import LibrarySheet


def resolve(request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
    """The projection. Each of the request's fields is used, warned of or refused."""
    trees = _trees(request)
    inputs = sharing_data(inputs, request)
    _refuse_clashes(request, inputs)
    with shared_options():
        for name, value in given(request).items():
            if reason := rows_of(request)[name].unless:
                warn_unused(reason, **{name: value})
        warn_unused(NOT_BOOTSTRAPPED, executor=inputs.executor)
        parts = [_of_sex(_timed(tree, request, inputs), request.sex) for tree in trees]
        parts = _held(parts, request.hold_last_year)
    projection = parts[0] if request.after is None else projector.splice(*parts, after=request.after)
    if request.percentage is not None:
        projection = projector.percentage(projection, parse_share(request.percentage, "The percentage"))
    return projection if request.minimum is None else projector.minimum(projection, request.minimum)


def data_uses(request: ProjectionRequest) -> set[DataUse]:
    """What the parts of a request do with deaths and exposure."""
    return {family.data_use for family in _families(request)}


def surfaces_in(name: str) -> list[tuple[SheetRecipe, int]]:
    """The library's fits that a name rests on: each one's recipe, and its last year of data."""
    return [family.surface for family in _leaves(parse(name)) if isinstance(family, LibrarySheet)]


def sharing_data(inputs: Inputs, *requests: ProjectionRequest) -> Inputs:
    """The inputs, knowing which data these requests take, so that an interim cohort or an MP scale leaves it alone."""
    taken = [source for request in requests if data_uses(request) - {"none"} for source in request.data or ()]
    return replace(inputs, taken=(*inputs.taken, *taken))


def fields_taken(request: ProjectionRequest, inputs: Inputs | None = None) -> set[str]:
    """The fields that some part of the request uses."""
    inputs = inputs or sharing_data(Inputs(), request)
    return {name for family in _families(request) for name in family.takes(request, inputs)}


def for_another(request: ProjectionRequest, name: str | Path | xr.Dataset | None) -> ProjectionRequest:
    """The request for another projection beside this one, such as a spouse's: it keeps whatever settings apply."""
    other = but(request, **dict.fromkeys([*SOURCES, *OF_THE_FILE, "sex"]) | {"name": name})
    # An MP scale's long-term rate and periods are not those of the CMI's model.
    is_alike = ("cohort_share" in fields_taken(request)) == ("cohort_share" in fields_taken(other))
    kept = {"name", "data", "timing_date", *ADJUSTMENTS, *fields_taken(other)}
    kept -= set() if is_alike else {"long_term", "periods"}
    return but(other, **dict.fromkeys(given(other).keys() - kept))


def in_place_of(request: ProjectionRequest, name: str | Path | xr.Dataset | None) -> ProjectionRequest:
    """`for_another`, where the user expects the settings to stay. Any that cannot is warned of."""
    other = for_another(request, name)
    if lost := [key for key in given(request) if key not in (*given(other), *SOURCES, *OF_THE_FILE, "sex")]:
        warn(f"{_shown(name)} cannot take the basis's {' or '.join(lost)}, so is valued without.", MortlabWarning)
    return other


def _shown(name: object) -> str:
    return name_of(name) if isinstance(name, xr.Dataset) else name.name if isinstance(name, Path) else str(name)


def without_its_rates(request: ProjectionRequest) -> ProjectionRequest | None:
    """The request for other initial rates, with whatever else its name said; None unless it converges from some."""
    tree = _tree(request.name)
    fields = tree.apart_from_rates() if isinstance(tree, Family) else None
    if fields is None:
        return None
    return but(
        request,
        name=None,
        defaults=None,
        **fields | {name: value for name, value in given(request).items() if name in fields},
    )


def are_initial_rates(source: object) -> bool:
    return source is not None and OwnInitialRates.claim(source) is not None


def _trees(request: ProjectionRequest) -> list[Node]:
    """That of the name, and then of any projection that takes over from it."""
    if (request.then is None) != (request.after is None):
        raise InputError(f"A splice needs both {Option('then', 'NAME')} and {Option('after', 'YEAR')}.")
    first = _tree(request.name)
    first = replace(first, is_alone=True) if isinstance(first, Family) else first
    return [first] if request.then is None else [first, _tree(request.then)]


def _tree(source: object) -> Node:
    return next(filter(None, (family.claim(source) for family in FAMILIES)), None) or parse(str(source))


def _families(request: ProjectionRequest) -> list[Family]:
    return [family for tree in _trees(request) for family in _leaves(tree)]


def _leaves(node: Node) -> Iterator[Family]:
    if isinstance(node, Family):
        yield node
    else:
        for part in node.parts:
            yield from _leaves(part)


def _refuse_clashes(request: ProjectionRequest, inputs: Inputs) -> None:
    taken = fields_taken(request, inputs)
    clashing = [name_of_option(Option(name)) for name in CONVERGENCE if name in given(request) and name not in taken]
    if clashing:
        whole = "has its own initial rates" if "long_term" in taken else "is a whole projection"
        raise InputError(
            f"{_shown(request.name)} {whole}, so {' and '.join(clashing)} cannot be given with it, here or in a "
            "basis's file."
        )


def _timed(tree: Node, request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
    """A tree's projection, on any timing date that its family has not dealt with."""
    families = list(dict.fromkeys(_leaves(tree)))
    built = each_fit((family.spelt, partial(_built, family, request, inputs)) for family in families)
    projection = _Adjuster(dict(zip(families, built, strict=True))).of(tree)
    is_dated = isinstance(tree, Family) and "timing_date" in tree.takes(request, inputs)
    if request.timing_date is None or is_dated or not inputs.timed:
        return projection
    # It is no longer the projection that the bare name stands for.
    name = f"{name_of(projection)} [Timing = {parse_date(request.timing_date, 'The timing date'):%d/%m/%Y}]"
    level = {"level": "Advanced"} if "level" in projection.attrs else {}
    with taking("timing_date"):
        return redated(projection, request.timing_date).assign_attrs(level, name=name)


def _built(family: Family, request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
    taken = family.takes(request, inputs)
    its_own = ProjectionRequest(**{name: value for name, value in given(request).items() if name in (*taken, "sex")})
    with taking(*taken):
        return family.build(its_own, inputs)


@dataclass(frozen=True)
class _Adjuster:
    built: dict[Family, xr.Dataset]

    def of(self, node: Node) -> xr.Dataset:
        if isinstance(node, Family):
            return self.built[node]
        parts = [self.of(part) for part in node.parts]
        match node:
            case Minimum():
                return projector.minimum(parts[0], node.rate)
            case Splice():
                return projector.splice(*parts, after=node.after)
            case Mixture():
                return (
                    projector.blend(parts, node.shares) if parts[1:] else projector.percentage(parts[0], *node.shares)
                )


def _of_sex(projection: xr.Dataset, sex: str | None) -> xr.Dataset:
    return projection if sex is None else pick_sex(projection, sex, name_of(projection))


def _held(parts: list[xr.Dataset], on_request: bool) -> list[xr.Dataset]:
    """A last year that holds is written out to 2130, and a valuation carries it further."""
    parts = [held(part) if held_after(part) else part for part in parts]
    if not on_request:
        return parts
    found = []
    for part in parts:
        with taking("hold_last_year"):
            found.append(held_on_request(part))
    return found
