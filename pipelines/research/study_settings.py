"""The settings that a study varies: their names, their labels, and the values that a recipe gives them."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from os import PathLike
from typing import Any, Self

import numpy as np
import xarray as xr

from ... import data
from ...apc.apci import all_smoothings
from ...core.datasets import labels_of, name_of
from ...core.errors import InputError, MortlabError, did_you_mean
from ...core.pandemic import FIRST_YEAR as PANDEMIC_YEAR
from ...core.parsing import percent
from ...core.wording import either
from ..annual.planning import defaults_of
from ..annual.recipes import CMI_2009
from ..models import MODELS, Model, model_of
from .study_cells import OF_THE_BASIS, OF_THE_REQUEST, Once, Planned, Run

DEFAULT = "default"
# Flags whose argument in Python has another name, or lies within `split`.
_ARGUMENTS = {"long_term": "long_term_rate", "year_weight": "year_weights"}
_OF_THE_SPLIT = ("cohort_zero_to_age", "cohort_zero_oldest")
_NO_INTERVALS_OR_MOVEMENT = "a study has no intervals and no movement from a previous run"
NOT_SETTINGS = {
    "paths": _NO_INTERVALS_OR_MOVEMENT,
    "previous": _NO_INTERVALS_OR_MOVEMENT,
    "sex": "each sex of the data is studied already",
}


@dataclass(frozen=True)
class Axis:
    """One setting, with its values and a label for each. None leaves the choice to the recipe."""

    name: str
    values: tuple[Any, ...]
    labels: tuple[str, ...]

    @classmethod
    def of(cls, name: str, given: Any) -> Self:
        if isinstance(given, str | xr.Dataset) or not isinstance(given, Iterable):
            raise InputError(f"The values of {name} must be a list, as in vary={{'step_back': [1, 2]}}; got {given!r}.")
        if isinstance(given, Mapping):
            values, labels = tuple(given.values()), tuple(map(str, given))
        else:
            values = tuple(value.item() if isinstance(value, np.generic) else value for value in given)
            labels = tuple(label_of(name, value) for value in values)
        if not values:
            raise InputError(f"{name} is to be varied, but has no values.")
        for repeated in (text for k, text in enumerate(labels) if text in labels[:k]):
            remedy = either(
                'Put ";" between values that hold commas.', "If they differ, give them as a dict, each with its label."
            )
            raise InputError(f"{name} has the value {repeated} twice. {remedy}")
        return cls(name, values, labels)

    def coordinate(self) -> np.ndarray:
        """The labels as numbers or as truth values, if they all are."""
        if set(self.labels) <= {"on", "off"}:
            return np.array(self.labels) == "on"
        for kind, pattern in ((int, r"-?\d{1,15}"), (float, r"-?\d+(\.\d+)?(e[-+]?\d+)?")):
            if all(re.fullmatch(pattern, text, re.ASCII) for text in self.labels):
                numbers = [kind(text) for text in self.labels]
                if len(set(numbers)) == len(numbers):
                    return np.array(numbers)
        return np.array(self.labels)


def label_of(name: str, value: Any) -> str:
    """A value much as it would be typed after its flag."""
    if value is None or isinstance(value, bool):
        return {None: DEFAULT, True: "on", False: "off"}[value]
    if isinstance(value, str | dt.date | PathLike):
        return str(value)
    if isinstance(value, Real):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, xr.Dataset):
        return name_of(value)
    if isinstance(value, Mapping):
        return ",".join(f"{key}={label_of(name, item)}" for key, item in value.items()) or "none"
    if isinstance(value, Sequence):
        return ("-" if name == "ages" else ",").join(label_of(name, item) for item in value)
    if name == "method":
        return model_of(value).name
    raise InputError(f"The values of {name} need labels. Give a dict, as in vary={{'{name}': {{'ours': ...}}}}.")


def check_names(names: Iterable[str], methods: Iterable[Any]) -> None:
    """Each must be an argument of `refresh`, or an option of some model."""
    models = [*MODELS.values(), *(method for method in methods if isinstance(method, Model))]
    options = {name for model in models for name in model.options}
    known = {*OF_THE_REQUEST, *OF_THE_BASIS, "basis", *_ARGUMENTS, *_OF_THE_SPLIT, *options}
    for name in names:
        refuse_unless_a_setting(name, known)


def refuse_unless_a_setting(name: str, known: Iterable[str]) -> None:
    if name in NOT_SETTINGS:
        raise InputError(f"{name} is not a setting of a study: {NOT_SETTINGS[name]}.")
    if name not in (known := sorted(known)):
        raise InputError(f"{name!r} is not a setting of a refresh.{did_you_mean(str(name), known)}")


def argument_of(name: str) -> str:
    return _ARGUMENTS.get(name, name)


def with_values(run: Run, values: Mapping[str, Any], once: Once) -> Run:
    """The run with these settings in the place of its own."""
    arguments = dict(run.arguments)
    for name, value in sorted(values.items(), key=lambda item: item[0] != "split"):
        if name in _OF_THE_SPLIT:
            split = {**(arguments.get("split") or {}), name: value}
            arguments["split"] = {key: item for key, item in split.items() if item is not None}
        elif name == "base" and isinstance(value, str | PathLike):
            arguments[name] = once(("base", value), lambda value=value: data.base_table(value))  # type: ignore[misc]
        else:
            arguments[argument_of(name)] = value
    return replace(run, arguments=arguments)


def in_force(name: str, cell: Planned) -> Any:
    """The value that a setting has in a cell, whoever chose it; None if that cannot be told."""
    settings, basis = cell.plan.settings, cell.basis
    model = model_of(settings.method)
    options = {key: value for key, value in defaults_of(model.function).items() if key in model.options}
    options |= settings.options
    smoothing = options.get("smoothing")
    found = {
        **{key: value for key, value in options.items() if isinstance(value, str | Real | tuple)},
        "recipe": settings.recipe,
        "method": model.name,
        "ages": settings.ages,
        "first_year": settings.first_year,
        "last_year": int(labels_of(cell.plan.experience, "year")[-1]),
        "correct_exposure": settings.correct_exposure,
        "half_life": options.get("overlay_half_life"),
        "cohort_zero_to_age": (options.get("zero_cohorts") or [None])[0],
        **settings.split,
        "long_term_rate": None if np.isnan(basis.long_term_rate) else percent(basis.long_term_rate),
        "interest": percent(basis.interest),
        "date": basis.date,
    }
    # One number stands for the period term's smoothing, with the other three as usual.
    if isinstance(smoothing, tuple) and smoothing == all_smoothings(smoothing[2]):
        found["smoothing"] = smoothing[2]
    return found.get(argument_of(name))


def authors_choices(cells: Sequence[Planned | MortlabError], given: Iterable[str]) -> dict[str, list[Any]]:
    """The choices that the recipe's authors had to make, with the nearest others; less those that are `given`."""
    planned = [cell for cell in cells if isinstance(cell, Planned)]
    if not planned:
        assert isinstance(cells[0], MortlabError)
        raise cells[0]
    cell, every = planned[0], [cell.plan.settings for cell in planned]
    settings, options = cell.plan.settings, model_of(cell.plan.settings.method).options
    youngest, oldest = max(each.ages[0] for each in every), min(each.ages[1] for each in every)
    first, last = max(each.first_year for each in every), min(in_force("last_year", cell) for cell in planned)
    step_back, held_to = settings.split["step_back"], max(30, youngest + 10)

    choices: dict[str, list[Any]] = {}
    if settings.recipe == CMI_2009.name:
        choices["method"] = ["psac", "psap"]
    if "knot_spacing" in options:
        choices["knot_spacing"] = [3, 4, 5, 6]
    if "criterion" in options and "penalties" not in settings.options:
        choices |= {"criterion": ["bic", "aic"], "overdispersion": [False, True]}
    if isinstance(smoothing := in_force("smoothing", cell), Real):
        choices["smoothing"] = [smoothing + step for step in (-1, -0.5, 0, 0.5, 1)]
    if settings.adjust_exposure and last >= PANDEMIC_YEAR:
        choices["pandemic"] = [None, "weights" if "overlay_half_life" in settings.options else "overlay"]
    choices["step_back"] = list(range(max(step_back - 1, 0), step_back + 3))
    choices["first_year"] = [first + later for later in (0, 5, 10) if first + later <= last - 15]
    choices["ages"] = [(youngest, oldest - fewer) for fewer in (0, 5, 10) if oldest - fewer >= youngest + 20]
    if settings.adjust_exposure or not model_of(settings.method).has_own_split:
        choices["cohort_zero_to_age"] = [None, held_to + 5, held_to + 10]
    if not settings.correct_exposure:
        choices["correct_exposure"] = [False, True]
    fixed = set(given) | ({"method"} if options & set(given) else set())
    fixed |= {"pandemic"} if fixed & {"half_life", "shock_years", "year_weights"} else set()
    return {name: values for name, values in choices.items() if name not in fixed and len(values) > 1}
