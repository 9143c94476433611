"""Control points from a match to a reference raster, which starts from whatever places the image already."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from georef.accuracy.fitting import fit
from georef.core.datasets import open_raster
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, collect_warnings
from georef.geodesy.crs.base import CrsLike, is_on_earth, same_crs
from georef.jobs.shared.control import ControlSource, read_control
from georef.matching.finding import find_matches, reference_model
from georef.matching.starts import is_over
from georef.models.core.base import Model
from georef.models.fitting.fitted import FittedModel, geotransform_model
from georef.models.fitting.plane import normalise_crs, points_to_crs
from georef.models.transforms._base import is_thin
from georef.points.core.control_points import ControlPoints, with_checkpoints
from georef.points.core.image import ImageFrame, read_frame
from georef.points.io.files import find_sidecar
from georef.sensors.reading import read_sensor_model, sensor_kinds

_MANY = 20  # rough points; so many are tie points, which can show a curve


def read_rough_control(
    image: PathLike,
    points: PathLike | None,
    crs: CrsLike | None = None,
    map_name: str | None = None,
    columns: str | None = None,
) -> ControlSource | None:
    """Return the points of a file, or else those inside or beside the image, or else None."""
    if points is None or points == image:
        with open_raster(image) as dataset:
            has_gcps = bool(dataset.gcps[0])
        with collect_warnings():  # which reading will repeat
            if not has_gcps and find_sidecar(image, crs, map=map_name, columns=columns) is None:
                return None
    return read_control(points or image, image, crs, map_name, columns)


def find_matched_control(
    image: PathLike,
    reference: PathLike,
    start: Model | ControlPoints | ControlSource | None,
    src_res: float | None,
    src_nodata: float | None,
    progress: ProgressCallback | None,
) -> ControlSource:
    """Match the image. Without a `start`, its own georeferencing is one. A start's checkpoints are kept."""
    if isinstance(start, ControlSource):
        found = find_matched_control(image, reference, start.points, src_res, src_nodata, progress)
        kept = {name: getattr(start, name) for name in ("file", "image_read", "border", "border_crs")}
        return replace(found, rough_crs=start.points.crs, **kept)
    frame, grid = read_frame(image), reference_model(reference)
    checks = None
    if isinstance(start, ControlPoints):
        rough = normalise_crs(start.replace(crs=start.crs or grid.crs, image=frame))
        checks = points_to_crs(rough.select(rough.is_check), grid.crs) if rough.is_check.any() else None
        start = _start_of_points(rough.select(rough.is_control))
    elif start is not None:
        start = start.for_image(frame.width, frame.height)
    own = _own_model(frame, grid) if start is None else None
    if own is None and start is None and sensor_kinds(image):
        start = read_sensor_model(image, needs_rpcs=False)
    matches = find_matches(image, reference, own or start, src_res, src_nodata, progress)
    points = matches.points if checks is None else with_checkpoints(matches.points, checks)
    # An image that was a map already is still one in its own CRS, and there the simplest model suits it.
    fit_crs = frame.crs if own is not None and matches.used_start else None
    return ControlSource(points, None, image, False, fit_crs=fit_crs, matches=matches)


def _own_model(frame: ImageFrame, reference: FittedModel) -> Model | None:
    """Return the image's geotransform as a model, if it has one that says where on the reference it is."""
    if frame.transform is None:
        return None
    if frame.crs is not None:
        is_related = same_crs(frame.crs, reference.crs) or all(map(is_on_earth, (frame.crs, reference.crs)))
        return geotransform_model(frame) if is_related else None
    with suppress(GeorefError):  # a world file names no CRS, so the reference's is tried
        if is_over(model := geotransform_model(replace(frame, crs=reference.crs)), frame, reference):
            return model
    return None


def _start_of_points(points: ControlPoints) -> Model | ControlPoints | None:
    """Return a stiff model of rough points, or the one or two that tell all that they can."""
    if len(points) < 3:
        return points if len(points) else None
    if is_thin(points.pixel):
        along = points.pixel[:, points.pixel.std(axis=0).argmax()]
        return points.select([along.argmin(), along.argmax()])
    assert points.crs is not None
    with collect_warnings():  # about rough points, which are not the result
        if len(points) >= _MANY:
            with suppress(GeorefError):
                return fit(points, "poly2", fit_crs="local" if points.crs.is_geographic else None)
        return fit(points, "poly1")
