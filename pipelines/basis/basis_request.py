"""The settings of a basis, by section and by the names of their flags."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from ...core import parsing
from ...core.errors import InputError, MortlabWarning, did_you_mean, warn
from ...core.parsing import parse_rate
from ...core.requests import Row, as_given, but, checked, given, row, rows_of, switch, updated
from ...core.wording import Option, name_of_option
from ...data.reading.read_options import NAMES as READING
from ...data.reading.read_options import Readings, ReadOptions
from ...valuation.pension_terms import PensionTerms
from ..names.projection_request import OF_THE_FILE, SOURCES, ProjectionRequest
from .table_request import OF_THE_TABLE, ROLES, BaseTableRequest, option_of, options_of, with_its_percentage_apart

B = TypeVar("B", bound="BasisRequest")
PROJECTIONS = ("projection", "spouse_projection")
SECTIONS = (*PROJECTIONS, *ROLES, "pension", "reading")
_FOR_INTERVALS = "it is for intervals, and no level is asked for"


def _constants(value: Any, what: str) -> tuple[float, float]:
    return (value.level, value.trend) if hasattr(value, "trend") else parsing.numbers(value, what, 2)


@dataclass(frozen=True)
class BasisRequest:
    date: Any = row("DATE", "The calculation date, as 2009-07-01 or 01/07/2009.", as_given)
    interest: str | float = row(
        "RATE", "The annuities' rate of interest, as 5% or 0.05. Default 5%.", checked(parse_rate), default="5%"
    )
    period: bool = switch("Hold the calculation year's rates, instead of following cohorts.")
    timing: str | None = row("guide|library", "The timing convention. By default, the projection's own.")
    old_age_scenario: int | None = row("1|2|3", "One of the library guide's old-age scenarios.", parsing.whole)
    error: tuple[float, float] | None = row(
        "LEVEL,TREND", "The forecast error's constants, as 0.022,0.008.", _constants, unless=_FOR_INTERVALS
    )
    last_data_year: int | None = row(
        "YEAR", "After which the error starts, if the projection has none.", parsing.whole, unless=_FOR_INTERVALS
    )
    projection: ProjectionRequest = field(default_factory=ProjectionRequest)
    spouse_projection: ProjectionRequest | None = None
    base: BaseTableRequest | None = None
    spouse_base: BaseTableRequest | None = None
    deferred_base: BaseTableRequest | None = None
    pension: PensionTerms = field(default_factory=PensionTerms)
    reading: Readings = field(default_factory=Readings)


def table_rows(role: str) -> dict[str, Row]:
    return {option: rows_of(BaseTableRequest)[name] for option, name in options_of(role).items()}


# Every option that stands for one key of a section, by its flag's name.
PROJECTION_ROWS = {name: setting for name, setting in rows_of(ProjectionRequest).items() if name != "name"}
TABLE_ROWS = {option: setting for role in ROLES for option, setting in table_rows(role).items()}
OPTIONS = {**rows_of(BasisRequest), **PROJECTION_ROWS, **TABLE_ROWS, **rows_of(PensionTerms), **rows_of(ReadOptions)}


def with_settings(basis: B, settings: Mapping[str, Any], folder: Path = Path()) -> B:
    """The basis with some sections and options changed. Files are named from `folder`."""
    known = [*SECTIONS, *OPTIONS]
    for name in settings.keys() - set(known):
        raise InputError(f"{name!r} is not a setting of a basis.{did_you_mean(str(name), known)}")
    options = {name: value for name, value in settings.items() if name not in SECTIONS}
    sections = {name: value for name, value in settings.items() if name in SECTIONS}

    def among(names: Any) -> dict[str, Any]:
        return {name: value for name, value in options.items() if name in names}

    basis = updated(basis, among(rows_of(BasisRequest)))
    terms = _keys(sections.get("pension", {}), "pension", PensionTerms) | among(rows_of(PensionTerms))
    terms = _other_start_cleared(basis.pension, options) | terms
    reading = _keys(sections.get("reading", {}), "reading", ReadOptions) | among(READING)
    for section in PROJECTIONS:
        if _is_a_section(keys := sections.get(section, "")):
            # How files are read is among the flags of a projection, but holds for the whole basis.
            reading = _joined(reading, {name: value for name, value in keys.items() if name in READING})
            sections[section] = {name: value for name, value in keys.items() if name not in READING}
    basis = but(basis, pension=updated(basis.pension, terms), reading=basis.reading.updated(reading, folder))
    basis = _with_projections(basis, sections, among(PROJECTION_ROWS), folder)
    return _with_tables(basis, sections, among(TABLE_ROWS), folder)


def _other_start_cleared(earlier: PensionTerms, options: Mapping[str, Any]) -> dict[str, None]:
    """Payment starts at the later of a deferment and a vesting age, so one overrides only if the other goes."""
    for name, other in (("deferred", "vesting_age"), ("vesting_age", "deferred")):
        is_new = getattr(updated(PensionTerms(), {name: options.get(name)}), name)
        if is_new and other not in options and (value := getattr(earlier, other)):
            warn(
                f"{name_of_option(Option(name))} takes the place of the basis's {other} of {value}. To start at the "
                f"later of the two, give {Option(other, value)} as well.",
                MortlabWarning,
            )
            return {other: None}
    return {}


def _keys(section: Any, name: str, kind: type) -> dict[str, Any]:
    """A section's keys. None takes them all away."""
    if section is None:
        return dict.fromkeys(rows_of(kind))
    if not isinstance(section, Mapping):
        raise InputError(f"{name} must be a section of keys and values; got {section!r}.")
    for key in section.keys() - rows_of(kind).keys():
        raise InputError(f"{key!r} is not a key of [{name}].{did_you_mean(str(key), rows_of(kind))}")
    return dict(section)


