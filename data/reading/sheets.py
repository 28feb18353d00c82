"""Any source as sheets of raw cells: the one place where files are opened, decoded and split."""

import codecs
import csv
import hashlib
import io
import re
import tomllib
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from html import unescape
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ...core import limits
from ...core.errors import InputError, LimitError
from .apostrophes import restored
from .delimiters import delimiter_of
from .size import check_frame, check_text
from .xls_size import check_xls
from .xlsx_size import check_zipped

Source: TypeAlias = str | PathLike[str] | pd.DataFrame

# Under these keys, as in `columns`, a sheet's `stated` holds what the user says of its figures.
LIVES, AGES, RATES, UNIT = "lives", "ages", "rates", "unit"
NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02")
# UTF-32's marks begin with UTF-16's, so they go first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows of cells: stripped text or numbers, with "" for a blank.

    `stated` is what a publisher's format settles, so that no title need say it: `measure`, `sex`, `population`,
    `age_definition`, `exposure_type` and `edition`. If the sheet is used, `notes` go into the result's, and
    `cautions` are warnings too. `aside` is why it is not searched for experience unless the user names it.
    `remarks` are the notes on the file's other sheets. A publisher's own words have been allowed for already.
    """

    file: str
    rows: list[list[Any]]
    checksum: str
    name: str = ""
    delimiter: str = ""
    lines: Sequence[int] = ()
    hidden: bool = False
    stated: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    aside: str = ""
    origin: Callable[[int, int | None], str] | None = None
    # The (row, column) of each cell that is formatted as a percentage, or None if the format does not tell.
    percent_cells: Callable[[], frozenset[tuple[int, int]] | None] = frozenset
    # For a row, by column, each number format that shows words beside the figure, as 0.0"k" does.
    worded_formats: Callable[[int], dict[int, str]] = lambda _: {}
    remarks: tuple[str, ...] = ()
    is_publishers: bool = False
    # Words whose meaning the user has given.
    explained: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.file}, sheet {self.name!r}" if self.name else self.file

    def place(self, row: int, column: int | None = None) -> str:
        """Where a user would look for this cell."""
        if self.origin is not None:
            return self.origin(row, column)
        if self.name:
            return f"{self}, row {row + 1}" if column is None else f"{self}, cell {column_letters(column)}{row + 1}"
        where = f"line {self.lines[row]}" if self.lines else f"row {row}"
        return f"{self}, {where}" + ("" if column is None else f", column {column + 1}")

    def rewritten(self, rows: list[list[Any]], origins: Sequence[int], **stated: Any) -> "Sheet":
        """This sheet with other rows. Messages point to the rows that they came from, which `origins` lists."""
        return replace(
            self,
            rows=rows,
            # Split already, so a gap between words no longer means anything.
            delimiter="," if self.delimiter == "," else "",
            stated={**self.stated, **stated},
            origin=lambda row, _: self.place(origins[max(row, 0)]),
            percent_cells=frozenset,
            worded_formats=lambda _: {},
        )


def shown(path: str | PathLike[str]) -> str:
    """A file's name as it stands in messages and results: no folders, and always valid text."""
    return Path(path).name.encode(errors="replace").decode()


def read_bytes(path: str | PathLike[str]) -> bytes:
    """A file's content, within the size limit."""
    try:
        with open(Path(path).expanduser(), "rb") as file:
            too_big = file.seekable() and file.seek(0, io.SEEK_END) > limits.FILE_BYTES
            if file.seekable():
                file.seek(0)
            content = b"" if too_big else file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if too_big or len(content) > limits.FILE_BYTES:
        raise LimitError(f"{shown(path)} is larger than the limit of {limits.FILE_BYTES >> 20} MiB.")
    return content


def is_netcdf(source: object) -> bool:
    """Whether this names a netCDF file, by its content."""
    if not isinstance(source, str | PathLike) or not is_file(source):
        return False
    try:
        with open(Path(source).expanduser(), "rb") as file:
            return file.read(4) in NETCDF_MARKS
    except OSError:
        return False


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """A file of settings, as any editor saves it."""
    try:
        return tomllib.loads(decode(read_bytes(path), shown(path)).replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f'{shown(path)}: {error}. Rates and file names need quotation marks, as in "1.5%".') from None


def is_file(path: str | PathLike[str]) -> bool:
    """Whether a name is that of a file. Text that cannot be a path is not."""
    try:
        return Path(path).expanduser().is_file()
    except (OSError, ValueError, RuntimeError):
        return False


def open_sheets(source: Source) -> list[Sheet]:
    """Every sheet of a workbook, or the single sheet of a text file or DataFrame."""
    if isinstance(source, pd.DataFrame):
        return [_frame_sheet(source)]
    if not isinstance(source, str | PathLike):
        raise InputError(f"Expected a file's path or a DataFrame; got {type(source).__name__}.")
    return sheets_of(read_bytes(source), shown(source))


def sheets_of(content: bytes, file: str) -> list[Sheet]:
    """Split a file's content. Its format is told from the content, whatever the name says."""
    checksum = hashlib.sha256(content).hexdigest()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(content, file, checksum)
    text = decode(content, file)
    if re.match(r"\s*<(!doctype|html|head|body|\?xml|script|meta|!--|table)", text, re.IGNORECASE):
        raise InputError(f"{file} is a web page, such as a saved login page, not data. Log in and download it again.")
    return [_text_sheet(text, file, checksum)]


