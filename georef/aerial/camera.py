"""Interior orientation: converting between pixels, millimetres in the photograph, and ray directions.

"Normalised" coordinates are those of an ideal lens, divided by the focal length, as in OpenCV.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats, as_pairs, finite_rows, lengths, outline, solve_2x2
from georef.errors import GeorefError, warn
from georef.geodesy.numeric.point_sets import on_a_line

_ASPECT_WARNING, _ASPECT_LIMIT = 0.002, 0.02  # by how much a pixel's sides may differ
_FIDUCIAL_PIXELS, _FIDUCIAL_MM = 2.0, 0.05  # a misfit beyond both is worth a warning


@dataclass(frozen=True, init=False)
class Camera:
    """A frame camera. Millimetres in the photograph run right and up, from the centre of the sensor.

    Without `sensor_size`, `pixel_size` or `fiducials`, the camera accepts only positions in millimetres.

    Args:
        focal_length: mm.
        image_size: (width, height) in pixels.
        sensor_size: (width, height) in mm, along the image's columns and rows.
        pixel_size: mm, in place of `sensor_size`.
        fiducials: for scanned film, in place of either: (n, 4) col, row, and calibrated x, y in mm.
        principal_point: (x, y) in mm.
        distortion: Brown's k1, k2, p1, p2, k3, as OpenCV defines them. Missing ones are 0.

    Attributes:
        focal_length: in mm.
        image_size: (width, height) in pixels, or None.
        principal_point: (x, y) in mm.
        distortion: all five of k1, k2, p1, p2, k3.

    Examples:
        >>> camera = georef.aerial.Camera(120, image_size=(600, 400), pixel_size=0.1)
        >>> camera.to_millimetres([[600, 0]]).round(3).tolist()  # the top right corner
        [[30.0, 20.0]]
    """

    focal_length: float
    image_size: tuple[int, int] | None
    principal_point: tuple[float, ...]
    distortion: tuple[float, ...]
    _affine: tuple[float, ...] | None  # x = a·col + b·row + c, y = d·col + e·row + f

    def __init__(
        self,
        focal_length: float,
        image_size: Sequence[int] | None = None,
        sensor_size: Sequence[float] | None = None,
        *,
        pixel_size: float | None = None,
        fiducials: ArrayLike | None = None,
        principal_point: Sequence[float] = (0, 0),
        distortion: Sequence[float] = (),
    ) -> None:
        size = None if image_size is None else _as_numbers(image_size, [2], "the image size", positive=True)
        if sum(each is not None for each in (sensor_size, pixel_size, fiducials)) > 1:
            raise GeorefError("give only one of --sensor-size, --pixel-size and --fiducials")
        affine = None if fiducials is None else _affine_from_fiducials(fiducials)
        if sensor_size is not None or pixel_size is not None:
            affine = _affine_from_sensor(size, sensor_size, pixel_size)
        vars(self).update(
            focal_length=_as_numbers(focal_length, [1], "the focal length", positive=True)[0],
            image_size=size and (int(size[0]), int(size[1])),
            principal_point=_as_numbers(principal_point, [2], "the principal point"),
            distortion=(_as_numbers(distortion, range(6), "the distortion") + (0.0,) * 5)[:5],
            _affine=affine,
        )
        if size is None or affine is None:
            return
        border = self.to_millimetres(outline((0, 0, size[0], size[1]), 4))
        if not finite_rows(self._to_normalised(border)).all():
            raise GeorefError(
                "this distortion folds the image over before its corners; check that the coefficients are "
                "OpenCV's k1, k2, p1, p2, k3, and the focal length and sensor size in mm"
            )

    @property
    def _matrix(self) -> Floats:
        if self._affine is None:
            raise GeorefError(
                "pixels cannot be turned into millimetres in the photograph; give --sensor-size or "
                "--pixel-size with the image, or --fiducials (columns in mm are headed image_x_mm, "
                "image_y_mm)"
            )
        return np.reshape(self._affine, (2, 3))

    @property
    def pixel_mm(self) -> float | None:
        """The side of a pixel in mm, or None if the camera has no sensor size or fiducial marks."""
        return None if self._affine is None else float(np.sqrt(abs(np.linalg.det(self._matrix[:, :2]))))

    def to_millimetres(self, pixel: ArrayLike) -> Floats:
        """Convert (n, 2) col, row to x, y in mm in the photograph. Distortion is not removed."""
        return as_pairs(pixel, "pixel positions") @ self._matrix[:, :2].T + self._matrix[:, 2]

    def to_pixel(self, millimetres: ArrayLike) -> Floats:
        """Convert (n, 2) x, y in mm in the photograph to col, row."""
        centred = as_pairs(millimetres, "image positions") - self._matrix[:, 2]
        pixel: Floats = np.einsum("ij,nj->ni", np.linalg.inv(self._matrix[:, :2]), centred)
        return pixel

    def _from_normalised(self, normalised: Floats) -> Floats:
        """Return the millimetres at which normalised coordinates are imaged, with distortion."""
        if any(self.distortion):
            in_field = lengths(normalised)[:, None] < self._max_radius
            normalised = np.where(in_field, self._distort(normalised)[0], np.nan)
        return normalised * self.focal_length + self.principal_point

    def _to_normalised(self, millimetres: Floats) -> Floats:
        """Return the normalised coordinates for millimetres, removing distortion by Newton's method."""
        normalised = measured = (millimetres - self.principal_point) / self.focal_length
        if not any(self.distortion):
            return normalised
        with np.errstate(all="ignore"):
            for _ in range(30):
                reached, derivatives = self._distort(normalised)
                step = solve_2x2(derivatives, measured - reached)
                normalised = normalised + step
                if not (lengths(step) > 1e-12).any():
                    break
            converged = (lengths(step) < 1e-9) & (lengths(normalised) < self._max_radius)
            return np.where(converged[:, None], normalised, np.nan)

    def _distort(self, normalised: Floats) -> tuple[Floats, Floats]:
        """Return the distorted normalised coordinates, and their (n, 2, 2) Jacobians."""
        k1, k2, p1, p2, k3 = self.distortion
        p1 = -p1  # OpenCV's y runs down
        x, y = normalised.T
        r2 = x * x + y * y
        radial, growth = 1 + r2 * (k1 + r2 * (k2 + r2 * k3)), 2 * k1 + r2 * (4 * k2 + 6 * k3 * r2)
        moved = [
            x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x),
            y * radial + 2 * p2 * x * y + p1 * (r2 + 2 * y * y),
        ]
        mixed = growth * x * y + 2 * p1 * x + 2 * p2 * y
        by_x = radial + growth * x * x + 2 * p1 * y + 6 * p2 * x
        by_y = radial + growth * y * y + 2 * p2 * x + 6 * p1 * y
        return np.column_stack(moved), np.column_stack([by_x, mixed, mixed, by_y]).reshape(-1, 2, 2)

    @cached_property
    def _max_radius(self) -> float:
        """The normalised radius beyond which distortion folds back, and would image far ground."""
        k1, k2, p1, p2, k3 = self.distortion
        roots = np.roots([7 * k3, 0, 5 * k2, 0, 3 * k1, -6 * np.hypot(p1, p2), 1])
        return float(roots.real[(roots.real > 0) & (np.abs(roots.imag) < 1e-9)].min(initial=np.inf))

    def _record(self) -> dict[str, Any]:
        names = ("focal_length", "image_size", "principal_point", "distortion")
        return {name: getattr(self, name) for name in names} | {"pixel_to_mm": self._affine}


