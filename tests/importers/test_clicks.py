"""Clicks on a figure give the values that were drawn, and can be kept, reopened, changed and packed."""

import json
import shlex
import shutil
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from packed import new_workspace

from granfit import DigitizedFigure, GranfitError, GranfitWarning, Workspace

PNG = b"\x89PNG\r\n\x1a\n" + bytes(20)
# 200 pixels are a decade of stress, and 100 pixels are 0.1 in void ratio.
STRESS = {
    "quantity": "stress",
    "unit": "MPa",
    "logarithmic": True,
    "pixels": ((50, 400), (650, 400)),
    "values": (0.1, 100),
}
VOID_RATIO = {"quantity": "void_ratio", "pixels": ((50, 400), (50, 0)), "values": (0.4, 0.8)}
LOOSE = [(50, 10), (150, 14), (250, 20), (350, 45), (450, 100), (550, 190), (650, 300)]
DENSE = [(50, 150), (250, 155), (450, 190), (650, 320)]
NAMES = {"id": "fig", "soil": "Quartz", "test_type": "oedometer"}


def figure(curves=None, x=(), y=(), picture="fig.png"):
    curves = curves or {"loose": LOOSE, "dense": DENSE}
    return DigitizedFigure(picture=picture, x=STRESS | dict(x), y=VOID_RATIO | dict(y), curves=curves)


def saved(folder, clicks):
    folder.mkdir(exist_ok=True)
    (folder / "fig.png").write_bytes(PNG)
    clicks.save(folder / "fig.clicks.json")
    return folder / "fig.clicks.json"


@pytest.fixture
def upload(tmp_path_factory):
    return tmp_path_factory.mktemp("upload")


@pytest.fixture
def stored(workspace, upload):
    workspace.import_files(saved(upload, figure()), keep_sources=True, terms="Ours", **NAMES)
    return workspace


def excluded(workspace, dataset="fig"):
    rows = workspace.sql(f"SELECT * FROM excluded_readings WHERE dataset_id = '{dataset}'")
    return [(row.test_id, row.position, round(row.void_ratio, 6)) for row in rows.itertuples()]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    turn=st.floats(-np.pi, np.pi),
    skew=st.just(0) | st.floats(0.04, 0.6) | st.floats(-0.6, -0.04),
    lengths=st.tuples(st.floats(200, 3000), st.floats(200, 3000)),
    mirrored=st.sampled_from([1, -1]),
    lines=st.tuples(st.floats(-0.5, 1.5), st.floats(-0.5, 1.5)),
    logarithmic=st.tuples(st.booleans(), st.booleans()),
    point=st.tuples(st.floats(-0.2, 1.2), st.floats(-0.2, 1.2)),
)
def test_any_affine_placing_gives_back_the_values(turn, skew, lengths, mirrored, lines, logarithmic, point):
    angles = turn, turn + mirrored * np.pi / 2 + skew
    matrix = np.array([np.cos(angles), np.sin(angles)]) * lengths

    def drawn(*shares):
        return tuple(matrix @ shares + (700, 900))

    # Each axis is calibrated on a grid line of its own, so the two do not meet at a calibration point.
    x = {"pixels": (drawn(0, lines[0]), drawn(1, lines[0])), "logarithmic": logarithmic[0]}
    y = {"pixels": (drawn(lines[1], 0), drawn(lines[1], 1)), "logarithmic": logarithmic[1]}
    clicks = figure(x=x, y=y | {"values": (0.8, 0.4)})
    true = [
        first * (second / first) ** share if log else first + share * (second - first)
        for (first, second), share, log in zip([(0.1, 100), (0.8, 0.4)], point, logarithmic, strict=True)
    ]
    assert clicks.value_at(*drawn(*point)) == pytest.approx(true, rel=1e-9, abs=1e-9)
    assert clicks.pixel_at(*true) == pytest.approx(drawn(*point), abs=1e-6)


