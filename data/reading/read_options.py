"""How a file is read, and the one rule for which files an option is about."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from ...core import parsing
from ...core.errors import InputError, collected_warnings, warn
from ...core.requests import a_file, row, rows_of, updated
from ...core.unused import taking, warn_unused
from ...core.wording import Option, name_of_option

T = TypeVar("T")
# What a file can state for itself: each option, with the attribute that holds it and what is assumed otherwise.
STATED = {"age_definition": ("age_definition", "last"), "exposure": ("exposure_type", "central")}


class UnfitColumns(InputError):
    """The named columns are not those of this file."""


class UnclearYears(InputError):
    """A table's years may be calendar years or years of birth."""


@dataclass(frozen=True)
class ReadOptions:
    """How one source is read, in the words of `data.read`."""

    population: str | None = row("NAME", "Which population of the file (the ONS workbook also has UK), or its name.")
    exposure: str | None = row(
        "central|initial|january|december",
        "Overrides what the file says; the months are for populations on 1 January and 31 December.",
    )
    age_definition: str | None = row("last|nearest|next", "Overrides what the file says.")
    open_age: int | None = row("AGE", "The top age is an open group, though a plain number.", parsing.whole)
    decimal: str | None = row("point|comma", "What marks decimals, if a file is ambiguous.")
    dash: str | None = row("zero|missing", "What a dash in place of a figure means.")
    columns: Mapping[str, str | int] | str | None = row(
        "ROLE=NAME,...", "Which column is which, as year=Yr,age=x,deaths=D,exposure=E."
    )
    sex: str | None = None


NAMES = tuple(rows_of(ReadOptions))


@dataclass(frozen=True)
class Entry:
    """One value of a reading option: for one file, or with none for any that does not speak for itself."""

    name: str
    value: str
    file: Path | None = None

    @property
    def option(self) -> Option:
        return Option(self.name, self.spelt(Path()) if self.file else None)

    def spelt(self, folder: Path) -> str:
        """As it is typed in this folder."""
        return self.value if self.file is None else f"{relative(self.file, folder)}={self.value}"


