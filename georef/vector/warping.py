"""The `warp_vectors` function, which moves vector data from an image to the ground, and back."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from georef.core.datasets import raster_files
from georef.core.display import Shown, is_a
from georef.core.outputs import PathLike, staged
from georef.core.progress import ProgressCallback, report_progress
from georef.errors import GeorefError, join_names, warn
from georef.geodesy.crs.base import WGS84, CrsLike, crs_text, is_on_earth
from georef.geodesy.crs.parse import parse_crs
from georef.models.core.base import Model
from georef.models.core.placement import output_crs
from georef.models.fitting.fitted import FittedModel
from georef.points.core.image import read_frame
from georef.vector.files import sidecars_of, split_source, vector_files
from georef.vector.frames import FRAMES, ModelledImage, detect_frame, sample_vertices
from georef.vector.layers import FORMATS, VectorFormat, VectorLayer, read_layers
from georef.vector.transformer import LayerTransformer
from georef.vector.writing import write_layer

_MIN_TOLERANCE = 0.005  # pixels; a model's inverse is good to 0.001


@dataclass(frozen=True)
class LayerCounts:
    """What became of a layer: `features` were written, and `clipped_away` lay wholly outside the image."""

    name: str
    features: int
    clipped_away: int
    vertices_read: int
    vertices_written: int


@dataclass(frozen=True)
class VectorsResult(Shown):
    """What `warp_vectors` wrote.

    Attributes:
        path: the output file.
        to_image: whether the data went from the ground onto the image.
        frame: the coordinates on the image: "pixels", "qgis" or "map".
        crs: the output's CRS; None for pixels.
        layers: for each layer, its `name` and the counts `features`, `clipped_away`, `vertices_read` and
            `vertices_written`.
    """

    path: Path
    to_image: bool
    frame: str
    crs: CRS | None
    layers: tuple[LayerCounts, ...]


def warp_vectors(
    src: PathLike | Any,
    dst: PathLike | Model | None = None,
    model: Model | None = None,
    *,
    to_image: bool = False,
    image: PathLike | None = None,
    frame: str = "auto",
    crs: CrsLike | None = None,
    src_crs: CrsLike | None = None,
    layer: str | None = None,
    clip: bool = False,
    tolerance: float = 0.1,
    encoding: str | None = None,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
) -> Any:
    """Put vector data that was digitised on an image on the ground, with its attributes and Z values.

    For a file, call `warp_vectors(src, dst, model)`. For data in memory, call `warp_vectors(data, model)`.

    Args:
        src: a vector file, or a GeoDataFrame, GeoSeries or shapely geometry.
        dst: the file to write. For data in memory, the model may stand here.
        model: the model that places the image, as from `fit`.
        to_image: the other way: from the ground onto the image.
        image: the image, for its size and its present georeferencing, if the model does not hold them.
        frame: the coordinates on the image: "pixels" (col, row), "qgis" (col, -row), or "map" (its present
            georeferencing). With "auto", georef infers the frame of an input from its coordinates, and writes
            an output so that it lies on the image in QGIS.
        crs: of the output on the ground. By default the model's, or WGS 84 for GeoJSON and KML.
        src_crs: overrules the CRS that `src` names.
        layer: only this one; by default all.
        clip: cut the features to the image, and leave out those beyond it.
        tolerance: how far, in pixels, a written segment may stray from its true course.
        encoding: of the attributes in a shapefile or CSV file that is not UTF-8, such as "cp1251".
        overwrite: replace an output that exists already.
        progress: True draws a bar. A function gets each `Progress`, and cancels by returning False.

    Returns:
        A `VectorsResult` for a file. Data in memory gives a new object of the same kind, or None for a
            geometry that `clip` leaves out.

    Raises:
        GeorefError: if a file has no `dst`, data in memory has one, or a file cannot be read or written.

    Examples:
        >>> import shapely
        >>> points = georef.ControlPoints([[0, 0], [4, 0], [0, 4]], [[0, 40], [40, 40], [0, 0]], "EPSG:3857")
        >>> well = georef.warp_vectors(shapely.Point(2, 1), georef.fit(points, "affine"), frame="pixels")
        >>> round(well.x), round(well.y)
        (20, 30)
    """
    if isinstance(dst, Model) and model is None:
        dst, model = None, dst
    modelled = _modelled_image(model, image)
    model, options = modelled.model, _Options(to_image, frame, crs, src_crs, clip, tolerance, progress)
    if isinstance(src, str | os.PathLike) == (dst is None) or isinstance(dst, Model):
        raise GeorefError(
            "a file needs the argument dst, the file to write; a GeoDataFrame or a geometry takes none, "
            "and is returned"
        )
    if dst is None:
        return _warp_in_memory(src, modelled, options)
    (source, named), target = split_source(src), Path(dst)
    output = _checked_format(target, to_image)
    rasters = [raster for raster in (image, model.dem.path if model.dem else None) if raster is not None]
    inputs = [*vector_files(source), *(file for raster in rasters for file in raster_files(raster))]
    with staged(target, overwrite, inputs, sidecars_of(target)) as scratch:
        report_progress(progress, "Reading vectors", 0)
        layers = _writable_layers(read_layers(source, layer or named, encoding), source, output)
        transformer = options.transformer(modelled, layers, source, output.lonlat)
        frame, crs = transformer.frame, transformer.crs
        counts = []
        for each in layers:
            geometries, kept = transformer.transform(each, options.crs_of(each))
            write_layer(each, geometries, kept, crs, scratch, target)
            vertices = (
                int(np.sum(shapely.get_num_coordinates(which))) for which in (each.geometries, geometries)
            )
            counts.append(LayerCounts(each.name, int(kept.sum()), int((~kept).sum()), *vertices))
        if any(each.clipped_away for each in counts) and not any(each.vertices_written for each in counts):
            raise GeorefError(
                f"no feature of {source} lies on the image; check its CRS (--src-crs) or --frame"
            )
        report_progress(progress, "Writing vectors", 1)
    return VectorsResult(target, to_image, frame, crs, tuple(counts))


@dataclass(frozen=True)
class _Options:
    """The arguments of `warp_vectors` that apply to files and to data in memory alike."""

    to_image: bool
    frame: str
    crs: CrsLike | None
    src_crs: CrsLike | None
    clip: bool
    tolerance: float
    progress: ProgressCallback | None

    def __post_init__(self) -> None:
        if self.frame != "auto" and self.frame not in FRAMES:
            raise GeorefError(f"unknown frame '{self.frame}'; choose auto, {', '.join(FRAMES)}")
        if not (math.isfinite(self.tolerance) and self.tolerance >= _MIN_TOLERANCE):
            raise GeorefError(
                f"a tolerance of {self.tolerance:g} pixels cannot be met; give {_MIN_TOLERANCE} or more"
            )
        if self.to_image and self.crs is not None:
            raise GeorefError("--crs is that of an output on the ground; for the input's, give --src-crs")

    def crs_of(self, layer: VectorLayer) -> CRS | None:
        return layer.crs if self.src_crs is None else parse_crs(self.src_crs)

    def transformer(
        self, modelled: ModelledImage, layers: list[VectorLayer], source: Path, prefers_lonlat: bool
    ) -> LayerTransformer:
        """Settle the frame and the output's CRS."""
        frame, crs, model = self.frame, self.crs, modelled.model
        if self.to_image:
            frame = frame if frame != "auto" else "map" if modelled.is_georeferenced else "qgis"
            crs = modelled.image.crs if frame == "map" and modelled.image else None
        else:
            samples = [
                (sample_vertices(each.geometries), self.crs_of(each)) for each in layers if each.has_vertices
            ]
            if frame == "auto":
                frame = detect_frame(modelled, samples, source) if samples else "qgis"
            on_earth = prefers_lonlat and is_on_earth(model.crs)
            crs = WGS84 if crs is None and on_earth else output_crs(model, *modelled.box[2:], crs)
        return LayerTransformer(modelled, self.to_image, frame, crs, self.clip, self.tolerance, self.progress)


