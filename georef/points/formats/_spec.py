"""What a format's module states about its format."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from georef.points.formats._base import Parsed, ReadContext, WriteContext

SUFFIX_PRIORITY = 80  # see `FormatSpec.owns_suffix`


@dataclass(frozen=True)
class PointFormat:
    """A file format of control points.

    Attributes:
        name: what the argument `format` takes.
        label: its name for people.
        suffixes: the endings of its files. The first is the usual one.
        readable: whether `read_points` reads it.
        writable: whether `write_points` writes it.
    """

    name: str
    label: str
    suffixes: tuple[str, ...]
    readable: bool = True
    writable: bool = True


@dataclass(frozen=True)
class FormatSpec:
    """How one format is recognised, read and written. `points/io/registry.py` lists the specs.

    Attributes:
        priority: formats are tried from the lowest number up, so a loose test needs a high number.
        recognises: returns whether a text is in this format.
        parse: returns the points of a text, or raises GeorefError.
        render: returns the text to write. None if the format is only read.
        keeps: what `render` can store, out of "crs", "ids", "heights", "accuracies", "enabled", "roles",
            "mask", "model" and "fit_crs". The user is warned of the rest.
    """

    format: PointFormat
    priority: int
    recognises: Callable[[ReadContext], bool]
    parse: Callable[[ReadContext], Parsed]
    render: Callable[[WriteContext], str] | None = None
    keeps: tuple[str, ...] = ()

    # Recognition
    xml_roots: tuple[str, ...] = ()  # an XML format is tried only for these root elements
    owns_suffix: bool = False  # no other files end so; at SUFFIX_PRIORITY the suffix claims bare numbers
    is_table: bool = False  # --columns may name its columns, unless the file has a suffix that it owns
    sidecar_test: Callable[[str], bool] | None = None  # whether a sidecar's lower-case text may hold points

    # Reading
    decode: Callable[[ReadContext], str | None] | None = None  # replaces the guess at the text's encoding
    needs_image: bool = False  # if no image is given, scan.tif is opened for scan.tif.points
    ignores_pam: bool = False  # its positions refer to the image as it is without its .aux.xml
    sets_geotransform: bool = False  # GDAL makes a geotransform from it for any image of the same stem
    scales_to_image: bool = False  # its points are scaled to an image of another size
    uses_default_dpi: bool = False  # its program shows a PDF at the default resolution
    survives_cropping: bool = False  # a cropped raster keeps these GCPs, so rows may be negative
    is_embedded: bool = False  # its points count as the raster's own
    has_own_grid: bool = False  # the file is a raster too, and may be a crop or a reduction of the image

    # Writing
    needs_one_zone: bool = False  # it cannot name a system of zones, such as gk42
    may_be_empty: bool = False  # it can be written with no points
    after_write: Callable[[WriteContext, str], None] | None = None  # warns about the written text
