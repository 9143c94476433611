"""Leave-one-out errors: where each control point lands under a model fitted to all the others."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from georef.core.arrays import Floats, Ints, determinants, lengths, solve_2x2
from georef.errors import GeorefError
from georef.geodesy.datums.offsets import metres_east_north
from georef.models.fitting.fitted import FittedModel
from georef.models.transforms import projective, triangulation
from georef.models.transforms._base import FitData, affine_trend
from georef.models.transforms.polynomial import best_family, spreads
from georef.models.transforms.registry import TRANSFORMS
from georef.models.transforms.spline import Spline, SplineSystem

_REFIT_UP_TO = 30  # points; with more, one point moves a projective fit too little for curvature to matter
_MOST_TRIANGULATED = 200_000  # points in all, over a new triangulation for each point of the rim
_MOST_IN_RING = 40  # neighbours; with more, triangulating anew is quicker than trying every triple


def leave_one_out(model: FittedModel) -> tuple[Floats, Floats]:
    """For the used points: errors in metres east and north, and in pixels (col, row).

    NaN where the other points do not determine the model. Pixels are converted from the ground error at
    the model's local scale, and signed like residuals.
    """
    return _in_metres_and_pixels(model, plane_errors(model))


def leave_one_out_in_steps(model: FittedModel) -> Iterator[tuple[Floats, Floats]]:
    """Ever more complete results, with NaN for the costly points that are still to come."""
    return (_in_metres_and_pixels(model, errors) for errors in _plane_errors_in_steps(model))


def plane_errors(model: FittedModel) -> Floats:
    return list(_plane_errors_in_steps(model))[-1]


def _in_metres_and_pixels(model: FittedModel, errors: Floats) -> tuple[Floats, Floats]:
    sample = model.fit_data
    if TRANSFORMS[model.name].interpolates:  # their slope at a point is bent by that very point
        slopes = affine_trend(sample.pixel, sample.plane)
    else:
        slopes = model.plane_transform.evaluate(sample.pixel)[1]
    reference = model.points.ground[model.used]
    metres = metres_east_north(model.from_plane(sample.plane + errors), reference, model.crs)
    return metres, -solve_2x2(slopes, errors)


def _plane_errors_in_steps(model: FittedModel) -> Iterator[Floats]:
    sample, mapping = model.fit_data, model.plane_transform
    if len(sample) <= TRANSFORMS[model.name].fewest_points:
        yield np.full(sample.plane.shape, np.nan)
    elif isinstance(mapping, Spline):
        yield _of_spline(sample)
    elif isinstance(mapping, triangulation.Triangulation):
        yield from _of_triangulation(sample, mapping)
    elif isinstance(mapping, projective.Projective):
        yield _of_projective(sample, mapping)
    else:
        design = best_family(model.name, sample).equations(sample)[0]
        yield _from_leverage(design, sample.weights, mapping.forward(sample.pixel) - sample.plane)


def _of_projective(sample: FitData, mapping: projective.Projective) -> Floats:
    residuals = mapping.forward(sample.pixel) - sample.plane
    errors = _from_leverage(mapping.linearised(sample.pixel), sample.weights, residuals)
    if len(sample) <= _REFIT_UP_TO:
        for index in np.flatnonzero(np.isfinite(errors[:, 0])):
            try:
                others = projective.fit(sample.select(np.arange(len(sample)) != index))
                errors[index] = others.forward(sample.pixel[[index]])[0] - sample.plane[index]
            except GeorefError:
                errors[index] = np.nan
    return errors


def _from_leverage(design: Floats, weights: Floats, residuals: Floats) -> Floats:
    """For linear least squares, (I - H)⁻¹ residual, with H the point's 2 x 2 block of the hat matrix."""
    rows = (design * np.sqrt(weights)[:, None, None]).reshape(-1, design.shape[-1])
    basis = np.linalg.qr(rows)[0].reshape(design.shape)
    rest = np.eye(2) - basis @ basis.transpose(0, 2, 1)
    errors = solve_2x2(rest, residuals)
    trace = rest[:, 0, 0] + rest[:, 1, 1]
    errors[(trace < 1e-10) | (determinants(rest) < 1e-10 * trace)] = np.nan
    return errors


def _of_spline(sample: FitData) -> Floats:
    system = SplineSystem(sample)
    weights = system.spline().weights
    diagonal = system.into_precision().diagonal()
    errors: Floats = -weights / np.where(diagonal > 1e-9, diagonal, np.nan)[:, None]
    return errors


