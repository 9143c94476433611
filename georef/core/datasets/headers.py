"""What a file's header says and GDAL does not tell: its format, its orientation, its kind of alpha."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from georef.core.datasets.gdal import Dataset
from georef.core.outputs import PathLike

PHOTOMETRIC, ORIENTATION, EXTRA_SAMPLES = 262, 274, 338  # TIFF tags

PDF, HEIC, AVIF = "a PDF document", "a HEIC photograph", "an AVIF image"
_IN_QGIS = "open it in QGIS and export it as a GeoTIFF"
_IN_EDITOR = "convert it to TIFF or PNG in an image editor, such as GIMP"
_AS_PDF = "export or print it as a PDF"
# The start of the file, the format's name, and the way to convert it.
_FORMATS = (
    (rb"\s*%PDF-", PDF, ""),
    (rb"....ftyp(avi[fs]|m[is]f1.{4,20}avi[fs])", AVIF, ""),
    (rb"....ftyp(he[iv][cxms]|m[is]f1)", HEIC, ""),
    (rb"\xff\x0a|....JXL ", "a JPEG XL image", _IN_EDITOR),
    (rb"8BPS", "a Photoshop image", _IN_EDITOR),
    (rb"gimp xcf", "a GIMP image", _IN_EDITOR),
    (rb"\x0a[\x00-\x05]\x01[\x01\x02\x04\x08]", "a PCX image", _IN_EDITOR),
    (rb"AT&TFORM", "a DjVu document", "convert it with 'ddjvu -format=tiff', or export it from DjView"),
    (rb"msid", "a MrSID image", _IN_QGIS),
    (rb"e[\x02\x03]", "an ECW image", _IN_QGIS),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", _IN_QGIS),
    (rb"....ftypcrx |FUJIFILMCCD|IIRO|IIU\x00", "a camera's raw file", "develop it as a TIFF"),
    (rb"%!PS|\xc5\xd0\xd3\xc6", "a PostScript (EPS) drawing", "convert it to PDF, as with ps2pdf"),
    (rb"AC10\d\d", "an AutoCAD (DWG) drawing", _AS_PDF),
    (rb"\s*(999\s.*?)?0\s+SECTION\s", "a DXF drawing", f"{_AS_PDF}, or place it with georef vectors"),
    (rb"(\xef\xbb\xbf)?\s*(<[?!].*)?<svg\b", "an SVG drawing", _AS_PDF),
    (rb"\xd0\xcf\x11\xe0|PK\x03\x04.*\[Content_Types\]", "an Office document", _AS_PDF),
    (rb"PK\x03\x04", "a zip archive", "unpack it, and name the image inside"),
    (rb"Rar!|7z\xbc\xaf", "a RAR or 7z archive", "unpack it, and name the image inside"),
)
_PILLOW_READERS = {"PNG": "Png", "WEBP": "WebP", "GIF": "Gif", "BIGGIF": "Gif"}


def format_of(path: PathLike) -> tuple[str, str] | None:
    """Return the name of a format that GDAL may lack, and a remedy if georef cannot read it either."""
    try:
        if not Path(path).is_file():
            return None
        with Path(path).open("rb") as file:
            start = file.read(1024)
    except (OSError, ValueError):
        return None
    return next(((name, remedy) for sign, name, remedy in _FORMATS if re.match(sign, start, re.DOTALL)), None)


def tiff_tags(dataset: Dataset) -> Mapping[int, Any]:
    """Return the colour and orientation tags of the open page by number; none unless it is a TIFF on disk."""
    if dataset.driver != "GTiff" or not dataset.files:
        return {}
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    with suppress(OSError, SyntaxError, ValueError, TypeError), Path(dataset.files[0]).open("rb") as file:
        header = file.read(16)
        tags = ImageFileDirectory_v2(header if header[2] == 43 else header[:8])  # 43 marks a BigTIFF
        file.seek(int(dataset.get_tag_item("IFD_OFFSET", "TIFF", bidx=1)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tags.load(file)
            return {tag: tags[tag] for tag in (PHOTOMETRIC, ORIENTATION, EXTRA_SAMPLES) if tag in tags}
    return {}


def orientation_warning(path: PathLike, orientation: object) -> list[str]:
    """Return a list with a warning if an EXIF orientation turns or flips the image, or an empty one."""
    if str(orientation) not in list("2345678"):
        return []
    return [
        f"{path} has EXIF orientation {orientation}, so photo viewers turn or flip it; pixel positions "
        "here refer to the image as stored, as in GDAL and QGIS"
    ]


def header_warnings(path: PathLike, dataset: Dataset) -> list[str]:
    """Return warnings about an EXIF orientation or an animation, neither of which GDAL follows."""
    orientation = dataset.tags().get("EXIF_Orientation") or tiff_tags(dataset).get(ORIENTATION)
    found = []
    if reader := _PILLOW_READERS.get(dataset.driver):
        from PIL import Image

        # Pillow's `open` refuses a large image, though only the header is read.
        opener = getattr(import_module(f"PIL.{reader}ImagePlugin"), f"{reader}ImageFile")
        unreadable = (OSError, SyntaxError, ValueError, EOFError, Image.DecompressionBombError)
        with suppress(*unreadable), opener(path) as image:
            orientation = Image.Image.getexif(image).get(ORIENTATION)  # a PNG's own would decode the pixels
            if image.is_animated:
                found.append(
                    f"{path} has several frames, and only the first is read; save any other by itself"
                )
    return [*orientation_warning(path, orientation), *found]
