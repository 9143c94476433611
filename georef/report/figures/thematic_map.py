"""The thematic map of a slick: scene, shoreline, graticule, slick, numbered targets and AIS tracks."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from functools import lru_cache
from string import ascii_uppercase
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from scipy import ndimage

from georef.core.arrays import Box, Floats, lattice, within
from georef.errors import format_number
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.numeric.angles import dms, position_dms, unwrap_near, wrap_longitude
from georef.radar.attribution import UNCERTAIN, WITHOUT
from georef.radar.reference.land import Land
from georef.radar.scene.scene import Scene
from georef.radar.slicks.measurement import Measurement
from georef.radar.slicks.search import SlickSearch
from georef.radar.slicks.slicks import Target, local_plane_transformer
from georef.radar.sources.ranking import verdict
from georef.raster.io.source import open_source
from georef.raster.preview.pictures import BLANK, Picture, Previewer
from georef.report.figures.plots import YELLOW, figure_bytes, label, new_axes, round_down
from georef.report.render.text import printable

_SLICK, _SHIP, _OBJECT, _COAST = "#ff5252", YELLOW, "#40c4ff", "#69f0ae"
_TRACK, _SOURCE, _NO_AIS = "#b3e5fc", "#ff9100", "#ea80fc"
_PANEL_BOTTOM = 0.33  # of the map's height; the inset lies below
_GRATICULE_MINUTES = (0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800)
_MOST_NAMED = 12
_HOLLOW: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 1.3, "linestyle": ""}


def map_bytes(result: Measurement | SlickSearch, kind: str) -> bytes:
    """Return the map as a landscape A4 page, where `kind` is "png", "jpeg" or "pdf".

    That of a search shows its likeliest candidate, and marks the others. Without any, it shows the scene.
    """
    axes = new_axes(11.69, 8.27, (0.85, 0.6, 3.85, 0.68))
    if isinstance(result, Measurement):
        _draw_slick(axes, result, ())
    elif result.slicks:
        _draw_slick(axes, result.slicks[0], result.slicks[1:])
    else:
        _draw_empty_scene(axes, result)
    return figure_bytes(axes, kind)


def _draw_slick(axes: Axes, measurement: Measurement, others: Sequence[Measurement]) -> None:
    slick, scene = measurement.slick, measurement._scene
    assert scene is not None
    plane = local_plane_transformer(slick.outline)
    outline = shapely.transform(slick.outline, plane.forward)
    west, south, east, north = outline.bounds
    half = max(east - west, north - south) / 2 + measurement.radius_km * 1050
    x, y = (west + east) / 2, (south + north) / 2
    box = (x - half, y - half, x + half, y + half)
    _draw_scene(axes, scene, plane, box, measurement._land, 900)
    _draw_graticule(axes, plane, box)
    axes.add_collection(LineCollection(_rings(outline), colors=_SLICK, linewidths=1.1))
    keys = [Line2D([], [], color=_SLICK, label="slick"), Line2D([], [], color=_COAST, label="shoreline")]
    keys += _draw_tracks(axes, measurement, plane, box) + _draw_targets(axes, measurement, plane)
    axes.legend(
        handles=keys, loc="best", fontsize=8, facecolor="#222222", labelcolor="white", framealpha=0.85
    )
    _draw_scale_bar(axes, box)
    title = "Oil slick" if measurement.score is None else "Candidate slick"
    _set_title(axes, f"{title}, nearby targets and possible sources")
    _draw_panel(axes, measurement)
    for each in filter(None, (axes, _draw_locator(axes, scene, plane, box, measurement._land))):
        for number, other in enumerate(others, start=2):
            rings = _rings(shapely.transform(other.slick.outline, plane.forward))
            each.add_collection(LineCollection(rings, colors=_SLICK, linewidths=0.5))
            x, y = rings[0][0]
            label(each, f"slick {number}" if each is axes else str(number), x, y, _SLICK, "black")


def _draw_empty_scene(axes: Axes, search: SlickSearch) -> None:
    scene = search._scene
    assert scene is not None
    plane = local_plane_transformer(shapely.multipoints(scene.model.to_ground(lattice(scene.box, 3))))
    west, south, east, north = _scene_box(scene, plane)
    half, x, y = max(east - west, north - south) / 2, (west + east) / 2, (south + north) / 2
    box = (x - half, y - half, x + half, y + half)
    _draw_scene(axes, scene, plane, box, search._land, 900)
    _draw_graticule(axes, plane, box)
    _draw_scale_bar(axes, box)
    _set_title(axes, f"No candidate slicks in {format_number(search.sea_km2)} km² of sea")
    below = _write(axes, 1.0, f"Sensor: {search.sensor or 'not stated'}")
    _write(axes, below, f"Time: {search.time or 'not stated'}")


def _set_title(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=15, fontweight="bold", pad=12)


def _draw_targets(axes: Axes, measurement: Measurement, plane: CrsTransformer) -> list[Line2D]:
    """Draw the targets, and return the legend's entries for them."""
    keys, targets = {}, measurement.slick.targets
    letters = {
        each.target: letter for letter, each in zip(ascii_uppercase, measurement.sources, strict=False)
    }
    for target in targets:
        x, y = plane.forward(np.array([[target.longitude, target.latitude]]))[0]
        marker, colour, meaning = _symbol(target)
        keys[meaning] = Line2D([], [], marker=marker, color=colour, label=meaning, **_HOLLOW)
        axes.plot(x, y, marker, markersize=9, markeredgecolor=colour, **_HOLLOW)
        text, is_source = str(target.number), target.number in letters
        if is_source or (target.mmsi and target.number <= _MOST_NAMED):
            text += f" {target.name[:20]}".rstrip() + (f" ({letters[target.number]})" if is_source else "")
        label(axes, text, x, y, _SOURCE if is_source else colour, "black", 9, below=target.kind != "ship")
    return list(keys.values())


