from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

import georef
from georef import GeorefError
from georef.aerial import Camera, CameraModel, photo_points, read_photo_points, resect
from georef.aerial.checks import gcp_errors
from georef.errors import collect_warnings
from tests.aerial.scenes import hills, imaged, in_pixels, on_dem, seen_points, write_dem, write_table
from tests.support import DATA, ORIGIN, UTM, run, run_json

EXAMPLE = DATA / "resection_points.csv"
POSITION, ANGLES = np.array([*ORIGIN, 1500]), (3.0, -2.0, 140.0)
IN_MM = "id,image_x_mm,image_y_mm,x,y,z"


def points(count, seed=0, angles=ANGLES, **more):
    return seen_points(np.random.default_rng(seed), count, POSITION, angles, **more)


def test_the_worked_example():
    record = run_json("resect", EXAMPLE, "--focal-length", 152.34)
    assert record["position"] == pytest.approx([6528.0997, 11960.4874, 994.9937], abs=1e-3)
    assert record["angles_gon"] == pytest.approx([2.3576, 4.7709, 1.4615], abs=5e-5)
    assert record["angles_deg"] == pytest.approx(0.9 * np.array([2.357566, 4.770935, 1.461458]), abs=1e-6)
    assert record["sigma0"] == pytest.approx(0.000841, abs=5e-7)
    assert record["std_errors"]["position"] == pytest.approx([0.009, 0.010, 0.003], abs=5e-4)
    assert record["std_errors"]["angles_gon"] == pytest.approx([0.0006, 0.0006, 0.0002], abs=5e-5)
    assert (record["blunders"], record["warnings"]) == ([], [])
    table = np.loadtxt(EXAMPLE, delimiter=",", skiprows=1)
    misses = imaged(table[:, 1:4], record["position"], record["angles_deg"], 152.34) - table[:, 4:]
    assert [[each["x_mm"], each["y_mm"]] for each in record["residuals"]] == pytest.approx(misses, abs=1e-8)


def test_a_textbook_table_as_a_spreadsheet_saves_it():
    rows = [line.replace(",", ";").replace(".", ",") for line in EXAMPLE.read_text().splitlines()[1:]]
    Path("a.csv").write_text("\n".join(["Точка;X (м);Y (м);Z (м);x (мм);y (мм)", *rows]), encoding="cp1251")
    assert resect(read_photo_points("a.csv"), 152.34).position[2] == pytest.approx(994.9937, abs=1e-3)


def test_pixels_without_a_header():
    millimetres, ground = points(5)
    write_table("a.csv", "", ground, in_pixels(millimetres, (2000, 2000), 0.1))
    control = read_photo_points("a.csv", columns="id,x,y,z,col,row")
    assert resect(control, Camera(150, (2000, 2000), (200, 200))).position == pytest.approx(
        POSITION, abs=1e-4
    )


@pytest.mark.parametrize("relief", [0, 200])
@pytest.mark.parametrize("angles", [(0, 0, 180), (1, 2, -91), (55, 0, 10), (-30, 45, -135), (0, -65, 90)])
def test_it_finds_its_own_start(angles, relief):
    found = resect(photo_points(*points(4, angles=angles, relief=relief, reach=40)), 150)
    assert found.position == pytest.approx(POSITION, abs=1e-4)
    assert (np.subtract(found.angles_deg, angles) + 180) % 360 == pytest.approx([180] * 3, abs=1e-6)


def test_errors_match_the_standard_errors_and_correlations():
    random, angles = np.random.default_rng(2), (25, -30, 70)
    millimetres, ground = points(5, angles=angles, reach=60)
    errors, covariances, alarms = [], [], 0
    for _ in range(100):
        found = resect(photo_points(millimetres + random.normal(0, 0.01, (5, 2)), ground), 150)
        errors.append(np.append(found.position - POSITION, np.subtract(found.angles_deg, angles)))
        covariances.append(found.covariance)
        alarms += len(found.blunders)
    # A hundred trials fix a standard deviation to 7 %.
    assert np.std(errors, axis=0) == pytest.approx(np.sqrt(np.mean(covariances, axis=0).diagonal()), rel=0.2)
    assert np.corrcoef(np.transpose(errors)) == pytest.approx(found.correlations, abs=0.3)
    assert alarms <= 2


