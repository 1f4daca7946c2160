"""Choose what goes into a pack. To add a kind of file, list it in `layout.KINDS` and in `_GATHERERS`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PureWindowsPath

import tomli_w

from granfit._util.errors import GranfitError, warn
from granfit._util.file_names import portable
from granfit._util.files import BUNDLED, correction_files, files_under
from granfit._util.validation import read_toml
from granfit.analysis.finding import soil_names
from granfit.collection.cited_works import narrowed
from granfit.collection.packs.layout import MISSING_SOURCES, MODEL, kind_of, sha256
from granfit.data import parquet
from granfit.data.corrections import Corrections
from granfit.data.index import DatasetFile, is_public, scan_datasets
from granfit.data.published import Paper, is_bundled_table, read_papers, read_tables
from granfit.database.store import Database
from granfit.engine.study import Study
from granfit.importers.cards import Card, CriticalStateCard, declares_critical_states
from granfit.importers.clicks.figure import figure_in
from granfit.importers.kept_sources import source_folder
from granfit.modeling.discovery import discover

Files = Iterator[tuple[str, bytes]]
_NOT_BUNDLED = "SELECT soil_id FROM soils WHERE NOT bundled"


class Contents:
    """The part of a workspace that is packed: all that is its own, or what concerns the `soils`."""

    def __init__(self, workspace: Path, database: Database, soils: Sequence[str], pictures: bool) -> None:
        self.with_pictures = pictures
        # The datasets whose figure has a picture.
        self.pictured: list[str] = []
        self.workspace, self.database, self.is_whole = workspace, database, not soils
        self.index = scan_datasets(workspace)
        with database.reading() as connection:
            known = [soil_id for (soil_id,) in connection.execute("SELECT soil_id FROM soils").fetchall()]
            own = {soil_id for (soil_id,) in connection.execute(_NOT_BUNDLED).fetchall()}
            fits = connection.execute("SELECT DISTINCT soil_id, study, base_model FROM fits").fetchall()
        self.soil_ids = set(soil_names(database).matching(soils, own) if soils else known)
        self.fits = [(study, model) for soil_id, study, model in fits if soil_id in self.soil_ids]
        self.fitted_soils = {soil_id for soil_id, _, _ in fits} & self.soil_ids
        chosen = [file for file in self.index.files.values() if file.metadata.soil.id in self.soil_ids]
        self.bundled = [file for file in chosen if file.bundled]
        self.fetched = [file for file in chosen if not file.bundled and self._is_other_peoples(file)]
        self.own = [file for file in chosen if not file.bundled and not self._is_other_peoples(file)]

    def files(self) -> dict[str, bytes]:
        return dict(sorted(file for gather in _GATHERERS for file in gather(self)))

    @cached_property
    def public_cards(self) -> dict[Path, Card]:
        folders = (BUNDLED / "datasets" / "cards", self.workspace / "datasets" / "cards")
        return {path: Card.from_file(path) for path in files_under("*.toml", *folders)}

    @cached_property
    def own_tables(self) -> dict[Path, Paper]:
        tables = read_tables(self.workspace)[0].items()
        own = {path: narrowed([paper], self.soil_ids) for path, paper in tables if not is_bundled_table(path)}
        return {path: papers[0] for path, papers in own.items() if papers}

    @cached_property
    def papers(self) -> list[Paper]:
        return read_papers(self.workspace)[0]

    def cards_behind(self, file: DatasetFile) -> list[Path]:
        """The cards that fetch this dataset, or the tests that it was derived or copied from."""
        content = parquet.read_bytes(file.path)
        about = parquet.decode_metadata(content, str(file.path))
        parents = [origin.name for origin in parquet.decode_origins(content, "") if origin.kind == "dataset"]
        ids = {about.id, *parents}
        ids |= {first for first, one in self._corrections.datasets.items() if one.set.get("id") in parents}
        # A card may make several datasets, whose ids start with its own.
        is_fetched = is_public(file.path, self.workspace)
        by_id = [
            path
            for path, card in self.public_cards.items()
            if (card.id in ids and (is_fetched or card.id in parents or card.source == about.source))
            or (is_fetched and about.id.startswith(f"{card.id}-") and card.source == about.source)
        ]
        cards = self.public_cards.items()
        same_credit = [
            path for path, card in cards if (card.source, card.terms) == (about.source, about.terms)
        ]
        return by_id or same_credit

    @cached_property
    def _corrections(self) -> Corrections:
        return Corrections.read(self.workspace)

    def _is_other_peoples(self, file: DatasetFile) -> bool:
        origins = parquet.decode_origins(file.content(), str(file.path))
        parents = [self.index.files.get(origin.name) for origin in origins if origin.kind == "dataset"]
        paths = [one.path for one in (file, *parents) if one and not one.bundled]
        return any(is_public(path, self.workspace) for path in paths) or bool(self.cards_behind(file))


def _card_beside(file: DatasetFile) -> Card | CriticalStateCard | None:
    if not (path := file.path.with_suffix(".toml")).is_file():
        return None
    return (CriticalStateCard if declares_critical_states(path) else Card).from_file(path)


def _own_datasets(contents: Contents) -> Files:
    for file in contents.own:
        # Readings that cannot be loaded here would make the receiver refuse the whole pack.
        file.load()
        yield f"datasets/{file.metadata.id}.parquet", parquet.read_bytes(file.path)
        card = _card_beside(file)
        if isinstance(card, Card):
            places = {stated: _packed_source(contents, file, stated) for stated in card.paths()}
            yield from (packed for _, files in places.values() for packed in files.items())
            card = card.with_paths({stated: f"../{path}" for stated, (path, _) in places.items()}.__getitem__)
        if card:
            yield f"datasets/{file.metadata.id}.toml", card.to_toml().encode()


def _packed_source(contents: Contents, file: DatasetFile, stated: str) -> tuple[str, dict[str, bytes]]:
    """A source file's path in the pack, and what is packed of it by path: nothing if it is gone."""
    path, dataset_id = file.path.parent / stated, file.metadata.id
    own_name = PureWindowsPath(stated).name
    name = portable(own_name).rstrip(". ")
    if not path.is_file():
        warn(f"{dataset_id}: its source file {own_name} is missing. The dataset and its card are packed.")
        return f"{MISSING_SOURCES}/{name}", {}
    content = parquet.read_bytes(path)
    origins = parquet.decode_origins(file.content(), str(file.path))
    checksums = [origin.checksum for origin in origins if origin.kind == "file"]
    if checksums and sha256(content) not in checksums:
        warn(f"{dataset_id}: {own_name} has changed since the import, so the card may give other readings.")
    if name != own_name:
        warn(
            f"{dataset_id}: {own_name} is packed as {name}, which Windows accepts. That may rename its test."
        )
    files = {name: content} | _picture(contents, dataset_id, path, content)
    folder = source_folder(files)
    return f"{folder}/{name}", {f"{folder}/{one}": packed for one, packed in files.items()}


