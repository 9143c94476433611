"""Refusing options that were typed but would have no effect."""

from __future__ import annotations

import click
from click.core import ParameterSource

from georef.jobs.shared.usage import Excludes, Needs, UsageError, check_usage


def check_exclusions(
    context: click.Context, excludes: Excludes | None = None, needs: Needs | None = None
) -> None:
    """Raise a usage error for options that clash. Rules name arguments in capitals, as DST."""
    arguments = {each.name for each in context.command.params if isinstance(each, click.Argument)}
    typed = [
        name.upper() if name in arguments else name
        for name, value in context.params.items()
        if context.get_parameter_source(name) == ParameterSource.COMMANDLINE and value is not False
    ]
    try:
        check_usage(typed, excludes or {}, needs or {})
    except UsageError as error:
        raise click.UsageError(str(error)) from None
