"""Sets of four lines that could be a sheet's inner frame, and what lies on either side of them.

Sides are counted top, right, bottom, left in the upright overview, and corners from the top left likewise.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from georef.core.arrays import Floats, bilinear, within
from georef.sheets.layout import SheetLayout
from georef.sheets.scan_lines import Line, Ruling

OUTWARD = (-1, 1, 1, -1)
NARROWEST_COLLAR = 3.0  # mm; the minute frame is nearer than this to the outer one
_OUTERMOST = 10  # lines tried on each side
_LEAST_SUPPORT = 0.65
_COLLAR = 30.0  # mm within which the other frames lie
_MOST_TAPER = 3.0  # mm that are allowed for; more would let stray lines pass for frames
_STATIONS = np.array([0.15, 0.5, 0.85])


@dataclass(frozen=True)
class Neighbour:
    """A line beside a side. `gap` is in mm, positive outwards, and varies by `spread` along the side."""

    gap: float
    spread: float
    is_grid: bool


@dataclass(frozen=True, eq=False)
class Candidate:
    sides: tuple[Line, ...]
    corners: Floats
    ruling: Ruling
    per_mm: float
    taper: float
    periods: dict[Line, float]

    def span(self, side: int) -> Floats:
        """Where a side starts and ends, along its own axis."""
        return np.sort(self.corners[[side, (side + 1) % 4], side % 2])

    def beside(self, side: int, shares: Floats, gaps: Floats) -> Floats:
        """Positions (shares, gaps, 2) at shares of a side's length and at gaps in mm outside it."""
        start, end = self.span(side)
        along = (start + (end - start) * shares)[:, None]
        across = self.sides[side].at(along) + OUTWARD[side] * self.per_mm * gaps
        pair = np.broadcast_arrays(along, across)
        return np.stack(pair[::-1] if side % 2 else pair, axis=-1)

    @cached_property
    def support(self) -> list[float]:
        return [line.support(*self.span(side)) for side, line in enumerate(self.sides)]

    @property
    def tolerance(self) -> float:
        """Millimetres within which two gaps are the same."""
        return max(0.6, 1.5 / self.per_mm)

    @cached_property
    def neighbours(self) -> list[list[Neighbour]]:
        found: list[list[Neighbour]] = [[], [], [], []]
        for side, own in enumerate(self.sides):
            start, end = self.span(side)
            along, lines = start + (end - start) * _STATIONS, _family(self.ruling, side)
            curves = np.array([line.curve for line in lines]) - own.curve
            gaps = curves @ np.vander(along, 3, increasing=True).T * OUTWARD[side] / self.per_mm
            for index in np.flatnonzero(np.abs(gaps[:, 1]) < _COLLAR):
                line, (first, middle, last) = lines[index], gaps[index].tolist()
                if line is not own and line.support(start, end) > 0.55:
                    spread = max(first, middle, last) - min(first, middle, last)
                    found[side].append(Neighbour(middle, spread, line in self.periods))
        return found

    @cached_property
    def rings(self) -> list[dict[int, float]]:
        """For each further frame that runs round this one at an even distance, its gap in mm by side.

        It may lack a side that would be off the scan.
        """
        even = self._rings(0.0)
        return even if any(len(ring) == 4 for ring in even) else self._rings(max(self.taper, 1.0))

    def _rings(self, taper: float) -> list[dict[int, float]]:
        """With a `taper`, a ring may be a rectangle round the trapezoid."""
        gaps = [
            [
                each.gap
                for each in side
                if each.gap > 0.7 and each.spread < 1.5 * self.tolerance + (0 if each.is_grid else taper)
            ]
            for side in self.neighbours
        ]
        rings: list[dict[int, float]] = []
        for least in sorted(gap for side in gaps for gap in side):
            if rings and least <= max(rings[-1].values()):
                continue
            most = least + self.tolerance + taper / 2
            ring = {side: gap for side in range(4) for gap in gaps[side] if least <= gap <= most}
            # A line of its own, which no ring explains, shows that a side is not merely cropped.
            cropped = (
                not self._shows(side, least) and sum(gap > 1.5 for gap in gaps[side]) <= len(rings)
                for side in range(4)
                if side not in ring
            )
            if len(ring) >= 2 and all(cropped):
                rings.append(ring)
        return rings

    @property
    def framing(self) -> tuple[int, int, int]:
        """How many rings are whole and parallel, how many are whole, and how many sides all have."""
        even, whole = (sum(len(ring) == 4 for ring in rings) for rings in (self._rings(0.0), self.rings))
        return even, whole, sum(map(len, self.rings))

    @property
    def has_collar(self) -> bool:
        return any(min(ring.values()) > NARROWEST_COLLAR for ring in self.rings)

    @property
    def is_lopsided(self) -> bool:
        """Whether, with no ring to vouch for them, some sides have frames outside that others lack."""
        nearest = [
            min((each.gap for each in side if 1.5 < each.gap < 20 and each.spread < 2.5), default=100.0)
            for side in self.neighbours
        ]
        shown = [gap for side, gap in enumerate(nearest) if gap < 100 or self._shows(side, min(nearest))]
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
        if _sides_in_common(insets, 2.5) >= 2 or (
            is_double and any(3 < gap < 12 for side in insets for gap in side)
        ):
            return True
        of_any_line = [[-each.gap for each in side if each.gap < -0.7] for side in self.neighbours]
        return not self.rings and (
            _sides_in_common(of_any_line, 1.5) == 4 or _sides_in_common(of_any_line, self.tolerance) == 3
        )

    def detail(self, ink: Floats, side: int, gaps: Floats) -> Floats:
        """The share of ink along a side, at each of some gaps in mm. Off the overview there is none."""
        at = self.beside(side, np.linspace(0.03, 0.97, 300), gaps) - 0.5
        return np.asarray(np.nan_to_num(bilinear(ink, at[..., 0], at[..., 1])).mean(axis=0))

    def _shows(self, side: int, gap: float) -> bool:
        pixel = self.ruling.to_scan(self.beside(side, _STATIONS, np.array([gap + 1.0])))
        return bool(within(pixel, (0, 0, *self.ruling.size)).all())


