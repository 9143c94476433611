"""`georef sheet`."""

from __future__ import annotations

import click

from georef.cli.console import print_json, print_lines, working
from georef.cli.help import Command
from georef.cli.options import json_option, via_option


@click.command(cls=Command, examples=["O-37-122", '--at "36.7 56.5" --scale 50000'])
@click.argument("name", nargs=-1, metavar="[NAME]")
@click.option("--at", metavar="POSITION", help='Name the sheets here: "36.7 56.5" or "56°30′N 36°42′E".')
@click.option(
    "--scale", metavar="N", help="Scale, such as 50000 or 50k. Default: the name's; with --at, 100000."
)
@click.option("--crs", metavar="CRS", help="CRS of --at. Default: longitude and latitude on Pulkovo 1942.")
@via_option
@json_option
def sheet(
    name: tuple[str, ...], at: str | None, scale: str | None, crs: str | None, via: str | None, as_json: bool
) -> None:
    """Give a map sheet's bounds and grid corners, or name the sheet at a position.

    NAME is of the Soviet series, such as O-37-122, K-38-24-Г-в or P-52-23,24, or is a scan's file name.
    """
    if bool(name) == (at is not None):
        raise click.UsageError("Give either NAME or --at.")
    if crs is not None and at is None:
        raise click.UsageError("--crs describes --at; a sheet's bounds are always on Pulkovo 1942.")
    if via is not None and crs is None:
        raise click.UsageError("--via needs --crs, since no datum changes without it.")
    with working():
        from georef.jobs.commands.sheet import run_sheet, run_sheet_at
        from georef.report.results.sheet import position_lines, position_record, sheet_lines, sheet_record

        result = run_sheet(" ".join(name), scale) if at is None else run_sheet_at(at, scale, crs, via)
        record, lines = sheet_record(result.sheet), sheet_lines(result.sheet)
    if result.lonlat is not None:
        record |= position_record(result.lonlat, result.operation, result.every_scale)
        lines += ["", *position_lines(result.lonlat, result.operation, result.every_scale)]
    if as_json:
        print_json(record, result.warnings)
    else:
        print_lines(lines, result.warnings)
