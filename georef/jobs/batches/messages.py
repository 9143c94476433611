"""Tasks and outcomes as lines of JSON, in which they pass to and from a scene's process."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from georef.errors import GeorefError
from georef.jobs.batches.records import scene_from, with_tuples
from georef.jobs.batches.tasks import Outcome, Task


def _encoded(value: Any) -> Any:
    if isinstance(value, Path):
        return {"$path": str(value)}
    if hasattr(value, "wkb_hex"):
        return {"$geometry": value.wkb_hex}
    for method in ("to_wkt", "tolist"):  # of a CRS, and of numpy's values
        if hasattr(value, method):
            return getattr(value, method)()
    raise GeorefError(
        f"a batch cannot hand a {type(value).__name__} to its workers; save it, and give the path"
    )


def _decoded(fields: dict[str, Any]) -> Any:
    if "$path" in fields:
        return Path(fields["$path"])
    if "$geometry" in fields:
        import shapely

        return shapely.from_wkb(fields["$geometry"])
    return {name: with_tuples(value) for name, value in fields.items()}


def line_of(message: Task | Outcome | dict[str, Any]) -> bytes:
    fields = message if isinstance(message, dict) else asdict(message)
    return json.dumps(fields, default=_encoded).encode() + b"\n"


def task_from(line: bytes) -> Task:
    return Task(**json.loads(line, object_hook=_decoded))


def outcome_from(line: bytes) -> Outcome:
    fields = json.loads(line)
    return Outcome(scene_from(fields["result"]), fields["inputs"], tuple(fields["sidecars"]))
