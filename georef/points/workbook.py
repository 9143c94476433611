"""One sheet of an Excel workbook as tab-separated text, so that it is read as any other table."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from georef.errors import GeorefError, name_some, warn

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
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            _check_archive(path, data, most_bytes)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            tables = [sheet for sheet in sheets if _holds_numbers(sheet)] or sheets[:1]
            chosen = next((sheet for sheet in tables if sheet is book.active), tables[0])
            text = _delimited(_rows(path, chosen, most_bytes))
    except (GeorefError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever zipfile, zlib, expat or its own checks raise
        raise GeorefError(
            f"{path} is not a readable Excel workbook ({str(error)[:80] or type(error).__name__}); "
            "save it again as .xlsx or CSV"
        ) from error
    if len(tables) > 1:
        others = name_some(f"'{sheet.title}'" for sheet in tables if sheet is not chosen)
        warn(
            f"{path}: sheet '{chosen.title}' was read, and not {others}; for another, save the workbook "
            "with that sheet open"
        )
    return text


def _check_archive(path: Path, data: bytes, most_bytes: int) -> None:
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
            if member.filename.startswith("xl/worksheets/") and (found := _UNCALCULATED.search(content)):
                raise GeorefError(
                    f"{path}: the formula in cell {found[1].decode()} has no stored result; open the "
                    "workbook in a spreadsheet and save it again"
                )


def _holds_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()  # some programs state a wrong size, and the rows beyond it would be lost
    return any(
        sum(value is not None and bool(_DIGIT.search(str(value))) for value in row) > 1
        for row in sheet.iter_rows(max_row=100, values_only=True)
    )


def _rows(path: Path, sheet: Any, most_characters: int) -> list[list[str | float]]:
    rows: list[list[str | float]] = []
    cells = characters = 0
    for row in sheet.iter_rows():
        values = [_value(cell) for cell in row]
        cells += len(values)
        characters += sum(len(value) for value in values if isinstance(value, str))  # texts are shared
        if cells > MAX_CELLS or characters > most_characters or len(rows) == _MOST_ROWS:
            raise GeorefError(
                f"{path}: sheet '{sheet.title}' is beyond the limit of {MAX_CELLS:,} cells, {_MOST_ROWS:,} "
                f"rows or {most_characters // 10**6} MB of text; copy the table alone to a new workbook"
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
    if any(isinstance(value, str) and _COMMA_NUMBER.fullmatch(value) for row in rows for value in row):
        # Beside text with decimal commas, the true number 1.234 must not pass for a thousand.
        rows = [
            [
                f"{value}0" if isinstance(value, float) and _THREE_DECIMALS.fullmatch(str(value)) else value
                for value in row
            ]
            for row in rows
        ]
    out = io.StringIO()
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(row if row != [""] else [] for row in rows)
    return out.getvalue()
