"""What every format's reader takes and returns, and what its writer takes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pyproj import CRS

from georef.core.arrays import Bools, Floats
from georef.errors import GeorefError, count_of, name_some
from georef.geodesy.crs.base import CrsLike
from georef.points.core.control_points import ControlPoints
from georef.points.core.image import ImageFrame

MAX_POINTS = 1_000_000
SUFFIX_PRIORITY = 80  # see `FormatSpec.owns_suffix`


@dataclass(frozen=True)
class PointFormat:
    """A file format of control points. The first of `suffixes` is the usual one."""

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


@dataclass(frozen=True)
class ReadContext:
    """A file's text, and what the user has said of it."""

    path: Path
    text: str
    image: ImageFrame | None = None
    crs: CRS | None = None
    map: str | None = None
    columns: str | None = None

    def error(
        self, fault: str, line: int | None = None, kind: type[GeorefError] = GeorefError
    ) -> GeorefError:
        return kind(f"{self.path}{'' if line is None else f', line {line}'}: {fault}")

    @property
    def opening(self) -> str:
        """Enough to recognise the format."""
        return self.text[:65536]

    @property
    def other_image(self) -> str:
        """The remedy for points that were picked on "that image". A warp has its image, and no --image."""
        return "name that image (--image)" if self.image is None else "use that image instead of this one"


@dataclass(frozen=True)
class MapChoice:
    """One of the maps in a file. `key` is what chooses it."""

    key: str
    title: str
    count: int

    def __str__(self) -> str:
        return f"{self.key} ({f'{self.title}, ' if self.title else ''}{count_of(self.count, 'point')})"


class SeveralMaps(GeorefError):
    """The file holds several maps, and none of them was chosen. `maps` lists them."""

    maps: tuple[MapChoice, ...] = ()


def choose_map(source: ReadContext, maps: Sequence[MapChoice]) -> int:
    """The index of the map that the user named by its key or title, or of the only one."""
    if source.map is None and len(maps) == 1:
        return 0
    for names in ([each.key for each in maps], [each.title for each in maps]):
        if source.map is not None and names.count(source.map) == 1:
            return names.index(source.map)
    fault = "" if source.map is None else f"has no map '{source.map}'; it "
    error = SeveralMaps(
        f"{source.path} {fault}holds {count_of(len(maps), 'map')}: {name_some(map(str, maps), 30)}; "
        "choose one with --map (map= in Python)"
    )
    error.maps = tuple(maps)
    raise error


def rows_of_map(source: ReadContext, keys: Sequence[str]) -> tuple[list[MapChoice], list[bool]]:
    """The maps that a column names, and which rows belong to the chosen one."""
    maps = [MapChoice(key, "", count) for key, count in Counter(keys).items()]
    chosen = maps[choose_map(source, maps)].key
    return maps, [key == chosen for key in keys]


@dataclass(frozen=True)
class Parsed:
    """The arguments of `ControlPoints`, not yet validated: the user may still overrule the file's CRS.

    The fields from `conventions` on are those of `PointsFile`, but for `size`: the width and height that
    the file gives its image; and `is_own`: georef wrote the file, so it means exactly what it says.
    """

    pixel: Floats
    ground: Floats
    crs: CrsLike | None = None
    ids: Sequence[str] | None = None
    heights: Floats | None = None
    accuracies: Floats | None = None
    enabled: Bools | None = None
    roles: Sequence[str] | None = None
    conventions: Sequence[str] = ()
    size: tuple[int, int] | None = None
    image_name: str | None = None
    mask: Floats | None = None
    model: str | None = None
    fit_crs: CrsLike | None = None
    maps: Sequence[MapChoice] = ()
    is_own: bool = False


@dataclass(frozen=True)
class WriteContext:
    """What is to be written to `path`. A writer adds to `lost` whatever it finds that it cannot keep.

    `image` is the raster's path, if it is at hand; `image_name` is what another file called it.
    """

    path: Path
    points: ControlPoints
    image: str | None = None
    image_name: str | None = None
    mask: Floats | None = None
    model: str | None = None
    fit_crs: CRS | None = None
    lost: list[str] = field(default_factory=list)


def image_size(width: object, height: object) -> tuple[int, int] | None:
    """A declared size, if it is one."""
    try:
        size = int(float(str(width))), int(float(str(height)))
    except (ValueError, OverflowError):
        return None
    return size if 0 < min(size) <= max(size) < 2**31 else None


def comment_value(text: str, key: str) -> str | None:
    """The value of a '# key: value' line, less the quotes and empty cells that a spreadsheet adds to it."""
    found = re.search(rf'^[ \t]*("?)#[ \t]*{key}:(.*)$', text[:100_000], re.IGNORECASE | re.MULTILINE)
    if found is None:
        return None
    value = found[2].strip().rstrip(",;\t ")
    if found[1]:
        value = value.removesuffix('"').replace('""', '"')
    return value or None
