"""The quick way into a workbook, for sheets whose XML is laid out as spreadsheets write it.

openpyxl takes ten times as long. calamine is quick, but gives no number formats, reads #N/A as an empty cell
and ends the process on a stray cell far away; guarding it costs more than this reading does.
"""

from __future__ import annotations

import html
import posixpath
import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from itertools import compress, pairwise
from xml.etree.ElementTree import Element

from georef.errors import GeorefError
from georef.tables.sheet_cells import shown_hemisphere, text_cell, value_cell
from georef.tables.xml_tree import parse_tree

_CHUNK = 1 << 16  # bytes
_CELL = re.compile(
    r'<c r="([A-Z]+)[0-9]+"([^<>/]*)'  # its column and its attributes
    r"(?:><v>([^<]*)</v></c>|/>|>((?:[^<]*<(?!c |/c>)){0,9}[^<]*)</c>)\s*"  # a bare value, or all else
)
_CONTENT = re.compile(
    r"\s*(?:<f\b[^<>]*(?:/>|>[^<]*</f>)\s*)?"
    r"(?:<v(?: [^<>/]*)?>([^<]*)</v>|<v ?/>|<is>\s*<t(?: [^<>/]*)?>([^<]*)</t>\s*</is>|<is ?/>)?\s*"
)
_ATTRIBUTES = re.compile(r'(?: s="([0-9]{1,9})"| t="(\w+)"| [cv]m="[0-9]+")* ?')
# All that may stand between two cells: the end of a row, empty rows, and the start of the next.
_ROW_BREAK = re.compile(
    r'</row>\s*(?:<row [^<>]*(?:/>|>\s*</row>)\s*)*?(?:<row r="([0-9]{1,12})"[^<>/]*>\s*)?'
)
_NUMBERS = re.compile(r"[-+.0-9eE]*")
_RELATION = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}id"
_LAST_PLAIN_FORMAT = 13  # Excel's own formats up to this one show numbers


class NotPlain(Exception):
    """The workbook needs the thorough reader, which also names any fault."""


class PlainBook:
    """`names` are those of the visible worksheets, and `active` that of the one that was open."""

    def __init__(self, parts: Mapping[str, bytes]) -> None:
        book = _tree(parts.get("xl/workbook.xml", b""))
        links = {
            link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:]
            for link in _tree(parts.get("xl/_rels/workbook.xml.rels", b""))
            if link.get("Type", "").endswith("/worksheet")
        }
        sheets = book.findall("sheets/sheet")
        self._sheets = {
            sheet.get("name", ""): parts.get(links[sheet.get(_RELATION)], b"")
            for sheet in sheets
            if sheet.get("state", "visible") == "visible" and sheet.get(_RELATION) in links
        }
        if not self._sheets or any(each.get("date1904") in ("1", "true") for each in book):
            raise NotPlain
        view = book.find("bookViews/workbookView[@activeTab]")
        tab = 0 if view is None else int(view.attrib["activeTab"])
        self.names, self.active = list(self._sheets), sheets[tab].get("name") if tab < len(sheets) else None
        self._texts = _shared_texts(parts.get("xl/sharedStrings.xml", b"<sst/>"))
        self._styles = _style_readers(parts.get("xl/styles.xml", b""))

    def rows(self, name: str) -> Iterator[list[str]]:
        """Each row from the first, with its cells from column A."""
        done = 0
        for chunk in _chunks(self._sheets[name]):
            pieces = _CELL.split(chunk)
            gaps, columns, kinds, values, contents = (pieces[start::5] for start in range(5))
            cells = self._cells(kinds, values, contents)
            for start, end in pairwise([*compress(range(len(gaps)), gaps), len(cells)]):
                found = _ROW_BREAK.fullmatch(gaps[start])
                if found is None or (start < end and not found[1]):
                    raise NotPlain
                if start == end:
                    continue
                if (number := int(found[1])) <= done:  # openpyxl would silently drop it
                    raise ValueError(f"row {number} is out of order")
                while (done := done + 1) < number:
                    yield []
                yield _spread(cells[start:end], _places(*columns[start:end]))

    def _cells(self, kinds: list[str], values: list[str], contents: list[str | None]) -> list[str]:
        for place in compress(range(len(contents)), contents):
            if (found := _CONTENT.fullmatch(contents[place] or "")) is None:
                raise NotPlain
            values[place] = found[1] or found[2]
        readers = {kind: self._reader(kind) for kind in set(kinds)}
        is_number = {kind: reader is None for kind, reader in readers.items()}
        if not _NUMBERS.fullmatch("".join(filter(None, compress(values, map(is_number.get, kinds))))):
            raise NotPlain
        try:
            return [
                (read or _tidied)(value) if value else ""
                for value, read in zip(values, map(readers.get, kinds), strict=True)
            ]
        except (LookupError, ValueError, OverflowError) as error:
            raise NotPlain from error

    def _reader(self, attributes: str) -> Callable[[str], str] | None:
        """From a cell's stored value to its text. None for a number, which is stored as one."""
        found = _ATTRIBUTES.fullmatch(attributes)
        kind = found and (found[2] or "n")
        if found and kind == "n":
            return self._styles.get(int(found[1] or 0))
        if kind == "s":
            return self._texts.__getitem__
        if kind == "b":
            return {"0": "False", "1": "True"}.__getitem__
        if kind in ("str", "inlineStr", "e"):
            return lambda stored: text_cell(html.unescape(stored))
        raise NotPlain


