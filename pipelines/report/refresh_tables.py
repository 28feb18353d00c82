"""A refresh's results as tables for one sex or population: shared by the report, the workbook and the terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
import xarray as xr

from ...core.datasets import SEXES, rates_by_age, sex_of
from ...core.datasets.dimensions import label
from ...core.fitting.fits import Fit
from ...core.rates import WEEKS_IN_YEAR, percent
from ...data.reading.vocabulary import ENGLAND_AND_WALES
from ..annual.illustration import INTEREST, LONG_TERM_RATE
from ..annual.movement import SETTINGS
from ..library import published

if TYPE_CHECKING:
    from ..annual.refreshing import Refresh

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Member:
    """One sex or population of a refresh."""

    result: Refresh
    selection: dict[str, Any]
    fit: Fit

    def part(self, dataset: xr.Dataset | None) -> xr.Dataset | None:
        try:
            return (
                None if dataset is None else dataset.sel({d: v for d, v in self.selection.items() if d in dataset.dims})
            )
        except KeyError:
            return None

    @property
    def initial(self) -> xr.Dataset:
        return self.result.initial.sel(self.selection)

    @property
    def name(self) -> str:
        name = label(self.selection) or sex_of(self.initial) or "all lives"
        return f"{name.capitalize()}s" if name in ("male", "female") else name[0].upper() + name[1:]

    def rates(self, step: int = 1, top: int = 150) -> pd.DataFrame:
        """The foundation year's rates, at every `step`-th age."""
        frame = _frame(rates_by_age(self.initial))
        return frame[(frame["age"] % step == 0) & (frame["age"] <= top)]

    def samples(self, measure: str) -> pd.DataFrame | None:
        """A measure by age, at each illustrative long-term rate."""
        if (samples := self.part(self.result.samples)) is None:
            return None
        frame = samples[measure].to_series().unstack("long_term_rate").rename(columns=percent).dropna()
        return frame.rename_axis(columns=None).reset_index()

    def value_intervals(self) -> pd.DataFrame | None:
        bounds, samples = self.part(self.result.intervals), self.part(self.result.samples)
        if bounds is None or samples is None or "annuity" not in bounds:
            return None
        columns = {"age": bounds.valued_age.values}
        for measure in ("expectation", "annuity"):
            low, high = bounds[measure].transpose("percentile", ...).values
            central = samples[measure].sel(long_term_rate=LONG_TERM_RATE, age=columns["age"]).values
            columns |= {measure: central, f"{measure[0]}: lower": low, f"{measure[0]}: upper": high}
        return pd.DataFrame(columns)

    def movement(self, measure: str) -> pd.DataFrame | None:
        """The previous figure, each cause and the current figure, by age."""
        steps = self.part(self.result.movement)
        if steps is None or measure not in steps:
            return None
        frame = (
            pd.DataFrame(steps[measure].transpose(..., "step").to_pandas())
            .rename_axis("age")
            .rename_axis(columns=None)
            .dropna()
        )
        return (frame if frame[SETTINGS].any() else frame.drop(columns=SETTINGS)).reset_index()

    @property
    def headline_age(self) -> int:
        """65, or the first age that is valued if the rates do not reach it."""
        samples = self.samples("expectation")
        ages = self.initial.age.values if samples is None else samples["age"].to_numpy()
        return 65 if 65 in ages else int(ages[0])

    def headline(self) -> str:
        """The expectation of life, and its change since last year in weeks."""
        age, attrs = self.headline_age, self.result.initial.attrs
        rate = float(rates_by_age(self.initial).aggregate.sel(age=age))
        direction = "falling" if rate >= 0 else "rising"
        trend = f"mortality was {direction} by {abs(rate):.2%} a year in {attrs['foundation_year']}"
        if (values := self.samples("expectation")) is None:
            return f"{self.name} aged {age}: {trend}."
        years = values.set_index("age").loc[age, percent(LONG_TERM_RATE)]
        text = f"{self.name} aged {age} in {attrs['last_data_year'] + 1}: life expectancy is {years:.2f} years"
        moved = self.movement("expectation")
        if moved is not None and age in moved["age"].to_numpy():
            before, now = moved.set_index("age").loc[age, ["previous", "current"]]
            weeks = (now - before) * WEEKS_IN_YEAR
            text += (
                f", {abs(weeks):.1f} weeks {'more' if weeks >= 0 else 'less'} than last time ({now / before - 1:+.2%})"
            )
        return f"{text}. At that age, {trend}."

    def beside_guide(self) -> pd.DataFrame | None:
        """Our change in expectations beside the Guide's, when this is the very step that its tables show."""
        moved, attrs, sex = self.movement("expectation"), self.initial.attrs, sex_of(self.initial)
        if moved is None or self.result.movement is None or sex not in SEXES:
            return None
        step = attrs.get("population"), self.result.movement.attrs["previous_last_year"], attrs["last_data_year"]
        if step != (ENGLAND_AND_WALES, 2007, 2008):
            return None
        table = published.cmi_2009_movement()
        theirs = table[(table["sex"] == sex) & (table["year"] == 2009)].set_index("age")["percent"]
        ours = moved["current"] / moved["previous"] - 1
        return pd.DataFrame({"age": moved["age"], "mortlab": ours, "CMI": moved["age"].map(theirs) / 100})

    def shock_effect(self) -> pd.DataFrame | None:
        """Rates and expectations as fitted, and with the shock weighted out."""
        if (calm := self.part(self.result.without_shock)) is None:
            return None
        ages = [age for age in range(45, 96, 10) if age in self.initial.age]
        columns = {"age": ages, "rate as fitted": rates_by_age(self.initial).aggregate.sel(age=ages).values}
        columns["rate without"] = calm.aggregate.sel(age=ages).values
        if (samples := self.part(self.result.samples)) is not None:
            columns["expectation as fitted"] = (
                samples.expectation.sel(long_term_rate=LONG_TERM_RATE).reindex(age=ages).values
            )
            columns["expectation without"] = calm.expectation.reindex(valued_age=ages).values
        return pd.DataFrame(columns)


