"""`measure`: a slick's size, its mass of oil, and the ships and objects near it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import ArrayLike

from georef.accuracy.prediction import predicted_error
from georef.core.arrays import as_pairs
from georef.core.display import Shown
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, collect_warnings, format_number, warn
from georef.models.core.base import Model
from georef.radar.reference import land as world_shoreline
from georef.radar.reference.land import Land, load_land
from georef.radar.reference.objects import FixedObjects, read_objects, with_places
from georef.radar.scene.detection import Targets
from georef.radar.scene.scene import Scene, open_scene
from georef.radar.sensor.tags import control_objects, stated_error
from georef.radar.slicks.outline import grow_outline, read_outline
from georef.radar.slicks.slicks import Slick, check_film, detect_near, measure_outline, targets_near
from georef.radar.sources.ranking import Source
from georef.radar.sources.trails import AisEvidence


@dataclass(frozen=True, eq=False)
class Measurement(Shown):
    """A slick with its surroundings, as `measure` returns it.

    Attributes:
        slick: its outline, size and targets.
        radius_km: how far from the outline targets are listed, in km.
        sensor: the sensor's name; empty if unknown.
        time: when the image was taken, as text; empty if unknown.
        error_m: the predicted 95 % error of positions at the slick in metres, if known.
        credit: names the shoreline's source.
        warnings: the messages of the warnings that were given.
        score: from 0 to 1, for a candidate from `find_slicks`; otherwise None.
        reason: for that score, in words.
        sources: what may have left the slick, likeliest first. `find_sources` fills them in.
    """

    slick: Slick
    radius_km: float
    sensor: str = ""
    time: str = ""
    error_m: float | None = None
    credit: str = ""
    warnings: tuple[str, ...] = ()
    _scene: Scene | None = None
    _land: Land | None = None
    score: float | None = None
    reason: str = ""
    sources: tuple[Source, ...] = ()
    _objects: FixedObjects | None = None
    _ais: AisEvidence | None = None

    def _facts(self) -> list[tuple[str, str]]:
        slick = self.slick
        film = f"for a film of {slick.thickness_um:g} µm and {slick.density_t_m3:g} t/m³"
        facts = [
            ("Area", f"{format_number(slick.area_km2)} km²"),
            ("Length", f"{format_number(slick.length_km)} km"),
            ("Oil", f"{format_number(slick.mass_t)} t, {film}"),
        ]
        if self._ais is not None:
            facts.append(("AIS", self._ais.summary))
        if self._scene is None:
            return [("Time", self.time)] * bool(self.time) + facts
        accuracy = (
            "unchecked"
            if self.error_m is None
            else f"within {self.error_m:.0f} m at the slick (predicted, 95 %)"
        )
        source = [("Sensor", self.sensor or "not stated"), ("Time", self.time or "not stated")]
        return [*source, ("Positions", accuracy), *facts]


def measure(
    source: PathLike | None,
    *,
    outline: PathLike | None = None,
    seed: ArrayLike | None = None,
    seed_pixel: ArrayLike | None = None,
    model: Model | None = None,
    objects: PathLike | Sequence[PathLike] = (),
    columns: str | None = None,
    shoreline: PathLike | bool = True,
    thickness_um: float = 0.45,
    density_t_m3: float = 0.8,
    radius_km: float = 15.0,
    progress: ProgressCallback | None = None,
) -> Measurement:
    """Measure an oil slick, and list the bright targets near it.

    Args:
        source: the radar image. Without it there are no targets.
        outline: a vector file with the slick's outline.
        seed: (longitude, latitude) of a point in the slick, in WGS 84. The outline is grown from it.
        seed_pixel: the same as (col, row).
        model: places `source`, in place of its own georeferencing.
        objects: databases that tell known objects from ships; by default the built-in one.
        columns: of a table of objects, as for `read_objects`.
        shoreline: as for `georeference`. Targets on its land are not listed.
        thickness_um: the oil film's assumed thickness, in micrometres.
        density_t_m3: the oil's assumed density, in tonnes per m³.
        radius_km: how far from the outline targets are listed.
        progress: True draws a bar. A function gets each `Progress`, and cancels by returning False.

    Returns:
        A `Measurement`, whose `slick` has the area, length, volume and targets.

    Raises:
        GeorefError: unless exactly one of `outline`, `seed` and `seed_pixel` is given, or if a seed has no
            image.

    Examples:
        >>> found = georef.radar.measure("may.tif", seed=(31.63, 45.76))  # a slick of 6 x 0.8 km
        >>> round(found.slick.area_km2)
        5
    """
    if sum(each is not None for each in (outline, seed, seed_pixel)) != 1:
        raise GeorefError("give the slick in one way: an --outline file, a --seed or a --seed-pixel")
    check_radius(radius_km)
    check_film(thickness_um, density_t_m3)
    objects = [objects] if isinstance(objects, str | os.PathLike) else objects
    with collect_warnings() as warnings:
        scene = None if source is None else open_scene(source, model=model)
        around = None
        if scene is not None and scene.image is not None:
            around = read_surroundings(scene, objects, columns, shoreline, progress)
        if outline is not None:
            shape = read_outline(outline)
        elif around is None:
            raise GeorefError("a seed needs the radar image that it lies in; give that image")
        elif seed is not None:
            shape = grow_outline(around.scene, around.scene.model.to_pixel(seed)[0], around.land)
        else:
            shape = grow_outline(around.scene, as_pairs(np.asarray(seed_pixel), "the seed")[0], around.land)
        result = Measurement(measure_outline(shape, thickness_um, density_t_m3), radius_km)
        if around is not None:
            result = with_targets(result.slick, around, radius_km)
        else:
            result = replace(result, _objects=read_objects(*objects, columns=columns))
    for message in warnings:
        warn(message)
    return replace(result, warnings=tuple(warnings))


def check_radius(radius_km: float) -> None:
    if not 0 < radius_km <= 200:
        raise GeorefError(f"the radius must be above 0 and at most 200 km, not {radius_km}")


@dataclass(frozen=True, eq=False)
class Surroundings:
    """A scene with its known objects and its land. `credit` names the shoreline's source."""

    scene: Scene
    objects: FixedObjects
    land: Land | None
    credit: str


