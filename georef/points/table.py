"""Tables of named columns in text files: finding the header and the separator, and reading numbers."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from georef.arrays import Bools, Floats
from georef.errors import GeorefError, warn

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_SEARCH_LINES = 50
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+(?:[{decimal}]\d*)?"
_YES = {"1", "1.0", "true", "yes", "y", "on"}
_NO = {"0", "0.0", "false", "no", "n", "off"}
_SUMMARIES = {"total", "totals", "grandtotal", "sum", "average", "mean", "итого", "всего", "разом", "всього"}
_ABSENT = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}


@dataclass(frozen=True)
class Table:
    """The wanted columns of a file, as text, with each row's line number and each column's heading."""

    path: Path
    columns: Mapping[str, Sequence[str]]
    headings: Mapping[str, str]
    lines: Sequence[int]
    separator: str

    def refusal(self, name: str, row: int, fault: str) -> GeorefError:
        cell = self.columns[name][row][:40]
        return GeorefError(f"{self.path}, line {self.lines[row]}: {self.headings[name]} is '{cell}', {fault}")

    def numbers(self, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Floats]:
        """Read columns together, since they share one decimal mark. Optional ones may hold NaN."""
        names = [*required, *(name for name in optional if name in self.columns)]
        decimal = self._decimal_mark(names)
        grouped = re.compile(
            _GROUPED.format(groups=r"\s'’" + ("," if decimal == "." else "."), decimal=decimal)
        )
        result = {}
        for name in names:
            values = np.empty(len(self.lines))
            for row, cell in enumerate(self.columns[name]):
                values[row] = value = _number(cell, decimal, grouped)
                if not math.isfinite(value) and (name in required or cell.lower() not in _ABSENT):
                    raise self.refusal(
                        name, row, "which is not a finite number; correct it or remove the row"
                    )
            result[name] = values
        return dict(result)

    def flags(self, name: str) -> Bools:
        """A yes/no column. A missing column or an empty cell means yes."""
        cells = [cell.lower() for cell in self.columns.get(name, [""] * len(self.lines))]
        for row, cell in enumerate(cells):
            if cell and cell not in _YES and cell not in _NO:
                raise self.refusal(name, row, "which is neither yes nor no; write 1 or 0")
        return np.array([cell not in _NO for cell in cells], dtype=bool)

    def _decimal_mark(self, names: Sequence[str]) -> str:
        """Decided by the cells that can be read only one way. '1,234' alone decides nothing."""
        proof: dict[str, tuple[str, int]] = {}
        doubtful: dict[str, tuple[str, int]] = {}
        for name in names:
            for row, cell in enumerate(self.columns[name]):
                mark = "," if cell.rfind(",") > cell.rfind(".") else "."
                if cell.count(mark) == 1:
                    unclear = re.fullmatch(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}", cell)
                    (doubtful if unclear else proof).setdefault(mark, (name, row))
                elif cell.count(mark) > 1:
                    proof.setdefault("." if mark == "," else ",", (name, row))
        if len(proof) == 2:
            raise self.refusal(*proof[","], "but other cells have a decimal point; use one decimal mark")
        if proof:
            mark = next(iter(proof))
            other = "." if mark == "," else ","
            if other in doubtful:
                name, row = doubtful[other]
                warn(str(self.refusal(name, row, f"and its '{other}' was taken for a thousands separator")))
            return mark
        if "," in doubtful:
            raise self.refusal(
                *doubtful[","], "which may be a decimal or thousands; save the file with decimal points"
            )
        if "." in doubtful and self.separator == ";":  # as saved where a point separates thousands
            warn(str(self.refusal(*doubtful["."], "and its '.' was taken for a decimal point")))
        return "."


def _number(cell: str, decimal: str, grouped: re.Pattern[str]) -> float:
    if decimal == "." and _NUMBER.fullmatch(cell):
        return float(cell)
    cell = cell.replace("−", "-").replace("–", "-").removeprefix("'")
    if grouped.fullmatch(cell):
        cell = re.sub(rf"[^\d+\-{decimal}]", "", cell)
    cell = cell.replace(decimal, ".")
    return float(cell) if _NUMBER.fullmatch(cell) else math.nan


def heading_key(heading: str) -> str:
    """'Easting (m)' becomes 'easting', 'Pixel_X' 'pixelx'."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*?[)\]]", "", heading)).casefold()


def _rows(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        lines = [line.strip().replace("\t", " ") + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, [cell.strip() for cell in cells]


def read_table(
    path: Path, text: str, synonyms: Mapping[str, Sequence[str]], required: Sequence[str]
) -> Table:
    """Find the header that has the `required` columns, and read the rows below it.

    `synonyms` gives each wanted column the `heading_key`s that it may have. Titles above the header, blank
    rows and rows that are only a '#' comment are passed over; every other row is data.
    """
    lines = [line + "\n" for line in text.split("\n")]
    try:
        start, separator, header = _find_header(path, lines, synonyms, required)
        places = _column_places(path, header, synonyms)
        rows = [
            (start + number, cells)
            for number, cells in _rows(lines[start:], separator)
            if any(cells) and cells != header and not (cells[0].startswith("#") and not any(cells[1:]))
        ]
    except csv.Error as error:
        raise GeorefError(f"{path} is not a readable table ({error}); save it again as CSV") from error
    if not rows:
        raise GeorefError(f"{path} has a header but no rows; add them below it")
    for number, cells in rows:
        if heading_key(cells[0]) in _SUMMARIES and not text.startswith("# georef"):  # ours have no totals
            raise GeorefError(
                f"{path}, line {number}: '{cells[0]}' looks like a row of totals; remove or rename it"
            )
        if any(cells[len(header) :]):
            raise GeorefError(
                f"{path}, line {number}: {len(cells)} values under {len(header)} headings; "
                "if the numbers have decimal commas, separate the columns with semicolons"
            )
    columns = {
        name: [cells[place] if place < len(cells) else "" for _, cells in rows]
        for name, place in places.items()
    }
    headings = {name: header[place] for name, place in places.items()}
    return Table(path, columns, headings, [number for number, _ in rows], separator)


def _column_places(
    path: Path, header: Sequence[str], synonyms: Mapping[str, Sequence[str]]
) -> dict[str, int]:
    keys = [heading_key(heading) for heading in header]
    places = {}
    for name, accepted in synonyms.items():
        matches = [place for place, key in enumerate(keys) if key in accepted]
        exact = [place for place in matches if keys[place] == name]
        matches = exact or matches
        if len(matches) > 1 and name != "id":
            rivals = " and ".join(f"'{header[place]}'" for place in matches)
            raise GeorefError(f"{path}: both {rivals} could be the {name} column; rename or remove one")
        if matches:
            places[name] = matches[0]
    return places


def _find_header(
    path: Path, lines: Sequence[str], synonyms: Mapping[str, Sequence[str]], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The number of lines up to and including the header, the separator, and the headings."""
    fewest_missing = list(required)
    for number, line in enumerate(lines[:_HEADER_SEARCH_LINES], start=1):
        for separator in _SEPARATORS:
            for _, cells in _rows([line[:10_000]], separator):
                keys = {heading_key(cell) for cell in cells}
                missing = [name for name in required if keys.isdisjoint(synonyms[name])]
                if not missing:
                    return number, separator, cells
                fewest_missing = min(fewest_missing, missing, key=len)
    raise GeorefError(
        f"{path} has no column headed {' or '.join(fewest_missing)}; "
        f"its first row should name the columns, at least {','.join(required)}"
    )
