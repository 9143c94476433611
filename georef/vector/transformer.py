"""One layer's geometries on their way, with the refusals and warnings that they earn."""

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
from georef.vector.detection import sample_of
from georef.vector.frames import ModelledImage, across_180, footprint
from georef.vector.geometry import Densifier, VertexTransform, clipped
from georef.vector.layers import VectorLayer

_FEATURES_AT_ONCE = 20_000


@dataclass(frozen=True)
class LayerTransformer:
    """The way that every layer of a file takes. `crs` is that of the output."""

    sheet: ModelledImage
    to_image: bool
    frame: str
    crs: CRS | None
    clip: bool
    tolerance: float
    progress: ProgressCallback | None

    def carry(self, layer: VectorLayer, own_crs: CRS | None) -> tuple[Pixels | None, Bools]:
        """The new geometries, and which features to keep."""
        kept = np.ones(len(layer.ids), dtype=bool)
        if layer.geometries is None or not layer.has_vertices:
            return layer.geometries, kept
        if self.clip and self.sheet.known_box is None:
            raise GeorefError("--clip needs the image's size, which the model does not hold; give --image")
        route, geometries = self._route(layer, layer.geometries, own_crs)
        kept = shapely.is_geometry(geometries) | (shapely.get_num_coordinates(layer.geometries) == 0)
        parts = []
        for start in range(0, len(geometries), _FEATURES_AT_ONCE):
            report_progress(self.progress, f"Layer {layer.name}", start / len(geometries))
            batch = geometries[start : start + _FEATURES_AT_ONCE]
            parts.append(Densifier(batch, route, self.tolerance, self.sheet.model.is_smooth))
        carried, lost, reach = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("carried", "lost", "reach")
        )
        if lost.any():
            remedy = (
                "choose another --crs, or remove them" if self.clip else "cut the data to the image (--clip)"
            )
            raise GeorefError(
                f"{layer.names(lost)}: beyond the model's reach, or across a seam of the map such as 180° "
                f"round a pole; {remedy}"
            )
        self._caution(layer, geometries, carried, reach)
        return carried, kept

    def _route(
        self, layer: VectorLayer, geometries: Pixels, own_crs: CRS | None
    ) -> tuple[VertexTransform, Pixels]:
        sheet, frame = self.sheet, self.frame
        if not self.to_image:
            assert self.crs is not None
            sheet.warn_of_datum(sample_of(geometries), frame, own_crs)
            route = VertexTransform(
                partial(sheet.to_pixel, frame=frame, crs=own_crs), sheet.placement(self.crs).to_map
            )
            return route, clipped(geometries, sheet.area(frame, own_crs)) if self.clip else geometries
        if own_crs is None:
            raise GeorefError(f"{layer.path}: layer '{layer.name}' names no CRS; give it with --src-crs")
        if own_crs.is_geographic and np.abs(sample_of(geometries)[:, 1]).max() > full_turn(own_crs) / 3.9:
            raise GeorefError(
                f"{layer.path}: layer '{layer.name}' holds no longitudes and latitudes, though its CRS is "
                f"{crs_label(own_crs)}; name the right one (--src-crs)"
            )
        placement = sheet.placement(own_crs)
        geometries = across_180(geometries, placement)
        route = VertexTransform(placement.to_pixel, partial(sheet.from_pixel, frame=frame))
        return route, clipped(geometries, footprint(placement)) if self.clip else geometries

    def _caution(self, layer: VectorLayer, before: Pixels, carried: Pixels, reach: Pixels) -> None:
        inside = within(reach[:, :2], self.sheet.reach, 1) & within(reach[:, 2:], self.sheet.reach, 1)
        if (outside := np.isfinite(reach[:, 0]) & ~inside).any():
            warn(
                f"{layer.names(outside)}: beyond the image, where the model is extrapolated; --clip cuts the "
                "data to the image"
            )
        spoiled = ~shapely.is_valid(carried)
        spoiled[spoiled] = shapely.is_valid(before[spoiled])
        if spoiled.any():
            warn(
                f"{layer.names(spoiled)}: no longer valid; try a finer --tolerance, or a model without folds"
            )
        if self.crs is not None and self.crs.is_geographic:
            beyond = np.abs(shapely.bounds(carried)[:, ::2]) > full_turn(self.crs) / 2 + 1e-6
            if count := int(beyond.any(axis=1).sum()):
                warn(
                    f"longitudes run on past 180° in {count_of(count, 'feature')}, to stay in one "
                    "piece with the image"
                )
