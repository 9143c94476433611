"""Telling from its vertices in which coordinates vector data lies on an image."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import shapely
from pyproj import CRS

from georef.core.arrays import Box, Floats, Pixels, within
from georef.errors import GeorefError, warn
from georef.geodesy.datums.transformer import CrsTransformer
from georef.models.core.base import Model
from georef.tables.positions import could_be_degrees
from georef.vector.frames import FRAMES, ModelledImage

_SPECK = 10.0  # pixels
_MOST_SAMPLED = 2000  # vertices


def sample_of(geometries: Pixels | None) -> Floats:
    vertices: Floats = shapely.get_coordinates(geometries)
    return vertices[:: len(vertices) // _MOST_SAMPLED + 1]


def detect_frame(sheet: ModelledImage, layers: list[tuple[Floats, CRS | None]], source: object) -> str:
    """The frame in which most vertices fall on the image. `layers` holds a sample of each, and its CRS."""

    def share(pixels: list[Floats], area: Box) -> float:
        return float(within(np.vstack(pixels), area).mean())

    def on_image(frame: str) -> float:
        try:
            return share([sheet.to_pixel(vertices, frame, crs) for vertices, crs in layers], sheet.reach)
        except GeorefError:
            return 0.0  # no map, or no way to it

    shares = {frame: on_image(frame) for frame in FRAMES}
    if shares["map"] > 0.5:
        if max(shares["pixels"], shares["qgis"]) >= shares["map"] and not _is_plain(sheet):
            warn(f"{source} was read in {FRAMES['map']}; if it holds pixels, give --frame pixels or qgis")
        return "map"
    if share([_as_ground(sheet.model, vertices, crs) for vertices, crs in layers], sheet.box) > 0.5:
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
    if could_be_degrees(vertices) and np.ptp(vertices, axis=0).max() < _SPECK:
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


def _is_plain(sheet: ModelledImage) -> bool:
    return sheet.image is not None and sheet.image.transform == (1, 0, 0, 0, -1, 0)


def _as_ground(model: Model, vertices: Floats, crs: CRS | None) -> Floats:
    """The pixels that the vertices would have if they were on the ground."""
    with suppress(GeorefError):  # there is no way from a local grid
        if crs is not None or model.crs.is_geographic:
            return model.to_pixel(CrsTransformer(crs or model.crs, model.crs).forward(vertices))
    return np.full_like(vertices, np.nan)
