"""One sheet of an Excel workbook as tab-separated text, so that it is read as any other table."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from georef.errors import GeorefError, name_some, warn
from georef.points.plain_sheets import NotPlain, PlainBook

MAX_CELLS = 20_000_000
_MOST_ROWS = 1_048_576  # Excel's own limit
_DIGIT = re.compile(r"\d")
_COMMA_NUMBER = re.compile(r"[-+−\d\s.]+,\d+")
_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
# A formula with no stored result. One whose result is empty text has t="str".
_UNCALCULATED = re.compile(
    rb'<c r="(\w{1,12})"(?![^<>]*t="str")[^<>]*><f(?:[^<>]*/>|[^<>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def holds_workbook(path: Path) -> bool:
    """For a zip archive. One too damaged to list is judged by its name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.startswith("xl/workbook") for name in archive.namelist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return path.suffix.lower() in (".xlsx", ".xlsm")


def sheet_text(path: Path, data: bytes, most_bytes: int) -> str:
    """The sheet that holds numbers; of several, the one that was open when the file was saved."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            try:
                book = PlainBook(_checked_parts(path, data, most_bytes), MAX_CELLS, _MOST_ROWS, most_bytes)
                chosen, others, text = _read(book)
            except NotPlain:
                chosen, others, text = _read(_FormattedBook(path, data, most_bytes))
    except (GeorefError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever zipfile, zlib, expat or its own checks raise
        raise GeorefError(
            f"{path} is not a readable Excel workbook ({str(error)[:80] or type(error).__name__}); "
            "save it again as .xlsx or CSV"
        ) from error
    if others:
        listed = name_some(f"'{name}'" for name in others)
        warn(
            f"{path}: sheet '{chosen}' was read, and not {listed}; for another, save the workbook "
            "with that sheet open"
        )
    return text


def _read(book: PlainBook | _FormattedBook) -> tuple[str, list[str], str]:
    """The chosen sheet's name, those of the other tables, and its text."""
    tables = [name for name in book.names if _holds_numbers(book.opening(name, 100))] or book.names[:1]
    chosen = next((name for name in tables if name == book.active), tables[0])
    return chosen, [name for name in tables if name != chosen], _delimited(book.rows(chosen))


def _checked_parts(path: Path, data: bytes, most_bytes: int) -> dict[str, bytes]:
    parts = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if not any(member.filename.startswith("xl/workbook") for member in members):
            raise GeorefError(
                f"{path} is a zip archive but no Excel workbook; unpack it, or save .xlsx or CSV"
            )
        if sum(member.file_size for member in members) > most_bytes:
            raise GeorefError(
                f"{path} unpacks to more than the limit of {most_bytes // 10**6} MB; save the table as CSV"
            )
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("a compression that Excel does not use")
            with archive.open(member) as file:
                content = file.read(member.file_size + 1)  # bounded, in case the stated size is false
            if member.filename.endswith((".xml", ".rels")) and b"<!ENTITY" in content.replace(b"\0", b""):
                raise GeorefError(f"{path} declares XML entities, which are not read; save it again in Excel")
            has_formulas = member.filename.startswith("xl/worksheets/") and b"<f" in content
            if has_formulas and (found := _UNCALCULATED.search(content)):
                raise GeorefError(
                    f"{path}: the formula in cell {found[1].decode()} has no stored result; open the "
                    "workbook in a spreadsheet and save it again"
                )
            parts[member.filename] = content
    return parts


def _holds_numbers(rows: Iterable[Iterable[object]]) -> bool:
    return any(
        sum(value is not None and bool(_DIGIT.search(str(value))) for value in row) > 1 for row in rows
    )


class _FormattedBook:
    """Like `PlainBook`, by openpyxl: far slower, but it knows number formats and reads row by row."""

    def __init__(self, path: Path, data: bytes, most_characters: int) -> None:
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        self._sheets: dict[str, Any] = {
            sheet.title: sheet for sheet in book.worksheets if sheet.sheet_state == "visible"
        }
        for sheet in self._sheets.values():
            sheet.reset_dimensions()  # some programs state a wrong size, and the rows beyond it would be lost
        self._path, self._most_characters = path, most_characters
        self.names, self.active = list(self._sheets), book.active.title if book.active else None

    def opening(self, name: str, count: int) -> list[list[Any]]:
        return list(self._sheets[name].iter_rows(max_row=count, values_only=True))

    def rows(self, name: str) -> list[list[str | float]]:
        rows: list[list[str | float]] = []
        cells = characters = 0
        for row in self._sheets[name].iter_rows():
            values = [_value(cell) for cell in row]
            cells += len(values)
            characters += sum(len(value) for value in values if isinstance(value, str))  # texts are shared
            if cells > MAX_CELLS or characters > self._most_characters or len(rows) == _MOST_ROWS:
                raise GeorefError(
                    f"{self._path}: sheet '{name}' is beyond the limit of {MAX_CELLS:,} cells, "
                    f"{_MOST_ROWS:,} rows or {self._most_characters // 10**6} MB of text; copy the table "
                    "alone to a new workbook"
                )
            rows.append(values)
        return rows


def _value(cell: Any) -> str | float:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    if isinstance(value, datetime.datetime) and value.year == 1900 and "s" in cell.number_format:
        # Over 24 hours. Excel's calendar has no day to spare before 1 March 1900.
        value -= datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):  # what Excel makes of an angle typed as 45:15:16.2
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value.total_seconds() < 0 else ""
        if minutes < 60 and "h" not in cell.number_format.lower():  # typed as 45:15.5
            return f"{sign}{minutes:.0f}:{seconds:06.3f}"
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(value).splitlines())


def _delimited(rows: list[list[str | float]]) -> str:
    text = _tab_separated(rows)
    texts = (value for row in rows for value in row if isinstance(value, str))
    if "," not in text or not any(map(_COMMA_NUMBER.fullmatch, texts)):
        return text
    # Beside text with decimal commas, the true number 1.234 must not pass for a thousand.
    return _tab_separated(
        [
            f"{value}0" if isinstance(value, float) and _THREE_DECIMALS.fullmatch(str(value)) else value
            for value in row
        ]
        for row in rows
    )


def _tab_separated(rows: Iterable[list[str | float]]) -> str:
    out = io.StringIO()
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(row if row != [""] else [] for row in rows)
    return out.getvalue()
