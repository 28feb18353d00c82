"""From the controls of one basis to its settings, each by its flag's name. `pipelines.Basis` does the rest."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

from ... import pipelines, projector
from ...core import InputError
from ...core.parsing import parse_rate
from ...core.requests import NameOnly, rows_of
from ...valuation.pension_terms import PensionTerms
from .experience_views import SEXES, Loaded, folder_of
from .fields import Fields
from .script import Ref, Script
from .shelf import Opened, Shelf

SIDES = ("a", "b")
BY_NAME, AS_OPENED = "name", "opened"
SMOOTHINGS = ("", "6.5", "7", "7.5", "8")
KINDS = ("", "improvement", "reduction_factor", "q")
TABLE_OPTIONS = ("date", "period", "sheet", "column")
PERIODS = ("period_age_period", "period_cohort")
TERMS = rows_of(PensionTerms)
BASE_TABLES = (
    *("S1PxA", "S1PxA_L", "S1PxA_H", "S1PxL", "S1NxA", "PCxA00", "PNxA00", "Ax00 Ult", "PxA92"),
    *("Pri-2012 Retiree", "RP-2014 Healthy Annuitant"),
)
_VERSIONS = {"a": "CMI_2022", "b": "CMI_2023"}
_DATE = "2024-01-01"

# Which of a projection's controls apply. A "whole" one has none.
Kind = Literal["later", "rates", "name", "file", "whole"]
# None takes a setting away from an opened file.
Settings = dict[str, Any]


def basis_from_controls(
    controls: Mapping[str, Any], side: str = "a", shelf: Shelf | None = None, loaded: Loaded | None = None
) -> pipelines.Basis:
    """One side's basis, from values by their controls' ids, such as a_long_term. The rest are as the page opens."""
    shelf = shelf or Shelf()
    usual = opening(shelf)
    if unknown := sorted(controls.keys() - usual.keys()):
        raise InputError(f"The page has no control called {', '.join(unknown)}.")
    chosen = Controls(side, usual | dict(controls), shelf)
    script = chosen.inputs(loaded)
    return chosen.basis(script, "basis", chosen.projection(loaded) | chosen.valuation())


@dataclass(frozen=True)
class Controls:
    """One side's. Each is read only when it is needed, so that nothing is recomputed for one that does not apply."""

    side: str
    values: Any
    shelf: Shelf

    @property
    def fields(self) -> Fields:
        return Fields(self.values, f"{self.side}_")

    @property
    def opened(self) -> Opened | None:
        return self.shelf.opened.get(self.side)

    @property
    def kind(self) -> Kind:
        key = str(self.fields.raw("projection"))
        if key in self.shelf.sources:
            return "rates" if self.shelf.sources[key].converges else "file"
        if key in pipelines.RECIPES:
            return "later" if pipelines.RECIPES[key].is_later else "rates"
        if key == AS_OPENED and self.opened:
            has_one_rate = _in_percent(self.opened.setting("long_term")) is not None
            return "rates" if has_one_rate and not self.opened.setting("parameters") else "whole"
        return "name"

    @property
    def needs_data(self) -> bool:
        """Whether the projection is fitted to the second tab's data."""
        if self.kind == "name":
            return self.fields.ticked("on_data")
        key = str(self.fields.raw("projection"))
        return key in pipelines.RECIPES and not _ships(key) and not (self.opened and self.opened.setting("data"))

    def inputs(self, loaded: Loaded | None) -> Script:
        """A script that gives all that the settings refer to."""
        source = self.shelf.sources.get(str(self.fields.raw("projection")))
        return Script(*(part.script for part in (self.opened, source, loaded) if part))

    def basis(self, script: Script, name: str, settings: Settings) -> pipelines.Basis:
        """Make the basis that has these settings, as `name`."""
        if self.opened is None:
            return script.run(name, "pipelines.Basis", **settings)
        taken_away = [key for key, value in settings.items() if value is None]
        return script.run(name, f"file_{self.side}.replace", **settings | dict.fromkeys(taken_away, Ref("None")))

    def projection(self, loaded: Loaded | None) -> Settings:
        """The settings that the projection rests on. `loaded` is the second tab's data."""
        settings = self._changed(Controls._projection)
        if not self.needs_data:
            return settings
        if loaded is None or not loaded.files:
            raise InputError("This projection is fitted to your data. Upload deaths and exposures on the second tab.")
        return settings | {"data": Ref("experience")}

    def valuation(self) -> Settings:
        """The other settings."""
        return self._changed(Controls._valuation)

    def _changed(self, read: Callable[["Controls"], Settings]) -> Settings:
        """Those that are given; and beside an opened file, only those that it does not say already."""
        settings = read(self)
        if (opened := self.opened) is None:
            return {name: value for name, value in settings.items() if value is not None}
        first = read(Controls(self.side, opening(self.shelf), self.shelf))
        return {
            name: value
            for name, value in settings.items()
            if (value is not None if opened.setting(name) is None else name not in first or value != first[name])
        }

    def _projection(self) -> Settings:
        fields, kind = self.fields, self.kind
        key = fields.choice("projection", projection_choices(self.side, self.shelf))
        sex = Fields(self.values).choice("sex", sex_choices(self.shelf)) or (self.opened and self.opened.sex)
        converging = self._convergence() if kind in ("later", "rates") else {}
        if key == AS_OPENED:
            return {"sex": sex, **converging}
        settings = {"sex": sex, **dict.fromkeys(("long_term", "addition", "periods", "smoothing")), **converging}
        if kind == "later" and (smoothing := fields.choice("smoothing", SMOOTHINGS)):
            settings["smoothing"] = float(smoothing)
        source = self.shelf.sources.get(key)
        if source is None:
            name = fields.text("name") if key == BY_NAME else key
            if name is None:
                raise InputError("Type a projection's name, such as Medium Cohort_1% minimum.")
            # The browser can send any text, and a basis would open one that is a file's or a folder's.
            return {"projection": NameOnly(name), **settings}
        if source.converges:
            return {"defaults": source.file or Ref("refresh.initial", folder_of(source.script)), **settings}
        return {
            "projection": source.file,
            **settings,
            "sheet": fields.text("sheet"),
            "projection_column": fields.text("column"),
            "kind": fields.choice("kind", KINDS) or None,
            "hold_last_year": fields.ticked("hold") or None,
        }

    def _convergence(self) -> Settings:
        fields = self.fields
        rate = fields.percent("long_term", "the long-term rate")
        addition = fields.percent("addition", "the initial addition")
        is_added = addition != "0%" or (self.opened and self.opened.setting("addition") is not None)
        years = [fields.whole(part, "A period of convergence", "20") for part in PERIODS]
        periods = ",".join("core" if part is None else str(part) for part in years)
        return {
            "long_term": rate,
            "addition": addition if is_added else None,
            "periods": None if years == [None, None] else periods,
        }

    def _valuation(self) -> Settings:
        fields = self.fields
        settings = self._table("base")
        if str(fields.raw("base_table")) in self.shelf.tables:
            settings |= {f"base_{name}": fields.text(f"base_{name}") for name in TABLE_OPTIONS}
            settings["extend_base"] = fields.ticked("extend_base") or None
        # A blank date leaves each file its own.
        settings["date"] = Fields(self.values).text("date") or (self.opened and self.opened.setting("date"))
        if settings["date"] is None:
            raise InputError(f"Give the date, such as {_DATE}.")
        settings["interest"] = fields.percent("interest", "the rate of interest")
        for name, row in TERMS.items():
            settings[name] = (fields.ticked(name) or None) if row.metavar is None else _typed(fields.text(name))
        return (
            settings
            | self._table("spouse_base")
            | {
                "error": fields.text("error"),
                "last_data_year": fields.whole("last_data_year", "The last year of data", "2022"),
            }
        )

    def _table(self, role: str) -> Settings:
        key = self.fields.choice(f"{role}_table", table_choices(self.side, self.shelf, role))
        return {} if key == AS_OPENED else {role: self.shelf.tables.get(key) or (NameOnly(key) if key else None)}


