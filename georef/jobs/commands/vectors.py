"""The job behind `georef vectors`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, collect_warnings
from georef.geodesy.crs.base import CrsLike
from georef.geodesy.datums.pinning import DatumOperation, via
from georef.jobs.commands.fit import FitOptions, FitResult, run_fit
from georef.jobs.shared.model_files import open_georeferenced
from georef.jobs.shared.output_checks import check_outputs
from georef.models.core.base import Model
from georef.radar.sensor.ground_level import warn_of_high_ground
from georef.vector.files import sidecars_of, vector_files
from georef.vector.warping import VectorsResult, warp_vectors


@dataclass(frozen=True)
class VectorOptions:
    """The options of `warp_vectors`."""

    to_image: bool = False
    image: PathLike | None = None
    frame: str = "auto"
    crs: CrsLike | None = None
    src_crs: CrsLike | None = None
    layer: str | None = None
    clip: bool = False
    tolerance: float = 0.1
    encoding: str | None = None


@dataclass(frozen=True)
class VectorsJobResult:
    """`fit` is None for a saved model."""

    model: Model
    fit: FitResult | None
    written: VectorsResult
    warnings: tuple[str, ...]
    operations: tuple[DatumOperation, ...]


def run_vectors(
    src: PathLike,
    dst: PathLike,
    *,
    model_file: PathLike | None = None,
    points: PathLike | None = None,
    fitting: FitOptions | None = None,
    options: VectorOptions | None = None,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
) -> VectorsJobResult:
    """Transform a vector file through `model_file`, which is a saved model or a georeferenced raster.

    Without it, a model is fitted to `points`, or to the frame of `fitting.sheet` in `options.image`.
    """
    fitting, options = fitting or FitOptions(), options or VectorOptions()
    check_outputs(
        [dst, *sidecars_of(Path(dst)), fitting.save_model, fitting.save_points],
        [*vector_files(src), model_file, points, fitting.check, options.image],
        overwrite,
    )
    if points is None and fitting.sheet is not None:
        points = options.image
    with collect_warnings() as warnings, via(fitting.via) as operations:
        fitted = None
        if model_file is not None:
            model = open_georeferenced(model_file).model
            warn_of_high_ground(model)
        elif points is not None:
            fitted = run_fit(points, options.image, fitting, overwrite, progress=progress)
            check_outputs([dst, *sidecars_of(Path(dst))], [fitted.file], overwrite)
            warnings.extend(fitted.warnings)
            model = fitted.model
        else:
            raise GeorefError(
                "nothing places the image; give a saved model, control points, or a sheet's scan"
            )
        written = warp_vectors(src, dst, model, **vars(options), overwrite=overwrite, progress=progress)
    return VectorsJobResult(model, fitted, written, tuple(warnings), tuple(operations))
