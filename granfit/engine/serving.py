"""A worker's end of its pipes. It loads nothing slow, so that any kind of worker can use it."""

from __future__ import annotations

import os
import pickle
import queue
import signal
import sys
import threading
from typing import IO, Any

from granfit._util import platform


def _listen(source: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    """The pipe closes when the parent ends, however it ends; work still running is then of no use."""
    try:
        while True:
            inbox.put(pickle.load(source))
    finally:
        os._exit(0)


def connect_to_parent() -> tuple[queue.SimpleQueue[Any], IO[bytes], int]:
    """What the parent sends, the pipe for answers, and a descriptor of the null device."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    platform.silence_crash_dialogs()
    # The pipes are moved out of the way of a model that prints or reads.
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)
    # Unlike standard output, this escapes a letter such as η that Windows's code page lacks.
    sys.stdout = sys.stderr
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders, inbox), daemon=True).start()
    return inbox, answers, nowhere
