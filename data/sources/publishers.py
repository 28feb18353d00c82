"""Opening any source as plain sheets. A new publisher is one file here, and one line in a table below."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from os import PathLike

from ..reading.compressed import unpacked
from ..reading.sheet_sexes import with_lettered_sexes
from ..reading.sheets import Sheet, Source, open_sheets, read_bytes, sheets_of, shown
from ..reading.statements import with_remarks
from . import cdc, eurostat, hmd, ons, r, soa_files, ssa, weekly

# For formats of a publisher's own: (content, file name) to sheets, or None if the file is not theirs.
_OPENERS: tuple[Callable[[bytes, str], list[Sheet] | None], ...] = (r.opened, soa_files.opened)
# For a publisher's ways with text and workbooks: the same sheets as the one reader takes them, or None likewise.
_TIDIERS: tuple[Callable[[list[Sheet]], list[Sheet] | None], ...] = (
    soa_files.tidied,
    hmd.tidied,
    weekly.tidied,
    ons.tidied,
    ssa.tidied,
    cdc.tidied,
    eurostat.tidied,
)


def open_source(source: Source) -> list[Sheet]:
    """Every sheet of a file or DataFrame, rid of whatever is peculiar to its publisher."""
    sheets = _open_file(source) if isinstance(source, str | PathLike) else open_sheets(source)
    tidied = (tidier(sheets) for tidier in _TIDIERS)
    published = next((found for found in tidied if found is not None), None)
    return with_lettered_sexes(with_remarks(sheets) if published is None else _as_publishers(published))


def _as_publishers(sheets: list[Sheet]) -> list[Sheet]:
    return [replace(sheet, is_publishers=True) for sheet in sheets]


def _open_file(path: str | PathLike[str]) -> list[Sheet]:
    packed, file = read_bytes(path), shown(path)
    content = unpacked(packed, file)
    own_format = (opener(content, file) for opener in _OPENERS)
    sheets = _as_publishers(next(filter(None, own_format), [])) or sheets_of(content, file)
    checksum = hashlib.sha256(packed).hexdigest()
    return [replace(sheet, checksum=checksum) for sheet in sheets]
