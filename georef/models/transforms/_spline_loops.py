"""`spline._radial_sums` for splines with many knots, compiled so that it uses SIMD instructions."""

from __future__ import annotations

import numpy as np

from georef.core.arrays import Floats
from georef.core.jit import helper, kernel

_ROOT_HALF_BITS = int(np.float64(np.sqrt(0.5)).view(np.int64))
_LN_2 = float(np.log(2))


@helper
def _log(value: float) -> float:
    """Return ln of a positive normal number, to about 1e-15. The C library's log cannot be vectorised."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # between √½ and √2
    ratio = (mantissa - 1) / (mantissa + 1)
    z = ratio * ratio
    # ln m = 2 artanh(ratio), as a series.
    tail = 2 / 9 + z * (2 / 11 + z * (2 / 13 + z * (2 / 15 + z * (2 / 17))))
    series = 2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * tail)))
    return float(np.int32(exponent) * _LN_2 + ratio * series)


@kernel
def _sum_knots(unit: Floats, knots: Floats, weights: Floats, sums: Floats) -> None:
    knot_u, knot_v, weight_x, weight_y = knots[0], knots[1], weights[0], weights[1]
    for i in range(len(unit)):
        u, v = unit[i, 0], unit[i, 1]
        x = x_u = x_v = y = y_u = y_v = 0.0
        for k in range(len(knot_u)):
            du, dv = u - knot_u[k], v - knot_v[k]
            squared = du * du + dv * dv
            logarithm = _log(max(squared, 1e-300))
            value, by_u, by_v = squared * logarithm, du * (logarithm + 1), dv * (logarithm + 1)
            x += weight_x[k] * value
            x_u += weight_x[k] * by_u
            x_v += weight_x[k] * by_v
            y += weight_y[k] * value
            y_u += weight_y[k] * by_u
            y_v += weight_y[k] * by_v
        sums[i, 0, 0], sums[i, 0, 1], sums[i, 0, 2] = x, 2 * x_u, 2 * x_v
        sums[i, 1, 0], sums[i, 1, 1], sums[i, 1, 2] = y, 2 * y_u, 2 * y_v


def radial_sums(unit: Floats, knots: Floats, weights: Floats) -> Floats:
    sums = np.empty((len(unit), 2, 3))
    unit, knots, weights = (np.array(array, dtype=float, order="C") for array in (unit, knots.T, weights.T))
    _sum_knots(unit, knots, weights, sums)
    return sums
