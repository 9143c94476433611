"""Choosing which lines of a scan are the sheet's neatline (inner frame), and which way up it lies.

Shape alone cannot tell: the outer frame's is within a hundredth of the inner one's. Two other tests can.
The printed grid must lie where the frame puts it, and the frame must be the innermost of those in the collar.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from georef.core.arrays import Floats, lengths
from georef.errors import GeorefError
from georef.sheets.frame_candidates import NARROWEST_COLLAR, Candidate, find_candidates
from georef.sheets.layout import Misfit, SheetLayout
from georef.sheets.scan_lines import ScanLines

# Paper shrinks by up to a hundredth across its grain. More is believed only with other evidence.
USUAL_MISFIT = Misfit(stretch=0.015, twist=0.012)
MAX_MISFIT = Misfit(stretch=0.03, twist=0.03)
_EXACT = Misfit(stretch=0.005, twist=0.002)
_CLEARLY_WORSE = 0.005  # of twist
_CLOSE = 0.25  # mm of grid error
_MIN_DETAIL = 0.02  # of the area, in ink


class NeatlineNotFound(GeorefError):
    """No neatline was found. The message gives only the cause; the caller adds the file and the remedy."""


@dataclass(frozen=True)
class Choice:
    """The chosen neatline, the sheet's quarter `turns` clockwise in the overview, and `grid_error` in mm."""

    frame: Candidate
    turns: int
    grid_error: float | None


def fits(misfit: Misfit, limit: Misfit) -> bool:
    """Return whether both the stretch and the twist are below the limit's."""
    return misfit.stretch < limit.stretch and misfit.twist < limit.twist


def choose_frame(scan_lines: ScanLines, layout: SheetLayout) -> Choice:
    """Choose the neatline by the printed grid and the collar. Raises FrameNotFound if it is in doubt."""
    if not scan_lines.has_four:
        raise NeatlineNotFound("no four long lines that could be a frame are seen")
    candidates = find_candidates(scan_lines, layout, MAX_MISFIT.stretch, MAX_MISFIT.twist)
    by_grid = _choose_by_grid(candidates, layout)
    ink = scan_lines.detail()
    try:
        by_collar = _choose_by_collar(candidates, layout, ink)
    except NeatlineNotFound:
        # Among hundreds of candidates one may match the grid by chance, but not closely.
        if by_grid is None or by_grid.frame.encloses_a_frame:
            raise
        is_close = by_grid.turns == 0 and (by_grid.grid_error or 0) < _CLOSE
        if is_close or by_grid.frame.has_collar or _bounds_the_map(by_grid.frame, ink):
            return by_grid
        raise
    if by_grid is not None:
        if _distance_mm(by_grid.frame, by_collar) < 3 or by_grid.frame.framing >= by_collar.framing:
            return by_grid
        if by_grid.frame.has_collar or not by_collar.has_collar:
            raise NeatlineNotFound(
                "the collar and the printed grid point to different lines as the inner frame"
            )
    return Choice(by_collar, _turns_by_shape(by_collar, layout), None)


def _misfits(frame: Candidate, layout: SheetLayout) -> list[Misfit]:
    """Return the misfit for each number of quarter turns."""
    stretches, twists = layout.misfits(frame.corners[(np.arange(4)[:, None] + np.arange(4)) % 4])
    return [Misfit(*pair) for pair in zip(stretches.tolist(), twists.tolist(), strict=True)]


def _distance_mm(first: Candidate, second: Candidate) -> float:
    return float(lengths(first.corners - second.corners).max() / first.per_mm)


def _penalty(frame: Candidate) -> float:
    """Return a cost, about in mm, that is higher for lettering or a grid line beside the neatline."""
    unevenness = min((max(ring.values()) - min(ring.values()) for ring in frame.rings), default=1)
    return 4 - sum(frame.support) + unevenness / 2


