"""What lies beneath the Digitize page: clicks and their undoing, pictures, the grid, and storing."""

import io

import pytest
from drawn_figures import HEIGHT, WIDTH, DrawnFigure
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import ExifTags, Image

from granfit import GranfitError
from granfit.app.digitize.clicks import AxisEntries, Clicks
from granfit.app.digitize.draft import Draft, Submission, reopen, reopenable
from granfit.app.digitize.grid import grid_lines
from granfit.app.digitize.pictures import blank_picture, upright_picture
from granfit.app.digitize.store_step import _changed

FIGURE = DrawnFigure((10, 100, 1000, 10000), (0.5, 0.6, 0.7, 0.8, 0.9, 1.0), rotation_deg=2)
STATES = ((50, 0.93), (200, 0.9), (800, 0.82), (3000, 0.68))


def clicked(test_type="critical_state", quantity="p", points=STATES):
    clicks = Clicks()
    clicks.test_type = test_type
    clicks.axes = (
        AxisEntries(quantity, "kPa", True, ["10", "1e4"]),
        AxisEntries("void_ratio", "fraction", False, ["0.5", "1"]),
    )
    for pixel in FIGURE.axis_pixels:
        clicks.place(pixel)
    clicks.take_up(clicks.curves[0])
    for point in points:
        clicks.place(FIGURE.pixel(*point))
    return clicks


def store(workspace, draft, **description):
    keys = draft.keys() | {"id": "figure"} | description
    replaced, scratch = draft.reopened_from, workspace.path
    return Submission(draft.figure(), draft.picture, "fig", keys, {}, replaced, scratch).store(workspace)


def marks(clicks):
    return list(clicks.axis_pixels), [(curve.name, list(curve.pixels)) for curve in clicks.curves]


CHANGES = (
    lambda clicks: clicks.place((5, 6)),
    lambda clicks: clicks.select(1),
    lambda clicks: clicks.move(2, (7, 8)),
    lambda clicks: clicks.nudge(1, 0),
    lambda clicks: clicks.take_up(None),
    lambda clicks: clicks.take_up(clicks.curves[0]),
    lambda clicks: clicks.remove_curve(clicks.curves[0]),
    Clicks.erase,
    Clicks.add_curve,
    Clicks.undo,
)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(CHANGES), max_size=25))
def test_any_changes_can_be_undone(changes):
    clicks = Clicks.of(clicked().figure(None), "critical_state")
    before = marks(clicks)
    for change in changes:
        change(clicks)
    while clicks.can_undo:
        clicks.undo()
    assert marks(clicks) == before


def test_a_point_of_the_calibration_moves_by_pixels_and_is_asked_for_again_when_deleted():
    clicks = clicked()
    clicks.take_up(None)
    clicks.select(1)
    clicks.nudge(1, 0)
    clicks.nudge(0, -1)
    column, row = FIGURE.axis_pixels[1]
    assert clicks.calibration().x.pixels[1] == (column + 1, row - 1)
    clicks.undo()
    assert clicks.axis_pixels == FIGURE.axis_pixels
    clicks.select(1)
    clicks.erase()
    assert clicks.lacking().startswith("Click X2")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"unit": None}, "Choose the quantity, unit and scale of the horizontal"),
        ({"logarithmic": None}, "Choose the quantity, unit and scale of the horizontal"),
        ({"values": ["10", "10,000"]}, "'10,000' at X2 is no number"),
        ({"values": ["0", "100"]}, "A logarithmic axis has no 0"),
    ],
)
def test_nothing_about_an_axis_is_guessed(entry, message):
    clicks = clicked()
    vars(clicks.axes[0]).update(entry)
    with pytest.raises(GranfitError, match=message):
        clicks.calibration()


def test_two_curves_of_one_name_are_refused():
    clicks = clicked()
    clicks.add_curve()
    clicks.place((300, 300))
    clicks.curves[1].name = "Test 1 "
    with pytest.raises(GranfitError, match="Two curves are named"):
        clicks.figure(None)


def test_the_grid_meets_the_ticks_of_a_rotated_figure():
    lines = grid_lines(clicked().calibration(), WIDTH, HEIGHT)
    labels = {(line["of_y"], line["label"]): line["label_at"] for line in lines}
    for x in FIGURE.x_ticks:
        assert labels[False, f"{x:g}"] == pytest.approx(FIGURE.place(x, 0.5), abs=1)
    for y in FIGURE.y_ticks:
        assert labels[True, f"{y:g}"] == pytest.approx(FIGURE.place(10, y), abs=1)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "TIFF"])
