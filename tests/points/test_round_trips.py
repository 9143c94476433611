"""Writing and reading back; damaged files; limits."""

import contextlib
import json
import random
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import CRS, Transformer

from georef import ControlPoints, GeorefError, GeorefWarning, read_points, write_points
from georef.geodesy.crs.base import same_crs
from georef.points.core.image import ImageFrame
from georef.points.io.files import is_points_text, read_points_file
from georef.points.io.registry import POINT_FORMATS
from tests.support import UTM, read, scattered, write_raster

WRITTEN = {each.name: f"out{each.suffixes[0]}" for each in POINT_FORMATS if each.writable}
KEPT = {
    "csv": "ids heights accuracies enabled roles",
    "geojson": "ids heights accuracies enabled roles",
    "qgis": "enabled",
    "iiif": "",
    "ozi": "enabled",
    "mapinfo": "ids",
    "gdal-aux": "ids heights",
    "gdal-vrt": "ids heights",
    "envi": "heights",
    "arcgis": "",
}
names = st.text(
    st.characters(categories=["L", "N", "P", "S"]) | st.sampled_from("'\"<&(,"), min_size=1, max_size=5
)
pixels = st.just(0.0) | st.floats(1e-6, 1e5)
rows = st.tuples(
    names, pixels, pixels, st.floats(3e5, 8e5), st.floats(0, 9e6), st.floats(1, 9e3), st.booleans()
)


@pytest.mark.parametrize("format", KEPT)
@settings(max_examples=10)
@given(st.lists(rows, min_size=1, max_size=4, unique_by=lambda row: row[0]))
def test_nothing_is_lost_that_the_format_can_hold(format, rows):
    ids, col, row, x, y, z, flags = zip(*rows, strict=True)
    roles = ["check" if flag else "control" for flag in flags]
    more = {"ids": ids, "heights": z, "accuracies": z, "enabled": flags, "roles": roles}
    ground, crs = (np.c_[x, y] / 1e5, 4326) if format == "iiif" else (np.c_[x, y], UTM)
    points = ControlPoints(
        np.c_[col, row], ground, crs, **{name: more[name] for name in KEPT[format].split()}
    )
    written = write_points(points, WRITTEN[format], overwrite=True)
    again = read_points_file(WRITTEN[format], crs=crs if format == "arcgis" else None)
    assert again.format.name == format
    assert len(written.lost) == (format == "arcgis")  # its CRS
    assert same_crs(again.points.crs, points.crs)
    np.testing.assert_equal(vars(again.points) | {"crs": None}, vars(points) | {"crs": None})


@pytest.mark.parametrize("format", KEPT)
def test_losses_are_named_and_no_point_joins_the_fit(format):
    more = {"heights": [1, 2, 3, 4], "accuracies": [1] * 4, "enabled": [1, 1, 0, 1]}
    points = scattered(4, ids="abcd", roles=["control", "control", "control", "check"], **more)
    lost = " ".join(write_points(points, WRITTEN[format]).lost)
    for name, word in {
        "ids": "ids",
        "heights": "heights",
        "accuracies": "accuracies",
        "roles": "checkpoint",
    }.items():
        assert (word in lost) == (name not in KEPT[format])
    again = read_points(WRITTEN[format])
    np.testing.assert_equal(again.pixel[again.is_control], points.pixel[:2])


@pytest.mark.parametrize("name", ["out.map", "out.tab", "out.pts", "out.geojson"])
@pytest.mark.parametrize(
    ("crs", "place"),
    [
        (4284, (37.6, 55.7)),
        (32719, (-70.6, -33.4)),
        (3857, (10, 50)),
        (2263, (-74, 40.7)),  # feet
        (27572, (2, 47)),  # from Paris, in grads
        (3413, (-45, 80)),  # which none of the older formats has
        ("+proj=tmerc +lon_0=31 +x_0=1000 +ellps=krass +towgs84=25,-141,-79", (31, 50)),
    ],
)
def test_points_stay_in_place_in_any_crs(name, crs, place):
    there = np.add(place, [[0, 0], [0.01, 0], [0, 0.01]])
    ground = np.transpose(Transformer.from_crs(4326, crs, always_xy=True).transform(*there.T))
    written = write_points(ControlPoints([[0, 9], [9, 9], [0, 0]], ground, crs), name)
    again = read_points(name)
    back = Transformer.from_crs(again.crs, CRS(crs), always_xy=True).transform(*again.ground.T)
    assert np.transpose(back) == pytest.approx(ground, rel=0, abs=1e-9 if crs == 4284 else 0.01)
    assert written.lost or again.ground == pytest.approx(ground, rel=0, abs=1e-6)


@pytest.mark.parametrize("name", ["out.map", "out.json"])
def test_formats_of_the_earth_need_a_crs(name):
    with pytest.raises(GeorefError, match="crs="):
        write_points(scattered(3).replace(crs=None), name)
    assert not Path(name).exists()


def test_a_model_that_georef_lacks_leaves_the_points_readable():
    write_points(scattered(3), "a.geojson")
    document = json.loads(Path("a.geojson").read_text())
    for stored, model in (("kriging", "kriging"), (["tps"], None)):
        Path("a.geojson").write_text(json.dumps(document | {"georef": {"model": stored}}))
        found = read_points_file("a.geojson")
        assert (len(found.points), found.model) == (3, model)


