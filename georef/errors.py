"""The exceptions and warnings of georef, and helpers for wording their messages."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class GeorefError(Exception):
    """An input or request that georef refuses. The message names the cause, the place and the remedy."""


class Cancelled(GeorefError):
    """The progress callback asked to stop. Nothing was written."""


class NoMatch(GeorefError):
    """No match of an image to its reference can be trusted. Nothing was written."""


class UnclearColumns(GeorefError):
    """A table could not be read, and naming its columns in their order may help."""


class GeorefWarning(UserWarning):
    """The work was done, but the result deserves a second look."""


class SidecarTaken(str):
    """The warning that an image's points came from a sidecar file. Callers that expect it can drop it."""

    __slots__ = ()


_collector: ContextVar[list[str] | None] = ContextVar("georef_warnings", default=None)


def warn(message: str) -> None:
    """Add a message to the enclosing `collect_warnings`, or else issue a `GeorefWarning`."""
    collected = _collector.get()
    if collected is None:
        warnings.warn(message, GeorefWarning, stacklevel=3)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list; `warnings.catch_warnings` is not thread-safe."""
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


def join_names(names: Iterable[str], most: int = 12) -> str:
    """Join names with commas for a message, and only count those after the first `most`."""
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def count_of(number: int, noun: str) -> str:
    """Return a number with its noun: '1 point', '2 points'."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def format_number(value: float) -> str:
    """Format a number with three digits, or all its whole ones, and no exponent: 0.00152, 17.5, 1720."""
    decimals = 0 if not 0 < abs(value) < 100 else min(2 - math.floor(math.log10(abs(value))), 9)
    return f"{value:.{decimals}f}".rstrip("0").rstrip(".") if decimals else f"{value:.0f}"
