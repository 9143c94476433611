"""`georef locate`."""

from __future__ import annotations

from typing import Any

import click

from georef.cli.camera_options import surface_options
from georef.cli.console import print_json, print_lines, working
from georef.cli.exclusions import check_exclusions
from georef.cli.help import Command
from georef.cli.options import RASTER, confidence_option, json_option, page_options, via_option

Pairs = tuple[tuple[float, float], ...]


@click.command(
    cls=Command,
    common="pixels grounds crs",
    examples=["model.json --pixel 148 169", "map.tif --ground 31.66 45.67"],
)
@click.argument("src", type=RASTER)
@click.option(
    "--pixel",
    "pixels",
    type=float,
    nargs=2,
    multiple=True,
    metavar="COL ROW",
    help="A pixel position. May be repeated.",
)
@click.option(
    "--ground",
    "grounds",
    nargs=2,
    multiple=True,
    metavar="X Y",
    help="A ground position: longitude first, or with letters, as 56:30N 36:42E. May be repeated.",
)
@click.option("--crs", metavar="CRS", help="CRS of the ground positions, given and printed. Default: WGS 84.")
@surface_options
@page_options("src")
@via_option
@confidence_option
@json_option
def locate(
    src: str,
    pixels: Pairs,
    grounds: tuple[tuple[str, str], ...],
    crs: str | None,
    via: str | None,
    confidence: float,
    as_json: bool,
    **surface: Any,
) -> None:
    """Turn pixels into coordinates and back, with the predicted error.

    SRC is a saved model, a georeferenced raster, or an image with RPCs or geolocation arrays.
    """
    if not pixels and not grounds:
        raise click.UsageError("Give --pixel or --ground.")
    check_exclusions(click.get_current_context())
    with working():
        from georef.aerial.surfaces import SurfaceOptions
        from georef.jobs.commands.locate import run_locate
        from georef.report.results.datum import datum_lines, datum_record
        from georef.report.results.location import location_lines, locations_record

        result = run_locate(src, pixels, grounds, crs, confidence, via, SurfaceOptions(**surface))
    if as_json:
        record = locations_record(result.locations, result.crs, confidence)
        print_json(record | datum_record(result.operations), result.warnings)
    else:
        lines = location_lines(result.locations, confidence)
        print_lines([*lines, "", *datum_lines(result.operations)], result.warnings)
