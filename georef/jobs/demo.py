"""The job behind `georef demo`: the published radar case, simulated."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from georef.errors import collect_warnings
from georef.jobs.radar import RadarJobResult, RadarOptions, run_radar
from georef.jobs.reporting import completed, provenance
from georef.jobs.sample import demo_folder
from georef.jobs.warp_outputs import OutputOptions
from georef.progress import ProgressCallback, tell
from georef.radar.evidence import assess_stages
from georef.radar.measurement import Measurement, measure
from georef.radar.simulation import simulate
from georef.report.writing import write_map, write_report

_SEED = 1


@dataclass(frozen=True)
class DemoResult:
    """`true_errors` has, for each stage, the RMS error in metres at the platforms and over the sea."""

    job: RadarJobResult
    true_errors: dict[str, tuple[float, float]]
    slick: Measurement
    files: tuple[Path, ...]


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
    tell(progress, "measuring the slick", 0.0)
    files = tuple(folder / name for name in ("slick-map.png", "slick-map.pdf", "report.html", "report.pdf"))
    with collect_warnings() as warnings:
        slick = measure(
            case.scene,
            seed_pixel=case.slick[15],
            model=job.radar.model,
            objects=[case.objects],
            shoreline=case.shoreline,
        )
        slick = replace(
            slick,
            credit="Simulated scene. Shoreline after OpenStreetMap (© OpenStreetMap contributors, ODbL)",
        )
        assessment = replace(
            assess_stages(job.radar, 0.95), subject="Simulated scene of the north-western Black Sea"
        )
        facts = provenance(
            [case.scene, case.shoreline, case.objects], job.radar.model, [output.crs], "georef demo"
        )
        assessment = completed(assessment, facts, warnings)
        for path in files[:2]:
            write_map(slick, path, overwrite=overwrite)
        for path in files[2:]:
            write_report(assessment, path, slick=slick, overwrite=overwrite)
    return DemoResult(job, true_errors, slick, files)
