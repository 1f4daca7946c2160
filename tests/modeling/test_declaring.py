"""A slip in a declaration stops its own model, with the key named, and nothing else."""

import inspect
import pydoc
import re
from dataclasses import fields
from decimal import Decimal

import duckdb
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import write_model

from granfit import GranfitError, Workspace, modeling
from granfit.data.corrections import Corrections
from granfit.database import catalog, catalog_rows
from granfit.database.batches import from_rows
from granfit.modeling import Check, Derived, Input, Parameter, PathCheck, Published, Ratio, Stage
from granfit.modeling.declaring import options_of
from granfit.modeling.elements.material_laws import IncrementalMaterial
from granfit.modeling.law import Law

RIGHT = {
    Ratio: {"to": "c", "lower": 1, "upper": 2},
    Parameter: {"lower": 0.1, "upper": 1},
    Input: {"fact": "e_min"},
    Derived: {"function": lambda c: 2 * c},
    Stage: {"tests": "all", "parameters": ["c"]},
    Check: {"given": {"c": 1}, "at": [0], "expect": [1], "source": "A"},
    PathCheck: {
        "given": {},
        "path": "drained",
        "p0": 1,
        "void_ratio": 1,
        "to": [1],
        "expect": {},
        "source": "A",
    },
    Published: {"soil": "my-sand", "material": "Sand", "values": {"c": 0.3}, "source": "A"},
}
KEYS = [(kind, field.name) for kind in RIGHT for field in fields(kind)]
KEYS += [(kind, key) for kind in (Law, IncrementalMaterial) for key in ("name", "source", *options_of(kind))]
ODD = [np.float32(0.5), np.array([1.0, 2]), np.array(0.5), np.True_, 10**400, Decimal("sNaN"), 1j, b"c", max]
WORDS = ["c", "series", "drained", "0,3", "My Sand", "", " ", "\ud800", "c / 2", "a.b"]
ITEMS = st.sampled_from([None, True, len, Parameter, Parameter(0, 1), lambda z: z, *ODD, *WORDS])
ITEMS |= st.floats() | st.integers() | st.text(max_size=3)
JUNK = st.recursive(
    ITEMS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["c", 1]), inner, max_size=2),
    max_leaves=3,
)


def declare(where=None, **changed):
    def build(kind, **more):
        return kind(**RIGHT[kind] | more | (changed if kind is where else {}))

    declared = {
        "name": "own",
        "source": "A",
        "c": Parameter(0.1, 1),
        "d": build(Parameter, ratio=build(Ratio)),
        "e_min": build(Input),
        "twice": build(Derived),
        "staged": [build(Stage)],
        "checks": [build(Check), build(PathCheck)],
        "published": [build(Published)],
    } | ({} if where in RIGHT else changed)
    name = declared.pop("name")
    if where is IncrementalMaterial:
        return modeling.constitutive_model(name, **declared)(lambda p, q, e, dv, ds, c, d, e_min: (c, d))
    return modeling.compression_model(name, **declared)(lambda stress, e0, c, d, e_min: e0)


@pytest.fixture(scope="module")
def tables():
    with duckdb.connect() as connection:
        yield connection


@settings(max_examples=150)
@given(st.sampled_from(KEYS), JUNK)
def test_junk_is_refused_or_can_be_catalogued(tables, place, junk):
    try:
        law = declare(place[0], **{place[1]: junk})
    except GranfitError:
        return
    catalog.soils_of_models([law])
    for rows in (
        [catalog_rows._model_row(law)],
        catalog_rows._term_rows(law),
        catalog_rows.rows_published_in_models([law], Corrections()),
    ):
        # An optional column may be empty in every row, and then has no type.
        if rows := [{key: value for key, value in row.items() if value is not None} for row in rows]:
            assert set(map(str, tables.from_arrow(from_rows(rows)).types)) <= {"VARCHAR", "DOUBLE", "BOOLEAN"}


@pytest.mark.parametrize(
    ("slip", "named"),
    [
        ('compression_model("b", source=["A", "B"])(lambda stress, e0: e0)', "source must be one text"),
        ('compression_model("b", source=2020)(lambda stress, e0: e0)', "source must be one text"),
        ("Parameter(0, 1, unit=1)", "unit must be one text"),
        ('Published("My Sand", "Sand", {}, "A")', "soil: 'My Sand' cannot be an id"),
        ('Published("sand", "Sand", {"c": "0,3"}, "A")', "values['c'] must be a number without quotes"),
    ],
)
def test_a_slip_is_placed_and_the_other_models_work(slip, named, folder):
    write_model(folder, "sound")
    (folder / "registry" / "slip.py").write_text(
        f"from granfit.modeling import *\n{slip}\n", encoding="utf-8"
    )
    workspace = Workspace(folder)
    (message,) = workspace.check()["message"]
    assert "slip.py, line 2" in message and named in message
    with pytest.warns(match="slip.py"):
        assert len(workspace.sql("FROM models WHERE model = 'sound'")) == 1


@pytest.mark.parametrize(
    ("where", "changed", "named"),
    [
        (Stage, {"parameters": ["cc"]}, "Did you mean 'c'"),
        (Check, {"given": {"cc": 1}}, "Did you mean 'c'"),
        (Parameter, {"fixed": True}, "fixed must be a finite number"),
        (Parameter, {"fixed": "0,3"}, "fixed must be a number without quotes"),
        (Parameter, {"log": "no"}, "log must be True or False"),
        (Law, {"staged": ["c"]}, "staged has an item that must be a Stage"),
        (Law, {"admissible": lambda cc: True}, "argument of admissible"),
    ],
)
def test_a_refusal_names_the_key(where, changed, named):
    with pytest.raises(GranfitError, match=named):
        declare(where, **changed)


def test_numpy_numbers_and_any_collection_are_taken():
    term = Parameter(np.int64(1), np.array(4.0), fixed=np.float32(2), log=np.True_, crushing=1, doc=None)
    assert term == Parameter(1, 4, fixed=2, log=True, crushing=True) and type(term.fixed) is float
    assert Check({"c": np.float64(1)}, np.arange(2), range(2), "A").at == [0, 1]
    law = declare(scopes={"series"}, staged=None, choices="One.", crushing_stress_kpa=np.inf)
    assert (law.scopes, law.staged, law.choices) == (["series"], [], ["One."])


@pytest.mark.parametrize("name", [name for name in modeling.__all__ if name.endswith("_model")])
def test_help_shows_what_can_be_declared(name):
    decorator = getattr(modeling, name)
    shown = pydoc.render_doc(decorator, renderer=pydoc.plaintext)
    assert f"{name}(" in shown and "mean_stress=False" in shown and "**terms" in shown
    assert all(f"{argument} : " in shown for argument in inspect.signature(decorator).parameters)


def test_a_value_held_at_an_unknown_model_stops_only_its_own(folder):
    path = write_model(folder, "slip")
    text = path.read_text(encoding="utf-8")
    path.write_text(re.sub(r"(c=Parameter\([^)]*)", r'\1, fixed="shenk.lam"', text), encoding="utf-8")
    workspace = Workspace(folder)
    workspace.run(datasets="zeng-ottawa-sand", models=["slip", "bauer"], progress=False)
    fits = workspace.sql("SELECT status, reason FROM fits WHERE scope = 'series' ORDER BY model")
    assert list(fits["status"]) == ["ok", "skipped"]
    assert "slip.py" in fits["reason"][1] and "Did you mean 'sheng'" in fits["reason"][1]
