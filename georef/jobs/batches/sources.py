"""Finding the scenes in files, folders and lists, by their names alone."""

from __future__ import annotations

import os
from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator
from itertools import takewhile
from pathlib import Path

from georef.core.outputs import PathLike, same_file
from georef.core.suffixes import IMAGE_SUFFIXES
from georef.errors import GeorefError, count_of, join_names, warn
from georef.radar.missions.registry import ARCHIVE_SUFFIXES, is_product_folder
from georef.tables.text import read_text

RECORDS = ".georef-batch"
"""The folder of records, which marks a batch's output."""
_LISTS = (".txt", ".lst", ".list")
_SIDECARS = {".points", ".pts", ".gcp", ".gcps", ".map", ".tab", ".csv", ".txt", ".xlsx", ".xml", ".json"}
_SIDECARS |= {".geojson", ".vrt", ".hdr", ".prj", ".ovr", ".msk", ".aux", ".wld", ".tfw", ".pgw", ".jgw"}
_SIDECARS |= {".tifw", ".pngw", ".jpgw", ".j2w", ".bpw", ".gfw", ".rrd", ".qml", ".qmd"}
_SIDECARS |= {".rpb", ".rpc", ".imd"}
_SWATHS = {".nc", ".nc4"}
_CLUTTER = {"thumbs.db", "desktop.ini", "__macosx"}


def is_virtual(name: str) -> bool:
    """Return whether a name is a URL, a /vsi path or a subdataset, which only GDAL can open."""
    return name.startswith("/vsi") or "://" in name or ':"' in name


def canonical_path(name: PathLike) -> str:
    """Return one absolute spelling of a path. A link to a file is kept, as it has its own side-car files."""
    if is_virtual(os.fspath(name)):
        return os.fspath(name)
    path = Path(name)
    if path.name in ("", ".."):
        return os.path.realpath(path)
    return str(Path(os.path.realpath(path.parent), path.name))


def find_sources(given: Iterable[PathLike], job: str, out: Path, others: Collection[str]) -> list[str]:
    """Return each scene once. Searching a folder skips any batch's output, and the files in `others`."""
    named = [os.fspath(each) for each in given]
    if not all(name.strip() for name in named):
        raise GeorefError("a source has an empty name; give a file, a folder or a list")
    found: list[str] = []
    strays: list[str] = []
    for name in _without_sidecars(named):
        for entry in _without_sidecars(_read_list(name)) if _is_list(name) else [name]:
            path = canonical_path(entry)
            if os.path.isdir(path) and not is_product_folder(Path(path)):  # noqa: PTH112
                found += (each for each in _walk(Path(path), job, out, strays, set()) if each not in others)
            else:
                found.append(path)
    if strays := [Path(path).name for path in strays if path not in others]:
        warn(
            f"passed over {count_of(len(strays), 'file')} that by name neither are scenes nor belong to "
            f"one: {join_names(strays, 5)}; name any that is a scene"
        )
    if not found:
        raise GeorefError(f"there is no scene in {join_names(named, 4) or 'an empty list'}; name the rasters")
    return list(dict.fromkeys(found))


class Neighbours:
    """Lists the files that may affect a scene: all in a product's folder, or all with an image's name."""

    def __init__(self) -> None:
        self._listings: dict[Path, list[tuple[str, str]]] = {}

    def of(self, source: str) -> list[str]:
        path = Path(source)
        if is_virtual(source):
            return []
        if os.path.isdir(source):  # noqa: PTH112
            return [str(Path(folder, name)) for folder, _, names in os.walk(source) for name in names]
        if path.parent not in self._listings:
            try:
                entries = path.parent.iterdir()
                self._listings[path.parent] = sorted((each.name.casefold(), each.name) for each in entries)
            except (OSError, ValueError):
                return [source]
        listing, start = self._listings[path.parent], f"{path.stem.casefold()}."
        after = map(listing.__getitem__, range(bisect_left(listing, (start, "")), len(listing)))
        names = [name for _, name in takewhile(lambda pair: pair[0].startswith(start), after)]
        sidecars = (name for name in names if Path(name).suffix.lower() not in IMAGE_SUFFIXES)
        return [source, *(str(path.parent / name) for name in sidecars)]


