"""Finding a table's separator, first row and column indices, from its header or from `--columns`."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from georef.errors import GeorefError, UnclearColumns
from georef.tables.headings import angle_part, heading_key, read_heading, unit_of
from georef.tables.rows import SEPARATORS, Row, cells_of, is_comment, is_value, split_rows, warn_of_rows_above

Synonyms = Mapping[str, Sequence[str]]

_SEARCH_LINES = 200
_SEARCH_CHARACTERS = 5000
_SKIPPED = ("", "-", "_", "skip")


@dataclass(frozen=True)
class TableLayout:
    """A table split into cells. `indices` locates each wanted column, and `rows` are those below `header`."""

    separator: str
    header: list[str]
    indices: dict[str, int]
    rows: list[Row]


def layout_from_header(
    path: Path, lines: Sequence[str], synonyms: Synonyms, required: Sequence[str]
) -> TableLayout:
    """Return the layout that the table's header gives. Raises UnclearColumns if it gives none."""
    start, separator, header = _find_header(path, lines, synonyms, required)
    for number, line in enumerate(lines[: start - 1], start=1):
        cells = cells_of(line, separator)
        values = sum(map(is_value, cells))
        if values >= max(2, len(required), len(list(filter(None, cells))) - 1) and cells[0][:1] != "#":
            raise GeorefError(
                f"{path}, line {number} looks like a row, but stands above the header in line {start}; "
                "move it below, or begin it with #"
            )
    warn_of_rows_above(path, lines[: start - 1], separator, None)
    rows = split_rows(lines[start:], separator, start)
    if separator == " ":
        if header[0] == "#" and all(len(cells) < len(header) for _, cells in rows if not is_comment(cells)):
            header = header[1:]  # a header that is written as a comment
        if max((len(cells) for _, cells in rows if not is_comment(cells)), default=0) != len(header):
            wide = cells_of(lines[start - 1], "  ")
            if not _missing(wide, synonyms, required):
                header, rows = wide, split_rows(lines[start:], "  ", start)
    elif separator == "\t" and any(any(cells[len(header) :]) for _, cells in rows):
        closed = [(number, list(filter(None, cells))) for number, cells in [(start, header), *rows]]
        if len({len(cells) for _, cells in closed}) == 1:  # lined up with as many tabs as it took
            (_, header), *rows = closed
    rows = [row for row in rows if row[1] != header]
    if rows and all(_is_unit(cell) or cell in ("", "-") for cell in rows[0][1]):
        units = rows.pop(0)[1] + [""] * len(header)
        header = [
            f"{name} ({unit})" if _is_unit(unit) else name for name, unit in zip(header, units, strict=False)
        ]
    indices = _header_indices(path, start, header, synonyms)
    if len({indices[name] for name in required if name in indices}) < len(required):
        raise UnclearColumns(
            f"{path}, line {start}: the headings do not tell {', '.join(required)} apart; name the "
            "columns in their order with --columns"
        )
    return TableLayout(separator, header, indices, rows)


def layout_from_names(
    path: Path, lines: Sequence[str], synonyms: Synonyms, required: Sequence[str], columns: str
) -> TableLayout:
    """Return the layout that `columns`, such as "id,-,y,x", gives. It overrules any header."""
    names = [name.strip() for name in re.split(r"[,;]" if re.search(r"[,;]", columns) else r"\s+", columns)]
    indices = _named_indices(names, synonyms, required)
    wanted = [indices[name] for name in required]
    separator, first = _first_values(path, lines, wanted, columns)
    rows = split_rows(lines, separator)
    # A first row with a typing error must be refused, and not be taken for a header.
    above = [row for row in rows[:_SEARCH_LINES] if row[0] < first and not is_comment(row[1])]
    damaged = [number for number, cells in above if _is_row(cells, len(wanted), len(names), separator)]
    first = min([first, *damaged])
    warn_of_rows_above(path, lines[: first - 1], separator, len(names))
    header = next((cells for number, cells in above[::-1] if number < first and len(cells) > max(wanted)), [])
    rows = [row for row in rows if row[0] >= first and row[1] != header]
    if any(not _has_any([(0, header), *rows], index) for index in indices.values()):
        filled = sorted(
            {index for _, cells in [(0, header), *rows] for index, cell in enumerate(cells) if cell}
        )
        if len(filled) >= len(names):  # the names do not count empty columns
            rows = [(number, _picked(cells, filled)) for number, cells in rows]
            header = _picked(header, filled)
    if separator == " " and len(header) != len(names):
        header = []  # its words need not be columns
    header += [""] * (len(names) - len(header))
    for index, name in enumerate(names):  # the names overrule the headings, but not a unit or "(W)"
        old = read_heading(header[index])
        unit = None if read_heading(name).unit else old.unit or unit_of(header[index])
        if name.lower() in _SKIPPED and (part := angle_part(header[index])):
            header[index] = part[0]  # whole degrees would be silently wrong without it
        elif old.hemisphere not in ("S", "W"):
            header[index] = f"{name} ({unit})" if unit else name
    return TableLayout(separator, header, indices, rows)


def _is_unit(cell: str) -> bool:
    return bool(unit_of(cell)) or angle_part(cell) in (("min", ""), ("sec", ""))


def _is_minutes_or_seconds(heading: str) -> bool:
    """Return whether it is the heading of minutes or seconds."""
    return (part := angle_part(heading)) is not None and part[0] != "hemisphere"


