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
_MAX_OBJECTS = 400  # of those that a hypothesis puts in the image
_ANCHORS, _OUTER_STARTS = 15, 10_000
_NEIGHBOURS = 60  # objects that rate a start
_MIN_HYPOTHESES, _MAX_HYPOTHESES, _STEPS = 15, 200, 3000  # between the two, until so many objects were tried
_GRID_STEPS = 8
_DISTORTION = 0.01  # what rotation and scale may add to a distance
_CROWD_METRES, _STRUCTURE_METRES = 5000.0, 200.0
_CLEAR_CHOICE = 10.0  # the odds by which one of two near targets must be the likelier


@dataclass(frozen=True, eq=False)
class Pairing:
    """One hypothesis. `targets` has an index for each of the `objects` sought, or -1.

    `odds` against chance are a natural logarithm.
    """

    objects: Ints
    targets: Ints
    odds: float

    @property
    def pairs(self) -> set[tuple[int, int]]:
        paired = self.targets >= 0
        return set(zip(self.objects[paired].tolist(), self.targets[paired].tolist(), strict=True))

    def agrees_with(self, other: Pairing) -> bool:
        return 2 * len(self.pairs & other.pairs) >= len(self.pairs)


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
        self._design, self._places = prior.design(expected), prior.apply(expected)
        self._box = (0, 0, prior.width, prior.height)
        self._shuffled = np.random.default_rng(0).permutation(len(expected))
        self._tree = KDTree(targets.position)
        self._share = _structure_shares(targets, _STRUCTURE_METRES / pixel_metres)
        self._is_main = ~targets.is_whole & (self._share >= 0.4)
        # Ships crowd round platforms and ports, and a pairing in a crowd proves less.
        radius = _CROWD_METRES / pixel_metres
        peaks = KDTree(targets.position[self._is_main])
        crowd = peaks.query_ball_point(targets.position, radius, return_length=True)
        self._density = np.maximum(crowd - 0.5, 0.5) / (np.pi * radius**2) / self._share

    def hypotheses(self) -> list[Pairing]:
        """Return the pairings that were tried."""
        tried: list[Pairing] = []
        known: set[tuple[int, int]] = set()

        def attempt(anchor: int, target: int) -> None:
            if (anchor, target) not in known:
                tried.append(self._grow(anchor, target))
                known.update(tried[-1].pairs)

        for start in self._starts():
            steps = sum(len(each.objects) for each in tried)
            if len(tried) >= (_MAX_HYPOTHESES if steps < _STEPS else _MIN_HYPOTHESES):
                break
            attempt(*start)
        # A regular grid has too many good starts to try. Its best and its rivals are a step or more away.
        best = None
        while tried and (leader := max(tried, key=lambda each: each.odds)) is not best:
            best = leader
            for start in self._steps_from(best):
                attempt(*start)
        return tried

    def confirmed(self, pairing: Pairing) -> Pairing:
        """Pair each object again by what all the others say; leave it unpaired if two targets would do."""
        objects, pairs = pairing.objects, pairing.targets.copy()
        groups = np.array_split(np.random.default_rng(0).permutation(len(pairs)), min(len(pairs), 20))
        for group in 2 * groups:
            pairs[group] = -1
            mean, covariance = self._fit(objects[pairs >= 0], pairs[pairs >= 0])
            for row in group.tolist():
                near, densities = self._candidates(objects[row], mean, covariance)
                chance = self._density[near] * self._share[near]
                free = ~np.isin(near, pairs) & (_VISIBLE * densities > (1 - _VISIBLE) * chance)
                # A platform outshines its tender.
                merits = densities[free] * self._targets.brightness[near[free]] ** 2
                if len(merits) and merits.max() >= _CLEAR_CHOICE * (merits.sum() - merits.max()):
                    pairs[row] = near[free][merits.argmax()]
        return Pairing(objects, pairs, pairing.odds)

    def _candidates(self, index: int, mean: Floats, covariance: Floats) -> tuple[Ints, Floats]:
        """Return the targets that could be an object, and the probability density of each."""
        design = self._design[index]
        place = self._expected[index] + design @ mean
        spread = design @ covariance @ design.T + self._object_cov[index]
        near = np.array(self._tree.query_ball_point(place, np.sqrt(_GATE * np.trace(spread)) + 3), dtype=int)
        near = near[self._targets.is_whole[near] == self._is_islet[index]]
        if not len(near):
            return near, np.empty(0)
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

    def _fit(self, objects: Ints, targets: Ints) -> tuple[Floats, Floats]:
        """Return what `_update` would for all these pairs, in one step."""
        design, prior = self._design[objects], self._prior.covariance
        weighted = np.linalg.solve(self._object_cov[objects] + self._targets.covariance[targets], design)
        normal = np.einsum("nai,naj->ij", design, weighted)
        covariance = np.linalg.solve(np.eye(len(prior)) + prior @ normal, prior)
        pull = np.einsum("nai,na->i", weighted, self._targets.position[targets] - self._places[objects])
        return self._prior.coefficients + covariance @ pull, covariance

    def _starts(self) -> list[tuple[int, int]]:
        """Return (object, target) pairs, first those whose shift brings the most objects near a target."""
        inside = within(self._places[self._shuffled], self._box)
        starts = [start for anchor in self._shuffled[inside][:_ANCHORS] for start in self._rated(anchor)]
        # A small image may truly show none of the objects that its first model puts in it.
        most = len(starts) + _OUTER_STARTS
        for anchor in self._shuffled[~inside][: 10 * _ANCHORS]:
            if len(starts) < most:
                starts += self._rated(anchor)
        return [(anchor, target) for _, anchor, target in sorted(starts)]

    def _rated(self, anchor: int) -> list[tuple[float, int, int]]:
        """Return (minus its worth, anchor, target) for each target that the anchor could be."""
        near, _ = self._candidates(anchor, self._prior.coefficients, self._prior.covariance)
        offsets = self._places - self._places[anchor]
        others = np.argsort(lengths(offsets))[:_NEIGHBOURS]
        tolerance = 2 + 3 * np.sqrt(self._object_cov[others, 0, 0]) + _DISTORTION * lengths(offsets[others])
        moved = self._targets.position[near, None] + offsets[others]
        gaps, nearest = self._tree.query(moved, distance_upper_bound=tolerance.max())
        chance = self._density.take(nearest, mode="clip") * np.pi * tolerance**2
        worth = (np.maximum(-np.log(chance), 0) * (gaps < tolerance)).sum(axis=1)
        return [
            (-each, int(anchor), target) for each, target in zip(worth.tolist(), near.tolist(), strict=True)
        ]

    def _steps_from(self, pairing: Pairing) -> list[tuple[int, int]]:
        """Return starts that pair the middle object of a pairing with the neighbours of its target."""
        objects, targets = np.array(sorted(pairing.pairs)).T
        middle = lengths(self._places[objects] - self._places[objects].mean(axis=0)).argmin()
        near, _ = self._candidates(objects[middle], self._prior.coefficients, self._prior.covariance)
        near = near[self._is_main[near]]
        distance = lengths(self._targets.position[near] - self._targets.position[targets[middle]])
        return [
            (int(objects[middle]), target) for target in near[distance.argsort()][: _GRID_STEPS + 1].tolist()
        ]

    def _grow(self, anchor: int, first: int) -> Pairing:
        offsets = self._places - self._places[anchor]
        moved, distance = self._targets.position[first] + offsets, lengths(offsets)
        in_view = lengths(moved - moved.clip(0, self._box[2:])) <= 2 * _DISTORTION * distance + 10
        in_view[anchor] = False
        others = self._shuffled[in_view[self._shuffled]][: _MAX_OBJECTS - 1]
        objects = np.append(anchor, others[distance[others].argsort()])
        mean, covariance, odds = self._prior.coefficients, self._prior.covariance, 0.0
        pairs, is_free = np.full(len(objects), -1), np.ones(len(self._targets), dtype=bool)
        hits = misses = 0
        for row, index in enumerate(objects.tolist()):
            # The share of objects that show is learnt on the way: a database may list many that never do.
            seen = (hits + _VISIBLE * _VISIBLE_WEIGHT) / (hits + misses + _VISIBLE_WEIGHT)
            near, densities = self._candidates(index, mean, covariance)
            ratios = np.where(
                is_free[near] if row else near == first, seen * densities / self._density[near], 0
            )
            if row == 0 or ratios.max(initial=0) > 1 - seen:
                pairs[row] = target = near[ratios.argmax()]
                is_free[target] = False
                mean, covariance = self._update(index, target, mean, covariance)
                odds, hits = odds + float(np.log(max(ratios.max(), 1e-300))), hits + 1
            elif within(self._expected[index] + self._design[index] @ mean, self._box):
                odds, misses = odds + float(np.log(1 - seen)), misses + 1
        return Pairing(objects, pairs, odds)


def _structure_shares(targets: Targets, radius: float) -> Floats:
    """Return for each peak the chance that it, and not a brighter one within `radius`, marks a structure.

    A turbine may show as its foot, its nacelle and its blades, and each could stand in for it.
    """
    peaks = np.flatnonzero(~targets.is_whole)
    first, second = peaks[KDTree(targets.position[peaks]).query_pairs(radius, output_type="ndarray")].T
    power = targets.brightness**2
    total = power + np.bincount(np.r_[first, second], power[np.r_[second, first]], len(power))
    return np.asarray(np.maximum(power / total, 0.05))
