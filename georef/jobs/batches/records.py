"""What a batch remembers in its folder: for each scene, what was made, from what, and with which options."""

from __future__ import annotations

import hashlib
import json
import os
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field, fields
from numbers import Real
from pathlib import Path
from typing import Any

from georef.core.outputs import write_error, write_text
from georef.core.outputs.scratch import clear_leftovers, scratch_folder, try_lock
from georef.errors import GeorefError, warn
from georef.jobs.batches.sources import RECORDS, is_virtual
from georef.report.results.batch import SceneResult

_FORMAT, _VERSION = "georef-batch", 1
CLAIMED = "claimed"
"""In place of a signature: the file is the batch's own, whatever it holds."""
_EDGE = 2**19  # bytes

Signatures = dict[str, str | None]


def file_signature(path: str, dated: bool = True) -> str | None:
    """Return a file's size, a digest of its two ends, and its date; None if there is no such file.

    The digest catches an edit to a points file that keeps the other two, without reading whole scenes.
    """
    try:
        status = Path(path).stat()
        if not stat.S_ISREG(status.st_mode):
            return None
        with Path(path).open("rb") as file:
            digest = hashlib.sha256(file.read(_EDGE))
            file.seek(max(_EDGE, status.st_size - _EDGE))
            digest.update(file.read(_EDGE))
    except (OSError, ValueError):
        return None
    # Whole seconds, since two machines may see one shared file's date to different precisions.
    return f"{status.st_size} {digest.hexdigest()[:32]}" + f" {int(status.st_mtime)}" * dated


def option_as_json(value: Any) -> Any:
    """Return an option as a JSON value that is the same from a command line and from Python."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Real):
        return repr(float(value))  # as text, since a nodata of NaN equals nothing
    if isinstance(value, Mapping):
        return {str(name): str(each) for name, each in value.items()}
    if isinstance(value, Iterable):
        items = [option_as_json(each) for each in value]
        return items[0] if len(items) == 1 else items
    return str(value)


@dataclass(frozen=True)
class Record:
    """A scene's last run. `outputs` are files that the batch may replace; `result` is None until it ends."""

    source: str
    options: dict[str, Any] = field(default_factory=dict)
    inputs: Signatures = field(default_factory=dict)
    outputs: Signatures = field(default_factory=dict)
    result: SceneResult | None = None


def with_tuples(value: Any) -> Any:
    return tuple(map(with_tuples, value)) if isinstance(value, list) else value


def scene_from(stored: Mapping[str, Any]) -> SceneResult:
    known = (each.name for each in fields(SceneResult) if each.name in stored)
    return SceneResult(**{name: with_tuples(stored[name]) for name in known})


class Records:
    """Reads and writes the records: one file for each scene, so that a crash can spoil no other's.

    Paths are relative to the output folder, so it can be moved or mounted elsewhere with its sources.
    """

    def __init__(self, out: Path) -> None:
        self.out, self.folder = out, out / RECORDS

    @contextmanager
    def locked(self) -> Iterator[Path]:
        """Lock out other batches. Yields a new folder, by which a worker can tell that it sees this disk."""
        with ExitStack() as stack:
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context((self.folder / "lock").open("ab"))
                if try_lock(lock.fileno()) is False:
                    raise GeorefError(
                        f"another batch is writing into {self.out}; let it end, or choose another --out"
                    )
                marker = stack.enter_context(scratch_folder(self.folder))
            except OSError as error:
                raise write_error(self.out, error) from error
            clear_leftovers(self.out)
            stack.callback(clear_leftovers, self.out)  # of workers that were killed
            yield marker

    def sources(self) -> dict[str, str]:
        """Return the source of each scene name that is in use."""
        records = ((path.stem, self._read(path)) for path in sorted(self.folder.glob("*.json")))
        return {name: record.source for name, record in records if record}

    def read(self, name: str | None) -> Record | None:
        """Return a scene's record, or for None that of the summaries."""
        return self._read(self._path(name))

    def write(self, name: str | None, record: Record) -> None:
        stored = {
            "format": _FORMAT,
            "version": _VERSION,
            **asdict(record),
            "source": self._relative(record.source),
        }
        for key in ("inputs", "outputs"):
            stored[key] = {self._relative(path): value for path, value in getattr(record, key).items()}
        write_text(self._path(name), json.dumps(stored, indent=1) + "\n", overwrite=True)

    def _path(self, name: str | None) -> Path:
        return self.folder / ("summaries" if name is None else f"{name}.json")

    def _read(self, path: Path) -> Record | None:
        if not os.path.exists(path):  # noqa: PTH110
            return None
        try:
            stored = json.loads(path.read_bytes())
            if stored["version"] > _VERSION:
                raise GeorefError(
                    f"{path} is a batch record of version {stored['version']}, and this georef reads version "
                    f"{_VERSION}; upgrade georef, or choose another --out"
                )
            inputs = {self._absolute(name): value for name, value in stored["inputs"].items()}
            outputs = {self._absolute(name): value for name, value in stored["outputs"].items()}
            result = stored["result"] and scene_from(stored["result"])
            return Record(self._absolute(stored["source"]), stored["options"], inputs, outputs, result)
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            warn(
                f"{path} is damaged, so the batch has forgotten which files it made; --overwrite renews them"
            )
            return None

    def _relative(self, path: str) -> str:
        if not is_virtual(path):
            with suppress(ValueError):  # on another drive
                return Path(os.path.relpath(path, self.out)).as_posix()
        return path

    def _absolute(self, path: str) -> str:
        return path if is_virtual(path) else os.path.normpath(self.out / path)
