"""The forms that exclude, restore, rename, merge and remove."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd
from nicegui import ui

from granfit import Workspace
from granfit.app.backend import command
from granfit.app.dialogs import FIELD, Form
from granfit.app.frame import Frame, Outcome
from granfit.app.soil.contents import (
    PROPERTIES,
    Row,
    SoilContents,
    as_text,
    in_words,
    require_same_datasets,
    require_same_reading,
    require_still_excluded,
    rows_of,
)
from granfit.collection.rename import Disagreement

# It is told the new name as soon as the change is made, before the page is redrawn.
Follow = Callable[[str], None]
_CAN_BE_UNDONE = "Your source files are not touched, and “Undo last change” brings the rest back."


async def exclude(frame: Frame, dataset_id: str, reading: Row, *, whole_test: bool = False) -> None:
    """Exclude the reading, or the test that it belongs to."""
    test, position = reading["test_id"], reading["position"]
    title = f"Exclude test {test}" if whole_test else f"Exclude position {position} of test {test}"
    form = Form(frame, title, "Exclude", at_side=True)
    with form.fields:
        if not whole_test:
            ui.label(in_words(reading))
        reason = form.text("Reason")
        whole = ui.checkbox("Exclude its whole test instead", value=whole_test).props("dense")
        whole.set_visibility(not whole_test)
        ui.label("It stays stored, and no fit, measure or figure uses it.").classes("hint")

    async def act() -> Outcome[Any]:
        why, positions = reason.value.strip(), [] if whole.value else [position]
        if not why:
            return Outcome(error="Give a reason. It is stored with the readings.")

        def work(workspace: Workspace) -> None:
            require_same_reading(workspace, dataset_id, reading)
            workspace.exclude(dataset_id, test=test, positions=positions, reason=why)

        return await frame.do(work, _exclude_command(dataset_id, test, positions, "--reason", why))

    await form.submit_with(act)


async def exclude_by_position(frame: Frame, dataset_id: str, readings: pd.DataFrame) -> None:
    """For a reading that has no dot, such as one at zero stress. `readings` are those of one test."""
    form = Form(frame, f"Exclude a reading of test {readings['test_id'].iloc[0]}", "Next")
    position = form.text("Position", str(readings["position"].iloc[0]))
    found: list[Row] = []

    async def find() -> Outcome[Any]:
        found[:] = rows_of(readings[readings["position"].astype(str) == position.value.strip()])
        return (
            Outcome() if found else Outcome(error="No reading in use has this position. They count from 1.")
        )

    if await form.submit_with(find):
        await exclude(frame, dataset_id, found[0])


async def restore(frame: Frame, dataset_id: str, excluded: Row) -> None:
    test, positions = excluded["test_id"], [] if excluded["whole_test"] else [excluded["position"]]

    def work(workspace: Workspace) -> None:
        require_still_excluded(workspace, dataset_id, excluded)
        workspace.exclude(dataset_id, test=test, positions=positions, restore=True)

    await frame.do(work, _exclude_command(dataset_id, test, positions, "--restore"))


def _exclude_command(dataset_id: str, test: str, positions: list[int], *more: str) -> str:
    which = ("--position", *positions) if positions else ()
    return command("exclude", dataset_id, "--test", test, *which, *more)


async def rename_test(frame: Frame, dataset_id: str, reading: Row, follow: Follow) -> None:
    """Rename the test that the reading belongs to."""
    test = reading["test_id"]

    def work(workspace: Workspace, name: str) -> None:
        require_same_reading(workspace, dataset_id, reading)
        workspace.rename(dataset_id, test=test, to=name)

    await _rename(frame, "test", test, work, (dataset_id, "--test", test), follow)


async def rename_dataset(frame: Frame, dataset_id: str, follow: Follow) -> None:
    def work(workspace: Workspace, name: str) -> None:
        workspace.rename(dataset_id, to=name)

    await _rename(frame, "dataset", dataset_id, work, (dataset_id,), follow)


async def rename_soil(frame: Frame, soil_id: str, follow: Follow) -> None:
    def work(workspace: Workspace, name: str) -> None:
        workspace.rename(soil=soil_id, to=name)

    await _rename(frame, "soil", soil_id, work, ("--soil", soil_id), follow)


async def _rename(
    frame: Frame,
    kind: str,
    old: str,
    work: Callable[[Workspace, str], None],
    target: tuple[str, ...],
    follow: Follow,
) -> None:
    form = Form(frame, f"Rename the {kind} {old}", "Rename")
    new = form.text("New name" if kind == "test" else "New id", old)

    async def act() -> Outcome[Any]:
        name = new.value.strip()
        outcome = await frame.do(
            lambda workspace: work(workspace, name), command("rename", *target, "--to", name)
        )
        if outcome:
            follow(name)
        return outcome

    await form.submit_with(act)


async def merge(frame: Frame, soil_id: str, follow: Follow) -> None:
    query = "SELECT soil_id, material FROM soils WHERE soil_id <> ? ORDER BY bundled, soil_id"
    others = (await frame.do(lambda workspace: workspace.sql(query, [soil_id]), changes=False)).result
    if others is None:
        return
    form = Form(frame, f"Merge {soil_id} into another soil", "Merge")
    with form.fields:
        ui.label("The other soil keeps its id and name, and gains this one's datasets and published values.")
        labels = {row["soil_id"]: f"{row['soil_id']} ({row['material']})" for row in rows_of(others)}
        other = ui.select(labels, label="The other soil", with_input=True).props(FIELD)
        disagreements = _Disagreements()
    other.on_value_change(disagreements.forget)

    async def act() -> Outcome[Any]:
        target, chosen = other.value, disagreements.chosen()
        if target is None:
            return Outcome(error="Choose the other soil.")
        open_choices: dict[str, dict[Any, str]] = {}

        def work(workspace: Workspace) -> None:
            try:
                workspace.rename(soil=soil_id, to=target, merge=True, set=chosen)
            except Disagreement as disagreement:
                open_choices.update(disagreement.choices)
                raise

        options = [
            word
            for key, value in chosen.items()
            for word in (("--unset", key) if value is None else ("--set", f"{key}={value}"))
        ]
        outcome = await frame.do(
            work, command("rename", "--soil", soil_id, "--to", target, "--merge", *options)
        )
        if outcome:
            follow(target)
        elif open_choices:
            disagreements.ask(open_choices)
            return Outcome(error="The two soils disagree. Choose a value for each property, and merge again.")
        return outcome

    await form.submit_with(act)


class _Disagreements:
    """A choice for each property on which two soils differ. None is chosen beforehand."""

    def __init__(self) -> None:
        self._box = ui.column().classes("gap-1")
        self._asked: dict[str, tuple[ui.radio, list[Any]]] = {}

    def ask(self, choices: dict[str, dict[Any, str]]) -> None:
        for key, soils in choices.items():
            if key not in self._asked:
                labels = [f"{as_text(value, 10)}, as in {soil}" for value, soil in soils.items()]
                with self._box:
                    ui.label(PROPERTIES.get(key, key)).classes("font-medium")
                    radio = ui.radio(dict(enumerate([*labels, "Leave it empty"]))).props("dense")
                self._asked[key] = radio, [*soils, None]

    def chosen(self) -> dict[str, Any]:
        return {
            key: values[radio.value]
            for key, (radio, values) in self._asked.items()
            if radio.value is not None
        }

    def forget(self) -> None:
        self._box.clear()
        self._asked.clear()


async def remove_dataset(frame: Frame, contents: SoilContents, dataset: Row) -> None:
    name = dataset["dataset_id"]

    def work(workspace: Workspace) -> None:
        require_same_datasets(workspace, contents.id, contents.datasets)
        workspace.remove(name)

    question = f"Remove the dataset {name}, with {dataset['n_tests']} test(s)?\n{_CAN_BE_UNDONE}"
    if await frame.confirm(question, "Remove"):
        await frame.do(work, command("remove", name))


async def remove_soil(frame: Frame, contents: SoilContents) -> None:
    def work(workspace: Workspace) -> None:
        require_same_datasets(workspace, contents.id, contents.datasets)
        workspace.remove(soil=contents.id)

    question = (
        f"Remove the soil {contents.id}, with {len(contents.datasets)} dataset(s) and "
        f"{len(contents.published)} published value(s)?\n{_CAN_BE_UNDONE}"
    )
    if await frame.confirm(question, "Remove"):
        await frame.do(work, command("remove", "--soil", contents.id))
