"""The reasons to refuse a match: it may be chance, it is not the only one, or it holds in one corner only."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import KDTree

from georef.core.arrays import Bools, Floats, lattice
from georef.matching.consensus import surprise
from georef.matching.levels import CONVINCING, Level, measure_level
from georef.matching.pair import Pair
from georef.matching.search import Placing, Range, search

_AHEAD = 6.0  # the score of a match, with its rival's share of agreeing tiles taken as chance
_SHIFTS = Range((0,), (1,), (False,), 192, 4)
_NEIGHBOURS, _FEWEST_BACKING = 8, 2
_CLEAR = 5.0  # a tile's clarity that chance hardly reaches
_FEWEST_POINTS = 10
MOST_EXTRAPOLATED = 2.0
"""Pixels of a level, within which the points must place the rest."""


def chance_fault(level: Level) -> str | None:
    """Return why the agreement may be chance, or None."""
    if level.score >= CONVINCING:
        return None
    return (
        f"at best {level.hits} of {len(level.tiles.pixel)} tiles agree, which may be chance (score "
        f"{math.floor(level.score)}; {CONVINCING:g} is needed)"
    )


def rival_fault(pair: Pair, best: Level, others: list[Level]) -> str | None:
    """Return that another place fits nearly as well, as on a map's grid or in an orchard, or None."""
    for rival in [*others, *_shifted_rivals(pair, best)]:
        if rival.score < CONVINCING / 3 or best.is_at(rival.consensus.guide):
            continue
        count = len(best.tiles.pixel)
        if surprise(best.hits, count, (rival.hits + 0.5) / (len(rival.tiles.pixel) + 1)) < _AHEAD:
            return (
                f"the image fits in more than one place, as a repeating pattern does ({best.share:.0%} of "
                f"the tiles agree in one and {rival.share:.0%} in another)"
            )
    return None


def trusted_tiles(level: Level) -> Bools:
    """Return the tiles that agree, but for lone and faint ones: in cloud or water, some agree by chance."""
    tiles, agrees = level.tiles, level.consensus.agrees
    nearest = KDTree(tiles.pixel).query(tiles.pixel, min(_NEIGHBOURS + 1, len(agrees)))[1][:, 1:]
    return np.asarray(agrees & ((agrees[nearest].sum(axis=1) >= _FEWEST_BACKING) | (tiles.clarity >= _CLEAR)))


def spread_fault(levels: list[Level]) -> str | None:
    """Return that at no level can the trusted tiles tell how the rest of the overlap lies, or None."""
    if any(_extrapolated_error(level) <= MOST_EXTRAPOLATED for level in levels):
        return None
    trusted = trusted_tiles(levels[-1])
    return (
        f"only a part of the overlap matches ({trusted.sum()} of {len(trusted)} tiles), which cannot place "
        "the rest; that may be clouded, changed or seen from another angle"
    )


def best_level(levels: list[Level]) -> Level:
    """Return the finest level, unless its tiles crowd so that a coarser one places the overlap better."""
    errors = [_extrapolated_error(level) for level in levels]
    least = min(error * level.step for error, level in zip(errors, levels, strict=True))
    return next(
        level
        for error, level in zip(errors[::-1], levels[::-1], strict=True)
        if error <= MOST_EXTRAPOLATED or error * level.step <= least
    )


def predicted_errors(level: Level, pixel: Floats) -> Floats:
    """Return the radial standard errors of a quadratic through the trusted tiles, in pixels of the level."""
    trusted = trusted_tiles(level)
    if trusted.sum() < _FEWEST_POINTS:
        return np.full(len(pixel), np.inf)

    def terms(positions: Floats) -> Floats:
        u, v = ((positions - level.agreeing.mean(axis=0)) / level.overlap.side).T
        return np.column_stack([np.ones(len(u)), u, v, u * u, u * v, v * v])

    weighted = terms(level.tiles.pixel[trusted]) / np.maximum(level.consensus.sigmas[trusted], 0.2)[:, None]
    covariance = np.linalg.inv(weighted.T @ weighted + 1e-9 * np.eye(6))
    return np.asarray(np.sqrt(2 * ((terms(pixel) @ covariance) * terms(pixel)).sum(axis=1)))


def _extrapolated_error(level: Level) -> float:
    """Return the RMS of the predicted errors over all tiles with detail, whether they agree or not."""
    return math.sqrt(np.mean(predicted_errors(level, level.tiles.pixel) ** 2))


def _shifted_rivals(pair: Pair, best: Level) -> list[Level]:
    """Measure the next best shifts of the winner, which the coarse search may have been too coarse to see."""
    guide, pixel = best.consensus.guide, best.overlap.positions
    trend = Placing.through(pixel, guide(pixel))
    corners = Placing.through(trend(pixel), pixel)(lattice(pair.area, 2))
    area = (*corners.min(axis=0), *corners.max(axis=0))
    aligned = Pair(pair.image, pair.reference, lambda each: pair.to_reference(trend(each)), area)

    def measure(shift: Floats) -> Level | None:
        def moved(each: Floats) -> Floats:
            return np.asarray(guide(each) + trend.matrix @ shift)

        return None if best.is_at(moved) else measure_level(pair, moved, best.side)

    return [level for each in search(aligned, _SHIFTS, lambda _: None) if (level := measure(each.shift))]
