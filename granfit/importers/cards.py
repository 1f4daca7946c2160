"""A card: the TOML that declares a dataset, its source files, and how to read them."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StringConstraints,
    field_validator,
    model_validator,
)

from granfit._util.errors import GranfitError, listed, unknown
from granfit._util.validation import Declared, read_declared, read_toml, stated_fields
from granfit.data.columns import TRIAXIAL, TestType
from granfit.data.corrections import CorrectedTest
from granfit.data.measures.end_states import EXCLUDED, INCLUDED
from granfit.data.metadata import (
    Description,
    Identifier,
    Positive,
    Provenance,
    TestAddress,
    Text,
    needs_format_3,
)
from granfit.data.vocabulary import angularity_of
from granfit.importers.kinds_not_taken import kind_not_taken
from granfit.importers.units import DIMENSIONS, read_given_unit, units_of
from granfit.importers.vocabulary import Words

# Version 2 adds `sieved_after_test`, and version 3 `corrections`, `keep_ids`, `words`, `split` and those
# of `needs_format_3`. A card is written as the lowest version that holds it.
FORMAT_VERSION = 3
# Any other fact that is text is the address of a cell.
TEXT_FACTS = ("note", "sieved_after_test")
CELL_ADDRESS = r"^[A-Za-z]{1,3}[1-9][0-9]{0,6}$"
DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_COLUMN_NAMES = {"stress_kpa": "stress", "p_kpa": "p", "q_kpa": "q", "size_mm": "size", "test": "test_id"}


def quantity_named(name: str) -> str:
    """A quantity may also go by the name of the stored column."""
    return _COLUMN_NAMES.get(name, name)


def _quantity(name: str) -> str:
    name = quantity_named(name)
    if name not in DIMENSIONS:
        raise ValueError(unknown("quantity", name, DIMENSIONS))
    return name


def row_spans(text: str) -> list[tuple[int, float]]:
    """First and last rows from text such as '4-16', '59' or '3, 120-'."""
    spans = []
    for part in text.split(","):
        found = re.fullmatch(r"(\d{1,9})\s*(?:(-)\s*(\d{1,9})?)?", part.strip())
        if not found or int(found[3] or found[1]) < int(found[1]):
            raise ValueError(f"{text!r} is no range of rows. Write it like 59, 4-16 or 120- (to the end).")
        spans.append((int(found[1]), float(found[3] or ("inf" if found[2] else found[1]))))
    return spans


def _rows(value: object) -> str:
    row_spans(str(value))
    return str(value)


Quantity = Annotated[str, AfterValidator(_quantity)]
Rows = Annotated[str, BeforeValidator(_rows)]
Sha256 = Annotated[str, StringConstraints(pattern=r"^[0-9a-fA-F]{64}$", to_lower=True)]
Address = Annotated[str, StringConstraints(pattern=CELL_ADDRESS)]


class Reading(Declared):
    """How to read a file. What is left out is found in the file, or refused."""

    columns: dict[Quantity, int | str | tuple[int | str, ...]] = Field(default_factory=dict)
    units: dict[Quantity, str] = Field(default_factory=dict)
    signs: dict[Quantity, Literal["positive", "negative"]] = Field(default_factory=dict)
    # In the column's own unit.
    zeros: dict[Quantity, Literal["first"] | float] = Field(default_factory=dict)
    # A column, and the patterns of which its cell must match one.
    where: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    transpose: bool = False
    sheets: tuple[str, ...] = ()
    rows: Rows | None = None
    # Each range of `rows` is a test of its own.
    split: bool = False
    delimiter: str | None = None
    decimal: Literal[".", ",", None] = None
    encoding: str | None = None
    sort: bool = False

    def patterns(self, column: str) -> tuple[str, ...]:
        """The alternatives that `where` gives for a column."""
        given = self.where[column]
        return (given,) if isinstance(given, str) else given

    @field_validator("where", mode="before")
    @classmethod
    def _numbers_as_patterns(cls, where: Any) -> Any:
        if not isinstance(where, dict):
            return where
        return {
            str(column): tuple(map(str, given)) if isinstance(given, list | tuple) else str(given)
            for column, given in where.items()
        }

    @field_validator("units")
    @classmethod
    def _known_units(cls, units: dict[str, str]) -> dict[str, str]:
        for quantity, unit in units.items():
            known = read_given_unit(quantity, unit)
            dimension = known.dimension if known else ""
            weighed = dimension == "mass" and quantity in ("retained", "cumulative_retained")
            if dimension != DIMENSIONS[quantity] and not weighed:
                raise ValueError(unknown(f"unit of {quantity}", unit, units_of(quantity)))
        return units

    @field_validator("delimiter")
    @classmethod
    def _known_delimiter(cls, delimiter: str | None) -> str | None:
        if delimiter is not None and delimiter not in (*DELIMITERS, *DELIMITERS.values()):
            raise ValueError(unknown("delimiter", delimiter, DELIMITERS))
        return delimiter


class SourceFile(Reading):
    """A file, with whatever differs from the card's `read` table."""

    path: Text
    url: str | None = None
    sha256: Sha256 | None = None
    test: Text | None = None

    def over(self, shared: Reading) -> SourceFile:
        merged = stated_fields(shared) | stated_fields(self)
        for table in ("columns", "units", "signs", "zeros", "where"):
            merged[table] = getattr(shared, table) | getattr(self, table)
        return SourceFile(**merged)


