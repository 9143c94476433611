"""The job behind `georef radar`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from pyproj import CRS

from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.pinning import DatumOperation, via
from georef.geodesy.datums.zones import in_one_zone
from georef.jobs.shared.output_checks import check_outputs
from georef.jobs.shared.reporting import ReportOptions, finalised, write_reports
from georef.jobs.shared.warp_outputs import OutputOptions, WrittenOutputs, write_outputs
from georef.points.core.image import ImageFrame
from georef.points.io.writing import write_points
from georef.radar.checks import assess_stages
from georef.radar.results import RadarResult
from georef.radar.scene.scene import Scene, open_scene
from georef.radar.stages import run_stages
from georef.vector.files import split_source, vector_files


@dataclass(frozen=True)
class RadarOptions:
    shoreline: str | None = None
    no_shoreline: bool = False
    objects: tuple[str, ...] = ()
    no_objects: bool = False
    polarisation: str | None = None
    orbit_file: Path | None = None
    height: float | None = None
    dem: str | None = None
    dem_ellipsoidal: bool = False
    dem_voids_sea: bool = False
    columns: str | None = None
    order: int | None = None
    save_model: Path | None = None
    save_points: Path | None = None
    via: str | None = None


@dataclass(frozen=True)
class RadarJobResult:
    radar: RadarResult
    written: WrittenOutputs
    warnings: tuple[str, ...]
    operations: tuple[DatumOperation, ...] = ()

    @property
    def has_rejected_stage(self) -> bool:
        return any(stage.status == "rejected" for stage in self.radar.stages)


def run_radar(
    src: PathLike,
    dst: PathLike | None,
    options: RadarOptions,
    output: OutputOptions,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
    reporting: ReportOptions | None = None,
) -> RadarJobResult:
    """Run the stages, save what was asked for, and warp if `dst` is given."""
    reporting = reporting or ReportOptions()
    reporting.check()
    with (
        collect_warnings() as warnings,
        via(options.via) as operations,
        reporting.deferred(overwrite) as reporting,
    ):
        scene = open_scene(src, options.polarisation, options.orbit_file)
        if output.src_nodata is not None:
            scene = replace(scene, nodata=output.src_nodata)
        vectors = [split_source(each)[0] for each in (options.shoreline, *options.objects) if each]
        inputs = [src, *scene.product.files, *vectors, options.orbit_file, options.dem]
        outputs = [*output.files(dst), options.save_model, options.save_points, *reporting.reports]
        behind = [file for each in vectors for file in vector_files(each)]
        check_outputs(outputs, [*inputs, *behind, output.like], overwrite)
        if dst is not None and scene.image is None:
            raise GeorefError(
                f"{src} has no measurement file, so there is no image to warp; give the whole product, "
                "with its measurement folder"
            )
        crs = _map_crs(scene, output)
        shoreline = not options.no_shoreline and (options.shoreline or True)
        objects = not options.no_objects and (options.objects or True)
        surface = (options.height, options.dem, options.dem_ellipsoidal, options.dem_voids_sea)
        radar = run_stages(scene, shoreline, objects, surface, options.order, progress, options.columns)
        _save(radar, scene, options, overwrite)
        if reporting.wanted:
            facts = reporting.facts(inputs, radar.model, crs or output.target_crs())
            assessment = replace(assess_stages(radar, reporting.confidence), subject=Path(src).name)
            write_reports(finalised(assessment, facts, warnings), reporting, overwrite)
        output = replace(output, crs=crs, src_nodata=scene.nodata)
        frame = ImageFrame(scene.width, scene.height)
        written = write_outputs(scene.image or src, dst, radar.model, frame, output, overwrite, progress)
    return RadarJobResult(radar, written, tuple(warnings), tuple(operations))


def _map_crs(scene: Scene, output: OutputOptions) -> CRS | None:
    """Return the output's CRS; None if `like` sets the grid, or if the model's own CRS is kept."""
    if output.like:
        return None
    crs = scene.map_crs if output.crs is None else parse_crs(output.crs)
    centre = [scene.width / 2, scene.height / 2]
    return crs and in_one_zone(crs, scene.model.to_ground(centre), scene.model.crs)


def _save(radar: RadarResult, scene: Scene, options: RadarOptions, overwrite: bool) -> None:
    if options.save_model is not None:
        radar.model.save(options.save_model, overwrite=overwrite)
    if options.save_points is not None and len(radar.matches):
        write_points(radar.matches, options.save_points, overwrite=overwrite, image=scene.image)
    elif options.save_points is not None:
        warn(f"nothing was matched, so {options.save_points} was not written")
