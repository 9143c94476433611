"""How well a ship's track, a platform or a lone target explains a slick.

Each `weight` is the probability density, per m², that this source leaves a slick whose newer end is just
there, times how much likelier than by chance the slick's direction and bend then are. So weights of
different kinds of source can be compared. All distributions have long tails: they are Student's t.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats, lengths
from georef.radar.ais.tracks import PlaneTrack
from georef.radar.sources.spine import Spine

HOURS_BEFORE = 12

_DRIFT = 0.3  # m/s per axis, of which nothing is known
_DRIFT_CHANGE = 0.12  # m/s, while the slick was laid
_TURNING = 0.03 / 3600  # radians a second, by which uneven currents turn a slick
_UNDER_WAY, _UNDER_WAY_SECONDS, _LIFE_SECONDS = 0.35, 600.0, 4 * 3600.0  # share of slicks that still grow
_LONGEST_GUESS = 2 * 3600.0  # seconds by which a track is continued beyond its reports
_USUAL_BEND = 0.06  # of a slick's length
_AGES = np.concatenate([np.arange(0, 1500, 30), np.geomspace(1500, HOURS_BEFORE * 3600, 170)])
_SHARES = np.linspace(0, 1, 7)


@dataclass(frozen=True, eq=False)
class TrackFit:
    """The likeliest way in which a ship laid a slick.

    Attributes:
        spine: from the end that was laid last.
        ages: of that end and of the other, in seconds before the image.
        drift: of the newer end since then, in metres.
        misfit: the RMS distance in metres between the slick and the track, once that is moved by the drift.
    """

    weight: float
    spine: Spine
    ages: tuple[float, float]
    drift: Floats
    misfit: float


@dataclass(frozen=True, eq=False)
class PointFit:
    """A source at one place: its distance in metres from the spine's start, and radians off its line."""

    weight: float
    spine: Spine
    distance: float
    angle: float


def fit_track(track: PlaneTrack, spines: tuple[Spine, Spine], time: float) -> TrackFit | None:
    """Try every time at which the ship may have stopped discharging, and either end of the slick."""
    is_known = (time - _AGES > track.time[0] - _LONGEST_GUESS) & (
        time - _AGES < track.time[-1] + _LONGEST_GUESS
    )
    if is_known.sum() < 3:
        return None
    ages = _AGES[is_known]
    places, errors = track.position(time - ages), track.error(time - ages)
    fits = [fit for spine in spines if (fit := _fit_from_end(spine, ages, places, errors))]
    if not fits:
        return None
    best = max(fits, key=lambda fit: fit.weight)
    return TrackFit(sum(fit.weight for fit in fits), best.spine, best.ages, best.drift, best.misfit)


def fit_fixed(place: Floats, spines: tuple[Spine, Spine]) -> PointFit:
    """A platform or an anchored ship: the slick starts at it, or has come loose and points back to it."""
    fits = []
    for spine in spines:
        distance, angle = _bearing(place, spine)
        loose = _near(distance, np.hypot(2000, spine.blur)) * _aligned(angle, 0.5 + spine.blur / distance)
        weight = 0.75 * _near(distance, np.hypot(250, spine.blur)) + 0.25 * loose
        fits.append(PointFit(float(spine.freshness * weight), spine, distance, angle))
    return max(fits, key=lambda fit: fit.weight)


def fit_lone_target(place: Floats, spines: tuple[Spine, Spine]) -> PointFit:
    """A target of unknown course and speed: it is at the slick's end, or has sailed on in line with it."""
    fits = []
    for spine in spines:
        distance, angle = _bearing(place, spine)
        reach = 4 * 3600 * 5.0
        ahead = np.exp(-distance / reach) / (2 * np.pi * reach * max(distance, 500))
        line = _aligned(angle, np.hypot(0.12, spine.blur * (1 / distance + 2 / spine.length)))
        at_end = _near(distance, np.hypot(1000, spine.blur)) * (0.3 + 0.7 * line)
        weight = _UNDER_WAY * at_end + (1 - _UNDER_WAY) * ahead * line
        fits.append(PointFit(float(spine.freshness * weight), spine, distance, angle))
    return max(fits, key=lambda fit: fit.weight)


