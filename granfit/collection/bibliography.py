"""Write references as text or as BibTeX."""

from __future__ import annotations

import re
import string
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from urllib.parse import quote

from granfit._util.errors import listed
from granfit._util.files import digest
from granfit.collection.cited_works import Reference
from granfit.data.citation import Citation
from granfit.data.citation_text import ET_AL, as_sentences, venue
from granfit.report.latex import escape

_MOST_SUBJECTS = 8
# BibTeX's types, each with the field that it needs beside an author, a title and a year, and its name there.
_NEEDS = {
    "article": ("journal", "journal"),
    "inproceedings": ("booktitle", "booktitle"),
    "incollection": ("booktitle", "booktitle"),
    "book": ("publisher", "publisher"),
    "phdthesis": ("publisher", "school"),
    "mastersthesis": ("publisher", "school"),
    "techreport": ("publisher", "institution"),
}
_SAFE_IN_URL = "".join(sign for sign in string.punctuation if sign not in "\\{}^")
_KEY_LETTERS, _KEY_DIGITS = 20, 6


def as_text(references: Sequence[Reference]) -> str:
    entries = (
        [as_sentences(one.citation, one.note), *(f"    {line}" for line in _uses(one))] for one in references
    )
    text = "".join(f"{line}\n" for entry in entries for line in entry)
    # Nothing that could steer a terminal.
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def as_bibtex(references: Sequence[Reference]) -> str:
    return "\n".join(map(_entry, references, _keys(references)))


def _uses(reference: Reference) -> list[str]:
    subjects: dict[str, list[str]] = {}
    for use in reference.uses:
        subjects.setdefault(use.purpose, []).append(use.subject)
    return [f"{purpose}: {listed(own, _MOST_SUBJECTS)}" for purpose, own in subjects.items()]


def _keys(references: Sequence[Reference]) -> list[str]:
    """A key depends on its own work alone, unless the user gave two works the same one."""
    claims = Counter(one.citation.key.lower() for one in references if one.citation.key)
    keys = []
    for one in references:
        own = one.citation.key
        mark = digest(one.identity)[:_KEY_DIGITS]
        keys.append(own if own and claims[own.lower()] == 1 else f"{own or _name_and_year(one)}-{mark}")
    return keys


def _name_and_year(reference: Reference) -> str:
    work, note = reference.citation, reference.note or ""
    words = unicodedata.normalize("NFKD", " ".join((*work.authors[:1], work.title or note)))
    name = re.search("[a-z]+", words.encode("ascii", "ignore").decode().lower())
    year = re.search(r"\((\d{4})[a-z]?\)", note)
    return f"{name[0][:_KEY_LETTERS] if name else 'source'}{work.year or (year[1] if year else '')}"


def _entry(reference: Reference, key: str) -> str:
    entry_type = _entry_type(reference.citation)
    fields = _fields(reference, entry_type)
    if not reference.citation.authors:
        # BibTeX sorts and labels by this where there is no author.
        fields["key"] = re.sub("[^A-Za-z0-9]", "", key)
    # BibTeX has no comments: it passes over whatever stands between entries, but for an @.
    comments = [f"% {re.sub(r'[^ -?A-~]', '?', line)}" for line in _uses(reference)]
    lines = [f"  {name} = {{{text}}}," for name, text in fields.items() if text]
    return "\n".join([*comments, f"@{entry_type}{{{key},", *lines, "}\n"])


def _entry_type(work: Citation) -> str:
    """A type whose fields are not all known would make BibTeX complain, and print gaps."""
    if work.authors and work.title and work.year:
        for entry_type in (work.entry_type, "article", "inproceedings"):
            if entry_type in _NEEDS and getattr(work, _NEEDS[entry_type][0]):
                return entry_type
    return "misc"


def _fields(reference: Reference, entry_type: str) -> dict[str, str]:
    work = reference.citation
    fields = {
        "author": " and ".join(map(_author, work.authors)),
        # The second braces keep a style from changing the case of names and symbols.
        "title": f"{{{_latex(work.title)}}}" if work.title else "",
        "year": str(work.year or ""),
    }
    if entry_type == "misc":
        fields["howpublished"] = _latex(venue(work))
    else:
        ours, theirs = _NEEDS[entry_type]
        for name in ("journal", "booktitle", "publisher", "volume", "number", "pages"):
            fields[theirs if name == ours else name] = _latex(getattr(work, name) or "")
    # The standard styles print neither a DOI nor an address, and an entry with no title needs one.
    link = None if work.title else (f"doi:{work.doi}" if work.doi else work.url)
    return fields | {
        "note": _latex(". ".join(filter(None, (reference.note, link)))),
        "doi": reference.doi or "",
        "url": quote(work.url or "", safe=_SAFE_IN_URL),
    }


def _author(name: str) -> str:
    """A person's name is left for BibTeX to shorten and turn round. Any other name is kept whole."""
    spelled = _latex(name)
    is_person = re.fullmatch(r"[^\W\d_][^,]*, ?[^\W\d_][^,]*", name) and not re.search(r"(?i)\band\b", name)
    if is_person or name == ET_AL:
        return spelled
    # Within plain braces, a style that makes labels from first letters would cut a command in two.
    return rf"{{\relax {spelled}}}" if "\\" in spelled else f"{{{spelled}}}"


def _latex(text: str) -> str:
    """Each sign goes in braces of its own, so that BibTeX takes it for one letter when it shortens a name."""
    parts = []
    for is_ideograph, run in groupby(unicodedata.normalize("NFC", text), _is_ideograph):
        for letters in ["".join(run)] if is_ideograph else run:
            # BibTeX counts braces even after a backslash.
            spelled = {"{": r"\textbraceleft", "}": r"\textbraceright"}.get(letters) or escape(letters)
            if spelled.startswith("$"):
                spelled = rf"\ensuremath{{{spelled[1:-1]}}}"
            parts.append(f"{{{spelled}}}" if spelled.startswith("\\") else spelled)
    return "".join(parts)


def _is_ideograph(letter: str) -> bool:
    return unicodedata.category(letter) == "Lo"
