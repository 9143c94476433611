"""A cutline: the polygons, on the ground or in pixels, outside which a warp writes nodata."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from shapely.affinity import scale, translate

from georef.core.arrays import Bools, Box, Floats, Pixels, finite_rows
from georef.core.display import is_a
from georef.core.outputs import PathLike
from georef.errors import GeorefError, join_names, warn
from georef.geodesy.crs.base import CrsLike, crs_label, full_turn, same_crs
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.transformer import CrsTransformer
from georef.models.core.placement import Placement, is_cut_by_projection
from georef.raster.geometry.grid import Grid, Tile
from georef.vector.files import split_source
from georef.vector.layers import read_layers

_PIXEL = "pixel"
_MARGIN = 0.02  # of the image's size: how far round it the cutline is kept

# Centres are taken this far off, in pixels and at an odd angle. So one that lies on the line between two
# neighbours goes to exactly one of them, whatever the rounding in their coordinates.
_NUDGE = np.array([1.0e-4, 0.6180339887e-4])


@dataclass(frozen=True)
class Cutline:
    """A cutline. `shape` is a valid polygon or multipolygon in `crs`, or in (col, row) if that is None."""

    shape: Any
    crs: CRS | None
    file: str | None = None

    def __str__(self) -> str:
        return "the cutline" if self.file is None else f"the cutline {self.file}"

    def area(self, placement: Placement) -> Any:
        """Return the kept area in the placement's CRS; in a geographic one it repeats every 360°."""
        near, step = (
            self._clip_pixels(placement) if self.crs is None else self._clip_ground(placement, self.crs)
        )
        area = self._transform_polygons(polygons_of(near), step, placement)
        if not _image_area(placement).intersects(area):
            raise self._misses_image_error(placement, placement.crs)
        return area

    def _clip_pixels(self, placement: Placement) -> tuple[Any, float]:
        image, shape = shapely.box(*placement.box), self.shape
        mirrored = scale(shape, 1, -1, origin=(0, 0))
        if shape.bounds[1] < 0 and _clipped(shape, image).area == 0 and _clipped(mirrored, image).area > 0:
            warn(f"{self} has negative rows, as QGIS draws them on a bare image; their sign was dropped")
            shape = mirrored
        return _clipped(shape, image.buffer(2, join_style="mitre")), 1.0

    def _clip_ground(self, placement: Placement, crs: CRS) -> tuple[Any, float]:
        """Return the part near the image, since the rest may not be transformable, and a pixel's size."""
        _, _, width, height = placement.box
        own = Placement(placement.model, int(width), int(height), crs)
        west, south, east, north = own.extent
        margin = _MARGIN * max(east - west, north - south)
        step = math.sqrt((east - west) * (north - south) / (width * height))
        shape, box = self.shape, (west - margin, south - margin, east + margin, north + margin)
        if crs.is_geographic:
            turn = full_turn(crs)
            if np.abs(shape.bounds[1::2]).max() > turn / 4 * (1 + 1e-9):
                raise GeorefError(
                    f"{self} has coordinates that cannot be degrees in {crs_label(crs)}; name its CRS, or "
                    f"'{_PIXEL}', with --cutline-crs"
                )
            spare = min(margin, max(turn - (east - west), 0) / 2)
            shape = _repeat_360(shape, turn)
            box = (west - spare, max(box[1], -turn / 4), east + spare, min(box[3], turn / 4))
        return _clipped(shape, shapely.box(*box)), step

    def _transform_polygons(self, polygons: Pixels, step: float, placement: Placement) -> Any:
        """Transform polygons to the placement's CRS. Their edges are straight in the cutline's own CRS."""
        rings, owner = shapely.get_rings(polygons, return_index=True)
        if not len(rings):
            return shapely.Polygon()
        positions, ring = shapely.get_coordinates(shapely.segmentize(rings, step), return_index=True)
        paths = np.split(self._transform(positions, placement), np.flatnonzero(np.diff(ring)) + 1)
        turn = full_turn(placement.crs) if placement.crs.is_geographic else None
        placed = [self._close_ring(course, placement, turn) for course in paths]
        rings = shapely.linearrings(
            np.vstack(placed), indices=np.repeat(np.arange(len(placed)), list(map(len, placed)))
        )
        if turn is None:
            return _union(shapely.polygons(rings, indices=owner))
        if np.ptp(shapely.get_coordinates(rings)[:, 0]) < turn / 2:
            return _repeat_360(_union(shapely.polygons(rings, indices=owner)), turn)
        # A hole may have come out a turn away from its shell.
        shells_and_holes = np.split(shapely.polygons(rings), np.flatnonzero(np.diff(owner)) + 1)
        pairs = ((_repaired(each[0]), _union(each[1:])) for each in shells_and_holes)
        return _union([_repeat_360(shell, turn).difference(_repeat_360(hole, turn)) for shell, hole in pairs])

    def _close_ring(self, positions: Floats, placement: Placement, turn: float | None) -> Floats:
        """Unwrap a transformed ring's longitudes, and close it over a pole that it runs round."""
        torn = turn is None and len(positions) > 100 and is_cut_by_projection(positions)
        if torn or not finite_rows(positions).all():
            raise GeorefError(
                f"part of {self} has no place in {crs_label(placement.crs)}, or crosses its edge; draw it "
                "smaller, or choose another CRS"
            )
        if turn is None:
            return positions
        positions[:, 0] = np.unwrap(positions[:, 0], period=turn)
        if abs(positions[-1, 0] - positions[0, 0]) > turn / 2:
            pole = math.copysign(turn / 4, positions[:, 1].mean())
            positions = np.vstack([positions, [[positions[-1, 0], pole], [positions[0, 0], pole]]])
        return positions

    def _transform(self, positions: Floats, placement: Placement) -> Floats:
        if self.crs is None:
            return placement.to_map(positions)
        if same_crs(self.crs, placement.crs):
            return positions
        # By way of the model's CRS, so that the cutline takes the same datum shift as the image.
        return placement.from_ground(CrsTransformer(self.crs, placement.model.crs).forward(positions))

    def _misses_image_error(self, placement: Placement, crs: CRS) -> GeorefError:
        x, y = placement.to_map(np.array([placement.box[2:]]) / 2)[0]
        taken = "pixels" if self.crs is None else crs_label(self.crs)
        return GeorefError(
            f"{self}, taken to be in {taken}, misses the image, whose centre is at ({x:.10g}, {y:.10g}) in "
            f"{crs_label(crs)}; name its CRS, or '{_PIXEL}', with --cutline-crs"
        )


