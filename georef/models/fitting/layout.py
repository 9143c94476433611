"""Refusing control points that cannot determine a model, and naming the points at fault."""

from __future__ import annotations

import numpy as np

from georef.core.arrays import Floats, outline
from georef.errors import GeorefError, count_of
from georef.models.transforms import projective
from georef.models.transforms._base import FitData, affine_trend, centre_and_scale
from georef.models.transforms.polynomial import spreads, terms
from georef.models.transforms.registry import TRANSFORMS, TransformSpec
from georef.points.core.control_points import ControlPoints

_SINGULAR = 1e-7  # the ratio of singular values below which only rounding holds a fit up


def check_count(kind: TransformSpec, points: ControlPoints) -> None:
    count = int(points.is_control.sum())
    if count < kind.fewest_points:
        unused = len(points) - count
        aside = f" ({unused} more are disabled or checkpoints)" if unused else ""
        possible = [other.name for other in TRANSFORMS.values() if other.fewest_points <= count]
        simpler = f", or choose {' or '.join(possible[-3:])}" if possible else ""
        raise GeorefError(
            f"too few points: {kind.name} needs at least {count_of(kind.fewest_points, 'control point')} "
            f"and got {count}{aside}; add points{simpler}"
        )
    if count > kind.most_points:
        raise GeorefError(
            f"{kind.name} takes at most {kind.most_points} points and got {count}; thin them out, or use tin"
        )


def check_duplicates(sample: FitData, control: ControlPoints) -> None:
    for positions, place in ((sample.pixel, "image"), (sample.plane, "ground")):
        centre, size = centre_and_scale(positions)
        rounded = np.round((positions - centre) / size * 1e11)
        _, group, uses = np.unique(
            rounded[:, 0] + 1j * rounded[:, 1], return_inverse=True, return_counts=True
        )
        if (uses > 1).any():
            first = group == group[np.argmax(uses[group] > 1)]
            more = int((uses > 1).sum()) - 1
            others = f" (as do {count_of(more, 'more group')})" if more else ""
            raise GeorefError(
                f"duplicate points: {control.names(first)} have the same {place} position{others}; "
                "correct, disable or remove all but one"
            )


def check_layout(kind: TransformSpec, sample: FitData, control: ControlPoints) -> None:
    """Refuse an arrangement of the points that leaves this kind of model undetermined."""
    if kind.name in ("shift", "similarity"):
        return
    everyone = control.names(np.ones(len(control), dtype=bool))
    for positions, place in ((sample.pixel, "in the image"), (sample.plane, "on the ground")):
        if kind.name == "linear":
            if np.ptp(positions, axis=0).min() <= 1e-6 * np.ptp(positions, axis=0).max():
                raise GeorefError(
                    f"{everyone} lie on one line along an axis {place}, so the scale across it is unknown; "
                    "add a point off that line, or choose similarity"
                )
        elif _is_collinear(sample, on_ground=positions is sample.plane):
            sliver = _sliver(sample, control) if positions is sample.plane else ""
            raise GeorefError(
                f"{everyone} are collinear: they lie on one line {place}, or nearly so{sliver}; "
                f"check their coordinates, add points off that line for {kind.name}, or choose similarity"
            )
        elif fault := _higher_fault(kind, _whitened(positions)):
            raise GeorefError(
                f"{everyone} {fault} {place}, which leaves {kind.name} undetermined; "
                "add points elsewhere, or choose a simpler model"
            )


def _is_collinear(sample: FitData, on_ground: bool) -> bool:
    along, across = spreads(sample.pixel)
    if on_ground:
        ground_along, ground_across = spreads(sample.plane)
        return ground_across / ground_along < 1e-3 * across / along
    # Picking to the nearest pixel scatters points of one line by some tenths of a pixel.
    return across < min(0.5, 0.03 * along) or across < min(3.0, 1e-3 * along)


def _sliver(sample: FitData, control: ControlPoints) -> str:
    """The size of an output that kept the image's detail, if the layout leaves the image any area."""
    trend = affine_trend(sample.pixel, sample.plane)
    greatest, least = np.linalg.svd(trend, compute_uv=False)
    if least < 1e-14 * greatest:
        return ""
    corners = sample.pixel if control.image is None else outline(control.image.box, 1)
    width, height = np.ceil(np.ptp(corners @ trend.T, axis=0) / np.sqrt(greatest * least))
    return f", and would draw the image out into a sliver across {width:,.0f} x {height:,.0f} output pixels"


def _whitened(positions: Floats) -> Floats:
    """Equally spread in all directions, so that a long, narrow layout is not taken for a bad one."""
    white: Floats = np.linalg.svd(positions - positions.mean(axis=0), full_matrices=False)[0]
    return white * float(np.sqrt(len(positions)))


def _higher_fault(kind: TransformSpec, unit: Floats) -> str | None:
    if kind.name == "projective":
        design = projective.equations(FitData(unit, unit, np.ones(len(unit))))[0].reshape(-1, 8)
        fault = "lie, all but one, on one line"
    elif kind.name == "poly2":
        design, fault = terms(unit, 6), "lie on two lines or one conic"
    elif kind.name == "poly3":
        design, fault = terms(unit, 10), "lie on three lines or one cubic curve"
    else:
        return None
    singular = np.linalg.svd(design, compute_uv=False)
    return fault if singular[-1] < _SINGULAR * singular[0] else None
