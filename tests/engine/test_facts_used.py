"""Whatever one fact is changed, a fit that keeps its id equals a fresh fit of the corrected data."""

from dataclasses import asdict
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import STRESS, make_dataset, sheng_line

from granfit import Dataset, Metadata, Study
from granfit._util.files import digest
from granfit.data import parquet
from granfit.data.dataset import columns_of
from granfit.data.index import DatasetFile, DatasetIndex
from granfit.data.metadata import Soil, Specimen
from granfit.engine.plan import make_plan
from granfit.engine.selection import RunFilter
from granfit.engine.tasks import Task
from granfit.fitting.fit import calibrate
from granfit.fitting.request import Request
from granfit.fitting.result import details_of
from granfit.modeling.discovery import discover

SOIL = {
    "material": "Sand", "id": "sand", "mineralogy": "quartz", "shape": "angular", "angularity": 5,
    "d50_mm": 0.4, "d_max_mm": 2.0, "cu": 2.0, "e_min": 0.6, "e_max": 0.95, "gs": 2.65, "fines_content": 0.02,
    "phi_c_deg": 31.0, "d_coarse_mm": 0.5, "d_fine_mm": 0.05,
}  # fmt: skip
OTHERWISE = {
    "soil": {
        "material": "Gravel", "id": "gravel", "mineralogy": "carbonate", "shape": "rounded", "angularity": 2,
        "d50_mm": 0.8, "d_max_mm": 3.0, "cu": 4.0, "e_min": 0.5, "e_max": 1.1, "gs": 2.8, "phi_c_deg": 36.0,
        "fines_content": 0.3, "d_coarse_mm": 0.9, "d_fine_mm": 0.02, "reference": "A book", "note": "Washed.",
        "roundness": 0.3, "sphericity": 0.8,
    },
    "test": {
        "relative_density": 0.4, "fines_content": 0.15, "sieved_after_kpa": 900.0, "work_kpa": 70.0,
        "note": "Leaked.", "source_file": "other.csv", "source_rows": "4-9",
    },
    "dataset": {
        "source": "A thesis", "terms": "CC0", "notes": ["Checked."], "provenance": "digitized",
        "loading": "dynamic", "k0": 0.7,
    },
}  # fmt: skip
CHANGES = [(part, name) for part, values in OTHERWISE.items() for name in values]
NOISE = np.random.default_rng(0).normal(0, 0.001, len(STRESS))
SIZES = np.array([0.04, 0.075, 0.15, 0.3, 0.6, 1.2, 1.9])


def _loaded_and_unloaded(e0):
    loaded, back = sheng_line(STRESS, e0) + NOISE, STRESS[-2:2:-2]
    return np.r_[STRESS, back], np.r_[loaded, loaded[-1] + 0.004 * np.log(STRESS[-1] / back)]


def _sheared(p0):
    strain = np.linspace(0, 0.2, 21)
    q, volume = 2.4 * p0 * strain / (0.01 + strain), 0.1 * strain * (0.05 - strain) / (0.05 + strain)
    return {"axial_strain": strain, "q_kpa": q, "p_kpa": p0 + q / 3, "volumetric_strain": volume} | {
        "void_ratio": 1.7 * (1 - volume) - 1
    }


def _sieved(size):
    return {"size_mm": SIZES, "passing": 1 - np.exp(-((SIZES / size) ** (0.5 + 2 * size)))}


