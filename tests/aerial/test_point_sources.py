"""A photograph's points mean the same in whatever file they come, and no option is passed over in silence."""

import json
from pathlib import Path

import numpy as np
import pytest
from pyproj import CRS

import georef
from georef.aerial import Camera, read_orientation, read_photo_points
from tests.aerial.scenes import in_pixels, seen_points, write_photo_and_camera, write_table
from tests.support import ORIGIN, UTM, run, run_json, write_raster

POSITION, ANGLES = (*ORIGIN, 1000), (1, -2, 30)
MILLIMETRES, GROUND = seen_points(np.random.default_rng(0), 9, POSITION, ANGLES)
PIXEL = in_pixels(MILLIMETRES, (500, 500), 0.4)
CAMERA = ("--focal-length", 150, "--pixel-size", 0.4, "--image-size", 500, 500)


@pytest.mark.parametrize(
    ("header", "columns"), [("id,x,y,z (ft),col,row", None), ("id,a,b,c (ft),d,e", "id,x,y,z,col,row")]
)
def test_the_feet_of_a_side_car_are_converted_once(header, columns):
    photo = write_raster("photo.tif", np.ones((500, 500), "uint8"))
    write_table("photo.csv", header, GROUND / [1, 1, 0.3048], PIXEL)
    read = read_photo_points(photo, crs=UTM, height_unit="ft", columns=columns)
    assert read.points.heights == pytest.approx(GROUND[:, 2])


def test_a_table_of_pixels_takes_the_crs_beside_it():
    Path("p.prj").write_text(CRS(UTM).to_wkt())
    assert read_photo_points(write_table("p.csv", "id,x,y,z,col,row", GROUND, PIXEL)).points.crs == UTM


def test_checkpoints_in_other_units_share_the_crs_of_the_points():
    write_table("p.csv", "id,x,y,z,col,row", GROUND[:6], PIXEL[:6])
    write_table("c.csv", "id,x (km),y (km),z,col,row", GROUND[6:] / [1000, 1000, 1], PIXEL[6:])
    record = run_json("resect", "p.csv", *CAMERA, "--points-crs", UTM, "--check", "c.csv")
    assert record["checkpoints"]["rmse_m"] < 1e-3


def test_one_of_several_maps_is_resected():
    maps = []
    for east in (0, 500):
        millimetres, ground = seen_points(
            np.random.default_rng(0), 6, (ORIGIN[0] + east, ORIGIN[1], 1000), ANGLES, 0
        )
        pixel = in_pixels(millimetres, (500, 500), 0.4)
        points = georef.ControlPoints(pixel, ground[:, :2], UTM, image=georef.ImageFrame(500, 500))
        georef.write_points(points, "one.json", format="iiif", overwrite=True)
        maps.append(json.loads(Path("one.json").read_text()))
    Path("maps.json").write_text(json.dumps({"type": "AnnotationPage", "items": maps}))
    assert "--map" in run("resect", "maps.json", *CAMERA, "--height", 0).stderr
    position = run_json("resect", "maps.json", *CAMERA, "--height", 0, "--map", 2)["position"]
    assert georef.geodesy.convert(position[:2], 4326, UTM).positions[0] == pytest.approx(
        ORIGIN + [500, 0], abs=0.05
    )


def test_options_that_the_points_leave_idle_are_named():
    write_table("mm.csv", "id,x,y,z,image_x_mm,image_y_mm", GROUND, MILLIMETRES)
    assert "--height was not used" in run("resect", "mm.csv", "--focal-length", 150, "--height", 5).stderr
    assert "no map '2'" in run("resect", "mm.csv", "--focal-length", 150, "--map", 2).stderr
    write_table("flat.csv", "id,x,y,col,row", GROUND[:, :2], PIXEL)
    assert (
        "always in metres" in run("resect", "flat.csv", *CAMERA, "--height", 50, "--height-unit", "ft").stderr
    )


def test_a_unit_that_overrules_the_headings_is_remarked():
    write_table("flight.csv", "name,x,y,z,omega (gon),phi (gon),kappa (gon)", [[*POSITION, *ANGLES]])
    with pytest.warns(georef.GeorefWarning, match="say gon"):
        read_orientation("flight.csv", "1", Camera(150), UTM, angle_unit="deg")


def test_a_row_without_a_name_is_not_taken_unremarked():
    Path("flight.csv").write_text("x,y,z,omega,phi,kappa\n500000,5000000,1000,1,-2,30\n")
    with pytest.warns(georef.GeorefWarning, match=r"taken for b\.tif"):
        read_orientation("flight.csv", "b.tif", Camera(150), UTM)


def test_another_dem_does_not_drop_the_cameras_level_unremarked():
    write_photo_and_camera(camera_ellipsoidal=True)
    warp = ("warp", "photo.tif", "out.tif", "--model-file", "camera.json", "--dem", "dem.tif", "--overwrite")
    assert "saved with --camera-ellipsoidal" in run(*warp).stderr
    assert run_json(*warp, "--camera-ellipsoidal")["warnings"] == []
