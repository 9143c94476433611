"""`georef geodesic`."""

from __future__ import annotations

from typing import Any

import click

from georef.cli.console import print_json, print_lines, working
from georef.cli.help import Command
from georef.cli.options import json_option
from georef.jobs.shared.geodesic_options import GeodesicOptions
from georef.jobs.shared.usage import build_options


@click.command(
    cls=Command,
    common="start end azimuth distance",
    headings={"Surface": "ellipsoid crs plane bearing", "In space": "start_height end_height zenith"},
    examples=[
        "--from 30.52 50.45 --to 46:29N 30:44E",
        "--from 8728908.1 4806031.8 --crs gk42 --azimuth 134:30:14.5 --distance 25km",
    ],
)
@click.option("--from", "start", nargs=2, required=True, metavar="X Y", help="The start.")
@click.option("--to", "end", nargs=2, metavar="X Y", help="The end, for the inverse problem.")
@click.option("--azimuth", metavar="ANGLE", help="From true north, for the direct problem.")
@click.option("--distance", metavar="LENGTH", help="For the direct problem: metres, or as 12.5km.")
@click.option(
    "--ellipsoid", metavar="NAME", help="krasovsky, grs80, pz90, bessel and others. Default: wgs84."
)
@click.option(
    "--crs",
    metavar="CRS",
    help="CRS of the positions. With a grid, such as gk42, the line's reductions are given.",
)
@click.option("--plane", is_flag=True, help="Solve in a plain plane of eastings and northings.")
@click.option("--bearing", metavar="ANGLE", help="From grid north, for the direct problem with --plane.")
@click.option("--from-height", "start_height", metavar="METRES", help="Above the ellipsoid: solve in space.")
@click.option("--to-height", "end_height", metavar="METRES", help="For the inverse problem in space.")
@click.option(
    "--zenith", metavar="ANGLE", help="From the ellipsoid's normal, for the direct problem in space."
)
@json_option
def geodesic(as_json: bool, **given: Any) -> None:
    """Find a line's length and direction, or its end.

    X is the longitude or easting, unless hemisphere letters say otherwise. Angles are degrees: 188.3056,
    188°18′20″, 188:18:20 or "188 18 20"; a direction may also be by quadrant, as S8:18:20W.
    """
    options = build_options(GeodesicOptions, given)
    if fault := options.fault():
        raise click.UsageError(fault)
    with working():
        from georef.jobs.commands.geodesic import run_geodesic
        from georef.report.results.geodesic import geodesic_lines, geodesic_record

        result = run_geodesic(options)
    if as_json:
        print_json(geodesic_record(result), result.warnings)
    else:
        print_lines(geodesic_lines(result), result.warnings)
