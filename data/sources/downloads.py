"""The ONS workbook and its later editions, in the user's cache."""

import hashlib
import io
import os
import ssl
import sys
import time
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from ...core import limits
from ...core.errors import InputError, LimitError, MortlabError, OutputError, warn
from ...core.wording import Option
from ..reading.sheets import read_bytes
from ..writing.atomic import write_files

WORKBOOK = "MF_ewuksyoadeathspopdata_tcm77-427952.xlsx"
URL = (
    "https://raw.githubusercontent.com/JonMinton/danny_elderly_mort/"
    f"0250abef7eb0af9cfebd4e859a301bfa999332d5/workbook/{WORKBOOK}"
)
SHA256 = "c0e39e51b013dee8319c67be99367a409dd007f9ade4a25dac95dc974b1572d7"


class Pinned(NamedTuple):
    """A public copy of an ONS file, at one commit of a GitHub repository."""

    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def url(self) -> str:
        return f"https://raw.githubusercontent.com/{self.repository}/{self.commit}/{self.path}"


# In the order in which they are assembled, after the workbook: deaths to 2019 and 2024, then population to 2022,
# 2023 and 2024.
LATER_EDITIONS = (
    Pinned(
        "OxfordDemSci/Excess-Deaths",
        "e0ba2db4bea65db8097bb037fc00b994ce9fca01",
        "Data/finalreftables2019.xlsx",
        "bc6ba189dd1a9972d93b0f56679a489f05cd5a763a924ffc37bbffb6b80a4d82",
    ),
    Pinned(
        "temidataspot/uk-mortality",
        "7bbf508bf928b48da25e3c422cf048232c455386",
        "data/data/processed/deaths_by_age_marital.csv",
        "aebda1eb78772babe1e967afb9112999ccc9d668a734c1d4af9fea459c44b8fa",
    ),
    Pinned(
        "HubertWojcik10/HubertWojcik10.github.io",
        "c37a7610bff11d80807c3dbe07b53250e3ac6489",
        "data/ukpopulationestimates18382022.xlsx",
        "5159ffd16609721b512518a2688f30f8486ad85382b91c89d675a914e4e34728",
    ),
    Pinned(
        "nhs-r-community/NHSRdatasets",
        "7fe35a54a3aa380ad6008d872ae465d092aa11b0",
        "data/ons_uk_population_2023.rda",
        "7fbe567b400cf4eb871f01b750bba10c7913b98646376a81ada1539cf7775613",
    ),
    Pinned(
        "hay-idd/influenza_H3N2_k_clade",
        "88c85d68489bc1ed32cd0943cc5671507192b19e",
        "data/mye24tablesuk.xlsx",
        "f78d50e8d77fe5ed9d04667d6875aefcf62b56380af7aceb2e90dce067981526",
    ),
)
# Seconds before each further attempt.
_WAITS = (0.5, 1.0, 2.0)
# Timed out, too many requests, and a server's or gateway's passing faults.
_TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)


def cached_path() -> Path:
    """Where the workbook is kept: in $MORTLAB_CACHE, or else in the system's cache folder."""
    import pooch

    return Path(os.environ.get("MORTLAB_CACHE") or pooch.os_cache("mortlab")) / WORKBOOK


def ons_workbook() -> Path:
    """The ONS workbook that `download` fetched.

    Returns
    -------
    pathlib.Path
        The file in the cache.

    Raises
    ------
    InputError
        If it has not been fetched. The message says how.
    """
    if not (path := cached_path()).is_file():
        raise InputError(
            f"This needs the ONS deaths and population. Run `mortlab download`, or give {Option('data', 'FILE')}."
        )
    return path


def download(url: str = URL, sha256: str = SHA256) -> Path:
    """Fetch the ONS workbook (England & Wales and UK, 1961-2014) into the cache.

    The file is checked against `sha256` before it replaces anything. A good copy is not fetched again.
    A lost connection or a busy server is tried four times in all.

    Parameters
    ----------
    url : str, optional
        Its address, or its path on this machine. By default, that of a public copy.
    sha256 : str, optional
        Its checksum, in hexadecimal. By default, the 2015 edition's.

    Returns
    -------
    pathlib.Path
        The file in the cache.

    Raises
    ------
    InputError
        If it cannot be fetched, or its checksum differs.
    """
    return _kept(url, sha256, cached_path(), f"give it with {Option('data')} or save it")


