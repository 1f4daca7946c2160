"""A correction keeps the fits that it does not touch, and the answers say which soil needs a run."""

import shutil
import warnings

import numpy as np
import pytest
from support import make_dataset, sheng_series, value, write_model

from granfit import Dataset, GranfitWarning, Metadata, Study, Workspace

SOIL = {"material": "Sand", "id": "sand", "d50_mm": 3.0, "shape": "angular", "e_min": 0.6, "e_max": 0.95}
SIZED = """
from granfit.modeling import Input, Parameter, compression_model

@compression_model("sized", source="A test", c=Parameter(1e-9, 1, log=True), d=Input("d50_mm"))
def law(stress, e0, c, d):
    return e0 - c * d * stress
"""
SPRING = """
from granfit.modeling import Parameter, Prior, constitutive_model

@constitutive_model("spring", source="A test", paths=["undrained"],
    G=Parameter(1e3, 1e6, prior=lambda e_max: Prior(2e4 / e_max, sd=4e3)),
    outside_priors=lambda d50_mm: "Not for gravel." if d50_mm > 2 else None)
def spring(p, q, e, d_volume, d_shear, G):
    return 5e4 * d_volume, 3 * G * d_shear
"""
NUMBERS = "SELECT model, scope, test_id, name, value, ci_low FROM parameters ORDER BY ALL"
CALIBRATION = """SELECT soil_id, contains(flags, 'outdated'), value
FROM fits JOIN parameters USING (fit_id, soil_id) WHERE name = 'G'"""


def corrected(dataset, soil=None, readings=None, **about):
    fields = dataset.metadata.model_dump(exclude_none=True) | about
    fields["soil"] = fields["soil"] | (soil or {})
    return Dataset(Metadata(**fields), dataset.readings if readings is None else readings)


def correct(workspace, dataset_id, **changes):
    new = corrected(workspace.dataset(dataset_id), **changes)
    if new.id != dataset_id:
        (workspace.path / "datasets" / f"{dataset_id}.parquet").unlink()
    workspace.add(new, replace=True)


def notices(workspace):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", GranfitWarning)
        workspace.sql("SELECT 1")
    return [str(one.message) for one in said if "a run" in str(one.message)]


def rows(workspace, query):
    return workspace.sql(query).replace({np.nan: None}).to_numpy().tolist()


def run(workspace):
    """Returns how many fits were computed."""
    summary = workspace.run(Study(datasets="my-*", models=["plain", "sized"]), progress=False)
    return summary.ok + summary.skipped + summary.failed - summary.reused


@pytest.fixture
def fitted(folder, built_once):
    """Two laws on a series of three tests, which makes eight fits. One law takes D50."""

    def fill(new):
        write_model(new.path, "plain")
        (new.path / "registry" / "sized.py").write_text(SIZED, encoding="utf-8")
        new.add(sheng_series(id="my-a", soil=SOIL, noise=0.002))
        assert run(new) == 8

    shutil.copytree(built_once("kept", fill).path, folder, dirs_exist_ok=True)
    return Workspace(folder)


def test_a_description_is_corrected_with_no_run(fitted):
    before = rows(fitted, NUMBERS)
    soil = {"material": "Other sand", "id": "other", "shape": "rounded", "angularity": 2, "note": "Sieved."}
    correct(fitted, "my-a", soil=soil, source="Another paper", notes=["Checked."], provenance="digitized")
    assert rows(fitted, NUMBERS) == before
    assert rows(fitted, "SELECT DISTINCT soil_id, provenance FROM fits") == [["other", "digitized"]]
    assert notices(fitted) == [] and run(fitted) == 0


def test_only_the_law_that_takes_d50_loses_its_fits_and_an_undo_brings_them_back(fitted):
    before = rows(fitted, NUMBERS)
    correct(fitted, "my-a", soil={"d50_mm": 0.3})
    assert rows(fitted, NUMBERS) == [row for row in before if row[0] == "plain"]
    assert rows(fitted, "FROM fits_to_renew") == [
        ["default", "sand", "my-a", "sized", "sized", "withdrawn", "d50_mm"]
    ]
    assert notices(fitted) == [
        "The soil sand needs a run: fits are missing since a change in d50_mm. "
        "Run `granfit run --soil sand` again."
    ]
    c = "SELECT value FROM parameters WHERE name = 'c' AND scope = 'series' AND model = ?"
    assert run(fitted) == 4 and notices(fitted) == []
    assert value(fitted, c, "sized") == pytest.approx(value(fitted, c, "plain") / 0.3, rel=1e-4)
    correct(fitted, "my-a", soil={"d50_mm": 3.0})
    assert rows(fitted, NUMBERS) == before and notices(fitted) == []


