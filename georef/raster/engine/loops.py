"""The compiled inner loops of the warp.

Each takes the cells of a mesh (`mesh.Cells`) and a window, whose top-left corner is at `(left, top)` in the
image. A window of floats, and its output, have one or four values for each pixel, side by side, so that bands
share positions and weights. `lanes` is a tuple of that length, which is then known when compiling.

In floating-point windows NaN stands for missing data, and a rim of NaN for the outside of the image. So the
main loops test nothing: a result of NaN shows afterwards that the kernel touched a gap, and only that pixel
is blended again from its valid neighbours.

The rows of `indices` (int32) and of `scratch` (of the window's type) are working space, `SCRATCH_LENGTH`
long, and so is `offsets` (int32). Indices are cast to unsigned, which spares numba's test for negative ones.
"""

from __future__ import annotations

import math

import numpy as np

from georef.core.arrays import Floats, Ints, Pixels
from georef.core.jit import helper, kernel
from georef.raster.engine.simd import GROUP, convolve, convolve_lanes, fill_weights, prefetch, weigh_columns

# Positions are rounded to this fraction of a pixel, so that noise in their last bits decides no tie.
_SNAP = float(2**22)
_ROWS_AHEAD = 8
SPARE_COLUMNS = GROUP - 1
SCRATCH_LENGTH = 4096  # more than a row of the largest cell, and than `GROUP` times the widest kernel


@helper
def row_line(corners: Floats, cell: int, row: int, size: int, axis: int) -> tuple[float, float]:
    """Return along one axis the source position of a cell row's first pixel, and the step to the next."""
    down = (row + 0.5) / size
    start = corners[cell, 0, axis] + (corners[cell, 2, axis] - corners[cell, 0, axis]) * down
    end = corners[cell, 1, axis] + (corners[cell, 3, axis] - corners[cell, 1, axis]) * down
    step = (end - start) / size
    return (start + step / 2) * _SNAP, step * _SNAP


@helper
def position_at(
    line: tuple[float, float], index: int, positions: Floats | None, axis: int, x0: int, y: int, origin: float
) -> float:
    if positions is None:  # decided when compiling
        position: float = np.rint(line[0] + line[1] * np.int32(index)) * (1 / _SNAP) - origin
    else:
        position = positions[np.uint64(axis), np.uint64(y), np.uint64(x0 + index)] - origin
    return position


