"""The library as a notebook uses it: arrays, open datasets, tables and geometries."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from matplotlib.figure import Figure
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT

import georef
from georef import GeorefError, warp_array
from georef.errors import for_caller
from tests.support import ORIGIN, UTM, read, run, scattered, turned, turned_model, write_raster

IMAGE = np.random.default_rng(0).integers(1, 255, (3, 300, 400), "uint8")
UPRIGHT = Affine(10, 0, ORIGIN[0], 0, -10, ORIGIN[1])


@pytest.fixture
def model():
    return turned_model(IMAGE[0], 20)


@pytest.fixture
def xarray():
    pytest.importorskip("rioxarray")
    return pytest.importorskip("xarray")


@pytest.mark.parametrize("resampling", ["cubic", Resampling.nearest, Resampling.med])
def test_an_array_gives_what_its_file_does_and_writes_nothing(model, resampling):
    out = warp_array(IMAGE, model, resampling, res=14)
    assert not list(Path().iterdir())
    written = georef.warp(write_raster("in.tif", IMAGE), "out.tif", model, resampling, like=out.grid)
    assert out.grid == written.grid
    np.testing.assert_array_equal(out.data.astype(int).filled(-1), read("out.tif").astype(int).filled(-1))
    with rasterio.open("in.tif") as dataset:
        np.testing.assert_array_equal(
            warp_array(dataset, model, resampling, res=14).data.filled(0), out.data.filled(0)
        )


@pytest.mark.parametrize("dtype", ["uint8", ">i2", "float16", "float64", "complex64", "bool"])
def test_each_band_keeps_its_own_mask(dtype):
    image = np.ma.MaskedArray(IMAGE.astype(dtype), IMAGE < 20)
    out = warp_array(image, turned_model(IMAGE[0], 0), "nearest")
    assert out.grid.affine.almost_equals(UPRIGHT)
    np.testing.assert_array_equal(out.data.mask, IMAGE < 20)
    np.testing.assert_array_equal(out.data.compressed(), image.compressed())


def test_the_image_is_not_changed(model):
    image = IMAGE[0].copy()
    with pytest.warns(georef.GeorefWarning, match="choose another dst_nodata="):
        assert warp_array(image, model, "nearest", dst_nodata=7).data.ndim == 2
    np.testing.assert_array_equal(image, IMAGE[0])


def test_a_dataarray_is_what_rioxarray_expects(model, xarray):
    image = xarray.DataArray(IMAGE, {"band": [4, 3, 2]}, ("band", "y", "x"), "red", {"units": "DN"})
    plain, out = warp_array(IMAGE, model), warp_array(image.rio.write_nodata(0), model)
    assert (out.rio.crs, out.rio.nodata, out.dtype) == (rasterio.CRS.from_string(UTM), 0, np.uint8)
    assert out.rio.transform(recalc=True).almost_equals(plain.grid.affine)
    assert (out.name, out.units, out.band.values.tolist()) == ("red", "DN", [4, 3, 2])
    out.rio.to_raster("out.tif")
    np.testing.assert_array_equal(read("out.tif").mask, plain.data.mask)
    floats = warp_array(image.transpose("x", "band", "y"), model, like=out)
    np.testing.assert_array_equal(floats.isnull(), plain.data.mask)


@pytest.mark.parametrize("dims", [("lat", "lon", "time"), ("time", "lon", "lat")])
def test_rows_and_columns_are_found_by_name(model, xarray, dims):
    image = xarray.DataArray(IMAGE.astype("float32"), dims=("time", "lat", "lon")).transpose(*dims)
    np.testing.assert_array_equal(warp_array(image, model), warp_array(IMAGE.astype("float32"), model).data)
    assert model.points.replace(image=image).image.box == (0, 0, 400, 300)


@pytest.mark.parametrize(
    "change",
    [
        lambda like: like.coarsen(x=2, y=2, boundary="trim").mean(),
        lambda like: like[1::2, 5::3],
        lambda like: like.sortby("y"),
        lambda like: like.assign_coords(x=like.x.astype("float32")),
    ],
)
def test_the_grid_of_a_dataarray_is_that_of_its_coordinates(xarray, change):
    """The image holds the easting plus twice the northing of each pixel's centre."""
    model = georef.fit(scattered(5, lambda pixel: pixel * [10, -10] + ORIGIN), "affine")
    cols, rows = np.meshgrid(np.arange(400) + 0.5, np.arange(300) + 0.5)
    image = xarray.DataArray(10 * cols - 20 * rows, dims=("y", "x"))
    like = change(warp_array(image, model, res=10 / 3)[300:400, 500:620])
    out = warp_array(image, model, like=like)
    assert (out - like).shape == like.shape
    expected = 2 * (like.y - ORIGIN[1]) + (like.x.astype(float) - ORIGIN[0])
    np.testing.assert_allclose(out, expected, atol=0.2)
    with pytest.raises(GeorefError, match="not evenly spaced"):
        warp_array(image, model, like=like.isel(x=[0, 1, 9]))


