"""The model that the radar stages end with."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from georef.accuracy.statistics import error_radius
from georef.arrays import Box, Floats, as_pairs, lattice
from georef.geodesy.crs import WGS84
from georef.models.base import Model, metre_steps
from georef.models.dem import Dem
from georef.models.fitted import fitted_from_record
from georef.radar.correction import Correction
from georef.radar.range_doppler import OrbitModel, orbit_from_record
from georef.radar.tags import error_tag, level_tag


@dataclass(frozen=True, eq=False, repr=False)
class RadarModel(Model):
    """A scene's orbit or tie-point model with its correction, in WGS 84 longitude and latitude."""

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
        """Of the correction: 1 to 3, or 0 if there is none."""
        return self._correction.order

    def to_ground(self, pixel: ArrayLike) -> Floats:
        with np.errstate(invalid="ignore"):
            return self._base.to_ground(self._correction.undo(as_pairs(pixel, "pixel positions")))

    def to_pixel(self, ground: ArrayLike) -> Floats:
        return self._correction.apply(self._base.to_pixel(ground))

    def error_covariance(self, pixel: ArrayLike) -> Floats:
        """(n, 2, 2): the predicted covariance of `to_ground`, east and north, in m²."""
        pixel = as_pairs(pixel, "pixel positions")
        steps = metre_steps(self, pixel)
        with np.errstate(invalid="ignore"):
            in_pixels = self._correction.uncertainty(self._correction.undo(pixel))
        return np.asarray(steps @ in_pixels @ steps.transpose(0, 2, 1) + self._local_metres**2 * np.eye(2))

    def predicted_error(self, pixel: ArrayLike, confidence: float = 0.95) -> Floats:
        """(n,): the distance in metres within which the true position lies, with that confidence."""
        return error_radius(self.error_covariance(pixel), confidence)

    def _covariance(self, pixel: Floats) -> Floats:
        return self.error_covariance(pixel)

    @property
    def _image_box(self) -> Box:
        return (0, 0, self._correction.width, self._correction.height)

    def _tags(self) -> dict[str, str]:
        """With the greatest predicted error in the scene, if anything was matched."""
        tags = self._labels | (self._base._tags() if isinstance(self._base, OrbitModel) else level_tag())
        if not self.order:
            return tags
        base = self._base._bound_to(None, None, False) if isinstance(self._base, OrbitModel) else self._base
        errors = replace(self, _base=base).predicted_error(lattice(self._image_box, 9))
        return tags | error_tag(float(np.nanmax(errors)))

    @property
    def _is_smooth(self) -> bool:
        return self._base._is_smooth

    @property
    def _dem(self) -> Dem | None:
        return self._base._dem

    def _at_heights(self, ground: Floats, heights: Floats) -> Floats:
        return self._correction.apply(self._base._at_heights(ground, heights))

    def _spanning_voids(self) -> RadarModel:
        return self if self._dem is None else replace(self, _base=self._base._spanning_voids())

    def _record(self) -> dict[str, Any]:
        return {
            "correction": {
                name: np.asarray(value).tolist() for name, value in vars(self._correction).items()
            },
            "local_error_m": self._local_metres,
            "labels": self._labels,
            "base": {"kind": self._base.name, **self._base._record()},
        }


def radar_from_record(record: dict[str, Any]) -> RadarModel:
    base, fields = record["base"], record["correction"]
    arrays = {name: np.array(fields[name], dtype=float) for name in ("coefficients", "covariance")}
    first = orbit_from_record(base) if base["kind"] == "orbit" else fitted_from_record(base)
    return RadarModel(
        first, Correction(**(fields | arrays)), float(record["local_error_m"]), dict(record["labels"])
    )
