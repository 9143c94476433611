"""The plots of an accuracy report."""

from __future__ import annotations

import io
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse
from matplotlib.patheffects import withStroke

from georef.accuracy.assessment import ErrorSet
from georef.accuracy.geometry import Geometry
from georef.accuracy.summary import Summary
from georef.core.arrays import Box, Floats, lengths
from georef.raster.preview.pictures import Picture
from georef.report.render.document import significant
from georef.report.render.text import printable

BLUE, RED, YELLOW = "#1565c0", "#d32f2f", "#ffd600"
_TEAL = "#00897b"  # the control points and their hull
_MOST_LABELS = 60


def new_axes(
    width: float, height: float, margins: tuple[float, float, float, float] = (0.7, 0.55, 0.15, 0.15)
) -> Axes:
    """Return axes on a new figure. Sizes are in inches, and margins are left, bottom, right and top.

    The margins are fixed, because fitting them would draw the figure twice.
    """
    left, bottom, right, top = margins
    rectangle = (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    axes = Figure((width, height), dpi=130).add_axes(rectangle)
    axes.tick_params(labelsize=8)
    return axes


def figure_bytes(axes: Axes, kind: str) -> bytes:
    """Return the figure as a file's bytes, where `kind` is "png", "jpeg" or "pdf"."""
    out, figure = io.BytesIO(), axes.get_figure()
    assert isinstance(figure, Figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the tables have the same names
        options: dict[str, Any] = {"pil_kwargs": {"quality": 88}} if kind == "jpeg" else {}
        figure.savefig(out, format=kind, **options)
    return out.getvalue()


def label(
    axes: Axes,
    text: str,
    x: float,
    y: float,
    colour: str = "black",
    halo: str = "white",
    size: float = 7,
    below: bool = False,
) -> None:
    """Draw a user's text beside a point, never as mathematics."""
    axes.annotate(
        printable(text)[:28],
        (x, y),
        (-9, -14) if below else (4, 4),
        textcoords="offset points",
        fontsize=size,
        color=colour,
        parse_math=False,
        path_effects=[withStroke(linewidth=2, foreground=halo)],
        annotation_clip=True,
    )


def round_down(value: float) -> float:
    """Round down to 1, 2 or 5 times a power of ten."""
    power = 10 ** np.floor(np.log10(value))
    return float(max(step for step in (1, 2, 5) if step * power <= value * (1 + 1e-9)) * power)


def error_vectors(
    errors: ErrorSet, control: Floats | None, geometry: Geometry, picture: Picture | None
) -> tuple[bytes, float]:
    """Plot arrows from where each point should be to where it is. Return the plot and their magnification.

    `control` holds pixel positions, which are marked without arrows.
    """
    assert errors.pixel is not None
    assert errors.expected is not None
    box = geometry.box
    axes = _image_axes(box, 8, 0.15, bottom=0.8)
    if picture is not None:
        left, top, right, bottom = picture.box
        axes.imshow(picture.rgb, extent=(left, right, bottom, top), alpha=0.8, interpolation="bilinear")
    if geometry.hull is not None:
        axes.plot(*geometry.hull.T, color=_TEAL, linewidth=1, linestyle="--")
    if control is not None:
        axes.scatter(
            control[:, 0], control[:, 1], s=26 if len(control) < 500 else 2, c=_TEAL, marker="^", zorder=2
        )
    steps, side = np.nan_to_num(errors.pixel - errors.expected), max(box[2] - box[0], box[3] - box[1])
    room = side * min(0.1, 0.8 / np.sqrt(len(steps)))
    magnification = round_down(room / max(float(np.quantile(lengths(steps), 0.9)), 1e-3))
    colours = np.where(errors.suspects, RED, YELLOW if picture else BLUE).tolist()
    style: dict[str, Any] = {"edgecolor": "black", "linewidth": 0.4 if picture and len(steps) < 500 else 0}
    arrows = steps * magnification
    tips = errors.pixel + arrows.clip(-side / 5, side / 5)
    # With no image, the box is that of the control, and checkpoints may lie far outside it.
    seen = np.vstack([tips, errors.pixel - side / 50, errors.pixel + side / 50])
    across, down = np.append(seen[:, 0], axes.get_xlim()), np.append(seen[:, 1], axes.get_ylim())
    axes.set(xlim=(across.min(), across.max()), ylim=(down.max(), down.min()))
    width, size = (0.004, 12) if len(steps) < 500 else (0.0015, 1)
    in_pixels: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1}
    drawn = axes.quiver(*errors.pixel.T, *arrows.T, color=colours, width=width, **in_pixels, **style)
    key = round_down(room / magnification)
    least, greatest = (significant(key * size, 2) for size in geometry.pixel_metres)
    on_ground = least if least == greatest else f"{least} to {greatest}"
    text = f"an error of {key:g} pixel{'s' * (key != 1)}, about {on_ground} m"
    axes.quiverkey(
        drawn,
        0.24,
        0.025,
        key * magnification,
        text,
        labelpos="E",
        coordinates="figure",
        color="black",
        fontproperties={"size": 8},
    )
    axes.scatter(errors.pixel[:, 0], errors.pixel[:, 1], s=size, c=colours, zorder=3, **style)
    labelled = np.empty((0, 2))
    # Where labels would collide, the greatest error keeps its own.
    for index in np.argsort(-lengths(errors.metres))[:_MOST_LABELS]:
        label_size = np.array([0.011 * len(errors.ids[index][:28]) + 0.01, 0.025]) * side
        if not (np.abs(labelled - errors.pixel[index]) < label_size).all(axis=1).any():
            label(axes, errors.ids[index], *errors.pixel[index])
            labelled = np.vstack([labelled, errors.pixel[index]])
    return figure_bytes(axes, "jpeg" if picture else "png"), magnification


def error_scatter(errors: ErrorSet, summary: Summary) -> bytes:
    axes = new_axes(4.6, 4.5)
    mean, reach = summary.axes.mean, max(summary.maximum, summary.ce95 or 0, 1e-3)
    if summary.ellipse is not None and summary.ce95 is not None:
        major, minor, azimuth = summary.ellipse
        name = f"{summary.axes.confidence:.0%} ellipse"
        ellipse = Ellipse((mean[0], mean[1]), 2 * major, 2 * minor, angle=90 - azimuth)
        ellipse.set(color=BLUE, alpha=0.15, label=name)
        axes.add_patch(ellipse)
        axes.add_patch(Circle((0, 0), summary.ce95, fill=False, color="grey", linestyle="--", label="CE95"))
        reach = max(reach, major + float(np.hypot(*mean)))
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.axvline(0, color="grey", linewidth=0.5)
    size, colours = 16 if len(errors.ids) < 500 else 2, np.where(errors.suspects, RED, BLUE).tolist()
    axes.scatter(errors.metres[:, 0], errors.metres[:, 1], s=size, c=colours, zorder=3)
    axes.plot(*mean, "k+", markersize=11, label="mean", zorder=4)
    for index in np.flatnonzero(errors.suspects)[:12]:
        label(axes, errors.ids[index], *errors.metres[index])
    axes.set(xlim=(-1.15 * reach, 1.15 * reach), ylim=(-1.15 * reach, 1.15 * reach), aspect="equal")
    axes.locator_params(nbins=5)
    axes.set_xlabel("error east, m", fontsize=8)
    axes.set_ylabel("error north, m", fontsize=8)
    axes.legend(fontsize=7, loc="upper right")
    return figure_bytes(axes, "png")


def predicted_error_map(geometry: Geometry, control: ErrorSet | None) -> bytes:
    assert geometry.predicted is not None
    assert geometry.weakest is not None
    left, top, right, bottom = geometry.box
    axes = _image_axes(geometry.box, 5.6, 1.0)
    x, y = (np.linspace(*ends, len(geometry.predicted)) for ends in ((left, right), (top, bottom)))
    filled = axes.contourf(x, y, geometry.predicted, 8, cmap="YlOrRd")
    bar = axes.figure.colorbar(filled, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    bar.ax.tick_params(labelsize=8)
    if bottom - top < 0.4 * (right - left):  # a low bar has room for few labels
        bar.set_ticks([min(filled.levels), max(filled.levels)])
    bar.set_label("m", fontsize=8)
    if geometry.hull is not None:
        axes.plot(*geometry.hull.T, color=_TEAL, linewidth=1, linestyle="--")
    if control is not None and control.pixel is not None:
        axes.plot(*control.pixel.T, "k.", markersize=3 if len(control.ids) < 500 else 0.5)
    axes.plot(*geometry.weakest, "*", color=BLUE, markeredgecolor="white", markersize=16)
    return figure_bytes(axes, "png")


def _image_axes(box: Box, width: float, right: float, bottom: float = 0.55) -> Axes:
    aspect = np.clip((box[3] - box[1]) / (box[2] - box[0]), 0.35, 0.9)
    axes = new_axes(width, (width - 0.7 - right) * aspect + bottom + 0.15, (0.7, bottom, right, 0.15))
    margin = 0.04 * max(box[2] - box[0], box[3] - box[1])
    axes.set(xlim=(box[0] - margin, box[2] + margin), ylim=(box[3] + margin, box[1] - margin), aspect="equal")
    axes.set_xlabel("column", fontsize=8)
    axes.set_ylabel("row", fontsize=8)
    return axes
