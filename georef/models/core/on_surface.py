"""`SurfaceModel`: what the camera, orbit and RPC models share, since each needs the ground's height."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any, TypeVar, cast

from numpy.typing import ArrayLike

from georef.core.arrays import Floats
from georef.models.core.base import Model
from georef.models.terrain.dem import Dem
from georef.models.terrain.surfaces import Surface

_Self = TypeVar("_Self", bound="SurfaceModel")


class SurfaceModel(Model):
    """A model that is bound to a surface. A subclass is a dataclass with the field `_surface`."""

    _surface: Surface | None

    @abstractmethod
    def to_pixel(self, ground: ArrayLike, height: ArrayLike | None = None) -> Floats:
        """Return (n, 2) col, row. `height` is in metres, a number or (n,), in place of the surface's."""

    @property
    def dem(self) -> Dem | None:
        return self._surface if isinstance(self._surface, Dem) else None

    def to_pixel_at_heights(self, ground: Floats, heights: Floats) -> Floats:
        return self.to_pixel(ground, heights)

    def spanning_voids(self: _Self) -> _Self:
        if self.dem is None:
            return self
        return cast(_Self, replace(cast(Any, self), _surface=self.dem.spanning_voids()))
