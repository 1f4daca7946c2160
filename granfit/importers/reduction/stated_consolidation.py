"""A consolidation that only the lines above the table tell of, as in "Height after consolidation"."""

from __future__ import annotations

from math import pi
from typing import NamedTuple

import numpy as np

from granfit._util.errors import listed
from granfit._util.typing import Floats
from granfit.importers.questions import answer
from granfit.importers.reduction.channels import Channels
from granfit.importers.reduction.gauges import GAUGES
from granfit.importers.reduction.specimen import initial_void_ratio
from granfit.importers.reduction.unread import doubt
from granfit.importers.tables.head import OF_CONSOLIDATION

# Strains outside these come from a slip in the sheet, and from no sand.
_MOST_SWELLING, _MOST_COMPRESSION = -0.02, 0.3
_STATE = ("height_mm", "diameter_mm", "e0", "dry_density_g_cm3")


class Consolidation(NamedTuple):
    """Strains before the first reading, relative to the specimen's initial size."""

    axial: float
    volumetric: float


def stated_consolidation(test: Channels, gauge: str, from_start: bool) -> Consolidation | None:
    """None if the sheet states none, if the readings cover it, or if it cannot be counted."""
    lines = [line for name, line in test.head.items() if name in OF_CONSOLIDATION]
    is_zeroed = test.reading.zeros.keys() & {gauge, "volume_change", "volumetric_strain"}
    if not lines or is_zeroed or test.raw.earlier or _columns_count_it(test) or _is_consolidated(test, gauge):
        return None
    where = listed([f"{line.name!r} in row {line.row}" for line in lines])
    is_initial = not test.facts.keys() & _STATE and gauge != "height"
    found = _strains(test) if from_start and is_initial else None
    if found is None or not all(_MOST_SWELLING < strain < _MOST_COMPRESSION for strain in found):
        # A zero that changes no reading says that the stated size is that at the first one.
        zeroed = test.first_of("volume_change", "volumetric_strain") or gauge
        doubt(
            test,
            f"the consolidation ({where}) was not counted. State the height, diameter and e0 as they "
            "were at the start of shearing.",
            *([answer("they are so", zeros={zeroed: "first"})] if from_start and zeroed != "height" else []),
        )
        return None
    test.note(f"Test {test.raw.name}: the consolidation is counted from {where}, above the table.")
    return found


def after_consolidation(before: float, strain: Floats, quantity: str | None) -> Floats:
    """Strain on the initial size. A gauge's travel is on that already, and any other on the consolidated."""
    return np.asarray(before + strain * (1 if quantity in GAUGES else 1 - before))


def _is_consolidated(test: Channels, gauge: str) -> bool:
    """The stated e0 is the sheet's void ratio at the start of shearing, and no reading needs the size."""
    line = test.head.get("consolidated_e")
    needs_size = gauge in GAUGES or test.has("force") or test.has("volume_change")
    return not needs_size and line is not None and test.facts.get("e0") == line.value


def _columns_count_it(test: Channels) -> bool:
    return any(test.has(name) and test.raw.values[name][0] for name in ("axial_strain", "volumetric_strain"))


def _strains(test: Channels) -> Consolidation | None:
    head = {name: line.value for name, line in test.head.items()}
    # A negative change may be a swelling, or the laboratory's sign for a loss.
    head = {name: value for name, value in head.items() if value >= 0}
    axial = None
    if "height_mm" in head and "consolidated_height_mm" in head:
        axial = 1 - head["consolidated_height_mm"] / head["height_mm"]
    elif "height_mm" in head and "consolidation_settlement_mm" in head:
        axial = head["consolidation_settlement_mm"] / head["height_mm"]
    if (volumetric := _volumetric_strain(test, head, axial)) is None:
        return None
    if axial is None:
        test.note("With no height after consolidation, its strain is taken as alike in all directions.")
        axial = 1 - float(np.cbrt(1 - volumetric))
    return Consolidation(axial, volumetric)


def _volumetric_strain(test: Channels, head: dict[str, float], axial: float | None) -> float | None:
    """A volume comes first, since void ratios and diameters are rounded more coarsely."""
    if "height_mm" in head and "diameter_mm" in head:
        volume = pi / 4 * head["diameter_mm"] ** 2 * head["height_mm"]
        if "consolidation_volume_mm3" in head:
            return head["consolidation_volume_mm3"] / volume
        if "consolidated_volume_mm3" in head:
            return 1 - head["consolidated_volume_mm3"] / volume
    if "consolidated_e" in head and head.keys() & {"e0", "dry_density_g_cm3", "dry_mass_g"}:
        return 1 - (1 + head["consolidated_e"]) / (1 + initial_void_ratio(test))
    if axial is not None and "diameter_mm" in head and "consolidated_diameter_mm" in head:
        return 1 - (1 - axial) * (head["consolidated_diameter_mm"] / head["diameter_mm"]) ** 2
    return None
