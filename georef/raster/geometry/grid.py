"""The output grid: given, copied from another raster, or derived from where the image lands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS

from georef.core.arrays import Bools, Box, Floats, Ints, determinants, finite_rows, lattice, lengths, within
from georef.core.display import Shown, is_a
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import base_geographic, crs_label, full_turn
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.transformer import CrsTransformer
from georef.models.core.placement import Placement
from georef.models.fitting.fitted import describe_overshoot
from georef.points.core.image import read_frame

_SLACK = 1e-4  # of a pixel; an extent that overshoots by less gets no further row or column
_PAST_POLE = 1.02  # a global grid's outer rows may be centred on the poles
_MAX_PIXELS = 10**11
_MAX_SIDE = 2**31 - 1
_MERCATOR_EDGE = 85.0511287798 / 360  # of a turn; where web maps end
# An output is absurd if it is both this many times the source and this many pixels.
_ABSURD_IF_ASKED = (1000, 2 * 10**9)
_ABSURD_IF_DERIVED = (50, 10**7)


@dataclass(frozen=True)
class Grid(Shown):
    """The size, geotransform and CRS of a raster.

    Attributes:
        width: in pixels.
        height: in pixels.
        transform: the geotransform (a, b, c, d, e, f): x = a·col + b·row + c and y = d·col + e·row + f.
        crs: the CRS of x and y.

    Examples:
        >>> georef.Grid(4, 2, (10.0, 0.0, 100.0, 0.0, -10.0, 50.0), "EPSG:3857").bounds
        (100.0, 30.0, 140.0, 50.0)
    """

    width: int
    height: int
    transform: tuple[float, ...]
    crs: CRS

    def __post_init__(self) -> None:
        vars(self).update(transform=tuple(self.transform)[:6])
        if not isinstance(self.crs, CRS):
            vars(self).update(crs=parse_crs(self.crs))

    @property
    def affine(self) -> Affine:
        """The geotransform, as rasterio takes it."""
        return Affine(*self.transform)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns."""
        return self.height, self.width

    @property
    def res(self) -> tuple[float, float]:
        a, b, _, d, e, _ = self.transform
        return math.hypot(a, d), math.hypot(b, e)

    @property
    def bounds(self) -> Box:
        """The extent as west, south, east, north."""
        corners = self.to_map(np.array([[0, 0], [1, 0], [0, 1], [1, 1.0]]) * [self.width, self.height])
        west, south, east, north = map(float, (*corners.min(axis=0), *corners.max(axis=0)))
        return west, south, east, north

    def to_map(self, pixel: Floats) -> Floats:
        a, b, c, d, e, f = self.transform
        return np.column_stack([a * pixel[:, 0] + b * pixel[:, 1] + c, d * pixel[:, 0] + e * pixel[:, 1] + f])

    def to_pixel(self, positions: Floats) -> Floats:
        a, b, c, d, e, f = self.transform
        pixel: Floats = (positions - [c, f]) @ np.linalg.inv([[a, b], [d, e]]).T
        return pixel


@dataclass(frozen=True)
class Tile:
    """A part of the output, in its pixels. The corner is a multiple of the mesh's `ROOT_SIZE`."""

    col: int
    row: int
    width: int
    height: int

    def contains(self, squares: Ints) -> Bools:
        """Return which squares (column and row within the tile, size) start inside the tile."""
        inside: Bools = (squares[:, 0] < self.width) & (squares[:, 1] < self.height)
        return inside


def grid_like(path: Any) -> Grid:
    """Return the grid of a raster or a DataArray. Raises GeorefError if it has none, or an absurd one."""
    if isinstance(grid := getattr(path, "grid", path), Grid):  # also the result of a warp
        return grid
    if is_a(path, "xarray", "DataArray"):
        return _grid_of_labelled(path)
    frame = read_frame(path)
    if frame.transform is None or frame.crs is None:
        raise GeorefError(
            f"{path} has no geotransform and CRS to copy; give a georeferenced raster to --like"
        )
    if frame.width * frame.height > _MAX_PIXELS:
        raise GeorefError(
            f"the output would be {frame.width:,} x {frame.height:,} pixels like {path}, which is absurdly "
            "large; give --crs, --res and --bounds instead"
        )
    return Grid(frame.width, frame.height, frame.transform, frame.crs)


def _grid_of_labelled(like: Any) -> Grid:
    """Return a DataArray's grid. Its stored geotransform is wrong once it is coarsened or sorted."""
    rio = getattr(like, "rio", None)
    if rio is None or not rio.crs:
        raise GeorefError("--like is a DataArray with no CRS; import rioxarray, and use its rio.write_crs")
    a, b, c, d, e, f = tuple(rio.transform())[:6]
    if b == d == 0:
        (a, c), (e, f) = _even_axis(like, rio.x_dim, a, c), _even_axis(like, rio.y_dim, e, f)
    return Grid(rio.width, rio.height, (a, b, c, d, e, f), rio.crs)


