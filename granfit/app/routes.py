"""The pages, by their addresses."""

from __future__ import annotations

from collections.abc import Awaitable, Callable

from nicegui import ui

from granfit._util.errors import GranfitError
from granfit.app import collection_page, digitize_page, import_page, soil_page, trends_page
from granfit.app.backend import Backend
from granfit.app.frame import Frame, mendable

# A page waits its turn behind a slow download in another tab.
_PATIENCE_S = 300


def add_pages(backend: Backend) -> None:
    def page(path: str, title: str) -> ui.page:
        return ui.page(path, title=f"{title} · granfit", response_timeout=_PATIENCE_S)

    async def framed(section: str, show: Callable[..., Awaitable[None]], *arguments: object) -> None:
        try:
            await show(Frame(backend, section), *arguments)
        except (GranfitError, OSError) as error:
            ui.label(mendable(error)).classes("notice error")

    @page("/digitize", "Digitize")
    async def digitize(dataset: str | None = None) -> None:
        await framed("Digitize", digitize_page.show, dataset)

    @page("/trends", "Trends")
    async def trends() -> None:
        await framed("Trends", trends_page.show)

    @page("/", "Collection")
    async def collection() -> None:
        await framed("Collection", collection_page.show)

    @page("/import", "Import")
    async def importing() -> None:
        await framed("Import", import_page.show)

    @page("/soil/{soil_id}", "Soil")
    async def soil(soil_id: str) -> None:
        await framed("Collection", soil_page.show, soil_id)
