"""Scratch folders beside outputs: publishing from them, and clearing those that killed runs left behind.

A run holds a system lock on a file in its folder, which the system drops however the run ends. On a shared
disk such a lock may not reach other machines, so their folders are cleared only after a long silence.
"""

from __future__ import annotations

import errno
import hashlib
import json
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

_FOLDER_NAME = re.compile(r"\.georef-[\w-]+\.partial")
_LOCK = ".georef-lock"
_JOURNAL = ".georef-plan"  # lists the moves of `publish`, so that they can be rolled back
_ABANDONED_AFTER = 2 * 24 * 3600.0  # seconds without a write; far more than any difference between clocks
_PUBLISH_TIMEOUT = 10.0  # seconds, for a few renames
_MANY_FILES, _SEARCH_PAUSE = 500, 60.0  # a folder of so many files is searched once in so many seconds

_own_folders: set[str] = set()  # where locks belong to the process, testing one of ours would release it
_next_search: dict[Path, float] = {}


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a new folder in `parent`. It is removed afterwards, or else by a later run that writes there."""
    if time.monotonic() >= _next_search.get(parent.absolute(), 0.0):
        clear_leftovers(parent)
    folder = Path(tempfile.mkdtemp(prefix=_machine_prefix(), suffix=".partial", dir=parent))
    _own_folders.add(folder.name)
    try:
        with (folder / _LOCK).open("wb", buffering=0) as lock:
            if try_lock(lock.fileno()):
                lock.write(b"1")  # only from now on does a free lock mean a dead run
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _own_folders.discard(folder.name)


def clear_leftovers(parent: Path) -> None:
    """Remove the scratch folders of dead runs. A folder stays if its run may still be alive."""
    try:
        names = os.listdir(parent)  # noqa: PTH208
    except OSError:
        return
    if len(names) > _MANY_FILES:
        _next_search[parent.absolute()] = time.monotonic() + _SEARCH_PAUSE
    for name in names:
        if _FOLDER_NAME.fullmatch(name) and name not in _own_folders:
            with suppress(OSError, ValueError, TypeError):
                if _is_abandoned(parent / name):
                    if _is_this_users(parent / name):  # or its journal could move any of our files
                        _roll_back(parent / name)
                    shutil.rmtree(parent / name)  # which follows no link


@contextmanager
def sole_publisher(target: Path) -> Iterator[None]:
    """Let one run at a time publish `target`. The lock is a folder: making one is atomic on every disk."""
    turn = target.with_name(f".georef-turn-{_short_hash(target.name.casefold())}.partial")
    deadline = time.monotonic() + _PUBLISH_TIMEOUT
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


def publish(scratch: Path, target: Path, sidecars: Sequence[Path]) -> None:
    """Move an output and its sidecars out of a scratch folder, in a way that can be rolled back.

    An image beside another's world file is misplaced, so the old image leaves first and the new arrives last.
    """
    earlier = [path.name for path in sidecars if os.path.lexists(path)]
    written = [path.name for path in sidecars if (scratch / path.name).exists()]
    if (earlier or written) and os.path.lexists(target):
        earlier.insert(0, target.name)
    new = scratch / target.name
    new.stat()  # raises if nothing was written
    if earlier or written:
        (scratch / _JOURNAL).write_text(json.dumps([target.name, earlier, written]))
    try:
        for origin, destination in _moves(scratch, earlier, written):
            origin.replace(destination)
        new.replace(target)
    except BaseException:
        _roll_back(scratch)
        raise


def try_lock(descriptor: int) -> bool | None:
    """Lock an open file until it is closed. Return False if it is taken, or None if the disk has no locks."""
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


def _roll_back(scratch: Path) -> None:
    """Restore the earlier output, if publishing from this folder stopped half way."""
    try:
        name, earlier, written = json.loads((scratch / _JOURNAL).read_text())
    except (FileNotFoundError, ValueError):  # it had not begun
        return
    if (scratch / name).exists() and not os.path.lexists(scratch.with_name(name)):
        for origin, destination in reversed(_moves(scratch, earlier, written)):
            if not os.path.lexists(origin) and os.path.lexists(destination):
                destination.replace(origin)


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:10]


@cache
def _machine_prefix() -> str:
    """Return the prefix of this machine's scratch folders. Host names alone repeat, as "localhost" does."""
    identity = platform.node()
    with suppress(OSError, ValueError):
        identity += Path("/etc/machine-id").read_text()
    return f".georef-{_short_hash(identity)}-"


def _is_this_users(folder: Path) -> bool:
    return not folder.is_symlink() and (sys.platform == "win32" or folder.stat().st_uid == os.getuid())


def _is_abandoned(folder: Path) -> bool:
    lock = folder / _LOCK
    if lock.is_file() and lock.stat().st_size:
        with lock.open("r+b", buffering=0) as file:
            free = try_lock(file.fileno())
        if free is False:
            return False
        if free and folder.name.startswith(_machine_prefix()):
            return True
    return time.time() - max(path.lstat().st_mtime for path in (folder, *folder.iterdir())) > _ABANDONED_AFTER


def _moves(scratch: Path, earlier: list[str], written: list[str]) -> list[tuple[Path, Path]]:
    return [
        *((scratch.with_name(name), scratch / f".earlier-{number}") for number, name in enumerate(earlier)),
        *((scratch / name, scratch.with_name(name)) for name in written),
    ]