def download_editions(mirror: str | PathLike[str] | None = None) -> list[Path]:
    """Fetch the ONS workbook and the later files that take England & Wales to 2024, for `pipelines.assemble`.

    Each is checked against its pinned checksum, and a good copy is not fetched again. The addresses are those of
    public copies, and are untried.

    Parameters
    ----------
    mirror : str or path, optional
        A folder that holds the same files under the same names, to use instead: its path, or its file://, http:// or
        https:// address.

    Returns
    -------
    list of pathlib.Path
        The files in the cache, in the order in which to assemble them. One of the later files that cannot be fetched is
        left out, with a warning.

    Raises
    ------
    InputError
        If the mirror is not a folder, or the workbook cannot be fetched.
    """
    return [download(URL if mirror is None else at_mirror(mirror, WORKBOOK)), *download_later(mirror)]


def download_later(mirror: str | PathLike[str] | None) -> list[Path]:
    """Those of the later editions that can be had."""
    paths = []
    for file in LATER_EDITIONS:
        url = file.url if mirror is None else at_mirror(mirror, file.name)
        try:
            paths.append(_kept(url, file.sha256, cached_path().with_name(file.name), "save it"))
        except MortlabError as error:
            warn(str(error))
    return paths


def at_mirror(mirror: str | PathLike[str], name: str) -> str:
    """Where a mirror has the file of this name."""
    place = os.fspath(mirror)
    if (folder := _on_this_machine(place)) is None:
        return f"{place.rstrip('/')}/{name}"
    if not place or not os.path.isdir(folder):
        raise InputError(
            f"The mirror '{place}' is neither a folder nor an address that starts with http:// or https://."
        )
    return str(folder / name)


def _on_this_machine(place: str) -> Path | None:
    """The path that this names, unless it is a web address."""
    from urllib.request import url2pathname

    if place.lower().startswith(("http://", "https://")):
        return None
    if not place.lower().startswith("file:"):
        return Path(os.path.expanduser(place))
    try:
        _, host, path, *_ = urlsplit(place, allow_fragments=False)
        if host.lower() in ("", "localhost"):
            return Path(url2pathname(path))
        if sys.platform == "win32":
            return Path(url2pathname(f"//{host}{path}"))
    except (OSError, ValueError) as error:
        raise InputError(f"{place} is not the address of a file: {error}.") from None
    raise InputError(f"{place} names another machine, {host}. For this one, start with file:/// or give the path.")


def ons_editions() -> list[Path]:
    """All the downloaded files, oldest first, or an error that says how to get them."""
    workbook = cached_path()
    if missing := missing_editions():
        raise InputError(
            f"The cache at {workbook.parent} has no good copy of {', '.join(missing)}. Run `mortlab download`, or name "
            "the files to assemble."
        )
    return [workbook, *(workbook.with_name(file.name) for file in LATER_EDITIONS)]


def missing_editions() -> list[str]:
    """The names of the files that the cache has no good copy of."""
    workbook = cached_path()
    later = [file.name for file in LATER_EDITIONS if not _is_good(workbook.with_name(file.name), file.sha256)]
    return later if workbook.is_file() else [WORKBOOK, *later]


def _is_good(path: Path, sha256: str) -> bool:
    try:
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == sha256.lower()
    except OSError as error:
        raise OutputError(f"The cache at {path.parent} cannot be used: {error.strerror}.") from None


def _kept(url: str, sha256: str, path: Path, remedy: str) -> Path:
    if _is_good(path, sha256):
        return path
    local = _on_this_machine(os.fspath(url))
    try:
        content = _fetch_patiently(url) if local is None else read_bytes(local)
    except (OSError, ValueError) as error:
        problem = str(error) if local else f"Could not download {url} ({error})."
        raise InputError(f"{problem} Fetch it another way, and {remedy} as {path}.") from None
    if (found := hashlib.sha256(content).hexdigest()) != sha256.lower():
        raise InputError(f"{url} gave a file with checksum {found}, not {sha256}. It was not kept.")
    write_files({path: content}, force=True)
    return path


class _Received(io.BytesIO):
    """A download, held in memory within the limit on a file's size."""

    def write(self, chunk: Any) -> int:
        if self.tell() + len(chunk) > limits.FILE_BYTES:
            raise LimitError(f"it is larger than the limit of {limits.FILE_BYTES >> 20} MiB")
        return super().write(chunk)


def _fetch(url: str) -> bytes:
    import pooch

    received = _Received()
    pooch.HTTPDownloader(timeout=60, chunk_size=2**16)(url, received, None)
    return received.getvalue()


def _fetch_patiently(url: str) -> bytes:
    for wait in _WAITS:
        try:
            return _fetch(url)
        except OSError as error:
            if not _is_transient(error):
                raise
        time.sleep(wait)
    return _fetch(url)


def _is_transient(error: OSError) -> bool:
    if (response := getattr(error, "response", None)) is not None:
        return response.status_code in _TRANSIENT_STATUSES
    # A malformed address is also a ValueError. So is an untrusted certificate, which comes wrapped.
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__context__
    return cause is None and not isinstance(error, ValueError)
