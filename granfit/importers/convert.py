"""From a file's quantities, units and signs to granfit's columns."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from granfit._errors import GranfitError, listed
from granfit.data.checks import strain_mismatch
from granfit.data.columns import COMPRESSION, TRIAXIAL
from granfit.data.rows import describe_rows
from granfit.importers.cards import Card, Reading
from granfit.importers.table import RawTest, Remarks
from granfit.importers.units import DIMENSIONS, read_unit, units_of

Array = NDArray[np.float64]
_PLAIN_RATIOS = ("void_ratio", "specific_volume", "e0")


class Converter:
    """Converts one test. `peaks` has each quantity's largest size in its table, to tell per cent."""

    def __init__(
        self,
        raw: RawTest,
        peaks: Mapping[str, float],
        facts: Mapping[str, float],
        card: Card,
        reading: Reading,
        remarks: Remarks,
    ) -> None:
        self.raw, self.peaks, self.facts = raw, peaks, facts
        self.card, self.reading, self.remarks = card, reading, remarks
        self.signs = {q: heading.sign for q, heading in raw.columns.items() if heading.sign} | reading.signs

    def columns(self) -> dict[str, Array]:
        test_type = self.card.test_type
        with np.errstate(all="ignore"):
            if test_type in COMPRESSION:
                return self._compression()
            if test_type in TRIAXIAL:
                return self._triaxial(undrained=test_type == "triaxial_undrained")
            if test_type == "grading":
                return {"size_mm": self._get("size"), "passing": self._get("passing")}
            return self._stresses() | {"void_ratio": self._state()}

    def _has(self, *quantities: str) -> bool:
        return any(quantity in self.raw.values for quantity in quantities)

    def _get(self, quantity: str) -> Array:
        unit = self._unit(quantity)
        self.remarks.notes.append(f"{quantity}: {self.raw.columns[quantity]}, in {unit}.")
        factor = (read_unit(unit) or ("", "", np.nan))[2]
        # Dividing by 100 rounds correctly where multiplying by 0.01 does not.
        values = (
            self.raw.values[quantity] / round(1 / factor)
            if factor in (0.01, 0.001)
            else self.raw.values[quantity] * factor
        )
        return 0.0 - values if self.signs.get(quantity) == "negative" else values

    def _unit(self, quantity: str) -> str:
        heading, peak = self.raw.columns[quantity], self.peaks[quantity]
        labelled = heading.unit if heading.unit in units_of(quantity) else None
        if given := read_unit(self.reading.units.get(quantity, "")):
            if labelled and labelled != given[0]:
                self.remarks.notes.append(f"{heading} is labelled {labelled}; {given[0]} was used, as told.")
            return given[0]
        if labelled == "%" and quantity in (*_PLAIN_RATIOS, "porosity", "passing") and peak < 5:
            if quantity in _PLAIN_RATIOS:
                self.remarks.warnings.append(f"{heading} is labelled %, but only a plain ratio is possible.")
                return "fraction"
            if peak <= 1.02:
                raise self._ask(quantity, f"is labelled %, yet stays within {peak:g}, like a fraction")
        if labelled:
            return labelled
        if heading.unit is None and quantity in _PLAIN_RATIOS:
            return "fraction"
        if heading.unit is None and DIMENSIONS[quantity] == "ratio":
            # No fraction passes 1, and no soil has a porosity or a grading that stays under 1 %.
            if peak > 1.02 or quantity in ("porosity", "passing"):
                return "%" if peak > 1.02 else "fraction"
            raise self._ask(quantity, "could be in per cent or a fraction")
        raise self._ask(
            quantity, f"is in {heading.unit}" if heading.unit else "has no unit that granfit knows"
        )

    def _ask(self, quantity: str, problem: str) -> GranfitError:
        return GranfitError(
            f"the {quantity} in {self.raw.columns[quantity]} {problem}. "
            f"Give --unit {quantity}=UNIT, one of {listed(units_of(quantity), 12)}."
        )

    def _signed(self, quantity: str, values: Array, evidence: float) -> Array:
        """Turn a column over where `evidence`, which compression makes positive, is negative."""
        if quantity in self.signs or not evidence < 0:
            return values
        self.remarks.notes.append(f"{quantity}: compression is negative in the file, and was made positive.")
        return 0.0 - values

    def _stress(self, quantity: str) -> Array:
        values = self._get(quantity)
        return self._signed(quantity, values, float(np.sign(values).sum() or values.sum()))

    def _fact(self, name: str, option: str, purpose: str) -> float:
        if name not in self.facts:
            raise GranfitError(f"{purpose} needs {name} for test {self.raw.name}. Give {option}.")
        return self.facts[name]

    def _from_density(self, density: Array | float) -> Array:
        if self.card.soil.gs is None:
            raise GranfitError("a dry density needs the specific gravity of the grains. Give --gs.")
        return np.divide(self.card.soil.gs, density) - 1

    def _has_state(self) -> bool:
        return self._has("void_ratio", "specific_volume", "porosity", "dry_density")

    def _state(self) -> Array:
        if self._has("specific_volume"):
            return self._get("specific_volume") - 1
        if self._has("porosity"):
            porosity = self._get("porosity")
            return porosity / (1 - porosity)
        return (
            self._from_density(self._get("dry_density"))
            if self._has("dry_density")
            else self._get("void_ratio")
        )

    def _e0(self) -> float:
        if "e0" not in self.facts and self._has("e0") and len(given := np.unique(self._get("e0"))) > 0:
            if np.isfinite(given).sum() != 1:
                raise GranfitError(f"{self.raw.columns['e0']} must hold one value for test {self.raw.name}.")
            return float(given[0])
        if "e0" not in self.facts and "dry_density_g_cm3" in self.facts:
            return float(self._from_density(self.facts["dry_density_g_cm3"]))
        return self._fact("e0", "--e0 X, or a cell as in --e0 B1", "the void ratio")

    def _shortening(self, name: str) -> tuple[str, Array]:
        """The strain, and the quantity that it came from."""
        if self._has("settlement"):
            return "settlement", self._get("settlement") / self._fact(
                "height_mm", "--height MM", "settlement"
            )
        if not self._has("height"):
            return name, self._get(name)
        height = self._get("height")
        if "height_mm" not in self.facts:
            self.remarks.notes.append("The first height is taken as the one at e0; --height sets another.")
        return "height", 1 - height / self.facts.get("height_mm", height[0])

    def _compression(self) -> dict[str, Array]:
        stress = self._stress("stress")
        if self._has_state():
            void_ratio = self._state()
            self._cross_check(void_ratio)
            return {"stress_kpa": stress, "void_ratio": void_ratio}
        quantity, strain = self._shortening("strain")
        if quantity != "height":
            strain = self._signed(quantity, strain, float(strain[stress.argmax()] - strain[stress.argmin()]))
        e0 = self._e0()
        return {"stress_kpa": stress, "void_ratio": e0 - (1 + e0) * strain}

    def _cross_check(self, void_ratio: Array) -> None:
        if "e0" in self.facts:
            self.remarks.notes.append("e0 was not needed: the file gives the void ratio.")
        if not self._has("strain"):
            return
        unit = read_unit(self.reading.units.get("strain") or self.raw.columns["strain"].unit or "")
        factors = [sign * size for size in ([unit[2]] if unit else [1, 0.01]) for sign in (1, -1)]
        rows = min((strain_mismatch(void_ratio, self.raw.values["strain"] * f) for f in factors), key=len)
        if len(rows):
            self.remarks.warnings.append(
                f"Test {self.raw.name}, {describe_rows(self.raw.rows[rows])}: the void ratio is at odds with "
                f"the strain in {self.raw.columns['strain']}. The void ratio was kept; check both."
            )

    def _stresses(self) -> dict[str, Array]:
        pore = self._get("pore_pressure") if self._has("pore_pressure") else None
        radial = self._stress("radial_stress") if self._has("radial_stress") else None
        p = self._stress("p") if self._has("p") else None
        q = self._get("q") if self._has("q") else None
        total = self._has("radial_stress") and not self.raw.columns["radial_stress"].effective
        if radial is None and p is None:
            purpose = "without a column of p or radial_stress, the mean stress"
            radial = np.array(self._fact("cell_pressure_kpa", "--cell-pressure KPA (effective)", purpose))
            pore, total = None if pore is None else pore - pore[0], True
        if self._has("axial_stress"):
            axial = self._stress("axial_stress")
            if (
                self._has("radial_stress")
                and self.raw.columns["axial_stress"].effective == total
                and pore is not None
            ):
                raise GranfitError("one of the axial and radial stresses is total. Name both with --column.")
            q = axial - radial if radial is not None else 1.5 * (axial - p)
        elif q is not None and self.card.test_type == "critical_state":
            q = self._signed("q", q, float(q.max()) or -1)
        elif q is not None and "q" not in self.signs and (q.sum() < 0):
            q = self._signed("q", q, -1 if self._tension_positive() else self._refuse_sign("q"))
        if p is None:
            if q is None or radial is None:
                raise GranfitError("the mean stress needs a column of p, or of q too. Name it with --column.")
            if (
                total
                and pore is None
                and self.card.test_type == "triaxial_undrained"
                and "radial_stress" not in self.reading.columns
            ):
                raise GranfitError(
                    "an undrained test needs effective stresses. Give --column p=…, --column pore_pressure=…, "
                    "or --column radial_stress=… if that one is effective."
                )
            p = radial + q / 3 - (0 if pore is None else pore)
        return {"p_kpa": p} | ({} if q is None else {"q_kpa": q})

    def _tension_positive(self) -> bool:
        return any(self.raw.values[name].sum() < 0 for name in ("p", "radial_stress") if self._has(name))

    def _refuse_sign(self, quantity: str) -> float:
        raise GranfitError(
            f"the sign of {quantity} in test {self.raw.name} is not clear. If compression is negative in "
            f"{self.raw.columns[quantity]}, give --sign {quantity}=negative; otherwise --sign {quantity}=positive."
        )

    def _triaxial(self, undrained: bool) -> dict[str, Array]:
        stresses = self._stresses()
        q = stresses["q_kpa"]
        quantity, axial = self._shortening("axial_strain")
        axial = self._signed(quantity, axial, float(axial.sum() * q.sum()))
        void_ratio = self._state() if self._has_state() else None
        if not self._has("volumetric_strain") or not self.raw.values["volumetric_strain"].any():
            if void_ratio is None:
                void_ratio = np.full(len(q), self._e0())
            volume = (void_ratio[0] - void_ratio) / (1 + void_ratio[0])
        else:
            volume = self._get("volumetric_strain")
            if void_ratio is not None and np.ptp(void_ratio) > 0:
                volume = self._signed(
                    "volumetric_strain", volume, float((volume - volume[0]) @ (void_ratio[0] - void_ratio))
                )
            elif "volumetric_strain" not in self.signs and not undrained:
                # Sand contracts as shearing begins, however dense it is.
                begun = np.abs(volume - volume[0]) > 0.01 * np.ptp(volume)
                if volume[begun.argmax()] < volume[0]:
                    self._refuse_sign("volumetric_strain")
                self.remarks.notes.append(
                    "volumetric_strain: compression is taken as positive, as it starts so."
                )
            if void_ratio is None or np.ptp(void_ratio) == 0:
                e0 = self._e0() if void_ratio is None else void_ratio[0]
                void_ratio = e0 - (1 + e0) * volume
        return {"axial_strain": axial, **stresses, "volumetric_strain": volume, "void_ratio": void_ratio}
