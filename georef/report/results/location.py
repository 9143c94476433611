"""Located positions, for a terminal and as JSON values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from georef.report.render.document import metres
from georef.report.render.text import aligned

Pair = tuple[float, float]


@dataclass(frozen=True)
class Location:
    """A position. `ground` is in the CRS asked for, `lonlat` and `dms` in WGS 84; `error_m` is predicted."""

    pixel: Pair
    ground: Pair
    lonlat: Pair | None
    dms: str | None
    error_m: float | None


def locations_record(locations: Sequence[Location], crs: str, confidence: float) -> dict[str, Any]:
    return {"crs": crs, "confidence": confidence, "locations": [asdict(each) for each in locations]}


def location_lines(locations: Sequence[Location], confidence: float) -> list[str]:
    rows = [["col", "row", "x", "y", "WGS 84", f"error at {100 * confidence:g} %"]]
    for each in locations:
        digits = 7 if max(map(abs, each.ground)) <= 360 else 2
        figures = [f"{value:.2f}" for value in each.pixel] + [f"{value:.{digits}f}" for value in each.ground]
        rows.append([*figures, each.dms or "-", "unknown" if each.error_m is None else metres(each.error_m)])
    return aligned(rows, 0)
