"""Detecting the long dark lines of a scan, which may be turned by any angle and gently bent."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import fft, ndimage

from georef.core.arrays import Bools, Floats

_STRIP = 12  # pixels along a line that are taken together, which wipes out lettering and contours
_MAX_WIDTH = 15  # pixels; anything wider is a stain or a tint, not a line
_MIN_CONTRAST = 0.035  # of the brightness round about
_NEAR = 1.2  # pixels between a line and the evidence for it
_MIN_LENGTH = 0.35  # of the image's shorter side
_OFF_SCAN = -1e-12  # as good as black, but told from it
_MAX_PEAKS = 10_000
_PAPER_BEND = 0.005  # the sagitta that paper may add to a line, as a share of its length


@dataclass(frozen=True, eq=False)
class Line:
    """A line whose `curve` gives the position across from that along, as a quadratic, constant first.

    `seen` tells for each strip along the image whether there is ink on the curve.
    """

    curve: Floats
    seen: Bools

    def at(self, along: Floats | float) -> Floats:
        return np.asarray(self.curve[0] + along * (self.curve[1] + along * self.curve[2]))

    def support(self, start: float, end: float) -> float:
        """Return the share of a stretch of the line that has ink."""
        seen = self.seen[max(round(start / _STRIP), 0) : max(round(end / _STRIP), 0)]
        return float(seen.sum() / max(round(end / _STRIP) - round(start / _STRIP), 1))


@dataclass(frozen=True, eq=False)
class ScanLines:
    """An overview, turned so that its lines run roughly along the axes, and those lines in order.

    A position (x, y) in `upright` is at `matrix @ (x, y) + offset` in the scan, whose size is `size`.
    """

    upright: Floats
    matrix: Floats
    offset: Floats
    size: tuple[int, int]
    horizontal: list[Line]
    vertical: list[Line]

    @property
    def step(self) -> float:
        """The number of scan pixels along one overview pixel."""
        return float(np.hypot(*self.matrix[0]))

    @property
    def has_four(self) -> bool:
        """Whether there are two lines in each direction, as a frame needs."""
        return len(self.horizontal) >= 2 and len(self.vertical) >= 2

    def detail(self) -> Floats:
        """Return an image that is 1 where `upright` has ink that belongs to no long line, and 0 elsewhere."""
        depth = darkening(self.upright, (7, 7))
        patches = ndimage.uniform_filter(depth, 9)[::9, ::9]
        grain = np.quantile(patches[patches > 1e-3], 0.15) if (patches > 1e-3).any() else 0.0
        ink: Floats = (depth > 0.1 + 1.5 * grain).astype(np.float32)
        for lines, view in ((self.horizontal, ink), (self.vertical, ink.T)):
            cols = np.arange(view.shape[1])
            for line in lines:
                rows = line.at(cols + 0.5).astype(int) + np.arange(-1, 2)[:, None]
                view[rows.clip(0, len(view) - 1), cols] = 0
        return ink

    def to_scan(self, positions: Floats) -> Floats:
        return positions @ self.matrix.T + self.offset

    def from_scan(self, pixel: Floats) -> Floats:
        return np.asarray((pixel - self.offset) @ np.linalg.inv(self.matrix).T)


def find_lines(overview: Floats, step: int, spread: float, bend: float) -> ScanLines:
    """Find the long lines in an overview that is reduced by `step`.

    `spread` is the angle in radians by which they may leave a common pair of directions, and `bend` their
    greatest sagitta, as a share of their length.
    """
    scan_lines = _lines_at_angle(_direction(overview), overview, step, spread, bend)
    if not scan_lines.has_four:  # a lone frame at the very edge makes no clear rays
        return _lines_at_angle(0.0, overview, step, spread, bend)
    return scan_lines


def darkening(image: Floats, size: tuple[int, int]) -> Floats:
    """Return by what share each pixel is darker than the paper round it, whatever that paper's tint."""
    paper = ndimage.grey_closing(image, size=size)
    return np.asarray((paper - image) / np.maximum(paper, 0.1 * abs(paper.max()) + 1e-20))