def test_a_changed_reading_keeps_the_fits_of_the_other_tests(fitted):
    correct(fitted, "my-a", readings=fitted.dataset("my-a").readings.drop(index=3))
    assert rows(fitted, "SELECT DISTINCT test_id FROM fits ORDER BY 1") == [["T2"], ["T3"]]
    assert rows(fitted, "SELECT DISTINCT changed FROM fits_to_renew") == [["readings"]]
    assert run(fitted) == 4


@pytest.mark.parametrize("asked_between", [True, False])
def test_a_renamed_dataset_keeps_its_fits(fitted, asked_between):
    before, ids = rows(fitted, NUMBERS), rows(fitted, "SELECT fit_id FROM fits ORDER BY 1")
    correct(fitted, "my-a", id="my-b")
    if asked_between:
        assert rows(fitted, NUMBERS) == before
        assert value(fitted, "SELECT count(*) FROM fitted_points WHERE dataset_id = 'my-b'") == 4 * 36
    assert run(fitted) == 0
    assert rows(fitted, "SELECT dataset_id, count(*) FROM fits GROUP BY 1") == [["my-b", 8]]
    correct(fitted, "my-b", id="my-a")
    assert rows(fitted, "SELECT fit_id FROM fits ORDER BY 1") == ids and rows(fitted, NUMBERS) == before


def test_identical_datasets_are_not_confused(fitted):
    counts = "SELECT dataset_id, count(*) FROM fits GROUP BY 1 ORDER BY 1"
    twin = corrected(fitted.dataset("my-a"), id="my-twin")
    fitted.add(twin)
    assert rows(fitted, counts) == [["my-a", 8]]
    correct(fitted, "my-a", id="my-z")
    assert rows(fitted, counts) == [["my-z", 8]]
    assert run(fitted) == 8
    correct(fitted, "my-twin", soil={"id": "twin", "d50_mm": 1.0})
    assert rows(fitted, counts) == [["my-twin", 4], ["my-z", 8]]

    # A dataset that is removed needs no run, and has its fits again when it comes back.
    (fitted.path / "datasets" / "my-twin.parquet").unlink()
    assert notices(fitted) == [] and run(fitted) == 0
    fitted.add(twin)
    assert rows(fitted, counts) == [["my-twin", 8], ["my-z", 8]]


def test_a_borrowed_value_is_withdrawn_with_its_source(fitted):
    models = ["sized", {"model": "plain", "fixed": {"c": "sized.c"}}]
    assert (
        fitted.run(Study(name="held", datasets="my-a", scope="series", models=models), progress=False).ok == 2
    )
    correct(fitted, "my-a", soil={"d50_mm": 0.3})
    assert value(fitted, "SELECT count(*) FROM fits WHERE study = 'held'") == 0
    assert notices(fitted)[1].endswith("Run the study held again.")


@pytest.mark.parametrize(
    "command",
    [
        ["soils"],
        ["sql", "SELECT 1"],
        ["compare", "my-a"],
        ["table", "plain"],
        ["correlate", "plain.c", "angularity"],
        ["plot", "my-a", "--output", "figure.png"],
    ],
    ids=lambda command: command[0],
)
def test_each_answer_names_the_soil_once(fitted, cli, command):
    correct(fitted, "my-a", soil={"d50_mm": 0.3})
    assert cli(*command).err.count("The soil sand needs a run") == 1


def test_the_commands_that_correct_keep_fits_and_undo_brings_back_the_rest(fitted):
    everything = "FROM parameters ORDER BY ALL"
    before, counts = rows(fitted, everything), []
    for command in (
        lambda: fitted.edit(soil="sand", set={"shape": "rounded", "material": "Dune sand"}),
        lambda: fitted.rename(soil="sand", to="dune"),
        lambda: fitted.rename("my-a", to="my-b"),
        lambda: fitted.exclude("my-b", test="T1", positions=4, reason="A misclick."),
        lambda: fitted.exclude("my-b", test="T2", reason="It leaked."),
    ):
        command()
        counts.append(value(fitted, "SELECT count(*) FROM fits"))
    assert counts == [8, 8, 8, 4, 2] and run(fitted) == 4 and notices(fitted) == []
    for _ in counts:
        fitted.undo()
    assert rows(fitted, everything) == before and notices(fitted) == []