FINES, WORKS = (0.0, 0.1, 0.2, 0.35, 0.6, 1.0), (0.0, 100.0, 400.0, 1500.0)
P = np.array([50.0, 200, 800, 3000, 9000])
DATA = {
    "oedometer": {"tests": {f"T{n}": _loaded_and_unloaded(e0) for n, e0 in enumerate((0.9, 0.8))}},
    "mixture": {
        "tests": {f"T{n}": (STRESS[:7], sheng_line(STRESS[:7], 0.8 - f + f**2)) for n, f in enumerate(FINES)},
        "facts": {f"T{n}": {"fines_content": fines} for n, fines in enumerate(FINES)},
    },
    "grading": {
        "tests": {f"T{n}": _sieved(size) for n, size in enumerate((0.5, 0.42, 0.33, 0.25))},
        "facts": {f"T{n}": {"work_kpa": work} for n, work in enumerate(WORKS)},
        "test_type": "grading",
    },
    "critical": {
        "tests": {
            f"T{n}": {"p_kpa": [p], "q_kpa": 1.25 * p, "void_ratio": 0.9 - 0.002 * p**0.5}
            for n, p in enumerate(P)
        },
        "test_type": "critical_state",
    },
    "drained": {
        "tests": {f"T{n}": _sheared(p0) for n, p0 in enumerate((100, 300, 600))},
        "test_type": "triaxial_drained",
    },
}
QUICKLY = {"holdout": False, "intervals": "covariance"}


def dataset(kind, change=None):
    made = make_dataset(**DATA[kind], id=kind, soil=SOIL)
    fields = made.metadata.model_dump(exclude_none=True)
    if change:
        part, name = change
        {"soil": fields["soil"], "test": fields["tests"]["T1"], "dataset": fields}[part][name] = OTHERWISE[
            part
        ][name]
    return Dataset(Metadata(**fields), made.readings)


@cache
def tasks(kind, change=None):
    """Every bundled law's largest fit, but for those that integrate a path, which take too long."""
    made, registry = dataset(kind, change), discover(None)
    content = parquet.encode(made.metadata, columns_of(made))
    index = DatasetIndex({kind: DatasetFile(Path(kind), made.metadata, digest(content), content)})
    models = [name for name, law in registry.laws.items() if "soil" not in law.scopes]
    plan = make_plan(Study(models=models, **QUICKLY), index, registry, RunFilter())
    return {pair[0].entry.label: pair[0] for pair in plan.pairs if not pair[0].skip}


def request(task):
    sources = {name: request(one) if isinstance(one, Task) else one for name, one in task.sources.items()}
    subject, entry = task.subject, task.entry
    datasets = [file.load() for file in subject.files]
    return Request(
        entry.law, subject.scope, datasets, entry.settings, subject.test_id, sources, soil=task.soil
    )


@cache
def outcome(kind, model, change=None):
    fit = calibrate(request(tasks(kind, change)[model]))
    told = (fit.status, fit.flags, fit.notes, fit.rmse, [asdict(one) for one in fit.parameters.values()])
    return repr((told, details_of(fit).comparison, details_of(fit).prediction))


@pytest.mark.parametrize("kind", DATA)
@settings(max_examples=20)
@given(data=st.data(), change=st.sampled_from(CHANGES))
def test_a_kept_fit_equals_a_fresh_fit(kind, data, change):
    before, after = tasks(kind), tasks(kind, change)
    model = data.draw(st.sampled_from(sorted(before)))
    if model in after and after[model].fit_id == before[model].fit_id:
        assert outcome(kind, model, change) == outcome(kind, model)


@pytest.mark.parametrize("kind", DATA)
def test_no_description_renews_a_fit(kind):
    described = {"material", "id", "shape", "reference", "note", "source", "terms", "notes", "source_file"}
    ids = {model: task.fit_id for model, task in tasks(kind).items()}
    for change in (change for change in CHANGES if change[1] in described):
        after = tasks(kind, change)
        # The reason why a value cannot be borrowed names the soil.
        lacking = {model for model in after if str in map(type, after[model].sources.values())}
        assert {model for model in ids if after[model].fit_id != ids[model]} <= lacking, change


def test_every_number_of_a_soil_or_a_test_is_among_the_changes():
    for part, declared in (("soil", Soil), ("test", Specimen)):
        numbers = {name for name, field in declared.model_fields.items() if "float" in str(field.annotation)}
        assert numbers <= set(OTHERWISE[part])
