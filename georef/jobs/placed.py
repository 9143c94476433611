"""Opening whatever places an image: a saved model, or a raster that is georeferenced already."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from georef.arrays import Box
from georef.datasets import open_raster
from georef.errors import GeorefError, warn
from georef.jobs.model_files import load_model
from georef.models.base import Model
from georef.models.fitted import FittedModel, geotransform_model
from georef.outputs import PathLike
from georef.points.image import frame_of, read_frame
from georef.points.text import opening_text


@dataclass(frozen=True)
class Placed:
    """`is_map` if the model is only a raster's geotransform; `tags` are then that raster's."""

    model: Model
    box: Box | None
    image: str | None
    is_map: bool
    tags: dict[str, str]


def raster_in(source: PathLike) -> PathLike:
    """The image of a Sentinel-1 zip or SAFE folder, in its first polarisation. Any other source is one."""
    if Path(source).suffix.lower() not in (".zip", ".safe") or Path(source).name.lower() == "manifest.safe":
        return source
    from georef.radar.safe import open_product

    return (
        source if os.fspath(source).startswith("/vsi") else open_product(Path(source), None).image or source
    )


def is_model_file(path: PathLike) -> bool:
    opening = opening_text(Path(path)) if Path(path).is_file() else None
    return opening is not None and opening.lstrip("\ufeff \t\r\n").startswith("{")


def open_placed(source: PathLike | Model, image: PathLike | None = None) -> Placed:
    if isinstance(source, Model) or is_model_file(source):
        model = source if isinstance(source, Model) else load_model(source)
        if model._assumed_height is not None:
            warn(
                f"the {model.name} model has no DEM, so the ground is taken as level at "
                f"{model._assumed_height:.1f} m, the mean of its points; for true positions, save it "
                "with --dem"
            )
        if image is None:
            frame = model.points.image if isinstance(model, FittedModel) else None
            return Placed(model, frame.box if frame else model._image_box, None, False, {})
        image = raster_in(image)
        frame = read_frame(image)
        return Placed(model._for_image(frame.width, frame.height), frame.box, os.fspath(image), False, {})
    with open_raster(source) as dataset:
        frame, tags = frame_of(dataset), dataset.tags()
    if frame.transform is None or frame.crs is None:
        raise GeorefError(
            f"{source} is not georeferenced: it lacks a geotransform or a CRS; give a warped raster, "
            "or a saved model"
        )
    return Placed(geotransform_model(frame), frame.box, os.fspath(source), True, tags)
