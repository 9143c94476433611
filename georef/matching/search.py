"""The coarse search: every shift at once by FFT, for each rotation and scale in turn."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from georef.core.arrays import Bools, Box, Floats, Pixels, lattice, lengths
from georef.matching._loops import turn_field
from georef.matching.edges import edge_field
from georef.matching.pair import Mapping, Pair, cell_centres, cut
from georef.matching.pyramid import Pyramid

_LEAST_OVERLAP = 0.35  # of the smaller footprint
_CANDIDATES = 16
_DISTINCT = 6.0  # pixels of the search, between two placements that count as different
_MOST_CELLS = 5e7  # in all the correlations of one scale; more would take minutes
_DISTRICT = 9  # pixels of the search


@dataclass(frozen=True)
class Range:
    """What a search tries. `side` is the size in pixels to which the smaller footprint is reduced."""

    degrees: tuple[float, ...]
    scales: tuple[float, ...]
    mirrors: tuple[bool, ...]
    side: int
    peaks: int


NEAR = Range((-6, -3, 0, 3, 6), tuple(1.045**power for power in range(-2, 3)), (False,), 96, 4)
# A sixth of the work of the thorough search, and enough for most pairs.
HASTY = Range(
    tuple(range(0, 360, 8)), tuple(2 ** (power / 6) for power in range(-6, 7)), (False, True), 40, 1
)
THOROUGH = Range(
    tuple(range(0, 360, 5)), tuple(2 ** (power / 10) for power in range(-10, 11)), (False, True), 96, 1
)


@dataclass(frozen=True, eq=False)
class Placing:
    """An affine mapping from the image to the plane: `matrix` @ pixel + `shift`."""

    matrix: Floats
    shift: Floats

    def __call__(self, pixel: Floats) -> Floats:
        return np.asarray(pixel @ self.matrix.T + self.shift)

    @classmethod
    def through(cls, pixel: Floats, placed: Floats) -> Placing:
        """Return the placing that fits pairs of positions best."""
        solution = np.linalg.lstsq(np.column_stack([pixel, np.ones(len(pixel))]), placed, rcond=None)[0]
        return cls(solution[:2].T, solution[2])


def search(pair: Pair, tried: Range, tick: Callable[[float], None]) -> list[Placing]:
    """Return the best placings that differ from each other, best first.

    There are none if one raster is too small beside the other, at every scale.
    """
    image_box, image_side = _footprint(pair.image, None, pair.image.box)
    area, reference_side = _footprint(pair.reference, pair.to_reference, pair.area)
    found: list[tuple[float, float, Placing]] = []
    for index, scale in enumerate(tried.scales):
        tick(index / len(tried.scales))
        step = min(image_side * scale, reference_side) / tried.side
        if step == 0:
            break
        if not is_feasible(image_box, area, scale, step, tried):
            continue
        moving = _field(pair.image, None, image_box, step / scale)
        fixed = _field(pair.reference, pair.to_reference, area, step)
        for score, turn, offset in _peaks(moving, fixed, tried):
            matrix = scale * turn
            shift = _centre(area) + offset * step - matrix @ _centre(image_box)
            found.append((score, step, Placing(matrix, shift)))
    corners, kept, places = lattice(image_box, 2), list[Placing](), np.empty((0, 4, 2))
    for _, step, placing in sorted(found, key=lambda each: -each[0]):
        place = placing(corners)
        if not (lengths(places - place).mean(axis=1) < _DISTINCT * step).any():
            kept.append(placing)
            places = np.vstack([places, place[None]])
            if len(kept) == _CANDIDATES:
                break
    return kept


def is_feasible(image_box: Box, area: Box, scale: float, step: float, tried: Range) -> bool:
    """Return whether one scale can be searched in reasonable time, with pixels `step` of the plane's wide."""
    spans = np.subtract(area[2:], area[:2]) + scale * np.subtract(image_box[2:], image_box[:2])
    return bool(spans.prod() / step**2 * len(tried.degrees) * len(tried.mirrors) <= _MOST_CELLS)


