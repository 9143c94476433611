"""What a file declares is followed or warned of. Impossible results are refused, and ordinary ones not."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.warp
from pyproj import CRS, Transformer

import georef
from georef import ControlPoints, GeorefError, GeorefWarning, ImageFrame, fit
from georef.errors import collect_warnings
from tests.support import UTM, grid, model_of, read, run, run_json, turned, write_csv, write_raster

IMAGE = np.full((100, 200), 7, "uint8")
PIXEL = grid(200, 100, 3)[:-1]
CAMERA = "--focal-length 100 --sensor-size 100 50 --exterior photos.csv --points-crs EPSG:32636"


def said(*arguments):
    return " ".join(run_json(*arguments)["warnings"])


@pytest.fixture(autouse=True)
def _image():
    write_raster("scan.png", IMAGE, driver="PNG")


@pytest.mark.parametrize("model", [["--model", "shift"], []])
def test_a_gps_point_shifts_a_projected_image_in_its_own_crs(model):
    write_raster("old.tif", IMAGE, crs=UTM, transform=rasterio.Affine(2, 0, 400_030, 0, -2, 5_000_020))
    write_csv(
        "p.csv", [(100, 50)], [Transformer.from_crs(UTM, 4326, always_xy=True).transform(400_300, 4_999_700)]
    )
    record = run_json(
        "warp", "old.tif", "out.tif", "--points", "p.csv", "--points-crs", 4326, "--crs", UTM, *model
    )
    assert record["bounds"] == pytest.approx([400_100, 4_999_600, 400_500, 4_999_800], abs=1e-3)


@pytest.mark.parametrize(
    ("frame", "crs", "ground", "options", "message"),
    [
        (ImageFrame(200, 100), 4326, (15, 45), {}, "a pixel would be a whole degree"),
        (ImageFrame(200, 100, (2, 0, 4e5, 0, -2, 5e6)), 4326, (15, 45), {}, "not in the unit of EPSG:4326"),
        (
            ImageFrame(200, 100, (1e-4, 0, 30, 0, -1e-4, 45)),
            UTM,
            (4e5, 5e6),
            {},
            "not in the unit of EPSG:32636",
        ),
        (
            ImageFrame(200, 100, (2, 0, 4e5, 0, -2, 5e6), CRS(UTM)),
            4326,
            (31, 45),
            {"fit_crs": 4326},
            "leave out fit_crs=",
        ),
    ],
)
def test_a_shift_in_the_wrong_unit_is_refused(frame, crs, ground, options, message):
    with pytest.raises(GeorefError, match=message):
        fit(ControlPoints([(100, 100)], [ground], crs, image=frame), "shift", **options)


def test_degrees_in_a_projected_crs_are_refused():
    with pytest.raises(GeorefError, match=r"look like degrees.*EPSG:4326"):
        fit(ControlPoints(PIXEL, turned(PIXEL, 0, 0.001, [30, 50]), UTM))


def test_latitude_145_is_refused_but_a_world_maps_margin_is_cut_off():
    corner = grid(10, 10, 2) + [0, 90]
    wild = fit(ControlPoints(corner, turned(corner, 0, 1, [0, 145]), 4326), "poly1")
    for write in (georef.warp, lambda src, _, model: georef.write_world_file(src, model)):
        with pytest.raises(GeorefError, match="latitude 145"):
            write("scan.png", "out.tif", wild)
    inner = grid(180, 80, 2) + 10
    world = fit(ControlPoints(inner, turned(inner, 0, 2, [-200, 100]), 4326), "poly1")
    assert georef.warp("scan.png", "out.tif", world).grid.bounds[1::2] == (-90, 90)
    with pytest.raises(GeorefError, match="past a pole"):
        georef.warp("scan.png", "other.tif", world, bounds=(0, 0, 10, 145))


@pytest.mark.parametrize(
    ("pixel", "advice"),
    [
        (grid(80, 80, 2) + [1000, 1000], "the image that they were picked on"),
        (grid(80, 80, 2) + [5, 110], "col and row exchanged"),
        (grid(80, -80, 2) - [0, 10], "rows are negative"),
    ],
)
def test_points_that_all_lie_outside_the_image_are_refused(pixel, advice):
    with pytest.raises(GeorefError, match=f"all control points lie outside.*{advice}"):
        fit(ControlPoints(pixel, turned(pixel), UTM, image=ImageFrame(200, 100)))


def test_points_round_a_trimmed_image_serve():
    pixel = grid(300, 200, 2) - 50
    model = fit(ControlPoints(pixel, turned(pixel), UTM, image=ImageFrame(200, 100)))
    np.testing.assert_allclose(model.to_ground([0, 0]), turned([[0, 0]]))


@pytest.mark.parametrize("name", ["p.csv", "p.geojson", "p.vrt", "p.txt"])
def test_every_reader_mends_negative_rows_and_repeated_names(name):
    rows = np.c_[PIXEL * [1, -1], turned(PIXEL)].tolist()
    features = [
        {
            "type": "Feature",
            "properties": {"name": "Пункт", "col": c, "row": r},
            "geometry": {"type": "Point", "coordinates": [x, y]},
        }
        for c, r, x, y in rows
    ]
    gcps = "".join('<GCP Id="Пункт" Pixel="{}" Line="{}" X="{}" Y="{}"/>'.format(*row) for row in rows)
    texts = {
        "p.csv": "name,col,row,x,y\n" + "".join("Пункт,{},{},{},{}\n".format(*row) for row in rows),
        "p.geojson": json.dumps({"type": "FeatureCollection", "features": features}),
        "p.vrt": f'<VRTDataset rasterXSize="200" rasterYSize="100"><GCPList>{gcps}</GCPList></VRTDataset>',
        "p.txt": "gdal_translate "
        + " ".join("-gcp {} {} {} {}".format(*row) for row in rows)
        + " a.png b.tif",
    }
    Path(name).write_text(texts[name], "utf-8")
    with pytest.warns(GeorefWarning, match="rows are negative"):
        points = georef.read_points(name, crs=UTM)
    np.testing.assert_array_equal(points.pixel, PIXEL)
    assert points.ids == tuple("12345678")


def test_a_photographs_table_is_mended_alike():
    Path("p.csv").write_text("Пункт,10,-20,500000,5000000,9\nПункт,30,-40,500100,5000100,9\n", "utf-8")
    points = georef.aerial.read_photo_points("p.csv", crs=UTM, columns="id,col,row,x,y,z").points
    assert (points.ids, points.pixel.tolist()) == (("1", "2"), [[10, 20], [30, 40]])


@pytest.mark.parametrize("count", [2, 8])
def test_a_gk42_table_with_the_northing_in_x_is_questioned(count):
    """Zone 7 at 58° N, which the other way round is a place in zone 6."""
    pixel = PIXEL[:: 7 if count == 2 else 1]
    ground = turned(pixel, 3, 10, [7_450_000, 6_480_000])
    write_csv("p.csv", pixel, ground[:, ::-1])
    with pytest.warns(GeorefWarning, match="if X is north.*columns='id,col,row,y,x'"):
        georef.read_points("p.csv", crs="gk42")
    with collect_warnings() as warnings:
        np.testing.assert_allclose(
            georef.read_points("p.csv", crs="gk42", columns="id,col,row,y,x").ground, ground
        )
        georef.read_points(write_csv("right.csv", PIXEL, turned(PIXEL, 3, 10, ground[0])), crs="gk42")
    assert not warnings
    Path("c.csv").write_text("id,x,y\nA,6480000.12,7450000.34\n")
    assert "if X is north" in said("coords", "c.csv", "--from", "gk42", "--to", 4326)


@pytest.mark.parametrize(
    ("selector", "corners"),
    [
        ({"type": "ImageApiSelector", "region": "5,5,90,40"}, [(10, 10), (190, 90)]),
        ({"type": "ImageApiSelector", "region": "pct:10,10,50,50"}, [(20, 10), (120, 60)]),
        ({"type": "FragmentSelector", "value": "xywh=5,5,90,40"}, [(10, 10), (190, 90)]),
    ],
)
def test_an_iiif_canvas_gives_its_size_and_a_selector_its_region(selector, corners):
    features = [
        {
            "properties": {"resourceCoords": at},
            "geometry": {"type": "Point", "coordinates": [30 + at[0] / 1e4, 45 - at[1] / 1e4]},
        }
        for at in (PIXEL / 2).tolist()
    ]
    target = {"type": "SpecificResource", "source": "https://example.org/canvas", "selector": selector}
    page = {
        "type": "AnnotationPage",
        "items": [{"type": "Annotation", "target": target, "body": {"features": features}}],
    }
    Path("p.json").write_text(
        json.dumps(
            {"id": target["source"], "type": "Canvas", "width": 100, "height": 50, "annotations": [page]}
        )
    )
    found = georef.read_points_file("p.json", "scan.png")
    np.testing.assert_allclose(found.points.pixel, PIXEL)
    np.testing.assert_allclose(found.mask[[0, 2]], corners)


@pytest.mark.parametrize("name", ["out.tif", "out.png"])
def test_axes_that_run_west_and_south_reach_gdal(name):
    crs, model = "+proj=utm +zone=36 +datum=WGS84 +axis=wsu", model_of(turned, 200, 100)
    georef.warp("scan.png", name, model, crs=crs)
    with rasterio.open(name) as out:
        x, y = rasterio.warp.transform(out.crs, UTM, *np.array([out.transform * (100, 50)]).T)
    assert (*x, *y) == pytest.approx((501_000, 4_999_500))


def test_krovaks_mirrored_axes_are_not_taken_for_swapped_ones():
    write_csv("p.csv", PIXEL, PIXEL[:, ::-1] * [10, -10] + [1_100_000, 700_000])  # southing, westing
    assert "mirror" not in said("fit", "p.csv", "--points-crs", 2065)


def test_epochs_and_height_datums_that_are_not_followed_are_warned_of():
    Path("c.csv").write_text("id,lon,lat\nA,12,50\n")
    assert "reference epoch, 2010" in said("coords", "c.csv", "--from", 9000, "--to", 9069)
    placed = (
        '<SRS coordinateEpoch="2021.5">EPSG:9000+5773</SRS><GeoTransform>30,1e-4,0,45,0,-1e-4</GeoTransform>'
    )
    Path("scan.png.aux.xml").write_text(f"<PAMDataset>{placed}</PAMDataset>")
    warnings = said(
        "warp",
        "scan.png",
        "out.tif",
        "--points",
        write_csv("p.csv", PIXEL, turned(PIXEL)),
        "--points-crs",
        UTM,
    )
    assert "coordinate epoch 2021.5" in warnings
    assert "height datum EGM96" in warnings


def orthophoto(crs, height, *options, unit="m"):
    Path("photos.csv").write_text("filename,x,y,z,omega,phi,kappa\nscan.png,500000,5000000,3000,0,0,0\n")
    transform = rasterio.Affine(0.01, 0, 32.5, 0, -0.01, 45.6)
    write_raster("dem.tif", np.full((100, 100), height, "float32"), crs=crs, transform=transform)
    with rasterio.open("dem.tif", "r+") as dem:
        dem.set_band_unit(1, unit)
    record = run_json(
        "warp", "scan.png", "out.tif", *CAMERA.split(), "--dem", "dem.tif", "--overwrite", *options
    )
    return record["bounds"][2] - record["bounds"][0], " ".join(record["warnings"])


def test_a_dems_own_height_datum_is_heeded():
    """The photograph is as wide on the ground as the camera is high above it."""
    assert orthophoto("EPSG:4979", 1000, "--camera-ellipsoidal") == (pytest.approx(2000, abs=11), "")
    assert orthophoto("EPSG:4326+5715", 100) == (pytest.approx(3100, abs=16), "")  # depths
    assert orthophoto("EPSG:4326", 5000, unit="cm") == (pytest.approx(2950, abs=15), "")
    assert "unit 'fathom'" in orthophoto("EPSG:4326", 50, unit="fathom")[1]
    assert "declares heights above the ellipsoid" in orthophoto("EPSG:4979", 1000)[1]
    assert "taken for EGM96" in orthophoto("EPSG:4326+3855", 1000, "--camera-ellipsoidal")[1]
    assert "as asked" in orthophoto("EPSG:4326+5773", 1000, "--dem-ellipsoidal")[1]


@pytest.mark.parametrize("crs", ["ESRI:54009", "EPSG:6933", "+proj=ortho +lat_0=50 +lon_0=20 +datum=WGS84"])
@pytest.mark.parametrize("own", ["EPSG:3413", "EPSG:4326"])
def test_the_output_holds_the_whole_image(own, crs):
    truth = (
        (lambda at: turned(at, 7, 23_000, [-2e6, 1e6]))
        if own == "EPSG:3413"
        else (lambda at: turned(at, 0, 1.8, [-180, 90]))
    )
    out = georef.warp("scan.png", "out.tif", model_of(truth, 200, 100, crs=own), "nearest", crs).grid
    places = np.column_stack(
        Transformer.from_crs(own, crs, always_xy=True).transform(*truth(grid(200, 100, 600)).T)
    )
    pixel = out.to_pixel(places[np.isfinite(places).all(axis=1)])
    assert np.maximum(-pixel, pixel - [out.width, out.height]).max() < 0.1


@pytest.mark.parametrize(("options", "warned"), [([], True), (["--points-crs", "local"], False)])
def test_a_site_grid_needs_no_crs(options, warned):
    write_csv("p.csv", PIXEL, turned(PIXEL, 0, 0.1, [1000, 2000]))
    record = run_json("warp", "scan.png", "out.tif", "--points", "p.csv", "--report", "r.html", *options)
    assert record["bounds"] == pytest.approx([1000, 1990, 1020, 2000])
    assert ("site grid" in " ".join(record["warnings"])) == warned
    assert read("out.tif").count() == IMAGE.size
    write_csv("utm.csv", PIXEL, turned(PIXEL))
    assert "or 'local'" in run("fit", "utm.csv").stderr


@pytest.mark.parametrize(
    ("crs", "origin", "size", "radius"),
    [
        ("IAU_2015:49900", [137, 0.05], 1e-3, 3_396_190),
        ("IAU_2015:30110", [1e6, 500], 10, 1_737_400),
        ("IAU_2015:49912", [1e6, 500], 10, 3_396_190),
    ],
)
def test_mars_and_the_moon(crs, origin, size, radius):
    """On the equator, where a checkpoint is one pixel off to the east."""
    write_csv("p.csv", PIXEL, turned(PIXEL, 0, size, origin))
    write_csv("check.csv", [(51, 50), (71, 50)], turned([(50, 50), (70, 50)], 0, size, origin))
    line = f"warp scan.png out.tif --points p.csv --points-crs {crs} --check check.csv --save-model m.json"
    run_json(*line.split(), "--report", "r.html", "--report", "r.json")
    degrees = 1 if size < 1 else np.degrees(1 / radius)
    assessment = georef.assess("m.json", "check.csv")
    np.testing.assert_allclose(
        assessment.errors[0].metres, [[np.radians(size * degrees) * radius, 0]] * 2, atol=1e-3
    )
    (place,) = run_json("locate", "out.tif", "--pixel", 0, 50)["locations"]
    assert (place["ground"], place["lonlat"]) == (pytest.approx([origin[0] * degrees, 0], abs=1e-6), None)


def test_west_longitudes_are_refused_with_advice():
    assert (
        "IAU_2015:49900"
        in run("fit", write_csv("p.csv", PIXEL, PIXEL / 9), "--points-crs", "IAU_2015:49901").stderr
    )
