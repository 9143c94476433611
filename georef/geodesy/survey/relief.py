"""Slopes, and contours between spot heights. Lengths and heights are metres, and angles degrees."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats, Ints
from georef.errors import GeorefError
from georef.geodesy.numeric.checks import check_rows, matched, numbers, plain, positive

_MOST_CROSSINGS = 10_000_000


@dataclass(frozen=True, init=False)
class Slope:
    """A `gradient`, which is the rise over the horizontal run; negative downhill."""

    gradient: Floats

    def __init__(self, gradient: ArrayLike) -> None:
        object.__setattr__(self, "gradient", plain(numbers(gradient, "gradient")))

    @classmethod
    def of(cls, rise: ArrayLike, run: ArrayLike) -> Slope:
        """From a rise over a horizontal run, such as a contour interval over the contours' spacing."""
        return cls(np.divide(*matched(numbers(rise, "rise"), positive(run, "run"))))

    @classmethod
    def from_degrees(cls, degrees: ArrayLike) -> Slope:
        angle = numbers(degrees, "slope")
        check_rows(np.abs(angle) >= 90, "a slope of {}° has no gradient; give less than 90°", angle)
        return cls(np.tan(np.radians(angle)))

    @property
    def degrees(self) -> Floats:
        return plain(np.degrees(np.arctan(self.gradient)))

    @property
    def percent(self) -> Floats:
        return plain(100 * self.gradient)

    @property
    def per_mille(self) -> Floats:
        return plain(1000 * self.gradient)

    def contour_spacing(self, interval: ArrayLike) -> Floats:
        """Horizontal metres between contours; infinite on level ground."""
        with np.errstate(divide="ignore"):
            return plain(np.divide(*matched(positive(interval, "contour interval"), np.abs(self.gradient))))


@dataclass(frozen=True)
class ContourCrossings:
    """For each crossing: its line's index, the contour's height, and the distance from the line's start."""

    line: Ints
    height: Floats
    distance: Floats


def contour_crossings(
    start_height: ArrayLike, end_height: ArrayLike, length: ArrayLike, interval: ArrayLike
) -> ContourCrossings:
    """Where contours cross lines of even slope, in order. The ends count; a level line has none."""
    inputs = matched(
        numbers(start_height, "start's height"),
        numbers(end_height, "end's height"),
        positive(length, "length"),
        positive(interval, "contour interval"),
    )
    first, last, run, step = (each.ravel() for each in inputs)
    way = np.sign(last - first)
    # The slack keeps a contour that passes through an end, as 0.3 / 0.1 falls short of 3.
    nearest, farthest = np.ceil(way * first / step - 1e-9), np.floor(way * last / step + 1e-9)
    counts = (farthest - nearest + 1) * np.abs(way)
    if counts.sum() > _MOST_CROSSINGS:
        raise GeorefError(f"that makes {counts.sum():.3g} crossings; give a wider contour interval")
    line = np.repeat(np.arange(len(counts)), counts.astype(int))
    along = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
    height = (nearest[line] + along) * (way * step)[line] + 0.0
    share = (height - first[line]) / (last - first)[line]
    return ContourCrossings(line, height, np.clip(share, 0, 1) * run[line])
