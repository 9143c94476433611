"""Opening a saved model, an image's own model, or a raster that is georeferenced already."""

from __future__ import annotations

import filecmp
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from georef.aerial.model import camera_model_from_record
from georef.aerial.surfaces import SurfaceOptions
from georef.core.arrays import Box
from georef.core.datasets import open_raster
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.jobs.shared.cameras import on_surface
from georef.models.core.base import DEM_RELATIVE_PATH_KEY, FORMAT, FORMAT_VERSION, Model
from georef.models.fitting.fitted import FittedModel, fitted_from_record, geotransform_model
from georef.models.transforms.registry import TRANSFORMS
from georef.points.core.image import frame_of, read_frame
from georef.radar.missions.registry import raster_in
from georef.radar.sensor.correction import radar_from_record
from georef.radar.sensor.range_doppler import orbit_from_record
from georef.sensors.geolocation import geolocation_from_record
from georef.sensors.reading import read_sensor_model, sensor_kinds
from georef.sensors.rpc import rpc_from_record, warn_if_height_is_assumed
from georef.tables.text import opening_text, read_text

_LOADERS: dict[str, Callable[[dict[str, Any]], Model]] = {
    **dict.fromkeys(TRANSFORMS, fitted_from_record),
    "orbit": orbit_from_record,
    "radar": radar_from_record,
    "camera": camera_model_from_record,
    "rpc": rpc_from_record,
    "geolocation": geolocation_from_record,
}


def load_model(path: PathLike) -> Model:
    """Open a model that `Model.save` or `--save-model` wrote.

    Args:
        path: the model's JSON file.

    Returns:
        The `Model`, of the kind that was saved.

    Raises:
        GeorefError: if the file cannot be read, or is not a saved model.

    Examples:
        >>> georef.fit(georef.read_points("scan.points"), "poly1").save("saved.json")
        >>> georef.load_model("saved.json").name
        'poly1'
    """
    return load_model_on(path, SurfaceOptions())


def load_model_on(path: PathLike, surface: SurfaceOptions) -> Model:
    """Load a model onto another surface. Its old DEM is then not needed, and may have been moved."""
    record = _read_record(path)
    if surface != SurfaceOptions() and "surface" in (owner := _surface_owner(record)):
        owner["surface"] = None if record["kind"] in ("camera", "rpc") else {"kind": "sea"}
        if record.get("camera_ellipsoidal") and surface.dem is not None and not surface.camera_ellipsoidal:
            warn(
                f"{path} was saved with --camera-ellipsoidal, which is not given now; if the camera's "
                "height is above the ellipsoid, give it again, and --dem-ellipsoidal if the DEM's are too"
            )
    model = on_surface(_model_from_record(path, record), surface)
    warn_if_height_is_assumed(model)
    return model


def dem_of(path: PathLike) -> list[str]:
    """Return the path of a saved model's DEM in a list, which is empty if it has none."""
    surface = _surface_owner(_read_record(path)).get("surface")
    return [str(surface["path"])] if isinstance(surface, dict) and "path" in surface else []


@dataclass(frozen=True)
class GeoreferencedSource:
    """A model and its image. `is_map` if the model is a raster's geotransform; `tags` are that raster's."""

    model: Model
    box: Box | None
    image: str | None
    is_map: bool
    tags: dict[str, str]


def is_model_file(path: PathLike) -> bool:
    opening = opening_text(Path(path)) if Path(path).is_file() else None
    return opening is not None and opening.lstrip("\ufeff \t\r\n").startswith("{")


