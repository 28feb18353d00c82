"""Putting deaths and exposure on one grid, as one population's experience."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import Ints
from ...core.datasets import GRID, SEXES, noted
from ...core.errors import InputError, spans, warn
from ...core.fitting.cells import ABSENT_YEARS
from ...core.wording import Option, columns_option
from ..reading.candidates import listed
from ..reading.records import axis, place, refuse, to_array
from .age_bands import assemble_named
from .counts import Counts

# Even at the oldest ages, a rate this high is one per thousand that has lost its unit.
_HIGHEST_USUAL_RATE = 2


def paired(counts: Counts) -> xr.Dataset:
    """`deaths` and `exposure` (sex, age, year), over the years that have both."""
    attrs, records = dict(counts.attrs), counts.records
    from_rates = (records["measure"] == "m").any()
    records = records.assign(measure=records["measure"].replace("m", "deaths"))
    _require_both(records, attrs["source"], counts.unread)
    records, sex_notes = _sex_of_the_rates(records) if from_rates else (records, [])
    records, year_notes = _shared_years(records, attrs["source"])
    records, group_notes = (records, []) if from_rates else _one_open_group(records)
    _require_same_labels(records)
    to_split = f" If each age starts a band, {assemble_named()} splits them, given {Option('columns', 'width=next')}."
    ages = axis(records, "age", to_split)
    years, gap_notes = _years(records, attrs)
    records, open_notes = _open_ages(records, attrs)

    sexes = [label for label in (*SEXES, "total", "") if (records["sex"] == label).any()]
    groups = dict(iter(records.groupby(["measure", "sex"])))
    deaths, exposure = (
        np.stack([to_array(groups[measure, sex], age=ages, year=years) for sex in sexes])
        for measure in ("deaths", "exposure")
    )
    notes = [*counts.notes, *sex_notes, *year_notes, *gap_notes, *group_notes, *open_notes]
    if from_rates:
        _require_rates(records[records["measure"] == "deaths"], attrs)
        # Where nobody is exposed there is no rate, and no death.
        deaths = np.where(exposure == 0, 0, deaths * exposure)
        notes.append("Deaths are the death rates times the exposure.")
    variables = {"deaths": (("sex", *GRID), deaths), "exposure": (("sex", *GRID), exposure)}
    dataset = xr.Dataset(variables, {"sex": sexes, "age": ages, "year": years}, noted(attrs, notes))
    return dataset.squeeze("sex", drop=True) if sexes == [""] else dataset


def _measures(records: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {measure: records[records["measure"] == measure] for measure in ("deaths", "exposure")}


def _require_both(records: pd.DataFrame, source: str, unread: tuple[str, ...]) -> None:
    if records["measure"].nunique() < 2:
        has, lacks = ("deaths", "exposure") if (records["measure"] == "deaths").any() else ("exposure", "deaths")
        message = f"{source}: found {has} but no {lacks}. Give a file, sheet or column of {lacks} too."
        if unread:
            option = columns_option(lacks, unread[0] if len(set(unread)) == 1 else "NAME")
            message += f" The figures under {listed(unread)} are not used. If they are the {lacks}, add {option}."
        raise InputError(message)


def _require_rates(rates: pd.DataFrame, attrs: dict[str, Any]) -> None:
    if attrs.get("exposure_type") == "initial":
        raise InputError(f"{attrs['source']}: death rates give deaths only with central exposure, and this is initial.")
    too_high = rates["value"] > _HIGHEST_USUAL_RATE
    if too_high.mean() > 0.05:
        refuse(rates, too_high, '{value} is too high for a death rate. Put its unit in the header, as "per 1,000"')


def _sex_of_the_rates(records: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Rates are often published a sex to a file, and exposure for both."""
    of_rates, of_exposure = (set(part["sex"]) for part in _measures(records).values())
    if not of_rates < of_exposure or not of_rates < set(SEXES):
        return records, []
    [sex] = of_rates
    return records[records["sex"] == sex], [f"The rates are for {sex} lives, so only their exposure is used."]


def _shared_years(records: pd.DataFrame, source: str) -> tuple[pd.DataFrame, list[str]]:
    held = {measure: np.unique(part["year"]) for measure, part in _measures(records).items()}
    shared = np.intersect1d(held["deaths"], held["exposure"])
    if all(years.size == shared.size for years in held.values()):
        return records, []
    cover = f"{source}: the deaths cover {spans(held['deaths'])} and the exposure {spans(held['exposure'])}"
    if not shared.size:
        raise InputError(f"{cover}, so they have no year in common.")
    return records[records["year"].isin(shared)], [warn(f"{cover}, so {spans(shared)} is used.")]


def _years(records: pd.DataFrame, attrs: dict[str, Any]) -> tuple[Ints, list[str]]:
    """Every year from the first to the last. Those of a gap stay blank, and are recorded so that no fit spans them."""
    held = np.unique(records["year"])
    years = np.arange(held[0], held[-1] + 1)
    # With no run of years, they are groups, and nothing could be fitted.
    if held.size == years.size or not (np.diff(held) == 1).any():
        return axis(records, "year"), []
    absent = np.setdiff1d(years, held)
    attrs[ABSENT_YEARS] = " ".join(map(str, absent))
    return years, [warn(f"{attrs['source']}: there is a gap in years: {spans(absent)} missing. No fit can span it.")]


def _one_open_group(records: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Where one measure closes at 90+ and the other at 105+, add the longer up to the shorter's group."""
    tops = {}
    for measure, part in _measures(records).items():
        top = part[part["age"] == part["age"].max()]
        if not (top["age_mark"] == "+").any():
            return records, []
        tops[measure] = int(top["age"].iloc[0])
    shorter, longer = sorted(tops, key=tops.__getitem__)
    if tops[shorter] == tops[longer]:
        return records, []
    above = (records["measure"] == longer) & (records["age"] >= tops[shorter])
    cells = records[above].groupby(["sex", "year"])["value"]
    complete = cells.transform("count") == tops[longer] - tops[shorter] + 1
    group = records[above].assign(value=cells.transform("sum").where(complete), age=tops[shorter], age_mark="+")
    note = f"The {shorter} data ends with the open group {tops[shorter]}+, so the {longer} data is added up to match."
    return pd.concat([records[~above], group.drop_duplicates(["sex", "year"])], ignore_index=True), [note]


def _require_same_labels(records: pd.DataFrame) -> None:
    deaths, exposure = _measures(records).values()
    for key in ("sex", "age"):
        for has, side, other in (("deaths", deaths, exposure), ("exposure", exposure, deaths)):
            if extra := set(side[key].unique()) - set(other[key].unique()):
                first = side[side[key].isin(extra)].iloc[0]
                which, hint = (
                    (", ".join(extra), f" Choose a sex with {Option('sex')}.") if key == "sex" else (spans(extra), "")
                )
                raise InputError(
                    f"{place(first)}: deaths and exposure are on different grids: {key} {which} has {has} alone.{hint}"
                )


def _open_ages(records: pd.DataFrame, attrs: dict[str, Any]) -> tuple[pd.DataFrame, list[str]]:
    """Record the open age group. One that closes some years early is no single age, so becomes missing."""
    is_open, top = records["age_mark"] == "+", int(records["age"].max())
    if (is_open & (records["age"] == top)).any():
        attrs["open_age"] = top
    early = is_open & (records["age"] < top)
    if not early.any():
        return records, []
    first = records[early].iloc[0]
    note = warn(f"{place(first)}: the open group {first['age']}+ lies below the top age, {top}, so is left out.")
    return records.assign(value=records["value"].mask(early)), [note]
