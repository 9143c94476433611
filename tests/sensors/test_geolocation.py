"""Geolocation arrays: against a swath's true geometry, and against GDAL's transformer."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import rasterio
from pyproj import Geod, Transformer
from rasterio.warp import Resampling, reproject

import georef
from georef import GeorefError
from georef.errors import collect_warnings
from tests.sensors.scenes import Track, write_netcdf, write_swath
from tests.support import DATA, centres, position_image, read, run, run_json, write_csv

TRACK = Track(20, 50)
PLACES = {"europe": (20, 50), "180": (179.5, -30), "north pole": (40, 89.6), "south": (-170, -86)}
PIXEL = np.random.default_rng(0).uniform(0, TRACK.size, (400, 2))
each_place = pytest.mark.parametrize("track", [Track(*place) for place in PLACES.values()], ids=PLACES)


def pixels_apart(first, second):
    return Geod(ellps="WGS84").inv(*first.T, *second.T)[2] / 2000


def sampled(path):
    """The source pixel that each output pixel shows, and the output pixel's longitude and latitude."""
    with rasterio.open(path) as out:
        lonlat = Transformer.from_crs(out.crs, 4326, always_xy=True).transform(*centres(path).T)
    return read(path).filled(np.nan).reshape(2, -1).T, np.column_stack(lonlat)


def well_inside(pixel, margin=3):
    return ((pixel > margin) & (pixel < np.array(TRACK.size) - margin)).all(axis=1)


@each_place
def test_both_directions_follow_the_true_geometry(track):
    model, truth = georef.sensor_model(write_swath(track.arrays())), track.lonlat(PIXEL)
    assert pixels_apart(model.to_ground(PIXEL), truth).max() < 0.02
    assert model.to_pixel(truth) == pytest.approx(PIXEL, abs=0.02)
    assert model.to_pixel(model.to_ground(PIXEL)) == pytest.approx(PIXEL, abs=1e-6)
    assert np.isnan(model.to_pixel(truth * [1, -1] + [180, 0])).all()


@each_place
@pytest.mark.parametrize("in_plane", [True, False], ids=["plane", "degrees"])
def test_a_warp_puts_every_pixel_in_its_place(track, in_plane):
    grid = ["--crs", track.plane, "--res", 1500] if in_plane else []
    run_json("warp", write_swath(track.arrays()), "out.tif", "--resampling", "nearest", *grid)
    pixel, lonlat = sampled("out.tif")
    seen = np.isfinite(pixel[:, 0])
    assert pixels_apart(track.lonlat(pixel[seen]), lonlat[seen]).max() < 0.5 * np.hypot(1.7, 1.3)
    if in_plane:
        assert len(np.unique(pixel[seen], axis=0)) > 0.999 * np.prod(track.size)
    else:
        assert 0.3 < seen.mean() <= 1
        assert (np.ptp(pixel[seen], axis=0) >= np.array(track.size) - 3).all()


@pytest.mark.parametrize("convention", ["PIXEL_CENTER", None])
@pytest.mark.parametrize("step", [1, 4])
def test_a_warp_agrees_with_gdals(convention, step):
    items = {"GEOREFERENCING_CONVENTION": convention, "PIXEL_STEP": step, "LINE_STEP": step}
    write_swath(TRACK.arrays(step / 2 if convention else 0, step), TRACK.size, **items)
    run_json("warp", "swath.tif", "out.tif", "--crs", TRACK.plane, "--res", 1500, "--resampling", "bilinear")
    with rasterio.open("swath.tif") as source, rasterio.open("out.tif") as ours:
        theirs = np.full((2, *ours.shape), np.nan)
        same = {"dst_crs": ours.crs, "dst_transform": ours.transform, "resampling": Resampling.bilinear}
        reproject(
            rasterio.band(source, [1, 2]),
            theirs,
            **same,
            tolerance=0,
            XSCALE=1,
            YSCALE=1,
            SRC_METHOD="GEOLOC_ARRAY",
        )
    pixel = sampled("out.tif")[0]
    inside = well_inside(pixel, 5)
    assert inside.sum() > 20_000
    assert np.abs(theirs.reshape(2, -1).T - pixel)[inside].max() < 0.05


@pytest.mark.skipif(shutil.which("gdaltransform") is None, reason="GDAL's programs are not installed")
@pytest.mark.parametrize("place", ["europe", "180"])
def test_positions_agree_with_gdaltransform(place):
    model = georef.sensor_model(write_swath(Track(*PLACES[place]).arrays()))
    pixel = PIXEL[well_inside(PIXEL)]
    typed = "".join(f"{col} {row}\n" for col, row in pixel)
    lines = subprocess.check_output(["gdaltransform", "-geoloc", "swath.tif"], input=typed, text=True)
    assert model.to_pixel(np.loadtxt(lines.splitlines())[:, :2]) == pytest.approx(pixel, abs=0.05)


@pytest.mark.parametrize(("value", "fill"), [(-999, -999), (-999, None), (np.nan, None), (9.97e36, None)])
def test_fill_values_leave_a_hole_of_just_their_pixels(value, fill):
    arrays, void = TRACK.arrays(), np.zeros(TRACK.size[::-1], bool)
    void[:5], void[60:70], void[100, 30] = True, True, True
    arrays[:, void] = value
    write_swath(arrays, fill=fill)
    grid = ["--crs", TRACK.plane, "--res", 1200]
    result = run_json("warp", "swath.tif", "out.tif", *grid, "--resampling", "nearest")
    assert f"{void.sum():,} of the" in result["warnings"][0]
    pixel, lonlat = sampled("out.tif")
    seen, shown = np.isfinite(pixel[:, 0]), np.zeros_like(void)
    shown[tuple(pixel[seen, ::-1].astype(int).T)] = True
    assert (shown == ~void).all()
    assert pixels_apart(TRACK.lonlat(pixel[seen]), lonlat[seen]).max() < 1.1


