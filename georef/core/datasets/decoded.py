"""Images that rasterio's GDAL cannot decode: the base class, HEIC through libheif, AVIF through Pillow."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from georef.core.arrays import Pixels
from georef.core.datasets.headers import ORIENTATION, orientation_warning
from georef.core.datasets.integrity import damaged_error
from georef.core.datasets.pages import PageChoice
from georef.errors import GeorefError

_BAND_NAMES = {1: ["Gray"], 2: ["Gray", "Alpha"], 3: ["Red", "Green", "Blue"]}
_BAND_NAMES[4] = [*_BAND_NAMES[3], "Alpha"]


@dataclass(frozen=True)
class Georeferencing:
    """A file's GCPs as rows of col, row, x, y, and its geotransform in GDAL's order if they are affine."""

    wkt: str
    gcps: list[list[float]]
    geotransform: list[float] | None


@dataclass
class DecodedImage(ABC):
    """One page of such a file. Opening it decodes no pixel. `notes` warn of what georef ignores in it."""

    path: Path
    width: int = 0
    height: int = 0
    count: int = 3
    dtype: str = "uint8"
    pages: int = 1
    index: int = 0
    dpi: float | None = None
    default_dpi: float | None = None
    georeferencing: Georeferencing | None = None
    notes: list[str] = field(default_factory=list)

    @abstractmethod
    def strips(self) -> Iterator[Pixels]:
        """Yield the pixels from top to bottom, as arrays (rows, columns, bands)."""

    def vrt(self) -> str:
        """Return VRT XML that describes the image. QGIS may read its pixels, but our own GDAL cannot."""
        root = Element("VRTDataset", rasterXSize=str(self.width), rasterYSize=str(self.height))
        if (own := self.georeferencing) is not None:
            if own.geotransform is not None:
                SubElement(root, "SRS").text = own.wkt
                SubElement(root, "GeoTransform").text = ",".join(map(repr, own.geotransform))
            listing = SubElement(root, "GCPList", Projection=own.wkt)
            for number, gcp in enumerate(own.gcps, start=1):
                values = dict(zip(("Pixel", "Line", "X", "Y"), map(repr, gcp), strict=True))
                SubElement(listing, "GCP", values, Id=str(number))
        is_pdf = self.dpi is not None
        name = f"PDF:{self.index + 1}:" * (is_pdf and self.index > 0) + str(self.path.absolute())
        data_type = {"uint8": "Byte", "uint16": "UInt16"}[self.dtype]
        for number, colour in enumerate(_BAND_NAMES[self.count], start=1):
            band = SubElement(root, "VRTRasterBand", dataType=data_type, band=str(number))
            SubElement(band, "ColorInterp").text = colour
            source = SubElement(band, "SimpleSource")
            SubElement(source, "SourceFilename").text = name
            if is_pdf:
                SubElement(SubElement(source, "OpenOptions"), "OOI", key="DPI").text = repr(self.dpi)
            SubElement(source, "SourceBand").text = str(number)
        return tostring(root, encoding="unicode")


class HeicPhoto(DecodedImage):
    """A HEIC image, turned and cropped as the file asks, as in GDAL. The main image is page 1."""

    def __init__(self, path: Path, choice: PageChoice) -> None:
        super().__init__(path)
        try:
            import pi_heif
        except ImportError as error:
            raise GeorefError(
                f"{path} is a HEIC photograph, and its decoder is missing; install it with "
                "'pip install pi-heif', or convert the file to JPEG or TIFF"
            ) from error
        with _decoding(path):
            file = pi_heif.open_heif(path, convert_hdr_to_8bit=False)
        images = sorted(file, key=lambda image: not image.info["primary"])
        self.pages, self.index = len(images), choice.index(path, len(images))
        self._image = images[self.index]
        self.width, self.height = self._image.size
        colours, _, depth = self._image.mode.partition(";")
        self.count, self.dtype = len(colours), "uint16" if depth else "uint8"

    def strips(self) -> Iterator[Pixels]:
        with _decoding(self.path):
            pixels = np.atleast_3d(np.asarray(self._image))[:, : self.width]
        if self._image.premultiplied_alpha:
            opacity = pixels[..., -1:].clip(1) / np.iinfo(pixels.dtype).max
            colours = (pixels[..., :-1] / opacity).round().clip(0, np.iinfo(pixels.dtype).max)
            pixels = np.dstack([colours.astype(pixels.dtype), pixels[..., -1]])
        yield pixels


class AvifPhoto(DecodedImage):
    """An AVIF image. Like a JPEG it is read as stored, whatever its EXIF orientation."""

    def __init__(self, path: Path, choice: PageChoice) -> None:
        super().__init__(path)
        with self._opened() as image:
            self.pages, self.index = image.n_frames, choice.index(path, image.n_frames)
            (self.width, self.height), self.count = image.size, len(image.getbands())
            self.notes += orientation_warning(path, image.getexif().get(ORIENTATION))

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        from PIL import AvifImagePlugin

        if not AvifImagePlugin.SUPPORTED:
            raise GeorefError(
                f"{self.path} is an AVIF image, which this Pillow cannot read; convert it to TIFF"
            )
        with _decoding(self.path), AvifImagePlugin.AvifImageFile(self.path) as image:
            yield image

    def strips(self) -> Iterator[Pixels]:
        with self._opened() as image:
            image.seek(self.index)
            pixels = np.atleast_3d(np.asarray(image))
        yield pixels


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, SyntaxError, EOFError, RuntimeError) as error:
        raise damaged_error(path, " ".join(str(error).split())) from error
