"""Sentinel-1 products: the SAFE folder or zip, its annotation, and precise orbit files."""

from __future__ import annotations

import math
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain
from pathlib import Path, PurePosixPath
from xml.etree.ElementTree import Element

import numpy as np

from georef.core.arrays import Floats
from georef.core.outputs import PathLike
from georef.errors import GeorefError, join_names
from georef.radar.missions._base import Mission, Packaging, Product
from georef.radar.missions.unknown import ANY_RASTER, MAIN_XML_FILES, unknown_product_error
from georef.radar.sensor.geometry import SarGeometry
from georef.tables.xml_tree import parse_tree

_MAX_BYTES = 100_000_000

_ORBIT_MARGIN = 90.0  # seconds of state vectors that are kept on either side of the image
_MIN_STATES = 4
_SAME_SATELLITE = 50_000.0  # metres

# Co-polarised first: it shows slicks, and single-polarisation products have nothing else.
_POLARISATIONS = ("VV", "HH", "VH", "HV")
_IMAGE_SUFFIXES = (".tiff", ".tif")
_TERRASAR_ANNOTATION = "GEOREF.xml"  # in ANNOTATION, which is the same name where case does not count


def recognises(source: PathLike) -> bool:
    """Return whether `source` is a SAFE folder, its zip, manifest or annotation, or an image that has one."""
    path = Path(source)
    if path.is_dir() or path.suffix.lower() in (".zip", ".safe"):
        return True
    if path.suffix.lower() == ".xml":  # other missions' products are opened by an XML file too, through GDAL
        return not (path.is_file() and any(map(path.match, MAIN_XML_FILES)))
    return _annotation_beside(path).is_file()


def open_product(source: PathLike, polarisation: str | None, orbit_file: PathLike | None) -> Product:
    path = Path(source)
    if not path.exists():
        raise GeorefError(f"{path} does not exist; check the path")
    is_zip = path.is_file() and path.suffix.lower() == ".zip"
    geometry, image, files = (_open_zip if is_zip else _open_folder)(path, polarisation)
    if orbit_file is not None:
        geometry = _with_precise_orbit(geometry, _read_xml_file(Path(orbit_file)))
    sensor = f"Sentinel-{geometry.mission[1:]} {geometry.mode} {geometry.polarisation}"
    return Product(image, (path, *files), sensor, f"{geometry.start:%Y-%m-%d %H:%M:%S} UTC", geometry)


def _is_package(path: Path) -> bool:
    return path.suffix.lower() in (".zip", ".safe") and path.name.lower() != "manifest.safe"


def _is_product_folder(folder: Path) -> bool:
    def has(name: str) -> bool:
        return os.path.exists(folder / name)  # noqa: PTH110 - Path's own raises in a forbidden folder

    return (
        folder.suffix.lower() == ".safe" or has("manifest.safe") or (has("annotation") and has("measurement"))
    )


def _annotation_beside(image: Path) -> Path:
    return image.absolute().parent.parent / "annotation" / f"{image.stem}.xml"


def _open_folder(path: Path, polarisation: str | None) -> tuple[SarGeometry, str | None, list[Path]]:
    if path.is_dir() or path.name.lower() == "manifest.safe":
        folder = path if path.is_dir() else path.parent
        annotations = [*folder.glob("annotation/*.xml"), *folder.glob("*.SAFE/annotation/*.xml")]
        annotations = [file for file in annotations if file.name != _TERRASAR_ANNOTATION]
        if not annotations:
            files = chain.from_iterable(folder.glob("*/" * depth + "*.*") for depth in range(3))
            raise unknown_product_error(folder, (file.relative_to(folder).as_posix() for file in files))
    else:
        annotations = [path if path.suffix.lower() == ".xml" else _annotation_beside(path)]
    names = [file.absolute().as_posix() for file in annotations]
    name, annotation = _choose_annotation(path, names, lambda name: _read_xml_file(Path(name)), polarisation)
    images = [file.as_posix() for file in Path(name).parent.parent.glob("measurement/*")]
    return annotation, _image_for(name, annotation, images), [*map(Path, names + images)]


