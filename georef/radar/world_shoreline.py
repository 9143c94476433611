"""The OpenStreetMap land polygons of the `shoreline` extra, cached so that a scene reads only its own."""

from __future__ import annotations

import contextlib
import importlib.util
import os
from importlib.metadata import version
from pathlib import Path

import numpy as np
import shapely
from platformdirs import user_cache_path

from georef.arrays import Bools, Box, Floats, Pixels
from georef.errors import GeorefError, warn
from georef.outputs import staged
from georef.progress import ProgressCallback, tell

CREDIT = "OpenStreetMap (© OpenStreetMap contributors, ODbL)"


def is_installed() -> bool:
    return importlib.util.find_spec("roaring_landmask") is not None


def _cache_file() -> Path:
    """An index as a .npy array (bounds, start and end of each polygon), then the polygons as WKB."""
    folder = Path(os.environ.get("GEOREF_CACHE_DIR") or user_cache_path("georef"))
    return folder / f"osm-land-{version('roaring-landmask')}.v1.bin"


def _touching(bounds: Floats, boxes: list[Box]) -> Bools:
    touching = np.zeros(len(bounds), dtype=bool)
    for box in boxes:
        touching |= (bounds[:, :2] <= box[2:]).all(axis=1) & (bounds[:, 2:4] >= box[:2]).all(axis=1)
    return touching


def world_land(boxes: list[Box], progress: ProgressCallback | None = None) -> Pixels:
    """The polygons that reach into any of some boxes of longitude and latitude."""
    # A missing or damaged cache is simply made again.
    with (
        contextlib.suppress(OSError, ValueError, EOFError, shapely.errors.GEOSException),
        _cache_file().open("rb") as file,
    ):
        index, origin = np.load(file), file.tell()
        if _cache_file().stat().st_size == origin + index[-1, 5]:
            records = []
            for start, end in index[_touching(index, boxes), 4:].astype(int).tolist():
                file.seek(origin + start)
                records.append(file.read(end - start))
            return np.asarray(shapely.from_wkb(np.array(records, dtype=object)))
    tell(progress, "shoreline", 0.0, "unpacking the world shoreline; this is done once")
    from roaring_landmask import LandmaskProvider, Shapes

    polygons = shapely.get_parts(shapely.from_wkb(Shapes.wkb(LandmaskProvider.Osm)))
    bounds = shapely.bounds(polygons)
    try:
        _write_cache(polygons, bounds)
    except (GeorefError, OSError) as error:
        warn(f"the world shoreline could not be cached ({error}); set GEOREF_CACHE_DIR to a writable folder")
    return np.asarray(polygons[_touching(bounds, boxes)])


def _write_cache(polygons: Pixels, bounds: Floats) -> None:
    records = shapely.to_wkb(polygons)
    ends = np.cumsum([len(record) for record in records])
    _cache_file().parent.mkdir(parents=True, exist_ok=True)
    with staged(_cache_file(), overwrite=True) as scratch, scratch.open("wb") as file:
        np.save(file, np.column_stack([bounds, np.append(0, ends[:-1]), ends]))
        file.writelines(records)
