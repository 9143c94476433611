"""Finding the tiles that agree on one smooth mapping, and how unlikely that is by chance."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

from georef.core.arrays import Bools, Floats, lengths
from georef.matching.pair import Mapping, scale_of
from georef.matching.tiles import Overlap, Tiles

TOLERANCE = 2.0
"""Pixels of a level, within which a tile agrees with the others."""
_LEAST_TOLERANCE, _WIDEST_TOLERANCE = 1.0, 5.0
_MEDIAN_MISS = 1.1774  # standard errors per axis
_FEWEST = 4
_TRIALS, _ROUNDS = 400, 6
_TREND = 0.2  # the share by which the affine trend is free to change
# Standard deviations, as shares of the overlap's side: of a bend over the whole of it, and of local bumps.
_FLEXIBILITIES = ((0.0, 0.0), (0.01, 0.0), (0.01, 0.002), (0.03, 0.01))
_BUMP_WIDTH = 0.35


@dataclass(frozen=True, eq=False)
class Guide:
    """A smooth mapping from the image to the plane: a Gaussian process with an affine trend."""

    centre: Floats
    side: float
    trend: Floats
    knots: Floats
    flexibility: tuple[float, float]
    weights: Floats

    def __call__(self, pixel: Floats) -> Floats:
        unit = (pixel - self.centre) / self.side
        bent = _covariances(unit, self.knots, self.flexibility) @ self.weights if any(self.flexibility) else 0
        return np.asarray(_affine_terms(unit) @ self.trend + bent)


@dataclass(frozen=True, eq=False)
class Consensus:
    """What the tiles of one level say. Lengths are in pixels of the level.

    Attributes:
        targets: (n, 2) where in the plane each tile was found.
        misses: how far that is from where the agreeing tiles, without itself, put it.
        sigmas: the standard error per axis of each tile, from the misses of all that agree.
        score: -log10 of the chance that so many tiles would agree, were each to fall anywhere in its reach.
    """

    guide: Mapping
    targets: Floats
    agrees: Bools
    misses: Floats
    sigmas: Floats
    score: float


def find_consensus(
    tiles: Tiles, guide: Mapping, overlap: Overlap, step: float, reach: int, bends: bool
) -> Consensus:
    """Fit a new guide to the tiles that agree. It is affine unless it `bends`."""
    count = len(tiles.pixel)
    unknown = np.full(count, np.inf)
    nothing = Consensus(guide, tiles.pixel, np.zeros(count, bool), unknown, unknown, 0.0)
    if tiles.is_peak.sum() < _FEWEST:
        return nothing
    centre = overlap.positions.mean(axis=0)
    unit, spread = ((each - centre) / overlap.side for each in (tiles.pixel, overlap.positions))
    targets = guide(tiles.pixel + tiles.shift * step)
    size = step * scale_of(guide, tiles.pixel)  # of a level's pixel, in the plane
    prior = np.linalg.lstsq(_affine_terms(spread), guide(overlap.positions), rcond=None)[0]
    values = (targets - _affine_terms(unit) @ prior) / size
    agrees = _largest_affine_group(unit, tiles)
    relative = (tiles.sigma / np.median(tiles.sigma[agrees])).clip(0.5, 4)
    noise = 0.7
    for _ in range(_ROUNDS):
        if agrees.sum() < _FEWEST:
            return nothing
        sigmas = noise * relative[agrees]
        flexibility, trend, weights, errors = _best_fit(
            unit[agrees], values[agrees], sigmas, overlap.side / step, bends
        )
        fitted = Guide(centre, overlap.side, prior + trend * size, unit[agrees], flexibility, weights * size)
        misses = np.where(tiles.is_peak, lengths(fitted(tiles.pixel) - targets) / size, np.inf)
        misses[agrees] = errors
        noise = max(float(np.median(errors / relative[agrees])) / _MEDIAN_MISS, 0.01)
        # Where most tiles agree, a wide miss is relief, and to drop it would flatter the errors.
        widest = _WIDEST_TOLERANCE if agrees.mean() > 0.5 else TOLERANCE
        before, agrees = agrees, misses < np.clip(4 * noise, _LEAST_TOLERANCE, widest)
        if (before == agrees).all():
            break
    # Any three tiles fit an affine mapping, so they are not counted.
    score = max(
        surprise(int((misses < radius).sum()) - 3, count - 3, math.pi * (radius / (2 * reach - 1)) ** 2)
        for radius in (1.0, TOLERANCE, 3.0)
    )
    return Consensus(fitted, targets, agrees, misses, noise * relative, score)


def surprise(hits: int, count: int, chance: float) -> float:
    """Return -log10 of the probability of `hits` or more in `count` trials."""
    if hits <= 0:
        return 0.0
    k = np.arange(hits, count + 1)
    ways = special.gammaln(count + 1) - special.gammaln(k + 1) - special.gammaln(count - k + 1)
    tail = special.logsumexp(ways + k * math.log(chance) + (count - k) * math.log1p(-chance))
    return max(float(-tail / math.log(10)), 0.0)


def _largest_affine_group(unit: Floats, tiles: Tiles) -> Bools:
    """Return the tiles whose shifts fit one affine correction best, by trying random threes (RANSAC)."""
    terms, peaks = _affine_terms(unit), np.flatnonzero(tiles.is_peak)
    odds = tiles.clarity[peaks].clip(1, 8) ** 3
    picks = np.random.default_rng(0).choice(peaks, (_TRIALS, 3), p=odds / odds.sum())
    picks = picks[np.abs(np.linalg.det(terms[picks])) > 0.02]
    trials = np.linalg.solve(terms[picks], tiles.shift[picks])
    shifts = np.zeros((len(peaks), 3, 2))
    shifts[:, 0] = tiles.shift[peaks]
    trials = np.concatenate([trials, shifts[:: len(peaks) // 100 + 1]])
    misses = np.where(tiles.is_peak, lengths(terms @ trials - tiles.shift), np.inf)
    return np.asarray(misses[(np.minimum(misses, TOLERANCE) ** 2).sum(axis=1).argmin()] < TOLERANCE)


def _affine_terms(unit: Floats) -> Floats:
    return np.column_stack([np.ones(len(unit)), unit])


def _covariances(first: Floats, second: Floats, flexibility: tuple[float, float]) -> Floats:
    bend, bumps = flexibility
    covariances = (4 * bend * first @ second.T) ** 2
    if bumps:
        distances = cdist(first, second) * (math.sqrt(3) / _BUMP_WIDTH)
        covariances += bumps**2 * (1 + distances) * np.exp(-distances)  # Matérn 3/2
    return np.asarray(covariances)


def _best_fit(
    unit: Floats, values: Floats, sigmas: Floats, side: float, bends: bool
) -> tuple[tuple[float, float], Floats, Floats, Floats]:
    """Return the flexibility that predicts left-out tiles best, its trend and weights, and those errors."""
    terms = _affine_terms(unit) * _TREND
    stiff = terms @ terms.T + np.diag((sigmas / side) ** 2 + 1e-13)
    fits = []
    for rank, flexibility in enumerate(_FLEXIBILITIES if bends else _FLEXIBILITIES[:1]):
        inverse = linalg.inv(stiff + _covariances(unit, unit, flexibility), check_finite=False)
        weights = inverse @ values
        errors = lengths(weights / np.diag(inverse)[:, None])
        cost = np.log1p((errors / (2 * sigmas)) ** 2).mean() * (1 + 0.03 * rank)  # a tie goes to the stiffer
        fits.append((cost, (flexibility, _TREND * terms.T @ weights, weights, errors)))
    return min(fits, key=lambda each: each[0])[1]
