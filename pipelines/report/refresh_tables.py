"""A refresh's results as tables for one sex or population: shared by the report, the workbook and the terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
import xarray as xr

from ...core.datasets import SEXES, rates_by_age, sex_of
from ...core.datasets.dimensions import label, population_at
from ...core.datasets.notes import METHOD
from ...core.errors import InputError, MortlabWarning, collected_warnings, warn
from ...core.fitting.fits import Fit
from ...core.fitting.forecast_error import SHIPPED
from ...core.rates import WEEKS_IN_YEAR
from ...core.requests import but
from ...data.reading.vocabulary import ENGLAND_AND_WALES
from ...valuation.assumptions import Assumptions
from ...valuation.values import values_on
from ..annual.basis_record import is_same, recorded_basis
from ..annual.basis_words import described
from ..annual.movement import CURRENT, FIRMED, NEW, PREVIOUS, REVISED, ROLLED
from ..annual.sample_basis import SampleBasis, in_words, rate_in_words
from ..basis.basis_request import BasisRequest
from ..basis.valuing import measured
from ..validation import published

if TYPE_CHECKING:
    from ..annual.refreshing import Refresh

T = TypeVar("T")
LEVEL = 0.95
NOT_MEASURED = "not measured"
MEASURES = ("expectation", "annuity")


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

    @cached_property
    def basis(self) -> SampleBasis:
        return basis_of_run(self.result).for_member(self.initial).on_table(self.part(self.result.base))

    @cached_property
    def projection(self) -> xr.Dataset:
        return self.basis.projection(self.initial)

    @cached_property
    def assumptions(self) -> Assumptions:
        with collected_warnings():
            return self.basis.assumptions(population_at(self.result.initial, self.selection))

    @cached_property
    def forecast(self) -> xr.Dataset | None:
        """The sample values with the forecast's intervals, if the model or the basis has constants for them."""
        samples, request = self.samples("expectation"), self.basis.request
        is_asked_for = request.error is not None or request.last_data_year is not None
        if samples is None or not (is_asked_for or self.projection.attrs.get(METHOD) in SHIPPED):
            return None
        try:
            with collected_warnings():
                return measured(request, self.assumptions, partial(values_on, ages=samples["age"].tolist()), LEVEL)
        except InputError as error:
            warn(f"There is no forecast interval: {error}", MortlabWarning)
            return None

    def rates(self, step: int = 1, top: int = 150) -> pd.DataFrame:
        """The foundation year's rates, at every `step`-th age."""
        frame = _frame(rates_by_age(self.initial))
        return frame[(frame["age"] % step == 0) & (frame["age"] <= top)]

    def samples(self, measure: str) -> pd.DataFrame | None:
        """A measure by age, at each illustrative long-term rate."""
        if (samples := self.part(self.result.samples)) is None:
            return None
        frame = samples[measure].to_series().unstack("long_term_rate").rename(columns=rate_in_words).dropna()
        return frame.rename_axis(columns=None).reset_index()

    def forecast_intervals(self) -> pd.DataFrame | None:
        """Each measure by age, with its `_lower` and `_upper`."""
        columns = [f"{measure}{side}" for measure in MEASURES for side in ("", "_lower", "_upper")]
        return None if self.forecast is None else _frame(self.forecast)[["age", *columns]]

    def fit_intervals(self) -> pd.DataFrame | None:
        """The same columns, for the doubt in the fitted rates alone."""
        bounds, samples = self.part(self.result.intervals), self.part(self.result.samples)
        if bounds is None or samples is None or "annuity" not in bounds:
            return None
        columns = {"age": bounds.valued_age.values}
        for measure in MEASURES:
            low, high = bounds[measure].transpose("percentile", ...).values
            central = samples[measure].sel(long_term_rate=self.basis.long_term_rate).reindex(age=columns["age"]).values
            columns |= {measure: central, f"{measure}_lower": low, f"{measure}_upper": high}
        return pd.DataFrame(columns).dropna()

    def bridge(self, measure: str) -> pd.DataFrame | None:
        """Last time's figure, each cause that arose and the current figure, by age."""
        if (frame := self._steps(self.result.bridge, measure)) is None:
            return None
        arose = (frame != 0).any() | frame.columns.isin([PREVIOUS, REVISED, FIRMED, NEW, ROLLED, CURRENT])
        frame = frame.loc[:, arose].assign(**dict.fromkeys(frame.columns[frame.isna().all()], NOT_MEASURED))
        # A value's "previous" means one on this run's basis, as `Refresh.movement` has it.
        return frame.reset_index()

    def _steps(self, dataset: xr.Dataset | None, measure: str) -> pd.DataFrame | None:
        steps = self.part(dataset)
        if steps is None or measure not in steps:
            return None
        frame = pd.DataFrame(steps[measure].transpose(..., "step").to_pandas()).rename_axis("age")
        # A stack pads a member out to the others' ages.
        frame = frame.rename_axis(columns=None).dropna(subset=[PREVIOUS, CURRENT])
        return frame if len(frame) else None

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
        years = values.set_index("age").loc[age, rate_in_words(self.basis.long_term_rate)]
        measure = "period life expectancy" if self.basis.request.period else "life expectancy"
        text = f"{self.name} aged {age} on {in_words(self.basis.date)}: {measure} is {years:.2f} years"
        printed, revalued = (self._previous(steps, age) for steps in (self.result.bridge, self.result.movement))
        if printed is not None:
            text += f", {_in_weeks(years - printed)} than last time ({printed:.2f} years)"
        if revalued is not None and revalued != printed:
            text += f". With both runs on this date and basis, it is {_in_weeks(years - revalued)} than before"
        return f"{text}. At that age, {trend}."

    def _previous(self, steps: xr.Dataset | None, age: int) -> float | None:
        frame = self._steps(steps, "expectation")
        return None if frame is None or age not in frame.index else float(frame.loc[age, PREVIOUS])

    def beside_guide(self) -> pd.DataFrame | None:
        """Our change in expectations beside the Guide's, when this is the very step that its tables show."""
        moved, attrs, sex = self._steps(self.result.movement, "expectation"), self.initial.attrs, sex_of(self.initial)
        if moved is None or self.result.movement is None or sex not in SEXES:
            return None
        step = attrs.get("population"), self.result.movement.attrs["previous_last_year"], attrs["last_data_year"]
        guide = SampleBasis(BasisRequest()).after(2008)
        is_alike = self.basis.date == guide.date and is_same(
            but(self.basis.request.projection, sex=None, long_term=self.basis.long_term_rate), guide.request.projection
        )
        is_alike &= not self.basis.request.period
        if step != (ENGLAND_AND_WALES, 2007, 2008) or not is_alike:
            return None
        table = published.cmi_2009_movement()
        theirs = table[(table["sex"] == sex) & (table["year"] == 2009)].set_index("age")["percent"]
        ours = moved[CURRENT] / moved[PREVIOUS] - 1
        return pd.DataFrame({"mortlab": ours, "CMI": theirs.reindex(moved.index) / 100}).reset_index()

    def shock_effect(self) -> pd.DataFrame | None:
        """Rates and expectations as fitted, and with the shock weighted out."""
        if (calm := self.part(self.result.without_shock)) is None:
            return None
        ages = [age for age in range(45, 96, 10) if age in self.initial.age]
        columns = {"age": ages, "rate as fitted": rates_by_age(self.initial).aggregate.sel(age=ages).values}
        columns["rate without"] = calm.aggregate.sel(age=ages).values
        if (samples := self.part(self.result.samples)) is not None:
            central = samples.expectation.sel(long_term_rate=self.basis.long_term_rate)
            columns["expectation as fitted"] = central.reindex(age=ages).values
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


