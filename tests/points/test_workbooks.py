import contextlib
import datetime
import random
import zipfile
from pathlib import Path

import openpyxl
import pytest

from georef import GeorefError, GeorefWarning
from georef.points.formats import csv_points
from georef.points.text import is_workbook, read_text
from georef.radar import read_objects

BOOK = Path("book.xlsx")
HEADER = ["id", "col", "row", "x", "y"]
SHEET = "xl/worksheets/sheet1.xml"


def save(*sheets, active=0, formats=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, start=1):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    for cell, number_format in formats:
        sheet[cell].number_format = number_format
    book.active = active
    book.save(BOOK)


def change(name, edit):
    with zipfile.ZipFile(BOOK) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = edit(members[name])
    with zipfile.ZipFile(BOOK, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)


def read(columns=None):
    return csv_points.parse(BOOK, read_text(BOOK), None, columns)


def test_a_sheet_is_read_as_any_table():
    rows = [["Маяк\t1", 1.234, 20, 500100.125, 6543210.123456], [], [7, "3", 4, 5, 6]]
    save([["Notes"]], [["Title"], [], *([None, *row] for row in [HEADER, *rows])])
    assert is_workbook(BOOK)
    for parsed in (read(), read("id,col,row,x,y")):
        assert parsed.ids == ["Маяк\t1", "7"]
        assert parsed.pixel.tolist() == [[1.234, 20], [3, 4]]
        assert parsed.ground.tolist() == [[500100.125, 6543210.123456], [5, 6]]


@pytest.mark.parametrize(
    ("typed", "number_format", "degrees"),
    [
        (datetime.timedelta(hours=45, minutes=15, seconds=16.2), "[h]:mm:ss.0", 45.2545),
        (datetime.timedelta(hours=45, minutes=15, seconds=16.2), "mm:ss.0", 45.2545),
        (datetime.timedelta(minutes=45, seconds=15.27), "mm:ss.0", 45.2545),
        (datetime.time(12, 30), "h:mm", 12.5),
    ],
)
def test_angles_that_excel_took_for_times(typed, number_format, degrees):
    save([["lat", "lon"], [typed, 30]], formats=[("A2", number_format)])
    assert read_objects(BOOK).lonlat[0] == pytest.approx([30, degrees], abs=1e-9)


def test_of_several_sheets_the_open_one_is_read():
    save([HEADER, ["a", 1, 2, 3, 4]], [HEADER, ["b", 1, 2, 3, 4]], active=1)
    with pytest.warns(GeorefWarning, match="sheet 'S2' was read, and not 'S1'"):
        assert read().ids == ["b"]


def test_a_wrongly_stated_size_loses_no_row():
    save([HEADER, ["a", 1, 2, 3, 4], ["b", 1, 2, 3, 4]])
    change(SHEET, lambda xml: xml.replace(b'"A1:E3"', b'"A1:E2"'))
    assert read().ids == ["a", "b"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["a", 1, 2, datetime.datetime(2024, 5, 12), 4], "line 3: x is '2024-05-12"),
        (["=A1", "=1", "=2", "=3", "=4"], "formula in cell A3 has no stored result"),
        (["a", 1.234, "2,5", 3, 4], "line 3: .* one decimal mark"),
    ],
)
def test_cells_that_are_refused(row, message):
    save([HEADER, [], row])
    with pytest.raises(GeorefError, match=message):
        read()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda xml: xml + b" " * 2_000_000, "unpacks to more than the limit"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "XML entities"),
        (lambda xml: xml.replace(b'<row r="2"', b'<row r="99999999999"'), "beyond the limit"),
        (lambda xml: xml[:-40], "not a readable Excel workbook"),
    ],
)
def test_limits(edit, message, monkeypatch):
    monkeypatch.setattr("georef.points.text.MAX_BYTES", 1_000_000)
    monkeypatch.setattr("georef.points.workbook._MOST_ROWS", 1000)
    save([HEADER, ["a", 1, 2, 3, 4]])
    change(SHEET, edit)
    with pytest.raises(GeorefError, match=message):
        read()


def test_other_office_files_and_archives():
    BOOK.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(GeorefError, match=r"old \(.xls\)"):
        read()
    with zipfile.ZipFile(BOOK, "w") as archive:
        archive.writestr("points.csv", "col,row,x,y")
    assert not is_workbook(BOOK)
    with pytest.raises(GeorefError, match="no Excel workbook"):
        read()


def test_a_damaged_workbook_is_read_rightly_or_refused():
    save([HEADER, ["a", 1, 2, 3, 4]])
    whole, chance = BOOK.read_bytes(), random.Random(3)
    for _ in range(60):
        at = chance.randrange(4, len(whole))
        BOOK.write_bytes(whole[:at] + chance.randbytes(2) + whole[at + chance.choice([2, 2, 9999]) :])
        assert is_workbook(BOOK) in (True, False)
        with contextlib.suppress(GeorefError):
            assert read().ground.tolist() == [[3, 4]]
