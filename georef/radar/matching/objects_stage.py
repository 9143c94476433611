"""The objects stage: find the objects among the bright targets, and decide whether to believe it."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.spatial import KDTree

from georef.core.arrays import Bools, Floats, within
from georef.errors import GeorefError
from georef.geodesy.earth.geoid import geoid_height
from georef.radar.matching.adjustment import AdjustmentConfig
from georef.radar.matching.constellation import CandidateMatches, Pairing
from georef.radar.matching.matches import Matches, Rejected, Skipped
from georef.radar.reference.land import Land
from georef.radar.reference.objects import FixedObjects
from georef.radar.scene.backscatter import Backscatter
from georef.radar.scene.detection import Targets, at_full_resolution, detect_targets
from georef.radar.scene.scene import Scene
from georef.radar.sensor.correction import Correction
from georef.radar.sensor.range_doppler import OrbitModel

_LEAN_PER_METRE = 1.3  # at an incidence of 38°
_USUAL_HEIGHT = 15.0  # metres, as a standard error, where a database gives none
_MIN_ODDS, _FAIR_ODDS, _MIN_LEAD = 9.0, 5.0, 4.0  # natural logarithms: about 8000, 150 and 50 to 1
_INLAND_PIXELS = 3.0
_AMBIGUOUS = "fits the targets in more than one position, as a regular grid of turbines can"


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
    objects = objects._select(near_scene(objects.lonlat, scene))
    expected, lean = imaged_pixels(objects, scene)
    in_view = _has_data(image, expected if prior is None else prior.apply(expected))
    if prior is not None:
        objects, expected, lean = objects._select(in_view), expected[in_view], lean[in_view]
    if not len(objects):
        raise Skipped("has no object in the scene")
    sigma = objects.accuracies / scene.pixel_metres
    targets = detect_targets(image, scene.pixel_metres)
    if land is not None and prior is not None:
        targets = _at_sea(targets, land, prior, image.looks)
    fewest = 3 if prior is None else 2
    if len(objects) < fewest:
        raise Skipped(
            f"has only {len(objects)} in the scene, and {fewest} are needed to tell objects from ships"
        )
    failure = Rejected if in_view.any() else Skipped
    if not len(targets):
        raise failure("was not found: the image has no bright targets at sea")
    prior = prior or config.broad_prior()
    search = CandidateMatches(
        expected, config.object_sigma(sigma), objects._is_islet, targets, prior, scene.pixel_metres
    )
    tried = search.hypotheses()
    best = max(tried, key=lambda each: each.odds, default=None)
    rival = max((each.odds for each in tried if best and not each.agrees_with(best)), default=-np.inf)
    is_convincing = best is not None and _beats_chance(best, rival)
    if not is_convincing and rival >= _FAIR_ODDS and in_view.any():  # several positions share the odds
        raise Rejected(_AMBIGUOUS)
    if best is None or not is_convincing or len((found := search.confirmed(best)).pairs) < fewest:
        raise failure(
            f"has {in_view.sum()} objects in the scene, but no pattern of bright targets fits them better "
            "than chance would"
        )
    if best.odds - rival < _lead_needed(best, rival):
        raise Rejected(_AMBIGUOUS)
    paired, seen = np.array(sorted(found.pairs)).T
    chosen = at_full_resolution(targets.select(seen), scene, image.looks)
    matches = Matches(
        ids=objects.ids[paired],
        expected=expected[paired],
        seen=chosen.position,
        covariance=chosen.covariance,
        is_coast=np.zeros(len(chosen), dtype=bool),
        growth=np.zeros((len(chosen), 2)),
        sigma=sigma[paired],
        lean=lean[paired],
    )
    taken = KDTree(chosen.position).query(targets.position)[0] < 2 * image.looks
    return matches, len(found.objects), targets.select(~taken)


def _beats_chance(best: Pairing, rival: float) -> bool:
    """Among many targets the odds are lower. Five pairs then do, if all the rivals show what chance gives."""
    stands_alone = len(best.pairs) >= 5 and best.odds >= _FAIR_ODDS and best.odds - rival >= _MIN_ODDS
    return best.odds >= _MIN_ODDS or stands_alone


def _lead_needed(best: Pairing, rival: float) -> float:
    """A rival that beats chance shows a regular grid. Among few pairs, one absent object can decide."""
    if rival < _FAIR_ODDS or len(best.pairs) >= 8:
        return _MIN_LEAD
    return _MIN_LEAD + 2 if len(best.pairs) == len(best.objects) >= 5 else _MIN_ODDS


def imaged_pixels(objects: FixedObjects, scene: Scene) -> tuple[Floats, Floats]:
    """Return where the first model expects each object's bright spot, and its `Matches.lean`.

    A radar sees what stands above the sea as nearer than it is. The echo of a structure comes from anywhere
    between its foot and its top, so it is expected at half its height. Without an orbit the direction is
    unknown, and a stated height only widens the error.
    """
    heights = np.nan_to_num(objects.heights)
    if not isinstance(scene.model, OrbitModel):
        return scene.model.to_pixel(objects.lonlat), _LEAN_PER_METRE * heights / 2 / scene.pixel_metres
    pixel = scene.model.to_pixel(objects.lonlat, geoid_height(objects.lonlat) + heights / 2)
    doubt = np.where(np.isnan(objects.heights), _USUAL_HEIGHT * ~objects._is_islet, heights / np.sqrt(12))
    return pixel, _LEAN_PER_METRE * doubt / scene.pixel_metres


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
