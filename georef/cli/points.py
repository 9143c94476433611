"""`georef points`."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

import georef
from georef.cli.console import print_json, print_lines, working
from georef.cli.help import Command, RegistryChoice
from georef.cli.options import (
    FILE,
    MODELS,
    RASTER,
    columns_option,
    common_options,
    map_option,
    page_options,
    via_option,
)
from georef.jobs.shared.usage import build_options


@click.command(
    cls=Command,
    common="image points_crs strict list_formats",
    headings={"Converting": "to_format crs via"},
    examples=["scan.png.points --image scan.png", "points.csv scan.map --image scan.png"],
)
@click.argument("src", type=RASTER, required=False, metavar="SRC")
@click.argument("dst", type=FILE, required=False)
@click.option("--image", type=RASTER, metavar="RASTER", help="The image that the points were picked on.")
@click.option("--points-crs", metavar="CRS", help="CRS of the points' ground positions, such as EPSG:4326.")
@map_option
@columns_option("The columns of a table, in order, such as id,col,row,x,y.")
@click.option(
    "--from",
    "from_format",
    type=RegistryChoice(lambda: [each.name for each in georef.POINT_FORMATS]),
    metavar="FORMAT",
    help="Format of SRC. Default: by its content.",
)
@click.option(
    "--to",
    "to_format",
    type=RegistryChoice(lambda: [each.name for each in georef.POINT_FORMATS if each.writable]),
    metavar="FORMAT",
    help="Format of DST. Default: by its name.",
)
@click.option("--crs", metavar="CRS", help="Convert the ground positions to this CRS for DST.")
@via_option
@click.option(
    "--model",
    type=MODELS,
    metavar="NAME",
    help="Model of the trial fit. Default: the one that the file asks for, or auto.",
)
@click.option("--fit-crs", metavar="CRS", help="Plane of the trial fit. Default: the file's, or the points'.")
@click.option("--strict", is_flag=True, help="Fail, and write nothing, if the check finds a problem.")
@click.option("--formats", "list_formats", is_flag=True, help="List the formats.")
@page_options("image", "src")
@common_options
def points(
    src: str | None,
    dst: Path | None,
    strict: bool,
    list_formats: bool,
    overwrite: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Show, check and convert control points.

    SRC is a points file of any format, an image with points inside it or beside it, or a quoted
    gdal_translate command. Residuals are shown beside those that QGIS gives. With DST, the points are
    written there, and what its format cannot keep is named.
    """
    if list_formats:
        _print_formats(as_json)
        return
    if src is None:
        raise click.UsageError("Missing argument 'SRC'.")
    if dst is None and (given["to_format"] or given["crs"]):
        raise click.UsageError("--to and --crs need DST, the file to write.")
    with working():
        from georef.jobs.commands.points import PointsOptions, run_points
        from georef.report.results.datum import datum_record, operation_lines
        from georef.report.results.points import points_lines, points_record

        result = run_points(src, dst, build_options(PointsOptions, given), overwrite, strict)
    found = (result.read, result.check, result.written)
    if as_json:
        print_json(points_record(*found) | datum_record(result.operations), result.warnings)
    else:
        print_lines([*points_lines(*found), *operation_lines(result.operations)], result.warnings)


def _print_formats(as_json: bool) -> None:
    if as_json:
        print_json({"formats": [asdict(each) for each in georef.POINT_FORMATS]}, ())
        return
    for each in georef.POINT_FORMATS:
        ways = "read, write" if each.writable else "read"
        click.echo(f"{each.name:<15}{ways:<13}{' '.join(each.suffixes):<16}{each.label}")
