"""A citation in words."""

from __future__ import annotations

from granfit.data.citation import Citation
from granfit.data.metadata import Description

ET_AL = "others"
# How a source starts if the import was told none.
NO_SOURCE = "Imported from "


def source_to_show(about: Description) -> str:
    """The source as it was stated. Where only a citation was, that, and not the name of the imported file."""
    work = about.citation
    if work is None or not about.source.startswith(NO_SOURCE):
        return about.source
    if not (work.authors or work.title or work.doi or work.url):
        return about.source
    return as_sentences(work) + (f" ({work.figure})" if work.figure else "")


def as_sentences(work: Citation, note: str | None = None) -> str:
    authors = "; ".join(work.authors).replace(f"; {ET_AL}", " et al.")
    lead = " ".join(filter(None, (authors, f"({work.year})" if work.year else "")))
    parts = filter(None, (lead, work.title, venue(work), note))
    sentences = [
        part if part.endswith((".", "?", "!")) or _ends_in_link(part) else f"{part}." for part in parts
    ]
    link = f"doi:{work.doi}" if work.doi else work.url
    return " ".join(filter(None, (*sentences, link)))


def _ends_in_link(text: str) -> bool:
    return "/" in text.split()[-1]


def venue(work: Citation) -> str:
    issue = f"{work.volume}({work.number})" if work.volume and work.number else work.volume or work.number
    publisher = None if work.journal else work.publisher
    return ", ".join(filter(None, (work.journal, work.booktitle, publisher, issue, work.pages)))
