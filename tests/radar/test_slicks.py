import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from pypdf import PdfReader
from pyproj import Transformer

from georef import GeorefError
from georef.radar import measure
from tests.radar.seas import ISLANDS, amplitude, true_lonlat, write_land, write_objects, write_scene
from tests.support import run, run_json

ARC = 5000 * np.column_stack([np.cos(np.linspace(0, np.pi, 90)), np.sin(np.linspace(0, np.pi, 90))])


@pytest.mark.parametrize(
    ("shapes", "length"),
    [
        ([shapely.box(0, 0, 9160, 500)], 9160),
        ([shapely.affinity.rotate(shapely.box(0, 0, 4000, 1000), 33)], 4000),
        ([shapely.LineString(ARC).buffer(200, cap_style="flat")], 5000 * np.pi),
        ([shapely.affinity.scale(shapely.Point(0, 0).buffer(1, 64), 6000, 400)], 12_000),
        ([shapely.Point(0, 0).buffer(1000, 64)], 2000),
        ([shapely.Point(0, 0).buffer(2000, 64).exterior.buffer(150)], 4000 * np.pi),
        ([shapely.box(0, 0, 3000, 200), shapely.box(4000, 0, 6000, 200)], 5000),
    ],
)
@pytest.mark.parametrize("longitude", [31, 179.98])
def test_area_and_length_of_known_shapes(shapes, length, longitude):
    back = Transformer.from_crs(f"+proj=laea +lat_0=60 +lon_0={longitude} +datum=WGS84", 4326, always_xy=True)
    write_land(shapes, to_lonlat=lambda plane: np.column_stack(back.transform(*plane.T)))
    slick = measure(None, outline="land.geojson").slick
    assert slick.area_km2 == pytest.approx(shapely.area(shapes).sum() / 1e6, rel=1e-4)
    assert slick.length_km == pytest.approx(length / 1000, rel=0.03)


def test_the_published_oil_mass():
    write_land([shapely.box(100, 100, 191.6, 105)])  # 4.58 km²
    assert run_json("measure", "--outline", "land.geojson")["mass_t"] == pytest.approx(1.65, abs=0.005)
    assert run_json("measure", "--outline", "land.geojson", "--thickness", 1, "--density", 0.9)[
        "mass_t"
    ] == pytest.approx(4.12, abs=0.01)


SLICK = shapely.LineString([(250, 250), (300, 290), (310, 340)]).buffer(4)


@pytest.fixture
def scene():
    targets = [(243, 244, 300), (280, 320, 300), (284, 320, 100), (160, 175, 900), (560, 560, 300)]
    data = amplitude(ISLANDS, targets) * (amplitude([SLICK], contrast=0.15) / np.maximum(amplitude(), 1))
    write_land(ISLANDS)
    write_objects([(280, 320)])
    return write_scene(data.astype("uint16"), (0, 0))


@pytest.mark.parametrize("seed", [("--seed-pixel", 300, 290), ("--seed", *true_lonlat([[275, 270]])[0])])
def test_from_a_point_in_the_dark_patch_to_the_ships(scene, seed):
    outputs = (
        "--map",
        "map.png",
        "--map",
        "map.pdf",
        "--report",
        "r.geojson",
        "--report",
        "r.html",
        "--report",
        "r.csv",
    )
    record = run_json(
        "measure",
        scene,
        *seed,
        "--objects",
        "objects.csv",
        "--shoreline",
        "land.geojson",
        "--sensor",
        "Січ-$2$",
        *outputs,
    )
    assert record["area_km2"] == pytest.approx(SLICK.area / 100, rel=0.08)
    assert record["length_km"] == pytest.approx((np.hypot(50, 40) + np.hypot(10, 50) + 8) / 10, rel=0.04)
    assert [(each["kind"], each["name"]) for each in record["targets"]] == [
        ("ship", ""),
        ("ship", ""),
        ("known object", "Object 0"),
    ]
    nearest = record["targets"][0]
    assert [nearest["longitude"], nearest["latitude"]] == pytest.approx(
        true_lonlat([[243, 244]])[0], abs=2e-4
    )
    assert nearest["distance_m"] == pytest.approx(100 * SLICK.distance(shapely.Point(243, 244)), abs=120)
    assert any("nothing shows that the image's position is right" in each for each in record["warnings"])
    assert len(json.loads(Path("r.geojson").read_text())["features"]) == 4
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")
    text = PdfReader("map.pdf").pages[0].extract_text()
    assert all(words in text for words in ("Positions: unchecked", "km", "Object 0"))


