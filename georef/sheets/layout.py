"""What a sheet must look like on paper, and how well four corners in a scan agree with that."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from georef.core.arrays import Floats, determinants, lengths
from georef.geodesy.nomenclature.sheets import Sheet
from georef.sheets.scan_lines import ScanLines

# Metres between printed grid lines. Editions of 1:200,000 differ; smaller scales carry no full grid.
_GRID_STEPS = {
    200_000: (4000, 10_000),
    100_000: (2000,),
    50_000: (1000,),
    25_000: (1000,),
    10_000: (1000,),
    5_000: (500,),
    2_000: (200,),
}
_ON_GRID = 1.0  # mm between a printed line and its computed place
_MIN_ON_GRID = 0.6  # of the lines, in each direction


@dataclass(frozen=True)
class Misfit:
    """How far four corners are from a sheet's shape, as shares of its size.

    `stretch` is of one direction against the other, and is infinite for a mirror image. `twist` is what no
    affine map explains, such as meridians that converge the wrong way.
    """

    stretch: float
    twist: float


class SheetLayout:
    """A sheet on paper, in millimetres from its middle, with x to grid east and y to grid south."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.metres_per_mm = sheet, sheet.scale / 1000
        self._middle = sheet.grid_corners.mean(axis=0)
        self.corners = self._on_paper(sheet.grid_corners)
        self.sides = self._on_paper(sheet.grid_outline(32))[np.arange(33) + 32 * np.arange(4)[:, None]]
        self.lengths = lengths(np.roll(self.corners, -1, axis=0) - self.corners)
        self._affine = np.linalg.pinv(np.column_stack([self.corners, np.ones(4)]))
        self._grids = [self._grid(step) for step in _GRID_STEPS.get(sheet.scale, ())]

    @property
    def has_grid(self) -> bool:
        return bool(self._grids)

    @property
    def taper(self) -> float:
        """The millimetres by which each meridian leans in towards the pole."""
        return float(abs(self.lengths[0] - self.lengths[2]) / 2)

    @property
    def spread(self) -> float:
        """The most radians between lines of one direction: the grid's tilt, convergence, and a margin."""
        return float(np.radians(4.5) + self.taper / self.lengths[1])

    @property
    def bend(self) -> float:
        """The sagitta of the parallels, as a share of their length."""
        return float((lengths(self.sides[:, 16] - self.sides[:, ::32].mean(axis=1)) / self.lengths).max())

    def misfits(self, corners: Floats) -> tuple[Floats, Floats]:
        """Return the stretch and twist of each of (n, 4, 2) sets of NW, NE, SE and SW corners."""
        affine = self._affine @ corners
        linear = affine[:, :2]
        most, least = np.linalg.svd(linear, compute_uv=False).T + 1e-12
        rest = corners - self.corners @ linear - affine[:, 2:]
        twist = lengths(rest).sum(axis=1) / (most * self.lengths.mean())
        return np.where(determinants(linear) > 0, most / least - 1, np.inf), twist

    def misfit(self, corners: Floats) -> Misfit:
        return Misfit(*(float(each[0]) for each in self.misfits(corners[None])))

    def pixels_per_mm(self, corners: Floats) -> float:
        return float(lengths(np.roll(corners, -1, axis=0) - corners).sum() / self.lengths.sum())

    def project(self, corners: Floats, paper: Floats) -> Floats:
        """Return where positions on paper fall in an image that has the neatline's corners at `corners`."""

        def from_basis(four: Floats) -> Floats:
            columns = np.column_stack([four, np.ones(4)]).T
            return np.asarray(columns[:, :3] * np.linalg.solve(columns[:, :3], columns[:, 3]))

        matrix = from_basis(corners) @ np.linalg.inv(from_basis(self.corners))
        image = paper @ matrix[:, :2].T + matrix[:, 2]
        return np.asarray(image[..., :2] / image[..., 2:])

    def grid_error(self, corners: Floats, scan_lines: ScanLines) -> float | None:
        """Return the RMS mm between the printed grid and that of upright `corners`; None if few match."""
        per_mm = self.pixels_per_mm(corners)
        for grid in self._grids:
            misses = [_line_offsets(self.project(corners, lines), scan_lines) / per_mm for lines in grid]
            hits = [each[np.abs(each).max(axis=1) < max(_ON_GRID, 1 / per_mm)] for each in misses]
            if all(len(on) >= max(2, _MIN_ON_GRID * len(of)) for on, of in zip(hits, misses, strict=True)):
                return float(np.sqrt(np.mean(np.concatenate(hits) ** 2)))
        return None

    def _on_paper(self, ground: Floats) -> Floats:
        return np.asarray((ground - self._middle) * [1, -1] / self.metres_per_mm)

    def _grid(self, step: int) -> list[Floats]:
        """Return for each direction three positions on every grid line that crosses the whole sheet."""
        ordered, families = np.sort(self.sheet.grid_corners, axis=0), []
        low, high = ordered[1] + self.metres_per_mm, ordered[2] - self.metres_per_mm
        for axis in (0, 1):
            whole = step * np.arange(np.ceil(low[axis] / step), np.floor(high[axis] / step) + 1)
            along = low[1 - axis] + (high - low)[1 - axis] * np.array([0.15, 0.5, 0.85])
            pairs = np.stack(np.meshgrid(whole, along, indexing="ij"), axis=-1)
            families.append(self._on_paper(pairs[..., ::-1] if axis else pairs))
        return families


def _line_offsets(expected: Floats, scan_lines: ScanLines) -> Floats:
    """Return the offsets from each of (n, 3, 2) expected lines to the found line nearest all along it."""
    along = int(np.abs(expected[:, -1] - expected[:, 0]).sum(axis=0).argmax())
    lines = scan_lines.vertical if along else scan_lines.horizontal
    if not lines:
        return np.full(expected.shape[:2], np.inf)
    curves = np.array([line.curve for line in lines]).T
    misses = np.polynomial.polynomial.polyval(expected[..., along], curves) - expected[..., 1 - along]
    return np.asarray(misses[np.abs(misses).max(axis=2).argmin(axis=0), np.arange(len(expected))])
