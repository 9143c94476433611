"""What a point editor asks after each edit. Arguments and results are JSON values.

`work` has `crs`, `image` (width, height, transform, crs), `model`, `fit_crs`, `robust`, and `points`: a list
of records with id, col, row, x, y, z, accuracy, enabled and role.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import asdict
from functools import lru_cache
from typing import Any

import numpy as np

from georef.accuracy.advice import suggest_local_plane, suspected_blunders
from georef.accuracy.diagnostics import is_oddly_mirrored
from georef.accuracy.fitting import fit
from georef.accuracy.residuals import residuals
from georef.core.arrays import Floats, finite_rows, outline, within
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import crs_label, crs_text
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.numeric.angles import parse_position, parse_xy_fields
from georef.models.fitting.fitted import FittedModel
from georef.points.core.control_points import ControlPoints
from georef.points.core.image import ImageFrame
from georef.points.io.registry import POINT_FORMATS
from georef.report.results.fit import fit_record

Record = dict[str, Any]

# Such as "36 30", but not "500 000".
_IN_DEGREES = re.compile(r"[°º′″'\":]|(^|;)\s*\d{1,3} \d{1,2}( [\d.,]+)?\s*(;|$)")
_MAX_COMPARED = 1000  # points; beyond, trying every model after each edit would be felt


def points_of(work: Mapping[str, Any]) -> ControlPoints:
    rows = work["points"]

    def numbers(*names: str) -> Floats:
        return np.array([[row.get(name) for name in names] for row in rows], float).reshape(-1, len(names))

    return ControlPoints(
        numbers("col", "row"),
        numbers("x", "y"),
        work["crs"] or None,
        ids=[row["id"] for row in rows],
        heights=numbers("z")[:, 0],
        accuracies=numbers("accuracy")[:, 0],
        enabled=[row.get("enabled", True) for row in rows],
        roles=[row.get("role", "control") for row in rows],
        image=_image_frame(work.get("image")),
    )


def records_of(points: ControlPoints) -> list[Record]:
    unknown = np.full(len(points), np.nan)
    optional = [unknown if column is None else column for column in (points.heights, points.accuracies)]
    numbers = np.column_stack([points.pixel, points.ground, *optional])
    names = ("col", "row", "x", "y", "z", "accuracy")
    values = np.where(np.isnan(numbers), None, numbers).tolist()  # type: ignore[call-overload]
    rows = zip(points.ids, values, points.enabled.tolist(), points.roles, strict=True)
    return [
        {"id": name, **dict(zip(names, row, strict=True)), "enabled": enabled, "role": role}
        for name, row, enabled, role in rows
    ]


def model_of(work: Mapping[str, Any]) -> FittedModel:
    model, warnings = _cached_fit(json.dumps(work))
    for message in warnings:
        warn(message)
    return model


def describe() -> Record:
    """Return the point formats. This also loads the numerical libraries, so that the first edit is quick."""
    corners = np.array([[0, 0], [9, 0], [0, 9], [9, 9], [4, 5]])
    with collect_warnings():
        residuals(fit(ControlPoints(corners, corners * 10, "EPSG:3857")))
    return {"formats": [asdict(each) for each in POINT_FORMATS]}


def review(work: Mapping[str, Any]) -> Record:
    """Return the record of `georef fit`, with the `suggested` model and the image's ground `outline`.

    Each point also has an `arrow`: its left-out error, or else its residual, in `pixels`, and the same as a
    step on the `ground`; and a `column`, the step on the ground from its pixel to the next.
    """
    model = model_of(work)
    errors, points = residuals(model), model.points
    suspects = () if work["robust"] else suspected_blunders(model, errors, True)
    if is_oddly_mirrored(model):
        warn(
            "the image is a mirror image of the map; unless it is a radar scene, east and north may "
            "be swapped"
        )
    if not work["fit_crs"]:
        suggest_local_plane(model, errors)
    record = fit_record(model, errors, suspects)
    pixels = np.where(finite_rows(errors.loo_pixels)[:, None], errors.loo_pixels, errors.pixels)
    ground = model.to_ground(points.pixel) - model.to_ground(points.pixel + np.nan_to_num(pixels))
    for point, in_image, on_ground in zip(
        record["points"], _pairs_or_none(pixels), _pairs_or_none(ground), strict=True
    ):
        point["arrow"] = in_image and on_ground and {"pixels": in_image, "ground": on_ground}
    columns = _pairs_or_none(model.to_ground(points.pixel + [1, 0]) - model.to_ground(points.pixel))
    for point, column in zip(record["points"], columns, strict=True):
        point["column"] = column
    edge = model.to_ground(outline(model.domain, 16))
    return record | {"suggested": _suggestion(work, model), "outline": edge[finite_rows(edge)].tolist()}


def propose(
    work: Mapping[str, Any], pixel: list[float] | None = None, ground: list[float] | None = None
) -> list[float] | None:
    """Predict a point's ground position from its `pixel`, or the reverse; None if off the image or globe."""
    model = model_of(work)
    if pixel is not None:
        return _pairs_or_none(model.to_ground([pixel]))[0]
    found = model.to_pixel([ground or ()])
    return _pairs_or_none(found)[0] if within(found, model.domain)[0] else None