def _even_axis(like: Any, dim: Any, step: float, start: float) -> tuple[float, float]:
    """Return a dimension's pixel size and outer edge: those given, unless its coordinates disagree."""
    if dim not in like.coords or like.sizes[dim] < 2:
        return step, start
    stored = like[dim].values
    centres, count = stored.astype(float), len(stored)
    own = (centres[-1] - centres[0]) / (count - 1)
    allowed = 1e-3 * abs(own) + 2 * np.spacing(np.abs(stored).max())
    for size, edge in ((step, start), (own, centres[0] - own / 2)):
        if size and np.abs(edge + size * (np.arange(count) + 0.5) - centres).max() <= allowed:
            return float(size), float(edge)
    raise GeorefError(f"the coordinates {dim} of --like are not evenly spaced, as those of a raster must be")


def fit_geotransform(placement: Placement) -> tuple[float, ...] | None:
    """Return the geotransform that places the image to within 0.001 pixel, or None if there is none."""
    positions = placement.interior_map
    if not finite_rows(positions).all():
        return None
    _, _, width, height = placement.box
    origin, right, below = placement.to_map(np.array([[0, 0], [width, 0], [0, height]]))
    linear = np.column_stack([(right - origin) / width, (below - origin) / height])
    least_step = np.linalg.svd(linear, compute_uv=False)[1]
    if lengths(placement.interior @ linear.T + origin - positions).max() > 1e-3 * least_step:
        return None
    linear[np.abs(linear) * [width, height] < 1e-6 * least_step] = 0
    terms = zip(np.column_stack([linear, origin]).ravel(), [width, height, 1] * 2, strict=True)
    return tuple(_shortest_decimal(value, least_step * 1e-7 / extent) for value, extent in terms)


def lies_within_image(grid: Grid, placement: Placement) -> bool:
    """Return whether the image is placed affinely and covers the centre of every pixel of the grid."""
    if placement.model.dem is not None or fit_geotransform(placement) is None:
        return False
    centres = lattice((0.5, 0.5, grid.width - 0.5, grid.height - 0.5), 3)
    return bool(within(placement.to_pixel(grid.to_map(centres)), placement.box, -0.01).all())


def check_source_size(path: PathLike, grid: Grid, placement: Placement) -> None:
    """Raise GeorefError if a warp would read an absurd number of pixels, however small its output."""
    width, height = size = np.array(placement.box[2:])
    if width * height <= _MAX_PIXELS:
        return
    under = placement.to_pixel(grid.to_map(lattice((0, 0, grid.width, grid.height), 9)))
    if not np.ptp(under.clip(0, size), axis=0).prod() <= _MAX_PIXELS:
        raise GeorefError(
            f"{path} declares {width:,.0f} x {height:,.0f} pixels, which is absurdly large; check that it is "
            "not damaged, or take a part of it with --bounds"
        )


def check_on_globe(placement: Placement) -> None:
    """Raise GeorefError if the image reaches further past a pole than the margin of a world map could."""
    if fault := describe_overshoot(placement.model, placement.box):
        raise GeorefError(f"{fault}; if the map is only a part of the image, give --cutline or --bounds")


def derive_grid(
    placement: Placement,
    res: float | Sequence[float] | None,
    bounds: Sequence[float] | None,
    align: bool,
    kept: Box | None = None,
) -> Grid:
    """Return a north-up grid. With `res`, no `bounds` and `align`, its edges are multiples of `res`.

    `kept` is the extent that a cutline leaves of the image.
    """
    if bounds is None and kept is None:
        check_on_globe(placement)
    native = fit_geotransform(placement)
    north_up = native if native is not None and native[1] == native[3] == 0 else None
    if res is not None:
        step_x, step_y = _checked_res(res)
    else:
        step_x, step_y = (abs(north_up[0]), abs(north_up[4])) if north_up else _equal_area_res(placement)
    if bounds is not None:
        west, south, east, north = _checked_bounds(bounds, placement.crs)
    elif kept is not None:
        west, south, east, north = kept
        if north_up and res is None:  # keep the source's own pixels
            west = north_up[2] + math.floor((west - north_up[2]) / step_x + _SLACK) * step_x
            north = north_up[5] + math.ceil((north - north_up[5]) / step_y - _SLACK) * step_y
    elif north_up:
        _, _, width, height = map(int, placement.box)
        west, south, east, north = Grid(width, height, north_up, placement.crs).bounds
    else:
        west, south, east, north = _extent(placement)
    if placement.crs.is_geographic and bounds is None:
        pole = full_turn(placement.crs) / 4
        # Whole rows are taken off, so that a world map whose first row is centred on the pole keeps it.
        above, below = (max(math.floor(over / step_y + _SLACK), 0) for over in (north - pole, -pole - south))
        if above or below:
            warn("part of the image lies beyond a pole, as the margin of a world map does, and is left out")
            north, south = north - above * step_y, south + below * step_y
    _check_size(placement, (east - west) / step_x, (north - south) / step_y, res is None and not north_up)
    if res is not None and bounds is None and east - west < step_x / 2 and north - south < step_y / 2:
        raise GeorefError(
            f"one pixel of {step_x:g} x {step_y:g} is larger than the whole image; "
            f"check --res, whose unit is the {placement.crs.axis_info[0].unit_name}"
        )
    if align and res is not None and bounds is None:
        west, north = math.floor(west / step_x + _SLACK) * step_x, math.ceil(north / step_y - _SLACK) * step_y
    width = max(1, math.ceil((east - west) / step_x - _SLACK))
    height = max(1, math.ceil((north - south) / step_y - _SLACK))
    if res is None and (bounds is not None or placement.pole):
        step_x, step_y = (east - west) / width, (north - south) / height
    return Grid(width, height, (step_x, 0.0, west, 0.0, -step_y, north), placement.crs)


