"""Files that look like something else: another image's points, another format, another order of axes."""

import json
from pathlib import Path

import numpy as np
import pytest
from affine import Affine
from pyproj import Transformer

from georef import ControlPoints, GeorefError, read_points_file, write_points
from georef.errors import SidecarTaken, collect_warnings
from tests.support import UTM, grid, run, run_json, turned, write_raster

PIXEL = grid(80, 60, 3)
POINTS = ControlPoints(PIXEL, turned(PIXEL, 20), UTM)
PLACED = {"crs": UTM, "transform": Affine(10, 0, 500_000, 0, -10, 5_000_300)}


def image(name, width=80, **profile):
    driver = "PNG" if name.endswith("png") else "GTiff"
    return write_raster(name, np.ones((width * 3 // 4, width), "uint8"), driver=driver, **profile)


def read(name, text=None, **options):
    if text is not None:
        Path(name).write_text(text, encoding="utf-8")
    with collect_warnings() as warnings:
        found = read_points_file(name, **options)
    return found, " ".join(each for each in warnings if not isinstance(each, SidecarTaken))


@pytest.mark.parametrize("sidecar", ["a.csv", "a.points", "a.tab", "a.map"])
def test_a_warped_copy_does_not_take_the_points_of_its_scan(sidecar):
    write_points(POINTS, sidecar, image=image("a.png"))
    image("a.tif", 100, **PLACED)
    found, warnings = read("a.png")
    assert (found.path, warnings) == (sidecar, "")
    with pytest.raises(GeorefError, match=r"may belong to a\.png.*points="):
        read("a.tif")
    write_points(POINTS.select(np.arange(5)), "a.tif.csv")
    assert len(read("a.tif")[0].points) == 5


def test_lesser_doubts_of_a_side_car_are_warned_of():
    write_points(POINTS, "a.csv")
    assert "georeferenced already" in read(image("a.tif", **PLACED))[1]
    image("a.tif")
    assert "name and size with a.tif" in read(image("a.png"))[1]


def test_a_thumbnail_does_not_take_the_points_of_its_scan():
    write_points(POINTS, "a.csv")
    image("a.png", 20)
    assert read(image("a.tif"))[1] == ""
    with pytest.raises(GeorefError, match="another size"):
        read("a.png")


@pytest.mark.parametrize(
    ("name", "format", "header", "sign"),
    [
        ("a.csv", "csv", "Map X,Map Y,Pixel X,Pixel Y", ""),
        ("a.csv", "csv", "X Map,Y Map,X Source,Y Source", "-"),
        ("a.txt", "csv", "Link table\nMap X,Map Y,Source X,Source Y", "-"),
        ("a.csv", "csv", "# for gdal_translate -gcp 1 2 3 4\nx,y,col,row", ""),
        ("a.csv", "qgis", "mapX,mapY,sourceX,sourceY", "-"),
        ("a.points", "qgis", "Map X,Map Y,Pixel X,Pixel Y", "-"),
    ],
)
def test_no_column_is_lost_to_a_format_with_like_headings(name, format, header, sign):
    rows = f"500,600,1,{sign}2,mill -GCP 1,7,5,GCP\n700,800,30,{sign}40,b,8,6,Check point\n"
    found, warnings = read(name, f"{header},Name,ele,accuracy_m,role\n{rows}")
    points = found.points
    assert (found.format.name, warnings) == (format, "")
    assert (points.pixel.tolist(), points.ground.tolist()) == ([[1, 2], [30, 40]], [[500, 600], [700, 800]])
    assert (list(points.ids), list(points.roles)) == (["mill -GCP 1", "b"], ["control", "check"])
    assert (points.heights.tolist(), points.accuracies.tolist()) == ([7, 8], [5, 6])


@pytest.mark.parametrize(
    "row", ['500100,5000200,10,20,"a"', '33.5,45.5,700,200,"a"', '10,20,500100,5000200,"a",check']
)
def test_not_every_row_with_a_quoted_name_is_global_mappers(row):
    with pytest.raises(GeorefError, match="columns="):
        read("a.csv", row)


def test_cp_is_the_role_that_the_other_rows_lack():
    table = "col,row,x,y,role\n1,2,3,4,{}\n5,6,7,8,CP\n"
    assert list(read("a.csv", table.format("GCP"))[0].points.roles) == ["control", "check"]
    assert list(read("a.csv", table.format("CHK"))[0].points.roles) == ["check", "control"]
    with pytest.raises(GeorefError, match="no role"):
        read("a.csv", table.format(""))


def test_an_empty_first_column_is_no_comment_of_envis():
    assert list(read("a.csv", ";id;col;row;x;y\n;ENVI 1;1;2;3;4\n")[0].points.ids) == ["ENVI 1"]


def test_map_warpers_crs_is_not_taken_silently():
    assert "crs=" in read("a.csv", "id,x,y,lon,lat\n1,60,70,36.5,56.6\n")[1]
    found, warnings = read("a.csv", crs="EPSG:4284")
    assert (found.points.crs.to_epsg(), warnings) == (4284, "")


def test_negative_rows_are_turned_but_not_in_our_own_files():
    found, warnings = read("a.csv", "1,60,-70,500,600\n2,9,-5,700,800\n", columns="id,col,row,x,y")
    assert found.points.pixel.tolist() == [[60, 70], [9, 5]]
    assert "rows are negative" in warnings
    write_points(POINTS.replace(pixel=PIXEL - 100), "own.csv")
    assert read("own.csv")[0].points.pixel.tolist() == (PIXEL - 100).tolist()
    with pytest.raises(GeorefError, match=r"inches.*columns='col,row,x,y'"):
        read("a.csv", "X Source,Y Source,X Map,Y Map\n1.5,2.5,500,600\n")


def test_an_annotations_plane_keeps_its_datum():
    ground = turned(PIXEL, 20, origin=np.array([7_350_000, 6_280_000]))
    with collect_warnings():
        write_points(ControlPoints(PIXEL, ground, "EPSG:28407"), "a.json")
    assert read("a.json")[0].fit_crs.to_epsg() == 28407
    assert run_json("fit", "a.json", "--model", "poly1")["warnings"] == []
    document = json.loads(Path("a.json").read_text())
    document["body"]["resourceCrs"]["name"] = "EPSG:28406"
    assert "7500000" in read("a.json", json.dumps(document))[0].fit_crs.to_wkt()


def coords(text, *options):
    Path("in.csv").write_text(text, encoding="utf-8")
    return run("coords", "in.csv", "--to", "sk42", *options)


@pytest.mark.parametrize(
    ("text", "source", "is_doubtful"),
    [
        ("Точка;X;Y\nA;5584076,81;6347779,01", "gk42", True),
        ("Name,X,Y\nA,6384076,6447779", "EPSG:28406", True),
        ("id,x,y\nA,5000000,500000", UTM, True),
        ("Точка;X;Y\nA;56,5;36,5", "sk42", True),
        ("Name,X,Y\nA,36.5,56.5", "sk42", False),
        ("Name,X,Y\nA,500000,5000000", UTM, False),
        ("Name,X,Y\nA,7347779,6284076", "EPSG:28407", False),
        ("Точка;X (north);Y (east)\nA;5584076,81;6347779,01", "gk42", False),
    ],
)
def test_coords_warns_where_x_may_be_north(text, source, is_doubtful):
    result = coords(text, "--from", source)
    assert (result.exit_code, "--columns id,y,x" in result.stderr) == (0, is_doubtful)
    assert "surveyors" not in coords(text, "--from", source, "--columns", "id,x,y").stderr


def test_coords_trusts_its_own_output():
    Path("gps.csv").write_text("lon,lat,ele\n30.5,50.4,120\n")
    own = run("coords", "gps.csv", "--from", "sk42", "--to", "gk42").stdout
    back = coords(own, "--from", "gk42")
    assert "warning" not in back.stderr
    assert np.array(back.stdout.split()[1].split(","), float) == pytest.approx([1, 30.5, 50.4, 120])


def test_coords_takes_the_files_crs_and_tells_a_wrong_zone():
    table = "id,x,y\nA,7347779,6284091\n"
    declared = f"# crs: EPSG:28407\n{table}"
    expected = Transformer.from_crs(28407, 4284, always_xy=True).transform(7347779, 6284091)
    assert np.array(coords(declared).stdout.split(",")[-2:], float) == pytest.approx(expected, abs=1e-9)
    refusal = coords(declared, "--from", "EPSG:28406").stderr
    assert "declares EPSG:28407" in refusal
    assert "swap" not in refusal
    assert "another zone" in coords(table, "--from", "EPSG:28406").stderr
    assert "--from" in coords(table).stderr
