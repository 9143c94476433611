"""Places found in the image, whether on a coast or as objects."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from georef.core.arrays import Bools, Floats, Pixels
from georef.radar.scene.columns import join_rows

UNCONSTRAINED = 1000.0
"""The standard error, in pixels, of a match along a straight coast."""


@dataclass(frozen=True, eq=False)
class Matches:
    """Places that were found in the image, with all positions and errors in pixels of the scene.

    Attributes:
        expected: (n, 2) where the scene's first model puts each place.
        seen: (n, 2) where it was found.
        covariance: (n, 2, 2) of `seen`, from the measurement alone.
        growth: (n, 2) how `seen` would move if the brighter side of the coast spread by one matched pixel.
        sigma: (n,) of an object's own coordinates; NaN where its database states none.
        lean: (n,) the standard error of how far it is imaged towards the radar, which all objects share.
    """

    ids: Pixels
    expected: Floats
    seen: Floats
    covariance: Floats
    is_coast: Bools
    growth: Floats
    sigma: Floats
    lean: Floats

    def __len__(self) -> int:
        return len(self.ids)

    def __add__(self, other: Matches) -> Matches:
        return join_rows(self, other)


def no_matches() -> Matches:
    pairs = np.empty((0, 2))
    return Matches(
        np.empty(0, object),
        pairs,
        pairs,
        np.empty((0, 2, 2)),
        np.empty(0, bool),
        pairs,
        np.empty(0),
        np.empty(0),
    )


class NotApplied(Exception):
    """Raised when a stage has no result. The message is the reason that the user sees."""

    status = ""


class Skipped(NotApplied):
    """There was nothing to try."""

    status = "skipped"


class Rejected(NotApplied):
    """The stage ran, but its result cannot be trusted."""

    status = "rejected"
