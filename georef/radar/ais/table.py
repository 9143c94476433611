"""AIS tables: those of MarineCadastre and of Denmark, and any other with an MMSI, a time and a position."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from georef.core.arrays import Floats, Ints, Pixels
from georef.errors import GeorefError, warn
from georef.geodesy.numeric.angles import read_angle
from georef.radar.ais.cells import copy_cells, find_cells, read_decimals
from georef.radar.ais.messages import Notes, Reports
from georef.radar.ais.times import readings
from georef.tables.headings import heading_key, read_heading

# The best heading comes first. "utc", "ais" and "gmt" at either end of a heading are passed over.
_HEADINGS = {
    "mmsi": "mmsi mmsinumber mmsino sourcemmsi shipmmsi vesselmmsi userid ssvid ммси",
    "time": "basedatetime positiontimestamp dtpos datetime datetimestamp timestamp positiontime msgtime "
    "timeofmessage timestampexternal unixtime epoch time tstamp ts t bsts utc received час время",
    "date": "date day дата",
    "lon": "longitude x",
    "lat": "latitude y",
    "speed": "sog speedoverground speed speedknots sogknots sogkn",
    "course": "cog courseoverground course",
    "name": "vesselname shipname name vessel ship",
    "length": "length vessellength shiplength loa",
}
_REQUIRED = {"mmsi": "MMSI", "time": "time", "lat": "latitude", "lon": "longitude"}
_SEPARATORS = ",;\t| "
_TITLE_LINES = 50
_LONGEST_TIME = 48


@dataclass(frozen=True)
class Header:
    """A table's header. `line` counts from 1, and `columns` has the index of each known one."""

    line: int
    separator: str
    width: int
    columns: dict[str, int]
    titles: list[str]


def find_header(name: str, opening: bytes) -> Header:
    """Return the header among a file's first lines. Raises GeorefError, which names what is missing."""
    best = Header(0, ",", 0, {}, [])
    for number, line in enumerate(opening.split(b"\n", _TITLE_LINES)[:_TITLE_LINES], start=1):
        for separator in _SEPARATORS:
            text = _decoded(line[:20_000]).strip("\r").replace("\0", "")
            titles = next(csv.reader([text], delimiter=separator, skipinitialspace=separator != " "), [])
            header = Header(number, separator, len(titles), _known_columns(titles), titles)
            if _REQUIRED.keys() <= header.columns.keys():
                return header
            best = max(best, header, key=lambda each: len(each.columns))
    if len(best.columns) < 2:
        raise GeorefError(
            f"{name} is neither NMEA nor a table with a header; give AIS as CSV with the columns "
            "mmsi, time, lat and lon"
        )
    missing = [key for key in _REQUIRED if key not in best.columns]
    lacking = " or ".join(_REQUIRED[key] for key in missing)
    raise GeorefError(
        f"{name}, line {best.line}: the header has no column of {lacking}; "
        f"if the table has one, head it {' or '.join(missing)}"
    )


def read_table(name: str, header: Header, blocks: Iterable[bytes], notes: Notes) -> Iterator[Reports]:
    """Yield the reports of each block of whole lines, the first of which holds the header."""
    title = header.titles[header.columns["time"]]
    if re.search(r"(?i)local|(utc|gmt) ?[-+] ?0?[1-9]|\b(?!gmt)[a-z]{1,2}[esd]t\b", title):
        warn(f"{name}: the times under '{title}' are taken as UTC, unless each has an offset such as +02:00")
    notes.is_day_first = "typeofmobile" in map(heading_key, header.titles)  # a Danish table
    needed = max(header.columns.get(key, 0) for key in (*_REQUIRED, "date"))
    read_time = lru_cache(maxsize=200_000)(lambda cell: readings(_decoded(cell)))
    lines = 0
    for block in blocks:
        cells = _Cells(block, header)
        line = lines + 1 + np.arange(len(cells.widths))
        lines += len(line)
        count, filled = cells.widths.T
        is_row = (line > header.line) & (filled > 0)
        # A row that ends early may have been cut within its last number.
        is_whole = (filled <= header.width) & ((count >= header.width) | (count > needed + 1))
        notes.rows += int(is_row.sum())
        if (broken := line[is_row & ~is_whole]).size:
            notes.count("with too many or too few cells", int(broken[0]), len(broken))
        cells.keep(is_row & is_whole)
        mmsi = cells.numbers("mmsi", _mmsi)
        _note_ships(cells, mmsi, notes)
        lonlat = np.column_stack([cells.numbers("lon", _degrees), cells.numbers("lat", _degrees)])
        speed, course = cells.numbers("speed"), cells.numbers("course")
        yield Reports(line[is_row & is_whole], mmsi, _times(cells, read_time), lonlat, speed, course)


