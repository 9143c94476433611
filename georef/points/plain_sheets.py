"""The quick way into a workbook, by calamine, for sheets that it is known to read rightly and in bounds.

Calamine gives no number formats, reads an error such as #N/A as an empty cell, and reads on through broken
XML. It allocates a sheet's whole rectangle and a copy of each shared text, and ends the process if it cannot.
So it sees only parts that have been checked.
"""

from __future__ import annotations

import datetime
import io
import re
import sys
import zipfile
from typing import Any
from xml.parsers import expat

_PART = re.compile(
    r"xl/(workbook|styles|sharedStrings|worksheets/[^/]+)\.xml|(xl/)?_rels/(workbook\.xml)?\.rels"
)
# A cell's place, which is empty if the cell is not written in the usual way.
_CELL = re.compile(rb'<c(?: r="([A-Z]{1,3}[1-9][0-9]{0,6})"|[\s/>])')
_PREFIXED = re.compile(rb":(?:c|si|sst)[\s/>]")
_STATED_COUNT = re.compile(rb"<sst\s[^>]*>")  # memory would be set aside for it
_ACTIVE = re.compile(rb"""activeTab\s*=\s*["'](\d{1,9})""")


class NotPlain(Exception):
    """The workbook needs the thorough reader, which also names any fault."""


class PlainBook:
    """`names` are those of the visible worksheets, and `active` that of the one that was open."""

    def __init__(self, parts: dict[str, bytes], most_cells: int, most_rows: int, most_text: int) -> None:
        if sys.version_info < (3, 11):  # calamine 0.11 has no release for it
            raise NotPlain
        from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        parts = {name: xml for name, xml in parts.items() if _PART.fullmatch(name)}
        longest_text = max(map(len, parts.get("xl/sharedStrings.xml", b"").split(b"</si>")))
        archive = io.BytesIO()
        with zipfile.ZipFile(archive, "w") as checked:
            for name, xml in parts.items():
                rows, columns = _extent(xml)
                if rows > most_rows or rows * columns > most_cells:
                    raise NotPlain
                if longest_text and longest_text * xml.count(b't="s"') > most_text:
                    raise NotPlain
                expat.ParserCreate().Parse(xml, True)
                checked.writestr(name, _STATED_COUNT.sub(b"<sst>", xml).replace(b' t="e"', b' t="str"'))
        archive.seek(0)
        try:
            self._book = CalamineWorkbook.from_filelike(archive)
        except CalamineError as error:
            raise NotPlain from error
        sheets = self._book.sheets_metadata
        self.names = [
            sheet.name
            for sheet in sheets
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        tab = int(found[1]) if (found := _ACTIVE.search(parts.get("xl/workbook.xml", b""))) else 0
        self.active = sheets[tab].name if tab < len(sheets) else None
        self._last: Any = None

    def opening(self, name: str, count: int) -> list[list[Any]]:
        return self._values(name, count)

    def rows(self, name: str) -> list[list[str | float]]:
        rows = self._values(name, None)
        for row in rows:
            while row and row[-1] == "":
                row.pop()
            for place, value in enumerate(row):
                if not (type(value) is float and value % 1):
                    row[place] = _plain(value)
        return rows

    def _values(self, name: str, count: int | None) -> list[list[Any]]:
        from python_calamine import CalamineError

        try:
            if self._last is None or self._last.name != name:
                self._last = self._book.get_sheet_by_name(name)
            return list(self._last.to_python(skip_empty_area=False, nrows=count))
        except (CalamineError, ValueError, OverflowError) as error:
            raise NotPlain from error


def _extent(xml: bytes) -> tuple[int, int]:
    """Rows and columns from A1 to the furthest cell, if each cell is written in the usual way."""
    cells = _CELL.findall(xml)
    if b"\0" in xml or b"<!" in xml or _PREFIXED.search(xml) or not all(cells):
        raise NotPlain
    if len(set(cells)) < len(cells):  # the later one would silently win
        raise NotPlain
    places = b" ".join(cells)
    rows = set(places.translate(None, b"ABCDEFGHIJKLMNOPQRSTUVWXYZ").split())
    columns = set(places.translate(None, b"0123456789").split())
    numbers = (sum((code - 64) * 26**power for power, code in enumerate(name[::-1])) for name in columns)
    return max(map(int, rows), default=0), max(numbers, default=0)


def _plain(value: object) -> str | int:
    if isinstance(value, (str, bool)):
        return " ".join(str(value).splitlines())
    if isinstance(value, (int, float)) and abs(value) < 1e15:  # a longer whole number may have lost digits
        return int(value)
    if isinstance(value, datetime.date) and value.year > 1904:
        return str(value) if isinstance(value, datetime.datetime) else f"{value} 00:00:00"
    raise NotPlain  # a time may be an angle, which only its number format tells
