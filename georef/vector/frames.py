"""The frames, or coordinates, in which vector data lies on an image: converting and detecting them."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import shapely
from pyproj import CRS

from georef.core.arrays import Box, Floats, Pixels, finite_rows, outline, within
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import crs_label, full_turn
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.numeric.angles import unwrap_near
from georef.models.core.base import Model
from georef.models.core.placement import Placement
from georef.models.fitting.fitted import FittedModel
from georef.points.core.image import ImageFrame
from georef.tables.positions import could_be_degrees

FRAMES = {
    "pixels": "pixels, y down (col, row)",
    "qgis": "pixels as QGIS shows a plain image (col, -row)",
    "map": "the image's present map coordinates",
}

_TINY_EXTENT = 10.0  # pixels
_MAX_SAMPLE = 2000  # vertices


@dataclass(frozen=True, eq=False)
class ModelledImage:
    """An image and its model. Without `image`, the size is estimated from the model."""

    model: Model
    image: ImageFrame | None
    _transformers: dict[CRS, CrsTransformer] = field(default_factory=dict)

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
    def outer_box(self) -> Box:
        """The box that the image may fill. One of unknown size reaches beyond its GCPs."""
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
        """Convert to (col, row). The layer's `crs` counts only on a map: QGIS gives one to pixels too."""
        matrix = self._matrix(frame)
        if transformer := self._transformer_to_map(frame, crs):
            positions = transformer.forward(positions)
        if frame == "map" and self.image and self.image.crs and self.image.crs.is_geographic:
            centre = self.from_pixel(np.array([self.box[2:]]) / 2, frame)[0, 0]
            longitudes = unwrap_near(positions[:, 0], centre, full_turn(self.image.crs))
            positions = np.column_stack([longitudes, positions[:, 1]])
        pixel: Floats = (positions - matrix[:, 2]) @ np.linalg.inv(matrix[:, :2]).T
        return pixel

    def area(self, frame: str, crs: CRS | None) -> shapely.Geometry:
        """Return the image's outline in a layer's coordinates."""
        transformer = self._transformer_to_map(frame, crs)
        ring = self.from_pixel(
            outline(self.box, 1 if not transformer or transformer.is_identity else 128), frame
        )
        return shapely.make_valid(shapely.polygons(transformer.backward(ring) if transformer else ring))

    def warn_of_datum(self, positions: Floats, frame: str, crs: CRS | None) -> None:
        if transformer := self._transformer_to_map(frame, crs):
            transformer.warn_if_doubtful(positions)

    def _transformer_to_map(self, frame: str, crs: CRS | None) -> CrsTransformer | None:
        if frame != "map" or crs is None or self.image is None or self.image.crs is None:
            return None
        if crs not in self._transformers:
            self._transformers[crs] = CrsTransformer(crs, self.image.crs)
        return self._transformers[crs]

    def _matrix(self, frame: str) -> Floats:
        if frame != "map":
            return np.array([[1.0, 0, 0], [0, -1.0 if frame == "qgis" else 1.0, 0]])
        if self.image is None or self.image.transform is None:
            raise GeorefError(
                "--frame map needs the georeferenced image that the data lies on; name it (--image)"
            )
        return np.reshape(self.image.transform, (2, 3))


def footprint(placement: Placement) -> shapely.Geometry:
    """Return the image's outline on the ground; in degrees, also 360° to the east and to the west."""
    if placement.pole or not finite_rows(placement.outline).all():
        raise GeorefError(
            f"the image has no closed outline in {crs_label(placement.crs)} to clip with; convert the vector "
            f"data to {crs_label(placement.model.crs)} first"
        )
    turns = (-1, 0, 1) if placement.crs.is_geographic else (0,)
    rings = (placement.outline + [turn and turn * full_turn(placement.crs), 0] for turn in turns)
    return shapely.union_all([shapely.make_valid(shapely.polygons(ring)) for ring in rings])


