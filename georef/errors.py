"""The exceptions and warnings of georef, and helpers for wording their messages."""

from __future__ import annotations

import math
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class GeorefError(Exception):
    """An input or request that georef refuses. The message names the cause, the place and the remedy."""

    def __str__(self) -> str:
        return for_caller(super().__str__())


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
_is_command: ContextVar[bool] = ContextVar("georef_is_command", default=False)

# An option with any plain value; or a whole command, which is advice for a terminal and stays as it is.
_OPTION = re.compile(
    r"georef [a-z]+ (?:[^;,]* )?--[^;,]*"
    r"|(?<![\w/.'-])--(?P<name>[a-z][a-z-]+)(?![\w/]|\.\w)"
    r"(?: (?:(?P<text>[\w-]+(?:,[\w-]+)+|[\d-]+T[\d:]+Z?|local\b|cubic\b|pixels\b|poly\d\b|EPSG:\d+)"
    r"|(?P<number>-?\d[\d.e+]*\b|nan\b)))?(?: \([^()]* in Python\))?"
)
_ARGUMENTS = {
    "check": "checkpoints",
    "co": "creation_options",
    "dpi": "select_page's dpi",
    "page": "select_page's page",
    "from": "source",
    "to": "target",
    "points-crs": "crs",
    "report": "reports",
    "no-shoreline": "shoreline=False",
}
_SWITCHES = (
    "overwrite",
    "robust",
    "clip",
    "to-image",
    "overviews",
    "dem-ellipsoidal",
    "dem-voids-sea",
    "camera-ellipsoidal",
)


@contextmanager
def as_command() -> Iterator[None]:
    """Inside the block, messages name the command's options. Elsewhere they name Python's arguments."""
    token = _is_command.set(True)
    try:
        yield
    finally:
        _is_command.reset(token)


def for_caller(message: str) -> str:
    """Return a message, which is written with options such as --dst-nodata, as its reader would give them."""

    def as_argument(found: re.Match[str]) -> str:
        if (option := found["name"]) is None:
            return found[0]
        name = _ARGUMENTS.get(option, option.replace("-", "_"))
        if found["text"] or found["number"]:
            return f"{name}={found['number'] or repr(found['text'])}"
        return name if "=" in name else f"{name}=True" if option in _SWITCHES else f"{name}="

    return message if _is_command.get() else _OPTION.sub(as_argument, message)


def _callers_level() -> int:
    """Return the `stacklevel` of the first frame outside this package, as seen from `warn`."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("georef", "contextlib"):
        frame, level = frame.f_back, level + 1
    return level


def warn(message: str) -> None:
    """Add a message to the enclosing `collect_warnings`, or else issue a `GeorefWarning`."""
    collected, message = _collector.get(), type(message)(for_caller(message))
    if collected is None:
        warnings.warn(message, GeorefWarning, stacklevel=_callers_level())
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
