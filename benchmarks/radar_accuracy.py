"""The true errors of the radar stages on the simulated Black Sea."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import Verdicts
from georef import radar


def try_seed(seed: int) -> dict[str, tuple[float, float, float]]:
    """After each stage: RMS pixels at the platforms and at sea, and the share within the prediction."""
    with tempfile.TemporaryDirectory() as folder:
        case = radar.simulate(folder, seed)
        result = radar.georeference(case.scene, shoreline=case.shoreline, objects=case.objects)
    figures = {}
    for stage in result.stages:
        near, far = (case.errors(stage.model, pixel) for pixel in (case.platforms, case.sea))
        covered = np.mean(far <= stage.model.predicted_error(case.sea))
        figures[stage.name] = (np.sqrt(np.mean(near**2)) / 75, np.sqrt(np.mean(far**2)) / 75, covered)
    return figures


def run(_: Path, verdicts: Verdicts) -> None:
    print("\nThe simulated Black Sea, 20 seeds; RMS in pixels of 75 m (worst seed)")
    seeds = [try_seed(seed) for seed in range(20)]
    for name in seeds[0]:
        near, far, covered = np.array([figures[name] for figures in seeds]).T
        platforms, sea = (f"{np.sqrt(np.mean(each**2)):.3f} ({each.max():.3f})" for each in (near, far))
        print(
            f"  {name:<10} platforms {platforms}, sea {sea}, within the predicted 95 %: {covered.mean():.1%}"
        )
    verdicts.at_most("at the platforms, worst seed", near.max(), 0.15)
    verdicts.at_most("over the sea, worst seed", far.max(), 0.5)
