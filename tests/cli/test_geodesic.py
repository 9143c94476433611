import inspect
import shlex
import subprocess
import sys

import pytest

from georef import geodesy
from tests.geodesy.examples import check, near
from tests.support import run, run_json

BESSEL = "--ellipsoid Krasovsky --from 42°50′56.480″N 39°58′54.560″E"
SPACE = "--crs EPSG:4284 --from 48.5 69:00:30 --from-height 850"
GRID = "--from 8728908.1 4806031.8"


def solved(line):
    return run_json("geodesic", *shlex.split(line))


def shown(line):
    return run("geodesic", *shlex.split(line))


def test_on_the_ellipsoid():
    found = solved(f"{BESSEL} --azimuth '328 35 36,9' --distance 2874.61783km")
    (lon, lat), back = found["end"], found["back_azimuth_deg"]
    check("bessel-direct-1", lon2=lon, lat2=lat, back_azimuth=back)
    found = solved(f"{BESSEL} --to 10:54:21.427 '62°13′52,788″ с.ш.'")
    assert (found["problem"], found["surface"], found["crs"]) == ("inverse", "ellipsoid", None)
    length, azimuth, back = found["distance_m"], found["azimuth_deg"], found["back_azimuth_deg"]
    check("bessel-inverse-1", length_m=length, azimuth=azimuth, back_azimuth=back)


def test_the_default_is_wgs_84_and_negative_numbers_are_values():
    found = solved("--from -70,125 -90 --to 70,125W 0")
    assert found["ellipsoid"] == "WGS 84"
    near([*found["start"], found["distance_m"]], [-70.125, -90, 10_001_965.729], 0.001)


@pytest.mark.parametrize(
    "bearing", ["188°18′20″", "188d18m20s", "-171:41:40", "S8:18:20W", "'sw 8 18 20'", "ЮЗ:8°18′20″"]
)
def test_in_the_plane(bearing):
    found = solved(f"--plane --from 6320203,0N 8570150,2E --bearing {bearing} --distance '5 180,36 м'")
    check("plane-direct", x2_m=found["end"][1], y2_m=found["end"][0])


def test_the_text_names_axes_and_gives_the_quadrant():
    text = shown("--plane --from 8570150.2 6320203 --to 8569401.9 6315077").stdout
    for part in (
        "easting 8569401.900  northing 6315077.000",
        "5180.331 m",
        "188°18′19.600″",
        "SW 8°18′19.600″",
    ):
        assert part in text
    assert "360" not in shown("--plane --from 0 0 --to -1e-6 9000").stdout


@pytest.mark.parametrize("crs", ["gk42", "EPSG:28408"])
def test_a_line_that_leaves_its_zone(crs):
    arguments = f"{GRID} --crs {crs} --azimuth 134:30:14.5 --distance 482522.6"
    found = solved(arguments)
    near([*found["end"], found["arc_to_chord_arcsec"]], [9_084_603.7121, 4_478_437.5156, 288.2573], 0.001)
    assert (found["crs"], found["end_in_own_zone"]["crs"]) == ("EPSG:28408", "EPSG:28409")
    near(found["end_in_own_zone"]["position"], [9_573_766.1, 4_456_110.6], 2)
    assert "do not take them for a prefix" in found["warnings"][0]
    text = shown(arguments).stdout
    assert "End in its own zone    easting 957376" in text
    assert "1°56′20.931″" in text


def test_each_end_takes_the_zone_of_its_prefix():
    near(solved(f"{GRID} --crs gk42 --to 9573766.1 4456110.6")["distance_m"], 482_523.7, 0.3)
    found = solved("--crs gk42 --from 9242460.8 4807061.9 --to 9573766.1 4456110.6")
    near([found["chord_m"], found["convergence_deg"]], [482_628.2387, -2.181927], 1e-4)
    assert found["end_in_own_zone"] is None
    assert found["warnings"] == []


def test_swapped_coordinates_and_degrees_are_warned_of():
    found = solved("--crs gk42 --from 4506031.8 8728908.1 --azimuth 0 --distance 1")
    assert "easting before the northing" in found["warnings"][0]
    assert "looks like degrees" in solved("--crs EPSG:32636 --from 33.5 45.2 --to 34 45")["warnings"][0]
    assert solved("--crs EPSG:31281 --from 0 5200000 --azimuth 0 --distance 1")["warnings"] == []


