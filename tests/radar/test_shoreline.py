import importlib.util
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import shapely
from pyproj import Transformer
from scipy.ndimage import map_coordinates

import georef
from georef import GeorefError
from georef.radar import georeference
from tests.radar.seas import (
    ISLANDS,
    REAL,
    SIZE,
    amplitude,
    island,
    pixel_errors,
    real_scene,
    thrown,
    true_lonlat,
    write_land,
    write_scene,
)
from tests.support import UTM, grid, read

THROWS = [(14_000, 0.4, 1.004), (-9000 + 10_000j, -0.8, 0.992), (-3000j, 0, 1)]
COAST = shapely.get_coordinates(ISLANDS)


@pytest.mark.parametrize("name", ["greece", "aleutians", "seychelles", "arctic"])
@pytest.mark.parametrize("throw", THROWS)
def test_real_coasts_are_found(shared, name, throw):
    image, land, coast, pixel = real_scene(shared, name)
    result = georeference(thrown(image, *throw), shoreline=land)
    if name == "arctic" and result.stages[1].status == "rejected":
        assert result.model.order == 0
    else:
        assert result.stages[1].status == "applied"
        assert np.median(np.hypot(*(result.model.to_pixel(coast) - pixel).T)) < 0.8


@pytest.mark.parametrize("polarisation", ["vv", "vh"])
def test_kerala_moves_across_the_shore_and_not_along_it(shared, polarisation):
    image, land, coast, pixel = real_scene(shared, "kerala")
    result = georeference(image.with_name(f"iw-{polarisation}.tiff"), shoreline=land)
    along = np.linalg.svd(pixel - pixel.mean(axis=0))[2][0]
    moved = np.median(result.model.to_pixel(coast) - result.stages[0].model.to_pixel(coast), axis=0)
    across = np.array([along[1], -along[0]]) * np.sign(along[1])
    assert moved @ across > 2
    # Stepping out to sea from the corrected coast, brightness is half way down within half a pixel.
    steps = np.linspace(-3, 3, 61)
    places = result.model.to_pixel(coast)[:, None] + steps[:, None] * across - 0.5
    values = map_coordinates(read(image)[0].data.astype(float), places.T[::-1], order=1, mode="nearest")
    profile = np.median(values, axis=1)
    assert abs(steps[np.argmax(profile[10:] < (profile.max() + profile[-1]) / 2) + 10]) <= 0.5
    assert abs(moved @ along) < 2


@pytest.mark.parametrize("name", list(REAL)[:4])
@pytest.mark.parametrize("other", list(REAL)[:4])
def test_a_real_shoreline_from_elsewhere_is_never_applied(shared, name, other):
    image = real_scene(shared, name)[0]
    foreign_image, land, _, _ = real_scene(shared, other)
    here, there = (
        georef.fit(georef.read_points(each), "poly2", fit_crs="local") for each in (image, foreign_image)
    )
    scale = np.divide(here.points.image.box[2:], there.points.image.box[2:])

    def carried(lonlat):  # upside down, so that a scene's own shoreline is foreign too
        return here.to_ground((there.to_pixel(lonlat) * [1, -1] + [0, there.points.image.height]) * scale)

    write_land(shapely.get_parts(shapely.from_geojson(land.read_text())), to_lonlat=carried)
    assert georeference(image, shoreline="land.geojson").stages[1].status == "rejected"


@pytest.mark.parametrize("contrast", [4, 0.3])
def test_either_side_may_be_the_brighter(contrast):
    result = georeference(write_scene(amplitude(ISLANDS, contrast=contrast)), shoreline=write_land(ISLANDS))
    assert np.median(pixel_errors(result.model, COAST)) < 0.2
    assert np.median(np.hypot(*(result.matches.pixel - result.model.to_pixel(result.matches.ground)).T)) < 0.3


def test_wind_that_outshines_only_some_land():
    data = np.where(np.arange(SIZE) < 300, amplitude(ISLANDS, contrast=0.3), amplitude(ISLANDS))
    result = georeference(write_scene(data), shoreline=write_land(ISLANDS))
    assert np.median(pixel_errors(result.model, COAST)) < 0.2


