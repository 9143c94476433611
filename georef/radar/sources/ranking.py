"""The possible sources of a slick, each with a score and its reason in words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from georef.core.arrays import Floats, lengths
from georef.errors import format_number
from georef.radar.ais.tracks import KNOT, PlaneTrack
from georef.radar.sources.evidence import PointFit, TrackFit, fit_fixed, fit_lone_target, fit_track
from georef.radar.sources.spine import Spine

SHIP, PLATFORM, UNIDENTIFIED = "ship", "platform", "unidentified target"

_LIKELY = 0.8  # at 0.5, one in four simulated ships that were singled out was the wrong one
_LEAST_LISTED, _MOST_LISTED = 0.03, 5
# The weight of "none of these": a ship that has left, a seep, algae. Without AIS, every ship that has left.
_UNKNOWN, _UNKNOWN_WITHOUT_AIS = 1 / 1000e6, 1 / 300e6
_AT_REST_METRES = 600.0  # within which a ship at anchor swings
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


@dataclass(frozen=True)
class Source:
    """Something that may have left a slick. This is a lead to follow up, and no proof.

    Attributes:
        kind: "ship" (with AIS), "platform" (any known fixed object) or "unidentified target".
        name: the name of the ship, platform or target.
        mmsi: a ship's number in AIS, or None.
        score: its share, from 0 to 1, among all explanations, of which "none of these" is one.
        reason: for the score, in words.
        target: the number of the radar target that shows it, if any.
    """

    kind: str
    name: str
    mmsi: int | None
    score: float
    reason: str
    target: int | None = None

    @property
    def title(self) -> str:
        """Such as "ship ANNA (MMSI 123456789)"."""
        mmsi = f" (MMSI {self.mmsi:09d})" if self.mmsi and not self.name.startswith("MMSI") else ""
        return self.name if self.kind == UNIDENTIFIED else f"{self.kind} {self.name}{mmsi}"


@dataclass(frozen=True, eq=False)
class Suspect:
    """A possible source before it is scored: a ship's `track`, or a `place` in the same plane.

    `rate` is how often such a thing leaves a slick, against a ship, and `remark` ends its reason.
    """

    source: Source
    track: PlaneTrack | None = None
    place: Floats | None = None
    rate: float = 1.0
    remark: str = ""


def rank(suspects: Sequence[Suspect], spines: tuple[Spine, Spine], time: float | None) -> list[Suspect]:
    """Return those that may have left the slick, likeliest first. `time` is None if there is no AIS."""
    fits = [(each, fit) for each in suspects if (fit := _fit(each, spines, time)) is not None]
    weights = np.array([each.rate * fit.weight for each, fit in fits])
    scores = weights / (weights.sum() + (_UNKNOWN_WITHOUT_AIS if time is None else _UNKNOWN))
    ranked = []
    for index in np.argsort(-scores)[:_MOST_LISTED].tolist():
        suspect, fit = fits[index]
        if scores[index] >= _LEAST_LISTED:
            reason = "; ".join(filter(None, [*_reasons(suspect, fit, time), suspect.remark]))
            score = min(round(float(scores[index]), 2), 0.99)
            ranked.append(replace(suspect, source=replace(suspect.source, score=score, reason=reason)))
    return ranked


def likeliest(sources: Sequence[Source]) -> Source | None:
    """Return the first source if it is far likelier than all other explanations together."""
    return sources[0] if sources and sources[0].score >= _LIKELY else None


def verdict(sources: Sequence[Source]) -> str:
    """Say in one sentence what the scores amount to."""
    if best := likeliest(sources):
        return f"Likeliest source: {best.title}, score {best.score:.2f}. This is a lead, not proof."
    if len(sources) > 1 and sum(each.score for each in sources) >= 0.5:
        return "No good candidate for the source: several fit, and none stands out."
    return "No good candidate for the source" + (": none fits well enough." if sources else ".")


def distance_text(metres: float) -> str:
    return f"{max(round(metres, -1), 10):.0f} m" if metres < 995 else f"{metres / 1000:.1f} km"


def _fit(suspect: Suspect, spines: tuple[Spine, Spine], time: float | None) -> TrackFit | PointFit | None:
    track = suspect.track
    if track is None or time is None:
        assert suspect.place is not None
        return (fit_fixed if suspect.source.kind == PLATFORM else fit_lone_target)(suspect.place, spines)
    fits: list[TrackFit | PointFit | None] = [fit_track(track, spines, time)]
    lately = track.position(time - np.linspace(0, 1800, 7))
    if lengths(lately - lately[0]).max() < _AT_REST_METRES and track.silence(np.array([time]))[0] < 3600:
        fits.append(fit_fixed(lately[0], spines))
    return max(filter(None, fits), key=lambda fit: fit.weight, default=None)


def _reasons(suspect: Suspect, fit: TrackFit | PointFit, time: float | None) -> list[str]:
    end = f"the slick's {_compass(fit.spine.points[0] - fit.spine.points[-1])} end"
    if isinstance(fit, PointFit):
        verb = (
            "it lies at rest"
            if suspect.track
            else "it stands"
            if suspect.source.kind == PLATFORM
            else "it is"
        )
        line = f", {np.degrees(fit.angle):.0f}° off the slick's line" * (fit.distance > 3 * fit.spine.blur)
        return [f"{verb} {distance_text(fit.distance)} from {end}{line}"]
    assert suspect.track is not None
    assert time is not None
    (newest, oldest), drift = fit.ages, float(lengths(fit.drift))
    course = f"its track lies {distance_text(fit.misfit)} from the slick on average"
    if drift > fit.spine.blur:
        speed = format_number(round(drift / newest / KNOT, 1))
        course += (
            f", if the oil has drifted {distance_text(drift)} to the {_compass(fit.drift)} ({speed} knots)"
        )
    last = "at the time of the image" if newest < 45 else f"{_duration(newest)} before the image"
    reasons = [course, f"it sailed that stretch in {_duration(oldest - newest)}, and reached {end} {last}"]
    silence = float(suspect.track.silence(time - np.linspace(newest, oldest, 30)).max())
    if silence > 600:
        reasons.append(f"that part of its track is estimated, up to {_duration(silence)} from an AIS report")
    return reasons


def _compass(step: Floats) -> str:
    return _COMPASS[round(float(np.arctan2(*step)) / (np.pi / 4)) % 8]


def _duration(seconds: float) -> str:
    return f"{max(round(seconds / 60), 1)} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
