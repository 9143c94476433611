"""`georef radar`."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from georef.cli.camera_options import dem_ellipsoidal_option, dem_voids_option
from georef.cli.console import print_json, print_lines, working
from georef.cli.exclusions import check_exclusions
from georef.cli.help import Command
from georef.cli.options import (
    FILE,
    RASTER,
    columns_option,
    common_options,
    objects_option,
    output_options,
    report_options,
    shoreline_options,
    take_reporting,
    via_option,
)
from georef.jobs.shared.usage import JOB_RULES, RASTER_OUTPUT, build_options

if TYPE_CHECKING:
    from georef.jobs.commands.radar import RadarJobResult


@click.command(
    cls=Command,
    common="objects shoreline crs res reports",
    examples=[
        "scene.zip scene.tif",
        "scene.zip --objects platforms.csv --save-model model.json --report scene.html",
    ],
)
@click.argument("src", type=RASTER)
@click.argument("dst", type=FILE, required=False)
@shoreline_options
@objects_option("Fixed objects. May be repeated. Default: 'builtin', those of the Black Sea.")
@columns_option("The columns of a table of objects, in order, such as id,name,lat,lon.")
@click.option("--no-objects", is_flag=True, help="Skip the objects stage.")
@click.option(
    "--polarisation",
    "--polarization",
    type=click.Choice(("vv", "hh", "vh", "hv"), case_sensitive=False),
    help="Polarisation. Default: the first of these that the product has.",
)
@click.option("--orbit-file", type=FILE, metavar="FILE", help="A precise orbit (.EOF).")
@click.option(
    "--height", type=float, metavar="METRES", help="A surface above the ellipsoid. Default: the sea."
)
@click.option("--dem", type=RASTER, metavar="RASTER", help="A surface from heights above EGM96.")
@dem_ellipsoidal_option
@dem_voids_option
@click.option(
    "--order", type=click.IntRange(1, 3), help="Order of the correction. Default: as the evidence supports."
)
@click.option(
    "--save-model", type=FILE, metavar="FILE", help="Save the model as JSON, for warp --model-file."
)
@click.option("--save-points", type=FILE, metavar="FILE", help="Save the matches as control points.")
@via_option
@output_options
@report_options
@common_options
@click.pass_context
def radar(
    context: click.Context, /, src: str, dst: Path | None, overwrite: bool, as_json: bool, **given: Any
) -> None:
    """Georeference a radar scene by orbit, shoreline and fixed objects.

    SRC is a Sentinel-1 GRD product (SAFE folder, zip or annotation), or any raster with tie points or a rough
    geotransform. Without DST, nothing is warped. The exit status is 3 if a stage was rejected.
    """
    excludes, needs = JOB_RULES["radar"]
    # The source's nodata also bears on the matching.
    of_the_raster = [name for name in ("crs", *RASTER_OUTPUT) if name != "src_nodata"]
    check_exclusions(context, excludes, {**needs, **dict.fromkeys(of_the_raster, "DST")})
    with working() as progress:
        from georef.jobs.commands.radar import RadarOptions, run_radar
        from georef.jobs.shared.warp_outputs import OutputOptions

        result = run_radar(
            src,
            dst,
            build_options(RadarOptions, given),
            build_options(OutputOptions, given),
            overwrite,
            progress,
            take_reporting(given),
        )
    print_radar(result, as_json, [], {}, [given["save_model"], *given["reports"]])


def print_radar(
    result: RadarJobResult,
    as_json: bool,
    more_lines: list[str],
    more_keys: dict[str, Any],
    files: Sequence[Path | None],
) -> None:
    from georef.report.render.text import written_lines
    from georef.report.results.datum import datum_lines, datum_record
    from georef.report.results.output import output_lines, output_record
    from georef.report.results.radar import radar_record, stage_lines

    if as_json:
        record = radar_record(result.radar) | output_record(**vars(result.written))
        print_json(record | datum_record(result.operations) | more_keys, result.warnings)
    else:
        print_lines(
            [
                *stage_lines(result.radar),
                *datum_lines(result.operations),
                *more_lines,
                *output_lines(**vars(result.written)),
                *written_lines(files),
            ],
            result.warnings,
        )
    if result.has_rejected_stage:
        sys.exit(3)
