"""`georef coords`."""

from __future__ import annotations

from pathlib import Path

import click

from georef.cli.console import print_json, print_lines, working
from georef.cli.help import Command
from georef.cli.options import FILE, json_option, via_option


@click.command(
    cls=Command,
    examples=[
        "places.csv --from EPSG:4326 --to EPSG:32636",
        "survey.csv --from gk42 --to EPSG:4326 --columns id,y,x",
    ],
)
@click.argument("file", type=FILE)
@click.option(
    "--from",
    "source",
    metavar="CRS",
    help="CRS of FILE. EPSG:4978 is geocentric WGS 84. Default: the one in its line '# crs:'.",
)
@click.option(
    "--to",
    "target",
    required=True,
    metavar="CRS",
    help="Any CRS. gk42 and gk95 put each point in its own 6° zone, gk42-3 in its 3° zone, gk42:7 in zone 7.",
)
@via_option
@click.option(
    "--columns", metavar="NAMES", help="FILE's columns in order, such as id,y,x; - passes over one."
)
@json_option
def coords(
    file: Path, source: str | None, target: str, via: str | None, columns: str | None, as_json: bool
) -> None:
    """Convert coordinates between datums and grids.

    FILE is a table of id,x,y[,z], where x is east; headings such as lon, lat, easting and northing serve too.
    The result is printed as CSV, without FILE's other columns. The datum operation with its accuracy goes
    to stderr.
    """
    with working():
        from georef.jobs.commands.coords import run_coords
        from georef.report.results.coordinates import coords_csv, coords_notes, coords_record

        result = run_coords(file, source, target, via, columns)
    if as_json:
        print_json(coords_record(result.ids, result.converted), result.warnings)
    else:
        print_lines([coords_csv(result.ids, result.converted).removesuffix("\n")], result.warnings)
        click.echo("\n".join(coords_notes(result.converted)), err=True)
