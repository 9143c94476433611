"""The job behind `georef slicks`, and what `georef measure` shares with it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import collect_warnings
from georef.geodesy.datums.pinning import DatumOperation, via
from georef.jobs.shared.model_files import load_model
from georef.jobs.shared.output_checks import check_outputs
from georef.jobs.shared.reporting import ReportOptions
from georef.radar.ais.times import parse_time
from georef.radar.attribution import find_sources
from georef.radar.slicks.search import SlickSearch, find_slicks
from georef.report.writing import MAP_SUFFIXES, check_suffix, write_map, write_search_report
from georef.vector.files import split_source, vector_files


@dataclass(frozen=True)
class SlicksOptions:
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
    ais: tuple[Path, ...] = ()
    maps: tuple[Path, ...] = ()
    via: str | None = None

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments that `measure` and `find_slicks` share. This loads the model."""
        return {
            "model": None if self.model_file is None else load_model(self.model_file),
            "objects": self.objects,
            "columns": self.columns,
            "shoreline": not self.no_shoreline and (self.shoreline or True),
            "thickness_um": self.thickness,
            "density_t_m3": self.density,
            "radius_km": self.radius,
        }

    def checked_inputs(
        self, src: PathLike | None, reporting: ReportOptions, overwrite: bool, outline: str | None = None
    ) -> list[PathLike | None]:
        """Return the input files. Raises GeorefError for a bad output, time or AIS file, before long work."""
        vectors = [split_source(each)[0] for each in (outline, self.shoreline, *self.objects) if each]
        inputs = [src, self.model_file, *vectors, *self.ais]
        reporting.check()
        for path in self.maps:
            check_suffix(path, MAP_SUFFIXES)
        behind = [file for each in vectors for file in vector_files(each)]
        check_outputs([*self.maps, *reporting.reports], [*inputs, *behind], overwrite)
        if self.ais:
            from georef.radar.ais.reading import check_ais

            check_ais(self.ais)
            if self.time:
                parse_time(self.time)
        return inputs


@dataclass(frozen=True)
class SlicksResult:
    search: SlickSearch
    operations: tuple[DatumOperation, ...]
    written: tuple[Path, ...]


def run_slicks(
    src: PathLike,
    options: SlicksOptions,
    reporting: ReportOptions,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
) -> SlicksResult:
    inputs = options.checked_inputs(src, reporting, overwrite)
    with collect_warnings() as warnings, via(options.via) as operations:
        arguments = options.arguments()
        search = find_slicks(src, progress=progress, **arguments)
        search = find_sources(search, options.ais, time=options.time, progress=progress)
        sensor = options.sensor or search.sensor
        search = replace(
            search, slicks=tuple(replace(each, sensor=sensor) for each in search.slicks), sensor=sensor
        )
        for path in options.maps:
            write_map(search, path, overwrite=overwrite)
        facts = reporting.facts(inputs, arguments["model"])
        for path in reporting.reports:
            write_search_report(search, path, facts, overwrite)
    search = replace(search, warnings=tuple(warnings))
    return SlicksResult(search, tuple(operations), (*options.maps, *reporting.reports))
