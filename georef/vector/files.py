"""The files that make up a vector data source."""

from __future__ import annotations

import json
import os
import re
import struct
from contextlib import suppress
from pathlib import Path

from georef.core.datasets.integrity import archive_of, check_zip, damaged_error
from georef.core.outputs import PathLike
from georef.errors import GeorefError
from georef.tables.text import read_text
from georef.tables.xml_tree import parse_tree

_SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg", ".qix", ".qpj", ".sbn", ".sbx"),
    ".gml": (".xsd", ".gfs"),
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".csv": (".csvt", ".prj"),
}
_SIDECARS[".dbf"] = _SIDECARS[".shx"] = (".shp", *_SIDECARS[".shp"])
_GEOJSON_SEQUENCES = (".geojsonl", ".geojsons", ".geojsonseq", ".ndjson", ".jsonl")
_JOURNALS = ("-wal", "-shm", "-journal")  # SQLite applies them to whatever file has their name


def split_source(source: PathLike) -> tuple[Path, str | None]:
    """Split a source such as roads.gpkg|layername=main, as QGIS names it, into file and layer."""
    path, _, layer = str(source).partition("|layername=")
    return Path(path), layer or None


def sidecars_of(path: Path) -> list[Path]:
    """Return the files that GDAL reads with a vector file if they exist."""
    suffix = path.suffix.lower()
    if suffix in (".gpkg", ".sqlite"):
        return [path.with_name(path.name + ending) for ending in _JOURNALS]
    named = [path.with_suffix(ending) for ending in _SIDECARS.get(suffix, ())]
    # Where the disk tells the cases apart, GDAL falls back on capitals.
    capitals = (file.with_suffix(file.suffix.upper()) for file in named)
    return named + [file for file in capitals if file.exists() and file.name in os.listdir(file.parent)]  # noqa: PTH208


def truncated_part(path: Path) -> Path | None:
    """Return a shapefile's part that is shorter than its header says. GDAL reads lost shapes as empty."""
    for part in (path, *sidecars_of(path)) if path.suffix.lower() == ".shp" else ():
        if part.suffix.lower() in (".shp", ".shx", ".dbf") and part.is_file():
            with part.open("rb") as file:
                header = file.read(28).ljust(28, b"\0")
            records, start, length = struct.unpack_from("<IHH", header, 4)
            is_table = part.suffix.lower() == ".dbf"
            size = start + records * length if is_table else 2 * int.from_bytes(header[24:], "big")
            if part.stat().st_size < size:
                return part
    return None


def check_vector_file(path: Path) -> None:
    """Raise GeorefError if an input is missing, or has damage that GDAL would not report."""
    if not path.exists():
        raise GeorefError(f"{path} does not exist; check the path")
    if path.suffix.lower() in (".zip", ".kmz", ".shz") and path.is_file():
        check_zip(path)
    if path.suffix.lower() in _GEOJSON_SEQUENCES and path.is_file():
        try:  # GDAL drops a last feature that is cut off
            json.loads(re.split(rb"[\n\x1e](?=\{)", path.read_bytes())[-1])
        except ValueError as error:
            raise damaged_error(path, "its last feature is cut off") from error
    if part := truncated_part(path):
        raise damaged_error(part, "it is shorter than its header says")


def vector_files(source: object) -> list[str]:
    """Return every file that reading a source touches, through folders and VRTs; none if it is no path."""
    waiting = [split_source(source)[0]] if isinstance(source, str | os.PathLike) else []
    found: dict[str, Path] = {}
    while waiting:
        path = waiting.pop()
        if found.setdefault(os.path.realpath(path), path) is not path:
            continue
        with suppress(OSError, GeorefError):  # which reading will report
            found |= {os.path.realpath(file): file for file in sidecars_of(path)}
            if path.is_dir():
                found |= {os.path.realpath(file): file for file in path.iterdir()}
            elif path.suffix.lower() == ".vrt":
                for each in parse_tree(read_text(path), path, "").iter("SrcDataSource"):
                    name = (each.text or "").strip()
                    archive = archive_of(name)
                    waiting += [archive[0]] if archive else [Path(name), path.parent / name]
    return list(map(str, found.values()))
