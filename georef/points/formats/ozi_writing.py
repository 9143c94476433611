"""Writing OziExplorer's `.map` files."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from pyproj import CRS

from georef.arrays import Floats, finite_rows, lengths, outline
from georef.errors import warn
from georef.geodesy.conversion import to_degrees
from georef.geodesy.crs import WGS84
from georef.geodesy.longitudes import shortest_span
from georef.geodesy.offsets import metres_east_north
from georef.points.formats import ozi_crs
from georef.points.formats.declared_crs import ground_in, tied_to_earth
from georef.points.formats.ozi import SIGNATURE, affine_through, crosses_180
from georef.points.formats.parsed import Target
from georef.points.formats.rows import exact

_SLOTS = 30
_NO_DEGREES, _NO_GRID = ",,N,,,E", ",,,N"


def render(target: Target) -> str:
    points, own = target.points, tied_to_earth(target)
    datum_name = ozi_crs.name_of_datum(own) or "WGS 84"
    projection, setup, crs = ozi_crs.nearest_projection(own, ozi_crs.datum_named(datum_name) or WGS84)
    ground = ground_in(target, crs)
    if len(points) > _SLOTS:
        warn(
            f"OziExplorer and GDAL read only the first {_SLOTS} of the {len(points)} points in {target.path}"
        )
    if not points.enabled.all():
        warn(f"GDAL uses every point of {target.path}, also those that are marked as excluded")
    image = target.image_name or target.path.with_suffix(".tif").name
    lines = [
        f"{SIGNATURE} Version 2.2",
        target.path.stem,
        image,
        "1 ,Map Code,",
        f"{datum_name},WGS 84,   0.0000,   0.0000,WGS 84",
        "Reserved 1",
        "Reserved 2",
        "Magnetic Variation,,,E",
        f"Map Projection,{projection},PolyCal,No,AutoCalOnly,No,BSBUseWPX,No",
    ]
    places = list(_places(projection, setup, ground, crs))
    for index, ((col, row), place) in enumerate(zip(points.pixel.tolist(), places, strict=True)):
        used = "in" if points.enabled[index] else "ex"
        lines.append(f"Point{index + 1:02},xy,{exact(col)},{exact(row)},{used}, deg,{place}")
    lines += [
        f"Point{n + 1:02},xy,,,in, deg,{_NO_DEGREES}, grid,{_NO_GRID}" for n in range(len(points), _SLOTS)
    ]
    lines += [
        f"Projection Setup,{','.join(exact(setup[key]) if key in setup else '' for key in ozi_crs.SETUP)},,,",
        "Map Feature = MF ; Map Comment = MC     These follow if they exist",
        "Track File = TF      These follow if they exist",
        "Moving Map Parameters = MM?    These follow if they exist",
        *_border(target, ground, crs),
    ]
    if points.image is not None:
        lines.append(f"IWH,Map Image Width/Height,{points.image.width},{points.image.height}")
    return "\r\n".join(lines) + "\r\n"


def _places(projection: str, setup: dict[str, float], ground: Floats, crs: CRS) -> Iterator[str]:
    """Grid fields where the projection is a grid, and degrees elsewhere."""
    if projection in (ozi_crs.UTM, "Transverse Mercator"):
        zone, hemisphere = setup.get("zone", ""), "S" if setup.get("south") else "N"
        for x, y in ground.tolist():
            yield f"{_NO_DEGREES}, grid,{zone},{exact(x)},{exact(y)},{hemisphere}"
    else:
        for longitude, latitude in to_degrees(ground, crs).tolist():
            yield f"{_angle(latitude, 'NS')},{_angle(longitude, 'EW')}, grid,{_NO_GRID}"


def _angle(degrees: float, letters: str) -> str:
    whole, part = divmod(abs(degrees), 1)
    return f"{whole:.0f},{exact(part * 60)},{letters[degrees < 0]}"


def _border(target: Target, ground: Floats, crs: CRS) -> list[str]:
    """The mask or else the image's edge, in pixels and in degrees, and the metres to a pixel."""
    points, border = target.points, target.mask
    if border is None and points.image is not None:
        border = outline(points.image.box, 1)[:4]
    if border is None:
        return []
    lines = ["MM0,Yes", f"MMPNUM,{len(border)}"]
    lines += [f"MMPXY,{n},{exact(col)},{exact(row)}" for n, (col, row) in enumerate(border.tolist(), start=1)]
    if crs.is_geographic and crosses_180(points.pixel, ground):
        ground = np.column_stack([shortest_span(ground[:, 0]), ground[:, 1]])
    step = border.mean(axis=0) + np.array([[0.0, 0.0], [1.0, 0.0]])
    placed = affine_through(points.pixel[points.enabled], ground[points.enabled], np.vstack([border, step]))
    if placed is not None and finite_rows(degrees := to_degrees(placed, crs)).all():
        lines += [f"MMPLL,{n},{x:.7f},{y:.7f}" for n, (x, y) in enumerate(degrees[:-2].tolist(), start=1)]
        lines.append(f"MM1B,{lengths(metres_east_north(placed[-1:], placed[-2:-1], crs))[0]:.6f}")
    return lines
