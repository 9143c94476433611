"""One sheet of an Excel workbook as tab-separated text, so that it is read as any other table."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from georef.errors import GeorefError, name_some, warn
from georef.tables.plain_sheets import NotPlain, PlainBook
from georef.tables.sheet_cells import value_cell, with_sure_decimals

MAX_CELLS = 20_000_000
_MOST_ROWS = 1_048_576  # Excel's own limit
_DIGIT = re.compile(r"\d")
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
                chosen, others, text = _read(
                    path, PlainBook(_checked_parts(path, data, most_bytes)), most_bytes
                )
            except NotPlain:
                chosen, others, text = _read(path, _AnyBook(data), most_bytes)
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


def _read(path: Path, book: PlainBook | _AnyBook, most_characters: int) -> tuple[str, list[str], str]:
    """The chosen sheet's name, those of the other tables, and its text."""
    tables = [name for name in book.names if _holds_numbers(islice(book.rows(name), 200))] or book.names[:1]
    chosen = next((name for name in tables if name == book.active), tables[0])
    lines: list[str] = []
    cells = characters = 0
    for row in book.rows(chosen):
        cells += len(row)
        characters += sum(map(len, row))  # texts are shared, so the file's size does not bound this
        if cells > MAX_CELLS or characters > most_characters or len(lines) == _MOST_ROWS:
            raise GeorefError(
                f"{path}: sheet '{chosen}' is beyond the limit of {MAX_CELLS:,} cells, {_MOST_ROWS:,} rows "
                f"or {most_characters // 10**6} MB of text; copy the table alone to a new workbook"
            )
        lines.append("\t".join(row).rstrip("\t"))
    text = with_sure_decimals("\n".join([*lines, ""]))
    return chosen, [name for name in tables if name != chosen], text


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


def _holds_numbers(rows: Iterable[list[str]]) -> bool:
    return any(sum(bool(_DIGIT.search(cell, 0, 100)) for cell in row if cell) > 1 for row in rows)


class _AnyBook:
    """Like `PlainBook`, by openpyxl: far slower, but it reads any layout of the XML."""

    def __init__(self, data: bytes) -> None:
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        self._sheets: dict[str, Any] = {
            sheet.title: sheet for sheet in book.worksheets if sheet.sheet_state == "visible"
        }
        for sheet in self._sheets.values():
            sheet.reset_dimensions()  # some programs state a wrong size, and the rows beyond it would be lost
        self.names, self.active = list(self._sheets), book.active.title if book.active else None

    def rows(self, name: str) -> Iterator[list[str]]:
        for row in self._sheets[name].iter_rows():
            yield [value_cell(cell.value, cell.number_format or "") for cell in row]
