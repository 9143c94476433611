"""What a table's headings and CRS say reaches the camera."""

from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

import georef
from georef.aerial import (
    Camera,
    CameraModel,
    known_orientation,
    photo_points,
    read_fiducials,
    read_orientation,
    read_photo_points,
    resect,
)
from georef.errors import GeorefError, GeorefWarning
from georef.geodesy import convert, via
from tests.aerial.scenes import seen_points, write_table
from tests.support import UTM, run_json

CAMERA = Camera(150, (1000, 1000), pixel_size=0.2)
POSITION, ANGLES = (6_686_700, 6_212_000, 3000), (1, -2, 30)  # at 36° E, the edge of zones 6 and 7


def table(text):
    Path("table.csv").write_text(text, encoding="utf-8")
    return "table.csv"


def test_a_resection_across_two_zones_is_that_of_one():
    millimetres, ground = seen_points(np.random.default_rng(0), 6, POSITION, ANGLES)
    east = np.argsort(ground[:, 0])[-2:]
    ground[east, :2] = np.transpose(Transformer.from_crs(28406, 28407, True).transform(*ground[east, :2].T))
    found = resect(photo_points(millimetres, ground, "gk42"), 150, frame="grid")
    assert found.crs.to_epsg() == 28406
    assert found.position == pytest.approx(POSITION, abs=1e-3)
    write_table("points.csv", "id,x,y,z,image_x_mm,image_y_mm", ground, millimetres)
    result = run_json(
        "resect", "points.csv", "--focal-length", 150, "--points-crs", "gk42", "--frame", "grid"
    )
    assert result["position"] == pytest.approx(POSITION, abs=1e-3)


def test_a_known_position_takes_its_zone_from_its_prefix():
    assert known_orientation(CAMERA, POSITION, ANGLES, "gk42").crs.to_epsg() == 28406
    with pytest.raises(GeorefError, match=r"camera's position.*zone prefix 6"):
        known_orientation(CAMERA, POSITION, ANGLES, 28407)


def test_a_saved_camera_keeps_its_route_and_takes_on_no_other():
    def saved(name):
        CameraModel(known_orientation(CAMERA, POSITION, ANGLES, 28406)).save(name)

    def operation(model):
        return convert([POSITION[:2]], model.crs, 4326).operations[0]

    saved("free.json")
    with via("pz90"):
        saved("pinned.json")
        free = georef.load_model("free.json")
    assert operation(georef.load_model("pinned.json")).pinned
    assert not operation(free).pinned


@pytest.mark.parametrize("columns", [None, "name,x,y,z,omega,phi,kappa"])
def test_gon_survive_named_columns(columns):
    text = "name,x,y,z,omega (gon),phi (gon),kappa (gon)\na,500000,5000000,2000,1,2,100\n"
    found = read_orientation(table(text), "a", CAMERA, UTM, columns=columns)
    assert found.angles_deg == pytest.approx((0.9, 1.8, 90))
    with pytest.warns(GeorefWarning, match="taken for gon, but may be degrees"):
        found = read_orientation(table(text.replace("gon", "Grad")), "a", CAMERA, UTM, columns=columns)
    assert found.angles_deg == pytest.approx((0.9, 1.8, 90))


@pytest.mark.parametrize("image", ["col,row", "image_x_mm,image_y_mm"])
def test_a_heading_in_feet_is_not_overruled(image):
    """Checkpoints are read with the unit of the control points."""
    with pytest.warns(GeorefWarning, match="as its heading says"):
        read = read_photo_points(table(f"id,x,y,z (ft),{image}\n1,1,2,100,3,4\n"), height_unit="m")
    assert read.points.heights == pytest.approx([30.48])


def test_a_table_in_millimetres_is_read_like_one_in_pixels():
    text = "# crs: EPSG:32635\nid,x,y,z,image_x_mm,image_y_mm,роль\n'-1,1,2,3,4,5,контрольная\n"
    with pytest.warns(GeorefWarning, match="declares EPSG:32635"):
        points = read_photo_points(table(text), crs=UTM).points
    assert (points.ids, points.roles) == (("-1",), ("check",))


def test_fiducials_in_another_unit_are_refused():
    with pytest.raises(GeorefError, match="not in millimetres"):
        read_fiducials(table("col,row,x (cm),y (cm)\n0,0,-10,10\n900,0,10,10\n0,900,-10,-10\n"))
