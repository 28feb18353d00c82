"""The server behind the page."""

import socket
from collections.abc import Sequence
from pathlib import Path

import uvicorn
from htmltools import HTMLDocument
from shiny import App, Inputs, Outputs, Session, reactive

from . import bases_tab, data_tab
from .controls import page
from .guard import Guard
from .script import File
from .shelf import Shelf
from .uploads import Uploads


def serve(listener: socket.socket, shelf: Shelf, files: Sequence[File], most_bytes: int) -> None:
    """Answer on a socket that is already listening, until interrupted."""

    def server(inputs: Inputs, _: Outputs, session: Session) -> None:
        visits_shelf, uploads = reactive.value(shelf), Uploads(session)
        data = data_tab.serve(inputs, session, visits_shelf, files, uploads)
        bases_tab.serve(inputs, session, visits_shelf, data, uploads)

    layout = page(shelf)
    app = App(layout, server, static_assets=Path(__file__).with_name("static"))
    guarded = Guard(app, listener.getsockname()[1], most_bytes, HTMLDocument(layout).render()["html"])
    config = uvicorn.Config(guarded, log_level="warning", proxy_headers=False, ws_per_message_deflate=False)
    uvicorn.Server(config).run([listener])