def read_surroundings(
    scene: Scene,
    objects: Sequence[PathLike],
    columns: str | None,
    shoreline: PathLike | bool,
    progress: ProgressCallback | None,
) -> Surroundings:
    # Whatever placed the scene is no ship, even if its database was not given again.
    tags = scene.model.raster_tags() if scene.has_given_model else scene.tags
    known = with_places(read_objects(*objects, columns=columns), control_objects(tags), "control object")
    if shoreline is False or (shoreline is True and not world_shoreline.is_installed()):
        warn("without a shoreline, bright spots on land may be listed as ships, and dark ones as slicks")
        return Surroundings(scene, known, None, "")
    land = load_land(None if shoreline is True else shoreline, scene, progress)
    credit = f"Shoreline: {world_shoreline.CREDIT if shoreline is True else Path(shoreline).name}"
    return Surroundings(scene, known, land, credit)


def with_targets(
    slick: Slick, around: Surroundings, radius_km: float, found: Targets | None = None
) -> Measurement:
    """Add the targets near a slick. They are detected here, unless those of the whole scene are given."""
    scene, product = around.scene, around.scene.product
    error = _position_error(scene, slick)
    if error is None:
        warn(
            "nothing shows that the image's position is right; georeference it with georef radar "
            "before naming a ship"
        )
    elif error > 500:
        warn(f"positions may be {error:.0f} m off, too much to tell known objects from ships")
    if found is None:
        found = detect_near(scene, slick.outline, 1000 * radius_km)
    targets = targets_near(scene, slick.outline, found, 1000 * radius_km, around.objects, around.land, error)
    slick = replace(slick, targets=targets)
    return Measurement(
        slick,
        radius_km,
        product.sensor,
        product.time,
        error,
        around.credit,
        (),
        scene,
        around.land,
        _objects=around.objects,
    )


def _position_error(scene: Scene, slick: Slick) -> float | None:
    try:
        if scene.has_given_model:
            centre = scene.model.to_pixel(shapely.get_coordinates(slick.outline.centroid))
            error: float | None = float(predicted_error(scene.model, centre)[0])
        else:
            error = stated_error(scene.tags)
    except GeorefError:
        return None
    return error if error is not None and np.isfinite(error) else None