def _lines_at_angle(angle: float, overview: Floats, step: int, spread: float, bend: float) -> ScanLines:
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    size = np.array(overview.shape[::-1])
    extent = np.ceil(np.abs(turn.T) @ size).astype(int)
    offset = size / 2 - turn @ extent / 2
    start = offset + turn @ [0.5, 0.5] - 0.5
    upright = ndimage.affine_transform(
        overview, turn[::-1, ::-1], start[::-1], tuple(extent[::-1]), order=1, cval=_OFF_SCAN
    )
    shortest = int(_MIN_LENGTH * min(size) / _STRIP)
    across, down = (_horizontal_lines(image, spread, bend, shortest) for image in (upright, upright.T))
    return ScanLines(upright, turn * step, offset * step, (size[0] * step, size[1] * step), across, down)


def _direction(image: Floats) -> float:
    """Return the lines' angle in radians, within ±45°. Only long lines make rays in the spectrum."""
    ink = darkening(image, (5, 5))
    rows, cols = ink.shape[0] // 2, ink.shape[1] // 2
    ink = ink[: 2 * rows : 2, : 2 * cols] + ink[1 : 2 * rows : 2, : 2 * cols]
    ink = ink[:, ::2] + ink[:, 1::2]
    side = fft.next_fast_len(max(rows, cols))
    # Without the taper, the image's own edges would make rays too.
    taper = [np.minimum(np.hanning(count) * 30, 1).astype(np.float32) for count in ink.shape]
    spectrum = np.abs(fft.fftshift(fft.fft2((ink - ink.mean()) * np.outer(*taper), (side, side))))
    angles, radii = np.radians(np.arange(-45, 135, 0.2))[:, None], np.arange(side // 20, side * 2 // 5)
    positions = [side // 2 + radii * np.sin(angles), side // 2 + radii * np.cos(angles)]
    rays = ndimage.map_coordinates(spectrum, positions, order=1).mean(axis=1)
    rays = (rays - ndimage.median_filter(rays, 61, mode="wrap")).clip(0).reshape(2, -1)
    # Each ray needs a partner roughly square to it, which a lone road or a hatching lacks.
    partners = ndimage.maximum_filter1d(rays, 31, axis=1, mode="wrap")[::-1]
    return float(angles[np.argmax(np.sqrt(rays * partners).sum(axis=0)), 0])


def _horizontal_lines(image: Floats, spread: float, bend: float, shortest: int) -> list[Line]:
    """Return the roughly horizontal lines that run through at least `shortest` strips."""
    marks, weights = _dark_streaks(image)
    strips, rows = marks.shape
    along, every = (np.arange(strips) + 0.5) * _STRIP, np.arange(strips)
    powers = np.vander(along, 3, increasing=True)
    free = np.ones(marks.shape, bool)
    lines = []

    def evidence(curve: Floats, reach: float) -> tuple[Floats, Bools, Bools]:
        expected = powers @ curve
        row = expected.astype(int).clip(0, rows - 1)
        near = np.abs(marks[every, row] - expected) < reach
        return marks[every, row], near, near & free[every, row]

    proposals = _hough_peaks(weights, spread, bend, 0.5 * shortest)
    courses = proposals @ powers.T
    inked = np.abs(marks[every, courses.astype(int).clip(0, rows - 1)] - courses) < 1.5
    promising = ndimage.uniform_filter1d(inked * 1.0, shortest, axis=1, mode="constant").max(axis=1) > 0.75
    for curve in proposals[promising]:
        if evidence(curve, 1.5)[2].sum() < 0.7 * shortest:
            continue
        for reach in (1.5, _NEAR, 0.8):
            found, near, fresh = evidence(curve, reach)
            used = fresh & _best_run(near)
            if used.sum() < 5:
                break
            curve = np.linalg.lstsq(powers[used], found[used], rcond=None)[0]
        found, near, fresh = evidence(curve, _NEAR)
        run = _best_run(near)
        if run.sum() < shortest or near[run].mean() < 0.75 or fresh[run].mean() < 0.35:
            continue
        sagitta = abs(curve[2]) * run.sum() * _STRIP / 4
        if sagitta < 1.5 * bend + _PAPER_BEND and _contrast(image, curve, run) > _MIN_CONTRAST:
            lines.append(Line(curve, evidence(curve, 1.5 * _NEAR)[1]))
            free[near] &= marks[near] != found[near, None]
    return sorted(lines, key=lambda line: float(line.at(strips * _STRIP / 2)))


def _dark_streaks(image: Floats) -> tuple[Floats, Floats]:
    """Return for each strip and row the position of the nearest dark streak, and a streak's votes there."""
    rows, strips = image.shape[0], image.shape[1] // _STRIP
    ordered = np.sort(image[:, : strips * _STRIP].reshape(rows, strips, _STRIP), axis=2)
    profile = np.ascontiguousarray(ordered[..., _STRIP // 2 - 1 : -2].mean(axis=2).T)
    depth = darkening(profile, (1, _MAX_WIDTH))
    # The second term gives a thick line's flat top one summit, in its middle.
    thick = (ndimage.grey_opening(depth, size=(1, 5)) - 0.3).clip(0)
    smooth = ndimage.gaussian_filter1d(depth, 0.7, axis=1) + 4 * ndimage.gaussian_filter1d(thick, 2.5, axis=1)
    before, after = np.roll(smooth, 1, axis=1), np.roll(smooth, -1, axis=1)
    # In a grainy or crowded scan, only the stronger streaks count.
    peaks = (smooth > before) & (smooth >= after) & (depth > max(_MIN_CONTRAST, 2 * float(np.median(depth))))
    peaks &= ~ndimage.maximum_filter1d(ordered[..., 0].T < 0, 3, axis=1, mode="constant", cval=True)
    index = np.arange(rows)
    exact = index + 0.5 + 0.5 * (after - before) / np.maximum(2 * smooth - before - after, 1e-9)
    above = np.maximum.accumulate(np.where(peaks, index, -rows), axis=1)
    below = np.minimum.accumulate(np.where(peaks, index, 2 * rows)[:, ::-1], axis=1)[:, ::-1]
    nearest = np.where(index - above <= below - index, above, below).clip(0, rows - 1)
    marks = np.take_along_axis(np.where(peaks, exact, -1e6), nearest, axis=1)
    votes = np.where(peaks, np.minimum(depth / 0.15, 1), 0).astype(np.float32)
    return marks, ndimage.maximum_filter1d(votes, 3, axis=1) + votes / 2


def _hough_peaks(weights: Floats, spread: float, bend: float, fewest_votes: float) -> Floats:
    """Return curves at the peaks of a Hough transform over offset, slope and bend, best first."""
    strips, rows = weights.shape
    half = strips * _STRIP / 2
    place = ((np.arange(strips) + 0.5) * _STRIP - half) / half
    rises = 1.5 * np.arange(-(count := int(spread * half / 1.5) + 1), count + 1)
    # A line that crosses two thirds of the image sags half as much again when it is prolonged.
    sags = 3.0 * np.arange(-(count := int(half * bend + 0.5)), count + 1)
    margin = int(rises[-1] + sags[-1]) + 2
    shifted = np.lib.stride_tricks.sliding_window_view(np.pad(weights, ((0, 0), (margin, margin))), rows, 1)
    votes = np.zeros((len(sags), len(rises), rows), np.float32)
    for strip, at in enumerate(place):
        votes += shifted[strip, np.rint(margin + rises * at + sags[:, None] * at**2).astype(int)]
    best = votes.max(axis=0)
    slope, row = np.nonzero((best == ndimage.maximum_filter(best, 3)) & (best > fewest_votes))
    order = np.argsort(-best[slope, row])[:_MAX_PEAKS]
    slope, row = slope[order], row[order]
    rise, sag = rises[slope], sags[votes[:, slope, row].argmax(axis=0)]
    return np.column_stack([row + 0.5 - rise + sag, (rise - 2 * sag) / half, sag / half**2])


def _contrast(image: Floats, curve: Floats, run: Bools) -> float:
    """Return how much darker than both its sides a curve is, nearly all along. Chance alignments are not."""
    cols = np.flatnonzero(np.repeat(run, _STRIP))[::2]
    rows = (polyval(cols + 0.5, curve) + np.arange(-8, 9)[:, None]).astype(int).clip(0, len(image) - 1)
    across = image[rows, cols]
    flank = np.minimum(np.median(across[:7], axis=1).max(), np.median(across[10:], axis=1).max())
    return float(1 - np.quantile(across[8], 0.65) / max(flank, 1e-20))


def _best_run(seen: Bools) -> Bools:
    """Return the stretch that is most surely a line: gaps within it are outweighed by ink beyond them."""
    gain = np.concatenate([[0], np.cumsum(seen - 0.5)])
    end = int(np.argmax(gain - np.minimum.accumulate(gain)))
    run = np.zeros(len(seen), bool)
    run[int(np.argmin(gain[: end + 1])) : end] = True
    return run
