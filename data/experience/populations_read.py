"""Reading one or several populations with the reading options of a whole job."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from ... import data
from ...core.datasets import assumed_in
from ...core.errors import InputError, MortlabWarning, collected_warnings, warn
from ...core.wording import Option
from ..reading.read_options import NAMES, STATED, Readings, relative, takers
from .discovery import grouped

Files = Sequence[Path]


def read_one(files: Files, readings: Readings, sex: str | None = None, shared: Collection[str] = NAMES) -> xr.Dataset:
    """The experience in these files; with none, the bundled Danish data."""
    sources: Sequence[Any] = files or [data.denmark()]
    return readings.read(files, lambda options: data.read(*sources, **vars(replace(options, sex=sex))), shared=shared)


def read_several(files: Files, readings: Readings) -> list[xr.Dataset]:
    """One dataset for each whole source, or pair of deaths and exposure."""
    return read_each(sources_among(files, readings), readings)


def sources_among(files: Files, readings: Readings) -> list[list[Path]]:
    def columns(path: Path) -> str | None:
        entry = readings.aimed("columns", [path]) or readings.shared("columns")
        return entry.value if entry else None

    return grouped(files, columns)


def read_each(
    sources: Sequence[Files], readings: Readings, sex: str | None = None, first_alone: Collection[str] = ()
) -> list[xr.Dataset]:
    """One dataset for each source. A value of `first_alone` that names no file is for the first source alone."""
    shared = [set(NAMES).difference(first_alone if k else ()) for k in range(len(sources))]
    for name in (*STATED, "open_age", "population") if len(sources) > 1 else ():
        entry = readings.shared(name)
        if entry is None or name in first_alone:
            continue
        open_to_it = [k for k, files in enumerate(sources) if not readings.aimed(name, files)]
        taking = takers(open_to_it, lambda k, name=name: _states(name, sources[k], readings))  # type: ignore[misc]
        for k in set(open_to_it) - set(taking):
            shared[k].remove(name)
        if len(open_to_it) > 1:
            files = " and ".join(relative(sources[k][0], Path()) if sources[k] else "the bundled data" for k in taking)
            others = "" if taking == open_to_it else ", and not to data that states its own"
            advice = f"To choose, write {Option(name, f'FILE={entry.value}')}."
            warn(f"{Option(name, entry.value)} is applied to {files}{others}. {advice}", MortlabWarning)
    return [read_one(files, readings, sex, names) for files, names in zip(sources, shared, strict=True)]


def _states(name: str, files: Files, readings: Readings) -> bool:
    if name not in STATED:
        return False
    try:
        with collected_warnings():
            unaided = read_one(files, readings, shared=set(NAMES) - set(STATED))
    except InputError:
        # It may need this very option. Any other fault is met again when it is read in earnest.
        return False
    return STATED[name][0] not in assumed_in(unaided)
