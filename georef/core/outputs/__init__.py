"""Writing files safely: an output appears whole or not at all, and never replaces an input."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from georef.core.outputs.scratch import publish, scratch_folder, sole_publisher
from georef.errors import GeorefError

PathLike = str | os.PathLike[str]


_protected: ContextVar[tuple[PathLike, ...]] = ContextVar("georef_inputs", default=())


@contextmanager
def protecting(inputs: Iterable[PathLike]) -> Iterator[None]:
    """Inside the block, let no output replace these files. It serves inputs that a job does not know of."""
    token = _protected.set((*_protected.get(), *inputs))
    try:
        yield
    finally:
        _protected.reset(token)


def same_file(first: PathLike, second: PathLike) -> bool:
    """Return whether two paths name one file, also through links and if it does not exist yet."""
    try:
        return Path(first).samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def check_output(path: PathLike, overwrite: bool, inputs: Iterable[PathLike] = ()) -> None:
    """Raise GeorefError if `path` is an input, cannot be written, or exists and may not be replaced."""
    target = Path(path)
    if any(same_file(target, source) for source in (*inputs, *_protected.get())):
        raise GeorefError(f"{target} is one of the inputs, which are never replaced; choose another name")
    try:
        if not target.parent.is_dir():
            raise GeorefError(f"cannot write {target}: there is no folder {target.parent}; create it first")
        if target.exists() and not target.is_file():
            raise GeorefError(f"cannot write {target}: it is a folder or a device; give a file name")
        if target.exists() and not overwrite:
            raise GeorefError(f"{target} exists already; choose another name, or replace it with --overwrite")
    except OSError as error:
        raise write_error(target, error) from error


def write_error(path: PathLike, error: OSError) -> GeorefError:
    """Build the error for a failed write, with a remedy that suits its cause."""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "free some space or write to another disk" if full else "choose a place that you can write to"
    return GeorefError(f"cannot write {path}: {error.strerror or error}; {remedy}")


@contextmanager
def staged(
    path: PathLike, overwrite: bool, inputs: Sequence[PathLike] = (), sidecars: Sequence[Path] = ()
) -> Iterator[Path]:
    """Yield a path with the same name in a scratch folder beside `path`, and publish it on success.

    Those `sidecars` that were written into the scratch folder are published too. The others are removed
    from the destination, where they would describe the file that was replaced.
    """
    target = Path(path)
    for destination in (target, *sidecars):
        check_output(destination, overwrite, inputs)
    try:
        with scratch_folder(target.parent.absolute()) as scratch:
            yield scratch / target.name
            with sole_publisher(target):
                check_output(target, overwrite)  # another run may have finished meanwhile
                publish(scratch, target, sidecars)
    except OSError as error:
        raise write_error(target, error) from error


def write_text(path: PathLike, text: str, overwrite: bool, inputs: Sequence[PathLike] = ()) -> None:
    """Write a UTF-8 file through `staged`, with the line ends that `text` has."""
    with staged(path, overwrite, inputs) as scratch:
        scratch.write_bytes(text.encode("utf-8"))
