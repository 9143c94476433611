"""Sets of four lines that could be a sheet's neatline, and what lies on either side of them.

Sides are counted top, right, bottom, left in the upright overview, and corners from the top left likewise.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from georef.core.arrays import Floats, bilinear, within
from georef.sheets.layout import SheetLayout
from georef.sheets.scan_lines import Line, ScanLines

_OUTWARD = (-1, 1, 1, -1)
NARROWEST_COLLAR = 3.0  # mm; the minute frame is nearer than this to the outer one
_OUTERMOST = 10  # lines tried on each side
_MIN_SUPPORT = 0.65
_COLLAR = 30.0  # mm within which the other frames lie
_MAX_TAPER = 3.0  # mm that are allowed for; more would let stray lines pass for frames
_STATIONS = np.array([0.15, 0.5, 0.85])


@dataclass(frozen=True)
class Neighbour:
    """A line beside a side. `gap` is in mm, positive outwards, and varies by `spread` along the side."""

    gap: float
    spread: float
    is_grid: bool


@dataclass(frozen=True, eq=False)
class Candidate:
    """Four lines that could be the neatline. `per_mm` is the number of overview pixels in a millimetre."""

    sides: tuple[Line, ...]
    corners: Floats
    scan_lines: ScanLines
    per_mm: float
    taper: float
    periods: dict[Line, float]

    def span(self, side: int) -> Floats:
        """Return where a side starts and ends, along its own axis."""
        return np.sort(self.corners[[side, (side + 1) % 4], side % 2])

    def beside(self, side: int, shares: Floats, gaps: Floats) -> Floats:
        """Return positions (shares, gaps, 2) at shares of a side's length and at gaps in mm outside it."""
        start, end = self.span(side)
        along = (start + (end - start) * shares)[:, None]
        across = self.sides[side].at(along) + _OUTWARD[side] * self.per_mm * gaps
        pair = np.broadcast_arrays(along, across)
        return np.stack(pair[::-1] if side % 2 else pair, axis=-1)

    @cached_property
    def support(self) -> list[float]:
        return [line.support(*self.span(side)) for side, line in enumerate(self.sides)]

    @property
    def tolerance(self) -> float:
        """The millimetres within which two gaps count as the same."""
        return max(0.6, 1.5 / self.per_mm)

    @cached_property
    def neighbours(self) -> list[list[Neighbour]]:
        found: list[list[Neighbour]] = [[], [], [], []]
        for side, own in enumerate(self.sides):
            start, end = self.span(side)
            along, lines = start + (end - start) * _STATIONS, _parallel_lines(self.scan_lines, side)
            curves = np.array([line.curve for line in lines]) - own.curve
            gaps = curves @ np.vander(along, 3, increasing=True).T * _OUTWARD[side] / self.per_mm
            for index in np.flatnonzero(np.abs(gaps[:, 1]) < _COLLAR):
                line, (first, middle, last) = lines[index], gaps[index].tolist()
                if line is not own and line.support(start, end) > 0.55:
                    spread = max(first, middle, last) - min(first, middle, last)
                    found[side].append(Neighbour(middle, spread, line in self.periods))
        return found

    @cached_property
    def rings(self) -> list[dict[int, float]]:
        """The frames that run evenly round this one, each as its gap in mm by side, where on the scan."""
        even = self._rings(0.0)
        return even if any(len(ring) == 4 for ring in even) else self._rings(max(self.taper, 1.0))

    def _rings(self, taper: float) -> list[dict[int, float]]:
        """Find the `rings`. With a `taper`, a ring may be a rectangle round the trapezoid."""

        def is_even(line: Neighbour) -> bool:
            return line.gap > 0.7 and line.spread < 1.5 * self.tolerance + (0 if line.is_grid else taper)

        gaps = [[each.gap for each in side if is_even(each)] for side in self.neighbours]
        rings: list[dict[int, float]] = []
        for least in sorted(gap for side in gaps for gap in side):
            if rings and least <= max(rings[-1].values()):
                continue
            most = least + self.tolerance + taper / 2
            ring = {side: gap for side in range(4) for gap in gaps[side] if least <= gap <= most}
            # A line of its own, which no ring explains, shows that a side is not merely cropped.
            cropped = (
                not self._is_on_scan(side, least) and sum(gap > 1.5 for gap in gaps[side]) <= len(rings)
                for side in range(4)
                if side not in ring
            )
            if len(ring) >= 2 and all(cropped):
                rings.append(ring)
        return rings

    @property
    def framing(self) -> tuple[int, int, int]:
        """The number of rings that are whole and parallel, of those that are whole, and of all ring sides."""
        even, whole = (sum(len(ring) == 4 for ring in rings) for rings in (self._rings(0.0), self.rings))
        return even, whole, sum(map(len, self.rings))

    @property
    def has_collar(self) -> bool:
        return any(min(ring.values()) > NARROWEST_COLLAR for ring in self.rings)

    @property
    def is_lopsided(self) -> bool:
        """Whether there is no ring, and some sides have frames outside that others lack."""
        nearest = [
            min((each.gap for each in side if 1.5 < each.gap < 20 and each.spread < 2.5), default=100.0)
            for side in self.neighbours
        ]
        shown = [gap for side, gap in enumerate(nearest) if gap < 100 or self._is_on_scan(side, min(nearest))]
        return not self.rings and max(shown, default=0) - min(shown, default=0) > 3

    @property
    def grid_sides(self) -> list[int]:
        return [side for side, line in enumerate(self.sides) if line in self.periods]

    @property
    def skips_a_line(self) -> bool:
        """Whether a side is a grid line, and another kind of line lies between it and the first ring."""
        return any(
            0.7 < each.gap < self.rings[0].get(side, 0) - 1.5 and not each.is_grid
            for side in (self.grid_sides if self.rings else [])
            for each in self.neighbours[side]
        )

    @property
    def encloses_a_frame(self) -> bool:
        """Whether lines that are not the grid's run inside two or more sides, at about one distance."""
        insets = [
            [-each.gap for each in side if each.gap < -0.7 and each.spread < 2.5 and not each.is_grid]
            for side in self.neighbours
        ]
        is_double = bool(self.rings) and not self.has_collar  # as the minute frame is
        has_inset = any(3 < gap < 12 for side in insets for gap in side)
        if _sides_in_common(insets, 2.5) >= 2 or (is_double and has_inset):
            return True
        of_any_line = [[-each.gap for each in side if each.gap < -0.7] for side in self.neighbours]
        return not self.rings and (
            _sides_in_common(of_any_line, 1.5) == 4 or _sides_in_common(of_any_line, self.tolerance) == 3
        )

    def detail(self, ink: Floats, side: int, gaps: Floats) -> Floats:
        """Return the share of ink along a side, at each of some gaps in mm. Off the overview it is 0."""
        at = self.beside(side, np.linspace(0.03, 0.97, 300), gaps) - 0.5
        return np.asarray(np.nan_to_num(bilinear(ink, at[..., 0], at[..., 1])).mean(axis=0))

    def _is_on_scan(self, side: int, gap: float) -> bool:
        pixel = self.scan_lines.to_scan(self.beside(side, _STATIONS, np.array([gap + 1.0])))
        return bool(within(pixel, (0, 0, *self.scan_lines.size)).all())


