"""Refusals and warnings."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class GeorefError(Exception):
    """A refusal. The message names the cause, the place and the remedy."""


class Cancelled(GeorefError):
    """The progress callback asked to stop. Nothing was written."""


class UnclearColumns(GeorefError):
    """A refusal of a table that naming its columns in their order may settle."""


class GeorefWarning(UserWarning):
    """The work was done, but the result deserves a second look."""


class SidecarTaken(str):
    """The warning that an image's points came from a file beside it, for callers that expect just that."""

    __slots__ = ()


_collector: ContextVar[list[str] | None] = ContextVar("georef_warnings", default=None)


def warn(message: str) -> None:
    """Hand a message to the enclosing `collect_warnings`, or else issue a `GeorefWarning`."""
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


def name_some(names: Iterable[str], most: int = 12) -> str:
    """A list for a message, cut short when it is long."""
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def count_of(number: int, noun: str) -> str:
    """'1 point', '2 points'."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def figure(value: float) -> str:
    """Three digits, or all of the whole ones, and never an exponent: 0.00152, 17.5, 1720."""
    decimals = 0 if not 0 < abs(value) < 100 else min(2 - math.floor(math.log10(abs(value))), 9)
    return f"{value:.{decimals}f}".rstrip("0").rstrip(".") if decimals else f"{value:.0f}"
