"""The one place where a dataset's conventions are read and written.

A convention is whatever changes a figure without being one: a date, an age definition, an exposure type. xarray
drops attributes, or keeps the first member's, so each convention is a scalar coordinate as well as an attribute.
Both remember the value that they were built with, which tells which of the two a user has since changed.
"""

import dataclasses
import datetime as dt
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, ClassVar, Self, get_args

import numpy as np
import xarray as xr

from .. import limits
from ..errors import InputError, one_of, warn
from .contracts import AXES
from .notes import AS_BUILT
from .pooled_years import PooledYears

# As a coordinate, "there is no such age": concat needs every member to have a value.
NO_AGE = 999
# xarray drops just the coordinates that differ between members. This one never does, so shows that others have gone.
_MARKER = "mortlab"
_UNSTATED: Any = object()


@dataclass(frozen=True)
class Rule:
    """How one convention is read. With neither `usual` nor `optional`, a dataset must state it."""

    parse: Callable[[Any, str], Any]
    usual: Any = None  # Taken, with a warning, by a dataset that never stated it.
    quiet: bool = False  # Its usual value needs no warning: only mortlab ever sets another.
    optional: bool = False  # It may be None: no attribute, and NO_AGE as a coordinate.


def choice(*choices: str) -> Callable[[Any, str], str]:
    return lambda value, name: one_of(name, value, choices)


def any_text(value: Any, name: str) -> str:
    return str(value)


def whole_year(value: Any, name: str) -> int:
    return limits.whole(name, value, *limits.YEARS)


def whole_age(value: Any, name: str) -> int | None:
    return None if value is None or value == NO_AGE else limits.whole(name, value, *limits.AGES)


@dataclass(frozen=True)
class Conventions:
    """A kind of dataset's conventions, as fields that are annotated with their `Rule`.

    `unstated` names those that the dataset left to their usual values.
    """

    kind: ClassVar[str]
    rules: ClassVar[dict[str, Rule]]
    unstated: tuple[str, ...] = dataclasses.field(default=(), kw_only=True, compare=False)

    def __init_subclass__(cls) -> None:
        cls.rules = {name: get_args(annotation)[1] for name, annotation in cls.__annotations__.items()}

    @classmethod
    def of(cls, dataset: xr.Dataset, **given: Any) -> Self:
        """Read a dataset whose members share their conventions. Any that are `given`, and not None, override it."""
        values, unstated = {}, []
        for name, rule in cls.rules.items():
            value = _stated(dataset, cls, name) if given.get(name) is None else rule.parse(given[name], name)
            if value is _UNSTATED:
                value = None if rule.optional else cls._usual(dataset, name)
                unstated += [] if rule.optional or rule.quiet else [name]
            values[name] = value
        return cls(**values, unstated=tuple(unstated))

    @classmethod
    def _usual(cls, dataset: xr.Dataset, name: str) -> Any:
        if cls.rules[name].usual is None:
            raise InputError(f"In {cls.kind}, the attribute {name!r} is missing. {_remedy(name)}")
        return cls.rules[name].usual

    @classmethod
    def _outlives_its_coordinate(cls, name: str) -> bool:
        """Whether the attribute can be trusted once mixing datasets has dropped the coordinate."""
        return False

    @classmethod
    def _effective(cls, dataset: xr.Dataset, name: str, value: Any) -> Any:
        """What a value comes to on this dataset. Parts whose values come to the same do not differ."""
        return value

    def disclose(self, *names: str) -> list[str]:
        """Warn of the conventions, among `names` if any are given, that were assumed. Returns the notes."""
        assumed = {name: _plain(getattr(self, name)) for name in self.unstated if name in names or not names}
        if not assumed:
            return []
        listed = ", ".join(f"{name}={value!r}" for name, value in assumed.items())
        missing = " or ".join(name.replace("_", " ") for name in assumed)
        return [warn(f"The {self.kind} does not state its {missing}, so is taken as .assign_attrs({listed}).")]

    def attrs(self) -> dict[str, Any]:
        """The attributes that state these conventions."""
        values = self._plain_values()
        return {**{name: value for name, value in values.items() if value is not None}, AS_BUILT: json.dumps(values)}

    def coords(self) -> dict[str, xr.Variable]:
        """The scalar coordinates that state them."""
        values = {name: NO_AGE if value is None else value for name, value in self._plain_values().items()}
        coords = {name: xr.Variable((), value, {AS_BUILT: value}) for name, value in values.items()}
        return {**coords, _MARKER: xr.Variable((), 1, {"conventions_of": self.kind})}

    def onto(self, dataset: xr.Dataset) -> xr.Dataset:
        """The dataset with these conventions, in place of any that it had."""
        stamped = dataset.assign_coords(self.coords())
        stamped.attrs = {key: value for key, value in dataset.attrs.items() if key not in self.rules}
        stamped.attrs |= self.attrs()
        return stamped

    def _plain_values(self) -> dict[str, Any]:
        return {name: _plain(getattr(self, name)) for name in self.rules}


