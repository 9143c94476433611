"""Places found in the image, whether on a coast or as objects."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from georef.core.arrays import Bools, Floats, Ints, Pixels
from georef.radar.scene.columns import joined, selected

UNCONSTRAINED = 1000.0
"""The standard error, in pixels, of a match along a straight coast."""


@dataclass(frozen=True, eq=False)
class Matches:
    """All in pixels of the scene.

    Attributes:
        expected: (n, 2) where the scene's first model puts each place.
        seen: (n, 2) where it was found.
        covariance: (n, 2, 2) of `seen`, from the measurement alone.
        is_coast: (n,)
        growth: (n, 2) how `seen` would move if the brighter side of the coast spread by one matched pixel.
        sigma: (n,) of an object's own coordinates; NaN where its database states none.
    """

    ids: Pixels
    expected: Floats
    seen: Floats
    covariance: Floats
    is_coast: Bools
    growth: Floats
    sigma: Floats

    def __len__(self) -> int:
        return len(self.ids)

    def __add__(self, other: Matches) -> Matches:
        return joined(self, other)

    def select(self, which: Bools | Ints) -> Matches:
        return selected(self, which)


def no_matches() -> Matches:
    pairs = np.empty((0, 2))
    return Matches(
        np.empty(0, object), pairs, pairs, np.empty((0, 2, 2)), np.empty(0, bool), pairs, np.empty(0)
    )


class NotApplied(Exception):
    """The message is the reason that the user sees."""

    status = ""


class Skipped(NotApplied):
    """There was nothing to try."""

    status = "skipped"


class Rejected(NotApplied):
    """It was tried, and the result cannot be trusted."""

    status = "rejected"
