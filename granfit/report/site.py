"""The HTML report: a front page with its lists, and a page for each soil, dataset and model."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from granfit._util.errors import GranfitError, warn
from granfit._util.files import change_stamp, digest
from granfit.database.store import Database
from granfit.modeling.discovery import Registry, discover
from granfit.report.drawing import Drawers
from granfit.report.folder import (
    SELECTION_FILE,
    ReportFolder,
    code_of_report,
    holds_whole_report,
    is_up_to_date,
)
from granfit.report.selection import ReportFilter


def write_report(
    database: Database,
    output: Path | None,
    study: str | None,
    selection: ReportFilter,
    advance: Callable[[int, int], None],
) -> Path:
    with Drawers() as drawers:
        # The database is let go before the slow part, the drawing.
        with database.reading():
            path = _destination(database.workspace, output, selection)
            registry = discover(database.workspace)
            inputs = _inputs(database, registry, study, selection)
            # The notice of absent models needs the report's contents.
            if not registry.absent and is_up_to_date(path, inputs):
                return path / "index.html"
            folder = ReportFolder(path, drawers)
            if not (selection.narrows or holds_whole_report(path)):
                drawers.start_workers()
            _write_pages(database, study, selection, folder)
        folder.finish(inputs, advance)
    return path / "index.html"


def _inputs(database: Database, registry: Registry, study: str | None, selection: ReportFilter) -> str:
    """Changes with anything that a report is made from. It takes no query."""
    stored = [change_stamp(database.path), change_stamp(f"{database.path}.wal"), database.files_stamp()]
    laws = [law.fingerprint for law in registry.laws.values()]
    return digest(code_of_report(), repr([stored, laws, study, selection]))


def _write_pages(
    database: Database, study: str | None, selection: ReportFilter, folder: ReportFolder
) -> None:
    # These take longer to load than an unchanged report takes in all.
    from granfit.analysis.stored import pick_study
    from granfit.report.pages.contents import Contents
    from granfit.report.pages.dataset_page import order_dataset_figures, write_dataset_page
    from granfit.report.pages.front_page import write_front_page
    from granfit.report.pages.model_page import write_model_page
    from granfit.report.pages.soil_page import write_soil_page
    from granfit.report.pages.writer import Writer

    contents = Contents(database, pick_study(database, study), selection)
    if absent := sorted({fit["base_model"] for fit in contents.fits} & {*contents.registry.absent}):
        warn(
            f"The code of {', '.join(absent)} was declared in Python and is not at hand. The report has "
            "the fits, but no model page. For that, give the model to workspace.run first."
        )
    if selection.narrows:
        folder.page(SELECTION_FILE, "\n".join([*selection.soils, *selection.datasets, ""]))
    writer = Writer(contents, folder)
    # The workers draw these while the pages are filled.
    for dataset in contents.datasets.values():
        order_dataset_figures(writer, dataset)
    writer.start_drawing()
    write_front_page(writer)
    for soil in contents.soils.values():
        write_soil_page(writer, soil)
    writer.start_drawing()
    for dataset in contents.datasets.values():
        write_dataset_page(writer, dataset)
    for law in contents.laws.values():
        write_model_page(writer, law)
    writer.start_drawing()


def _destination(workspace: Path, output: Path | None, selection: ReportFilter) -> Path:
    """A narrowed report never takes the place of a whole one."""
    path = output or workspace / "report"
    if not (selection.narrows and holds_whole_report(path)):
        return path
    beside = workspace / "report-selection"
    if output or holds_whole_report(beside):
        raise GranfitError(
            f"{output or beside} holds the whole report, which this narrower one would replace. "
            "Give --output another folder, or delete that one first."
        )
    warn(f"{path} holds the whole report and is left as it is. This one goes to {beside}.")
    return beside
