"""The files of a refresh's folder, and the check that they are all of one run.

The manifest is put in place first and the netCDF files last. A write that stops in between therefore leaves a
netCDF file that the manifest does not describe, whatever the folder held before.
"""

import hashlib
import io
import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import xarray as xr

from ... import data
from ...core.errors import InputError, MortlabWarning, warn
from ...core.wording import Option
from ...data.format_version import check_version, stamp
from ...data.reading.sheets import read_bytes

MANIFEST = "refresh_manifest.json"
DEFAULTS, EXPERIENCE, BASE_TABLE = "defaults.nc", "experience.nc", "base_table.nc"
BASIS = "sample_basis.zip"
RATES, REPORT, TABLES = "initial_rates.csv", "report.html", "tables.xlsx"
# mortlab reads these back, so they must be as the run wrote them. The others are the user's to edit or delete.
_READ_BACK = (BASIS, BASE_TABLE, EXPERIENCE, DEFAULTS)
_FOR_PEOPLE = (RATES, REPORT, TABLES)
_LAST_FORMAT_WITHOUT_MANIFEST = 1


def with_manifest(contents: Mapping[str, bytes | None]) -> dict[str, bytes | None]:
    """A run's files and their manifest, in the order to write them. None stands for a file that it does not have."""
    ordered = {name: contents.get(name) for name in (*_FOR_PEOPLE, *_READ_BACK)}
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in ordered.items() if content is not None}
    manifest = json.dumps({**stamp(), "sha256": digests}, indent=2) + "\n"
    return {MANIFEST: manifest.encode(), **ordered}


def checked_defaults(path: Path) -> Path:
    """The file of initial rates that a path means. If it is a refresh's, the folder must hold one run."""
    file = path / DEFAULTS if path.is_dir() else path
    if file.name.lower() == DEFAULTS and file.is_file():
        if (file.parent / MANIFEST).exists():
            _check_against_manifest(file.parent)
        elif (file.parent / EXPERIENCE).exists():
            _check_without_manifest(file.parent)
    return file


def check_whole_run(folder: str | PathLike[str]) -> list[str]:
    """Refuse a folder that lacks part of a run, or mixes two. Returns a note of any file for people that changed."""
    path = Path(folder)
    for name in (DEFAULTS, EXPERIENCE):
        if not (path / name).is_file():
            raise InputError(f"{path} has no {name}, so is not the folder of an earlier refresh.")
    if not (path / MANIFEST).exists():
        _check_without_manifest(path)
        return []
    digests = _check_against_manifest(path)
    for name in (BASE_TABLE, BASIS):
        if name in digests and not (path / name).is_file():
            raise InputError(f"{path} has lost its {name}, so is not a whole refresh. Restore it, or refresh again.")
    edited = [name for name in _FOR_PEOPLE if _differs(path / name, digests)]
    if not edited:
        return []
    message = f"In the previous run's folder, {' and '.join(edited)} changed since. Only its .nc files are read."
    return [warn(message, MortlabWarning)]


def _check_against_manifest(folder: Path) -> dict[str, str]:
    """The manifest's checksums, once the netCDF files that are present are known to match them."""
    file = folder / MANIFEST
    content = read_bytes(file)
    try:
        manifest = json.loads(content)
        check_version(manifest["format_version"], str(file))
        digests = dict(manifest["sha256"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{file} is damaged, so the folder cannot be checked. Refresh again.") from None
    for name in _READ_BACK:
        if _differs(folder / name, digests):
            raise _mixed(folder, f"{name} is not the file that its manifest, {MANIFEST}, describes")
    return digests


def _check_without_manifest(folder: Path) -> None:
    """A folder of the first format has no manifest. It is refused only where it shows that it holds two runs."""
    stored = {name: data.load(folder / name) for name in (DEFAULTS, EXPERIENCE)}
    if any(_format_version(folder / name) > _LAST_FORMAT_WITHOUT_MANIFEST for name in stored):
        raise InputError(
            f"{folder} has lost its manifest, {MANIFEST}, so cannot be shown to hold one run. Restore it, or refresh "
            "again."
        )
    if difference := _difference(stored[DEFAULTS], stored[EXPERIENCE]):
        raise _mixed(folder, f"{DEFAULTS} and {EXPERIENCE} differ in their {difference}")
    if stranded := _stranded(folder):
        raise _mixed(folder, f"{stranded.name} was never put in place")


def _difference(initial: xr.Dataset, experience: xr.Dataset) -> str | None:
    """What shows that these rates were not fitted to this experience, if anything does."""
    try:
        settings = json.loads(initial.attrs["refresh"])
        ages, years = experience["age"].values.tolist(), experience["year"].values.tolist()
        pairs = {
            "last year": (initial.attrs["last_data_year"], years[-1]),
            "first year": (settings["first_year"], years[0]),
            "ages": (settings["ages"], [ages[0], ages[-1]]),
        }
    except (KeyError, ValueError, TypeError):
        pairs = {}  # Rates that were saved by hand do not say what they were fitted to.
    for name in ("population", "checksum"):
        if name in initial.attrs and name in experience.attrs:
            pairs[name] = initial.attrs[name], experience.attrs[name]
    if "sex" in initial.coords and "sex" in experience.coords:
        fitted, held = (set(dataset["sex"].values.ravel()) for dataset in (initial, experience))
        pairs["sex"] = fitted, fitted & held
    return next((name for name, (one, other) in pairs.items() if one != other), None)


def _stranded(folder: Path) -> Path | None:
    """A file that the last write staged and never renamed, although it had renamed its first, `defaults.nc`."""
    written = (folder / DEFAULTS).stat().st_mtime_ns
    for staged in sorted(folder.glob(".????????-[1-5].new")):
        first = staged.with_name(f"{staged.name.partition('-')[0]}-0.new")
        if not first.exists() and staged.stat().st_mtime_ns >= written:
            return staged
    return None


def _format_version(file: Path) -> float:
    with xr.open_dataset(io.BytesIO(read_bytes(file)), decode_cf=False) as stored:
        return float(stored.attrs["format_version"])


def _differs(file: Path, digests: Mapping[str, str]) -> bool:
    """Whether a file is present, but cannot be shown to be the one listed."""
    try:
        with open(file, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest() != digests.get(file.name)
    except FileNotFoundError:
        return False
    except OSError:
        return True


def _mixed(folder: Path, evidence: str) -> InputError:
    return InputError(
        f"{folder} does not hold one run: {evidence}. A refresh was stopped while writing it, or a file was "
        f"replaced. Refresh again, with {Option('force')}."
    )
