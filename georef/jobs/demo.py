"""The job behind `georef demo`: the published radar case, simulated."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from georef.jobs.radar import RadarJobResult, RadarOptions, run_radar
from georef.jobs.sample import demo_folder
from georef.jobs.warping import OutputOptions
from georef.progress import ProgressCallback, tell
from georef.radar.simulation import simulate

_SEED = 1


@dataclass(frozen=True)
class DemoResult:
    """`true_errors` has, for each stage, the RMS error in metres at the platforms and over the sea."""

    job: RadarJobResult
    true_errors: dict[str, tuple[float, float]]


def run_demo(folder: Path, overwrite: bool = False, progress: ProgressCallback | None = None) -> DemoResult:
    overwrite = demo_folder(folder, overwrite)
    tell(progress, "simulating", 0.0)
    case = simulate(folder, _SEED, overwrite=overwrite)
    options = RadarOptions(
        shoreline=str(case.shoreline),
        objects=(str(case.objects),),
        save_model=folder / "model.json",
        save_points=folder / "matches.csv",
    )
    output = OutputOptions(crs="EPSG:32636", res=(75.0,))
    job = run_radar(case.scene, folder / "georeferenced.tif", options, output, overwrite, progress)
    true_errors = {}
    for stage in job.radar.stages:
        near, far = (
            float(np.sqrt(np.mean(case.errors(stage.model, each) ** 2)))
            for each in (case.platforms, case.sea)
        )
        true_errors[stage.name] = (near, far)
    return DemoResult(job, true_errors)
