import json
from pathlib import Path

import numpy as np
import pytest
from affine import Affine
from pyproj import Transformer
from scipy.ndimage import map_coordinates

import georef
from georef.aerial import Camera, CameraModel, known_orientation, read_orientation
from georef.radar import orbit_model
from tests.aerial.scenes import hills, imaged, in_pixels, on_dem, write_dem, write_table
from tests.radar.products import write_safe
from tests.support import DATA, ORIGIN, UTM, centres, grid, position_image, read, run, run_json, write_raster

SIZE, POSITION, ANGLES = (400, 300), np.array([*ORIGIN, 1200]), (4.0, -3.0, 30.0)
CAMERA = Camera(150, SIZE, pixel_size=0.5)
LENS = ["--focal-length", 150, "--pixel-size", 0.5]


def photo():
    return write_raster("photo.tif", position_image(*SIZE).astype("float32"))


def model_at(position=POSITION, angles=ANGLES):
    return CameraModel(known_orientation(CAMERA, position, angles, UTM))


def exact(ground, position=POSITION, angles=ANGLES):
    return in_pixels(imaged(ground, position, angles), SIZE, 0.5)


def sampled(path):
    return read(path).filled(np.nan).reshape(2, -1).T


def assert_samples(path, expected, size=SIZE):
    """Within 0.1 pixel wherever the image is, and nothing where it is not."""
    found, margin = sampled(path), np.minimum(expected, size - expected).min(axis=1)
    assert (margin > 2).mean() > 0.2
    assert np.hypot(*(found - expected)[margin > 2].T).max() < 0.1
    assert np.isnan(found[~(margin > -0.1)]).all()


@pytest.mark.parametrize(("position", "angles"), [(POSITION, ANGLES), ([*ORIGIN, 420], (25, 10, -100))])
def test_every_pixel_is_projected_over_the_relief(position, angles):
    """The second camera is barely above the hills, where position is far from linear in height."""
    model = model_at(position, angles).on(write_dem("dem.tif", hills()))
    res = 5 if angles == ANGLES else 0.9
    georef.warp(photo(), "out.tif", model, "nearest", res=2 * res)
    expected = exact(on_dem(hills(), centres("out.tif")), position, angles)
    assert np.nanmax(np.abs(sampled("out.tif") - expected)) < 0.6
    pixel = grid(*SIZE, 20)
    assert exact(on_dem(hills(), model.to_ground(pixel)), position, angles) == pytest.approx(pixel, abs=1e-3)
    model.save("model.json")
    # Enlarged, since only an unstretched bilinear kernel returns the very position that it sampled.
    for name, size in (("a.tif", 256), ("b.tif", None)):
        georef.warp(
            "photo.tif", name, georef.load_model("model.json"), "bilinear", res=res / 2, tile_size=size
        )
    assert_samples("a.tif", exact(on_dem(hills(), centres("a.tif")), position, angles))
    np.testing.assert_array_equal(sampled("a.tif"), sampled("b.tif"))


def test_a_ray_stops_at_the_first_hill():
    wall = np.zeros((120, 120), "float32")
    wall[40:42] = 300
    model = model_at([*ORIGIN, 400], (60, 0, 0)).on(write_dem("dem.tif", wall))
    assert 350 < model.to_ground([200, 150])[0, 1] - ORIGIN[1] < 370  # and not 693, on the plain behind


def test_a_dem_in_degrees_and_feet_and_an_output_in_a_third_crs():
    transform = Affine(3e-4, 0, 32.982, 0, -2e-4, 45.1655)
    write_raster("dem.tif", hills() / 0.3048, crs="EPSG:4326+8228", transform=transform)
    georef.warp(photo(), "out.tif", model_at().on("dem.tif"), "bilinear", crs=3857, res=4)
    mercator = centres("out.tif").T
    lonlat = np.transpose(Transformer.from_crs(3857, 4326, always_xy=True).transform(*mercator))
    cols, rows = ((lonlat - [32.982, 45.1655]) / [3e-4, -2e-4]).T
    heights = map_coordinates(hills(), [rows - 0.5, cols - 0.5], float, order=1)
    assert_samples(
        "out.tif", exact(np.column_stack([*Transformer.from_crs(3857, UTM).transform(*mercator), heights]))
    )


