"""World files: an affine georeferencing in six lines beside the image."""

from __future__ import annotations

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from defusedxml.ElementTree import fromstring

from georef.core.arrays import lattice
from georef.core.datasets import open_raster, warn_of_ignored
from georef.core.datasets.pages import check_first_page
from georef.core.outputs import PathLike, same_file, staged
from georef.errors import GeorefError, join_names, warn
from georef.geodesy.crs.base import CrsLike, crs_label
from georef.models.core.base import Model
from georef.models.core.placement import Placement, output_crs
from georef.models.fitting.affine import for_world_file
from georef.models.fitting.fitted import FittedModel
from georef.raster.geometry.grid import Grid, check_on_globe, fit_geotransform


def world_path(image: Path) -> Path:
    """Return the path of an image's world file: scan.tfw for scan.tif, and scan.jgw for scan.jpeg."""
    ending = image.suffix[1:].lower()
    return image.with_suffix(f".{ending[0]}{ending[-1]}w" if len(ending) > 1 else ".wld")


def world_text(transform: Sequence[float]) -> str:
    """Return a world file's six lines. The last two give the first pixel's centre, not its corner."""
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

    If auto chose a model that is not, poly1 is fitted to the same points. By default the world file goes
    beside the image. The CRS then goes into an `.aux.xml` file, which GDAL and QGIS read. With `overwrite`
    it is added to one that exists, unless that holds a position of its own.

    Args:
        src: the image: a path or an open rasterio dataset.
        model: the model that places the image, as from `fit`.
        dst: the world file; by default the usual name, such as scan.jgw for scan.jpg.
        crs: of the geotransform; by default the model's.
        overwrite: replace an output that exists already.

    Returns:
        The `Grid` that the image now has.

    Raises:
        GeorefError: if the model is not affine in `crs`, or `dst` is no world file's name or exists without
            `overwrite`.

    Examples:
        >>> model = georef.fit(georef.read_points("scan.points"), "affine")
        >>> georef.write_world_file("scan.jpg", model).shape  # the image keeps its size
        (200, 200)
    """
    with open_raster(src) as dataset:
        width, height, files = dataset.width, dataset.height, dataset.files
        warn_of_ignored(src, dataset)
    target_crs = output_crs(model, width, height, crs)
    if isinstance(model, FittedModel):
        model = for_world_file(model, target_crs)
    placement = Placement(model.for_image(width, height), width, height, target_crs)
    transform = fit_geotransform(placement)
    if transform is None:
        raise GeorefError(
            f"a world file holds only an affine transform, and this {model.name} model is not affine in "
            f"{crs_label(target_crs)}; choose poly1, similarity, linear or shift in that CRS, or warp "
            "the image"
        )
    grid = Grid(width, height, transform, target_crs)
    check_on_globe(placement)
    usual = world_path(Path(src))
    target = usual if dst is None else Path(dst)
    if not target.suffix.lower().endswith(("w", ".wld")):
        raise GeorefError(
            f"{target} is not the name of a world file; leave it out, or end it with {usual.suffix}"
        )
    check_first_page(src, target)
    crs_file = target.with_name(f"{target.stem}{Path(src).suffix}.aux.xml")
    # QGIS leaves such a file beside any image that it draws, with the statistics of its bands.
    kept = _without_crs(crs_file)
    foreign = kept is None or (len(kept) > 0 and not overwrite)
    if foreign:
        remedy = f"check that it gives {crs_label(target_crs)} and no other position"
        warn(f"{crs_file} was left alone; {remedy}" + "; --overwrite adds the CRS to it" * (kept is not None))
    with staged(target, overwrite, [src], [] if foreign else [crs_file]) as scratch:
        scratch.write_text(world_text(transform))
        root = ElementTree.Element("PAMDataset")
        ElementTree.SubElement(root, "SRS").text = target_crs.to_wkt()
        root.extend(kept or ())
        scratch.with_name(crs_file.name).write_text(ElementTree.tostring(root, "unicode") + "\n", "utf-8")
        aux = crs_file if foreign else scratch.with_name(crs_file.name)
        _check_in_gdal(Path(src), files, scratch, target, aux, grid)
    return grid


def _without_crs(aux: Path) -> list[ElementTree.Element] | None:
    """Return what an .aux.xml holds besides a CRS. Return None if it holds a position, or is unreadable."""
    try:
        root = fromstring(aux.read_bytes()) if aux.exists() else ElementTree.Element("PAMDataset")
    except (OSError, ValueError, ElementTree.ParseError):
        return None
    kept = [each for each in root if each.tag != "SRS"]
    is_plain = all(
        each.tag == "PAMRasterBand"
        or (each.tag == "Metadata" and each.get("domain", "") in ("", "IMAGE_STRUCTURE"))
        for each in kept
    )
    return kept if root.tag == "PAMDataset" and is_plain else None


def _check_in_gdal(image: Path, files: list[str], written: Path, target: Path, aux: Path, grid: Grid) -> None:
    """Raise GeorefError unless GDAL uses the world file, in a trial folder with the image and its sidecars.

    Which formats take a world file, and what overrules one, is GDAL's own affair.
    """
    if not image.is_file():
        raise GeorefError(f"{image} is not a file that a world file could lie beside; warp it instead")
    is_beside = same_file(target.parent, image.parent) and target.stem.casefold() == image.stem.casefold()
    own = [Path(name) for name in files if same_file(Path(name).parent, image.parent)]
    rivals = {file.name: file for file in own if is_beside or not file.suffix.lower().endswith(("w", "wld"))}
    trial = written.parent / "trial"
    trial.mkdir()
    new = {image.name: image, f"{image.name}.aux.xml": aux, f"{image.stem}{target.suffix}": written}
    for name, file in (rivals | new).items():
        for link in (os.symlink, os.link):  # Windows allows few users the first
            with suppress(OSError):
                link(file.absolute(), trial / name)
        if not (trial / name).exists():
            shutil.copyfile(file, trial / name)
    with open_raster(trial / image.name) as dataset:
        found, has_gcps = tuple(dataset.transform)[:6], bool(dataset.gcps[0])
        others = [Path(name).name for name in dataset.files[1:] if not name.endswith(".aux.xml")]
    corners = lattice((0, 0, grid.width, grid.height), 2)
    if np.abs(grid.to_pixel(replace(grid, transform=found).to_map(corners)) - corners).max() > 0.01:
        if found != (1, 0, 0, 0, 1, 0) or has_gcps:
            where = f", inside it or in {join_names(others)}" if others else ""
            cause = f"{image} has georeferencing of its own{where}, which would overrule a world file"
        else:
            cause = f"GDAL and QGIS would not read the world file {target.name} for {image}"
        raise GeorefError(f"{cause}; warp it instead")
    if not is_beside:
        warn(f"GDAL and QGIS will find {target} only beside an image called {target.stem}{image.suffix}")
