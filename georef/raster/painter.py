"""Resampling one tile: from its cells to its values and its mask."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from georef.arrays import Bools, Floats, Pixels
from georef.errors import GeorefError
from georef.raster import kernels
from georef.raster.bands import Bands, equals
from georef.raster.mesh import Cells, Tile
from georef.raster.planes import Buffers, block_means, fill_planes, opaque, parts_of, working_type
from georef.raster.relief_kernels import NOWHERE
from georef.raster.resampling import Resampling
from georef.raster.source import Reader
from georef.raster.windows import Patch, patches

_WINDOW_BYTES = 32 * 2**20
_LEAST_WINDOW = 2**18  # pixels, however many bands there are


class Painter:
    """Serves one thread. What `paint` returns is overwritten by its next call."""

    def __init__(self, reader: Reader, bands: Bands, method: Resampling) -> None:
        self._reader, self._bands, self._method = reader, bands, method
        self._buffers = Buffers()
        self._float = working_type(bands)
        self._offsets = np.zeros(kernels.SCRATCH_LENGTH, np.int32)
        self._scratch = np.zeros((3, kernels.SCRATCH_LENGTH), self._float)
        self._polynomials = method.tap_polynomials(self._float) if method.weight else ()
        bytes_per_pixel = bands.count * bands.dtype.itemsize + self._float.itemsize
        self._most_pixels = max(_WINDOW_BYTES // bytes_per_pixel, _LEAST_WINDOW)
        self.met_image = False
        self.met_nodata_value = False
        """Whether valid source pixels had the value that is the output's nodata."""

    def paint(self, tile: Tile, cells: Cells) -> tuple[Pixels, Pixels]:
        """Values (bands, rows, columns), and a mask that is 255 where any band has one."""
        bands, shape = self._bands, (tile.height, tile.width)
        out = self._buffers.take("out", (bands.count, *shape), bands.dtype)
        valid = self._buffers.take("valid", shape, np.uint8)
        valid.fill(0)
        groups = patches(cells, self._method, self._reader.size, self._most_pixels)
        if self._method.name == "nearest":
            out.fill(bands.fill)
            if bands.alpha is not None:
                out[bands.alpha] = 0
            for patch in groups:
                self._copy(patch, out, valid)
        else:
            values = self._buffers.take("values", (len(parts_of(bands)), *shape), self._float)
            values.fill(np.nan)
            for patch in groups:
                self._resample(patch, values)
            if cells.positions is not None:  # these were drawn in to the window's edge, which may have values
                np.copyto(values, np.nan, where=cells.positions[0, :, : tile.width] == NOWHERE)
            self._store(values, out, valid)
        return out, valid

    def erase(self, out: Pixels, valid: Pixels, where: Bools) -> None:
        """Turn part of what `paint` returned into missing pixels."""
        for band, values in enumerate(out):
            np.copyto(
                values, out.dtype.type(0 if band == self._bands.alpha else self._bands.fill), where=where
            )
        np.copyto(valid, 0, where=where)

    def _in_image(self, patch: Patch) -> tuple[int, int, int, int]:
        """The source pixels under a patch's window."""
        (width, height), (across, down) = self._reader.size, patch.block
        left, top = max(patch.left * across, 0), max(patch.top * down, 0)
        return left, top, min(patch.right * across, width), min(patch.bottom * down, height)

    def _read(self, left: int, top: int, right: int, bottom: int) -> tuple[Pixels, Pixels | None]:
        bands = self._bands
        data, mask = self._reader.read(left, top, right, bottom)
        self.met_image = True
        for band, own in enumerate(bands.source_nodata):
            if bands.nodata not in (None, own) and not np.isnan(bands.fill) and band != bands.alpha:
                clash, missing = equals(data[band], bands.fill), bands.missing(data, mask, band)
                self.met_nodata_value |= bool((clash if missing is None else clash & ~missing).any())
        if self.met_nodata_value and bands.palette is not None:
            raise GeorefError(
                f"the image uses palette index {bands.fill:g}; choose an unused one for --dst-nodata"
            )
        return data, mask

    def _copy(self, patch: Patch, out: Pixels, valid: Pixels) -> None:
        bands, bounds = self._bands, self._in_image(patch)
        data, mask = self._read(*bounds)
        where = (
            float(bounds[0]),
            float(bounds[1]),
            patch.cells.squares,
            patch.cells.corners,
            patch.cells.positions,
        )
        missing = [bands.missing(data, mask, band) for band in range(bands.count)]
        for band, gaps in enumerate(missing):
            if band != bands.alpha and self.met_nodata_value:
                data[band][data[band] == bands.fill] = bands.substitute
            if gaps is not None:
                np.copyto(data[band], bands.dtype.type(0 if band == bands.alpha else bands.fill), where=gaps)
            kernels.pick_nearest(data[band], *where, out[band], valid, self._offsets)
        marks = [gaps for gaps in missing if gaps is not None]
        if len(marks) == bands.count and (empty := np.logical_and.reduce(marks)).any():
            spare = self._buffers.take("spare", valid.shape, np.uint8)
            kernels.pick_nearest((~empty).view(np.uint8) * np.uint8(255), *where, valid, spare, self._offsets)

    def _resample(self, patch: Patch, values: Floats) -> None:
        stretched = (patch.cells.scales != 1).any(axis=1) | (self._method.weight is None)
        plain, wide = patch.cells.select(~stretched), patch.cells.select(stretched)
        for out, (plane, has_gaps) in zip(values, self._planes(patch), strict=True):
            window = (plane, float(patch.left), float(patch.top))
            if len(plain):
                cells, scratch = (
                    (plain.squares, plain.corners, plain.positions),
                    (self._offsets, self._scratch),
                )
                kernels.interpolate(*window, *cells, self._polynomials, has_gaps, out, *scratch)
            if len(wide):
                profile = self._method.profile
                kernels.reduce(
                    *window,
                    wide.squares,
                    wide.corners,
                    wide.positions,
                    wide.scales,
                    profile,
                    out,
                    self._scratch,
                )

    def _planes(self, patch: Patch) -> Iterator[tuple[Floats, bool]]:
        """Each part of the patch's window, with its rim, and whether it may have gaps."""
        left, top, right, bottom = self._in_image(patch)
        across, down = patch.block
        shape = (patch.bottom - patch.top, patch.right - patch.left)
        plane = self._buffers.take("plane", (shape[0], shape[1] + kernels.SPARE_COLUMNS), self._float)
        rows = slice(top // down - patch.top, -(-bottom // down) - patch.top)
        cols = slice(left // across - patch.left, -(-right // across) - patch.left)
        plane[: rows.start] = plane[rows.stop :] = plane[:, : cols.start] = plane[:, cols.stop :] = np.nan
        inner = plane[rows, cols]
        if patch.block == (1, 1):
            for has_gaps in fill_planes(self._bands, *self._read(left, top, right, bottom), inner):
                yield plane, has_gaps or inner.shape != shape
            return
        step = down * max(1, self._most_pixels // 4 // ((right - left) * down))
        strips = []
        for start in range(top, bottom, step):
            data, mask = self._read(left, start, right, min(start + step, bottom))
            strip = self._buffers.take("strip", data.shape[1:], self._float)
            strips.append(
                [block_means(strip, patch.block) for _ in fill_planes(self._bands, data, mask, strip)]
            )
        for pieces in zip(*strips, strict=True):
            inner[...] = np.vstack(pieces)
            yield plane, True

    def _store(self, values: Floats, out: Pixels, valid: Pixels) -> None:
        bands = self._bands
        if bands.alpha is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                values[1:] /= values[0] / opaque(bands)
        rounds = bands.dtype.kind in "iu" or bands.type_name == "complex_int16"
        limits = np.array([-np.inf, np.inf], self._float)
        if rounds:
            whole = np.iinfo(np.int16 if bands.dtype.kind == "c" else bands.dtype)
            # The greatest 64-bit integers round up to a float that is too great.
            limits[:] = whole.min, np.nextafter(float(whole.max), 0) if whole.bits == 64 else whole.max
        for plane, (band, part) in zip(values, parts_of(bands), strict=True):
            target = getattr(out[band], part)
            unmarked = band == bands.alpha or part == "imag"
            marks = np.array([0, 0] if unmarked else [bands.fill, bands.substitute], target.dtype)
            kernels.store(plane, limits, rounds, marks, target, valid)
