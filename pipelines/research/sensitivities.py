"""The parameter sensitivities of the CMI_2009 guide's appendix B."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import data, projector, valuation
from ...core import datasets
from ...core.datasets.dimensions import extra_dims
from ...core.dates import DateLike, parse_date
from ...core.errors import InputError
from ...core.parsing import parse_rate, percent
from ...core.wording import Option, either
from ...data.experience.selection import pick_sex
from ...projector.defaults import are_cmi_2009
from ...projector.parameters import core_values
from ...valuation.samples import POINTS

CORE = "Core"


def sensitivity(
    initial: xr.Dataset,
    base: xr.Dataset | None = None,
    *,
    date: DateLike | None = None,
    interest: float | str = 0.05,
    long_term_rates: Sequence[float | str] = (0.0, 0.01, 0.02, 0.03),
) -> pd.DataFrame:
    """Value one sex's model points under each of the Guide's changes of parameter, at each long-term rate.

    By default on the Guide's basis: PCxA00, 5%, and 31 December three years after the foundation year.

    Parameters
    ----------
    initial : xarray.Dataset
        One sex's initial rates.
    base : xarray.Dataset, optional
        The base table. By default PCxA00.
    date : str or datetime.date, optional
        The calculation date.
    interest : float or str, default 0.05
        The yearly rate of interest, as 0.05 or "5%".
    long_term_rates : sequence of float, default (0.0, 0.01, 0.02, 0.03)
        As fractions.

    Returns
    -------
    pandas.DataFrame
        One row for each `group`, `scenario`, `long_term_rate` and `measure` (such as a65 or e70), with its `value`, its
        `change` from Core as a fraction, and its `ratio` to the Medium Cohort reconstruction from the foundation year.

    Raises
    ------
    InputError
        If the rates are for several members, or have no sex and there is no base table.

    Examples
    --------
    >>> from mortlab import pipelines, projector
    >>> pipelines.sensitivity(projector.cmi_2009_defaults("male"), long_term_rates=[0.01]).scenario.nunique()
    22
    """
    if dims := extra_dims(datasets.check_initial_rates(initial)):
        raise InputError(
            f"Sensitivities are for one {' and '.join(dims)} at a time. Choose with "
            f"{either(str(Option('sex')), '.sel()')}."
        )
    initial = datasets.trimmed(initial)
    foundation, sex = datasets.InitialRatesConventions.of(initial).foundation_year, datasets.sex_of(initial)
    if base is None and sex not in datasets.SEXES:
        option = either(str(Option("base")), "base=")
        raise InputError(f"The initial rates are for neither males nor females, so give a base table with {option}.")
    table = data.base_table("PCxA00", sex=sex) if base is None else base
    table = datasets.check_base_table(table)
    if "sex" in table.dims and sex is not None:
        table = pick_sex(table, sex, datasets.name_of(table))
    if dims := extra_dims(table):
        raise InputError(f"Sensitivities are on one base table. Select one {' and '.join(dims)} of it with .sel().")
    conventions = datasets.BaseTableConventions.of(table)
    if conventions.extended_below == 50:
        # The youngest model point is 45, where the flat extension is known to be close.
        table = replace(conventions, extended_below=45).onto(table)
    when = parse_date(date or f"{foundation + 3}-12-31", "The calculation date")
    last = when.year + datasets.OLDEST
    points = [(age, wait) for age, wait in POINTS if age >= max(initial.age[0], table.age[0])]
    measures = [f"a{age}" + (f"_def{wait}" if wait > 0 else "") for age, wait in points]
    measures += [f"e{age + wait}" + (f"_{when.year + wait}" if wait > 0 else "") for age, wait in points]
    core = projector.converge(initial, 0.0, to_year=last)

    def values(improvement: xr.DataArray) -> np.ndarray:
        """Every scenario keeps the Core history, so that only the projection differs."""
        rates = core.improvement.where(
            core.year <= foundation, improvement.reindex_like(core.improvement, fill_value=0)
        )
        projection = datasets.build_projection(
            rates.values, core.coords, datasets.ProjectionConventions.of(core), core.attrs
        )
        result = valuation.model_points(projection, table, date=when, interest=interest, points=points)
        return np.concatenate([result.annuity.sel(basis="cohort"), result.expectation.sel(basis="cohort")])

    medium = values(projector.interim_cohort("medium", to_year=last).improvement)
    frames = []
    for rate in (parse_rate(rate, "A long-term rate") for rate in long_term_rates):
        for group, scenario, changes in _scenarios(initial, rate, core.age.reset_coords(drop=True)):
            varied = values(
                projector.converge(**{"initial": initial, "long_term_rate": rate, **changes}, to_year=last).improvement
            )
            if scenario == CORE:
                central = varied
            keys = {"group": group, "scenario": scenario, "long_term_rate": rate, "measure": measures}
            frames.append(
                pd.DataFrame({**keys, "value": varied, "change": varied / central - 1, "ratio": varied / medium})
            )
    result = pd.concat(frames, ignore_index=True)
    rates = "CMI_2009 (rebuilt)" if are_cmi_2009(initial) else f"{initial.attrs.get('population', 'Own')} {foundation}"
    at = percent(parse_rate(interest, "The interest rate"))
    result.attrs["basis"] = f"{rates}, {sex or 'all lives'}; {datasets.table_name(table)}; {when:%d/%m/%Y}; {at}"
    return result


def _scenarios(initial: xr.Dataset, rate: float, age: xr.DataArray) -> Iterator[tuple[str, str, dict[str, Any]]]:
    age_period, cohort = initial.age_period, datasets.cohort_by_age(initial)

    conventions = datasets.InitialRatesConventions.of(initial)
    usual = core_values(age.values, conventions.convergence)

    def components(new_age_period: xr.DataArray, new_cohort: xr.DataArray) -> dict[str, Any]:
        aggregate = initial.aggregate.where(initial.year < initial.year[-1], new_age_period + new_cohort)
        by_birth = new_cohort.sel(age=conventions.foundation_year - initial.birth_year).variable
        return {"initial": initial.assign(aggregate=aggregate, age_period=new_age_period, cohort=by_birth)}

    yield "Core", CORE, {}
    for change in (0.01, -0.01):
        yield "Constant addition", f"Constant {change:+.0%}", {"constant": change}
    for change in (0.01, -0.01):
        yield "Initial rates", f"Age/period {change:+.0%}", components(age_period + change, cohort)
        yield "Initial rates", f"Cohort {change:+.0%}", components(age_period, cohort + change)
    yield "Split", "1% from age/period to cohort", components(age_period - 0.01, cohort + 0.01)
    yield "Split", "All age/period", components(age_period + cohort, 0 * cohort)
    yield "Split", "All cohort", components(0 * cohort, age_period + cohort)
    yield "Split", "Cohort held for ever", {"long_term_cohort": cohort}
    for name, end in (
        ("Long-term rate zero from 91", 91),
        ("Long-term rate zero at 150", 150),
        ("Long-term rate at all ages", np.inf),
    ):
        yield "High ages", name, {"long_term_rate": rate * (1 - (age - 90) / (end - 90)).clip(0, 1)}
    for change in (10, -10):
        for name, key in (("Age/period", "period_age_period"), ("Cohort", "period_cohort")):
            period = age.copy(data=np.maximum(usual[key] + change, 5))
            yield "Period of convergence", f"{name} converges in {change:+d} years", {key: period}
    for share in (0.0, 0.75, 1.0, 1.25):
        changes = {"midpoint_age_period": share, "midpoint_cohort": share}
        yield "Pattern of convergence", f"{share:.0%} left at mid-point", changes


def beside_quoted(table: pd.DataFrame) -> pd.DataFrame:
    """The magnitudes that the CMI quotes for males on CMI_2009, and the range of ours over the long-term rates."""
    value = table.pivot(index="long_term_rate", columns=["measure", "scenario"], values="value")
    steps = 0.01 / value.index.to_series().diff()

    def years(*scenarios: str) -> str:
        return span(value["e70"][list(scenarios)].sub(value["e70"][CORE], axis=0), "{:.2f}") + " years"

    def share(measure: str, *scenarios: str) -> str:
        return span(value[measure][list(scenarios)].div(value[measure][CORE], axis=0) - 1, "{:.1%}")

    def per_point(*measures: str) -> str:
        return span(value.xs(CORE, axis=1, level=1)[list(measures)].pct_change().mul(steps, axis=0), "{:.1%}")

    def span(changes: pd.DataFrame | pd.Series, form: str) -> str:
        sizes = np.abs(np.ravel(changes.dropna()))
        return f"{form.format(sizes.min())} to {form.format(sizes.max())}" if sizes.size else "n/a"

    initial = ("Age/period +1%", "Age/period -1%", "Cohort +1%", "Cohort -1%")
    periods = [scenario for scenario in value["e70"] if scenario.endswith("years")]
    rows = [
        ("Long-term rate +1%", "a60 to a80", "about 2%", per_point("a60", "a65", "a70", "a80")),
        ("Long-term rate +1%", "e60 to e80", "about 5%", per_point("e60", "e65", "e70", "e80")),
        ("Long-term rate +1%", "e70", "about 0.9 years", span(value["e70"][CORE].diff() * steps, "{:.2f}") + " years"),
        ("Constant +1%", "a65", "4% to 5%", share("a65", "Constant +1%")),
        ("Constant +1%", "e70", "about 1.6 years", years("Constant +1%")),
        ("Initial rates by 1%", "a65", "2% to 3%", share("a65", *initial)),
        ("Initial rates by 1%", "e70", "0.6 to 0.9 years", years(*initial)),
        ("1% from age/period to cohort", "a65", "under 0.5%", share("a65", "1% from age/period to cohort")),
        ("1% from age/period to cohort", "e70", "about 0.3 years", years("1% from age/period to cohort")),
        ("Long-term rate zero at 150", "e70", "0.1% to 0.2%", share("e70", "Long-term rate zero at 150")),
        ("Period by 10 years", "e70", "about 0.1 years", years(*periods)),
        ("Mid-point by 25%", "e70", "0.2 to 0.4 years", years("75% left at mid-point")),
    ]
    return pd.DataFrame(rows, columns=["change", "measure", "CMI quotes", "ours"])