class CutlineMask:
    """Tells which output pixels have their centre outside a cutline. Threads may share it."""

    def __init__(self, area: Any, grid: Grid) -> None:
        rings = shapely.get_rings(shapely.get_parts(area))
        positions, ring = shapely.get_coordinates(rings, return_index=True)
        pixel = grid.to_pixel(positions) - 0.5 - _NUDGE
        edges = np.stack([pixel[:-1], pixel[1:]], axis=1)[ring[:-1] == ring[1:]]
        edges = np.where(edges[:, :1, 1:] <= edges[:, 1:, 1:], edges, edges[:, ::-1])  # each runs downwards
        rows = np.ceil(edges[..., 1]).clip(0, grid.height).astype(int)
        crossing = rows[:, 0] < rows[:, 1]
        self._edges, self._rows = edges[crossing], rows[crossing]

    def outside(self, tile: Tile) -> Bools | None:
        """Return a mask (rows, columns), or None if all is inside. It counts edge crossings to the left."""
        first, end = (self._rows - tile.row).clip(0, tile.height).T
        counts = end - first
        edge = np.repeat(np.arange(len(counts)), counts)
        rows = np.arange(len(edge)) - (np.cumsum(counts) - end)[edge]
        (x0, y0), (x1, y1) = self._edges[edge].transpose(1, 2, 0)
        cols = np.ceil(x0 + (rows + tile.row - y0) / (y1 - y0) * (x1 - x0)) - tile.col
        rows, cols = rows[cols < tile.width], cols[cols < tile.width].clip(0).astype(int)
        if not cols.any() and (np.bincount(rows, minlength=tile.height) % 2).all():
            return None
        flips = np.zeros((tile.height, tile.width), bool)
        flips[:, 0] = True
        np.logical_xor.at(flips, (rows, cols), True)
        outside: Bools = np.logical_xor.accumulate(flips, axis=1)
        return outside


def polygons_of(shapes: Any) -> Pixels:
    """Return the non-empty polygons of one geometry or many, in order, however deeply they are nested."""
    parts = shapely.get_parts(shapes)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    return np.asarray(parts[is_polygon & ~shapely.is_empty(parts)])


