"""Refining rival placings from coarse to fine, until one is left."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from georef.core.arrays import Floats, lengths
from georef.matching.consensus import TOLERANCE, Consensus, find_consensus
from georef.matching.pair import Mapping, Pair, scale_of
from georef.matching.tiles import Overlap, Tiles, find_overlap, measure_tiles

CONVINCING = 15.0
"""The least score of a match."""
_PROMISING = 2.0
_FIRST_SIDE, _FIRST_REACH, _REACH = 128, 8, 12
_FINALISTS = 4
_MOST_PASSES = 5


@dataclass(frozen=True, eq=False)
class Level:
    """The tiles of one placing at one resolution. `step` is the width of its pixels, in the image's."""

    overlap: Overlap
    step: float
    tiles: Tiles
    consensus: Consensus

    @property
    def score(self) -> float:
        return self.consensus.score

    @property
    def is_finest(self) -> bool:
        return self.step <= self.overlap.finest

    @property
    def side(self) -> float:
        """The root of the overlap's area, in pixels of the level."""
        return self.overlap.side / self.step

    @property
    def hits(self) -> int:
        """The number of tiles that agree within the fixed tolerance, by which levels can be compared."""
        return int((self.consensus.misses < TOLERANCE).sum())

    @property
    def share(self) -> float:
        return self.hits / max(len(self.tiles.pixel), 1)

    @property
    def agreeing(self) -> Floats:
        """The (n, 2) positions in the image of the tiles that agree."""
        return self.tiles.pixel[self.consensus.agrees]

    def is_at(self, guide: Mapping) -> bool:
        """Return whether a mapping puts the image in the same place."""
        pixel = self.agreeing if len(self.agreeing) else self.overlap.positions
        apart = lengths(self.consensus.guide(pixel) - guide(pixel)) / scale_of(guide, pixel)
        return bool(np.median(apart) < 3 * self.step)


def choose(pair: Pair, placings: list[Mapping], tick: Callable[[float], None]) -> list[Level]:
    """Return the few best of the placings, best first, refined until one convinces or none can."""
    levels = []
    for index, placing in enumerate(placings):
        tick(0.5 * index / len(placings))
        levels.append(measure_level(pair, placing, _FIRST_SIDE))
    finalists = _distinct(levels)[:_FINALISTS]
    for side in (2 * _FIRST_SIDE, 4 * _FIRST_SIDE, 8 * _FIRST_SIDE):
        tick(1 - _FIRST_SIDE / side)
        finalists = _distinct(measure_level(pair, each.consensus.guide, side) for each in finalists)
        if not finalists or finalists[0].score >= CONVINCING or finalists[0].is_finest:
            break
        finalists = finalists[:1] + [each for each in finalists[1:] if each.score >= _PROMISING]
    return finalists


def sharpen(pair: Pair, level: Level, tick: Callable[[float], None]) -> list[Level]:
    """Return the level and ever finer ones, as long as the rasters have detail in common."""
    levels = [level]
    while not level.is_finest:
        tick(math.log(levels[0].step / level.step) / math.log(levels[0].step / level.overlap.finest))
        finer = measure_level(pair, level.consensus.guide, 2 * level.side)
        if finer is None or finer.score < CONVINCING or finer.share < level.share / 3:
            break
        levels.append(level := finer)
    return levels


def measure_level(pair: Pair, guide: Mapping, side: float) -> Level | None:
    """Match tiles with the overlap reduced to `side` pixels, again and again while more of them agree."""
    is_first, level = side == _FIRST_SIDE, None
    reach = _FIRST_REACH if is_first else _REACH
    for _ in range(_MOST_PASSES):
        if (overlap := find_overlap(pair, guide)) is None:
            return None
        step = overlap.side / side
        step = overlap.finest if step < 1.35 * overlap.finest else step
        tiles = measure_tiles(pair, guide, overlap, step, reach)
        before = level
        level = Level(overlap, step, tiles, find_consensus(tiles, guide, overlap, step, reach, not is_first))
        guide = level.consensus.guide
        if level.score < 1 or (before is not None and level.score < 1.15 * before.score + 1):
            break
    return level


def _distinct(levels: Iterable[Level | None]) -> list[Level]:
    """Return the levels by falling score, without those that have come to the place of a better one."""
    kept: list[Level] = []
    for level in sorted(filter(None, levels), key=lambda each: -each.score):
        if not any(other.is_at(level.consensus.guide) for other in kept):
            kept.append(level)
    return kept
