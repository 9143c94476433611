import json
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from pyproj import Transformer

import georef
from tests.support import (
    UTM,
    centres,
    grid,
    model_of,
    read,
    run,
    run_json,
    turned,
    turned_model,
    write_csv,
    write_raster,
)

DATA = np.full((80, 100), 7, "uint8")
RING = shapely.Polygon([(10, 8), (70, 12), (66, 70), (12, 61)], [[(30, 30), (45, 31), (40, 50)]])
MASK = shapely.MultiPolygon([RING, shapely.box(80, 20, 130, 40)])


def kept(path):
    return ~np.ma.getmaskarray(read(path))[0].ravel()


def on_ground(shape, degrees):
    return shapely.transform(shape, lambda pixel: turned(pixel, degrees))


@pytest.mark.parametrize("resampling", ["nearest", "cubic"])
@pytest.mark.parametrize("in_pixels", [True, False])
def test_holes_and_parts_are_kept_by_pixel_centre_and_the_extent_shrinks(in_pixels, resampling):
    cut = {"cutline": MASK, "cutline_crs": "pixel"} if in_pixels else {"cutline": on_ground(MASK, 20)}
    source, model = write_raster("in.tif", DATA), turned_model(DATA, 20)
    result = georef.warp(source, "out.tif", model, resampling, res=2, tile_size=256, **cut)
    expected = on_ground(MASK & shapely.box(0, 0, 100, 80), 20)
    assert np.array_equal(kept("out.tif"), shapely.contains_xy(expected, centres("out.tif")))
    assert result.grid.bounds == pytest.approx(expected.bounds, abs=2)


def test_bounds_win_and_a_north_up_image_keeps_its_pixels():
    data = np.arange(8000, dtype="float32").reshape(80, 100)
    source, model = write_raster("in.tif", data), turned_model(data, 0)
    cut = {"cutline": shapely.box(10.3, 20.2, 49.8, 59.9), "cutline_crs": "pixel"}
    georef.warp(source, "out.tif", model, **cut)
    assert np.array_equal(read("out.tif")[0], data[20:60, 10:50])
    georef.warp(source, "wide.tif", model, bounds=(500_000, 4_999_200, 501_000, 5_000_000), **cut)
    assert read("wide.tif").shape == (1, 80, 100)
    assert kept("wide.tif").sum() == 1600


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_neighbours_join_without_gap_or_overlap(crs):
    """In UTM the line runs through pixel centres. Only one neighbour has a vertex halfway along it."""
    start, end = np.array([500_005.0, 4_999_005]), np.array([501_005.0, 5_000_005])
    reach = 2000
    if crs != UTM:
        start, end, reach = np.array([33.0, 45.145]), np.array([33.012, 45.154]), 0.02
    left = shapely.Polygon([start, end, end - [reach, 0], start - [reach, 0]])
    right = shapely.Polygon([end, start + 0.37 * (end - start), start, start + [reach, 0], end + [reach, 0]])
    source, bounds = write_raster("in.tif", DATA), (500_200, 4_999_400, 500_800, 4_999_800)
    for name, shape, degrees in (("left.tif", left, 3), ("right.tif", right, -4)):
        georef.warp(
            source, name, turned_model(DATA, degrees), res=10, bounds=bounds, cutline=shape, cutline_crs=crs
        )
    assert 0.3 < kept("left.tif").mean() < 0.7
    assert (kept("left.tif") ^ kept("right.tif")).all()


def test_an_edge_in_degrees_follows_its_parallel():
    model = model_of(lambda pixel: turned(pixel, size=4000, origin=[300_000, 6_300_000]), 100, 80)
    frame = shapely.box(30.5, 54.5, 35.5, 56.5)
    georef.warp(write_raster("in.tif", DATA), "out.tif", model, res=2000, cutline=frame, cutline_crs=4326)
    lonlat = Transformer.from_crs(UTM, 4326, always_xy=True).transform(*centres("out.tif").T)
    assert np.array_equal(kept("out.tif"), shapely.contains_xy(frame, *lonlat))


