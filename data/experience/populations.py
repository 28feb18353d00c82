"""Choosing one population, where files hold several in their sheets or their rows."""

from collections.abc import Collection

import pandas as pd

from ...core.errors import InputError, did_you_mean
from ...core.wording import Option
from ..reading import vocabulary
from ..reading.sheets import Sheet
from .discovery import CountsTable


def one_population(tables: list[CountsTable], wanted: str | None, source: str) -> tuple[list[CountsTable], str | None]:
    """The tables of the population that is wanted, or of the only one that every measure has."""
    require_one_coverage(tables)
    by_measure: dict[str, set[str]] = {}
    for table in tables:
        # A table with a column of areas may hold any population, whatever its title says of the whole.
        if table.population and "region" not in table.layout.keys:
            for measure in table.measures:
                by_measure.setdefault(measure, set()).add(table.population)
    if not by_measure:
        return tables, None
    stated, shared = set().union(*by_measure.values()), set.intersection(*by_measure.values())
    if not shared:
        listed = "; ".join(f"{measure}: {', '.join(sorted(names))}" for measure, names in by_measure.items())
        raise InputError(f"{source}: the deaths and exposure are of different populations ({listed}).")
    every_measure_says = set(by_measure) == {measure for table in tables for measure in table.measures}
    chosen = _choose(shared, wanted, source, has_usual=every_measure_says)
    if len(stated) == 1:
        return tables, chosen
    unnamed = [t for t in tables if "region" in t.layout.keys or not t.measures & set(by_measure)]
    return [table for table in tables if table.population == chosen or table in unnamed], chosen


def require_one_coverage(tables: list[CountsTable]) -> None:
    """One country's tables may count different people, as its civilians and its whole population."""
    first: dict[str | None, Sheet] = {}
    for table in (table for table in tables if "coverage" in table.layout.sheet.stated):
        sheet, other = table.layout.sheet, first.setdefault(table.population, table.layout.sheet)
        if sheet.stated["coverage"] != other.stated["coverage"]:
            raise InputError(
                f"{other} is of the {other.stated['coverage']} population of {table.population}, and {sheet} of the "
                f"{sheet.stated['coverage']} population. Give deaths and exposure of the same population."
            )


def one_region(records: pd.DataFrame, wanted: str | None, source: str) -> tuple[pd.DataFrame, str | None]:
    """The records of one area, and those of the tables that have no column of areas."""
    if "region" not in records:
        return records, None
    names = {name: vocabulary.population_name(name) for name in records["region"].dropna().unique()}
    regions = records["region"].map(names)
    chosen = _choose(set(names.values()), wanted, source, has_usual=regions.notna().all())
    return records[regions.isna() | (regions == chosen)].drop(columns="region"), chosen


def _choose(stated: Collection[str], wanted: str | None, source: str, has_usual: bool) -> str:
    choices = ", ".join(sorted(stated)[:20]) + (", ..." if len(stated) > 20 else "")
    if wanted is not None:
        spelling = vocabulary.words(vocabulary.population_name(wanted))
        for name in sorted(stated, key=lambda name: name != wanted):
            if vocabulary.words(name) == spelling:
                return name
        raise InputError(f"{source} holds {choices}, not {wanted!r}.{did_you_mean(wanted, stated)}")
    if len(stated) == 1:
        return next(iter(stated))
    if has_usual and set(stated) == {vocabulary.ENGLAND_AND_WALES, vocabulary.UNITED_KINGDOM}:
        return vocabulary.ENGLAND_AND_WALES
    raise InputError(f"{source} holds several populations: {choices}. Choose one with {Option('population')}.")
