"""One population's deaths and exposure as records, in mortlab's terms, before they are paired."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.datasets import SEXES
from ...core.errors import InputError, one_of, spans, warn
from ...core.wording import Option, columns_option
from ..reading import units, vocabulary, weeks
from ..reading.breakdowns import lexis_columns, one_figure_a_cell
from ..reading.figures import Notation
from ..reading.layouts import cell_at
from ..reading.named_columns import NamedColumns
from ..reading.read_options import ReadOptions
from ..reading.records import place, read_records, refuse, refuse_duplicates
from ..reading.sheets import LIVES, UNIT
from .age_bands import assemble_named, in_common_bands, require_single_ages, with_widths, without_subtotals
from .cohort_tables import require_calendar_years
from .columns_read import account_for
from .discovery import CountsTable, Found, row_measures
from .populations import one_population, one_region
from .qualifiers import doubts_of_words
from .stated_rates import exposure_from_rates, rates_at_odds

JANUARY, DECEMBER, NEXT_BIRTHDAY = "january", "december", "next"
# What each is once it has been converted.
CONVERTED: dict[str | None, str] = {JANUARY: "central", DECEMBER: "central", NEXT_BIRTHDAY: "last"}
_CELL = ["measure", "sex", "age", "year"]
_AGE_WORDS = {
    "nearest": "age nearest|nearest (age|birthday)",
    NEXT_BIRTHDAY: "age next|next birthday",
    "last": "last birthday|age last",
}
# A year's span, as in "1 January to 31 December", dates no population.
_WHOLE_YEAR = r"jan\w*( 1)?( \d{4})? ([a-z]+ )?(31(st)? )?d[e\xe9i][cz]\w*"
_COUNTED_AT = r"(populations?|lives|exposures?|in ?force) (is |are )?(as )?(at )?(the )?"
# A day and a month in figures date a population only if they have no year, and end no span.
_ON = r"(?=\d\d? \d\d?$)(?<!\d )"
_EXPOSURE_WORDS = {
    JANUARY: rf"0?1(st|er)? jan\w*|jan(uary)? (1|1st)|{_ON}01 01|{_COUNTED_AT}(start|beginning) of (the )?year",
    DECEMBER: rf"31(st)? d[e\xe9i][cz]\w*|{_ON}31 12|dec(ember)? (31|31st)|{_COUNTED_AT}(end of (the )?year|year end)"
    r"|(year end|end (of )?year) (populations?|lives)",
    "initial": r"initial (expos\w+|etr)|(exposure|risk) initial",
    "central": "central (expos\\w+|etr)|(exposure|risk) central|mid ?year",
}
_ACTED_ON = "|".join([*_AGE_WORDS.values(), _WHOLE_YEAR, *_EXPOSURE_WORDS.values()])


@dataclass(frozen=True, eq=False)
class Counts:
    """`records` has one row for each `measure` ("deaths", "exposure" or "m"), `sex`, `age` and `year`.

    `unread` has the headers of the tables' other columns of figures.
    """

    records: pd.DataFrame
    attrs: dict[str, Any]
    notes: list[str]
    unread: tuple[str, ...] = ()


def check_definitions(exposure: str | None, age_definition: str | None) -> None:
    """Refuse an unknown kind of exposure or age before any file is read."""
    if exposure is not None:
        one_of("exposure type", exposure, ("central", "initial", JANUARY, DECEMBER))
    if age_definition is not None:
        one_of("age definition", age_definition, ("last", "nearest", NEXT_BIRTHDAY))


def counts_in(found: Found, asked: ReadOptions, grouped: bool = False) -> Counts:
    """The figures of the population and sex that are asked for, by age last birthday unless they are age nearest.

    If they may be `grouped`, an age starts a band of `age_width` years, and a weekly table's records have `weeks.KEYS`.
    """
    files = {table.layout.sheet.checksum: table.layout.sheet.file for table in found.tables}
    source = " + ".join(files.values())
    tables, population = one_population(found.tables, asked.population, source)
    has_exposure = any(column.measure == "exposure" for table in tables for column in table.columns)
    read = [_records(table, asked, has_exposure, grouped) for table in tables]
    if len({"week" in records for records, _ in read}) > 1:
        raise InputError(f"{source} has both weekly and yearly tables. Choose with {Option('columns', 'sheet=NAME')}.")
    notes = [note for table in tables for note in table.recorded.get("notes", "").splitlines()]
    notes += [note for _, table_notes in read for note in table_notes]
    records = pd.concat([records for records, _ in read], ignore_index=True)
    records, region = one_region(records, asked.population or population, source)

    attrs: dict[str, Any] = {"source": source, "checksum": " ".join(files), **_definitions(tables, asked)}
    notes += doubts_of_words(tables, asked, attrs, (records["sex"] != "").any(), _ACTED_ON)
    attrs |= {"population": region or population} if region or population else {}
    attrs |= {"in_force": 1} if (records["measure"] == "in_force").any() else {}
    if (records["measure"] == "q").any():
        records = _probabilities_as_rates(records)
        notes.append("The death rates are -log(1 - q), at the single ages that have exposure.")
    records = records.assign(measure=records["measure"].where(records["measure"].isin(["deaths", "m"]), "exposure"))
    refuse(records, records["value"] < 0, "{value} is negative, and deaths and exposure cannot be")

    records = _one_kind_of_sex(records, asked.sex)
    records = without_subtotals(records) if grouped else records
    if set(records["measure"].unique()) == {"deaths", "m"}:
        refuse_duplicates(records, _CELL)
        attrs |= {"by_rates": 1} if grouped else {}
        records = exposure_from_rates(records, _CELL[1:])
        notes.append("Exposure is the deaths over the death rates.")
        if ((records["measure"] == "deaths") & (records["value"] == 0)).any() and not grouped:
            notes.append(warn(f"{source}: cells with no deaths show no exposure, so the rates that are left run high."))
    if asked.exposure in (JANUARY, DECEMBER):
        records = _mean_of_januaries(records)
        notes.append("Exposure is the mean of the populations on 1 January of each year and of the next.")
    records, territory_notes = _one_territory(records)
    cell = [*_CELL, *weeks.KEYS, "age_mark"] if "week" in records else _CELL
    refuse_duplicates(records, cell, hint=f"To choose between sheets, give {Option('columns', 'sheet=NAME')}.")
    attrs["read_from"], account_notes = account_for(tables, found, NamedColumns.parse(asked.columns))
    return Counts(records, attrs, [*notes, *territory_notes, *account_notes], _unread(tables))


def _unread(tables: list[CountsTable]) -> tuple[str, ...]:
    return tuple(
        column.title
        for table in tables
        for column in ([] if table.layout.across else table.layout.columns)
        if column.title
        and column.index not in {used.index for used in table.columns}
        and table.layout.has_figures(column)
    )


def _records(
    table: CountsTable, asked: ReadOptions, has_exposure: bool, grouped: bool
) -> tuple[pd.DataFrame, list[str]]:
    layout, named = table.layout, NamedColumns.parse(asked.columns)
    for key in sorted(named.stated.keys() - {LIVES, UNIT}):
        raise InputError(
            f"columns: {key} describes a table of rates. Aim it there, as {Option('columns', 'FILE=...')}."
        )
    _require_one_column_a_role(table)
    by_week = weeks.week_columns(layout, named)
    if not grouped and any(vocabulary.is_total(cell_at(cells, c.index)) for c in by_week for cells in layout.body):
        by_week = []  # Its own totals are the years' figures.
    if by_week and not grouped:
        raise InputError(
            f"{layout.sheet.place(layout.header_row, by_week[0].index)}: the figures are weekly. {assemble_named()} "
            "makes a provisional year of them. To add them up as they are, give "
            f"{columns_option(by_week[0].title, 'sum')}."
        )
    ages = vocabulary.band_or_remainder if by_week else vocabulary.band_label
    records = read_records(layout, table.columns, Notation(asked.decimal, asked.dash), ages=ages)
    require_calendar_years(layout, records, named)
    records = weeks.with_weeks(layout, records, by_week) if by_week else records
    records = with_widths(layout, records, named)
    if not grouped:
        require_single_ages(layout, records)
    is_initial = _exposure_type(table) == "initial"
    doubts = [] if asked.exposure in (JANUARY, DECEMBER) else rates_at_odds(table, records, asked, is_initial)
    if table.by_row is not None:
        names = pd.Series([cell_at(layout.sheet.rows[row], table.by_row.index) for row in records["row"]])
        measures = row_measures(table)
        sizes = {name: (units.multiple(name) or 1) / (units.per(name) or 1) for name in measures}
        records = records.assign(measure=names.map(measures), value=records["value"] * names.map(sizes))
        records = records.dropna(subset="measure")
    open_age = vocabulary.age_label(table.recorded.get("open_age", ""))
    if open_age:
        records = records.assign(age_mark=records["age_mark"].mask(records["age"] == open_age.value, "+"))
    records, triangle_notes = _without_triangles_populations(table, records, has_exposure)
    records, notes = one_figure_a_cell(layout, records, named.kept) if layout.further_columns else (records, [])
    if (asked.age_definition or _age_definition(table)) == NEXT_BIRTHDAY:
        refuse(records, records["age"] == 0, "nobody is aged 0 next birthday")
        records = records.assign(age=records["age"] - 1)
        notes.append(f"{layout.sheet}: ages next birthday are taken down by one, to ages last birthday.")
    ends_year = asked.exposure == DECEMBER or (asked.exposure == JANUARY and _exposure_type(table) == DECEMBER)
    if ends_year and "exposure" in table.measures:
        records = records.assign(year=records["year"] + ~records["measure"].isin(["deaths", "m", "q"]))
        notes.append(f"{layout.sheet}: each population on 31 December is taken as that on the next 1 January.")
    return records, [*layout.sheet.notes, *map(warn, layout.sheet.cautions), *doubts, *triangle_notes, *notes]


def _without_triangles_populations(
    table: CountsTable, records: pd.DataFrame, has_exposure: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Each Lexis triangle's population counts lives as they enter it. Neither one, nor their sum, is the exposure."""
    is_count = records["measure"].isin(["population", "in_force"])
    if not is_count.any() or not (triangles := lexis_columns(table.layout, records[is_count])):
        return records, []
    layout, counts = table.layout, records[is_count]
    cause = (
        f"{layout.sheet.place(layout.header_row, int(counts['column'].iloc[0]))}: the rows are Lexis triangles (see "
        f"{triangles[0].title!r}), whose populations count lives at different dates, and do not add up to exposure"
    )
    if not has_exposure or is_count.all():
        raise InputError(f"{cause}. The deaths do add up: give a file with a column headed exposure beside this one.")
    return records[~is_count], [f"{cause}. They are not used."]


