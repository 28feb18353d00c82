"""Files from mort.soa.org as sheets, classed by the same rules as pymort's copies of them."""

import hashlib
import re
from dataclasses import replace
from typing import Any

from ...core.errors import InputError
from ..reading.sheets import Sheet
from . import soa, soa_classes, soa_documents, soa_scales
from .soa_documents import Document

# The largest figure that could be a rate as it stands.
_LARGEST_Q, _LARGEST_IMPROVEMENT = 1, 0.25


def opened(content: bytes, file: str) -> list[Sheet] | None:
    """The sheets of an XTbML file."""
    document = soa_documents.from_xtbml(content, file)
    return None if document is None else _sheets(document, file, hashlib.sha256(content).hexdigest())


def tidied(sheets: list[Sheet]) -> list[Sheet] | None:
    """The sheets, with each CSV export among them as plain tables."""
    documents = [soa_documents.from_export(sheet) for sheet in sheets]
    if all(document is None for document in documents):
        return None
    tidy = []
    for sheet, document in zip(sheets, documents, strict=True):
        if document is None:
            tidy.append(sheet)
        else:
            plain = _sheets(document, sheet.file, sheet.checksum)
            tidy += [replace(table, name=sheet.name, hidden=sheet.hidden) for table in plain]
    return tidy


def _sheets(document: Document, file: str, checksum: str) -> list[Sheet]:
    document, notes = _unscaled(document, file)
    read = soa_scales.sheets if soa_classes.is_scale(document) else _mortality
    sheets = read(_identity(document), document, file, checksum)
    return [replace(sheet, notes=(*notes, *sheet.notes)) for sheet in sheets]


def _identity(document: Document) -> int:
    """The id under which mortlab knows this table's peculiarities; 0 if the file is not that table, or no longer."""
    identity = document.ContentClassification.TableIdentity
    try:
        known = soa.document(identity).Tables
    except InputError:
        return 0
    if len(known) != len(document.Tables):
        return 0
    pairs = [(ours.Values["vals"], theirs.Values["vals"]) for ours, theirs in zip(document.Tables, known, strict=True)]
    if not all(ours.index.equals(theirs.index) for ours, theirs in pairs):
        return 0
    unedited = all((abs(ours.to_numpy() - theirs.to_numpy()) < 1e-9).all() for ours, theirs in pairs)
    # Editing the figures changes neither what the ages mean nor how a trend is applied.
    return identity if unedited or identity in (*soa.YEARS_SINCE_ISSUE, *soa_scales.DAMPED_TRENDS) else 0


def _unscaled(document: Document, file: str) -> tuple[Document, list[str]]:
    """A scaling factor of 3 is read as figures per 1,000, but only where they cannot be rates as they stand."""
    largest = _LARGEST_IMPROVEMENT if soa_classes.is_scale(document) else _LARGEST_Q
    tables, notes = [], []
    for part in document.Tables:
        if power := part.MetaData.ScalingFactor:
            size = part.Values["vals"].abs().max()
            if not (0 < power <= 9 and size / 10**power <= largest < size):
                raise InputError(
                    f"{file}: a scaling factor of {power} does not fit figures that run up to {size:g}. "
                    "Write them as fractions, with a scaling factor of 0."
                )
            part = replace(part, MetaData=replace(part.MetaData, ScalingFactor=0), Values=part.Values / 10**power)
            notes.append(f"{file} has a scaling factor of {power}, so its figures are divided by {10**power:,}.")
        tables.append(part)
    return replace(document, Tables=tables), list(dict.fromkeys(notes))


def _mortality(identity: int, document: Document, file: str, checksum: str) -> list[Sheet]:
    name = soa_classes.name_of(identity, document)
    if reason := soa_classes.refusal(identity, document):
        raise InputError(f"{file} ({name}) is not a table of mortality by age that mortlab can use: {reason}.")
    parts = soa_classes.ultimate_parts(document)
    tables = [soa.rates_of(identity, document, part, file) for part in parts]
    rows: list[list[Any]] = []
    # A table answers to its whole title, to the words that set it apart, and to its number.
    shared = _shared_opening([table.attrs["name"] for table in tables])
    for number, table in enumerate(tables, 1):
        sex = table.sex.item() if "sex" in table.coords else ""
        if len(tables) > 1:
            rows += [[f"Table {number}"], [table.attrs["name"]], [table.attrs["name"][shared:]]]
        rows.append(["Age", f"{sex} qx".strip()])
        rows += [[float(age), q] for age, q in table.q.to_series().items()]
    stated = {"measure": "q"}
    if len(tables) == 1:
        stated |= {key: value for key, value in tables[0].attrs.items() if key in ("name", "date", "extended_below")}
    notes = [table.attrs["notes"] for table in tables if "notes" in table.attrs]
    if len(parts) < len(document.Tables):
        notes.append(f"{file}: the ultimate rates are used, and the select rates are left out.")

    def origin(row: int, _: int | None) -> str:
        label = rows[max(row, 0)][0]
        return f"{file}, age {label:g}" if isinstance(label, float) else file

    return [Sheet(file, rows, checksum, stated=stated, notes=tuple(notes), origin=origin)]


def _shared_opening(titles: list[str]) -> int:
    """How many characters, in whole words, all the titles open with."""
    word_starts = [word.start() for word in re.finditer(r"\w+", titles[0])]
    return max((at for at in word_starts if all(title.startswith(titles[0][:at]) for title in titles)), default=0)
