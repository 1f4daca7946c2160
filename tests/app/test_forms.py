"""The forms of a dataset's description and of an import's questions, without a browser."""

import pandas as pd
import pytest
from nicegui import Client, ui
from nicegui.page import page

import granfit
from granfit.app.description_form import DescriptionForm
from granfit.app.question_form import QuestionForm

KNOWN = pd.DataFrame({"soil_id": ["batch-2"], "material": ["Pit sand"], "d50_mm": [0.3]})


@pytest.fixture
def tab():
    with Client(page("")) as client:
        yield client
    client.delete()


def control(tab, label):
    (found,) = [element for element in tab.elements.values() if element.props.get("label") == label]
    return found


def test_a_new_soil_has_what_was_typed_and_each_edit_is_reported(tab):
    edits = []
    form = DescriptionForm(lambda: edits.append(1))
    assert form.keys() == {}
    typed = {"Dataset id": "a", "Name of the new soil": " Sand ", "D50 (mm)": "0.3", "Year": "2008"}
    for label, text in typed.items():
        control(tab, label).value = text
    assert form.keys() == {"id": "a", "soil": {"material": "Sand", "d50_mm": 0.3}, "citation": {"year": 2008}}
    assert len(edits) == 4


def test_a_number_with_a_comma_is_refused_rather_than_dropped(tab):
    form = DescriptionForm(lambda: None)
    control(tab, "Name of the new soil").value, control(tab, "D50 (mm)").value = "Sand", "0,3"
    with pytest.raises(granfit.GranfitError, match=r"d50_mm.*without a comma"):
        granfit.Soil(**form.keys()["soil"])


def test_a_known_soil_is_joined_without_restating_its_properties(tab):
    form = DescriptionForm(lambda: None)
    form.offer_soils(KNOWN)
    control(tab, "Soil").value = "batch-2"
    assert form.keys() == {"soil": {"material": "Pit sand", "id": "batch-2"}}
    assert control(tab, "D50 (mm)").props["placeholder"] == "0.3"


@pytest.mark.parametrize("soil_id", ["batch-2", "batch-3", "pit-sand"])
def test_a_description_comes_back_whole(tab, soil_id):
    about = granfit.Metadata(
        id="a",
        soil={"material": "Pit sand", "id": soil_id, "shape": "angular", "e_max": 0.98765, "note": "washed"},
        test_type="oedometer",
        provenance="digitized",
        source="Invented",
        terms="Any",
        citation={"authors": "One, A.; Two, B.", "year": 2001, "pages": "1-9"},
    )
    form = DescriptionForm(lambda: pytest.fail("Filling is no edit."))
    form.offer_soils(KNOWN)
    form.fill(about)
    assert granfit.Metadata(**form.keys(), test_type="oedometer", provenance="digitized") == about
    assert "angularity" not in form.keys()["soil"]


def test_a_question_waits_for_a_choice_and_keeps_what_was_typed(tab, tmp_path):
    (tmp_path / "a.csv").write_text("Stress,Strain (%)\n0.1,0\n1,1\n10,5\n")
    plan = granfit.Workspace(tmp_path).plan_import(tmp_path / "a.csv", test_type="oedometer")
    given = []
    form = QuestionForm(lambda question, answer: given.append(answer))
    form.show(plan.questions)
    (of_e0,) = [element for element in tab.elements.values() if isinstance(element, ui.radio)]
    of_e0.value = 0
    control(tab, "Initial void ratio e0").value = "0.8"
    assert not given
    (of_unit,) = [element for element in tab.elements.values() if isinstance(element, ui.select)]
    of_unit.value = 1
    assert [answer.card for answer in given] == [{"read": {"units": {"stress": "MPa"}}}]
    form.show(plan.answer(given[0]).questions)
    assert of_unit.is_deleted
    assert control(tab, "Initial void ratio e0").value == "0.8"


def test_the_properties_of_a_reopened_soil_do_not_pass_to_another(tab):
    soil = {"material": "Dune sand", "d50_mm": 0.2, "note": "washed"}
    form = DescriptionForm(lambda: None)
    form.offer_soils(KNOWN)
    form.fill(granfit.Metadata(id="a", soil=soil, test_type="oedometer", provenance="digitized", source="X"))
    control(tab, "Soil").value = "batch-2"
    assert form.keys()["soil"] == {"material": "Pit sand", "id": "batch-2"}
    control(tab, "Soil").value = ""
    assert form.keys()["soil"] == soil
