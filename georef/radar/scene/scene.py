"""A radar scene of any origin: its image, and the first model of where it lies."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from georef.accuracy.residuals import residuals
from georef.core.arrays import Box, Floats, determinants, lattice, lengths
from georef.core.datasets import open_raster
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84, CrsLike, same_crs, with_route
from georef.geodesy.datums.pinning import active_route
from georef.geodesy.datums.transformer import CrsTransformer
from georef.models.core.base import Model, metre_steps
from georef.models.core.folds import describe_folds
from georef.models.fitting.fitted import FitProblem, FittedModel, geotransform_model
from georef.models.fitting.plane import points_to_crs
from georef.models.terrain.surfaces import Sea
from georef.models.transforms.registry import TRANSFORMS
from georef.points.core.control_points import ControlPoints
from georef.points.core.image import frame_of
from georef.points.io.files import read_points
from georef.radar.missions import generic
from georef.radar.missions._base import Product
from georef.radar.missions.registry import open_product
from georef.radar.sensor.geometry import SarGeometry
from georef.radar.sensor.range_doppler import OrbitModel

_REACH_METRES = 18_000.0
"""How far off any part of a scene may be: 15 km, and what rotation and scale add at its corners."""


@dataclass(frozen=True, eq=False)
class Scene:
    """A product's image and its first model, which is the georeferencing before any matching.

    Attributes:
        model: from pixels to WGS 84 at sea level.
        misfit_metres: what the model is known to miss locally, as an RMS distance.
        map_crs: the raster's CRS, if it has a geotransform and no tie points.
        nodata: the value of missing pixels; None for the one that the image declares.
        tags: the raster's metadata, which includes georef's own tags if georef warped it.
        has_given_model: whether the caller gave `model`, in place of the product's own georeferencing.
    """

    product: Product
    width: int
    height: int
    model: Model
    description: str
    misfit_metres: float = 0.0
    map_crs: CrsLike | None = None
    nodata: float | None = 0.0
    tags: Mapping[str, str] = field(default_factory=dict)
    has_given_model: bool = False

    @property
    def image(self) -> str | None:
        return self.product.image

    @property
    def box(self) -> Box:
        return (0, 0, self.width, self.height)

    @property
    def has_orbit(self) -> bool:
        return isinstance(self.model, OrbitModel)

    @property
    def pixel_metres(self) -> float:
        """The pixel size in metres: the side of a square with a pixel's area."""
        return float(np.sqrt(abs(determinants(self._steps()))))

    @property
    def reach_pixels(self) -> float:
        return _REACH_METRES / float(lengths(self._steps()).min())

    def _steps(self) -> Floats:
        """Return the metres east and north of one pixel right, and of one pixel down, at the centre."""
        return np.asarray(metre_steps(self.model, np.array([[self.width, self.height]]) / 2)[0].T)


def open_scene(
    source: PathLike,
    polarisation: str | None = None,
    orbit_file: PathLike | None = None,
    model: Model | None = None,
) -> Scene:
    """Open a product of any mission. A given `model` replaces the product's own georeferencing."""
    product = open_product(source, polarisation, orbit_file)
    if product.geometry is None:
        scene = _raster_scene(product, model)
    elif product.image is None or _has_annotated_size(source, product.image, product.geometry):
        scene = _orbit_scene(product, product.geometry, orbit_file is not None)
    else:
        scene = _raster_scene(generic.open_product(product.image, None, None), None)
    if model is None:
        return scene
    model = model.for_image(scene.width, scene.height)
    if not same_crs(model.crs, WGS84):
        if not isinstance(model, FittedModel):
            raise GeorefError(
                f"a {model.name} model cannot place a radar scene; give one from georef radar or fit"
            )
        points = _in_wgs84(os.fspath(source), model.points)
        route = active_route(model.crs)
        model = replace(
            model, crs=with_route(WGS84, route), fit_crs=with_route(model.fit_crs, route), points=points
        )
    return replace(scene, model=model, has_given_model=True)


def _has_annotated_size(source: PathLike, image: str, geometry: SarGeometry) -> bool:
    """Return whether the geometry fits the image. Raises GeorefError if the tie points do not fit either."""
    with open_raster(image) as dataset:
        size, has_tie_points = (dataset.width, dataset.height), bool(dataset.gcps[0])
    if size == (geometry.width, geometry.height):
        return True
    fault = (
        f"the measurement file of {source} has {size[0]} x {size[1]} pixels, but its annotation "
        f"describes {geometry.width} x {geometry.height}"
    )
    if not has_tie_points or (np.abs(np.ptp(read_points(image).pixel, axis=0) / size - 1) > 0.1).any():
        raise GeorefError(f"{fault}; use the original product")
    warn(f"{fault}, so its tie points are used instead of the orbit")
    return False


def _orbit_scene(product: Product, geometry: SarGeometry, is_precise: bool) -> Scene:
    orbit = "its precise orbit" if is_precise else "the annotation's state vectors"
    description = (
        f"range-Doppler for {geometry.mission} {geometry.mode} {geometry.polarisation} of "
        f"{geometry.start:%Y-%m-%d %H:%M:%S} UTC, from {orbit}"
    )
    return Scene(product, geometry.width, geometry.height, OrbitModel(geometry, Sea()), description)


def _raster_scene(product: Product, given: Model | None) -> Scene:
    path = product.image
    assert path is not None
    with open_raster(path) as dataset:
        frame, tags, nodata = frame_of(dataset), dataset.tags(), 0.0 if dataset.nodata is None else None
    misfit, map_crs = 0.0, None
    if given is not None:
        model, description = given, "a saved model"
    elif product.read_tie_points is not None:
        points = _in_wgs84(path, product.read_tie_points())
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
        model, map_crs = geotransform_model(frame, WGS84), frame.crs
        description = "no orbit: the raster's geotransform"
    return Scene(product, frame.width, frame.height, model, description, misfit, map_crs, nodata, tags)


def _in_wgs84(path: str, points: ControlPoints) -> ControlPoints:
    if points.crs is None:
        raise GeorefError(f"the georeferencing of {path} has no CRS; assign one, as with gdal_edit -a_srs")
    return points_to_crs(points, WGS84)


def _tie_point_model(points: ControlPoints) -> FittedModel:
    """Fit the highest polynomial that has points to spare and does not fold within the search area."""
    problem = FitProblem(points, "local")
    affine = problem.fit(TRANSFORMS["poly1"])
    jacobian = affine.plane_transform.evaluate(points.pixel[:1])[1][0]
    margin = _REACH_METRES / float(np.sqrt(abs(determinants(jacobian))))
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
