"""Radar scenes of the sea, georeferenced by orbit, shoreline and fixed objects.

The names in `__all__` are public. The submodules are private.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from georef.lazy import lazy_names

__all__ = [
    "FixedObjects",
    "Measurement",
    "OrbitModel",
    "RadarModel",
    "RadarResult",
    "Simulation",
    "Slick",
    "Stage",
    "Target",
    "georeference",
    "measure",
    "orbit_model",
    "read_objects",
    "simulate",
]

if TYPE_CHECKING:
    from georef.radar.corrected import RadarModel
    from georef.radar.measurement import Measurement, measure
    from georef.radar.objects import FixedObjects, read_objects
    from georef.radar.range_doppler import OrbitModel, orbit_model
    from georef.radar.results import RadarResult, Stage
    from georef.radar.simulation import Simulation, simulate
    from georef.radar.slicks import Slick, Target
    from georef.radar.stages import georeference

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "corrected": ("RadarModel",),
        "measurement": ("Measurement", "measure"),
        "slicks": ("Slick", "Target"),
        "objects": ("FixedObjects", "read_objects"),
        "range_doppler": ("OrbitModel", "orbit_model"),
        "simulation": ("Simulation", "simulate"),
        "results": ("RadarResult", "Stage"),
        "stages": ("georeference",),
    },
)