def _probabilities_as_rates(records: pd.DataFrame) -> pd.DataFrame:
    """A life table runs to older ages than the exposure beside it, and has no figure for an open group."""
    is_q = records["measure"] == "q"
    refuse(records, is_q & ~records["value"].fillna(0).between(0, 1), "q must lie from 0 to 1; got {value}")
    single = records["age_mark"] != "+"
    shared = set(records.loc[is_q & single, "age"]) & set(records.loc[~is_q & single, "age"])
    forces = -np.log1p(-records["value"].where(is_q & (records["value"] < 1)))
    converted = records.assign(value=forces.where(is_q, records["value"]), measure=records["measure"].mask(is_q, "m"))
    return converted[single & records["age"].isin(shared)]


def _require_one_column_a_role(table: CountsTable) -> None:
    seen: dict[tuple[Any, ...], Any] = {}
    for column in [] if table.layout.across else table.columns:
        first = seen.setdefault((column.measure, column.sex), column)
        if first is not column:
            measure = {"deaths": "deaths", "m": "rate"}.get(str(column.measure), "exposure")
            role = f"{column.sex}_{measure}" if column.sex in SEXES else measure
            name = column.index + 1 if first.title == column.title else column.title
            raise InputError(
                f"{table.layout.sheet.place(table.layout.header_row, column.index)}: {first.title!r} and "
                f"{column.title!r} could each be the {measure}. Choose one, as with {columns_option(role, name)}."
            )


