"""The command that starts the app."""

from importlib.util import find_spec
from typing import Annotated

import typer

from granfit._util.errors import GranfitError, missing_extra
from granfit.cli.shared import opened, option, say

_PORTS = range(65536)


def app(
    context: typer.Context,
    port: Annotated[int, option("Listen on this port; any free one by default.", "N")] = 0,
    no_browser: Annotated[bool, option("Only print the address.", None, "--no-browser")] = False,
) -> None:
    """Import, digitize, correct and look at trends in your browser."""
    if port not in _PORTS:
        raise GranfitError(f"There is no port {port}. Give --port a number from 1024 to {_PORTS[-1]}.")
    workspace = opened(context)
    if not find_spec("nicegui"):
        raise missing_extra("The app", "app", "nicegui>=4.2")
    from granfit.app.server import serve

    def announce(address: str) -> None:
        print(address, flush=True)
        say(f"The app is working on {workspace.path}. Keep its address to yourself. Ctrl-C stops it.")

    serve(workspace, port, not no_browser, announce)
