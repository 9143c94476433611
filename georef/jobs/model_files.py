"""Opening saved models. This layer knows every kind of model."""

from __future__ import annotations

import filecmp
import json
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import Any

from georef.aerial.model import camera_model_from_record
from georef.errors import GeorefError, warn
from georef.jobs.cameras import SurfaceOptions, on_surface
from georef.models.base import DEM_BESIDE, FORMAT, FORMAT_VERSION, Model
from georef.models.fitted import fitted_from_record
from georef.models.kinds import KINDS
from georef.outputs import PathLike
from georef.points.text import opening_text, read_text
from georef.radar.corrected import radar_from_record
from georef.radar.range_doppler import orbit_from_record

_LOADERS: dict[str, Callable[[dict[str, Any]], Model]] = {
    **dict.fromkeys(KINDS, fitted_from_record),
    "orbit": orbit_from_record,
    "radar": radar_from_record,
    "camera": camera_model_from_record,
}


def load_model(path: PathLike) -> Model:
    """Open a model that `Model.save` or `--save-model` wrote."""
    return _model_of(path, _read_record(path))


def load_model_on(path: PathLike, surface: SurfaceOptions) -> Model:
    """A model that gets another surface does not need its old DEM, which may have been moved."""
    record = _read_record(path)
    if surface != SurfaceOptions() and "surface" in (owner := _surface_owner(record)):
        owner["surface"] = None if record["kind"] == "camera" else {"kind": "sea"}
        if record.get("camera_ellipsoidal") and surface.dem is not None and not surface.camera_ellipsoidal:
            warn(
                f"{path} was saved with --camera-ellipsoidal, which is not given now; if the camera's "
                "height is above the ellipsoid, give it again, and --dem-ellipsoidal if the DEM's are too"
            )
    return on_surface(_model_of(path, record), surface)


def dem_of(path: PathLike) -> list[str]:
    """The DEM that a saved model is bound to, if any."""
    surface = _surface_owner(_read_record(path)).get("surface")
    return [str(surface["path"])] if isinstance(surface, dict) and "path" in surface else []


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
        surface["path"] = _moved_dem(Path(path), surface["path"], record.get(DEM_BESIDE))
    return record


def _moved_dem(model: Path, stored: str, relative: object) -> str:
    """Where the DEM is now: as it lay beside the model, or else where it was.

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
    nearby = (
        base.joinpath(*parts[-count:])
        for base in (folder, folder.parent)
        for count in range(1, len(parts) + 1)
    )
    if not Path(stored).exists() and (found := next(filter(Path.exists, nearby), None)):
        warn(f"{model} was saved with the DEM {stored}, which is gone, so {found} was taken")
        return str(found)
    return stored


def _model_of(path: PathLike, record: dict[str, Any]) -> Model:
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