def _age_definition(table: CountsTable) -> str | None:
    stated = table.recorded.get("age_definition") or table.layout.sheet.stated.get("age_definition")
    return stated or next((name for name, words in _AGE_WORDS.items() if table.says(words)), None)


def _exposure_type(table: CountsTable) -> str | None:
    stated = table.recorded.get("exposure_type") or table.layout.sheet.stated.get("exposure_type")
    said = [name for name, words in _EXPOSURE_WORDS.items() if table.says(words)]
    if table.says(_WHOLE_YEAR):
        said = [name for name in said if name not in (JANUARY, DECEMBER)]
    return stated or next(iter(said), None)


def _definitions(tables: list[CountsTable], asked: ReadOptions) -> dict[str, Any]:
    """What the files say of their own ages and exposure. The user's word is applied later, and settles a clash."""
    exposures = [table for table in tables if "exposure" in table.measures]
    for table in exposures:
        if asked.exposure is None and _exposure_type(table) == JANUARY:
            raise InputError(
                f"{table.layout.sheet}: this is the population on 1 January, not exposure. Give "
                f"{Option('exposure', 'january')} to "
                "take the mean of each year's and the next's. From HMD, Exposures_1x1.txt is better."
            )
        if asked.exposure is None and _exposure_type(table) == DECEMBER:
            raise InputError(
                f"{table.layout.sheet}: this is the population on 31 December, not exposure. Give "
                f"{Option('exposure', 'january')} "
                "to take the mean of each year's and the year before's."
            )
    ages = {"last" if definition == NEXT_BIRTHDAY else definition for definition in map(_age_definition, tables)}
    said = {
        "age_definition": (ages, Option("age_definition")),
        "exposure_type": (set(map(_exposure_type, exposures)), Option("exposure")),
    }
    found = {}
    for (name, (values, flag)), given in zip(said.items(), (asked.age_definition, asked.exposure), strict=True):
        stated = sorted(value for value in values if value)
        if given is None and len(stated) > 1:
            raise InputError(
                f"{tables[0].layout.sheet.file}: the tables differ in their {name.replace('_', ' ')}: "
                f"{' and '.join(stated)}. If they are really alike, say what they are with {flag}. To choose "
                f"between sheets, give {Option('columns', 'sheet=NAME')}."
            )
        if given is None and stated:
            found[name] = stated[0]
    return found


