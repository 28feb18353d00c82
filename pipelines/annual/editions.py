"""The files of an assembly, each read as figures of one population that know where they came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from operator import methodcaller
from os import PathLike
from typing import Any

import pandas as pd

from ...core.datasets.estimates import DEATHS_BAND, PROVISIONAL, PROVISIONAL_IN
from ...core.errors import InputError, did_you_mean, warn
from ...core.wording import Option, either
from ...data.experience.age_bands import NO_END, last_ages
from ...data.experience.counts import CONVERTED, NEXT_BIRTHDAY, Counts, check_definitions, counts_in
from ...data.experience.deaths_and_exposure import parts_of, read
from ...data.experience.discovery import Found, find_tables
from ...data.experience.populations import require_one_coverage
from ...data.reading import vocabulary, weeks
from ...data.reading.layouts import cell_at, text_of
from ...data.reading.named_columns import NamedColumns
from ...data.reading.read_options import STATED, ReadOptions, takers
from ...data.reading.recorded import as_key
from ...data.reading.records import refuse
from ...data.reading.sheets import is_netcdf, shown
from ...data.sources import hmd
from .assembly_files import as_table, cells_of
from .open_groups import YEAR, added_up

_FIGURES = ["measure", "sex", "year", "age", "value"]


@dataclass(frozen=True, eq=False)
class Edition:
    """One file.

    `figures` has `measure`, `sex`, `year`, the ages from `age` to `last`, `value`, `open`, `file` and `edition`.
    A weekly file's are in `weekly` instead, with each week and each age's `mark`.
    """

    figures: pd.DataFrame
    attrs: dict[str, Any]
    notes: list[str]
    # For each measure that the file leaves blank at its oldest ages, the last age that it gives.
    stops: Mapping[str, int]
    weekly: pd.DataFrame | None = None
    # An earlier assembly's provisional year, which is not carried over.
    provisional: frozenset[int] = frozenset()

    @property
    def name(self) -> str:
        return str(self.attrs["source"])


@dataclass(frozen=True, eq=False)
class _Opened:
    name: str
    found: Found
    terms: ReadOptions

    @property
    def populations(self) -> set[str]:
        """Those that the file names."""
        names = set()
        for table in self.found.tables:
            layout = table.layout
            if "region" in layout.keys:
                areas = {cell_at(cells, layout.keys["region"]) for cells in layout.body if layout.is_data(cells)}
                names |= {vocabulary.population_name(str(area)) for area in areas if area != ""}
            elif table.population:
                names.add(table.population)
        return names

    def spelling_of(self, population: str | None) -> str | None:
        """The file's own name for a population, which may be its code."""
        alike = (
            name for name in sorted(self.populations) if population and hmd.country(name) == hmd.country(population)
        )
        return next(alike, population)

    def counts(self, **changes: Any) -> Counts:
        return counts_in(self.found, replace(self.terms, **changes), grouped=True)

    def describes(self, term: str) -> bool:
        return term != "exposure" or any("exposure" in table.measures for table in self.found.tables)

    def states(self, term: str) -> bool:
        try:
            return STATED[term][0] in self.counts().attrs
        except InputError:
            # It may need this very term. Any other fault is met again when it is read in earnest.
            return False


def read_editions(files: Sequence[Any], shared: ReadOptions) -> tuple[list[Edition], dict[str, Any]]:
    """Each file's figures, and the population and definitions that they all have."""
    opened = _open_all([_with_terms(file) for file in files], shared)
    require_one_coverage([table for file in opened for table in file.found.tables])
    population = _shared_population(opened, shared.population)
    opened = [_given([file], "population", file.spelling_of(population), [file])[0] for file in opened]
    for term in ("sex", "decimal", "dash"):
        opened = _given(opened, term, getattr(shared, term), opened)
    for term in STATED:
        if (value := getattr(shared, term)) is not None:
            free = [file for file in opened if file.describes(term) and getattr(file.terms, term) is None]
            opened = _given(opened, term, value, takers(free, methodcaller("states", term)))
    editions = [_edition(file, shared.open_age) for file in opened]
    if shared.open_age is not None and not any("open_age" in edition.attrs for edition in editions):
        raise InputError(f"The open age must be a file's top age, and none ends at {shared.open_age}.")
    _require_one_kind_of_sex(editions)

    attrs = {"population": population} if population else {}
    for term, (name, usual) in STATED.items():
        described = [edition for edition, file in zip(editions, opened, strict=True) if file.describes(term)]
        attrs |= _shared_definition(described, term, name, usual)
    for edition, file in zip(editions, opened, strict=True):
        if population and not file.populations and any(other.populations for other in opened):
            edition.notes.append(f"{edition.name} names no population, and is taken to be of {population}.")
    return [_with_top_age_settled(edition, editions) for edition in editions], attrs


