"""The app on a workspace, in a tab of Chromium. It needs Playwright, which the `test` extra brings."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright


@contextmanager
def app_in_browser(workspace: Path) -> Iterator[Page]:
    """The tab shows the first page."""
    command = [sys.executable, "-m", "granfit", "app", "--no-browser"]
    with (
        subprocess.Popen(command, cwd=workspace, stdout=subprocess.PIPE, encoding="utf-8") as app,
        sync_playwright() as playwright,
    ):
        try:
            assert app.stdout
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.goto(app.stdout.readline().strip())
            yield page
        finally:
            app.terminate()
