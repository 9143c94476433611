"""The dark patches of a whole scene, each scored by how much it looks like oil."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine
from scipy import ndimage

from georef.radar.reference.land import Land
from georef.radar.scene.backscatter import Backscatter
from georef.radar.scene.scene import Scene
from georef.radar.slicks.outline import _local_mean, _smoothed, traced

_PIXEL_METRES = 75.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """A dark patch. `outline` is in WGS 84, `score` from 0 to 1, and `reason` explains it in words."""

    outline: Any
    score: float
    reason: str
    warnings: tuple[str, ...] = ()


def find_candidates(scene: Scene, image: Backscatter, land: Land | None) -> tuple[list[Candidate], float]:
    """Return the candidates, likeliest first, and the km² of sea that were searched."""
    image = image.reduced(max(1, round(_PIXEL_METRES / (scene.pixel_metres * image.looks))))
    sea = np.isfinite(image.intensity)
    if land is not None:
        sea &= ~ndimage.binary_dilation(land.mask(Affine.scale(image.looks), sea.shape), iterations=3)
    if not sea.any():
        return [], 0.0
    smooth = _smoothed(np.where(sea, image.intensity, np.nan))
    contrast = 10 * np.log10(_local_mean(smooth, sea, 25) / smooth)
    dark = contrast > 2
    labels = ndimage.label(ndimage.maximum_filter(dark, 9))[0] * dark
    found = []
    for number, box in enumerate(ndimage.find_objects(labels), start=1):
        if (patch := labels[box] == number).sum() >= 40:
            decibels = float(contrast[box][patch].mean())
            outline = traced(scene, patch, np.array([box[1].start, box[0].start]) * image.looks, image.looks)
            found.append(Candidate(outline, min(decibels / 6, 1), f"{decibels:.1f} dB darker than the sea"))
    area = sea.sum() * (image.looks * scene.pixel_metres / 1000) ** 2
    return sorted(found, key=lambda each: -each.score), float(area)
