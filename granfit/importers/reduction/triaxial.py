"""A triaxial test's shearing: strains from its start, the corrected area, and effective stresses."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from granfit._util.typing import Floats
from granfit.importers.questions import answer, ask
from granfit.importers.reduction import consolidation, physics, stages
from granfit.importers.reduction.channels import Channels
from granfit.importers.reduction.course import require_one_monotonic_test
from granfit.importers.reduction.gauges import GAUGES, LARGE_OFFSET, check_zero, from_stage_start, read_strain
from granfit.importers.reduction.redundancy import check_triaxial_stresses
from granfit.importers.reduction.specimen import (
    KPA_PER_KN_MM2,
    area_mm2,
    initial_void_ratio,
    measured_void_ratio,
)
from granfit.importers.reduction.stated_consolidation import after_consolidation, stated_consolidation
from granfit.importers.reduction.stresses import effective_stresses, signed_deviator
from granfit.importers.reduction.unread import doubt
from granfit.importers.tables.channel_columns import STATES
from granfit.importers.tables.gdslab import counts_inflow

# A load below this share of its peak is no load.
_AT_REST = 0.02
# Less strain than this before the chosen rows is the start of shearing, not a consolidation.
_LEAST_CONSOLIDATION = 0.001
# Contraction per axial strain that a sand does not show while it softens from its peak.
_CLEAR_DILATANCY = 0.05


class Volume(NamedTuple):
    """Volumetric strain relative to the specimen's stated size, and the void ratio."""

    strain: Floats
    void_ratio: Floats


def reduce_triaxial(test: Channels) -> dict[str, Floats]:
    gauge = test.first_of("settlement", "height") or "axial_strain"
    stages.refuse_unchosen_stage(test, gauge)
    require_one_monotonic_test(test, gauge)
    if test.has("force"):
        load = _force(test)
    else:
        stresses = effective_stresses(test)
        load = stresses["q_kpa"]
        stages.refuse_consolidation(test, gauge, stresses)
        check_triaxial_stresses(test, stresses)
    stages.warn_of_late_start(test, gauge)
    from_start = _is_at_rest(load) or stages.is_chosen_by_name(test)
    axial = _axial_strain(test, gauge, load, from_start)
    volume = _volume(test, axial, load, from_start)
    if stated := stated_consolidation(test, gauge, from_start):
        axial = after_consolidation(stated.axial, axial, gauge)
        volume = _consolidated(test, volume, stated.volumetric)
    if test.has("force"):
        # The specimen stays a right cylinder, so its area is its volume over its height.
        area = area_mm2(test, "a force") * (1 - volume.strain) / (1 - axial)
        stresses = effective_stresses(test, KPA_PER_KN_MM2 * load / area)
        stages.refuse_consolidation(test, gauge, stresses)
        check_triaxial_stresses(test, stresses)
    volumetric = volume.strain
    if stated or (from_start and _follows_consolidation(test, gauge, axial, volumetric)):
        _say_how_the_stage_starts(test, axial, volume)
        axial, volumetric = from_stage_start(axial), from_stage_start(volumetric)
    else:
        check_zero(test, gauge, axial * np.sign(axial.sum() * np.sum(axial - axial[0])), 0)
    physics.refuse_impossible_void_ratio(test, volume.void_ratio)
    return {
        "axial_strain": axial,
        **stresses,
        "volumetric_strain": volumetric,
        "void_ratio": volume.void_ratio,
    }


def _is_at_rest(load: Floats) -> bool:
    return bool(abs(load[0]) <= _AT_REST * np.abs(load).max())


def _force(test: Channels) -> Floats:
    """The ram's force beyond what the cell pressure gives, in kN."""
    force = test.get("force")
    if not _is_at_rest(force) and "force" not in test.reading.zeros:
        heading, rows = test.raw.columns["force"], test.raw.rows
        loaded = answer("the specimen already carries that load", zeros={"force": 0})
        if stages.starts_after_rest(test, "force"):
            unchosen: dict[str, Any] = (
                {"where": dict.fromkeys(test.reading.where)} if test.reading.where else {}
            )
            raise ask(
                f"{heading} of test {test.raw.name} is loaded in row {rows[0]}, but not just before.",
                answer("start at rest", rows=f"{rows[0] - 1}-{rows[-1]}", **unchosen),
                loaded,
                columns=[heading.number],
            )
        raise ask(
            f"{heading} of test {test.raw.name} starts at {test.raw.values['force'][0]:g}.",
            answer("the load cell's offset, or the ram's uplift", zeros={"force": "first"}),
            loaded,
            columns=[heading.number],
        )
    return signed_deviator(test, "force", force)


def _axial_strain(test: Channels, gauge: str, load: Floats, from_start: bool) -> Floats:
    strain = read_strain(test, gauge, from_start)
    travel = strain - strain[0]
    evidence = float(travel.sum() * load.sum() if _is_at_rest(load) else travel @ load)
    if evidence < 0 and gauge not in test.signs and load[0] == load.max() > 0 and load.min() >= 0:
        # From an anisotropic state, q falls both in extension and as a loose sand collapses.
        raise test.unclear_sign(gauge)
    return test.signed(gauge, strain, evidence)