class Facts(Declared):
    """What the readings do not say about a test: a number, or the address of a cell that holds it."""

    e0: Positive | Address | None = None
    dry_density_g_cm3: Positive | Address | None = None
    height_mm: Positive | Address | None = None
    cell_pressure_kpa: Positive | Address | None = None
    diameter_mm: Positive | Address | None = None
    dry_mass_g: Positive | Address | None = None
    back_pressure_kpa: Annotated[float, Field(ge=0)] | Address | None = None
    relative_density: float | Address | None = None
    fines_content: float | Address | None = None
    sieved_after_kpa: float | Address | None = None
    work_kpa: float | Address | None = None
    note: str | None = None
    sieved_after_test: TestAddress | None = None


class FactsFile(Declared):
    """A table with a row of facts for each test."""

    path: Text
    url: str | None = None
    sha256: Sha256 | None = None
    sheet: str | None = None
    decimal: Literal[".", ",", None] = None

    def as_source(self) -> SourceFile:
        sheets = (self.sheet,) if self.sheet else ()
        return SourceFile(path=self.path, url=self.url, sha256=self.sha256, sheets=sheets)


class Exclusion(Declared):
    """Rows of the source file to leave out: in all tests, in one, or in those of one file or sheet."""

    rows: Rows
    reason: Text
    test: str | None = None


class Card(Description):
    """A dataset's description, and everything needed to build it from its files."""

    # "triaxial" stands for two datasets, one of each drainage.
    test_type: Literal[TestType, "triaxial"]  # type: ignore[assignment]
    # The files hold both drained and undrained tests, and only those of `test_type` are kept.
    mixed_drainage: bool = False
    # An import states what it took these to be.
    provenance: Provenance = "measured"
    files: Annotated[tuple[SourceFile, ...], Field(min_length=1)]
    read: Reading = Reading()
    facts: Facts = Facts()
    tests: dict[str, Facts] = Field(default_factory=dict)
    facts_file: FactsFile | None = None
    exclude: tuple[Exclusion, ...] = ()
    # Applied after the files are read. The tests go by the names that the files give them.
    corrections: dict[str, CorrectedTest] = Field(default_factory=dict)
    # An AGS4 specimen's dataset and soil are not to be named after it.
    keep_ids: bool = False
    # The translations that the import used, so that it can be repeated in any workspace.
    words: Words | None = None

    @model_validator(mode="before")
    @classmethod
    def _facts_by_path(cls, fields: Any) -> Any:
        """`facts = "tests.csv"` is short for a `facts_file` with that path."""
        for key in ("facts", "facts_file"):
            if isinstance(fields, dict) and isinstance(path := fields.get(key), str | Path):
                others = {name: value for name, value in fields.items() if name != key}
                if others.get("facts_file"):
                    raise ValueError("Name one file of facts, not two.")
                fields = others | {"facts_file": {"path": str(path)}}
        return fields

    @model_validator(mode="before")
    @classmethod
    def _no_other_kind(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and (kind := kind_not_taken(str(fields.get("test_type")))):
            raise ValueError(f"{fields['test_type']} is {kind}")
        return fields

    @model_validator(mode="after")
    def _drainage_is_triaxial(self) -> Self:
        if self.mixed_drainage and self.test_type not in TRIAXIAL:
            raise ValueError("mixed_drainage goes with triaxial_drained or triaxial_undrained. Leave it out.")
        return self

    def paths(self) -> list[str]:
        """Every file that the import reads."""
        return [file.path for file in (*self.files, self.facts_file) if file]

    def with_paths(self, moved: Callable[[str], str]) -> Card:
        files = tuple(file.model_copy(update={"path": moved(file.path)}) for file in self.files)
        facts = self.facts_file and self.facts_file.model_copy(update={"path": moved(self.facts_file.path)})
        return self.model_copy(update={"files": files, "facts_file": facts})

    @classmethod
    def from_file(cls, path: Path) -> Card:
        return read_declared(cls, path, FORMAT_VERSION)

    def to_toml(self) -> str:
        import tomli_w

        fields: dict[str, Any] = self.model_dump(mode="json", exclude_defaults=True)
        names_tests = any(facts.sieved_after_test for facts in (self.facts, *self.tests.values()))
        is_third = self.corrections or self.keep_ids or self.words is not None or needs_format_3(self)
        splits = any(reading.split for reading in (self.read, *self.files))
        version = 3 if is_third or splits else 2 if names_tests else 1
        if self.soil.shape and self.soil.angularity == angularity_of(self.soil.shape):
            # Left out, it follows a shape that is edited.
            fields["soil"].pop("angularity", None)
        return tomli_w.dumps({"format_version": version, **fields, "provenance": self.provenance})


class CriticalStateCard(Declared):
    """Critical states taken from triaxial datasets, with the tests that the user includes or excludes."""

    id: Identifier
    derived_from: Annotated[tuple[Identifier, ...], Field(min_length=1)]
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _one_choice_each(self) -> Self:
        if both := [name for name in self.include if name in self.exclude]:
            raise ValueError(f"{listed(both)} cannot be both included and excluded. Keep one of the two.")
        return self

    @property
    def choices(self) -> dict[str, str]:
        return dict.fromkeys(self.include, INCLUDED) | dict.fromkeys(self.exclude, EXCLUDED)

    @classmethod
    def from_file(cls, path: Path) -> CriticalStateCard:
        return read_declared(cls, path, FORMAT_VERSION)

    def to_toml(self) -> str:
        import tomli_w

        return tomli_w.dumps({"format_version": 1, **self.model_dump(mode="json")})


def declares_critical_states(path: Path) -> bool:
    """Whether a card is a `CriticalStateCard`. An unreadable one may be; reading it names the fault."""
    try:
        keys = read_toml(path).keys()
    except GranfitError:
        return True
    return "files" not in keys and bool(keys & {"derived_from", "include"})
