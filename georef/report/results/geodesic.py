"""A solved direct or inverse problem, as JSON and as text."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from pyproj import CRS

from georef.core.arrays import Floats
from georef.geodesy.crs.base import crs_label, crs_text
from georef.geodesy.numeric.angles import dms, position_dms
from georef.geodesy.survey.bearings import QuadrantBearing
from georef.geodesy.survey.grid_lines import GridLine
from georef.geodesy.survey.problems import Geodesic, PlaneLine, SpatialLine
from georef.report.render.text import figure

_SURFACES = {PlaneLine: "plane", GridLine: "grid", Geodesic: "ellipsoid", SpatialLine: "space"}
_PHRASES = {
    "plane": "in the plane",
    "grid": "through the grid",
    "ellipsoid": "on the ellipsoid",
    "space": "in space",
}

# Each figure's attribute, JSON key and title, in the order in which they are shown.
_FIGURES = (
    ("distance", "distance_m", "Distance"),
    ("azimuth", "azimuth_deg", "Azimuth"),
    ("back_azimuth", "back_azimuth_deg", "Back azimuth"),
    ("zenith", "zenith_deg", "Zenith distance"),
    ("back_zenith", "back_zenith_deg", "Back zenith distance"),
    ("chord", "chord_m", "Chord in the grid"),
    ("length_reduction", "length_reduction_m", "Length reduction"),
    ("bearing", "bearing_deg", "Grid bearing"),
    ("back_bearing", "back_bearing_deg", "Back grid bearing"),
    ("convergence", "convergence_deg", "Convergence at start"),
    ("back_convergence", "back_convergence_deg", "Convergence at end"),
    ("arc_to_chord_arcsec", "arc_to_chord_arcsec", "Arc-to-chord at start"),
    ("back_arc_to_chord_arcsec", "back_arc_to_chord_arcsec", "Arc-to-chord at end"),
)


@dataclass(frozen=True)
class GeodesicResult:
    """The "direct" or "inverse" problem. `figure` is a CRS on the ellipsoid, and `crs` that of the ends."""

    problem: str
    line: PlaneLine | GridLine | Geodesic | SpatialLine
    figure: CRS | None = None
    crs: CRS | None = None
    end_in_own_zone: tuple[CRS, Floats] | None = None
    warnings: tuple[str, ...] = ()


def geodesic_record(result: GeodesicResult) -> dict[str, Any]:
    line = result.line
    record: dict[str, Any] = {
        "problem": result.problem,
        "surface": _SURFACES[type(line)],
        "ellipsoid": _ellipsoid_name(result.figure),
        "crs": result.crs and crs_text(result.crs),
        "start": line.start.tolist(),
        "end": line.end.tolist(),
    }
    figures = vars(line)
    if isinstance(line, GridLine):
        figures = vars(line.geodesic) | figures
        record |= {"start_lonlat": line.geodesic.start.tolist(), "end_lonlat": line.geodesic.end.tolist()}
        own = result.end_in_own_zone
        record["end_in_own_zone"] = own and {"crs": crs_text(own[0]), "position": own[1].tolist()}
    for name, key, _ in _FIGURES:
        if name in figures:
            record[key] = None if math.isnan(figures[name]) else float(figures[name])
    return record


def geodesic_lines(result: GeodesicResult) -> list[str]:
    record = geodesic_record(result)
    rows = [("CRS", crs_label(result.crs))] if result.crs else []
    rows += [("Ellipsoid", record["ellipsoid"])] if record["ellipsoid"] else []
    for key in ("start", "end"):
        if record["surface"] in ("plane", "grid"):
            rows.append((key.title(), _grid_position(*record[key])))
        else:
            rows.append((key.title(), _geographic_position(*record[key])))
        if f"{key}_lonlat" in record:
            rows.append(("", _geographic_position(*record[f"{key}_lonlat"])))
    if result.end_in_own_zone:
        zone, position = result.end_in_own_zone
        rows.append(("End in its own zone", f"{_grid_position(*position)}  {crs_label(zone)}"))
    rows += [(title, _with_unit(key, record[key])) for _, key, title in _FIGURES if key in record]
    heading = f"{result.problem.title()} problem {_PHRASES[record['surface']]}"
    return [heading, *(f"{title:<23}{text}" for title, text in rows)]


def _ellipsoid_name(crs: CRS | None) -> str | None:
    if crs is None or (ellipsoid := crs.ellipsoid) is None:
        return None
    axes = f"a = {ellipsoid.semi_major_metre:.3f} m, b = {ellipsoid.semi_minor_metre:.3f} m"
    return axes if ellipsoid.name == "unknown" else str(ellipsoid.name)


def _grid_position(easting: float, northing: float) -> str:
    return f"easting {figure(easting, 3)}  northing {figure(northing, 3)}"


def _geographic_position(lon: float, lat: float, height: float | None = None) -> str:
    above = "" if height is None else f"  height {figure(height, 3)} m"
    return f"{position_dms(lon, lat, 4)}  (lon {figure(lon, 8)}, lat {figure(lat, 8)}){above}"


def _angle(degrees: float) -> str:
    seconds = math.fmod(round(degrees * 3600, 3), 360 * 3600)
    return ("-" if seconds < 0 else "") + dms(seconds / 3600, "  ", 3).strip()


def _with_unit(key: str, value: float | None) -> str:
    if value is None:
        return "none: the ends coincide, or one is above the other"
    if not key.endswith("_deg"):
        return figure(value, 3) + (" m" if key.endswith("_m") else "″")
    text = f"{_angle(value)}  ({figure(math.fmod(round(value, 7), 360), 7)}°)"
    if key == "bearing_deg":
        rhumb = QuadrantBearing.of(value)
        text += f"  {rhumb.quadrant} {_angle(float(rhumb.angle))}"
    return text