def _volume(test: Channels, axial: Floats, load: Floats, from_start: bool) -> Volume:
    void_ratio = measured_void_ratio(test)
    if void_ratio is None:
        consolidation.take_unread_gauge(test, from_start)
    quantity = test.first_of("volumetric_strain", "volume_change")
    if quantity is None or consolidation.is_idle(test, quantity):
        if void_ratio is None:
            consolidation.warn_of_lost_consolidation(test)
            void_ratio = np.full(len(axial), initial_void_ratio(test))
        return Volume((void_ratio[0] - void_ratio) / (1 + void_ratio[0]), void_ratio)
    strain = read_strain(test, quantity, from_start)
    if quantity in GAUGES and not from_start:
        check_zero(test, quantity, strain, 0)
    if void_ratio is not None and np.ptp(void_ratio) > 0:
        evidence = float((strain - strain[0]) @ (void_ratio[0] - void_ratio))
        return Volume(test.signed(quantity, strain, evidence), void_ratio)
    if quantity not in test.signs and test.card.test_type == "triaxial_drained":
        strain = _with_contraction_positive(test, quantity, strain, axial, load)
    elif quantity in GAUGES and quantity not in test.signs:
        # Behind a closed valve, only the consolidation moves the gauge.
        strain = test.signed(quantity, strain, strain[0])
    if void_ratio is None and strain[0] == 0:
        consolidation.warn_of_lost_consolidation(test)
    e0 = initial_void_ratio(test) if void_ratio is None else void_ratio[0]
    return Volume(strain, e0 - (1 + e0) * strain)


def _consolidated(test: Channels, volume: Volume, before: float) -> Volume:
    """With a volumetric strain that came before the first reading. A column of void ratios has it already."""
    source = "volume_change" if "volume_change" in test.used else None
    strain = after_consolidation(before, volume.strain, source)
    if test.has(*STATES):
        return Volume(strain, volume.void_ratio)
    e0 = volume.void_ratio[0]
    return Volume(strain, e0 - (1 + e0) * strain)


def _with_contraction_positive(
    test: Channels, quantity: str, strain: Floats, axial: Floats, load: Floats
) -> Floats:
    """Sand contracts as compression begins, however dense it is, and dilates if it softens from a peak."""
    change = strain - strain[0]
    starts_positive = change[(np.abs(change) > 0.01 * np.ptp(strain)).argmax()] >= 0
    # A force also changes with the area, which is near enough 1 / (1 − εa).
    rate = _rate_after_peak(change, axial, load * (1 - axial) if test.has("force") else load)
    is_gauge, in_extension = quantity in GAUGES, load.sum() < 0
    is_unclear = not starts_positive or rate > _CLEAR_DILATANCY or (is_gauge and in_extension)
    heading = test.raw.columns[quantity]
    is_inflow = counts_inflow(heading, test.raw.around.headings)
    if (is_gauge and not starts_positive and rate > _CLEAR_DILATANCY) or (is_inflow and is_unclear):
        return test.signed(quantity, strain, -1)
    if is_unclear:
        raise test.unclear_sign(quantity)
    if is_inflow:
        doubt(
            test,
            f"{heading} rises at first. That was taken as contraction, which GDSLAB writes as negative.",
            answer("it dilates from the start", signs={quantity: "negative"}),
            answer("it contracts", signs={quantity: "positive"}),
        )
    test.note(f"{quantity}: compression is taken as positive, as it starts so.")
    return strain


def _rate_after_peak(volume: Floats, axial: Floats, q: Floats) -> float:
    """Volume change per axial strain from the peak to the largest strain, or 0 if q hardly falls there."""
    end = int(np.abs(axial - axial[0]).argmax())
    peak = int(np.abs(q[: end + 1]).argmax())
    if abs(q[end]) > 0.9 * abs(q[peak]):
        return 0
    return float((volume[end] - volume[peak]) / abs(axial[end] - axial[peak]))


def _follows_consolidation(test: Channels, gauge: str, axial: Floats, volumetric: Floats) -> bool:
    """Whether the strains at the first reading arose before shearing began."""
    offset = max(abs(axial[0]), abs(volumetric[0]))
    if gauge in GAUGES or test.has("volume_change") or (test.raw.earlier and test.raw.stage_column):
        return bool(offset > 0)
    return bool(offset > (_LEAST_CONSOLIDATION if test.raw.earlier else LARGE_OFFSET))


def _say_how_the_stage_starts(test: Channels, axial: Floats, volume: Volume) -> None:
    test.note(
        f"Test {test.raw.name}: strains count from row {test.raw.rows[0]}, where the specimen has lost "
        f"{100 * axial[0]:.3g} % of its height and {100 * volume.strain[0]:.3g} % of its volume, "
        f"and e = {volume.void_ratio[0]:.4g}."
    )
    if test.has("volume_change") and "volume_change" not in test.reading.zeros:
        stages.warn_of_saturation(test, volume.strain[0])