def test_in_space():
    found = solved(f"{SPACE} --to 55:33:35.1 32:28:50.4 --to-height 265875")
    azimuth, zenith, distance = found["azimuth_deg"], found["zenith_deg"], found["distance_m"]
    check("spatial-inverse", azimuth=azimuth, zenith_distance=zenith, slant_range_m=distance)
    text = shown(f"{SPACE} --azimuth 170:00:20 --zenith 104:50:50 --distance 4110020").stdout
    assert "32°28′50.4309″N 55°33′34.9973″E" in text
    assert "height 265867.478 m" in text


@pytest.mark.parametrize("where", ["--plane", "", "--crs EPSG:3857", "--from-height 0 --to-height 0"])
def test_coinciding_ends_have_no_direction(where):
    arguments = f"--from 30 50 --to 30 50 {where}"
    found = solved(arguments)
    assert (found["distance_m"], found.get("azimuth_deg"), found.get("bearing_deg")) == (0, None, None)
    assert "none: the ends coincide" in shown(arguments).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--from 55 137 --to 0 0", "start's latitude 137° is beyond the pole"),
        ("--from 0 0 --to 45:61 0", "under 60"),
        ("--from 45N 46N --to 0 0", "both values latitudes"),
        ("--from 0 0 --azimuth 30S --distance 1", "has a hemisphere"),
        ("--from 0 0 --azimuth N95E --distance 1", "95° is impossible"),
        ("--from 0 0 --azimuth 0 --distance 1,500", "separate thousands"),
        ("--from 0 0 --azimuth 0 --distance nan", "no length"),
        ("--from 0 0 --azimuth 0 --distance 3mi", "unknown unit 'mi'"),
        ("--from 0 0 --azimuth 0 --distance -3", "zero or more"),
        ("--from 0 0 --to 1 1 --ellipsoid potato", "names no ellipsoid"),
        ("--from 0 0 --to 1 1 --crs EPSG:4807", "not in degrees"),
        (f"{GRID} --to 8728908 4806000", "--plane, or --crs"),
        (
            f"{GRID} --to 9573766 4456110 --crs EPSG:28408",
            "the end: the easting 9573766.000 has the zone prefix 9",
        ),
        ("--from 500000 4806000 --to 1 1 --crs gk42", "the start: the easting 500000.000 has no zone prefix"),
        ("--from 45N 33E --to 1 1 --crs EPSG:32636", "no easting or northing"),
        (f"{GRID} --to 1 1 --crs gk42 --from-height 0 --to-height 0", "leave out heights"),
    ],
)
def test_refusals(arguments, message):
    result = shown(arguments)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--azimuth 5", "not fixed"),
        ("--to 1 1 --distance 5", "--to fixes the line"),
        ("--to 1 1 --plane --crs gk42", "knows no Earth"),
        ("--plane --azimuth 5 --distance 5", "no true north"),
        ("--bearing 5 --distance 5", "from grid north"),
        ("--to 1 1 --crs sk42 --ellipsoid wgs84", "own ellipsoid"),
        ("--to 1 1 --to-height 5", "both heights"),
        ("--azimuth 5 --distance 5 --from-height 5", "needs --from-height and --zenith"),
    ],
)
def test_no_option_is_passed_over(arguments, message):
    result = shown(f"--from 0 0 {arguments}")
    assert result.exit_code == 2
    assert message in result.stderr


def test_the_main_job_loads_none_of_the_computations():
    script = "import sys, georef.cli, georef.jobs.commands.warp; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "shapely" not in loaded
    homes = {inspect.unwrap(getattr(geodesy, name)).__module__ for name in geodesy.__all__}
    assert homes.intersection(loaded) <= {
        f"georef.geodesy.{name}"
        for name in ("crs.gauss_kruger", "datums.pinning", "earth.geocentric", "nomenclature.sheets")
    }


def test_whole_degrees_may_stand_beside_degrees_and_minutes():
    typed, plain = (
        run_json("geodesic", "--from", "37", north, "--to", "38", "57") for north in ("56 30", "56.5")
    )
    assert typed == plain
