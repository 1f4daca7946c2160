"""A run takes a law from a notebook, or a plain lmfit model, as it takes a name."""

import importlib
import os
import subprocess
import sys
import warnings

import lmfit
import pytest
from support import STRESS, make_dataset, value, write_model

import granfit
from granfit import GranfitError, GranfitWarning, Study
from granfit.modeling import discovery
from granfit.modeling.snapshot import law_in, take_snapshot

SLOPE = 2e-6
IMPORTS = "import numpy as np\nfrom granfit.modeling import Derived, Parameter, compiled, compression_model\n"
CELL = '''
K, TABLE, NAMES = 2.0, np.array([1.0, 0.0]), {"a", "b", "c"}

@compiled
def product(a, b):
    return a * b

def scaled(c, by=1.0):
    return K * np.abs(c) * by * TABLE[0] if "a" in NAMES else 0

@compression_model("mine", source="A test", c=Parameter(1e-9, 1, log=True), d=Derived(lambda c: law(1, 1, c)))
def law(stress, e0, c):
    """A straight line."""
    return e0 - scaled(c) * stress * product(1.0, 1.0)
'''


def notebook(*cells):
    names = {"__name__": "__main__"}
    for cell in cells:
        exec(cell, names)
    return names


def fingerprint(*cells):
    return take_snapshot(notebook(*cells)["law"]).fingerprint


@pytest.fixture
def own(folder):
    workspace = granfit.Workspace(folder)
    workspace.add(make_dataset({"T1": (STRESS, 0.9 - SLOPE * STRESS)}, id="line"))
    return workspace


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 2.0", "= 2.5"),
        ("[1.0, 0.0]", "[1.5, 0.0]"),
        ("by=1.0", "by=2.0"),
        ("a * b", "a + b"),
        ("np.abs", "np.exp"),
        ("e0 - ", "e0 + "),
        ("1e-9", "1e-8"),
        ("log=True", "log=False"),
        ("law(1, 1", "law(2, 1"),
    ],
)
def test_the_id_changes_with_code_constants_and_declarations(old, new):
    assert fingerprint(IMPORTS, CELL.replace(old, new)) != fingerprint(IMPORTS, CELL)


def test_the_id_changes_with_nothing_else():
    expected = fingerprint(IMPORTS, CELL)
    assert fingerprint(IMPORTS + "\n# A remark\nunused = 1\n" + CELL, "law(1.0, 1.0, 1.0)") == expected
    ending = "from granfit.modeling.snapshot import take_snapshot\nprint(take_snapshot(law).fingerprint)"
    command = [sys.executable, "-c", IMPORTS + CELL + ending]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": "7"}, text=True)
    assert printed.strip() == expected


@pytest.mark.parametrize(
    "line", ["import beside; scaled = lambda c: beside.f(c)", "from beside import f as scaled"]
)
def test_a_helper_beside_the_script_travels_and_counts(tmp_path, monkeypatch, line):
    monkeypatch.syspath_prepend(tmp_path)
    fingerprints = set()
    for factor in (2, 40):
        (tmp_path / "beside.py").write_text(f"K = {factor}\ndef f(c):\n    return K * c", "utf-8")
        importlib.invalidate_caches()
        snapshot = take_snapshot(notebook(IMPORTS, CELL, line)["law"])
        (tmp_path / "beside.py").unlink()
        del sys.modules["beside"]
        assert law_in(snapshot)(1.0, 1.0, 0.01) == pytest.approx(1 - factor / 100)
        fingerprints.add(snapshot.fingerprint)
    assert len(fingerprints) == 2


def straight(stress, e0, slope):
    return e0 - slope * stress