def test_a_vrt_shows_its_image_and_moves_with_it():
    Path("old").mkdir()
    data = np.arange(12, dtype="int16").reshape(3, 4)
    write_points(scattered(3), "old/a.vrt", image=write_raster("old/a.tif", data, nodata=5))
    Path("old").rename("new")
    assert read("new/a.vrt")[0].tolist() == np.ma.masked_equal(data, 5).tolist()
    assert not is_points_text("new/a.vrt")


def test_replacing_a_side_car_keeps_what_else_it_says():
    write_raster("a.png", np.ones((3, 4), "uint8"), driver="PNG")
    Path("a.png.aux.xml").write_text(
        '<PAMDataset><Metadata><MDI key="year">1954</MDI></Metadata></PAMDataset>'
    )
    write_points(scattered(3), "a.png.aux.xml", overwrite=True)
    with rasterio.open("a.png") as dataset:
        assert (dataset.tags()["year"], len(dataset.gcps[0])) == ("1954", 3)


JUNK = [
    b"",
    b"\x00",
    b"\xff",
    b"-",
    b",",
    b'"',
    b"\n",
    b"1e999",
    b"9" * 30,
    b"nan",
    b"null",
    b"[]",
    b"<",
    b"(",
    b" ",
]
ONLY_READ = {
    "out.gcp": '1,2,30,40,"a",0.1\n5,6,70,80,"b",0.2\n',
    "out.sh": "gdal_translate -a_srs EPSG:4326 -gcp 1 2 30 40 -gcp 5 6 70 80 9 a.tif\ngdalwarp -order 1",
    "warper.csv": "mapid,x,y,lon,lat\n1,1,2,30,40\n1,5,6,70,80\n",
    "esri.xml": "<GeodataXform><SourceGCPs><Double>1</Double><Double>-2</Double></SourceGCPs>"
    "<TargetGCPs><Double>3</Double><Double>4</Double></TargetGCPs></GeodataXform>",
}


@pytest.mark.parametrize("name", [*WRITTEN.values(), *ONLY_READ])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(name):
    if name in ONLY_READ:
        Path(name).write_text(ONLY_READ[name])
    else:
        write_points(scattered(3, image=ImageFrame(1000, 1000)), name)
    whole, chance = Path(name).read_bytes(), random.Random(0)
    for _ in range(30):
        start = chance.randrange(len(whole))
        end = start + chance.choice([0, 1, 2, 9, 40, len(whole)])
        Path(name).write_bytes(whole[:start] + chance.choice(JUNK) + whole[end:])
        with contextlib.suppress(GeorefError):
            assert np.isfinite(read_points(name).ground).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 100_000, "100 levels"),
        ('{"a":' * 101 + "1" + "}" * 101, "100 levels"),
        ("<PAMDataset>" + "<a>" * 100_000, "100 levels"),
        ("<VRTDataset>" + "<a>" * 100 + "</a>" * 100 + "<b/></VRTDataset>", "100 levels"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><PAMDataset>&b;</PAMDataset>', "entities"),
        ("1\n" * 1_002_000, "limit of 1,000,000 points"),
        ("#CRS: " + '{"a":' * 5000 + "\nmapX,mapY,pixelX,pixelY\n1,2,3,-4\n", "too long"),
    ],
    ids=range(7),
)
def test_limits(text, message):
    Path("big").write_text(text)
    with pytest.raises(GeorefError, match=message):
        read_points("big")


def test_no_url_in_a_file_is_opened():
    requests = []

    class Listener(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Listener) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a.tif"
        Path("warped.vrt").write_text(
            '<VRTDataset rasterXSize="9" rasterYSize="9" subClass="VRTWarpedDataset"><GCPList><GCP Pixel="1" '
            f'Line="2" X="3" Y="4"/></GCPList><GDALWarpOptions><SourceDataset>/vsicurl/{url}</SourceDataset>'
            "</GDALWarpOptions></VRTDataset>"
        )
        assert read_points("warped.vrt").ground.tolist() == [[3, 4]]
        assert is_points_text("warped.vrt")  # so that no report tries to show it
        feature = {"properties": {"resourceCoords": [1, 2]}, "geometry": {"coordinates": [3, 4]}}
        page = {"@context": url, "type": "Annotation", "target": url, "body": {"features": [feature]}}
        Path("page.json").write_text(json.dumps(page))
        with pytest.warns(GeorefWarning, match="shows no image"):
            write_points(read_points_file("page.json"), "page.vrt")
        for text in (
            f"<GDAL_WMTS><GetCapabilitiesUrl>{url}</GetCapabilitiesUrl></GDAL_WMTS>",
            f'<!DOCTYPE a SYSTEM "{url}"><PAMDataset/>',
            f"# crs: +proj=longlat +ellps=krass +nadgrids={url}\ncol,row,x,y\n1,2,3,4\n",
            json.dumps({"crs": {"type": "link", "properties": {"href": url}}, "features": [feature]}),
        ):
            Path("other").write_text(text)
            with pytest.raises(GeorefError):
                read_points("other")
        server.shutdown()
    assert requests == []
