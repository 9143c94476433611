import shutil
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from affine import Affine
from numpy.polynomial import Polynomial
from scipy.optimize import brentq

import georef
from georef import GeorefError, GeorefWarning
from georef.geodesy.earth.geoid import geoid_height
from georef.radar import orbit_model
from tests.radar.products import annotation_text, equator_longitude, write_orbit_file, write_safe
from tests.support import DATA, centres, grid, position_image, read, write_raster

COLS = np.array([0.5, 100, 499.5])


@pytest.fixture
def safe():
    write_safe("a.SAFE", 500, 300, 500.0, ("vh", "vv"))
    return "a.SAFE"


def specified_sample(root, line, slant_range):
    """The product specification: interpolate linearly between the records, at their stated times."""
    image = root.find("imageAnnotation/imageInformation")
    start = np.datetime64(image.findtext("productFirstLineUtcTime"))
    records = root.findall("coordinateConversion/coordinateConversionList/coordinateConversion")
    times = [
        (np.datetime64(each.findtext("azimuthTime")) - start) / np.timedelta64(1, "s") for each in records
    ]
    polynomials = [Polynomial(np.array(each.findtext("grsrCoefficients").split(), float)) for each in records]
    origins = [float(each.findtext("gr0")) for each in records]
    time, spacing = (
        line * float(image.findtext("azimuthTimeInterval")),
        float(image.findtext("rangePixelSpacing")),
    )

    def miss(sample):
        ranges = [each(sample * spacing - origin) for each, origin in zip(polynomials, origins, strict=True)]
        return np.interp(time, times, ranges) - slant_range

    return brentq(miss, -50, float(image.findtext("numberOfSamples")) + 50, xtol=1e-3)


@pytest.mark.parametrize("scene", ["greece", "aleutians", "arctic", "france", "rome"])
def test_esas_tie_points_lie_where_the_specification_puts_them(shared, scene):
    (annotation,) = shared.glob(f"real/s1-{scene}/*/annotation/*.xml")
    root, names = ElementTree.parse(annotation), ("line", "slantRangeTime", "longitude", "latitude", "height")
    ties = np.array(
        [[float(tie.findtext(name)) for name in names] for tie in root.iter("geolocationGridPoint")]
    )[::5]
    # The grid's own `pixel` comes from the nearest record alone, so its slant range is the reference.
    samples = [specified_sample(root, line, seconds * 299_792_458 / 2) for line, seconds in ties[:, :2]]
    model, pixel = orbit_model(annotation.parents[1]), np.column_stack([samples, ties[:, 0]]) + 0.5
    assert (np.abs(model.to_pixel(ties[:, 2:4], height=ties[:, 4]) - pixel).max(axis=0) < [0.02, 0.1]).all()
    apart = model.to_ground(pixel, height=ties[:, 4]) - ties[:, 2:4]
    assert np.abs((apart + 180) % 360 - 180).max() < 5e-5
    assert model.to_pixel(model.to_ground(pixel)) == pytest.approx(pixel, abs=1e-3)


def test_the_geoid_matches_ngas_test_values():
    # From the test file that NGA distributes with EGM96, whose program interpolates by splines.
    places = np.array(
        [
            [269.7791550, 38.6281550],
            [305.0211140, -14.6212170],
            [102.4487290, 46.8743190],
            [359.9995, 38.625473],
        ]
    )
    assert geoid_height(places) == pytest.approx([-31.628, -2.969, -43.575, 50.066], abs=0.06)


@pytest.mark.parametrize("height", [0.0, 2500.0])
def test_a_constructed_orbit(safe, height):
    expected = np.column_stack([equator_longitude(COLS, 500, height), np.zeros(3)])
    assert orbit_model(safe, height=height).to_pixel(expected) == pytest.approx(
        np.column_stack([COLS, [0.5] * 3]), abs=5e-3
    )


def test_the_default_surface_is_the_sea():
    write_safe("a.SAFE", 500, 300, 500.0, longitude=75.0)  # where the geoid is 100 m below the ellipsoid
    ground = orbit_model("a.SAFE").to_ground(np.column_stack([COLS, [0.5] * 3]))
    assert geoid_height(ground).max() < -90
    assert ground[:, 0] == pytest.approx(equator_longitude(COLS, 500, geoid_height(ground), 75), abs=1e-7)


def test_places_that_the_radar_cannot_see_are_nan(safe):
    assert np.isnan(orbit_model(safe).to_pixel([[5, 0.5], [-165, 0], [14, 60], [np.nan, 0]])).all()


def test_a_precise_orbit_replaces_the_annotations(safe):
    model = orbit_model(safe, orbit_file=write_orbit_file("precise.EOF", 10.001), height=0)
    assert model.to_ground([100, 0.5])[0, 0] == pytest.approx(
        equator_longitude(100, 500, 0, 10.001), abs=1e-7
    )
    with pytest.raises(GeorefError, match="another satellite"):
        orbit_model(safe, orbit_file=write_orbit_file("other.EOF", 100))
    with pytest.raises(GeorefError, match="orbit file for that time"):
        orbit_model(safe, orbit_file=write_orbit_file("late.EOF", 10, first=500))


