"""The real image pairs as georeferenced files, with the image misplaced or turned by a known amount."""

import csv
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from affine import Affine
from PIL import Image
from scipy import ndimage

import georef
from georef.core.datasets import open_dataset
from georef.errors import collect_warnings

PAIRS = Path(__file__).resolve().parents[3] / "shared" / "real" / "pairs"
CRS = "EPSG:32633"
GRID = Affine(10, 0, 500_000, 0, -10, 5_000_000)


@dataclass(frozen=True)
class Case:
    """`pixel` in the image belongs at `ground`, to `tolerance` pixels of the reference."""

    image: Path
    reference: Path
    pixel: np.ndarray
    ground: np.ndarray
    tolerance: float

    def error(self, model):
        """The RMSE at the truth's points, in pixels of the reference."""
        return float(np.sqrt(((model.to_ground(self.pixel) - self.ground) ** 2).sum(axis=1).mean())) / GRID.a


def index():
    with (PAIRS / "index.csv").open() as file:
        return {row["pair"]: row for row in csv.DictReader(file)}


def read(name, which):
    return np.atleast_3d(Image.open(PAIRS / name / f"{which}.png")).transpose(2, 0, 1)


def save(path, values, transform=None, crs=CRS, **profile):
    values = values.reshape(-1, *values.shape[-2:])
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    place = {} if transform is None else {"transform": transform, "crs": crs}
    with open_dataset(path, "w", driver="GTiff", dtype=values.dtype, **shape, **place, **profile) as out:
        out.write(values)
    return path


def apply(transform, pairs):
    return np.column_stack(transform * tuple(np.transpose(pairs)))


def resampled(values, transform, size):
    """Return `values` moved by a transform of their pixels, with 0 outside."""
    cols, rows = ~transform * np.meshgrid(np.arange(size[0]) + 0.5, np.arange(size[1]) + 0.5)
    blur = 0.5 * np.sqrt(max(1 / abs(transform.determinant) - 1, 0))
    bands = [ndimage.gaussian_filter(band.astype(float), blur) for band in values]
    moved = [ndimage.map_coordinates(band, [rows - 0.5, cols - 0.5], order=3) for band in bands]
    return np.clip(np.round(moved), 0, 255).astype(np.uint8)


def make_case(folder, name, placed, seed=0):
    """Roughly placed: 15 % of its size, 3° and 3 % off the similarity that fits the truth best.

    Unplaced: turned by any angle, mirrored half the time, with pixels 0.5 to 2 times the reference's.
    """
    row, random = index()[name], np.random.default_rng([zlib.crc32(name.encode()), seed])
    nodata = 0 if row["zero_is_nodata"] == "1" else None
    values, truth = read(name, "image"), np.loadtxt(PAIRS / name / "truth.csv", delimiter=",", skiprows=1)
    pixel, size = truth[:, :2], np.array(values.shape[:0:-1])
    reference = save(folder / f"{name}-reference.tif", read(name, "reference"), GRID, nodata=nodata)
    factor, offset = np.polyfit(pixel @ [1, 1j], truth[:, 2:] @ [1, 1j], 1)
    if placed:
        best = Affine(factor.real, -factor.imag, offset.real, factor.imag, factor.real, offset.imag)
        turn, signs = random.uniform(0, 2 * np.pi), random.choice([-1, 1], 2)
        wrong = Affine.translation(*size * (0.5 + 0.15 * np.array([np.cos(turn), np.sin(turn)])))
        wrong *= Affine.rotation(3 * signs[0]) * Affine.scale(1 + 0.03 * signs[1])
        start = GRID * best * wrong * Affine.translation(*-size / 2)
        image = save(folder / f"{name}-placed.tif", values, start, nodata=nodata)
    else:
        zoom = abs(factor) / 2 ** random.uniform(-1, 1)
        move = Affine.rotation(random.uniform(0, 360)) * Affine.scale(zoom * random.choice([-1, 1]), zoom)
        corners = apply(move, [[0, 0], [size[0], 0], size, [0, size[1]]])
        move = Affine.translation(*-corners.min(axis=0)) * move
        size = np.ceil(np.ptp(corners, axis=0)).astype(int)
        known = values.any(axis=0, keepdims=True) | (nodata is None)
        inside = resampled(known * 255, move, size) > 250
        values, pixel = np.maximum(resampled(values, move, size), 1) * inside, apply(move, pixel)
        image = save(folder / f"{name}-unplaced.tif", values, nodata=0)
    return Case(
        image, reference, pixel, apply(GRID, truth[:, 2:]), max(3, 1.5 * float(row["truth_residual_px"]))
    )


def shift_error(folder, name, shift=(3.3, -1.72)):
    """Move a real image by a fraction of a pixel, and return the RMS error in pixels of its match."""
    values = read(name, "reference").mean(axis=0)
    spectrum = ndimage.fourier_shift(np.fft.fft2(values), shift[::-1])
    moved = np.fft.ifft2(spectrum).real[10:-10, 10:-10].astype(np.float32)
    image = save(folder / "moved.tif", moved, GRID)
    with collect_warnings():
        model = georef.match(image, save(folder / "still.tif", values.astype(np.float32), GRID)).model
    pixel = np.random.default_rng(0).random((100, 2)) * moved.shape[::-1]
    errors = model.to_ground(pixel) - apply(GRID, pixel + 10 - shift)
    return np.sqrt((errors**2).sum(axis=1).mean()) / GRID.a


def landscape(side, seed=0):
    """Simulated ground in bytes, with fields of every size."""
    random, total = np.random.default_rng(seed), np.full((side, side), 20, np.uint8)
    for cell in (6, 20, 70, 250, 900):
        noise = Image.fromarray(random.integers(0, 256, (side // cell + 3,) * 2, np.uint8))
        total += np.asarray(noise.resize((side, side), Image.Resampling.BICUBIC)) // 128 * 40
    return total
