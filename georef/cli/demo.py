"""`georef demo`."""

from __future__ import annotations

from pathlib import Path

import click

from georef.cli.console import working
from georef.cli.options import FILE, common_options
from georef.cli.radar import print_radar
from georef.cli.warp import print_warp


@click.command()
@click.option(
    "--out", type=FILE, default="georef-demo", metavar="DIR", help="Where to work. Default: georef-demo."
)
@click.option(
    "--scan", is_flag=True, help="Instead, georeference a map scan whose points include a mistyped one."
)
@common_options
def demo(out: Path, scan: bool, overwrite: bool, as_json: bool) -> None:
    """Simulate a radar scene of the Black Sea, georeference it, and map its oil slick."""
    if scan:
        with working() as progress:
            from georef.jobs.sample import run_sample

            sample = run_sample(out.absolute(), overwrite, progress)
        print_warp(sample, as_json)
        return
    with working() as progress:
        from georef.jobs.demo import run_demo
        from georef.report.fit_summary import aligned
        from georef.report.slick_report import slick_lines, slick_record

        result = run_demo(out.absolute(), overwrite, progress)
    errors = result.true_errors
    rows = [["after", "", "at the platforms", "over the sea"]]
    rows += [[name, "", f"{near:.0f} m", f"{far:.0f} m"] for name, (near, far) in errors.items()]
    lines = [
        "",
        "The scene is simulated, with 75 m pixels, so its true RMS errors are known:",
        "",
        *aligned(rows),
    ]
    record = {name: {"platforms": near, "sea": far} for name, (near, far) in errors.items()}
    lines += ["", "The slick:", "", *slick_lines(result.slick)]
    keys = {
        "true_error_m": record,
        "slick": slick_record(result.slick),
        "files": list(map(str, result.files)),
    }
    print_radar(result.job, as_json, lines, keys, result.files)