def _symbol(target: Target) -> tuple[str, str, str]:
    if target.kind != "ship":
        return "s", _OBJECT, "known object"
    if target.ais == WITHOUT:
        return "D", _NO_AIS, "target without AIS"
    return ("^", _SHIP, "AIS uncertain") if target.ais == UNCERTAIN else ("o", _SHIP, "ship")


def _draw_tracks(axes: Axes, measurement: Measurement, plane: CrsTransformer, box: Box) -> list[Line2D]:
    """Draw the AIS tracks, each with an arrow at its newest point in view. Return the legend's entries."""
    keys, trails = {}, measurement._ais.trails if measurement._ais else ()
    for trail in trails:
        line = shapely.LineString(plane.forward(trail.lonlat)).segmentize((box[2] - box[0]) / 100)
        places = shapely.get_coordinates(line)
        inside = np.flatnonzero(within(places, box, -(box[2] - box[0]) / 30))
        if not len(inside):
            continue
        colour, width = (_SOURCE, 1.4 if trail.rank == 1 else 0.8) if trail.rank else (_TRACK, 0.5)
        alpha = 1 if trail.rank else max(0.25, min(0.8, 10 / len(trails)))
        meaning = "track of a possible source" if trail.rank else "AIS track, up to the image's time"
        keys[meaning] = Line2D([], [], color=colour, label=meaning)
        axes.plot(*places.T, color=colour, linewidth=width, alpha=alpha, zorder=1.5 + bool(trail.rank) / 4)
        tip, behind = places[inside[-1]], places[max(inside[-1] - 1, 0)]
        if inside[-1] and line.length > 1000:
            arrow = {"arrowstyle": "-|>", "color": colour, "alpha": alpha, "linewidth": 0, "shrinkB": 0}
            axes.annotate("", tuple(tip), tuple(behind), arrowprops=arrow)
        if trail.rank and measurement.sources[trail.rank - 1].target is None:
            label(
                axes,
                f"{trail.name[:20]} ({ascii_uppercase[trail.rank - 1]})",
                tip[0],
                tip[1],
                colour,
                "black",
                9,
            )
    return list(keys.values())


def _rings(geometry: Any) -> list[Floats]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(geometry))]


@lru_cache(maxsize=4)  # every map of a report has the whole scene as its inset
def _picture(scene: Scene, window: Box, side: int) -> Picture:
    assert scene.image is not None
    with open_source(scene.image) as source:
        return Previewer(source.dataset).view(window, side, 0.001, 0.9995)


def _draw_scene(
    axes: Axes, scene: Scene, plane: CrsTransformer, box: Box, land: Land | None, side: int
) -> None:
    nodes = scene.model.to_pixel(plane.backward(lattice(box, 25))).reshape(25, 25, 2)
    bounds = [np.nanmin(nodes, axis=(0, 1)), np.nanmax(nodes, axis=(0, 1))]
    least, greatest = np.clip(bounds, 0, [scene.width, scene.height])
    window = (least[0], least[1], greatest[0], greatest[1])
    picture = _picture(scene, window, round(1.3 * side))
    left, top, right, _ = picture.box
    col, row = (
        ndimage.zoom(np.nan_to_num(nodes[..., axis], nan=-1e9), side / 25, order=1) for axis in (0, 1)
    )
    places = np.array([row - top, col - left]) * picture.rgb.shape[1] / (right - left) - 0.5
    grey = ndimage.map_coordinates(picture.rgb[..., 0], places, order=1, cval=BLANK)
    axes.imshow(grey, cmap="gray", vmin=0, vmax=255, origin="lower", extent=(box[0], box[2], box[1], box[3]))
    if land is not None and len(land.polygons):
        near = land.simplified(float((greatest - least).max()) / side / 2)
        coast = shapely.difference(
            shapely.multilinestrings(shapely.get_rings(near.polygons)),
            shapely.union_all(shapely.buffer(near.cuts, 1)),
        )
        lines = shapely.get_parts(shapely.clip_by_rect(coast, *least, *greatest))
        drawn = [plane.forward(scene.model.to_ground(shapely.get_coordinates(line))) for line in lines]
        axes.add_collection(LineCollection(drawn, colors=_COAST, linewidths=0.8 if side > 500 else 0.4))
    axes.set(xlim=box[::2], ylim=box[1::2], xticks=[], yticks=[], aspect="equal")


