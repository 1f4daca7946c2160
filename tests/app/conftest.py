"""The real command on a workspace, and Chromium's tabs on it."""

import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import pytest


class RunningApp(NamedTuple):
    process: subprocess.Popen
    address: str
    log: Path

    @property
    def origin(self):
        return f"http://{urlsplit(self.address).netloc}"

    @property
    def token(self):
        return self.address.rpartition("=")[2]

    def url(self, path="/"):
        return f"{self.origin}/{self.token}{path}"


@pytest.fixture
def start_app(tmp_path_factory):
    """start_app(folder) runs `granfit app` there. A traceback in its log fails the test."""
    started = []

    def start(folder, *options):
        log = tmp_path_factory.mktemp("app") / "log.txt"
        with log.open("w") as errors:
            process = subprocess.Popen(
                [sys.executable, "-m", "granfit", "app", "--no-browser", *options],
                cwd=folder,
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
            )
        started.append(RunningApp(process, process.stdout.readline().strip(), log))
        assert started[-1].address, log.read_text(encoding="utf-8")
        return started[-1]

    yield start
    for app in started:
        app.process.terminate()
        app.process.communicate(timeout=60)
    for app in started:
        assert "Traceback" not in app.log.read_text(encoding="utf-8"), app.log.read_text(encoding="utf-8")


@pytest.fixture
def app(start_app, workspace):
    """The app on an empty workspace, which is the current folder. Pages see what the test adds to it."""
    return start_app(workspace.path)


@pytest.fixture
def open_page(browser):
    """open_page(app, "/import") gives a new tab. An error, a dialog or an outside request fails the test."""
    from playwright.sync_api import expect

    patience_ms = 60_000
    expect.set_options(timeout=patience_ms)
    faults = []

    def open_(app, path="/"):
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(patience_ms)
        own = (f"{app.origin}/", "data:", "blob:")
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda one: (one.type == "beforeunload" or faults.append(one), one.accept()))
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(app.url(path))
        page.wait_for_function("window.did_handshake")
        return page

    yield open_
    assert faults == []
