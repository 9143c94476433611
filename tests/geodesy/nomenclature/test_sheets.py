"""Expected bounds are worked by hand from the rules of the series, or printed in a geodesy textbook."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from georef.errors import GeorefError, collect_warnings
from georef.geodesy.nomenclature.names import parse_sheet
from georef.geodesy.nomenclature.sheets import SCALES, sheet_at
from tests.support import run, run_json


def deg(degrees, minutes=0, seconds=0):
    return degrees + minutes / 60 + seconds / 3600


@pytest.mark.parametrize(
    ("name", "scale", "bounds"),
    [
        ("N-36", 1_000_000, (30, 52, 36, 56)),
        ("N-36-А", 500_000, (30, 54, 33, 56)),
        ("IV-N-36", 300_000, (30, deg(53, 20), 32, deg(54, 40))),
        ("N-36-XV", 200_000, (32, 54, 33, deg(54, 40))),
        ("O-37-122", 100_000, (36.5, deg(56, 20), 37, deg(56, 40))),
        ("N-36-41-В", 50_000, (32, deg(54, 40), 32.25, deg(54, 50))),
        ("K-38-24-Г-в", 25_000, (47.75, deg(43, 20), deg(47, 52, 30), deg(43, 25))),
        ("K-38-24-Г-в-4", 10_000, (deg(47, 48, 45), deg(43, 20), deg(47, 52, 30), deg(43, 22, 30))),
        ("F-36-34-(234)", 5_000, (deg(34, 46, 52.5), deg(23, 1, 15), deg(34, 48, 45), deg(23, 2, 30))),
        ("F-36-34-(234-б)", 2_000, (deg(34, 47, 30), deg(23, 2, 5), deg(34, 48, 7.5), deg(23, 2, 30))),
        ("P-52-23,24", 100_000, (131, deg(63, 20), 132, deg(63, 40))),
        ("P-52-V,VI", 200_000, (130, deg(63, 20), 132, 64)),
        ("T-48-I,II,III", 200_000, (102, deg(79, 20), 105, 80)),
        ("T-33,34,35,36", 1_000_000, (12, 76, 36, 80)),
        ("T-37-А,Б,38-А,Б", 500_000, (36, 78, 48, 80)),
        ("T-48-33-А-а,б,Б-а,б", 25_000, (106, deg(79, 15), 106.5, deg(79, 20))),
        ("xK-18", 1_000_000, (-78, -44, -72, -40)),
        ("xA-36-1", 100_000, (30, -deg(0, 20), 30.5, 0)),
        ("xP-23-143,144", 100_000, (-43, -64, -42, -deg(63, 40))),
        ("A-60-144", 100_000, (179.5, 0, 180, deg(0, 20))),
        ("A-1-133", 100_000, (-180, 0, -179.5, deg(0, 20))),
    ],
)
def test_names_both_ways(name, scale, bounds):
    sheet = parse_sheet(name)
    assert (sheet.name, sheet.scale) == (name, scale)
    assert sheet.bounds == pytest.approx(bounds, abs=1e-11)
    assert sheet_at(*bounds[:2], scale) == sheet
    assert sheet_at(bounds[2] - 1e-6, bounds[3] - 1e-6, scale) == sheet


@given(st.floats(-180, 179.99), st.floats(-88, 88))
def test_every_position_is_in_the_sheet_that_its_name_gives(longitude, latitude):
    for scale in SCALES:
        with collect_warnings() as warnings:
            west, south, east, north = parse_sheet(sheet_at(longitude, latitude, scale).name).bounds
        assert west - 1e-8 <= longitude < east
        assert south - 1e-8 <= latitude <= north
        assert not warnings


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        (
            "O-37-122",
            ["o37-122", "О-37-122", "0-37-122", " O 37 122 ", "O–37–122", "o37122", "Лист O-37-122"],
        ),
        ("O-37-122", ["O-37-122 Клин", "C:\\v2\\100k--o37-122--(1984).gif", "map_O-37-122_300dpi_gk.tif"]),
        ("K-38-24-Г-в", ["K-38-024-4-3", "К-38-24-Гв", "k-38-24-g-v", "K-38-24-D-c", "k38-024-4-3.jpg"]),
        ("N-36-XV", ["n36-xv", "N-36-ХV", "200k--n36-15.png", "N-36-XV.tif"]),
        ("F-36-34-(234-б)", ["F-36-34(234-б)", "f36-034-234-2"]),
        ("P-35-143,144", ["Р-35-143, 144", "p35-143_144.gif", "P-35-143-144"]),
        ("P-35-143-А,Б", ["P-35-143-A,B", "p35-143-1_2.png"]),
        ("P-35,36", ["001m--p35_36.gif"]),
        ("T-37-А,Б,38-А,Б", ["500k--T37-1,2,T38-1,2"]),
        ("xA-36", ["SA-36", "x-a-36", "A-36 (Ю.П.)"]),
        ("S-36", ["s36"]),
    ],
)
def test_names_as_people_type_them(name, spellings):
    with collect_warnings() as warnings:
        assert [parse_sheet(each).name for each in spellings] == [name] * len(spellings)
    assert not warnings


@pytest.mark.parametrize(
    ("typed", "name", "doubt"),
    [
        ("o37-32.gif", "O-37-32", "write XXXII"),
        ("O-37-05", "O-37-5", "write V"),
        (Path("o37-3"), "O-37-3", "write В"),
        ("k-38-24-b", "K-38-24-Б", "second letter"),
        ("Н-36", "H-36", "Latin N"),
        ("o37-122 (1).jpg", "O-37-122", "copy"),
        ("O-37-122_2.tif", "O-37-122-Б", "part of the sheet"),
    ],
)
def test_a_doubtful_reading_is_told(typed, name, doubt):
    with collect_warnings() as warnings:
        assert parse_sheet(typed).name == name
    assert doubt in warnings[0]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("K-38-24-B", "K-38-24-Б or K-38-24-В"),
        ("F-36-34-(234-d)", "ambiguous"),
        ("O-37-145", "1 to 144"),
        ("O-37-1222", "1 to 144"),
        ("O-37-XXXVII", "I to XXXVI"),
        ("O-61", "1 to 60"),
        ("W-37", "no band W"),
        ("O-37-foo", "'foo'"),
        ("P-52-24,25", "one row"),
        ("K-38-24-Г-в-4-1", "labels"),
        ("o37-122_o37-123.jpg", "two sheets"),
        ("scan001.jpg", "starts with"),
        ("", "starts with"),
    ],
)
def test_an_unknown_sheet_is_refused(name, cause):
    with pytest.raises(GeorefError, match=f"unknown sheet.*{cause}"):
        parse_sheet(name)


def test_grid_corners_are_those_of_the_textbook():
    record = run_json("sheet", "K-38-24-Г-в")
    assert record["bounds"] == pytest.approx([47.75, deg(43, 20), 47.875, deg(43, 25)])
    assert (record["zone"], record["crs"]) == (8, "EPSG:28408")
    corners = {each["id"]: (each["northing"], each["easting"] - 8_500_000) for each in record["corners"]}
    printed = [(4803511.1, 223030.5), (4803852.9, 233168.8), (4812770.2, 222725.1)]
    np.testing.assert_allclose([corners[each] for each in ("SW", "SE", "NW")], printed, rtol=0, atol=0.06)
    assert corners["NE"][1] == pytest.approx(232849.4, abs=0.06)
    assert "8723030.54" in run("sheet", "K-38-24-Г-в").stdout


def test_plans_are_in_zones_of_three_degrees():
    sheet = parse_sheet("F-36-34-(234)")
    assert (sheet.zone, sheet.zone_width, int(sheet.grid_corners[0, 0] // 1e6)) == (12, 3, 12)


def test_the_command_names_the_textbook_point_from_degrees_and_from_the_grid():
    for position in (["43°21′03.6″N 47°52′15″E"], ["8732750 4805800", "--crs", "EPSG:28408"]):
        record = run_json("sheet", "--scale", "1:10 000", "--at", *position)
        assert (record["name"], record["names"]["100000"]) == ("K-38-24-Г-в-4", "K-38-24")


def test_the_datum_decides_near_an_edge():
    """Here the meridians of Pulkovo 1942 lie 0.002° west of those of WGS 84."""
    assert run_json("sheet", "--at", "36.499 56.5")["name"] == "O-37-121"
    assert run_json("sheet", "--at", "36.499 56.5", "--crs", "EPSG:4326")["name"] == "O-37-122"


def test_a_scale_settles_digits_and_half_a_northern_sheet_is_told():
    record = run_json("sheet", "p52-05", "--scale", "200k")
    assert (record["name"], record["published_as"]) == ("P-52-V", "P-52-V,VI")
    assert "joined sheet" in record["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["--at", "36 95"], 1, "impossible"),
        (["--at", "36 89"], 1, "polar cap"),
        (["O-37-122", "--scale", "75000"], 1, "no sheets have"),
        (["O-37-122", "--scale", "200000"], 1, "I to XXXVI"),
        ([], 2, "NAME or --at"),
        (["O-37", "--crs", "EPSG:4326"], 2, "describes --at"),
    ],
)
def test_the_command_refuses(arguments, status, cause):
    result = run("sheet", *arguments)
    assert (result.exit_code, cause in result.stderr) == (status, True)
