"""Transforming one layer's geometries through a model, with the errors and warnings that apply."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely
from pyproj import CRS

from georef.core.arrays import Bools, Pixels, within
from georef.core.progress import ProgressCallback, report_progress
from georef.errors import GeorefError, count_of, warn
from georef.geodesy.crs.base import crs_label, full_turn
from georef.vector.frames import ModelledImage, across_180, footprint, sample_vertices
from georef.vector.geometry import Densifier, VertexTransform, clipped
from georef.vector.layers import VectorLayer

_FEATURES_AT_ONCE = 20_000


@dataclass(frozen=True)
class LayerTransformer:
    """Transforms the layers of a file to the ground, or `to_image`. `crs` is that of the output."""

    modelled: ModelledImage
    to_image: bool
    frame: str
    crs: CRS | None
    clip: bool
    tolerance: float
    progress: ProgressCallback | None

    def transform(self, layer: VectorLayer, crs: CRS | None) -> tuple[Pixels | None, Bools]:
        """Return the new geometries, and which features to keep. Raises GeorefError if any fails."""
        kept = np.ones(len(layer.ids), dtype=bool)
        if layer.geometries is None or not layer.has_vertices:
            return layer.geometries, kept
        if self.clip and self.modelled.known_box is None:
            raise GeorefError("--clip needs the image's size, which the model does not hold; give --image")
        transform, geometries = self._prepare(layer, layer.geometries, crs)
        kept = shapely.is_geometry(geometries) | (shapely.get_num_coordinates(layer.geometries) == 0)
        parts = []
        for start in range(0, len(geometries), _FEATURES_AT_ONCE):
            report_progress(self.progress, f"Layer {layer.name}", start / len(geometries))
            batch = geometries[start : start + _FEATURES_AT_ONCE]
            parts.append(Densifier(batch, transform, self.tolerance, self.modelled.model.is_smooth))
        failed = np.concatenate([part.failed for part in parts])
        if failed.any():
            remedy = (
                "choose another --crs, or remove them" if self.clip else "cut the data to the image (--clip)"
            )
            raise GeorefError(
                f"{layer.names(failed)}: beyond the model's reach, or across a seam of the map such as 180° "
                f"round a pole; {remedy}"
            )
        transformed = np.concatenate([part.transformed for part in parts])
        self._warn_of_doubts(layer, geometries, transformed, np.vstack([part.pixel_bounds for part in parts]))
        return transformed, kept

    def _prepare(
        self, layer: VectorLayer, geometries: Pixels, crs: CRS | None
    ) -> tuple[VertexTransform, Pixels]:
        """Return the transform for a layer's vertices, and its geometries after any clipping."""
        modelled, frame = self.modelled, self.frame
        if not self.to_image:
            assert self.crs is not None
            modelled.warn_of_datum(sample_vertices(geometries), frame, crs)
            to_pixel = partial(modelled.to_pixel, frame=frame, crs=crs)
            transform = VertexTransform(to_pixel, modelled.placement(self.crs).to_map)
            return transform, clipped(geometries, modelled.area(frame, crs)) if self.clip else geometries
        if crs is None:
            raise GeorefError(f"{layer.path}: layer '{layer.name}' names no CRS; give it with --src-crs")
        if crs.is_geographic and np.abs(sample_vertices(geometries)[:, 1]).max() > full_turn(crs) / 3.9:
            raise GeorefError(
                f"{layer.path}: layer '{layer.name}' holds no longitudes and latitudes, though its CRS is "
                f"{crs_label(crs)}; name the right one (--src-crs)"
            )
        placement = modelled.placement(crs)
        geometries = across_180(geometries, placement)
        transform = VertexTransform(placement.to_pixel, partial(modelled.from_pixel, frame=frame))
        return transform, clipped(geometries, footprint(placement)) if self.clip else geometries

    def _warn_of_doubts(self, layer: VectorLayer, before: Pixels, after: Pixels, bounds: Pixels) -> None:
        box = self.modelled.outer_box
        inside = within(bounds[:, :2], box, 1) & within(bounds[:, 2:], box, 1)
        if (outside := np.isfinite(bounds[:, 0]) & ~inside).any():
            warn(
                f"{layer.names(outside)}: beyond the image, where the model is extrapolated; --clip cuts the "
                "data to the image"
            )
        invalid = ~shapely.is_valid(after)
        invalid[invalid] = shapely.is_valid(before[invalid])
        if invalid.any():
            warn(
                f"{layer.names(invalid)}: no longer valid; try a finer --tolerance, or a model without folds"
            )
        if self.crs is not None and self.crs.is_geographic:
            beyond = np.abs(shapely.bounds(after)[:, ::2]) > full_turn(self.crs) / 2 + 1e-6
            if count := int(beyond.any(axis=1).sum()):
                warn(
                    f"longitudes run on past 180° in {count_of(count, 'feature')}, to stay in one "
                    "piece with the image"
                )