def open_cutline(source: Any, crs: CrsLike | None, model_crs: CRS) -> Cutline | None:
    """Return the cutline of a vector file, or of a shapely geometry, by default in the model's CRS."""
    if source is None and crs is not None:
        raise GeorefError("--cutline-crs is given without a cutline; add --cutline")
    if source is None or isinstance(source, Cutline):
        return source
    file, own = None, model_crs
    if isinstance(source, str | os.PathLike):
        file, shapes, declared = _read_shapes(source)
        if declared is None and crs is None:
            raise GeorefError(f"the cutline {file} has no CRS; name it, or '{_PIXEL}', with --cutline-crs")
        own = declared or own
    elif isinstance(source, shapely.Geometry):
        shapes = [source]
    elif is_a(source, "geopandas", "GeoDataFrame") or is_a(source, "geopandas", "GeoSeries"):
        shapes, own = list(source.geometry.dropna()), source.crs or own
    else:
        raise GeorefError(
            f"a cutline is a shapely polygon, a GeoDataFrame or a vector file, not {type(source).__name__}"
        )
    name = file or "the cutline"
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise GeorefError(f"{name} has coordinates that are not numbers; draw it again")
    polygons = polygons_of(shapely.force_2d(shapes))
    if reasons := [shapely.is_valid_reason(polygon) for polygon in polygons if not polygon.is_valid]:
        warn(f"{name} has an invalid polygon ({reasons[0]}), which was repaired; check the result's edge")
    shape = _union(polygons)
    if shape.area == 0:
        raise GeorefError(f"{name} holds no polygon with an area; a cutline cannot be points or lines")
    if isinstance(crs, str) and crs.lower() in (_PIXEL, f"{_PIXEL}s"):
        return Cutline(shape, None, file)
    return Cutline(shape, own if crs is None else parse_crs(crs), file)


def kept_extent(area: Any, placement: Placement) -> Box:
    """Return the extent of the part of the image inside `area`. Raises GeorefError if it is empty."""
    kept = _clipped(area, _image_area(placement))
    if kept.is_empty:
        raise GeorefError(
            "the cutline only touches the image's edge, and keeps nothing; check it and its CRS"
        )
    west, south, east, north = kept.bounds
    return west, south, east, north


def _read_shapes(source: PathLike) -> tuple[str, list[Any], CRS | None]:
    """Return a file's path, geometries and CRS. A layer is named as in QGIS: a.gpkg|layername=b."""
    path, wanted = split_source(source)
    areas = [
        (layer, list(layer.geometries))
        for layer in read_layers(path, wanted, None)
        if layer.geometries is not None and (shapely.get_dimensions(layer.geometries) == 2).any()
    ]
    if not areas:
        raise GeorefError(f"{source} holds no polygon; a cutline cannot be points or lines")
    layer, shapes = areas[0]
    if len(areas) > 1:
        names = join_names(each.name for each, _ in areas)
        raise GeorefError(
            f"{path} has several layers ({names}); name one, as '{path}|layername={layer.name}'"
        )
    if (unused := shapely.get_dimensions(shapes) < 2).any():
        warn(f"{layer.names(unused)}: no readable polygon, so left out of the cutline; check what is kept")
    return str(path), shapes, layer.crs


def _image_area(placement: Placement) -> Any:
    whole = (
        finite_rows(placement.outline).all()
        and not placement.pole
        and not is_cut_by_projection(placement.outline)
    )
    image = _repaired(shapely.Polygon(placement.outline)) if whole else shapely.Polygon()
    if image.area == 0:
        image = shapely.box(*placement.extent)
    shapely.prepare(image)
    return image


def _clipped(shape: Any, frame: Any) -> Any:
    """Clip a shape. Intersecting is slow, so it is done only for polygons that the frame's edge cuts."""
    shapely.prepare(frame)
    parts = polygons_of(shape)
    parts = parts[shapely.intersects(frame, parts)]
    is_cut = ~shapely.covers(frame, parts)
    parts[is_cut] = shapely.intersection(parts[is_cut], frame)
    return _multipolygon(parts)


def _repaired(polygon: Any) -> Any:
    return (
        polygon if polygon.is_valid else shapely.make_valid(polygon, method="structure", keep_collapsed=False)
    )


def _multipolygon(shapes: Any) -> Any:
    """Collect polygons in one multipolygon, which is valid only if they lie apart."""
    polygons = polygons_of(shapes) if len(shapes) else shapes
    return shapely.multipolygons(polygons) if len(polygons) else shapely.MultiPolygon()


def _union(shapes: Any) -> Any:
    """Return the union of polygons. Mostly they lie apart, which is far quicker to test than to unite."""
    together = _multipolygon(shapes)
    return together if together.is_valid else shapely.union_all([_repaired(each) for each in together.geoms])


def _repeat_360(shape: Any, turn: float) -> Any:
    copies = [translate(shape, turns * turn) for turns in range(-2, 3)]
    if shape.is_empty or shape.bounds[2] - shape.bounds[0] < turn * 0.99:
        return _multipolygon(copies)
    return shapely.union_all(copies)
