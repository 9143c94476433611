"""Reading one sheet of an Excel workbook as tab-separated text, which is then read like any other table."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from georef.errors import GeorefError, join_names, warn
from georef.geodesy.numeric.angles import hemisphere_of

MAX_CELLS = 20_000_000
_MAX_ROWS = 1_048_576  # Excel's own limit
_DIGIT = re.compile(r"\d")
# A formula with no stored result. One whose result is empty text has t="str".
_UNCALCULATED = re.compile(
    rb'<c r="(\w{1,12})"(?![^<>]*t="str")[^<>]*><f(?:[^<>]*/>|[^<>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_ROW_OR_CELL = re.compile(rb'<row\b(?: r="(\d{1,12})")?|<c r="([A-Z]{1,3})\d')
_THREE_DECIMALS = r"-?[1-9]\d{0,2}\.\d{3}"
_NEEDS_QUOTES = re.compile(rf'[\t"]|^{_THREE_DECIMALS}$')  # quoted, the text 1.234 differs from a number
_WHOLE_CELL = r"(?<![^\t\n]){}(?![^\t\n])"
_COMMA_NUMBER = re.compile(_WHOLE_CELL.format(r"[-+−\d .\u00a0\u202f]+,\d+"))
_LIKE_THOUSANDS = re.compile(_WHOLE_CELL.format(_THREE_DECIMALS))


def holds_workbook(path: Path) -> bool:
    """Return whether a zip archive is a workbook. An archive too damaged to list is judged by its name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.startswith("xl/workbook") for name in archive.namelist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return path.suffix.lower() in (".xlsx", ".xlsm")


def sheet_text(path: Path, data: bytes, max_bytes: int) -> str:
    """Return the text of the sheet that holds numbers.

    Of several such sheets, the one that was open when the file was saved is read, with a warning. Raises
    GeorefError if the workbook is damaged or too large.
    """
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            _check_archive(path, data, max_bytes)
            chosen, others, text = _read_sheet(path, data, max_bytes)
    except (GeorefError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever zipfile, zlib, expat or its own checks raise
        raise GeorefError(
            f"{path} is not a readable Excel workbook ({str(error)[:80] or type(error).__name__}); "
            "save it again as .xlsx or CSV"
        ) from error
    if others:
        listed = join_names(f"'{name}'" for name in others)
        warn(
            f"{path}: sheet '{chosen}' was read, and not {listed}; for another, save the workbook "
            "with that sheet open"
        )
    return text


def _read_sheet(path: Path, data: bytes, max_characters: int) -> tuple[str, list[str], str]:
    """Return the chosen sheet's name, the names of the other sheets with numbers, and the sheet's text."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    tables = [name for name in visible if _holds_numbers(islice(_rows(book[name]), 200))] or visible[:1]
    chosen = book.active.title if book.active and book.active.title in tables else tables[0]
    lines: list[str] = []
    cells = characters = 0
    for row in _rows(book[chosen]):
        cells += len(row)
        characters += sum(map(len, row))  # texts are shared, so the file's size does not bound this
        if cells > MAX_CELLS or characters > max_characters or len(lines) == _MAX_ROWS:
            raise GeorefError(
                f"{path}: sheet '{chosen}' is beyond the limit of {MAX_CELLS:,} cells, {_MAX_ROWS:,} rows "
                f"or {max_characters // 10**6} MB of text; copy the table alone to a new workbook"
            )
        lines.append("\t".join(row).rstrip("\t"))
    text = _pad_three_decimals("\n".join([*lines, ""]))
    return chosen, [name for name in tables if name != chosen], text


def _check_archive(path: Path, data: bytes, max_bytes: int) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if not any(member.filename.startswith("xl/workbook") for member in members):
            raise GeorefError(
                f"{path} is a zip archive but no Excel workbook; unpack it, or save .xlsx or CSV"
            )
        if sum(member.file_size for member in members) > max_bytes:
            raise GeorefError(
                f"{path} unpacks to more than the limit of {max_bytes // 10**6} MB; save the table as CSV"
            )
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("a compression that Excel does not use")
            with archive.open(member) as file:
                content = file.read(member.file_size + 1)  # bounded, in case the stated size is false
            if member.filename.endswith((".xml", ".rels")) and b"<!ENTITY" in content.replace(b"\0", b""):
                raise GeorefError(f"{path} declares XML entities, which are not read; save it again in Excel")
            if member.filename.startswith("xl/worksheets/"):
                _check_sheet(path, content)


def _check_sheet(path: Path, xml: bytes) -> None:
    """Raise for what openpyxl would silently lose: a formula with no result, a row or cell out of order."""
    if b"<f" in xml and (found := _UNCALCULATED.search(xml)):
        raise GeorefError(
            f"{path}: the formula in cell {found[1].decode()} has no stored result; open the "
            "workbook in a spreadsheet and save it again"
        )
    row, column = 0, b""
    for found in () if b"<!--" in xml else _ROW_OR_CELL.finditer(xml):  # a comment may hold old rows
        number, letters = int(found[1] or 0), (found[2] or b"").rjust(3)  # padded, so that Z sorts before AA
        if 0 < number <= row:
            raise ValueError(f"row {number} is out of order")
        if found[2] and letters <= column:
            raise ValueError("the cells of a row are out of order")
        row, column = number or row, letters


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs state a wrong size, and the rows beyond it would be lost
    for row in sheet.iter_rows():
        yield [_cell_text(cell.value, cell.number_format or "") for cell in row]


def _holds_numbers(rows: Iterable[list[str]]) -> bool:
    return any(sum(bool(_DIGIT.search(cell, 0, 100)) for cell in row if cell) > 1 for row in rows)


def _cell_text(value: object, number_format: str) -> str:
    """Return a value from openpyxl as text, with the hemisphere that its number format shows."""
    if value is None or isinstance(value, str):
        return _text_cell(value or "")
    text, letters = _value_text(value, number_format), _hemisphere_in_format(number_format)
    return f"{text} {letters}" if letters and not (text[0] == "-" and ";" in number_format) else text


def _text_cell(text: str) -> str:
    if text.isalnum():
        return text
    if not text.isprintable() or "_x000D_" in text:  # which is how Excel stores a carriage return
        text = " ".join(text.replace("_x000D_", "").splitlines())
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text


def _value_text(value: object, number_format: str) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.datetime) and value.year == 1900 and "s" in number_format:
        # Over 24 hours. Excel's calendar has no day to spare before 1 March 1900.
        value -= datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):  # what Excel makes of an angle typed as 45:15:16.2
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value.total_seconds() < 0 else ""
        if minutes < 60 and "h" not in number_format.lower():  # typed as 45:15.5
            return f"{sign}{minutes:.0f}:{seconds:06.3f}"
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)


@lru_cache(maxsize=256)
def _hemisphere_in_format(number_format: str) -> str:
    """Return the letters for south or west that a format such as 0.00"°W" adds to a positive number."""
    literals = re.findall(r'"([^"]*)"|\\(.)', number_format.partition(";")[0])
    words = re.findall(r"[^\W\d_](?:[^\W\d_]|\.)*", "".join(map("".join, literals)))
    return next((word for word in words if word != "s" and hemisphere_of(word) in ("S", "W")), "")


def _pad_three_decimals(text: str) -> str:
    """Write the number 1.234 as 1.2340 if other cells have decimal commas, or it would be read as 1234."""
    return _LIKE_THOUSANDS.sub(r"\g<0>0", text) if "," in text and _COMMA_NUMBER.search(text) else text
