"""Warnings that a radar model holds at one height only: a radar sees higher ground nearer than it is."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from georef.core.arrays import lengths
from georef.errors import warn
from georef.geodesy.datums.offsets import metres_east_north
from georef.models.core.base import Model
from georef.models.terrain.surfaces import Sea
from georef.radar.sensor.correction import RadarModel
from georef.radar.sensor.range_doppler import OrbitModel
from georef.radar.sensor.tags import stated_level

_HIGH = 100.0  # metres above the sea


def warn_of_level(tags: Mapping[str, str]) -> None:
    """Warn if the tags of a model, or of a raster warped with it, say that it holds at one height only."""
    if level := stated_level(tags):
        warn(
            f"positions and their errors hold at {level} only: ground that is higher is misplaced by about "
            "1 to 2 times the difference; for land, run georef radar on the Sentinel-1 product with --dem"
        )


def warn_of_high_ground(model: Model) -> None:
    """Warn if the model is at sea level, but its annotation's tie grid shows hills."""
    orbit = model.orbit if isinstance(model, RadarModel) else model
    if not isinstance(orbit, OrbitModel) or not isinstance(orbit._surface, Sea):
        return
    highest, centre = orbit._annotation.highest_tie_point, np.array([orbit.image_box[2:]]) / 2
    if highest is None:
        return
    on_sea = orbit.to_ground(centre)
    above_sea = highest - float(orbit._surface.heights(on_sea)[0])
    if min(highest, above_sea) > _HIGH:  # both, since a tie grid may put the sea on the ellipsoid
        shift = lengths(metres_east_north(orbit.to_ground(centre, highest), on_sea, orbit.crs))[0]
        warn(
            f"the scene is placed at sea level, but its tie grid shows ground {above_sea:.0f} m high, which "
            f"is misplaced by about {shift / 1000:.1f} km; the predicted error holds at sea level only, so "
            "for land run georef radar with --dem"
        )
