"""Positions in a system of zones, in gon, or under a CRS that does not suit them."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

import georef
from georef.accuracy.error_tables import read_error_table
from georef.errors import GeorefError, GeorefWarning, collect_warnings
from tests.support import UTM, grid, run_json, turned, write_csv

PIXEL = grid(1000, 1000, 2)
IN_ZONE_6 = turned(PIXEL, origin=[6_680_000, 6_212_000])  # the right edge is in zone 7


def projected(positions, source, target):
    return np.transpose(
        Transformer.from_crs(source, target, always_xy=True).transform(*np.transpose(positions))
    )


def in_two_zones():
    return np.vstack([IN_ZONE_6[:3], projected(IN_ZONE_6[3:], 28406, 28407)])


def table(text):
    Path("table.csv").write_text(text, encoding="utf-8")
    return Path("table.csv")


@pytest.mark.parametrize("suffix", ["geojson", "points", "vrt", "aux.xml", "pts"])
def test_other_programs_are_given_one_zone(suffix):
    with collect_warnings() as warnings:
        georef.write_points(georef.ControlPoints(PIXEL, in_two_zones(), "gk42"), f"points.{suffix}")
    assert any("point 4 converted to EPSG:28406" in message for message in warnings)
    points = georef.read_points(f"points.{suffix}")
    assert points.crs.to_epsg() == 28406
    assert (points.ground[:3] == IN_ZONE_6[:3]).all()
    assert points.ground == pytest.approx(IN_ZONE_6, abs=1e-3)
    if suffix == "vrt":
        with rasterio.open("points.vrt") as dataset:
            assert dataset.gcps[1].to_epsg() == 28406


def test_points_are_converted_from_and_to_gk42():
    write_csv("zones.csv", PIXEL, in_two_zones())
    run_json("points", "zones.csv", "degrees.csv", "--points-crs", "gk42", "--crs", "sk42")
    assert georef.read_points("degrees.csv").ground == pytest.approx(
        projected(IN_ZONE_6, 28406, 4284), abs=1e-8
    )
    write_csv("west.csv", PIXEL, projected(IN_ZONE_6 - [50_000, 0], 28406, 4284))
    run_json("points", "west.csv", "grid.csv", "--points-crs", "sk42", "--crs", "gk42")
    points = georef.read_points("grid.csv")
    assert points.crs.to_epsg() == 28406
    assert points.ground == pytest.approx(IN_ZONE_6 - [50_000, 0], abs=1e-3)


def test_vectors_are_written_in_the_zone_of_the_image():
    import pyogrio.raw
    import shapely

    write_csv("points.csv", PIXEL, IN_ZONE_6 - [50_000, 0])
    feature = {"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [100, -200]}}
    Path("drawn.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    options = ["--points", "points.csv", "--points-crs", "gk42", "--model", "poly1", "--crs", "gk42"]
    run_json("vectors", "drawn.geojson", "placed.gpkg", *options)
    meta, _, geometry, _ = pyogrio.raw.read("placed.gpkg")
    assert meta["crs"] == "EPSG:28406"
    assert shapely.from_wkb(geometry[0]).coords[0] == pytest.approx((6_631_000, 6_210_000), abs=1e-3)


def test_errors_are_not_measured_at_eastings_without_their_prefix():
    with pytest.raises(GeorefError, match=r"line 2: the easting 400010\.000 has no zone prefix"):
        read_error_table(table("id,x,y,ref_x,ref_y\n1,400010,6200000,400000,6200000\n"), 28407)


@pytest.mark.parametrize(("crs", "expected"), [(4326, [9, 45]), (4807, [10, 50])])
def test_positions_in_gon(crs, expected):
    points = georef.read_points(table("col,row,lon (gon),lat (gon)\n0,0,10,50\n"), crs=crs)
    assert points.ground[0] == pytest.approx(expected)


def test_degrees_under_a_projected_crs_earn_a_warning():
    result = run_json("coords", table("id,lon,lat\n1,33,46\n"), "--from", UTM, "--to", "EPSG:4326")
    assert "line 2: lon is '33', and was taken for an easting" in result["warnings"][0]


def test_a_name_that_proj_guesses_at_is_told():
    with pytest.warns(GeorefWarning, match="'Pulkovo' was taken for EPSG"):
        georef.ControlPoints([0, 0], [36, 56], "Pulkovo")
    with collect_warnings() as warnings:
        for name in ("Pulkovo 1942", "wgs84", "4326"):
            georef.ControlPoints([0, 0], [36, 56], name)
    assert not warnings
