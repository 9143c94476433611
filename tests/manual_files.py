"""Small files of the names that the manual's examples read. A name means the same on every page."""

import json
import shutil
from datetime import timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import pyogrio.raw
import shapely
from affine import Affine
from PIL import Image
from pyproj import Transformer

import georef
from tests.aerial.scenes import hills, imaged, in_pixels, on_dem, write_dem, write_table
from tests.radar import products
from tests.radar.seas import amplitude
from tests.raster.scans import Drawing
from tests.sensors import scenes as satellite
from tests.support import DATA, ORIGIN, UTM, grid, turned, write_raster

ROOT = Path(__file__).parents[1]
MAKERS = {}


def makes(*names):
    def register(maker):
        MAKERS.update(dict.fromkeys(names, maker))
        return maker

    return register


def write_layer(path, geometry, crs):
    shapes = shapely.to_wkb([geometry])
    pyogrio.raw.write(path, shapes, [], [], geometry_type=geometry.geom_type, crs=crs)


def converted(positions, source, target):
    return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*positions.T))


# scan.png is the sample of `georef demo --scan`.


@makes("scan.png", "points.csv", "reference.tif")
def _sample(path):
    shutil.copyfile(ROOT / "sample_data" / path.name, path)


def _sample_points():
    return georef.read_points(ROOT / "sample_data/points.csv", ROOT / "sample_data/scan.png")


@makes("scan-model.json")
def _saved_model(path):
    points = _sample_points()
    georef.fit(points.select(points.is_control), "poly2", robust=True).save(path)


@makes("check.csv")
def _checkpoints(path):
    points = _sample_points()
    write_table(path, "id,col,row,x,y", points.pixel[points.is_check], points.ground[points.is_check])


@makes("links.txt")
def _link_table(path):
    points = _sample_points()
    np.savetxt(path, np.column_stack([points.pixel * [1, -1], points.ground]), "%.3f", "\t")


@makes("roads.gpkg")
def _roads(path):
    write_layer(path, shapely.LineString([(50, -60), (400, -300), (650, -480)]), UTM)


@makes("coast.shp")
def _coast(path):
    write_layer(path, shapely.LineString([(320_000, 5_018_000), (340_000, 5_022_000)]), UTM)


@makes("placed.tif")
def _placed(path):
    transform = Affine(10, 0, ORIGIN[0], 0, -10, ORIGIN[1])
    write_raster(path, amplitude(shape=(100, 100)), crs=UTM, transform=transform)


@makes("placed-check.csv")
def _placed_checkpoints(path):
    pixel = grid(80, 80, 3) + 10
    write_table(path, "id,col,row,x,y", pixel, turned(pixel) + np.random.default_rng(0).normal(0, 3, (9, 2)))


@makes("errors.csv")
def _errors(path):
    write_table(path, "id,east_m,north_m", np.random.default_rng(0).normal(0, 50, (12, 2)))


# scan.jpg shows the sheet O-37-122 and its surroundings, in zone 7 of SK-42.

_PIXEL = grid(200, 200, 4)
_GRID = turned(_PIXEL, 2, 250, (7_335_000, 6_290_000))


def _scan_points():
    return georef.ControlPoints(_PIXEL, _GRID, 28407)


@makes("scan.jpg")
def _scan(path):
    Image.radial_gradient("L").resize((200, 200)).save(path)


@makes("scan.points", "sheet.map")
def _points_of_other_programs(path):
    georef.write_points(_scan_points(), path)


@makes("page.json")
def _two_maps(path):
    georef.write_points(_scan_points(), path)
    annotation = json.loads(path.read_text())
    items = [annotation | {"id": name} for name in ("map", "inset")]
    path.write_text(json.dumps({"type": "AnnotationPage", "items": items}))


@makes("grid-points.csv")
def _grid_points(path):
    write_table(path, "id,col,row,easting,northing", _PIXEL, _GRID)


@makes("survey.txt")
def _survey(path):
    rows = np.column_stack([np.arange(16) + 1, _PIXEL, _GRID[:, ::-1] - [0, 1e6], np.zeros(16)])
    np.savetxt(path, rows, "%d %.1f %.1f %.2f %.2f %d")


@makes("gps.csv")
def _gps(path):
    write_table(path, "id,lon,lat", converted(_GRID, 28407, 4326))


@makes("gps-checks.csv")
def _gps_checkpoints(path):
    pixel = grid(160, 160, 3) + 20
    lonlat = converted(turned(pixel, 2, 250, _GRID[0]), 28407, 4326)
    write_table(path, "# crs: EPSG:4326\nid,col,row,lon,lat", pixel, lonlat)


@makes("frame.gpkg")
def _frame(path):
    write_layer(path, shapely.box(36.5, 56.35, 37, 56.65), "EPSG:4284")


@makes("mask.geojson")
def _mask(path):
    path.write_text(shapely.to_geojson(shapely.box(20, 20, 180, 180)))


@cache
def _drawn_sheet():
    return Drawing().image()


@makes("o37-122.jpg")
def _sheet(path):
    _drawn_sheet().save(path)


# photo.tif was taken over hills, with a lens of 120 mm and pixels of 0.144 mm.

_PHOTO, _CAMERA, _ANGLES = (640, 1152), [*ORIGIN, 1400], [1, -2, 30]