def across_180(geometries: Pixels, placement: Placement) -> Pixels:
    """Shift longitudes to the image's side of 180°, so that a line from 179° to -179° is 2° long."""
    if not placement.crs.is_geographic or not (known := finite_rows(placement.outline)).any():
        return geometries
    turn, longitudes = full_turn(placement.crs), placement.outline[known, 0]
    if np.ptp(longitudes) > turn / 2:
        return geometries
    centre = float(longitudes.min() + longitudes.max()) / 2
    vertices, index = shapely.get_coordinates(geometries, include_z=True, return_index=True)
    nearest = unwrap_near(vertices[:, 0], centre, turn)
    is_far = np.isin(index, index[np.abs(nearest - centre) > turn / 4])
    vertices[:, 0] = np.where(is_far, vertices[:, 0], nearest)
    moved: Pixels = shapely.set_coordinates(geometries.copy(), vertices)
    return moved


def sample_vertices(geometries: Pixels | None) -> Floats:
    """Return an even sample of the vertices of some geometries."""
    vertices: Floats = shapely.get_coordinates(geometries)
    return vertices[:: len(vertices) // _MAX_SAMPLE + 1]


def detect_frame(modelled: ModelledImage, layers: list[tuple[Floats, CRS | None]], source: object) -> str:
    """Return the frame in which most vertices fall on the image. `layers` holds their samples and CRSs."""

    def share(pixels: list[Floats], area: Box) -> float:
        return float(within(np.vstack(pixels), area).mean())

    def on_image(frame: str) -> float:
        try:
            pixels = [modelled.to_pixel(vertices, frame, crs) for vertices, crs in layers]
            return share(pixels, modelled.outer_box)
        except GeorefError:
            return 0.0  # no map, or no way to it

    shares = {frame: on_image(frame) for frame in FRAMES}
    if shares["map"] > 0.5:
        if max(shares["pixels"], shares["qgis"]) >= shares["map"] and not _map_is_qgis_pixels(modelled):
            warn(f"{source} was read in {FRAMES['map']}; if it holds pixels, give --frame pixels or qgis")
        return "map"
    if (
        share([_pixels_if_on_ground(modelled.model, vertices, crs) for vertices, crs in layers], modelled.box)
        > 0.5
    ):
        raise GeorefError(
            f"{source} seems to lie on the ground already; give --to-image to bring it onto the image, "
            "--image if it was digitised over a georeferenced one, or --frame pixels or qgis if it "
            "holds pixels"
        )
    frame = "qgis" if shares["qgis"] >= shares["pixels"] else "pixels"
    if shares[frame] <= 0.5:
        x, y = layers[0][0][0]
        raise GeorefError(
            f"most of {source} falls outside the image, whichever way y runs: it starts at ({x:.10g}, "
            f"{y:.10g}); if it was digitised over a georeferenced image, name that (--image), or give --frame"
        )
    vertices = np.vstack([each for each, _ in layers])
    if could_be_degrees(vertices) and np.ptp(vertices, axis=0).max() < _TINY_EXTENT:
        warn(
            f"{source} was read in {FRAMES[frame]}, but spans so few that it may hold degrees; if it was "
            "digitised over a georeferenced image, name that (--image); otherwise give --frame"
        )
    elif frame == "pixels":
        warn(
            f"{source} has positive y, which was read as the row, down from the top; --frame pixels "
            "confirms it"
        )
    return frame


def _map_is_qgis_pixels(modelled: ModelledImage) -> bool:
    return modelled.image is not None and modelled.image.transform == (1, 0, 0, 0, -1, 0)


def _pixels_if_on_ground(model: Model, vertices: Floats, crs: CRS | None) -> Floats:
    """Return the pixels that the vertices would have if they were ground coordinates."""
    with suppress(GeorefError):  # there is no way from a local grid
        if crs is not None or model.crs.is_geographic:
            return model.to_pixel(CrsTransformer(crs or model.crs, model.crs).forward(vertices))
    return np.full_like(vertices, np.nan)