def test_the_report_names_the_soil_on_the_pages_that_lack_a_fit(fitted):
    correct(fitted, "my-a", soil={"d50_mm": 0.3})
    report = fitted.report(soils="sand", progress=False).parent
    pages = {path.stem: path.read_text(encoding="utf-8") for path in report.rglob("*.html")}
    said = {name: page.count("The soil sand needs a run") for name, page in pages.items()}
    assert {name: count for name, count in said.items() if count} == {"index": 1, "sand": 1, "my-a": 1}
    assert "plain" in said


def sheared(id, *moduli, soil="sand"):
    strains = np.linspace(0, 0.01, 11)
    constant = {"axial_strain": strains, "p_kpa": 2e3, "volumetric_strain": 0.0, "void_ratio": 0.7}
    tests = {f"T{n}": constant | {"q_kpa": 3 * G * strains} for n, G in enumerate(moduli)}
    about = {"material": "Sand", "id": soil, "e_max": 1.0, "d50_mm": 0.3}
    return make_dataset(tests, id=id, test_type="triaxial_undrained", soil=about)


@pytest.fixture
def calibrated(folder, built_once):
    """A spring on a soil of two undrained datasets, and an oedometer that it leaves out."""

    def fill(new):
        (new.path / "registry").mkdir()
        (new.path / "registry" / "spring.py").write_text(SPRING, encoding="utf-8")
        (new.path / "registry" / "rival.py").write_text(SPRING.replace("spring", "rival"), encoding="utf-8")
        for dataset in (sheared("a", 2e4, 2.2e4), sheared("b", 2.4e4)):
            new.add(dataset)
        new.add(sheng_series(id="oedometer", soil={"material": "Sand"}))
        assert new.run(soils="sand", models="spring", progress=False).ok == 1

    shutil.copytree(built_once("kept-soil", fill).path, folder, dirs_exist_ok=True)
    return Workspace(folder)


def correct_soil(workspace, **soil):
    for name in ("a", "b", "oedometer"):
        correct(workspace, name, soil=soil)


def test_a_calibration_follows_its_soil_and_its_datasets_to_new_ids(calibrated):
    ((_, _, G),) = rows(calibrated, CALIBRATION)
    correct_soil(calibrated, id="dune", material="Dune sand", d50_mm=0.5)
    correct(calibrated, "a", id="z")
    correct(calibrated, "oedometer", id="squeezed")
    assert rows(calibrated, CALIBRATION) == [["dune", False, G]] and notices(calibrated) == []
    for view in ("fit_datasets", "fitted_points", "fit_errors"):
        assert rows(calibrated, f"SELECT DISTINCT dataset_id FROM {view} ORDER BY 1") == [["b"], ["z"]]
    assert "describes no oedometer test): squeezed." in value(calibrated, "SELECT notes FROM fits")
    assert calibrated.run(soils="dune", models=["spring", "rival"], progress=False).reused == 1
    assert rows(calibrated, "SELECT n_models FROM ranking") == [[2], [2]]


def test_a_calibration_is_outdated_by_its_priors_until_they_are_as_before(calibrated):
    before = rows(calibrated, CALIBRATION)
    for change in ({"e_max": 1.2}, {"e_max": 1.0, "d50_mm": 5.0}):
        correct_soil(calibrated, **change)
        assert rows(calibrated, CALIBRATION)[0][1] and "out of date" in notices(calibrated)[0]
    assert calibrated.run(soils="sand", models="spring", progress=False).reused == 0
    correct_soil(calibrated, d50_mm=0.3)
    assert rows(calibrated, CALIBRATION) == before and notices(calibrated) == []


def test_a_calibration_needs_a_run_when_the_soil_has_other_datasets(calibrated):
    before, states = rows(calibrated, CALIBRATION), "SELECT soil_id, state FROM fits_to_renew ORDER BY 1"
    calibrated.add(sheared("c", 3e4))
    assert rows(calibrated, states) == [["sand", "incomplete"]]
    assert calibrated.run(soils="sand", models="spring", progress=False).reused == 0
    calibrated.add(sheared("c", 2.9e4), replace=True)
    assert rows(calibrated, CALIBRATION) == [] and rows(calibrated, states) == [["sand", "withdrawn"]]
    (calibrated.path / "datasets" / "c.parquet").unlink()
    assert rows(calibrated, CALIBRATION) == before and rows(calibrated, states) == []
    correct(calibrated, "b", soil={"id": "other"})
    assert rows(calibrated, states) == [["other", "withdrawn"], ["sand", "withdrawn"]]