@makes("measured.csv")
def _published_resection(path):
    shutil.copyfile(DATA / "resection_points.csv", path)


@makes("photo.tif")
def _photo(path):
    write_raster(path, amplitude(shape=_PHOTO[::-1]))


@makes("dem.tif")
def _dem(path):
    write_dem(path, hills(), crs="EPSG:32635")


@makes("photo.csv")
def _photo_points(path):
    ground = on_dem(hills(), ORIGIN + grid(500, 500, 3) - 250)
    pixel = in_pixels(imaged(ground, _CAMERA, _ANGLES, 120), _PHOTO, 0.144)
    write_table(path, "id,col,row,x,y,z", pixel.round(1), ground)


@makes("flight.csv")
def _flight(path):
    path.write_text(f"filename,x,y,z,omega,phi,kappa\nphoto.tif,{','.join(map(str, _CAMERA + _ANGLES))}\n")


# satellite.tif has RPCs, and swath.tif geolocation arrays.


@makes("satellite.tif")
def _satellite(path):
    satellite.write_satellite(path)


@makes("hills.tif")
def _hills(path):
    satellite.write_hills(path)


@makes("gcps.csv")
def _satellite_points(path):
    ground = satellite.gdal_ground(grid(240, 180, 3) + 30, 300)
    pixel = satellite.gdal_pixels(ground, satellite.hills(*ground.T))
    write_table(path, "# crs: EPSG:4326\nid,col,row,lon,lat", pixel.round() + 3, ground)


@makes("swath.tif")
def _swath(path):
    satellite.write_swath(satellite.Track(20, 50).arrays(), path=path)


# scene.zip is a Sentinel-1 product of 30 x 30 km of the Black Sea, with platforms and a slick.

_SIDE = 300
_PLATFORMS = np.array(
    [(40.3, 60.8), (250.6, 35.2), (205.1, 260.4), (70.7, 230.5), (120.4, 95.9), (270.2, 180.6)]
)
_SLICK = (31.63, 45.76)


def _write_product(folder):
    state = products.state  # whose orbit starts at the equator, some 750 seconds south of here
    with mock.patch.object(products, "state", lambda seconds, longitude: state(seconds + 749.6, longitude)):
        (image,) = products.write_safe(folder, _SIDE, _SIDE, 100.0, longitude=26.8)
    return image, georef.radar.orbit_model(folder)


def _sea(orbit, seed=0):
    data = amplitude(targets=[(*pixel, 300) for pixel in _PLATFORMS], seed=seed, shape=(_SIDE, _SIDE))
    col, row = orbit.to_pixel([_SLICK])[0].astype(int)
    data[row - 4 : row + 4, col - 30 : col + 30] //= 3
    return data


@cache
def _orbit():
    with TemporaryDirectory() as folder:
        return _write_product(Path(folder) / "scene.SAFE")[1]


@makes("scene.zip")
def _product(path):
    with TemporaryDirectory() as folder:
        image, orbit = _write_product(Path(folder) / "scene.SAFE")
        write_raster(image, _sea(orbit))
        shutil.make_archive(path.with_suffix(""), "zip", folder)


@makes("platforms.csv")
def _platforms(path):
    write_table(path, "id,lon,lat,accuracy_m", _orbit().to_ground(_PLATFORMS), np.full(len(_PLATFORMS), 5))


@makes("traffic.csv")
def _traffic(path):
    """A ship that has sailed along the slick."""
    col, row = _orbit().to_pixel([_SLICK])[0]
    minutes = np.arange(-30, 10)
    lonlat = _orbit().to_ground(np.column_stack([col + 30 + 4 * minutes, np.full(len(minutes), row)]))
    times = [products.START + timedelta(minutes=each) for each in minutes.tolist()]
    rows = [f"999000001,{time},{lat},{lon}" for time, (lon, lat) in zip(times, lonlat, strict=True)]
    path.write_text("\n".join(["mmsi,time,lat,lon", *rows]))


@makes("may.tif", "june.tif")
def _placed_scene(path):
    corners = np.array([(0, 0), (_SIDE, 0), (0, _SIDE)])
    origin, right, down = converted(_orbit().to_ground(corners), 4326, UTM)
    transform = Affine(*np.column_stack([(right - origin) / _SIDE, (down - origin) / _SIDE, origin]).ravel())
    write_raster(path, _sea(_orbit(), len(path.name)), crs=UTM, transform=transform)


@makes("plan.pdf")
def _plan(path):
    page = Image.new("RGB", (400, 300), "white")
    page.save(path, resolution=150, save_all=True, append_images=[page])


@makes("plan.csv", "sheet-2.csv")
def _plan_points(path):
    georef.write_points(georef.ControlPoints(grid(400, 300, 3), turned(grid(400, 300, 3)), UTM), path)


# Folders, for batches.


@makes("scans")
def _scans(path):
    path.mkdir()
    for number in (1, 2):
        _scan(path / f"{number}.jpg")
        ground = turned(_PIXEL, number, 10, _GRID[number]).round()
        georef.write_points(_scan_points().replace(ground=ground), path / f"{number}.points")


@makes("sheets")
def _sheets(path):
    path.mkdir()
    _sheet(path / "o37-122.jpg")


@makes("2025", "2026")
def _products(path):
    path.mkdir()
    _product(path / "scene.zip")