@pytest.mark.parametrize("seed", range(4))
def test_noise_open_sea_and_other_islands_are_rejected(seed):
    noise = np.random.default_rng(seed).integers(1, 999, (SIZE, SIZE), "uint16")
    others = [
        island(seed + 10 * k, shape.centroid.coords[0], np.sqrt(shape.area / np.pi))
        for k, shape in enumerate(ISLANDS, 1)
    ]
    for data in (noise, amplitude(seed=seed), amplitude(others)):
        result = georeference(write_scene(data), shoreline=write_land(ISLANDS))
        assert (result.stages[1].status, result.model.order, len(result.matches)) == ("rejected", 0, 0)


def test_twin_islands_are_not_guessed_between():
    twin = island(5, (250, 300), 35)
    data = amplitude([twin, shapely.affinity.translate(twin, 110, 0)])
    assert (
        "another position"
        in georeference(write_scene(data, (50, 0)), shoreline=write_land([twin])).stages[1].reason
    )


def test_a_straight_coast_constrains_only_across_itself():
    land = [shapely.box(300, -900, 1500, 1500)]
    result = georeference(write_scene(amplitude(land), (20.4, 30)), shoreline=write_land(land))
    assert result.model.to_pixel(true_lonlat([[300, 300]]))[0] == pytest.approx([300, 270], abs=0.5)
    assert "straight coast" in result.stages[1].reason
    assert result.model.predicted_error([300, 300])[0] > 30 * 100


def test_clipped_edges_are_no_coast():
    lonlat = shapely.transform(shapely.union_all(ISLANDS), true_lonlat)
    (west, south), (east, north) = np.sort(true_lonlat([[130, 150], [450, 420]]), axis=0)
    write_land(
        shapely.get_parts(shapely.clip_by_rect(lonlat, west, south, east, north)), to_lonlat=lambda same: same
    )
    result = georeference(write_scene(amplitude(ISLANDS)), shoreline="land.geojson")
    assert pixel_errors(result.model, result.matches.pixel).max() < 0.4
    assert (
        shapely.distance(shapely.union_all(ISLANDS).boundary, shapely.points(result.matches.pixel)).max() < 8
    )


def write_layer(path, shapes, kind="Polygon", **options):
    pyogrio.raw.write(path, shapely.to_wkb(shapes), [], [], geometry_type=kind, crs=UTM, **options)
    return path


@pytest.mark.parametrize("name", ["land.gpkg", "land.shp"])
def test_other_formats_and_crs(name):
    to_utm = Transformer.from_crs(4326, UTM, always_xy=True)
    shapes = shapely.transform(
        np.array(ISLANDS), lambda pixel: np.column_stack(to_utm.transform(*true_lonlat(pixel).T))
    )
    result = georeference(write_scene(amplitude(ISLANDS)), shoreline=write_layer(name, shapes), order=3)
    assert result.model.order == 3
    assert pixel_errors(result.model, grid(SIZE, SIZE)).max() < 1


def test_bad_shoreline_files():
    scene = write_scene(amplitude())
    Path("text.gpkg").write_text("not a map")
    write_layer("lines.gpkg", shapely.boundary(ISLANDS), "LineString")
    for layer in ("one", "two"):
        write_layer("both.gpkg", np.array(ISLANDS), layer=layer)
    faults = {
        "none.gpkg": "does not exist",
        "text.gpkg": "cannot read",
        "lines.gpkg": "no layer of polygons",
        "both.gpkg": "several layers",
    }
    for name, message in faults.items():
        with pytest.raises(GeorefError, match=message):
            georeference(scene, shoreline=name)
    assert georeference(scene, shoreline="both.gpkg|layername=two").stages[1].status == "skipped"


def test_without_any_shoreline_the_stage_says_how_to_get_one(monkeypatch):
    monkeypatch.setattr("georef.radar.reference.land.is_installed", lambda: False)
    stage = georeference(write_scene(amplitude())).stages[1]
    assert stage.status == "skipped"
    assert "[shoreline]" in stage.reason


@pytest.mark.skipif(
    not importlib.util.find_spec("roaring_landmask"), reason="the shoreline extra is not installed"
)
def test_the_world_shoreline_is_unpacked_once(shared, monkeypatch, tmp_path):
    monkeypatch.setenv("GEOREF_CACHE_DIR", str(tmp_path / "cache"))
    image, _, coast, pixel = real_scene(shared, "aleutians")
    for first in (True, False):
        notes = []
        model = georeference(thrown(image, 9000j), progress=notes.append).model
        assert any(step.note for step in notes) == first
        assert np.median(np.hypot(*(model.to_pixel(coast) - pixel).T)) < 0.8
