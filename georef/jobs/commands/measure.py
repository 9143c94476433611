"""The job behind `georef measure`."""

from __future__ import annotations

from dataclasses import dataclass, replace

from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import collect_warnings
from georef.geodesy.datums.pinning import DatumOperation, via
from georef.jobs.commands.slicks import SlicksOptions
from georef.jobs.shared.reporting import ReportOptions
from georef.radar.attribution import find_sources
from georef.radar.slicks.measurement import Measurement, measure
from georef.report.writing import write_map, write_slick_report


@dataclass(frozen=True)
class MeasureOptions(SlicksOptions):
    outline: str | None = None
    seed: tuple[float, float] | None = None
    seed_pixel: tuple[float, float] | None = None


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
    inputs = options.checked_inputs(src, reporting, overwrite, options.outline)
    with collect_warnings() as warnings, via(options.via) as operations:
        arguments = options.arguments()
        result = measure(
            src,
            outline=options.outline,
            seed=options.seed,
            seed_pixel=options.seed_pixel,
            progress=progress,
            **arguments,
        )
        result = find_sources(result, options.ais, time=options.time, progress=progress)
        result = replace(result, sensor=options.sensor or result.sensor)
        for path in options.maps:
            write_map(result, path, overwrite=overwrite)
        facts = reporting.facts(inputs, arguments["model"])
        for path in reporting.reports:
            write_slick_report(result, path, facts, overwrite)
    return MeasureResult(replace(result, warnings=tuple(warnings)), tuple(operations))
