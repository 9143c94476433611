"""`find_sources`: name the targets near slicks from AIS, and rank what may have left each slick."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np
import shapely

from georef.core.arrays import Box, Floats, lengths, within
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.numeric.angles import unwrap_near
from georef.models.terrain.surfaces import Sea
from georef.radar.ais.times import parse_time, time_text
from georef.radar.ais.tracks import PlaneTrack, Track
from georef.radar.scene.scene import Scene
from georef.radar.sensor.correction import RadarModel
from georef.radar.sensor.range_doppler import OrbitModel
from georef.radar.slicks.measurement import Measurement
from georef.radar.slicks.search import SlickSearch
from georef.radar.slicks.slicks import Target, local_plane_transformer
from georef.radar.sources.evidence import HOURS_BEFORE
from georef.radar.sources.naming import Expected, expected_places, match_chances
from georef.radar.sources.ranking import PLATFORM, SHIP, UNIDENTIFIED, Source, Suspect, distance_text, rank
from georef.radar.sources.spine import spines_of
from georef.radar.sources.trails import AisEvidence, trail_of

if TYPE_CHECKING:
    from georef.radar.ais.reading import Traffic

Result = TypeVar("Result", bound=Measurement | SlickSearch)

NAMED, UNCERTAIN, WITHOUT = "named", "uncertain", "none"

_HOURS_AFTER = 3  # a report after the image shows where a silent ship was
_BEYOND_METRES = 60_000.0  # read beyond the radius, for ships that report seldom and for oil that drifted
_SURE, _POSSIBLE = 0.9, 0.2  # chances that a target is one ship, and that it is any
_SIGMAS_95 = 2.45  # in the radius that holds 95 % of positions
_UNCHECKED_METRES = 100.0  # the standard error of a scene that has neither an orbit nor a stated error
_COVERED_SECONDS = 600.0
_PLATFORM_METRES = 15_000.0
_REMARKS = {
    WITHOUT: "no AIS track explains it",
    UNCERTAIN: "AIS does not show clearly which ship it is",
    None: "no AIS was at hand to name it",
}


@dataclass(frozen=True, eq=False)
class _Pass:
    """When the image was taken, as seconds since 1970 of its first line, and the traffic round that time."""

    start: float
    orbit: OrbitModel | None
    traffic: Traffic


def find_sources(
    result: Result,
    ais: PathLike | Sequence[PathLike] = (),
    *,
    time: str | datetime | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Rank the ships and platforms that may have left each slick.

    Args:
        result: what `measure` or `find_slicks` returned.
        ais: tables or NMEA logs, plain or compressed. Without any, only platforms and targets are ranked.
        time: when the image was taken, if the product does not say. Without a zone it is UTC.
        progress: True draws a bar. A function gets each `Progress`, and cancels by returning False.

    Returns:
        A copy of `result` with each slick's `sources`, likeliest first, and its targets named.

    Raises:
        GeorefError: if there is AIS but no time, or if a file is not AIS.

    Examples:
        >>> slick = georef.radar.measure("scene.zip", seed=(31.63, 45.76))
        >>> georef.radar.find_sources(slick, "traffic.csv").sources[0].mmsi  # the ship that sailed along it
        999000001
    """
    paths = [ais] if isinstance(ais, str | os.PathLike) else list(ais)
    given = time.isoformat() if isinstance(time, datetime) else time
    slicks: tuple[Measurement, ...] = result.slicks if isinstance(result, SlickSearch) else (result,)
    label, overpass = given or result.time, None
    with collect_warnings() as warnings:
        if paths and slicks:
            from georef.radar.ais.reading import read_ais

            orbit = _orbit_of(result._scene)
            start = _start_time(given, result.time, orbit)
            during = (start - 3600 * HOURS_BEFORE, start + 3600 * _HOURS_AFTER)
            overpass = _Pass(start, orbit, read_ais(paths, _area(slicks), during, progress))
            label = time_text(start) if given else label
        ranked = tuple(replace(_with_sources(each, overpass), time=label) for each in slicks)
    for message in warnings:
        warn(message)
    messages = tuple(dict.fromkeys([*result.warnings, *warnings]))
    if isinstance(result, SlickSearch):
        return cast(Result, replace(result, slicks=ranked, time=label, warnings=messages))
    return cast(Result, replace(ranked[0], warnings=messages))


def _orbit_of(scene: Scene | None) -> OrbitModel | None:
    if scene is None:
        return None
    model = scene.model.orbit if isinstance(scene.model, RadarModel) else scene.model
    geometry = model._annotation if isinstance(model, OrbitModel) else scene.product.geometry
    return None if geometry is None else OrbitModel(geometry, Sea())