def basis_of_run(result: Refresh) -> SampleBasis:
    return (result._basis or recorded_basis(result.initial, result.experience, None)).on_table(result.base)


def sample_basis(result: Refresh) -> str:
    """The basis of the sample values, in words."""
    if result.samples is None:
        return ""
    basis = basis_of_run(result)
    kind = "Period" if basis.request.period else "Cohort"
    return f"{kind} values are {described(basis, result.samples.attrs['terms'])}."


def comparison(result: Refresh) -> str:
    """What "last time" is."""
    if result.bridge is None:
        return ""
    attrs = result.bridge.attrs
    sentences = [f"Last time is {attrs['previous']}.", attrs.get("previous_basis", "")]
    if attrs["previous_is_remade"]:
        sentences.append("Revisions to past data are not measured: that needs the earlier run's own folder.")
    return " ".join(filter(None, sentences))


def _in_weeks(years: float) -> str:
    return f"{abs(years) * WEEKS_IN_YEAR:.1f} weeks {'more' if years >= 0 else 'less'}"


def _frame(dataset: xr.Dataset) -> pd.DataFrame:
    return dataset.reset_coords(drop=True).to_dataframe().reset_index()


def by_member(members: Iterable[Member], find: Callable[[Member], T | None]) -> list[tuple[Member, T]]:
    """The members that have something, each with it."""
    found = [(member, find(member)) for member in members]
    return [(member, part) for member, part in found if part is not None]
