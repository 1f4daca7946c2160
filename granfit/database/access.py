"""Open the database for as short a time as possible: a reader and a writer block each other."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import duckdb

from granfit._errors import GranfitError
from granfit._files import replacing
from granfit.database.schema import Connection

# The oldest format that every DuckDB 1.x client, such as R's or DBeaver's, can open.
_STORAGE = "v1.0.0"
_WAIT_FOR_GRANFIT_S = 120
_WAIT_FOR_OTHERS_S = 1.0


class Unavailable(GranfitError):
    """The database cannot be used just now: it is held, or the disk is full. Nothing in it is harmed."""


def state_folder(database: Path) -> Path:
    return database.parent / ".granfit"


@contextmanager
def _turn(database: Path) -> Iterator[None]:
    """granfit's own writers queue here, so that a lock found on the file itself is someone else's."""
    from filelock import FileLock

    with ExitStack() as stack:
        try:
            state_folder(database).mkdir(exist_ok=True)
            stack.enter_context(
                FileLock(state_folder(database) / "database.lock", timeout=_WAIT_FOR_GRANFIT_S)
            )
        except TimeoutError:
            raise Unavailable(f"Another granfit command is writing to {database}. Let it finish.") from None
        except OSError as error:
            raise Unavailable(
                f"Cannot write in {database.parent}: {error.strerror}. Check the folder."
            ) from None
        yield


def _connect(database: Path, read_only: bool, patience: float) -> Connection:
    deadline = time.monotonic() + patience
    while True:
        try:
            connection = duckdb.connect(str(database), read_only=read_only)
            connection.execute("SET autoinstall_known_extensions = false")
            return connection
        except duckdb.ConnectionException:
            if not read_only:
                raise Unavailable(
                    f"{database} is held by a connection in this Python process. Close it."
                ) from None
            # This process has it open for writing, and a second connection must be of the same kind.
            connection = duckdb.connect(str(database))
            connection.execute("BEGIN TRANSACTION READ ONLY")
            return connection
        except duckdb.Error as error:
            if not re.search(r"(?i)\block\b|already open|another process", str(error)):
                raise _unopenable(database, error) from None
            if time.monotonic() >= deadline:
                holder = re.search(r"(?:held|open) in\s+(.*?\(PID \d+\))", str(error), re.DOTALL)
                who = holder[1] if holder else "another program"
                raise Unavailable(f"{database} is held by {who}. Close its connection.") from None
            time.sleep(0.05)


def _unopenable(database: Path, error: Exception) -> GranfitError:
    if re.search(r"(?i)permission|read-only|space|too large", str(error)):
        return Unavailable(f"Cannot open {database}: {error}. Check its permissions and the free space.")
    return GranfitError(
        f"Cannot open {database}: {error}\nIf a newer DuckDB wrote it, upgrade. If it is damaged, "
        "move it away "
        "and `granfit run` builds a new one. It was left untouched."
    )


@contextmanager
def reading(database: Path) -> Iterator[Connection]:
    try:
        connection = _connect(database, True, 0)
    except Unavailable:
        with _turn(database):
            connection = _connect(database, True, _WAIT_FOR_OTHERS_S)
    with connection:
        yield connection


@contextmanager
def writing(database: Path) -> Iterator[Connection]:
    """A connection whose uncommitted work is rolled back."""
    with _turn(database):
        try:
            if not database.exists():
                _create(database)
            connection = _connect(database, False, _WAIT_FOR_OTHERS_S)
            try:
                yield connection
            finally:
                # What was committed is in the log, even if there is no room to fold it into the file.
                with suppress(duckdb.Error):
                    connection.close()
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
            raise Unavailable(f"Cannot write to {database}: {error}. Check the free space.") from None


def _create(database: Path) -> None:
    # A log left beside a deleted database would be replayed into the new one.
    database.with_name(f"{database.name}.wal").unlink(missing_ok=True)
    with replacing(database) as scratch:
        duckdb.connect(str(scratch), config={"storage_compatibility_version": _STORAGE}).close()