def _shortest_decimal(value: float, noise: float) -> float:
    """Return the shortest decimal within `noise` of a value, since a fit gives 9.999999999999998 for 10."""
    return next(near for digits in range(18) if abs((near := float(f"{value:.{digits}e}")) - value) <= noise)


def _checked_res(res: float | Sequence[float]) -> tuple[float, float]:
    steps = np.ravel(np.asarray(np.nan if isinstance(res, str) else res, dtype=float))
    if len(steps) not in (1, 2) or not (np.isfinite(steps) & (steps > 0)).all():
        raise GeorefError(f"the resolution must be one or two positive numbers in the CRS's unit, not {res}")
    return float(steps[0]), float(steps[-1])


def _checked_bounds(bounds: Sequence[float], crs: CRS) -> Box:
    if len(bounds) != 4:
        raise GeorefError(f"--bounds needs four numbers, not {len(bounds)}: west, south, east, north")
    if np.isfinite(bounds).all():
        west, south, east, north = map(float, bounds)
        if crs.is_geographic and east < west:
            east += full_turn(crs)
        if crs.is_geographic and max(abs(south), abs(north)) > full_turn(crs) / 4 * _PAST_POLE:
            raise GeorefError(
                f"the bounds {tuple(bounds)} reach past a pole; give west, south, east, north in degrees, or "
                "name their CRS with --crs"
            )
        if west < east and south < north:
            return west, south, east, north
    raise GeorefError(
        f"the bounds {tuple(bounds)} enclose nothing; give west, south, east, north in that order"
    )


def _equal_area_res(placement: Placement) -> tuple[float, float]:
    """Return a pixel size with the source's median area: square, or in degrees about square on the ground."""
    here, right, below = (
        placement.to_map(placement.interior + step) for step in ([0, 0], [0.5, 0], [0, 0.5])
    )
    slopes = np.stack([right - here, below - here], axis=-1) * 2
    slopes = slopes[np.isfinite(slopes).all(axis=(1, 2))]
    slopes = slopes[determinants(slopes) != 0]  # a swath's fill values all take a neighbour's position
    side = float(np.sqrt(np.median(np.abs(determinants(slopes))))) if len(slopes) else 0.0
    if not side > 0:
        raise GeorefError("the model gives the image no area on the ground; check the control points")
    if not placement.crs.is_geographic:
        return side, side
    per_x, per_y = np.median(lengths(slopes), axis=0)
    return side * math.sqrt(per_x / per_y), side * math.sqrt(per_y / per_x)


def _extent(placement: Placement) -> Box:
    positions = np.vstack([placement.outline, placement.interior_map])
    if not finite_rows(placement.interior_ground).all():
        raise GeorefError(
            f"the {placement.model.name} model gives part of the image no position (it lies beyond the "
            "horizon), so the output has no end; limit it with --bounds, or check the control points"
        )
    if not finite_rows(positions).all():
        warn(f"part of the image cannot be shown in {crs_label(placement.crs)} and is left out")
    west, south, east, north = placement.whole_extent()
    projection = placement.crs.coordinate_operation
    if projection and projection.method_name.startswith(("Mercator", "Popular")):
        base = base_geographic(placement.crs)
        limits = CrsTransformer(base, placement.crs).forward(
            np.array([[0, -1], [0, 1]]) * _MERCATOR_EDGE * full_turn(base)
        )
        (_, least), (_, greatest) = limits.tolist()
        if (south < 2 * least or north > 2 * greatest) and south < greatest and north > least:
            warn(
                "Mercator has no end towards the poles, so the output stops at 85.05°; --bounds can "
                "set another limit"
            )
            south, north = max(south, least), min(north, greatest)
    return west, south, east, north


def _check_size(placement: Placement, width: float, height: float, derived: bool) -> None:
    _, _, source_width, source_height = placement.box
    times, least = _ABSURD_IF_DERIVED if derived else _ABSURD_IF_ASKED
    limit = min(max(times * source_width * source_height, least), _MAX_PIXELS)
    if width * height > limit or max(width, height) > _MAX_SIDE:
        remedy = (
            "check the control points and the model, or set --res and --bounds"
            if derived
            else f"check --res and --bounds, whose unit is the {placement.crs.axis_info[0].unit_name}"
        )
        raise GeorefError(
            f"the output would be {width:,.0f} x {height:,.0f} pixels, absurdly large for a source of "
            f"{source_width:.0f} x {source_height:.0f}; {remedy}"
        )
