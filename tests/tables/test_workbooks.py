import contextlib
import datetime
import random
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from georef import GeorefError, GeorefWarning
from georef.points.formats import csv_points
from georef.points.formats._base import ReadContext
from georef.radar import read_objects
from georef.tables import xlsx as workbook
from georef.tables.text import is_workbook, read_text

BOOK = Path("book.xlsx")
HEADER = ["id", "col", "row", "x", "y"]
SHEET = "xl/worksheets/sheet1.xml"


def save(*sheets, active=0, formats=(), hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, start=1):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    for cell, number_format in formats:
        sheet[cell].number_format = number_format
    for name in hidden:
        book[name].sheet_state = "hidden"
    book.active = active
    book.save(BOOK)


def change(name, edit):
    with zipfile.ZipFile(BOOK) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = edit(members.get(name, b""))
    with zipfile.ZipFile(BOOK, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)


def share_text(text, form="<t>{}</t>"):
    """As Excel stores texts, but with a count that no memory could hold."""
    space, kind = "http://schemas.openxmlformats.org/spreadsheetml/2006/main", "spreadsheetml.sharedStrings"
    table = f'<sst xmlns="{space}" uniqueCount="{10**15}"><si>{form.format(text)}</si></sst>'
    change("xl/sharedStrings.xml", lambda _: table.encode())
    entry = (
        '<Override PartName="/xl/sharedStrings.xml" '
        f'ContentType="application/vnd.openxmlformats-officedocument.{kind}+xml"/></Types>'
    )
    change("[Content_Types].xml", lambda xml: xml.replace(b"</Types>", entry.encode()))


def read(columns=None):
    return csv_points.parse(ReadContext(BOOK, read_text(BOOK), columns=columns))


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
        (45.25, '0.00"°S"', -45.25),
        (-45.25, '0.00"°N";0.00"°S"', -45.25),
        (datetime.timedelta(hours=45, minutes=15), '[h]"°"mm"′ ю.ш."', -45.25),
    ],
)
def test_angles_as_their_number_formats_show_them(typed, number_format, degrees):
    save([["lat", "lon"], [typed, 30]], formats=[("A2", number_format)])
    assert read_objects(BOOK).lonlat[0] == pytest.approx([30, degrees], abs=1e-9)


def test_of_several_sheets_the_open_one_is_read():
    save([HEADER, ["a", 1, 2, 3, 4]], [HEADER, ["b", 1, 2, 3, 4]], active=1)
    with pytest.warns(GeorefWarning, match="sheet 'S2' was read, and not 'S1'"):
        assert read().ids == ["b"]


def test_a_hidden_sheet_is_passed_over():
    save(*([HEADER, [name, 1, 2, 3, 4]] for name in "abc"), active=2, hidden=["S1"])
    with pytest.warns(GeorefWarning, match="sheet 'S3' was read, and not 'S2';"):
        assert read().ids == ["c"]


def test_every_kind_of_cell_becomes_text():
    day, moment = datetime.date(2024, 5, 12), datetime.datetime(2024, 5, 12, 8, 30)
    save([[], [None, "A & <b>\nc", -7, 0.1, 1e-7, True], [day, moment, "#N/A", "007"]])
    formula = b'<c r="E3" s="0"><f>1+1.5</f><v>2.5</v></c></row></sheetData>'
    change(SHEET, lambda xml: xml.replace(b"</row></sheetData>", formula))
    assert read_text(BOOK).split("\n") == [
        "",
        "\tA & <b> c\t-7\t0.1\t1e-07\tTrue",
        "2024-05-12 00:00:00\t2024-05-12 08:30:00\t#N/A\t007\t2.5",
        "",
    ]


