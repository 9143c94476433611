"""A radar scene of any origin: its image, and the first model of where it lies."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from georef.accuracy.residuals import residuals
from georef.core.arrays import Floats, determinants, lattice, lengths
from georef.core.datasets import Dataset, files_behind, open_raster
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84, CrsLike, same_crs, with_route
from georef.geodesy.datums.pinning import route_for
from georef.geodesy.datums.transformer import CrsTransformer
from georef.models.core.base import Model, metre_steps
from georef.models.core.folds import describe_folds
from georef.models.fitting.fitted import FitProblem, FittedModel, geotransform_model
from georef.models.fitting.plane import points_in
from georef.models.transforms.registry import TRANSFORMS
from georef.points.core.control_points import ControlPoints
from georef.points.core.image import frame_of
from georef.points.io.files import read_points
from georef.radar.missions.sentinel1 import is_product, open_product, sea_model
from georef.radar.sensor.range_doppler import OrbitModel
from georef.raster.io.source import check_size

REACH_METRES = 18_000.0
"""How far off any part of a scene may be: 15 km, and what rotation and scale add at its corners."""


@dataclass(frozen=True, eq=False)
class Scene:
    """An image and its first model.

    Attributes:
        image: a name that GDAL opens; None for an annotation without its measurement file.
        model: from pixels to WGS 84 at sea level.
        misfit_metres: what the model is known to miss locally, as an RMS distance.
        map_crs: that of a source which is a map already.
        nodata: the value of missing pixels; None for the one that the image declares.
        is_placed: whether `model` was given, in place of the scene's own.
        tags: the raster's, among which are georef's own if it warped it.
    """

    image: str | None
    band: int
    width: int
    height: int
    model: Model
    description: str
    files: tuple[PathLike, ...]
    misfit_metres: float = 0.0
    map_crs: CrsLike | None = None
    nodata: float | None = 0.0
    sensor: str = ""
    time: str = ""
    is_placed: bool = False
    tags: Mapping[str, str] = field(default_factory=dict)

    @property
    def has_orbit(self) -> bool:
        return isinstance(self.model, OrbitModel)

    @property
    def pixel_metres(self) -> float:
        """The side of a square with a pixel's area."""
        return float(np.sqrt(abs(determinants(self._steps()))))

    @property
    def reach_pixels(self) -> float:
        return REACH_METRES / float(lengths(self._steps()).min())

    def _steps(self) -> Floats:
        """Metres east and north of a step right, and of a step down, at the centre."""
        return np.asarray(metre_steps(self.model, np.array([[self.width, self.height]]) / 2)[0].T)


def open_scene(
    source: PathLike,
    polarisation: str | None = None,
    orbit_file: PathLike | None = None,
    model: Model | None = None,
) -> Scene:
    if model is None:
        return _own_scene(source, polarisation, orbit_file)
    if is_product(Path(source)):
        scene = _own_scene(source, polarisation, orbit_file)
    else:
        scene = _from_raster(os.fspath(source), polarisation, model)
    model = model.for_image(scene.width, scene.height)
    if not same_crs(model.crs, WGS84):
        if not isinstance(model, FittedModel):
            raise GeorefError(
                f"a {model.name} model cannot place a radar scene; give one from georef radar or fit"
            )
        points = _in_wgs84(os.fspath(source), model.points)
        route = route_for(model.crs)
        model = replace(
            model, crs=with_route(WGS84, route), fit_crs=with_route(model.fit_crs, route), points=points
        )
    return replace(scene, model=model, is_placed=True)


def _own_scene(source: PathLike, polarisation: str | None, orbit_file: PathLike | None) -> Scene:
    if not is_product(Path(source)):
        if orbit_file is not None:
            raise GeorefError(
                f"an orbit file needs a Sentinel-1 annotation, and {source} has none; give the SAFE product"
            )
        return _from_raster(os.fspath(source), polarisation)
    product = open_product(Path(source), polarisation)
    about = product.annotation
    if product.image is not None:
        with open_raster(product.image) as dataset:
            size, has_tie_points = (dataset.width, dataset.height), bool(dataset.gcps[0])
        if size != (about.width, about.height):
            fault = (
                f"the measurement file of {source} has {size[0]} x {size[1]} pixels, but its annotation "
                f"describes {about.width} x {about.height}"
            )
            tie_points = read_points(product.image).pixel if has_tie_points else None
            if tie_points is None or (np.abs(np.ptp(tie_points, axis=0) / size - 1) > 0.1).any():
                raise GeorefError(f"{fault}; use the original product")
            warn(f"{fault}, so its tie points are used instead of the orbit")
            return _from_raster(product.image, None)
    orbit = "its precise orbit" if orbit_file else "the annotation's state vectors"
    description = (
        f"range-Doppler for {about.mission} {about.mode} {about.polarisation} of "
        f"{about.start:%Y-%m-%d %H:%M:%S} UTC, from {orbit}"
    )
    scene = Scene(
        product.image, 1, about.width, about.height, sea_model(about, orbit_file), description, product.files
    )
    sensor = f"Sentinel-{about.mission[1:]} {about.mode} {about.polarisation}"
    return replace(scene, sensor=sensor, time=f"{about.start:%Y-%m-%d %H:%M:%S} UTC")


