"""Turning what is known of an image's place into the plane of a search."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from pyproj import CRS
from scipy import ndimage

from georef.core.arrays import Box, Floats, bilinear, finite_rows, lattice, within
from georef.errors import GeorefError
from georef.geodesy.datums.transformer import CrsTransformer
from georef.matching.pair import Mapping, scale_of
from georef.matching.search import Placing
from georef.models.core.base import Model, metre_steps
from georef.models.fitting.fitted import FittedModel
from georef.points.core.control_points import ControlPoints
from georef.points.core.image import ImageFrame

_MARGIN = 0.4  # of the image's size, by which a start may be wrong
_NODES, _NODES_OVER_DEM = 65, 257


@dataclass(frozen=True, eq=False)
class Plane:
    """Where to search, as in `Pair`. `is_placed` if the image has about its true rotation and scale there."""

    to_reference: Mapping
    area: Box
    is_placed: bool


@dataclass(frozen=True, eq=False)
class _Tabulated:
    """A mapping that is known at a lattice over `box`, and beyond it continues along its affine trend."""

    box: Box
    trend: Placing
    rest: Floats

    def __call__(self, pixel: Floats) -> Floats:
        x, y = ((pixel / self.box[2:]).clip(0, 1) * (self.rest.shape[1] - 1)).T
        return self.trend(pixel) + np.column_stack([bilinear(each, x, y) for each in self.rest])


def plane_of_start(
    start: Model | ControlPoints | None, image: ImageFrame, reference: FittedModel, src_res: float | None
) -> Plane | None:
    """Return the plane round a start, or None if there is none, or if it is beyond the reference's CRS."""
    if isinstance(start, ControlPoints):
        return _plane_of_clicks(start, image, reference, src_res)
    return None if start is None else _plane_of_model(start, image, reference)


def _plane_of_model(start: Model, image: ImageFrame, reference: FittedModel) -> Plane | None:
    """Return the image's own pixels as the plane, placed by `start`."""
    count = _NODES if start.dem is None else _NODES_OVER_DEM
    pixel = lattice(image.box, count)
    placed = _on_reference(start.spanning_voids().to_ground(pixel), start.crs, reference)
    known = finite_rows(placed)
    if known.mean() < 0.05:
        return None
    trend = Placing.through(pixel[known], placed[known])
    nearest = ndimage.distance_transform_edt(
        ~known.reshape(count, count), return_distances=False, return_indices=True
    )
    rest = (placed - trend(pixel)).T.reshape(2, count, count)[:, nearest[0], nearest[1]]
    margin = _MARGIN * max(image.box)
    mapping = trend if np.abs(rest).max() < 1e-3 else _Tabulated(image.box, trend, rest)
    return Plane(mapping, (-margin, -margin, image.width + margin, image.height + margin), True)


def _plane_of_clicks(
    clicks: ControlPoints, image: ImageFrame, reference: FittedModel, src_res: float | None
) -> Plane | None:
    """Return the plane that one or two points give. Two give the scale; neither tells a mirror image."""
    assert clicks.crs is not None
    placed = _on_reference(clicks.ground, clicks.crs, reference)
    if not finite_rows(placed).all():
        return None
    matrix = _square_pixels(reference, placed.mean(axis=0), src_res)
    if len(clicks) > 1:
        east, south = np.linalg.solve(matrix, placed[1] - placed[0])
        apart = complex(*(clicks.pixel[1] - clicks.pixel[0]))
        if not apart or not (east or south):
            raise GeorefError(f"{clicks.names([0, 1])} are at the same place; move one, or remove it")
        turn = complex(east, south) / apart
        matrix = matrix @ [[turn.real, -turn.imag], [turn.imag, turn.real]]
    col, row = middle = clicks.pixel.mean(axis=0)
    reach = (1 + _MARGIN) * float(np.hypot(*np.abs(lattice(image.box, 2) - middle).max(axis=0)))
    mapping = Placing(matrix, placed.mean(axis=0) - matrix @ middle)
    return Plane(mapping, (col - reach, row - reach, col + reach, row + reach), len(clicks) > 1)


def plane_of_reference(reference: FittedModel, src_res: float | None) -> Plane:
    """Return the whole reference as the plane, in square pixels of `src_res` metres, or else its own."""
    matrix = _square_pixels(reference, np.divide(reference.domain[2:], 2), src_res)
    corners = lattice(reference.domain, 2) @ np.linalg.inv(matrix).T
    return Plane(Placing(matrix, np.zeros(2)), (*corners.min(axis=0), *corners.max(axis=0)), False)


def pixel_metres(plane: Plane | None, image: ImageFrame, reference: FittedModel) -> float | None:
    """Return the size of the image's pixels in a plane that places it on or near the reference, or None."""
    if plane is None or not plane.is_placed:
        return None
    pixel = lattice(image.box, 3)
    steps = metre_steps(reference, plane.to_reference(pixel[4:5]))[0]
    metres = scale_of(plane.to_reference, pixel) * math.sqrt(abs(np.linalg.det(steps)))
    return metres if 0 < metres < math.inf else None


def reference_box(plane: Plane, reference: FittedModel) -> Box | None:
    """Return the reference's pixels under the plane's area, or None if there are hardly any."""
    placed = plane.to_reference(lattice(plane.area, 17))
    low = np.maximum(np.floor(placed.min(axis=0)), 0)
    high = np.minimum(np.ceil(placed.max(axis=0)), reference.domain[2:])
    return (*low, *high) if (high - low >= 8).all() else None


def is_over(start: Model, image: ImageFrame, reference: FittedModel) -> bool:
    """Return whether a start puts the image on the reference, or near it."""
    plane = _plane_of_model(start, image, reference)
    return plane is not None and reference_box(plane, reference) is not None


def covers(plane: Plane, other: Plane) -> bool:
    """Return whether a search of one plane tries all that a search of the other would."""
    own, theirs = (each.to_reference(lattice(each.area, 2)) for each in (plane, other))
    scales = [scale_of(each.to_reference, lattice(each.area, 2)) for each in (plane, other)]
    inside = within(Placing.through(own, lattice(plane.area, 2))(theirs), plane.area).all()
    return bool(inside) and abs(math.log(scales[0] / scales[1])) < 0.1


def _on_reference(ground: Floats, crs: CRS, reference: FittedModel) -> Floats:
    return reference.to_pixel(CrsTransformer(crs, reference.crs).forward(ground))


def _square_pixels(reference: FittedModel, near: Floats, metres: float | None) -> Floats:
    """Return the reference's pixels for a step east and for a step south, each `metres` long."""
    steps = metre_steps(reference, near[None])[0] * [[1], [-1]]
    # Without the rotation: the reference's own axes need the smallest arrays.
    left, sizes, right = np.linalg.svd(steps)
    matrix = right.T @ np.diag((metres or math.sqrt(sizes.prod())) / sizes) @ right
    return np.asarray(matrix * [1, np.sign(np.linalg.det(left @ right))])
