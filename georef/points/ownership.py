"""Whether scan.csv, which has only its stem in common with scan.tif, holds that image's points.

A warped copy or a thumbnail often lies beside its scan under the same stem, and has pixels of its own.
"""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from georef.arrays import within
from georef.datasets import open_raster
from georef.errors import GeorefError, collect_warnings, warn
from georef.outputs import same_file
from georef.points.formats.catalog import IMAGE_SUFFIXES
from georef.points.points_file import PointsFile

_READ_BY_GDAL = (".tab", ".map")  # for any image of their stem, so they do not show it to be placed
_MARGIN = 0.05  # of an image's size, by which its points may lie outside it


class OthersPoints(GeorefError):
    """The side-car file may well be another image's."""


@dataclass(frozen=True)
class _Image:
    path: Path
    size: tuple[int, int]
    is_placed: bool

    def has_room_for(self, found: PointsFile) -> bool:
        pixel = found.points.pixel[found.points.enabled]
        return bool(within(pixel, (0, 0, *self.size), _MARGIN * max(self.size)).all())


def check_owner(image: Path, found: PointsFile) -> None:
    """Raise `OthersPoints` if another image has as good a claim to the file, and warn of a lesser doubt."""
    sidecar = Path(found.path)
    named = PureWindowsPath(found.image_name or "").name.casefold()  # which splits at either slash
    if image.name.casefold() in (sidecar.stem.casefold(), named) or sidecar.name.lower().endswith(".aux.xml"):
        return
    own, namesakes = _opened(image), _namesakes(image)
    remedy = f"name it (to a warp, as --points) or rename it {image.name}{sidecar.suffix}"

    def refusal(other: _Image, why: str) -> OthersPoints:
        return OthersPoints(
            f"{sidecar} was not taken for the points of {image}, since it may belong to {other.path.name}"
            f"{why}; if it is for {image.name}, {remedy}"
        )

    doubt = "is georeferenced already, and may be a warped copy of their image" if own.is_placed else ""
    for other in namesakes:
        if other.path.name.casefold() in (named, sidecar.stem.casefold()):
            raise refusal(other, ", which it names")
        if own.is_placed:
            raise refusal(other, f", and {image.name} is georeferenced already")
        if other.is_placed or (own.has_room_for(found) and not other.has_room_for(found)):
            continue
        if other.size != own.size:
            raise refusal(other, ", which has another size")
        doubt = f"shares its name and size with {other.path.name}"
    if doubt:
        warn(
            f"the points of {sidecar} were taken by its name alone, but {image.name} {doubt}; if they were "
            f"picked on {image.name}, {remedy}"
        )


def _opened(path: Path) -> _Image:
    with collect_warnings(), open_raster(path) as dataset:
        is_placed = bool(dataset.gcps[0]) or not dataset.transform.is_identity
        is_lent = any(name.lower().endswith(_READ_BY_GDAL) for name in dataset.files)
        return _Image(path, (dataset.width, dataset.height), is_placed and not is_lent)


def _namesakes(image: Path) -> list[_Image]:
    """Names are tried, since listing the folder for each scene would slow a large batch."""
    endings = [end for suffix in sorted(IMAGE_SUFFIXES) for end in (suffix, suffix.upper())]
    if Path(image.stem).suffix.lower() in IMAGE_SUFFIXES:  # scan.jpg, beside scan.jpg.tif
        endings.insert(0, "")
    found = []
    for path in (image.parent / (image.stem + end) for end in endings):
        if os.path.isfile(path) and not same_file(path, image):  # noqa: PTH113
            with suppress(GeorefError):  # then it is no image
                found.append(_opened(path))
    return found
