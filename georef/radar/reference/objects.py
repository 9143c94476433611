"""Databases of fixed objects at sea: platforms, turbines, islets."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from georef.core.arrays import Bools, Floats, Pixels, finite_rows
from georef.core.display import Shown
from georef.core.outputs import PathLike
from georef.errors import GeorefError, join_names
from georef.geodesy.crs.base import WGS84
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.earth.geocentric import to_geocentric
from georef.radar.reference.vector_files import open_layer
from georef.radar.scene.columns import join_rows, select_rows
from georef.tables.headings import read_heading
from georef.tables.positions import ground_positions
from georef.tables.reading import read_table
from georef.tables.text import is_workbook, opening_text, read_text
from georef.vector.files import split_source

BUILT_IN = "builtin"
"""In place of a file: the 13 objects of the north-western Black Sea."""
BUILT_IN_FILE = Path(__file__).resolve().parents[2] / "data" / "black_sea_objects.csv"

_SYNONYMS = {
    "id": ("id",),
    "name": ("name", "object"),
    "kind": ("kind", "type"),
    "lat": ("lat", "latitude", "b"),
    "lon": ("lon", "longitude", "l"),
    "accuracy": ("accuracy", "accuracym", "sigma", "sigmam"),
    "height": ("height", "heightm"),
}
_POSITION = ("lon", "lat")
_ISLETS = ("islet", "island", "rock", "острів", "острівець", "скеля", "остров", "островок", "скала")
_TALLEST = 400.0  # metres
_SAME_OBJECT_METRES = 400.0  # metres within which an earlier database overrules a later one


@dataclass(frozen=True, eq=False)
class FixedObjects(Shown):
    """Fixed objects at sea, as `read_objects` returns them. Each array has a row for each object.

    Attributes:
        ids: (n,) their identifiers.
        names: (n,) their names.
        kinds: (n,) what each one is, in its database's words.
        lonlat: (n, 2) longitude and latitude in WGS 84.
        accuracies: (n,) metres per axis; NaN where unstated.
        heights: (n,) metres above the sea; NaN where unstated.
    """

    ids: Pixels
    names: Pixels
    kinds: Pixels
    lonlat: Floats
    accuracies: Floats
    heights: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not len(self.heights):
            object.__setattr__(self, "heights", np.full(len(self.ids), np.nan))

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def _is_islet(self) -> Bools:
        return np.array([kind.strip().lower() in _ISLETS for kind in self.kinds], dtype=bool)

    def _select(self, which: Bools) -> FixedObjects:
        return select_rows(self, which)


def read_objects(*sources: PathLike, columns: str | None = None) -> FixedObjects:
    """Read and join databases of fixed objects at sea, such as platforms.

    Where two of them have an object within 400 m of each other, the earlier one's is kept.

    Args:
        *sources: tables (id,name,kind,lat,lon,accuracy_m,height_m), vector files or "builtin", the default.
        columns: names the tables' columns in their order, such as "name,lon,lat". It overrules their headers.

    Returns:
        The `FixedObjects`, in WGS 84.

    Raises:
        GeorefError: if a database cannot be read.

    Examples:
        >>> len(georef.radar.read_objects("platforms.csv"))  # a table of six
        6
    """
    objects, *others = (
        _read(BUILT_IN_FILE, None) if source == BUILT_IN else _read(source, columns)
        for source in sources or [BUILT_IN]
    )
    for other in others:
        objects = _merged(objects, other)
    uses: Counter[str] = Counter()
    for index, name in enumerate(objects.ids):
        uses[name] += 1
        objects.ids[index] = name if uses[name] == 1 else f"{name} ({uses[name]})"
    return objects


def with_places(objects: FixedObjects, lonlat: Floats, name: str) -> FixedObjects:
    """Add objects of which only the positions are known."""
    names = np.full(len(lonlat), name, dtype=object)
    return _merged(objects, FixedObjects(names, names, names, lonlat, np.full(len(lonlat), np.nan)))


def _merged(objects: FixedObjects, other: FixedObjects) -> FixedObjects:
    own, new = (to_geocentric(each.lonlat, np.zeros(len(each))) for each in (objects, other))
    return join_rows(objects, other._select(KDTree(own).query(new)[0] >= _SAME_OBJECT_METRES))


def _read(source: PathLike, columns: str | None) -> FixedObjects:
    path = split_source(source)[0]
    opening = opening_text(path) if path.suffix.lower() not in (".shp", ".gdb") else None
    is_table = opening is not None and not opening.lstrip("\ufeff \t\r\n").startswith(("{", "<"))
    is_table = is_table or is_workbook(path)
    lonlat, accuracies, texts = _read_table(path, columns) if is_table else _read_layer(source)
    numbers = [str(number + 1) for number in range(len(lonlat))]
    ids = [text or number for text, number in zip(texts.get("id", numbers), numbers, strict=True)]
    faults = {
        "has no position": ~finite_rows(lonlat),
        "has an impossible latitude; latitude and longitude may be swapped": np.abs(lonlat[:, 1]) > 90,
        "has an impossible longitude; give degrees": np.abs(lonlat[:, 0]) > 360,
        "has an accuracy that is not a positive number of metres": (accuracies <= 0) | np.isinf(accuracies),
    }
    for fault, faulty in faults.items():
        if faulty.any():
            raise GeorefError(f"{source}: object {join_names(np.array(ids)[faulty], 5)} {fault}")
    names, kinds = (np.array(texts.get(name, [""] * len(ids)), dtype=object) for name in ("name", "kind"))
    heights = np.array([_height(text) for text in texts.get("height", ())])
    return FixedObjects(np.array(ids, dtype=object), names, kinds, lonlat, accuracies, heights)


def _height(text: str) -> float:
    """Return a height such as "32,5 m", or NaN. It only refines a position, so a bad one is no error."""
    try:
        height = float(text.lower().replace(",", ".").strip("m "))
    except ValueError:
        return np.nan
    return height if 0 <= height <= _TALLEST else np.nan


def _read_table(path: Path, columns: str | None) -> tuple[Floats, Floats, dict[str, Sequence[str]]]:
    table = read_table(path, read_text(path), _SYNONYMS, ("lat", "lon"), columns)
    numbers = table.numbers(_POSITION, ("accuracy",), position=_POSITION, metres=("accuracy",))
    accuracies = numbers.get("accuracy", np.full(len(table.lines), np.nan))
    swapped = (np.abs(numbers["lon"]) <= 90) & (np.abs(numbers["lat"]) > 90) & (np.abs(numbers["lat"]) <= 360)
    for row in np.flatnonzero(swapped)[:1].tolist():
        name = table.columns["id"][row] if "id" in table.columns else row + 1
        remedy = f"if latitude and longitude are swapped, give {table.swapping(*_POSITION)}"
        raise table.error("lat", row, f"so object {name} lies beyond the pole; {remedy}")
    return ground_positions(table, numbers, _POSITION, WGS84, crs_option=""), accuracies, dict(table.columns)


def _read_layer(source: PathLike) -> tuple[Floats, Floats, dict[str, Sequence[str]]]:
    layer = open_layer(source, "Point")
    geometries, fields = layer.geometries(), layer.fields()
    if not len(geometries) or (shapely.get_num_coordinates(geometries) != 1).any():
        raise GeorefError(f"{source} must hold one point for each object; remove empty and other features")
    positions = shapely.get_coordinates(geometries)
    transformer = CrsTransformer(layer.crs, WGS84)
    transformer.warn_if_doubtful(positions)
    texts: dict[str, Sequence[str]] = {
        name: ["" if value is None or value != value else str(value) for value in column]
        for heading, column in fields.items()
        for name, accepted in _SYNONYMS.items()
        if not set(read_heading(heading).keys).isdisjoint(accepted)
    }
    try:
        accuracies = np.array([float(text or "nan") for text in texts.get("accuracy", [""] * len(positions))])
    except ValueError as error:
        raise GeorefError(f"{source}: an accuracy is not a number of metres ({error}); correct it") from error
    return transformer.forward(positions), accuracies, texts