def _from_raster(path: str, polarisation: str | None, given: Model | None = None) -> Scene:
    with open_raster(path) as dataset:
        if dataset.dtypes[0].startswith("complex"):
            raise GeorefError(
                f"{path} has complex values, as an SLC product does; give a detected (GRD) image"
            )
        frame, has_tie_points, tags = frame_of(dataset), bool(dataset.gcps[0]), dataset.tags()
        check_size(path, frame.width, frame.height)
        band, nodata = _band_of(path, dataset, polarisation), 0.0 if dataset.nodata is None else None
    misfit, map_crs = 0.0, None
    if given is not None:
        model, description = given, "a saved model"
    elif has_tie_points:
        points = _in_wgs84(path, read_points(path))
        model = fitted = _tie_point_model(points)
        errors = residuals(fitted).rmse
        misfit = errors.metres if errors else 0.0
        description = f"no orbit: {model.name} through {len(points)} tie points in a local plane"
        description += f", which leaves {misfit:.0f} m"
    elif frame.transform is None or frame.crs is None:
        raise GeorefError(
            f"{path} has no annotation, tie points or geotransform with a CRS to start from; "
            "give the whole product, or place it roughly with georef warp first"
        )
    else:
        places = np.column_stack([lattice(frame.box, 5), np.ones(25)]) @ np.reshape(frame.transform, (2, 3)).T
        CrsTransformer(frame.crs, WGS84).warn_if_doubtful(places)
        model, description, map_crs = (
            geotransform_model(frame, WGS84),
            "no orbit: the raster's geotransform",
            frame.crs,
        )
    sensor = tags.get("SENSOR", "ENVISAT ASAR" if tags.get("MPH_PRODUCT", "").startswith("ASA") else "")
    time = tags.get("ACQUISITION_TIME", tags.get("MPH_SENSING_START", ""))

    scene = Scene(
        path, band, frame.width, frame.height, model, description, tuple(files_behind(path)), misfit
    )
    return replace(scene, map_crs=map_crs, nodata=nodata, sensor=sensor, time=time, tags=tags)


def _band_of(path: str, dataset: Dataset, polarisation: str | None) -> int:
    if polarisation is None:
        return 1
    for band in dataset.indexes:
        envisat = dataset.tags().get(f"SPH_MDS{band}_TX_RX_POLAR", "").replace("/", "")
        names = [envisat, dataset.descriptions[band - 1] or "", *dataset.tags(band).values()]
        if any(
            polarisation.upper() in name.upper() for name in names + [Path(path).stem] * (dataset.count == 1)
        ):
            return int(band)
    raise GeorefError(f"{path} has no band that is named {polarisation.upper()}; leave out --polarisation")


def _in_wgs84(path: str, points: ControlPoints) -> ControlPoints:
    if points.crs is None:
        raise GeorefError(f"the georeferencing of {path} has no CRS; assign one, as with gdal_edit -a_srs")
    return points_in(points, WGS84)


def _tie_point_model(points: ControlPoints) -> FittedModel:
    """The highest polynomial that has points to spare, and behaves as far out as the search goes."""
    problem = FitProblem(points, "local")
    affine = problem.fit(TRANSFORMS["poly1"])
    margin = REACH_METRES / float(
        np.sqrt(abs(determinants(affine.plane_transform.evaluate(points.pixel[:1])[1][0])))
    )
    left, top, right, bottom = affine.domain
    for name in ("poly3", "poly2"):
        if len(points) >= 1.5 * TRANSFORMS[name].fewest_points:
            try:
                model = problem.fit(TRANSFORMS[name])
            except GeorefError:
                continue
            if not describe_folds(model, (left - margin, top - margin, right + margin, bottom + margin)):
                return model
    return affine