SHOCK_FORMATS = {"rate as fitted": ".2%", "rate without": ".2%", "*": ".2f"}


def members_of(result: Refresh) -> Iterator[Member]:
    return (Member(result, selection, fit) for selection, fit in result.fits)


def scope(result: Refresh) -> str:
    """What was fitted, in one sentence."""
    ages, years, attrs = result.experience.age.values, result.experience.year.values, result.initial.attrs
    recipe = f", by {attrs['recipe']}'s recipe," if "recipe" in attrs else ""
    return (
        f"{attrs.get('population', 'Data')}: {attrs['model']}{recipe} fitted to ages {ages[0]}-{ages[-1]} and years "
        f"{years[0]}-{years[-1]}; foundation year {attrs['foundation_year']}. Source: "
        f"{attrs.get('source', 'not stated')}."
    )


def sample_basis(result: Refresh) -> str:
    """The basis of the sample values, in one sentence."""
    if result.base is None:
        return ""
    return (
        f"Cohort values on 1 July {result.initial.attrs['last_data_year'] + 1}, from "
        f"{result.base.attrs['name']} "
        f"dated {result.base.attrs['date']}, with annuities yearly in advance at {percent(INTEREST)}."
    )


def _frame(dataset: xr.Dataset) -> pd.DataFrame:
    return dataset.reset_coords(drop=True).to_dataframe().reset_index()


def by_member(members: Iterable[Member], find: Callable[[Member], T | None]) -> list[tuple[Member, T]]:
    """The members that have something, each with it."""
    found = [(member, find(member)) for member in members]
    return [(member, own) for member, own in found if own is not None]
