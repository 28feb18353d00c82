"""The options that say how a file is read, and which file each of their values is about."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from os.path import exists, realpath
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from .. import ledger, parsing, terminal
from .common import text

if TYPE_CHECKING:
    import xarray as xr

# What a file can say of itself: each flag, with the attribute that holds it.
_STATED = {"exposure": "exposure_type", "age_definition": "age_definition"}


def _term(metavar: str, help: str) -> Any:
    return text(metavar, f"{help} FILE=VALUE is for that source alone, and may repeat.")


@dataclass(frozen=True)
class Reading(ledger.OptionGroup):
    population: Annotated[
        list[str] | None, _term("NAME", "Which population of the file (the ONS workbook also has UK), or its name.")
    ] = None
    exposure: Annotated[
        list[str] | None,
        _term("central|initial|january", "Overrides what the file says; january is for populations on 1 January."),
    ] = None
    age_definition: Annotated[list[str] | None, _term("last|nearest|next", "Overrides what the file says.")] = None
    open_age: Annotated[list[str] | None, _term("AGE", "The top age is an open group, though a plain number.")] = None
    decimal: Annotated[list[str] | None, _term("point|comma", "What marks decimals, if a file is ambiguous.")] = None
    dash: Annotated[list[str] | None, _term("zero|missing", "What a dash in place of a figure means.")] = None
    columns: Annotated[
        list[str] | None, _term("ROLE=NAME,...", "Which column is which, as year=Yr,age=x,deaths=D,exposure=E.")
    ] = None

    def __post_init__(self) -> None:
        ledger.explain("no file that it describes is read", *self.names())
        for name, entries in vars(self).items():
            for entry in entries or []:
                if (file := _split(name, entry)[0]) is not None:
                    ledger.expect(_spelt(name, entry), f"{file} is not among the files that it can describe")

    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in fields(cls)]

    def decimal_in(self, file: str | Path) -> str | None:
        """What marks decimals in a file that is not experience."""
        return self._aimed("decimal", [Path(file)]) or self._shared("decimal")

    def one(self, paths: list[Path] | None, sex: str | None = None) -> "xr.Dataset":
        """The experience in these files; with none, the bundled Danish data."""
        return self._read(paths or [], self.names(), sex)

    def against(self, paths: list[Path], others: list[Path], sex: str | None) -> list["xr.Dataset"]:
        """A population, and one to set against it. A name and an open age that name no file are the first's alone."""
        return self.each([paths, others], sex, first_alone=("population", "open_age"))

    def several(self, paths: list[Path] | None) -> list["xr.Dataset"]:
        """One dataset for each whole source, or pair of deaths and exposure."""
        from ....data.experience.discovery import grouped

        return self.each(grouped(paths or [], lambda path: self._aimed("columns", [path]) or self._shared("columns")))

    def each(
        self, sources: Sequence[list[Path]], sex: str | None = None, first_alone: Sequence[str] = ()
    ) -> list["xr.Dataset"]:
        """One dataset for each source. A value that names no file is for those that do not speak for themselves."""
        from ....core.errors import MortlabWarning, warn

        for_all = [name for name in self.names() if name not in first_alone]
        shared = [for_all.copy() if k else self.names() for k in range(len(sources))]
        for name in (*_STATED, "open_age", "population") if len(sources) > 1 else ():
            if (value := self._shared(name)) is None or name in first_alone:
                continue
            open_to_it = [k for k, paths in enumerate(sources) if not self._aimed(name, paths)]
            # If all of them speak, it can only be meant to override them.
            taking = [k for k in open_to_it if not self._states(name, sources[k])] or open_to_it
            for k in set(open_to_it) - set(taking):
                shared[k].remove(name)
            if len(open_to_it) > 1:
                files = " and ".join(str(sources[k][0]) if sources[k] else "the bundled data" for k in taking)
                others = "" if taking == open_to_it else ", and not to data that states its own"
                advice = f"To choose, write {_spelt(name, f'FILE={value}')}."
                warn(f"{_spelt(name, value)} is applied to {files}{others}. {advice}", MortlabWarning)
        return [self._read(paths, names, sex) for paths, names in zip(sources, shared, strict=True)]

    def _states(self, name: str, paths: list[Path]) -> bool:
        from ....core.datasets import assumed_in
        from ....core.errors import InputError, collected_warnings

        if name not in _STATED:
            return False
        try:
            with collected_warnings():
                unaided = self._read(paths, [other for other in self.names() if other not in _STATED])
            return _STATED[name] not in assumed_in(unaided)
        except InputError:
            # It may need this very flag. Any other fault is met again when it is read in earnest.
            return False

    def _read(self, paths: list[Path], shared: Sequence[str], sex: str | None = None) -> "xr.Dataset":
        """Read with the values that name these files, and for the `shared` flags with those that name none."""
        from .... import data

        if not paths:
            terminal.say_once("No data was given, so this uses the bundled Danish data.")
        sources: Sequence[Any] = paths or [data.denmark()]
        with ledger.passing():
            terms: dict[str, Any] = {name: self._shared(name) for name in shared}
            for name in self.names():
                terms[name] = self._aimed(name, paths) or terms.get(name)
            if terms["open_age"] is not None:
                terms["open_age"] = parsing.whole(terms["open_age"], "--open-age")
            return data.read(*sources, sex=sex, **terms)

    def _shared(self, name: str) -> str | None:
        """The last value of a flag that names no file; of --columns, all of them together."""
        entries = [_split(name, entry) for entry in getattr(self, name) or []]
        values = [value for file, value in entries if file is None]
        if name == "columns" and values:
            return ",".join(values)
        return values[-1] if values else None

    def _aimed(self, name: str, paths: Sequence[Path]) -> str | None:
        """The last value of a flag that names one of these files."""
        found = None
        for entry in getattr(self, name) or []:
            file, value = _split(name, entry)
            if file is not None and realpath(file) in map(realpath, paths):
                ledger.use(_spelt(name, entry))
                found = value
        return found


def _split(name: str, entry: str) -> tuple[str | None, str]:
    """FILE=VALUE as its parts, or a plain value."""
    for at in (k for k, letter in enumerate(entry[:-1]) if letter == "="):
        # In --columns deaths=D, "deaths" is a role even if a folder has that name.
        if exists(entry[:at]) and (name != "columns" or "=" in entry[at + 1 :].partition(",")[0]):
            return entry[:at], entry[at + 1 :]
    return None, entry


def _spelt(name: str, value: str) -> str:
    return f"{parsing.flag_of(name)} {value}"