def test_a_photograph_marked_as_turned_is_stored_upright(kind):
    image, exif, file = Image.new("RGB", (64, 32), "white"), Image.Exif(), io.BytesIO()
    image.paste("black", (0, 0, 16, 16))
    # To be seen upright, it is turned clockwise, which brings the black corner to the top right.
    exif[ExifTags.Base.Orientation] = 6
    image.save(file, kind, exif=exif)
    picture = upright_picture(file.getvalue())
    stored = Image.open(io.BytesIO(picture.content))
    assert stored.size == (picture.width, picture.height) == (32, 64)
    assert ExifTags.Base.Orientation not in stored.getexif()
    assert stored.convert("L").getpixel((24, 8)) < 30 < 220 < stored.convert("L").getpixel((8, 8))


@pytest.mark.parametrize("content", [b"", b"<svg/>", b"%PDF-1.4", blank_picture(400, 400).content[:60]])
def test_only_a_whole_raster_picture_is_taken(content):
    with pytest.raises(GranfitError, match="Take a screenshot"):
        upright_picture(content)


def test_critical_states_are_stored_and_a_stale_tab_cannot_overwrite_them(workspace):
    store(workspace, Draft(blank_picture(WIDTH, HEIGHT), "fig", clicked()), soil="Drawn sand")
    readings = workspace.dataset("figure").readings
    assert readings["p_kpa"].tolist() == pytest.approx([p for p, _ in STATES], rel=0.01)
    assert readings["void_ratio"].tolist() == pytest.approx([e for _, e in STATES], abs=0.001)
    assert [row["dataset_id"] for row in reopenable(workspace)] == ["figure"]

    first, second = reopen(workspace, "figure"), reopen(workspace, "figure")
    workspace.edit("figure", set={"terms": "Edited meanwhile"})
    first.clicks.curves[0].pixels.append(FIGURE.pixel(6000, 0.6))
    store(workspace, first)
    with pytest.raises(GranfitError, match="after you opened it"):
        store(workspace, second)
    stored = workspace.dataset("figure")
    assert (len(stored.readings), stored.metadata.terms) == (5, "Edited meanwhile")


def test_a_reopened_figure_shows_that_its_points_were_sorted(workspace):
    clicks = clicked("oedometer", "stress", [STATES[index] for index in (0, 2, 3, 1)])
    store(workspace, Draft(blank_picture(WIDTH, HEIGHT), "fig", clicks, sort=True), soil="Drawn sand")
    assert workspace.dataset("figure").readings["stress_kpa"].is_monotonic_increasing
    draft = reopen(workspace, "figure")
    assert draft.sort
    draft.sort = False
    store(workspace, draft)
    assert not workspace.dataset("figure").readings["stress_kpa"].is_monotonic_increasing


def of_strains():
    """The vertical axis is read as 0 to 10 %."""
    clicks = clicked("oedometer", "stress", ((10, 0.5), (100, 0.55), (1000, 0.7)))
    clicks.axes = (clicks.axes[0], AxisEntries("strain", "%", False, ["0", "10"]))
    return Draft(blank_picture(WIDTH, HEIGHT), "fig", clicks)


def planned(workspace, draft):
    keys, answers = draft.keys() | {"id": "figure", "soil": "Drawn sand"}, draft.valid_answers()
    return Submission(draft.figure(), draft.picture, "fig", keys, answers, None, workspace.path).plan(
        workspace
    )[0]


def test_a_reopened_figure_shows_its_e0_and_an_emptied_field_is_removed(workspace):
    draft = of_strains()
    draft.clicks.curve.facts["e0"] = "0.8"
    soil = {"material": "Drawn sand", "cu": 2}
    before = {"soil": soil | {"d50_mm": 0.3}, "citation": {"year": 2001}, "terms": "Any", "source": "A book"}
    store(workspace, draft, **before)
    draft = reopen(workspace, "figure")
    assert draft.clicks.curves[0].facts == {"e0": "0.8"}
    store(workspace, draft, **_changed({"soil": soil}, before))
    stored = workspace.dataset("figure")
    about = stored.metadata
    assert (about.soil.cu, about.soil.d50_mm, about.citation, about.terms) == (2, None, None, None)
    assert about.source == "Imported from fig.clicks.json"
    assert stored.readings["void_ratio"].tolist() == pytest.approx([0.8, 0.782, 0.728], abs=5e-4)
    draft.clicks.curves[0].facts["e0"] = ""
    assert "needs e0" in planned(workspace, draft).questions[0].text


def test_an_answered_e0_passes_to_no_other_curve(workspace):
    draft = of_strains()
    (question,) = planned(workspace, draft).questions
    draft.take(question.text, question.answers[0].filled(0.8))
    assert planned(workspace, draft).ready
    first = draft.clicks.curve
    draft.clicks.add_curve()
    draft.clicks.curve.pixels = list(first.pixels)
    assert [one.text for one in planned(workspace, draft).questions] == [question.text.replace("1", "2")]
    draft.clicks.remove_curve(first)
    draft.clicks.curve.name = first.name
    assert not planned(workspace, draft).ready
