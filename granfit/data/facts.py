"""The facts of a dataset, its soil and its tests, under the names by which a fit records their use."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from granfit._util.files import digest
from granfit.data.metadata import Metadata
from granfit.data.soils import completed

# By name, such as "soil.e_min", "tests.fines_content" or "dataset.k0". One that is not stated is left out.
Facts = dict[str, Any]
OF_SOIL = "soil."
# Starts the names of what all the workspace together says of a soil, which is what priors take.
OF_WORKSPACE = "workspace."
N_CALIBRATING = f"{OF_WORKSPACE}n_calibrating"
OUTSIDE_PRIORS = f"{OF_WORKSPACE}outside_priors."
DATASET_ID = "dataset.id"
_OF_DATASET = ("id", "test_type", "k0", "loading", "generating_model")


def readings_of(test_id: str | None) -> str:
    """The name of the fact that stands for one test's readings, or for all of a dataset's."""
    return "readings" if test_id is None else f"readings.{test_id}"


def facts_of_dataset(about: Metadata, readings: Mapping[str, str]) -> Facts:
    """`readings` has a fingerprint for each test, in their order."""
    facts: Facts = {readings_of(test_id): fingerprint for test_id, fingerprint in readings.items()}
    facts[readings_of(None)] = digest(*(part for test in readings.items() for part in test))
    facts |= {f"dataset.{name}": getattr(about, name) for name in _OF_DATASET}
    of_tests: dict[str, list[str]] = {}
    for test_id, specimen in sorted(about.tests.items()):
        for name, value in specimen.model_dump(mode="json", exclude_none=True).items():
            # Once that test is found, a fit takes what it gives, whatever it is called.
            is_found = name == "sieved_after_test" and specimen.from_test
            of_tests.setdefault(name, []).extend([test_id, "found" if is_found else repr(value)])
    facts |= {f"tests.{name}": digest(*values) for name, values in of_tests.items()}
    return {name: value for name, value in facts.items() if value is not None}


def facts_of_soil(about: Metadata, stated: Mapping[str, Any]) -> Facts:
    """As the dataset's fits see them. `stated` is all that the workspace says of its soil."""
    properties = completed(about, stated).soil.model_dump(mode="json", exclude_none=True)
    return {f"{OF_SOIL}{name}": value for name, value in properties.items()}


def comparison_of_datasets(comparison: str, dataset_ids: Iterable[str]) -> str:
    """A soil's calibrations are ranked together only on the same datasets, whose ids can be changed here."""
    return f"{comparison.partition('-')[0]}-{digest(*sorted(dataset_ids))}"
