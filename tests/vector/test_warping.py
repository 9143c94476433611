import json
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import shapely
from affine import Affine
from pyogrio import list_layers, raw
from pyproj import Transformer

import georef
from georef import GeorefError, GeorefWarning
from georef.errors import Cancelled
from georef.points.core.image import ImageFrame
from georef.vector.warping import warp_vectors
from tests.support import UTM, bowed, grid, listing, run, run_json, scattered, turned, write_csv, write_raster

pytestmark = pytest.mark.filterwarnings("ignore:'crs' was not provided")
UP = np.array([1, -1])
NO_INDEX = {"SPATIAL_INDEX": "NO"}
SHAPES = [
    "POINT (100 200)",
    "POINT Z (100 200 7)",
    "LINESTRING Z (0 0 0, 0 1000 50, 0 1000 60)",
    "POLYGON ((10 10, 900 10, 900 900, 10 10), (600 100, 800 100, 800 300, 600 100))",
    "MULTIPOINT (1 2, 3 4)",
    "MULTIPOLYGON (((0 0, 9 0, 9 9, 0 0)), ((20 20, 990 20, 990 990, 20 20)))",
    "GEOMETRYCOLLECTION (POINT (5 5), MULTILINESTRING ((5 5, 5 900)))",
    "POLYGON EMPTY",
    None,
]


def model_for(truth=bowed, name="poly2", crs=UTM):
    pixel = grid(1000, 1000)
    return georef.fit(georef.ControlPoints(pixel, truth(pixel), crs, image=ImageFrame(1000, 1000)), name)


def save(path, shapes, change=lambda xy: xy * UP, crs=None, **options):
    geometries = shapely.from_wkt(np.array(shapes, dtype=object))
    for place, geometry in enumerate(geometries):
        geometries[place] = shapely.transform(
            geometry, lambda xyz: np.c_[change(xyz[:, :2]), xyz[:, 2:]], include_z=shapely.has_z(geometry)
        )
    options = {"geometry_type": "Unknown", "crs": crs, **options}
    raw.write(path, shapely.to_wkb(geometries), [np.arange(len(shapes))], ["n"], **options)
    return path


def load(path, layer=None):
    return shapely.from_wkb(raw.read(path, layer=layer)[2])


def vertices(path):
    return shapely.get_coordinates(load(path))


def test_every_kind_of_geometry_follows_the_true_course_there_and_back():
    model = model_for()
    assert warp_vectors(save("in.gpkg", SHAPES), "out.gpkg", model).frame == "qgis"
    warp_vectors("out.gpkg", "back.gpkg", model, to_image=True, frame="pixels")
    for text, out, back in zip(SHAPES[:-2], load("out.gpkg"), load("back.gpkg"), strict=False):
        source = shapely.from_wkt(text)
        assert (out.geom_type, out.has_z) == (back.geom_type, back.has_z) == (source.geom_type, source.has_z)
        truth = shapely.transform(shapely.segmentize(shapely.force_2d(source), 5), bowed)
        assert shapely.hausdorff_distance(out, truth) < 0.1 * 10  # pixels of 10 m
        assert shapely.hausdorff_distance(back, source) < 0.2
    line = shapely.get_coordinates(load("back.gpkg")[2], include_z=True)
    assert 8 < len(line) < 40
    assert line[:-1, 2] == pytest.approx(line[:-1, 1] / 20, abs=0.02)
    assert (load("out.gpkg")[-2].is_empty, load("out.gpkg")[-1]) == (True, None)


def test_a_straight_model_adds_no_vertex():
    layer = warp_vectors(save("in.gpkg", SHAPES), "out.gpkg", model_for(turned, "poly1")).layers[0]
    assert layer.vertices_written == layer.vertices_read == 26


def test_a_bend_that_misses_the_middle_is_found():
    def wave(pixel):
        return turned(pixel + np.outer((pixel[:, 0] - 500) ** 3 * 1e-7, [0, 1]))

    warp_vectors(save("in.gpkg", ["LINESTRING (0 500, 1000 500)"]), "out.gpkg", model_for(wave, "poly3"))
    truth = shapely.linestrings(wave(np.c_[np.arange(1001.0), np.full(1001, 500)]))
    assert shapely.hausdorff_distance(load("out.gpkg")[0], truth) < 1


