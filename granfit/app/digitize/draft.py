"""A figure that is being digitized: all that outlives a reload, and its way to and from the workspace."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from granfit import Answer, DigitizedFigure, GranfitError, ImportPlan, Metadata, Workspace
from granfit.app.digitize.clicks import COMPRESSION, Clicks, Curve, typed_number
from granfit.app.digitize.pictures import Picture, blank_picture, upright_picture
from granfit.importers.clicks.stored import facts_of_curves

_FROM_JSON = """
SELECT dataset_id, d.soil_id, test_type, source, concat_ws(', ', authors, year, figure) AS cited,
    min(source_file) AS source_file
FROM datasets d JOIN tests USING (dataset_id) WHERE source_file ILIKE '%.json%' GROUP BY ALL ORDER BY 1
"""
_CLICKS_SUFFIX = ".clicks.json"
# Around the clicks of a figure whose picture is missing, and the most that this sheet may measure.
_MARGIN_PX, _LARGEST_SHEET_PX = 80, 7000


@dataclass
class Draft:
    picture: Picture
    # The stem of the files that are kept.
    name: str
    clicks: Clicks = field(default_factory=Clicks)
    # The dataset that was reopened, as it was then.
    reopened: Metadata | None = None
    reopened_from: Path | None = None
    lacks_picture: bool = False
    unsaved: bool = False
    step: str = "axes"
    # What stands in the form of the description.
    entries: dict[str, str] | None = None
    # By the text of their questions.
    answers: dict[str, Answer] = field(default_factory=dict)
    # For each answer about one curve, that curve and its name at the time.
    answered_for: dict[str, tuple[Curve, str]] = field(default_factory=dict)
    sort: bool = False

    def take(self, question: str, answer: Answer) -> None:
        """Keep an answer. A fact of the only curve must not pass to curves that are clicked later."""
        curves = {curve.name.strip(): curve for curve in self.clicks.curves if curve.pixels}
        card = dict(answer.card)
        if "facts" in card and len(curves) == 1:
            card["tests"] = dict.fromkeys(curves, card.pop("facts"))
        self.answers[question] = Answer(answer.label, card)
        for name in card.get("tests", {}).keys() & curves.keys():
            self.answered_for[question] = curves[name], name

    def valid_answers(self) -> dict[str, Answer]:
        """Without those for a curve that was removed or renamed, since another may now have its name."""
        stale = {
            question
            for question, (curve, name) in self.answered_for.items()
            if curve not in self.clicks.curves or curve.name.strip() != name
        }
        return {question: answer for question, answer in self.answers.items() if question not in stale}

    def figure(self) -> DigitizedFigure:
        return self.clicks.figure(None if self.lacks_picture else f"{self.name}.{self.picture.kind}")

    def keys(self) -> dict[str, Any]:
        """The keys of a card that the steps before the description give."""
        clicks, fact = self.clicks, self.clicks.fact
        keys: dict[str, Any] = {"test_type": clicks.test_type}
        keys["tests"] = {}
        for curve in (curve for curve in clicks.curves if curve.pixels):
            # None removes a stored fact that was emptied, or that the axes no longer need.
            facts: dict[str, float | None] = dict.fromkeys(curve.stored_facts)
            if fact and (typed := curve.facts.get(fact, "").strip()):
                facts[fact] = typed_number(typed, curve.name)
            if facts:
                keys["tests"][curve.name.strip()] = facts
        if self.sort or (self.reopened and _was_sorted(self.reopened)):
            keys["read"] = {"sort": self.sort}
        return keys


def reopenable(workspace: Workspace) -> list[dict[str, Any]]:
    """The datasets that were imported from clicks. Opening them all would be slow, so the name is trusted."""
    found = []
    for row in workspace.sql(_FROM_JSON).to_dict("records"):
        with suppress(GranfitError):
            if _CLICKS_SUFFIX in row["source_file"] or workspace.digitized_figure(row["dataset_id"]):
                found.append(row)
    return found


def reopen(workspace: Workspace, dataset_id: str) -> Draft:
    path = workspace.digitized_figure(dataset_id)
    figure, metadata = DigitizedFigure.read(path), workspace.dataset(dataset_id).metadata
    clicks = Clicks.of(figure, metadata.test_type)
    stated = facts_of_curves(workspace.path, dataset_id, figure.curves)
    for curve in clicks.curves:
        if (fact := clicks.fact) and isinstance(value := stated[curve.name].get(fact), int | float):
            curve.facts[fact], curve.stored_facts = f"{value:.15g}", (fact,)
    beside = figure.picture_beside(path)
    picture = upright_picture(beside.read_bytes()) if beside else _sheet_for(figure)
    name = path.name.removesuffix(_CLICKS_SUFFIX)
    return Draft(picture, name, clicks, metadata, path, lacks_picture=not beside, sort=_was_sorted(metadata))


def _was_sorted(metadata: Metadata) -> bool:
    """Whether a compression curve was stored in another order than that of its clicks."""
    orders = (list(map(int, re.findall(r"\d+", test.source_rows or ""))) for test in metadata.tests.values())
    return metadata.test_type in COMPRESSION and any(rows != sorted(rows) for rows in orders)


def _sheet_for(figure: DigitizedFigure) -> Picture:
    pixels = [pixel for some in (figure.x.pixels, figure.y.pixels, *figure.curves.values()) for pixel in some]
    farthest = (max(0, *along) for along in zip(*pixels, strict=True))
    return blank_picture(*(min(round(one) + _MARGIN_PX, _LARGEST_SHEET_PX) for one in farthest))


@dataclass(frozen=True)
class Submission:
    """A draft as it was at one moment, so that the workspace's thread is not disturbed by later clicks."""

    figure: DigitizedFigure
    picture: Picture
    name: str
    keys: dict[str, Any]
    answers: dict[str, Answer]
    # The stored clicks that these are to replace.
    replaced: Path | None
    scratch: Path

    def plan(self, workspace: Workspace) -> tuple[ImportPlan, list[str]]:
        """The plan, and the questions that were answered on the way to it."""
        with self._saved() as path:
            return self._answered(workspace, path)

    def store(self, workspace: Workspace) -> tuple[str, str | None]:
        """The dataset's id, and the command that stores it again from the files that were kept."""
        self._require_free_id(workspace)
        with self._saved() as path:
            plan = self._answered(workspace, path)[0]
            if self.figure.picture:
                path.with_name(self.figure.picture).write_bytes(self.picture.content)
            (imported,) = plan.store(replace=self.replaced is not None, keep_sources=True)
        kept = workspace.digitized_figure(imported.dataset.id)
        with suppress(ValueError):
            kept = kept.relative_to(Path.cwd())
        again = plan.with_keys(files=[{"path": str(kept)}]).command
        return imported.dataset.id, again and f"{again} --replace"

    def _require_free_id(self, workspace: Workspace) -> None:
        dataset_id = self.keys["id"]
        is_taken = dataset_id in set(workspace.datasets()["dataset_id"])
        if self.replaced is None and is_taken:
            raise GranfitError(f"There is a dataset {dataset_id} already. Give this one another id.")
        if self.replaced and not (is_taken and workspace.digitized_figure(dataset_id) == self.replaced):
            raise GranfitError(
                f"{dataset_id} was replaced, renamed or removed after you opened it. Store your clicks under "
                "another id, or close the figure and open it again."
            )

    @contextmanager
    def _saved(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            path = Path(folder, self.name + _CLICKS_SUFFIX)
            self.figure.save(path)
            yield path

    def _answered(self, workspace: Workspace, path: Path) -> tuple[ImportPlan, list[str]]:
        """An answer holds only while its question is asked, since it may name a point or a curve."""
        plan, unused = workspace.plan_import(path, **self.keys), dict(self.answers)
        while asked := next((one.text for one in plan.questions if one.text in unused), None):
            plan = plan.answer(unused.pop(asked))
        return plan, [text for text in self.answers if text not in unused]