class _Cells:
    """The known columns of a block of lines."""

    def __init__(self, block: bytes, header: Header) -> None:
        self._block, self._text = block, np.frombuffer(block, np.uint8)
        rows, slots = block.count(b"\n"), np.full(header.width, -1)
        slots[list(header.columns.values())] = range(len(header.columns))
        spans, self.widths = np.zeros((len(header.columns), rows, 2), np.int32), np.empty((rows, 2), np.int32)
        find_cells(self._text, ord(header.separator), slots, spans, self.widths)
        self.spans: dict[str, Ints] = dict(zip(header.columns, spans, strict=True))

    def keep(self, rows: Pixels) -> None:
        if not rows.all():
            self.spans = {key: spans[rows] for key, spans in self.spans.items()}

    def is_filled(self, key: str) -> Pixels:
        return np.asarray(self.spans[key][:, 1] > self.spans[key][:, 0])

    def text(self, key: str, row: int) -> str:
        start, end = self.spans[key][row]
        return _decoded(self._block[start:end]).replace('""', '"')

    def strings(self, key: str) -> Pixels:
        cells = np.zeros((len(self.spans[key]), _LONGEST_TIME), np.uint8)
        copy_cells(self._text, self.spans[key], cells)
        return cells.view(f"S{_LONGEST_TIME}")[:, 0]

    def numbers(self, key: str, read_other: Callable[[str], float] | None = None) -> Floats:
        """Return a column's numbers. `read_other` is given each cell that is not a plain number."""
        numbers = np.full(len(self.spans["mmsi"]), np.nan)
        if key in self.spans:
            read_decimals(self._text, self.spans[key], numbers)
            if read_other is not None:
                for row in np.flatnonzero(np.isnan(numbers) & self.is_filled(key)).tolist():
                    numbers[row] = read_other(self.text(key, row))
        return numbers


def _known_columns(titles: list[str]) -> dict[str, int]:
    keys = [
        {*read_heading(title).keys, re.sub(r"^(ais|utc)|(utc|gmt|dd)$", "", heading_key(title))}
        for title in titles[:500]
    ]
    columns: dict[str, int] = {}
    for name, headings in _HEADINGS.items():
        found = (index for heading in headings.split() for index, own in enumerate(keys) if heading in own)
        if (index := next((each for each in found if each not in columns.values()), None)) is not None:
            columns[name] = index
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    return columns


def _times(cells: _Cells, read_time: Callable[[bytes], tuple[float, float]]) -> Floats:
    texts = cells.strings("time")
    if not len(texts):
        return np.empty((0, 2))
    if "date" in cells.spans and math.isnan(np.fmax(*read_time(texts[len(texts) // 2]))):
        joined = np.char.add(np.char.add(cells.strings("date"), b" "), texts)
        texts = np.where(np.char.str_len(texts) < 18, joined, texts)
    is_new = np.append(True, texts[1:] != texts[:-1])  # most files are in order of time
    return np.asarray(np.array(list(map(read_time, texts[is_new].tolist())))[np.cumsum(is_new) - 1])


def _note_ships(cells: _Cells, mmsi: Floats, notes: Notes) -> None:
    lengths = cells.numbers("length")
    named = cells.is_filled("name") if "name" in cells.spans else np.zeros(len(mmsi), dtype=bool)
    for is_name, is_stated, known in ((True, named, notes.names), (False, lengths > 0, notes.lengths)):
        rows = np.flatnonzero(is_stated & (mmsi > 0) & (mmsi < 1e9))[::-1]
        ships, last = np.unique(mmsi[rows].astype(int), return_index=True)
        for ship, row in zip(ships.tolist(), rows[last].tolist(), strict=True):
            if ship not in known:
                notes.describe(ship, cells.text("name", row) if is_name else "", float(lengths[row]))


def _mmsi(text: str) -> float:
    """An MMSI such as 2.19E+08, which a spreadsheet has rounded, would join many ships into one."""
    found = re.fullmatch(
        r"[='\"]*(\d{1,9})\"?|(\d\.\d{8,20}e\+?0?8)", "".join(text.lower().split()), re.ASCII
    )
    return float(found[1] or found[2]) if found else math.nan


def _degrees(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        try:
            return read_angle(text).degrees
        except ValueError:
            return math.nan


def _decoded(text: bytes) -> str:
    try:
        return text.decode("utf-8")
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")