def _start_time(given: str | None, stated: str, orbit: OrbitModel | None) -> float:
    if orbit is None:
        if not (given or stated):
            raise GeorefError(
                "AIS needs the time of the image, and the image does not state it; give it as in "
                "--time 2024-05-01T06:00:00Z"
            )
        return parse_time(given or stated)
    start = orbit._annotation.start.replace(tzinfo=timezone.utc).timestamp()
    if not given or abs(parse_time(given) - start) <= 60:  # the product's is the more exact
        return start
    warn(f"the product was taken at {time_text(start)}, but --time is used instead")
    return parse_time(given)


def _area(slicks: Sequence[Measurement]) -> Box:
    lonlat = np.vstack([shapely.get_coordinates(each.slick.outline) for each in slicks])
    lonlat[:, 0] = unwrap_near(lonlat[:, 0], lonlat[0, 0])
    (west, south), (east, north) = lonlat.min(axis=0), lonlat.max(axis=0)
    margin = (1000 * slicks[0].radius_km + _BEYOND_METRES) / 111_000
    wide = margin / np.cos(np.radians(min(max(-south, north) + margin, 89.9)))
    return (west - wide, south - margin, east + wide, north + margin)


def _with_sources(measured: Measurement, overpass: _Pass | None) -> Measurement:
    slick, plane = measured.slick, local_plane_transformer(measured.slick.outline)
    outline, targets = shapely.transform(slick.outline, plane.forward), slick.targets
    places = plane.forward(np.reshape([(each.longitude, each.latitude) for each in targets], (-1, 2)))
    has_orbit = _orbit_of(measured._scene) is not None
    error = _UNCHECKED_METRES * (not has_orbit) if measured.error_m is None else measured.error_m / _SIGMAS_95
    suspects, tracks, time = _platforms(measured, plane, outline, places), [], None
    if overpass is not None:
        area = _area([measured])
        tracks = [PlaneTrack(each, plane) for each in overpass.traffic.tracks if _enters(each, area)]
        time = overpass.start + _line_seconds(overpass.orbit, slick.outline)
        expected, seen_as = (
            expected_places(tracks, plane, overpass.start, overpass.orbit),
            dict[int, tuple[Target, float]](),
        )
        if _covers(overpass, tracks):
            targets, seen_as = _named(targets, places, error, tracks, expected)
            _check_agreement(measured, plane, outline, expected, seen_as)
        suspects += [_ship(track, seen_as.get(index)) for index, track in enumerate(tracks)]
    for target, place in zip(targets, places, strict=True):
        if target.kind == "ship" and target.ais != NAMED:
            name = f"target {target.number}" + " (no AIS)" * (target.ais == WITHOUT)
            source = Source(UNIDENTIFIED, name, None, 0, "", target.number)
            rate = 0.2 if target.ais == UNCERTAIN else 0.5  # many are small boats, or already a track
            suspects.append(Suspect(source, place=place, rate=rate, remark=_REMARKS[target.ais]))
    spines = spines_of(outline, [plane.forward(axis) for axis in slick.axes], error)
    ranked = rank(suspects, spines, time if tracks else None)
    evidence = None
    if overpass is not None and time is not None:
        reach = outline.convex_hull.buffer(1500 * measured.radius_km)
        ranks = {each.track: number for number, each in enumerate(ranked, start=1)}
        trails = [trail_of(each, plane, time, reach, ranks.get(each)) for each in tracks]
        rows, bad_rows = overpass.traffic.rows, sum(overpass.traffic.bad_rows.values())
        evidence = AisEvidence(rows, bad_rows, len(tracks), has_orbit, tuple(filter(None, trails)))
    sources = tuple(each.source for each in ranked)
    return replace(measured, slick=replace(slick, targets=targets), sources=sources, _ais=evidence)


def _enters(track: Track, area: Box) -> bool:
    lon, lat = track.lonlat.T
    return bool(within(np.column_stack([(lon - area[0]) % 360 + area[0], lat]), area).any())


def _line_seconds(orbit: OrbitModel | None, outline: shapely.Geometry) -> float:
    if orbit is None:
        return 0.0
    row = orbit.to_pixel(shapely.get_coordinates(outline)[:1])[0, 1]
    return float(np.nan_to_num(row)) * orbit._annotation.line_seconds


