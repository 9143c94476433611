"""`Table`: columns of text, and their conversion to numbers, angles and flags, a whole column at a time.

Cells that differ only in their digits have one *shape*. A column has few shapes, and each is examined once.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress, product
from pathlib import Path

import numpy as np

from georef.core.arrays import Bools, Floats
from georef.errors import GeorefError, UnclearColumns, join_names, warn
from georef.geodesy.numeric.angles import MAX_DEGREES, angle_parts, read_angle
from georef.tables.headings import METRES, read_heading

_ABSENT = {"", "-", "–", "—", "na", "n/a", "#n/a", "#н/д", "nan", "null", "none"}
_MAX_DEGREES = 540
_NO_NUMBER = "which is not a finite number; correct it or remove the row"
_PACKED = re.compile(r"(?i)d\.?mm|г\.?мм")  # DD.MMSS
_BARE = re.compile(r"[\d\W]*")

_YES = {"", "1", "1.0", "1,0", "true", "yes", "y", "on", "+", "так", "да", "истина", "істина"}
_NO = {"0", "0.0", "0,0", "false", "no", "n", "off", "ні", "нет", "ложь", "хибність"}
_SIGNS = dict.fromkeys("−–—‒‐‑﹣－", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
_SPACES = " \u00a0\u2007\u2009\u202f'’"
_OTHER = {".": ",", ",": "."}
_PLAIN = {mark: re.compile(rf"[0-9eE+\-{mark}\0]*") for mark in _OTHER}
# An apostrophe in front is a spreadsheet's sign for text.
_NUMBER = {
    mark: re.compile(
        rf"'?[+-]?(?:[1-9]\d{{0,2}}(?:[{_SPACES}{other}]\d{{3}})+(?:[{mark}]\d*)?"
        rf"|(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?)",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_ONES = bytes.maketrans(b"23456789", b"1" * 8)  # a zero stays, since no thousands follow a leading one
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_NO_DIGITS = bytes(set(range(256)) - set(b"0123456789"))
_FEW = 8  # up to this many angles of one shape are read faster one by one


@dataclass(frozen=True)
class Table:
    """The wanted columns of a file, as text, with each row's line number and each column's heading.

    `order` names every column of the file as `--columns` would, or is empty if that is impossible. `decimal`
    is the decimal mark that the file states. `others` are its `CONTEXT_COLUMNS`, by kind.
    """

    path: Path
    columns: Mapping[str, Sequence[str]]
    headings: Mapping[str, str]
    lines: Sequence[int]
    separator: str
    order: Sequence[str] = ()
    decimal: str | None = None
    others: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def error(self, name: str, row: int, problem: str, kind: type[GeorefError] = GeorefError) -> GeorefError:
        """Return an error that cites the file, the line, the heading and the cell."""
        cell = self.columns[name][row][:40]
        return kind(f"{self.path}, line {self.lines[row]}: {self.headings[name]} is '{cell}', {problem}")

    def warn_of_cell(self, name: str, row: int, doubt: str) -> None:
        warn(str(self.error(name, row, doubt)))

    def select(self, keep: Sequence[bool]) -> Table:
        columns, others = (
            {name: list(compress(cells, keep)) for name, cells in each.items()}
            for each in (self.columns, self.others)
        )
        return replace(self, columns=columns, others=others, lines=list(compress(self.lines, keep)))

    def rows_named(self, which: Bools) -> str:
        """Return 'points.csv, lines 3, 7', for a message."""
        lines = [str(self.lines[row]) for row in np.flatnonzero(which).tolist()]
        return f"{self.path}, line{'s' * (len(lines) > 1)} {join_names(lines)}"

    def swapping(self, first: str, second: str) -> str:
        """Return the advice for swapping two columns, to follow the word "give" in a message."""
        if not self.order:
            return "each of the two columns the other's heading"
        swap = {first: second, second: first}
        return f"--columns {','.join(swap.get(name, name) for name in self.order)}"

    def swapped_axes_error(self, name: str, row: int, problem: str, position: tuple[str, str]) -> GeorefError:
        problem += f"; if latitude and longitude are swapped, give {self.swapping(*position)}"
        return self.error(name, row, problem, UnclearColumns if self.order else GeorefError)

    def numbers(
        self,
        required: Sequence[str],
        optional: Sequence[str] = (),
        *,
        angles: Sequence[str] = (),
        position: tuple[str, str] | None = None,
        metres: Sequence[str] = (),
    ) -> dict[str, Floats]:
        """Return columns as numbers, read with one shared decimal mark. Optional ones may hold NaN.

        Args:
            angles: columns that may also hold degrees, minutes and seconds; they come back as degrees.
            position: the x and the y column. They may hold angles too, whose letters must suit them.
            metres: lengths, which are converted if their heading names another unit.
        """
        names = [*required, *(name for name in optional if name in self.columns)]
        axes: dict[str, str | None] = dict.fromkeys(angles) | dict(zip(position or (), "xy", strict=False))
        in_degrees = {*angles, *(name for name in axes if name in names and self._is_in_degrees(name))}
        decimal = self.decimal or self._decimal_mark(names, in_degrees)
        result = {}
        for name in names:
            values = _read_numbers(self.columns[name], decimal)
            unread = ~np.isfinite(values)
            if name not in required and unread.any():
                unread &= [cell.lower() not in _ABSENT for cell in self.columns[name]]
            if name in axes:
                values = self._with_angles(name, values, unread, axes[name], position, name in in_degrees)
                values = self._with_hemisphere(name, values)
            elif unread.any():
                raise self.error(name, int(unread.argmax()), _NO_NUMBER)
            result[name] = values * self._metres_per_unit(name) if name in metres else values
        return result

    def require_unit(self, names: Iterable[str], unit: str, in_words: str) -> None:
        """Raise GeorefError if the heading of one of these columns names another unit."""
        for name in names:
            if read_heading(self.headings[name]).unit not in (None, unit):
                raise self.error(name, 0, f"which is not in {in_words}; convert the column")

    def flags(self, name: str) -> Bools:
        """Return a yes/no column as booleans. A missing column or an empty cell means yes."""
        cells = self.columns.get(name, [""] * len(self.lines))
        meanings = {cell: read_flag(cell) for cell in dict.fromkeys(cells)}
        for cell, meaning in meanings.items():
            if meaning is None:
                raise self.error(name, cells.index(cell), "which is neither yes nor no; write 1 or 0")
        if "" in meanings and len(meanings) > 1 and all(meanings.values()):
            self.warn_of_cell(name, cells.index(""), "which was taken for yes; for no, write 0")
        return np.array([meanings[cell] for cell in cells], dtype=bool)

    def _is_in_degrees(self, name: str) -> bool:
        heading = read_heading(self.headings[name])
        return heading.unit == "deg" or (
            heading.unit in (None, "gon", "grad") and heading.angle_axis is not None
        )

    def _with_angles(
        self,
        name: str,
        values: Floats,
        unread: Bools,
        axis: str | None,
        position: tuple[str, str] | None,
        in_degrees: bool,
    ) -> Floats:
        """Return `values`, with the `unread` cells read as angles."""
        if _PACKED.search(self.headings[name]) and not unread[0]:
            raise self.error(name, 0, "which packs minutes into one number; write it as 45 15 16.2")
        if not unread.any():
            return values
        values[unread] = _read_angles(list(compress(self.columns[name], unread.tolist())), axis)
        for row in np.flatnonzero(unread & np.isnan(values)).tolist():
            values[row] = self._angle(name, row, axis, position, in_degrees)
        if not in_degrees and (np.abs(values) > _MAX_DEGREES).any():
            raise self.error(name, int(unread.argmax()), "which is an angle among metres; correct it")
        cells = self.columns[name]
        if (values > 0).any() and any(
            cells[row][0] not in "-−–" for row in np.flatnonzero(values < 0).tolist()
        ):
            bare = (row for row in np.flatnonzero(values > 0).tolist() if _BARE.fullmatch(cells[row]))
            if (row := next(bare, -1)) >= 0:
                self.warn_of_cell(
                    name, row, "with no hemisphere, though others are south or west; write its letter"
                )
        return values

    def _angle(
        self, name: str, row: int, axis: str | None, position: tuple[str, str] | None, in_degrees: bool
    ) -> float:
        cell = self.columns[name][row]
        try:
            angle = read_angle(cell)
        except ValueError as error:
            problem = _NO_NUMBER
            if cell and (in_degrees or re.search(r"[°º′:]", cell)):
                problem = f"which is neither a finite number nor an angle: {error}"
            raise self.error(name, row, problem) from None
        if position and axis and angle.axis not in (None, axis):
            kind = "latitude" if angle.axis == "y" else "longitude"
            raise self.swapped_axes_error(name, row, f"which is a {kind}", position)
        return angle.degrees

    def _with_hemisphere(self, name: str, values: Floats) -> Floats:
        """Negate the values if the heading says south or west: under 'Longitude (W)', 33 is -33."""
        if read_heading(self.headings[name]).hemisphere not in ("S", "W"):
            return values
        for row, cell in enumerate(self.columns[name]):
            if values[row] < 0 or any(map(str.isalpha, cell)):
                raise self.error(name, row, "so both heading and cell give a direction; keep one of them")
        return -values

    def _metres_per_unit(self, name: str) -> float:
        unit = read_heading(self.headings[name]).unit or "m"
        if unit not in METRES:
            raise self.error(
                name,
                0,
                "which is not in metres; convert the column, or pass over it (--columns)",
                UnclearColumns,
            )
        return METRES[unit]

    def _decimal_mark(self, names: Sequence[str], in_degrees: set[str]) -> str:
        """Return the decimal mark shown by cells that can be read only one way, unlike '1,234'."""
        proof: dict[str, tuple[str, int]] = {}
        doubtful: dict[str, tuple[str, int]] = {}
        for mark, name in product(".,", names):
            for row, must in () if mark in proof else _decimal_mark_evidence(self.columns[name], mark):
                (proof if must or name in in_degrees else doubtful).setdefault(mark, (name, row))
                if mark in proof:
                    break
        if len(proof) == 2:
            raise self.error(*proof[","], "but other cells have a decimal point; use one decimal mark")
        if proof:
            mark = next(iter(proof))
            other = "." if mark == "," else ","
            if other in doubtful:
                self.warn_of_cell(*doubtful[other], f"and its '{other}' was taken for a thousands separator")
            return mark
        remedy = "add a first line '# decimal: comma' or '# decimal: point'"
        if "," in doubtful:
            raise self.error(*doubtful[","], f"which may be a decimal or thousands; {remedy}")
        if "." in doubtful and self.separator == ";":  # as saved where a point separates thousands
            self.warn_of_cell(
                *doubtful["."], f"and its '.' was taken for a decimal point; to be sure, {remedy}"
            )
        return "."


def read_flag(cell: str) -> bool | None:
    """Return a yes/no cell as a bool, or None if it is neither. An empty cell means yes."""
    return True if cell.lower() in _YES else False if cell.lower() in _NO else None


def _decimal_mark_evidence(cells: Sequence[str], mark: str) -> Iterator[tuple[int, bool]]:
    """Yield (row, False) for the first number that may have this decimal mark, and (row, True) if it must.

    Only the first row of each kind is yielded. '1,234' may have a decimal comma, or may be a thousand.
    """
    other, joined, seen = _OTHER[mark], _joined(cells), set()
    if mark in joined or re.search(rf"[{other}]\d{{3}}[{other}]", joined):
        shapes = _shapes(joined, _ONES)
        for shape in dict.fromkeys(shapes):
            if (mark in shape or shape.count(other) > 1) and _NUMBER[mark].fullmatch(shape):
                must = not _NUMBER[other].fullmatch(shape)
                if must not in seen:
                    seen.add(must)
                    yield shapes.index(shape), must


def first_non_number(cells: Sequence[str]) -> int | None:
    """Return the index of the first cell that is no number with either decimal mark, or None."""
    shapes = _shapes(_joined(cells), _ONES)
    others = (
        shape for shape in dict.fromkeys(shapes) if not any(n.fullmatch(shape) for n in _NUMBER.values())
    )
    return next(map(shapes.index, others), None)


def _read_numbers(cells: Sequence[str], decimal: str) -> Floats:
    """Return the cells as numbers, with NaN for a cell that is no number."""
    joined = _joined(cells)
    if _PLAIN[decimal].fullmatch(joined):
        with suppress(ValueError):  # such as a lone minus
            return np.array([float(cell or "nan") for cell in joined.replace(",", ".").split("\0")])
    shapes = _shapes(joined, _ONES)
    fitting = set(filter(_NUMBER[decimal].fullmatch, set(shapes)))
    if not fitting:
        return np.full(len(cells), np.nan)
    bare = _replaced(joined, dict.fromkeys(_SPACES + _OTHER[decimal], "") | {decimal: "."}).split("\0")
    return np.array(
        [float(cell) if shape in fitting else math.nan for cell, shape in zip(bare, shapes, strict=True)]
    )


def _read_angles(cells: Sequence[str], axis: str | None) -> Floats:
    """Return the cells as degrees, with NaN for rare or faulty ones, which are left to `read_angle`.

    A cell is faulty if its hemisphere letter does not suit `axis`.
    """
    rows = defaultdict(list)
    for row, shape in enumerate(_shapes(_joined(cells), _ZEROS)):
        rows[shape].append(row)
    degrees = np.full(len(cells), np.nan)
    for shape, alike in rows.items():
        if len(alike) > _FEW:
            with suppress(ValueError):
                degrees[alike] = _read_same_shape([cells[row] for row in alike], shape, axis)
    return degrees


def _read_same_shape(cells: Sequence[str], shape: str, wanted: str | None) -> Floats:
    parts, sign, axis = angle_parts(shape)
    spelled = " ".join(parts)
    if (wanted and axis not in (None, wanted)) or re.search(r"[eE]| 000", spelled):
        raise ValueError(shape)
    # Each cell's digits, in their order, take the places of the zeros in "00 00 00.0".
    text = np.tile(np.frombuffer(spelled.encode(), np.uint8), (len(cells), 1))
    digits = "".join(cells).encode(errors="replace").translate(None, _NO_DIGITS)
    text[:, text[0] == ord("0")] = np.frombuffer(digits, np.uint8).reshape(len(cells), -1)
    values = [
        text[:, found.start() : found.end()].copy().view(f"S{len(found[0])}")[:, 0].astype(np.float64)
        for found in re.finditer(r"\S+", spelled)
    ]
    degrees = np.sum([value / 60**index for index, value in enumerate(values)], axis=0)
    valid = np.all([degrees <= MAX_DEGREES[axis], *(value < 60 for value in values[1:])], axis=0)
    return np.where(valid, sign * degrees, np.nan)


def _joined(cells: Sequence[str]) -> str:
    text = "\0".join(cells)
    if text.count("\0") >= len(cells):  # a damaged cell, which is no number either way
        text = "\0".join(cell.replace("\0", "?") for cell in cells)
    return _replaced(text, _SIGNS)


def _replaced(text: str, replacements: dict[str, str]) -> str:
    for old, new in replacements.items():
        text = text.replace(old, new)
    return text


def _shapes(joined: str, digits: bytes) -> list[str]:
    return joined.encode(errors="replace").translate(digits).decode().split("\0")
