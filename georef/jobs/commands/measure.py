"""The job behind `georef measure`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import collect_warnings
from georef.geodesy.datums.pinning import DatumOperation, via
from georef.jobs.shared.model_files import load_model
from georef.jobs.shared.output_checks import check_outputs
from georef.jobs.shared.reporting import ReportOptions
from georef.radar.slicks.measurement import Measurement, measure
from georef.report.writing import MAP_SUFFIXES, check_suffix, write_map, write_slick_report
from georef.vector.files import split_source, vector_files


@dataclass(frozen=True)
class MeasureOptions:
    outline: str | None = None
    seed: tuple[float, float] | None = None
    seed_pixel: tuple[float, float] | None = None
    model_file: Path | None = None
    objects: tuple[str, ...] = ()
    columns: str | None = None
    shoreline: str | None = None
    no_shoreline: bool = False
    thickness: float = 0.45
    density: float = 0.8
    radius: float = 15.0
    sensor: str | None = None
    time: str | None = None
    maps: tuple[Path, ...] = ()
    via: str | None = None


@dataclass(frozen=True)
class MeasureResult:
    measurement: Measurement
    operations: tuple[DatumOperation, ...]


def run_measure(
    src: PathLike | None,
    options: MeasureOptions,
    reporting: ReportOptions,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
) -> MeasureResult:
    named = (options.outline, options.shoreline, *options.objects)
    vectors = [split_source(each)[0] for each in named if each]
    inputs = [src, options.model_file, *vectors]
    reporting.check()
    for path in options.maps:
        check_suffix(path, MAP_SUFFIXES)
    behind = [file for each in vectors for file in vector_files(each)]
    check_outputs([*options.maps, *reporting.reports], [*inputs, *behind], overwrite)
    with collect_warnings() as warnings, via(options.via) as operations:
        model = None if options.model_file is None else load_model(options.model_file)
        result = measure(
            src,
            outline=options.outline,
            seed=options.seed,
            seed_pixel=options.seed_pixel,
            model=model,
            objects=options.objects,
            columns=options.columns,
            shoreline=not options.no_shoreline and (options.shoreline or True),
            thickness_um=options.thickness,
            density_t_m3=options.density,
            radius_km=options.radius,
            progress=progress,
        )
        result = replace(result, sensor=options.sensor or result.sensor, time=options.time or result.time)
        for path in options.maps:
            write_map(result, path, overwrite=overwrite)
        facts = reporting.facts(inputs, model)
        for path in reporting.reports:
            write_slick_report(result, path, facts, overwrite)
    return MeasureResult(replace(result, warnings=tuple(warnings)), tuple(operations))
