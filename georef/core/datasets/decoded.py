"""Images that another library decodes, because rasterio's GDAL cannot."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from georef.core.arrays import Pixels

_BAND_NAMES = {1: ["Gray"], 2: ["Gray", "Alpha"], 3: ["Red", "Green", "Blue"]}
_BAND_NAMES[4] = [*_BAND_NAMES[3], "Alpha"]


@dataclass(frozen=True)
class Georeferencing:
    """`gcps` are rows of col, row, x, y. `geotransform` is in GDAL's order, if the GCPs are affine."""

    wkt: str
    gcps: list[list[float]]
    geotransform: list[float] | None


@dataclass
class DecodedImage(ABC):
    """One page of such a file. Opening it decodes no pixel.

    `notes` are warnings of what the file declares and georef does not follow.
    """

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
        """The pixels from top to bottom, as arrays (rows, columns, bands)."""

    def vrt(self) -> str:
        """A VRT that describes the image. QGIS may read its pixels; our own GDAL refuses to."""
        root = Element("VRTDataset", rasterXSize=str(self.width), rasterYSize=str(self.height))
        if (placed := self.georeferencing) is not None:
            if placed.geotransform is not None:
                SubElement(root, "SRS").text = placed.wkt
                SubElement(root, "GeoTransform").text = ",".join(map(repr, placed.geotransform))
            listing = SubElement(root, "GCPList", Projection=placed.wkt)
            for number, gcp in enumerate(placed.gcps, start=1):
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
