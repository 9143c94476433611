"""Scratch folders beside outputs, and clearing those that killed runs left behind.

A run holds a system lock on a file in its folder, which the system drops however the run ends. On a shared
disk such a lock may not reach other machines, so their folders are cleared only after a long silence.
"""

from __future__ import annotations

import errno
import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from georef.core.outputs.publishing import take_back

_NAME = re.compile(r"\.georef-[\w-]+\.partial")
_LOCK = ".georef-lock"
_SILENCE = 2 * 24 * 3600.0  # seconds without a write; far more than any difference between clocks
_LONGEST_PUBLISHING = 10.0  # seconds, for a few renames
_CROWD, _CROWD_PAUSE = 500, 60.0  # a folder of so many files is searched once in so many seconds

_own: set[str] = set()  # where locks belong to the process, merely testing one of ours would release it
_next_search: dict[Path, float] = {}


def try_lock(descriptor: int) -> bool | None:
    """Lock an open file until it is closed. False if another has it; None if the disk knows no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:10]


@cache
def _this_machine() -> str:
    """The start of the names of its folders. Host names alone repeat, as "localhost" does."""
    identity = platform.node()
    with suppress(OSError, ValueError):
        identity += Path("/etc/machine-id").read_text()
    return f".georef-{_short_hash(identity)}-"


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A folder that is removed afterwards, or else by a later run that writes into `parent`."""
    if time.monotonic() >= _next_search.get(parent.absolute(), 0.0):
        clear_leftovers(parent)
    folder = Path(tempfile.mkdtemp(prefix=_this_machine(), suffix=".partial", dir=parent))
    _own.add(folder.name)
    try:
        with (folder / _LOCK).open("wb", buffering=0) as lock:
            if try_lock(lock.fileno()):
                lock.write(b"1")  # only from now on does a free lock mean a dead run
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _own.discard(folder.name)


def clear_leftovers(parent: Path) -> None:
    """Remove the scratch folders of dead runs. One that is in any doubt stays."""
    try:
        names = os.listdir(parent)  # noqa: PTH208
    except OSError:
        return
    if len(names) > _CROWD:
        _next_search[parent.absolute()] = time.monotonic() + _CROWD_PAUSE
    for name in names:
        if _NAME.fullmatch(name) and name not in _own:
            with suppress(OSError, ValueError, TypeError):
                if _is_abandoned(parent / name):
                    if _is_this_users(parent / name):  # or its plan could move any of our files
                        take_back(parent / name)
                    shutil.rmtree(parent / name)  # which follows no link


def _is_this_users(folder: Path) -> bool:
    return not folder.is_symlink() and (sys.platform == "win32" or folder.stat().st_uid == os.getuid())


def _is_abandoned(folder: Path) -> bool:
    lock = folder / _LOCK
    if lock.is_file() and lock.stat().st_size:
        with lock.open("r+b", buffering=0) as file:
            free = try_lock(file.fileno())
        if free is False:
            return False
        if free and folder.name.startswith(_this_machine()):
            return True
    return time.time() - max(path.lstat().st_mtime for path in (folder, *folder.iterdir())) > _SILENCE


@contextmanager
def sole_publisher(target: Path) -> Iterator[None]:
    """Let runs take turns at one output. Making a folder is atomic on every disk, shared ones too."""
    turn = target.with_name(f".georef-turn-{_short_hash(target.name.casefold())}.partial")
    deadline = time.monotonic() + _LONGEST_PUBLISHING
    while time.monotonic() < deadline:  # after which the turn is that of a dead run, and becomes ours
        try:
            turn.mkdir()
            break
        except FileExistsError:
            time.sleep(0.01)
        except PermissionError:  # on Windows, while the last run's folder is being removed
            if sys.platform != "win32":
                raise
            time.sleep(0.01)
    try:
        yield
    finally:
        with suppress(OSError):
            turn.rmdir()
