"""`georef slicks`."""

from __future__ import annotations

from typing import Any

import click

from georef.cli.console import print_json, print_lines, working
from georef.cli.exclusions import check_exclusions
from georef.cli.help import Command
from georef.cli.measure import SLICK_HEADINGS, slick_options
from georef.cli.options import RASTER, take_reporting
from georef.jobs.shared.usage import build_options


@click.command(
    cls=Command,
    common="model_file ais maps",
    headings=SLICK_HEADINGS,
    examples=[
        "scene.tif --map slicks.png",
        "scene.zip --model-file model.json --ais traffic.csv --report case.pdf",
    ],
)
@click.argument("src", type=RASTER)
@slick_options
@click.pass_context
def slicks(context: click.Context, /, src: str, overwrite: bool, as_json: bool, **given: Any) -> None:
    """Find the candidate oil slicks in a radar scene, and rank their possible sources.

    SRC is the radar image: georeferenced, or with --model-file. Radar cannot tell oil from algae, so look
    at each candidate.
    """
    check_exclusions(context, needs={"columns": "objects"})
    with working() as progress:
        from georef.jobs.commands.slicks import SlicksOptions, run_slicks
        from georef.report.render.text import written_lines
        from georef.report.results.datum import datum_record, operation_lines
        from georef.report.results.slick import search_lines, search_record

        result = run_slicks(
            src, build_options(SlicksOptions, given), take_reporting(given), overwrite, progress
        )
    search = result.search
    if as_json:
        print_json(search_record(search) | datum_record(result.operations), search.warnings)
    else:
        lines = [*search_lines(search), *operation_lines(result.operations), *written_lines(result.written)]
        print_lines(lines, search.warnings)
