"""Land polygons round a scene, from a file or from the world shoreline."""

from __future__ import annotations

import contextlib
import importlib
import os
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from affine import Affine
from platformdirs import user_cache_path
from pyproj import CRS
from rasterio.features import rasterize

from georef.core.arrays import Bools, Box, Floats, Pixels, finite_rows, lattice, lengths, solve_2x2
from georef.core.outputs import PathLike, staged
from georef.core.progress import ProgressCallback, report_progress
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84, full_turn
from georef.geodesy.datums.transformer import CrsTransformer
from georef.radar.reference.vector_files import open_layer
from georef.radar.scene.scene import Scene
from georef.raster.geometry.cutline import polygons_of
from georef.raster.geometry.footprint import covered_area

CREDIT = "OpenStreetMap (© OpenStreetMap contributors, ODbL)"

_LONGEST_SIDE = 1000.0  # metres; longer ones are divided, since they bend in the image
_SHORTEST_CUT = 1500.0  # metres of a side that runs exactly along an axis
_METRES_PER_DEGREE = 111_000.0


@dataclass(frozen=True, eq=False)
class Land:
    """The land around a scene, in pixels of the scene's first model.

    Attributes:
        polygons: the land. They may overlap.
        cuts: lines along which the file was clipped or split, which are no coast.
    """

    polygons: Pixels
    cuts: Pixels

    def simplified(self, tolerance: float) -> Land:
        polygons = shapely.simplify(self.polygons, tolerance, preserve_topology=False)
        return Land(polygons_of(polygons), self.cuts)

    def coast_points(self, spacing: float) -> Floats:
        """Return positions along every edge, at most `spacing` pixels apart."""
        points: Floats = shapely.get_coordinates(shapely.segmentize(shapely.boundary(self.polygons), spacing))
        return points

    def clipped(self, box: Box) -> Land:
        return Land(polygons_of(_clipped(self.polygons, box)), _clipped(self.cuts, box))

    def mask(self, to_land: Affine, shape: tuple[int, int]) -> Pixels:
        """Return a raster with 1 on land. `to_land` takes its pixels to those of the scene."""
        return _rasterize(self.polygons, to_land, shape)

    def cut_mask(self, to_land: Affine, shape: tuple[int, int]) -> Bools:
        return np.asarray(_rasterize(self.cuts, to_land, shape) > 0)


def load_land(source: PathLike | None, scene: Scene, progress: ProgressCallback | None = None) -> Land:
    """Read the land within the search area, from a polygon file or, for None, from the world shoreline."""
    areas = covered_area(scene.model, scene.width, scene.height, 1.15 * scene.reach_pixels)
    layer = None if source is None else open_layer(source, "Polygon")
    crs = WGS84 if layer is None else layer.crs
    transformer = CrsTransformer(WGS84, crs)
    transformer.warn_if_doubtful(scene.model.to_ground(lattice(scene.box, 5)))
    polygons, cuts = [np.empty(0, object)], [np.empty(0, object)]
    unit = _METRES_PER_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor

    def to_pixel(positions: Floats) -> Floats:
        return scene.model.to_pixel(transformer.backward(positions))

    for area in _areas_in(crs, areas, transformer):
        found = world_land([area.bounds], progress) if layer is None else layer.geometries_in(area.bounds)
        if len(found) and not len(polygons_of(found)):
            raise GeorefError(
                f"{source} has no polygons, so land cannot be told from sea; give land polygons"
            )
        near = polygons_of(_clipped(polygons_of(found), area.bounds))
        for target, shapes in ((polygons, near), (cuts, _cut_lines(near, _SHORTEST_CUT / unit))):
            crossing = ~shapely.contains(area, shapes)
            shapes[crossing] = shapely.intersection(shapely.make_valid(shapes[crossing]), area)
            shapes = polygons_of(shapes) if target is polygons else shapes[~shapely.is_empty(shapes)]
            target.append(shapely.transform(shapely.segmentize(shapes, _LONGEST_SIDE / unit), to_pixel))
    land = Land(np.concatenate(polygons), np.concatenate(cuts))
    if not finite_rows(shapely.get_coordinates(land.polygons)).all():
        raise GeorefError(
            "the scene's first model gives no position to the land around it; check its tie points"
        )
    return land


def is_installed() -> bool:
    """Return whether the package with the world shoreline is installed, and can be loaded."""
    try:
        importlib.import_module("roaring_landmask")
    except (ImportError, OSError):
        return False
    return True


