"""A page of a PDF as an image, with the pixels that GDAL and QGIS give it."""

from __future__ import annotations

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pypdf
import pypdfium2
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from georef.core.arrays import Floats, Pixels
from georef.core.datasets.decoded import DecodedImage, Georeferencing
from georef.core.datasets.pages import PageChoice
from georef.core.internals import pdf_stream_size
from georef.errors import GeorefError

_DEFAULT_DPI = 150.0
_STRIP_PIXELS = 2**23
_MAX_CONTENT = 100_000  # bytes of drawing commands, beyond which GDAL does not look for a scan
_DRAWN_IMAGE = re.compile(rb"\s*(?:[qQ]\s+)+((?:[-+.\d]+\s+){6})cm\s+(/\S+)\s+Do\s+(?=Q\s)")
_DRAWN_FORM = re.compile(rb"\s*(?:[qQ]\s+)*(/\S+)\s+Do\s+(?:Q\s*)*")
_PDFIUM_LOCK = threading.Lock()  # which serves one thread at a time
_MALFORMED = (pypdf.errors.PyPdfError, LookupError, TypeError, ValueError, AttributeError, ArithmeticError)

logging.getLogger("pypdf").addHandler(logging.NullHandler())  # or it prints each flaw that it mends


class PdfPage(DecodedImage):
    """A whole PDF page (its MediaBox), turned as the file asks and drawn on white."""

    def __init__(self, path: Path, choice: PageChoice) -> None:
        super().__init__(path)
        with self._document() as document:
            self.pages = len(document)
            self.index = choice.index(path, self.pages)
            with closing(document[self.index]) as page:
                self._box, self._turns = page.get_mediabox(), page.get_rotation() // 90
        own_dpi = entries = None
        with path.open("rb") as file:
            with self._noting_errors("resolution"):
                entries = pypdf.PdfReader(file).pages[self.index]
                self._box = tuple(map(float, entries.mediabox))  # pdfium misses one that a page inherits
                own_dpi = _own_dpi(entries)
            self._set_size(choice.dpi, own_dpi)
            with self._noting_errors("georeferencing"):
                self._read_georeferencing(entries or {})

    @contextmanager
    def _noting_errors(self, what: str) -> Iterator[None]:
        """Turn an error into a note. pypdf is stricter than pdfium, and a page that can be drawn is kept."""
        try:
            yield
        except (*_MALFORMED, pypdf.errors.DependencyError, NotImplementedError, ProjError) as error:
            self.notes.append(f"{self.path} may have a {what} of its own, which could not be read ({error})")

    @contextmanager
    def _document(self) -> Iterator[Any]:
        try:
            with _PDFIUM_LOCK, closing(pypdfium2.PdfDocument(self.path)) as document:
                document.init_forms()
                yield document
        except pypdfium2.PdfiumError as error:
            if getattr(error, "err_code", None) == pypdfium2.raw.FPDF_ERR_PASSWORD:
                raise GeorefError(f"{self.path} needs a password; save a copy without one") from error
            raise GeorefError(
                f"cannot read {self.path}: it is a truncated or damaged PDF; get a whole copy"
            ) from error

    def _set_size(self, asked: float | None, own: float | None) -> None:
        self.dpi, self.default_dpi = float(asked or own or _DEFAULT_DPI), own or _DEFAULT_DPI
        (left, right), (bottom, top) = sorted(self._box[::2]), sorted(self._box[1::2])
        self._box = (left, bottom, right, top)
        sides = (right - left, top - bottom)[:: -1 if self._turns % 2 else 1]
        self.width, self.height = (max(1, math.floor(side * self.dpi / 72 + 0.5)) for side in sides)
        if asked is None and not math.isclose(self.dpi, _DEFAULT_DPI, rel_tol=1e-4):
            self.notes.append(
                f"{self.path} has a resolution of its own, {self.dpi:g} dpi, and was read at that, as in "
                f"GDAL and QGIS: {self.width} x {self.height} pixels; --dpi sets another"
            )

    def _to_pixel(self, positions: Floats) -> Floats:
        """Convert positions in points (1/72 inch) on the unturned page to pixels."""
        left, bottom, right, top = self._box
        share = (positions - [left, top]) / [right - left, bottom - top]
        for _ in range(self._turns):  # clockwise
            share = np.column_stack([1 - share[:, 1], share[:, 0]])
        pixel: Floats = share * [self.width, self.height]
        return pixel

    def _read_georeferencing(self, entries: Any) -> None:
        """Read the georeferencing of the largest map on the page, as ISO 32000 stores it."""
        views = [view.get_object() for view in _entry(entries, "/VP", [])]
        maps = [view for view in views if _entry(_entry(view, "/Measure", {}), "/Subtype") == "/GEO"]
        if not maps:
            if "/LGIDict" in entries:
                self.notes.append(
                    f"{self.path} is a GeoPDF of the older kind (LGIDict), whose georeferencing georef does "
                    "not read; to use it, export the page from QGIS as a GeoTIFF"
                )
            return
        view = max(maps, key=lambda each: np.ptp(_pairs(each["/BBox"]), axis=0).prod())
        (start, end), measure = _pairs(view["/BBox"]), view["/Measure"]
        pixel = self._to_pixel(start + _pairs(measure["/LPTS"]) * (end - start))
        crs = CRS(str(_entry(measure["/GCS"], "/WKT", "")) or int(measure["/GCS"]["/EPSG"]))
        projection = Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)
        latitude, longitude = _pairs(measure["/GPTS"]).T
        ground = np.column_stack(projection.transform(longitude, latitude, errcheck=True))
        design = np.column_stack([np.ones(len(pixel)), pixel])
        affine = np.linalg.lstsq(design, ground, rcond=None)[0]
        misfit = np.abs((design @ affine - ground) @ np.linalg.inv(affine[1:])).max()  # pixels
        geotransform = affine.T.ravel().tolist() if misfit < 1 else None
        self.georeferencing = Georeferencing(crs.to_wkt(), np.hstack([pixel, ground]).tolist(), geotransform)
        if len(maps) > 1:
            self.notes.append(
                f"{self.path} has {len(maps)} georeferenced maps on this page; the page's own control points "
                "are those of the largest"
            )

    def strips(self) -> Iterator[Pixels]:
        raw, rows = pypdfium2.raw, max(1, _STRIP_PIXELS // self.width)
        with self._document() as document:
            with closing(document[self.index]) as page:  # it takes effect when the page is loaded again
                page.set_mediabox(*self._box)
                page.set_cropbox(*self._box)
            page = document[self.index]
            for top in range(0, self.height, rows):
                size = (self.width, min(rows, self.height - top))
                bitmap = pypdfium2.PdfBitmap.new_native(*size, raw.FPDFBitmap_BGR)
                raw.FPDFBitmap_FillRect(bitmap, 0, 0, *size, 0xFFFFFFFF)
                where = (bitmap, page, 0, -top, self.width, self.height, 0, raw.FPDF_ANNOT)
                raw.FPDF_RenderPageBitmap(*where)
                if document.formenv:
                    raw.FPDF_FFLDraw(document.formenv, *where)
                yield bitmap.to_numpy()[..., ::-1]


def _entry(dictionary: Any, key: str, default: Any = None) -> Any:
    return dictionary[key] if key in dictionary else default  # noqa: SIM401 - `get` follows no reference


def _pairs(array: Any) -> Floats:
    return np.reshape([float(each.get_object()) for each in array], (-1, 2))


def _own_dpi(entries: Any) -> float | None:
    """Return a page's own resolution as GDAL finds it: from its unit, or the upright images drawn first."""
    if "/UserUnit" in entries:
        return 72 * float(entries["/UserUnit"])
    stream = _entry(entries, "/Contents")
    if isinstance(stream, list):
        stream = stream[0].get_object() if len(stream) == 1 else None
    objects = _entry(_entry(entries, "/Resources", {}), "/XObject")
    if stream is None or not objects or pdf_stream_size(stream) >= _MAX_CONTENT:
        return None
    content = stream.get_data()
    if drawn := _DRAWN_FORM.fullmatch(content):
        form = objects[drawn[1].decode()]
        return _own_dpi({"/Contents": form, "/Resources": _entry(form, "/Resources", {})})
    dpi, position = 0.0, 0
    while drawn := _DRAWN_IMAGE.match(content, position):
        image, position = objects[drawn[2].decode()], drawn.end()
        width, skew, shear, height, _, _ = map(float, drawn[1].split())
        if "/Width" in image and skew == shear == 0 and min(width, height) > 0:
            dpi = max(dpi, 72 * image["/Width"] / width, 72 * image["/Height"] / height)
    return (round(dpi) if abs(dpi - round(dpi)) < 1e-3 else dpi) if 1 <= dpi <= 7200 else None
