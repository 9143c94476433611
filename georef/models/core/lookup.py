"""`LookupModel`: a model that looks positions up in arrays, and so may change at every pixel."""

from __future__ import annotations

from abc import abstractmethod

from georef.core.arrays import Floats
from georef.models.core.base import Model


class LookupModel(Model):
    """A warp cannot interpolate such a model. It interpolates `to_keys`, and calls `look_up` for each pixel.

    It may overlap itself and have holes, as a scanner's swath does, and neither is a fault.
    """

    @abstractmethod
    def to_keys(self, ground: Floats) -> Floats:
        """Return (n, k) values that stand for ground positions, and that change smoothly with them."""

    @abstractmethod
    def look_up(self, keys: Floats) -> Floats:
        """Return (n, 2) col, row for (n, k) keys, or NaN. It is fastest if each key is near the last."""

    @property
    @abstractmethod
    def key_step(self) -> float:
        """The least that the keys commonly change from one pixel to the next."""

    @property
    def is_smooth(self) -> bool:
        return False
