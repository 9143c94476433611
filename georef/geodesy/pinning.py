"""Which route between datums is in force, and the record of the operations that were used.

A route is handled here as its text. It is in force within `via`, and a CRS can carry one in its remarks.
That is how a model keeps its route in any thread, process or file that it reaches.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from pyproj import CRS

from georef.errors import GeorefError

_TAG = "GEOREF_VIA"
_MARK = "georef via v1: "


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


_route: ContextVar[str | None] = ContextVar("georef_route", default=None)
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
    from georef.geodesy.routes import parse_route

    return parse_route(route).text


def record(operation: DatumOperation) -> None:
    for log in _logs.get():
        if operation not in log:
            log.append(operation)


def recorded() -> list[DatumOperation]:
    """The operations so far of the innermost `via`."""
    return list(_logs.get()[-1]) if _logs.get() else []


def own_route(crs: CRS) -> str | None:
    return _marked_route(crs.remarks or "")


def _marked_route(text: str) -> str | None:
    if (mark := re.search(r"georef via v(\d+): ", text)) and mark[0] != _MARK:
        raise GeorefError(
            f"an input has a datum route of version {mark[1]}, and this georef reads 1; upgrade"
        )
    return text.partition(_MARK)[2] or None


def route_for(*crss: CRS, own: bool = False) -> str | None:
    """The route of the enclosing `via`, unless `own`; or else the one that these carry."""
    if not own and _route.get() is not None:
        return _route.get()
    carried = sorted({route for crs in crss if (route := own_route(crs))})
    if len(carried) > 1:
        raise GeorefError(
            f"the inputs were made with different datum routes, '{carried[0]}' and '{carried[1]}'; "
            "choose one with --via"
        )
    return carried[0] if carried else None


def carrying(crs: CRS, route: str | None) -> CRS:
    """The same CRS, with the same code, that brings `route` to every conversion. None changes nothing."""
    if route is None or route == own_route(crs):
        return crs
    remarks = (crs.remarks or "").partition(_MARK)[0].strip()
    return CRS.from_json_dict(crs.to_json_dict() | {"remarks": f"{remarks} {_MARK}{route}".lstrip()})


def raster_tags(route: str | None, operations: Sequence[DatumOperation]) -> dict[str, str]:
    """A GeoTIFF's CRS has no room for remarks, so its metadata holds the route."""
    tags = {_TAG: route and _MARK + route, "GEOREF_DATUM_OPERATION": "; ".join(map(str, operations))}
    return {name: value for name, value in tags.items() if value}


def tagged(crs: CRS, tags: Mapping[str, str]) -> CRS:
    """A raster's CRS, carrying the route that `raster_tags` gave the raster."""
    return carrying(crs, _marked_route(tags.get(_TAG, "")))