def test_a_short_axis_whose_clicks_are_a_pixel_off_does_not_tilt_the_figure():
    # Taken as drawn, this axis leans by 2 in 100, and the stress at the top is 8 pixels or 9 % out.
    clicks = figure(y={"pixels": ((49, 400), (51, 300)), "values": (0.4, 0.5)})
    assert clicks.value_at(450, 0) == pytest.approx((10, 0.8), rel=0.004)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": {"pixels": ((5, 5), (5, 5))}}, "at one place"),
        ({"x": {"values": (10, 10)}}, "have the value 10"),
        ({"x": {"values": (0, 10)}}, "logarithmic axis has no 0"),
        ({"x": {"values": (1, np.inf)}}, "finite"),
        ({"x": {"pixels": ((np.nan, 5), (5, 5))}}, "finite"),
        ({"x": {"unit": "mm"}}, "unit of stress"),
        ({"x": {"unit": ""}}, "unit of stress"),
        ({"y": {"pixels": ((600, 20), (50, 25))}}, "parallel"),
        ({"y": {"quantity": "stress", "unit": "kPa"}}, "Both axes"),
        ({"curves": {" ": LOOSE}}, "cannot name a test"),
        *(({"picture": name}, "no plain file name") for name in ("../a.png", "/a.png", "C:a", "a\\b", "..")),
    ],
)
def test_what_is_impossible_is_refused(changes, message):
    with pytest.raises(GranfitError, match=message):
        figure(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": {"pixels": ((50, 400), (85, 0))}}, "5.0° from square"),
        ({"y": {"pixels": ((50, 400), (50, 360)), "values": (0.4, 0.44)}}, "only 40 pixels apart"),
        ({"x": {"logarithmic": False}}, "taken as linear"),
        ({"curves": {"a": [*LOOSE, (990, 390)]}}, "Test a, row 8: clicked far outside"),
    ],
)
def test_what_is_suspect_is_warned_of_by_the_import_too(workspace, upload, changes, message):
    assert figure().warnings == ()
    assert message in figure(**changes).warnings[0]
    assert message in workspace.plan_import(saved(upload, figure(**changes)), **NAMES).warnings[0]


@pytest.mark.parametrize(
    ("x", "y", "keys", "third"),
    [
        ({}, {}, {}, (1000, 0.78)),
        ({}, {"quantity": "specific_volume", "values": (1.4, 1.8)}, {}, (1000, 0.78)),
        ({}, {"quantity": "strain", "unit": "%", "values": (20, 0)}, {"facts": {"e0": 0.8}}, (1000, 0.782)),
        ({"quantity": "p"}, {}, {"test_type": "critical_state"}, (1000, 0.78)),
        (
            {"quantity": "size", "unit": "mm"},
            {"quantity": "passing", "unit": "%", "values": (100, 0)},
            {"test_type": "grading"},
            (1, 0.05),
        ),
    ],
)
@pytest.mark.parametrize("swapped", [False, True])
def test_each_kind_of_figure_is_imported_in_the_usual_units(workspace, upload, x, y, keys, third, swapped):
    clicks = figure(x=x, y=y)
    if swapped:
        clicks = DigitizedFigure(x=clicks.y, y=clicks.x, curves=clicks.curves)
    (dataset,) = workspace.plan_import(saved(upload, clicks), **NAMES | keys).datasets
    assert dataset.readings.iloc[2, 1:3].tolist() == pytest.approx(third)
    assert (dataset.metadata.provenance, list(dataset.test_ids)) == ("digitized", ["loose", "dense"])


def test_a_misclick_is_named_by_its_curve_and_number(workspace, upload):
    curve = [(50 + 40 * n, 10 + n * n + 60 * (n == 6)) for n in range(15)]
    plan = workspace.plan_import(saved(upload, figure({"a": DENSE, "b": curve})), **NAMES)
    (warning,) = plan.warnings
    assert warning.startswith("Test b, row 7:")
    assert plan.rows_in(warning) == [range(7, 8)]


def test_leaving_out_an_impossible_click_spares_the_other_curves(workspace, upload):
    plan = workspace.plan_import(saved(upload, figure({"a": LOOSE, "b": [*DENSE, (690, 900)]})), **NAMES)
    (dataset,) = plan.answer(plan.questions[0].answers[0], "Stray").datasets
    assert dataset.readings["test_id"].value_counts().to_dict() == {"a": 7, "b": 4}


def test_axes_that_do_not_suit_the_type_of_test_are_not_read_as_if_they_did(workspace, upload):
    plan = workspace.plan_import(saved(upload, figure(x={"quantity": "p"})), **NAMES)
    assert not plan.datasets
    assert [one.label for one in plan.questions[0].answers] == ["isotropic", "critical_state"]
    no_test = figure(x={"quantity": "size", "unit": "mm"})
    assert "no test is drawn" in workspace.plan_import(saved(upload, no_test), **NAMES).refusal