def _is_list(name: str) -> bool:
    return name.lower().endswith(_LISTS) or (name.startswith("@") and not os.path.lexists(name))


def _read_list(name: str) -> list[str]:
    """Read a list of scenes. A relative path starts at the list's folder, or else at the working folder."""
    path = Path(name if os.path.lexists(name) else name.removeprefix("@"))
    entries = []
    for line in map(str.strip, read_text(path).split("\n")):
        entry = line[1:-1] if len(line) > 1 and line[0] == line[-1] == '"' else line
        if "\0" in entry:
            raise GeorefError(f"{path} is not a list of scenes; write one path on each line")
        if entry and not line.startswith("#"):
            try:
                os.fsencode(entry)
            except UnicodeEncodeError as error:
                raise GeorefError(f"this locale cannot spell {entry} of {path}; set PYTHONUTF8=1") from error
            beside = path.parent / entry
            as_written = is_virtual(entry) or (os.path.lexists(entry) and not os.path.lexists(beside))
            entries.append(entry if as_written else str(beside))
    return entries


def _owners(names: Iterable[str]) -> set[str]:
    """Return the names, with and without their suffixes, that a side-car file's name would start with."""
    return {each.casefold() for name in names for each in (name, os.path.splitext(name)[0])}  # noqa: PTH122


def _is_sidecar(name: str, owners: Collection[str]) -> bool:
    stem, suffix = os.path.splitext(name.casefold())  # noqa: PTH122
    return suffix in _SIDECARS and any(stem.removesuffix(end) in owners for end in (".aux", "_rpc", ".rpc"))


def _without_sidecars(names: list[str]) -> list[str]:
    """Drop the side-car files that a pattern such as scans/* brings along. A named VRT is a scene."""
    owners = _owners(name for name in names if Path(name).suffix.lower() in IMAGE_SUFFIXES | {".pdf"})
    return [name for name in names if name.lower().endswith(".vrt") or not _is_sidecar(name, owners)]


def _walk(folder: Path, job: str, out: Path, strays: list[str], ancestors: set[str]) -> Iterator[str]:
    if (real := os.path.realpath(folder)) in ancestors:  # a link that leads back
        return
    try:
        with os.scandir(folder) as entries:
            is_folder = {
                entry.name: entry.is_dir()
                for entry in entries
                if not entry.name.startswith(".") and entry.name.lower() not in _CLUTTER
            }
    except OSError:
        yield str(folder)  # which then fails as a scene, where it cannot be overlooked
        return
    kinds = IMAGE_SUFFIXES | (_SWATHS if job == "warp" else ARCHIVE_SUFFIXES)
    scenes = {name for name in is_folder if not is_folder[name] and Path(name).suffix.lower() in kinds}
    owners = _owners(scenes)
    # A PDF is more often a report than a plan, unless it has a side-car file that no image owns.
    claimed = _owners(
        name for name in is_folder if Path(name).suffix.lower() in _SIDECARS and not _is_sidecar(name, owners)
    )
    scenes |= {name for name in is_folder if name.lower().endswith(".pdf") and _owners([name]) & claimed}
    scenes |= {name for name in is_folder if name.lower().endswith(".vrt") and not _is_sidecar(name, owners)}
    owners = _owners(scenes)
    for name in sorted(is_folder):
        path = folder / name
        if is_product_folder(path) if is_folder[name] else name in scenes:
            yield canonical_path(path)
        elif is_folder[name] and not same_file(path, out) and not os.path.exists(path / RECORDS):  # noqa: PTH110
            yield from _walk(path, job, out, strays, ancestors | {real})
        elif not is_folder[name] and not _is_sidecar(name, owners):
            strays.append(canonical_path(path))