def test_a_dask_array_stays_lazy_and_a_chunk_reads_only_its_part(model, xarray):
    array, reads = pytest.importorskip("dask.array"), []
    values = IMAGE.astype("float32")
    counted = array.from_array(values, (1, 100, 100)).map_blocks(
        lambda a: reads.append(1) or a, meta=values[:0]
    )
    options = {"res": 4, "tile_size": 256}
    lazy = warp_array(xarray.DataArray(counted, dims=("band", "y", "x")), model, **options)
    assert not reads
    assert np.isfinite(lazy[0, 600, 600].compute())
    assert 0 < len(reads) <= 6
    expected = warp_array(values, model, **options).data.filled(np.nan)
    np.testing.assert_allclose(lazy, expected, atol=255 * 2**-21)  # float32, summed in another order


def test_an_open_dataset_serves_as_a_path(model):
    with rasterio.open(write_raster("placed.tif", IMAGE, crs=UTM, transform=UPRIGHT)) as file:
        with WarpedVRT(file, crs="EPSG:3857") as view:
            written = georef.warp(file, "out.tif", model, like=view)
            assert written.grid.affine.almost_equals(view.transform)
        with rasterio.MemoryFile() as memory, memory.open(**file.profile) as unsaved:
            unsaved.write(IMAGE)
            georef.warp(unsaved, "copy.tif", turned_model(IMAGE[0], 0))
        with pytest.raises(GeorefError, match="input"):
            georef.warp(file, "placed.tif", model, overwrite=True)
    np.testing.assert_array_equal(read("copy.tif"), IMAGE)
    with pytest.raises(GeorefError, match="is closed"):
        georef.warp(file, "late.tif", model)


def test_points_go_to_tables_and_gcps_and_back():
    pytest.importorskip("geopandas")
    points = scattered(5).replace(
        ids=["a", "b", "3", "é", "05"], roles=["control"] * 4 + ["check"], accuracies=[1] * 5
    )
    for table in (points.to_dataframe(), points.to_dataframe().set_index("id"), points.to_geodataframe()):
        back = georef.read_points(table)
        assert (list(back), back.crs) == (list(points), points.crs)
    assert [each[:5] for each in georef.read_points(points.to_gcps(), crs=UTM)] == [
        each[:5] for each in points[:4]
    ]
    assert points["é"] == points[-2] == points[points.is_control][3]
    assert points[0][1:5] == (*points.pixel[0], *points.ground[0])
    assert points[["b", "a"]].ids == ("b", "a")
    assert "b" in points
    assert "c" not in points


def test_the_labels_of_a_dataframe_are_no_point_and_its_index_names_the_points():
    pandas = pytest.importorskip("pandas")
    points = scattered(6)
    table = pandas.DataFrame(np.column_stack([points.pixel, points.ground]))
    assert list(georef.read_points(table, crs=UTM, columns=["col", "row", "x", "y"])) == list(points)
    table.columns = ["col", "row", "x", "y"]
    assert georef.read_points(table.iloc[[1, 3, 4]], crs=UTM).ids == ("1", "3", "4")
    assert georef.read_points(table.iloc[3:].assign(id=[1, 2, 3]), crs=UTM).ids == ("1", "2", "3")
    table.index = pandas.Index(list("abcdef"), name="station")
    for columns in (None, "col,row,x,y"):
        assert georef.read_points(table, crs=UTM, columns=columns).ids == tuple("abcdef")
    with pytest.raises(GeorefError, match="argument sources of read_objects must be a path"):
        georef.radar.read_objects(table)


def test_errors_as_tables_and_plots():
    pytest.importorskip("pandas")
    exact = scattered(8, turned)
    points = exact.replace(
        ground=exact.ground + np.outer(np.arange(8) == 7, [30, 40]), roles=["control"] * 6 + ["check"] * 2
    )
    model = georef.fit(points, "affine")
    errors, assessment = georef.residuals(model), georef.assess(model)
    for table in (errors.to_dataframe(), assessment.to_dataframe().query("kind == 'checkpoint'")):
        assert table.set_index("id").radial_m["8"] == pytest.approx(50, rel=1e-3)
    out = warp_array(IMAGE, model)
    for result in (points, errors, assessment, out):
        assert result.plot(Figure().subplots()).has_data()
        assert len(repr(result)) < 500
    assert "&lt;b&gt;" in points.replace(ids=["<b>", *range(7)])._repr_html_()
    assert "checkpoint" in assessment._repr_html_()


