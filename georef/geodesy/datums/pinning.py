"""The active route between datums, and the log of the datum operations that were used.

A route is handled here as text. It is active inside a `via` block, and a CRS can store one in its remarks.
That is how a model keeps its route in any thread, process or file.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from pyproj import CRS

from georef.errors import GeorefError
from georef.geodesy.crs.base import ROUTE_MARK, route_in_text, route_of, with_route

_TAG = "GEOREF_VIA"
_route: ContextVar[str | None] = ContextVar("georef_route", default=None)
_logs: ContextVar[tuple[list[DatumOperation], ...]] = ContextVar("georef_operations", default=())


@dataclass(frozen=True)
class DatumOperation:
    """A change of datum that positions went through.

    Attributes:
        source: the first datum, by the name of its geographic CRS.
        target: the second datum, likewise.
        name: the operation's name.
        accuracy_m: as its publisher states it; None if none is stated.
        pinned: whether it was asked for, rather than chosen by PROJ.
        ballpark: whether the difference between the datums was ignored, because no operation is known.
    """

    source: str
    target: str
    name: str
    accuracy_m: float | None
    pinned: bool = False
    ballpark: bool = False

    def __str__(self) -> str:
        accuracy = "not stated" if self.accuracy_m is None else f"{self.accuracy_m:g} m"
        chooser = "pinned" if self.pinned else "chosen by PROJ"
        return f"{self.source} to {self.target}: {self.name} (accuracy {accuracy}, {chooser})"


@contextmanager
def via(route: str | None) -> Iterator[list[DatumOperation]]:
    """Pin the datum operations of what this thread does inside the block, and list those that it uses.

    A model that is fitted inside keeps the route afterwards.

    Args:
        route: "pz90", "pz90.11", an EPSG operation such as "EPSG:5044", or a Helmert set as `helmert_route`
            writes it. None changes nothing.

    Returns:
        A context manager. It gives a list, which collects each `DatumOperation` that is used.

    Raises:
        GeorefError: if the route is unknown.

    Examples:
        >>> with georef.geodesy.via("EPSG:5044") as used:
        ...     result = georef.geodesy.convert([(37.6, 55.75)], "EPSG:4284", "EPSG:4326")
        >>> [operation.pinned for operation in used]
        [True]
    """
    if route is not None:
        from georef.geodesy.datums.routes import parse_route

        route = parse_route(route).text
    used: list[DatumOperation] = []
    pinned = _route.set(route or _route.get())
    logged = _logs.set((*_logs.get(), used))
    try:
        yield used
    finally:
        _logs.reset(logged)
        _route.reset(pinned)


def record_operation(operation: DatumOperation) -> None:
    for log in _logs.get():
        if operation not in log:
            log.append(operation)


def recorded_operations() -> list[DatumOperation]:
    """Return the operations that were used so far in the innermost `via` block."""
    return list(_logs.get()[-1]) if _logs.get() else []


def active_route(*crss: CRS, own: bool = False) -> str | None:
    """Return the route of the enclosing `via` (unless `own`), or else the one stored in these CRSs."""
    if not own and _route.get() is not None:
        return _route.get()
    carried = sorted({route for crs in crss if (route := route_of(crs))})
    if len(carried) > 1:
        raise GeorefError(
            f"the inputs were made with different datum routes, '{carried[0]}' and '{carried[1]}'; "
            "choose one with --via"
        )
    return carried[0] if carried else None


def raster_tags(route: str | None, operations: Sequence[DatumOperation]) -> dict[str, str]:
    """Return raster metadata for the route and operations. A GeoTIFF's CRS cannot store remarks."""
    tags = {_TAG: route and ROUTE_MARK + route, "GEOREF_DATUM_OPERATION": "; ".join(map(str, operations))}
    return {name: value for name, value in tags.items() if value}


def crs_with_tagged_route(crs: CRS, tags: Mapping[str, str]) -> CRS:
    """Return a raster's CRS with the route that `raster_tags` stored in its metadata."""
    return with_route(crs, route_in_text(tags.get(_TAG, "")))
