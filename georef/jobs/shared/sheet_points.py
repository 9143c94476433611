"""Control points for a scanned map sheet, from its name alone."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from shapely import Polygon

from georef.core.arrays import Floats, as_pairs, within
from georef.core.display import Shown
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import Cancelled, GeorefError, collect_warnings, warn
from georef.geodesy.nomenclature.names import parse_sheet
from georef.geodesy.nomenclature.sheets import CORNERS, MILLION, Sheet
from georef.points.core.control_points import ControlPoints
from georef.points.core.image import ImageFrame, read_frame
from georef.raster.io.source import open_source
from georef.sheets.frame import Neatline, find_neatline, neatline_from_corners
from georef.sheets.frame_choice import MAX_MISFIT, USUAL_MISFIT, NeatlineNotFound, fits
from georef.sheets.layout import SheetLayout
from georef.sheets.scan_greys import Scan

_MODEL = "projective"  # it passes through all four corners, so neighbours meet there
_MAX_BOW = 0.6  # mm


@dataclass(frozen=True, eq=False)
class SheetPoints(Shown):
    """The control points (GCPs) of a scanned map sheet, at the corners of its neatline (inner frame).

    Attributes:
        points: the inner frame's corners, named NW, NE, SE and SW, in the sheet's zone on Pulkovo 1942.
        model: the name of the model to fit.
        sheet: the sheet that the scan shows.
        outline: the sheet's parallels and meridians in the points' CRS, to trim the collar with.
        found: whether the corners were found rather than given.
        stretch: the share by which the scan is longer in one direction than the sheet.
        grid_error_m: RMS distance of the printed grid lines from their computed places, which the corners
            were not fitted to. None if the grid does not confirm the result.
        warnings: the messages of the warnings that were given.
    """

    points: ControlPoints
    model: str
    sheet: Sheet
    outline: Polygon
    found: bool
    stretch: float
    grid_error_m: float | None
    warnings: tuple[str, ...]


def sheet_points(
    image: PathLike,
    name: str | Sheet = "auto",
    corners: ArrayLike | None = None,
    *,
    progress: ProgressCallback | None = None,
) -> SheetPoints:
    """Find the inner frame of a scanned sheet, and pair its corners with their places on the ground.

    Args:
        image: the scan of a Soviet topographic sheet: a path or an open rasterio dataset.
        name: the sheet's, or "auto" to take it from the file's name.
        corners: (4, 2) col, row of the inner frame's NW, NE, SE and SW corners, in place of a search.
        progress: True draws a bar. A function gets each `Progress`, and cancels by returning False.

    Returns:
        A `SheetPoints`, with four GCPs, the name of the model to fit, and the neatline.

    Raises:
        GeorefError: if the sheet is unknown, or no frame in the scan fits it.

    Examples:
        >>> scan = georef.sheet_points("o37-122.jpg")
        >>> scan.sheet.name, scan.points.ids
        ('O-37-122', ('NW', 'NE', 'SE', 'SW'))
    """
    with collect_warnings() as warnings, open_source(image, progress=progress) as source:
        is_auto = isinstance(name, str) and name.strip().lower() == "auto"
        named = name if isinstance(name, Sheet) else parse_sheet(Path(image) if is_auto else name)
        scan, size = Scan(source, progress), read_frame(image)
        given = None if corners is None else _checked_corners(corners, size)
        layout, frame = _first_that_fits(image, scan, named, given)
        _warn_of_doubts(layout, frame, given is None)
    sheet = layout.sheet
    return SheetPoints(
        ControlPoints(frame.corners, sheet.grid_corners, sheet.crs, ids=CORNERS, image=size),
        _MODEL,
        sheet,
        Polygon(sheet.grid_outline()),
        given is None,
        layout.misfit(frame.corners).stretch,
        None if frame.grid_error is None else frame.grid_error * layout.metres_per_mm,
        tuple(warnings),
    )


def _checked_corners(corners: ArrayLike, size: ImageFrame) -> Floats:
    pixel = as_pairs(corners, "the frame's corners")
    if len(pixel) != 4 or not np.isfinite(pixel).all():
        raise GeorefError("a frame has four corners; give the column and row of NW, NE, SE and SW")
    outside = ~within(pixel, size.box, 0.05 * max(size.box))  # a corner may have been torn or cropped off
    if outside.any():
        raise GeorefError(
            f"corner {CORNERS[int(outside.argmax())]} is outside the {size.width} x {size.height} image; "
            "give its column, then its row from the top"
        )
    return pixel


def _first_that_fits(
    image: PathLike, scan: Scan, named: Sheet, given: Floats | None
) -> tuple[SheetLayout, Neatline]:
    """Try the joined sheet first: scans of joined northern sheets are often named after one part."""
    errors = []
    for sheet in dict.fromkeys([named.published, named]):
        try:
            layout = _layout(sheet)
            frame = (
                _find_neatline(image, scan, layout) if given is None else _given_neatline(scan, layout, given)
            )
        except Cancelled:
            raise
        except GeorefError as error:
            errors.append(error)
            continue
        if sheet != named:
            warn(f"the frame is that of the joined sheet {sheet}, of which {named} is a part")
        return layout, frame
    raise errors[-1]


def _layout(sheet: Sheet) -> SheetLayout:
    west, _, east, _ = sheet.bounds
    if east - west > 6:
        raise GeorefError(
            f"sheet {sheet} spans several Gauss-Krüger zones and is not drawn in any of them; georeference "
            "it with control points on its graticule"
        )
    return SheetLayout(sheet)


def _find_neatline(image: PathLike, scan: Scan, layout: SheetLayout) -> Neatline:
    try:
        return find_neatline(scan, layout)
    except NeatlineNotFound as error:
        raise GeorefError(
            f"cannot find sheet {layout.sheet} in {image}: {error}; check the name, or give the inner "
            "frame's four corners"
        ) from None


def _given_neatline(scan: Scan, layout: SheetLayout, corners: Floats) -> Neatline:
    misfit = layout.misfit(corners)
    if not fits(misfit, MAX_MISFIT):
        worst = max(misfit.stretch, misfit.twist)
        how = f"they are {worst:.1%} out" if worst < 1 else "they are crossed, mirrored or in a row"
        raise GeorefError(
            f"the corners do not fit the shape of sheet {layout.sheet}: {how}; check the name, and give the "
            "inner frame's corners in the order NW, NE, SE, SW"
        )
    return neatline_from_corners(scan, layout, corners)


def _warn_of_doubts(layout: SheetLayout, frame: Neatline, found: bool) -> None:
    sheet, misfit = layout.sheet, layout.misfit(frame.corners)
    if frame.grid_error is None and layout.has_grid and frame.shows_grid:
        warn(
            f"the printed grid is not where sheet {sheet} has it, so the scan may be misplaced by "
            "kilometres: the name may be a neighbour's, the corners those of another frame, or the map in "
            "another coordinate system; compare the coordinates printed at its corners"
        )
    elif frame.grid_error is None:
        warn(
            f"no kilometre grid confirms that this is sheet {sheet}, or which way up it lies; compare the "
            "coordinates printed at its corners"
        )
    if found and abs(frame.turned) > 45:
        warn(f"the sheet lies turned by {frame.turned % 360:.0f}° clockwise in the scan, and is set upright")
    if not fits(misfit, USUAL_MISFIT):
        warn(
            f"the frame is {max(misfit.stretch, misfit.twist):.1%} out of the sheet's shape, which is more "
            "than paper shrinks; check the name and the corners"
        )
    if frame.bow is not None and frame.bow > _MAX_BOW:
        warn(
            f"the frame is bent by {frame.bow:.1f} mm ({frame.bow * layout.metres_per_mm:.0f} m on the "
            "ground), which four corners cannot correct; add control points inside the sheet"
        )
    if sheet.scale == MILLION:
        warn(
            "sheets of 1:1,000,000 are drawn in a polyconic projection, not in Gauss-Krüger; between the "
            "corners expect errors of some hundred metres"
        )
