"""`read_table`: the one reader of tables of points, objects, errors and coordinates, as people type them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from pathlib import Path

from georef.errors import GeorefError, warn
from georef.geodesy.numeric.angles import hemisphere_of
from georef.tables.headings import CONTEXT_COLUMNS, Heading, angle_part, heading_key, read_heading
from georef.tables.layout import Synonyms, TableLayout, layout_from_header, layout_from_names
from georef.tables.rows import Row, check_widths, data_rows, is_value, split_lines
from georef.tables.table import Table

_DECIMAL_COMMENT = re.compile(r'(?im)^"?#[ \t]*decimal:[ \t]*(comma|point)')

_Columns = dict[str, list[str]]

_MAX_COLUMNS = 500  # that are searched for parts of angles
_SAMPLE = 200  # rows that show what a column holds
_PARTS = ("min", "sec", "hemisphere")
_AXIS_OF_LETTER = {"N": "y", "S": "y", "E": "x", "W": "x"}
_AXIS_OF_KEY = {"l": "x", "b": "y", "x": "x", "y": "y"}
_DEGREES = re.compile(r"[-+−]?\d{1,3}(?:[.,]\d+|[°:].*)?")
_WHOLE = re.compile(r"[^\d.,]*\d+(?:[.,]0+)?[^\d.,]*")


def read_table(
    path: Path, text: str, synonyms: Synonyms, required: Sequence[str], columns: str | None = None
) -> Table:
    """Find the header that has the `required` columns, and read the rows below it.

    `synonyms` gives each wanted column the `heading_key`s that it may have; units, and the usual other
    spellings in English, Ukrainian and Russian, are understood. `columns`, such as "id,-,y,x", names the
    columns in their order, and overrules any header. Titles above the header, blank rows and '#' comments are
    skipped; every other row is data.
    """
    lines = split_lines(path, text)
    try:
        if columns is None:
            layout = layout_from_header(path, lines, synonyms, required)
        else:
            layout = layout_from_names(path, lines, synonyms, required, columns)
    except csv.Error as error:
        raise GeorefError(
            f"{path} is not a readable table ({error}); close any open quotation mark, or save it "
            "again as CSV"
        ) from error
    rows = data_rows(path, text, layout.rows, layout.separator)
    check_widths(path, rows, len(layout.header), layout.separator, columns is not None)
    names = {index: name for name, index in layout.indices.items()}
    stated = _DECIMAL_COMMENT.search("\n".join(lines[: rows[0][0] - 1]))
    cells, others = _wanted_cells(path, layout, rows)
    first = rows[0][1] + [""] * len(layout.header)
    # --columns cannot describe an angle that is spread over several columns.
    is_spread = any(cells[name][0] != first[index] for name, index in layout.indices.items())
    return Table(
        path,
        cells,
        {name: layout.header[index] for name, index in layout.indices.items()},
        [number for number, _ in rows],
        layout.separator,
        () if is_spread else [names.get(index, "-") for index in range(len(layout.header))],
        stated and ("," if stated[1].lower() == "comma" else "."),
        others,
    )


def _wanted_cells(path: Path, layout: TableLayout, rows: Sequence[Row]) -> tuple[_Columns, _Columns]:
    """Return the cells of the wanted columns by name, and those of the `CONTEXT_COLUMNS` by kind.

    An angle's minutes, seconds and hemisphere are joined to it from their own columns.
    """
    spare = {
        index: (heading, _sample(layout, rows, index))
        for index, heading in enumerate(layout.header[:_MAX_COLUMNS])
        if index not in layout.indices.values()
    }
    others = {
        CONTEXT_COLUMNS[key]: index
        for index, (title, _) in spare.items()
        if (key := heading_key(title)) in CONTEXT_COLUMNS
    }
    columns = _columns(rows, [*layout.indices.values(), *others.values()])
    cells = dict(zip(layout.indices, columns, strict=False))
    axes, whole = set(), False
    for name, index in layout.indices.items():
        heading = read_heading(layout.header[index])
        if axis := _axis(heading, cells[name][0]):
            is_whole = _mostly([bool(_WHOLE.fullmatch(cell)) for cell in cells[name][:_SAMPLE]])
            parts = _pop_angle_parts(spare, index, heading, axis, _PARTS if is_whole else _PARTS[2:])
            cells[name] = _join_angle_parts(rows, cells[name], parts)
            axes.add(axis)
            whole |= is_whole and "min" not in parts
    for index, (title, sample) in spare.items():
        if whole and (part := angle_part(title)) in (("min", ""), ("sec", "")) and sample:
            raise GeorefError(
                f"{path}: it is not clear to which angle column {index + 1} belongs; put it after its "
                f"degrees, or head it lat_{part[0]} or lon_{part[0]}"
            )
        if _axis_of_letters(sample) in axes and _is_negative(_column(rows, index)):
            warn(
                f"{path}: column {index + 1} has letters for south or west, but was passed over; if they "
                "are the hemisphere, head it NS or EW"
            )
    return cells, dict(zip(others, columns[len(cells) :], strict=True))


def _columns(rows: Sequence[Row], indices: Iterable[int]) -> list[list[str]]:
    cells = [cells for _, cells in rows]
    widths = set(map(len, cells))
    if len(widths) > 1:
        return [_column(rows, index) for index in indices]
    width, flat = widths.pop(), list(chain.from_iterable(cells))  # far quicker than row by row
    return [flat[index::width] if index < width else [""] * len(rows) for index in indices]


def _column(rows: Sequence[Row], index: int) -> list[str]:
    return [cells[index] if index < len(cells) else "" for _, cells in rows]


def _sample(layout: TableLayout, rows: Sequence[Row], index: int) -> list[str]:
    """Return a column's first filled cells. Parts of angles may start late, as when only west is marked."""
    is_near = any(0 < index - own <= len(_PARTS) for own in layout.indices.values())
    searched = rows if is_near or angle_part(layout.header[index]) else rows[:_SAMPLE]
    return list(
        islice((cells[index] for _, cells in searched if index < len(cells) and cells[index]), _SAMPLE)
    )


def _mostly(votes: Sequence[bool]) -> bool:
    return 2 * sum(votes) >= len(votes) > 0


def _axis(heading: Heading, first: str) -> str | None:
    """Return 'x' or 'y' for a column that may hold a longitude or a latitude, or else None."""
    if heading.angle_axis or heading.unit not in (None, "deg") or not _DEGREES.fullmatch(first):
        return heading.angle_axis
    return next(filter(None, map(_AXIS_OF_KEY.get, heading.keys)), None)


def _axis_of_letters(sample: Sequence[str]) -> str | None:
    axes = [_AXIS_OF_LETTER.get(hemisphere_of(cell[:20]) or "") for cell in sample]
    return next((axis for axis in "xy" if _mostly([each == axis for each in axes])), None)


def _is_negative(letters: Sequence[str]) -> bool:
    return any(hemisphere_of(cell) in ("S", "W") for cell in set(letters))


def _pop_angle_parts(
    spare: dict[int, tuple[str, list[str]]], index: int, heading: Heading, axis: str, wanted: Sequence[str]
) -> dict[str, int]:
    """Take this angle's other columns out of `spare`: those named after it, or unnamed and next to it."""
    parts: dict[str, int] = {}
    is_surely_angle = bool(heading.angle_axis or heading.unit or {"b", "l"} & set(heading.keys))
    for other, (title, sample) in list(spare.items()):
        follows = other == max([index, *parts.values()]) + 1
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


def _join_angle_parts(rows: Sequence[Row], degrees: list[str], parts: dict[str, int]) -> list[str]:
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