def test_an_affine_model_is_a_geotransform():
    points = scattered(12, turned)
    assert georef.fit(points, "affine").affine * (7, 9) == pytest.approx(turned(np.array([[7, 9]]))[0])
    assert georef.fit(points, "poly2").affine is georef.fit(points, "poly1", fit_crs="local").affine is None
    model = georef.fit(scattered(12, noise=1), "poly2")
    assert georef.qgis_residuals(model).mean_error == georef.qgis_residuals(model.points, "poly2").mean_error
    bowed = georef.qgis_residuals(scattered(8), "collocation")
    assert (bowed.transformation, bowed.mean_error) == ("Polynomial 2", pytest.approx(0, abs=0.1))


def test_geometries_in_memory(model):
    geopandas = pytest.importorskip("geopandas")
    line = shapely.LineString([(10, 20), (300, 200)])
    ends = model.to_ground(line.coords)
    assert np.array(georef.warp_vectors(line, model, frame="pixels").coords) == pytest.approx(ends)
    roads = geopandas.GeoDataFrame({"name": ["A1"]}, geometry=[line], index=[7])
    moved = georef.warp_vectors(roads, model=model, frame="pixels")
    assert (moved.crs, moved.name[7]) == (UTM, "A1")
    back = georef.warp_vectors(moved.to_crs(4326), model, to_image=True, frame="pixels")
    assert (back.crs, shapely.hausdorff_distance(back.geometry[7], line) < 0.2) == (None, True)
    circle = geopandas.GeoSeries([shapely.Point(ends.mean(axis=0)).buffer(500)], crs=UTM).to_crs(4326)
    assert warp_array(IMAGE[0], model, cutline=circle, res=10).data.count() == pytest.approx(
        np.pi * 50**2, rel=0.01
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda model: georef.warp("in.tif", "out.tif", "poly1"), "argument model of warp must be a model"),
        (lambda model: georef.warp("in.tif", 5, model), "argument dst of warp must be a path, not int"),
        (lambda model: georef.warp("in.tif", "out.tif", model, threads="2"), "argument threads"),
        (lambda model: georef.match(IMAGE, "in.tif"), "argument src of match must be a path"),
        (
            lambda model: georef.warp("gone.tif", "out.tif", model, Resampling.cubic),
            "gone.tif does not exist",
        ),
        (lambda model: georef.read_points("gone.csv", IMAGE), "gone.csv does not exist"),
        (lambda model: georef.fit("points.csv"), "argument points of fit"),
        (lambda model: georef.residuals(model.points), "argument model of residuals"),
        (lambda model: model.points.replace(image=5), "argument image"),
        (lambda model: warp_array(np.ones((30, 40, 3)), model), "put the bands first"),
        (lambda model: warp_array(np.ones((60, 80, 6)), model), "put the bands first"),
        (lambda model: georef.warp(IMAGE, "out.tif", model), "use warp_array"),
        (lambda model: warp_array(IMAGE, model, tile_size=2.5), "tile_size must be"),
        (lambda model: warp_array(IMAGE, model, bounds=(1, 2, 3)), "bounds= needs four"),
        (lambda model: georef.assess(model.points), "fit the points first"),
        (lambda model: warp_array(IMAGE, model, like=warp_array(IMAGE, model).grid, res=5), "like= sets"),
    ],
)
def test_a_wrong_argument_is_named(model, call, words):
    write_raster("in.tif", IMAGE)
    with pytest.raises(GeorefError, match=words):
        call(model)


def test_messages_name_what_their_reader_can_give():
    assert (
        for_caller("give --overwrite, --fit-crs local or --dem")
        == "give overwrite=True, fit_crs='local' or dem="
    )
    for text in ("cannot read a/--b.tif or c--d", "use georef points a.map --image b.tif, and then go on"):
        assert for_caller(text) == text
    georef.write_points(scattered(5), "p.csv")
    Path("taken.csv").touch()
    assert "--overwrite" in run("points", "p.csv", "taken.csv").stderr


def test_a_path_as_image_a_progress_bar_and_the_callers_line(model, capsys):
    points = model.points.replace(image=write_raster("in.tif", IMAGE))
    assert (points.image.width, points.image.height) == (400, 300)
    warp_array(IMAGE, model, progress=True)
    assert "100 %" in capsys.readouterr().err
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        georef.fit(scattered(3), "poly1")
    assert caught[0].filename == __file__
    assert pickle.loads(pickle.dumps(georef.warp)) is georef.warp
