"""Rational polynomial coefficients (RPCs): reading them, and projecting with them in both directions."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from georef.core.arrays import Floats, lengths, solve_2x2
from georef.errors import GeorefError
from georef.geodesy.numeric.angles import unwrap_near
from georef.tables.text import read_text

_AXES = ("LONG", "LAT", "HEIGHT", "SAMP", "LINE")
_POLYNOMIALS = ("SAMP_NUM_COEFF", "LINE_NUM_COEFF", "SAMP_DEN_COEFF", "LINE_DEN_COEFF")
_TERMS = 20
_RPB_NAMES = {
    **{f"{axis}OFFSET": f"{axis}_OFF" for axis in _AXES},
    **{f"{axis}SCALE": f"{axis}_SCALE" for axis in _AXES},
    **{name.replace("_", "")[:-1]: name for name in _POLYNOMIALS},
    "ERRBIAS": "ERR_BIAS",
}
_STEP = 1e-6  # of the scaled longitude and latitude, for derivatives
_TOLERANCE = 1e-6  # pixels


@dataclass(frozen=True, eq=False)
class Rpcs:
    """The ratios of cubic polynomials that give a pixel from WGS 84 longitude, latitude and height.

    Attributes:
        offsets, scales: (5,) of longitude, latitude, ellipsoidal height, sample and line.
        coefficients: (4, 20) of the numerators of sample and line, and then of their denominators.
        bias_m: the RMS error per axis that the supplier states, in metres, if any.
    """

    offsets: Floats
    scales: Floats
    coefficients: Floats
    bias_m: float | None

    def project(self, lonlat: Floats, heights: Floats) -> Floats:
        """Return (n, 2) col, row."""
        ground = np.array([unwrap_near(lonlat[:, 0], self.offsets[0]), lonlat[:, 1], heights])
        return self._pixels((ground - self.offsets[:3, None]) / self.scales[:3, None])

    def locate(self, pixel: Floats, heights: Floats) -> Floats:
        """Return the (n, 2) longitudes and latitudes that `project` takes to the pixels, or NaN."""
        scaled = np.zeros((3, len(pixel)))
        scaled[2] = (heights - self.offsets[2]) / self.scales[2]
        for _ in range(30):  # Newton's method
            here = self._pixels(scaled)
            if not (lengths(pixel - here) > _TOLERANCE).any():
                break
            moves = [self._pixels(scaled + _STEP * axis[:, None]) - here for axis in np.eye(3)[:2]]
            scaled[:2] += solve_2x2(np.stack(moves, axis=-1) / _STEP, pixel - here).T
        lonlat = scaled[:2].T * self.scales[:2] + self.offsets[:2]
        return np.where(lengths(pixel - here)[:, None] < 100 * _TOLERANCE, lonlat, np.nan)

    def _pixels(self, scaled: Floats) -> Floats:
        x, y, z = scaled
        xx, yy, zz, xy = x * x, y * y, z * z, x * y
        low = (np.ones_like(x), x, y, z, xy, x * z, y * z, xx, yy, zz)  # in the order of NITF's RPC00B
        cubic = (xy * z, xx * x, x * yy, x * zz, xx * y, yy * y, y * zz, xx * z, yy * z, zz * z)
        # einsum, because BLAS would start threads of its own beside the warp's.
        sums = np.einsum("pt,tn->np", self.coefficients, np.array([*low, *cubic]))
        # RPCs count from the centre of the first pixel.
        return np.asarray(sums[:, :2] / sums[:, 2:] * self.scales[3:] + self.offsets[3:] + 0.5)

    def tags(self) -> dict[str, Any]:
        """Return the values that `rpcs_from_tags` reads, under GDAL's names."""
        return {
            **{f"{axis}_OFF": value for axis, value in zip(_AXES, self.offsets.tolist(), strict=True)},
            **{f"{axis}_SCALE": value for axis, value in zip(_AXES, self.scales.tolist(), strict=True)},
            **dict(zip(_POLYNOMIALS, self.coefficients.tolist(), strict=True)),
            "ERR_BIAS": self.bias_m,
        }


def rpcs_from_tags(tags: Mapping[str, Any], owner: object) -> Rpcs:
    """Return the RPCs in GDAL's metadata items. `owner` is named in an error."""

    def damaged(problem: str) -> GeorefError:
        return GeorefError(f"the RPCs of {owner} are damaged: {problem}; get them again from the supplier")

    def numbers(name: str, count: int) -> list[float]:
        if (values := _numbers(tags.get(name))) is None or len(values) != count:
            raise damaged(f"{name} is missing, or is not {'a number' if count == 1 else f'{count} numbers'}")
        return values

    offsets, scales = (np.ravel([numbers(f"{axis}_{end}", 1) for axis in _AXES]) for end in ("OFF", "SCALE"))
    coefficients = np.array([numbers(name, _TERMS) for name in _POLYNOMIALS])
    if not scales.all() or not coefficients.any(axis=1).all():
        raise damaged("a scale or a whole polynomial is zero")
    if abs(offsets[0]) > 360 or abs(offsets[1]) > 90:
        raise damaged(f"({offsets[0]:g}, {offsets[1]:g}) is no longitude and latitude")
    bias = (_numbers(tags.get("ERR_BIAS")) or [0.0])[0]
    return Rpcs(offsets, scales, coefficients, bias if bias > 0 else None)


def read_rpc_file(path: Path) -> dict[str, str]:
    """Return the items of an .RPB file (name = value;) or an _RPC.TXT file (NAME: value), as GDAL's."""
    items: dict[str, str] = {}
    for name, value in re.findall(r"(\w+)[ \t]*[:=][ \t]*(\([^()]*\)|[^;\n]*)", read_text(path)):
        items[_RPB_NAMES.get(name.upper(), name.upper())] = value.strip("()")
    for name in _POLYNOMIALS:
        items.setdefault(name, " ".join(items.get(f"{name}_{term + 1}", "") for term in range(_TERMS)))
    return items


def _numbers(value: Any) -> list[float] | None:
    """Return the finite numbers in a value, less any unit after them, or None if it holds anything else."""
    words = re.sub(r"[\[\],]|(pixels?|degrees?|meters?|metres?)\b", " ", str(value), flags=re.IGNORECASE)
    try:
        values = [float(word) for word in words.split()]
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
