"""One test's columns and facts, as the steps of the reduction ask for them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from granfit._util.typing import Floats
from granfit.importers.cards import Card, Reading
from granfit.importers.questions import Answer, Blank, Unanswered, answer, ask
from granfit.importers.reduction.quantities import Quantities
from granfit.importers.tables.head import Stated, read_head
from granfit.importers.tables.raw import RawTest
from granfit.importers.tables.remarks import Remarks
from granfit.importers.units import DIMENSIONS

# Readings nearer to zero than both of these are a transducer's noise, and say nothing of a column's sign.
_NOISE_SHARE, _NOISE_KPA = 0.02, 5.0
# What stands for each fact in a command.
BLANKS = {
    "height_mm": Blank("MM", 100),
    "diameter_mm": Blank("MM", 50),
    "e0": Blank("X", 0.7),
    "dry_mass_g": Blank("G", 300),
    "cell_pressure_kpa": Blank("KPA", 100),
    "gs": Blank("X", 2.65),
}
_LABELS = {
    "cell_pressure_kpa": "the effective cell pressure",
    "dry_mass_g": "the dry mass",
    "height_mm": "its height",
    "diameter_mm": "its diameter",
}
# The apparatus sets these, whereas each specimen has a density of its own.
_OFTEN_SHARED = ("height_mm", "diameter_mm")


class Channels(Quantities):
    """Gives each column in granfit's unit and from its stated zero, and records what was `used`."""

    def __init__(
        self, raw: RawTest, facts: Mapping[str, float], card: Card, reading: Reading, remarks: Remarks
    ) -> None:
        super().__init__(raw, reading, remarks)
        self.facts, self.card = facts, card
        self.used: set[str] = set()
        self._ignored: set[str] = set()

    def has(self, *quantities: str) -> bool:
        return self.first_of(*quantities) is not None

    def first_of(self, *quantities: str) -> str | None:
        return next((name for name in quantities if self._has(name) and name not in self._ignored), None)

    def ignore(self, quantity: str) -> None:
        self._ignored.add(quantity)

    def get(self, quantity: str) -> Floats:
        self.used.add(quantity)
        values, zero = self._get(quantity), self.reading.zeros.get(quantity)
        if zero is None:
            return values
        self.used.add(f"zero of {quantity}")
        origin = values[:1] if zero == "first" else self._converted(quantity, np.array([zero]))
        return values - origin

    def earlier(self, quantity: str) -> Floats:
        """The readings above the first that was chosen, as the gauge showed them."""
        values = self.raw.earlier.get(quantity, np.empty(0))
        return self._converted(quantity, values[np.isfinite(values)])

    @cached_property
    def head(self) -> dict[str, Stated]:
        """What the lines above the table say of the specimen. Whatever the user states comes first."""
        return read_head(self.raw.around)

    @property
    def is_only_test(self) -> bool:
        """Otherwise an option that suits this test alone must not be advised for all."""
        return self.raw.around.is_alone and len(self.card.files) == 1 and len(self.remarks.tables) <= 1

    def knows(self, name: str) -> bool:
        return name in self.facts or name in self.head

    def fact(self, name: str, purpose: str, *other_answers: Answer) -> float:
        if name in self.facts:
            self.used.add(name)
            return self.facts[name]
        if name in self.head:
            return self.from_head(name)
        answers = [self.stating(name), *other_answers]
        if name in _OFTEN_SHARED and not self.is_only_test:
            shared: dict[str, Any] = {name: BLANKS[name]}
            answers.append(answer("the same for every test that has none", **shared))
        raise ask(f"{purpose} needs {name} for test {self.raw.name}.", *answers)

    def from_head(self, name: str) -> float:
        value, label, row = self.head[name]
        self.note(f"{name} of {self.raw.name}: {value:.6g}, from {label!r} in row {row}, above the table.")
        return value

    def stating(self, name: str) -> Answer:
        """The answer that gives a fact, for this test alone if there are others."""
        is_for_all = self.is_only_test and self.raw.name not in self.card.tests
        keys: dict[str, Any] = {name: BLANKS[name]}
        return answer(_LABELS.get(name, name), test=None if is_for_all else self.raw.name, **keys)

    def unknown_size(self) -> dict[str, Any]:
        return {name: BLANKS[name] for name in ("height_mm", "diameter_mm") if not self.knows(name)}

    def note(self, text: str) -> None:
        self.remarks.notes.append(text)

    def warn(self, text: str) -> None:
        self.remarks.warnings.append(text)

    def signed(self, quantity: str, values: Floats, evidence: float) -> Floats:
        """Turn a column over where `evidence`, which compression makes positive, is negative."""
        if quantity in self.signs or not evidence < 0:
            return values
        self.note(f"{quantity}: compression is negative in the file, and was made positive.")
        return 0.0 - values

    def stress(self, quantity: str) -> Floats:
        return self.compressive(quantity, self.get(quantity))

    def compressive(self, quantity: str, stress: Floats) -> Floats:
        """Sand carries no tension, so most readings that stand clear of the noise are compression."""
        size = np.abs(stress)
        clear = stress[size > min(_NOISE_SHARE * np.nanmax(size, initial=0), _NOISE_KPA)]
        return self.signed(quantity, stress, float(np.sign(clear).sum() or clear.sum()))

    def unclear_sign(self, quantity: str) -> Unanswered:
        heading = self.raw.columns[quantity]
        return ask(
            f"the sign of {quantity} in test {self.raw.name} is not clear. "
            f"Which sign has compression in {heading}?",
            *(answer(sign, signs={quantity: sign}) for sign in ("negative", "positive")),
            columns=[heading.number],
        )

    def read_as(self, label: str, quantity: str, instead_of: str, **keys: Any) -> Answer:
        """The answer that a column holds another quantity than it was taken for."""
        columns: dict[str, int | None] = {quantity: self.raw.columns[instead_of].number}
        for table in ("units", "signs", "zeros"):
            if instead_of in getattr(self.reading, table):
                is_alike = DIMENSIONS[quantity] == DIMENSIONS[instead_of]
                kept = {quantity: getattr(self.reading, table)[instead_of]} if is_alike else {}
                keys[table] = {instead_of: None, **kept}
        if instead_of in self.reading.columns:
            columns[instead_of] = None
        return answer(label, columns=columns, **keys)

    def naming(self, *quantities: str) -> list[Answer]:
        """Answers that name a column which was not recognized, as one of these quantities."""
        taken = {heading.number for heading in self.raw.columns.values()}
        free = [h.number for h in self.raw.around.headings if h.number not in taken and not h.quantity]
        blank = Blank("NUMBER", free[-1] if free else 1)
        return [answer(quantity, columns={quantity: blank}) for quantity in quantities]