def test_the_file_is_read_back_and_a_later_or_damaged_one_is_refused(workspace, upload):
    path = saved(upload, clicks := figure({"é <b>": LOOSE, "empty": []}))
    assert DigitizedFigure.read(path) == clicks
    text = path.read_text(encoding="utf-8")
    for content, message in [
        (json.dumps(json.loads(text) | {"format_version": 2, "more": 1}), "format version 2"),
        (text.replace('"empty"', '"é <b>"'), "twice"),
        (text[:-20], "not valid JSON"),
    ]:
        path.write_text(content, encoding="utf-8")
        assert message in workspace.plan_import(path, **NAMES).refusal
        with pytest.raises(GranfitError, match=message):
            DigitizedFigure.read(path)


def test_what_is_no_picture_is_not_kept_and_nothing_is_stored(workspace, upload):
    path = saved(upload, figure())
    (upload / "fig.png").write_text("<svg xmlns='http://www.w3.org/2000/svg'/>")
    with pytest.raises(GranfitError, match="no PNG"):
        workspace.import_files(path, keep_sources=True, **NAMES)
    assert not (workspace.path / "sources").exists()
    assert not (workspace.path / "datasets/fig.parquet").exists()


def test_kept_files_of_one_name_stay_apart_and_move_with_the_workspace(workspace, upload, cli):
    own = new_workspace(workspace.path / "own", workspace)
    (upload / "facts.csv").write_text("test,e0\ndata,0.8\n")

    def plan(name, last):
        (upload / "data.csv").write_text(f"Stress (kPa),Strain (%)\n10,0\n100,1\n1000,{last}\n")
        keys = NAMES | {"id": name, "facts": upload / "facts.csv"}
        return own.plan_import(upload / "data.csv", keep_sources=True, **keys)

    def last_void_ratio(where, name):
        (imported,) = where.import_card(where.path / f"datasets/{name}.toml", dry_run=True)
        return imported.dataset.readings["void_ratio"].iloc[-1]

    plan("a", 5).store()
    assert cli(*shlex.split(plan("b", 10).command)[1:]).status == 0
    before = set(own.path.glob("sources/*/*"))
    with pytest.raises(GranfitError, match="exists"):
        plan("a", 15).store()
    plan("a", 15).store(replace=True)
    assert last_void_ratio(own, "a") == pytest.approx(0.53)
    own.undo()
    assert set(own.path.glob("sources/*/*")) == before
    shutil.rmtree(upload)
    moved = Workspace(own.path.rename(workspace.path / "moved"))
    assert [last_void_ratio(moved, name) for name in "ab"] == pytest.approx([0.71, 0.62])
    assert moved.dataset("a").metadata.source == "Imported from data.csv"


@pytest.mark.slow
def test_another_picture_of_the_same_name_does_not_replace_the_first(stored, upload):
    (upload / "fig.png").write_bytes(PNG + b"other")
    stored.import_files(upload / "fig.clicks.json", keep_sources=True, **NAMES | {"id": "other"})
    stored.pack("pack.zip", pictures=True)
    receiver = new_workspace(stored.path / "receiver", stored)
    receiver.import_pack("pack.zip")
    for one in (stored, receiver):
        pictures = [figure().picture_beside(one.digitized_figure(name)) for name in ("fig", "other")]
        assert [picture.read_bytes() for picture in pictures] == [PNG, PNG + b"other"]