def test_a_warp_over_a_dem_keeps_a_lone_hill():
    (image,) = write_safe("a.SAFE", 300, 200, 100.0)
    heights = np.zeros((400, 500), "float32")
    heights[200:230, 200:230] = 350 * np.outer(np.hanning(30), np.hanning(30))
    write_raster("dem.tif", heights, crs=4326, transform=Affine(0.001, 0, 13.2, 0, -0.001, 0.3))
    model = orbit_model("a.SAFE", dem="dem.tif", dem_ellipsoidal=True)
    assert model.to_pixel([13.4145, 0.0855]) == pytest.approx(
        model.to_pixel([13.4145, 0.0855], height=heights[214, 214])
    )
    model.save("model.json")
    georef.warp(
        write_raster(image, position_image(300, 200)),
        "out.tif",
        georef.load_model("model.json"),
        "bilinear",
        res=0.0008,
    )
    exact, sampled = model.to_pixel(centres("out.tif")), read("out.tif").filled(np.nan).reshape(2, -1).T
    inside = ((exact > 1) & (exact < [299, 199])).all(axis=1)
    assert np.abs(exact - model.to_pixel(centres("out.tif"), height=0))[inside].max() > 5
    assert np.abs(sampled - exact)[inside].max() < 0.1
    assert model.to_pixel(model.to_ground(grid(300, 200, 40))) == pytest.approx(grid(300, 200, 40), abs=1e-3)


def test_a_dem_above_the_geoid_and_one_that_misses(safe):
    write_raster("dem.tif", np.full((9, 9), 100, "int16"), crs=4326, transform=Affine(0.1, 0, 14, 0, -0.1, 1))
    place = np.array([[14.5, 0.5]])
    with pytest.warns(GeorefWarning, match="taken as sea"):
        model = orbit_model(safe, dem="dem.tif")
    assert model.to_pixel(place) == pytest.approx(model.to_pixel(place, height=100 + geoid_height(place)))
    write_raster("far.tif", np.ones((9, 9), "int16"), crs=4326, transform=Affine(0.1, 0, 50, 0, -0.1, 1))
    with pytest.raises(GeorefError, match="misses the scene"):
        orbit_model(safe, dem="far.tif")


def test_every_way_of_naming_a_product(safe):
    archive = shutil.make_archive("a", "zip", ".", safe)
    Path(safe, "manifest.safe").touch()
    expected = orbit_model(safe).to_ground([9, 9])
    for source in (archive, f"{safe}/manifest.safe", f"{safe}/annotation/s1a-iw-grd-vh-001.xml"):
        np.testing.assert_array_equal(orbit_model(source).to_ground([9, 9]), expected)
    with pytest.raises(GeorefError, match="polarisation HH; choose VH, VV"):
        orbit_model(safe, polarisation="hh")


GOOD = annotation_text(500, 300, 500.0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "has no annotation"),
        (GOOD[:2000], "malformed XML"),
        (annotation_text(500, 300, 500.0, kind="SLC"), "SLC product"),
        (
            GOOD.replace("<product>", '<!DOCTYPE product [<!ENTITY a "S1A">]><product>').replace(
                ">S1A<", ">&a;<"
            ),
            "entities",
        ),
        ("<calibration/>", "not a Sentinel-1 product annotation"),
        (GOOD.replace("orbitList", "gone"), "state vectors"),
        (GOOD.replace(">500.0<", ">ten<"), "rangePixelSpacing is not a number"),
    ],
)
@pytest.mark.parametrize("zipped", [False, True])
def test_bad_products(text, message, zipped):
    Path("b.SAFE/annotation").mkdir(parents=True)
    if text is not None:
        Path("b.SAFE/annotation/s1a-iw-grd-vv-001.xml").write_text(text)
    with pytest.raises(GeorefError, match=message):
        orbit_model(shutil.make_archive("b", "zip", ".", "b.SAFE") if zipped else "b.SAFE")


def test_broken_zips():
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.SAFE/annotation/s1a-iw-grd-vv-001.xml", GOOD)
    whole = Path("a.zip").read_bytes()
    for damaged in (whole[:-60], whole[:200] + bytes(50) + whole[250:]):
        Path("a.zip").write_bytes(damaged)
        with pytest.raises(GeorefError, match="broken zip"):
            orbit_model("a.zip")


@pytest.mark.parametrize("kind", ["orbit", "radar"])
def test_models_saved_in_format_1_still_open(kind):
    # Both are of the constructed orbit, on the ellipsoid, with no correction.
    ground = georef.load_model(DATA / "models-v1" / f"{kind}.json").to_ground([100, 0.5])
    assert ground[0, 0] == pytest.approx(equator_longitude(100, 500, 0), abs=1e-7)