def test_across_180_and_round_a_pole():
    source = write_raster("in.tif", DATA)
    model = model_of(lambda pixel: [179, 61] + pixel * [0.02, -0.0125], 100, 80, crs="EPSG:4326")
    halves = shapely.box(179.5, 60.25, 180, 60.75) | shapely.box(-180, 60.25, -179.5, 60.75)
    assert georef.warp(source, "out.tif", model, cutline=halves).grid.bounds == pytest.approx(
        (179.5, 60.25, 180.5, 60.75)
    )
    assert kept("out.tif").all()
    polar = model_of(lambda pixel: (pixel - [50, 40]) * [1e4, -1e4], 100, 80, crs="EPSG:3413")
    square = shapely.box(-2e5, -1e5, 1e5, 2e5)
    georef.warp(source, "pole.tif", polar, crs=4326, res=(2, 0.1), cutline=square)
    plane = Transformer.from_crs(4326, 3413, always_xy=True).transform(*centres("pole.tif").T)
    assert np.array_equal(kept("pole.tif"), shapely.contains_xy(square, *plane))


def test_alpha_is_cleared_outside():
    source = write_raster("in.png", np.full((4, 80, 100), 200, "uint8"), driver="PNG")
    georef.warp(source, "out.tif", turned_model(DATA, 0), cutline=RING, cutline_crs="pixel")
    with rasterio.open("out.tif") as out:
        assert (out.read(4) == 200).sum() == pytest.approx(RING.area, rel=0.01)
        assert set(np.unique(out.read(4))) == {0, 200}


def warp_command(*more):
    write_raster("in.tif", DATA)
    write_csv("points.csv", grid(100, 80), turned(grid(100, 80), 20))
    return ["warp", "in.tif", "out.tif", "--points", "points.csv", "--points-crs", UTM, *more]


def test_the_command_takes_a_file_and_the_footprint_follows():
    shape = on_ground(RING, 20)
    pyogrio.raw.write("cut.gpkg", shapely.to_wkb([shape]), [], [], geometry_type="Polygon", crs=UTM)
    run_json(*warp_command("--cutline", "cut.gpkg", "--footprint", "outline.json"))
    assert np.array_equal(kept("out.tif"), shapely.contains_xy(shape, centres("out.tif")))
    outline = shapely.geometry.shape(json.loads(Path("outline.json").read_text())["features"][0]["geometry"])
    back = shapely.transform(
        outline, Transformer.from_crs(4326, UTM, always_xy=True).transform, interleaved=False
    )
    assert (back ^ shape).area < 1e-3 * shape.area


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_a_file_without_a_crs_needs_one_named():
    pyogrio.raw.write("cut.shp", shapely.to_wkb([RING]), [], [], geometry_type="Polygon")
    assert "has no CRS" in run(*warp_command("--cutline", "cut.shp")).stderr
    georef.warp("in.tif", "out.tif", turned_model(DATA, 20), cutline="cut.shp", cutline_crs="pixel")
    assert np.array_equal(kept("out.tif"), shapely.contains_xy(on_ground(RING, 20), centres("out.tif")))


def test_rows_as_qgis_draws_them_are_flipped_with_a_warning():
    Path("cut.json").write_text(shapely.to_geojson(shapely.transform(RING, lambda pixel: pixel * [1, -1])))
    record = run_json(*warp_command("--cutline", "cut.json", "--cutline-crs", "pixel"))
    assert "negative rows" in record["warnings"][-1]
    assert np.array_equal(kept("out.tif"), shapely.contains_xy(on_ground(RING, 20), centres("out.tif")))


def test_a_feature_with_a_faulty_polygon_is_named():
    faulty = {"type": "Polygon", "coordinates": [[[80, 20], [None, 20], [90, 40], [80, 20]]]}
    features = [{"type": "Feature", "geometry": each} for each in (RING.__geo_interface__, faulty)]
    Path("cut.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    record = run_json(*warp_command("--cutline", "cut.json", "--cutline-crs", "pixel"))
    assert "feature 1: no readable polygon" in record["warnings"][-1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (shapely.to_geojson(shapely.box(2, 2, 30, 30)), "misses the image"),
        (shapely.to_geojson(on_ground(RING, 20)), "cannot be degrees"),
        (shapely.to_geojson(RING.exterior), "cannot be points or lines"),
        ('{"type": "Polygon", "coordin', "cannot read the vector file"),
    ],
)
def test_a_useless_cutline_is_refused(text, words):
    Path("cut.json").write_text(text)
    result = run(*warp_command("--cutline", "cut.json"))
    assert result.exit_code == 1
    assert words in result.stderr
    assert not Path("out.tif").exists()
