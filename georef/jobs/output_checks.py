"""Checking all of a job's outputs together."""

from __future__ import annotations

from collections.abc import Iterable

from georef.errors import GeorefError
from georef.outputs import PathLike, check_output, same_file


def check_outputs(
    outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None], overwrite: bool
) -> None:
    """Refuse before any work is done."""
    sources = [path for path in inputs if path is not None]
    targets: list[PathLike] = []
    for path in outputs:
        if path is not None:
            check_output(path, overwrite, sources)
            if any(same_file(path, other) for other in targets):
                raise GeorefError(f"{path} is named for two outputs; give each its own name")
            targets.append(path)
