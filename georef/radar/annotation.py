"""The geometry of a Sentinel-1 GRD image, from its annotation and perhaps a precise orbit file."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from georef.arrays import Floats
from georef.errors import GeorefError
from georef.radar.xml_files import Node

_ORBIT_MARGIN = 90.0  # seconds of state vectors that are kept on either side of the image
_FEWEST_STATES = 4
_SAME_SATELLITE = 50_000.0  # metres


@dataclass(frozen=True, eq=False)
class Annotation:
    """Times are seconds after `start`, the time of the first line.

    Attributes:
        states: (n, 7) time, Earth-fixed position and velocity.
        conversions: (n, 2 + k) time, ground-range origin, and the coefficients that give slant range.
        highest_tie_point: in metres above the ellipsoid, if known.
    """

    mission: str
    mode: str
    polarisation: str
    start: datetime
    width: int
    height: int
    line_seconds: float
    sample_metres: float
    states: Floats
    conversions: Floats
    highest_tie_point: float | None = None


def read_annotation(root: Node) -> Annotation:
    if not root.all("adsHeader") or not root.all("imageAnnotation"):
        raise GeorefError(
            f"{root.source} is not a Sentinel-1 product annotation; give the SAFE folder, its zip, "
            "or an XML file that lies directly in its annotation folder"
        )
    kind = root.text("adsHeader/productType")
    if kind != "GRD":
        raise GeorefError(
            f"{root.source} is an {kind} product, and only GRD is supported; download the GRD product"
        )
    image = "imageAnnotation/imageInformation/"
    start = root.time(image + "productFirstLineUtcTime")
    state_paths = [f"{vector}/{axis}" for vector in ("position", "velocity") for axis in "xyz"]
    states = [
        [(node.time("time") - start).total_seconds(), *map(node.number, state_paths)]
        for node in root.all("generalAnnotation/orbitList/orbit")
    ]
    conversions = [
        [
            (node.time("azimuthTime") - start).total_seconds(),
            node.number("gr0"),
            *node.numbers("grsrCoefficients"),
        ]
        for node in root.all("coordinateConversion/coordinateConversionList/coordinateConversion")
    ]
    if len({len(row) for row in conversions}) != 1 or len(conversions[0]) < 4:
        raise root.damaged("it has no usable conversion from ground to slant range")
    names = ("numberOfSamples", "numberOfLines", "azimuthTimeInterval", "rangePixelSpacing")
    width, height, line_seconds, sample_metres = sizes = [root.number(image + name) for name in names]
    if min(sizes) <= 0:
        raise root.damaged("the image's size or spacing is not positive")
    tie_points = root.all("geolocationGrid/geolocationGridPointList/geolocationGridPoint")
    lines = {node.number("line") for node in tie_points}
    tie_times = [line * line_seconds for line in sorted(lines, reverse=True)]
    kept = _states_around(states, height * line_seconds)
    if kept is None:
        raise root.damaged("its orbit state vectors do not cover the time of the image")
    mission, mode, polarisation = (
        root.text(f"adsHeader/{name}") for name in ("missionId", "mode", "polarisation")
    )
    return Annotation(
        mission,
        mode,
        polarisation,
        start,
        int(width),
        int(height),
        line_seconds,
        sample_metres,
        kept,
        _on_tie_rows(_by_time(conversions), tie_times),
        max((node.number("height") for node in tie_points if node.all("height")), default=None),
    )


def _by_time(rows: list[list[float]]) -> Floats:
    table = np.array(rows)
    return table[np.unique(table[:, 0], return_index=True)[1]]


def _on_tie_rows(conversions: Floats, tie_times: list[float]) -> Floats:
    """Move the record nearest to each row of ESA's tie grid to that row's time, by half a second at most.

    ESA computes the row from that record alone. Interpolation then agrees with it, and still has no steps.
    """
    times = conversions[:, 0].copy()
    for time in tie_times:
        conversions[np.abs(times - time).argmin(), 0] = time
    return conversions


def _states_around(rows: list[list[float]], duration: float) -> Floats | None:
    near = [row for row in rows if -_ORBIT_MARGIN <= row[0] <= duration + _ORBIT_MARGIN]
    if len(near) < _FEWEST_STATES:
        return None
    states = _by_time(near)
    return states if states[0, 0] <= 0 and states[-1, 0] >= duration else None


def with_precise_orbit(annotation: Annotation, root: Node) -> Annotation:
    """Replace the state vectors by those of an Earth Explorer orbit file (.EOF)."""
    nodes = root.all("Data_Block/List_of_OSVs/OSV")
    if not nodes:
        raise GeorefError(f"{root.source} holds no orbit state vectors; give a POEORB or RESORB .EOF file")
    rows = [
        [
            (node.time("UTC") - annotation.start).total_seconds(),
            *map(node.number, ("X", "Y", "Z", "VX", "VY", "VZ")),
        ]
        for node in nodes
    ]
    states = _states_around(rows, annotation.height * annotation.line_seconds)
    if states is None:
        raise GeorefError(
            f"{root.source} covers {nodes[0].time('UTC')} to {nodes[-1].time('UTC')}, but the scene was "
            f"taken at {annotation.start}; get the orbit file for that time"
        )
    own, precise = (
        [np.interp(0, table[:, 0], table[:, axis]) for axis in (1, 2, 3)]
        for table in (annotation.states, states)
    )
    if np.linalg.norm(np.subtract(own, precise)) > _SAME_SATELLITE:
        raise GeorefError(
            f"{root.source} is the orbit of another satellite; get the one for {annotation.mission}"
        )
    return replace(annotation, states=states)
