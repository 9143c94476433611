"""Finding a scene's offset, rotation and scale from its whole coast, from up to 15 km away."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from georef.core.arrays import Floats, Ints
from georef.radar.matching.coast_patches import SIZE, CoastPatch, blurred_window, correlations
from georef.radar.scene.backscatter import Backscatter
from georef.radar.sensor.correction import Correction

_MAX_TURN, _MAX_STRETCH = np.radians(1.5), 0.016
_STEP = 1.5  # pixels that one step of either moves the furthest patch
_OTHER_SIDE = 0.6  # the worth of a patch whose brighter side is not that of the scene's majority
_SUMS_AT_ONCE = 8  # they and one patch's votes stay in the processor's cache


@dataclass(frozen=True)
class Offset:
    """The best answer of the search.

    Attributes:
        polarity: +1 if land is mostly the brighter side, -1 if the sea is.
        rival: the score of the best separate answer, as a share of this one's.
    """

    correction: Correction
    polarity: int
    rival: float


def search_offset(patches: list[CoastPatch], image: Backscatter, start: Correction, reach: int) -> Offset:
    """Find the best shift, rotation and scale. Each patch votes for the shifts at which it correlates."""
    centres = np.array([(patch.left, patch.top) for patch in patches]) + SIZE / 2
    pivot = centres.mean(axis=0)
    arms = (centres - pivot) @ [1, 1j]
    furthest = max(float(np.abs(arms).max()), 1.0)
    turns, stretches = (
        np.arange(-(steps := int(most * furthest / _STEP)), steps + 1) * _STEP / furthest
        for most in (_MAX_TURN, _MAX_STRETCH)
    )
    changes = (stretches[:, None] + 1j * turns).ravel()
    slack = int(np.ceil(np.abs(changes).max() * furthest))
    signed = np.array([_votes(patch, image, reach + slack) for patch in patches], dtype=np.float32)
    rows, cols = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    # Along a straight coast many shifts score alike; the least is then the likeliest.
    preference = 1 - 0.1 * np.hypot(rows, cols) / reach
    best: tuple[float, int, np.complex128, Floats] | None = None
    moves = changes[:, None] * arms
    corners = slack + np.rint(np.stack([moves.imag, moves.real], axis=-1)).astype(int)
    for polarity in (1, -1):
        votes = np.maximum(polarity * signed, -polarity * _OTHER_SIDE * signed)
        for change, total in zip(changes, _sum_votes(votes, corners, len(rows)), strict=True):
            scores = (total - np.median(total)) * preference * (1 - 3 * abs(change))
            if best is None or scores.max() > best[0]:
                best = (float(scores.max()), polarity, change, scores)
    assert best is not None
    peak, polarity, change, scores = best
    place = np.unravel_index(scores.argmax(), scores.shape)
    hills = ndimage.label(scores >= peak / 2, np.ones((3, 3)))[0]
    apart = (hills != hills[place]) & (np.hypot(rows - rows[place], cols - cols[place]) > 5)
    rival = float(scores[apart].max(initial=0) / peak) if peak > 0 else 1.0
    middle = np.array([start.width, start.height]) / 2 - pivot * image.looks
    shift = complex(cols[place], rows[place]) * image.looks + change * complex(*middle)
    linear = change * start.half_size
    coefficients = np.zeros_like(start.coefficients)
    coefficients[:6] = shift.real, shift.imag, linear.real, linear.imag, -linear.imag, linear.real
    return Offset(replace(start, coefficients=coefficients), polarity, rival)


def _sum_votes(votes: Floats, corners: Ints, side: int) -> Iterator[Floats]:
    """Yield sums of one square of each patch's votes; `corners` (sums, patches, 2) are (row, col)."""
    width = votes.shape[2]
    starts, length = corners @ [width, 1], (side - 1) * width + side
    for first in range(0, len(starts), _SUMS_AT_ONCE):
        batch = starts[first : first + _SUMS_AT_ONCE]
        totals = np.zeros((len(batch), side * width), np.float32)
        runs = list(totals[:, :length])  # whole rows in one run add far quicker than a square's own
        for vote, places in zip(votes.reshape(len(votes), -1), batch.T.tolist(), strict=True):
            for run, start in zip(runs, places, strict=True):
                run += vote[start : start + length]
        yield from totals.reshape(-1, side, width)[..., :side]


def _votes(patch: CoastPatch, image: Backscatter, reach: int) -> Floats:
    """Return the evidence at each shift, signed by which side is brighter. A short coast counts for less."""
    correlation = correlations(patch, blurred_window(image, patch, reach, logarithm=True))
    evidence = -np.log(1 - np.minimum(correlation**2, 0.9))
    return np.asarray(np.sign(correlation) * evidence * min(patch.weight.sum() / (6 * SIZE), 1.5))