def _rank(heading: str, name: str, accepted: Sequence[str]) -> int | None:
    """Return how well a heading names a column: 0 by its own name, 1 by a word, 2 by a letter, or None."""
    keys = read_heading(heading).keys
    if not any(key in accepted for key in keys):
        return None
    return 0 if name == keys[0] else 1 if len(keys[0]) > 1 else 2


def _missing(header: Sequence[str], synonyms: Synonyms, required: Sequence[str]) -> list[str]:
    keys = {key for heading in header if not heading[:1].isdigit() for key in read_heading(heading).keys}
    return [name for name in required if keys.isdisjoint(synonyms[name])]


def _header_indices(path: Path, line: int, header: Sequence[str], synonyms: Synonyms) -> dict[str, int]:
    indices = {}
    known = {key for accepted in synonyms.values() for key in accepted}
    wholes = [read_heading(heading).whole for heading in header]
    for name, accepted in synonyms.items():
        ranks = {
            index: rank
            for index, heading in enumerate(header)
            if (rank := _rank(heading, name, accepted)) is not None
            and (
                wholes[index] in accepted
                or wholes[index] not in known
                or wholes[index] == heading_key(heading)
            )
        }
        best = min(ranks.values(), default=0)
        matches = [index for index, rank in ranks.items() if rank == best]
        if any((each := read_heading(header[index])).angle_axis or each.unit == "deg" for index in matches):
            degrees = [index for index in matches if not _is_minutes_or_seconds(header[index])]
            matches = degrees or matches  # B° among B°, B′, B″
        if len(matches) > 1 and name not in ("id", "name"):
            rivals = " and ".join(f"'{header[index]}'" for index in matches[:3])
            raise UnclearColumns(
                f"{path}, line {line}: both {rivals} could be the {name} column; rename one, or name the "
                "columns in order with --columns, with - for one to pass over"
            )
        if matches:
            indices[name] = matches[0]
    return indices


def _find_header(
    path: Path, lines: Sequence[str], synonyms: Synonyms, required: Sequence[str]
) -> tuple[int, str, list[str]]:
    """Return the header's line number, the separator, and the headings."""
    fewest_missing, nearest = list(required), 0
    found = None
    for number, line in enumerate(lines[:_SEARCH_LINES], start=1):
        splits = [(separator, cells_of(line[:_SEARCH_CHARACTERS], separator)) for separator in SEPARATORS]
        if found and any(sum(map(is_value, cells)) >= max(2, len(required)) for _, cells in splits):
            break
        for separator, cells in splits:
            missing = _missing(cells, synonyms, required)
            if not missing:  # a later one overrules it: a title may mention the columns too
                found = number, separator, cells_of(line, separator)
                break
            if len(missing) < len(fewest_missing):
                fewest_missing, nearest = missing, number
    if found:
        return found
    example = ",".join(["id", *required] if "id" in synonyms and "id" not in required else required)
    raise UnclearColumns(
        f"{path}{f', line {nearest}' if nearest else ''} has no column headed {' or '.join(fewest_missing)}; "
        f"add a header, or name the columns in their order, as in --columns {example}"
    )


def _has_any(rows: Sequence[Row], index: int) -> bool:
    return any(index < len(cells) and cells[index] for _, cells in rows)


def _picked(cells: Sequence[str], indices: Sequence[int]) -> list[str]:
    return [cells[index] for index in indices[: bisect_left(indices, len(cells))]]


def _is_row(cells: Sequence[str], wanted: int, named: int, separator: str) -> bool:
    """Return whether a line has too many numbers for a title. `wanted` and `named` count the columns."""
    values = sum(is_value(cell) or cell.lstrip("+-−")[:1].isdigit() for cell in cells)
    if separator == " " and len(cells) != named:
        return 2 * values > len(cells) >= wanted - 1
    return 2 * values >= wanted and sum(map(bool, cells)) >= wanted - 1


def _named_indices(names: Sequence[str], synonyms: Synonyms, required: Sequence[str]) -> dict[str, int]:
    indices: dict[str, int] = {}
    for index, given in enumerate(names):
        if given.lower() in _SKIPPED:
            continue
        matching = (name for name in synonyms if _rank(given, name, synonyms[name]) is not None)
        name = given if given in synonyms else next(matching, None)
        if name is None:
            raise UnclearColumns(
                f"--columns names '{given[:40]}', which is no column here; use {', '.join(synonyms)}, "
                "and - for a column to pass over"
            )
        if name in indices:
            raise UnclearColumns(f"--columns names the {name} column twice; write - for the one to pass over")
        indices[name] = index
    if missing := [name for name in required if name not in indices]:
        raise UnclearColumns(f"--columns lacks {' and '.join(missing)}; name at least {','.join(required)}")
    return indices


def _first_values(path: Path, lines: Sequence[str], wanted: Sequence[int], columns: str) -> tuple[str, int]:
    """Return the separator, and the number of the first line that has a value in each wanted column."""
    for number, line in enumerate(lines[:_SEARCH_LINES], start=1):
        # In "1 10,5 20,5" the commas are decimal marks, in "1, 10, 20" they are not.
        spaces_first = "," in line and not re.search(r",\s|\s,", line)
        for separator in ("\t", ";", "|", *((" ", ",") if spaces_first else (",", " ")), "  "):
            cells = cells_of(line[:_SEARCH_CHARACTERS], separator)
            if cells and not is_comment(cells):
                for kept in (cells, list(filter(None, cells))):
                    if all(index < len(kept) and is_value(kept[index]) for index in wanted):
                        return separator, number
    raise UnclearColumns(
        f"{path} has no row with numbers where --columns {columns} puts them; name every column in its "
        "order, with - for one to pass over"
    )
