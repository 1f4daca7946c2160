"""The specimen's size and void ratio."""

from __future__ import annotations

from math import pi
from typing import Any

import numpy as np

from granfit._util.errors import GranfitError
from granfit._util.typing import Floats
from granfit.data.columns import TRIAXIAL
from granfit.importers.questions import Answer, answer, ask
from granfit.importers.reduction.channels import BLANKS, Channels
from granfit.importers.reduction.unread import unread_headings
from granfit.importers.tables.channel_columns import STATES

KPA_PER_KN_MM2 = 1e6
_MM3_PER_CM3 = 1e3
# No packing of grains lies outside these, so a void ratio computed to be there has a wrong fact behind it.
_DENSEST, _LOOSEST = 0.1, 6


def height_mm(test: Channels, purpose: str) -> float:
    if "height_mm" not in test.facts and test.has("height"):
        if not test.get("height")[0] > 0:
            heading = test.raw.columns["height"]
            raise ask(
                f"{heading} does not start above zero, so it is not the specimen's height.",
                test.read_as("it is the settlement", "settlement", instead_of="height"),
                columns=[heading.number],
            )
        test.note("The first height is taken as the one at e0; --height sets another.")
        return float(test.get("height")[0])
    return test.fact("height_mm", purpose)


def area_mm2(test: Channels, purpose: str) -> float:
    return pi / 4 * test.fact("diameter_mm", purpose) ** 2


def volume_mm3(test: Channels, purpose: str) -> float:
    return area_mm2(test, purpose) * height_mm(test, purpose)


def knows_size(test: Channels) -> bool:
    return test.knows("diameter_mm") and (test.knows("height_mm") or test.has("height"))


def measured_void_ratio(test: Channels) -> Floats | None:
    """The void ratio at each reading, if a column gives it."""
    quantity = test.first_of(*STATES)
    if quantity is None:
        return None
    if not test.raw.values[quantity].any():
        _pass_over_unused_channel(test, quantity)
        return None
    values = test.get(quantity)
    if quantity == "specific_volume":
        return values - 1
    if quantity == "porosity":
        return values / (1 - values)
    return _from_density(test, values) if quantity == "dry_density" else values


def _pass_over_unused_channel(test: Channels, quantity: str) -> None:
    heading = test.raw.columns[quantity]
    has_gauge = test.card.test_type in TRIAXIAL and (
        test.has("volume_change") or unread_headings(test, "volume_change")
    )
    needs_none = test.card.test_type == "triaxial_undrained" or test.card.mixed_drainage
    if not (needs_none or has_gauge or test.has("strain", "volumetric_strain")):
        raise ask(
            f"{heading} holds only zeros, like a channel that was not in use.",
            answer("the void ratio comes from another column", columns={quantity: "none"}),
            columns=[heading.number],
        )
    test.ignore(quantity)
    test.note(f"{heading} holds only zeros, and was not read.")


def initial_void_ratio(test: Channels) -> float:
    """e0: as stated, or else from a column, the dry density, or the dry mass and the size.

    The lines above the table come after all that the user states.
    """
    if "e0" in test.facts:
        return test.fact("e0", "the void ratio")
    if test.has("e0"):
        given = np.unique(test.get("e0"))
        if np.isfinite(given).sum() != 1:
            raise GranfitError(f"{test.raw.columns['e0']} must hold one value for test {test.raw.name}.")
        return float(given[0])
    sources = ("e0", "dry_density_g_cm3", "dry_mass_g")
    source = next((name for known in (test.facts, test.head) for name in sources if name in known), "e0")
    if source == "e0":
        return test.fact("e0", "the void ratio", test.stating("dry_mass_g"))
    if source == "dry_density_g_cm3":
        return float(_from_density(test, test.fact(source, "e0"), source))
    return _from_dry_mass(test)


def _from_dry_mass(test: Channels) -> float:
    mass, volume = test.fact("dry_mass_g", "e0"), volume_mm3(test, "a dry mass") / _MM3_PER_CM3
    e0 = float(_from_density(test, mass / volume, "dry_mass_g"))
    found = f"e0 of {test.raw.name}: {e0:.4g}, from {mass:g} g in {volume:.5g} cm³."
    if not _DENSEST <= e0 <= _LOOSEST:
        raise ask(
            f"{found} No sand is so. The dry mass must be in g, and the height and diameter in mm.",
            *_stating_e0(test, "dry_mass_g"),
        )
    test.note(found)
    return e0


def _stating_e0(test: Channels, instead_of: str) -> list[Answer]:
    own = test.raw.name if getattr(test.card.tests.get(test.raw.name), instead_of, None) else None
    if instead_of not in test.facts or not (own or test.is_only_test):
        return [test.stating("e0")]
    keys: dict[str, Any] = {"e0": BLANKS["e0"], instead_of: None}
    return [answer("e0 in its place", test=own, **keys)]


def _from_density(test: Channels, density: Floats | float, fact: str | None = None) -> Floats:
    """`fact` is what gave the density, unless a column did."""
    gs = test.card.soil.gs or (test.from_head("gs") if "gs" in test.head else None)
    if gs is None:
        found = test.head.get(fact) if fact and fact not in test.facts else None
        what = f"{found.name!r} in row {found.row}" if found else "a dry density or mass"
        raise ask(
            f"{what} needs the specific gravity of the grains.",
            answer("Gs", gs=BLANKS["gs"]),
            *([test.stating("e0")] if found else []),
        )
    return np.divide(gs, density) - 1