def _with_terms(file: Any) -> tuple[Any, ReadOptions]:
    source, options = file if isinstance(file, tuple) and len(file) == 2 else (file, {})
    if not isinstance(source, str | PathLike | pd.DataFrame) or not isinstance(options, Mapping):
        raise InputError(f"Each file must be a path, a DataFrame or (file, options); got {type(file).__name__}.")
    known = [field.name for field in fields(ReadOptions)]
    for name in options.keys() - set(known):
        raise InputError(f"A file's options are {', '.join(known)}; got {name!r}.{did_you_mean(name, known)}")
    return source, ReadOptions(**options)


def _open_all(sources: list[tuple[Any, ReadOptions]], shared: ReadOptions) -> list[_Opened]:
    """Column names that are aimed at no file are for the files that have them."""
    opened, misfits, fitted = [], [], False
    for source, terms in sources:
        check_definitions(terms.exposure or shared.exposure, terms.age_definition or shared.age_definition)
        if shared.columns and not terms.columns:
            try:
                opened.append(_open(source, replace(terms, columns=shared.columns)))
                fitted = True
                continue
            except InputError as error:
                misfits.append(error)
        try:
            opened.append(_open(source, terms))
        except InputError as error:
            if shared.columns and not terms.columns:
                raise InputError(f"{error} With the columns given: {misfits[-1]}") from None
            raise
    if misfits and not fitted:
        raise misfits[0]
    return opened


def _open(source: Any, terms: ReadOptions) -> _Opened:
    named = NamedColumns.parse(terms.columns)
    if not is_netcdf(source):
        found = find_tables(parts_of(source, None, None), named, any_rates=True)
        return _Opened(" + ".join(dict.fromkeys(sheet.file for sheet in found.sheets)), found, terms)
    experience = read(source)
    if "weight" in experience or set(experience.dims) - {"sex", "age", "year"}:
        raise InputError(f"{shown(source)}: experience with weights, or of several populations, cannot be assembled.")
    found = find_tables([as_table(cells_of(experience), experience.attrs)], named)
    tables = [
        replace(table, layout=replace(table.layout, sheet=replace(table.layout.sheet, file=shown(source))))
        for table in found.tables
    ]
    return _Opened(shown(source), Found(tables, []), terms)


def _given(opened: list[_Opened], term: str, value: Any, taking: list[_Opened]) -> list[_Opened]:
    """The files, with this term set for those of the `taking` that have none of their own."""
    return [
        replace(file, terms=replace(file.terms, **{term: value}))
        if file in taking and getattr(file.terms, term) is None
        else file
        for file in opened
    ]


def _shared_population(opened: list[_Opened], wanted: str | None) -> str | None:
    if wanted is not None:
        return vocabulary.population_name(wanted)
    held = [
        (file.name, {vocabulary.population_name(file.terms.population)} if file.terms.population else file.populations)
        for file in opened
    ]
    named = [(file, names) for file, names in held if names]
    if not named:
        return None
    countries = set.intersection(*(set(map(hmd.country, names)) for _, names in named))
    shared = {name for name in named[0][1] if hmd.country(name) in countries}
    if len(shared) == 1:
        return shared.pop()
    # The ONS workbook is read as England & Wales everywhere else too.
    if all(names == {vocabulary.ENGLAND_AND_WALES, vocabulary.UNITED_KINGDOM} for _, names in named):
        return vocabulary.ENGLAND_AND_WALES
    if shared:
        raise InputError(
            f"The files share several populations: {_listed(shared)}. Choose one with {Option('population')}."
        )
    listed = "; ".join(f"{file}: {_listed(names)}" for file, names in named)
    raise InputError(f"The files have no population in common ({listed}).")


def _listed(names: set[str]) -> str:
    return ", ".join(sorted(names)[:8]) + (", ..." if len(names) > 8 else "")


