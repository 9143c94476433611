"""A small picture round each point, with where it is and where it should be."""

from __future__ import annotations

import io

import numpy as np
from PIL import Image, ImageDraw

from georef.accuracy.assessment import ErrorSet
from georef.core.arrays import lengths
from georef.raster.preview.pictures import Previewer
from georef.report.render.document import ReportImage, metres

SIDE = 32
"""The width of a chip, in pixels of the image."""
_MOST_CHIPS, _MOST_ENLARGED = 5000, 300


def chips_of(errors: ErrorSet, previewer: Previewer) -> list[ReportImage]:
    """Return a chip for each point, in their order. Of very many points, keep the greatest errors."""
    assert errors.pixel is not None
    assert errors.expected is not None
    sizes = lengths(errors.metres)
    chosen = np.argsort(-sizes)[:_MOST_CHIPS]
    zoom = 4 if len(chosen) <= _MOST_ENLARGED else 1
    chips = {}
    for index in chosen[np.argsort(errors.pixel[chosen, 1])].tolist():  # top down, as files are stored
        left, top = np.round(errors.pixel[index] - SIDE / 2)
        picture = previewer.view((left, top, left + SIDE, top + SIDE), SIDE, 0.005, 0.998)
        bitmap = Image.fromarray(picture.rgb).resize((SIDE * zoom,) * 2, Image.Resampling.NEAREST)
        draw = ImageDraw.Draw(bitmap)
        x, y = (errors.pixel[index] - [left, top]) * zoom
        for near, far in ((-7 * zoom, -3 * zoom), (3 * zoom, 7 * zoom)):
            draw.line((x + near, y, x + far, y), "#ff1744", 1 + zoom // 4)
            draw.line((x, y + near, x, y + far), "#ff1744", 1 + zoom // 4)
        x, y = np.nan_to_num((errors.expected[index] - [left, top]) * zoom, nan=-99).clip(-99, 999)
        draw.ellipse(
            (x - 2 * zoom, y - 2 * zoom, x + 2 * zoom, y + 2 * zoom), outline="#00b0ff", width=1 + zoom // 4
        )
        out = io.BytesIO()
        bitmap.save(out, "JPEG", quality=85 if zoom > 1 else 55, optimize=True)
        chips[index] = ReportImage(out.getvalue(), f"{errors.ids[index]}: {metres(float(sizes[index]))}")
    return [chips[index] for index in sorted(chips)]
