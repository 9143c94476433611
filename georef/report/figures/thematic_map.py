"""The thematic map of a slick: scene, shoreline, graticule, scale bar, slick and numbered targets."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from scipy import ndimage

from georef.core.arrays import Box, Floats, lattice, within
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.numeric.angles import dms, position_dms, unwrap_near, wrap_longitude
from georef.radar.reference.land import Land
from georef.radar.scene.scene import Scene
from georef.radar.slicks.measurement import Measurement
from georef.radar.slicks.slicks import local_plane_transformer
from georef.raster.io.source import open_source
from georef.raster.preview.pictures import BLANK, Previewer
from georef.report.figures.plots import YELLOW, figure_bytes, label, new_axes, round_down
from georef.report.render.text import printable

_SLICK, _SHIP, _OBJECT, _COAST = "#ff5252", YELLOW, "#40c4ff", "#69f0ae"
_GRATICULE_MINUTES = (0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800)
_MOST_LISTED = 12
_HOLLOW: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 1.3, "linestyle": ""}


def map_bytes(measurement: Measurement, kind: str) -> bytes:
    """Return the map as a landscape A4 page, where `kind` is "png", "jpeg" or "pdf"."""
    slick, scene = measurement.slick, measurement._scene
    assert scene is not None
    plane = local_plane_transformer(slick.outline)
    outline = shapely.transform(slick.outline, plane.forward)
    west, south, east, north = outline.bounds
    half = max(east - west, north - south) / 2 + measurement.radius_km * 1050
    x, y = (west + east) / 2, (south + north) / 2
    box = (x - half, y - half, x + half, y + half)
    axes = new_axes(11.69, 8.27, (0.85, 0.6, 3.85, 0.68))
    _draw_scene(axes, scene, plane, box, measurement._land, 900)
    _draw_graticule(axes, plane, box)
    axes.add_collection(LineCollection(_rings(outline), colors=_SLICK, linewidths=1.1))
    for target in slick.targets:
        place = plane.forward(np.array([[target.longitude, target.latitude]]))[0]
        marker, colour = ("o", _SHIP) if target.kind == "ship" else ("s", _OBJECT)
        axes.plot(*place, marker, markersize=9, markeredgecolor=colour, **_HOLLOW)
        label(axes, str(target.number), place[0], place[1], colour, "black", 10, below=target.kind != "ship")
    _draw_scale_bar(axes, box)
    axes.set_title("Oil slick and nearby targets", loc="left", fontsize=15, fontweight="bold", pad=12)
    _draw_panel(axes, measurement)
    _draw_locator(axes, scene, plane, box, measurement._land)
    return figure_bytes(axes, kind)


def _rings(geometry: Any) -> list[Floats]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(geometry))]


def _draw_scene(
    axes: Axes, scene: Scene, plane: CrsTransformer, box: Box, land: Land | None, side: int
) -> None:
    assert scene.image is not None
    nodes = scene.model.to_pixel(plane.backward(lattice(box, 25))).reshape(25, 25, 2)
    bounds = [np.nanmin(nodes, axis=(0, 1)), np.nanmax(nodes, axis=(0, 1))]
    least, greatest = np.clip(bounds, 0, [scene.width, scene.height])
    window = (least[0], least[1], greatest[0], greatest[1])
    with open_source(scene.image) as source:
        picture = Previewer(source.dataset).view(window, round(1.3 * side), 0.001, 0.9995)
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


def _draw_panel(axes: Axes, measurement: Measurement) -> None:
    plain: dict[str, Any] = {"transform": axes.transAxes, "parse_math": False}

    def write(y: float, text: str, size: float = 8.5, bold: bool = False) -> float:
        lines = textwrap.wrap(printable(text), round(450 / size))[:3]
        weight = "bold" if bold else "normal"
        axes.text(1.035, y, "\n".join(lines), va="top", fontsize=size, fontweight=weight, **plain)
        return y - len(lines) * size / 400 - 0.004

    y = 1.0
    for name, value in measurement._facts():
        y = write(y, f"{name}: {value}")
    targets = measurement.slick.targets
    y = write(y - 0.012, f"Targets within {measurement.radius_km:g} km" + ": none" * (not targets), 9, True)
    for target in targets[:_MOST_LISTED]:
        place = position_dms(target.longitude, target.latitude, 0)
        name = (target.name or target.kind)[:18]
        y = write(y, f"{target.number}. {name}, {place}, {target.distance_m / 1000:.1f} km", 7.2)
    if len(targets) > _MOST_LISTED:
        write(y, f"and {len(targets) - _MOST_LISTED} more, listed in the report", 7.2)
    keys = [
        Line2D([], [], color=_SLICK, label="slick"),
        Line2D([], [], color=_COAST, label="shoreline"),
        Line2D([], [], marker="o", color=_SHIP, label="ship", **_HOLLOW),
        Line2D([], [], marker="s", color=_OBJECT, label="known object", **_HOLLOW),
    ]
    axes.legend(
        handles=keys, loc="upper right", fontsize=8, facecolor="#222222", labelcolor="white", framealpha=0.85
    )
    axes.text(0, -0.062, printable(measurement.credit)[:170], fontsize=6.5, color="grey", **plain)


def _draw_locator(axes: Axes, scene: Scene, plane: CrsTransformer, box: Box, land: Land | None) -> None:
    """Draw an inset of the whole scene, unless the map already shows all of it."""
    corners = plane.forward(scene.model.to_ground(lattice((0, 0, scene.width, scene.height), 3)))
    (west, south), (east, north) = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
    if within(corners, box).all():
        return
    inset = axes.inset_axes((1.035, 0, 0.46, 0.4), anchor="SW")
    _draw_scene(inset, scene, plane, (west, south, east, north), land, 400)
    inset.plot(np.array(box)[[0, 2, 2, 0, 0]], np.array(box)[[1, 1, 3, 3, 1]], color=_SLICK, linewidth=1.2)
