"""`georef warp`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from georef.cli.console import print_json, print_lines, working
from georef.cli.options import FILE, RASTER, common_options, fit_options, output_options, take

if TYPE_CHECKING:
    from georef.jobs.warping import WarpJobResult

_FITTING = ("points", "model", "points_crs", "fit_crs", "robust", "check", "save_model", "save_points")
_RESAMPLING = (
    "resampling",
    "res",
    "bounds",
    "like",
    "src_nodata",
    "dst_nodata",
    "format",
    "creation_options",
)
_EXCLUDES = {"model_file": _FITTING, "like": ("crs", "res", "bounds"), "world_file_only": _RESAMPLING}


@click.command()
@click.argument("src", type=RASTER)
@click.argument("dst", type=FILE, required=False, metavar="DST")
@click.option("--points", type=RASTER, metavar="FILE", help="Control points. Default: those inside SRC.")
@click.option("--model-file", type=FILE, metavar="FILE", help="A saved model, in place of points.")
@fit_options
@output_options
@common_options
@click.pass_context
def warp(
    context: click.Context, /, src: str, dst: Path | None, overwrite: bool, as_json: bool, **given: Any
) -> None:
    """Georeference an image.

    SRC is any raster that GDAL reads. DST is a GeoTIFF (.tif), or a .png or .jpg with a world file; it may be
    left out with --world-file-only.
    """
    _check_usage(context)
    with working() as progress:
        from georef.jobs.fitting import FitOptions
        from georef.jobs.warping import OutputOptions, run_warp

        result = run_warp(
            src,
            dst,
            points=given["points"],
            model_file=given["model_file"],
            fitting=take(FitOptions, given),
            output=take(OutputOptions, given),
            overwrite=overwrite,
            progress=progress,
        )
    print_warp(result, as_json)


def _check_usage(context: click.Context) -> None:
    if context.params["dst"] is None and not context.params["world_file_only"]:
        raise click.UsageError("Missing argument 'DST'.")
    typed = {
        option.name: option.opts[0]
        for option in context.command.params
        if option.name and context.get_parameter_source(option.name) == ParameterSource.COMMANDLINE
    }
    for name, others in _EXCLUDES.items():
        if name in typed and (clashing := [typed[other] for other in others if other in typed]):
            raise click.UsageError(f"{typed[name]} cannot be combined with {', '.join(clashing)}.")


def print_warp(result: WarpJobResult, as_json: bool) -> None:
    if as_json:
        print_json(_record(result), result.warnings)
    else:
        print_lines(_lines(result), result.warnings)


def _lines(result: WarpJobResult) -> list[str]:
    from georef.geodesy.crs import crs_label
    from georef.report.fit_summary import heading_lines, printable, rmse_lines

    fit, grid, raster = result.fit, result.grid, result.raster
    lines = [f"Model:  {result.model.name} (saved)"]
    if fit is not None:
        lines = [*heading_lines(fit.model), "", *rmse_lines(fit.model, fit.residuals)]
    pixel = " x ".join(f"{side:.6g}" for side in grid.res)
    details = f"{grid.width} x {grid.height} pixels of {pixel} in {crs_label(grid.crs)}"
    lines += ["", f"Wrote {result.path}", f"  {details}, {raster.resampling if raster else 'not resampled'}"]
    if result.footprint is not None:
        lines.append(f"Wrote {result.footprint}")
    return [printable(line) for line in lines]


def _record(result: WarpJobResult) -> dict[str, Any]:
    from georef.geodesy.crs import crs_text
    from georef.report.fit_summary import fit_record

    fit, grid, raster = result.fit, result.grid, result.raster
    nodata = raster.nodata if raster else None
    return {
        "output": str(result.path),
        "format": raster.format if raster else "world-file",
        "width": grid.width,
        "height": grid.height,
        "crs": crs_text(grid.crs),
        "transform": grid.transform,
        "res": grid.res,
        "bounds": grid.bounds,
        "resampling": raster and raster.resampling,
        "dtype": raster and raster.dtype,
        "bands": raster and raster.bands,
        "nodata": nodata if nodata is None or math.isfinite(nodata) else str(nodata),
        "footprint": result.footprint and str(result.footprint),
        "model": result.model.name,
        "fit": fit and fit_record(fit.model, fit.residuals, fit.suspects),
    }
