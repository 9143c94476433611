"""A slick's area, axis and volume, and the targets near it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from shapely.geometry.polygon import orient

from georef.accuracy.prediction import predicted_error
from georef.accuracy.statistics import error_radius
from georef.core.arrays import Bools, Floats, Ints, finite_rows, lengths
from georef.core.display import Shown
from georef.errors import GeorefError
from georef.geodesy.crs.base import WGS84
from georef.geodesy.datums.transformer import CrsTransformer, local_plane
from georef.geodesy.numeric.angles import wrap_longitude
from georef.radar.reference.land import Land
from georef.radar.reference.objects import FixedObjects
from georef.radar.scene.backscatter import read_window
from georef.radar.scene.detection import Targets, detect_targets
from georef.radar.scene.scene import Scene

_CELLS = 40_000  # within the shape
_MAX_SIDE = 3000
_MAX_PIXELS = 30_000_000
_CLUTTER_METRES = 4000.0  # read beyond the radius, for the detector's estimate of the sea
_UNSTATED_METRES = 50.0
_OWN_METRES = (
    20.0  # per axis, from a target's bright spot to its middle; what is tall leans towards the radar
)
_SHORE_METRES = 30.0  # a target this near the land is taken to be on it


@dataclass(frozen=True)
class Target:
    """A bright target near a slick.

    Attributes:
        number: its number in the list of targets.
        kind: "known object", or "ship" if no database explains it.
        name: of the object or ship, if known.
        longitude: degrees in WGS 84.
        latitude: degrees in WGS 84.
        pixel: its col, row in the image.
        distance_m: metres to the slick's outline.
        contrast_db: decibels against the sea round it.
        error_m: the predicted 95 % error of the position in metres, if known.
        mmsi: the ship's number in AIS, if `find_sources` named it.
        ais: set by `find_sources`: "named", "uncertain", or "none" if no track explains the target.
    """

    number: int
    kind: str
    name: str
    longitude: float
    latitude: float
    pixel: tuple[float, float]
    distance_m: float
    contrast_db: float
    error_m: float | None
    mmsi: int | None = None
    ais: str | None = None


@dataclass(frozen=True, eq=False)
class Slick(Shown):
    """A measured slick.

    Attributes:
        outline: a shapely MultiPolygon in WGS 84.
        axes: a line for each part, as (n, 2) longitude and latitude in WGS 84.
        area_km2: its area in km².
        length_km: its length in km.
        thickness_um: the oil film's assumed thickness, in micrometres.
        density_t_m3: the oil's assumed density, in tonnes per m³.
        targets: the bright targets near it.
    """

    outline: Any
    axes: tuple[Floats, ...]
    area_km2: float
    length_km: float
    thickness_um: float
    density_t_m3: float
    targets: tuple[Target, ...] = ()

    @property
    def volume_m3(self) -> float:
        return self.area_km2 * self.thickness_um

    @property
    def mass_t(self) -> float:
        return self.volume_m3 * self.density_t_m3


def local_plane_transformer(outline: Any) -> CrsTransformer:
    return CrsTransformer(WGS84, local_plane(shapely.get_coordinates(outline), WGS84))


def check_film(thickness_um: float, density_t_m3: float) -> None:
    if not (0 < thickness_um < 1e5 and 0 < density_t_m3 < 2):
        raise GeorefError(
            "give the film's thickness in micrometres and its density in t/m³, such as 0.45 and 0.8"
        )


def measure_outline(outline: Any, thickness_um: float, density_t_m3: float) -> Slick:
    geod, plane = WGS84.get_geod(), local_plane_transformer(outline)
    assert geod is not None
    area = sum(geod.geometry_area_perimeter(orient(part))[0] for part in outline.geoms)
    axes = tuple(
        plane.backward(_centre_line(shapely.transform(part, plane.forward))) for part in outline.geoms
    )
    length = sum(geod.line_length(*axis.T) for axis in axes)
    return Slick(outline, axes, area / 1e6, length / 1e3, thickness_um, density_t_m3)


def detect_near(scene: Scene, outline: Any, radius_m: float) -> Targets:
    """Detect the bright targets in the part of the scene within `radius_m` of an outline."""
    plane = local_plane_transformer(outline)
    slick = shapely.transform(outline, plane.forward)
    area = slick.convex_hull.buffer(radius_m + _CLUTTER_METRES)
    around = scene.model.to_pixel(plane.backward(shapely.get_coordinates(area)))
    around = around[finite_rows(around)]
    corners = [around.min(axis=0, initial=1e18), around.max(axis=0, initial=0)]
    top_left, bottom_right = np.clip(corners, 0, [scene.width, scene.height])
    if (bottom_right - top_left).min() < 8:
        raise GeorefError("the slick's outline lies outside the image; check that they belong together")
    looks = int(np.ceil(np.sqrt(np.prod(bottom_right - top_left) / _MAX_PIXELS)))
    image, corner = read_window(scene, top_left, bottom_right, looks)
    found = detect_targets(image, scene.pixel_metres)
    return replace(found, position=found.position + corner)


def targets_near(
    scene: Scene,
    outline: Any,
    found: Targets,
    radius_m: float,
    objects: FixedObjects,
    land: Land | None,
    error_m: float | None,
) -> tuple[Target, ...]:
    """List those `found` within `radius_m`, nearest first. `error_m` is the 95 % error at the slick."""
    plane = local_plane_transformer(outline)
    slick = shapely.transform(outline, plane.forward)
    found = found.select(~found.is_whole)
    pixel = found.position
    lonlat = scene.model.to_ground(pixel)
    places = plane.forward(lonlat)
    distance = shapely.distance(slick, shapely.points(places))
    names = _object_names(places, objects, plane, max(error_m or 0, 1.5 * scene.pixel_metres))
    wanted = distance <= radius_m
    if land is not None:
        tree = shapely.STRtree(land.polygons)
        near = np.flatnonzero(wanted & np.array([name is None for name in names], dtype=bool))
        margin = max(1.5, _SHORE_METRES / scene.pixel_metres)
        wanted[near[tree.query(shapely.points(pixel[near]), "dwithin", margin)[0]]] = False
    order = np.flatnonzero(wanted)[np.argsort(distance[wanted])].tolist()
    errors = _target_errors(scene, found.select(np.array(order, dtype=int)), error_m or 0.0)
    return tuple(
        Target(
            number,
            "ship" if names[index] is None else "known object",
            names[index] or "",
            float(wrap_longitude(lonlat[index, 0])),
            float(lonlat[index, 1]),
            (float(pixel[index, 0]), float(pixel[index, 1])),
            float(distance[index]),
            float(10 * np.log10(found.brightness[index])),
            None if error_m is None else float(errors[number - 1]),
        )
        for number, index in enumerate(order, start=1)
    )


def _target_errors(scene: Scene, targets: Targets, scene_error_m: float) -> Floats:
    """Return 95 % errors in metres: of the scene at each target, its centring, and its own size and lean."""
    errors = np.full(len(targets), scene_error_m)
    if scene.has_given_model and scene_error_m and len(targets):
        errors = np.nan_to_num(predicted_error(scene.model, targets.position), nan=scene_error_m)
    own = error_radius(targets.covariance * scene.pixel_metres**2 + _OWN_METRES**2 * np.eye(2), 0.95)
    return np.asarray(np.hypot(errors, own))


def _centre_line(polygon: Any) -> Floats:
    """Return a polygon's axis from end to end. A shape too round to have ends gets its longest diameter."""
    hole = max((shapely.Polygon(ring) for ring in polygon.interiors), key=shapely.area, default=None)
    if hole is not None and hole.area > polygon.area / 2:  # a ring has no ends
        half_width = polygon.area / (hole.length + polygon.exterior.length)
        return np.asarray(shapely.get_coordinates(hole.buffer(half_width).simplify(half_width / 4).exterior))
    west, south, east, north = polygon.bounds
    cell = max(np.sqrt(polygon.area / _CELLS), max(east - west, north - south) / _MAX_SIDE)
    shape = (int((north - south) / cell) + 3, int((east - west) / cell) + 3)
    transform = Affine(cell, 0, west - cell, 0, cell, south - cell)
    inside = rasterize([polygon], shape, transform=transform, all_touched=True) > 0
    depth = ndimage.distance_transform_edt(inside)
    path = _ridge(inside, depth)
    widths = depth[tuple(path.T)] * cell
    line = (path[:, ::-1] - 0.5) * cell + [west, south]
    along = np.append(0, np.cumsum(lengths(np.diff(line, axis=0))))
    # The ridge ends by running into a corner. That part is replaced by a straight run to the edge.
    first, last = (1.6 * widths[near].max() for near in (along < along[-1] / 4, along > 3 * along[-1] / 4))
    middle = line[(along >= first) & (along <= along[-1] - last)]
    if len(middle) * cell < 2 * widths.max():
        corners = shapely.get_coordinates(polygon.convex_hull)
        apart = lengths(corners[:, None] - corners)
        return np.asarray(corners[list(np.unravel_index(apart.argmax(), apart.shape))])
    span = int(np.clip(np.median(widths) / cell, 3, max(len(middle) // 3, 3)))
    padded = np.pad(middle, ((span, span), (0, 0)), mode="reflect", reflect_type="odd")
    middle = ndimage.uniform_filter1d(padded, 2 * span + 1, axis=0)[span:-span]
    reach = min(2 * span, len(middle) - 1)
    ends = [
        _to_edge(polygon, middle[tip], middle[back], trimmed)
        for tip, back, trimmed in ((0, reach, first), (-1, -1 - reach, last))
    ]
    return np.vstack([ends[0], middle, ends[1]])


def _ridge(inside: Bools, depth: Floats) -> Ints:
    """Return the (row, col) of the deepest path between the two cells furthest apart within the shape."""
    cells = np.argwhere(inside)
    number = np.full(inside.shape, -1)
    number[inside] = np.arange(len(cells))
    padded = np.pad(number, 1, constant_values=-1)
    starts, ends = [], []
    for down, across in ((0, 1), (1, -1), (1, 0), (1, 1)):
        other = padded[cells[:, 0] + 1 + down, cells[:, 1] + 1 + across]
        starts.append(np.flatnonzero(other >= 0))
        ends.append(other[other >= 0])
    start, end = np.concatenate(starts), np.concatenate(ends)
    steps, depths = np.linalg.norm(cells[start] - cells[end], axis=1), depth[inside]
    plain, deep = (
        sparse.csr_matrix((costs, (start, end)), shape=(len(cells),) * 2)
        for costs in (steps, steps / (depths[start] * depths[end]))
    )
    tips = [int(depths.argmax())]
    for _ in range(2):
        distance = dijkstra(plain, directed=False, indices=tips[-1])
        tips.append(int(np.where(np.isfinite(distance), distance, -1).argmax()))
    before = dijkstra(deep, directed=False, indices=tips[1], return_predecessors=True)[1]
    path = [tips[2]]
    while before[path[-1]] >= 0:
        path.append(int(before[path[-1]]))
    return cells[path]


def _to_edge(polygon: Any, tip: Floats, behind: Floats, trimmed: float) -> Floats:
    direction = (tip - behind) / max(float(lengths(tip - behind)), 1e-12)
    corners = shapely.get_coordinates(polygon.intersection(shapely.Point(tip).buffer(1.05 * trimmed)))
    return np.asarray(tip + direction * np.max((corners - tip) @ direction, initial=0))


def _object_names(
    places: Floats, objects: FixedObjects, plane: CrsTransformer, slack: float
) -> list[str | None]:
    """Name the targets. Each object claims only its nearest, so that a tender beside it stays a ship."""
    names: list[str | None] = [None] * len(places)
    if not len(places):
        return names
    gates = np.hypot(min(slack, 500.0), 3 * np.nan_to_num(objects.accuracies, nan=_UNSTATED_METRES))
    distances, nearest = KDTree(np.nan_to_num(places, nan=1e12)).query(
        np.nan_to_num(plane.forward(objects.lonlat), nan=-1e12), distance_upper_bound=gates.max(initial=0)
    )
    for index in np.flatnonzero(distances < gates).tolist():
        names[nearest[index]] = objects.names[index] or objects.ids[index]
    return names
