"""Settings of the whole process, which only the command may make and never the library."""

from __future__ import annotations

import atexit
import gc
import io
import os
import signal
import sys
from types import FrameType


def _interrupt(_number: int, _frame: FrameType | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second Ctrl-C must not cut the clean-up short
    raise KeyboardInterrupt


def _silence_libraries() -> None:
    """Discard what C libraries print, such as libtiff on each failed write. Python's stderr stays open."""
    if "CPL_DEBUG" in os.environ or os.name != "posix" or sys.stderr is None:
        return
    sys.stderr = os.fdopen(os.dup(2), "w", buffering=1, encoding=sys.stderr.encoding)
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 2)
    os.close(nowhere)


def prepare_process() -> None:
    _silence_libraries()
    # The libraries make very many lasting objects; searching them for garbage costs half a second a run.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) != signal.SIG_IGN:  # nohup's choice holds
            signal.signal(number, _interrupt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows gives a pipe or a file its code page, which lacks most of the world's letters.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
