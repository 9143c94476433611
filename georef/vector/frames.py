"""The coordinates in which vector data lies on an image, and the ways between them and the ground."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import shapely
from pyproj import CRS

from georef.core.arrays import Box, Floats, Pixels, finite_rows, outline
from georef.errors import GeorefError
from georef.geodesy.crs.base import crs_label, full_turn
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.numeric.angles import nearest_branch
from georef.models.core.base import Model
from georef.models.core.placement import Placement
from georef.models.fitting.fitted import FittedModel
from georef.points.core.image import ImageFrame

FRAMES = {
    "pixels": "pixels, y down (col, row)",
    "qgis": "pixels as QGIS shows a plain image (col, -row)",
    "map": "the image's present map coordinates",
}


@dataclass(frozen=True, eq=False)
class ModelledImage:
    """An image under a model. Without `image`, its size is judged by the model."""

    model: Model
    image: ImageFrame | None
    _conversions: dict[CRS, CrsTransformer] = field(default_factory=dict)

    @property
    def known_box(self) -> Box | None:
        return self.image.box if self.image else self.model.image_box

    @property
    def box(self) -> Box:
        box = self.known_box or (self.model.domain if isinstance(self.model, FittedModel) else None)
        if box is None:
            raise GeorefError("the model does not say how large its image is; name the image (--image)")
        return box

    @property
    def reach(self) -> Box:
        """As far as the image may go: one of unknown size reaches beyond its control points."""
        left, top, right, bottom = self.box
        margin = 0.0 if self.known_box else max(right, bottom)
        return (left, top, right + margin, bottom + margin)

    @property
    def is_georeferenced(self) -> bool:
        return self.image is not None and self.image.transform is not None

    def placement(self, crs: CRS) -> Placement:
        return Placement(self.model, math.ceil(self.box[2]), math.ceil(self.box[3]), crs)

    def from_pixel(self, pixel: Floats, frame: str) -> Floats:
        matrix = self._matrix(frame)
        positions: Floats = pixel @ matrix[:, :2].T + matrix[:, 2]
        return positions

    def to_pixel(self, positions: Floats, frame: str, crs: CRS | None) -> Floats:
        """`crs` is the layer's. It counts only on a map: QGIS gives one to layers of pixels too."""
        matrix = self._matrix(frame)
        positions = conversion.forward(positions) if (conversion := self._to_map(frame, crs)) else positions
        if frame == "map" and self.image and self.image.crs and self.image.crs.is_geographic:
            centre = self.from_pixel(np.array([self.box[2:]]) / 2, frame)[0, 0]
            longitudes = nearest_branch(positions[:, 0], centre, full_turn(self.image.crs))
            positions = np.column_stack([longitudes, positions[:, 1]])
        pixel: Floats = (positions - matrix[:, 2]) @ np.linalg.inv(matrix[:, :2]).T
        return pixel

    def area(self, frame: str, crs: CRS | None) -> shapely.Geometry:
        """The image in a layer's coordinates."""
        conversion = self._to_map(frame, crs)
        ring = self.from_pixel(
            outline(self.box, 1 if not conversion or conversion.is_identity else 128), frame
        )
        return shapely.make_valid(shapely.polygons(conversion.backward(ring) if conversion else ring))

    def warn_of_datum(self, positions: Floats, frame: str, crs: CRS | None) -> None:
        if conversion := self._to_map(frame, crs):
            conversion.warn_if_doubtful(positions)

    def _to_map(self, frame: str, crs: CRS | None) -> CrsTransformer | None:
        if frame != "map" or crs is None or self.image is None or self.image.crs is None:
            return None
        if crs not in self._conversions:
            self._conversions[crs] = CrsTransformer(crs, self.image.crs)
        return self._conversions[crs]

    def _matrix(self, frame: str) -> Floats:
        if frame != "map":
            return np.array([[1.0, 0, 0], [0, -1.0 if frame == "qgis" else 1.0, 0]])
        if self.image is None or self.image.transform is None:
            raise GeorefError(
                "--frame map needs the georeferenced image that the data lies on; name it (--image)"
            )
        return np.reshape(self.image.transform, (2, 3))


def footprint(placement: Placement) -> shapely.Geometry:
    """The image on the ground; in degrees, also a turn to the east and to the west."""
    if placement.pole or not finite_rows(placement.outline).all():
        raise GeorefError(
            f"the image has no closed outline in {crs_label(placement.crs)} to clip with; convert the vector "
            f"data to {crs_label(placement.model.crs)} first"
        )
    turns = (-1, 0, 1) if placement.crs.is_geographic else (0,)
    rings = (placement.outline + [turn and turn * full_turn(placement.crs), 0] for turn in turns)
    return shapely.union_all([shapely.make_valid(shapely.polygons(ring)) for ring in rings])


def across_180(geometries: Pixels, placement: Placement) -> Pixels:
    """On an image across 180°, a line from 179° to -179° is 2° long, and does not go round the world."""
    if not placement.crs.is_geographic or not (known := finite_rows(placement.outline)).any():
        return geometries
    turn, longitudes = full_turn(placement.crs), placement.outline[known, 0]
    if np.ptp(longitudes) > turn / 2:
        return geometries
    centre = float(longitudes.min() + longitudes.max()) / 2
    vertices, index = shapely.get_coordinates(geometries, include_z=True, return_index=True)
    nearest = nearest_branch(vertices[:, 0], centre, turn)
    is_far = np.isin(index, index[np.abs(nearest - centre) > turn / 4])
    vertices[:, 0] = np.where(is_far, vertices[:, 0], nearest)
    moved: Pixels = shapely.set_coordinates(geometries.copy(), vertices)
    return moved
