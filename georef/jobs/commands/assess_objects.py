"""Assessing radar rasters by the fixed objects that are found in them."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from georef.accuracy.assessment import Assessment, Comparison, ErrorSet, compare_sets
from georef.accuracy.checks import in_wgs84, too_few_checkpoints_error
from georef.accuracy.error_tables import assess_pooled
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import WGS84
from georef.geodesy.datums.transformer import local_plane
from georef.jobs.shared.model_files import GeoreferencedSource, open_georeferenced
from georef.models.core.base import Model
from georef.radar.checks import object_errors
from georef.radar.matching.objects_stage import check_axis_order
from georef.radar.reference.objects import FixedObjects, read_objects
from georef.radar.scene.scene import open_scene
from georef.radar.sensor.tags import control_objects
from georef.raster.warping import warp

_COMPARED = ("nearest", "bilinear", "cubic", "cubic-sharp")
KnownObjects = tuple[FixedObjects, str]
"""A database, and the names of its files."""


def known_objects(sources: Sequence[PathLike], columns: str | None) -> KnownObjects:
    return read_objects(*sources, columns=columns), ", ".join(map(str, sources))


def errors_at_objects(
    placed: GeoreferencedSource, objects: KnownObjects, progress: ProgressCallback | None
) -> ErrorSet:
    """Return the errors at the objects in an image, leaving out those that served as control points."""
    if placed.image is None:
        raise GeorefError("objects are found in the radar image; name it with --image")
    scene = open_scene(placed.image, model=None if placed.is_map else placed.model)
    database, names = objects
    check_axis_order(database, scene, names)
    errors = object_errors(scene, database, progress)
    assert errors.lonlat is not None
    places = control_objects(placed.tags or placed.model.raster_tags())
    repeated = (np.abs(errors.lonlat[:, None] - places).max(axis=2, initial=0) < 1e-3).any(axis=1)
    if repeated.any():
        lost = f"{repeated.sum()} of the objects are identical to control points"
        if (~repeated).sum() < 2:
            raise too_few_checkpoints_error(errors.metres[~repeated], [lost])
        warn(f"{lost} and were left out")
    return errors.select(~repeated)


def compare_kernels(
    placed: GeoreferencedSource, objects: KnownObjects, confidence: float, progress: ProgressCallback | None
) -> Comparison:
    if placed.is_map or placed.image is None or placed.box is None:
        raise GeorefError("comparing resampling methods needs a saved model and its --image")
    image, model = placed.image, placed.model
    centre = in_wgs84(model.to_ground(np.array(placed.box[2:]) / 2), model.crs)
    assert centre is not None
    sets, plane = {}, local_plane(centre, WGS84)
    with tempfile.TemporaryDirectory(prefix="georef-") as folder, collect_warnings():
        for method in _COMPARED:
            path = Path(folder, "warped.tif")
            warp(image, path, model, method, plane, src_nodata=0, overwrite=True, progress=progress)
            sets[method] = errors_at_objects(open_georeferenced(path), objects, progress)
    common = set.intersection(*(set(each.ids) for each in sets.values()))
    if not common:
        raise GeorefError("no object was found under every resampling method, so they cannot be compared")
    sets = {method: each.select(np.isin(each.ids, list(common))) for method, each in sets.items()}
    note = "The image was warped with each method, and the objects were found again in the result."
    return compare_sets("Resampling methods", note, "method", sets, confidence)


def assess_scenes(
    sources: Sequence[PathLike | Model],
    objects: KnownObjects,
    confidence: float,
    progress: ProgressCallback | None,
) -> Assessment:
    names = [Path(str(each)).name for each in sources]
    names = names if len(set(names)) == len(names) else [str(each) for each in sources]
    sets = {}
    for name, each in zip(names, sources, strict=True):
        with collect_warnings() as notes:
            sets[name] = errors_at_objects(open_georeferenced(each), objects, progress)
        for note in notes:
            warn(f"{name}: {note}")
    return assess_pooled(sets, "fixed objects, found automatically", confidence)