def _open_zip(path: Path, polarisation: str | None) -> tuple[SarGeometry, str | None, list[Path]]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if not PurePosixPath(name).name.startswith("._")]

            def read(name: str) -> _Node:
                with archive.open(name) as file:
                    return _parse_xml(file.read(_MAX_BYTES + 1), f"{PurePosixPath(name).name} in {path}")

            annotations = [name for name in members if PurePosixPath(name).match("annotation/*.xml")]
            if not annotations:
                raise unknown_product_error(path, members)
            name, annotation = _choose_annotation(path, annotations, read, polarisation)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise GeorefError(f"{path} is a broken zip file ({error}); download it again") from error
    images = [member for member in members if PurePosixPath(member).match("measurement/*")]
    image, zip_name = _image_for(name, annotation, images), str(path.absolute())
    if "{" not in zip_name and "}" not in zip_name:  # braces are GDAL's quotes, and cannot be escaped
        zip_name = f"{{{zip_name}}}"
    return annotation, image and f"/vsizip/{zip_name}/{image}", []


def _choose_annotation(
    path: Path, names: list[str], read: Callable[[str], _Node], polarisation: str | None
) -> tuple[str, SarGeometry]:
    """Return the name and the content of the annotation for a polarisation."""
    if len({PurePosixPath(name).parent for name in names}) > 1:
        raise GeorefError(f"{path} holds several products; name one of them")
    available = {
        _named_polarisation(name) or _read_annotation(read(name)).polarisation: name for name in sorted(names)
    }
    default = next((one for one in _POLARISATIONS if one in available), None)
    wanted = polarisation.upper() if polarisation else default
    if wanted not in available:
        raise GeorefError(
            f"{path} has no annotation for polarisation {wanted}; choose {join_names(available)}"
        )
    return available[wanted], _read_annotation(read(available[wanted]))


def _named_polarisation(name: str) -> str | None:
    found = re.search(r"(?:^|[-_])(vv|vh|hh|hv)(?:[-_]|$)", PurePosixPath(name).stem, re.IGNORECASE)
    return found[1].upper() if found else None


def _image_for(name: str, annotation: SarGeometry, files: list[str]) -> str | None:
    images = [file for file in sorted(files) if file.lower().endswith(_IMAGE_SUFFIXES)]
    same_name = [file for file in images if PurePosixPath(file).stem == PurePosixPath(name).stem]
    same_kind = [file for file in images if _named_polarisation(file) == annotation.polarisation]
    return next(iter(same_name or (same_kind if len(same_kind) == 1 else [])), None)


@dataclass(frozen=True)
class _Node:
    """An XML element whose getters raise GeorefError, naming the file, if a part is missing or malformed."""

    element: Element
    source: str

    def all(self, path: str) -> list[_Node]:
        return [_Node(element, self.source) for element in self.element.iterfind(path)]

    def text(self, path: str) -> str:
        text = (self.element.findtext(path) or "").strip()
        if not text:
            raise self.damage_error(f"it has no {path}")
        return text

    def numbers(self, path: str) -> list[float]:
        try:
            values = [float(word) for word in self.text(path).split()]
        except ValueError:
            values = [math.nan]
        if not all(map(math.isfinite, values)):
            raise self.damage_error(f"{path} is not a number")
        return values

    def number(self, path: str) -> float:
        return self.numbers(path)[0]

    def time(self, path: str) -> datetime:
        text = self.text(path).removeprefix("UTC=").removesuffix("Z")
        try:
            return datetime.fromisoformat(text).replace(tzinfo=None)
        except ValueError as error:
            raise self.damage_error(f"{path} is not a time") from error

    def damage_error(self, fault: str) -> GeorefError:
        return GeorefError(f"{self.source} is incomplete or damaged: {fault}; download it again")


def _read_xml_file(path: Path) -> _Node:
    try:
        with path.open("rb") as file:
            return _parse_xml(file.read(_MAX_BYTES + 1), str(path))
    except OSError as error:
        raise GeorefError(f"cannot read {path}: {error.strerror}; check the path") from error


def _parse_xml(data: bytes, source: str) -> _Node:
    if len(data) > _MAX_BYTES:
        raise GeorefError(
            f"{source} is larger than the limit of {_MAX_BYTES // 10**6} MB; is it the right file?"
        )
    return _Node(parse_tree(data, source, "download it again"), source)


