"""`read_ais`: the tracks of the ships in one area and span of time, from files of any size."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from georef.core.arrays import Bools, Box, Floats, lengths
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback, report_progress
from georef.errors import GeorefError, count_of, warn
from georef.radar.ais.messages import Notes, Reports
from georef.radar.ais.nmea import NO_TIME, SENTENCE, read_nmea
from georef.radar.ais.streams import text_streams
from georef.radar.ais.table import find_header, read_table
from georef.radar.ais.times import time_text
from georef.radar.ais.tracks import KNOT, Track, possible_runs
from georef.radar.scene.columns import join_rows, select_rows

WORLD: Box = (-180.0, -90.0, 180.0, 90.0)

_NO_POSITION = "without a position"
_JUMP = "far off the ship's own track"
# Base stations, aircraft, distress beacons and aids to navigation (ITU-R M.585).
_NOT_SHIPS = ((2_010_000, 7_760_000), (111_201_000, 111_776_000), (970e6, 975e6), (992_010_000, 997_760_000))
_SPACING_SECONDS = 10.0  # a national file repeats each report for every station that heard it
_DEGREE_METRES = 111_200.0


@dataclass(frozen=True, eq=False)
class Traffic:
    """The tracks that were asked for, and what the files hold in all.

    Attributes:
        bad_rows: how many rows were left out, by their fault.
        span: the first and last time of any position, in seconds since 1970; None without any.
    """

    tracks: tuple[Track, ...]
    rows: int
    bad_rows: dict[str, int]
    span: tuple[float, float] | None


def read_ais(
    paths: Sequence[PathLike],
    area: Box = WORLD,
    during: tuple[float, float] = (-np.inf, np.inf),
    progress: ProgressCallback | None = None,
) -> Traffic:
    """Read AIS files as streams, and keep the reports within `area` and `during` (seconds since 1970).

    `area` is west, south, east and north in degrees; east may exceed 180. Bad rows are counted in a warning.
    Raises GeorefError for a file that is not AIS, or of which no row can be used.
    """
    kept: list[Reports] = []
    total, times = Notes(), []
    for number, path in enumerate(paths):

        def on_progress(share: float, done: int = number) -> None:
            report_progress(progress, "reading AIS", (done + share) / len(paths))

        for name, batches, notes in _sources(Path(path), on_progress):
            reports, span = _select(name, batches, notes, area, during)
            kept.append(reports)
            times += span
            total.rows += notes.rows
            total.faults += notes.faults
            total.names |= notes.names
            total.lengths |= notes.lengths
    tracks = _checked_speeds(list(_tracks(join_rows(*kept), total)))
    return Traffic(tuple(tracks), total.rows, dict(total.faults), (min(times), max(times)) if times else None)


def check_ais(paths: Sequence[PathLike]) -> None:
    """Raise GeorefError if a file cannot be opened, or does not begin like AIS."""
    for path in paths:
        with closing(_sources(Path(path), lambda _: None)) as sources:
            next(sources)


def _sources(
    path: Path, on_progress: Callable[[float], None]
) -> Generator[tuple[str, Iterator[Reports], Notes]]:
    """Yield a file's reports, or those of each AIS file in an archive, which may hold a README too."""
    refusals, is_read = [], False
    for name, blocks in text_streams(path, on_progress):
        opening, notes = next(blocks, b""), Notes()
        try:
            header = find_header(name, opening)
        except GeorefError as error:
            if not SENTENCE.search(opening):
                refusals.append((name.lower().endswith(".csv"), error))
                continue
            header = None
        is_read, blocks = True, chain([opening], blocks)
        yield name, read_table(name, header, blocks, notes) if header else read_nmea(blocks, notes), notes
    if not is_read:
        raise max(refusals, key=lambda each: each[0])[1] if refusals else GeorefError(f"{path} is empty")
    for is_table, refusal in refusals:
        if is_table:
            warn(f"a file was passed over: {refusal}")


def _select(
    name: str, batches: Iterator[Reports], notes: Notes, area: Box, during: tuple[float, float]
) -> tuple[Reports, list[float]]:
    """Return the wanted reports of one file, and the first and last time of all its positions."""
    kept, usable = [], 0
    readable, first, last = np.zeros(2, int), np.full(2, np.inf), np.full(2, -np.inf)
    for batch in batches:
        batch = select_rows(batch, _are_sound(batch, notes))
        usable += len(batch.line)
        readable += np.isfinite(batch.time).sum(axis=0)
        first = np.fmin(first, np.fmin.reduce(batch.time, initial=np.inf))
        last = np.fmax(last, np.fmax.reduce(batch.time, initial=-np.inf))
        lon, lat = batch.lonlat.T
        wanted = ((lon - area[0]) % 360 <= area[2] - area[0]) & (lat >= area[1]) & (lat <= area[3])
        wanted &= _are_during(batch.time, during).any(axis=1)
        for least, beyond in _NOT_SHIPS:
            wanted &= (batch.mmsi < least) | (batch.mmsi >= beyond)
        kept.append(_thinned(select_rows(batch, wanted)))
    reports = join_rows(*kept)
    is_during = _are_during(reports.time, during)
    order = int(readable.argmax())
    if readable[0] == readable[1] and (first[0], last[0]) != (first[1], last[1]) and not notes.is_day_first:
        order = int(is_during.sum(axis=0).argmax())
        warn(
            f"{name}: its dates could have the day or the month first, and were read as starting at "
            f"{time_text(first[order])}; if that is wrong, write them as year-month-day"
        )
    if usable > readable[order]:
        notes.count("with day and month in the other order", 0, int(usable - readable[order]))
    _report_faults(name, notes, usable)
    reports = select_rows(replace(reports, time=reports.time[:, [order, order]]), is_during[:, order])
    return reports, [float(first[order]), float(last[order])] if usable else []


