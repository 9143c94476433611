import contextlib
from pathlib import Path

import numpy as np
import pytest
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st

from georef import ControlPoints, GeorefError, GeorefWarning, read_points, write_points
from georef.errors import SidecarTaken, UnclearColumns, collect_warnings
from tests.support import UTM, scattered, write_raster

CLEAN = "id,col,row,x,y\nМаяк,10.5,20.25,500100.125,6543210.123456\nb,300,40,503000,6543000\n"


def read_text(text, encoding="utf-8", name="points.csv", **options):
    Path(name).write_bytes(text.encode(encoding))
    return read_points(name, **options)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1251")),
        *((CLEAN.replace("\n", end), "utf-8") for end in ("\r\n", "\r", "\r\r\n", ",,\n,,,,,,\n")),
        *((CLEAN.replace(",", separator), "utf-8") for separator in (";", "\t", "   ", ", ")),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (CLEAN.replace("6543210.123456", '"6,543,210.123456"'), "utf-8"),
        (CLEAN.replace("6543210", "6\u00a0543\u00a0210"), "utf-8"),
        ("Survey of 2024, sheet 3\n\n" + CLEAN, "utf-8"),
        (CLEAN.replace("id,col,row,x,y", "Name,Sample,LINE,Easting (m),Northing [m]"), "utf-8"),
        ("\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()), "utf-8"),
    ],
)
def test_csv_as_people_save_it(text, encoding):
    points = read_text(text, encoding)
    assert points.ids == ("Маяк", "b")
    assert points.pixel.tolist() == [[10.5, 20.25], [300, 40]]
    assert points.ground.tolist() == [[500100.125, 6543210.123456], [503000, 6543000]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column headed"),
        ("1,10,20,500,600\n", "no column headed"),
        ("id,col,row,x\n1,2,3,4\n", "no column headed y;"),
        ("id,col,row,x,y\n", "no rows"),
        (CLEAN + "Total,310.5,60.25,1003100,13086210\n", "line 4: 'Total' looks like"),
        (CLEAN.replace("300", "3\x0000"), "line 3|not a readable table"),
        (CLEAN.replace("300", "3OO"), "line 3: col is '3OO'"),
        (CLEAN.replace("300", "nan"), "line 3: col is 'nan'"),
        (CLEAN.replace("300", "1e999"), "line 3: col is '1e999'"),
        (CLEAN.replace(",6543000", ""), "line 3: y is ''"),
        (CLEAN.replace(".", ","), "line 2: 9 values under 5 headings"),
        ("col;row;x;y\n1;2;500,100;600,200\n", "may be a decimal or thousands"),
        ("col;row;x;y\n1.5;2,5;500;600\n", "one decimal mark"),
        ("col,row,lon,easting,y\n1,2,3,4,5\n", "both 'lon' and 'easting'"),
        ("col,row,x,y,enabled\n1,2,3,4,maybe\n", "neither yes nor no"),
        ("col,row,x,y,role\n1,2,3,4,tie\n", "no role"),
        ("# georef points version: 2\n" + CLEAN, "version 2"),
        ("# crs: EPSG:0\n" + CLEAN, "unknown CRS"),
    ],
)
def test_doubtful_tables_are_refused(text, message):
    with pytest.raises(GeorefError, match=message):
        read_text(text)


finite = st.floats(-1e9, 1e9)
names = st.text(
    st.characters(categories=["L", "N", "P", "S"]) | st.sampled_from("'=,\"#"), min_size=1, max_size=6
)
rows = st.tuples(
    names, finite, finite, finite, finite, finite | st.just(np.nan), st.floats(0.001, 99), st.booleans()
)


@settings(max_examples=100)
@given(
    st.lists(rows, min_size=1, max_size=6, unique_by=lambda row: row[0]),
    st.sampled_from(["control", "check"]),
)
def test_csv_loses_nothing(rows, role):
    ids, col, row, x, y, z, sigma, enabled = zip(*rows, strict=True)
    more = {"ids": ids, "heights": z, "accuracies": sigma, "enabled": enabled, "roles": [role] * len(ids)}
    points = ControlPoints(np.c_[col, row], np.c_[x, y], UTM, **more)
    write_points(points, "out.csv", overwrite=True)
    np.testing.assert_equal(vars(read_points("out.csv")), vars(points))


