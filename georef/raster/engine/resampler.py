"""Resampling one tile: from its cells to its values and its mask."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from georef.core.arrays import Bools, Floats, Pixels
from georef.errors import GeorefError
from georef.raster.engine import loops, rank_loops
from georef.raster.engine.dem_loops import NOWHERE
from georef.raster.engine.mesh import Cells
from georef.raster.engine.planes import Buffers, depth_of, fill_planes, flat, parts_of, working_type
from georef.raster.engine.windows import SourceWindow, source_windows
from georef.raster.geometry.grid import Tile
from georef.raster.io.bands import Bands, is_nodata
from georef.raster.io.windowed import Reader
from georef.raster.kernels._base import Resampling

_WINDOW_BYTES = 32 * 2**20
_MIN_WINDOW = 2**18  # pixels, however many bands there are
_PIECE_WIDTH = 4096  # so that a row of a tiled source's blocks stays in the cache until the next piece


class TileResampler:
    """Resamples tiles for one thread. What `resample` returns is overwritten by its next call."""

    def __init__(self, reader: Reader, bands: Bands, method: Resampling) -> None:
        self._reader, self._bands, self._method = reader, bands, method
        self._buffers = Buffers()
        self._float = working_type(bands)
        self._indices = np.zeros((4, loops.SCRATCH_LENGTH), np.int32)
        self._offsets = self._indices[0]
        self._scratch = np.zeros((5, loops.SCRATCH_LENGTH), self._float)
        self._halves = method.half_polynomials(self._float)
        self._polynomials = method.tap_polynomials(self._float) if method.weight else ()
        self._depth = depth_of(bands)
        self._lanes, self._plane_count = tuple(range(self._depth)), -(-len(parts_of(bands)) // self._depth)
        bytes_per_pixel = bands.count * bands.dtype.itemsize + self._depth * self._float.itemsize
        self._max_pixels = max(_WINDOW_BYTES // bytes_per_pixel, _MIN_WINDOW)
        # The block means of all parts are held at once, since the source is read once for them all.
        self._max_blocks = max(self._max_pixels // self._plane_count, _MIN_WINDOW)
        self.met_image = False
        self.met_nodata_value = False
        """Whether valid source pixels had the value that is the output's nodata."""

    def resample(self, tile: Tile, cells: Cells) -> tuple[Pixels, Pixels]:
        """Return the values (bands, rows, columns), and a mask that is 255 where any band has one."""
        bands, shape = self._bands, (tile.height, tile.width)
        out = self._buffers.take("out", (bands.count, *shape), bands.dtype)
        valid = self._buffers.take("valid", shape, np.uint8)
        valid.fill(0)
        windows = list(
            source_windows(cells, self._method, self._reader.size, self._max_pixels, self._max_blocks)
        )
        if not self._method.blends:
            out.fill(bands.fill)
            if bands.alpha is not None:
                out[bands.alpha] = 0
            for window in windows:
                self._pick(window, out, valid)
        else:
            values = self._buffers.take("values", (self._plane_count, *shape, self._depth), self._float)
            sides = (
                np.minimum(each.cells.squares[:, 2:], shape[::-1] - each.cells.squares[:, :2])
                for each in windows
            )
            if (
                cells.positions is not None
                or sum(each.clip(0).prod(axis=1).sum() for each in sides) < valid.size
            ):
                values.fill(np.nan)
            for window in windows:
                self._blend(window, values)
            if cells.positions is not None:  # these were clamped to the window's edge, which may have values
                np.copyto(values, np.nan, where=cells.positions[0, :, : tile.width, None] == NOWHERE)
            self._store(values, out, valid)
        return out, valid

    def erase(self, out: Pixels, valid: Pixels, where: Bools) -> None:
        """Turn part of what `resample` returned into missing pixels."""
        for band, values in enumerate(out):
            np.copyto(values, self._blank(band), where=where)
        np.copyto(valid, 0, where=where)

    def _blank(self, band: int) -> Any:
        return self._bands.dtype.type(0 if band == self._bands.alpha else self._bands.fill)

    def _in_image(self, window: SourceWindow) -> tuple[int, int, int, int]:
        """Return the part of a window that lies in the image, in source pixels."""
        (width, height), (across, down) = self._reader.size, window.block
        left, top = max(window.left * across, 0), max(window.top * down, 0)
        return left, top, min(window.right * across, width), min(window.bottom * down, height)

    def _read(self, left: int, top: int, right: int, bottom: int) -> tuple[Pixels, Pixels | None]:
        bands = self._bands
        data, mask = self._reader.read(left, top, right, bottom)
        self.met_image = True
        self.met_nodata_value = self.met_nodata_value or self._has_nodata_value(data, mask)
        if self.met_nodata_value and bands.palette is not None:
            raise GeorefError(
                f"the image uses palette index {bands.fill:g}; choose an unused one for --dst-nodata"
            )
        return data, mask

    def _has_nodata_value(self, data: Pixels, mask: Pixels | None) -> bool:
        """Return whether a valid pixel has the output's nodata value; a colour, in all its bands."""
        bands = self._bands
        declared = enumerate(bands.source_nodata)
        changed = [band for band, own in declared if band != bands.alpha and own != bands.nodata]
        if bands.nodata is None or np.isnan(bands.fill) or not changed:
            return False
        missing = bands.missing(data, mask)
        clashes = (
            is_nodata(data[band], bands.fill) & (True if (gaps := missing[band]) is None else ~gaps)
            for band in changed
        )
        return bool(reduce(np.logical_and if bands.is_colour else np.logical_or, clashes).any())

    def _pick(self, window: SourceWindow, out: Pixels, valid: Pixels) -> None:
        bands, bounds = self._bands, self._in_image(window)
        data, mask = self._read(*bounds)
        where = (float(bounds[0]), float(bounds[1]), *window.cells.geometry)
        missing = bands.missing(data, mask)
        # QGIS hides a pixel if any one band is nodata, as one of pure red's would be.
        substitutes = self.met_nodata_value or (bands.is_colour and bands.nodata is not None)
        for band, gaps in enumerate(missing):
            if band != bands.alpha and substitutes:
                data[band][data[band] == bands.fill] = bands.substitute
            if self._method.ranks:
                self._rank(data[band], gaps, (*where, window.cells.scales), out[band], valid)
                continue
            if gaps is not None:
                np.copyto(data[band], self._blank(band), where=gaps)
            loops.pick_nearest(_bits(data[band]), *where, _bits(out[band]), valid, self._offsets)
        marks = [gaps for gaps in missing if gaps is not None]
        if (
            not self._method.ranks
            and len(marks) == bands.count
            and (empty := np.logical_and.reduce(marks)).any()
        ):
            spare = self._buffers.take("spare", valid.shape, np.uint8)
            loops.pick_nearest((~empty).view(np.uint8) * np.uint8(255), *where, valid, spare, self._offsets)

    def _rank(
        self, data: Pixels, gaps: Bools | None, where: tuple[Any, ...], out: Pixels, hit: Pixels
    ) -> None:
        name, most = self._method.name, min(int(np.prod(where[-1].max(axis=0) + 2)), data.size) + 1
        if name == "mode":
            data, out = _bits(data), _bits(out)
        values = self._buffers.take("ranked", (most,), data.dtype)
        table = np.zeros((2 ** max(16, most.bit_length() + 1) if name == "mode" else 0, 3), np.int32)
        gaps = np.empty((0, 0), bool) if gaps is None else gaps
        arguments: Any = (data, gaps, *where, rank_loops.STATISTICS.index(name), out, hit, values, table)
        rank_loops.pick_ranked(*arguments)

    def _blend(self, window: SourceWindow, values: Floats) -> None:
        method = self._method
        stretched = (window.cells.scales != 1).any(axis=1) | method.by_area
        plain, wide = window.cells.select(~stretched), window.cells.select(stretched)
        for out, (plane, has_gaps) in zip(values, self._planes(window), strict=True):
            source, out = (flat(plane), self._lanes, float(window.left), float(window.top)), flat(out)
            if len(plain):
                args = (*source, *plain.geometry, self._polynomials, has_gaps)
                loops.interpolate(*args, out, self._offsets, self._scratch)
            if len(wide):
                wide_args = (*source, *wide.geometry, wide.scales, self._halves, method.radius)
                loops.reduce(*wide_args, method.by_area, method.balanced, out, self._indices, self._scratch)

    def _planes(self, window: SourceWindow) -> Iterator[tuple[Floats, bool]]:
        """Yield each plane of a window, with a rim of NaN, and whether it may have gaps."""
        left, top, right, bottom = self._in_image(window)
        across, down = window.block
        shape = (window.bottom - window.top, window.right - window.left)
        count = 1 if window.block == (1, 1) else self._plane_count
        planes = self._buffers.take(
            "planes", (count, shape[0], shape[1] + loops.SPARE_COLUMNS, self._depth), self._float
        )
        rows = slice(top // down - window.top, -(-bottom // down) - window.top)
        cols = slice(left // across - window.left, -(-right // across) - window.left)
        for plane in planes:
            plane[: rows.start] = plane[rows.stop :] = plane[:, : cols.start] = plane[:, cols.stop :] = np.nan
        inner = planes[:, rows, cols]
        if window.block == (1, 1):
            for has_gaps in fill_planes(
                self._bands, *self._read(left, top, right, bottom), planes[0], cols.start, rows.start
            ):
                yield planes[0], has_gaps or inner.shape[1:3] != shape
        else:
            self._average_blocks(window, inner)
            yield from ((plane, True) for plane in planes)

    def _average_blocks(self, window: SourceWindow, means: Floats) -> None:
        """Read a window's source a piece at a time, and put each plane's block means into `means`."""
        (left, top, right, bottom), (across, down) = self._in_image(window), window.block
        width = across * max(1, _PIECE_WIDTH // across)
        height = down * max(1, self._max_pixels // 4 // (width * down))
        columns = np.empty((2, width))
        means[-1] = 0
        for x, y in product(range(left, right, width), range(top, bottom, height)):
            data, mask = self._read(x, y, min(x + width, right), min(y + height, bottom))
            piece = self._buffers.take("piece", (*data.shape[1:], 1), self._float)
            shape = (-(-piece.shape[0] // down), -(-piece.shape[1] // across))
            found = self._buffers.take("means", shape, self._float)
            row, col = (y - top) // down, (x - left) // across
            for part, _ in enumerate(fill_planes(self._bands, data, mask, piece)):
                loops.block_means(flat(piece), across, down, found, columns)
                means[part // self._depth, row : row + shape[0], col : col + shape[1], part % self._depth] = (
                    found
                )

    def _store(self, values: Floats, out: Pixels, valid: Pixels) -> None:
        bands = self._bands
        if bands.alpha is not None:
            alpha = values[0, ..., :1].copy()
            with np.errstate(divide="ignore", invalid="ignore"):
                values /= alpha / bands.opaque
            values[0, ..., :1] = alpha
        rounds = bands.dtype.kind in "iu" or bands.type_name == "complex_int16"
        limits = np.array([-np.inf, np.inf], self._float)
        if rounds:
            whole = np.iinfo(np.int16 if bands.dtype.kind == "c" else bands.dtype)
            # The greatest 64-bit integers round up to a float that is too great.
            limits[:] = whole.min, np.nextafter(float(whole.max), 0) if whole.bits == 64 else whole.max
        parts, depth = parts_of(bands), self._depth
        outs = tuple(getattr(out[band], part) for band, part in parts)
        is_unmarked = [band == bands.alpha or part == "imag" for band, part in parts]
        marks = np.array(
            [(0, 0) if each else (bands.fill, bands.substitute) for each in is_unmarked], out.real.dtype
        )
        lines = self._buffers.take("lines", (depth, valid.shape[1]), self._float)
        for first, plane in zip(range(0, len(parts), depth), values, strict=True):
            own = slice(first, first + depth)
            loops.store(flat(plane), self._lanes, limits, rounds, marks[own], outs[own], valid, lines)


def _bits(values: Pixels) -> Pixels:
    """View values as unsigned integers, so that one compiled loop copies all types of that size."""
    return values.view(f"u{values.itemsize}") if values.itemsize <= 8 else values
