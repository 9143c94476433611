"""The contract that every radar mission keeps. A new mission adds a sample product to `SAMPLES`."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio.shutil

import georef
from georef import GeorefError
from georef.jobs.batches.sources import find_sources
from georef.radar.missions.registry import MISSIONS, mission_of, open_product, raster_in
from georef.radar.scene.backscatter import read_backscatter
from georef.radar.scene.scene import open_scene
from tests.radar.products import equator_longitude, write_asar, write_safe
from tests.support import grid, write_raster

WIDTH, HEIGHT, METRES = 200, 100, 500.0
AMPLITUDE = np.full((HEIGHT, WIDTH), 30, "uint16")


def true_lonlat(pixel):
    return np.column_stack(
        [equator_longitude(pixel[:, 0], METRES, 0), (pixel[:, 1] - 0.5) * METRES / 110_600]
    )


def sentinel1_sample(folder):
    (image,) = write_safe(folder / "a.SAFE", WIDTH, HEIGHT, METRES)
    write_raster(image, AMPLITUDE)
    return folder / "a.SAFE"


def envisat_sample(folder):
    return write_asar(folder / "a.N1", AMPLITUDE, true_lonlat, granule=20)


def generic_sample(folder):
    pixel = grid(WIDTH, HEIGHT, 5)
    return write_raster(folder / "a_vv.tif", AMPLITUDE, georef.ControlPoints(pixel, true_lonlat(pixel), 4326))


# Each writes AMPLITUDE, in VV polarisation only and placed by `true_lonlat`, and returns the product's path.
SAMPLES = {"sentinel1": sentinel1_sample, "envisat": envisat_sample, "generic": generic_sample}


@pytest.fixture(params=MISSIONS, ids=lambda mission: mission.name)
def mission(request):
    return request.param


@pytest.fixture
def sample(mission, tmp_path):
    if mission.name not in SAMPLES:
        pytest.fail(f"the mission '{mission.name}' has no sample product; add one to SAMPLES in {__file__}")
    (tmp_path / "scenes").mkdir()
    return SAMPLES[mission.name](tmp_path / "scenes")


def test_every_mission_keeps_the_contract(mission, sample):
    assert mission_of(sample) is mission
    assert find_sources([sample.parent], "radar", Path("out"), ()) == [str(sample.resolve())]

    product = mission.open(sample, "vv", None)
    assert product.geometry is not None or len(product.read_tie_points()) >= 3
    assert Path(product.image) in map(Path, product.files)
    assert all(Path(file).exists() for file in product.files)
    assert Path(raster_in(sample)) == Path(product.image)
    assert bool(product.sensor) == (mission.name != "generic")

    scene, pixel = open_scene(sample), grid(WIDTH, HEIGHT, 3)
    assert (scene.width, scene.height) == (WIDTH, HEIGHT)
    assert scene.model.to_ground(pixel) == pytest.approx(true_lonlat(pixel), abs=0.01)
    assert read_backscatter(scene, None).intensity == pytest.approx(AMPLITUDE**2)

    with pytest.raises(GeorefError, match="HH"):
        mission.open(sample, "hh", None)
    with pytest.raises(GeorefError, match="orbit"):
        mission.open(sample, None, "no-orbit.EOF")
    with pytest.raises(GeorefError, match="missing"):
        mission.open(sample.with_stem("missing"), None, None)


def test_an_envisat_product_is_known_by_its_headers_under_any_name(tmp_path):
    rasterio.shutil.copy(envisat_sample(tmp_path), "copy.tif", driver="GTiff")
    for path in ("copy.tif", shutil.copy(tmp_path / "a.N1", "renamed.dat")):
        assert open_product(path, "vv").sensor == "ENVISAT ASAR"


TERRASAR = """<level1Product><productComponents><imageData><polLayer>HH</polLayer><file><location>
<path>IMAGEDATA</path><filename>IMAGE_HH.tif</filename></location></file></imageData></productComponents>
<productInfo><productVariantInfo><productVariant>MGD</productVariant></productVariantInfo><imageDataInfo>
<imageDataType>DETECTED</imageDataType><imageRaster><numberOfRows>100</numberOfRows>
<numberOfColumns>200</numberOfColumns></imageRaster></imageDataInfo></productInfo></level1Product>"""


def test_another_sensors_product_is_told_what_to_give_instead():
    main = Path("tsx/TSX1_SAR__MGD.xml")
    Path("tsx/ANNOTATION").mkdir(parents=True)
    Path("tsx/ANNOTATION/GEOREF.xml").write_text("<geoReference/>")
    main.write_text(TERRASAR)
    Path("other.xml").write_text("<other/>")
    Path("empty").mkdir()
    for source, advice in {
        "tsx": f"give its file {main.name} instead",
        shutil.make_archive("tsx", "zip", ".", "tsx"): f"unpack it and give tsx/{main.name} instead",
        main: "keep it in the product's folder with the image files",
        "other.xml": "for another sensor, give a detected",
        "empty": "for another sensor, give a detected",
    }.items():
        with pytest.raises(GeorefError, match=advice):
            open_scene(source)
    Path("tsx/IMAGEDATA").mkdir()
    write_raster("tsx/IMAGEDATA/IMAGE_HH.tif", AMPLITUDE)
    assert open_product(main).image == str(main)


def test_finding_scenes_loads_no_raster_or_projection_library(tmp_path):
    sentinel1_sample(tmp_path)
    script = (
        "import sys, pathlib; from georef.jobs.batches.sources import find_sources; "
        "find_sources(sys.argv[1:], 'radar', pathlib.Path('out'), ()); "
        "print({'rasterio', 'pyproj', 'scipy', 'shapely', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True).strip() == "set()"
