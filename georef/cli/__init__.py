"""The `georef` command. Each subcommand imports its job only when it runs."""

from __future__ import annotations

import os
from importlib import import_module
from pkgutil import iter_modules

import click

from georef import __version__
from georef.cli.console import Interrupted
from georef.cli.crs_files import accept_crs_files
from georef.cli.process import prepare_process


def _commands() -> list[click.Command]:
    """Return the subcommands: each is defined, under its own name, in a module of this package."""
    found = (
        getattr(import_module(f"{__name__}.{name}"), name, None) for _, name, _ in iter_modules(__path__)
    )
    return [accept_crs_files(command) for command in found if isinstance(command, click.Command)]


@click.group(
    commands=_commands(),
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
