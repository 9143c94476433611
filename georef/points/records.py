"""Control points as JSON values, inside a saved model."""

from __future__ import annotations

import math
from typing import Any

from pyproj import CRS

from georef.arrays import Floats
from georef.geodesy.crs import parse_crs
from georef.points.control_points import ControlPoints
from georef.points.image import ImageFrame


def _with_nulls(values: Floats | None) -> list[float | None] | None:
    return None if values is None else [None if math.isnan(value) else value for value in values.tolist()]


def points_record(points: ControlPoints) -> dict[str, Any]:
    image = points.image
    return {
        "ids": points.ids,
        "pixel": points.pixel.tolist(),
        "ground": points.ground.tolist(),
        "heights": _with_nulls(points.heights),
        "accuracies": _with_nulls(points.accuracies),
        "enabled": points.enabled.tolist(),
        "roles": points.roles,
        "image": image and {**vars(image), "crs": image.crs and image.crs.to_wkt()},
    }


def points_from_record(record: dict[str, Any], crs: CRS) -> ControlPoints:
    image = record["image"]
    if image is not None:
        transform = image["transform"] and tuple(image["transform"])
        image = ImageFrame(
            image["width"], image["height"], transform, image["crs"] and parse_crs(image["crs"])
        )
    columns = ("ids", "heights", "accuracies", "enabled", "roles")
    return ControlPoints(
        record["pixel"], record["ground"], crs, image=image, **{name: record[name] for name in columns}
    )