def _draw_graticule(axes: Axes, plane: CrsTransformer, box: Box) -> None:
    corners = plane.backward(lattice(box, 9))
    corners[:, 0] = unwrap_near(corners[:, 0], corners[40, 0])
    least, greatest = corners.min(axis=0), corners.max(axis=0)
    for axis, (hemispheres, ticks) in enumerate((("EW", axes.set_xticks), ("NS", axes.set_yticks))):
        span = (greatest - least)[axis] * 60
        step = next((minutes for minutes in _GRATICULE_MINUTES if span / minutes <= 7), 3600) / 60
        places, names = [], []
        for value in np.arange(np.ceil(least[axis] / step), greatest[axis] / step) * step:
            line = np.linspace(least, greatest, 50)
            line[:, axis] = value
            line = plane.forward(line)
            axes.plot(*line.T, color="white", linewidth=0.4, alpha=0.6)
            crossing = np.interp(box[1 - axis], line[:, 1 - axis], line[:, axis])
            if box[axis] < crossing < box[axis + 2]:
                places.append(crossing)
                names.append(dms(wrap_longitude(value), hemispheres, 0).replace("′00″", "′"))
        ticks(places, names)


def _draw_scale_bar(axes: Axes, box: Box) -> None:
    side = box[2] - box[0]
    length = round_down(side / 4)
    x, y = box[0] + 0.05 * side, box[1] + 0.05 * side
    lefts, colours = x + np.arange(4) * length / 4, ["black", "white"] * 2
    axes.barh(
        [y] * 4, length / 4, side / 110, lefts, color=colours, edgecolor="black", linewidth=0.6, zorder=5
    )
    label(axes, f"{length / 1000:g} km", x + length, y - side / 90, "white", "black", 9)


def _write(axes: Axes, y: float, text: str, size: float = 8.5, bold: bool = False) -> float:
    """Write in the panel beside the map, and return the height below the text."""
    lines = textwrap.wrap(printable(text), round((400 if bold else 450) / size))[:4]
    style: dict[str, Any] = {"fontsize": size, "fontweight": "bold" if bold else "normal", "va": "top"}
    axes.text(1.035, y, "\n".join(lines), transform=axes.transAxes, parse_math=False, **style)
    return y - len(lines) * size / 400 - 0.004


def _draw_panel(axes: Axes, measurement: Measurement) -> None:
    y = 1.0
    for name, value in measurement._facts():
        y = _write(axes, y, f"{name}: {value}")
    y = _write(axes, y - 0.012, verdict(measurement.sources), 9, True)
    for letter, source in zip(ascii_uppercase, measurement.sources, strict=False):
        y = _write(axes, y, f"{letter}. {source.title[:48]}, {source.score:.2f}", 7.2)
    targets = measurement.slick.targets
    y = _write(
        axes, y - 0.012, f"Targets within {measurement.radius_km:g} km" + ": none" * (not targets), 9, True
    )
    for listed, target in enumerate(targets):
        if y < _PANEL_BOTTOM + 0.04:
            _write(axes, y, f"and {len(targets) - listed} more, listed in the report", 7.2)
            break
        place = position_dms(target.longitude, target.latitude, 0)
        name = (target.name or _symbol(target)[2])[:20]
        y = _write(axes, y, f"{target.number}. {name}, {place}, {target.distance_m / 1000:.1f} km", 7.2)
    credit = printable(measurement.credit)[:170]
    axes.text(0, -0.062, credit, fontsize=6.5, color="grey", transform=axes.transAxes, parse_math=False)


def _scene_box(scene: Scene, plane: CrsTransformer) -> Box:
    corners = plane.forward(scene.model.to_ground(lattice(scene.box, 3)))
    (west, south), (east, north) = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
    return (west, south, east, north)


def _draw_locator(
    axes: Axes, scene: Scene, plane: CrsTransformer, box: Box, land: Land | None
) -> Axes | None:
    """Draw an inset of the whole scene, unless the map already shows all of it."""
    whole = _scene_box(scene, plane)
    if within(np.reshape(whole, (2, 2)), box).all():
        return None
    inset = axes.inset_axes((1.035, 0, 0.46, _PANEL_BOTTOM - 0.01), anchor="SW")
    _draw_scene(inset, scene, plane, whole, land, 400)
    inset.plot(np.array(box)[[0, 2, 2, 0, 0]], np.array(box)[[1, 1, 3, 3, 1]], color=_SLICK, linewidth=1.2)
    return inset
