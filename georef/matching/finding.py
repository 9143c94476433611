"""`find_matches`: control points from an image and a reference, or the reason why there are none."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from georef.core.arrays import Box, finite_rows
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback, report_progress
from georef.errors import GeorefError, NoMatch, format_number, warn
from georef.matching import starts, trust
from georef.matching.levels import CONVINCING, Level, choose, sharpen
from georef.matching.pair import Mapping, Pair, cell_centres, scale_of
from georef.matching.pyramid import Pyramid, box_area
from georef.matching.search import HASTY, NEAR, THOROUGH, Range, is_feasible, search
from georef.models.core.base import Model, metre_steps
from georef.models.fitting.fitted import FittedModel, geotransform_model
from georef.points.core.control_points import ControlPoints
from georef.points.core.image import ImageFrame, read_frame
from georef.raster.io.source import open_source

_SMALL_SIDE = 128  # pixels; fewer hold few tiles to tell a match from chance
_MOST_SEARCHED = 36  # times the image's area; a larger reference is searched only near a start
_MOST_UNSURE = 0.2  # of the image
_SIZES_DIFFER = "the image is too small or too large beside the reference to be sought all over it"


@dataclass(frozen=True, eq=False)
class Matches:
    """Control points that were found on a reference raster.

    Attributes:
        points: in the reference's CRS, one for each tile that agrees with the others.
        grid: the geotransform of the `reference`.
        tiles: how many tiles had detail in both rasters.
        score: -log10 of the chance that so many would agree in unrelated rasters. It is no true probability.
        pixel_m: the size in metres of the pixels that were compared, and `step` in the image's own pixels.
        used_start: whether the image was found near its start.
    """

    points: ControlPoints
    reference: str
    grid: FittedModel
    tiles: int
    score: float
    pixel_m: float
    step: float
    used_start: bool


@dataclass(frozen=True)
class _Refusal:
    """Why one search failed. A wider one is tried unless it `is_final`."""

    reason: str
    is_final: bool = False


def find_matches(
    src: PathLike,
    reference: PathLike,
    start: Model | ControlPoints | None,
    src_res: float | None = None,
    src_nodata: float | None = None,
    progress: ProgressCallback | None = None,
) -> Matches:
    """Match tiles of `src` to the reference. Raises NoMatch unless the result can be trusted.

    `start` is a rough model, one or two points, or nothing. If the image is not near it, it is sought at any
    rotation there, and then all over a small reference.
    """
    if src_res is not None and not 0 < src_res < math.inf:
        raise GeorefError(f"the image's pixel size must be above 0 metres, not {src_res}")
    frame, grid = read_frame(src), reference_model(reference)
    near = starts.plane_of_start(start, frame, grid, src_res)
    whole = starts.plane_of_reference(grid, src_res or starts.pixel_metres(near, frame, grid))
    reasons = []
    if start is not None and (near is None or starts.reference_box(near, grid) is None):
        near, reasons = None, ["the image's rough position is outside the reference"]
    planes = [] if near is None else [near]
    is_small = box_area(whole.area) <= _MOST_SEARCHED * box_area(frame.box)
    if start is None or (is_small and (near is None or not starts.covers(near, whole))):
        planes.append(whole)
    with ExitStack() as stack:
        own = stack.enter_context(open_source(src, src_nodata, progress=progress))
        other = stack.enter_context(open_source(reference, progress=progress, any_size=True))
        read_image = cache(lambda: Pyramid(own, frame.box, stack, "reading the image", progress))
        read_part = lru_cache(1)(lambda box: Pyramid(other, box, stack, "reading the reference", progress))
        for plane, tried in _searches(planes):
            found: Level | _Refusal = _Refusal(_SIZES_DIFFER)
            if (box := starts.reference_box(plane, grid)) and _is_worth_reading(frame.box, plane, tried):
                pair = Pair(read_image(), read_part(box), plane.to_reference, plane.area)
                found = _match(pair, tried, progress)
            if isinstance(found, Level):
                if start is not None and plane is whole:
                    warn(f"{src} was found far from its rough position; check the CRS of both rasters")
                return _as_matches(pair, found, grid, frame, os.fspath(reference), plane is near)
            if tried is not HASTY:  # which the thorough search follows in any case
                reasons = [found.reason] if found.is_final else [*reasons, found.reason]
                if found.is_final:
                    break
    advice = "give its rough position, as one to three control points, or its pixel size (--src-res)"
    if start is not None:
        advice = "that the image's rough position is right"
    raise NoMatch(
        f"no match of {src} to {reference} can be trusted: {reasons[0]}. Check that both show the same "
        f"ground, and {advice}"
    )


def reference_model(reference: PathLike) -> FittedModel:
    """Return the geotransform of a reference as a model."""
    frame = read_frame(reference)
    if frame.transform is None or frame.crs is None:
        raise GeorefError(
            f"the reference {reference} has no {'CRS' if frame.transform else 'geotransform'}; give a "
            "georeferenced raster, or warp this one first"
        )
    return geotransform_model(frame)


def _searches(planes: list[starts.Plane]) -> Iterator[tuple[starts.Plane, Range]]:
    for plane in planes:
        for tried in (NEAR, HASTY, THOROUGH) if plane.is_placed else (HASTY, THOROUGH):
            yield plane, tried


def _is_worth_reading(image: Box, plane: starts.Plane, tried: Range) -> bool:
    """Return whether any scale can be searched. If none can, a huge mosaic is not even read."""
    sides = [math.sqrt(box_area(box)) for box in (image, plane.area)]
    return any(
        is_feasible(image, plane.area, scale, min(sides[0] * scale, sides[1]) / tried.side, tried)
        for scale in tried.scales
    )


def _match(pair: Pair, tried: Range, progress: ProgressCallback | None) -> Level | _Refusal:
    """Return the best placing at its best level, or why there is none."""

    def ticker(stage: str) -> Callable[[float], None]:
        return lambda fraction: report_progress(progress, stage, fraction)

    for name, raster in (("image", pair.image), ("reference there", pair.reference)):
        if raster.is_blank:
            return _Refusal(f"the {name} is blank, or all nodata", raster is pair.image)
    placings: list[Mapping] = list(search(pair, tried, ticker("searching")))
    levels = choose(pair, placings, ticker("comparing places"))
    if not levels:
        return _Refusal("the two have too little detail in common, or too little overlap")
    best = levels[0]
    if fault := trust.chance_fault(best):
        if best.is_finest and best.side < _SMALL_SIDE:
            fault += f"; the overlap is only {best.side:.0f} pixels wide in the coarser raster"
        return _Refusal(fault)
    if fault := trust.rival_fault(pair, best, levels[1:]):
        return _Refusal(fault, True)
    levels = sharpen(pair, best, ticker("matching tiles"))
    if tried is HASTY and max(level.score for level in levels) < 2 * CONVINCING:
        return _Refusal("a hasty search may have missed a better place")
    fault = trust.spread_fault(levels)
    return _Refusal(fault, True) if fault else trust.best_level(levels)


def _as_matches(
    pair: Pair, level: Level, grid: FittedModel, frame: ImageFrame, name: str, used_start: bool
) -> Matches:
    consensus, trusted = level.consensus, trust.trusted_tiles(level)
    pixel, placed = level.tiles.pixel[trusted], pair.to_reference(consensus.targets[trusted])
    ground = grid.to_ground(placed)
    size = level.step * scale_of(lambda each: pair.to_reference(consensus.guide(each)), pixel)
    metres = size * np.sqrt(np.abs(np.linalg.det(metre_steps(grid, placed))))
    known = finite_rows(ground) & np.isfinite(metres)
    accuracies = consensus.sigmas[trusted] * metres
    points = ControlPoints(pixel[known], ground[known], grid.crs, accuracies=accuracies[known], image=frame)
    pixel_m = float(np.median(metres[known]))
    if not level.is_finest:
        warn(
            f"the finest detail of the two rasters does not match, so they were compared in pixels of "
            f"{format_number(pixel_m)} m, {level.step / level.overlap.finest:.1f} times their own"
        )
    everywhere = cell_centres(frame.box, 48)[0]
    errors = trust.predicted_errors(level, everywhere[pair.image.has_data(everywhere)])
    if (share := np.mean(errors > trust.MOST_EXTRAPOLATED)) > _MOST_UNSURE:
        warn(
            f"{share:.0%} of the image lies far from any matched point, in water, cloud or changed land, or "
            "beyond the reference; positions there are extrapolated, and may be worse than the RMSE says"
        )
    return Matches(points, name, grid, len(trusted), level.score, pixel_m, level.step, used_start)
