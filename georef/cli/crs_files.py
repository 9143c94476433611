"""Letting a CRS option name a .prj file. A CRS that is declared inside a file may never name another."""

from __future__ import annotations

from pathlib import Path

import click

from georef.cli.console import working
from georef.errors import GeorefError, collect_warnings

_SUFFIXES = (".prj", ".qpj", ".wkt")


def accept_crs_files(command: click.Command) -> click.Command:
    """Let each of the command's CRS options take the path of a file that holds the CRS."""
    for option in command.params:
        if option.metavar == "CRS":
            option.callback = _as_text
    return command


def _as_text(context: click.Context, option: click.Parameter, value: str | None) -> str | None:
    if value is None or context.resilient_parsing or not value.lower().endswith(_SUFFIXES):
        return value
    with working():
        from georef.core.outputs import protecting
        from georef.points.formats._crs import declared_crs
        from georef.tables.text import read_text

        text = read_text(Path(value)).strip()
        context.with_resource(protecting([value]))
        try:
            with collect_warnings():  # which the job will repeat
                declared_crs(text)
        except GeorefError as error:
            cause = str(error).rpartition(";")[0] or error  # without the advice, which is for points
            raise GeorefError(
                f"{value} holds no usable CRS: {cause}; give {option.opts[0]} a file of WKT, or a code "
                "such as EPSG:32636"
            ) from error
    return text