def test_leave_one_out_errors_are_those_of_resecting_again():
    millimetres, ground = points(7)
    millimetres += np.random.default_rng(1).normal(0, 0.01, (7, 2))
    camera = Camera(150, (2000, 2000), pixel_size=0.1)
    without = CameraModel(resect(photo_points(millimetres[1:], ground[1:]), camera))
    miss = without.to_ground(in_pixels(millimetres[0], (2000, 2000), 0.1), ground[0, 2]) - ground[0, :2]
    assert gcp_errors(resect(photo_points(millimetres, ground), camera))[0].metres[0] == pytest.approx(
        miss[0], abs=1e-3
    )


def test_three_points_have_no_check():
    table = np.loadtxt(EXAMPLE, delimiter=",", skiprows=1)[[0, 1, 4]]
    record = run_json(
        "resect", write_table("a.csv", IN_MM, table[:, 4:], table[:, 1:4]), "--focal-length", 152.34
    )
    assert record["position"] == pytest.approx([6528.1, 11960.49, 995], abs=0.1)
    assert (record["sigma0"], record["std_errors"]) == (None, None)
    assert "may not be unique" in record["warnings"][0]
    assert "no check" in record["warnings"][0]


def test_blunders_are_named_and_do_not_hide_each_other():
    millimetres, ground = points(12)
    millimetres += np.random.default_rng(1).normal(0, 0.005, (12, 2))
    ground[[2, 6, 7], 0] += 5
    with pytest.warns(georef.GeorefWarning, match="still in the solution: points 3, 7, 8"):
        assert resect(photo_points(millimetres, ground), 150).sigma0 > 0.1
    found = resect(photo_points(millimetres, ground), 150, robust=True)
    assert found.blunders == ("3", "7", "8")
    assert found.position == pytest.approx(POSITION, abs=0.3)


@pytest.mark.parametrize(("crs", "unit"), [(4326, 1), (3857, 1), (2263, 1200 / 3937), (32618, 1)])
def test_degrees_feet_and_distorted_grids_are_made_cartesian(crs, unit):
    """The truth is in PROJ's topocentric frame. Only UTM has to be told that the Earth is curved."""
    millimetres, local = seen_points(np.random.default_rng(0), 8, np.array([0, 0, 6000]), ANGLES)
    steps = "+step +proj=cart +ellps=GRS80 +step +proj=topocentric +ellps=GRS80 +lon_0=-74 +lat_0=40.7"
    *lonlat, height = Transformer.from_pipeline(f"+proj=pipeline {steps}").transform(
        *local.T, direction="INVERSE"
    )
    to_crs = Transformer.from_crs(4269 if crs == 2263 else 4326, crs, always_xy=True).transform
    write_table("a.csv", IN_MM, millimetres, *to_crs(*lonlat), height / unit)
    command = ["resect", "a.csv", "--focal-length", 150, "--points-crs", f"EPSG:{crs}"]
    if crs == 32618:
        assert "--frame tangent" in run_json(*command)["warnings"][0]
        command += ["--frame", "tangent"]
    record = run_json(*command)
    assert record["position"][:2] == pytest.approx(to_crs(-74, 40.7), abs=1e-8 if crs == 4326 else 1e-3)
    assert record["position"][2] == pytest.approx(6000 / unit, abs=1e-3)
    assert record["sigma0"] < 1e-6
    if crs != 32618:  # whose north is not the true one
        assert record["angles_deg"] == pytest.approx(ANGLES, abs=1e-4)


