"""Only this page, in a browser on this machine, may reach the server."""

import base64
import hashlib
import json
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
# The documented key under which Shiny says where it has put an upload.
UPLOAD_PATH = "datapath"


@dataclass(frozen=True)
class Guard:
    """Refuses other hosts and origins, oversized uploads and paths, and lets the page load nothing from elsewhere."""

    app: ASGIApp
    port: int
    most_bytes: int
    html: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        headers = Headers(scope=scope)
        refusal = self._refusal(scope, headers)
        if refusal and scope["type"] == "websocket":
            return await send({"type": "websocket.close", "code": 1008})
        if refusal:
            return await refusal(scope, receive, send)

        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_policy(headers["host"], self.html))
            await send(message)

        async def without_paths() -> Message:
            message = await receive()
            return _without_paths(message) if message["type"] == "websocket.receive" else message

        await self.app(scope, without_paths, with_policy)

    def _refusal(self, scope: Scope, headers: Headers) -> PlainTextResponse | None:
        host = headers.get("host")
        # Another name for this address would let another site's page pass as this one.
        if host not in (f"{LOOPBACK}:{self.port}", f"localhost:{self.port}"):
            return PlainTextResponse(f"mortlab answers only at http://{LOOPBACK}:{self.port}.", 403)
        # A browser leaves the origin out only of a plain read.
        is_read = scope.get("method") in ("GET", "HEAD")
        is_own = headers.get("origin") == f"http://{host}" or (is_read and "origin" not in headers)
        if not is_own:
            return PlainTextResponse("mortlab answers only its own page.", 403)
        length = headers.get("content-length", "")
        if scope.get("method") == "POST" and not (length.isdecimal() and int(length) <= self.most_bytes):
            return PlainTextResponse(f"The limit for a file is {self.most_bytes >> 20} MB.", 413)
        return None


def _without_paths(message: Message) -> Message:
    """A browser's message, less any claim to say where an upload is. One that cannot be checked ends the visit."""

    def checked(fields: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in fields.items() if key != UPLOAD_PATH}

    try:
        text = json.dumps(json.loads(message.get("text") or "", object_hook=checked))
    except (ValueError, RecursionError):
        return {"type": "websocket.disconnect", "code": 1008}
    return {"type": "websocket.receive", "text": text}


@cache
def _policy(host: str, html: str) -> dict[str, str]:
    """Of scripts within the page, only those that Shiny put there may run."""
    digests = (hashlib.sha256(script.encode()).digest() for script in re.findall(r"<script>(.*?)</script>", html, re.S))
    scripts = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
    sources = f"default-src 'self'; script-src 'self' {scripts}; connect-src 'self' ws://{host}; img-src 'self' data:"
    return {
        "content-security-policy": f"{sources}; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'",
        "x-content-type-options": "nosniff",
        "referrer-policy": "same-origin",
    }
