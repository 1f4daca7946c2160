"""One dataset on its soil's page: the charts, the fit that is drawn, and what is excluded."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from urllib.parse import quote

import pandas as pd
from nicegui import background_tasks, events, ui

from granfit import GranfitError, Workspace
from granfit.app.dialogs import FIELD
from granfit.app.frame import Frame, mendable
from granfit.app.soil import corrections
from granfit.app.soil.charts import RING, DatasetCharts
from granfit.app.soil.contents import (
    ORIGINS,
    Row,
    SoilContents,
    in_words,
    read_excluded,
    read_readings,
    rows_of,
)
from granfit.app.soil.fit_summary import folded, show_fit
from granfit.app.soil.stored_fits import DrawnFit, StoredFits, read_choice, read_fits

_MOST_EXCLUDED_LISTED = 50
_ALL_TESTS = -1


@dataclass
class Selection:
    """What the user has chosen to see. It outlasts a redrawing of the page."""

    dataset: str | None = None
    test: str | None = None
    model: str | None = None


@dataclass(frozen=True)
class DatasetContents:
    about: Row
    readings: pd.DataFrame
    excluded: list[Row]
    has_clicks: bool


def read_dataset(workspace: Workspace, about: Row) -> DatasetContents:
    name = about["dataset_id"]
    has_clicks = _has_clicks(workspace, name)
    return DatasetContents(about, read_readings(workspace, name), read_excluded(workspace, name), has_clicks)


def _has_clicks(workspace: Workspace, dataset_id: str) -> bool:
    try:
        workspace.digitized_figure(dataset_id)
    except GranfitError:
        return False
    return True


class DatasetPanel:
    """It shows the readings at once, and the fits when they have been read."""

    def __init__(
        self, frame: Frame, soil: SoilContents, dataset: DatasetContents, selection: Selection
    ) -> None:
        self._frame, self._soil, self._dataset, self._selection = frame, soil, dataset, selection
        self._id: str = dataset.about["dataset_id"]
        self._tests: list[str] = list(dataset.readings["test_id"].unique())
        self._fits = StoredFits([], [], [])
        self._fitted: DrawnFit | None = None
        if selection.test not in self._tests:
            selection.test = None
        with ui.element().classes("dataset"):
            with ui.column().classes("gap-1 min-w-0"):
                self._add_controls()
                self._charts = ui.element().classes("charts")
                self._key = ui.label().classes("hint")
                self._add_excluded()
                self._add_source()
            with ui.column().classes("fit"):
                self._model = ui.select({}, label="Model, best first").props(f"{FIELD} options-dense")
                self._summary = ui.column().classes("w-full gap-2")
        with self._summary:
            ui.label("Reading the fits…").classes("hint")
        self._draw()
        background_tasks.create(self._load_fits(), name="fits of a dataset")

    def _add_controls(self) -> None:
        frame, selection = self._frame, self._selection
        with ui.row().classes("w-full items-center gap-2"):
            tests = {_ALL_TESTS: f"All ({len(self._tests)})"} | dict(enumerate(self._tests))
            chosen = _ALL_TESTS if selection.test is None else self._tests.index(selection.test)
            select = ui.select(tests, label="Tests", value=chosen, on_change=self._choose_test)
            select.props(f"{FIELD} options-dense").classes("w-48")
            with ui.row().classes("gap-2") as self._test_buttons:
                ui.button("Exclude reading", on_click=self._exclude_reading).props("flat dense")
                ui.button("Exclude test", on_click=self._exclude_test).props("flat dense")
                ui.button("Rename test", on_click=self._rename_test).props("flat dense")
            ui.space()
            if self._dataset.has_clicks:
                ui.link("Open the digitized figure", f"/digitize?dataset={quote(self._id)}")
            follow = partial(setattr, selection, "dataset")
            ui.button(
                "Rename dataset", on_click=lambda: corrections.rename_dataset(frame, self._id, follow)
            ).props("flat dense")
            remove = partial(corrections.remove_dataset, frame, self._soil, self._dataset.about)
            ui.button("Remove dataset", on_click=remove).props("flat dense")

    def _add_excluded(self) -> None:
        excluded = sorted(self._dataset.excluded, key=lambda row: not row["whole_test"])
        if excluded:
            ui.label("Excluded").classes("heading")
        for row in excluded[:_MOST_EXCLUDED_LISTED]:
            what = "the whole test" if row["whole_test"] else f"position {row['position']} ({in_words(row)})"
            with ui.row(wrap=False).classes("excluded"):
                restore = partial(corrections.restore, self._frame, self._id, row)
                ui.button("Restore", on_click=restore).props("flat dense")
                ui.label(f"Test {row['test_id']}, {what}: {row['reason']}")
        if (more := len(excluded) - _MOST_EXCLUDED_LISTED) > 0:
            ui.label(f"And {more} more, which the view excluded_readings lists.").classes("hint")

    def _add_source(self) -> None:
        about = self._dataset.about
        terms = f" Terms: {about['terms']}" if about["terms"] else ""
        source = f"{ORIGINS[about['provenance']]}. Source: {about['source'].rstrip('.')}.{terms}"
        ui.label(source).classes("hint")
        if about["notes"]:
            folded("Notes on the dataset", about["notes"].splitlines())

    def _one_test(self) -> str | None:
        return self._tests[0] if len(self._tests) == 1 else self._selection.test

    def _test_readings(self) -> pd.DataFrame:
        readings = self._dataset.readings
        return readings[readings["test_id"] == self._one_test()]

    def _first_reading(self) -> Row:
        return rows_of(self._test_readings().head(1))[0]

    async def _exclude_reading(self) -> None:
        await corrections.exclude_by_position(self._frame, self._id, self._test_readings())

    async def _exclude_test(self) -> None:
        await corrections.exclude(self._frame, self._id, self._first_reading(), whole_test=True)

    async def _rename_test(self) -> None:
        follow = partial(setattr, self._selection, "test")
        await corrections.rename_test(self._frame, self._id, self._first_reading(), follow)

    def _choose_test(self, event: events.ValueChangeEventArguments[int]) -> None:
        self._selection.test = None if event.value == _ALL_TESTS else self._tests[event.value]
        self._draw()
        self._describe()

    async def _load_fits(self) -> None:
        try:
            self._fits = await self._frame.backend.ask(
                lambda workspace: read_fits(workspace, self._dataset.about)
            )
            if self._model.is_deleted:
                return
            labels = [choice.label for choice in self._fits.choices]
            self._model.set_visibility(bool(labels))
            if not labels:
                return self._describe()
            chosen = labels.index(self._selection.model) if self._selection.model in labels else 0
            self._model.set_options(dict(enumerate(labels)), value=chosen)
            self._model.on_value_change(self._choose_model)
            await self._load_choice()
        except (GranfitError, OSError) as error:
            self._frame.tell(error=mendable(error))

    async def _choose_model(self) -> None:
        self._selection.model = self._fits.choices[self._model.value].label
        await self._load_choice()

    async def _load_choice(self) -> None:
        choice = self._fits.choices[self._model.value]
        fitted = await self._frame.backend.ask(lambda workspace: read_choice(workspace, self._id, choice))
        if not self._model.is_deleted and choice is self._fits.choices[self._model.value]:
            self._fitted = fitted
            self._draw()
            self._describe()

    def _draw(self) -> None:
        """The charts are made anew, so that a click is always read by the chart that drew its point."""
        charts = DatasetCharts(self._dataset.about["test_type"], self._dataset.readings, self._selection.test)
        if self._fitted is None:
            drawn, key = charts.options(), "Dots are readings."
        else:
            choice, points = self._fitted.choice, self._fitted.points
            # The points of an unloading law lie on several branches, which no line joins.
            drawn = charts.options(points, joined=choice.first["family"] != "unloading")
            has_curves = any(one["type"] == "line" for options in drawn for one in options["series"])
            model = choice.first["model"]
            key = (
                f"Dots are readings. Lines or crosses are {model}, where it was fitted."
                if has_curves
                else f"Dots are readings. {model} has no curve on these charts."
            )
        if self._dataset.about["provenance"] == "reconstructed":
            key = key.replace("readings", "computed points")
        self._key.set_text(f"{key} Click a dot to exclude it or its test. Scroll to zoom.")
        self._test_buttons.set_visibility(self._one_test() is not None)
        self._charts.clear()
        with self._charts:
            for options in drawn:
                chart = ui.echart(options)
                chart.on("componentClick", partial(self._clicked, charts, chart), ["seriesType", "value"])

    async def _clicked(
        self, charts: DatasetCharts, chart: ui.echart, event: events.GenericEventArguments
    ) -> None:
        if event.args.get("seriesType") != "scatter":
            return
        point = event.args["value"]
        chart.run_chart_method("setOption", {"series": [{"id": RING, "data": [point[:2]]}]})
        await corrections.exclude(self._frame, self._id, charts.reading_at(point))
        if not chart.is_deleted:
            chart.run_chart_method("setOption", {"series": [{"id": RING, "data": []}]})

    def _describe(self) -> None:
        self._summary.clear()
        with self._summary:
            for sentence in self._fits.to_renew:
                ui.label(sentence).classes("notice hint")
            if self._fitted is not None:
                show_fit(self._fitted, self._one_test())
            elif self._fits.refusals and not self._fits.to_renew:
                ui.label("No model could be fitted to these tests.").classes("standing")
            else:
                ui.label("There is no fit to draw. Run the models to get one.").classes("standing")
            if self._fits.refusals:
                folded("Models that were not fitted, and why", self._fits.refusals)