def world_land(boxes: list[Box], progress: ProgressCallback | None = None) -> Pixels:
    """Return the world's land polygons that reach into any of the boxes of longitude and latitude."""
    # A missing or damaged cache is simply made again.
    with (
        contextlib.suppress(OSError, ValueError, EOFError, shapely.errors.GEOSException),
        _cache_file().open("rb") as file,
    ):
        index, origin = np.load(file), file.tell()
        if _cache_file().stat().st_size == origin + index[-1, 5]:
            records = []
            for start, end in index[_touching(index, boxes), 4:].astype(int).tolist():
                file.seek(origin + start)
                records.append(file.read(end - start))
            return np.asarray(shapely.from_wkb(np.array(records, dtype=object)))
    report_progress(progress, "shoreline", 0.0, "unpacking the world shoreline; this is done once")
    from roaring_landmask import LandmaskProvider, Shapes

    polygons = shapely.get_parts(shapely.from_wkb(Shapes.wkb(LandmaskProvider.Osm)))
    bounds = shapely.bounds(polygons)
    try:
        _write_cache(polygons, bounds)
    except (GeorefError, OSError) as error:
        warn(f"the world shoreline could not be cached ({error}); set GEOREF_CACHE_DIR to a writable folder")
    return np.asarray(polygons[_touching(bounds, boxes)])


def land_masks(lands: list[Land], to_lands: Floats, side: int) -> Pixels:
    """Return `Land.mask` of many small pieces, each on its own square grid; `to_lands` are (n, 2, 3).

    They are drawn one below the other in one raster, since a call to GDAL costs far more than a piece.
    """
    polygons = np.concatenate([np.empty(0, object), *(land.polygons for land in lands)])
    points, polygon = shapely.get_coordinates(polygons, return_index=True)
    piece = np.repeat(np.arange(len(lands)), [len(land.polygons) for land in lands])[polygon]
    points = solve_2x2(to_lands[piece, :, :2], points - to_lands[piece, :, 2])
    # Far enough apart that none reaches into the next one's grid.
    pitch = int(max(side, points[:, 1].max(initial=0), side - points[:, 1].min(initial=0))) + 2
    points[:, 1] += pitch * piece
    stacked = _rasterize(
        shapely.set_coordinates(polygons, points), Affine.identity(), (len(lands) * pitch, side)
    )
    return stacked.reshape(len(lands), pitch, side)[:, :side]


def _cache_file() -> Path:
    """Return the cache's path. It holds a .npy index (bounds, start, end), then the polygons as WKB."""
    folder = Path(os.environ.get("GEOREF_CACHE_DIR") or user_cache_path("georef"))
    return folder / f"osm-land-{version('roaring-landmask')}.v1.bin"


def _write_cache(polygons: Pixels, bounds: Floats) -> None:
    records = shapely.to_wkb(polygons)
    ends = np.cumsum([len(record) for record in records])
    _cache_file().parent.mkdir(parents=True, exist_ok=True)
    with staged(_cache_file(), overwrite=True) as scratch, scratch.open("wb") as file:
        np.save(file, np.column_stack([bounds, np.append(0, ends[:-1]), ends]))
        file.writelines(records)


def _touching(bounds: Floats, boxes: list[Box]) -> Bools:
    touching = np.zeros(len(bounds), dtype=bool)
    for box in boxes:
        touching |= (bounds[:, :2] <= box[2:]).all(axis=1) & (bounds[:, 2:4] >= box[:2]).all(axis=1)
    return touching


def _rasterize(geometries: Pixels, transform: Affine, shape: tuple[int, int]) -> Pixels:
    out = np.zeros(shape, np.uint8)
    if len(geometries):
        rasterize(list(geometries), out=out, transform=transform)
    return out


def _clipped(geometries: Pixels, box: Box) -> Pixels:
    near = geometries[_touching(shapely.bounds(geometries).reshape(-1, 4), [box])]
    try:
        parts: Pixels = shapely.clip_by_rect(near, *box)
    except shapely.errors.GEOSException:  # the quick way fails on some invalid rings
        parts = shapely.intersection(shapely.make_valid(near), shapely.box(*box))
    return np.asarray(parts[~shapely.is_empty(parts)])


def _areas_in(crs: CRS, areas: list[Any], transformer: CrsTransformer) -> list[Any]:
    """Transform areas to `crs`. In degrees, add copies for files whose longitudes run from 0 to 360."""
    outlines = (shapely.get_coordinates(shapely.segmentize(area.exterior, 0.1)) for area in areas)
    rings = [transformer.forward(outline) for outline in outlines]
    rings = [ring for ring in rings if finite_rows(ring).all()]
    if crs.is_geographic:
        rings += [ring + [full_turn(crs), 0] for ring in rings if ring[:, 0].min() < 0]
    converted = [shapely.make_valid(shapely.Polygon(ring)) for ring in rings]
    shapely.prepare(converted)
    return converted


def _cut_lines(polygons: Pixels, shortest: float) -> Pixels:
    """Return the long runs of sides that keep exactly to one x or y of the CRS, as no real coast does."""
    points, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    runs = []
    for axis in (0, 1):
        straight = (np.abs(np.diff(points[:, axis])) <= 1e-7 * shortest) & (np.diff(ring) == 0)
        starts, ends = np.flatnonzero(np.diff(straight, prepend=False, append=False)).reshape(-1, 2).T
        runs.append(np.stack([points[starts], points[ends]], axis=1))
    lines = np.concatenate(runs)
    return np.asarray(shapely.linestrings(lines[lengths(lines[:, 1] - lines[:, 0]) >= shortest]))
