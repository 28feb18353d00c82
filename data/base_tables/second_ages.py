"""A second column of ages, known by its figures, which may be the one that the rates go with."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...core.errors import InputError, warn
from ...core.wording import columns_option
from ..reading import vocabulary
from ..reading.candidates import Candidate
from ..reading.layouts import Column, cell_at
from .corroboration import FEWEST_AGES
from .select_tables import is_ultimate

_IN_STEP = 0.8
_AGE = re.compile(r"\bages?\b")


def doubts_of_ages(
    chosen: Candidate, records: pd.DataFrame, candidates: Sequence[Candidate], is_named: bool
) -> list[str]:
    """Ask which ages the rates are at, unless the user has named them."""
    layout, at = chosen.layout, chosen.column.index
    if "age" not in layout.keys or layout.sheet.is_publishers:
        return []
    key, rows = layout.keys["age"], records.drop_duplicates("row").sort_values("row")
    is_last = not is_ultimate(chosen) and all(one.column.index <= at for one in candidates if one.layout is layout)
    # Ages stand before their rates. After them, only a header tells ages from other figures.
    near = [c for c in layout.further_columns if c.index < at or (is_last and _is_headed_age(c))]
    other = next((column for column in reversed(near) if _holds_other_ages(chosen, column, rows)), None)
    if other is None:
        return []
    first, second = layout.heading(key), other.title
    own = 'If each sex has its own column of ages, head them both "Age".'
    if not is_named:
        names = (key + 1, other.index + 1) if first == second or not first else (first, second)
        raise InputError(
            f"{layout.sheet.place(layout.header_row, other.index)}: {second!r} holds ages too, and they differ from "
            f"those under {first!r}. Say which the rates are at, with {columns_option('age', names[1])} or "
            f"{columns_option('age', names[0])}. {own}"
        )
    if other.index < at < key:
        cause = f"{chosen.column.title!r} stands after {second!r}, but is taken at the ages under {first!r}"
        return [warn(f"{layout.sheet}: {cause}. {own}")]
    return []


def _is_headed_age(column: Column) -> bool:
    return bool(_AGE.search(vocabulary.words(column.title)))


def _holds_other_ages(chosen: Candidate, column: Column, rows: pd.DataFrame) -> bool:
    labels = (vocabulary.age_label(cell_at(chosen.layout.sheet.rows[row], column.index)) for row in rows["row"])
    others = np.array([label.value if label else np.nan for label in labels])
    ages, others = rows["age"].to_numpy()[~np.isnan(others)], others[~np.isnan(others)]
    rises = np.diff(ages) != 0
    if rises.sum() < FEWEST_AGES or (ages == others).mean() > _IN_STEP:
        return False
    # Row numbers and durations keep step with age too, and start from 0 or 1.
    first = next(filter(chosen.layout.is_data, chosen.layout.body))
    start = vocabulary.age_label(cell_at(first, column.index))
    if start and start.value < 2 and not _is_headed_age(column):
        return False
    return bool((np.diff(others) == np.diff(ages))[rises].mean() > _IN_STEP)