def projection_choices(side: str, shelf: Shelf) -> dict[str, str]:
    choices = {version: version for version in reversed(pipelines.RECIPES)} | {BY_NAME: "By name"}
    choices |= {key: source.label for key, source in shelf.sources.items()}
    opened = shelf.opened.get(side)
    return {AS_OPENED: f"As in {opened.file.shown}"} | choices if opened and not _version(opened) else choices


def table_choices(side: str, shelf: Shelf, role: str) -> dict[str, str]:
    """A file is offered for the member alone, whose table has the controls that say how to read one."""
    choices = {name: name for name in BASE_TABLES}
    files = {key: file.shown for key, file in shelf.tables.items()}
    choices = choices | files if role == "base" else {"": "No spouse"} | choices
    opened = shelf.opened.get(side)
    return (
        {AS_OPENED: f"As in {opened.file.shown}"} | choices if opened and _table(opened, role) == AS_OPENED else choices
    )


def sex_choices(shelf: Shelf) -> tuple[str, ...]:
    return ("", *SEXES) if shelf.opened else SEXES


def opening(shelf: Shelf) -> dict[str, Any]:
    """The value of each control of both bases, by its id, as the page opens."""
    files = shelf.opened.values()
    sexes, dates = {file.sex for file in files}, {file.setting("date") for file in files} - {None}
    values: dict[str, Any] = {
        "sex": "" if len(sexes) > 1 else _text(next(iter(sexes), SEXES[0])),
        "date": "" if len(dates) > 1 else _text(next(iter(dates), _DATE)),
    }
    for side in SIDES:
        usual = _usual(side) | (_as_opened(shelf.opened[side]) if side in shelf.opened else {})
        values |= {f"{side}_{name}": value for name, value in usual.items()}
    return values