def _of_triangulation(sample: FitData, whole: triangulation.Triangulation) -> Iterator[Floats]:
    """First the inner points, whose removal changes only the triangles round them; then the rim too."""
    neighbours: list[set[int]] = [set() for _ in range(len(sample))]
    for corners in whole.triangles.tolist():
        for corner in corners:
            neighbours[corner].update(corners)
    rings = [sorted(ring - {index}) for index, ring in enumerate(neighbours)]
    sizes = np.array([len(ring) for ring in rings])
    estimates = np.full(sample.plane.shape, np.nan)
    for size in np.unique(sizes[sizes >= 3]):
        alike = np.flatnonzero(sizes == size)
        for points in np.array_split(alike, 1 + len(alike) * size**3 // 1_000_000):
            if len(points):
                estimates[points] = _within_rings(sample, points, np.array([rings[each] for each in points]))
    yield estimates - sample.plane
    sums = np.array([sample.pixel.sum(axis=0), sample.plane.sum(axis=0)])
    rim = np.flatnonzero(np.isnan(estimates[:, 0])).tolist()
    for index in rim:
        if len(rim) * len(sample) <= _MOST_TRIANGULATED:
            estimates[index] = _extrapolate(sample, index)
        else:
            estimates[index] = _beyond_ring(sample, index, np.array(rings[index], dtype=int), sums)
    yield estimates - sample.plane


def _has_area(pixel: Floats) -> bool:
    return len(pixel) >= 3 and spreads(pixel)[1] > 1e-6 * spreads(pixel)[0]


def _within_rings(sample: FitData, points: Ints, rings: Ints) -> Floats:
    """Interpolate each point in the Delaunay triangle of its ring that holds it; NaN if none does.

    Of all the triangles that hold a position, Delaunay's gives the least value there to a paraboloid.
    """
    if rings.shape[1] > _MOST_IN_RING:
        return np.full((len(points), 2), np.nan)
    triangles = rings[:, list(combinations(range(rings.shape[1]), 3))]
    corners = sample.pixel[triangles] - sample.pixel[points, None, None]
    areas = determinants(np.stack([np.roll(corners, -1, axis=2), np.roll(corners, -2, axis=2)], axis=-2))
    squares, total = lengths(corners) ** 2, areas.sum(axis=-1, keepdims=True)
    shares = areas / np.where(np.abs(total) > 1e-11 * squares.max(axis=-1, keepdims=True), total, np.nan)
    heights = np.where((shares > -1e-9).all(axis=-1), (shares * squares).sum(axis=-1), np.inf)
    best = np.arange(len(points)), heights.argmin(axis=1)
    estimates = np.einsum("nk,nkj->nj", shares[best], sample.plane[triangles[best]])
    return np.where(np.isfinite(heights[best])[:, None], estimates, np.nan)


def _beyond_ring(sample: FitData, index: int, ring: Ints, sums: Floats) -> Floats:
    """`_extrapolate` from the point's neighbours alone, among which the new rim runs.

    The two differ only where a sliver would be peeled off that rim. `sums` are those of all the
    pixel positions and of all the plane positions.
    """
    centre, plane_centre = (sums - [sample.pixel[index], sample.plane[index]]) / (len(sample) - 1)
    pairs = ring[np.column_stack(np.triu_indices(len(ring), 1))]
    # The point as centre + s·(first - centre) + t·(second - centre): the outermost edge has the least s + t.
    shares = solve_2x2((sample.pixel[pairs] - centre).transpose(0, 2, 1), sample.pixel[index] - centre)
    reach = np.where((shares > -1e-9).all(axis=1), shares.sum(axis=1), np.inf)
    if not 1 - 1e-9 <= reach.min(initial=np.inf) < np.inf:  # within its ring, or beside it
        return _extrapolate(sample.select(np.append(index, ring)), 0)
    estimate: Floats = plane_centre + shares[reach.argmin()] @ (
        sample.plane[pairs[reach.argmin()]] - plane_centre
    )
    return estimate


def _extrapolate(sample: FitData, index: int) -> Floats:
    others = sample.select(np.arange(len(sample)) != index)
    if not _has_area(others.pixel):
        return np.full(2, np.nan)
    estimate: Floats = triangulation.fit(others).forward(sample.pixel[[index]])[0]
    return estimate