def exterior(
    text="filename,x,y,z,omega,phi,kappa\nother,0,0,9,0,0,0\nC:\\flight\\PHOTO.TIF,500000,5000000,{z},4,-3,30",
    z=1200,
):
    Path("eo.csv").write_text(text.format(z=z))
    return [
        "warp",
        photo(),
        "out.tif",
        "--exterior",
        "eo.csv",
        "--points-crs",
        UTM,
        *LENS,
        "--resampling",
        "bilinear",
        "--res",
        3,
    ]


def test_level_ground_and_the_forms_of_a_table():
    run_json(*exterior(), "--height", 150)
    assert_samples("out.tif", exact(np.pad(centres("out.tif"), ((0, 0), (0, 1)), constant_values=150)))
    Path("eo.prj").write_text(UTM)
    for text in (
        "photo 500000 5000000 1200 3.6 -2.7 27",
        "Photo;X0;Y0;Z0;ω (gon);φ (gon);κ (gon)\nphoto;500000;5000000;1200;4,0;-3;30",
    ):
        Path("eo.csv").write_text(text, encoding="utf-8")
        found = read_orientation("eo.csv", "photo.tif", CAMERA)
        assert [*found.position, *found.angles_deg, found.crs.to_epsg()] == pytest.approx(
            [*POSITION, 3.6, -2.7, 27, 32636]
        )


def test_voids_become_no_data_with_a_warning():
    heights = hills()
    heights[55:60, 62:70] = heights[:, :40] = -9999
    record = run_json(
        *exterior(), "--dem", write_dem("dem.tif", heights, nodata=-9999), "--footprint", "a.json"
    )
    assert "voids" in record["warnings"][0]
    ground = on_dem(np.where(heights < 0, np.nan, heights), centres("out.tif"))
    assert_samples("out.tif", exact(ground))
    run_json(*exterior(), "--dem", "dem.tif", "--dem-voids-sea", "--overwrite")
    ground = on_dem(np.where(heights < 0, np.nan, heights), centres("out.tif"))
    assert_samples("out.tif", exact(np.nan_to_num(ground)))


def test_a_reduction_over_relief_is_filtered():
    stripes = np.tile(np.array([0, 100], "float32"), (2, 300, 200))
    model = model_at().on(write_dem("dem.tif", hills()))
    georef.warp(write_raster("in.tif", stripes), "out.tif", model, "bilinear", res=14)
    assert np.nanpercentile(np.abs(sampled("out.tif") - 50), 95) < 5


def test_the_same_dem_option_serves_an_orbit_and_leaves_voids_empty():
    (image,) = write_safe("a.SAFE", 300, 200, 100.0)
    orbit_model("a.SAFE").save("model.json")
    heights = np.kron(hills(40), np.ones((2, 3), "float32")) * 3
    heights[40:44, 40:46] = np.nan
    write_raster("dem.tif", heights, crs=4326, transform=Affine(0.005, 0, 13.2, 0, -0.005, 0.3))
    write_raster(image, position_image(300, 200).astype("float32"))
    options = ["--dem", "dem.tif", "--dem-ellipsoidal", "--resampling", "bilinear", "--res", 0.0007]
    assert (
        "voids" in run_json("warp", image, "out.tif", "--model-file", "model.json", *options)["warnings"][-1]
    )
    cols, rows = ((centres("out.tif") - [13.2, 0.3]) / [0.005, -0.005] - 0.5).T
    expected = orbit_model("a.SAFE").to_pixel(
        centres("out.tif"), map_coordinates(heights, [rows, cols], float, order=1)
    )
    assert_samples("out.tif", expected, (300, 200))


@pytest.mark.parametrize(
    ("z", "more", "words"),
    [
        (1200, ["--dem", "far.tif"], "misses the scene"),
        (150, ["--dem", "dem.tif"], "below the ground"),
        (150, ["--height", 200], "below the ground"),
        (1200, [], "give --dem"),
        (1200, ["--height", 0, "--photo", "third"], "no row for third"),
        (1200, ["--height", 0, "--angle-unit", "rad"], "misses the frame"),
        (1200, ["--dem", "dem.tif", "--overwrite", "--footprint", "dem.tif"], "input"),
    ],
)
def test_refusals(z, more, words):
    write_dem("dem.tif", hills())
    write_dem("far.tif", hills(), crs="EPSG:32635")
    command = exterior("filename,x,y,z,omega,phi,kappa\nphoto,500000,5000000,{z},3.1,0,30", z)
    result = run(*command, *more)
    assert result.exit_code == 1
    assert words in result.stderr
    assert not Path("out.tif").exists()


