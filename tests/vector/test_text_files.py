import json
from pathlib import Path

import pytest

from georef import GeorefError, GeorefWarning, warp_vectors
from tests.support import bowed
from tests.vector.test_warping import model_for, save, vertices

pytestmark = pytest.mark.filterwarnings("ignore:'crs' was not provided")
RING = [[1, 1], [9, 1], [9, 9], [1, 1]]


def carry(name, text, encoding="utf-8"):
    Path(name).write_text(text, encoding)
    return warp_vectors(name, "out.gpkg", model_for(), frame="pixels")


def collection(*changes):
    sound = {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [[RING]]}}
    return json.dumps({"type": "FeatureCollection", "features": [sound | each for each in ({}, *changes)]})


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.geojson", collection({"type": "Feature "}), "only 1 of its 2 features"),
        ("a.geojson", collection({"geometry": {"type": "Point", "coordinates": ["1", "2"]}}), "from 1: 2;"),
        (
            "a.geojson",
            collection({"geometry": {"type": "MultiPoint", "coordinates": [[1, 2], [3, None]]}}),
            "from 1: 2;",
        ),
        ("a.csv", 'n,WKT\n1,POINT (1 2)\n2,"POINT (1,5 2)"\n', "feature 2: no geometry"),
    ],
)
def test_what_gdal_drops_is_told(name, text, message):
    with pytest.warns(GeorefWarning, match=message):
        carry(name, text)


def test_a_feature_that_has_no_geometry_is_no_fault():
    assert carry("a.geojson", collection({"geometry": None})).layers[0].features == 2


def test_a_table_of_points():
    carry("a.csv", "name;Y;X\nМаяк;20,5;1 000\nb;4;3\n")
    assert vertices("out.gpkg") == pytest.approx(bowed([[1000, 20.5], [3, 4]]), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "text", "encoding", "message"),
    [
        ("a.csv", "x,y\n1,2\n3,?\n", "utf-8", "line 3: y is"),
        ("a.csv", "col,row,x,y\n1,2,3,4\n", "utf-8", "several pairs"),
        ("a.geojson", collection(), "utf-16", "in UTF-16.* save it as UTF-8"),
        (
            "a.kml",
            '<?xml version="1.0" encoding="windows-1251"?><kml>Маяк</kml>',
            "cp1251",
            "in windows-1251",
        ),
    ],
)
def test_refusals(name, text, encoding, message):
    with pytest.raises(GeorefError, match=message):
        carry(name, text, encoding)


def test_a_shapefile_that_is_cut_short():
    path = Path(save("a.shp", ["POINT (1 2)", "POINT (3 4)"], geometry_type="Point"))
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(GeorefError, match="truncated"):
        warp_vectors(path, "out.gpkg", model_for())
