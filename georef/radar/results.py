"""The results of the radar stages."""

from __future__ import annotations

from dataclasses import dataclass

from georef.core.arrays import Floats
from georef.core.display import Shown
from georef.points.core.control_points import ControlPoints
from georef.radar.sensor.correction import RadarModel

OBJECT_PREFIX = "object "  # begins the id of each match that is a fixed object


@dataclass(frozen=True, eq=False)
class Stage(Shown):
    """The outcome of one stage.

    Attributes:
        name: "orbit", "shoreline" or "objects".
        status: "applied"; "skipped" if there was nothing to try; "rejected" if the result is not trusted.
        reason: for the status, in words.
        model: the model as it stood after this stage.
        shift_m: how far the stage moved the scene's centre, in metres east and north.
        error_m: the predicted radial RMS error over the scene after it.
        matches: how many of its matches entered the adjustment.
        residual_m: their radial RMS residual; None without any.
    """

    name: str
    status: str
    reason: str
    model: RadarModel
    shift_m: tuple[float, float]
    error_m: float
    matches: int = 0
    residual_m: float | None = None


@dataclass(frozen=True, eq=False)
class RadarResult(Shown):
    """What `georeference` returns.

    Attributes:
        model: the final model.
        stages: the outcome of each stage, in order.
        matches: every match as a control point, disabled if the adjustment left it out. Along a straight
            coast, where nothing was measured, a point lies where the model puts it.
        image: the raster to warp with `model`; None if the product has no measurement file.
    """

    model: RadarModel
    stages: tuple[Stage, ...]
    matches: ControlPoints
    image: str | None
    _left_out: Floats
    _sea_model: RadarModel
