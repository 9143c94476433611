"""A raster as another program should show it for picking points: in pixel coordinates, and quick to draw."""

from __future__ import annotations

import re
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import numpy as np
import rasterio.shutil
from affine import Affine
from rasterio.enums import ColorInterp, Resampling
from rasterio.windows import Window

from georef.core.arrays import Bools, Ints, Pixels
from georef.core.datasets import GDAL_ERRORS, Dataset, gdal_reason, open_dataset
from georef.core.progress import ProgressCallback, report_progress
from georef.errors import GeorefError
from georef.raster.io.windowed import SourceImage, read_ahead

_COPY_SIDE = 4096
_STRIP_PIXELS = 2**22
_GEOREF_XML = re.compile(
    r"<(SRS|GeoTransform|GCPList)\b.*?</\1>"
    r'|<Metadata domain="(RPC|GEOLOCATION)".*?</Metadata>',
    re.DOTALL,
)


def write_display(source: SourceImage, folder: Path, progress: ProgressCallback | None) -> Path:
    """Write a raster in which x is col and y is -row: a copy, or a VRT with a reduced copy as overview.

    Either way a viewer takes its statistics from the copy, and so writes no side-car beside the original.
    """
    dataset, copy, view = source.dataset, folder / "copy.tif", folder / "view.vrt"
    errors: tuple[type[Exception], ...] = (*GDAL_ERRORS, OSError)
    try:
        _write_copy(source, copy, progress)
        if max(dataset.shape) <= _COPY_SIDE:
            return copy
        _write_view(dataset, view, copy)
    except errors as error:
        raise GeorefError(
            f"cannot prepare {dataset.name} for display ({gdal_reason(error)}); check that it is whole, and "
            f"that {folder} has room"
        ) from error
    return view


def _write_view(dataset: Dataset, path: Path, overview: Path) -> None:
    rasterio.shutil.copy(dataset, path, driver="VRT")
    # A warped VRT's own transformer comes after its bands, and must stay.
    head, first, bands = path.read_text("utf-8").partition("<VRTRasterBand")
    head = _GEOREF_XML.sub("", head).replace(">", "><GeoTransform>0, 1, 0, 0, 0, -1</GeoTransform>", 1)
    source = f'<SourceFilename relativeToVRT="1">{overview.name}</SourceFilename>'
    addition = rf"\g<0><Overview>{source}<SourceBand>\1</SourceBand></Overview>"
    path.write_text(
        head + re.sub(r'<VRTRasterBand[^>]* band="(\d+)"[^>]*>', addition, first + bands), "utf-8"
    )


def _write_copy(source: SourceImage, path: Path, progress: ProgressCallback | None) -> None:
    dataset = source.dataset
    step = max(1, max(dataset.shape) / _COPY_SIDE)
    height, width = (max(1, round(side / step)) for side in dataset.shape)
    has_palette = dataset.colorinterp[0] == ColorInterp.palette
    one_bit = dataset.tags(1, "IMAGE_STRUCTURE").get("NBITS") == "1"
    resampling = Resampling.nearest if has_palette or one_bit else Resampling.average
    transform = Affine.scale(dataset.width / width, -dataset.height / height)
    profile = {"count": dataset.count, "dtype": dataset.dtypes[0], "nodata": dataset.nodata, "tiled": True}
    with open_dataset(
        path, "w", driver="GTiff", width=width, height=height, transform=transform, **profile
    ) as out:
        out.colorinterp = dataset.colorinterp
        if has_palette:
            out.write_colormap(1, dataset.colormap(1))
        rows, cols = (
            np.linspace(0, whole, side + 1).round().astype(int)
            for whole, side in zip(dataset.shape, (height, width), strict=True)
        )
        count = max(1, int(_STRIP_PIXELS / (step * dataset.width * dataset.count)))
        edges = [rows[top : top + count + 1] for top in range(0, height, count)]
        windows = [Window(0, int(each[0]), dataset.width, int(each[-1] - each[0])) for each in edges]
        with closing(read_ahead(source, windows, 1)) as strips:
            for top, own, (data, _) in zip(range(0, height, count), edges, strips, strict=True):
                report_progress(progress, "reading the image", top / height)
                own = own - own[0]
                if step > 1 and resampling == Resampling.nearest:
                    data = data[:, (own[:-1] + own[1:]) // 2][..., (cols[:-1] + cols[1:]) // 2]
                elif step > 1:
                    gaps = source.bands.missing(data, None)
                    means = [_means(*band, own, cols) for band in zip(data, gaps, strict=True)]
                    blank = np.nan if data.dtype.kind in "fc" else 0
                    data = np.where(
                        np.isnan(means), blank if dataset.nodata is None else dataset.nodata, means
                    ).astype(data.dtype)
                out.write(data, window=Window(0, top, width, data.shape[1]))
        out.build_overviews(
            [factor for factor in (2, 4, 8) if 200 * factor <= min(width, height)], resampling
        )


def _means(values: Pixels, gaps: Bools | None, rows: Ints, cols: Ints) -> Pixels:
    """Return the means of the valid pixels between these edges. It is several times as quick as GDAL's."""
    kind = np.result_type(values, np.float32)

    def sums(each: Pixels) -> Pixels:
        lines = [each[first:end].sum(axis=0, dtype=kind) for first, end in pairwise(rows.tolist())]
        return np.add.reduceat(np.array(lines), cols[:-1], axis=1)

    with np.errstate(all="ignore"):
        if gaps is None or not gaps.any():
            means = sums(values) / np.outer(np.diff(rows), np.diff(cols)).astype(np.float32)
        else:
            means = sums(np.where(gaps, 0, values)) / sums(~gaps)
    return np.asarray(means if values.dtype.kind in "fc" else means.round())
