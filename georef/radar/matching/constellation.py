"""Telling the fixed objects from ships, by the pattern that they make together.

A hypothesis starts from one pairing of an object with a target. It then takes the other objects outwards
from there, each pairing narrowing the search for the next, and sums the odds that the targets are the
objects rather than chance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from georef.core.arrays import Bools, Floats, Ints, determinants, lengths, solve_2x2, within
from georef.radar.scene.detection import Targets
from georef.radar.sensor.correction import Correction

_VISIBLE = 0.8  # the chance that a listed object is still there, and shows
_VISIBLE_WEIGHT = 4  # that prior counts as much as this many observed objects
_GATE = 16.0  # squared standard errors
_MAX_ANCHORS, _MAX_HYPOTHESES = 15, 60
_CROWD_METRES = 5000.0
_CLEAR_CHOICE = 10.0  # the odds by which one of two near targets must be the likelier


@dataclass(frozen=True)
class Constellation:
    """The best pairing. `targets` has an index for each object, or -1. Odds are natural logarithms."""

    targets: Ints
    odds: float
    rival_odds: float


class CandidateMatches:
    """The search for a pairing of the objects, at their expected pixels, with the bright targets."""

    def __init__(
        self,
        expected: Floats,
        sigma: Floats,
        is_islet: Bools,
        targets: Targets,
        prior: Correction,
        pixel_metres: float,
    ) -> None:
        self._expected, self._is_islet, self._targets, self._prior = expected, is_islet, targets, prior
        self._object_cov = sigma[:, None, None] ** 2 * np.eye(2)
        self._design = prior.design(expected)
        self._tree = KDTree(targets.position)
        # Ships crowd round platforms and ports, and a pairing in a crowd proves less.
        radius = _CROWD_METRES / pixel_metres
        peaks = KDTree(targets.position[~targets.is_whole])
        crowd = peaks.query_ball_point(targets.position, radius, return_length=True)
        self._density = np.maximum(crowd - 0.5, 0.5) / (np.pi * radius**2)

    def find(self) -> Constellation:
        tried: list[tuple[float, Ints]] = []
        for anchor, target in self._starts():
            if not any(pairs[anchor] == target for _, pairs in tried) and len(tried) < _MAX_HYPOTHESES:
                tried.append(self._grow_hypothesis(anchor, target))
        if not tried:
            return Constellation(np.full(len(self._expected), -1), -np.inf, -np.inf)
        odds, best = max(tried, key=lambda each: each[0])
        rivals = [other for other, pairs in tried if not self._same_answer(pairs, best)]
        return Constellation(self._paired_again(self._paired_again(best)), odds, max(rivals, default=-np.inf))

    def _same_answer(self, pairs: Ints, best: Ints) -> bool:
        return bool(((pairs == best) & (best >= 0)).sum() >= 0.5 * (pairs >= 0).sum())

    def _candidates(self, index: int, mean: Floats, covariance: Floats) -> tuple[Ints, Floats]:
        """Return the targets that could be an object, and the probability density of each."""
        design = self._design[index]
        place = self._expected[index] + design @ mean
        spread = design @ covariance @ design.T + self._object_cov[index]
        near = np.array(self._tree.query_ball_point(place, np.sqrt(_GATE * np.trace(spread)) + 3), dtype=int)
        near = near[self._targets.is_whole[near] == self._is_islet[index]]
        misses, spreads = self._targets.position[near] - place, spread + self._targets.covariance[near]
        squares = (misses * solve_2x2(spreads, misses)).sum(axis=1)
        inside = squares < _GATE
        return near[inside], (np.exp(-squares / 2) / (2 * np.pi * np.sqrt(determinants(spreads))))[inside]

    def _update(self, index: int, target: int, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        design = self._design[index]
        spread = design @ covariance @ design.T + self._object_cov[index] + self._targets.covariance[target]
        gain = np.linalg.solve(spread, design @ covariance).T
        miss = self._targets.position[target] - self._expected[index] - design @ mean
        return mean + gain @ miss, covariance - gain @ spread @ gain.T

    def _starts(self) -> list[tuple[int, int]]:
        """Return (object, target) pairs, first those whose shift brings the most objects near a target."""
        places = self._prior.apply(self._expected)
        starts = []
        for anchor in np.unique(np.linspace(0, len(places) - 1, _MAX_ANCHORS).astype(int)).tolist():
            distance = lengths(places - places[anchor])
            others = np.argsort(distance)[:200]
            tolerance = 2 + 3 * np.sqrt(self._object_cov[others, 0, 0]) + 0.01 * distance[others]
            near, _ = self._candidates(anchor, self._prior.coefficients, self._prior.covariance)
            for target in near.tolist():
                moved = places[others] + self._targets.position[target] - places[anchor]
                gaps, nearest = self._tree.query(moved)
                worth = np.maximum(-np.log(self._density[nearest] * np.pi * tolerance**2), 0)
                starts.append((-float(worth[gaps < tolerance].sum()), anchor, target))
        return [(anchor, target) for _, anchor, target in sorted(starts)]

    def _grow_hypothesis(self, anchor: int, first: int) -> tuple[float, Ints]:
        mean, covariance, odds = self._prior.coefficients, self._prior.covariance, 0.0
        pairs = np.full(len(self._expected), -1)
        distance = lengths(self._expected - self._expected[anchor])
        distance[anchor] = -1
        hits = misses = 0
        for index in np.argsort(distance).tolist():
            # The share of objects that show is learnt on the way: a database may list many that never do.
            seen = (hits + _VISIBLE * _VISIBLE_WEIGHT) / (hits + misses + _VISIBLE_WEIGHT)
            near, densities = self._candidates(index, mean, covariance)
            free = near == first if index == anchor else ~np.isin(near, pairs)
            ratios = np.where(free, seen * densities / self._density[near], 0)
            place = self._expected[index] + self._design[index] @ mean
            if index == anchor or ratios.max(initial=0) > 1 - seen:
                pairs[index] = near[ratios.argmax()]
                mean, covariance = self._update(index, int(pairs[index]), mean, covariance)
                odds, hits = odds + float(np.log(max(ratios.max(), 1e-300))), hits + 1
            elif within(place, (0, 0, self._prior.width, self._prior.height)):
                odds, misses = odds + float(np.log(1 - seen)), misses + 1
        return odds, pairs

    def _paired_again(self, pairs: Ints) -> Ints:
        """Pair each object again by what all the others say; leave it unpaired if two targets would do."""
        pairs = pairs.copy()
        for group in np.array_split(np.random.default_rng(0).permutation(len(pairs)), min(len(pairs), 20)):
            pairs[group] = -1
            mean, covariance = self._prior.coefficients, self._prior.covariance
            for other in np.flatnonzero(pairs >= 0).tolist():
                mean, covariance = self._update(other, int(pairs[other]), mean, covariance)
            for index in group.tolist():
                near, densities = self._candidates(index, mean, covariance)
                free = ~np.isin(near, pairs) & (_VISIBLE * densities > (1 - _VISIBLE) * self._density[near])
                # A platform outshines its tender.
                merits = densities[free] * self._targets.brightness[near[free]] ** 2
                if len(merits) and merits.max() >= _CLEAR_CHOICE * (merits.sum() - merits.max()):
                    pairs[index] = near[free][merits.argmax()]
        return pairs