@pytest.mark.parametrize("name", ["tps", "tin"])
def test_local_bends_are_followed(name):
    model, ends = (
        georef.fit(scattered(60, noise=3), name),
        np.random.default_rng(0).uniform(0, 1000, (8, 2, 2)),
    )
    warp_vectors(
        save("in.fgb", shapely.to_wkt(shapely.linestrings(ends), 12), layer_options=NO_INDEX),
        "out.fgb",
        model,
    )
    for (start, end), line in zip(ends, load("out.fgb"), strict=True):
        pixel = model.to_pixel(shapely.get_coordinates(shapely.segmentize(line, 10)))
        assert shapely.distance(shapely.points(pixel), shapely.linestrings([start, end])).max() < 0.1


def test_a_datum_shift_that_a_shapefile_loses_is_told():
    with pytest.warns(GeorefWarning, match="datum shift of its CRS"):
        warp_vectors(
            save("in.gpkg", SHAPES[:1]),
            "out.shp",
            model_for(),
            crs="+proj=tmerc +lon_0=33 +ellps=krass +towgs84=23,-140,-80",
        )


def test_attributes_keep_their_types_and_nulls():
    full = {"big": 2**53 + 1, "yes": True, "day": "2020-01-02", "at": "2020-01-02T03:04:05.250+02:00"}
    full |= {"clock": "10:11:12", "list": [1, 2], "tree": {"a": 1}, "Назва": "Маяк", "real": 0.1, "text": ""}
    point = {"type": "Point", "coordinates": [1, -2]}
    features = [
        {"type": "Feature", "properties": values, "geometry": point} for values in (full, dict.fromkeys(full))
    ]
    Path("in.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    warp_vectors("in.geojson", "out.geojson", model_for())
    written = json.loads(Path("out.geojson").read_text("utf-8"))["features"]
    assert [each["properties"] for each in written] == [full, dict.fromkeys(full)]
    lonlat = Transformer.from_crs(UTM, 4326, always_xy=True).transform(*bowed([[1, 2]])[0])
    assert written[0]["geometry"]["coordinates"] == pytest.approx(lonlat, abs=1e-9)
    with pytest.warns(GeorefWarning, match="type of the fields clock, list$"):
        warp_vectors("in.geojson", "out.gpkg", model_for())
    with closing(sqlite3.connect("out.gpkg")) as database:
        rows = database.execute('SELECT big, yes, day, "Назва" FROM "in"').fetchall()
    assert rows == [(2**53 + 1, 1, "2020-01-02", "Маяк"), (None,) * 4]


def test_layers_tables_and_feature_ids_of_a_geopackage():
    save("in.gpkg", SHAPES[:1] * 3, layer="wells", layer_options=NO_INDEX)
    raw.write(
        "in.gpkg", shapely.to_wkb([shapely.box(1, -9, 9, -1)]), [], [], layer="bare", geometry_type="Polygon"
    )
    raw.write("in.gpkg", None, [np.array([5])], ["code"], layer="codes")
    save("in.gpkg", [], layer="nothing")
    with closing(sqlite3.connect("in.gpkg")) as database, database:
        database.executescript(
            "DELETE FROM wells WHERE fid = 2; ALTER TABLE wells ADD photo BLOB; UPDATE wells SET "
            "photo = x'00ff'"
        )
    warp_vectors("in.gpkg", "out.gpkg", model_for())
    assert sorted(list_layers("out.gpkg")[:, 0]) == ["bare", "codes", "nothing", "wells"]
    with closing(sqlite3.connect("out.gpkg")) as database:
        assert database.execute("SELECT fid, n, photo FROM wells").fetchall() == [
            (1, 0, b"\0\xff"),
            (3, 2, b"\0\xff"),
        ]
        assert database.execute("SELECT code FROM codes").fetchall() == [(5,)]
    with pytest.raises(GeorefError, match=r"several layers .* \(layer=\)"):
        warp_vectors("in.gpkg", "out.shp", model_for())
    assert warp_vectors("in.gpkg|layername=bare", "out.shp", model_for()).layers[0].features == 1


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp", ".fgb", ".gml", ".kml"])
def test_each_format_is_read_by_ogr2ogr(suffix):
    if not shutil.which("ogr2ogr"):
        pytest.skip("needs GDAL's own programs")
    warp_vectors(save("in.shp", ["POINT (100 200)", "POINT (300 50)"]), f"out{suffix}", model_for())
    command = ["ogr2ogr", "-t_srs", UTM, "-f", "GeoJSON", "/vsistdout/", f"out{suffix}"]
    features = json.loads(subprocess.check_output(command))["features"]
    found = [each["geometry"]["coordinates"][:2] for each in features]
    assert found == pytest.approx(bowed([[100, 200], [300, 50]]), abs=1e-3)
    assert [int(each["properties"]["n"]) for each in features] == [0, 1]


def test_the_row_sign_is_told_by_the_image():
    expected = pytest.approx(bowed([[100, 200]]))
    warp_vectors(save("qgis.gpkg", SHAPES[:1], crs="EPSG:4326"), "a.gpkg", model_for())
    with pytest.warns(GeorefWarning, match="read as the row"):
        warp_vectors(save("rows.gpkg", SHAPES[:1], lambda xy: xy), "b.gpkg", model_for())
    assert vertices("a.gpkg") == expected
    assert vertices("b.gpkg") == expected
    warp_vectors("a.gpkg", "c.gpkg", model_for(), to_image=True)
    assert vertices("c.gpkg") == pytest.approx(np.array([[100, -200]]), abs=1e-3)
    with pytest.raises(GeorefError, match="on the ground already"):
        warp_vectors("a.gpkg", "d.gpkg", model_for())
    with pytest.warns(GeorefWarning, match="may hold degrees"):
        warp_vectors(save("south.gpkg", ["LINESTRING (30.1 20.1, 30.2 20.3)"]), "d.gpkg", model_for())


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_data_digitised_over_a_georeferenced_image(crs):
    old = Affine(2, 0, 300_000, 0, -3, 4_000_000)
    write_raster("old.tif", np.ones((1000, 1000), "uint8"), transform=old, crs=UTM)
    position = Transformer.from_crs(UTM, crs, always_xy=True).transform(300_200, 3_999_400)
    save("in.gpkg", ["POINT (0 0)"], lambda xy: xy + position, crs)
    assert warp_vectors("in.gpkg", "out.gpkg", model_for(), image="old.tif", clip=True).frame == "map"
    assert vertices("out.gpkg") == pytest.approx(bowed([[100, 200]]), abs=1e-4)
    assert warp_vectors("out.gpkg", "back.gpkg", model_for(), image="old.tif", to_image=True).crs == UTM
    assert vertices("back.gpkg") == pytest.approx(np.array([[300_200, 3_999_400]]), abs=0.01)


def test_beyond_the_image_and_beyond_the_model():
    model = model_for(lambda pixel: turned(pixel / (1 + pixel[:, 1:] / 2000)), "projective")
    save("in.gpkg", ["POINT (1 1)", "LINESTRING (500 0, 500 3000)", "POINT (1 3000)", None], turned, UTM)
    with pytest.raises(GeorefError, match=r"features 2, 3: beyond the model's reach.*clip=True"):
        warp_vectors("in.gpkg", "out.gpkg", model, to_image=True)
    layer = warp_vectors("in.gpkg", "out.gpkg", model, to_image=True, clip=True).layers[0]
    assert (layer.clipped_away, raw.read("out.gpkg")[3][0].tolist()) == (1, [0, 1, 3])
    assert load("out.gpkg")[1].bounds == pytest.approx((500, -1000, 750, 0), abs=0.01)
    with pytest.warns(GeorefWarning, match="feature 2: beyond the image"):
        warp_vectors(save("far.gpkg", ["MULTIPOINT (1 1, 2 2)", "POINT (1100 5)"]), "far2.gpkg", model)


def test_across_180():
    def truth(pixel):
        return np.c_[(179 + pixel[:, 0] / 500 + 180) % 360 - 180, 61 - pixel[:, 1] / 1000]

    model = model_for(truth, "poly1", 4326)
    with pytest.warns(GeorefWarning, match="past 180°"):
        warp_vectors(save("in.gpkg", ["LINESTRING (250 500, 750 500)"]), "out.geojson", model)
    assert vertices("out.geojson") == pytest.approx(np.array([[179.5, 60.5], [180.5, 60.5]]))
    warp_vectors("in.gpkg", "mercator.gpkg", model, crs=3857)
    assert load("mercator.gpkg")[0].length == pytest.approx(6378137 * np.pi / 180)
    save("wrapped.gpkg", ["LINESTRING (179.5 60.5, -179.5 60.5)"], lambda xy: xy, "EPSG:4326")
    for clip in (False, True):
        warp_vectors("wrapped.gpkg", "back.gpkg", model, to_image=True, clip=clip, overwrite=True)
        assert vertices("back.gpkg") == pytest.approx(np.array([[250, -500], [750, -500]]))


def test_a_ring_round_the_pole_is_refused_in_degrees():
    model = model_for(lambda pixel: (pixel - 500) * UP * 1000, "poly1", 3413)
    save("in.gpkg", ["POLYGON ((100 130, 900 100, 900 900, 100 900, 100 130))"])
    with pytest.raises(GeorefError, match="seam"):
        warp_vectors("in.gpkg", "out.geojson", model)


def test_a_shapefile_appears_whole_or_not_at_all():
    model = model_for()
    warp_vectors(save("in.gpkg", SHAPES[:1]), "out.shp", model)
    save("mixed.gpkg", SHAPES)
    Path("bad.gpkg").write_bytes(Path("in.gpkg").read_bytes()[:5000])
    before = listing()
    for source, message in (
        ("mixed.gpkg", "cannot write out.shp"),
        ("bad.gpkg", "cannot read"),
        ("out.shp", "inputs"),
    ):
        with pytest.raises(GeorefError, match=message):
            warp_vectors(source, "out.shp", model, overwrite=True)
    with pytest.raises(Cancelled):
        warp_vectors("in.gpkg", "out.shp", model, overwrite=True, progress=lambda step: step.fraction < 1)
    assert listing() == before
    warp_vectors("out.shp", "back.shp", model, to_image=True)
    shutil.copy("out.prj", "back.prj")
    warp_vectors("out.shp", "back.shp", model, to_image=True, overwrite=True)
    assert sorted(path.suffix for path in Path().glob("back.*")) == [".cpg", ".dbf", ".shp", ".shx"]


def test_text_in_a_code_page_that_the_file_does_not_name():
    point, names = shapely.to_wkb([shapely.Point(1, -2)]), [np.array(["Маяк"], dtype=object)]
    raw.write("in.shp", point, names, ["name"], geometry_type="Point", encoding="cp1251")
    Path("in.cpg").unlink()
    Path("in.csv").write_text('name,WKT\nМаяк,"POINT (1 -2)"\n', "cp1251")
    for source in ("in.shp", "in.csv"):
        with pytest.raises(GeorefError, match="field 'name' is not UTF-8"):
            warp_vectors(source, "out.shp", model_for(), overwrite=True)
        warp_vectors(source, "out.shp", model_for(), encoding="cp1251", overwrite=True)
        assert raw.read("out.shp")[3][0].tolist() == ["Маяк"]


@pytest.mark.parametrize(
    ("dst", "options", "message"),
    [
        ("out.xyz", {}, "end it with .gpkg"),
        ("out.gpkg", {"frame": "map"}, "image="),
        ("out.gpkg", {"tolerance": 0}, "cannot be met"),
        ("out.gpkg", {"layer": "x"}, "no layer 'x', only in"),
        ("out.gpkg", {"to_image": True}, "names no CRS"),
        ("out.gpkg", {"to_image": True, "src_crs": 4326}, "no longitudes and latitudes"),
        ("out.gpkg", {"to_image": True, "src_crs": UTM, "clip": True}, "no feature"),
        ("out.geojson", {"crs": "+proj=tmerc +lon_0=33.1"}, "cannot be in a custom CRS"),
    ],
)
def test_refusals(dst, options, message):
    with pytest.raises(GeorefError, match=message):
        warp_vectors(save("in.gpkg", SHAPES[:1]), dst, model_for(), **options)
    assert not Path(dst).exists()


def test_the_command():
    write_csv("p.csv", grid(1000, 1000), bowed(grid(1000, 1000)))
    Path("in.csv").write_text('name,WKT\nwell,"POINT (100 -200)"\n')
    fitting = ["--points", "p.csv", "--points-crs", UTM, "--model", "poly2", "--save-model", "m.json"]
    record = run_json("vectors", "in.csv", "out.gpkg", *fitting)
    assert (record["direction"], record["frame"], record["crs"]) == ("to-ground", "qgis", UTM)
    assert vertices("out.gpkg") == pytest.approx(bowed([[100, 200]]))
    assert raw.read("out.gpkg")[0]["fields"].tolist() == ["name"]
    assert (
        "1 feature" in run("vectors", "out.gpkg", "back.gpkg", "--model-file", "m.json", "--to-image").stdout
    )
    assert run("vectors", "in.csv", "m.json", "--model-file", "m.json", "--overwrite").exit_code == 1
    assert run("vectors", "in.csv", "x.gpkg").exit_code == 2