def test_given_models_are_stored_and_outlive_their_notebook(own, cli, monkeypatch):
    names, plain = notebook(IMPORTS, CELL), lmfit.Model(straight)
    plain.set_param_hint("slope", min=1e-9, max=1e-3)
    models = [names["law"], plain, "bauer"]
    assert own.run(datasets="line", models=models).failures == ()
    assert own.stored_fit("mine", "line", test="T1").values["c"] == pytest.approx(SLOPE / 2)
    assert own.stored_fit("straight", "line", test="T1").values["slope"] == pytest.approx(SLOPE)
    assert set(own.compare("line")["model"]) == {"mine", "straight", "bauer"}
    # A prediction is made with the law as it was fitted.
    names["K"] = 4.0
    predicted = own.predict("mine", 1e4, dataset="line", test="T1")
    assert predicted["void_ratio"].item() == pytest.approx(0.9 - SLOPE * 1e4)

    monkeypatch.setattr(discovery, "_given", {})
    write_model(own.path, "another")
    # A whole run keeps the fits of the models that its patterns cover: here mine and straight.
    own.run(Study(datasets="line", models=["bauer", "[ams][nit][onr][tea]*"]))
    assert {"mine", "straight"} <= set(own.sql("FROM ranking")["model"])
    assert own.plot("line", models="mine").axes
    assert own.report(datasets="line").is_file()
    for command in (["models"], ["table", "mine"], ["compare", "line"], ["soils", "line"]):
        assert cli(*command).status == 0
    with pytest.raises(GranfitError, match="needs the code of mine"):
        own.predict("mine", 1e4, dataset="line", test="T1")
    with pytest.raises(GranfitError, match="needs the model itself"):
        own.run(datasets="line", models="mine")

    again = own.run(datasets="line", models=notebook(IMPORTS, CELL)["law"])
    assert again.reused == again.ok > 0
    assert len(own.predict("mine", 1e4, dataset="line", test="T1")) == 1


def test_a_study_takes_a_law_with_settings_and_a_changed_constant_renews_it(own):
    names = notebook(IMPORTS, CELL)
    study = Study(datasets="line", models=[{"model": names["law"], "label": "once", "scope": "test"}])
    for names["K"] in (2.0, 4.0):
        assert own.run(study, timeout_s=100).reused == 0
        fitted = value(own, "SELECT value FROM parameters WHERE model = 'once' AND name = 'c'")
        assert fitted == pytest.approx(SLOPE / names["K"])


def test_a_name_that_is_taken_is_refused(own):
    with pytest.raises(GranfitError, match=r"'bauer' is taken by .*bauer.py"):
        own.run(models=notebook(IMPORTS, CELL.replace('"mine"', '"bauer"'))["law"])
    twins = [notebook(IMPORTS, CELL.replace("2.0", factor))["law"] for factor in ("2.0", "3.0")]
    with pytest.raises(GranfitError, match="taken by another model of this run"):
        own.run(models=twins)
    with pytest.raises(GranfitError, match="not a function"):
        own.run(models=[straight])
    with pytest.raises(GranfitError, match="ExpressionModel has no function"):
        own.run(models=lmfit.models.ExpressionModel("e0 - a * x"))


def test_a_slip_in_a_notebook_is_placed_in_its_cell(own):
    names = notebook(IMPORTS)
    exec(compile(CELL.replace("a * b", "a * bb"), "cell_7.py", "exec"), names)
    summary = own.run(Study(datasets="line", models=names["law"], scope="test"))
    assert "cell_7.py, line 6: NameError: name 'bb'" in summary.failures[0]


def test_an_unnamed_study_warns_only_if_the_views_lose_fits(own):
    law = notebook(IMPORTS, CELL)["law"]
    with warnings.catch_warnings():
        warnings.simplefilter("error", GranfitWarning)
        own.run(Study(datasets="line", models="bauer"))
        own.run(Study(datasets="line", models=["bauer", law]))
        own.run(Study(datasets="line", models=law), datasets="line")
    # Bauer's law has a fit to the one test, and one to the series.
    with pytest.warns(GranfitWarning, match=r"lose 2 fit\(s\) of bauer to line\..*Study\(name="):
        own.run(Study(datasets="line", models=[law]))
    assert set(own.sql("FROM fits")["model"]) == {"mine"}
    again = own.run(datasets="line", models="bauer")
    assert again.reused == again.ok + again.skipped
    with warnings.catch_warnings():
        warnings.simplefilter("error", GranfitWarning)
        own.run(Study(name="default", datasets="line", models=[law]))
