"""Splitting a table's lines into cells, and checking that no row is lost or misread."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from georef.errors import GeorefError, UnclearColumns, warn
from georef.geodesy.numeric.angles import read_angle

MAX_ROWS = 1_000_000
MAX_LINE = 100_000  # characters
SEPARATORS = ("\t", ";", ",", "|", " ")

Row = tuple[int, list[str]]
"""A line number, from 1, and the cells."""

_MAX_LINES = 2 * MAX_ROWS + 100  # a blank line may follow each row
_NUMERIC = re.compile(r"['+−–-]*[.,]?\d[\d\s.,'’]*([eE][+-]?\d+)?")
_UNIT_APART = re.compile(r"(?<=\S) (?=[(\[])")
_ANGLE_APART = re.compile(r"""(?<=[°º′']) (?=[\d.,]+[′'″"])|(?<=[°º′'″"]) (?=[NSEWСЮВЗ](?: |$))""")
_SUMMARY = re.compile(
    r"(?i)\W*((grand ?|sub)?totals?|sum|average|mean|итого|всего|среднее|разом|всього|усього|середнє)\W*"
)
_STATED_CRS = re.compile(r"(?i)#[ \t]*crs:(.*)")
_NO_BREAK_SPACE = "\u00a0"


def split_lines(path: Path, text: str) -> list[str]:
    if text.count("\n") > _MAX_LINES:
        raise _too_many_rows_error(path)
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE:
        number = next(number for number, line in enumerate(lines, start=1) if len(line) > MAX_LINE)
        raise GeorefError(
            f"{path}, line {number} is longer than the limit of {MAX_LINE:,} characters; is it a table?"
        )
    return lines


def is_value(cell: str) -> bool:
    """Return whether a cell looks like a number or an angle."""
    if len(cell) > 100 or not any(map(str.isdigit, cell)):
        return False
    try:
        return bool(_NUMERIC.fullmatch(cell) or read_angle(cell))
    except ValueError:
        return False


def cells_of(line: str, separator: str) -> list[str]:
    return next((cells for _, cells in split_rows([line], separator)), [])


def split_rows(lines: Sequence[str], separator: str, before: int = 0) -> list[Row]:
    """Return the rows that are not blank, numbered from `before` + 1. Separator "  " is 2 or more spaces."""
    if separator == "  ":
        lines, separator = [re.sub(r"[ \t]{2,}", "\t", line.strip()) for line in lines], "\t"
    elif separator == " ":
        lines = [_protect_spaces(line) for line in lines]
    if not _has_quotes_or_spaces("".join(lines).replace(separator, "")):
        numbered = enumerate(lines, start=before + 1)
        return [(number, line.split(separator)) for number, line in numbered if line.strip(separator)]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, number = [], before + 1
    for cells in reader:
        cells = list(map(str.strip, cells))
        if any(cells):
            rows.append((number, cells))
        number = before + reader.line_num + 1
    return rows


def is_comment(cells: Sequence[str]) -> bool:
    """Return whether a row is a comment. '#3,10,20,500,600' is not: it is a point named #3."""
    if not cells[0].startswith("#"):
        return False
    if not any(cells[1:]):
        return not any(map(is_value, cells[0].split(",")[2:]))
    return cells[0][1:2] in ("", " ", "#") and sum(map(is_value, cells[1:])) < 2


def warn_of_rows_above(path: Path, lines: Sequence[str], separator: str, width: int | None) -> None:
    """Warn if a line that was taken for a title looks like a damaged row, or one with another separator."""
    for number, line in enumerate(lines, start=1):
        for each in () if line.lstrip('" ').startswith("#") else SEPARATORS:
            cells = list(filter(None, cells_of(line[:1000], each)))
            values = sum(map(is_value, cells))
            if values >= max(3, len(cells) - 1) or (
                values and len(cells) == width and each == separator != " "
            ):
                warn(f"{path}, line {number} was taken for a title; if it is a row, write it like the others")
                break


def data_rows(path: Path, text: str, rows: list[Row], separator: str) -> list[Row]:
    """Return the rows without comments. Raises GeorefError if there are none, too many, or misread ones."""
    _check_one_crs(path, text)
    if '"' in text:
        _check_quotes(path, rows, separator)
    if "#" in text:
        rows = [row for row in rows if not is_comment(row[1])]
    if not rows:
        raise GeorefError(f"{path} has a header but no rows; add them below it")
    if len(rows) > MAX_ROWS:
        raise _too_many_rows_error(path)
    if not text.startswith("# georef"):  # in our own files, every row is what it seems
        _check_unusual_rows(path, rows)
    return rows


