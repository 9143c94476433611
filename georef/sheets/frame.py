"""The neatline of a scanned map sheet: found in an overview, then traced in the scan's own pixels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from georef.core.arrays import Floats, lengths
from georef.sheets.frame_candidates import Candidate, grid_periods, intersect_curves
from georef.sheets.frame_choice import NeatlineNotFound, choose_frame
from georef.sheets.layout import SheetLayout
from georef.sheets.scan_greys import Scan
from georef.sheets.scan_lines import ScanLines, darkening, find_lines

_STATIONS, _SAMPLES = 64, 24  # along a side, and within a station
_REACH, _CAPTURE = 10.0, 2.0  # overview pixels that are read on either side, and that the line may be off
_WIDEST_FORK = 2.5  # mm
_END = 7  # stations that fix a corner
_MAX_BOW = 1.2  # mm, unless the grid confirms the frame
_MIN_SIZE = 200  # pixels


@dataclass(frozen=True, eq=False)
class Neatline:
    """The inner frame of a sheet in a scan.

    Attributes:
        corners: (4, 2) pixel positions of NW, NE, SE and SW.
        grid_error: mm (RMS) between the printed grid and its computed place; None if it is not there.
        shows_grid: whether the scan has a grid at all.
        bow: the most mm by which a side leaves the course that the corners give it; None if not traced.
    """

    corners: Floats
    grid_error: float | None
    shows_grid: bool
    bow: float | None

    @property
    def turned(self) -> float:
        """The angle in degrees, clockwise from the scan's top to the sheet's north."""
        east, south = self.corners[1] - self.corners[0] + self.corners[2] - self.corners[3]
        return float(np.degrees(np.arctan2(south, east)))


def find_neatline(scan: Scan, layout: SheetLayout) -> Neatline:
    """Find the neatline in a scan. Raises FrameNotFound if there is none, or it is in doubt."""
    if min(scan.width, scan.height) < _MIN_SIZE * scan.step:
        raise NeatlineNotFound(f"{scan.width} x {scan.height} pixels are too few to show a frame")
    scan_lines = find_lines(scan.overview(), scan.step, layout.spread, layout.bend)
    choice = choose_frame(scan_lines, layout)
    shares = (np.arange(_STATIONS) + 0.5) / _STATIONS
    offsets = _trace(scan, choice.frame)
    traces = [choice.frame.beside(side, shares, offsets[side][:, None])[:, 0] for side in range(4)]
    corners = np.roll(_corners(choice.frame, traces), -choice.turns, axis=0)
    bow = _bow(layout, corners, traces[choice.turns :] + traces[: choice.turns])
    error = None if choice.grid_error is None else layout.grid_error(corners, scan_lines)
    if error is None and bow > _MAX_BOW:
        raise NeatlineNotFound(
            f"a side is bent by {bow:.1f} mm, so it may have been confused with another line"
        )
    return Neatline(scan_lines.to_scan(corners), error, _shows_grid(scan_lines), bow)


def neatline_from_corners(scan: Scan, layout: SheetLayout, corners: Floats) -> Neatline:
    """Return the neatline with the given corners, and with their error against the printed grid."""
    if not layout.has_grid or min(scan.width, scan.height) < _MIN_SIZE * scan.step:
        return Neatline(corners, None, False, None)
    scan_lines = find_lines(scan.overview(), scan.step, layout.spread, layout.bend)
    error = layout.grid_error(scan_lines.from_scan(corners), scan_lines)
    return Neatline(corners, error, _shows_grid(scan_lines), None)


def _shows_grid(scan_lines: ScanLines) -> bool:
    periods, directions = grid_periods(scan_lines), (scan_lines.horizontal, scan_lines.vertical)
    return all(sum(line in periods for line in lines) >= 4 for lines in directions)


def _trace(scan: Scan, frame: Candidate) -> Floats:
    """Return (4, stations) mm from each rough side to the middle of its ink, or NaN where none is seen."""
    count = int(_REACH * min(2 * scan.step + 2, 10))
    gaps = np.linspace(-_REACH, _REACH, 2 * count + 1)
    shares = (np.arange(_STATIONS * _SAMPLES) + 0.5) / (_STATIONS * _SAMPLES)
    upright = np.array([frame.beside(side, shares, gaps / frame.per_mm) for side in range(4)])
    values = scan.sample(frame.scan_lines.to_scan(upright)).reshape(4 * _STATIONS, _SAMPLES, len(gaps))
    # The darkest samples are mostly lines and letters that cross.
    profiles = np.sort(values, axis=1)[:, _SAMPLES // 4 : -2].mean(axis=1)
    depths = ndimage.gaussian_filter1d(darkening(profiles, (1, count | 1)), count / _REACH / 4, axis=1)
    outward = [_outward_reach(frame, side) for side in range(4)]
    streaks = np.array([_streaks(depth, gaps, outward[at // _STATIONS]) for at, depth in enumerate(depths)])
    nearest, outermost = streaks.transpose(1, 2, 0).reshape(2, 2, 4, _STATIONS)
    # Two lines side by side for long are the frame and, inside it, a grid line that the overview merged.
    paired = ndimage.uniform_filter1d((outermost[0] > nearest[0]) * 1.0, 9, axis=1) > 0.6
    offsets, widths = np.where(paired, outermost, nearest)
    if (np.isfinite(offsets).mean(axis=1) < 0.5).any():
        raise NeatlineNotFound("a side of the frame is too faint to be traced")
    # Where the streak is wider than usual, a road or a grid line has merged with the frame.
    usual = widths <= 1.5 * np.nanmedian(widths, axis=1, keepdims=True)
    return np.where(usual, offsets / frame.per_mm, np.nan)


def _outward_reach(frame: Candidate, side: int) -> float:
    """Return how many overview pixels to search outwards. On a grid line, the neatline may fork outwards."""
    if side not in frame.grid_sides:
        return _CAPTURE
    room = min([_WIDEST_FORK, *(each.gap - 1.5 for each in frame.neighbours[side] if each.gap > 1.5)])
    return float(np.clip(room * frame.per_mm, _CAPTURE, _REACH - 2))


def _streaks(depth: Floats, gaps: Floats, outward: float) -> list[tuple[float, float]]:
    """Return the centre and width of the streak nearest to the rough line, and of the outermost as dark."""
    near = (gaps >= -_CAPTURE) & (gaps <= outward)
    is_peak = (depth >= np.roll(depth, 1)) & (depth >= np.roll(depth, -1))
    peaks = np.flatnonzero(is_peak & near & (depth > max(0.03, 0.4 * depth[near].max())))
    if not len(peaks):
        return [(np.nan, np.nan)] * 2
    nearest, found = peaks[np.abs(gaps[peaks]).argmin()], []
    for peak in (nearest, peaks[depth[peaks] > 0.7 * depth[nearest]][-1]):
        above = (depth - 0.6 * depth[peak]).clip(0)
        streaks = np.cumsum(above == 0)
        weights = above * (streaks == streaks[peak])
        found.append((float(weights @ gaps / weights.sum()), float(weights.sum() / weights[peak])))
    return found


def _corners(frame: Candidate, traces: list[Floats]) -> Floats:
    """Return each corner from the nearest stretch of its two sides, so that a fold elsewhere is harmless."""
    ends = np.array([[line.curve, line.curve] for line in frame.sides])
    for side, trace in enumerate(traces):
        along, across = trace[np.isfinite(trace).all(axis=1)].T[:: -1 if side % 2 else 1]
        rest = across - frame.sides[side].at(along)
        for end, part in enumerate((slice(_END), slice(-_END, None))):
            ends[side, end, 0] += np.median(rest[part])
    return intersect_curves(ends[[0, 0, 2, 2], [0, 1, 1, 0]], ends[[3, 1, 1, 3], [0, 0, 1, 1]])


def _bow(layout: SheetLayout, corners: Floats, traces: list[Floats]) -> float:
    """Return `Neatline.bow`. Many sheets have straight sides, so anywhere between chord and arc is right."""
    worst = 0.0
    for arc, trace in zip(layout.project(corners, layout.sides), traces, strict=True):
        along = (arc[-1] - arc[0]) / lengths(arc[-1] - arc[0])
        axes = np.array([along, [-along[1], along[0]]]).T
        arc, seen = (arc - arc[0]) @ axes, (trace[np.isfinite(trace).all(axis=1)] - arc[0]) @ axes
        due = np.interp(seen[:, 0], *arc.T)
        off = seen[:, 1] - seen[:, 1].clip(np.minimum(due, 0), np.maximum(due, 0))
        worst = max(worst, float(np.abs(ndimage.median_filter(off, 7)).max()))
    return worst / layout.pixels_per_mm(corners)