def _usual(side: str) -> dict[str, Any]:
    blank = ["smoothing", *PERIODS, "sheet", "column", "kind", "spouse_base_table", "error", "last_data_year"]
    return {
        "projection": _VERSIONS[side],
        "long_term": 1.5,
        "addition": 0,
        "name": "Medium Cohort_1% minimum",
        "base_table": BASE_TABLES[0],
        "interest": 5,
        **dict.fromkeys([*blank, *(f"base_{name}" for name in TABLE_OPTIONS)], ""),
        **dict.fromkeys(["on_data", "hold", "extend_base"], False),
        **{name: False if row.metavar is None else "" for name, row in TERMS.items()},
    }


def _as_opened(opened: Opened) -> dict[str, Any]:
    """The controls that a file sets. The rest of it has none, and stays as it is."""
    values = {name: _in_percent(opened.setting(name)) for name in ("long_term", "addition", "interest")}
    texts = {name: _text(opened.setting(name)) for name in ("error", "last_data_year")}
    texts |= dict(zip(PERIODS, map(_text, opened.setting("periods") or (None, None)), strict=True))
    texts |= {f"{role}_table": _table(opened, role) for role in ("base", "spouse_base") if opened.setting(role)}
    texts |= {"projection": _version(opened) or AS_OPENED, "smoothing": _smoothing(opened) if _version(opened) else ""}
    terms = {name: (_text if row.metavar else bool)(opened.setting(name)) for name, row in TERMS.items()}
    return {name: value for name, value in values.items() if value is not None} | texts | terms


def _version(opened: Opened) -> str | None:
    """The file's projection, if it is a version that the list and its controls can show."""
    name = opened.basis.projection.name
    is_listed = isinstance(name, str) and name in pipelines.RECIPES and _smoothing(opened) in SMOOTHINGS
    return str(name) if is_listed and _in_percent(opened.setting("long_term")) is not None else None


def _smoothing(opened: Opened) -> str:
    return "" if opened.setting("smoothing") is None else f"{opened.setting('smoothing'):.10g}"


def _table(opened: Opened, role: str) -> str:
    request = opened.setting(role)
    if request is None:
        return ""
    return str(request.table) if not isinstance(request.table, Path) and request.table in BASE_TABLES else AS_OPENED


def _in_percent(rate: str | float | None) -> float | None:
    """None for what is not one rate, such as an MP scale's by age."""
    try:
        return None if rate is None else round(100 * parse_rate(rate, "The rate"), 10)
    except InputError:
        return None


def _text(value: Any) -> str:
    """A value as it is typed."""
    if isinstance(value, Mapping):
        return ",".join(f"{key}={part}" for key, part in value.items())
    return ",".join(map(str, value)) if isinstance(value, tuple) else "" if value is None else str(value)


def _typed(text: str | None) -> str | int | None:
    """A whole number reads better without quotes in the Python that the page shows."""
    return int(text) if text and re.fullmatch(r"-?[0-9]{1,4}", text) else text


@cache
def _ships(version: str) -> bool:
    try:
        projector.default_rates(version)
    except InputError:
        return False
    return True
