"""What differs between Windows, macOS and Linux: locks, processes, shells and Excel.

Tests imitate Windows by setting `WINDOWS`.
"""

from __future__ import annotations

import codecs
import errno
import glob
import locale
import os
import re
import shlex
import signal
import struct
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from granfit._util.errors import GranfitError

WINDOWS = sys.platform == "win32"

_DESCRIPTOR_FOLDER = "/dev/fd"
_DESCRIPTORS_TRIED = 4096
# DuckDB locks every byte that a file could ever have, so a lock on this one keeps it out.
_FAR_BYTE = 2**62
# subprocess names this flag only on Windows.
_CREATE_NEW_PROCESS_GROUP = 0x200
# Windows counts a wait in 32 bits of milliseconds: 49 days.
LONGEST_WAIT_S = 20 * 24 * 3600.0

# Excel keeps a file with this prefix beside each workbook that is open.
_EXCEL_LOCK = "~$"


class Descriptor(NamedTuple):
    """A file as this process has it open."""

    number: int
    writable: bool


def fragile_descriptors(path: Path) -> list[Descriptor]:
    """Where this process has `path` open, if opening and closing it once more would unlock it.

    On Linux and macOS a lock belongs to the process, and closing any descriptor of the file drops it.
    On Windows it belongs to its handle, so nothing there is fragile.
    """
    if sys.platform == "win32" or WINDOWS:
        return []
    import fcntl

    try:
        wanted = path.stat()
    except OSError:
        return []
    found = []
    for number in _descriptor_numbers():
        with suppress(OSError):  # The number is not in use.
            if os.path.samestat(os.fstat(number), wanted):
                mode = fcntl.fcntl(number, fcntl.F_GETFL) & os.O_ACCMODE
                found.append(Descriptor(number, writable=mode != os.O_RDONLY))
    return found


def _descriptor_numbers() -> Iterable[int]:
    try:
        return [int(entry.name) for entry in Path(_DESCRIPTOR_FOLDER).iterdir()]
    except OSError:
        return range(_DESCRIPTORS_TRIED)


def lock_again(path: Path) -> bool:
    """Give this process's descriptors of `path` the lock that DuckDB takes. False if another has it."""
    descriptors = fragile_descriptors(path)
    if sys.platform == "win32" or not descriptors:
        return True
    import fcntl

    strongest = max(descriptors, key=lambda descriptor: descriptor.writable)
    try:
        fcntl.lockf(
            strongest.number, (fcntl.LOCK_EX if strongest.writable else fcntl.LOCK_SH) | fcntl.LOCK_NB
        )
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # It was closed meanwhile, or the disk has no locks.
        pass
    return True


@contextmanager
def unbroken_lock(writer: Descriptor) -> Iterator[None]:
    """Keep other programs out of a file even while the block opens and closes it, which drops its lock.

    Meanwhile one byte has a lock that belongs to the descriptor, and not to the process. Where the system
    has no such lock this does nothing, and `lock_again` is the only guard.
    """
    if sys.platform == "win32":
        yield
        return
    import fcntl

    # A process's lock and its descriptor's exclude each other, so they take turns on that byte.
    with suppress(OSError):
        fcntl.lockf(writer.number, fcntl.LOCK_UN, 0, _FAR_BYTE)
        _set_descriptor_lock(writer, fcntl.F_WRLCK)
    try:
        yield
    finally:
        with suppress(OSError):
            fcntl.lockf(writer.number, fcntl.LOCK_EX | fcntl.LOCK_NB, _FAR_BYTE)
        with suppress(OSError):
            _set_descriptor_lock(writer, fcntl.F_UNLCK)
            fcntl.lockf(writer.number, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _set_descriptor_lock(descriptor: Descriptor, kind: int) -> None:
    """An "open file description lock" on the far byte. Each system orders `struct flock` its own way."""
    if sys.platform == "win32":
        return
    import fcntl

    start, length, no_process = _FAR_BYTE, 1, 0
    if sys.platform == "darwin":
        request = struct.pack("qqihh", start, length, no_process, kind, os.SEEK_SET)
    else:
        request = struct.pack("hhqqi0q", kind, os.SEEK_SET, start, length, no_process)
    if (command := getattr(fcntl, "F_OFD_SETLK", None)) is not None:
        fcntl.fcntl(descriptor.number, command, request)


def without_long_path_mark(path: Path) -> str:
    """A path as users write it. Windows may put `\\\\?\\` before a long one."""
    return str(path).removeprefix("\\\\?\\")


def apart_from_terminal() -> dict[str, Any]:
    """Arguments of `Popen` for a child that Ctrl-C does not reach, so that its parent can save first."""
    return {"creationflags": _CREATE_NEW_PROCESS_GROUP} if WINDOWS else {"start_new_session": True}


@contextmanager
def interrupted_by_termination() -> Iterator[None]:
    """Take a request to end, or the closing of the terminal, as Ctrl-C, so that the program tidies up."""
    requests = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    heeded = [request for request in requests if signal.getsignal(request) == signal.SIG_DFL]
    for request in heeded:
        signal.signal(request, signal.default_int_handler)
    try:
        yield
    finally:
        for request in heeded:
            signal.signal(request, signal.SIG_DFL)


def usable_cores() -> int:
    # Only Linux can tell which cores this process is allowed.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def silence_crash_dialogs() -> None:
    """On Windows a process that crashes may wait for a click, and so seem to hang."""
    if WINDOWS:
        import ctypes

        no_critical_error_box, no_crash_box = 0x1, 0x2
        vars(ctypes)["windll"].kernel32.SetErrorMode(no_critical_error_box | no_crash_box)


def with_home(arguments: Sequence[str]) -> list[str]:
    """Windows' shells leave the `~` of `~/tests` to the program."""
    return [
        str(Path.home() / text[2:]) if WINDOWS and text.startswith(("~/", "~\\")) else text
        for text in arguments
    ]


def matching_files(paths: Sequence[Path]) -> list[Path]:
    """Windows' shells leave `*.csv` to the program too."""
    return [file for path in paths for file in _matches(path)] if WINDOWS else list(paths)


def _matches(path: Path) -> list[Path]:
    if not re.search(r"[*?]", str(path).removeprefix("\\\\?\\")):
        return [path]
    # Brackets are common in file names, and are no pattern on Windows.
    pattern = str(path).replace("[", "[[]")
    found = map(Path, sorted(glob.glob(pattern, recursive=True), key=str.casefold))  # noqa: PTH207
    if files := [file for file in found if not file.name.startswith(_EXCEL_LOCK)]:
        return files
    raise GranfitError(f"No file matches {path}. Check the folder and the pattern.")


def shell_quoted(text: str) -> str:
    """An argument as it must be typed. The Command Prompt knows only double quotes."""
    if WINDOWS and shlex.quote(text) != text:
        return '"' + text.replace('"', '""') + '"'
    return shlex.quote(text)


def code_page() -> str | None:
    """The encoding in which Excel saves plain CSV on this computer."""
    return codecs.lookup(locale.getencoding()).name if WINDOWS else None


def may_be_open_elsewhere(path: Path, error: OSError) -> bool:
    """Windows refuses to replace a file that a program has open, and reports that as a lack of permission."""
    return WINDOWS and isinstance(error, PermissionError) and path.is_file()


def is_refused_name(error: OSError) -> bool:
    return WINDOWS and error.errno == errno.EINVAL
