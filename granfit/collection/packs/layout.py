"""What a pack may hold, and where. A file has the same path in a pack as in a workspace."""

from __future__ import annotations

import hashlib
import re

from granfit.importers.kept_sources import FOLDER_DIGITS

README, DESCRIPTOR, CHECKSUMS = "README.md", "datapackage.json", "checksums.sha256"
FORMAT_VERSION = 1
DATASET, CARD, SOURCE = "dataset", "card", "source file"
PUBLIC_CARD, TABLE, CORRECTION = "card to fetch", "published table", "correction"
STUDY, MODEL, RESULT = "study", "model", "result"
MISSING_SOURCES = "sources/missing"

# The first pattern that matches decides. A path that matches none is refused.
KINDS = {
    DATASET: r"datasets/[^/]+\.parquet",
    CARD: r"datasets/[^/]+\.toml",
    PUBLIC_CARD: r"datasets/cards/.+\.toml",
    TABLE: r"datasets/published/.+\.toml",
    CORRECTION: r"datasets/corrections/(soils|datasets)/[^/]+\.toml",
    SOURCE: rf"sources/[0-9a-f]{{{FOLDER_DIGITS}}}/[^/]+",
    RESULT: r"results/[^/]+\.csv",
    STUDY: r"(studies/.+|[^/]+)\.toml",
    # A model file may import a module that stands beside `registry`.
    MODEL: r"(?!(?i:datasets|sources|results)/).+\.py",
}


def kind_of(path: str) -> str | None:
    """Hidden files and folders, such as `.git` and `.granfit`, are of no kind. A source file may be one."""
    kind = next((kind for kind, pattern in KINDS.items() if re.fullmatch(pattern, path)), None)
    return kind if kind == SOURCE or not any(part.startswith(".") for part in path.split("/")) else None


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