def check_widths(path: Path, rows: Sequence[Row], width: int, separator: str, named: bool) -> None:
    """Raise GeorefError if the rows do not fit `width` columns. `named` means that --columns was given."""
    for number, cells in rows:
        if len(cells) > width and any(cells[width:]):
            if separator.startswith(" "):
                remedy = "if values hold spaces, separate the columns with semicolons or tabs"
            elif separator == ",":
                remedy = "if the numbers have decimal commas, separate the columns with semicolons"
            else:
                remedy = "give every column a heading"
            if named:
                remedy = f"name every column in --columns, with - for one to pass over; or, {remedy}"
            kind = "names" if named else "headings"
            count = max(index for index, cell in enumerate(cells, start=1) if cell)
            error_class = UnclearColumns if named else GeorefError
            raise error_class(f"{path}, line {number}: {count} values under {width} {kind}; {remedy}")
    short = [row for row in rows if len(row[1]) < width] if separator.startswith(" ") else []
    if short:
        index = f"{path}, line {short[0][0]}: {len(short[0][1])} values under {width} headings"
        if len(short) == len(rows):  # as under "Point ID col row", where every column would be one off
            raise UnclearColumns(f"{index}; name the columns that are there with --columns")
        warn(f"{index}; the last were taken to be the missing ones, since spaces cannot show an empty cell")


def _has_quotes_or_spaces(text: str) -> bool:
    return '"' in text or " " in text or not text.isprintable()  # no other space is printable


def _protect_spaces(line: str) -> str:
    """Replace the spaces inside 'Easting (m)' and '45° 15′ N', so that each stays in one cell."""
    line = " ".join(filter(None, line.replace("\t", " ").split(" ")))
    if "(" in line or "[" in line:
        line = _UNIT_APART.sub(_NO_BREAK_SPACE, line)
    return line if line.isascii() else _ANGLE_APART.sub(_NO_BREAK_SPACE, line)


def _check_one_crs(path: Path, text: str) -> None:
    """Raise GeorefError if '# crs:' lines differ, as they may in files that were joined."""
    first = None
    for found in _STATED_CRS.finditer(text):
        value = re.sub(r"\W", "", found[1]).lower()
        first = first or value
        if value not in ("", first):
            line = text.count("\n", 0, found.start()) + 1
            raise GeorefError(
                f"{path}, line {line} names a second CRS; convert the rows to one, or split the file"
            )


def _check_quotes(path: Path, rows: Sequence[Row], separator: str) -> None:
    """Raise GeorefError if an unclosed quotation mark has taken the following rows into its cell."""
    for number, cells in rows:
        for cell in cells:
            if "\n" in cell and any(
                sum(is_value(part.strip()) for part in line.split(separator[0])) > 1
                for line in cell.split("\n")[1:]
            ):
                raise GeorefError(
                    f"{path}, line {number}: a quotation mark is not closed, and hides the rows below; "
                    "close or remove it"
                )


def _check_unusual_rows(path: Path, rows: Sequence[Row]) -> None:
    """Raise GeorefError for a row of totals, and warn of other rows that may not be meant as data."""
    marked = []
    for number, cells in rows:
        label = cells[0] or next(filter(None, cells))
        if not label[-1].isdigit() and _SUMMARY.fullmatch(label[:40]):
            raise GeorefError(
                f"{path}, line {number}: '{label[:40]}' looks like a row of totals; remove or rename it"
            )
        if cells[0][:1] == "#":
            marked.append(number)
    if 0 < len(marked) < len(rows):
        warn(
            f"{path}, line {marked[0]} begins with # but has values, so it was read; to leave it out, "
            "delete it"
        )
    first = list(filter(None, rows[0][1]))
    if len(rows) > 1 and len(first) > 3 and first == [str(index + 1) for index in range(len(first))]:
        warn(f"{path}, line {rows[0][0]} was read as data; if it only numbers the columns, delete it")


def _too_many_rows_error(path: Path) -> GeorefError:
    return GeorefError(f"{path} has more than the limit of {MAX_ROWS:,} rows; split it, or thin it out")
