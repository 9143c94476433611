"""World files: an affine georeferencing in six lines beside the image."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import escape

from georef.datasets import open_raster
from georef.errors import GeorefError, warn
from georef.geodesy.crs import CrsLike, crs_label
from georef.models.base import Model
from georef.models.placement import Placement, output_crs
from georef.outputs import PathLike, staged
from georef.raster.grid import Grid, affine_transform

_ONLY_A_CRS = re.compile(rb"<PAMDataset><SRS>[^<]*</SRS></PAMDataset>\s*")


def world_path(image: Path) -> Path:
    """scan.tif has scan.tfw, and scan.jpeg has scan.jgw."""
    ending = image.suffix[1:].lower()
    return image.with_suffix(f".{ending[0]}{ending[-1]}w" if len(ending) > 1 else ".wld")


def world_text(transform: Sequence[float]) -> str:
    """The last two lines are the position of the first pixel's centre, not of its corner."""
    a, b, c, d, e, f = transform
    return "".join(f"{float(value)!r}\n" for value in (a, d, b, e, c + (a + b) / 2, f + (d + e) / 2))


def write_world_file(
    src: PathLike,
    model: Model,
    dst: PathLike | None = None,
    *,
    crs: CrsLike | None = None,
    overwrite: bool = False,
) -> Grid:
    """Georeference an image without resampling it. The model must be affine in `crs`.

    By default the world file goes beside the image. The CRS then goes into a new `.aux.xml` file, which
    GDAL and QGIS read; one that holds anything else is left alone.
    """
    with open_raster(src) as dataset:
        width, height, files = dataset.width, dataset.height, dataset.files
        has_own = dataset.driver == "GTiff" and (dataset.gcps[0] or not dataset.transform.is_identity)
    target_crs = output_crs(model, width, height, crs)
    transform = affine_transform(Placement(model._for_image(width, height), width, height, target_crs))
    if transform is None:
        raise GeorefError(
            f"a world file holds only an affine transform, and this {model.name} model is not affine in "
            f"{crs_label(target_crs)}; choose poly1, similarity, linear or shift in that CRS, or warp "
            "the image"
        )
    usual = world_path(Path(src))
    target = usual if dst is None else Path(dst)
    if not target.suffix.lower().endswith(("w", ".wld")):
        raise GeorefError(
            f"{target} is not the name of a world file; leave it out, or end it with {usual.suffix}"
        )
    crs_file = target.with_name(f"{target.stem}{Path(src).suffix}.aux.xml")
    if has_own and not any(Path(file).suffix == usual.suffix for file in files):
        raise GeorefError(
            f"{src} has georeferencing of its own, which would overrule a world file; warp it instead"
        )
    foreign = crs_file.exists() and not _ONLY_A_CRS.fullmatch(crs_file.read_bytes())
    if foreign:
        warn(f"{crs_file} was left alone; check that it gives {crs_label(target_crs)} and no other position")
    with staged(target, overwrite, [src], [] if foreign else [crs_file]) as scratch:
        scratch.write_text(world_text(transform))
        srs = f"<PAMDataset><SRS>{escape(target_crs.to_wkt())}</SRS></PAMDataset>\n"
        scratch.with_name(crs_file.name).write_text(srs, encoding="utf-8")
    return Grid(width, height, transform, target_crs)
