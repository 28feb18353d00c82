"""The years and ages that an assembly's deaths and exposure both cover, with no gap between."""

import pandas as pd

from ...core.errors import InputError, spans, warn
from ...core.wording import Option, either
from .editions import Edition
from .open_groups import YEAR

MEASURES = ("deaths", "exposure")


def years_with_both(figures: pd.DataFrame) -> tuple[range, list[str]]:
    held = {measure: set(figures.loc[figures["measure"] == measure, "year"]) for measure in MEASURES}
    for measure, years in held.items():
        if not years:
            raise InputError(f"None of the files has {measure}. Give a file of {measure} too.")
    gaps = {measure: set(range(min(years), max(years))) - years for measure, years in held.items()}
    listed = " and no ".join(f"{measure} for {spans(years)}" for measure, years in gaps.items() if years)
    if listed:
        raise InputError(f"There is a gap: the files have no {listed}. Give a file that covers those years.")
    both = held["deaths"] & held["exposure"]
    if not both:
        cover = f"The deaths cover {spans(held['deaths'])} and the exposure {spans(held['exposure'])}"
        raise InputError(f"{cover}, so they have no year in common.")
    notes = [
        f"Left out, with {has} but no {lacks}: {spans(held[has] - both)}."
        for has, lacks in (MEASURES, MEASURES[::-1])
        if held[has] - both
    ]
    return range(min(both), max(both) + 1), notes


def ages_with_both(figures: pd.DataFrame, years: range, editions: list[Edition]) -> tuple[pd.DataFrame, list[str]]:
    """Leave out the oldest ages where a file has one measure blank, as CDC WONDER has populations from 85."""
    used = figures[figures["year"].isin(years)]
    ends = used.groupby(YEAR).agg(age=("last", "max"), open=("open", "any")).reset_index()
    single_ends = set(ends.loc[~ends["open"], ["age", "measure"]].itertuples(index=False, name=None))
    stops = single_ends & {(age, measure) for edition in editions for measure, age in edition.stops.items()}
    if not stops or min(stops)[0] >= used["age"].max():
        return figures, []
    top, measure = min(stops)
    kept = figures[figures["last"] <= top]
    return kept, [warn(f"The ages above {top} are left out, since their {measure} is blank.")]


def require_every_cell(figures: pd.DataFrame, years: range) -> None:
    """Every measure, sex and year needs every age, up to an open group if any has one."""
    youngest, oldest, any_open = figures["age"].min(), figures["last"].max(), figures["open"].any()
    starts, ends = figures["age"].to_numpy(), figures["last"].mask(figures["open"], figures["age"]).to_numpy()
    opens, rows_of = figures["open"].to_numpy(), figures.groupby(YEAR).indices
    gaps: dict[tuple[str, str], list[int]] = {}
    for key in pd.MultiIndex.from_product([MEASURES, figures["sex"].unique(), years]):
        (measure, sex, year), rows = key, rows_of.get(key, [])
        ages, is_open = {age for row in rows for age in range(starts[row], ends[row] + 1)}, opens[rows].any()
        missing = set(range(youngest, (max(ages, default=0) if any_open else oldest) + 1)) - ages
        if not ages:
            where = "at any age"
        elif len(missing & set(range(min(ages), max(ages)))) > len(ages) > 2:
            where = f"between the ages listed (if each starts a band, give {Option('columns', 'width=next')})"
        elif any_open and not is_open:
            option = either(
                str(Option("open_age", f"FILE={max(ages)}")), f'the file as (file, {{"open_age": {max(ages)}}})'
            )
            where = f"above age {max(ages)} (if that is an open group, give {option})"
        elif missing:
            where = f"at age {spans(missing)}"
        else:
            continue
        gaps.setdefault((f"{sex} {measure}".strip(), where), []).append(year)
    if gaps:
        listed = [f"no {what} for {spans(gap_years)} {where}" for (what, where), gap_years in gaps.items()]
        raise InputError(f"There is a gap: the files have {'; '.join(listed[:6])}{'; and more' * (len(listed) > 6)}.")
