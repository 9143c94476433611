"""A raster as another program should show it for picking points: in pixel coordinates, and quick to draw."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import rasterio.shutil
from affine import Affine
from rasterio.enums import ColorInterp, Resampling
from rasterio.windows import Window

from georef.core.datasets import GDAL_ERRORS, Dataset, gdal_reason, open_dataset
from georef.core.progress import ProgressCallback, report_progress
from georef.errors import GeorefError

_COPY_SIDE = 4096
_STRIP_ROWS = 128
_GEOREF_XML = re.compile(
    r"<(SRS|GeoTransform|GCPList)\b.*?</\1>"
    r'|<Metadata domain="(RPC|GEOLOCATION)".*?</Metadata>',
    re.DOTALL,
)


def write_display(dataset: Dataset, folder: Path, progress: ProgressCallback | None) -> Path:
    """Write a raster in which x is col and y is -row: a copy, or a VRT with a reduced copy as overview.

    Either way a viewer takes its statistics from the copy, and so writes no side-car beside the original.
    """
    copy, view = folder / "copy.tif", folder / "view.vrt"
    errors: tuple[type[Exception], ...] = (*GDAL_ERRORS, OSError)
    try:
        _write_copy(dataset, copy, progress)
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


def _write_copy(dataset: Dataset, path: Path, progress: ProgressCallback | None) -> None:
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
        for top in range(0, height, _STRIP_ROWS):
            report_progress(progress, "reading the image", top / height)
            rows = min(_STRIP_ROWS, height - top)
            first, last = np.array([top, top + rows]) * dataset.height / height
            strip = dataset.read(
                window=Window(0, first, dataset.width, last - first),
                out_shape=(dataset.count, rows, width),
                resampling=resampling,
            )
            out.write(strip, window=Window(0, top, width, rows))
        out.build_overviews(
            [factor for factor in (2, 4, 8) if 200 * factor <= min(width, height)], resampling
        )