def _covers(overpass: _Pass, tracks: Sequence[PlaneTrack]) -> bool:
    """Return whether a target without a track can be said to have no AIS. Warn of what the files lack."""
    span, start = overpass.traffic.span, overpass.start
    if span is None:
        warn("the AIS holds no position report, so no ship is named")
        return False
    held = f"the AIS runs from {time_text(span[0])} to {time_text(span[1])}"
    if not span[0] - _COVERED_SECONDS <= start <= span[1] + _COVERED_SECONDS:
        warn(
            f"{held}, but the image is of {time_text(start)}, so no target is named; check day and time zone"
        )
        return False
    if not tracks:
        warn("the AIS has no ship near a slick, so no target there is named; check that it covers this area")
    elif start - span[0] < 3 * 3600:
        warn(f"{held}, so a ship that passed earlier is missed; add the hours before with another --ais")
    return bool(tracks)


def _named(
    targets: Sequence[Target], places: Floats, error: float, tracks: Sequence[PlaneTrack], expected: Expected
) -> tuple[tuple[Target, ...], dict[int, tuple[Target, float]]]:
    """Return the targets with their names, and for each track that is seen, its target and how far off."""
    named, seen_as = list(targets), dict[int, tuple[Target, float]]()
    ships = [index for index, each in enumerate(targets) if each.kind == "ship"]
    if not ships:
        return tuple(named), {}
    errors = np.array([max((targets[index].error_m or 0) / _SIGMAS_95, error) for index in ships])
    chances = match_chances(places[ships], errors, expected)
    # The bow and the stern of a long ship may be two targets.
    apart = lengths(places[ships, None] - places[ships])
    for row, index in enumerate(ships):
        best = int(np.argmax(chances[apart[row] <= 400].sum(axis=0) + chances[row]))
        track = tracks[best].track
        if (
            chances[apart[row] <= track.length_m, best].sum() >= _SURE
            and chances[row].sum() - chances[row, best] < 0.1
        ):
            named[index] = replace(targets[index], name=track.label, mmsi=track.mmsi, ais=NAMED)
            seen_as.setdefault(best, (named[index], float(lengths(places[index] - expected.places[best]))))
        else:
            named[index] = replace(
                targets[index], ais=UNCERTAIN if chances[row].sum() > _POSSIBLE else WITHOUT
            )
    return tuple(named), seen_as


def _check_agreement(
    measured: Measurement,
    plane: CrsTransformer,
    outline: shapely.Geometry,
    expected: Expected,
    seen_as: dict[int, tuple[Target, float]],
) -> None:
    """Warn if the ships are not where AIS puts them, as happens with a wrong time zone."""
    scene = measured._scene
    if scene is None:
        return
    is_due = shapely.distance(outline, shapely.points(expected.places)) < 1000 * measured.radius_km
    is_due &= within(scene.model.to_pixel(plane.backward(expected.places)), scene.box) & (
        expected.errors < 800
    )
    due, seen = int(is_due.sum()), int(is_due[list(seen_as)].sum())
    unexplained = sum(each.kind == "ship" for each in measured.slick.targets) - len(seen_as)
    if min(due, unexplained) >= 2 and seen <= min(due, unexplained) / 4:
        warn(
            f"only {seen} of the {due} ships that AIS puts near a slick are seen there; "
            "check the image's time and position before you trust a name or a source"
        )


def _ship(track: PlaneTrack, seen: tuple[Target, float] | None) -> Suspect:
    source = Source(SHIP, track.track.label, track.track.mmsi, 0, "", seen[0].number if seen else None)
    if seen is None:
        return Suspect(source, track)
    remark = f"it is seen as target {seen[0].number}, {distance_text(seen[1])} from where AIS puts it"
    return Suspect(source, track, remark=remark)


def _platforms(
    measured: Measurement, plane: CrsTransformer, outline: shapely.Geometry, places: Floats
) -> list[Suspect]:
    """Return the known objects nearby, seen or not. A wellhead or a wreck leaks without being seen."""
    objects, suspects = measured._objects, []
    if objects is None:
        return []
    own = plane.forward(objects.lonlat)
    is_near = within(own, outline.bounds, _PLATFORM_METRES) & ~objects._is_islet
    for index in np.flatnonzero(is_near).tolist():
        name, kind = objects.names[index] or objects.ids[index], objects.kinds[index].lower()
        shown = [
            target.number
            for target, place in zip(measured.slick.targets, places, strict=True)
            if target.name == name and lengths(place - own[index]) < 1000
        ]
        # Turbines hold little oil, and any slick in a wind farm ends near one.
        rate = 0.02 if "turbine" in kind or "wind" in kind else 1.0
        source = Source(PLATFORM, name, None, 0, "", next(iter(shown), None))
        remark = f"it is seen as target {shown[0]}" if shown else ""
        suspects.append(Suspect(source, place=own[index], rate=rate, remark=remark))
    return suspects