def test_scanned_film_with_distortion_and_heights_from_the_dem():
    ground = on_dem(hills(), ORIGIN + np.random.default_rng(0).uniform(-600, 600, (8, 2)))
    # OpenCV's equations, whose y runs down.
    x, y = (imaged(ground, POSITION, ANGLES) / [150, -150]).T
    (k1, k2, p1, p2, k3), r2 = (-0.05, 0.01, 0.002, -0.001, 0.003), x * x + y * y
    radial = 1 + k1 * r2 + k2 * r2**2 + k3 * r2**3
    bent = [
        x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x),
        y * radial + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y,
    ]

    def scanned(millimetres):
        return millimetres @ [[0.4, -39.9], [-40.02, -0.3]] + 4600

    pixel = scanned(np.transpose(bent) * [150, -150] + [0.3, -0.2])
    marks = 106.0 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    options = ["--fiducials", write_table("marks.csv", "id,col,row,x_mm,y_mm", scanned(marks), marks)]
    options += [
        "--principal-point",
        0.3,
        -0.2,
        "--distortion",
        f"{k1},{k2},{p1},{p2},{k3}",
        "--image-size",
        9200,
        9200,
    ]
    options += ["--dem", write_dem("dem.tif", hills()), "--points-crs", UTM, "--save-model", "model.json"]
    record = run_json(
        "resect",
        write_table("a.csv", "id,col,row,x,y", pixel, ground[:, :2]),
        "--focal-length",
        150,
        *options,
    )
    assert [*record["position"], *record["angles_deg"]] == pytest.approx([*POSITION, *ANGLES], abs=1e-4)
    model = georef.load_model("model.json")
    assert model.to_pixel(ground[:, :2]) == pytest.approx(pixel, abs=1e-3)
    assert model.to_ground(pixel) == pytest.approx(ground[:, :2], abs=1e-3)
    assert model.orientation.points.heights == pytest.approx(ground[:, 2], abs=1e-4)


def test_a_lens_does_not_fold_far_ground_back_into_the_image():
    camera = Camera(150, (1000, 1000), pixel_size=0.1, distortion=[-0.1])
    model = CameraModel(georef.aerial.known_orientation(camera, (0, 0, 1000), (0, 0, 0), None)).on(height=0)
    assert np.isnan(model.to_pixel([3162, 0])).all()  # where 1 - 0.1 r² is 0
    with pytest.raises(GeorefError, match="folds the image"):
        Camera(150, (1000, 1000), pixel_size=0.1, distortion=[-2])


def _faulty(fault):
    millimetres, ground = points(8)
    if fault == "collinear":
        ground = ground[0] + np.linspace(0, 1, 8)[:, None] * (ground[1] - ground[0])
        millimetres = imaged(ground, POSITION, ANGLES)
    elif fault == "below the ground":
        millimetres[:, 1] *= -1
    elif fault == "point 4 would lie behind":
        ground[3] = 2 * POSITION - ground[3]
    elif fault == "does not converge":
        millimetres = millimetres[[3, 0, 6, 1, 7, 2, 5, 4]]
    elif fault == "no height for point 2":
        ground[1, 2] = np.nan
    elif fault == "beyond the field":
        millimetres *= 1000
    return (millimetres[:2], ground[:2]) if fault == "at least 3" else (millimetres, ground)


@pytest.mark.parametrize(
    "fault",
    [
        "collinear",
        "below the ground",
        "point 4 would lie behind",
        "does not converge",
        "no height for point 2",
        "beyond the field",
        "at least 3",
    ],
)
def test_refusals_name_the_cause_and_write_nothing(fault):
    options = [
        "--focal-length",
        150,
        "--image-size",
        2000,
        2000,
        "--pixel-size",
        0.1,
        "--save-model",
        "model.json",
    ]
    result = run("resect", write_table("a.csv", IN_MM, *_faulty(fault)), *options)
    assert result.exit_code == 1
    assert fault in result.stderr
    assert not Path("model.json").exists()


def test_control_on_another_level_than_the_dem_is_noticed():
    ground = on_dem(hills(), ORIGIN + np.random.default_rng(0).uniform(-600, 600, (5, 2))) + [0, 0, 27]
    control = photo_points(imaged(ground, POSITION, ANGLES), ground, UTM)
    model = CameraModel(resect(control, Camera(150, (2000, 2000), pixel_size=0.1)))
    with pytest.warns(georef.GeorefWarning, match="27.0 m above the DEM"):
        model.on(write_dem("dem.tif", hills()))
    with collect_warnings() as warnings:  # the geoid is about 27 m above the ellipsoid there
        model.on("dem.tif", camera_ellipsoidal=True)
    assert warnings == []
