"""How long work reports its progress and is cancelled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from georef.errors import Cancelled


@dataclass(frozen=True)
class Progress:
    """What is being done, the finished share of it (0 to 1), and perhaps a note to show once."""

    stage: str
    fraction: float
    note: str | None = None


ProgressCallback = Callable[[Progress], bool | None]
"""Called on the thread that started the work. Returning `False` cancels it."""


def tell(callback: ProgressCallback | None, stage: str, fraction: float, note: str | None = None) -> None:
    """Report progress, and raise `Cancelled` if the callback asks for it."""
    if callback is not None and callback(Progress(stage, fraction, note)) is False:
        raise Cancelled("cancelled; nothing was written")
