"""Map sheets drawn from their bounds with PROJ alone, so that every pixel's place is known."""

from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw
from pyproj import Proj

from tests.support import rotation

PAPER, INK = (243, 238, 222), (25, 25, 25)


@dataclass
class Drawing:
    """Lengths are millimetres of paper. `frames` are the gap and width of each line round the inner frame."""

    bounds: tuple = (36.5, 56 + 1 / 3, 37, 56 + 2 / 3)
    scale: int = 100_000
    grid: int | None = 2000
    per_mm: float = 1.7
    degrees: float = 0
    margin: float = 18
    frames: tuple = ((7, 0.15), (8, 0.15), (10, 1.0))
    inner: tuple = (0, 1, 2, 3)
    detail: int = 500
    stains: int = 0
    fold: float = 0
    shrink: float = 0
    grid_shift: tuple = (0, 0)
    zone_width: int = 6
    smooth: int = 2
    seed: int = 0

    def __post_init__(self):
        west, south, east, north = self.bounds
        zone = int(((west + east) / 2 % 360 - 3) / self.zone_width + 1.5)
        meridian = 3 + self.zone_width * (zone - 1)
        self.proj = Proj(proj="tmerc", ellps="krass", lon_0=meridian, x_0=zone * 1e6 + 5e5)
        self.ground = self.on_grid([west, east, east, west], [north, north, south, south])
        self.mm = self.scale / 1000
        top = self.ground[1] - self.ground[0] + self.ground[2] - self.ground[3]
        self.tilt = np.degrees(np.arctan2(top[1], top[0]))
        self.origin = np.zeros(2)
        rim = self.to_pixel(np.vstack([self.side(side, self.margin, self.margin) for side in range(4)]))
        self.origin, self.size = rim.min(axis=0), np.ptp(rim, axis=0).astype(int) + 1
        self.corners = self.to_pixel(self.ground)

    def on_grid(self, longitudes, latitudes):
        return np.column_stack(self.proj(longitudes, latitudes))

    def to_pixel(self, ground):
        paper = (ground - self.ground.mean(axis=0)) / self.mm * [1, -1] @ rotation(self.tilt).T
        paper[:, 0] *= 1 - self.shrink
        paper[:, 1] += self.fold * np.abs(paper[:, 0]) / 150
        return paper @ rotation(self.degrees).T * self.per_mm - self.origin

    def side(self, side, gap=0.0, beyond=0.0):
        """Positions on the ground along a side, moved out by `gap` and prolonged by `beyond`."""
        west, south, east, north = self.bounds
        ring = [(west, north), (east, north), (east, south), (west, south), (west, north)]
        line = self.on_grid(*np.linspace(ring[side], ring[side + 1], 41).T)
        along = np.gradient(line, axis=0)
        along /= np.hypot(*along.T)[:, None]
        line[[0, -1]] += along[[0, -1]] * [[-1], [1]] * beyond * self.mm
        return line + along[:, ::-1] * [-1, 1] * gap * self.mm

    def image(self):
        random = np.random.default_rng(self.seed)
        sheet = Image.new("RGB", tuple(self.size * self.smooth), PAPER)
        self._map(ImageDraw.Draw(sheet), random)
        self._blank(sheet, 0)
        self._grid(ImageDraw.Draw(sheet))
        self._blank(sheet, self.frames[0][0] if self.frames else 0)
        self._collar(ImageDraw.Draw(sheet), random)
        sheet = sheet.reduce(self.smooth)
        stains = ImageDraw.Draw(sheet, "RGBA")
        for index in range(self.stains):
            centre = self.corners[index] if index < 2 else random.uniform(0, self.size)
            radius = random.uniform(10, 45, 2) * self.per_mm
            stains.ellipse([*(centre - radius), *(centre + radius)], (110, 70, 20, 90), (70, 40, 10, 130), 2)
        if self.fold:
            stains.line([self.size[0] / 2, 0, self.size[0] / 2, self.size[1]], (60, 50, 40, 120), 2)
        return sheet

    def save(self, path, mode="RGB"):
        image = self.image()
        if mode == "1":
            image = image.convert("L").point(lambda grey: 255 * (grey > 150)).convert("1")
        (image.quantize(32, Image.Quantize.FASTOCTREE) if mode == "P" else image.convert(mode)).save(path)
        return path

    def _at(self, ground):
        return [tuple(each) for each in np.floor(self.to_pixel(ground) * self.smooth).tolist()]

    def _line(self, pen, ground, width, colour=INK):
        pen.line(self._at(ground), colour, round(width * self.per_mm * self.smooth / 2 - 0.5) * 2 + 1)

    def _blank(self, sheet, gap):
        mask = Image.new("1", sheet.size, 1)
        ring = np.vstack([self.side(side, gap, gap) for side in range(4)])
        ImageDraw.Draw(mask).polygon(self._at(ring), 0)
        sheet.paste(PAPER, mask=mask)

    def _map(self, pen, random):
        low, high = self.ground.min(axis=0) - 30 * self.mm, self.ground.max(axis=0) + 30 * self.mm
        for index in range(self.detail):
            heading = random.uniform(0, 7) + np.cumsum(random.normal(0, 0.35, 40))
            steps = np.column_stack([np.cos(heading), np.sin(heading)]) * 2.5 * self.mm
            course = random.uniform(low, high) + np.cumsum(steps, axis=0) - steps.sum(axis=0) / 2
            if index < self.detail // 8:
                pen.polygon(self._at(course), (170, 215, 140))
            else:
                self._line(pen, course, 0.2, [(170, 100, 50), (60, 110, 190), INK][index % 3])

    def _grid(self, pen):
        low, high = self.ground.min(axis=0) - 15 * self.mm, self.ground.max(axis=0) + 15 * self.mm
        for axis in (0, 1) if self.grid else ():
            first, last = np.sort(self.ground[:, axis] - self.grid_shift[axis])[[0, -1]] // self.grid
            for whole in np.arange(first + 1, last + 1) * self.grid:
                line = np.linspace(low, high, 201)
                line[:, axis] = whole + self.grid_shift[axis]
                # A line crosses the collar at its ends, but stops where it runs into a side.
                degrees = self.proj(*line.T, inverse=True)[axis]
                within = (degrees >= self.bounds[axis]) & (degrees <= self.bounds[axis + 2])
                if within.sum() > 1:
                    self._line(pen, line[within], 0.15)

    def _collar(self, pen, random):
        for side in range(4):
            if side in self.inner:
                self._line(pen, self.side(side, 0, self.frames[0][0] if self.frames else 0), 0.15)
            for gap, width in self.frames:
                self._line(pen, self.side(side, gap, gap), width)
            if len(self.frames) == 3:
                bars = self.side(side, (self.frames[0][0] + self.frames[1][0]) / 2)
                for start in range(0, 40, 4):
                    self._line(pen, bars[start : start + 3], 0.6)
                for position in self._at(self.side(side, 3.5)[2:-2:3]):
                    pen.text(position, str(random.integers(99)), INK, anchor="mm")