def test_a_sheet_as_excel_stores_it():
    save([HEADER], formats=[("A1", "0.000")])
    rows = (
        b'<row r="2" ht="9" customHeight="1"/><row r="3" spans="1:6"><c r="A3"><v>1.1000000000000001</v></c>'
        b'<c r="B3" s="1"><v>2.2999999999999998</v></c><c r="C3"><f t="shared" si="0"/><v>4.0</v></c>'
        b'<c r="D3" t="str"><f>IF(1&lt;2,"5","")</f><v>5</v></c><c r="E3"><v>0.065</v></c>'
        b'<c r="F3" s="1"/></row>\n<row r="4"></row>\n<row r="5">\n <c r="A5" t="s"><v>0</v></c>\n'
        + b"".join(b'<c r="%c5"><v>7</v></c>' % column for column in b"BCDE")
        + b'</row><row r="6"/></sheetData>'
    )
    change(SHEET, lambda xml: xml.replace(b"</sheetData>", rows))
    share_text('a "b"</t></r><r><t>_x000D_\nc', "<r><t>{}</t></r>")
    assert read_text(BOOK).split("\n")[1:5] == ["", "1.1\t2.3\t4\t5\t0.065", "", '"a ""b"" c"' + "\t7" * 4]
    assert read().ids == ["1.1", 'a "b" c']


@pytest.mark.parametrize(
    "edit",
    [
        lambda xml: re.sub(rb' r="\w+"', b"", xml),
        lambda xml: re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x="),
        lambda xml: xml.replace(b'<c r="B3" t="n"', b'<c t="n" r="B3"'),
        lambda xml: xml.replace(
            b"</sheetData>", b'<!--<row r="4"><c r="A4"><v>1</v></c></row>--></sheetData>'
        ),
    ],
)
def test_xml_that_is_laid_out_otherwise(edit):
    save([HEADER, ["a", 1, 2, 3, 4], ["b", 5, 6, 7, 8]])
    change(SHEET, edit)
    assert read().pixel.tolist() == [[1, 2], [5, 6]]


def test_a_long_number_as_a_name_keeps_its_digits():
    save([HEADER, [77, 1, 2, 3, 4]])
    change(SHEET, lambda xml: xml.replace(b">77<", b">12345678901234567<"))
    assert read().ids == ["12345678901234567"]


@pytest.mark.parametrize("cell", [b'<c r="XFD900"', b"<c t='inlineStr' r='XFD900'"])
def test_a_stray_cell_far_away_costs_no_memory(cell, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELLS", 100_000)
    save([HEADER, ["a", 1, 2, 3, 4]])
    row = b'<row r="900">' + cell + b"/></row></sheetData>"
    change(SHEET, lambda xml: xml.replace(b"</sheetData>", row))
    assert read_text(BOOK).split() == [*HEADER, *"a1234"]


def test_shared_texts_count_each_time_that_they_are_used(monkeypatch):
    monkeypatch.setattr("georef.tables.text.MAX_BYTES", 100_000)
    name = "n" * 30_000
    for count in (2, 4):
        save([HEADER, *[[999, 1, 2, 3, 4]] * count])
        change(SHEET, lambda xml: xml.replace(b't="n"><v>999<', b't="s"><v>0<'))
        share_text(name)
        if count == 2:
            assert read().ids[0] == name
    with pytest.raises(GeorefError, match="beyond the limit"):
        read()


def test_a_wrongly_stated_size_loses_no_row():
    save([HEADER, ["a", 1, 2, 3, 4], ["b", 1, 2, 3, 4]])
    change(SHEET, lambda xml: xml.replace(b'"A1:E3"', b'"A1:E2"'))
    assert read().ids == ["a", "b"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["a", 1, 2, datetime.datetime(2024, 5, 12), 4], "line 3: x is '2024-05-12"),
        (["#REF!"] * 5, "line 3: col is '#REF!'"),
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
        (lambda xml: xml.replace(b'<c r="B2"', b'<0c r="B2"'), "not a readable Excel workbook"),
        (lambda xml: xml.replace(b'<row r="2"', b'<row r="1"'), "row 1 is out of order"),
        (lambda xml: xml.replace(b'<c r="B2"', b'<c r="AA2"'), "cells of a row are out of order"),
        (lambda xml: xml[:-40], "not a readable Excel workbook"),
    ],
)
def test_limits(edit, message, monkeypatch):
    monkeypatch.setattr("georef.tables.text.MAX_BYTES", 1_000_000)
    monkeypatch.setattr("georef.tables.xlsx._MAX_ROWS", 1000)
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