@cache
def names() -> frozenset[str]:
    """The coordinates that hold the conventions of any kind of dataset."""
    return frozenset([_MARKER, *(name for kind in Conventions.__subclasses__() for name in kind.rules)])


def _plain(value: Any) -> Any:
    if isinstance(value, PooledYears):
        return str(value)
    return value.isoformat() if isinstance(value, dt.date) else value


def _remedy(name: str) -> str:
    return f"State it with .assign_coords({name}=...)."


@lru_cache(maxsize=64)
def _record(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError):
        return {}


def _stated(dataset: xr.Dataset, kind: type[Conventions], name: str) -> Any:
    """The value that a dataset's coordinate and attribute agree on, or else the one that the user changed."""
    rule, record = kind.rules[name], _record(str(dataset.attrs.get(AS_BUILT)))

    def parsed(value: Any) -> Any:
        return value if value is _UNSTATED else rule.parse(value, name)

    # An optional attribute is absent when it is None; the record shows that it was not just lost with the rest.
    attribute = parsed(dataset.attrs.get(name, None if rule.optional and name in record else _UNSTATED))
    variable = dataset.variables.get(name)
    if variable is None:
        stale = attribute == parsed(record.get(name, _UNSTATED)) and not kind._outlives_its_coordinate(name)
        if _lost_in_mixing(dataset, kind) and (attribute is _UNSTATED or stale):
            raise InputError(
                f"This {kind.kind} has lost its {name}, as happens when datasets that differ in it are added, "
                f"averaged, or stacked and then selected with drop=True. Avoid that, or {_remedy(name).lower()}"
            )
        return attribute

    coordinate = _one_value(dataset, kind, name, variable)
    if attribute is _UNSTATED or attribute == coordinate:
        return coordinate
    attribute_was = parsed(record.get(name, _UNSTATED))
    coordinate_was = parsed(variable.attrs.get(AS_BUILT, attribute_was))
    attribute_kept, coordinate_kept = attribute == attribute_was, coordinate == coordinate_was
    if attribute_kept == coordinate_kept:
        raise InputError(
            f"In {kind.kind}, the attribute {name} is {_plain(attribute)!r} and the coordinate is "
            f"{_plain(coordinate)!r}. Set both to the one that is right."
        )
    return coordinate if attribute_kept else attribute


def _lost_in_mixing(dataset: xr.Dataset, kind: type[Conventions]) -> bool:
    marker = dataset.variables.get(_MARKER)
    return marker is not None and marker.attrs.get("conventions_of") == kind.kind


def _one_value(dataset: xr.Dataset, kind: type[Conventions], name: str, variable: xr.Variable) -> Any:
    parse, labels = kind.rules[name].parse, variable.values
    if labels.dtype.kind == "M":
        labels = np.datetime_as_string(labels, "D")
    if not variable.dims:
        return parse(labels.item(), name)
    found = {parse(label, name) for label in set(labels.ravel().tolist())}
    if len(found) > 1:
        found = {kind._effective(dataset, name, value) for value in found}
    if len(found) == 1:
        return found.pop()
    listed = " and ".join(sorted(str(_plain(value)) for value in found))
    along = " and ".join(map(str, variable.dims))
    advice = "Make the parts alike before joining them" if set(variable.dims) & set(AXES) else f"Select one {along}"
    raise InputError(f"In {kind.kind}, {name} differs by {along}: {listed}. {advice}.")