def intersect_curves(horizontal: Floats, vertical: Floats) -> Floats:
    """Return where horizontal and vertical curves (..., 3) meet. Each is a `Line.curve`."""
    x = y = np.zeros(np.broadcast_shapes(horizontal.shape, vertical.shape)[:-1])
    for _ in range(8):
        x = (vertical[..., 0] + y * (vertical[..., 1] + y * vertical[..., 2])).clip(-1e4, 1e4)
        y = (horizontal[..., 0] + x * (horizontal[..., 1] + x * horizontal[..., 2])).clip(-1e4, 1e4)
    return np.stack([x, y], axis=-1)


def grid_periods(scan_lines: ScanLines) -> dict[Line, float]:
    """Return the spacing in pixels of each line that three more follow evenly, towards the middle."""
    periods, (height, width) = {}, scan_lines.upright.shape
    for lines, length in ((scan_lines.horizontal, width), (scan_lines.vertical, height)):
        places = np.array([line.at(length * np.array([0.3, 0.7])) for line in lines])
        for line, place in zip(lines, places, strict=True):
            inward = (places - place) * (1 if place.mean() < np.median(places) else -1)
            steps = inward[inward.min(axis=1) > 0.04 * length] / 3
            between = steps[:, None, None] * np.array([1, 2])[:, None, None]
            even = np.abs(between - inward).max(axis=3).min(axis=2).max(axis=1) < 1.2
            if even.any():
                periods[line] = float(steps[even].mean(axis=1).min())
    return periods