def _one_kind_of_sex(records: pd.DataFrame, sex: str | None) -> pd.DataFrame:
    """Drop a total beside the sexes. A table that states no sex takes the one asked for, or its partner's only one."""
    labels, wanted = set(records["sex"].unique()), sex and vocabulary.parse_sex(sex)
    if wanted in labels:
        # A measure that has this sex's own figures has no use for those of no stated sex.
        is_wanted = records["sex"] == wanted
        records = records[
            is_wanted | ((records["sex"] == "") & ~is_wanted.groupby(records["measure"]).transform("any"))
        ]
        return records.assign(sex=wanted)
    if labels & set(SEXES):
        records = records[records["sex"] != "total"]
        labels.discard("total")
    if "" in labels and len(labels) > 2:
        first = records[records["sex"] == ""].iloc[0]
        raise InputError(f"{place(first)}: this table does not say its sex. Say which with {Option('sex')}.")
    return records.assign(sex=max(labels)) if "" in labels else records


def _mean_of_januaries(records: pd.DataFrame) -> pd.DataFrame:
    """Where 1 January is written twice, + opens a year and - closes the one before."""
    is_exposure = records["measure"] == "exposure"
    populations = records[is_exposure]
    refuse_duplicates(populations, [*_CELL, "year_mark"])
    opening = populations[populations["year_mark"] != "-"]
    closing = populations.sort_values("year_mark", key=lambda marks: marks != "-", kind="stable").drop_duplicates(_CELL)
    closing = closing[[*_CELL, "age_mark", "age_width", "value"]].assign(year=closing["year"] - 1)
    if (populations["age_width"] > 1).any():
        opening, closing = in_common_bands(opening, closing, [key for key in _CELL if key != "age"])
    both = opening.merge(closing, on=_CELL, suffixes=("", "_closing"))
    if both.empty and len(populations):
        raise InputError(f"{place(populations.iloc[0])}: populations on 1 January need two years running.")
    # A group in one year and a single age in the next have no mean.
    alike = (both["age_mark"] == both["age_mark_closing"]) & (both["age_width"] == both["age_width_closing"])
    mean = np.where(alike, (both["value"] + both["value_closing"]) / 2, np.nan)
    exposure = both.assign(value=mean, year_mark="")[list(records)]
    return pd.concat([records[~is_exposure], exposure], ignore_index=True)


def _one_territory(records: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A year is written twice when borders change: 1959- for the old territory, 1959+ for the new."""
    changed = records.loc[records["year_mark"] == "+", ["measure", "year"]].drop_duplicates()
    if changed.empty:
        return records, []
    doubled = pd.MultiIndex.from_frame(records[["measure", "year"]]).isin(pd.MultiIndex.from_frame(changed))
    note = f"The territory changed in {spans(changed['year'])}; the figures for the new territory (+) are used."
    return records[~(doubled & (records["year_mark"] == "-"))], [note]