def _read_annotation(root: _Node) -> SarGeometry:
    if not root.all("adsHeader") or not root.all("imageAnnotation"):
        raise GeorefError(
            f"{root.source} is not a Sentinel-1 product annotation; give the SAFE folder, its zip, "
            f"or an XML file that lies directly in its annotation folder; {ANY_RASTER}"
        )
    kind = root.text("adsHeader/productType")
    if kind != "GRD":
        raise GeorefError(
            f"{root.source} is an {kind} product, and only GRD is supported; download the GRD product"
        )
    image = "imageAnnotation/imageInformation/"
    start = root.time(image + "productFirstLineUtcTime")
    state_paths = [f"{vector}/{axis}" for vector in ("position", "velocity") for axis in "xyz"]
    states = [
        [(node.time("time") - start).total_seconds(), *map(node.number, state_paths)]
        for node in root.all("generalAnnotation/orbitList/orbit")
    ]
    conversions = [
        [
            (node.time("azimuthTime") - start).total_seconds(),
            node.number("gr0"),
            *node.numbers("grsrCoefficients"),
        ]
        for node in root.all("coordinateConversion/coordinateConversionList/coordinateConversion")
    ]
    if len({len(row) for row in conversions}) != 1 or len(conversions[0]) < 4:
        raise root.damage_error("it has no usable conversion from ground to slant range")
    names = ("numberOfSamples", "numberOfLines", "azimuthTimeInterval", "rangePixelSpacing")
    width, height, line_seconds, sample_metres = sizes = [root.number(image + name) for name in names]
    if min(sizes) <= 0:
        raise root.damage_error("the image's size or spacing is not positive")
    tie_points = root.all("geolocationGrid/geolocationGridPointList/geolocationGridPoint")
    kept = _states_around(states, height * line_seconds)
    if kept is None:
        raise root.damage_error("its orbit state vectors do not cover the time of the image")
    mission, mode, polarisation = (
        root.text(f"adsHeader/{key}") for key in ("missionId", "mode", "polarisation")
    )
    return SarGeometry(
        mission,
        mode,
        polarisation,
        start,
        int(width),
        int(height),
        line_seconds,
        sample_metres,
        kept,
        _sorted_by_time(conversions),
        max((node.number("height") for node in tie_points if node.all("height")), default=None),
    )


def _sorted_by_time(rows: list[list[float]]) -> Floats:
    table = np.array(rows)
    return table[np.unique(table[:, 0], return_index=True)[1]]


def _states_around(rows: list[list[float]], duration: float) -> Floats | None:
    """Return the state vectors near the time of the image, or None if they do not cover it."""
    near = [row for row in rows if -_ORBIT_MARGIN <= row[0] <= duration + _ORBIT_MARGIN]
    if len(near) < _MIN_STATES:
        return None
    states = _sorted_by_time(near)
    return states if states[0, 0] <= 0 and states[-1, 0] >= duration else None


def _with_precise_orbit(annotation: SarGeometry, root: _Node) -> SarGeometry:
    """Replace the state vectors by those of an Earth Explorer orbit file (.EOF)."""
    nodes = root.all("Data_Block/List_of_OSVs/OSV")
    if not nodes:
        raise GeorefError(f"{root.source} holds no orbit state vectors; give a POEORB or RESORB .EOF file")
    rows = [
        [
            (node.time("UTC") - annotation.start).total_seconds(),
            *map(node.number, ("X", "Y", "Z", "VX", "VY", "VZ")),
        ]
        for node in nodes
    ]
    states = _states_around(rows, annotation.height * annotation.line_seconds)
    if states is None:
        raise GeorefError(
            f"{root.source} covers {nodes[0].time('UTC')} to {nodes[-1].time('UTC')}, but the scene was "
            f"taken at {annotation.start}; get the orbit file for that time"
        )
    own, precise = (
        [np.interp(0, table[:, 0], table[:, axis]) for axis in (1, 2, 3)]
        for table in (annotation.states, states)
    )
    if np.linalg.norm(np.subtract(own, precise)) > _SAME_SATELLITE:
        raise GeorefError(
            f"{root.source} is the orbit of another satellite; get the one for {annotation.mission}"
        )
    return replace(annotation, states=states)


MISSION = Mission(
    "sentinel1", recognises, open_product, Packaging((".zip",), _is_package, _is_product_folder)
)
