"""The surfaces that a model which needs heights can be bound to."""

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
    """The size of the smallest relief; None for a surface without any."""

    @abstractmethod
    def heights(self, ground: Floats) -> Floats:
        """At positions in the model's CRS, in metres; for an orbit, above the WGS 84 ellipsoid."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """JSON values for `surface_from_record`."""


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


def per_point(height: ArrayLike, count: int) -> Floats:
    try:
        return np.broadcast_to(np.asarray(height, dtype=float), (count,)).copy()
    except (TypeError, ValueError) as error:
        raise GeorefError(f"height must be one number, or one for each of the {count} positions") from error
