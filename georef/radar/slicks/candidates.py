"""The dark patches of a whole scene, each scored by how much it looks like oil."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from georef.core.progress import ProgressCallback
from georef.errors import count_of, warn
from georef.radar.reference.land import Land
from georef.radar.scene.backscatter import Backscatter
from georef.radar.scene.scene import Scene
from georef.radar.slicks.darkness import PIXEL_METRES, find_darkness, sea_amplitude
from georef.radar.slicks.outline import traced
from georef.radar.slicks.patches import Patch, Patches, area_warnings

_MAX_PIXELS = 30_000_000
_COARSE_METRES = 150.0
_LEAST_SCORE = 0.3
_MOST = 20
_STRENGTH = 55.0  # that halves the score
_RIVAL_REACH, _RIVAL_SHARE = 100, 0.4  # pixels; of a patch's strength


@dataclass(frozen=True, eq=False)
class Candidate:
    """A dark patch. `outline` is in WGS 84, `score` from 0 to 1, and `reason` explains it in words."""

    outline: Any
    score: float
    reason: str
    warnings: tuple[str, ...]


def find_candidates(
    scene: Scene, image: Backscatter, land: Land | None, progress: ProgressCallback | None = None
) -> tuple[list[Candidate], float]:
    """Return the candidates, likeliest first, and the km² of sea that were searched."""
    factor = round(PIXEL_METRES / (scene.pixel_metres * image.looks))
    image = image.reduced(max(factor, math.ceil(math.sqrt(image.intensity.size / _MAX_PIXELS)), 1))
    metres, corner = scene.pixel_metres * image.looks, np.zeros(2)
    amplitude = sea_amplitude(image, corner, land)
    sea_km2 = np.count_nonzero(np.isfinite(amplitude)) * (metres / 1000) ** 2
    if not sea_km2:
        warn("the image shows no sea, only land or nodata; for inland water give --no-shoreline")
        return [], 0.0
    if metres > _COARSE_METRES:
        warn(f"the search had pixels of {metres:.0f} m, so it misses narrow slicks")
    scored = _scored(Patches(find_darkness(amplitude, progress=progress)))
    if len(scored) > _MOST:
        warn(f"only the likeliest {_MOST} of {len(scored)} candidates are listed")
    return [
        Candidate(traced(scene, patch, corner, image.looks), score, reason, area_warnings(patch))
        for score, reason, patch in scored[:_MOST]
    ], sea_km2


def _scored(patches: Patches) -> list[tuple[float, str, Patch]]:
    """Score the patches by a product of factors from 0 to 1, so that any one of them can rule a patch out."""
    strengths, tree = patches.strengths, KDTree(patches.centres)
    scored = []
    for index in np.flatnonzero(_rising(strengths, _STRENGTH, 3) >= _LEAST_SCORE).tolist():
        patch = patches.patch(index + 1)
        # Natural films and calm water come in fields of similar patches.
        near = strengths[tree.query_ball_point(patches.centres[index], _RIVAL_REACH)]
        rivals = int((near > _RIVAL_SHARE * strengths[index]).sum()) - 1
        score = float(
            _rising(strengths[index], _STRENGTH, 3)
            * _rising(patch.contrast_db, 2.0, 4)
            * (0.6 + 0.4 * _rising(patch.elongation, 3.0, 2))
            * _rising(patch.sharpness, 0.35, 4)
            * (1 - _rising(rivals, 4, 2))
            * (1 - _rising(patch.at_border, 0.4, 3))
        )
        if score >= _LEAST_SCORE:
            scored.append((score, _reason(patch, rivals), patch))
    return sorted(scored, key=lambda each: -each[0])


def _rising(value: Any, half: float, steepness: int) -> Any:
    """Return a factor that rises from 0 to 1, and is one half at `half`."""
    power = (np.maximum(value, 0) / half) ** steepness
    return power / (1 + power)


def _reason(patch: Patch, rivals: int) -> str:
    parts = [
        f"{patch.contrast_db:.1f} dB darker than the sea",
        f"{patch.elongation:.0f} times as long as wide" if patch.elongation >= 2 else "compact",
        "with a soft edge" if patch.is_soft else "with a sharp edge",
    ]
    if rivals:
        parts.append(f"near {count_of(rivals, 'similar area')}")
    if patch.at_border > 0.2:
        parts.append("beside land or the image's edge")
    return ", ".join(parts)