def _warp_in_memory(src: Any, modelled: ModelledImage, options: _Options) -> Any:
    is_one = isinstance(src, shapely.Geometry)
    if not (is_one or is_a(src, "geopandas", "GeoDataFrame") or is_a(src, "geopandas", "GeoSeries")):
        raise GeorefError(
            f"the argument src must be a path, a GeoDataFrame or a shapely geometry, not {type(src).__name__}"
        )
    geometries = np.array([src] if is_one else list(src.geometry), dtype=object)
    own = (modelled.model.crs if options.to_image else None) if is_one else src.crs
    ids, name = np.arange(1) if is_one else np.asarray(src.index), Path(f"the {type(src).__name__}")
    layer = VectorLayer(name, "in memory", geometries, ids, {"crs": own and crs_text(own)}, {})
    transformer = options.transformer(modelled, [layer], name, False)
    moved, kept = transformer.transform(layer, options.crs_of(layer))
    assert moved is not None
    if is_one:
        return moved[0] if kept[0] else None
    series = type(src.geometry)(moved, index=src.index, crs=transformer.crs, name=src.geometry.name)
    return (
        series if src.ndim == 1 else src.set_geometry(series).set_crs(transformer.crs, allow_override=True)
    )[kept]


def _checked_format(target: Path, to_image: bool) -> VectorFormat:
    output = FORMATS.get(target.suffix if target.suffix.lower() == ".shp" else target.suffix.lower())
    if output is None:
        raise GeorefError(
            f"cannot tell a vector format from the name {target}; end it with {', '.join(FORMATS)}"
        )
    if to_image and output.driver == "KML":
        raise GeorefError(f"{target} can hold only longitudes and latitudes; write a GeoPackage (.gpkg)")
    return output


def _modelled_image(model: Model | None, image: PathLike | None) -> ModelledImage:
    if not isinstance(model, Model):
        raise GeorefError(
            f"the argument model must be a model, from fit or load_model, not {type(model).__name__}"
        )
    if image is None:
        return ModelledImage(model, model.points.image if isinstance(model, FittedModel) else None)
    frame = read_frame(image)
    return ModelledImage(model.for_image(frame.width, frame.height), frame)


def _writable_layers(layers: list[VectorLayer], source: Path, output: VectorFormat) -> list[VectorLayer]:
    """Return the layers that the output can hold. Raises GeorefError if there are none, or too many."""
    spatial = [each for each in layers if each.geometries is not None]
    if not spatial:
        raise GeorefError(
            f"{source} holds no geometries; give a file of points, lines or polygons, or a CSV file whose "
            "first line has the headings x and y, or WKT"
        )
    if output.layered:
        return layers
    if len(spatial) > 1:
        raise GeorefError(
            f"{source} has several layers ({join_names(each.name for each in spatial)}); name one (--layer), "
            "or write a GeoPackage (.gpkg)"
        )
    if tables := [each.name for each in layers if each.geometries is None]:
        warn(
            f"{source}: tables without geometry were left out ({join_names(tables)}); a GeoPackage keeps them"
        )
    return spatial
