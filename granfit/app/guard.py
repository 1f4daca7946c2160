"""Keeps out everyone but the user's own browser.

Any web page can send requests to a loopback port, and so can the computer's other users. So every path of
the app, its socket and uploads too, starts with a random token. A cookie would not do, since a browser also
sends it to whatever listens on another port.
"""

from __future__ import annotations

import secrets

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from granfit.importers.formats.grid import MOST_BYTES

LOOPBACK = "127.0.0.1"
_FORM_OVERHEAD_BYTES = 1_000_000
_NEEDS_TOKEN = "Open the whole address that `granfit app` printed. It is new each time the app starts."
_SENT_WITH_EVERYTHING = {
    # The browser then asks nothing of any other address. NiceGUI needs inline and evaluated scripts.
    "Content-Security-Policy": "default-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; "
    "script-src 'self' 'unsafe-inline' 'unsafe-eval'; object-src 'none'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    # A link to a paper must not carry the token with it.
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}


def new_token() -> str:
    return secrets.token_hex(16)


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


class Guard:
    """Stands in front of `app`, which is mounted at /`token`."""

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token, self._root = app, token, f"http://{LOOPBACK}:{port}/"
        # A browser leaves out the usual port.
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}
        self._ticket: str | None = None

    @property
    def address(self) -> str:
        return f"{self._root}?token={self._token}"

    def address_for_one_visit(self) -> str:
        """For starting the browser, since other users can read a program's arguments."""
        self._ticket = new_token()
        return f"{self._root}?token={self._ticket}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_SENT_WITH_EVERYTHING)
            await send(message)

        own_answer = None if scope["type"] == "lifespan" else self._own_answer(scope)
        if own_answer and scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await (own_answer or self._app)(scope, receive, send_with_policy)

    def _own_answer(self, scope: Scope) -> Response | None:
        """A refusal, or the way in from the printed address. None lets the request through."""
        headers = Headers(scope=scope)
        hosts = headers.getlist("host")
        if len(hosts) != 1 or hosts[0] not in self._hosts:
            return PlainTextResponse(f"granfit answers only at {self._root}", 403)
        if any(origin != f"http://{hosts[0]}" for origin in headers.getlist("origin")):
            return PlainTextResponse("granfit takes no requests from other sites.", 403)
        if scope["path"] == "/" and self._admits(QueryParams(scope["query_string"]).get("token", "")):
            return RedirectResponse(f"/{self._token}/")
        if not _same(scope["path"].removeprefix("/").partition("/")[0], self._token):
            return PlainTextResponse(_NEEDS_TOKEN, 403)
        if "transfer-encoding" in headers:
            return PlainTextResponse("An upload must state its length.", 411)
        if int(headers.get("content-length", 0)) > MOST_BYTES + _FORM_OVERHEAD_BYTES:
            return PlainTextResponse(f"granfit imports up to {MOST_BYTES:,} bytes at a time.", 413)
        return None

    def _admits(self, given: str) -> bool:
        if self._ticket and _same(given, self._ticket):
            self._ticket = None
            return True
        return _same(given, self._token)