def _sides_in_common(gaps: list[list[float]], tolerance: float) -> int:
    every = [gap for side in gaps for gap in side]
    counts = (sum(any(0 <= each - gap <= tolerance for each in side) for side in gaps) for gap in every)
    return max(counts, default=0)


def _family(ruling: Ruling, side: int) -> list[Line]:
    return ruling.plumb if side % 2 else ruling.level


def crossing(level: Floats, plumb: Floats) -> Floats:
    """Where curves (..., 3) of the two families meet; each gives across from along."""
    x = y = np.zeros(np.broadcast_shapes(level.shape, plumb.shape)[:-1])
    for _ in range(8):
        x = (plumb[..., 0] + y * (plumb[..., 1] + y * plumb[..., 2])).clip(-1e4, 1e4)
        y = (level[..., 0] + x * (level[..., 1] + x * level[..., 2])).clip(-1e4, 1e4)
    return np.stack([x, y], axis=-1)


def grid_periods(ruling: Ruling) -> dict[Line, float]:
    """The spacing in pixels of each line that three more follow evenly, towards the middle."""
    periods = {}
    for lines, length in zip((ruling.level, ruling.plumb), ruling.upright.shape[::-1], strict=True):
        places = np.array([line.at(length * np.array([0.3, 0.7])) for line in lines])
        for line, place in zip(lines, places, strict=True):
            inward = (places - place) * (1 if place.mean() < np.median(places) else -1)
            steps = inward[inward.min(axis=1) > 0.04 * length] / 3
            between = steps[:, None, None] * np.array([1, 2])[:, None, None]
            even = np.abs(between - inward).max(axis=3).min(axis=2).max(axis=1) < 1.2
            if even.any():
                periods[line] = float(steps[even].mean(axis=1).min())
    return periods


def _opposites(lines: list[Line], length: int, periods: dict[Line, float]) -> list[tuple[int, int]]:
    """Pairs of outer lines. One of an even series that goes on at both its sides is the grid's."""
    places = np.array([line.at(length * np.array([0.3, 0.7])) for line in lines])

    def is_amid_grid(index: int) -> bool:
        beside = places[index] + periods.get(lines[index], np.inf) * np.array([[-1], [1]])
        return bool((np.abs(places[:, None] - beside).max(axis=2).min(axis=0) < 1.5).all())

    free = [index for index in range(len(lines)) if not is_amid_grid(index)]
    return [(first, last) for first, last in product(free[:_OUTERMOST], free[-_OUTERMOST:]) if first < last]


def find_candidates(ruling: Ruling, layout: SheetLayout, stretch: float, twist: float) -> list[Candidate]:
    """Every well-inked set of four outer lines that has the sheet's shape within limits, lying any way up."""
    level, plumb = ruling.level, ruling.plumb
    if len(level) < 2 or len(plumb) < 2:
        return []
    meetings = crossing(np.array([[line.curve] for line in level]), np.array([line.curve for line in plumb]))
    periods, (height, width) = grid_periods(ruling), ruling.upright.shape
    pairs = [_opposites(level, width, periods), _opposites(plumb, height, periods)]
    if not all(pairs):
        return []
    top, bottom, left, right = np.array([(*first, *second) for first, second in product(*pairs)]).T
    corners = meetings[np.array([top, top, bottom, bottom]).T, np.array([left, right, right, left]).T]
    large = (corners[:, 2] - corners[:, 0]).max(axis=1) > 0.35 * max(ruling.size) / ruling.step
    fits = np.zeros(len(corners), bool)
    for turns in range(4):
        stretches, twists = layout.misfits(np.roll(corners[large], -turns, axis=1))
        fits[large] |= (stretches < stretch) & (twists < twist)
    candidates = (
        Candidate(
            (level[top[index]], plumb[right[index]], level[bottom[index]], plumb[left[index]]),
            corners[index],
            ruling,
            layout.pixels_per_mm(corners[index]),
            min(layout.taper, _MOST_TAPER),
            periods,
        )
        for index in np.flatnonzero(fits)
    )
    return [each for each in candidates if min(each.support) >= _LEAST_SUPPORT]
