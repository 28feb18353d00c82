"""Testing deaths and exposure against any column of death rates beside them, whatever it is called."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import InputError, warn
from ...core.wording import Option, columns_option
from ..reading import vocabulary
from ..reading.figures import Notation, parse
from ..reading.layouts import Column
from ..reading.named_columns import NamedColumns
from ..reading.read_options import ReadOptions
from .discovery import EXPOSURES, CountsTable

# These are not meant to be the deaths over the exposure.
_NOT_CRUDE = re.compile(r"\b(expect|fit|graduat|smooth|standard|model|predict|table|basis|adjust|lower|upper)")
_Q = re.compile(r"\b1?q ?[xy]?t?\b|\bprobabilit")
_MOST_ROWS = 400
_FEWEST_ROWS = 5
_TOLERANCE = 0.005
_SHARE_AT_ODDS = 0.2


class _Fit(NamedTuple):
    """How a column of rates sits with the deaths and exposure."""

    share_at_odds: float  # Of the rows, those that rounding cannot reconcile, as m or as q.
    is_plain_ratio: bool  # Whether it is deaths over exposure, and is not the q that central exposure would give.


def rates_at_odds(table: CountsTable, records: pd.DataFrame, asked: ReadOptions, is_initial: bool) -> list[str]:
    """Warn if the rates contradict the exposure. If that is only a head count taken for exposure, refuse.

    `is_initial` is whether the file says that its exposure is.
    """
    layout = table.layout
    pairs = [
        (deaths, exposure)
        for deaths in ([] if layout.across else table.columns)
        for exposure in table.columns
        if deaths.measure == "deaths" and exposure.measure in EXPOSURES and deaths.sex == exposure.sex
    ]
    for deaths, exposure in pairs:
        spare = [c for c in layout.columns if c.measure in (None, "m", "q") and c.sex == deaths.sex]
        spare = [c for c in spare if not _NOT_CRUDE.search(vocabulary.words(c.title)) and layout.has_figures(c)]
        if not spare:
            continue
        counts = records.pivot(index="row", columns="column", values="value")[[deaths.index, exposure.index]]
        counts = counts[(counts > 0).all(axis=1)]
        counts = counts.iloc[:: len(counts) // _MOST_ROWS + 1]
        fits = {c: fit for c in spare if (fit := _fit(table, c, counts, asked))}
        of_q = [c for c, fit in fits.items() if fit.is_plain_ratio and _Q.search(vocabulary.words(c.title))]
        if of_q and asked.exposure is None and not is_initial:
            return [
                warn(
                    f"{layout.sheet.place(layout.header_row, of_q[0].index)}: {of_q[0].title!r} is {deaths.title!r} "
                    f"over {exposure.title!r}, which is q only if the exposure is initial. It is taken as central: say "
                    f"which it is with {Option('exposure', 'initial')} or {Option('exposure', 'central')}."
                )
            ]
        shares = {column: fit.share_at_odds for column, fit in fits.items()}
        if not shares or min(shares.values()) < _SHARE_AT_ODDS:
            continue
        rates = min(shares, key=shares.__getitem__)
        clash = (
            f"{layout.sheet.place(layout.header_row, rates.index)}: the rates under {rates.title!r} are not "
            f"{deaths.title!r} over {exposure.title!r} in {shares[rates]:.0%} of the rows"
        )
        if exposure.measure == "exposure" or asked.exposure or NamedColumns.parse(asked.columns).names("exposure"):
            return [warn(f"{clash}. The rates are not used.")]
        sex = f"{deaths.sex}_" if deaths.sex in ("male", "female") else ""
        implied = columns_option(f"{sex}deaths", f"{deaths.title},{sex}rate={rates.title}")
        raise InputError(
            f"{clash}, so that may not be the exposure. If the rates are crude and central, take the exposure from "
            f"them with {implied}. If it counts lives on 1 January, give {Option('exposure', 'january')}. If it is "
            f"the exposure after all, give {Option('exposure', 'central')}."
        )
    return []


def exposure_from_rates(records: pd.DataFrame, cell: list[str]) -> pd.DataFrame:
    """Deaths over their rate, in the rates' place. A cell with no deaths does not show its exposure."""
    deaths, rates = (records[records["measure"] == measure] for measure in ("deaths", "m"))
    both = rates.merge(deaths[[*cell, "age_width", "value"]], on=[*cell, "age_width"], suffixes=("", "_deaths"))
    exposure = both.assign(measure="exposure", value=both["value_deaths"] / both["value"].where(both["value"] > 0))
    return pd.concat([deaths, exposure[list(records)]], ignore_index=True)


def _fit(table: CountsTable, column: Column, counts: pd.DataFrame, asked: ReadOptions) -> _Fit | None:
    """None if the column is no death rate."""
    try:
        stated = parse(table.layout.sheet, list(counts.index), [column.index], Notation(asked.decimal, "missing"))[:, 0]
    except InputError:
        return None
    deaths, exposure = counts.to_numpy()[stated > 0].T
    stated, crude = stated[stated > 0], deaths / exposure
    if stated.size < _FEWEST_ROWS:
        return None
    # A rate follows the crude rates, at some power of ten, much more closely than a constant would.
    gaps = np.log(stated / crude)
    unit = 10.0 ** np.round(np.median(gaps) / np.log(10))
    spread = np.abs(np.log(crude / np.median(crude))).mean()
    if not 1 <= unit <= 1e6 or abs(np.median(gaps) - np.log(unit)) > 0.25:
        return None
    if column.measure is None and np.abs(gaps - np.median(gaps)).mean() >= spread / 2:
        return None
    slack = crude * (_TOLERANCE + 0.5 / deaths + _rounding(exposure) / exposure) + _rounding(stated) / unit
    forms = (crude, -np.expm1(-crude), crude / (1 + crude / 2))
    misses = [np.abs(stated / unit - form) for form in forms]
    # The forms differ by less than the slack at most ages, so the nearest is taken wherever rounding can tell.
    can_tell = crude - forms[2] > 2 * _rounding(stated) / unit
    is_ratio = ((misses[0] <= slack) & (misses[0] < np.minimum(*misses[1:])))[can_tell]
    is_plain_ratio = is_ratio.size >= _FEWEST_ROWS and is_ratio.mean() > 1 - _SHARE_AT_ODDS
    return _Fit(min(float((miss > slack).mean()) for miss in misses), bool(is_plain_ratio))


def _rounding(values: Floats) -> float:
    """Half of the last place that any of these figures uses."""
    places = (place for place in range(-3, 12) if np.allclose(values.round(place), values, rtol=1e-12, atol=0))
    return 0.5 * 10.0 ** -next(places, 12)
