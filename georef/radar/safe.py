"""Finding the parts of a Sentinel-1 product, in a SAFE folder or in its zip."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from georef.errors import GeorefError, name_some
from georef.radar.annotation import Annotation, read_annotation
from georef.radar.xml_files import MAX_BYTES, Node, parse_xml

# Co-polarised first: it shows slicks, and single-polarisation products have nothing else.
POLARISATIONS = ("VV", "HH", "VH", "HV")
_IMAGE_SUFFIXES = (".tiff", ".tif")


@dataclass(frozen=True)
class Product:
    """`image` is a name that GDAL opens, or None if the measurement file is absent."""

    annotation: Annotation
    image: str | None
    files: tuple[Path, ...]


def read_xml_file(path: Path) -> Node:
    try:
        with path.open("rb") as file:
            return parse_xml(file.read(MAX_BYTES + 1), str(path))
    except OSError as error:
        raise GeorefError(f"cannot read {path}: {error.strerror}; check the path") from error


def is_product(path: Path) -> bool:
    """Whether `path` is a SAFE folder, its zip, its manifest, an annotation, or an image that has one."""
    if path.is_dir() or path.suffix.lower() in (".zip", ".safe"):
        return True
    if path.suffix.lower() == ".xml":  # other missions' products are opened by an XML file too, through GDAL
        return not (path.is_file() and re.match(r"product\.xml|T[SD]X1_|PAZ1_", path.name))
    return _annotation_beside(path).is_file()


def _annotation_beside(image: Path) -> Path:
    return image.absolute().parent.parent / "annotation" / f"{image.stem}.xml"


def open_product(path: Path, polarisation: str | None) -> Product:
    if not path.exists():
        raise GeorefError(f"{path} does not exist; check the path")
    if path.is_file() and path.suffix.lower() == ".zip":
        return _open_zip(path, polarisation)
    if path.is_dir() or path.name.lower() == "manifest.safe":
        folder = path if path.is_dir() else path.parent
        annotations = [*folder.glob("annotation/*.xml"), *folder.glob("*.SAFE/annotation/*.xml")]
    else:
        annotations = [path if path.suffix.lower() == ".xml" else _annotation_beside(path)]
    names = [file.absolute().as_posix() for file in annotations]
    name, annotation = _choose(path, names, lambda name: read_xml_file(Path(name)), polarisation)
    images = [file.as_posix() for file in Path(name).parent.parent.glob("measurement/*")]
    image = _image_for(name, annotation, images)
    return Product(annotation, image, (path, *map(Path, names + images)))


def _open_zip(path: Path, polarisation: str | None) -> Product:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if not PurePosixPath(name).name.startswith("._")]

            def read(name: str) -> Node:
                with archive.open(name) as file:
                    return parse_xml(file.read(MAX_BYTES + 1), f"{PurePosixPath(name).name} in {path}")

            annotations = [name for name in members if PurePosixPath(name).match("annotation/*.xml")]
            name, annotation = _choose(path, annotations, read, polarisation)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise GeorefError(f"{path} is a broken zip file ({error}); download it again") from error
    image = _image_for(
        name, annotation, [name for name in members if PurePosixPath(name).match("measurement/*")]
    )
    whole = str(path.absolute())
    whole = (
        whole if "{" in whole or "}" in whole else f"{{{whole}}}"
    )  # GDAL's quotes, which cannot be escaped
    return Product(annotation, image and f"/vsizip/{whole}/{image}", (path,))


def _named_polarisation(name: str) -> str | None:
    found = re.search(r"(?:^|[-_])(vv|vh|hh|hv)(?:[-_]|$)", PurePosixPath(name).stem, re.IGNORECASE)
    return found[1].upper() if found else None


def _choose(
    path: Path, names: list[str], read: Callable[[str], Node], polarisation: str | None
) -> tuple[str, Annotation]:
    if not names:
        raise GeorefError(f"{path} has no annotation (annotation/*.xml); give a whole Sentinel-1 product")
    if len({PurePosixPath(name).parent for name in names}) > 1:
        raise GeorefError(f"{path} holds several products; name one of them")
    offered = {
        _named_polarisation(name) or read_annotation(read(name)).polarisation: name for name in sorted(names)
    }
    wanted = (
        polarisation.upper() if polarisation else next((one for one in POLARISATIONS if one in offered), None)
    )
    if wanted not in offered:
        raise GeorefError(f"{path} has no annotation for polarisation {wanted}; choose {name_some(offered)}")
    return offered[wanted], read_annotation(read(offered[wanted]))


def _image_for(name: str, annotation: Annotation, files: list[str]) -> str | None:
    images = [file for file in sorted(files) if file.lower().endswith(_IMAGE_SUFFIXES)]
    same_name = [file for file in images if PurePosixPath(file).stem == PurePosixPath(name).stem]
    same_kind = [file for file in images if _named_polarisation(file) == annotation.polarisation]
    return next(iter(same_name or (same_kind if len(same_kind) == 1 else [])), None)
