"""The job behind `georef demo`."""

from __future__ import annotations

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from georef.accuracy.fitting import fit
from georef.core.outputs import staged, write_error
from georef.core.progress import ProgressCallback, report_progress
from georef.errors import collect_warnings
from georef.jobs.commands.fit import FitOptions
from georef.jobs.commands.radar import RadarJobResult, RadarOptions, run_radar
from georef.jobs.commands.warp import WarpJobResult, run_warp
from georef.jobs.shared.reporting import ReportOptions, finalised, provenance
from georef.jobs.shared.sample import sample_folder
from georef.jobs.shared.warp_outputs import OutputOptions
from georef.points.io.files import read_points
from georef.points.io.writing import write_points
from georef.radar.attribution import find_sources
from georef.radar.checks import assess_stages
from georef.radar.simulation.case import simulate
from georef.radar.slicks.measurement import Measurement, measure
from georef.report.writing import write_map, write_report

_MARKER = ".georef-demo"
_SEED = 1


@dataclass(frozen=True)
class DemoResult:
    """`true_errors` has, for each stage, the RMS error in metres at the platforms and over the sea."""

    job: RadarJobResult
    true_errors: dict[str, tuple[float, float]]
    slick: Measurement
    files: tuple[Path, ...]


def run_demo(folder: Path, overwrite: bool = False, progress: ProgressCallback | None = None) -> DemoResult:
    overwrite = _prepare_folder(folder, overwrite)
    report_progress(progress, "simulating", 0.0)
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
        errors = (case.errors(stage.model, pixel) for pixel in (case.platforms, case.sea))
        near, far = (float(np.sqrt(np.mean(each**2))) for each in errors)
        true_errors[stage.name] = (near, far)
    report_progress(progress, "measuring the slick", 0.0)
    files = tuple(folder / name for name in ("slick-map.png", "slick-map.pdf", "report.html", "report.pdf"))
    with collect_warnings() as warnings:
        slick = measure(
            case.scene,
            seed_pixel=case.slick[15],
            model=job.radar.model,
            objects=[case.objects],
            shoreline=case.shoreline,
        )
        slick = find_sources(slick, case.ais or (), progress=progress)
        credit = "Simulated scene and AIS. Shoreline after OpenStreetMap (© OpenStreetMap contributors, ODbL)"
        slick = replace(slick, credit=credit)
        subject = "Simulated scene of the north-western Black Sea"
        assessment = replace(assess_stages(job.radar, 0.95), subject=subject)
        inputs = [case.scene, case.shoreline, case.objects, case.ais]
        facts = provenance(inputs, job.radar.model, [output.crs], "georef demo")
        assessment = finalised(assessment, facts, warnings)
        for path in files[:2]:
            write_map(slick, path, overwrite=overwrite)
        for path in files[2:]:
            write_report(assessment, path, slick=slick, overwrite=overwrite)
    return DemoResult(job, true_errors, slick, files)


def run_sample(
    folder: Path, overwrite: bool = False, progress: ProgressCallback | None = None
) -> WarpJobResult:
    """Copy the sample into `folder` and georeference it there."""
    overwrite = _prepare_folder(folder, overwrite)
    _copy_sample(folder, ("scan.png", "points.csv"), overwrite)
    return run_warp(
        folder / "scan.png",
        folder / "scan-georeferenced.tif",
        points=folder / "points.csv",
        fitting=FitOptions(robust=True, save_model=folder / "scan-model.json"),
        output=OutputOptions(footprint=folder / "scan-footprint.geojson"),
        overwrite=overwrite,
        progress=progress,
    )


def run_match_sample(
    folder: Path, overwrite: bool = False, progress: ProgressCallback | None = None
) -> tuple[WarpJobResult, list[Path]]:
    """Match the sample to a picture of its islands. Return the result, and the other files written."""
    overwrite = _prepare_folder(folder, overwrite)
    _copy_sample(folder, ("scan.png", "reference.tif"), overwrite)
    files = [folder / name for name in ("checkpoints.csv", "matched-points.csv", "matched.html")]
    picked = read_points(sample_folder() / "points.csv")
    with collect_warnings():  # of the one that is mistyped
        blunders = fit(picked, "poly2", robust=True).blunders
    write_points(picked.select(~np.isin(picked.ids, blunders)), files[0], overwrite=overwrite)
    result = run_warp(
        folder / "scan.png",
        folder / "matched.tif",
        fitting=FitOptions(reference=folder / "reference.tif", check=files[0], save_points=files[1]),
        output=OutputOptions(),
        reporting=ReportOptions((files[2],), command="georef demo --match"),
        overwrite=overwrite,
        progress=progress,
    )
    return result, files


def _copy_sample(folder: Path, names: tuple[str, ...], overwrite: bool) -> None:
    for name in names:
        sample, copy = sample_folder() / name, folder / name
        if not (copy.is_file() and copy.read_bytes() == sample.read_bytes()):
            with staged(copy, overwrite, [sample]) as scratch:
                shutil.copyfile(sample, scratch)


def _prepare_folder(folder: Path, overwrite: bool) -> bool:
    """Make the folder, and return whether its files may be replaced: those of an earlier demo may."""
    marker = folder / _MARKER
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            marker.write_text("The next `georef demo` may replace the files that this one wrote here.\n")
    except OSError as error:
        raise write_error(folder, error) from error
    return overwrite or marker.exists()