def _fit_from_end(spine: Spine, ages: Floats, places: Floats, errors: Floats) -> TrackFit | None:
    offsets, still = spine.points[0] - places, spine.blur**2 + errors**2
    variances = still + (_DRIFT * ages) ** 2
    priors = _UNDER_WAY * np.exp(-ages / _UNDER_WAY_SECONDS) / _UNDER_WAY_SECONDS
    priors += (1 - _UNDER_WAY) * np.exp(-ages / _LIFE_SECONDS) / _LIFE_SECONDS
    weights = spine.freshness * priors * np.gradient(ages) * _near(lengths(offsets), np.sqrt(variances))
    ends = np.flatnonzero(weights[:-1] > max(1e-3 * weights.max(), 1e-15))
    if not len(ends):
        return None
    # For each time of stopping: the drift that it implies, and the slick that the earlier track then leaves.
    drifts = offsets[ends] * (_DRIFT**2 * ages / variances)[ends, None]
    laid = places + drifts[:, None] * ages[:, None]
    along = np.cumsum(lengths(np.diff(laid, axis=1, prepend=laid[:, :1])), axis=1)
    along -= along[np.arange(len(ends)), ends, None]
    covered = np.clip(along[:, -1], 1.0, spine.length)
    distances = covered[:, None] * _SHARES
    index = np.array([np.interp(*each, np.arange(len(ages))) for each in zip(distances, along, strict=True)])
    index = np.maximum(index, ends[:, None])
    x, y, age, error = (np.interp(index, np.arange(len(ages)), each) for each in (*places.T, ages, errors))
    seen = spine.at(distances)
    apart = np.stack([x, y], axis=-1) + drifts[:, None] * age[..., None] - seen

    duration, gaps = age[:, -1] - age[:, 0], np.ptp(error, axis=1)
    doubt = np.hypot(_DRIFT * np.sqrt(still / variances)[ends], _DRIFT_CHANGE)
    turned = (0.02 + _TURNING * age.mean(axis=1)) * covered
    spread = np.sqrt(2 * spine.blur**2 + (doubt * duration) ** 2 + turned**2 + gaps**2)
    direction = _aligned(lengths(apart[:, -1] - apart[:, 0]) / covered, spread / covered)
    usual = np.hypot(spread / 3, _USUAL_BEND * covered)
    bend = _spread(_bend(apart), spread / 3) / _spread(_bend(seen), usual)
    weights = weights[ends] * direction * bend * (covered / spine.length) ** 2
    best = int(weights.argmax())
    misfit = float(np.sqrt((apart[best] ** 2).sum(axis=1).mean()))
    newest, oldest = age[best, [0, -1]].tolist()
    return TrackFit(float(weights.sum()), spine, (newest, oldest), drifts[best] * newest, misfit)


def _bearing(place: Floats, spine: Spine) -> tuple[float, float]:
    onward, step = spine.points[0] - spine.points[len(spine.points) // 2], place - spine.points[0]
    angle = np.arctan2(onward[0] * step[1] - onward[1] * step[0], onward @ step)
    return max(float(lengths(step)), 1.0), abs(float(angle))


def _bend(lines: Floats) -> Floats:
    """Return the RMS distance of each line's inner points from their places on its chord."""
    chords = lines[:, :1] + (lines[:, -1:] - lines[:, :1]) * _SHARES[:, None]
    return np.asarray(np.sqrt(((lines - chords)[:, 1:-1] ** 2).sum(axis=-1).mean(axis=1)))


def _near(distance: ArrayLike, scale: ArrayLike) -> Floats:
    """Return the density in the plane of Student's t with 4 degrees of freedom."""
    return np.asarray((1 + np.divide(distance, scale) ** 2 / 4) ** -3 / (2 * np.pi * np.square(scale)))


def _spread(value: ArrayLike, scale: ArrayLike) -> Floats:
    """Return the density on a line of Student's t with 4 degrees of freedom."""
    return np.asarray(0.375 * (1 + np.divide(value, scale) ** 2 / 4) ** -2.5 / scale)


def _aligned(angle: ArrayLike, scale: ArrayLike) -> Floats:
    """Return how much likelier this small an angle is than if the direction were random."""
    return 2 * np.pi * _spread(angle, np.minimum(scale, 2.0))