@kernel
def pick_nearest(
    window: Pixels,
    left: float,
    top: float,
    squares: Ints,
    corners: Floats,
    positions: Floats | None,
    out: Pixels,
    hit: Pixels,
    offsets: Ints,
) -> None:
    """Copy the pixel under each centre into `out`, and set `hit` to 255 where there is one."""
    height, width = window.shape
    source = window.reshape(-1)
    for cell in range(len(squares)):
        x0, y0, size = squares[cell, 0], squares[cell, 1], squares[cell, 2]
        count = min(size, out.shape[1] - x0)
        ahead = _offset_ahead(corners, cell, size, positions, x0, y0, width)
        for row in range(min(size, out.shape[0] - y0)):
            across, down = row_line(corners, cell, row, size, 0), row_line(corners, cell, row, size, 1)
            y_out = np.uint64(y0 + row)
            for i in range(count):
                x = np.floor(position_at(across, i, positions, 0, x0, y0 + row, left))
                y = np.floor(position_at(down, i, positions, 1, x0, y0 + row, top))
                inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
                offsets[i] = np.int32(y * width + x if inside else -1.0)
            for i in range(0, count, GROUP // 2):
                prefetch(window, offsets[i] + ahead)
            for i in range(count):
                hit[y_out, np.uint64(x0 + i)] = 255 if offsets[i] >= 0 else 0
            for i in range(count):
                if offsets[i] >= 0:
                    out[y_out, np.uint64(x0 + i)] = source[np.uint32(offsets[i])]


@helper
def _offset_ahead(
    corners: Floats, cell: int, size: int, positions: Floats | None, x0: int, y0: int, width: int
) -> int:
    """Return the offset in a window from a pixel's source to that of the pixel some rows below.

    A turned image is read along a slant, which the processor's own prefetching does not follow.
    """
    if positions is None:
        x = (corners[cell, 2, 0] - corners[cell, 0, 0]) / size * _ROWS_AHEAD
        y = (corners[cell, 2, 1] - corners[cell, 0, 1]) / size * _ROWS_AHEAD
    else:
        below = min(y0 + _ROWS_AHEAD, positions.shape[1] - 1)
        x, y = positions[0, below, x0] - positions[0, y0, x0], positions[1, below, x0] - positions[1, y0, x0]
    return int(y) * width + int(x)


@kernel
def interpolate(
    window: Floats,
    lanes: tuple[int, ...],
    left: float,
    top: float,
    squares: Ints,
    corners: Floats,
    positions: Floats | None,
    polynomials: tuple[tuple[float, ...], ...],
    has_gaps: bool,
    out: Floats,
    offsets: Ints,
    scratch: Floats,
) -> None:
    """Resample at the source's own scale or larger, with `Resampling.tap_polynomials`."""
    depth, taps = len(lanes), len(polynomials[0])
    height, width = window.shape[0], window.shape[1] // depth
    margin = taps / 2 - 0.5
    last_x, last_y = float(width - taps - SPARE_COLUMNS), float(height - taps)
    past_x, past_y, sums, weights = scratch[0], scratch[1], scratch[2], scratch[3]
    for cell in range(len(squares)):
        x0, y0, size = squares[cell, 0], squares[cell, 1], squares[cell, 2]
        count = min(size, out.shape[1] // depth - x0)
        ahead = depth * _offset_ahead(corners, cell, size, positions, x0, y0, width)
        for row in range(min(size, out.shape[0] - y0)):
            across, down = row_line(corners, cell, row, size, 0), row_line(corners, cell, row, size, 1)
            for i in range((count + GROUP - 1) // GROUP * GROUP):
                # Positions beyond the image are clamped to the rim, where they give NaN.
                x = min(max(position_at(across, i, positions, 0, x0, y0 + row, left + margin), 0.0), last_x)
                y = min(max(position_at(down, i, positions, 1, x0, y0 + row, top + margin), 0.0), last_y)
                first_x, first_y = np.floor(x), np.floor(y)
                offsets[i] = np.int32((first_y * width + first_x) * depth)
                past_x[i], past_y[i] = x - first_x, y - first_y
            for i in range(0, count, GROUP):
                prefetch(window, offsets[i] + ahead)
                prefetch(window, offsets[i + GROUP // 2] + ahead)
                if len(lanes) == 1:
                    convolve(window, offsets, past_x, past_y, polynomials, i, sums)
                else:
                    convolve_lanes(window, lanes, offsets, past_x, past_y, polynomials, i, weights, sums)
            if has_gaps and not _are_finite(sums, count * depth):
                for i in range(count * depth):
                    if not math.isfinite(sums[i]):
                        x = position_at(across, i // depth, positions, 0, x0, y0 + row, left)
                        y = position_at(down, i // depth, positions, 1, x0, y0 + row, top)
                        sums[i] = _blend_valid(window, depth, i % depth, x, y, 1.0, 1.0, False)
            for i in range(count * depth):
                out[np.uint64(y0 + row), np.uint64(x0 * depth + i)] = sums[i]


@helper
def _are_finite(values: Floats, count: int) -> bool:
    total = values.dtype.type(0)
    for i in range(count):
        total += values[i]
    return math.isfinite(total)


@helper
def _plain_weight(distance: float, scale: float, by_area: bool) -> float:
    """Return a pixel's overlap with a box of width `scale`, or else a tent of half-width `scale`."""
    if by_area:
        return max(min(distance + 0.5, scale / 2) - max(distance - 0.5, -scale / 2), 0.0)
    return max(1 - abs(distance) / scale, 0.0)


@helper
def _pixel_range(position: float, reach: float) -> tuple[int, int]:
    """Return the range of pixels whose centres lie strictly within `reach`."""
    return math.floor(position - 0.5 - reach) + 1, math.ceil(position - 0.5 + reach)


@helper
def _blend_valid(
    window: Floats, depth: int, lane: int, x: float, y: float, scale_x: float, scale_y: float, by_area: bool
) -> float:
    """Return the mean of the valid pixels under positive weights, which unlike a cubic's can be rescaled.

    It is NaN if the pixel under the centre is missing, unless most of a reduction's weight is on valid ones.
    """
    height, width = window.shape[0], window.shape[1] // depth
    if not (0 <= x < width and 0 <= y < height):
        return math.nan
    centre = float(window[int(y), int(x) * depth + lane])
    if math.isnan(centre) and scale_x <= 1 and scale_y <= 1:
        return math.nan
    base = centre if math.isfinite(centre) else math.nan
    first_x, end_x = _pixel_range(x, scale_x / 2 + 0.5 if by_area else scale_x)
    first_y, end_y = _pixel_range(y, scale_y / 2 + 0.5 if by_area else scale_y)
    total = valid_weight = all_weight = 0.0
    for j in range(first_y, end_y):
        row_weight = _plain_weight(j + 0.5 - y, scale_y, by_area)
        for i in range(first_x, end_x):
            weight = row_weight * _plain_weight(i + 0.5 - x, scale_x, by_area)
            all_weight += weight
            value = float(window[j, i * depth + lane]) if 0 <= i < width and 0 <= j < height else math.nan
            if weight > 0 and not math.isnan(value):
                if math.isnan(base):
                    base = value if math.isfinite(value) else 0.0
                total += weight * (value - base)
                valid_weight += weight
    if math.isnan(centre) and valid_weight <= all_weight * (0.5 + 1e-9):
        return math.nan
    return base + total / valid_weight


@kernel
def reduce(
    window: Floats,
    lanes: tuple[int, ...],
    left: float,
    top: float,
    squares: Ints,
    corners: Floats,
    positions: Floats | None,
    scales: Floats,
    halves: Floats,
    radius: int,
    by_area: bool,
    balanced: bool,
    out: Floats,
    indices: Ints,
    scratch: Floats,
) -> None:
    """Resample with `Resampling.half_polynomials`, stretched by each cell's scales."""
    depth = len(lanes)
    height, stride = window.shape[0], window.shape[1] // depth
    width, source, sums = stride - SPARE_COLUMNS, window.reshape(-1), scratch[4]
    offsets, middles, cols, rows = indices[0], indices[1], indices[2], indices[3]
    weights_x, weights_y, starts_x, starts_y = scratch[0], scratch[1], scratch[2], scratch[3]
    for cell in range(len(squares)):
        x0, y0, size = squares[cell, 0], squares[cell, 1], squares[cell, 2]
        count = min(size, out.shape[1] // depth - x0)
        scale_x, scale_y = scales[cell, 0], scales[cell, 1]
        reach_x = scale_x / 2 + 0.5 if by_area else scale_x * radius
        reach_y = scale_y / 2 + 0.5 if by_area else scale_y * radius
        cap_x = min(scale_x, 1.0) / reach_x if by_area else math.inf
        cap_y = min(scale_y, 1.0) / reach_y if by_area else math.inf
        step_x, step_y = 4 / reach_x, 4 / reach_y
        taps_x, taps_y = math.ceil(2 * reach_x), math.ceil(2 * reach_y)
        ahead = depth * _offset_ahead(corners, cell, size, positions, x0, y0, stride)
        for row in range(min(size, out.shape[0] - y0)):
            across, down = row_line(corners, cell, row, size, 0), row_line(corners, cell, row, size, 1)
            for i in range((count + GROUP - 1) // GROUP * GROUP):
                x = position_at(across, i, positions, 0, x0, y0 + row, left)
                y = position_at(down, i, positions, 1, x0, y0 + row, top)
                first_x, first_y = np.floor(x - 0.5 - reach_x) + 1, np.floor(y - 0.5 - reach_y) + 1
                end_x = min(np.ceil(x - 0.5 + reach_x), first_x + taps_x)
                end_y = min(np.ceil(y - 0.5 + reach_y), first_y + taps_y)
                whole = (first_x >= 0) & (end_x <= width) & (first_y >= 0) & (end_y <= height)
                offsets[i] = np.int32((first_y * stride + first_x) * depth if whole else -1.0)
                middles[i] = np.int32((np.floor(y) * stride + np.floor(x)) * depth if whole else 0.0)
                cols[i], rows[i] = np.int32(end_x - first_x), np.int32(end_y - first_y)
                starts_x[i], starts_y[i] = (first_x + 0.5 - x) * step_x, (first_y + 0.5 - y) * step_y
            for group in range(0, count, GROUP):
                fill_weights(starts_x, group, step_x, taps_x, halves, cap_x, balanced, weights_x)
                fill_weights(starts_y, group, step_y, taps_y, halves, cap_y, balanced, weights_y)
                for pixel in range(min(GROUP, count - group)):
                    at, has_centre = np.uint64(group + pixel), False
                    for lane in range(depth):
                        sums[lane] = source[np.uint32(middles[at] + lane)] if offsets[at] >= 0 else math.nan
                        has_centre |= not math.isnan(sums[lane])
                    prefetch(window, middles[at] + ahead)
                    for k in range(0, cols[at] if has_centre else 0, GROUP if depth == 1 else GROUP // 2):
                        place = (offsets[at], middles[at], k, cols[at], rows[at], pixel)
                        weigh_columns(window, lanes, place, weights_x, weights_y, sums)
                    for lane in range(depth):
                        value = sums[lane]
                        if not math.isfinite(value):
                            x = position_at(across, group + pixel, positions, 0, x0, y0 + row, left)
                            y = position_at(down, group + pixel, positions, 1, x0, y0 + row, top)
                            value = _blend_valid(window, depth, lane, x, y, scale_x, scale_y, by_area)
                        out[np.uint64(y0 + row), np.uint64((x0 + group + pixel) * depth + lane)] = value


@kernel
def interleave(parts: Pixels, chosen: tuple[int, int, int, int], plane: Floats, col: int, row: int) -> None:
    """Copy four of `parts` (parts, rows, columns) side by side into `plane`, from a pixel of it on."""
    for j in range(parts.shape[1]):
        first, second, third, fourth = (
            parts[chosen[0], j],
            parts[chosen[1], j],
            parts[chosen[2], j],
            parts[chosen[3], j],
        )
        line = plane[row + j, 4 * col :]
        for i in range(parts.shape[2]):
            line[4 * i], line[4 * i + 1], line[4 * i + 2], line[4 * i + 3] = (
                first[i],
                second[i],
                third[i],
                fourth[i],
            )


@kernel
def block_means(plane: Floats, across: int, down: int, means: Floats, columns: Floats) -> None:
    """Fill `means` with the mean of each block's valid pixels, or NaN where they are fewer than half.

    `columns` is working space: two rows of float64, as long as the plane's.
    """
    height, width = plane.shape
    sums, counts = columns[0], columns[1]
    for top in range(0, height, down):
        bottom = min(top + down, height)
        for i in range(width):
            sums[i] = counts[i] = 0.0
        for row in range(top, bottom):
            for i in range(width):
                value = plane[np.uint64(row), i]
                sums[i] += 0.0 if math.isnan(value) else value
                counts[i] += 0.0 if math.isnan(value) else 1.0
        for block in range(-(-width // across)):
            start, end = block * across, min((block + 1) * across, width)
            total = valid = 0.0
            for i in range(start, end):
                total += sums[np.uint64(i)]
                valid += counts[np.uint64(i)]
            means[top // down, block] = (
                total / valid if 2 * valid >= (end - start) * (bottom - top) else math.nan
            )


@kernel
def store(
    values: Floats,
    lanes: tuple[int, ...],
    limits: Floats,
    rounds: bool,
    marks: Pixels,
    outs: tuple[Pixels, ...],
    valid: Pixels,
    lines: Floats,
) -> None:
    """Convert a lane to the type of each of `outs`, and set `valid` to 255 where any has a value.

    A lane's row of `marks` has the value for missing pixels, and the one that a valid pixel gets if it comes
    out as that. `lines` is working space, a row for each lane: read one by one, they are five times slower.
    """
    least, greatest, width = limits[0], limits[1], valid.shape[1]
    for row in range(valid.shape[0]):
        if len(lanes) > 1:
            for i in range(width):
                for lane in range(len(lanes)):
                    lines[lane, i] = values[row, np.uint64(i * len(lanes) + lane)]
        for lane in range(len(outs)):
            line, out = lines[lane] if len(lanes) > 1 else values[row], outs[lane]
            fill, substitute = marks[lane, 0], marks[lane, 1]
            for i in range(width):
                present = not math.isnan(line[i])
                value = min(max(line[i] if present else least, least), greatest)
                converted = out.dtype.type(np.rint(value) if rounds else value)
                out[row, i] = (substitute if converted == fill else converted) if present else fill
                valid[row, i] |= 255 if present else 0