def test_an_undeclared_fill_of_zero_is_not_smeared_over_the_map():
    arrays = TRACK.arrays()
    arrays[:, 60:70] = 0
    with collect_warnings() as warnings:
        model = georef.sensor_model(write_swath(arrays))
    assert len(warnings) == 1
    assert np.isnan(model.to_ground([[50, 65], [50, 60.2]])).all()
    grid = georef.warp("swath.tif", "out.tif", model).grid
    assert max(grid.width, grid.height) < 400


def test_overlapping_scans_leave_no_gaps():
    # As in MODIS: towards the edges, each scan of ten rows spreads over its neighbours.
    def true_pixel(pixel):
        col, row = pixel.T
        middle = row // 10 * 10 + 5
        return np.column_stack([col, middle + (row - middle) * (1 + ((col - 60) / 60) ** 2)])

    arrays = TRACK.lonlat(true_pixel(position_image(*TRACK.size).reshape(2, -1).T)).T.reshape(2, 160, 120)
    model = georef.sensor_model(write_swath(arrays))
    ground = TRACK.lonlat(PIXEL)
    found = model.to_pixel(ground)
    assert np.isfinite(found).all()
    nearest = TRACK.lonlat(true_pixel(np.floor(found) + 0.5))
    assert pixels_apart(nearest, ground).max() < 1.5


@pytest.mark.parametrize("form", [{}, {"packed": True}, {"coordinates": False}], ids=str)
def test_netcdf_latitude_and_longitude_are_found(form):
    col, row = position_image(*TRACK.size)
    arrays = TRACK.arrays()
    arrays[:, 7, 9] = np.nan
    write_netcdf("swath.nc", arrays, {"col": col, "row": row}, **form)
    grid = ["--crs", TRACK.plane, "--res", 1500, "--resampling", "bilinear"]
    for name in ("col", "row"):
        result = run_json("warp", f'NETCDF:"swath.nc":{name}', f"{name}.tif", *grid)
        assert result["warnings"][0].startswith("1 of the 19,200")
    pixel = np.column_stack([read(f"{name}.tif").filled(np.nan).ravel() for name in ("col", "row")])
    to_degrees = Transformer.from_crs(TRACK.plane, 4326, always_xy=True)
    lonlat, inside = np.column_stack(to_degrees.transform(*centres("col.tif").T)), well_inside(pixel)
    assert inside.sum() > 20_000
    assert pixels_apart(TRACK.lonlat(pixel[inside]), lonlat[inside]).max() < 0.05


def test_arrays_are_found_beside_the_image_and_never_overwritten():
    write_swath(TRACK.arrays())
    Path("moved").mkdir()
    for name in ("swath.tif", "swath-lonlat.tif"):
        Path(name).rename(Path("moved", name))
    assert run("warp", "moved/swath.tif", "out.tif").exit_code == 0
    assert "input" in run("warp", "moved/swath.tif", "moved/swath-lonlat.tif", "--overwrite").stderr


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ({"X_DATASET": "absent.tif"}, "absent.tif"),
        ({"Y_BAND": 3}, "no band 3"),
        ({"PIXEL_STEP": "0"}, "PIXEL_STEP"),
        ({"LINE_STEP": 0.5}, "reach from pixel"),
        ({"X_BAND": 2, "Y_BAND": 1}, "beyond the poles"),
    ],
)
def test_arrays_that_do_not_suit_the_image_are_refused(items, words):
    with pytest.raises(GeorefError, match=words):
        georef.sensor_model(write_swath(Track(120, 30).arrays(), **items))


def test_a_height_is_refused():
    assert "cannot use" in run("warp", write_swath(TRACK.arrays()), "out.tif", "--height", 5).stderr


def test_a_saved_model_locates_and_is_assessed_without_the_arrays():
    run_json("warp", write_swath(TRACK.arrays()), "out.tif", "--save-model", "model.json")
    Path("swath-lonlat.tif").unlink()
    (found,) = run_json("locate", "model.json", "--pixel", 30.5, 40.5)["locations"]
    assert found["ground"] == pytest.approx(TRACK.lonlat([[30.5, 40.5]])[0], abs=1e-9)
    lon, lat, _ = Geod(ellps="WGS84").fwd(*TRACK.lonlat(PIXEL[:9]).T, np.arange(9) * 40, np.full(9, 900))
    write_csv("check.csv", PIXEL[:9], np.column_stack([lon, lat]))
    checks = ["--check", "check.csv", "--points-crs", "EPSG:4326", "--report", "report.html"]
    assert run_json("assess", "model.json", *checks)["rmse_m"] == pytest.approx(900, abs=5)


def test_a_model_saved_in_format_1_still_opens():
    # Its arrays held longitude 10 + col / 8 and latitude 50 - row / 16, at the pixels' centres.
    model = georef.load_model(DATA / "models-v1" / "geolocation.json")
    assert model.to_ground([3, 2])[0] == pytest.approx([10.375, 49.875])
