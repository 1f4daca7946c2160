"""An import's messages name the command's options. On the page they name its controls instead."""

from __future__ import annotations

import re

from granfit.app.description_form import OF_THE_SOIL, SOIL_NUMBERS
from granfit.app.importing.statements import CHOICES, FACTS

OF_SPECIMENS = "Specimens"
OF_READING = "Sheets, rows and other settings"
FACTS_FILE = "Or drop a table of facts"

_FACT_OF_OPTION = {
    "--e0": "e0",
    "--dry-density": "dry_density_g_cm3",
    "--dry-mass": "dry_mass_g",
    "--height": "height_mm",
    "--diameter": "diameter_mm",
    "--cell-pressure": "cell_pressure_kpa",
    "--back-pressure": "back_pressure_kpa",
    "--sieved-after-test": "sieved_after_test",
}
_CHOICE_OF_OPTION = {"--sheet": "sheets", "--zero": "zeros", "--sign": "signs"} | {
    f"--{key}": key for key in ("where", "rows", "delimiter", "decimal", "encoding")
}
# Each option's control, and the folded section that hides it, if one does.
CONTROLS: dict[str, tuple[str, str | None]] = {
    **{option: (FACTS[key], OF_SPECIMENS) for option, key in _FACT_OF_OPTION.items()},
    **{option: (CHOICES[key][0], OF_READING) for option, key in _CHOICE_OF_OPTION.items()},
    "--fact": ("What is known", OF_SPECIMENS),
    "--facts": (FACTS_FILE, OF_SPECIMENS),
    "--provenance": ("The numbers are", OF_READING),
    "--gs": (SOIL_NUMBERS["gs"], OF_THE_SOIL),
    "--soil-id": ("Soil id", OF_THE_SOIL),
    "--id": ("Dataset id", None),
    "--test-type": ("Type of test", None),
    "--column": ("Quantity", None),
    "--unit": ("Unit", None),
    "--exclude": ("Leave out", None),
}
_COMMAND_OR_OPTION = re.compile(r"granfit [a-z]+ [^`\n]*|(?<![^\s(])--[a-z0-9-]+(?!\.?\w)")


def by_controls(message: str) -> str:
    """A whole command stays as it is typed, and so does an option for which the page has no control."""
    sections: list[str | None] = []

    def control(found: re.Match[str]) -> str:
        if found[0] not in CONTROLS:
            return found[0]
        label, section = CONTROLS[found[0]]
        sections.append(section)
        return f"“{label}”"

    worded = _COMMAND_OR_OPTION.sub(control, message)
    places = " and ".join(f"“{section}”" for section in dict.fromkeys(sections) if section)
    return f"{worded} (See {places}.)" if places else worded
