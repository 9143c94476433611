"""From a batch's options to one scene's: its name, its files, and the value that a worker is sent."""

from __future__ import annotations

import hashlib
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from georef.errors import GeorefError, warn
from georef.jobs.batches.records import Signatures
from georef.jobs.batches.sources import canonical_path, is_virtual
from georef.jobs.shared.usage import flag
from georef.report.results.batch import SceneResult

_NAME = "{name}"
_WRITTEN = ("save_model", "save_points", "footprint", "maps")
RASTERS = ("like", "dem", "reference")
_OF_ONE_SCENE = ("points", "check", "model_file", "fiducials")
_READ = (*_OF_ONE_SCENE, *RASTERS, "cutline", "shoreline", "objects", "orbit_file", "exterior", "ais")
_REPEATED = ("objects", "ais", "maps")
_TAKEN_AS_TEXT = ("points", *RASTERS, "cutline", "shoreline", "objects")
_ENDINGS = {"gtiff": ".tif", "cog": ".tif", "png": ".png", "jpeg": ".jpg"}


@dataclass(frozen=True)
class Task:
    """One scene's job. All paths are absolute. `inputs` are those known without opening a file."""

    job: str
    name: str
    source: str
    output: str
    options: dict[str, Any]
    inputs: tuple[str, ...]
    overwrite: bool = False
    threads: int = 1
    timeout: float | None = None

    @property
    def outputs(self) -> list[str]:
        return [self.output, *files_in(self.options, _WRITTEN)]


@dataclass(frozen=True)
class Outcome:
    """A task's result, the signatures of its `inputs` before the work, and the raster's `sidecars`."""

    result: SceneResult
    inputs: Signatures = field(default_factory=dict)
    sidecars: tuple[str, ...] = ()


def files_in(options: Mapping[str, Any], keys: Sequence[str] = _READ) -> list[str]:
    values = ((key, value) for key in keys for value in _as_sequence(options.get(key)))
    return [os.fspath(value).partition("|layername=")[0] for key, value in values if _is_file(key, value)]


def resolve_paths(options: Mapping[str, Any], name: str = _NAME) -> dict[str, Any]:
    """Return the options with absolute paths, and with `{name}` filled in."""

    def place(key: str, value: Any) -> Any:
        if not _is_file(key, value):
            return value
        path = canonical_path(os.fspath(value).replace(_NAME, name))
        return path if key in _TAKEN_AS_TEXT else Path(path)

    files = {key: place(key, options[key]) for key in (*_READ, *_WRITTEN) if key in options}
    for key in options.keys() & _REPEATED:
        files[key] = tuple(place(key, each) for each in _as_sequence(options[key]))
    return {**options, **files}


def check_options(options: Mapping[str, Any], scenes: int) -> None:
    """Raise GeorefError once for an option that would fail for every scene."""
    if str(options.get("format", "gtiff")).lower() not in _ENDINGS:
        raise GeorefError(f"unknown format '{options['format']}'; choose one of {', '.join(_ENDINGS)}")
    for key in (*_READ, *_WRITTEN):
        for path in (path for path in files_in(options, [key]) if _NAME not in path):
            if key in _WRITTEN:
                raise GeorefError(
                    f"each scene needs a {flag(key)} file of its own; put {_NAME} in it, as in "
                    f"'{Path(path).with_stem(_NAME) if Path(path).name else _NAME}'"
                )
            if not is_virtual(path) and not os.path.exists(path):  # noqa: PTH110
                raise GeorefError(f"{path} does not exist; check the path of {flag(key)}")
            if key in _OF_ONE_SCENE and scenes > 1:
                warn(
                    f"all {scenes} scenes take {flag(key)} from {path}, which is right only if they share "
                    f"their pixels; put {_NAME} in the path to give each its own"
                )
    if scenes > 1 and ("corners" in options or options.get("sheet", "auto").lower() != "auto"):
        warn(
            f"all {scenes} scenes take one --sheet or --corners, which is right only for copies of one scan; "
            "--sheet auto takes each file's name"
        )
    if scenes > 1 and "time" in options:
        warn(f"all {scenes} scenes take one --time, which is right only for parts of one pass; leave it out")
    for key in ("crs", "points_crs"):
        if key in options:
            from georef.geodesy.crs.parse import parse_any_crs

            parse_any_crs(options[key])


def task_for(
    job: str, source: str, name: str, out: Path, options: Mapping[str, Any], neighbours: Sequence[str]
) -> Task:
    own = resolve_paths(options, name)
    output = out / (name + (".geojson" if job == "slicks" else _ENDINGS[own.get("format", "gtiff").lower()]))
    for path in files_in(own, _WRITTEN):
        if Path(path).parent in (Path(source), Path(source).parent):
            raise GeorefError(
                f"{path} would be taken for a side-car of {source}; write it into another folder"
            )
    inputs = [source, *files_in(own), *neighbours]
    return Task(job, name, source, str(output), own, tuple(dict.fromkeys(inputs)))


def name_scenes(
    sources: Sequence[str], earlier: Mapping[str, str], reserved: Sequence[str]
) -> dict[str, str]:
    """Return a name for each source that no other has or had, ignoring case. A name once given stays."""
    names = {source: name for name, source in earlier.items()}
    taken = {name.casefold() for name in (*earlier, *reserved)}
    waiting = {source: _candidate_names(source) for source in sources if source not in names}
    while waiting:
        wishes = {source: next(candidates) for source, candidates in waiting.items()}
        wanted = Counter(name.casefold() for name in wishes.values())
        for source, name in wishes.items():
            if wanted[name.casefold()] == 1 and name.casefold() not in taken:
                names[source] = name
                taken.add(name.casefold())
                del waiting[source]
    return {source: names[source] for source in sources}


def _is_file(key: str, value: object) -> bool:
    return isinstance(value, str | os.PathLike) and (key, value) != ("objects", "builtin")


def _as_sequence(value: Any) -> Sequence[Any]:
    return value if isinstance(value, tuple | list) else [value]


def _candidate_names(source: str) -> Iterator[str]:
    path = Path(source)
    stem = path.stem[:-5] if path.stem.lower().endswith(".safe") else path.stem
    digest = hashlib.sha256(os.fsencode(source)).hexdigest()
    with_folder, with_suffix = f"{path.parent.name}_{stem}", f"{stem}_{path.suffix[1:]}"
    for name in (stem, with_folder, with_suffix, f"{stem[:100]}_{digest[:8]}"):
        yield "".join("_" if character in '<>:"/\\|?*' else character for character in name)
    yield digest
