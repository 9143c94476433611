"""The values that a format's parser and writer take and return, and helpers that most formats use."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pyproj import CRS

from georef.core.arrays import Bools, Floats
from georef.errors import GeorefError, count_of, join_names
from georef.geodesy.crs.base import CrsLike
from georef.points.core.control_points import ControlPoints
from georef.points.core.image import ImageFrame

MAX_POINTS = 1_000_000


@dataclass(frozen=True)
class ReadContext:
    """The input of a parser: a file's text, and the options that the user gave for it."""

    path: Path
    text: str
    image: ImageFrame | None = None
    crs: CRS | None = None
    map: str | None = None
    columns: str | None = None

    def error(
        self, problem: str, line: int | None = None, kind: type[GeorefError] = GeorefError
    ) -> GeorefError:
        """Return an error whose message begins with the file's name and the line number."""
        return kind(f"{self.path}{'' if line is None else f', line {line}'}: {problem}")

    @property
    def opening(self) -> str:
        """The start of the text, which is enough to recognise the format."""
        return self.text[:65536]

    @property
    def image_advice(self) -> str:
        """The advice for points that were picked on another image. A warp has no --image option."""
        return "name that image (--image)" if self.image is None else "use that image instead of this one"


@dataclass(frozen=True)
class MapChoice:
    """One of the maps in a file. The user chooses it by its `key` or its `title`."""

    key: str
    title: str
    count: int

    def __str__(self) -> str:
        return f"{self.key} ({f'{self.title}, ' if self.title else ''}{count_of(self.count, 'point')})"


class SeveralMaps(GeorefError):
    """The file holds several maps, and none of them was chosen.

    Attributes:
        maps: the maps, each with a `key`, a `title` and a `count` of points. Give a key or title as `map`.
    """

    maps: tuple[MapChoice, ...] = ()


@dataclass(frozen=True)
class Parsed:
    """The output of a parser. It is not yet validated, since the user may still overrule the file's CRS.

    The fields are those of `ControlPoints` and `PointsFile`, and two more. `size` is the image's width and
    height as the file states them. If `written_by_georef`, negative rows are not flipped.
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
    written_by_georef: bool = False


@dataclass(frozen=True)
class WriteContext:
    """The input of a writer, which appends to `lost` whatever it finds that it cannot keep.

    `image` is the raster's path, if it is available. `image_name` is the name to write for it.
    """

    path: Path
    points: ControlPoints
    image: str | None = None
    image_name: str | None = None
    mask: Floats | None = None
    model: str | None = None
    fit_crs: CRS | None = None
    lost: list[str] = field(default_factory=list)


def choose_map(source: ReadContext, maps: Sequence[MapChoice]) -> int:
    """Return the index of the map that the user chose, or of the only one. Raises SeveralMaps otherwise."""
    if source.map is None and len(maps) == 1:
        return 0
    for names in ([each.key for each in maps], [each.title for each in maps]):
        if source.map is not None and names.count(source.map) == 1:
            return names.index(source.map)
    problem = "" if source.map is None else f"has no map '{source.map}'; it "
    error = SeveralMaps(
        f"{source.path} {problem}holds {count_of(len(maps), 'map')}: {join_names(map(str, maps), 30)}; "
        "choose one with --map (map= in Python)"
    )
    error.maps = tuple(maps)
    raise error


def rows_of_map(source: ReadContext, keys: Sequence[str]) -> tuple[list[MapChoice], list[bool]]:
    """Return the maps that a column of keys names, and whether each row belongs to the chosen map."""
    maps = [MapChoice(key, "", count) for key, count in Counter(keys).items()]
    chosen = maps[choose_map(source, maps)].key
    return maps, [key == chosen for key in keys]


def image_size(width: object, height: object) -> tuple[int, int] | None:
    """Return a file's stated width and height as integers, or None if they are no valid size."""
    try:
        size = int(float(str(width))), int(float(str(height)))
    except (ValueError, OverflowError):
        return None
    return size if 0 < min(size) <= max(size) < 2**31 else None


def comment_value(text: str, key: str) -> str | None:
    """Return the value of a '# key: value' line, without the quotes and empty cells a spreadsheet adds."""
    found = re.search(rf'^[ \t]*("?)#[ \t]*{key}:(.*)$', text[:100_000], re.IGNORECASE | re.MULTILINE)
    if found is None:
        return None
    value = found[2].strip().rstrip(",;\t ")
    if found[1]:
        value = value.removesuffix('"').replace('""', '"')
    return value or None
