"""A simulated scene of the published case, in the north-western Black Sea, whose true geometry is known."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from rasterio.control import GroundControlPoint
from rasterio.windows import Window

from georef.core.arrays import Box, Floats, lattice, lengths, within
from georef.core.datasets import open_dataset
from georef.core.display import Shown
from georef.core.outputs import PathLike, staged, write_text
from georef.geodesy.crs.base import WGS84
from georef.geodesy.datums.offsets import metres_east_north
from georef.geodesy.datums.transformer import CrsTransformer, local_plane
from georef.models.core.base import Model
from georef.models.fitting.fitted import FitProblem
from georef.models.transforms.polynomial import terms
from georef.models.transforms.registry import TRANSFORMS
from georef.points.core.control_points import ControlPoints
from georef.radar.reference.land import Land
from georef.radar.reference.objects import BUILT_IN_FILE, FixedObjects, read_objects
from georef.radar.sensor.correction import TERM_ORDERS
from georef.radar.simulation.image import SmoothNoise, amplitude_strips
from georef.radar.simulation.traffic import START, traffic_text
from georef.raster.geometry.cutline import polygons_of
from georef.raster.io.writer import writing

_CENTRE = np.array([[31.5, 45.75]])
_HEADING = np.radians(193)  # a descending pass
_ORBIT_ERROR = np.array([0.0, 350.0, 150.0, 20.0])  # metres that a term of each order reaches at the edge
_SHIPS, _TENDERS, _MISSING = 60, 3, 2
_OBJECT_METRES = 5.0
_COAST_WANDER = 0.3  # pixels by which the shoreline differs from the coast, besides its offset of one pixel


@dataclass(frozen=True, eq=False)
class Simulation(Shown):
    """What `simulate` returns: the files, the true model, and pixels of platforms, sea and slick axis.

    The slick is 330 m wide, and its ship is 300 m ahead of the axis's first point. In `ais`, the invented
    traffic, that ship is SIMULATED 1.

    Attributes:
        scene: the radar image's file.
        shoreline: the file of land polygons.
        objects: the table of fixed objects.
        truth: the true model.
        platforms: (n, 2) col, row of the platforms.
        sea: (n, 2) col, row of places in the open sea.
        slick: (n, 2) col, row along the slick's axis.
        ais: the table of ships' positions.
    """

    scene: Path
    shoreline: Path
    objects: Path
    truth: Model
    platforms: Floats
    sea: Floats
    slick: Floats
    ais: Path | None = None

    def errors(self, model: Model, pixel: Floats) -> Floats:
        """Return the (n,) true errors of a model at pixel positions, in metres."""
        return lengths(metres_east_north(model.to_ground(pixel), self.truth.to_ground(pixel), WGS84))


def simulate(
    folder: PathLike,
    seed: int = 0,
    *,
    pixel_metres: float = 75.0,
    size: tuple[int, int] = (3334, 3334),
    overwrite: bool = False,
) -> Simulation:
    """Write scene.tif, shoreline.geojson, objects.csv and traffic.csv into an existing folder.

    The scene has speckle, wind that outshines some land, a slick, 60 ships (three beside platforms), and two
    platforms missing. Its tie points are 1 to 15 km off, with rotation, scale and curvature. The shoreline is
    one pixel off and wanders by 0.3 more; the objects are known to 5 m.

    Args:
        folder: where to write the four files.
        seed: of the random numbers.
        pixel_metres: the side of a pixel in metres.
        size: the scene's width and height in pixels.
        overwrite: replace an output that exists already.

    Returns:
        A `Simulation`, with the files' paths and the true model.

    Raises:
        GeorefError: if a file exists without `overwrite`, or cannot be written.

    Examples:
        >>> case = georef.radar.simulate(".", size=(500, 500), pixel_metres=500)
        >>> case.scene.name
        'scene.tif'
    """
    random = np.random.default_rng(seed)
    truth, tie_points = _geometry(random, size, pixel_metres)
    box = (0.0, 0.0, float(size[0]), float(size[1]))
    land_file = BUILT_IN_FILE.with_name("black_sea_land.geojson")
    coast = shapely.segmentize(polygons_of(shapely.from_geojson(land_file.read_text("utf-8"))), 0.01)
    land = Land(shapely.transform(coast, truth.to_pixel), np.empty(0, object))
    objects = read_objects()
    sea = _open_sea(land, lattice(box, 41), box)
    platforms = truth.to_pixel(objects.lonlat[~objects._is_islet])
    platforms = np.delete(platforms, random.choice(len(platforms), _MISSING, replace=False), axis=0)
    platforms = platforms[within(platforms, box, -10)]
    beside = random.permutation(platforms)[:_TENDERS]
    offsets = _directions(random, len(beside)) * random.uniform(120, 450, (len(beside), 1))
    tenders = beside + offsets / pixel_metres
    anywhere = random.uniform(10, np.subtract(size, 10), (20 * _SHIPS, 2))
    ships = _open_sea(land, anywhere, box)[: _SHIPS - len(tenders)]
    if len(platforms):  # the polluter passes the platforms, where the map has most to show
        ships[0] = platforms[0] + _directions(random, 1)[0] * 6000 / pixel_metres
    gains = [
        random.uniform(*limits, len(each))
        for each, limits in ((platforms, (1.9, 2.6)), (tenders, (1.3, 2.0)), (ships, (1.2, 2.7)))
    ]
    targets = np.column_stack([np.vstack([platforms, tenders, ships]), 10 ** np.concatenate(gains)])
    trail, course = np.linspace(300, 14_000, 30)[:, None], _directions(random, 1)[0]
    wake = ships[0] + (trail * course + 500 * np.sin(trail / 2500) * course[::-1] * [1, -1]) / pixel_metres
    paths = [Path(folder) / name for name in ("scene.tif", "shoreline.geojson", "objects.csv", "traffic.csv")]
    profile = {"driver": "GTiff", "width": size[0], "height": size[1], "count": 1, "dtype": "uint16"}
    with (
        staged(paths[0], overwrite) as scratch,
        writing(scratch),
        open_dataset(scratch, "w", gcps=tie_points, crs="EPSG:4326", **profile) as scene,
    ):
        for top, strip in amplitude_strips(random, land, targets, wake, size, pixel_metres):
            scene.write(strip, 1, window=Window(0, top, size[0], len(strip)))
        scene.update_tags(
            SENSOR="simulated, like ENVISAT ASAR", ACQUISITION_TIME=f"{START:%Y-%m-%d %H:%M} UTC (simulated)"
        )
    write_text(paths[1], _shoreline_text(random, land, truth, pixel_metres), overwrite)
    write_text(paths[2], _objects_text(random, objects, land, truth, pixel_metres), overwrite)
    write_text(paths[3], traffic_text(random, ships, wake, land, truth, pixel_metres), overwrite)
    return Simulation(paths[0], paths[1], paths[2], truth, platforms, sea, wake, paths[3])


def _directions(random: np.random.Generator, count: int) -> Floats:
    angles = random.uniform(0, 2 * np.pi, count)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _geometry(
    random: np.random.Generator, size: tuple[int, int], pixel_metres: float
) -> tuple[Model, list[GroundControlPoint]]:
    to_plane = CrsTransformer(WGS84, local_plane(_CENTRE, WGS84))
    pixel = lattice((0, 0, *size), 11)
    across, along = ((pixel - np.divide(size, 2)) * pixel_metres).T
    across = across + 1e-8 * along**2  # the ground track curves
    forward = np.array([np.sin(_HEADING), np.cos(_HEADING)])
    plane = np.outer(along, forward) + np.outer(across, forward[::-1] * [1, -1])
    points = ControlPoints(pixel, to_plane.backward(plane), WGS84)
    truth = FitProblem(points, to_plane.target).fit(TRANSFORMS["poly2"])
    error = random.normal(size=(10, 2)) * _ORBIT_ERROR[TERM_ORDERS, None]
    error[0] = _directions(random, 1)[0] * random.uniform(1000, 15_000)
    wrong = to_plane.backward(plane + terms((pixel - np.divide(size, 2)) / (max(size) / 2), 10) @ error)
    pairs = enumerate(zip(pixel, wrong, strict=True), start=1)
    return truth, [GroundControlPoint(row, col, lon, lat, id=str(n)) for n, ((col, row), (lon, lat)) in pairs]


def _open_sea(land: Land, pixel: Floats, box: Box) -> Floats:
    on_land = shapely.contains_xy(shapely.union_all(shapely.make_valid(land.polygons)), *pixel.T)
    return np.asarray(pixel[~on_land & within(pixel, box)])


def _shoreline_text(random: np.random.Generator, land: Land, truth: Model, pixel_metres: float) -> str:
    offset = _directions(random, 1)
    wander = [SmoothNoise(random, (4000, 4000), 8000 / pixel_metres) for _ in range(2)]

    def misplaced(pixel: Floats) -> Floats:
        drift = np.column_stack([field.at(pixel) for field in wander]) * _COAST_WANDER / np.sqrt(2)
        return truth.to_ground(pixel + offset + drift).round(6)

    polygons = shapely.multipolygons(shapely.transform(land.polygons, misplaced))
    geometry = json.loads(shapely.to_geojson(polygons))
    properties = {"credit": "© OpenStreetMap contributors, ODbL 1.0; simplified and moved on purpose"}
    return json.dumps({"type": "Feature", "properties": properties, "geometry": geometry}) + "\n"


def _objects_text(
    random: np.random.Generator, objects: FixedObjects, land: Land, truth: Model, pixel_metres: float
) -> str:
    pixel = truth.to_pixel(objects.lonlat)
    for index in np.flatnonzero(objects._is_islet):
        islet = land.polygons[shapely.distance(land.polygons, shapely.Point(pixel[index])).argmin()]
        pixel[index] = shapely.get_coordinates(islet.centroid)[0]
    lonlat = truth.to_ground(pixel + random.normal(0, _OBJECT_METRES / pixel_metres, pixel.shape))
    rows = zip(objects.ids, objects.names, objects.kinds, lonlat, strict=True)
    lines = [
        f"{key},{name},{kind},{lat:.7f},{lon:.7f},{_OBJECT_METRES:g}" for key, name, kind, (lon, lat) in rows
    ]
    return "\n".join(["id,name,kind,lat,lon,accuracy_m", *lines]) + "\n"
