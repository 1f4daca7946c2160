"""Warn of what an import does to corrections, and to soils that are in the workspace already."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from granfit._util.errors import GranfitError, listed, warn
from granfit.data.differences import differing_keys
from granfit.data.index import DatasetIndex, is_public
from granfit.data.metadata import Description, Metadata, slug
from granfit.data.soils import merge_soils
from granfit.importers.cards import Card


def warn_of_lost_corrections(replaced: Path, card: Card, tests_were_followed: bool) -> None:
    """Corrections live in a dataset's card, so an import that writes a new card undoes them."""
    with suppress(GranfitError):
        old = Card.from_file(replaced)
        mend = (
            f"To keep them, `granfit undo`, make your change in {replaced}, and import that with --replace."
        )
        lost = [test for test in old.corrections if test not in card.corrections]
        if lost and not tests_were_followed:
            warn(f"{card.id}: this import drops the corrections of {listed(lost)}. {mend}")
        before, after = (
            one.model_dump(mode="json", include=set(Description.model_fields)) for one in (old, card)
        )
        changes = differing_keys(before, after, ("the old card", "this import"))
        if replaced_values := [line for line in changes if ": empty in the old card" not in line]:
            warn(f"{card.id}: this import replaces values ({'; '.join(replaced_values)}). {mend}")


def warn_of_known_soils(imported: Sequence[Metadata], index: DatasetIndex) -> None:
    """A dataset may contradict the soil that it joins, or bring back a soil that was merged away."""
    replaced = {about.id for about in imported}
    known = [file.metadata.soil for name, file in index.files.items() if name not in replaced]
    new = [about.soil for about in imported]
    for soil_id in dict.fromkeys(soil.id for soil in new):
        for conflict in merge_soils(soil for soil in (*known, *new) if soil.id == soil_id)[1]:
            warn(conflict)
        kept_as = [soil.id for soil in known if soil_id in (soil.aliases or ())]
        if kept_as and all(soil.id != soil_id for soil in known):
            warn(
                f"{soil_id} is another name of the soil {kept_as[0]}, but is imported as a soil of its own. "
                f"To join them, use `granfit rename --soil {soil_id} --to {kept_as[0]} --merge`."
            )


def warn_of_other_sources(imported: Sequence[Metadata], index: DatasetIndex, workspace: Path) -> None:
    """A soil's id is made from its name, so another laboratory's sand of that name becomes the same soil."""
    replaced = {about.id for about in imported}
    for about in {about.soil.id: about for about in imported}.values():
        soil = about.soil
        joined = [file for file in index.files.values() if file.metadata.soil.id == soil.id]
        others = [file for file in joined if file.metadata.id not in replaced]
        sources = sorted({file.metadata.source for file in others})
        if not others or soil.id != slug(soil.material) or about.source in sources:
            continue
        # A user's own tests of one soil often have several sources, such as the names of their files.
        if about.provenance == "digitized" or all(is_public(file.path, workspace) for file in others):
            warn(
                f"{about.id} joins the soil {soil.id}, which is from {listed(sources)}. They now share their "
                "properties, and are calibrated together. If yours is another batch, `granfit undo`, and "
                "import it with a --soil-id of its own."
            )
