"""The layout of `--help`: options under headings, the common ones first, and then examples."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import click

from georef.errors import as_command

# For each heading, the parameters under it, in the order shown.
_HEADINGS = {
    "Image": "image page dpi src_nodata polarisation orbit_file",
    "Control points": "points points_crs columns map from_format to_format sheet corners check "
    "checkpoint_accuracy",
    "Model": "model model_file fit_crs robust order via",
    "Matching": "reference src_res shoreline no_shoreline objects no_objects",
    "Camera": "focal_length image_size sensor_size pixel_size fiducials principal_point distortion frame "
    "height_unit exterior photo angle_unit",
    "Ground height": "dem height dem_ellipsoidal camera_ellipsoidal dem_voids_sea",
    "Output grid": "crs res bounds like align cutline cutline_crs trim",
    "Output": "resampling dst_nodata format creation_options overviews world_file_only footprint save_model "
    "save_points maps",
    "Report": "reports max_rmse confidence title author reference_note compare_resampling",
    "Running": "workers threads scheduler timeout redo",
}
_FEWEST_GROUPED = 9  # options; fewer are easier to read as one list


class RegistryChoice(click.Choice[str]):
    """A choice among names that are looked up only when needed, since a registry imports numpy."""

    def __init__(self, names: Callable[[], Sequence[str]]) -> None:
        self._names, self.case_sensitive = names, False

    @cached_property
    def choices(self) -> Sequence[str]:  # type: ignore[override]
        return tuple(self._names())

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return value if param is not None and value == param.default else super().convert(value, param, ctx)


class Command(click.Command):
    """A command with grouped help.

    Args:
        common: the names of the parameters that most users need, which are shown first.
        examples: command lines, without the leading "georef NAME".
        headings: the command's own headings, which go before the usual ones and take parameters from them.
    """

    def __init__(
        self,
        *args: Any,
        examples: Sequence[str],
        common: str = "",
        headings: dict[str, str] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        self.examples = examples
        self._headings = [("Common options", common), *(headings or {}).items(), *_HEADINGS.items()]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with as_command():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with as_command():
            return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = (each for each in self.get_params(ctx) if isinstance(each, click.Option))
        rows = {each.name: row for each in options if (row := _help_row(each, ctx))}
        headings = self._headings if len(rows) >= _FEWEST_GROUPED else []
        groups = [
            (heading, [rows.pop(name) for name in names.split() if name in rows])
            for heading, names in headings
        ]
        for heading, group in (*groups, ("General" if headings else "Options", list(rows.values()))):
            if group:
                with formatter.section(heading):
                    formatter.write_dl(group)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for example in self.examples:
                formatter.write(f"  georef {self.name} {example}".rstrip() + "\n")


def _help_row(option: click.Parameter, ctx: click.Context) -> tuple[str, str] | None:
    row = option.get_help_record(ctx)
    if row is not None and isinstance(option.type, RegistryChoice):
        return row[0], row[1].replace("{choices}", ", ".join(option.type.choices))
    return row