def _tree(xml: bytes) -> Element:
    try:
        return parse_tree(xml, "a part", "")
    except GeorefError as error:
        raise NotPlain from error


def _shared_texts(xml: bytes) -> dict[str, str]:
    """By their number, as a cell writes it. A text in several fonts is stored in runs."""
    texts = (
        item.findtext("t") or "".join(run.text or "" for run in item.iterfind("r/t")) for item in _tree(xml)
    )
    return {str(number): text_cell(text) for number, text in enumerate(texts)}


def _style_readers(xml: bytes) -> dict[int, Callable[[str], str]]:
    """How to read a number in each style that shows it as a date, as a time or with a hemisphere."""
    styles = _tree(xml)
    numbers = [int(style.get("numFmtId", 0)) for style in styles.iterfind("cellXfs/xf")]
    own = {int(each.get("numFmtId", 0)): each.get("formatCode") for each in styles.iterfind("numFmts/numFmt")}
    if max(numbers, default=0) <= _LAST_PLAIN_FORMAT and own.keys().isdisjoint(numbers):
        return {}
    from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
    from openpyxl.utils.datetime import from_excel

    def reader(code: str) -> Callable[[str], str]:
        if not is_date_format(code):
            return lambda stored: value_cell(float(stored), code)
        is_span = is_timedelta_format(code)
        return lambda stored: value_cell(from_excel(float(stored), timedelta=is_span), code)

    codes = (own.get(number) or BUILTIN_FORMATS.get(number, "") for number in numbers)
    return {
        style: reader(code)
        for style, code in enumerate(codes)
        if is_date_format(code) or shown_hemisphere(code)
    }


def _chunks(xml: bytes) -> Iterator[str]:
    """The rows of a sheet, in pieces that each begin with the end of a row."""
    start, end = xml.find(b"<sheetData>"), xml.rfind(b"</sheetData>")
    if not 0 < start < end:
        if (rows := _tree(xml).find("sheetData")) is None or len(rows):
            raise NotPlain
        return
    if _tree(xml[:start] + b"<sheetData>" + xml[end:]).find("sheetData") is None:
        raise NotPlain
    start, opening = start + len(b"<sheetData>"), "</row>"
    while start < end:
        cut = xml.find(b"</row>", start + _CHUNK, end)
        cut = end if cut < 0 else cut
        yield opening + xml[start:cut].decode()
        start, opening = cut, ""


def _tidied(number: str) -> str:
    """Excel stores 1.1 as 1.1000000000000001, and it may be a name. To tidy every number would be slow."""
    if ("00000000000" in number or "99999999999" in number or number[-2:] == ".0") and "." in number:
        return repr(float(number)).removesuffix(".0")
    return number


@lru_cache(maxsize=256)
def _places(*columns: str) -> tuple[int, ...]:
    """From 0, for the letters of a row's cells."""
    if max(map(len, columns)) > 3:
        raise NotPlain
    places = [sum((ord(a) - 64) * 26**power for power, a in enumerate(name[::-1])) - 1 for name in columns]
    if places != sorted(set(places)):
        raise ValueError("the cells of a row are out of order")
    return tuple(places)


def _spread(cells: list[str], places: tuple[int, ...]) -> list[str]:
    if places[-1] < len(cells):
        return cells
    row = [""] * (places[-1] + 1)
    for place, cell in zip(places, cells, strict=True):
        row[place] = cell
    return row
