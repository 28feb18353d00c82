"""A file of death rates in an assembly: beside deaths it gives the exposure, and beside exposure the deaths."""

from dataclasses import replace

import pandas as pd

from ...core.errors import InputError
from ...data.experience.age_bands import band_name
from .editions import Edition

_CELL = ["sex", "year", "age", "last"]


def as_counts(editions: list[Edition]) -> list[Edition]:
    """The files, with any rates turned into whichever measure the others lack."""
    counts = pd.concat([edition.figures for edition in editions]).drop_duplicates(["measure", *_CELL], keep="last")
    return [
        _converted(edition, counts) if (edition.figures["measure"] == "m").any() else edition for edition in editions
    ]


def _converted(edition: Edition, counts: pd.DataFrame) -> Edition:
    by_measure = counts.pivot(index=_CELL, columns="measure", values="value").reindex(columns=["deaths", "exposure"])
    rates = edition.figures.join(by_measure, on=_CELL)
    deaths, exposure = rates.pop("deaths"), rates.pop("exposure")
    gives_exposure, gives_deaths = deaths.notna() & exposure.isna(), exposure.notna() & deaths.isna()
    if not (gives_exposure | gives_deaths).any():
        raise InputError(
            f"{edition.name}: death rates cannot be assembled unless the other files have deaths or exposure, and not "
            "both, for the same ages and years. Give those, or leave this file out."
        )
    is_inside = rates["year"].isin(counts["year"]) & rates["sex"].isin(counts["sex"])
    is_inside &= (rates["age"] >= counts["age"].min()) & (rates["age"] < counts["age"].max())
    for rate in rates[is_inside & deaths.isna() & exposure.isna() & (rates["last"] > rates["age"])].itertuples():
        raise InputError(
            f"{edition.name} has a death rate for ages {band_name(rate.age, rate.last)} in {rate.year}, and no file "
            "has deaths or exposure for just those ages. Give them in the same bands as the rates."
        )
    parts = [
        rates.assign(measure="exposure", value=deaths / rates["value"])[gives_exposure & (rates["value"] > 0)],
        rates.assign(measure="deaths", value=exposure * rates["value"])[gives_deaths],
    ]
    formulas = ["Exposure is the deaths over the death rates", "Deaths are the exposure times the death rates"]
    notes = [f"{formula} of {edition.name}." for formula, part in zip(formulas, parts, strict=True) if len(part)]
    attrs = edition.attrs | {"by_rates": 1}
    return replace(edition, figures=pd.concat(parts, ignore_index=True), attrs=attrs, notes=[*edition.notes, *notes])
