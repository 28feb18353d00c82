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
    from ...explore.bases import Shelf

_DATA = "Deaths and exposures for the second tab, or a refresh's folder to offer as a basis."


def explore(
    data: Annotated[list[Path] | None, typer.Argument(metavar="[DATA]...", help=_DATA, show_default=False)] = None,
    basis: Annotated[
        list[Path] | None, text("FILE", "A projection or a refresh's folder to offer. May repeat.")
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any that is free.")] = 0,
    no_browser: Annotated[bool, flag("--no-browser", "Print the address, and do not open it.")] = False,
) -> None:
    """Open a local web page in which to change a basis and look.

    It needs the extra mortlab[explore], and answers only this machine. Ctrl+C stops it.

    \b
    Example:
      mortlab explore run ew.csv --basis official.xlsx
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
    """The projections in some files and folders, and the folders' base tables."""
    from ...annual.folder import BASE_TABLE, checked_defaults
    from ...explore.bases import Shelf, key_of, source_in
    from ...explore.script import File

    shelf = Shelf()
    for path in paths:
        rates, table = (File(own, str(own)) for own in (checked_defaults(path), path / BASE_TABLE))
        shelf.sources[key_of(rates)] = source_in(rates)
        if table.path.exists():
            shelf.tables[key_of(table)] = table
    return shelf
