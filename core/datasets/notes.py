"""The attributes that describe a dataset without changing its figures.

They are plain text and numbers, so that netCDF keeps them. `settings` and `parameters` are JSON, and `notes` holds
one disclosure a line.
"""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, cast

import xarray as xr

from ..errors import WARNING
from .contracts import SEXES, kind_of

# What a dataset was built with, from which later edits are told: its conventions, and the rates behind its name.
AS_BUILT, AS_NAMED = "as_built", "as_named"
# Recorded only where the data's last years have no weight.
LAST_WEIGHTED = "last_weighted_year"
# How a projection was made, and so which constants of forecast error are its own.
METHOD = "method"
# The year whose trend a projection keeps for ever. On a valuation, it says that some value rests on that.
HELD_AFTER = "held_after"
# How many of a surface's fitted cells were split from bands of ages. Whatever makes an interval of its `se` must warn.
SPLIT_CELLS = "split_cells"
# Where the numbers came from: handed on from experience to surface, initial rates and projection.
_PROVENANCE = ("population", "source", "checksum", "notes", LAST_WEIGHTED)


NoteKind = Literal["Warning", "Note", "Provenance"]
_SAVED_NOTE = re.compile(r"(?:(.*?): )??(Warning|Provenance): (.*)")


@dataclass(frozen=True)
class Note:
    """One line of a result's `attrs["notes"]`.

    Attributes
    ----------
    kind : {"Warning", "Note", "Provenance"}
        A warning, a note that bears on the figures, or a record of where they came from.
    text : str
        What it says, after the name of any member of a stack that it is about.

    Examples
    --------
    >>> from mortlab.core import Note
    >>> Note.parse("male: Warning: Thin data.")
    Note(kind='Warning', text='male: Thin data.')
    """

    kind: NoteKind
    text: str

    @classmethod
    def parse(cls, line: str) -> "Note":
        """Read a note as it is saved.

        Parameters
        ----------
        line : str
            One line of `attrs["notes"]`.

        Returns
        -------
        Note
            Its kind and its text.
        """
        if not (found := _SAVED_NOTE.fullmatch(line)):
            return cls("Note", line)
        subject, kind, text = found.groups()
        return cls(cast(NoteKind, kind), f"{subject}: {text}" if subject else text)

    def repeats(self, messages: Iterable[str]) -> bool:
        """Whether it says what has been said already, perhaps after a member's name.

        Parameters
        ----------
        messages : iterable of str
            The text of warnings or of other notes.

        Returns
        -------
        bool
            True if it is one of them.
        """
        return any(f": {self.text}".endswith(f": {message}") for message in messages)

    def __str__(self) -> str:
        return f"{'Warning' if self.kind == 'Warning' else 'Note'}: {self.text}"


def as_provenance(line: str) -> str:
    """A note that is kept in files and reports, but not printed beside a figure. A warning stays a warning."""
    # A CSV file of format 2 has all its notes on one line, so a warning can lie anywhere in it.
    return line if WARNING in line else f"Provenance: {Note.parse(line).text}"


def shown_notes(lines: Iterable[str], verbose: bool = False) -> list[Note]:
    """The notes to print beside a figure."""
    return [note for note in map(Note.parse, lines) if verbose or note.kind != "Provenance"]


def notes_on(dataset: xr.Dataset) -> list[str]:
    """A dataset's notes, less those that a stack made about a sex that it no longer has."""
    held = set(dataset["sex"].values.ravel().tolist()) if "sex" in dataset.coords else set(SEXES)
    absent = set(SEXES) - held
    return [line for line in notes_of(dataset.attrs) if absent.isdisjoint(line.partition(": ")[0].split(", "))]


def notes_of(attrs: Mapping[Any, Any]) -> list[str]:
    """The disclosures that a dataset carries."""
    return [line for line in str(attrs.get("notes", "")).splitlines() if line]


def noted(attrs: Mapping[Any, Any], notes: Iterable[str]) -> dict[str, Any]:
    """A copy of `attrs` with more disclosures, none repeated."""
    return {**attrs, "notes": "\n".join(dict.fromkeys([*notes_of(attrs), *notes]))}


def provenance(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes that every derived dataset inherits."""
    return {key: attrs[key] for key in _PROVENANCE if key in attrs}


def to_json(settings: Mapping[str, Any]) -> str:
    """Settings as the text of an attribute."""
    return json.dumps(settings, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))


def described(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes that a reader wants listed: all but the notes and mortlab's own records."""
    return {key: value for key, value in attrs.items() if key not in ("notes", "weighting", AS_BUILT, AS_NAMED)}


def name_of(dataset: xr.Dataset) -> str:
    """A projection's or base table's name."""
    return str(dataset.attrs.get("name") or ("user table" if kind_of(dataset) == "base table" else "user projection"))


def population_of(dataset: xr.Dataset) -> str:
    """Whose lives a dataset is about."""
    return str(dataset.attrs.get("population") or "Unnamed population")


def source_of(dataset: xr.Dataset) -> str:
    """Where a dataset came from, to open a message."""
    return str(dataset.attrs.get("source") or f"The {kind_of(dataset) or 'dataset'}")
