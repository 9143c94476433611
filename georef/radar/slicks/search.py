"""`find_slicks`: the candidate slicks of a whole scene, each measured as by `measure`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from georef.core.display import Shown
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback, report_progress
from georef.errors import GeorefError, collect_warnings, warn
from georef.models.core.base import Model
from georef.radar.reference.land import Land
from georef.radar.scene.backscatter import read_backscatter
from georef.radar.scene.detection import detect_targets
from georef.radar.scene.scene import Scene, open_scene
from georef.radar.slicks.candidates import find_candidates
from georef.radar.slicks.measurement import Measurement, check_radius, read_surroundings, with_targets
from georef.radar.slicks.slicks import check_film, measure_outline


@dataclass(frozen=True, eq=False)
class SlickSearch(Shown):
    """What `find_slicks` returns.

    Attributes:
        slicks: the candidates, likeliest first. Each has a `score`, a `reason` and its own `warnings`.
        sea_km2: the area of sea that was searched.
        sensor: the sensor's name; empty if unknown.
        time: when the image was taken, as text; empty if unknown.
        warnings: those about the whole scene.
    """

    slicks: tuple[Measurement, ...]
    sea_km2: float
    sensor: str = ""
    time: str = ""
    warnings: tuple[str, ...] = ()
    _scene: Scene | None = None
    _land: Land | None = None


def find_slicks(
    source: PathLike,
    *,
    model: Model | None = None,
    objects: PathLike | Sequence[PathLike] = (),
    columns: str | None = None,
    shoreline: PathLike | bool = True,
    thickness_um: float = 0.45,
    density_t_m3: float = 0.8,
    radius_km: float = 15.0,
    progress: ProgressCallback | None = None,
) -> SlickSearch:
    """Find, score and measure the dark patches at sea that may be oil.

    They are only candidates: radar cannot tell oil from algae or other films.

    Args:
        source: the radar product or image: a path or an open rasterio dataset.
        model: places `source`, in place of its own georeferencing.
        objects: databases that tell known objects from ships; by default the built-in one.
        columns: of a table of objects, as for `read_objects`.
        shoreline: a file of land polygons; True for the world shoreline, if installed; False for none.
        thickness_um: the oil film's assumed thickness, in micrometres.
        density_t_m3: the oil's assumed density, in tonnes per m³.
        radius_km: how far from the outline targets are listed, in km.
        progress: True draws a bar. A function gets each `Progress`, and cancels by returning False.

    Returns:
        A `SlickSearch`, whose `slicks` are the candidates, likeliest first.

    Raises:
        GeorefError: if the source cannot be read or has no image, or a number is out of range.

    Examples:
        >>> search = georef.radar.find_slicks("may.tif")  # a made-up scene with one slick
        >>> len(search.slicks)
        1
    """
    check_radius(radius_km)
    check_film(thickness_um, density_t_m3)
    objects = [objects] if isinstance(objects, str | os.PathLike) else objects
    with collect_warnings() as warnings:
        scene = open_scene(source, model=model)
        if scene.image is None:
            raise GeorefError(f"{source} has no image to search for slicks; give the whole product")
        around = read_surroundings(scene, objects, columns, shoreline, progress)
        image = read_backscatter(scene, progress)
        candidates, sea_km2 = find_candidates(scene, image, around.land, progress)
        found = detect_targets(image, scene.pixel_metres) if candidates else None
        slicks = []
        for done, each in enumerate(candidates):
            report_progress(progress, "measuring", done / len(candidates))
            slick = measure_outline(each.outline, thickness_um, density_t_m3)
            measured = with_targets(slick, around, radius_km, found)
            slicks.append(replace(measured, score=each.score, reason=each.reason, warnings=each.warnings))
    messages = tuple(dict.fromkeys(warnings))
    for message in messages:
        warn(message)
    product = scene.product
    return SlickSearch(tuple(slicks), sea_km2, product.sensor, product.time, messages, scene, around.land)
