"""A match to a reference raster, for a terminal, as JSON values, and in a report."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from georef.errors import format_number
from georef.report.render.text import printable

if TYPE_CHECKING:
    from georef.matching.finding import Matches


def match_record(matches: Matches) -> dict[str, Any]:
    names = ("reference", "tiles", "score", "pixel_m", "used_start")
    return {"points": len(matches.points), **{name: getattr(matches, name) for name in names}}


def match_lines(matches: Matches | None) -> list[str]:
    if matches is None:
        return []
    return [
        printable(f"Match:  {_summary(matches)}"),
        printable(f"        Errors are relative to {Path(matches.reference).name}, and leave out its own."),
    ]


def match_facts(matches: Matches) -> list[tuple[str, str]]:
    """Return facts for a report. A reference may be a huge mosaic, so it is named without a checksum."""
    return [("Reference", Path(matches.reference).name), ("Match", _summary(matches))]


def _summary(matches: Matches) -> str:
    where = "near its start" if matches.used_start else "by a search of the whole reference"
    return (
        f"found {where}; {len(matches.points)} of {matches.tiles} tiles agree, in pixels of "
        f"{format_number(matches.pixel_m)} m (score {matches.score:.0f})"
    )