def test_changed_clicks_keep_the_corrections_with_their_points(stored, upload):
    stored.exclude("fig", test="loose", positions=[3, 5], reason="Blot")
    stored.edit("fig", test="dense", set={"relative_density": 0.9})
    stored.rename("fig", test="dense", to="D")
    stored.edit(soil="quartz", set={"d50_mm": 0.3})
    stored.rename(soil="quartz", to="q1")
    stored.rename("fig", to="renamed")
    assert DigitizedFigure.read(stored.digitized_figure("renamed")) == figure()
    # The first point is deleted, the fifth is moved, the curve is renamed, and the axis is calibrated anew.
    changed = [*LOOSE[1:4], (450, 104), *LOOSE[5:]]
    path = saved(upload, figure({"L": changed, "dense": DENSE}, y={"values": (0.5, 0.9)}))
    plan = stored.plan_import(path, id="renamed", soil="Quartz")
    (warning,) = plan.warnings
    assert "position 5 of loose (Blot) is dropped" in warning
    with pytest.warns(GranfitWarning) as said:
        plan.store(replace=True, keep_sources=True)
    assert len(said) == 1
    for _ in range(2):
        about = stored.dataset("renamed").metadata
        assert (about.soil.id, about.soil.d50_mm, about.terms) == ("q1", 0.3, "Ours")
        assert about.tests["D"].relative_density == 0.9
        assert excluded(stored, "renamed") == [("L", 2, 0.88)]
        assert stored.check().empty
        stored.import_card(stored.path / "datasets/renamed.toml", replace=True)


def test_rows_left_out_and_facts_follow_their_curve_and_a_new_curve_gets_none(workspace, upload):
    strain = {"quantity": "strain", "unit": "%", "values": (20, 0)}
    keys = NAMES | {"facts": {"e0": 0.8}, "exclude": [{"rows": "3", "reason": "Blot"}]}
    workspace.import_files(saved(upload, figure({"a": LOOSE}, y=strain)), keep_sources=True, **keys)
    plan = workspace.plan_import(saved(upload, figure({"a": LOOSE[1:], "b": DENSE}, y=strain)), id="fig")
    assert "e0" in str(plan.questions[0])
    (dataset,) = plan.with_keys(tests={"b": {"e0": 0.7}}).datasets
    first = dataset.readings.query("test_id == 'a'").iloc[:2]
    assert np.log10(first["stress_kpa"]).tolist() == pytest.approx([2.5, 3.5])
    assert first["void_ratio"].iloc[0] == pytest.approx(0.8 - 1.8 * 0.007)


def test_clicks_that_are_written_over_move_no_exclusion(stored):
    stored.exclude("fig", test="loose", positions=3, reason="Blot")
    path = stored.digitized_figure("fig")
    figure({"loose": [*LOOSE[1:], (690, 345)], "dense": DENSE}).save(path)
    with pytest.raises(GranfitError, match="may now exclude other points"):
        stored.import_card(stored.path / "datasets/fig.toml", replace=True)
    stored.import_files(path, id="fig", replace=True)
    assert excluded(stored) == [("loose", 2, 0.78)]


def test_another_figure_under_the_same_id_takes_nothing_over(stored, upload):
    stored.exclude("fig", test="loose", positions=3, reason="Blot")
    axes = {"x": {"pixels": ((51, 401), (651, 401))}, "y": {"pixels": ((51, 401), (51, 1))}}
    other = figure({"loose": [(x + 1, y + 1) for x, y in LOOSE]}, **axes)
    with warnings.catch_warnings(record=True, action="always") as said:
        stored.import_files(saved(upload, other), replace=True, **NAMES)
    assert "drops the corrections of loose" in str(said[0].message)
    assert stored.dataset("fig").metadata.terms is None


@pytest.mark.slow
@pytest.mark.parametrize("pictures", [False, True])
def test_a_pack_has_the_clicks_and_the_picture_only_on_request(stored, pictures):
    with warnings.catch_warnings(record=True, action="always") as said:
        stored.pack("pack.zip", pictures=pictures)
    assert any("--pictures" in str(one.message) for one in said) != pictures
    with zipfile.ZipFile("pack.zip") as pack:
        assert any(name.endswith("fig.png") for name in pack.namelist()) == pictures
    receiver = new_workspace(stored.path / "receiver", stored)
    receiver.import_pack("pack.zip")
    clicks = DigitizedFigure.read(path := receiver.digitized_figure("fig"))
    assert clicks == figure()
    assert bool(clicks.picture_beside(path)) == pictures
    receiver.import_card(receiver.path / "datasets/fig.toml", replace=True)
    assert receiver.dataset("fig").readings.equals(stored.dataset("fig").readings)
    # A picture that comes later joins its clicks.
    stored.pack("pack.zip", pictures=True)
    assert ("added" in set(receiver.import_pack("pack.zip")["action"])) != pictures
    assert clicks.picture_beside(path).read_bytes() == PNG
