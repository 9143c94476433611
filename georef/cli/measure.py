"""`georef measure`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from georef.cli.console import print_json, print_lines, working
from georef.cli.exclusions import check_exclusions
from georef.cli.help import Command
from georef.cli.options import (
    FILE,
    RASTER,
    columns_option,
    common_options,
    objects_option,
    report_option,
    shoreline_options,
    take_reporting,
    via_option,
)
from georef.jobs.shared.usage import build_options

_RADIUS = 15.0
SLICK_HEADINGS = {"Slick": "thickness density radius sensor", "Sources": "ais time"}
_SHARED: list[Callable[[Any], Any]] = [
    click.option("--model-file", type=FILE, metavar="FILE", help="A saved model that places SRC."),
    objects_option("Known fixed objects. May be repeated. Default: 'builtin', those of the Black Sea."),
    columns_option("The columns of a table of objects, in order, such as id,name,lat,lon."),
    shoreline_options,
    click.option(
        "--thickness",
        type=float,
        default=0.45,
        metavar="µM",
        help="Thickness of the oil film. Default: 0.45.",
    ),
    click.option(
        "--density", type=float, default=0.8, metavar="T/M³", help="Density of the oil. Default: 0.8."
    ),
    click.option(
        "--radius",
        type=float,
        default=_RADIUS,
        metavar="KM",
        help="List targets this near the slick. Default: 15.",
    ),
    click.option("--sensor", help="Sensor to name on the map, if the image does not say."),
    click.option(
        "--ais",
        type=FILE,
        multiple=True,
        metavar="FILE",
        help="Ships' positions: a table or NMEA log, which may be zipped. May be repeated.",
    ),
    click.option(
        "--time",
        metavar="TIME",
        help="When the image was taken, if it does not say: 2024-05-01T06:00:00. Without a zone, UTC.",
    ),
    click.option(
        "--map", "maps", type=FILE, multiple=True, metavar="FILE", help="The thematic map, as .png or .pdf."
    ),
    via_option,
    report_option,
    common_options,
]


def slick_options(command: Any) -> Any:
    """Add the options that `measure` and `slicks` share."""
    for option in reversed(_SHARED):
        command = option(command)
    return command


@click.command(
    cls=Command,
    common="seed seed_pixel outline model_file ais maps",
    headings=SLICK_HEADINGS,
    examples=["scene.tif --seed 31.63 45.77 --map slick.png", "--outline slick.geojson --thickness 1"],
)
@click.argument("src", type=RASTER, required=False)
@click.option("--outline", type=RASTER, metavar="FILE", help="The slick, as polygons in a vector file.")
@click.option(
    "--seed",
    nargs=2,
    metavar="LON LAT",
    help="A point in the dark patch to grow it from. Also 45:46N 31:38E.",
)
@click.option("--seed-pixel", type=float, nargs=2, metavar="COL ROW", help="The seed as a pixel of SRC.")
@slick_options
@click.pass_context
def measure(context: click.Context, /, src: str | None, overwrite: bool, as_json: bool, **given: Any) -> None:
    """Measure an oil slick, list the ships near it, and rank its possible sources.

    SRC is the radar image: georeferenced, or with --model-file. It may be left out with --outline.
    """
    of_image = ["model_file", "shoreline"]
    if given["radius"] != _RADIUS:  # which a form sends, although nobody chose it
        of_image.append("radius")
    check_exclusions(context, needs={"columns": "objects", **dict.fromkeys(of_image, "SRC")})
    with working() as progress:
        from georef.geodesy.crs.base import WGS84
        from georef.jobs.commands.measure import MeasureOptions, run_measure
        from georef.jobs.shared.typed_lines import typed_position
        from georef.report.render.text import written_lines
        from georef.report.results.datum import datum_record, operation_lines
        from georef.report.results.slick import slick_lines, slick_record

        given["seed"] = given["seed"] and typed_position(given["seed"], WGS84)
        result = run_measure(
            src, build_options(MeasureOptions, given), take_reporting(given), overwrite, progress
        )
    measured = result.measurement
    if as_json:
        print_json(slick_record(measured) | datum_record(result.operations), measured.warnings)
    else:
        written = written_lines([*given["maps"], *given["reports"]])
        print_lines(
            [*slick_lines(measured), *operation_lines(result.operations), *written], measured.warnings
        )