def _centre(box: Box) -> Floats:
    return np.asarray(np.add(box[:2], box[2:]) / 2)


def _footprint(raster: Pyramid, mapping: Mapping | None, box: Box) -> tuple[Box, float]:
    """Return the bounds of the part of `box` that has data, and the root of that part's area."""
    centres, area = cell_centres(box, 128)
    known = centres[raster.has_data(centres if mapping is None else mapping(centres))]
    if not len(known):
        return box, 0.0
    half = centres[0] - box[:2]
    return (*(known.min(axis=0) - half), *(known.max(axis=0) + half)), math.sqrt(len(known) * area)


def _field(raster: Pyramid, mapping: Mapping | None, box: Box, step: float) -> tuple[Pixels, Bools]:
    shape = (max(4, round((box[3] - box[1]) / step)), max(4, round((box[2] - box[0]) / step)))
    field, known = (each[0] for each in edge_field(cut(raster, mapping, _centre(box)[None], shape, step, 17)))
    # A direction that prevails over a whole district, as in a grid of streets, says nothing of position.
    return (field - ndimage.uniform_filter(field, _DISTRICT)) * known, known


def _peaks(
    moving: tuple[Pixels, Bools], fixed: tuple[Pixels, Bools], tried: Range
) -> Iterator[tuple[float, Floats, Floats]]:
    """Yield the score, the rotation matrix and the offset between centres of each turn's best shifts."""
    least = _LEAST_OVERLAP * min(moving[1].sum(), fixed[1].sum())
    radians = np.radians(tried.degrees)
    cos, sin, (rows, cols) = np.abs(np.cos(radians)), np.abs(np.sin(radians)), moving[0].shape
    canvas = np.ceil([(rows * cos + cols * sin).max(), (cols * cos + rows * sin).max()]).astype(int)
    # Shifts that wrap round the padded arrays have too little overlap to count.
    sides = np.maximum(canvas, fixed[0].shape) + 0.6 * np.minimum(moving[0].shape, fixed[0].shape).max()
    shape = tuple(fft.next_fast_len(int(side), real=True) for side in sides)
    spectrum = fft.fft2(fixed[0], shape)
    weights = fft.rfft2(np.stack([np.abs(fixed[0]) ** 2, fixed[1]]).astype(np.float32), shape)
    middle = (np.array(fixed[0].shape) - canvas) / 2
    turned = np.empty(canvas, np.complex64)
    for mirrored in tried.mirrors:
        field, known = (np.conj(moving[0][:, ::-1]), moving[1][:, ::-1]) if mirrored else moving
        energy = (np.abs(field) ** 2 + 1j * known).astype(np.complex64)
        for index, angle in enumerate(radians):
            if index % 3 == 0:  # the overlap changes slowly, so three turns share that of the middle one
                between = radians[min(index + 1, len(radians) - 1)]
                turn_field(energy, math.cos(between), math.sin(between), turned)
                both = fft.rfft2(np.stack([turned.real, turned.imag]), shape)
                variance, overlap = fft.irfft2(weights * both.conj(), shape)
                floor = max(0.05 * variance.max(), 1e-9)
                inverse = (overlap >= least) / np.sqrt(np.maximum(variance, floor))
            c, s = math.cos(angle), math.sin(angle)
            turn_field(field * np.complex64(complex(c, s) ** 2), c, s, turned)
            product = spectrum * fft.fft(fft.fft(turned, shape[1], axis=1), shape[0], axis=0).conj()
            scores = fft.ifft2(product, overwrite_x=True).real * inverse
            matrix = np.array([[c, -s], [s, c]]) * [-1 if mirrored else 1, 1]
            for _ in range(tried.peaks):
                row, col = divmod(int(scores.argmax()), shape[1])
                if scores[row, col] <= 0:
                    break
                offset = (np.array([row, col]) - middle + np.divide(shape, 2)) % shape - np.divide(shape, 2)
                yield float(scores[row, col]), matrix, offset[::-1]
                scores[
                    np.ix_(np.arange(row - 4, row + 5) % shape[0], np.arange(col - 4, col + 5) % shape[1])
                ] = 0
