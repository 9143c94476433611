"""The affine map from pixels to millimetres in the photograph, by a sensor's size or by fiducial marks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import lengths
from georef.errors import GeorefError, warn
from georef.geodesy.numeric.point_sets import on_a_line

_UNEQUAL, _TOO_UNEQUAL = 0.002, 0.02  # by how much a pixel's sides may differ
_FIDUCIAL_PIXELS, _FIDUCIAL_MM = 2.0, 0.05  # a misfit beyond both is worth a warning


def checked_numbers(
    values: Any, counts: Sequence[int], what: str, positive: bool = False
) -> tuple[float, ...]:
    try:
        numbers = np.ravel(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if len(numbers) not in counts or not (np.isfinite(numbers) & ((numbers > 0) | (not positive))).all():
        amount = f"up to {counts[-1]}" if len(counts) > 1 else {1: "a", 2: "two"}.get(counts[0], counts[0])
        given = " ".join(f"{each:g}" for each in numbers) if np.isfinite(numbers).all() else values
        raise GeorefError(
            f"{what} must be {amount} {'positive' if positive else 'finite'} "
            f"number{'s' * (counts[-1] > 1)}, not {given or 'none'}"
        )
    return tuple(numbers.tolist())


def by_sensor(
    size: tuple[float, ...] | None, sensor: Sequence[float] | None, pixel: float | None
) -> tuple[float, ...]:
    if size is None:
        raise GeorefError("the size of the image is unknown; give --image, or --image-size")
    if sensor is None:
        across = down = checked_numbers(pixel, [1], "the pixel size", positive=True)[0]
        if across > 0.5:
            raise GeorefError(
                f"a pixel of {across:g} mm is implausible; give --pixel-size in mm, not micrometres"
            )
    else:
        across, down = np.divide(
            checked_numbers(sensor, [2], "the sensor size", positive=True), size
        ).tolist()
    if (unequal := abs(across / down - 1)) > _UNEQUAL:
        message = (
            f"this sensor size gives pixels of {across:.5g} x {down:.5g} mm in an image of {size[0]:.0f} x "
            f"{size[1]:.0f}; give its width and height in the image's order, for an image that is not cropped"
        )
        if unequal > _TOO_UNEQUAL:
            raise GeorefError(f"{message} (pixels that really are not square need --fiducials)")
        warn(message)
    return (across, 0.0, -across * size[0] / 2, 0.0, -down, down * size[1] / 2)


def by_fiducials(fiducials: ArrayLike) -> tuple[float, ...]:
    """An affine fit, which takes up the film's shrinkage and the scanner's skew."""
    marks = np.asarray(fiducials, dtype=float)
    if marks.ndim != 2 or marks.shape[1] != 4 or len(marks) < 3 or not np.isfinite(marks).all():
        raise GeorefError("give at least 3 fiducial marks, each as col, row, and x, y in mm")
    if on_a_line(marks[:, :2], 0.01) or on_a_line(marks[:, 2:], 0.01):
        raise GeorefError("the fiducial marks lie on one line; give marks on all sides of the photograph")
    design = np.column_stack([marks[:, :2], np.ones(len(marks))])
    matrix = np.linalg.lstsq(design, marks[:, 2:], rcond=None)[0].T
    longer, shorter = np.linalg.svd(matrix[:, :2], compute_uv=False)
    misfit = float(lengths(design @ matrix.T - marks[:, 2:]).max())
    if misfit > 0.01 * np.ptp(marks[:, 2:]):
        raise GeorefError(
            f"the fiducial marks disagree by {misfit:.3g} mm; check their order, and the signs of x and y"
        )
    if misfit > max(_FIDUCIAL_PIXELS * longer, _FIDUCIAL_MM):
        warn(
            f"the fiducial marks disagree by up to {misfit:.3g} mm ({misfit / longer:.1f} pixels); "
            "measure them again"
        )
    if longer / shorter - 1 > _TOO_UNEQUAL:
        warn(f"the fiducial marks give pixels of {longer:.5g} x {shorter:.5g} mm; check them")
    return tuple(matrix.ravel().tolist())
