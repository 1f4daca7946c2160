"""What lies beneath the Import page: answers that can be taken back, and the table that a warning means."""

import pytest
from packed import READINGS, write

from granfit import Answer, GranfitError
from granfit._util.files import PACKAGE
from granfit.app.importing.controls import CONTROLS, FACTS_FILE
from granfit.app.importing.draft import Draft

NAMES = {"id": "a", "soil": {"material": "A"}}


def draft_of(workspace, **files):
    for name, text in files.items():
        write(workspace, f"upload/{name}.csv", text)
    paths = [workspace.path / f"upload/{name}.csv" for name in files]
    return Draft(workspace.plan_import(paths, test_type="oedometer"), paths)


def in_unit(unit):
    return Answer(unit, {"read": {"units": {"stress": unit}}})


def leaving_out(row):
    return Answer("", {"exclude": [{"rows": str(row), "reason": "a slip"}]})


def stresses(draft):
    return draft.replanned(NAMES).plan.datasets[0].readings["stress_kpa"].tolist()


def test_a_later_answer_replaces_an_earlier_but_exclusions_add_up(workspace):
    draft = draft_of(workspace, a="Stress,Void ratio\n1,0.8\n2,0.79\n4,0.78\n8,0.76\n16,0.73\n")
    for answer in (in_unit("bar"), leaving_out(2), in_unit("MPa"), leaving_out(3)):
        draft = draft.with_answer(answer)
    assert stresses(draft) == [4000, 8000, 16_000]
    first_exclusion, unit, _ = draft.answers
    assert stresses(draft.without(first_exclusion)) == [1000, 4000, 8000, 16_000]
    assert not draft.without(unit).replanned(NAMES).plan.ready


def test_an_impossible_answer_raises_but_a_half_typed_description_keeps_the_curves(workspace):
    draft = draft_of(workspace, a=READINGS)
    with pytest.raises(GranfitError, match="furlong"):
        draft.with_answer(in_unit("furlong")).replanned(NAMES)
    typing = draft.replanned(NAMES | {"citation": {"doi": "10.1"}})
    assert "is no DOI" in typing.fault
    assert typing.plan.datasets
    assert typing.replanned(NAMES).fault is None


def test_a_warning_points_at_the_file_of_its_test(workspace):
    files = {"T1": READINGS, "T10": READINGS.replace("0.790", ""), "4": READINGS}
    draft = draft_of(workspace, **files).replanned(NAMES)
    (warning,) = (text for text in draft.plan.warnings if "empty cell" in text)
    assert "row 4" in warning
    assert draft.table_meant_by(warning) == "T10.csv"
    assert draft.table_meant_by("Tests T1 and T10 differ in row 3.") is None


def test_the_command_names_a_file_as_the_user_knows_it(workspace):
    command = draft_of(workspace, **{"-a": READINGS}).replanned(NAMES).command("--replace")
    assert command.startswith("granfit import ./-a.csv --id a")
    assert command.endswith("--keep-sources --replace")


def test_a_unit_is_taken_back_with_the_column_that_it_was_given_for(workspace):
    draft = draft_of(workspace, a="Stress (kPa),Void ratio,Other\n10,0.8,1\n20,0.79,2\n40,0.78,4\n")
    column = draft.plan.column_answer(3, "stress")
    draft = draft.with_answer(column).with_answer(in_unit("MPa"))
    assert stresses(draft) == [1000, 2000, 4000]
    assert stresses(draft.without(column)) == [10, 20, 40]


def test_a_message_names_the_controls_of_the_page_in_place_of_options(workspace):
    draft = draft_of(workspace, a=READINGS)
    plan = draft.with_answer(Answer("", {"facts": {"diameter_mm": 50}})).replanned(NAMES).plan
    assert draft.worded(plan.questions[0].text) == (
        "“Diameter (mm)” is of no use here: it serves a force, a volume change or a dry mass. "
        "(See “Specimens”.)"
    )
    assert draft.worded("Use `granfit import a.csv --id a`, or another --id.") == (
        "Use `granfit import a.csv --id a`, or another “Dataset id”."
    )
    as_typed = "In a--rows and --rows.csv, give --sort."
    assert draft.worded(as_typed) == as_typed


def test_each_control_that_a_message_names_is_in_the_app_and_stands_for_an_option(cli):
    options = cli("import", "--help").out.split()
    pages = [path for path in (PACKAGE / "app").rglob("*.py") if path.name != "controls.py"]
    source = "".join(path.read_text(encoding="utf-8") for path in pages)
    for option, (label, _) in CONTROLS.items():
        assert option in options
        assert label == FACTS_FILE or f'"{label}"' in source
