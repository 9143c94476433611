"""Which route between datums is in force, and the record of the operations that were used.

A route is handled here as its text. It is in force within `via`, and a CRS can carry one in its remarks.
That is how a model keeps its route in any thread, process or file that it reaches.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from pyproj import CRS

from georef.errors import GeorefError
from georef.geodesy.crs.base import ROUTE_MARK, marked_route, route_of, with_route

_TAG = "GEOREF_VIA"


_route: ContextVar[str | None] = ContextVar("georef_route", default=None)


@dataclass(frozen=True)
class DatumOperation:
    """A change of datum that positions went through.

    Attributes:
        source, target: the datums, by the names of their geographic CRS.
        accuracy_m: as its publisher states it; None if none is stated.
        pinned: whether it was asked for, rather than chosen by PROJ.
        ballpark: whether the difference between the datums was ignored, for want of an operation.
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


_logs: ContextVar[tuple[list[DatumOperation], ...]] = ContextVar("georef_operations", default=())


@contextmanager
def via(route: str | None) -> Iterator[list[DatumOperation]]:
    """Pin the datum operations of what this thread does inside the block, and list those that it uses.

    `route` is "pz90", "pz90.11", an EPSG operation such as "EPSG:5044", or a Helmert set as `helmert_route`
    writes it. None changes nothing. A model that is fitted inside keeps the route for good.
    """
    used: list[DatumOperation] = []
    pinned = _route.set(_route.get() if route is None else _checked(route))
    logged = _logs.set((*_logs.get(), used))
    try:
        yield used
    finally:
        _logs.reset(logged)
        _route.reset(pinned)


def _checked(route: str) -> str:
    from georef.geodesy.datums.routes import parse_route

    return parse_route(route).text


def record(operation: DatumOperation) -> None:
    for log in _logs.get():
        if operation not in log:
            log.append(operation)


def recorded() -> list[DatumOperation]:
    """The operations so far of the innermost `via`."""
    return list(_logs.get()[-1]) if _logs.get() else []


def route_for(*crss: CRS, own: bool = False) -> str | None:
    """The route of the enclosing `via`, unless `own`; or else the one that these carry."""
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
    """A GeoTIFF's CRS has no room for remarks, so its metadata holds the route."""
    tags = {_TAG: route and ROUTE_MARK + route, "GEOREF_DATUM_OPERATION": "; ".join(map(str, operations))}
    return {name: value for name, value in tags.items() if value}


def tagged(crs: CRS, tags: Mapping[str, str]) -> CRS:
    """A raster's CRS, carrying the route that `raster_tags` gave the raster."""
    return with_route(crs, marked_route(tags.get(_TAG, "")))
