"""Serves the app on the loopback address, until Ctrl-C."""

from __future__ import annotations

import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import ui

from granfit._util import platform
from granfit._util.errors import GranfitError
from granfit.app.backend import Backend
from granfit.app.guard import LOOPBACK, Guard, new_token
from granfit.app.routes import add_pages
from granfit.workspace import Workspace

# A tab keeps its work in progress for this long while the browser puts it to sleep.
_RECONNECT_S = 600
_CLOSING_S = 2
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">'
    '<path d="M1 3Q10 3 14 14" fill="none" stroke="#005c90" stroke-width="3"/></svg>'
)


def serve(workspace: Workspace, port: int, open_browser: bool, announce: Callable[[str], None]) -> None:
    """Port 0 takes any free one. `announce` is given the address, which answers from then on."""
    with (
        _listening(port) as listener,
        tempfile.TemporaryDirectory(prefix="granfit-app-", ignore_cleanup_errors=True) as scratch,
        closing(Backend(workspace, Path(scratch))) as backend,
    ):
        token = new_token()
        guard = Guard(_site(backend, token), listener.getsockname()[1], token)
        backend.prepare()
        announce(guard.address)
        if open_browser:
            # Some browsers' commands return only when the browser is closed.
            threading.Thread(
                target=webbrowser.open, args=[guard.address_for_one_visit()], daemon=True
            ).start()
        settings = uvicorn.Config(
            guard, log_level="error", proxy_headers=False, timeout_graceful_shutdown=_CLOSING_S
        )
        with platform.interrupted_by_termination(), suppress(KeyboardInterrupt):
            uvicorn.Server(settings).run([listener])


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise GranfitError(
            f"Port {port} cannot be used: {error.strerror}. Give --port another, or leave it out."
        ) from None


def _site(backend: Backend, token: str) -> FastAPI:
    add_pages(backend)
    site = FastAPI(openapi_url=None)
    ui.run_with(
        site,
        mount_path=f"/{token}",
        title="granfit",
        favicon=_ICON,
        language="en-US",
        reconnect_timeout=_RECONNECT_S,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    return site
