"""A model without a DEM says for which height it holds."""

import re

import numpy as np
import pytest
from affine import Affine

from tests.radar.products import EQUATOR, equator_longitude, write_safe
from tests.radar.seas import SIZE, write_scene
from tests.support import run_json, write_raster

ALONE = ("--no-shoreline", "--no-objects", "--save-model", "m.json")


def product(highest):
    (image,) = write_safe("s.SAFE", 60, 40, 100)
    write_raster(image, np.full((40, 60), 90, "uint16"))
    (annotation,) = image.parents[1].glob("annotation/*.xml")
    points = "".join(
        f"<geolocationGridPoint><line>0</line><height>{height}</height></geolocationGridPoint>"
        for height in (0, highest)
    )
    grid = f"<geolocationGrid><geolocationGridPointList>{points}</geolocationGridPointList></geolocationGrid>"
    annotation.write_text(annotation.read_text().replace("</product>", f"{grid}</product>"))
    return "s.SAFE"


def about_dem(*arguments):
    return [each for each in run_json(*arguments)["warnings"] if "--dem" in each]


def test_high_ground_in_the_tie_grid_is_told_with_its_shift():
    (told,) = about_dem("radar", product(2000), *ALONE)
    shift = EQUATOR * np.radians(equator_longitude(30, 100, 2000) - equator_longitude(30, 100, 0))
    assert float(re.search(r"([\d.]+) km", told)[1]) == pytest.approx(shift / 1000, abs=0.1)
    assert about_dem("warp", "s.SAFE", "out.tif", "--model-file", "m.json") == [told]


@pytest.mark.parametrize(
    ("highest", "surface", "level"),
    [(30, [], "at sea level only"), (2000, ["--height", 400], "at 400 m above the ellipsoid only")],
)
def test_locate_names_the_level_of_a_model_and_of_its_raster(highest, surface, level):
    assert about_dem("radar", product(highest), "out.tif", *surface, *ALONE) == []
    for source in ("m.json", "out.tif"):
        (told,) = about_dem("locate", source, "--pixel", 20, 20)
        assert level in told


def test_over_a_dem_nothing_is_said_of_a_level():
    heights = np.full((20, 20), 2000, "float32")
    write_raster("dem.tif", heights, crs="EPSG:4326", transform=Affine(0.2, 0, 11, 0, -0.2, 2))
    assert about_dem("radar", product(2000), "out.tif", "--dem", "dem.tif", *ALONE) == []
    for source in ("m.json", "out.tif"):
        assert about_dem("locate", source, "--pixel", 20, 20) == []


def test_a_model_from_tie_points_holds_at_sea_level_too():
    write_scene(np.full((SIZE, SIZE), 90, np.uint16))
    run_json("radar", "scene.tif", *ALONE)
    assert "at sea level only" in about_dem("locate", "m.json", "--pixel", 20, 20)[0]
