"""Options that cannot go together, or cannot go alone. None is accepted and then ignored."""

from __future__ import annotations

from collections.abc import Mapping

import click
from click.core import ParameterSource

_READING = ("points_crs", "columns", "map")
FITTING = (
    "points",
    *_READING,
    "corners",
    "model",
    "fit_crs",
    "robust",
    "check",
    "save_model",
    "save_points",
)
"""What a saved model takes the place of."""

_EXCLUDES = {
    "like": ("crs", "res", "bounds"),
    "sheet": ("points", "model_file", "focal_length"),
    "trim": ("cutline", "cutline_crs", "model_file", "world_file_only", "focal_length"),
    "dem": ("height",),
    "no_shoreline": ("shoreline",),
}
_NEEDS = {"cutline_crs": "cutline", "photo": "exterior", "angle_unit": "exterior"}


def check_exclusions(
    context: click.Context,
    excludes: Mapping[str, tuple[str, ...]] | None = None,
    needs: Mapping[str, str] | None = None,
) -> None:
    """Refuse options that would have no effect. A command's own rules add to those of every command."""
    options = (each for each in context.command.params if isinstance(each, click.Option))
    flags = {option.name: option.opts[0] for option in options if option.name}
    typed = {name for name in flags if context.get_parameter_source(name) == ParameterSource.COMMANDLINE}
    rules = [*_EXCLUDES.items(), *(excludes or {}).items()]
    if "check" not in typed:  # else they describe the checkpoints
        rules.append(("sheet", _READING))
    for name, others in rules:
        if name in typed and (clashing := [flags[other] for other in others if other in typed]):
            raise click.UsageError(f"{flags[name]} cannot be combined with {', '.join(clashing)}.")
    for name, needed in {**_NEEDS, **(needs or {})}.items():
        if name in typed and needed not in typed:
            raise click.UsageError(f"{flags[name]} needs {flags[needed]}.")