@settings(max_examples=200)
@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.binary(max_size=6))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(start, length, junk):
    data = CLEAN.encode()
    Path("bad.csv").write_bytes(data[:start] + junk + data[start + length :])
    with contextlib.suppress(GeorefError):
        assert np.isfinite(read_points("bad.csv").ground).all()


def test_a_stray_byte_does_not_spoil_utf8():
    Path("points.csv").write_bytes(CLEAN.encode().replace(b"\nb", b"\nb\xa0"))
    with pytest.warns(GeorefWarning, match="stray byte"):
        assert read_points("points.csv").ids[0] == "Маяк"


def test_a_point_named_total_is_read_back():
    write_points(ControlPoints([[1, 2]], [[3, 4]], UTM, ids=["Total"]), "out.csv")
    assert read_points("out.csv").ids == ("Total",)


def test_ids_are_no_formulas_in_a_spreadsheet():
    write_points(ControlPoints([[1, 2]], [[3, 4]], UTM, ids=["=1+1"]), "out.csv")
    assert "\n'=1+1," in Path("out.csv").read_text()


def test_qgis_rows_are_negated_and_flags_kept():
    text = "#CRS: EPSG:3857\nmapX,mapY,sourceX,sourceY,enable,dX,dY,residual\n"
    text += "1,2,30,-40,1,0,0,0\n5,6,70,-80,0,0,0,0\n"
    points = read_text(text, name="any.txt")
    assert points.pixel.tolist() == [[30, 40], [70, 80]]
    assert (points.crs.to_epsg(), points.enabled.tolist()) == (3857, [True, False])
    with pytest.warns(GeorefWarning, match="declares EPSG:3857"):
        assert read_points("any.txt", crs=UTM).crs.to_epsg() == 32636


def test_qgis_source_columns_of_a_georeferenced_image():
    # The example of QGIS's own unit tests.
    transform = Affine(57, 0, 781662.375, 0, -57, 3350923.125)
    write_raster("in.tif", np.ones((200, 200), "uint8"), transform=transform, crs=UTM)
    points = read_text("mapX,mapY,pixelX,pixelY,enable\n1,2,783414,3350122,1\n", image="in.tif")
    assert points.pixel[0] == pytest.approx([30.7302631579, 14.0548245614])
    write_points(points, "again.points")
    assert read_points("again.points", "in.tif").pixel == pytest.approx(points.pixel)
    with pytest.raises(GeorefError, match="name that image"):
        read_points("points.csv")


def test_qgis_files_keep_every_digit_and_say_what_they_lose():
    points = scattered(5, heights=range(5))
    with pytest.warns(GeorefWarning, match="cannot keep heights"):
        write_points(points, "out.points")
    again = read_points("out.points")
    np.testing.assert_equal((again.pixel, again.ground, again.crs), (points.pixel, points.ground, points.crs))


def test_a_rasters_own_points():
    points = scattered(6, size=50)
    own = read_points(write_raster("in.tif", np.ones((50, 60), "uint8"), points))
    assert own.pixel == pytest.approx(points.pixel)
    assert own.ground == pytest.approx(points.ground)
    assert (own.image.width, own.image.height, own.crs.to_epsg()) == (60, 50, 32636)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("points/qgis/avon_poly2.points", 19),
        ("points/qgis/bloomfield_exact.points", 18),
        ("points/qgis/ubr05510_5776.tif.points", 4),
        ("points/qgis/ubr16051_0031.tif.points", 12),
        ("real/s1-kerala/iw-vv.tiff", 210),
        ("real/s1-seychelles/s1-vh.tiff", 294),
    ],
)
def test_real_files(shared, name, count):
    points = read_points(shared / name)
    assert len(points) == count
    assert (points.pixel >= 0).all()


def test_a_point_that_may_separate_thousands_is_warned_of():
    with pytest.warns(GeorefWarning, match="'1.295', and its '.' was taken for a decimal point"):
        read_text("col;row;x;y\n1.295;20;500;600\n")


def test_a_caller_can_tell_the_side_car_warning_and_a_question_of_columns():
    write_raster("scan.tif", np.zeros((9, 9), "uint8"))
    Path("scan.csv").write_text("col,row,x,y\n1,2,3,4\n")
    with collect_warnings() as warnings:
        read_points("scan.tif")
    assert [type(message) for message in warnings] == [SidecarTaken]
    Path("bare.csv").write_text("1,2,3,4\n")
    with pytest.raises(UnclearColumns) as refusal:
        read_points("bare.csv", "scan.tif")
    assert "--image" not in str(refusal.value)  # a warp has no such option
