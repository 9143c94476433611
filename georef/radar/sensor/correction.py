"""The correction of a scene's first model: a polynomial shift in the image, and its uncertainty."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from georef.accuracy.statistics import error_radius
from georef.core.arrays import Box, Floats, as_pairs, lattice, lengths
from georef.geodesy.crs.base import WGS84
from georef.models.core.base import Model, metre_steps
from georef.models.fitting.fitted import fitted_from_record
from georef.models.terrain.dem import Dem
from georef.models.transforms.polynomial import terms
from georef.radar.sensor.range_doppler import OrbitModel, orbit_from_record
from georef.radar.sensor.tags import error_tag, level_tag

_TERMS = 10
TERM_ORDERS = np.array([0, 1, 1, 2, 2, 2, 3, 3, 3, 3])
_CLAMP_BEYOND = 1.5  # half sizes from the centre; further out the shift stays as it is there


@dataclass(frozen=True, eq=False)
class Correction:
    """A polynomial shift in the image: what was expected at `pixel` is seen at `pixel + shift(pixel)`.

    `coefficients` (20,) are in pixels, those of columns and of rows alternating, for the terms of a cubic in
    coordinates that run from -1 to 1 along the image's longer side. `covariance` (20, 20) is theirs.
    """

    width: int
    height: int
    order: int
    coefficients: Floats
    covariance: Floats

    @property
    def half_size(self) -> float:
        return max(self.width, self.height) / 2

    def _terms(self, pixel: Floats) -> Floats:
        unit = (pixel - [self.width / 2, self.height / 2]) / self.half_size
        values = terms(np.clip(unit, -_CLAMP_BEYOND, _CLAMP_BEYOND), _TERMS)
        values[:, 1:3] = unit
        return values

    def design(self, pixel: Floats) -> Floats:
        """Return the (n, 2, 20) derivatives of the shifts by the coefficients."""
        design: Floats = np.einsum("nt,ab->natb", self._terms(pixel), np.eye(2)).reshape(-1, 2, 2 * _TERMS)
        return design

    def apply(self, expected: Floats) -> Floats:
        shift: Floats = np.einsum("nt,ta->na", self._terms(expected), self.coefficients.reshape(_TERMS, 2))
        return expected + shift

    def undo(self, seen: Floats) -> Floats:
        """Invert `apply`. The shift changes by at most hundredths of a pixel per pixel, so few steps do."""
        expected = seen
        for _ in range(30):
            miss = seen - self.apply(expected)
            expected = expected + miss
            if not (lengths(miss) > 1e-7).any():
                break
        return np.where(lengths(miss)[:, None] < 1e-4, expected, np.nan)

    def uncertainty(self, pixel: Floats) -> Floats:
        """Return the (n, 2, 2) covariance of the shift, in pixels²."""
        design = self.design(pixel)
        covariance: Floats = design @ self.covariance @ design.transpose(0, 2, 1)
        return covariance


def no_correction(width: int, height: int, shift_sigma: float = 0.0) -> Correction:
    variances = np.repeat(np.where(TERM_ORDERS == 0, shift_sigma**2, 0.0), 2)
    return Correction(width, height, 0, np.zeros(2 * _TERMS), np.diag(variances))


@dataclass(frozen=True, eq=False, repr=False)
class RadarModel(Model):
    """A scene's orbit or tie-point model with its correction, in WGS 84 longitude and latitude.

    Attributes:
        name: "radar".
        crs: WGS 84.
    """

    _base: Model
    _correction: Correction
    _local_metres: float  # the standard error per axis of what no polynomial follows
    _labels: dict[str, str] = field(default_factory=dict)  # tags: the sensor, the time and the objects used

    name = "radar"
    crs = WGS84

    def __repr__(self) -> str:
        return f"<radar model: {self._base.name} with a correction of order {self.order}>"

    @property
    def order(self) -> int:
        """The polynomial order of the correction: 1 to 3, or 0 if there is none."""
        return self._correction.order

    @property
    def orbit(self) -> OrbitModel | None:
        """The orbit model that is corrected; None if the scene began with tie points or a geotransform."""
        return self._base if isinstance(self._base, OrbitModel) else None

    def with_base(self, base: Model) -> RadarModel:
        """Return the same correction on top of another first model, such as the orbit on another surface."""
        return replace(self, _base=base)

    def to_ground(self, pixel: ArrayLike) -> Floats:
        with np.errstate(invalid="ignore"):
            return self._base.to_ground(self._correction.undo(as_pairs(pixel, "pixel positions")))

    def to_pixel(self, ground: ArrayLike) -> Floats:
        return self._correction.apply(self._base.to_pixel(ground))

    def error_covariance(self, pixel: ArrayLike) -> Floats:
        """Return the (n, 2, 2) predicted covariance of `to_ground`, east and north, in m²."""
        pixel = as_pairs(pixel, "pixel positions")
        steps = metre_steps(self, pixel)
        with np.errstate(invalid="ignore"):
            in_pixels = self._correction.uncertainty(self._correction.undo(pixel))
        return np.asarray(steps @ in_pixels @ steps.transpose(0, 2, 1) + self._local_metres**2 * np.eye(2))

    def predicted_error(self, pixel: ArrayLike, confidence: float = 0.95) -> Floats:
        """Return the (n,) distances in metres within which the true positions lie, with that confidence."""
        return error_radius(self.error_covariance(pixel), confidence)

    def ground_covariance(self, pixel: Floats) -> Floats:
        return self.error_covariance(pixel)

    @property
    def image_box(self) -> Box:
        return (0, 0, self._correction.width, self._correction.height)

    def raster_tags(self) -> dict[str, str]:
        """Return the tags, which include the scene's greatest predicted error if anything was matched."""
        tags = self._labels | (self.orbit.raster_tags() if self.orbit else level_tag())
        if not self.order:
            return tags
        at_sea_level = self.with_base(self.orbit.on_surface()) if self.orbit else self
        errors = at_sea_level.predicted_error(lattice(self.image_box, 9))
        return tags | error_tag(float(np.nanmax(errors)))

    @property
    def is_smooth(self) -> bool:
        return self._base.is_smooth

    @property
    def dem(self) -> Dem | None:
        return self._base.dem

    def to_pixel_at_heights(self, ground: Floats, heights: Floats) -> Floats:
        return self._correction.apply(self._base.to_pixel_at_heights(ground, heights))

    def spanning_voids(self) -> RadarModel:
        return self if self.dem is None else self.with_base(self._base.spanning_voids())

    def _record(self) -> dict[str, Any]:
        correction = {name: np.asarray(value).tolist() for name, value in vars(self._correction).items()}
        return {
            "correction": correction,
            "local_error_m": self._local_metres,
            "labels": self._labels,
            "base": {"kind": self._base.name, **self._base._record()},
        }


def radar_from_record(record: dict[str, Any]) -> RadarModel:
    base, fields = record["base"], record["correction"]
    arrays = {name: np.array(fields[name], dtype=float) for name in ("coefficients", "covariance")}
    first = orbit_from_record(base) if base["kind"] == "orbit" else fitted_from_record(base)
    correction = Correction(**(fields | arrays))
    return RadarModel(first, correction, float(record["local_error_m"]), dict(record["labels"]))
