"""Finding a table's separator, its first row, and the place of each column: by header, or by `--columns`."""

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
_PASSED_OVER = ("", "-", "_", "skip")


@dataclass(frozen=True)
class TableLayout:
    """`header` has a heading for every column, and `rows` are all that is not blank below it."""

    separator: str
    header: list[str]
    places: dict[str, int]
    rows: list[Row]


def by_header(path: Path, lines: Sequence[str], synonyms: Synonyms, required: Sequence[str]) -> TableLayout:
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
    places = _places(path, start, header, synonyms)
    if len({places[name] for name in required if name in places}) < len(required):
        raise UnclearColumns(
            f"{path}, line {start}: the headings do not tell {', '.join(required)} apart; name the "
            "columns in their order with --columns"
        )
    return TableLayout(separator, header, places, rows)


def _is_unit(cell: str) -> bool:
    return bool(unit_of(cell)) or angle_part(cell) in (("min", ""), ("sec", ""))


def _is_fraction(heading: str) -> bool:
    """Whether it heads minutes or seconds."""
    return (part := angle_part(heading)) is not None and part[0] != "hemisphere"


def _rank(heading: str, name: str, accepted: Sequence[str]) -> int | None:
    """How well a heading names a column: 0 by its own name, 1 by a word, 2 by a letter such as N."""
    keys = read_heading(heading).keys
    if not any(key in accepted for key in keys):
        return None
    return 0 if name == keys[0] else 1 if len(keys[0]) > 1 else 2


def _missing(header: Sequence[str], synonyms: Synonyms, required: Sequence[str]) -> list[str]:
    keys = {key for heading in header if not heading[:1].isdigit() for key in read_heading(heading).keys}
    return [name for name in required if keys.isdisjoint(synonyms[name])]


def _places(path: Path, line: int, header: Sequence[str], synonyms: Synonyms) -> dict[str, int]:
    places = {}
    known = {key for accepted in synonyms.values() for key in accepted}
    wholes = [read_heading(heading).whole for heading in header]
    for name, accepted in synonyms.items():
        ranks = {
            place: rank
            for place, heading in enumerate(header)
            if (rank := _rank(heading, name, accepted)) is not None
            and (
                wholes[place] in accepted
                or wholes[place] not in known
                or wholes[place] == heading_key(heading)
            )
        }
        best = min(ranks.values(), default=0)
        matches = [place for place, rank in ranks.items() if rank == best]
        if any((each := read_heading(header[place])).angle_axis or each.unit == "deg" for place in matches):
            matches = [place for place in matches if not _is_fraction(header[place])] or matches  # B°, B′, B″
        if len(matches) > 1 and name not in ("id", "name"):
            rivals = " and ".join(f"'{header[place]}'" for place in matches[:3])
            raise UnclearColumns(
                f"{path}, line {line}: both {rivals} could be the {name} column; rename one, or name the "
                "columns in order with --columns, with - for one to pass over"
            )
        if matches:
            places[name] = matches[0]
    return places


def _find_header(
    path: Path, lines: Sequence[str], synonyms: Synonyms, required: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The header's line number, the separator, and the headings."""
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


def by_names(
    path: Path, lines: Sequence[str], synonyms: Synonyms, required: Sequence[str], columns: str
) -> TableLayout:
    names = [name.strip() for name in re.split(r"[,;]" if re.search(r"[,;]", columns) else r"\s+", columns)]
    places = _named_places(names, synonyms, required)
    wanted = [places[name] for name in required]
    separator, first = _first_values(path, lines, wanted, columns)
    rows = split_rows(lines, separator)
    # A first row with a slip in it must be refused, and not be taken for a header.
    above = [row for row in rows[:_SEARCH_LINES] if row[0] < first and not is_comment(row[1])]
    slips = [number for number, cells in above if _is_row(cells, len(wanted), len(names), separator)]
    first = min([first, *slips])
    warn_of_rows_above(path, lines[: first - 1], separator, len(names))
    header = next((cells for number, cells in above[::-1] if number < first and len(cells) > max(wanted)), [])
    rows = [row for row in rows if row[0] >= first and row[1] != header]
    if any(not _has_any([(0, header), *rows], place) for place in places.values()):
        filled = sorted(
            {place for _, cells in [(0, header), *rows] for place, cell in enumerate(cells) if cell}
        )
        if len(filled) >= len(names):  # the names do not count empty columns
            rows = [(number, _picked(cells, filled)) for number, cells in rows]
            header = _picked(header, filled)
    if separator == " " and len(header) != len(names):
        header = []  # its words need not be columns
    header += [""] * (len(names) - len(header))
    for place, name in enumerate(names):  # the names overrule the headings, but not a unit or "(W)"
        old = read_heading(header[place])
        unit = None if read_heading(name).unit else old.unit or unit_of(header[place])
        if name.lower() in _PASSED_OVER and (part := angle_part(header[place])):
            header[place] = part[0]  # whole degrees would be silently wrong without it
        elif old.hemisphere not in ("S", "W"):
            header[place] = f"{name} ({unit})" if unit else name
    return TableLayout(separator, header, places, rows)


def _has_any(rows: Sequence[Row], place: int) -> bool:
    return any(place < len(cells) and cells[place] for _, cells in rows)


def _picked(cells: Sequence[str], places: Sequence[int]) -> list[str]:
    return [cells[place] for place in places[: bisect_left(places, len(cells))]]


def _is_row(cells: Sequence[str], wanted: int, named: int, separator: str) -> bool:
    """Whether there are too many numbers for a title, in a table with so many wanted and named columns."""
    values = sum(is_value(cell) or cell.lstrip("+-−")[:1].isdigit() for cell in cells)
    if separator == " " and len(cells) != named:
        return 2 * values > len(cells) >= wanted - 1
    return 2 * values >= wanted and sum(map(bool, cells)) >= wanted - 1


def _named_places(names: Sequence[str], synonyms: Synonyms, required: Sequence[str]) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, given in enumerate(names):
        if given.lower() in _PASSED_OVER:
            continue
        matching = (name for name in synonyms if _rank(given, name, synonyms[name]) is not None)
        name = given if given in synonyms else next(matching, None)
        if name is None:
            raise UnclearColumns(
                f"--columns names '{given[:40]}', which is no column here; use {', '.join(synonyms)}, "
                "and - for a column to pass over"
            )
        if name in places:
            raise UnclearColumns(f"--columns names the {name} column twice; write - for the one to pass over")
        places[name] = place
    if missing := [name for name in required if name not in places]:
        raise UnclearColumns(f"--columns lacks {' and '.join(missing)}; name at least {','.join(required)}")
    return places


def _first_values(path: Path, lines: Sequence[str], wanted: Sequence[int], columns: str) -> tuple[str, int]:
    """The separator and the number of the first line that has a value in each wanted column."""
    for number, line in enumerate(lines[:_SEARCH_LINES], start=1):
        # In "1 10,5 20,5" the commas are decimal marks, in "1, 10, 20" they are not.
        spaces_first = "," in line and not re.search(r",\s|\s,", line)
        for separator in ("\t", ";", "|", *((" ", ",") if spaces_first else (",", " ")), "  "):
            cells = cells_of(line[:_SEARCH_CHARACTERS], separator)
            if cells and not is_comment(cells):
                for kept in (cells, list(filter(None, cells))):
                    if all(place < len(kept) and is_value(kept[place]) for place in wanted):
                        return separator, number
    raise UnclearColumns(
        f"{path} has no row with numbers where --columns {columns} puts them; name every column in its "
        "order, with - for one to pass over"
    )