def _edition(opened: _Opened, shared_open_age: int | None) -> Edition:
    counts, terms = opened.counts(), opened.terms
    records = counts.records.dropna(subset="value")
    if records.empty:
        raise InputError(f"{opened.name}: every figure is blank.")
    if terms.sex:
        sex = vocabulary.parse_sex(terms.sex)
        if not records["sex"].isin([sex, ""]).any():
            raise InputError(f"{opened.name} has no figures for {sex} lives.")
        records = records[records["sex"].isin([sex, ""])].assign(sex=sex)
    attrs = dict(counts.attrs)
    for term, (name, _) in STATED.items():
        if (value := getattr(terms, term)) is not None:
            attrs[name] = CONVERTED.get(value, value)

    # Deaths and exposure may each have a top age of their own.
    is_open, tops = records["age_mark"] == "+", records.groupby("measure")["age"].transform("max")
    written_tops = tops + (terms.age_definition == NEXT_BIRTHDAY)
    if terms.open_age not in (None, *written_tops.unique()):
        listed = " or ".join(map(str, sorted(written_tops.unique())))
        raise InputError(f"{opened.name}: the open age must be the top age, {listed}.")
    said_open = (
        (records["age"] == tops)
        & (records["age_width"] == 1)
        & ((written_tops == terms.open_age) | (written_tops == shared_open_age))
    )
    if said_open.any():
        is_open, attrs["open_age"] = is_open | said_open, int(tops[said_open].min())
    records = records.assign(age_mark=records["age_mark"].mask(is_open, "+"))
    figures = records[_FIGURES].assign(last=last_ages(records), open=is_open, **_origins(records, opened.found))
    # A file that mortlab wrote has notes on how it was made, which this assembly's own replace.
    recorded = {note for table in opened.found.tables for note in table.recorded.get("notes", "").splitlines()}
    notes = [note for note in counts.notes if note not in recorded]
    if "week" in records:
        weekly = figures.assign(mark=records["age_mark"], **records[list(weeks.KEYS)])
        is_deaths = weekly["measure"] == "deaths"
        if not is_deaths.any():
            raise InputError(f"{opened.name}: a weekly table must hold deaths, not rates or exposure alone.")
        notes += [] if is_deaths.all() else [warn(f"{opened.name}: the weekly exposure is not used.")]
        return Edition(_as_published(figures.iloc[:0]), attrs, notes, {}, weekly[is_deaths])

    group_age = records["age"].where(is_open).groupby([records[key] for key in YEAR]).transform("min")
    refuse(records, records["age"] > group_age, "{value} is at an age that the open group already covers")
    provisional = frozenset(figures.loc[figures["provisional"] != "", "year"])
    return Edition(_as_published(figures), attrs, notes, _stops(counts.records), provisional=provisional)


def _as_published(figures: pd.DataFrame) -> pd.DataFrame:
    """An earlier assembly's estimates go back into their bands, to be made again from what is known now."""
    is_provisional = pd.Series(False, figures.index)
    for measure, marks in PROVISIONAL_IN.items():
        is_provisional |= (figures["measure"] == measure) & figures["provisional"].isin(marks)
    figures = figures[~is_provisional].sort_values([*YEAR, "age"])
    is_split = figures["band"] != ""
    by_band = figures[is_split].groupby([*YEAR, "band"])
    sums = {"value": by_band["value"].transform("sum"), "last": by_band["last"].transform("max")}
    bands = figures[is_split].assign(**sums, open=sums["last"] == NO_END).drop_duplicates([*YEAR, "band"])
    # A year's oldest ages that are estimated and in no band are Kannisto-Thatcher's.
    rebuilt = figures[figures["estimated"] & ~is_split].groupby(YEAR)["age"].min()
    figures = added_up(pd.concat([figures[~is_split], bands], ignore_index=True), rebuilt)
    return figures.assign(estimated=False, band="", provisional="")


def _stops(records: pd.DataFrame) -> dict[str, int]:
    """Blanks above a measure's last age show that it is a single age, unless its size is that of an open group."""
    stops = {}
    for measure, part in records.groupby("measure"):
        by_age = part.dropna(subset="value").groupby("age")["value"].sum()
        if len(by_age) > 1 and by_age.index[-1] < part["age"].max() and by_age.iloc[-1] <= 1.5 * by_age.iloc[-2]:
            stops[str(measure)] = int(by_age.index[-1])
    return stops


