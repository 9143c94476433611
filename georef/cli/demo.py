"""`georef demo`."""

from __future__ import annotations

from pathlib import Path

import click

from georef.cli.console import working
from georef.cli.options import FILE, common_options
from georef.cli.warp import print_warp


@click.command()
@click.option(
    "--out", type=FILE, default="georef-demo", metavar="DIR", help="Where to work. Default: georef-demo."
)
@common_options
def demo(out: Path, overwrite: bool, as_json: bool) -> None:
    """Georeference the sample: a simulated scan of a map.

    One of its control points has a mistyped coordinate, which the robust fit finds.
    """
    with working() as progress:
        from georef.jobs.demo import run_demo

        result = run_demo(out.absolute(), overwrite, progress)
    print_warp(result, as_json)