def _joined(reading: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    for name in reading.keys() & more.keys():
        if reading[name] != more[name]:
            raise InputError(f"{name} is given twice, and differs. To describe one file, write FILE=VALUE.")
    return reading | more


def _is_a_section(value: Any) -> bool:
    """Whether this is keys and values, and not a name, a file or a dataset, which is a mapping too."""
    return isinstance(value, Mapping) and not hasattr(value, "data_vars")


def _with_projections(basis: B, sections: Mapping[str, Any], options: Mapping[str, Any], folder: Path) -> B:
    """An option is for the spouse's projection too, wherever it applies."""
    named = sections.get("projection", {})
    keys = _keys(named, "projection", ProjectionRequest) if _is_a_section(named) else {"name": named}
    member = _with_keys(basis.projection, {**keys, **options}, folder)
    spouse, named = basis.spouse_projection, sections.get("spouse_projection", {})
    if named is None or (spouse is None and "spouse_projection" not in sections):
        return but(basis, projection=member, spouse_projection=None)
    from ..names.resolver import for_another, in_place_of

    if _is_a_section(named):
        spouse = _with_keys(spouse or ProjectionRequest(), _keys(named, "spouse_projection", ProjectionRequest), folder)
    else:
        name = updated(ProjectionRequest(), {"name": named}, folder).name
        if spouse is None:
            spouse = for_another(member, name)
        elif not _is_the_same(name, spouse.name):
            spouse = but(in_place_of(spouse, name), sex=spouse.sex)
    if options:
        applying = given(for_another(member, spouse.name)).keys() & options.keys()
        spouse = but(spouse, **{name: getattr(member, name) for name in applying})
    return but(basis, projection=member, spouse_projection=spouse)


def _with_keys(request: ProjectionRequest, keys: Mapping[str, Any], folder: Path) -> ProjectionRequest:
    """Naming other rates takes away those that were named, and what was said of their file.

    Initial rates replace only the rates, so the settings in a version's bracket stay.
    """
    if isinstance(request.name, str) and any(keys.get(name) is not None for name in SOURCES[:2]):
        from ..names.resolver import are_initial_rates, without_its_rates

        name = updated(ProjectionRequest(), {"name": keys.get("name")}, folder).name
        if name is None or are_initial_rates(name):
            request = without_its_rates(request) or request
    is_renamed = any(keys.get(name) is not None for name in SOURCES[:2])
    cleared = dict.fromkeys([*SOURCES[:2], *OF_THE_FILE]) if is_renamed else {}
    return updated(request, {**cleared, **keys}, folder)


def _with_tables(basis: B, sections: Mapping[str, Any], options: Mapping[str, Any], folder: Path) -> B:
    shared_date = options.get("base_date") if basis.base is None or basis.base.date is None else None
    tables: dict[str, BaseTableRequest | None] = {}
    for role in ROLES:
        named = sections.get(role, {})
        keys = _keys(named, role, BaseTableRequest) if _is_a_section(named) else {"table": named}
        flagged = {name: options[option] for option, name in options_of(role).items() if option in options}
        is_absent = getattr(basis, role) is None and "table" not in keys
        if named is None or (is_absent and role != "base" and not keys and flagged.keys() <= {"extend"}):
            tables[role] = None
        elif not is_absent or keys or flagged:
            tables[role] = _table(getattr(basis, role), role, with_its_percentage_apart(keys | flagged, folder), folder)
    basis = _with_one_period(but(basis, **tables), options.get("base_period"))
    return basis if shared_date is None else _with_one_date(basis, shared_date)


def _table(earlier: BaseTableRequest | None, role: str, keys: Mapping[str, Any], folder: Path) -> BaseTableRequest:
    table = updated(earlier or BaseTableRequest(), keys, folder, lambda name: option_of(role, name))
    if table.table is None:
        raise InputError(f"{ROLES[role]} has options, but is not named. Name it with {name_of_option(Option(role))}.")
    if earlier is None or table.table is earlier.table or _is_the_same(table.table, earlier.table):
        return table
    if stale := [name for name in given(earlier) if name in OF_THE_TABLE and name not in keys]:
        warn(f"{ROLES[role]} is another, so does not take the first one's {' or '.join(stale)}.", MortlabWarning)
    return updated(table, dict.fromkeys(stale))


def _is_the_same(table: Any, other: Any) -> bool:
    if isinstance(table, str) and isinstance(other, str):
        return table.lower() == other.lower()
    return isinstance(table, Path) and isinstance(other, Path) and table == other


def _with_one_period(basis: B, period: Any) -> B:
    """The member's period is also that of the other tables from the same file, unless they have their own."""
    if period is None or basis.base is None:
        return basis
    others = {role: getattr(basis, role) for role in ROLES if getattr(basis, role) is not None}
    alike = {
        role: table
        for role, table in others.items()
        if table.period is None and _is_the_same(table.table, basis.base.table)
    }
    return but(basis, **{role: but(table, period=basis.base.period) for role, table in alike.items()})


def _with_one_date(basis: B, date: Any) -> B:
    """One date for several tables is for those that need it. If none does, it can only be meant to override them."""
    assert basis.base is not None
    tables = {role: getattr(basis, role) for role in ROLES} | {"base": but(basis.base, date=None)}
    undated = {role: table for role, table in tables.items() if table is not None and table.date is None}
    if len(undated) < 2:
        return basis
    from ...data.reading.read_options import takers
    from ..names.family import Inputs
    from .table_loading import lacks_a_date

    dated = takers(list(undated), lambda role: not lacks_a_date(undated[role], Inputs(basis.reading)))
    return but(basis, **undated | {role: but(undated[role], date=date) for role in dated})
