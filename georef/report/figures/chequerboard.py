"""An image and its reference in alternate squares. Lines run on across the squares where the two agree."""

from __future__ import annotations

import io
from dataclasses import replace

import numpy as np
from PIL import Image

from georef.accuracy.assessment import ErrorSet, MatchedReference
from georef.core.arrays import Box, Floats, finite_rows, lattice, lengths
from georef.geodesy.datums.transformer import CrsTransformer
from georef.raster.io.source import open_source
from georef.raster.preview.pictures import BLANK, Previewer, drape
from georef.report.render.document import ReportImage, metres

_SIDE, _SQUARES = 900, 10
_DETAIL_SIDE, _DETAIL_SQUARES, _GAP = 384, 4, 12
_DETAIL = 128  # pixels, as they were compared
_NODES = 17


def chequerboards(image: str, reference: MatchedReference, errors: ErrorSet) -> list[ReportImage]:
    """Return one of all the matched points, and a row of close views of three of them."""
    assert errors.pixel is not None
    sizes, half = lengths(errors.metres), _DETAIL * reference.step / 2
    chosen = np.argsort(sizes)[[0, len(sizes) // 2, -1]]
    row = Image.new("RGB", (3 * _DETAIL_SIDE + 2 * _GAP, _DETAIL_SIDE), "white")
    with open_source(image) as own, open_source(reference.path, any_size=True) as other:
        previewers, size = (Previewer(own.dataset), Previewer(other.dataset)), own.dataset.shape[::-1]
        margin = np.ptp(errors.pixel, axis=0).max() / _SQUARES
        low, high = errors.pixel.min(axis=0) - margin, errors.pixel.max(axis=0) + margin
        whole = _board(
            *previewers, reference, (*np.maximum(low, 0), *np.minimum(high, size)), _SIDE, _SQUARES
        )
        for place, pixel in enumerate(errors.pixel[chosen]):
            corner = np.minimum(pixel - half, np.subtract(size, 2 * half)).clip(0)
            view = _board(
                *previewers, reference, (*corner, *corner + 2 * half), _DETAIL_SIDE, _DETAIL_SQUARES
            )
            row.paste(view, (place * (_DETAIL_SIDE + _GAP), 0))
    named = ", ".join(f"{errors.ids[index]} ({metres(float(sizes[index]))})" for index in chosen)
    return [
        ReportImage(_jpeg(whole), "The image is in the top left square.", 0.8),
        ReportImage(
            _jpeg(row), f"Round the points with the least, the median and the greatest error: {named}."
        ),
    ]


def _board(
    image: Previewer, other: Previewer, reference: MatchedReference, box: Box, side: int, squares: int
) -> Image.Image:
    """Return a box of the image, with the reference warped into every second square."""
    spans = np.subtract(box[2:], box[:2])
    width, height = np.maximum(np.round(spans * side / spans.max()), _NODES).astype(int).tolist()
    pixel, model, grid = lattice(box, _NODES), reference.model, reference.grid
    placed = grid.to_pixel(CrsTransformer(model.crs, grid.crs).forward(model.to_ground(pixel)))
    board, theirs = _draped(image, pixel, (width, height)), _draped(other, placed, (width, height))
    rows, cols = np.indices((height, width)) * squares // side
    board.paste(theirs, mask=Image.fromarray((rows + cols) % 2 == 1))
    return board


def _draped(previewer: Previewer, nodes: Floats, size: tuple[int, int]) -> Image.Image:
    out, known = Image.new("RGB", size, (BLANK,) * 3), nodes[finite_rows(nodes)]
    if len(known):
        picture = previewer.view((*known.min(axis=0), *known.max(axis=0)), 2 * max(size))
        opaque = np.pad(picture.rgb, ((0, 0), (0, 0), (0, 1)), constant_values=255)
        draped = drape(replace(picture, rgb=opaque), nodes.reshape(_NODES, _NODES, 2), size)
        out.paste(draped, mask=draped)
    return out


def _jpeg(picture: Image.Image) -> bytes:
    out = io.BytesIO()
    picture.save(out, "JPEG", quality=88)
    return out.getvalue()
