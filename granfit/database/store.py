"""A workspace's database. Every use first brings it up to date with the files and the waiting results.

What it holds is also noted beside it, so that a run can skip stored fits while another program has the file.
"""

from __future__ import annotations

import json
import re
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import duckdb

from granfit import __version__
from granfit._util.errors import TRIED_AGAIN, GranfitError, unknown, warn
from granfit._util.files import (
    PACKAGE,
    correction_files,
    dataset_files,
    digest,
    given_models_note,
    model_files,
    published_files,
    write_whole,
)
from granfit._util.fingerprint import code_fingerprint
from granfit.data.history import settle
from granfit.database import access, earlier_queries, notices, queries, schema
from granfit.database.access import Unavailable
from granfit.database.schema import Connection

if TYPE_CHECKING:
    import pandas as pd


_open: ContextVar[Mapping[Path, Connection]] = ContextVar("open", default=MappingProxyType({}))


class Inventory(NamedTuple):
    """The status of each fit that may be reused, by its id, and each dataset's id, by its fingerprint."""

    statuses: dict[str, str]
    datasets: dict[str, str]

    @classmethod
    def take(cls, connection: Connection) -> Inventory:
        fits = connection.execute("SELECT fit_id, status, reason FROM internal.fit").fetchall()
        datasets = connection.execute("SELECT fingerprint, dataset_id FROM internal.dataset").fetchall()
        return cls(_settled(fits), dict(datasets))

    @classmethod
    def read(cls, path: Path) -> Inventory | None:
        try:
            noted = json.loads(path.read_bytes())
            return cls(dict(noted["statuses"]), dict(noted["datasets"]))
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def write(self, path: Path) -> None:
        # A note that is missing or behind costs only time: some fits are computed again.
        with suppress(GranfitError):
            write_whole(path, json.dumps(self._asdict()))


def _settled(fits: Iterable[tuple[Any, ...]]) -> dict[str, str]:
    """From rows of an id, a status and a reason. A later row of one id replaces an earlier."""
    latest = {fit_id: (status, reason or "") for fit_id, status, reason in fits}
    return {fit_id: status for fit_id, (status, reason) in latest.items() if TRIED_AGAIN not in reason}