def _picture(contents: Contents, dataset_id: str, source: Path, content: bytes) -> dict[str, bytes]:
    """By its name, the picture of a file of clicks. It is packed on request, since a publisher may own it."""
    try:
        if not (figure := figure_in(content)) or not figure.picture:
            return {}
        picture = figure.picture_beside(source)
    except GranfitError as error:
        if contents.with_pictures:
            raise GranfitError(f"{dataset_id}: {error}") from None
        return {}
    if picture:
        contents.pictured.append(dataset_id)
    elif contents.with_pictures:
        warn(f"{dataset_id}: its picture {figure.picture} is missing. The clicks are packed.")
    return {picture.name: parquet.read_bytes(picture)} if picture and contents.with_pictures else {}


def _cards_of_fetched_data(contents: Contents) -> Files:
    wanted = {path for file in contents.fetched for path in contents.cards_behind(file)}
    for path, card in contents.public_cards.items():
        is_own = not path.is_relative_to(BUNDLED / "datasets" / "cards")
        if path in wanted or (is_own and (contents.is_whole or card.soil.id in contents.soil_ids)):
            # Their paths start from a mirror, and not from the card.
            relative = card.with_paths(lambda at: PureWindowsPath(at).name if _is_absolute(at) else at)
            content = path.read_bytes() if relative == card else relative.to_toml().encode()
            yield f"datasets/cards/{card.id}.toml", content
    for file in contents.fetched:
        if isinstance(derivation := _card_beside(file), CriticalStateCard):
            yield f"datasets/{file.metadata.id}.toml", derivation.to_toml().encode()


