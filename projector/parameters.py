"""The projector's parameters: their Core values, and users' values as tables by age."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..core.arrays import Floats, Ints
from ..core.datasets import InitialRatesConventions
from ..core.datasets.initial_rates import IN_LOG_M, IN_Q
from ..core.errors import InputError, MortlabWarning, spans, warn
from ..core.parsing import parse_rate

# One figure; or a table by age (in the foundation year, for a cohort) or by birth_year.
Table: TypeAlias = float | str | xr.DataArray | pd.Series | Mapping[int, float]

LONGEST_PERIOD = 50
LONG_TERM = ("long_term_rate", "long_term_cohort")
CONVERGENCE = ("period_age_period", "period_cohort", "midpoint_age_period", "midpoint_cohort")


# Where they differ, as (ages, values) with straight lines between. The long-term rate's is the shape of a single rate.
_CORE = {
    IN_Q: {"long_term_rate": ([90, 120], [1, 0]), "period_cohort": ([60, 95], [40, 5])},
    IN_LOG_M: {
        "long_term_rate": ([85, 110], [1, 0]),
        # The period is zero from 110, where no cohort component is left to converge.
        "period_cohort": ([20, 50, 60, 95, 105, 109], [10, 40, 40, 5, 5, 1]),
    },
}


def core_values(ages: Ints, convergence: str = IN_Q) -> dict[str, Floats]:
    """The CMI's defaults. The long-term rate has none: its entry is the shape that a single rate takes."""
    return {
        "long_term_rate": np.interp(ages, *_CORE[convergence]["long_term_rate"]),
        "long_term_cohort": np.zeros(ages.size),
        "period_age_period": np.interp(ages, [50, 60, 80, 95], [10, 20, 20, 5]),
        "period_cohort": np.interp(ages, *_CORE[convergence]["period_cohort"]),
        "midpoint_age_period": np.full(ages.size, 0.5),
        "midpoint_cohort": np.full(ages.size, 0.5),
    }


@dataclass(frozen=True, eq=False)
class Resolved:
    """Every parameter by age, with any extra dimensions that the user's tables bring."""

    values: dict[str, xr.Variable]
    coords: dict[str, Any]
    notes: list[str]


def resolve(given: Mapping[str, Table | None], ages: Ints, initial: xr.Dataset) -> Resolved:
    resolved = Resolved({}, {}, [])
    for name, core in core_values(ages, InitialRatesConventions.of(initial).convergence).items():
        value = given[name]
        if value is None:
            variable: xr.Variable = xr.Variable("age", core)
        else:
            variable = _variable(name, value, ages, initial, resolved)
            _check(name, variable.values)
            if "age" not in variable.dims:
                variable = variable * xr.Variable("age", core if name == "long_term_rate" else np.ones(ages.size))
        resolved.values[name] = variable
    return resolved


def _variable(name: str, value: Table, ages: Ints, initial: xr.Dataset, resolved: Resolved) -> xr.Variable:
    if isinstance(value, str | Real):
        return xr.Variable((), _figure(name, value))
    if isinstance(value, Mapping | pd.Series):
        series = pd.Series(value)
        if series.empty or series.index.dtype.kind not in "iu":
            raise InputError(f"{name} must be labelled by whole ages or years of birth.")
        dim = "birth_year" if series.index.min() > ages[-1] else "age"
        value = xr.DataArray([_figure(name, v) for v in series], {dim: series.index.to_numpy()}, dim)
    if not isinstance(value, xr.DataArray) or "year" in value.dims or value.dtype.kind not in "iuf":
        raise InputError(f"{name} must be a number, or a DataArray, Series or dict of numbers by age or birth_year.")
    if "birth_year" in value.dims:
        if not name.endswith("cohort"):
            raise InputError(f"{name} runs along age, but its table is by year of birth.")
        value = value.assign_coords(birth_year=InitialRatesConventions.of(initial).foundation_year - value.birth_year)
        value = value.rename(birth_year="age")
    try:
        value = value.sel({dim: initial[dim].values for dim in value.dims if dim != "age" and dim in initial.coords})
    except KeyError:
        raise InputError(f"{name} is not given for every sex or population of the initial rates.") from None
    if "sex" in value.coords and "sex" in initial.coords and np.any(value.sex.values != initial.sex.values):
        raise InputError(f"{name} is for {value.sex.values} lives, and the initial rates for {initial.sex.values}.")
    resolved.coords.update({str(dim): value[dim].values for dim in value.dims if dim != "age"})
    if "age" not in value.dims:
        return value.variable.to_base_variable()
    held = value.indexes.get("age")
    if held is None or not held.is_unique or not held.isin(ages).any():
        raise InputError(f"The table of {name} must be labelled once each by ages within {spans(ages)}.")
    wanted = np.clip(ages, held.min(), held.max())
    if gaps := set(wanted) - set(held):
        raise InputError(f"The table of {name} has a gap at ages {spans(gaps)}.")
    if (wanted != ages).any():
        message = f"The table of {name} covers ages {spans(held)} alone; other ages take the nearest figure."
        resolved.notes.append(warn(message, MortlabWarning))
    return value.variable.to_base_variable().isel(age=held.get_indexer(wanted))


def _figure(name: str, value: Any) -> float:
    if name in LONG_TERM:
        return parse_rate(value, name.replace("_", " ").replace("long term", "The long-term"))
    text = str(value).strip()
    try:
        return float(text[:-1]) / 100 if text.endswith("%") and name.startswith("midpoint") else float(text)
    except ValueError:
        raise InputError(f"{name} must be a number; got {value!r}.") from None


def _check(name: str, values: Floats) -> None:
    if name.startswith("period"):
        good, wanted = np.isin(values, np.arange(1, LONGEST_PERIOD + 1)), f"whole years from 1 to {LONGEST_PERIOD}"
    elif name.startswith("midpoint"):
        good, wanted = np.abs(values) <= 5, "a proportion from -500% to 500%, written as 75% or 0.75"
    else:
        good, wanted = np.abs(values) < 1, "a yearly rate, as a fraction"
    if not good.all():
        raise InputError(f"{name} must be {wanted}; got {values[~good].flat[0]:g}.")
