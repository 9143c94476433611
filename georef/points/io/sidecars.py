"""Finding an image's control points in side-car files, and checking that they belong to that image."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

import numpy as np

from georef.core.arrays import within
from georef.core.datasets import open_raster
from georef.core.outputs import PathLike, same_file
from georef.core.suffixes import IMAGE_SUFFIXES
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.datums.transformer import CrsTransformer
from georef.points.core.control_points import ControlPoints
from georef.points.formats import raster_gcps
from georef.points.formats._base import SeveralMaps
from georef.points.formats._spec import FormatSpec
from georef.points.io.points_file import PointsFile
from georef.points.io.reading import ReadOptions, read_file, read_raster
from georef.points.io.registry import SPECS, spec_named
from georef.tables.text import opening_text, read_text

_MARGIN = 0.05  # of an image's size, by which its points may lie outside it
_TOLERANCE = 0.01  # pixels

_SUFFIXES = tuple(dict.fromkeys(spec.format.suffixes[0] for spec in SPECS if spec is not raster_gcps.SPEC))
# GDAL applies such a file to any image of its stem, so it does not show that an image is georeferenced.
_READ_BY_GDAL = tuple(spec.format.suffixes[0] for spec in SPECS if spec.sets_geotransform)


class _OtherImagesPoints(GeorefError):
    """The side-car file may belong to another image."""


@dataclass(frozen=True)
class _Image:
    path: Path
    size: tuple[int, int]
    is_georeferenced: bool

    def contains(self, found: PointsFile) -> bool:
        pixel = found.points.pixel[found.points.enabled]
        return bool(within(pixel, (0, 0, *self.size), _MARGIN * max(self.size)).all())


def read_image_points(image: PathLike, options: ReadOptions) -> PointsFile | None:
    """Return the GCPs inside a raster, or else the points of its side-car files, or else None."""
    with open_raster(image) as dataset:
        has_points, size, attached = bool(dataset.gcps[0]), (dataset.width, dataset.height), dataset.files[1:]
    candidates = list(_candidates(Path(image)))
    # GDAL itself reads some side-car files, and then reports their points as the raster's.
    inside = has_points and not any(same_file(path, other) for path in candidates for other in attached)
    beside = replace(options, image=options.image or image)
    found, notes, passed_over = [], [], []
    others: list[_OtherImagesPoints] = []
    for path in candidates:
        specs = _specs_by_suffix(path)
        is_table = any(spec.is_table and not spec.owns_suffix for spec in specs)
        try:
            with collect_warnings() as messages:
                each = read_file(path, beside if is_table else replace(beside, columns=None))
                if spec_named(each.format.name).has_own_grid and _vrt_size(path, options) not in (None, size):
                    continue
                if not inside:
                    _check_owner(Path(image), each)
        except _OtherImagesPoints as error:
            others.append(error)
            continue
        except GeorefError as error:
            # Any other file that cannot be read is probably about something else.
            is_points_file = any(spec.owns_suffix or spec.sidecar_test for spec in specs)
            if (is_points_file or isinstance(error, SeveralMaps)) and not inside:
                raise
            passed_over.append(f"a file beside the image was passed over: {error}")
            continue
        found.append(each)
        notes.append(messages)
    if inside:
        own = read_raster(image, options)
        for each in found:
            if not _agree(own.points, each.points):
                warn(
                    f"the points inside {image} were taken; {each.path} has others, which are taken "
                    "if it is named"
                )
        return own
    if not found:
        if others:
            raise GeorefError(str(others[0]))
        for message in passed_over:
            warn(message)
        return None
    details = [(each.points.crs, each.points.accuracies, each.fit_crs) for each in found]
    best = max(range(len(found)), key=lambda index: [value is not None for value in details[index]])
    # A file without a CRS can be compared only with one that has the same numbers.
    alike = [
        each.points
        for each in found
        if each is found[best] or (each.points.crs and _agree(found[best].points, each.points))
    ]
    if not all(any(_agree(other, each.points) for other in alike) for each in found):
        listed = ", ".join(f"{Path(each.path).name} ({len(each.points)} points)" for each in found)
        raise GeorefError(
            f"{image} has side-car files that disagree: {listed}; name one (to a warp, as --points)"
        )
    for message in (*passed_over, *notes[best]):
        warn(message)
    return found[best]


def _candidates(image: Path) -> Iterator[Path]:
    """Yield scan.tif.points, scan.points and so on, except files that clearly hold no points."""
    seen = [image]
    for suffix in _SUFFIXES:
        stems = (image.name,) if suffix == ".aux.xml" else (image.name, image.stem)
        for path in (image.parent / (stem + end) for stem in stems for end in (suffix, suffix.upper())):
            if os.path.isfile(path) and not any(same_file(path, other) for other in seen):  # noqa: PTH113
                seen.append(path)
                if _may_hold_points(path):
                    yield path


def _specs_by_suffix(path: Path) -> list[FormatSpec]:
    return [spec for spec in SPECS if path.name.lower().endswith(spec.format.suffixes[0])]


def _may_hold_points(path: Path) -> bool:
    tests = [spec.sidecar_test for spec in _specs_by_suffix(path) if spec.sidecar_test]
    if not tests:
        return True
    if opening_text(path) is None:  # such as the .map of a MapInfo vector table
        return False
    with collect_warnings():
        text = read_text(path).lower()
    return any(test(text) for test in tests)


def _vrt_size(path: Path, options: ReadOptions) -> tuple[int, int] | None:
    """Return a VRT's size. If it differs from the image's, the VRT is a crop or a reduction."""
    with collect_warnings():
        frame = read_file(path, replace(options, image=None, columns=None)).points.image
    return None if frame is None else (frame.width, frame.height)


def _agree(first: ControlPoints, second: ControlPoints) -> bool:
    """Return whether both sets have the same control points, in any order and CRS."""
    first, second = (each.select(each.is_control) for each in (first, second))
    if len(first) != len(second) or not len(first):
        return len(first) == len(second)
    first, second = (each.select(np.lexsort(each.pixel.round(3).T)) for each in (first, second))
    ground = second.ground
    if first.crs is not None and second.crs is not None:
        try:
            ground = CrsTransformer(second.crs, first.crs).forward(ground)
        except GeorefError:
            return False
    pixel_size = np.ptp(first.ground, axis=0).max() / max(np.ptp(first.pixel, axis=0).max(), 1)
    return bool(
        np.abs(first.pixel - second.pixel).max() <= _TOLERANCE
        and np.abs(first.ground - ground).max() <= _TOLERANCE * pixel_size
    )


def _check_owner(image: Path, found: PointsFile) -> None:
    """Raise if the file may just as well belong to another image, and warn if that is less likely."""
    sidecar = Path(found.path)
    named = PureWindowsPath(found.image_name or "").name.casefold()  # which splits at either slash
    if image.name.casefold() in (sidecar.stem.casefold(), named) or sidecar.name.lower().endswith(".aux.xml"):
        return
    own, siblings = _inspect_image(image), _same_stem_images(image)
    remedy = f"name it (to a warp, as --points) or rename it {image.name}{sidecar.suffix}"

    def error(other: _Image, why: str) -> _OtherImagesPoints:
        return _OtherImagesPoints(
            f"{sidecar} was not taken for the points of {image}, since it may belong to {other.path.name}"
            f"{why}; if it is for {image.name}, {remedy}"
        )

    doubt = (
        "is georeferenced already, and may be a warped copy of their image" if own.is_georeferenced else ""
    )
    for other in siblings:
        if other.path.name.casefold() in (named, sidecar.stem.casefold()):
            raise error(other, ", which it names")
        if own.is_georeferenced:
            raise error(other, f", and {image.name} is georeferenced already")
        if other.is_georeferenced or (own.contains(found) and not other.contains(found)):
            continue
        if other.size != own.size:
            raise error(other, ", which has another size")
        doubt = f"shares its name and size with {other.path.name}"
    if doubt:
        warn(
            f"the points of {sidecar} were taken by its name alone, but {image.name} {doubt}; if they were "
            f"picked on {image.name}, {remedy}"
        )


def _inspect_image(path: Path) -> _Image:
    with collect_warnings(), open_raster(path) as dataset:
        is_georeferenced = bool(dataset.gcps[0]) or not dataset.transform.is_identity
        is_from_sidecar = any(name.lower().endswith(_READ_BY_GDAL) for name in dataset.files)
        return _Image(path, (dataset.width, dataset.height), is_georeferenced and not is_from_sidecar)


def _same_stem_images(image: Path) -> list[_Image]:
    """Return the other images with the same stem. Listing the folder instead would slow a large batch."""
    endings = [end for suffix in sorted(IMAGE_SUFFIXES) for end in (suffix, suffix.upper())]
    if Path(image.stem).suffix.lower() in IMAGE_SUFFIXES:  # scan.jpg, beside scan.jpg.tif
        endings.insert(0, "")
    found = []
    for path in (image.parent / (image.stem + end) for end in endings):
        if os.path.isfile(path) and not same_file(path, image):  # noqa: PTH113
            with suppress(GeorefError):  # then it is no image
                found.append(_inspect_image(path))
    return found