class Database:
    def __init__(self, workspace: Path) -> None:
        self.workspace = workspace
        self.path = workspace / "granfit.duckdb"
        self.pending = access.state_folder(self.path) / "pending"
        self._inventory_file = access.state_folder(self.path) / "inventory.json"

    def _waiting(self) -> list[Path]:
        return sorted(self.pending.glob("[0-9]*.zip"))

    def _mirrored_files(self) -> tuple[Path, ...]:
        settle(self.workspace)
        return (
            *dataset_files(self.workspace),
            *published_files(self.workspace),
            *correction_files(self.workspace),
            *model_files(self.workspace),
        )

    def files_stamp(self) -> str:
        """Changes when a file does, without opening any."""
        paths = self._mirrored_files()
        states = [path.exists() and path.stat() for path in paths]
        stamps = [state and (state.st_size, state.st_mtime_ns, state.st_ctime_ns) for state in states]
        return digest(__version__, repr(paths), repr(stamps))

    def _files_content(self) -> str:
        """Slower than the stamp, but the same for a copy of the workspace."""
        contents = []
        for path in self._mirrored_files():
            with suppress(OSError):  # Cataloguing reports it.
                contents.append(digest(path.read_bytes()))
        return digest(*sorted(contents))

    def _lacks_nothing(self, meta: dict[str, str]) -> bool:
        same_files = meta.get("contents") == self._files_content()
        same_code = meta.get("catalogued_by") == catalogue_fingerprint()
        is_mirrored = schema.is_current(meta) and same_files and same_code
        return is_mirrored and not self._waiting() and self._models_are_as_noted(meta)

    def _models_are_as_noted(self, meta: dict[str, str]) -> bool:
        """A model file can change or be mended without being touched: by a helper, or by an install."""
        if not meta.get("unsettled_models"):
            return True
        from granfit.modeling.discovery import discover

        return meta["unsettled_models"] == discover(self.workspace, given=False).unsettled_state()

    def _is_fresh(self, meta: dict[str, str]) -> bool:
        is_mirrored = schema.is_current(meta) and meta.get("files") == self.files_stamp()
        return is_mirrored and not self._waiting() and self._models_are_as_noted(meta)

    def update(self) -> None:
        """Migrate, mirror the files and store the waiting results, each whole or not at all."""
        with access.writing(self.path, _template) as connection:
            self._mirror_files(connection)
            self._store_waiting(connection)
            Inventory.take(connection).write(self._inventory_file)
            self._note_given_models(connection)

    def _note_given_models(self, connection: Connection) -> None:
        """So that the models can be listed without opening the database."""
        given = dict(connection.execute(f"SELECT model, fingerprint {schema.GIVEN_MODELS}").fetchall())
        if given or given_models_note(self.workspace).exists():
            with suppress(GranfitError):
                write_whole(given_models_note(self.workspace), json.dumps(given))

    def _mirror_files(self, connection: Connection) -> None:
        meta, stamp = schema.read_meta(connection, self.path), self.files_stamp()
        if schema.is_current(meta) and meta.get("files") == stamp and self._models_are_as_noted(meta):
            return
        from granfit.database.catalog import synchronize

        code, contents = catalogue_fingerprint(), self._files_content()
        connection.begin()
        schema.upgrade(connection, meta)
        problems = synchronize(connection, self.workspace, afresh=meta.get("catalogued_by") != code)
        schema.write_meta(
            connection, files=stamp, contents=contents, catalogued_by=code, problems=json.dumps(problems)
        )
        connection.commit()

    def _store_waiting(self, connection: Connection) -> None:
        removing = True
        for path in (waiting := self._waiting()):
            from granfit.database.batches import read_batch, store_batch
            from granfit.database.kept import list_current_fits

            connection.begin()
            store_batch(connection, read_batch(path))
            if path == waiting[-1]:
                list_current_fits(connection)
            connection.commit()
            try:
                if removing:
                    path.unlink(missing_ok=True)
            except PermissionError:
                # Windows keeps a file that another program is reading. It will be stored again, so the
                # later batches stay too, to have the last word.
                removing = False

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A read-only connection. Opening one is slow, so a block within another shares the outer one's."""
        if (shared := _open.get().get(self.path)) is not None:
            yield shared
            return
        with self._up_to_date() as connection:
            token = _open.set({**_open.get(), self.path: connection})
            try:
                yield connection
            finally:
                _open.reset(token)

    @contextmanager
    def _up_to_date(self) -> Iterator[Connection]:
        """It warns if the file lacks something and cannot be updated: it is held, or is read-only."""
        meta: dict[str, str] = {}
        if self.path.exists():
            with access.reading(self.path) as connection:
                if self._is_fresh(meta := schema.read_meta(connection, self.path)):
                    _caution(connection, meta)
                    yield connection
                    return
        try:
            self.update()
        except Unavailable as error:
            if not self.path.exists():
                raise
            if not self._lacks_nothing(meta):
                warn(f"{error} Until then, the newest results and files are missing from the answers.")
        with access.reading(self.path) as connection:
            _caution(connection, schema.read_meta(connection, self.path))
            yield connection

    @contextmanager
    def answering(self, query: str, values: queries.Values = (), write: bool = False) -> Iterator[Connection]:
        """Run a user's query, wording its errors."""
        if write:
            self.update()
        with access.writing(self.path) if write else self.reading() as connection:
            try:
                queries.check(connection, query, self.path, write)
                with earlier_queries.executed(connection, query, queries.bound(values), write) as result:
                    yield result
            except duckdb.Error as error:
                read_only = "read-only" in str(error) and not write
                advice = f" {queries.READ_ONLY_ADVICE}" if read_only else ""
                if re.search(r'Referenced column "(material|sand)" not found', str(error)):
                    advice = "\nThe view `soils` has it: add JOIN soils USING (soil_id)."
                if missing := re.search(r"Table with name (\S+) does not exist", str(error)):
                    # DuckDB's own suggestion would point at the private tables.
                    raise GranfitError(unknown("view", missing[1], schema.glossary()["views"])) from None
                raise GranfitError(f"{error}{advice}") from None

    def frame(self, query: str, *values: Any) -> pd.DataFrame:
        with self.answering(query, values) as result:
            return result.df()

    def shown_fits(self, study: str) -> list[tuple[str, str, str]]:
        """The label, model, and dataset or soil of each. Nothing is updated, and a held file gives none."""
        query = """SELECT model, base_model, coalesce(dataset_id, soil_id) FROM fits
            WHERE study = ? AND status = 'ok'"""
        if self.path.exists():
            with suppress(Unavailable), access.reading(self.path) as connection:
                if schema.read_meta(connection, self.path):
                    return connection.execute(query, [study]).fetchall()
        return []

    def inventory(self, dataset_ids: Container[str]) -> Inventory:
        """What is stored or waiting. It needs no writing, so a run can start while the database is held."""
        found = self._with_waiting()
        if all(name in dataset_ids for name in found.datasets.values()):
            return found
        # A dataset that has gone may have been renamed, and its fits then take new ids.
        with suppress(Unavailable):
            self.update()
            return self._with_waiting()
        return found

    def _with_waiting(self) -> Inventory:
        waiting: list[tuple[Any, ...]] = []
        # Waiting fits are read first, since another command may be moving them into the database.
        for path in self._waiting():
            from granfit.database.batches import read_batch

            with suppress(Unavailable):
                if fits := read_batch(path).get("fit"):
                    waiting += [(fit["fit_id"], fit["status"], fit.get("reason")) for fit in fits.to_pylist()]
        stored = self._stored()
        return Inventory(stored.statuses | _settled(waiting), stored.datasets)

    def _stored(self) -> Inventory:
        if not self.path.exists():
            return Inventory({}, {})
        try:
            with access.reading(self.path) as connection:
                if schema.read_meta(connection, self.path):
                    return Inventory.take(connection)
        except Unavailable as error:
            if (noted := Inventory.read(self._inventory_file)) is not None:
                return noted
            warn(f"{error} Until then granfit cannot tell which fits are stored, so it computes them all.")
        return Inventory({}, {})


@cache
def catalogue_fingerprint() -> str:
    """The measures of a test are computed when it is catalogued, so new code must renew them."""
    return code_fingerprint((PACKAGE / "database").glob("catalog*.py"))


def _template() -> bytes | None:
    from granfit.database.template import template

    return template(catalogue_fingerprint(), _build_template)


def _build_template(empty_folder: Path) -> Path:
    database = Database(empty_folder)
    with access.writing(database.path) as connection:
        database._mirror_files(connection)
        # The workspace that takes a copy has files of its own to mirror.
        schema.write_meta(connection, files="")
        connection.execute("CHECKPOINT")
    return database.path


def _caution(connection: Connection, meta: dict[str, str]) -> None:
    if not schema.is_current(meta):
        return
    for problem in json.loads(meta.get("problems", "[]")):
        warn(problem)
    found = connection.execute("FROM fits_to_renew ORDER BY study")
    rows = [dict(zip((name for name, *_ in found.description), row, strict=True)) for row in found.fetchall()]
    for notice in notices.of_fits_to_renew(rows):
        warn(notice)
