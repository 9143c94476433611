"""Matching each piece of coast to a fraction of a pixel, with a covariance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from georef.core.arrays import Floats, lengths
from georef.radar.matching.coast_patches import SIZE, CoastPatch, blurred_window, correlations
from georef.radar.matching.matches import UNCONSTRAINED, Matches
from georef.radar.scene.backscatter import Backscatter
from georef.radar.sensor.correction import Correction

_REACH = 4  # pixels
_MIN_CORRELATION = 0.5
_OTHER_SIDE_HANDICAP = 0.15  # of correlation; the far shore of a lagoon looks like a coast in reverse
_STRAIGHT_PATCH = 0.15  # below this ratio of slopes along and across a coast, one direction is measured
_STRAIGHT_COAST = np.radians(2)  # the RMS spread of directions within which a whole coast counts as straight
_CORRELATED_PIXELS = 8.0  # how many share one error after the blur
_MIN_SIGMA = 0.12  # pixels that shapes differ by, however clear the image
_STEPS = np.stack(np.meshgrid(*[np.arange(-_REACH, _REACH + 1)] * 2), axis=-1)


@dataclass(frozen=True)
class _PatchMatch:
    centre: Floats
    shift: Floats
    covariance: Floats
    growth: Floats
    correlation: float


@dataclass(frozen=True)
class CoastMatches:
    """The matched patches. `in_view` counts all patches with data under them, matched or not."""

    matches: Matches
    correlations: Floats
    in_view: int


def match_coast(
    patches: list[CoastPatch], image: Backscatter, correction: Correction, polarity: int
) -> CoastMatches:
    found, in_view = [], 0
    for patch in patches:
        scores = correlations(patch, blurred_window(image, patch, _REACH, logarithm=True))
        if scores[_REACH, _REACH] != 0:
            in_view += 1
            window = blurred_window(image, patch, _REACH, logarithm=False)
            found.append(_match_patch(patch, window, scores, polarity))
    kept = [each for each in found if each is not None]
    centres, shifts, growth = (
        np.array([getattr(each, name) for each in kept]).reshape(-1, 2) * image.looks
        for name in ("centre", "shift", "growth")
    )
    covariances = np.array([each.covariance for each in kept]).reshape(-1, 2, 2)
    matches = Matches(
        ids=np.array([f"coast {number + 1}" for number in range(len(kept))], dtype=object),
        expected=correction.undo(centres),
        seen=centres + shifts,
        covariance=_align_straight_coast(covariances) * image.looks**2,
        is_coast=np.ones(len(kept), dtype=bool),
        growth=growth,
        sigma=np.zeros(len(kept)),
        lean=np.zeros(len(kept)),
    )
    return CoastMatches(matches, np.array([each.correlation for each in kept]), in_view)


def _align_straight_coast(covariances: Floats) -> Floats:
    """Give the pieces of a straight coast one direction; noise in theirs would seem to fix it lengthwise."""
    variances, axes = np.linalg.eigh(covariances)
    straight = variances[:, 1] > UNCONSTRAINED**2 / 2
    spread, common = np.linalg.eigh(axes[straight, :, 0].T @ axes[straight, :, 0])
    if straight.any() and spread[0] < np.sin(_STRAIGHT_COAST) ** 2 * spread[1]:
        covariances[straight] = common * variances[straight, None, ::-1] @ common.T
    return covariances


def _match_patch(patch: CoastPatch, window: Floats, scores: Floats, polarity: int) -> _PatchMatch | None:
    """Fit amplitude = a + b · land(position - shift) by least squares, from the best whole shift.

    Fitting the logarithm would move every edge towards the darker side. Speckle grows with the
    amplitude, and the weights allow for that.
    """
    slopes = patch.at_rest[1:].reshape(2, -1)
    strengths, axes = np.linalg.eigh(slopes * patch.weight.ravel() @ slopes.T)
    free = axes[:, 1:] if strengths[0] < _STRAIGHT_PATCH * strengths[1] else axes
    allowed = lengths(_STEPS - _STEPS @ (free @ free.T)) < 0.75
    merit = np.where(allowed, np.maximum(polarity * scores, -polarity * scores - _OTHER_SIDE_HANDICAP), -1)
    row, col = np.unravel_index(merit.argmax(), merit.shape)
    if abs(scores[row, col]) < 0.8 * _MIN_CORRELATION or np.abs(_STEPS[row, col]).max() == _REACH:
        return None
    whole = _STEPS[row, col].astype(float)
    values = window[row : row + SIZE, col : col + SIZE]
    used = (patch.weight > 0) & np.isfinite(values)
    values, part = values[used], whole @ free @ free.T - whole
    mean = values.mean()
    for _ in range(8):
        drawn = (patch.sampled(part) if part.any() else patch.at_rest)[:, used]
        land, slope = drawn[0], drawn[1:].T
        design = np.column_stack([np.ones(len(land)), land, -slope @ free])
        varying = land - land.mean()
        level = np.maximum(mean + varying * (varying @ values / max(varying @ varying, 1e-12)), 0.3 * mean)
        design, target = design / level[:, None], values / level
        solution = np.linalg.lstsq(design, target, rcond=None)[0]
        contrast = solution[1]
        if contrast * scores[row, col] <= 0:
            return None
        step = free @ solution[2:] / contrast
        part = part + np.clip(step, -0.5, 0.5)
        if np.abs(step).max() < 0.01:
            break
    correlation = abs(float(np.corrcoef(land, np.log(values))[0, 1]))
    if np.abs(part).max() > 1.5 or not correlation >= _MIN_CORRELATION:
        return None
    inverse = np.linalg.pinv(design.T @ design)
    measured = inverse[2:, 2:] * np.var(target - design @ solution) * _CORRELATED_PIXELS / contrast**2
    unmeasured = np.eye(2) - free @ free.T
    covariance = free @ measured @ free.T + _MIN_SIGMA**2 * np.eye(2) + UNCONSTRAINED**2 * unmeasured
    edge = np.linalg.norm(slope, axis=1)
    growth = np.sign(contrast) * free @ (inverse @ design.T @ (edge / level))[2:]
    centre = np.average(np.argwhere(used)[:, ::-1] + 0.5, axis=0, weights=edge**2) + [patch.left, patch.top]
    return _PatchMatch(centre, whole + part, covariance, growth, correlation)
