"""A slick as one line from end to end, however many parts it has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from georef.core.arrays import Floats, lengths

_POINTS = 9


@dataclass(frozen=True, eq=False)
class Spine:
    """A slick seen from one of its ends, in a local plane, in metres.

    Attributes:
        points: evenly spaced, from that end to the other.
        blur: the standard error per axis of a point, from the slick's width and the scene's position.
        freshness: the share of belief that this end is the newer one. Oil spreads, so that is the narrower.
    """

    points: Floats
    length: float
    blur: float
    freshness: float

    def at(self, distances: Floats) -> Floats:
        along = np.linspace(0, self.length, len(self.points))
        return np.stack([np.interp(distances, along, axis) for axis in self.points.T], axis=-1)


def spines_of(outline: Any, axes: Sequence[Floats], error: float) -> tuple[Spine, Spine]:
    """Return the slick as seen from each end. `error` is the standard error per axis of its position."""
    line = shapely.LineString(_joined(axes))
    points = shapely.get_coordinates(line.interpolate(np.linspace(0, 1, _POINTS), normalized=True))
    samples = line.interpolate(np.linspace(0.03, 0.97, 40), normalized=True)
    widths = np.where(shapely.contains(outline, samples), shapely.distance(outline.boundary, samples), np.nan)
    first, last = (
        half[np.isfinite(half)].mean() if np.isfinite(half).any() else 1 for half in np.split(widths, 2)
    )
    freshness = float(np.clip(last**2 / (first**2 + last**2), 0.2, 0.8))
    length = max(float(line.length), 1.0)
    blur = float(np.sqrt(100**2 + error**2 + (outline.area / length / 3) ** 2))
    return Spine(points, length, blur, freshness), Spine(points[::-1], length, blur, 1 - freshness)


def _joined(axes: Sequence[Floats]) -> Floats:
    """Extend the longest axis by the nearest others. Those that lie beside it are left out."""
    line, *others = sorted(axes, key=lambda axis: -lengths(np.diff(axis, axis=0)).sum())
    others = others[:50]
    while others:
        joins = [
            (float(lengths(part[0] - own[-1])), index, own, part)
            for index, other in enumerate(others)
            for own in (line, line[::-1])
            for part in (other, other[::-1])
        ]
        _, index, own, part = min(joins, key=lambda join: join[0])
        others.pop(index)
        onward = own[-1] - own[len(own) // 2 - 1]
        beyond = part[(part - own[-1]) @ onward > 0]
        step = part[-1] - own[-1]
        if len(beyond) and step @ onward > 0.3 * lengths(step) * lengths(onward):
            line = np.vstack([own, beyond])
    return line