def _origins(records: pd.DataFrame, found: Found) -> pd.DataFrame:
    """Each record's file and edition, and how it was estimated. An earlier assembly says so in its columns."""
    columns = {table.layout.sheet: {as_key(c.title): c.index for c in table.layout.columns} for table in found.tables}
    origins = []
    for sheet, row, measure in zip(records["sheet"], records["row"], records["measure"], strict=True):
        at, cells = columns[sheet], sheet.rows[row]
        if not {f"{measure}_file", f"{measure}_edition", "estimated"} <= at.keys():
            origins.append((sheet.file, sheet.stated.get("edition") or f"sha256 {sheet.checksum[:12]}", False, "", ""))
            continue
        names = (f"{measure}_file", f"{measure}_edition", "estimated", f"{measure}_band", PROVISIONAL, DEATHS_BAND)
        file, edition, estimated, band, provisional, deaths_band = (
            text_of(cell_at(cells, at.get(name, -1))) for name in names
        )
        # `estimated` is true of a cell if it is of either measure.
        is_rebuilt = measure == "exposure" and estimated.lower() in ("true", "1") and not (deaths_band or provisional)
        origins.append((file, edition, is_rebuilt, band, provisional))
    return pd.DataFrame(origins, records.index, ["file", "edition", "estimated", "band", "provisional"])


def _require_one_kind_of_sex(editions: list[Edition]) -> None:
    kinds = {
        {"": "of no stated sex", "total": "for both sexes together"}.get(sex, "by sex"): edition.name
        for edition in editions
        for sex in (edition.figures if edition.weekly is None else edition.weekly)["sex"].unique()
    }
    if len(kinds) > 1:
        listed = ", and ".join(f"those of {file} are {kind}" for kind, file in kinds.items())
        raise InputError(f"The figures do not match: {listed}. To assemble one sex, give {Option('sex')}.")


def _shared_definition(editions: list[Edition], term: str, name: str, usual: str) -> dict[str, str]:
    values = {edition.attrs.get(name, usual) for edition in editions}
    if len(values) > 1:
        listed = "; ".join(f"{edition.name}: {edition.attrs.get(name, f'{usual} (assumed)')}" for edition in editions)
        raise InputError(
            f"The files differ in their {name.replace('_', ' ')} ({listed}). If they are really alike, say what each "
            f"is with {either(str(Option(term, 'FILE=VALUE')), f'the file as (file, {{{term!r}: ...}})')}."
        )
    return {name: values.pop()} if any(name in edition.attrs for edition in editions) else {}


def _with_top_age_settled(edition: Edition, editions: list[Edition]) -> Edition:
    """An open group that is written as a plain number must not pass for a single age."""
    figures = edition.figures
    if figures.empty or figures["open"].any():
        return edition
    top = int(figures["age"].max())
    at_top, below = (figures.loc[figures["age"] == age, "value"].sum() for age in (top, top - 1))
    remedy = either(str(Option("open_age", f"FILE={top}")), f'the file as (file, {{"open_age": {top}}})')
    if figures["last"].max() == top and not (figures["age"] == top - 1).any() and (figures["last"] == top - 1).any():
        raise InputError(
            f"{edition.name}: the ages are in bands, and the last is a plain {top}. If it is an open group, give "
            f"{remedy}; if not, write its first and last ages."
        )
    if not below or figures["last"].max() > top or (figures["measure"] == "m").all():
        return edition
    every = pd.concat([other.figures for other in editions])
    # Past 100 a single age holds about half as many as the age below, and a group about as many.
    if top in set(every.loc[every["open"], "age"]) and at_top > below * (0.75 if top >= 100 else 1.5):
        note = warn(
            f"{edition.name}: age {top} is taken to be {top}+, as in the other files. To confirm, give {remedy}."
        )
        is_open = figures["age"] == top
        figures = figures.assign(open=is_open, last=figures["last"].mask(is_open, NO_END))
        return replace(edition, figures=figures, notes=[*edition.notes, note])
    if 80 <= top < every["age"].max() and at_top > 1.5 * below:
        raise InputError(
            f"{edition.name}: age {top} holds {at_top / below:.1f} times as many as age {top - 1}, so it looks like an "
            f"open group. If it is, give {remedy}; if not, leave that age out."
        )
    return edition
