"""One line for a failure that no job has put into words."""

from __future__ import annotations


def is_of_a_file(error: Exception) -> bool:
    """As when a folder on the way is forbidden, where merely asking whether a file exists raises."""
    return isinstance(error, OSError) and bool(error.filename)


def unforeseen(error: Exception) -> str:
    if isinstance(error, OSError) and is_of_a_file(error):
        return f"cannot use {error.filename}: {error.strerror}; check the path"
    return f"georef met a fault of its own ({type(error).__name__}: {error}); please report it"