def _choose_by_grid(candidates: list[Candidate], layout: SheetLayout) -> Choice | None:
    scored = []
    for frame in candidates if layout.has_grid else []:
        for turns, misfit in enumerate(_misfits(frame, layout)):
            if fits(misfit, MAX_MISFIT):
                error = layout.grid_error(np.roll(frame.corners, -turns, axis=0), frame.scan_lines)
                if error is not None:
                    cost = 3 * error + 50 * misfit.twist + _penalty(frame) + 0.3 * (turns > 0)
                    scored.append((cost, Choice(frame, turns, error)))
    return min(scored, key=lambda pair: pair[0])[1] if scored else None


def _choose_by_collar(candidates: list[Candidate], layout: SheetLayout, ink: Floats) -> Candidate:
    """Return the candidate that has the most frames round it, and at which the map's detail starts."""
    shaped = [
        frame for frame in candidates if any(fits(each, USUAL_MISFIT) for each in _misfits(frame, layout))
    ]
    inner = [
        frame for frame in shaped if not (frame.encloses_a_frame or frame.is_lopsided or frame.skips_a_line)
    ]
    if inner:
        most = max(frame.framing for frame in inner)
        inner = [frame for frame in inner if frame.framing == most and _bounds_the_map(frame, ink)]
    if not inner:
        width, height = layout.lengths[2], layout.lengths[1]
        raise NeatlineNotFound(
            f"no inner frame fits the sheet's shape, {width:.0f} mm wide to {height:.0f} high; the name may "
            "be wrong, or the frame faded or cut off"
        )
    fewest = min(len(frame.grid_sides) for frame in inner)
    best, *others = sorted((frame for frame in inner if len(frame.grid_sides) == fewest), key=_penalty)
    for other in others:
        apart = _distance_mm(best, other)
        if apart > 3 or (apart > best.tolerance and _penalty(other) < _penalty(best) + 0.15):
            raise NeatlineNotFound(f"two sets of lines, {apart:.1f} mm apart, could each be the inner frame")
    return best


def _bounds_the_map(frame: Candidate, ink: Floats) -> bool:
    """Return whether there is neither a blank collar just inside the frame, nor more map just outside."""
    empty = 0
    for side, neighbours in enumerate(frame.neighbours):
        deep = float(np.median(frame.detail(ink, side, -np.linspace(14, 34, 11))))
        near = float(np.quantile(frame.detail(ink, side, -np.linspace(1.5, 5.5, 9)), 0.25))
        empty += deep > _MIN_DETAIL and near < 0.25 * deep
        if any(ring.get(side, 0) > NARROWEST_COLLAR for ring in frame.rings):
            continue  # within a proper collar, one blank side may be open water
        # A blank inside a double frame is what the minute frame of a sheet of open sea looks like.
        is_double = any(abs(each.gap) < NARROWEST_COLLAR for each in neighbours)
        if near < 0.5 * deep if deep > _MIN_DETAIL else is_double:
            return False
        room = min([7.0, *(each.gap for each in neighbours if each.gap > 1.5)])
        if room > 3 and (near > _MIN_DETAIL or side in frame.grid_sides):
            outside = frame.detail(ink, side, np.linspace(1.2, room - 1.2, 9))
            if np.quantile(outside, 0.25) >= 0.6 * near:
                return False
    return empty < 4


def _turns_by_shape(frame: Candidate, layout: SheetLayout) -> int:
    """Return the quarter turns at which the meridians converge to the pole; 0 unless that is clear."""
    misfits = _misfits(frame, layout)
    possible = [turns for turns in range(4) if fits(misfits[turns], USUAL_MISFIT)]
    best, *others = sorted(possible, key=lambda turns: misfits[turns].twist)
    ahead = [turns for turns in others if misfits[turns].twist > misfits[best].twist + _CLEARLY_WORSE]
    if 0 in possible and not (0 in ahead and fits(misfits[best], _EXACT)):
        return 0
    if 0 not in possible and ahead == others and fits(misfits[best], _EXACT):
        return best
    raise NeatlineNotFound(
        "the frame fits the sheet's shape best if the scan lies on its side or upside down, which nothing "
        "else confirms; the name may be wrong"
    )
