"""The options for a camera, and binding a model to a DEM or a height."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar, cast

from georef.aerial.model import CameraModel
from georef.aerial.surfaces import SurfaceOptions
from georef.errors import GeorefError
from georef.jobs.shared.usage import UsageError
from georef.models.core.base import Model
from georef.radar.sensor.correction import RadarModel
from georef.radar.sensor.range_doppler import OrbitModel
from georef.sensors.rpc import RpcModel

_ModelType = TypeVar("_ModelType", bound=Model)


@dataclass(frozen=True)
class CameraOptions:
    """The arguments of `Camera`, and of the readers of points and of known orientation (`exterior`)."""

    focal_length: float | None = None
    image_size: tuple[int, int] | None = None
    sensor_size: tuple[float, float] | None = None
    pixel_size: float | None = None
    fiducials: Path | None = None
    principal_point: tuple[float, float] | None = None
    distortion: tuple[float, ...] | None = None
    frame: str = "auto"
    height_unit: str | None = None
    columns: str | None = None
    exterior: Path | None = None
    photo: str | None = None
    angle_unit: str | None = None

    @property
    def given(self) -> bool:
        return replace(self, columns=None) != CameraOptions()


def on_surface(model: _ModelType, surface: SurfaceOptions) -> _ModelType:
    """Return the model on the DEM or at the height, replacing any surface that it has."""
    if surface == SurfaceOptions():
        return model
    if isinstance(model, CameraModel):
        return cast(_ModelType, model.on(**vars(surface)))
    if isinstance(model, OrbitModel | RpcModel) and surface.camera_ellipsoidal:
        raise UsageError(
            "--camera-ellipsoidal is for a photograph; a satellite is always above the ellipsoid."
        )
    if isinstance(model, RpcModel):
        options = {"dem_ellipsoidal": surface.dem_ellipsoidal, "dem_voids_sea": surface.dem_voids_sea}
        return cast(_ModelType, model.on(surface.dem, surface.height, **options))
    if isinstance(model, OrbitModel):
        bound = model.on_surface(surface.height, surface.dem, surface.dem_ellipsoidal, surface.dem_voids_sea)
        return cast(_ModelType, bound)
    if isinstance(model, RadarModel) and model.orbit is not None:
        return cast(_ModelType, model.with_base(on_surface(model.orbit, surface)))
    raise heights_unusable_error(model.name)


def heights_unusable_error(name: str) -> GeorefError:
    return GeorefError(
        f"a {name} model cannot use --dem or --height; for a photograph give the camera (--focal-length, "
        "--sensor-size), for a satellite image its RPCs, or for a radar scene a model with its orbit"
    )
