"""The `Table` value: columns of text, and their reading as numbers, angles and flags."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, product
from pathlib import Path

import numpy as np

from georef.core.arrays import Bools, Floats
from georef.errors import GeorefError, UnclearColumns, name_some, warn
from georef.geodesy.numeric.angles import read_angle
from georef.tables.headings import METRES, read_heading
from georef.tables.numbers import marks_shown, read_angles, read_flag, read_numbers

_ABSENT = {"", "-", "–", "—", "na", "n/a", "#n/a", "#н/д", "nan", "null", "none"}
_MOST_DEGREES = 540
_NO_NUMBER = "which is not a finite number; correct it or remove the row"
_PACKED = re.compile(r"(?i)d\.?mm|г\.?мм")  # DD.MMSS
_BARE = re.compile(r"[\d\W]*")


@dataclass(frozen=True)
class Table:
    """The wanted columns of a file, as text, with each row's line number and each column's heading.

    `order` names every column of the file as `--columns` would, if it can.
    `decimal` is the mark that the file states. `others` are its `TELLING` columns, by what they tell.
    """

    path: Path
    columns: Mapping[str, Sequence[str]]
    headings: Mapping[str, str]
    lines: Sequence[int]
    separator: str
    order: Sequence[str] = ()
    decimal: str | None = None
    others: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def error(self, name: str, row: int, fault: str, kind: type[GeorefError] = GeorefError) -> GeorefError:
        cell = self.columns[name][row][:40]
        return kind(f"{self.path}, line {self.lines[row]}: {self.headings[name]} is '{cell}', {fault}")

    def caution(self, name: str, row: int, doubt: str) -> None:
        warn(str(self.error(name, row, doubt)))

    def select(self, keep: Sequence[bool]) -> Table:
        columns, others = (
            {name: list(compress(cells, keep)) for name, cells in each.items()}
            for each in (self.columns, self.others)
        )
        return replace(self, columns=columns, others=others, lines=list(compress(self.lines, keep)))

    def rows_named(self, which: Bools) -> str:
        """'points.csv, lines 3, 7', for a message."""
        lines = [str(self.lines[row]) for row in np.flatnonzero(which).tolist()]
        return f"{self.path}, line{'s' * (len(lines) > 1)} {name_some(lines)}"

    def swapping(self, first: str, second: str) -> str:
        """What to "give" to exchange two columns."""
        if not self.order:
            return "each of the two columns the other's heading"
        swap = {first: second, second: first}
        return f"--columns {','.join(swap.get(name, name) for name in self.order)}"

    def swapped(self, name: str, row: int, fault: str, position: tuple[str, str]) -> GeorefError:
        fault += f"; if latitude and longitude are swapped, give {self.swapping(*position)}"
        return self.error(name, row, fault, UnclearColumns if self.order else GeorefError)

    def numbers(
        self,
        required: Sequence[str],
        optional: Sequence[str] = (),
        *,
        angles: Sequence[str] = (),
        position: tuple[str, str] | None = None,
        metres: Sequence[str] = (),
    ) -> dict[str, Floats]:
        """Read columns together, since they share one decimal mark. Optional ones may hold NaN.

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
            values = read_numbers(self.columns[name], decimal)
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
        """Refuse a column whose heading names another unit."""
        for name in names:
            if read_heading(self.headings[name]).unit not in (None, unit):
                raise self.error(name, 0, f"which is not in {in_words}; convert the column")

    def flags(self, name: str) -> Bools:
        """A yes/no column. A missing column or an empty cell means yes."""
        cells = self.columns.get(name, [""] * len(self.lines))
        meanings = {cell: read_flag(cell) for cell in dict.fromkeys(cells)}
        for cell, meaning in meanings.items():
            if meaning is None:
                raise self.error(name, cells.index(cell), "which is neither yes nor no; write 1 or 0")
        if "" in meanings and len(meanings) > 1 and all(meanings.values()):
            self.caution(name, cells.index(""), "which was taken for yes; for no, write 0")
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
        """`values`, with the `unread` cells read as angles."""
        if _PACKED.search(self.headings[name]) and not unread[0]:
            raise self.error(name, 0, "which packs minutes into one number; write it as 45 15 16.2")
        if not unread.any():
            return values
        values[unread] = read_angles(list(compress(self.columns[name], unread.tolist())), axis)
        for row in np.flatnonzero(unread & np.isnan(values)).tolist():
            values[row] = self._angle(name, row, axis, position, in_degrees)
        if not in_degrees and (np.abs(values) > _MOST_DEGREES).any():
            raise self.error(name, int(unread.argmax()), "which is an angle among metres; correct it")
        cells = self.columns[name]
        if (values > 0).any() and any(
            cells[row][0] not in "-−–" for row in np.flatnonzero(values < 0).tolist()
        ):
            bare = (row for row in np.flatnonzero(values > 0).tolist() if _BARE.fullmatch(cells[row]))
            if (row := next(bare, -1)) >= 0:
                self.caution(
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
            fault = _NO_NUMBER
            if cell and (in_degrees or re.search(r"[°º′:]", cell)):
                fault = f"which is neither a finite number nor an angle: {error}"
            raise self.error(name, row, fault) from None
        if position and axis and angle.axis not in (None, axis):
            kind = "latitude" if angle.axis == "y" else "longitude"
            raise self.swapped(name, row, f"which is a {kind}", position)
        return angle.degrees

    def _with_hemisphere(self, name: str, values: Floats) -> Floats:
        """Under 'Longitude (W)', 33 is -33."""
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
        """Decided by the cells that can be read only one way. '1,234' alone decides nothing."""
        proof: dict[str, tuple[str, int]] = {}
        doubtful: dict[str, tuple[str, int]] = {}
        for mark, name in product(".,", names):
            for row, must in () if mark in proof else marks_shown(self.columns[name], mark):
                (proof if must or name in in_degrees else doubtful).setdefault(mark, (name, row))
                if mark in proof:
                    break
        if len(proof) == 2:
            raise self.error(*proof[","], "but other cells have a decimal point; use one decimal mark")
        if proof:
            mark = next(iter(proof))
            other = "." if mark == "," else ","
            if other in doubtful:
                self.caution(*doubtful[other], f"and its '{other}' was taken for a thousands separator")
            return mark
        remedy = "add a first line '# decimal: comma' or '# decimal: point'"
        if "," in doubtful:
            raise self.error(*doubtful[","], f"which may be a decimal or thousands; {remedy}")
        if "." in doubtful and self.separator == ";":  # as saved where a point separates thousands
            self.caution(*doubtful["."], f"and its '.' was taken for a decimal point; to be sure, {remedy}")
        return "."
