"""Testing the q that was read against the other figures in the same rows."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import InputError, warn
from ...core.wording import columns_option
from ..reading import vocabulary
from ..reading.candidates import Candidate
from ..reading.figures import Notation, parse
from ..reading.layouts import Column
from ..reading.units import in_units

# Here q is large enough to outlast rounding, and small enough for the usual approximations.
ADULT_AGES = (50, 85)
FEWEST_AGES = 5
_TOLERANCE = 0.08
# In capitals, Lx is years lived, and Dx and Mx are commutation functions.
_SYMBOL = re.compile(r"(?<![A-Za-z])([lemd])[ _(]?[xy](?![A-Za-z+])")


def disagreements(chosen: Candidate, rates: pd.DataFrame, notation: Notation) -> list[str]:
    """A warning for each of lx, dx, mx and ex that stands beside q and implies other rates."""
    rates = _adults(chosen, rates)
    if len(rates) < FEWEST_AGES:
        return []
    beside: dict[str, list[tuple[Column, Floats]]] = {symbol: [] for symbol in "ldme"}
    for column in chosen.layout.columns:
        found = _SYMBOL.search(column.title)
        symbol = found[1] if found else "m" if column.measure == "m" and "M" not in column.title else None
        sex = Candidate(chosen.layout, column).sex
        if symbol and column.index != chosen.column.index and (sex, column.label) == (chosen.sex, chosen.column.label):
            beside[symbol] += [(column, figures) for figures in _figures(chosen, column, rates, notation)]
    notes = []
    for symbol, columns in beside.items():
        ratios = [
            (column, _ratio(implied, rates["value"].to_numpy()))
            for column, figures in columns
            for implied in _implied(symbol, figures, [living for _, living in beside["l"]])
        ]
        ratios = [(column, ratio) for column, ratio in ratios if ratio > 0]
        # Of several tables side by side, one is enough to agree.
        if ratios and all(abs(ratio - 1) > _TOLERANCE for _, ratio in ratios):
            column, ratio = ratios[0]
            notes.append(
                warn(
                    f"{chosen.layout.sheet}: {column.title!r} implies rates {ratio:.3g} times those read from "
                    f"{chosen.column.title!r}. Check the column and its units; {columns_option('q', 'NAME')} or "
                    f"{columns_option('lx', 'NAME')} chooses another."
                )
            )
    return notes


def as_q(records: pd.DataFrame) -> pd.DataFrame:
    """One sex's records in order of age, with any survivors turned to q."""
    records = records.sort_values("age")
    if not (records["measure"] == "l").any():
        return records
    living = records.groupby("year")["value"] if "year" in records else records["value"]
    return records.assign(value=1 - living.shift(-1) / records["value"])


def _adult_ages(candidate: Candidate) -> dict[int, int]:
    """By row."""
    layout = candidate.layout
    ages = [vocabulary.age_label(cells[layout.keys["age"]]) if layout.is_data(cells) else None for cells in layout.body]
    rows = enumerate(ages, layout.header_row + 1)
    return {row: age.value for row, age in rows if age and ADULT_AGES[0] <= age.value <= ADULT_AGES[1]}


def weight_of(candidate: Candidate, notation: Notation) -> float:
    """How heavy a column's mortality is, to set it beside another of the same table."""
    rows = list(_adult_ages(candidate))
    for figures in _figures(candidate, candidate.column, pd.DataFrame({"row": rows}), notation) if rows else ():
        return float(np.nansum(figures)) * (-1 if candidate.column.measure == "l" else 1)
    return 0.0


def _adults(chosen: Candidate, rates: pd.DataFrame) -> pd.DataFrame:
    return rates.iloc[:0] if chosen.layout.across == "age" else rates[rates["age"].between(*ADULT_AGES)]


def _figures(chosen: Candidate, column: Column, rates: pd.DataFrame, notation: Notation) -> Iterator[Floats]:
    """Another column in these rows, unless it cannot be read: a column that is not used stops nothing."""
    rows = rates["row"].tolist()
    try:
        yield in_units(chosen.layout, column, rows, parse(chosen.layout.sheet, rows, [column.index], notation)[:, 0])
    except InputError:
        return


def _implied(symbol: str, figures: Floats, survivors: Sequence[Floats]) -> Iterator[Floats]:
    """Each q that a column could stand for."""
    following = np.append(figures[1:], np.nan)
    with np.errstate(all="ignore"):
        found = {
            "l": [1 - following / figures],
            "d": [figures / living for living in survivors],
            "m": [figures / (1 + figures / 2)],
            # The expectation may be complete or curtate. Larger figures are exposures.
            "e": [1 - (figures - half) / (following + 1 - half) for half in (0.5, 0) if (figures < 100).all()],
        }
    return iter(found[symbol])


def _ratio(implied: Floats, q: Floats) -> float:
    known = np.isfinite(implied) & (q > 0)
    return float(implied[known].sum() / q[known].sum()) if known.any() else 0.0
