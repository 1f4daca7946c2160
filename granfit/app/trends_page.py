"""The Trends page: the report's chart, beside what `correlate` says of the same points."""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from nicegui import events, ui

from granfit._util.errors import GranfitError
from granfit._util.file_names import portable
from granfit._util.files import PACKAGE
from granfit.app.backend import command
from granfit.app.frame import Frame
from granfit.workspace import Workspace
from granfit.workspace.figures import chart_of

_TEMPLATES = PACKAGE / "report" / "templates"
_USUAL_ORIGINS = ("published", "measured", "digitized")
_NOTHING_TO_DRAW = "No soil has both a value and a property yet. Import tests, and describe their soils."


class _Chart(ui.element, component="trend_chart.js"):
    def __init__(self) -> None:
        super().__init__()
        ui.add_css((_TEMPLATES / "chart.css").read_text(encoding="utf-8"))
        ui.add_head_html(f"<script>{(_TEMPLATES / 'chart.js').read_text(encoding='utf-8')}</script>")
        self.show(None)

    def show(self, values: dict[str, Any] | None) -> None:
        # As one text, since NiceGUI would run what stands under a key that starts with a colon.
        self._props["values"] = json.dumps(values, separators=(",", ":"))
        self.update()


class _Question(NamedTuple):
    """What `correlate` and `plot_parameter` are asked. `filters` are their keyword arguments."""

    y: str
    x: str
    filters: dict[str, Any]

    def command(self, verb: str, *more: str) -> str:
        options = [word for origin in self.filters["origins"] for word in ("--origin", origin)]
        options += ["--study", self.filters["study"]] if self.filters["study"] else []
        options += [f"--{name}" for name in ("undetermined", "mine") if self.filters[name]]
        return command(verb, self.y, self.x, *options, *more)

    def file_name(self, ending: str) -> str:
        return portable(f"{self.y}-{self.x}.{ending}")


def _question(choice: dict[str, Any], study: str | None, mine: bool) -> _Question | None:
    """None if no origin is ticked. Studies, papers' values and doubts are those of parameters alone."""
    is_parameter = not choice["measure"]
    usual, ticked = (
        [origin for origin in origins if is_parameter or origin != "published"]
        for origins in (_USUAL_ORIGINS, choice["origins"])
    )
    filters = {
        "origins": [] if ticked == usual else ticked,
        "study": study if is_parameter else None,
        "undetermined": is_parameter and choice["undetermined"],
        "mine": mine,
    }
    return _Question(choice["y"], choice["x"], filters) if ticked else None


async def show(frame: Frame) -> None:
    page = _TrendsPage(frame)
    frame.on_change(page.load)
    await page.load()


class _TrendsPage:
    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._choice: dict[str, Any] | None = None
        self._question: _Question | None = None
        with ui.row().classes("w-full items-center gap-6"):
            ui.label("Trends").classes("title")
            self._mine = ui.checkbox("Only my own data", on_change=self.load).props("dense")
            self._study = ui.select([], label="Study", on_change=self.load).props("dense").classes("w-40")
        self._empty = ui.label(_NOTHING_TO_DRAW).classes("notice")
        with ui.row().classes("w-full items-start gap-6"):
            self._chart = _Chart().style("flex: 2 1 36rem; min-width: 0; max-width: 55em")
            self._chart.on("choose", self._choose)
            with ui.column().classes("gap-2").style("flex: 1 1 20rem; min-width: 0") as self._side:
                self._add_answer()

    def _add_answer(self) -> None:
        self._figures = ui.label().classes("heading trend-figures")
        self._conclusion = ui.label().classes("trend-conclusion")
        with ui.column().classes("gap-0") as self._downloads:
            for label, endings, download in (
                ("Download the figure:", ("png", "pdf", "svg"), self._download_figure),
                ("Download the table:", ("xlsx", "csv"), self._download_table),
            ):
                with ui.row().classes("items-center gap-2"):
                    ui.label(label).classes("w-40")
                    for ending in endings:
                        ui.button(ending.upper(), on_click=partial(download, ending)).props("flat dense")
        self._downloads.set_visibility(False)
        self._notes = ui.column().classes("gap-1 hint w-full overflow-y-auto").style("max-height: 50vh")

    async def load(self) -> None:
        mine, wanted = bool(self._mine.value), self._study.value

        def read(workspace: Workspace) -> tuple[list[str], str | None, dict[str, Any] | None]:
            query = "SELECT DISTINCT study FROM fits ORDER BY study <> 'default', study"
            studies = list(workspace.sql(query)["study"])
            # A workspace's only study needs no naming.
            study = None if len(studies) < 2 else wanted if wanted in studies else studies[0]
            return studies, study, chart_of(workspace, study, mine, lambda soil_id: f"soil/{soil_id}")

        if not (found := (await self._frame.do(read, changes=False)).result):
            return
        studies, study, values = found
        if (mine, wanted) != (self._mine.value, self._study.value):
            return  # A later load is on its way.
        self._study.set_options(studies, value=study)
        self._study.set_visibility(study is not None)
        self._empty.set_visibility(values is None)
        self._side.set_visibility(values is not None)
        self._chart.show(values)
        # The chart says nothing if its values are as they were, but the answer may have changed.
        if values is not None:
            await self._answer()

    async def _choose(self, event: events.GenericEventArguments) -> None:
        self._choice = event.args
        await self._answer()

    async def _answer(self) -> None:
        if self._choice is None:
            return
        self._question = question = _question(self._choice, self._study.value, bool(self._mine.value))
        if question is None:
            return self._say("", "Tick at least one origin above the chart.")

        def correlate(workspace: Workspace) -> tuple[str, int] | None:
            if question is not self._question:  # The user has chosen again meanwhile.
                return None
            trend = workspace.correlate(question.y, question.x, **question.filters)
            return repr(trend), len(trend.soils)

        try:
            answer = await self._frame.backend.ask(correlate)
        except GranfitError as error:
            answer = f"\n{error}", 0
        if answer and question is self._question:
            self._say(*answer[0].split("\n"), has_points=answer[1] > 0)
            self._frame.show_command(question.command("correlate"))

    def _say(self, figures: str, conclusion: str, *notes: str, has_points: bool = False) -> None:
        self._figures.set_text(figures)
        self._conclusion.set_text(conclusion)
        self._downloads.set_visibility(has_points)
        self._notes.clear()
        with self._notes:
            for note in notes:
                ui.label(note)

    async def _download_figure(self, ending: str) -> None:
        if (question := self._question) is None:
            return

        def write(workspace: Workspace, path: Path) -> None:
            from granfit import plots

            plots.save(workspace.plot_parameter(question.y, question.x, **question.filters), path)

        name = question.file_name(ending)
        await self._frame.download(name, write, question.command("plot", "--output", name))

    async def _download_table(self, ending: str) -> None:
        if (question := self._question) is None:
            return

        def write(workspace: Workspace, path: Path) -> None:
            from granfit.analysis.relations import trend_table
            from granfit.analysis.stored import records
            from granfit.report.export import write_rows

            table = trend_table(workspace.correlate(question.y, question.x, **question.filters))
            write_rows(list(table), [list(row.values()) for row in records(table)], path)

        name = question.file_name(ending)
        await self._frame.download(name, write, question.command("correlate", "--output", name))