def decode(content: bytes, file: str) -> str:
    """Text by its mark, else UTF-8, else the Windows code page. Figures read the same in every code page."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    head = content[:2000]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{file} is not valid {encoding.upper()} text: it is damaged or cut short.") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").replace("\r\n", "\n").rstrip("\x1a\0")
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text)
    if not text or text.isspace():
        raise InputError(f"{file} is empty.")
    if "\0" in text:
        raise InputError(f"{file} is neither text nor an Excel workbook. If it is compressed, unpack it first.")
    return text


def _text_sheet(text: str, file: str, checksum: str) -> Sheet:
    if stated := re.match(r'"?sep=(.)"?[^\S\n]*$', text, re.MULTILINE):
        delimiter, text = stated[1], text[stated.end() :]
    else:
        delimiter = delimiter_of(text)
    # A figure takes two characters or more, with its delimiter.
    if len(text) > 2 * limits.GRID_CELLS:
        check_text(text, delimiter, file)
    lines = text.split("\n")
    if delimiter == " ":
        rows = [[cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] for line in lines]
        return Sheet(file, rows, checksum, "", delimiter, range(1, len(rows) + 1))
    rows, numbers = [], []
    try:
        reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
        start = 1
        for row in reader:
            if reader.line_num > start and any(
                delimiter in cell and re.search(r"\n.*\d[^a-zA-Z]{6}", cell) for cell in row
            ):
                raise csv.Error("a quotation mark is not closed, so later rows would be lost")
            rows.append([cell.strip() for cell in row])
            numbers.append(start)
            start = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(f"{file}, line {numbers[-1] + 1 if numbers else 1}: {error}.") from None
    if "'" in text and "format_version" in rows[0]:
        rows = [[restored(cell) for cell in row] for row in rows]
    return Sheet(file, rows, checksum, "", delimiter, numbers)


def _workbook(content: bytes, file: str, checksum: str) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if content.startswith(b"PK"):
        check_zipped(content, file)
    else:
        check_xls(content, file)
    sheets = []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for info in book.sheets_metadata:
            if info.typ == SheetTypeEnum.WorkSheet:
                cells = book.get_sheet_by_name(info.name).to_python(skip_empty_area=False)
                rows = [[c if type(c) is float else _plain(c) for c in row] for row in cells]
                hidden = info.visible != SheetVisibleEnum.Visible
                formats = cache(partial(_percent_cells, content, info.name))
                sheet = Sheet(file, rows, checksum, info.name, hidden=hidden, percent_cells=formats)
                sheets.append(replace(sheet, worded_formats=partial(_worded_formats, content, info.name)))
    except BaseException as error:
        # The reader is written in Rust, and its panics are not Exceptions.
        if isinstance(error, KeyboardInterrupt | SystemExit):
            raise
        raise InputError(f"{file} cannot be opened as a workbook ({error}). Is it damaged or protected?") from None
    return sheets


def _percent_cells(content: bytes, name: str) -> frozenset[tuple[int, int]] | None:
    """Read only when a header speaks of percent, since the fast reader gives no formats."""
    from openpyxl import load_workbook

    def is_percent(form: str | None) -> bool:
        return "%" in re.sub(r'"[^"]*"|\\.', "", form or "")

    try:
        page = load_workbook(io.BytesIO(content), read_only=True)[name]
        page.reset_dimensions()
        cells = (cell for row in page.iter_rows() for cell in row if cell.value is not None)
        return frozenset((cell.row - 1, cell.column - 1) for cell in cells if is_percent(cell.number_format))
    except Exception:  # openpyxl refuses the other kinds of workbook in many ways.
        return None


def _worded_formats(content: bytes, name: str, row: int) -> dict[int, str]:
    """The slow reader is used only if the workbook's list of formats has one with words."""
    try:
        styles = zipfile.ZipFile(io.BytesIO(content)).read("xl/styles.xml").decode()
        if not any(_is_worded(unescape(form)) for form in re.findall(r'formatCode="([^"]*)"', styles)):
            return {}
        from openpyxl import load_workbook

        page = load_workbook(io.BytesIO(content), read_only=True)[name]
        page.reset_dimensions()
        cells = next(page.iter_rows(min_row=row + 1, max_row=row + 1))
        return {column: cell.number_format for column, cell in enumerate(cells) if _is_worded(cell.number_format or "")}
    except Exception:  # The other kinds of workbook fail in many ways.
        return {}


def _is_worded(form: str) -> bool:
    """A comma after the last digit divides the figure that is shown, so that 12000 is 12k and means what it says."""
    literal = "".join(re.findall(r'"[^"]*"|\\.', form))
    return bool(re.search(r"[^\W\d_]", literal)) and not re.search(r"[0#],(?![0#])", form)


def _frame_sheet(frame: pd.DataFrame) -> Sheet:
    check_frame(frame)
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    if any(frame.index.names) or not any(isinstance(name, str) and not name.isdigit() for name in header):
        header = [name or "" for name in frame.index.names] + header
        rows = [[*key, *row] for key, row in zip(frame.index.to_frame().to_numpy().tolist(), rows, strict=True)]
    rows = [[_plain(cell) for cell in row] for row in [header, *rows]]
    return Sheet("DataFrame", rows, hashlib.sha256(repr(rows).encode()).hexdigest())


def _plain(cell: object) -> str | float:
    if isinstance(cell, float) or (isinstance(cell, int) and not isinstance(cell, bool) and abs(cell) < 2**63):
        return float(cell)
    return str(cell).strip()


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)
