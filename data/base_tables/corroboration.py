"""Testing the q that was read against the other figures in the same rows."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import InputError, warn
from ...core.wording import Option, columns_option
from ..reading import vocabulary
from ..reading.candidates import Candidate
from ..reading.figures import Notation, parse
from ..reading.layouts import Column
from ..reading.units import in_units

# Here q is large enough to outlast rounding, and small enough for the usual approximations.
_AGES = (50, 85)
_FEWEST_AGES = 5
_TOLERANCE = 0.08
# In capitals, Lx is years lived, and Dx and Mx are commutation functions.
_SYMBOL = re.compile(r"(?<![A-Za-z])([lemd])[ _(]?[xy](?![A-Za-z+])")


def disagreements(chosen: Candidate, rates: pd.DataFrame, notation: Notation) -> list[str]:
    """A warning for each of lx, dx, mx and ex that stands beside q and implies other rates."""
    rates = _adults(chosen, rates)
    if len(rates) < _FEWEST_AGES:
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


def doubts_of_sex(
    chosen: Candidate, rates: pd.DataFrame, sex: str, rivals: Sequence[Candidate], notation: Notation
) -> list[str]:
    """A warning if, of a table's two columns of rates, women have the heavier or men the lighter."""
    rates = _adults(chosen, rates)
    others = [one for one in rivals if one.layout is chosen.layout and one.column.index != chosen.column.index]
    if len(rates) < _FEWEST_AGES or len(others) != 1 or others[0].sex in (sex, "total"):
        return []
    other = others[0].column
    for figures in _figures(chosen, other, rates, notation):
        q = next(_implied("l", figures, [])) if other.measure == "l" else figures
        ratio = _ratio(q, rates["value"].to_numpy())
        if 0 < (ratio if sex == "female" else 1 / ratio if ratio else 0) < 1 - 2 * _TOLERANCE:
            return [
                warn(
                    f"{chosen.layout.sheet}: {chosen.column.title!r} is used for {sex} lives, but is "
                    f"{'heavier' if sex == 'female' else 'lighter'} than {other.title!r}. If that is theirs, choose "
                    f"it with {Option('base_column', other.title, quoted=True)}."
                )
            ]
    return []


def doubts_of_sheet(chosen: Candidate, sex: str, other: Candidate, notation: Notation) -> list[str]:
    """A warning if, of a workbook's two tables, women have the heavier or men the lighter."""
    if any("age" not in one.layout.keys for one in (chosen, other)):
        return []
    weight, others = weight_of(chosen, notation), weight_of(other, notation)
    if not weight or not others or weight == others or (weight > others) == (sex == "male"):
        return []
    name = other.layout.sheet.name
    return [
        warn(
            f"{chosen.layout.sheet} states no sex and is used for {sex} lives, but is "
            f"{'heavier' if sex == 'female' else 'lighter'} than {name!r}. If that is theirs, choose it with "
            f"{Option('base_sheet', name, quoted=True)}."
        )
    ]


def doubts_of_tables(chosen: Candidate, sex: str, candidates: Sequence[Candidate], notation: Notation) -> list[str]:
    """A warning if, of two tables on a sheet or one for each sex, women have much the heavier or men the lighter."""
    others = [one for one in candidates if one.layout is not chosen.layout]
    if len(candidates) != 2 or len(others) != 1 or any(set(one.layout.keys) != {"age"} for one in candidates):
        return []
    other = others[0]
    is_beside = other.layout.sheet.name == chosen.layout.sheet.name
    if other.sex in (sex, "total") or not (is_beside or (chosen.sex and other.sex)):
        return []
    rates = [_adult_q(one, notation) for one in (chosen, other)]
    male, female = (q.to_numpy() for q in rates[0].align(rates[1], "inner")[:: 1 if sex == "male" else -1])
    if len(male) < _FEWEST_AGES or not 0 < _ratio(male, female) < 1 - 2 * _TOLERANCE:
        return []
    here, there = (one.layout.sheet.place(max(one.layout.header_row, 0)) for one in (chosen, other))
    return [
        warn(
            f"{here}: this table is used for {sex} lives, but is {'heavier' if sex == 'female' else 'lighter'} than "
            f"the one at {there}. Check which is whose."
        )
    ]


def _adult_q(candidate: Candidate, notation: Notation) -> pd.Series:
    """A column's q by age, or nothing if it cannot be read."""
    ages = _adult_ages(candidate)
    for figures in _figures(candidate, candidate.column, pd.DataFrame({"row": list(ages)}), notation) if ages else ():
        q = next(_implied("l", figures, [])) if candidate.column.measure == "l" else figures
        return pd.Series(q, list(ages.values())).groupby(level=0).first()
    return pd.Series(dtype=float)


def _adult_ages(candidate: Candidate) -> dict[int, int]:
    """By row."""
    layout = candidate.layout
    ages = [vocabulary.age_label(cells[layout.keys["age"]]) if layout.is_data(cells) else None for cells in layout.body]
    rows = enumerate(ages, layout.header_row + 1)
    return {row: age.value for row, age in rows if age and _AGES[0] <= age.value <= _AGES[1]}


def weight_of(candidate: Candidate, notation: Notation) -> float:
    """How heavy a column's mortality is, to set it beside another of the same table."""
    rows = list(_adult_ages(candidate))
    for figures in _figures(candidate, candidate.column, pd.DataFrame({"row": rows}), notation) if rows else ():
        return float(np.nansum(figures)) * (-1 if candidate.column.measure == "l" else 1)
    return 0.0


def _adults(chosen: Candidate, rates: pd.DataFrame) -> pd.DataFrame:
    return rates.iloc[:0] if chosen.layout.across == "age" else rates[rates["age"].between(*_AGES)]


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