def _is_absolute(path: str) -> bool:
    return bool(PureWindowsPath(path).anchor)


def _within(path: Path, folder: Path) -> str:
    """A link to a file elsewhere is packed under that file's name."""
    return (
        path.relative_to(folder.resolve()).as_posix() if path.is_relative_to(folder.resolve()) else path.name
    )


def _published_tables(contents: Contents) -> Files:
    for path, paper in contents.own_tables.items():
        fields, ids = read_toml(path), {soil.id for soil in paper.soils}
        every = read_tables(contents.workspace)[0][path].soils if not contents.is_whole else paper.soils
        kept = [table for table, soil in zip(fields["soils"], every, strict=True) if soil.id in ids]
        content = (
            path.read_bytes() if kept == fields["soils"] else tomli_w.dumps(fields | {"soils": kept}).encode()
        )
        yield f"datasets/published/{_within(path, contents.workspace / 'datasets' / 'published')}", content


def _corrections(contents: Contents) -> Files:
    corrections = Corrections.read(contents.workspace)
    soils = [first for first in corrections.soils if corrections.soil_id(first) in contents.soil_ids]
    public = {file.metadata.id for file in (*contents.bundled, *contents.fetched)}
    datasets = [first for first, one in corrections.datasets.items() if one.set.get("id", first) in public]
    for path in correction_files(contents.workspace):
        kind, chosen = ("soils", soils) if path.parent.name == "soils" else ("datasets", datasets)
        if contents.is_whole or path.stem in chosen:
            yield f"datasets/corrections/{kind}/{path.name}", path.read_bytes()


def _studies(contents: Contents) -> Files:
    workspace, were_run = contents.workspace, {study for study, _ in contents.fits}
    places = {path: path.name for path in sorted(workspace.glob("[!._]*.toml"))}
    for path in files_under("*.toml", workspace / "studies"):
        places[path] = f"studies/{_within(path, workspace / 'studies')}"
    for path, place in places.items():
        # Any other TOML file is none of granfit's business.
        with suppress(GranfitError):
            name = Study.read(path).name
            if contents.is_whole or name in were_run:
                yield place, path.read_bytes()


def _models(contents: Contents) -> Files:
    workspace, registry = contents.workspace, discover(contents.workspace, given=False)
    used = {model for _, model in contents.fits} | {file.metadata.generating_model for file in contents.own}
    used |= {row.model for paper in contents.own_tables.values() for soil in paper.soils for row in soil.sets}
    own = set(files_under("*.py", workspace / "registry")) - set(files_under("*.py", BUNDLED / "registry"))
    for name, law in registry.laws.items():
        if law.file and (path := Path(law.file.path)) in own and (contents.is_whole or name in used):
            yield f"registry/{_within(path, workspace / 'registry')}", path.read_bytes()
            yield from _helpers(name, [Path(place) for _, place, _ in law.file.helpers], workspace)
    for name in filter(used.__contains__, registry.absent):
        warn(f"Only the results of {name} are packed, since it was declared in Python. Save it in registry/.")


def _helpers(model: str, paths: Sequence[Path], workspace: Path) -> Files:
    """The user's modules that a model file imports."""
    for path in filter(Path.is_file, paths):
        place = path.relative_to(workspace).as_posix() if path.is_relative_to(workspace) else ""
        if kind_of(place) == MODEL:
            yield place, path.read_bytes()
        else:
            warn(f"The model {model} imports {path}, which is not packed. Move it into the workspace.")


_GATHERERS: tuple[Callable[[Contents], Files], ...] = (
    _own_datasets,
    _cards_of_fetched_data,
    _published_tables,
    _corrections,
    _studies,
    _models,
)
