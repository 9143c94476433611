"""Unexpected errors and private pipes, for processes that serve another program."""

from __future__ import annotations

import os


def is_file_error(error: Exception) -> bool:
    """Return whether an OSError names a file; even `exists` raises one inside a forbidden folder."""
    return isinstance(error, OSError) and bool(error.filename)


def describe_unexpected(error: Exception) -> str:
    if isinstance(error, OSError) and is_file_error(error):
        return f"cannot use {error.filename}: {error.strerror}; check the path"
    if isinstance(error, ImportError):
        package = (error.name or "").partition(".")[0]
        return (
            f"a Python package that this needs is missing or cannot be loaded ({error}); install "
            f"{package or 'it'} again with pip, or in QGIS with Raster > georef > Engine"
        )
    return f"georef met a fault of its own ({type(error).__name__}: {error}); please report it"


def private_pipes() -> tuple[int, int]:
    """Move standard input and output out of the libraries' reach, and return their new descriptors.

    A library's printing would garble the replies, and on Windows loading one waits for any read of the input.
    """
    requests, replies = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies
