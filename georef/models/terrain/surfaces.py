"""Surfaces that give a model its heights: the base class, the sea and a constant level."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats
from georef.errors import GeorefError
from georef.geodesy.earth.geoid import geoid_height


class Surface(ABC):
    cell_metres: float | None = None
    """The DEM's cell size in metres, or None for a surface without relief."""

    @abstractmethod
    def heights(self, ground: Floats) -> Floats:
        """Return heights in metres at positions in the model's CRS (for an orbit, WGS 84 ellipsoidal)."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Return the JSON values that `surface_from_record` reads."""


class Sea(Surface):
    def __str__(self) -> str:
        return "the sea (EGM96)"

    def heights(self, ground: Floats) -> Floats:
        return geoid_height(ground)

    def record(self) -> dict[str, Any]:
        return {"kind": "sea"}


@dataclass(frozen=True)
class Level(Surface):
    height: float

    def __post_init__(self) -> None:
        if not -1000 < self.height < 10_000:
            raise GeorefError(f"no ground is {self.height} m high; give the height in metres")

    def __str__(self) -> str:
        return f"{self.height:g} m above the ellipsoid"

    def heights(self, ground: Floats) -> Floats:
        return np.full(len(ground), float(self.height))

    def record(self) -> dict[str, Any]:
        return {"kind": "level", "height": self.height}


def broadcast_heights(height: ArrayLike, count: int) -> Floats:
    """Return `count` heights from one number or from one for each position."""
    try:
        return np.broadcast_to(np.asarray(height, dtype=float), (count,)).copy()
    except (TypeError, ValueError) as error:
        raise GeorefError(f"height must be one number, or one for each of the {count} positions") from error
