"""The cells of each wanted column. An angle takes in its minutes, seconds and hemisphere from others."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from pathlib import Path

from georef.errors import GeorefError, warn
from georef.geodesy.numeric.angles import hemisphere_of
from georef.tables.headings import TELLING, Heading, angle_part, heading_key, read_heading
from georef.tables.layout import TableLayout
from georef.tables.rows import Row, is_value

Columns = dict[str, list[str]]

_MOST_COLUMNS = 500  # that are searched for parts of angles
_SAMPLE = 200  # rows that show what a column holds
_PARTS = ("min", "sec", "hemisphere")
_AXIS_OF_LETTER = {"N": "y", "S": "y", "E": "x", "W": "x"}
_AXIS_OF_KEY = {"l": "x", "b": "y", "x": "x", "y": "y"}
_DEGREES = re.compile(r"[-+−]?\d{1,3}(?:[.,]\d+|[°:].*)?")
_WHOLE = re.compile(r"[^\d.,]*\d+(?:[.,]0+)?[^\d.,]*")


def wanted_cells(path: Path, layout: TableLayout, rows: Sequence[Row]) -> tuple[Columns, Columns]:
    """The wanted columns by their names, and the `TELLING` ones by what they tell."""
    spare = {
        place: (heading, _sample(layout, rows, place))
        for place, heading in enumerate(layout.header[:_MOST_COLUMNS])
        if place not in layout.places.values()
    }
    others = {
        TELLING[key]: place for place, (title, _) in spare.items() if (key := heading_key(title)) in TELLING
    }
    columns = _columns(rows, [*layout.places.values(), *others.values()])
    cells = dict(zip(layout.places, columns, strict=False))
    axes, whole = set(), False
    for name, place in layout.places.items():
        heading = read_heading(layout.header[place])
        if axis := _axis(heading, cells[name][0]):
            is_whole = _mostly([bool(_WHOLE.fullmatch(cell)) for cell in cells[name][:_SAMPLE]])
            parts = _take_parts(spare, place, heading, axis, _PARTS if is_whole else _PARTS[2:])
            cells[name] = _joined(rows, cells[name], parts)
            axes.add(axis)
            whole |= is_whole and "min" not in parts
    for place, (title, sample) in spare.items():
        if whole and (part := angle_part(title)) in (("min", ""), ("sec", "")) and sample:
            raise GeorefError(
                f"{path}: it is not clear to which angle column {place + 1} belongs; put it after its "
                f"degrees, or head it lat_{part[0]} or lon_{part[0]}"
            )
        if _axis_of_letters(sample) in axes and _is_negative(_column(rows, place)):
            warn(
                f"{path}: column {place + 1} has letters for south or west, but was passed over; if they "
                "are the hemisphere, head it NS or EW"
            )
    return cells, dict(zip(others, columns[len(cells) :], strict=True))


def _columns(rows: Sequence[Row], places: Iterable[int]) -> list[list[str]]:
    cells = [cells for _, cells in rows]
    widths = set(map(len, cells))
    if len(widths) > 1:
        return [_column(rows, place) for place in places]
    width, flat = widths.pop(), list(chain.from_iterable(cells))  # far quicker than row by row
    return [flat[place::width] if place < width else [""] * len(rows) for place in places]


def _column(rows: Sequence[Row], place: int) -> list[str]:
    return [cells[place] if place < len(cells) else "" for _, cells in rows]


def _sample(layout: TableLayout, rows: Sequence[Row], place: int) -> list[str]:
    """Its first filled cells. A part of an angle may be empty for long, as where only the west is marked."""
    is_near = any(0 < place - own <= len(_PARTS) for own in layout.places.values())
    searched = rows if is_near or angle_part(layout.header[place]) else rows[:_SAMPLE]
    return list(
        islice((cells[place] for _, cells in searched if place < len(cells) and cells[place]), _SAMPLE)
    )


def _mostly(votes: Sequence[bool]) -> bool:
    return 2 * sum(votes) >= len(votes) > 0


def _axis(heading: Heading, first: str) -> str | None:
    """'x' or 'y' for a column that may hold a longitude or a latitude."""
    if heading.angle_axis or heading.unit not in (None, "deg") or not _DEGREES.fullmatch(first):
        return heading.angle_axis
    return next(filter(None, map(_AXIS_OF_KEY.get, heading.keys)), None)


def _axis_of_letters(sample: Sequence[str]) -> str | None:
    axes = [_AXIS_OF_LETTER.get(hemisphere_of(cell[:20]) or "") for cell in sample]
    return next((axis for axis in "xy" if _mostly([each == axis for each in axes])), None)


def _is_negative(letters: Sequence[str]) -> bool:
    return any(hemisphere_of(cell) in ("S", "W") for cell in set(letters))


def _take_parts(
    spare: dict[int, tuple[str, list[str]]], place: int, heading: Heading, axis: str, wanted: Sequence[str]
) -> dict[str, int]:
    """Take out of `spare` the columns whose headings name this angle, or that follow it and name none."""
    parts: dict[str, int] = {}
    is_surely_angle = bool(heading.angle_axis or heading.unit or {"b", "l"} & set(heading.keys))
    for other, (title, sample) in list(spare.items()):
        follows = other == max([place, *parts.values()]) + 1
        part, rest = angle_part(title) or ("", title)
        owner = read_heading(rest)
        is_named = owner.angle_axis == axis or not set(owner.keys).isdisjoint(heading.keys)
        if _axis_of_letters(sample) == axis:
            is_headed = part == "hemisphere" and (is_named or not rest)
            belongs = is_headed or (
                follows and is_surely_angle and (not title or all(map(hemisphere_of, sample)))
            )
            part = "hemisphere"
        elif not title:  # under a merged heading
            part = "sec" if "min" in parts else "min"
            belongs = follows and is_surely_angle and any(map(is_value, sample[:1]))
        else:
            belongs = part in _PARTS[:2] and (is_named or (follows and not rest))
        if belongs and part in wanted and part not in parts:
            parts[part] = other
            del spare[other]
    return parts


def _joined(rows: Sequence[Row], degrees: list[str], parts: dict[str, int]) -> list[str]:
    if not parts:
        return degrees
    columns = [degrees]
    if parts.keys() - {"hemisphere"}:
        columns = [[re.sub(r"[.,]0+$", "", cell) if "." in cell or "," in cell else cell for cell in degrees]]
        for part in _PARTS[: 1 + ("sec" in parts)]:
            columns.append(
                [cell or "0" for cell in _column(rows, parts[part])] if part in parts else ["0"] * len(rows)
            )
    if "hemisphere" in parts:
        columns.append(_column(rows, parts["hemisphere"]))
    return [pieces[0] and " ".join(pieces).strip() for pieces in zip(*columns, strict=True)]
