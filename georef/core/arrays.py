"""Array types and the few array helpers that every layer needs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from georef.errors import GeorefError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Pixels = NDArray[Any]
"""Raster values of any type."""

Box = tuple[float, float, float, float]
"""A bounding box: min x, min y, max x, max y."""


def as_pairs(values: ArrayLike, what: str) -> Floats:
    """Return a float64 array (n, 2), even for one pair. Raises GeorefError, naming `what`, if it cannot."""
    try:
        pairs = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise GeorefError(f"{what} must be pairs of numbers: {error}") from error
    if pairs.shape in ((2,), (0,)):
        return pairs.reshape(-1, 2)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise GeorefError(f"{what} must have shape (n, 2), not {pairs.shape}")
    return pairs


def finite_rows(pairs: Floats) -> Bools:
    """Return which (x, y) pairs have neither NaN nor infinity."""
    finite: Bools = np.isfinite(pairs[..., 0]) & np.isfinite(pairs[..., 1])
    return finite


def lengths(pairs: Floats) -> Floats:
    """Return the length of each (x, y) vector."""
    length: Floats = np.hypot(pairs[..., 0], pairs[..., 1])
    return length


def determinants(matrices: Floats) -> Floats:
    """Return the determinants of 2 x 2 matrices. Unlike numpy's, it is quick and does not warn of NaN."""
    result: Floats = matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    return result


def solve_2x2(matrices: Floats, vectors: Floats) -> Floats:
    """Solve each system of a stack. Singular ones give non-finite values where LAPACK would raise."""
    first = matrices[..., 1, 1] * vectors[..., 0] - matrices[..., 0, 1] * vectors[..., 1]
    second = matrices[..., 0, 0] * vectors[..., 1] - matrices[..., 1, 0] * vectors[..., 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        solution: Floats = np.stack([first, second], axis=-1) / determinants(matrices)[..., None]
    return solution


def lattice(box: Box, count: int) -> Floats:
    """Return count x count evenly spaced positions over a box, edges included, row by row."""
    x, y = np.meshgrid(np.linspace(box[0], box[2], count), np.linspace(box[1], box[3], count))
    return np.column_stack([x.ravel(), y.ravel()])


def outline(box: Box, per_side: int) -> Floats:
    """Return a closed ring of positions along a box's edges."""
    left, top, right, bottom = box
    along = np.linspace(0, 4, 4 * per_side + 1)
    x = np.interp(along, range(5), [left, right, right, left, left])
    y = np.interp(along, range(5), [top, top, bottom, bottom, top])
    return np.column_stack([x, y])


def within(pairs: Floats, box: Box, margin: float = 0.0) -> Bools:
    """Return which positions lie in a box, edges included, after it is widened by `margin`."""
    x, y = pairs[..., 0], pairs[..., 1]
    return (x >= box[0] - margin) & (y >= box[1] - margin) & (x <= box[2] + margin) & (y <= box[3] + margin)


def bilinear(values: Floats, x: Floats, y: Floats) -> Floats:
    """Interpolate a grid whose nodes are at whole x (columns) and y (rows). Outside it, return NaN."""
    height, width = values.shape
    inside = (x >= 0) & (x <= width - 1) & (y >= 0) & (y <= height - 1)
    x, y = np.where(inside, x, 0), np.where(inside, y, 0)
    col, row = np.minimum(x.astype(int), width - 2), np.minimum(y.astype(int), height - 2)
    upper = values[row, col] + (values[row, col + 1] - values[row, col]) * (x - col)
    lower = values[row + 1, col] + (values[row + 1, col + 1] - values[row + 1, col]) * (x - col)
    return np.where(inside, upper + (lower - upper) * (y - row), np.nan)
