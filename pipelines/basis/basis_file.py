"""A basis as a TOML file, which names its inputs from its own folder and records their checksums."""

import datetime as dt
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...core.dates import parse_date
from ...core.errors import InputError, MortlabError, MortlabWarning, OutputError, did_you_mean, warn
from ...core.requests import a_file, given, rows_of
from ...core.wording import as_argument, spelt_by
from ...data.format_version import FORMAT_VERSION, check_version
from ...data.reading.read_options import relative
from ...data.reading.sheets import read_bytes, read_toml, shown
from ...projector.parameter_files import files_named_in
from ..annual.folder import DEFAULTS
from .basis_request import PROJECTIONS, SECTIONS, B, BasisRequest, with_settings
from .table_request import ROLES

_REQUESTS = (*PROJECTIONS, *ROLES, "pension")
_TOP_LEVEL = (*rows_of(BasisRequest), "sex")


def is_basis_file(name: object) -> bool:
    return isinstance(name, str | os.PathLike) and Path(name).suffix.lower() == ".toml"


def read_basis(empty: B, path: str | os.PathLike[str]) -> B:
    """The basis in a file. Each input that has changed since it was saved is warned of."""
    file, folder, document = shown(path), a_file(path, Path()).parent, read_toml(path)
    check_version(document.pop("format_version", FORMAT_VERSION), file)
    checksums = document.pop("checksums", {})
    try:
        _require_its_own_keys(document, checksums)
        with spelt_by(as_argument):
            basis = with_settings(empty, document, folder)
        if basis.date is not None:
            parse_date(basis.date, "date")
    except MortlabError as error:
        raise type(error)(f"{file}: {error}") from None
    for name, saved in checksums.items():
        source = a_file(name, folder)
        if source.is_file() and _checksum(source) != saved:
            warn(
                f"{name} has changed since {file} was saved, so the figures may differ from those then.", MortlabWarning
            )
    return basis


def _require_its_own_keys(document: Mapping[str, Any], checksums: object) -> None:
    """A flag's name, such as long_term, belongs in its section; and a section is not a plain value."""
    for key, value in {**document, "checksums": checksums}.items():
        if key in (*SECTIONS, "checksums") and not isinstance(value, Mapping):
            raise InputError(f"{key} must be a section, [{key}]; got {value!r}.")
        if key not in (*_TOP_LEVEL, *SECTIONS, "checksums"):
            hint = did_you_mean(key, [*_TOP_LEVEL, *SECTIONS]) or f" Its sections are {', '.join(SECTIONS)}."
            raise InputError(f"{key!r} is not a key at the top of a basis.{hint}")


def basis_text(basis: BasisRequest, folder: Path) -> str:
    """The file, for this folder."""
    reading: dict[str, Any] = {}
    for entry in basis.reading.entries:
        reading.setdefault(entry.name, []).append(entry.spelt(folder))
    sections: dict[str, Mapping[str, Any]] = {"": {"format_version": FORMAT_VERSION, **given(basis)}}
    sections |= {name: given(getattr(basis, name)) for name in _REQUESTS if getattr(basis, name) is not None}
    sections["reading"] = {name: values if values[1:] else values[0] for name, values in reading.items()}
    paragraphs = [
        [*([f"[{name}]"] if name else []), *(f"{key} = {_toml(key, value, folder)}" for key, value in keys.items())]
        for name, keys in sections.items()
        if keys or name == "spouse_projection"
    ]
    if files := dict.fromkeys(files_of(basis)):
        checksums = (f"{_quoted(relative(file, folder))} = {_quoted(_checksum(file))}" for file in files)
        paragraphs.append(["[checksums]", *checksums])
    return "\n\n".join("\n".join(lines) for lines in paragraphs) + "\n"


def files_of(basis: BasisRequest) -> Iterator[Path]:
    """Every file that the basis rests on."""
    for request in filter(None, (getattr(basis, name) for name in _REQUESTS)):
        for name, value in given(request).items():
            for path in (part for part in (value if name == "data" else [value]) if isinstance(part, Path)):
                if path.is_dir():
                    yield from sorted(filter(Path.is_file, path.iterdir())) if name == "data" else [path / DEFAULTS]
                else:
                    yield path
                    yield from files_named_in(path) if name == "parameters" else ()


def _checksum(file: Path) -> str:
    return hashlib.sha256(read_bytes(file)).hexdigest()


def _toml(key: str, value: Any, folder: Path) -> str:
    if key in ("date", "timing_date"):
        return parse_date(value, key).isoformat()
    if isinstance(value, Path):
        name = relative(value, folder)
        # With no suffix, it could be taken for a projection's name.
        return _quoted(name if (value.suffix and value.is_file()) or name.startswith(".") else f"./{name}")
    if isinstance(value, tuple):
        return f"[{', '.join(_toml(key, 'core' if part is None else part, folder) for part in value)}]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{sex} = {_toml(key, part, folder)}" for sex, part in value.items()) + " }"
    if isinstance(value, str | bool | int | float | dt.date):
        return _quoted(value)
    raise OutputError(
        f"The basis's {key} is a {type(value).__name__} in memory, and a file can only name other files. Save it with "
        "data.save, and give its path."
    )


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
