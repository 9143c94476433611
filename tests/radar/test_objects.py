import json
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import shapely
from scipy.spatial import KDTree

from georef import GeorefError
from georef.radar import georeference, read_objects
from georef.radar.matching.objects_stage import imaged_pixels
from georef.radar.scene.backscatter import read_backscatter
from georef.radar.scene.detection import at_full_resolution, detect_targets
from georef.radar.scene.scene import open_scene
from tests.radar import products
from tests.radar.seas import (
    ISLANDS,
    amplitude,
    island,
    pixel_errors,
    real_scene,
    thrown,
    true_lonlat,
    write_land,
    write_objects,
    write_scene,
)
from tests.radar.spills import orbit_scene
from tests.support import grid

PLATFORMS = (
    np.array(
        [
            [90, 480],
            [160, 400],
            [230, 530],
            [280, 300],
            [310, 90],
            [330, 200],
            [540, 250],
            [560, 540],
            [60, 330],
            [300, 440],
        ]
    )
    + 0.37
)


def lit(pixel, gain=200):
    return [(col, row, gain) for col, row in pixel]


def ships(seed, count=60):
    return lit(np.random.default_rng(seed).uniform(8, 592, (count, 2)), 300)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("accuracy", ["5", ""])
def test_ships_tenders_and_dismantled_rigs_mislead_nothing(seed, accuracy):
    standing = PLATFORMS[2:]
    tenders = lit(standing[:3] + [[1.4, 0.5], [0, -3], [4, 4]], 90) + lit(PLATFORMS[:1] + [3, 2])
    data = amplitude(targets=lit(standing) + tenders + ships(seed), seed=seed)
    result = georeference(
        write_scene(data, (95, -101.5)), shoreline=False, objects=write_objects(PLATFORMS, accuracy=accuracy)
    )
    assert result.stages[2].status == "applied"
    assert np.sqrt(np.mean(pixel_errors(result.model, standing) ** 2)) < 0.15
    assert {"object 0", "object 1"}.isdisjoint(np.array(result.matches.ids)[result.matches.enabled])


@pytest.mark.parametrize("seed", range(6))
def test_ships_alone_are_no_constellation(seed):
    data = amplitude(targets=ships(seed, 30 * (seed + 1)), seed=seed)
    assert (
        georeference(write_scene(data), shoreline=False, objects=write_objects(PLATFORMS)).stages[2].status
        == "rejected"
    )


def test_part_of_a_wind_farm_is_ambiguous_but_the_whole_is_not():
    farm = grid(70, 70, 8) + 250.3
    scene = write_scene(amplitude(targets=lit(farm)))
    assert (
        georeference(
            scene, shoreline=False, objects=write_objects(farm[[18, 19, 20, 26, 27, 28, 34, 35, 36]])
        )
        .stages[2]
        .status
        == "rejected"
    )
    assert (
        pixel_errors(georeference(scene, shoreline=False, objects=write_objects(farm)).model, farm).max()
        < 0.1
    )


def test_islets_count():
    islets = [island(seed, place, 3) for seed, place in enumerate(PLATFORMS[:6])]
    centres = shapely.get_coordinates(shapely.centroid(islets))
    result = georeference(
        write_scene(amplitude(islets, contrast=20)),
        shoreline=False,
        objects=write_objects(centres, ["islet"] * 6),
    )
    assert pixel_errors(result.model, centres).max() < 0.3


def test_a_misplaced_shoreline_does_not_outvote_the_platforms():
    land = write_land([shapely.affinity.translate(each, 1.2, -0.9) for each in ISLANDS])
    result = georeference(
        write_scene(amplitude(ISLANDS, lit(PLATFORMS))), shoreline=land, objects=write_objects(PLATFORMS)
    )
    shoreline, objects = result.stages[1:]
    assert shoreline.matches > 5 * objects.matches
    assert pixel_errors(shoreline.model, PLATFORMS).min() > 1
    assert pixel_errors(objects.model, PLATFORMS).max() < 0.1
    assert objects.error_m < shoreline.error_m / 3


def test_real_islets_place_a_scene_with_no_shoreline(shared):

    image, land, coast, pixel = real_scene(shared, "seychelles")
    parts = shapely.get_parts(shapely.from_geojson(land.read_text()))
    hectares = shapely.area(parts) * 111_000**2 / 1e4
    rows = [
        f"islet,{lat},{lon},50"
        for lon, lat in shapely.get_coordinates(shapely.centroid(parts[(hectares > 5) & (hectares < 250)]))
    ]
    Path("islets.csv").write_text("\n".join(["kind,lat,lon,accuracy_m", *rows]))
    result = georeference(thrown(image, 8000 - 7000j, 0.2), shoreline=False, objects="islets.csv")
    assert result.stages[2].status == "applied"
    assert np.median(np.hypot(*(result.model.to_pixel(coast) - pixel).T)) < 0.8