def find_candidates(
    scan_lines: ScanLines, layout: SheetLayout, stretch: float, twist: float
) -> list[Candidate]:
    """Return every well-inked set of four outer lines that has the sheet's shape, lying any way up."""
    horizontal, vertical = scan_lines.horizontal, scan_lines.vertical
    meetings = intersect_curves(
        np.array([[line.curve] for line in horizontal]), np.array([line.curve for line in vertical])
    )
    periods, (height, width) = grid_periods(scan_lines), scan_lines.upright.shape
    pairs = [_opposite_pairs(horizontal, width, periods), _opposite_pairs(vertical, height, periods)]
    if not all(pairs):
        return []
    top, bottom, left, right = np.array([(*first, *second) for first, second in product(*pairs)]).T
    corners = meetings[np.array([top, top, bottom, bottom]).T, np.array([left, right, right, left]).T]
    large = (corners[:, 2] - corners[:, 0]).max(axis=1) > 0.35 * max(scan_lines.size) / scan_lines.step
    fits = np.zeros(len(corners), bool)
    for turns in range(4):
        stretches, twists = layout.misfits(np.roll(corners[large], -turns, axis=1))
        fits[large] |= (stretches < stretch) & (twists < twist)
    candidates, taper = [], min(layout.taper, _MAX_TAPER)
    for at in np.flatnonzero(fits):
        sides = (horizontal[top[at]], vertical[right[at]], horizontal[bottom[at]], vertical[left[at]])
        per_mm = layout.pixels_per_mm(corners[at])
        candidates.append(Candidate(sides, corners[at], scan_lines, per_mm, taper, periods))
    return [each for each in candidates if min(each.support) >= _MIN_SUPPORT]


def _sides_in_common(gaps: list[list[float]], tolerance: float) -> int:
    every = [gap for side in gaps for gap in side]
    counts = (sum(any(0 <= each - gap <= tolerance for each in side) for side in gaps) for gap in every)
    return max(counts, default=0)


def _parallel_lines(scan_lines: ScanLines, side: int) -> list[Line]:
    return scan_lines.vertical if side % 2 else scan_lines.horizontal


def _opposite_pairs(lines: list[Line], length: int, periods: dict[Line, float]) -> list[tuple[int, int]]:
    """Return pairs of outer lines. A line in the midst of an even series is the grid's, and is skipped."""
    places = np.array([line.at(length * np.array([0.3, 0.7])) for line in lines])

    def is_amid_grid(index: int) -> bool:
        beside = places[index] + periods.get(lines[index], np.inf) * np.array([[-1], [1]])
        return bool((np.abs(places[:, None] - beside).max(axis=2).min(axis=0) < 1.5).all())

    free = [index for index in range(len(lines)) if not is_amid_grid(index)]
    return [(first, last) for first, last in product(free[:_OUTERMOST], free[-_OUTERMOST:]) if first < last]
