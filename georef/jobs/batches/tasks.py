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
from georef.jobs.batches.sources import is_virtual, located
from georef.jobs.shared.usage import flag
from georef.report.results.batch import SceneResult

NAME = "{name}"
WRITTEN = ("save_model", "save_points", "footprint")
RASTERS = ("like", "dem")
_OF_ONE_SCENE = ("points", "check", "model_file", "fiducials")
_READ = (*_OF_ONE_SCENE, *RASTERS, "cutline", "shoreline", "objects", "orbit_file", "exterior")
_TAKEN_AS_TEXT = ("points", *RASTERS, "cutline", "shoreline", "objects")
_ENDINGS = {"gtiff": ".tif", "cog": ".tif", "png": ".png", "jpeg": ".jpg"}


@dataclass(frozen=True)
class Task:
    """All paths are absolute. `inputs` are those that are known without opening a file."""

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
        return [self.output, *files_in(self.options, WRITTEN)]


@dataclass(frozen=True)
class Outcome:
    """`inputs` were signed before the work began. `sidecars` were written with the raster."""

    result: SceneResult
    inputs: Signatures = field(default_factory=dict)
    sidecars: tuple[str, ...] = ()


def _is_file(key: str, value: object) -> bool:
    return isinstance(value, str | os.PathLike) and (key, value) != ("objects", "builtin")


def _each(value: Any) -> Sequence[Any]:
    return value if isinstance(value, tuple | list) else [value]


def files_in(options: Mapping[str, Any], keys: Sequence[str] = _READ) -> list[str]:
    values = ((key, value) for key in keys for value in _each(options.get(key)))
    return [os.fspath(value).partition("|layername=")[0] for key, value in values if _is_file(key, value)]


def resolved(options: Mapping[str, Any], name: str = NAME) -> dict[str, Any]:
    """The options with absolute paths, and with `{name}` filled in."""

    def place(key: str, value: Any) -> Any:
        if not _is_file(key, value):
            return value
        path = located(os.fspath(value).replace(NAME, name))
        return path if key in _TAKEN_AS_TEXT else Path(path)

    files = {key: place(key, options[key]) for key in (*_READ, *WRITTEN) if key in options}
    if "objects" in options:
        files["objects"] = tuple(place("objects", each) for each in _each(options["objects"]))
    return {**options, **files}


def check_options(options: Mapping[str, Any], scenes: int) -> None:
    """Refuse once what would fail for every scene."""
    if str(options.get("format", "gtiff")).lower() not in _ENDINGS:
        raise GeorefError(f"unknown format '{options['format']}'; choose one of {', '.join(_ENDINGS)}")
    for key in (*_READ, *WRITTEN):
        for path in (path for path in files_in(options, [key]) if NAME not in path):
            if key in WRITTEN:
                raise GeorefError(
                    f"each scene needs a {flag(key)} file of its own; put {NAME} in it, as in "
                    f"'{Path(path).with_stem(NAME) if Path(path).name else NAME}'"
                )
            if not is_virtual(path) and not os.path.exists(path):  # noqa: PTH110
                raise GeorefError(f"{path} does not exist; check the path of {flag(key)}")
            if key in _OF_ONE_SCENE and scenes > 1:
                warn(
                    f"all {scenes} scenes take {flag(key)} from {path}, which is right only if they share "
                    f"their pixels; put {NAME} in the path to give each its own"
                )
    if scenes > 1 and ("corners" in options or options.get("sheet", "auto").lower() != "auto"):
        warn(
            f"all {scenes} scenes take one --sheet or --corners, which is right only for copies of one scan; "
            "--sheet auto takes each file's name"
        )
    for key in ("crs", "points_crs"):
        if key in options:
            from georef.geodesy.crs.parse import any_crs

            any_crs(options[key])


def _stem_of(source: str) -> str:
    stem = Path(source).stem
    return stem[:-5] if stem.lower().endswith(".safe") else stem


def task_for(
    job: str, source: str, name: str, out: Path, options: Mapping[str, Any], neighbours: Sequence[str]
) -> Task:
    own = resolved(options, name)
    output = out / (name + _ENDINGS[own.get("format", "gtiff").lower()])
    for path in files_in(own, WRITTEN):
        if Path(path).parent in (Path(source), Path(source).parent):
            raise GeorefError(
                f"{path} would be taken for a side-car of {source}; write it into another folder"
            )
    inputs = [source, *files_in(own), *neighbours]
    return Task(job, name, source, str(output), own, tuple(dict.fromkeys(inputs)))


def _candidates(source: str) -> Iterator[str]:
    path, stem = Path(source), _stem_of(source)
    digest = hashlib.sha256(os.fsencode(source)).hexdigest()
    for name in (
        stem,
        f"{path.parent.name}_{stem}",
        f"{stem}_{path.suffix[1:]}",
        f"{stem[:100]}_{digest[:8]}",
    ):
        yield "".join("_" if character in '<>:"/\\|?*' else character for character in name)
    yield digest


def name_scenes(
    sources: Sequence[str], earlier: Mapping[str, str], reserved: Sequence[str]
) -> dict[str, str]:
    """A name for each source that no other has or had, in upper or lower case. A name once given stays."""
    names = {source: name for name, source in earlier.items()}
    taken = {name.casefold() for name in (*earlier, *reserved)}
    waiting = {source: _candidates(source) for source in sources if source not in names}
    while waiting:
        wishes = {source: next(candidates) for source, candidates in waiting.items()}
        wanted = Counter(name.casefold() for name in wishes.values())
        for source, name in wishes.items():
            if wanted[name.casefold()] == 1 and name.casefold() not in taken:
                names[source] = name
                taken.add(name.casefold())
                del waiting[source]
    return {source: names[source] for source in sources}