def test_databases_in_every_format_and_together():
    built_in = read_objects("builtin")
    assert (len(built_in), set(built_in.accuracies), built_in.kinds[-1]) == (13, {100}, "islet")
    point = {"type": "Point", "coordinates": [31.661, 45.67]}
    Path("own.geojson").write_text(
        json.dumps({"type": "Feature", "geometry": point, "properties": {"Name": "Вишка", "accuracy_m": 3}})
    )
    names = [np.array(["Far"], dtype=object)]
    pyogrio.raw.write(
        "own.gpkg",
        shapely.to_wkb([shapely.Point(500_000, 0)]),
        names,
        ["name"],
        geometry_type="Point",
        crs="EPSG:32636",
    )
    joined = read_objects("own.geojson", "own.gpkg", "builtin")
    assert (len(joined), len(set(joined.ids)), list(joined.names[:3])) == (
        14,
        14,
        ["Вишка", "Far", "Golitsyna-11"],
    )
    np.testing.assert_allclose([*joined.lonlat[1], *joined.accuracies[:2]], [33, 0, 3, np.nan], atol=1e-9)


def test_swapped_latitude_and_longitude():
    Path("swapped.csv").write_text(
        "lat,lon\n" + "\n".join(f"{lon},{lat}" for lon, lat in true_lonlat(PLATFORMS))
    )
    with pytest.raises(GeorefError, match="swapped"):
        georeference(write_scene(amplitude(), (0, 0)), shoreline=False, objects="swapped.csv")
    Path("swapped.csv").write_text("id,lat,lon\nA,120.5,30\n")
    with pytest.raises(GeorefError, match=r"object A .* swapped"):
        read_objects("swapped.csv")


def test_saturated_targets_keep_their_centres():
    data = np.minimum(amplitude(targets=lit(PLATFORMS, 20_000) + ships(0)) / 3, 255).astype("uint8")
    result = georeference(write_scene(data), shoreline=False, objects=write_objects(PLATFORMS))
    assert result.stages[2].matches == 10
    assert np.sqrt(np.mean(pixel_errors(result.model, PLATFORMS) ** 2)) < 0.15


def test_targets_of_one_pixel_are_not_taken_for_more_precise_than_that():
    places, data = np.floor(PLATFORMS) + np.random.default_rng(0).random((10, 2)), amplitude()
    data[tuple(places.astype(int).T[::-1])] = 3000
    result = georeference(write_scene(data), shoreline=False, objects=write_objects(places))
    assert result.matches.accuracies == pytest.approx(100 / np.sqrt(12), rel=0.1)


def test_a_table_of_100_000_objects_of_which_ten_are_in_the_image():
    others = np.random.default_rng(0).uniform(-3000, 3600, (100_000, 2))
    others = others[((others < -150) | (others > 750)).any(axis=1)]
    table = write_objects(np.vstack([others, PLATFORMS]))
    result = georeference(write_scene(amplitude(targets=lit(PLATFORMS))), shoreline=False, objects=table)
    assert pixel_errors(result.model, PLATFORMS).max() < 0.15


def test_a_tall_object_is_expected_nearer_the_radar():
    scene = orbit_scene(".")
    ((lon, lat),) = scene.model.to_ground([12_500, 8000])
    expected = []
    for height in (0, 100):
        Path("mast.csv").write_text(f"lon,lat,height_m\n{lon},{lat},{height}")
        expected.append(imaged_pixels(read_objects("mast.csv"), scene)[0][0])
    # The slant range falls by half the height times the cosine of the incidence, which is 36 to 42° here.
    slant_per_pixel = 10 * (products.RANGE_SLOPE + 2 * products.RANGE_CURVE * 125_000)
    assert expected[0] - expected[1] == pytest.approx(
        [50 * np.cos(np.radians(39)) / slant_per_pixel, 0], abs=0.3
    )


def test_targets_found_in_a_reduced_image_are_centred_at_full_resolution():
    scene = open_scene(write_scene(amplitude(targets=lit(PLATFORMS, 2000))))
    coarse = detect_targets(read_backscatter(scene, None).reduced(3), scene.pixel_metres)
    errors = [
        KDTree(each.position).query(PLATFORMS)[0] for each in (coarse, at_full_resolution(coarse, scene, 3))
    ]
    assert errors[1].max() < 0.05 < errors[0].max()