def open_georeferenced(
    source: PathLike | Model, image: PathLike | None = None, surface: SurfaceOptions | None = None
) -> GeoreferencedSource:
    """Open a model, a map raster, or an image with RPCs or geolocation arrays, on any `surface`."""
    surface = surface or SurfaceOptions()
    if isinstance(source, Model) or is_model_file(source):
        model = on_surface(source, surface) if isinstance(source, Model) else load_model_on(source, surface)
        if model.assumed_height is not None:
            warn(
                f"the {model.name} model has no DEM, so the ground is taken as level at "
                f"{model.assumed_height:.1f} m, the mean of its points; for true positions, save it "
                "with --dem"
            )
        if image is None:
            frame = model.points.image if isinstance(model, FittedModel) else None
            return GeoreferencedSource(model, frame.box if frame else model.image_box, None, False, {})
        image = raster_in(image)
        frame = read_frame(image)
        model = model.for_image(frame.width, frame.height)
        return GeoreferencedSource(model, frame.box, os.fspath(image), False, {})
    with open_raster(source) as dataset:
        frame, tags = frame_of(dataset), dataset.tags()
    is_map = frame.transform is not None and frame.crs is not None
    if (not is_map or surface != SurfaceOptions()) and sensor_kinds(source):
        model = on_surface(read_sensor_model(source, needs_rpcs=surface != SurfaceOptions()), surface)
        warn_if_height_is_assumed(model)
        return GeoreferencedSource(model, frame.box, os.fspath(source), False, {})
    if is_map and surface != SurfaceOptions():
        raise GeorefError(
            f"{source} is a map raster without RPCs, so --dem and --height have no use; leave them out"
        )
    if not is_map:
        raise GeorefError(
            f"{source} is not georeferenced: it lacks a geotransform or a CRS; give a warped raster, "
            "or a saved model"
        )
    return GeoreferencedSource(geotransform_model(frame), frame.box, os.fspath(source), True, tags)


def _surface_owner(record: dict[str, Any]) -> dict[str, Any]:
    base = record.get("base")
    return base if isinstance(base, dict) else record


def _read_record(path: PathLike) -> dict[str, Any]:
    if Path(path).is_file() and opening_text(Path(path)) is None:
        raise GeorefError(
            f"{path} is not a saved model, which is JSON text; give a file that --save-model wrote"
        )
    try:
        record = json.loads(read_text(Path(path)))
    except (ValueError, RecursionError) as error:
        raise GeorefError(
            f"{path} is not a saved model: it is not whole JSON ({error}); save it again"
        ) from error
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise GeorefError(f"{path} is not a saved model; give a file that --save-model wrote")
    version, kind = record.get("version"), str(record.get("kind"))
    if version != FORMAT_VERSION:
        raise GeorefError(
            f"{path} has model format version {version!r}, and this georef reads {FORMAT_VERSION}; upgrade"
        )
    if kind not in _LOADERS:
        raise GeorefError(f"{path} holds a model of kind '{kind}', which this georef does not know; upgrade")
    surface = _surface_owner(record).get("surface")
    if isinstance(surface, dict) and isinstance(surface.get("path"), str):
        surface["path"] = _locate_dem(Path(path), surface["path"], record.get(DEM_RELATIVE_PATH_KEY))
    return record


def _locate_dem(model: Path, stored: str, relative: object) -> str:
    """Return where the DEM is now: at its saved place relative to the model, or else at its old path.

    A model without a relative path looks in its own folder, for ever longer ends of the stored one.
    """
    folder = model.parent.resolve()
    if isinstance(relative, str):
        beside = folder / relative
        if beside.is_file() and Path(stored).is_file() and not filecmp.cmp(beside, stored):
            warn(
                f"{model} was saved with the DEM {stored}, which differs from {beside}; the second was taken"
            )
        return str(beside) if beside.exists() else stored
    parts = PureWindowsPath(stored).parts[1:]  # which splits at either slash
    tails = [parts[-count:] for count in range(1, len(parts) + 1)]
    nearby = (base.joinpath(*tail) for base in (folder, folder.parent) for tail in tails)
    if not Path(stored).exists() and (found := next(filter(Path.exists, nearby), None)):
        warn(f"{model} was saved with the DEM {stored}, which is gone, so {found} was taken")
        return str(found)
    return stored


def _model_from_record(path: PathLike, record: dict[str, Any]) -> Model:
    kind = record["kind"]
    try:
        model = _LOADERS[kind](record)
        if kind != "camera":  # which checks itself, and may have no surface yet
            model.to_pixel(model.to_ground([0.5, 0.5]))  # arrays of the wrong shape fail here, not later
    except GeorefError as error:
        raise GeorefError(f"{path}: {error}") from error
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise GeorefError(
            f"{path} is a damaged model ({type(error).__name__}: {error}); fit it again"
        ) from error
    return model
