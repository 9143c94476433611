"""The objects stage: find the objects among the bright targets, and decide whether to believe it."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.spatial import KDTree

from georef.core.arrays import Bools, Floats, within
from georef.errors import GeorefError
from georef.radar.matching.adjustment import AdjustmentConfig
from georef.radar.matching.constellation import CandidateMatches
from georef.radar.matching.matches import Matches, Rejected, Skipped
from georef.radar.reference.land import Land
from georef.radar.reference.objects import FixedObjects
from georef.radar.scene.backscatter import Backscatter
from georef.radar.scene.detection import Targets, detect_targets
from georef.radar.scene.scene import Scene
from georef.radar.sensor.correction import Correction

_MAX_OBJECTS = 400
_MIN_ODDS, _MIN_LEAD = 9.0, 4.0  # natural logarithms: about 8000 and 50 to 1
_INLAND_PIXELS = 3.0


def near_scene(lonlat: Floats, scene: Scene) -> Bools:
    return within(scene.model.to_pixel(lonlat), scene.box, scene.reach_pixels)


def check_axis_order(objects: FixedObjects, scene: Scene, source: str) -> None:
    if near_scene(objects.lonlat, scene).any():
        return
    if swapped := near_scene(objects.lonlat[:, ::-1], scene).sum():
        raise GeorefError(
            f"{source}: latitude and longitude seem to be swapped: no object is near the scene, but "
            f"{swapped} would be the other way round; exchange the two columns"
        )


def match_objects(
    objects: FixedObjects,
    image: Backscatter,
    scene: Scene,
    config: AdjustmentConfig,
    prior: Correction | None,
    land: Land | None,
) -> tuple[Matches, int, Targets]:
    """Return the matches, how many objects were sought, and the targets left over; or raise NotApplied.

    `prior` and `land` come from the shoreline stage.
    """
    expected = scene.model.to_pixel(objects.lonlat)
    near = near_scene(objects.lonlat, scene)
    in_view = near & _has_data(image, expected if prior is None else prior.apply(expected))
    wanted = np.flatnonzero(near if prior is None else in_view)
    if not len(wanted):
        raise Skipped("has no object in the scene")
    wanted = wanted[np.unique(np.linspace(0, len(wanted) - 1, _MAX_OBJECTS).astype(int))]
    sigma = objects.accuracies[wanted] / scene.pixel_metres
    targets = detect_targets(image, scene.pixel_metres)
    if land is not None and prior is not None:
        targets = _at_sea(targets, land, prior, image.looks)
    fewest = 3 if prior is None else 2
    if in_view.sum() < fewest and len(wanted) < fewest:
        raise Skipped(
            f"has only {len(wanted)} in the scene, and {fewest} are needed to tell objects from ships"
        )
    failure = Rejected if in_view.any() else Skipped
    if not len(targets):
        raise failure("was not found: the image has no bright targets at sea")
    sigmas, is_islet = config.object_sigma(sigma), objects._is_islet[wanted]
    prior = prior or config.broad_prior()
    found = CandidateMatches(expected[wanted], sigmas, is_islet, targets, prior, scene.pixel_metres).find()
    paired = found.targets >= 0
    if paired.sum() < fewest or found.odds < _MIN_ODDS:
        raise failure(
            f"has {len(wanted)} objects in the scene, but no pattern of bright targets fits them better "
            "than chance would"
        )
    if found.odds - found.rival_odds < _MIN_LEAD:
        raise Rejected("fits the targets in more than one position, as a regular grid of turbines can")
    chosen = targets.select(found.targets[paired])
    matches = Matches(
        ids=objects.ids[wanted][paired],
        expected=expected[wanted][paired],
        seen=chosen.position,
        covariance=chosen.covariance,
        is_coast=np.zeros(len(chosen), dtype=bool),
        growth=np.zeros((len(chosen), 2)),
        sigma=sigma[paired],
    )
    taken = KDTree(chosen.position).query(targets.position)[0] < 2 * image.looks
    return matches, len(wanted), targets.select(~taken)


def _has_data(image: Backscatter, pixel: Floats) -> Bools:
    height, width = image.intensity.shape
    inside = within(pixel / image.looks, (0, 0, width - 1, height - 1))
    cols, rows = (pixel[inside] / image.looks).astype(int).T
    inside[inside] = np.isfinite(image.intensity[rows, cols])
    return inside


def _at_sea(targets: Targets, land: Land, correction: Correction, looks: int) -> Targets:
    """Drop the targets that are well inside a large piece of land. Those on islets stay."""
    mainland = land.simplified(float(looks)).polygons
    mainland = mainland[shapely.area(mainland) > (100 * looks) ** 2]
    inland = shapely.buffer(mainland, -_INLAND_PIXELS * looks, quad_segs=1)
    x, y = correction.undo(targets.position).T
    on_land = np.zeros(len(targets), dtype=bool)
    for polygon in inland:
        on_land |= shapely.contains_xy(polygon, x, y)
    return targets.select(~on_land)
