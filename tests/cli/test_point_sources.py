"""Whatever the points come from, fit, warp and assess take it."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

import georef
from tests.aerial.scenes import imaged, in_pixels, write_table
from tests.radar.products import write_safe
from tests.support import (
    ORIGIN,
    UTM,
    centres,
    grid,
    position_image,
    read,
    run,
    run_json,
    turned,
    write_csv,
    write_raster,
)

PIXEL = grid(60, 40, 3)


@pytest.fixture
def scan():
    return write_raster("scan.tif", position_image(60, 40).astype("float32"))


def annotation(path, mask):
    """IIIF, of a map drawn in Web Mercator, so that degrees would fit it badly."""
    lonlat = Transformer.from_crs(3857, 4326, always_xy=True).transform(*turned(PIXEL, size=50_000).T)
    features = [
        {
            "type": "Feature",
            "properties": {"resourceCoords": pixel},
            "geometry": {"type": "Point", "coordinates": place},
        }
        for pixel, place in zip(PIXEL.tolist(), np.transpose(lonlat).tolist(), strict=True)
    ]
    svg = f'<svg width="60" height="40"><polygon points="{mask}" /></svg>'
    source = {"id": "scan", "type": "ImageService2", "width": 60, "height": 40}
    record = {
        "type": "Annotation",
        "motivation": "georeferencing",
        "target": {
            "type": "SpecificResource",
            "source": source,
            "selector": {"type": "SvgSelector", "value": svg},
        },
        "body": {
            "type": "FeatureCollection",
            "transformation": {"type": "polynomial", "options": {"order": 1}},
            "features": features,
        },
    }
    Path(path).write_text(json.dumps(record))
    return path


def test_a_files_own_model_plane_and_mask_are_followed(scan):
    points = annotation("map.json", "10,5 50,5 50,30 10,30")
    record = run_json("warp", scan, "out.tif", "--points", points, "--trim", "--crs", "EPSG:3857")
    assert (record["model"], record["fit"]["fit_crs"]) == ("poly1", "EPSG:3857")
    assert record["fit"]["rmse"]["pixels"] < 1e-6
    sampled = read("out.tif").reshape(2, -1).T
    assert sampled.min(axis=0).tolist() == pytest.approx([10, 5], abs=1)
    assert sampled.max(axis=0).tolist() == pytest.approx([50, 30], abs=1)
    assert run_json("fit", points, "--model", "poly2")["model"] == "poly2"


def test_a_side_car_file_is_used_and_never_overwritten(scan):
    georef.write_points(georef.ControlPoints(PIXEL, turned(PIXEL), UTM), "scan.tif.points")
    assert "scan.tif.points" in run_json("warp", scan, "out.tif")["warnings"][0]
    assert turned(read("out.tif").reshape(2, -1).T[500]) == pytest.approx(centres("out.tif")[500], abs=0.01)
    refused = run("fit", scan, "--save-points", "scan.tif.points", "--overwrite")
    assert "one of the inputs" in refused.stderr


def test_columns_settle_a_table_without_a_header(scan):
    np.savetxt("bare.txt", np.column_stack([turned(PIXEL)[:, ::-1], PIXEL]))
    options = ["--points-crs", UTM, "--columns", "y,x,col,row"]
    assert "--columns" in run("fit", "bare.txt", "--points-crs", UTM).stderr
    run_json("warp", scan, "out.tif", "--points", "bare.txt", *options)
    assert run_json("assess", "out.tif", "--check", "bare.txt", *options)["rmse_m"] < 1e-6


def test_trim_needs_a_mask(scan):
    points = write_csv("points.csv", PIXEL, turned(PIXEL))
    result = run("warp", scan, "out.tif", "--points", points, "--points-crs", UTM, "--trim")
    assert (result.exit_code, "no frame or mask" in result.stderr) == (1, True)


def test_a_failed_warp_leaves_no_report_beside_an_earlier_raster(scan):
    arguments = [
        "warp",
        scan,
        "out.tif",
        "--points",
        write_csv("p.csv", PIXEL, turned(PIXEL)),
        "--points-crs",
        UTM,
    ]
    assert run(*arguments, "--report", "report.json", "--bounds", 0, 0, 100, 100).exit_code == 1
    assert not Path("report.json").exists()


def test_the_real_sheet_from_its_name_alone(shared):
    record = run_json(
        "warp", shared / "real/map-o37-122/o37-122.jpg", "out.tif", "--sheet", "O-37-122", "--trim"
    )
    assert (record["crs"], record["sheet"]["name"]) == ("EPSG:28407", "O-37-122")
    assert record["warnings"] == []
    to_zone = Transformer.from_crs(4284, 28407, always_xy=True)
    x, y = to_zone.transform([36.5, 37, 37, 36.5], [56 + 2 / 3, 56 + 2 / 3, 56 + 1 / 3, 56 + 1 / 3])
    with rasterio.open("out.tif") as out:
        assert tuple(out.bounds) == pytest.approx((min(x), min(y), max(x), max(y)), abs=out.res[0])


def test_a_sheet_with_given_corners_and_its_files_name():
    write_raster("O-37-122.tif", np.full((900, 760), 200, "uint8"))
    corners = [[20, 10], [742, 10], [745, 884], [17, 884]]
    record = run_json("fit", "O-37-122.tif", "--sheet", "auto", "--corners", *np.ravel(corners))
    north_west = Transformer.from_crs(4284, 28407, always_xy=True).transform(36.5, 56 + 2 / 3)
    assert (record["points"][0]["pixel"], record["sheet"]["found"]) == (corners[0], False)
    assert record["points"][0]["ground"] == pytest.approx(north_west)
    assert run("warp", "O-37-122.tif", "out.tif", "--sheet", "auto", "--points", "p.csv").exit_code == 2


def test_a_resected_camera_is_assessed_by_its_own_points():
    random = np.random.default_rng(1)
    ground = np.column_stack([ORIGIN + random.uniform(-300, 300, (12, 2)), np.full(12, 100)])
    pixel = in_pixels(imaged(ground, np.array([*ORIGIN, 1100]), (1.0, -2.0, 30.0)), (400, 300), 0.5)
    write_table("points.csv", "id,x,y,z,col,row", ground, pixel + random.normal(0, 0.1, pixel.shape))
    camera = ["--focal-length", 150, "--pixel-size", 0.5, "--image-size", 400, 300, "--height", 100]
    run_json("resect", "points.csv", *camera, "--points-crs", UTM, "--save-model", "camera.json")
    # A pixel is 3.33 m, so 0.1 pixel on each axis makes 0.47 m.
    assert 0.3 < run_json("assess", "camera.json")["rmse_m"] < 0.8
    assert "identical to control points" in run("assess", "camera.json", "--check", "points.csv").stderr


def test_a_radar_product_is_warped_with_its_saved_model():
    product = "S1A.SAFE"
    write_raster(write_safe(product, 300, 200, 100)[0], np.full((200, 300), 7, "uint16"))
    georef.radar.orbit_model(product).save("model.json")
    record = run_json("warp", product, "out.tif", "--model-file", "model.json")
    assert (record["model"], record["nodata"]) == ("orbit", 0)
    assert "not a saved model" in run("warp", product, "again.tif", "--model-file", "out.tif").stderr
