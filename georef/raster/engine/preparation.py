"""Deciding how a source is resampled, and how the output marks its missing pixels."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, warn
from georef.raster.io.bands import Bands
from georef.raster.io.colours import ColourConversion, expanded_palette
from georef.raster.io.formats import OutputFormat
from georef.raster.io.legend import Legend
from georef.raster.io.source import needs_unpacking, plain_copy
from georef.raster.io.windowed import SourceImage
from georef.raster.kernels._base import Resampling
from georef.raster.kernels.cubic import CUBIC
from georef.raster.kernels.nearest import NEAREST


def choose_resampling(name: PathLike, bands: Bands, legend: Legend, asked: Resampling | None) -> Resampling:
    """Return the kernel: nearest for classes, and for a palette unless another is `asked`; else cubic."""
    has_palette = bands.palette is not None
    if asked is not None and asked.ranks and bands.dtype.kind == "c":
        raise GeorefError(f"{name} has complex values, which have no {asked.name}; choose another resampling")
    if (asked or CUBIC).blends and (legend.has_names or (legend.is_thematic and not has_palette)):
        instead = "" if asked is None else f" instead of {asked.name}"
        warn(f"{name} holds classes, which cannot be blended, so nearest was used{instead}")
        return NEAREST
    if asked is None and has_palette:
        warn(
            f"{name} has a palette or under 8 bits a pixel, so nearest was used; for smooth lines, "
            "give --resampling cubic or average, which writes grey or RGB"
        )
        return NEAREST
    return asked or CUBIC


@contextmanager
def prepared_source(
    source: SourceImage,
    legend: Legend,
    method: Resampling,
    output: OutputFormat,
    dst_nodata: float | None,
    fills_grid: bool,
    folder: Path,
    threads: int,
    progress: ProgressCallback | None,
) -> Iterator[SourceImage]:
    """Yield the source in a form that is quick to read in windows, and that the output can hold.

    `fills_grid` says that the image lies under every pixel of the output. Copies go into `folder`.
    """
    if output.is_lossy and (legend.has_names or legend.is_thematic):
        warn(
            f"{source.path} holds classes, whose values lossy compression changes; write a GeoTIFF with "
            "DEFLATE"
        )
    conversion, palette = None, source.bands.palette
    loses_colour = output.is_lossy or source.bands.has_translucent_palette  # which QGIS draws opaque
    if palette is not None and (method.blends or (loses_colour and not legend.has_names)):
        conversion, palette = expanded_palette(source.bands), None
    # QGIS takes a palette with a mask for two bands, and draws it green. So an index must mark the gaps.
    has_gaps = source.bands.marks_missing or not fills_grid
    if palette is not None and has_gaps and dst_nodata is None and source.bands.nodata is None:
        dst_nodata = _spare_index(source, progress)
        if dst_nodata is None and legend.has_names:
            wider = np.dtype(np.uint16)
            conversion = ColourConversion(source.dataset.colorinterp, wider, lambda data: data.astype(wider))
            dst_nodata = len(palette)
        elif dst_nodata is None:
            warn(
                f"{source.path} uses every colour of its palette, which leaves none to mark missing pixels, "
                "so the output has the same colours without a palette"
            )
            conversion, palette = expanded_palette(source.bands), None
    is_copied = conversion is not None or needs_unpacking(source)
    with (
        plain_copy(source, conversion, folder, progress, threads)
        if is_copied
        else nullcontext(source) as ready
    ):
        bands = ready.bands.with_nodata(dst_nodata)
        if palette is not None:
            spare = {} if bands.nodata is None else {int(bands.nodata): (255, 255, 255, 0)}
            bands = replace(bands, palette=spare | palette, writes_mask=False)
        yield replace(ready, bands=bands)


def _spare_index(source: SourceImage, progress: ProgressCallback | None) -> int | None:
    """Return a palette index that no visible pixel has, or None if all are used."""
    bands = source.bands
    assert bands.palette is not None
    if bands.transparent_indices:
        return bands.transparent_indices[0]
    if bands.type_name not in ("uint8", "uint16"):
        return 0  # the output's format will refuse such a palette
    used = np.zeros(np.iinfo(bands.dtype).max + 1, bool)
    if len(bands.palette) < len(used):
        return len(bands.palette)
    for _, data, mask in source.strips("reading the palette", progress):
        used[data[0] if mask is None else data[0][mask[0] > 0]] = True
    return None if used.all() else int(np.flatnonzero(~used)[-1])