def pixels_of(work: Mapping[str, Any], ground: list[list[float]]) -> list[list[float] | None]:
    """Return the pixel of each ground position, or None where it has none."""
    with collect_warnings():
        return _pairs_or_none(model_of(work).to_pixel(ground))


def convert(positions: list[list[float]], source: str, target: str) -> Record:
    """Return the `positions` in the target CRS, and the datum `operation` that was used."""
    given = np.array(positions, float).reshape(-1, 2)
    transformer = CrsTransformer(parse_crs(source), parse_crs(target))
    transformer.warn_if_doubtful(given)
    converted = transformer.forward(given)
    if not finite_rows(converted).all():
        x, y = given[~finite_rows(converted)][0]
        raise GeorefError(
            f"({x:.10g}, {y:.10g}) in {crs_label(transformer.source)} has no position in "
            f"{crs_label(transformer.target)}; check the coordinates and their CRS"
        )
    return {
        "positions": converted.tolist(),
        "crs": crs_text(transformer.target),
        "operation": transformer.describe(given[:1]) if len(given) else "none",
    }


def typed_position(x: str, y: str, crs: str, target: str) -> Record:
    """Parse a position as people type it, and return it as `convert` does. `x` may hold both coordinates."""
    text = f"{x}; {y}" if y.strip() else x
    source = parse_crs(crs)
    if not source.is_geographic and _IN_DEGREES.search(text):
        raise GeorefError(f"'{text}' is in degrees, but {crs_label(source)} is not; choose the right CRS")
    position = parse_xy_fields(x, y) if y.strip() else parse_position(x)
    ControlPoints([[0, 0]], [position], source, ids=["typed"])  # which refuses an impossible position
    return {"typed": position, **convert([list(position)], crs, target)}


def _image_frame(image: Mapping[str, Any] | None) -> ImageFrame | None:
    if image is None:
        return None
    transform, crs = image.get("transform"), image.get("crs")
    return ImageFrame(
        image["width"], image["height"], transform and tuple(transform), parse_crs(crs) if crs else None
    )


@lru_cache(maxsize=2)
def _cached_fit(work_json: str) -> tuple[FittedModel, list[str]]:
    work = json.loads(work_json)
    with collect_warnings() as warnings:
        model = fit(points_of(work), work["model"], fit_crs=work["fit_crs"] or None, robust=work["robust"])
    return model, warnings


def _pairs_or_none(positions: Floats) -> list[list[float] | None]:
    known = finite_rows(positions)
    return [pair if ok else None for pair, ok in zip(positions.tolist(), known, strict=True)]


def _suggestion(work: Mapping[str, Any], model: FittedModel) -> Record | None:
    if work["model"] != "auto":
        if len(model.points) > _MAX_COMPARED:
            return None
        try:
            model = _cached_fit(json.dumps({**work, "model": "auto"}))[0]
        except GeorefError:
            return None
    return {"model": model.name, "reason": model.reason}