def test_from_points_to_orthophoto_report_assessment_and_location():
    random = np.random.default_rng(0)
    ground = on_dem(hills(), ORIGIN + random.uniform(-330, 330, (40, 2)))
    pixel = exact(ground) + random.normal(0, 0.3, (40, 2))
    write_table("points.csv", "id,col,row,x,y,z", pixel[:20], ground[:20])
    write_table("check.csv", "id,col,row,x,y", pixel[20:], ground[20:, :2])
    given = [*LENS, "--points-crs", UTM]
    run_json("resect", "points.csv", "--image", photo(), *given, "--save-model", "bare.json")
    assert "give --dem" in run("warp", "photo.tif", "out.tif", "--model-file", "bare.json").stderr
    assert "no DEM" in run_json("locate", "bare.json", "--pixel", 9, 9)["warnings"][0]
    given += ["--dem", write_dem("dem.tif", hills()), "--save-model", "model.json", "--check", "check.csv"]
    record = run_json(
        "warp",
        "photo.tif",
        "out.tif",
        "--points",
        "points.csv",
        *given,
        "--report",
        "a.json",
        "--resampling",
        "nearest",
    )
    report = json.loads(Path("a.json").read_text())
    found = report["orientation"]
    assert (np.abs(np.subtract(found["angles_deg"], ANGLES) / found["std_errors"]["angles_deg"]) < 3).all()
    assert report["rmse_m"] == pytest.approx(0.3 * 2**0.5 * 3.33, rel=0.35)  # pixels are 3.33 m
    assert record["orientation"]["checkpoints"]["rmse_m"] == report["rmse_m"]
    assert run_json("assess", "model.json", "--check", "check.csv")["rmse_m"] == pytest.approx(
        report["rmse_m"]
    )
    (place,) = run_json("locate", "model.json", "--pixel", *exact(ground)[0], "--crs", UTM)["locations"]
    assert np.hypot(*place["ground"] - ground[0, :2]) < place["error_m"] < 2 * 2.45 * 0.3 * 3.33
    Path("dem.tif").rename("moved.tif")
    run_json(
        "warp",
        "photo.tif",
        "again.tif",
        "--model-file",
        "model.json",
        "--dem",
        "moved.tif",
        "--resampling",
        "nearest",
    )
    assert (sampled("again.tif") != sampled("out.tif"))[~np.isnan(sampled("out.tif"))].mean() < 1e-3


def test_the_report_shows_the_orientation():
    run_json("resect", DATA / "resection_points.csv", "--focal-length", 152.34, "--report", "a.html")
    page = Path("a.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("6528.100 m", "± 0.009 m", "2.35757 gon", "is not detected"))


def test_a_camera_saved_in_format_1_still_opens():
    # 150 mm with pixels of 0.5 mm, 1000 m above level ground and turned by κ = 90°: up in the image is west.
    assert georef.load_model(DATA / "models-v1" / "camera.json").to_ground([200, 0])[0] == pytest.approx(
        ORIGIN - [500, 0]
    )


def test_real_orthophotos_agree_in_their_overlap(shared):
    folder = shared / "real" / "aerial-ngi"
    options = [
        "--exterior",
        folder / "ngi_xyz_opk.csv",
        "--focal-length",
        120,
        "--sensor-size",
        92.16,
        165.888,
    ]
    options += ["--res", 5, "--bounds", -56900, -3730400, -55900, -3724400]

    def shift(*surface):
        """In pixels, and the height of the peak of the phase correlation."""
        spectra = []
        for number in (182, 184):
            run_json(
                "warp",
                folder / f"3324c_2015_1004_05_0{number}_RGB.tif",
                "out.tif",
                *options,
                *surface,
                "--overwrite",
            )
            grey = read("out.tif").mean(axis=0)
            spectra.append(
                np.fft.fft2((grey - grey.mean()).filled(0) * np.outer(*map(np.hanning, grey.shape)))
            )
        cross, steps = spectra[0] * spectra[1].conj(), np.linspace(-3, 3, 301)
        down, across = (np.exp(2j * np.pi * np.outer(steps, np.fft.fftfreq(side))) for side in cross.shape)
        peaks = np.abs(down @ (cross / np.abs(cross)) @ across.T) / cross.size
        return np.hypot(*steps[list(np.unravel_index(peaks.argmax(), peaks.shape))]), peaks.max()

    distance, peak = shift("--dem", folder / "dem.tif")
    assert distance < 0.25
    assert peak > 5 * shift("--height", 400)[1]
