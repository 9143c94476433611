"""The shoreline stage: search the whole coast, decide whether to believe it, then refine level by level."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from georef.core.arrays import lengths
from georef.core.progress import ProgressCallback, report_progress
from georef.radar.matching.adjustment import Adjustment, AdjustmentConfig, adjust
from georef.radar.matching.coast_matching import match_coast
from georef.radar.matching.coast_patches import lay_patches
from georef.radar.matching.coast_search import search_offset
from georef.radar.matching.matches import Rejected, Skipped
from georef.radar.reference.land import Land
from georef.radar.scene.backscatter import Backscatter
from georef.radar.scene.scene import Scene
from georef.radar.sensor.correction import Correction

_SEARCH_METRES = (100.0, 350.0)  # the pixel size of the search, for small scenes and for large ones
_SEARCH_SIDE = 250  # pixels that a scene should keep in the search
_MAX_PATCHES = 220
_MAX_RIVAL = 0.75
_AGREEMENT = 1.0  # pixels between a match and the fitted correction
_MIN_SHARE, _MIN_FINE_SHARE = 0.55, 0.35
_MIN_MATCHES = 4
_MIN_CORRELATION = 0.7  # the median of the agreeing matches


@dataclass(frozen=True)
class CoastFit:
    """A fit to the shoreline, with which `agreeing` of the `in_view` pieces of coast agree."""

    adjustment: Adjustment
    config: AdjustmentConfig
    agreeing: int
    in_view: int
    correlation: float


def fit_shoreline(
    land: Land, image: Backscatter, scene: Scene, config: AdjustmentConfig, progress: ProgressCallback | None
) -> CoastFit:
    """Search for the coast in an overview, and refine at finer levels. Raises NotApplied on failure."""
    image_metres = scene.pixel_metres * image.looks
    wanted = np.clip(max(image.intensity.shape) * image_metres / _SEARCH_SIDE, *_SEARCH_METRES)
    factor = max(1, min(round(wanted / image_metres), min(image.intensity.shape)))
    overview = image.reduced(factor)
    reach = math.ceil(scene.reach_pixels / overview.looks)
    patches = lay_patches(land, config.start, overview, 0.8 * reach, _MAX_PATCHES)
    if not patches and len(land.cuts):  # with nothing else in view, a ruled line may be meant as the coast
        land = Land(land.polygons, land.cuts[:0])
        patches = lay_patches(land, config.start, overview, 0.8 * reach, _MAX_PATCHES)
    if not patches:
        raise Skipped("has no coast in or near the scene")
    report_progress(progress, "shoreline", 0.2)
    offset = search_offset(patches, overview, config.start, reach)
    fit = _refined(land, overview, offset.correction, offset.polarity, config)
    if fit is not None:
        fit = _refined(land, overview, fit.adjustment.correction, offset.polarity, config)
    if fault := _rejection_reason(fit, offset.rival):
        if not lay_patches(land, config.start, overview, 0, _MAX_PATCHES):
            raise Skipped("has no coast in the scene, only near it")
        raise Rejected(f"does not fit the image: {fault}")
    assert fit is not None
    while factor > 1:
        factor = math.ceil(factor / 3.5)
        report_progress(progress, "shoreline", 0.4 + 0.5 / factor)
        finer = _refined(land, image.reduced(factor), fit.adjustment.correction, offset.polarity, config)
        if finer is None or finer.adjustment.inliers.sum() < _MIN_FINE_SHARE * finer.in_view:
            break  # the polygons are coarser than the image
        fit = finer
    return fit


def _refined(
    land: Land, image: Backscatter, correction: Correction, polarity: int, config: AdjustmentConfig
) -> CoastFit | None:
    found = match_coast(lay_patches(land, correction, image, 0, _MAX_PATCHES), image, correction, polarity)
    if len(found.matches) < _MIN_MATCHES:
        return None
    config = replace(config, coast_looks=image.looks)
    # The coast is judged under the free choice of order, so that fixing a low one cannot spoil the matching.
    adjustment = adjust(found.matches, replace(config, order=None))
    agreeing = adjustment.inliers & (lengths(adjustment.residuals()) < _AGREEMENT * image.looks)
    correlation = float(np.median(found.correlations[agreeing])) if agreeing.any() else 0.0
    return CoastFit(adjustment, config, int(agreeing.sum()), found.in_view, correlation)


def _rejection_reason(fit: CoastFit | None, rival: float) -> str | None:
    if fit is None or fit.agreeing < _MIN_MATCHES:
        return f"fewer than {_MIN_MATCHES} pieces of its coast were found within 15 km"
    if fit.agreeing < _MIN_SHARE * fit.in_view:
        return f"at best, only {fit.agreeing} of {fit.in_view} pieces of its coast agree on one position"
    if fit.correlation < _MIN_CORRELATION:
        return f"the edges found resemble its coast only faintly (correlation {fit.correlation:.2f})"
    if rival > _MAX_RIVAL:
        return f"another position fits {rival:.0%} as well as the best"
    return None
