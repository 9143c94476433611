"""`georef locate`."""

from __future__ import annotations

from dataclasses import asdict

import click

from georef.cli.console import print_json, print_lines, working
from georef.cli.options import RASTER, confidence_option, json_option, via_option

Pairs = tuple[tuple[float, float], ...]


@click.command()
@click.argument("src", type=RASTER)
@click.option(
    "--pixel", "pixels", type=float, nargs=2, multiple=True, metavar="COL ROW", help="May be repeated."
)
@click.option(
    "--ground",
    "grounds",
    type=float,
    nargs=2,
    multiple=True,
    metavar="X Y",
    help="Longitude first. May be repeated.",
)
@click.option("--crs", metavar="CRS", help="Of the ground positions, given and printed. Default: WGS 84.")
@via_option
@confidence_option
@json_option
def locate(
    src: str,
    pixels: Pairs,
    grounds: Pairs,
    crs: str | None,
    via: str | None,
    confidence: float,
    as_json: bool,
) -> None:
    """Turn pixels into coordinates and back, with the predicted error.

    SRC is a saved model or a georeferenced raster.
    """
    if not pixels and not grounds:
        raise click.UsageError("Give --pixel or --ground.")
    with working():
        from georef.jobs.locating import run_locate
        from georef.report.datum_summary import datum_lines, datum_record
        from georef.report.document import metres
        from georef.report.fit_summary import aligned

        result = run_locate(src, pixels, grounds, crs, confidence, via)
    if as_json:
        locations = [asdict(each) for each in result.locations]
        record = {"crs": result.crs, "confidence": confidence, "locations": locations}
        print_json(record | datum_record(result.operations), result.warnings)
        return
    rows = [["col", "row", "x", "y", "WGS 84", f"error at {100 * confidence:g} %"]]
    for each in result.locations:
        digits = 7 if max(map(abs, each.ground)) <= 360 else 2
        figures = [
            *(f"{value:.2f}" for value in each.pixel),
            *(f"{value:.{digits}f}" for value in each.ground),
        ]
        rows.append([*figures, each.dms or "-", "unknown" if each.error_m is None else metres(each.error_m)])
    print_lines([*aligned(rows, 0), "", *datum_lines(result.operations)], result.warnings)