@pytest.mark.parametrize(("seed", "words"), [((100, 500), "no slick"), ((-5, 9), "outside the image")])
def test_a_seed_that_is_in_no_slick(scene, seed, words):
    with pytest.raises(GeorefError, match=words):
        measure(scene, seed_pixel=seed, shoreline=False)


def test_the_slick_is_found_without_a_seed(scene):
    reports = [word for kind in ("geojson", "csv", "html") for word in ("--report", f"r.{kind}")]
    record = run_json("slicks", scene, "--shoreline", "land.geojson", "--map", "map.png", *reports)
    (found,) = record["slicks"]
    assert found["area_km2"] == pytest.approx(SLICK.area / 100, rel=0.15)
    assert len(found["targets"]) == 3
    assert len(json.loads(Path("r.geojson").read_text())["features"]) == 4
    assert "1 candidate slick in" in run("slicks", scene, "--shoreline", "land.geojson").stdout


def test_a_map_needs_the_image():
    write_land([SLICK])
    assert "needs the radar image" in run("measure", "--outline", "land.geojson", "--map", "m.png").stderr


def test_a_ship_with_sidelobes_is_one_ship_and_does_not_cut_its_slick():
    trail = shapely.LineString([(150, 300), (450, 300)]).buffer(3)
    rows, cols = np.indices((600, 600)) + 0.5
    ship = 3000 * (np.sinc((cols - 300.2) / 1.3) * np.sinc((rows - 300.4) / 1.3)) ** 2
    data = np.hypot(amplitude([trail], contrast=0.15), 200 * np.sqrt(ship))
    slick = measure(write_scene(data.astype("uint16"), (0, 0)), seed_pixel=(200, 300), shoreline=False).slick
    assert (slick.area_km2, slick.length_km) == pytest.approx((trail.area / 100, 30.6), rel=0.1)
    assert [target.pixel for target in slick.targets] == [pytest.approx((300.2, 300.4), abs=0.2)]


def test_a_seed_in_the_middle_of_a_very_large_slick():
    data = amplitude([shapely.Point(300, 300).buffer(170)], contrast=0.15)
    slick = measure(write_scene(data, (0, 0)), seed_pixel=(300, 300), shoreline=False).slick
    assert slick.area_km2 == pytest.approx(np.pi * 17**2, rel=0.02)


def test_an_object_that_placed_the_scene_is_no_ship_without_its_database(scene):
    with rasterio.open(scene, "r+") as dataset:
        dataset.update_tags(GEOREF_CONTROL_OBJECTS="{},{}".format(*true_lonlat([[280, 320]])[0]))
    targets = measure(scene, seed_pixel=(300, 290), shoreline="land.geojson").slick.targets
    assert [target.kind for target in targets] == ["ship", "ship", "known object"]


def test_a_part_of_the_outline_that_cannot_be_read_is_not_dropped_silently():
    write_land([SLICK, shapely.box(0, 0, 9, 9)])
    record = json.loads(Path("land.geojson").read_text())
    record["features"][1]["geometry"]["coordinates"][0][1][0] = None
    Path("land.geojson").write_text(json.dumps(record))
    assert "check the file" in run_json("measure", "--outline", "land.geojson")["warnings"][0]
