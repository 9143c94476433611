"""`georef demo`."""

from __future__ import annotations

from pathlib import Path

import click

from georef.cli.console import working
from georef.cli.exclusions import check_exclusions
from georef.cli.help import Command
from georef.cli.options import FILE, common_options
from georef.cli.radar import print_radar
from georef.cli.warp import print_warp


@click.command(cls=Command, examples=["", "--scan --out my-demo", "--match"])
@click.option(
    "--out", type=FILE, default="georef-demo", metavar="DIR", help="Where to work. Default: georef-demo."
)
@click.option(
    "--scan", is_flag=True, help="Instead, georeference a map scan whose points include a mistyped one."
)
@click.option(
    "--match",
    is_flag=True,
    help="Instead, place that scan with no points, by a simulated picture from above.",
)
@common_options
@click.pass_context
def demo(
    context: click.Context, /, out: Path, scan: bool, match: bool, overwrite: bool, as_json: bool
) -> None:
    """Simulate a radar scene of the Black Sea, georeference it, and map its oil slick."""
    check_exclusions(context, {"match": ("scan",)})
    if match:
        with working() as progress:
            from georef.jobs.commands.demo import run_match_sample

            matched, files = run_match_sample(out.absolute(), overwrite, progress)
        print_warp(matched, as_json, files)
        return
    if scan:
        with working() as progress:
            from georef.jobs.commands.demo import run_sample

            sample = run_sample(out.absolute(), overwrite, progress)
        print_warp(sample, as_json)
        return
    with working() as progress:
        from georef.jobs.commands.demo import run_demo
        from georef.report.results.radar import true_error_lines, true_error_record
        from georef.report.results.slick import slick_lines, slick_record

        result = run_demo(out.absolute(), overwrite, progress)
    lines = ["", *true_error_lines(result.true_errors), "", "The slick:", "", *slick_lines(result.slick)]
    keys = {
        "true_error_m": true_error_record(result.true_errors),
        "slick": slick_record(result.slick),
        "files": list(map(str, result.files)),
    }
    print_radar(result.job, as_json, lines, keys, result.files)
