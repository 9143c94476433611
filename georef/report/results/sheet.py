"""Map sheets as JSON records and lines of text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from georef.core.arrays import Floats
from georef.geodesy.crs.base import crs_label, crs_text
from georef.geodesy.nomenclature.sheets import CORNERS, Sheet
from georef.geodesy.numeric.angles import position_dms
from georef.report.render.document import metres


@dataclass(frozen=True, eq=False)
class SheetScan:
    """The result of locating a sheet in a scan. `pixel` holds the neatline's NW, NE, SE and SW corners."""

    sheet: Sheet
    pixel: Floats
    found: bool
    stretch: float
    grid_error_m: float | None


def sheet_record(sheet: Sheet) -> dict[str, Any]:
    corners = zip(CORNERS, sheet.corners.tolist(), sheet.grid_corners.tolist(), strict=True)
    return {
        "name": sheet.name,
        "scale": sheet.scale,
        "bounds": list(sheet.bounds),
        "published_as": sheet.published.name,
        "zone": sheet.zone,
        "zone_width": sheet.zone_width,
        "crs": crs_text(sheet.crs),
        "corners": [
            {"id": name, "lon": lon, "lat": lat, "easting": easting, "northing": northing}
            for name, (lon, lat), (easting, northing) in corners
        ],
    }


def sheet_lines(sheet: Sheet) -> list[str]:
    corners = zip(CORNERS, sheet.corners.tolist(), sheet.grid_corners.tolist(), strict=True)
    return [
        f"Sheet:  {sheet}, 1:{sheet.scale:,}",
        "Bounds: west {:.10g}, south {:.10g}, east {:.10g}, north {:.10g} on Pulkovo 1942".format(
            *sheet.bounds
        ),
        f"Grid:   {crs_label(sheet.crs)}",
        "",
        f"{'corner':<36}{'easting':>13}{'northing':>13}",
        *(
            f"{name}  {position_dms(lon, lat, 1):<32}{x:13.2f}{y:13.2f}"
            for name, (lon, lat), (x, y) in corners
        ),
    ]


def position_record(
    lonlat: tuple[float, float], operation: str | None, sheets: Sequence[Sheet]
) -> dict[str, Any]:
    names = {str(sheet.scale): sheet.name for sheet in sheets}
    return {"position": list(lonlat), "operation": operation, "names": names}


def position_lines(lonlat: tuple[float, float], operation: str | None, sheets: Sequence[Sheet]) -> list[str]:
    return [
        f"At {position_dms(*lonlat)} on Pulkovo 1942" + (f", by {operation}:" if operation else ":"),
        *(f"{f'1:{sheet.scale:,}':<13}{sheet}" for sheet in sheets),
    ]


def scan_record(scan: SheetScan) -> dict[str, Any]:
    record = sheet_record(scan.sheet)
    for corner, (col, row) in zip(record["corners"], scan.pixel.tolist(), strict=True):
        corner.update(col=col, row=row)
    return record | {"found": scan.found, "stretch": scan.stretch, "grid_error_m": scan.grid_error_m}


def scan_facts(scan: SheetScan) -> list[tuple[str, str]]:
    corners = (f"{name} ({col:.1f}, {row:.1f})" for name, (col, row) in zip(CORNERS, scan.pixel, strict=True))
    grid = (
        "no printed grid confirms the result"
        if scan.grid_error_m is None
        else f"the printed grid lies {metres(scan.grid_error_m)} (RMS) from its computed place"
    )
    return [
        ("Sheet", f"{scan.sheet}, 1:{scan.sheet.scale:,}"),
        ("Frame", f"{'found' if scan.found else 'given'} at {', '.join(corners)}"),
        ("Check", f"stretched by {scan.stretch:.2%}; {grid}"),
    ]


def scan_lines(scan: SheetScan | None) -> list[str]:
    return [] if scan is None else [f"{name}:  {fact}" for name, fact in scan_facts(scan)]
