"""The kernels' innermost steps, as vector instructions that the compiler does not find by itself.

numba dates a kernel's cache by `loops.py` alone: touch that file after changing this one.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from georef.core.internals import numba_arrays, numba_cgutils

cgutils = numba_cgutils()
GROUP = 8
"""Pixels that are taken at once. A window needs this many spare columns, less one, at its right."""


class _Vectors:
    """Writes LLVM's portable vector instructions, which it maps to whatever the processor has."""

    def __init__(self, builder: Any) -> None:
        self._builder = builder

    def load(self, array: Any, index: Any, count: int) -> Any:
        return self._builder.load(self.pointer(array, index, count), align=1)

    def pointer(self, array: Any, index: Any, count: int) -> Any:
        vector = ir.VectorType(array.data.type.pointee, count)
        return self._builder.bitcast(self._builder.gep(array.data, [index]), vector.as_pointer())

    def shuffle(self, first: Any, lanes: list[int], second: Any = None) -> Any:
        """Select lanes of `first`, and of `second`, whose numbers follow on."""
        order = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
        return self._builder.shuffle_vector(first, first if second is None else second, order)

    def pack(self, values: list[Any]) -> Any:
        packed = ir.Constant(ir.VectorType(values[0].type, len(values)), ir.Undefined)
        for index, value in enumerate(values):
            packed = self._builder.insert_element(packed, value, ir.IntType(32)(index))
        return packed

    def join(self, vectors: list[Any]) -> Any:
        while len(vectors) > 1:
            lanes = list(range(2 * vectors[0].type.count))
            vectors = [self.shuffle(a, lanes, b) for a, b in zip(vectors[::2], vectors[1::2], strict=True)]
        return vectors[0]

    def broadcast(self, array: Any, index: Any) -> Any:
        """Load one element into each of `GROUP` lanes."""
        return self.pack([self.element(array, index)] * GROUP)

    def element(self, array: Any, index: Any) -> Any:
        return self._builder.load(self._builder.gep(array.data, [index]))

    def fold(self, vector: Any, count: int) -> Any:
        """Add up the consecutive parts of a vector, each of `count` lanes."""
        while (parts := vector.type.count // count) > 1:
            size = vector.type.count // 2 if parts % 2 == 0 else count
            starts = range(0, vector.type.count, size)
            pieces = (self.shuffle(vector, list(range(start, start + size))) for start in starts)
            vector = functools.reduce(self._builder.fadd, pieces)
        return vector

    def minimum(self, a: Any, b: Any) -> Any:
        return self._builder.select(self._builder.fcmp_ordered("<", a, b), a, b)

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self._builder.fadd(self._builder.fmul(a, b, flags=("contract",)), c, flags=("contract",))


@intrinsic  # type: ignore[untyped-decorator]
def convolve(
    _: Any, window: Any, offsets: Any, past_x: Any, past_y: Any, polynomials: Any, first: Any, sums: Any
) -> Any:
    """Set `GROUP` of `sums`, from `first` on: each the weighted sum of the pixels from its offset on.

    A row of taps is one short load, and the rows of the whole group lie side by side in one vector.
    Differences from a central pixel are summed, so that a constant image stays exactly constant.
    """
    taps = polynomials.dtype.count
    lanes = 1 << (taps - 1).bit_length()  # for each pixel; any beyond `taps` are never summed

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vectors, table, start = _Vectors(builder), arguments[4], arguments[5]
        pixels, places, across, down, results = numba_arrays(
            context, builder, signature, arguments, 0, 1, 2, 3, 6
        )
        used = [min(lane, taps - 1) for lane in range(lanes)]

        def weights(past: Any) -> Any:
            position = vectors.shuffle(
                vectors.load(past, start, GROUP), [k // lanes for k in range(GROUP * lanes)]
            )
            *lower, total = (
                vectors.pack([builder.extract_value(table, [power, tap]) for tap in used * GROUP])
                for power in range(polynomials.count)
            )
            for coefficient in reversed(lower):
                total = vectors.multiply_add(total, position, coefficient)
            return total

        def lane_of_each(vector: Any, lane: int, copies: int) -> Any:
            return vectors.shuffle(vector, [k // copies * lanes + lane for k in range(GROUP * copies)])

        steps = [builder.gep(places.data, [builder.add(start, start.type(k))]) for k in range(GROUP)]
        indices = [builder.zext(builder.load(step), start.type) for step in steps]
        rows = []
        for _ in range(taps):
            rows.append(vectors.join([vectors.load(pixels, index, lanes) for index in indices]))
            indices = [builder.add(index, builder.extract_value(pixels.shape, 1)) for index in indices]
        middle = taps // 2 - 1
        centres, down_weights = lane_of_each(rows[middle], middle, lanes), weights(down)
        total = ir.Constant(centres.type, [-0.0] * (GROUP * lanes))
        for tap, row in enumerate(rows):
            total = vectors.multiply_add(
                builder.fsub(row, centres), lane_of_each(down_weights, tap, lanes), total
            )
        total = builder.fmul(total, weights(across))
        change = functools.reduce(builder.fadd, (lane_of_each(total, tap, 1) for tap in range(taps)))
        result = builder.fadd(lane_of_each(centres, 0, 1), change)
        builder.store(result, vectors.pointer(results, start, GROUP), align=1)

    return types.void(window, offsets, past_x, past_y, polynomials, types.intp, sums), generate


@intrinsic  # type: ignore[untyped-decorator]
def convolve_lanes(
    _: Any,
    window: Any,
    lanes: Any,
    offsets: Any,
    past_x: Any,
    past_y: Any,
    polynomials: Any,
    first: Any,
    weights: Any,
    sums: Any,
) -> Any:
    """Do as `convolve`, for pixels of several values. A row of one pixel's taps is one long load.

    The `weights` of the whole group go through memory, from which they are broadcast most cheaply.
    """
    taps, depth = polynomials.dtype.count, lanes.count

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vectors, table, start = _Vectors(builder), arguments[5], arguments[6]
        pixels, places, across, down, kept, results = numba_arrays(
            context, builder, signature, arguments, 0, 2, 3, 4, 7, 8
        )
        number, stride = start.type, builder.extract_value(pixels.shape, 1)
        for axis, past in enumerate((across, down)):
            position = vectors.load(past, start, GROUP)
            for tap in range(taps):
                powers = (builder.extract_value(table, [power, tap]) for power in range(polynomials.count))
                *lower, total = (vectors.pack([each] * GROUP) for each in powers)
                for coefficient in reversed(lower):
                    total = vectors.multiply_add(total, position, coefficient)
                builder.store(
                    total, vectors.pointer(kept, number((axis * taps + tap) * GROUP), GROUP), align=1
                )
        with cgutils.for_range(builder, number(GROUP)) as loop:
            pixel = builder.add(start, loop.index)

            def weight(axis: int, tap: int) -> Any:
                return vectors.element(kept, builder.add(loop.index, number((axis * taps + tap) * GROUP)))

            corner = builder.zext(vectors.element(places, pixel), number)
            rows = [builder.add(corner, builder.mul(stride, number(tap))) for tap in range(taps)]
            middle = taps // 2 - 1
            centre = vectors.load(pixels, builder.add(rows[middle], number(middle * depth)), depth)
            centres = vectors.shuffle(centre, list(range(depth)) * taps)
            total = ir.Constant(centres.type, [-0.0] * (taps * depth))
            for tap, row in enumerate(rows):
                change = builder.fsub(vectors.load(pixels, row, taps * depth), centres)
                total = vectors.multiply_add(change, vectors.pack([weight(1, tap)] * (taps * depth)), total)
            spread = vectors.pack([each for tap in range(taps) for each in [weight(0, tap)] * depth])
            result = builder.fadd(centre, vectors.fold(builder.fmul(total, spread), depth))
            builder.store(result, vectors.pointer(results, builder.mul(pixel, number(depth)), depth), align=1)

    return types.void(
        window, lanes, offsets, past_x, past_y, polynomials, types.intp, weights, sums
    ), generate


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start fetching the element at a flat offset. An offset outside the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = numba_arrays(context, builder, signature, arguments, 0)[0].data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])

    return types.void(array, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def fill_weights(
    _: Any, starts: Any, first: Any, step: Any, taps: Any, halves: Any, cap: Any, balanced: Any, weights: Any
) -> Any:
    """Fill the weights [tap][pixel] of `GROUP` pixels along one axis. Each pixel's weights sum to 1.

    Distances count quarters of the kernel's reach: the first taps lie at `starts`, from `first` on, and the
    others follow by `step`. `halves` are `Resampling.half_polynomials`, whose values are cut off at `cap`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vectors, (_, first, step, taps, _, cap, balanced, _) = _Vectors(builder), arguments
        starts, halves, weights = numba_arrays(context, builder, signature, arguments, 0, 4, 7)
        starts, steps = vectors.load(starts, first, GROUP), vectors.pack([step] * GROUP)
        zero, one, two, three, four, tiny = (
            ir.Constant(starts.type, [value] * GROUP) for value in (0.0, 1.0, 2.0, 3.0, 4.0, 2.0**-30)
        )
        count, weight, total, moment, inertia = (
            cgutils.alloca_once_value(builder, value) for value in (zero, zero, zero, zero, tiny)
        )

        def each_tap() -> Iterator[tuple[Any, Any]]:
            """Yield a pointer to each tap's weights, and its distances."""
            builder.store(zero, count)
            with cgutils.for_range(builder, taps) as loop:
                distance = vectors.multiply_add(builder.load(count), steps, starts)
                yield vectors.pointer(weights, builder.mul(loop.index, taps.type(GROUP)), GROUP), distance
                add(count, one)

        def add(variable: Any, value: Any) -> None:
            builder.store(builder.fadd(builder.load(variable), value), variable)

        degree = builder.sub(builder.extract_value(halves.shape, 0), taps.type(1))
        for kept, distance in each_tap():
            away = builder.fneg(vectors.minimum(distance, builder.fneg(distance)))
            inner = builder.fcmp_ordered("<", away, two)
            place = builder.fsub(away, builder.select(inner, one, three))
            builder.store(zero, weight)
            with cgutils.for_range(builder, builder.extract_value(halves.shape, 0)) as term:
                row = builder.mul(builder.sub(degree, term.index), taps.type(2))
                both = (vectors.broadcast(halves, builder.add(row, taps.type(half))) for half in (0, 1))
                coefficient = builder.select(inner, *both)
                builder.store(vectors.multiply_add(builder.load(weight), place, coefficient), weight)
            value = vectors.minimum(builder.load(weight), vectors.pack([cap] * GROUP))
            value = builder.select(builder.fcmp_ordered("<", away, four), value, zero)
            builder.store(value, kept, align=1)
            add(total, value)
            add(moment, lever := builder.fmul(value, distance))
            add(inertia, builder.fmul(lever, distance))
        # Weights times (1 + tilt · distance) have their centroid at a distance of 0.
        tilt = builder.fneg(builder.fdiv(builder.load(moment), builder.load(inertia)))
        tilt = builder.select(balanced, tilt, zero)
        share = builder.fdiv(one, vectors.multiply_add(tilt, builder.load(moment), builder.load(total)))
        for kept, distance in each_tap():
            factor = vectors.multiply_add(builder.fmul(tilt, share), distance, share)
            builder.store(builder.fmul(builder.load(kept, align=1), factor), kept, align=1)

    real, index = weights.dtype, types.intp
    return types.void(starts, index, real, index, halves, real, types.boolean, weights), generate


@intrinsic  # type: ignore[untyped-decorator]
def weigh_columns(_: Any, window: Any, lanes: Any, place: Any, across: Any, down: Any, sums: Any) -> Any:
    """Add to `sums`, for each lane, the weighted differences of some columns of taps from the central pixel.

    `place` has the flat offsets of the first tap and of that pixel; the first column to take and the number
    of all; the number of rows; and whose weights to use among `across` and `down`, from `fill_weights`.
    It takes up to `GROUP` columns, or half as many of several lanes.
    """
    depth = lanes.count
    width = GROUP if depth == 1 else GROUP // 2

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vectors, index = _Vectors(builder), context.get_value_type(types.intp)
        offset, middle, first, end, rows, pixel = (
            context.cast(builder, builder.extract_value(arguments[2], k), place[k], types.intp)
            for k in range(6)
        )
        pixels, across, down, results = numba_arrays(context, builder, signature, arguments, 0, 3, 4, 5)

        def weight(weights: Any, tap: Any) -> Any:
            return vectors.element(weights, builder.add(builder.mul(tap, index(GROUP)), pixel))

        centres = vectors.shuffle(vectors.load(pixels, middle, depth), list(range(depth)) * width)
        zeros = ir.Constant(centres.type, [0.0] * (width * depth))
        columns = cgutils.alloca_once_value(builder, zeros)
        start = builder.add(offset, builder.mul(first, index(depth)))
        stride = builder.extract_value(pixels.shape, 1)
        with cgutils.for_range(builder, rows) as loop:
            row = vectors.load(pixels, builder.add(start, builder.mul(loop.index, stride)), width * depth)
            spread = vectors.pack([weight(down, loop.index)] * (width * depth))
            builder.store(
                vectors.multiply_add(builder.fsub(row, centres), spread, builder.load(columns)), columns
            )
        spread = vectors.pack(
            [each for k in range(width) for each in [weight(across, builder.add(first, index(k)))] * depth]
        )
        left = vectors.pack([builder.trunc(builder.sub(end, first), ir.IntType(32))] * (width * depth))
        wanted = builder.icmp_signed(
            "<", ir.Constant(left.type, [k // depth for k in range(width * depth)]), left
        )
        total = vectors.fold(
            builder.select(wanted, builder.fmul(builder.load(columns), spread), zeros), depth
        )
        total = builder.fadd(vectors.load(results, index(0), depth), total)
        builder.store(total, vectors.pointer(results, index(0), depth), align=1)

    return types.void(window, lanes, place, across, down, sums), generate
