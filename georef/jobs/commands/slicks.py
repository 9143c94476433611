"""The job behind `georef slicks`, and what `georef measure` shares with it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import collect_warnings, warn
from georef.geodesy.datums.pinning import DatumOperation, via
from georef.jobs.shared.model_files import load_model
from georef.jobs.shared.output_checks import check_outputs
from georef.jobs.shared.reporting import ReportOptions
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
        """Return the input files. Raises GeorefError if an output cannot be written."""
        vectors = [split_source(each)[0] for each in (outline, self.shoreline, *self.objects) if each]
        inputs = [src, self.model_file, *vectors]
        reporting.check()
        for path in self.maps:
            check_suffix(path, MAP_SUFFIXES)
        behind = [file for each in vectors for file in vector_files(each)]
        check_outputs([*self.maps, *reporting.reports], [*inputs, *behind], overwrite)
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
        sensor, time = options.sensor or search.sensor, options.time or search.time
        slicks = tuple(replace(each, sensor=sensor, time=time) for each in search.slicks)
        search = replace(search, slicks=slicks, sensor=sensor, time=time)
        maps = options.maps if slicks else ()
        if options.maps and not maps:
            warn("there is no candidate, so no map was drawn")
        for path in maps:
            write_map(slicks[0], path, overwrite=overwrite)
        facts = reporting.facts(inputs, arguments["model"])
        for path in reporting.reports:
            write_search_report(search, path, facts, overwrite)
    search = replace(search, warnings=tuple(warnings))
    return SlicksResult(search, tuple(operations), (*maps, *reporting.reports))