@dataclass(frozen=True)
class Readings:
    """The reading options of a whole job. Each is VALUE or FILE=VALUE, and may repeat."""

    entries: tuple[Entry, ...] = ()
    # The tables that have been read with `columns` that name no file: each real path, with its name as given.
    _reached: dict[str, str] = field(default_factory=dict, init=False, compare=False, repr=False)

    def updated(self, typed: Mapping[str, Any], folder: Path = Path()) -> "Readings":
        """With these options in the place of any of the same name."""
        entries = [entry for entry in self.entries if entry.name not in typed]
        for name, values in typed.items():
            if name not in NAMES:
                raise InputError(f"{name!r} is not a reading option. They are {', '.join(NAMES)}.")
            listed = values if isinstance(values, list | tuple) else [] if values is None else [values]
            entries += [_entry(name, value, folder) for value in listed]
        return Readings(tuple(sorted(entries, key=lambda entry: NAMES.index(entry.name))))

    def offer(self) -> None:
        """Within `shared_options`, warn of each entry unless some file is read with it."""
        for entry in self.entries:
            reason = "that file is not among those that it can describe" if entry.file else _NO_FILE
            if entry.name == "age_definition" and entry.value == "next":
                reason += (
                    f". A base table takes {Option('columns', 'ages=next')}, and members "
                    f"{Option('member_columns', 'ages=next')}"
                )
            warn_unused(reason, entry.option)

    def shared(self, name: str) -> Entry | None:
        """The last value that names no file; of `columns`, all of them together."""
        values = [entry.value for entry in self.entries if entry.name == name and entry.file is None]
        return Entry(name, ",".join(values) if name == "columns" else values[-1]) if values else None

    def aimed(self, name: str, paths: Sequence[Any]) -> Entry | None:
        """The last value that names one of these files."""
        real = {os.path.realpath(path) for path in paths if isinstance(path, str | os.PathLike)}
        entries = [e for e in self.entries if e.name == name and e.file and os.path.realpath(e.file) in real]
        return entries[-1] if entries else None

    @contextmanager
    def of(
        self, paths: Sequence[Any], names: Collection[str] = NAMES, shared: Collection[str] = NAMES
    ) -> Iterator[ReadOptions]:
        """These options of one source: the values that name its files, or else those of the `shared` that name none."""
        found = [self.aimed(name, paths) or (self.shared(name) if name in shared else None) for name in names]
        entries = [entry for entry in found if entry]
        with taking(**{entry.name: entry.option for entry in entries}):
            yield updated(ReadOptions(), {entry.name: entry.value for entry in entries})

    def read(
        self,
        paths: Sequence[Any],
        reader: Callable[[ReadOptions], T],
        names: Collection[str] = NAMES,
        shared: Collection[str] = NAMES,
    ) -> T:
        """Read one source with its options. A decimal mark that names no file is for the files that can have it."""
        from .figures import OtherMark

        try:
            with self.of(paths, names, shared) as options:
                return reader(options)
        except OtherMark:
            plain = self.shared("decimal")
            if plain is None or self.aimed("decimal", paths):
                raise
        with self.of(paths, names, set(shared) - {"decimal"}) as options:
            found = reader(options)
        warn_unused("the figures show that they have the other mark", plain.option)
        return found

    def table(self, source: Any, read: Callable[..., T]) -> T:
        """Call the reader of a table of rates with its `decimal`, `dash` and `columns`.

        Columns that name no file are for the files that they fit.
        """
        try:
            return self._table(source, read)
        except UnclearYears as error:
            if not isinstance(source, str | os.PathLike):
                raise
            aimed = Option("columns", f"{relative(Path(source), Path())}=years=...", quoted=True)
            raise type(error)(f"{error} If other tables are read too, name this one: {aimed}.") from None

    def _table(self, source: Any, read: Callable[..., T]) -> T:
        def with_options(options: ReadOptions) -> T:
            return read(**{name: getattr(options, name) for name in _OF_TABLES})

        def attempt(shared: Collection[str]) -> T:
            return self.read([source], with_options, _OF_TABLES, shared)

        plain, unaided = self.shared("columns"), ("decimal", "dash")
        if plain is None or self.aimed("columns", [source]):
            return attempt(_OF_TABLES)
        if _fits_any_file(plain.value):
            with suppress(InputError):
                with collected_warnings():
                    attempt(unaided)
                advice = Option("columns", f"FILE={plain.value}")
                warn_unused(f"the table is read without it. To insist, write {advice}", plain.option)
                return attempt(unaided)
        try:
            found = attempt(_OF_TABLES)
        except UnfitColumns as unfit:
            reason = str(unfit).removeprefix("columns: ").rstrip(".")
        else:
            self._warn_of_shared_meaning(source, plain.value)
            return found
        try:
            found = attempt(unaided)
        except InputError as error:
            raise type(error)(f"{error} {name_of_option(plain.option)} does not fit this file: {reason}.") from None
        warn_unused(reason, plain.option)
        return found

    def _warn_of_shared_meaning(self, source: Any, columns: str) -> None:
        """A header fits only the files that have it, but what is said of one file's meaning fits almost any."""
        from .named_columns import meanings_in

        meanings = ",".join(meanings_in(columns))
        if not meanings or not isinstance(source, str | os.PathLike) or not os.path.isfile(source):
            return
        self._reached.setdefault(os.path.realpath(source), relative(Path(source), Path()))
        if len(self._reached) > 1:
            warn(
                f"{Option('columns', meanings, quoted=True)} names no file, so is applied to "
                f"{' and '.join(sorted(self._reached.values()))} alike, which is wrong unless it is true of each. "
                f"Write {Option('columns', f'FILE={meanings}', quoted=True)} for each file that it describes."
            )


def _fits_any_file(columns: str) -> bool:
    """Any file has a second column, so numbers are for the files that need them, unless they point to q or lx."""
    from .named_columns import NamedColumns

    roles = NamedColumns.parse(columns).roles
    is_numbered = any(name.isdecimal() and len(name) < 4 for name in roles.values())
    return is_numbered and not any(role.rpartition("_")[2] in ("q", "lx") for role in roles)


_OF_TABLES = ("decimal", "dash", "columns")
_NO_FILE = "no file that it describes is read"


def takers(sources: Sequence[T], speaks_for_itself: Callable[[T], bool]) -> list[T]:
    """The sources that a shared value is for. If all of them speak for themselves, it can only be meant to override."""
    return [source for source in sources if not speaks_for_itself(source)] or list(sources)


def relative(path: Path, folder: Path) -> str:
    """A file's name as seen from a folder, in a form that every system reads."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # Windows has no way from one drive to another.
        return path.as_posix()


def _entry(name: str, typed: Any, folder: Path) -> Entry:
    if name == "columns" and isinstance(typed, Mapping):
        typed = ",".join(f"{role}={column}" for role, column in typed.items())
    text = str(typed)
    for at in (k for k, letter in enumerate(text[:-1]) if letter == "=" and k):
        file, value = a_file(text[:at], folder), text[at + 1 :]
        # In deaths=D, "deaths" is a role even if a folder has that name.
        if os.path.exists(file) and (name != "columns" or "=" in value.partition(",")[0]):
            return Entry(name, value, file)
    return Entry(name, text)