def camera_from_record(record: dict[str, Any]) -> Camera:
    camera = Camera(
        record["focal_length"],
        record["image_size"],
        principal_point=record["principal_point"],
        distortion=record["distortion"],
    )
    vars(camera)["_affine"] = _as_numbers(record["pixel_to_mm"], [6], "pixel_to_mm")
    return camera


def _as_numbers(values: Any, counts: Sequence[int], what: str, positive: bool = False) -> tuple[float, ...]:
    """Return the values as finite floats. Raises GeorefError unless their number is one of `counts`."""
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


def _affine_from_sensor(
    size: tuple[float, ...] | None, sensor: Sequence[float] | None, pixel: float | None
) -> tuple[float, ...]:
    """Return the affine transform from pixels to millimetres, for a sensor size or a pixel size."""
    if size is None:
        raise GeorefError("the size of the image is unknown; give --image, or --image-size")
    if sensor is None:
        across = down = _as_numbers(pixel, [1], "the pixel size", positive=True)[0]
        if across > 0.5:
            raise GeorefError(
                f"a pixel of {across:g} mm is implausible; give --pixel-size in mm, not micrometres"
            )
    else:
        across, down = np.divide(_as_numbers(sensor, [2], "the sensor size", positive=True), size).tolist()
    if (unequal := abs(across / down - 1)) > _ASPECT_WARNING:
        message = (
            f"this sensor size gives pixels of {across:.5g} x {down:.5g} mm in an image of {size[0]:.0f} x "
            f"{size[1]:.0f}; give its width and height in the image's order, for an image that is not cropped"
        )
        if unequal > _ASPECT_LIMIT:
            raise GeorefError(f"{message} (pixels that really are not square need --fiducials)")
        warn(message)
    return (across, 0.0, -across * size[0] / 2, 0.0, -down, down * size[1] / 2)


def _affine_from_fiducials(fiducials: ArrayLike) -> tuple[float, ...]:
    """Fit the affine transform from pixels to millimetres. It absorbs film shrinkage and scanner skew."""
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
    if longer / shorter - 1 > _ASPECT_LIMIT:
        warn(f"the fiducial marks give pixels of {longer:.5g} x {shorter:.5g} mm; check them")
    return tuple(matrix.ravel().tolist())
