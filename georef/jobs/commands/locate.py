"""The job behind `georef locate`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from georef.accuracy.checks import in_wgs84
from georef.accuracy.prediction import predicted_error
from georef.accuracy.statistics import check_confidence
from georef.aerial.surfaces import SurfaceOptions
from georef.core.arrays import Floats, as_pairs, finite_rows, within
from georef.core.outputs import PathLike
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import WGS84, CrsLike, crs_text, invalid_lonlat, is_on_earth, lonlat_or_own
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums import pinning
from georef.geodesy.datums.pinning import DatumOperation
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.datums.zones import check_prefixes
from georef.geodesy.numeric.angles import position_dms
from georef.jobs.shared.model_files import GeoreferencedSource, open_georeferenced
from georef.jobs.shared.typed_lines import typed_position
from georef.models.fitting.fitted import FittedModel
from georef.radar.sensor.ground_level import warn_of_level
from georef.radar.sensor.tags import stated_error
from georef.report.results.location import Location, Pair


@dataclass(frozen=True)
class LocateResult:
    locations: tuple[Location, ...]
    crs: str
    warnings: tuple[str, ...]
    operations: tuple[DatumOperation, ...] = ()


def run_locate(
    source: PathLike,
    pixels: Sequence[Pair],
    grounds: Sequence[tuple[str, str]],
    crs: CrsLike | None,
    confidence: float,
    via: str | None = None,
    surface: SurfaceOptions | None = None,
) -> LocateResult:
    """Locate pixels on the ground, and typed ground positions in the image.

    `crs` is that of ground positions; by default it is as `lonlat_or_own` says. In gk42 or gk95, each is in
    its own zone. `via` pins the datum operation; by default the model's holds.
    """
    check_confidence(confidence)
    with collect_warnings() as warnings, pinning.via(via) as operations:
        placed = open_georeferenced(source, surface=surface)
        model = placed.model
        target = parse_crs(crs) if crs is not None else lonlat_or_own(model.crs)
        transformer = CrsTransformer(model.crs, target, own_zones=True)
        typed = [typed_position(each, target) for each in grounds]
        given = as_pairs(typed, "ground positions")
        check_prefixes(given, target, lambda which: f"ground position {int(np.argmax(which)) + 1}")
        from_ground = model.to_pixel(transformer.backward(given))
        pixel = np.vstack([as_pairs(pixels, "pixel positions"), from_ground])
        own = model.to_ground(pixel)
        lonlat, ground = in_wgs84(own, model.crs), transformer.forward(own)
        known = finite_rows(ground) & finite_rows(own if lonlat is None else lonlat)
        if target.is_geographic:
            known &= ~invalid_lonlat(ground, target)[:, 1]
        if not known.all():
            x, y = [*pixels, *typed][int(np.argmin(known))]
            order = ", and give longitude before latitude" * (int(np.argmin(known)) >= len(pixels))
            raise GeorefError(f"({x:g}, {y:g}) is beyond the model's reach; check it{order}")
        transformer.warn_if_doubtful(own)
        if is_on_earth(model.crs):
            CrsTransformer(model.crs, WGS84).warn_if_doubtful(own)
        if isinstance(model, FittedModel):
            model.crs_transformer.warn_if_doubtful(own)
        if placed.box is not None and (outside := ~within(pixel, placed.box)).any():
            warn(
                f"{outside.sum()} of the {len(pixel)} positions lie outside the image, where the "
                "model is extrapolated"
            )
        warn_of_level(placed.tags if placed.is_map else model.raster_tags())
        errors = _predicted_errors(source, placed, pixel, confidence)
    ground = lonlat if lonlat is not None and target is WGS84 else ground
    check_prefixes(ground, target, lambda which: f"position {int(np.argmax(which)) + 1}", converted=True)
    places = [None] * len(pixel) if lonlat is None else [(lon, lat) for lon, lat in lonlat.tolist()]
    rows = zip(pixel.tolist(), ground.tolist(), places, errors, strict=True)
    locations = tuple(
        Location((col, row), (x, y), place, place and position_dms(*place), error)
        for (col, row), (x, y), place, error in rows
    )
    return LocateResult(locations, crs_text(target), tuple(warnings), tuple(operations))


def _predicted_errors(
    source: PathLike, placed: GeoreferencedSource, pixel: Floats, confidence: float
) -> list[float | None]:
    if not placed.is_map:
        try:
            return list(predicted_error(placed.model, pixel, confidence).tolist())
        except GeorefError as error:
            warn(str(error))
    elif (stated := stated_error(placed.tags)) is None:
        warn(f"{source} does not say how accurate it is; locate with its saved model, or assess it")
    elif confidence == 0.95:
        return [stated] * len(pixel)
    else:
        warn(f"{source} states its error only at 95 %; locate with its saved model for another level")
    return [None] * len(pixel)
