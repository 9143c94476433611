"""The `georef` command. Each subcommand imports its job only when it runs."""

from __future__ import annotations

import os

import click

from georef import __version__
from georef.cli.assess import assess
from georef.cli.console import Interrupted
from georef.cli.demo import demo
from georef.cli.fit import fit
from georef.cli.locate import locate
from georef.cli.measure import measure
from georef.cli.process import prepare_process
from georef.cli.radar import radar
from georef.cli.warp import warp


@click.group(
    commands=[assess, demo, fit, locate, measure, radar, warp],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="georef")
def cli() -> None:
    """Put images in their true place on the Earth, and prove how accurately."""


def main() -> None:
    prepare_process()
    try:
        cli(prog_name="georef")
    except Interrupted:
        os._exit(130)  # an orderly exit would pull GDAL from under a thread that was abandoned in it
