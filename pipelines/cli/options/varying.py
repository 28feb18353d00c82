"""--vary: any flag of `refresh`, with several values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self, get_args, get_type_hints

from ....core import parsing
from ....core.errors import InputError
from ....core.requests import Row, rows_of
from ....data.reading.read_options import ReadOptions
from ...basis.basis_request import table_rows
from .common import Modelling, Weighting
from .from_rows import Given
from .refresh_options import RecipeFlags

_GROUPS = {"recipe": RecipeFlags, "weighting": Weighting, "modelling": Modelling}
_ROWS: dict[str, Mapping[str, Row]] = {"base": table_rows("base"), "reading": rows_of(ReadOptions)}
_SWITCHED = dict.fromkeys(("on", "true", "yes"), True) | dict.fromkeys(("off", "false", "no"), False)


@dataclass(frozen=True)
class RefreshFlags:
    """Every flag that a refresh's figures rest on."""

    recipe: RecipeFlags
    weighting: Weighting
    modelling: Modelling
    base: Given
    reading: Given
    basis: Path | None

    def given(self) -> dict[str, Any]:
        """Those that varying would replace. A weight that is varied is added to any that are fixed."""
        flags = {**vars(self.recipe), **vars(self.modelling), **self.base, **self.reading}
        return {name: value for name, value in (flags | {"basis": self.basis}).items() if value is not False}

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """As if these had been typed in the place of their flags. None leaves a flag out."""
        typed = {name: _as_typed(name, value) for name, value in values.items()}
        for name in typed.keys() & vars(self.weighting):
            typed[name] = [*(getattr(self.weighting, name) or ()), *(typed[name] or ())] or None
        changed: dict[str, Any] = {"basis": typed["basis"]} if "basis" in typed else {}
        for group, kind in _GROUPS.items():
            own = {row.name: typed[row.name] for row in fields(kind) if row.name in typed}
            changed[group] = replace(getattr(self, group), **own)
        for group, rows in _ROWS.items():
            flags = getattr(self, group) | {name: value for name, value in typed.items() if name in rows}
            changed[group] = {name: value for name, value in flags.items() if value}
        return replace(self, **changed)


def _kinds() -> dict[str, Any]:
    """What each flag gives its command."""
    hints = {name: hint for group in _GROUPS.values() for name, hint in get_type_hints(group).items()}
    kinds = {name: (get_args(hint) or [hint])[0] for name, hint in hints.items()}
    kinds |= {name: bool if row.metavar is None else str for name, row in _ROWS["base"].items()}
    return kinds | dict.fromkeys(_ROWS["reading"], list[str]) | {"basis": Path}


_KINDS = _kinds()


def _as_typed(name: str, value: Any) -> Any:
    if value is None:
        return False if _KINDS[name] is bool else None
    return [value] if _KINDS[name] == list[str] else value


def varied(entries: Sequence[str]) -> dict[str, list[Any]]:
    """step-back=1,2,3, or penalties=10,10;100,100 where the values hold commas."""
    from ...research.study_settings import refuse_unless_a_setting

    found: dict[str, list[Any]] = {}
    for entry in entries:
        setting, _, listed = entry.partition("=")
        name = setting.strip().removeprefix("--").replace("-", "_")
        texts = [text.strip() for text in listed.removesuffix(";").split(";" if ";" in listed else ",")]
        if not all(texts):
            raise InputError(f"--vary must be a flag of refresh and its values, as step-back=1,2,3; got {entry!r}.")
        refuse_unless_a_setting(name, _KINDS)
        if name in found:
            raise InputError(f"--vary names {setting} twice. Give all its values in one list.")
        found[name] = [_value(name, text) for text in texts]
    return found


def _value(name: str, text: str) -> Any:
    kind, what = _KINDS[name], f"--vary {name.replace('_', '-')}"
    if text.lower() in ("default", "none"):
        return None
    if kind is bool:
        if text.lower() not in _SWITCHED:
            raise InputError(f"{what} takes off and on; got {text!r}.")
        return _SWITCHED[text.lower()]
    if kind in (int, float):
        return parsing.whole(text, what) if kind is int else parsing.number(text, what)
    return Path(text) if kind is Path else text
