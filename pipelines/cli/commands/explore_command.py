"""mortlab explore."""

import socket
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....core.errors import InputError
from .. import terminal
from ..options.common import flag, text

if TYPE_CHECKING:
    from ...explore.shelf import Shelf

_DATA = "Deaths and exposures for the second tab, or a refresh's folder to offer as a basis."


def explore(
    data: Annotated[list[Path] | None, typer.Argument(metavar="[DATA]...", help=_DATA, show_default=False)] = None,
    basis: Annotated[
        list[Path] | None,
        text("FILE", "A basis's .toml file to open on; or a projection or a refresh's folder to offer. May repeat."),
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any that is free.")] = 0,
    no_browser: Annotated[bool, flag("--no-browser", "Print the address, and do not open it.")] = False,
) -> None:
    """Open a local web page in which to change a basis and look.

    It needs the extra mortlab[explore], and answers only this machine. Ctrl+C stops it.

    \b
    Example:
      mortlab explore run ew.csv --basis official.xlsx
      mortlab explore --basis old.toml --basis new.toml
    """
    if find_spec("shiny") is None:
        raise InputError('The page needs the extra mortlab[explore]. In a clone, run: pip install ".[explore]"')
    import webbrowser

    from ....core import limits
    from ...annual.folder import DEFAULTS
    from ...explore.guard import LOOPBACK
    from ...explore.script import File
    from ...explore.serving import serve

    for path in [*(data or []), *(basis or [])]:
        if not path.exists():
            raise InputError(f"{path} does not exist.")
    folders = [path for path in data or [] if (path / DEFAULTS).exists()]
    files = [File(path, str(path)) for path in data or [] if path not in folders]
    shelf = _shelf([*folders, *(basis or [])])
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(f"Port {port} cannot be used: {error.strerror}. Choose another with --port.") from None
    with listener:
        address = f"http://{LOOPBACK}:{listener.getsockname()[1]}"
        print(f"mortlab is at {address}. Ctrl+C stops it.", flush=True)
        if not no_browser and not webbrowser.open(address):
            terminal.say("No browser could be started, so open that address yourself.")
        serve(listener, shelf, files, limits.FILE_BYTES)


def _shelf(paths: list[Path]) -> "Shelf":
    """The bases and projections in some files and folders, and the folders' base tables."""
    from ...annual.folder import BASE_TABLE, checked_defaults
    from ...basis.basis_file import is_basis_file
    from ...explore.basis_controls import SIDES
    from ...explore.script import File
    from ...explore.shelf import Shelf, key_of, opened_from, source_in

    shelf = Shelf()
    bases = [path for path in paths if is_basis_file(path)]
    if len(bases) > len(SIDES):
        raise InputError(f"The page compares two bases, and {len(bases)} were given: {', '.join(map(str, bases))}.")
    # One file opens on both sides, so that either can be changed and set against it.
    for side, path in zip(SIDES, bases * 2, strict=False):
        shelf.opened[side] = opened_from(File(path, str(path)), side)
    for path in (path for path in paths if path not in bases):
        rates, table = (File(file, str(file)) for file in (checked_defaults(path), path / BASE_TABLE))
        shelf.sources[key_of(rates)] = source_in(rates)
        if table.path.exists():
            shelf.tables[key_of(table)] = table
    return shelf
