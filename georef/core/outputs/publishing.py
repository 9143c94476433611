"""Moving an output and its side-cars out of a scratch folder, in a way that can be taken back."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path

_PLAN = ".georef-plan"


def publish(scratch: Path, target: Path, sidecars: Sequence[Path]) -> None:
    """An image beside another's world file is misplaced, so the image leaves first and arrives last."""
    earlier = [path.name for path in sidecars if os.path.lexists(path)]
    written = [path.name for path in sidecars if (scratch / path.name).exists()]
    if (earlier or written) and os.path.lexists(target):
        earlier.insert(0, target.name)
    new = scratch / target.name
    new.stat()  # which raises if nothing was written
    if earlier or written:
        (scratch / _PLAN).write_text(json.dumps([target.name, earlier, written]))
    try:
        for origin, destination in _moves(scratch, earlier, written):
            origin.replace(destination)
        new.replace(target)
    except BaseException:
        take_back(scratch)
        raise


def take_back(scratch: Path) -> None:
    """Restore the earlier output, if publishing from this folder stopped half way."""
    try:
        name, earlier, written = json.loads((scratch / _PLAN).read_text())
    except (FileNotFoundError, ValueError):  # it had not begun
        return
    if (scratch / name).exists() and not os.path.lexists(scratch.with_name(name)):
        for origin, destination in reversed(_moves(scratch, earlier, written)):
            if not os.path.lexists(origin) and os.path.lexists(destination):
                destination.replace(origin)


def _moves(scratch: Path, earlier: list[str], written: list[str]) -> list[tuple[Path, Path]]:
    return [
        *((scratch.with_name(name), scratch / f".earlier-{number}") for number, name in enumerate(earlier)),
        *((scratch / name, scratch.with_name(name)) for name in written),
    ]