def _are_during(times: Floats, during: tuple[float, float]) -> Bools:
    return (times >= during[0]) & (times <= during[1])


def _are_sound(batch: Reports, notes: Notes) -> Bools:
    """Count the bad rows. Latitude 91 and longitude 181 mean "not available", and 0, 0 has no fix either."""
    lon, lat = batch.lonlat.T
    has_position = (
        (np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360) & (lon != 181) & ((lon != 0) | (lat != 0))
    )
    checks = {
        "without a valid MMSI": (batch.mmsi > 0) & (batch.mmsi < 1e9) & (batch.mmsi == np.rint(batch.mmsi)),
        NO_TIME: np.isfinite(batch.time).any(axis=1),
        _NO_POSITION: has_position,
    }
    sound = np.ones(len(lon), dtype=bool)
    for fault, passed in checks.items():
        if (lines := batch.line[sound & ~passed]).size:
            notes.count(fault, int(lines[0]), len(lines))
        sound &= passed
    return sound


def _report_faults(name: str, notes: Notes, usable: int) -> None:
    faults = ", ".join(
        f"{count} {fault}" + (f" (first in line {line})" if (line := notes.first_lines[fault]) else "")
        for fault, count in notes.faults.most_common()
    )
    if not usable and 2 * notes.faults.total() > notes.rows:
        remedies = {
            NO_TIME: "each needs a date and a time of day, such as 2024-05-01T06:00:00Z; NMEA needs a tag "
            "block with c:, or a time before or after each sentence",
            _NO_POSITION: "give longitude and latitude in WGS 84 degrees, each under its own heading",
        }
        remedy = remedies.get(notes.faults.most_common(1)[0][0], "export it again from its source")
        raise GeorefError(f"{name} has no row that can be used: {faults}; {remedy}")
    if faults:
        warn(f"{name}: left out {notes.faults.total()} of {count_of(notes.rows, 'row')}: {faults}")


def _thinned(reports: Reports) -> Reports:
    """Sort by ship and time, and keep one report for every few seconds."""
    time = np.fmax(*reports.time.T)
    order = np.lexsort((time, reports.mmsi))
    keys = np.column_stack([reports.mmsi, time // _SPACING_SECONDS])[order]
    is_new = np.ones(len(order), dtype=bool)
    # A distant report is kept too: either it or the one before may be the stray one.
    is_new[1:] = np.diff(keys, axis=0).any(axis=1) | (lengths(np.diff(reports.lonlat[order], axis=0)) > 0.03)
    return select_rows(reports, order[is_new])


def _tracks(reports: Reports, notes: Notes) -> Iterator[Track]:
    reports = _thinned(reports)
    # Speed 102.3 and course 360 mean "not available".
    speed = np.where((reports.speed >= 0) & (reports.speed < 102.15), reports.speed * KNOT, np.nan)
    course = np.where((reports.course >= 0) & (reports.course < 360), np.radians(reports.course), np.nan)
    ships, starts = np.unique(reports.mmsi, return_index=True)
    for ship, rows in zip(map(int, ships), np.split(np.arange(len(speed)), starts[1:]), strict=False):
        runs = possible_runs(reports.time[rows, 0], reports.lonlat[rows])
        if strays := len(rows) - sum(map(len, runs)):
            notes.count(_JUMP, 0, strays)
        name, length = notes.names.get(ship, ""), notes.lengths.get(ship, 0.0)
        for run in runs:
            time, once = np.unique(reports.time[rows[run], 0], return_index=True)
            own = rows[run[once]]
            yield Track(ship, name, length, time, reports.lonlat[own], speed[own], course[own])


def _checked_speeds(tracks: list[Track]) -> list[Track]:
    """Drop the stated speeds if the positions contradict them: some tables have km/h, or tenths of knots."""
    ratios = []
    for track in tracks:
        every = np.unique(track.time // 120, return_index=True)[1]
        steps, seconds = np.diff(track.lonlat[every], axis=0), np.diff(track.time[every])
        steps[:, 0] *= np.cos(np.radians(track.lonlat[every[1:], 1]))
        moved, stated = lengths(steps) * _DEGREE_METRES / seconds, track.speed[every[1:]]
        is_clear = (moved > 2) & (moved < 30) & (seconds < 1800) & np.isfinite(stated)
        ratios += (stated[is_clear] / moved[is_clear]).tolist()
    if len(ratios) < 5 or 0.75 < (ratio := np.median(ratios)) < 1.33:
        return tracks
    warn(f"the AIS speeds are not in knots, but {ratio:.2g} times that; speeds are taken from the positions")
    return [replace(track, speed=np.full(len(track.time), np.nan)) for track in tracks]
