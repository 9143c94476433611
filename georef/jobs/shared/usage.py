"""The options that a user names: which go together, and how they become a job's.

No option is silently ignored. The rules are here, since a batch in Python takes the commands' options too.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from georef.errors import GeorefError

Options = TypeVar("Options")
Excludes = Mapping[str, tuple[str, ...]]
"""Maps an option to those that would have no effect with it."""
Needs = Mapping[str, str]
"""Maps an option to the one without which it has no effect."""


_FLAGS = {"creation_options": "--co", "reports": "--report", "maps": "--map"}
_READING = ("points_crs", "columns", "map")
FITTING = ("points", *_READING, "corners", "model", "fit_crs", "robust", "check", "save_model", "save_points")
"""The options that a saved model replaces."""
_GRID = ("res", "bounds", "like", "align")
RASTER_OUTPUT = ("resampling", *_GRID, "src_nodata", "dst_nodata", "format", "creation_options", "overviews")
"""The options that affect only a resampled raster."""
_SENSOR = ("image_size", "sensor_size", "pixel_size", "fiducials", "principal_point", "distortion")
_CAMERA = ("focal_length", *_SENSOR, "frame", "height_unit", "exterior", "photo", "angle_unit")

_EXCLUDES: Excludes = {
    "like": ("crs", "res", "bounds", "align"),
    "bounds": ("align",),
    "sheet": ("points", "model_file", "focal_length"),
    "trim": ("cutline", "cutline_crs", "model_file", "world_file_only", "focal_length"),
    "reference": ("sheet", "model_file", "focal_length"),
    "dem": ("height",),
    "no_shoreline": ("shoreline",),
}
_NEEDS: Needs = {
    **dict.fromkeys(("title", "author", "reference_note"), "reports"),
    "align": "res",
    "corners": "sheet",
    "src_res": "reference",
    "cutline_crs": "cutline",
    **dict.fromkeys(("photo", "angle_unit"), "exterior"),
    **dict.fromkeys(("dem_ellipsoidal", "camera_ellipsoidal", "dem_voids_sea"), "dem"),
}
FOR_REPORTS: Needs = {"confidence": "reports"}
"""The rule for a command that prints no confidence limits itself."""
JOB_RULES: dict[str, tuple[Excludes, Needs]] = {
    "warp": (
        {
            "model_file": (*FITTING, *_CAMERA),
            "world_file_only": (*RASTER_OUTPUT, "cutline"),
            "focal_length": ("model", "fit_crs", "save_points", "corners"),
            "exterior": ("points", "robust", "map"),
        },
        FOR_REPORTS,
    ),
    "radar": ({"no_objects": ("objects", "columns")}, {"columns": "objects", **FOR_REPORTS}),
    "slicks": ({}, {"columns": "objects"}),
}


class UsageError(GeorefError):
    """Raised when an option would have no effect. A command then ends with status 2."""


def flag(name: str) -> str:
    return name if name.isupper() else _FLAGS.get(name, "--" + name.replace("_", "-"))


def check_usage(given: Collection[str], excludes: Excludes, needs: Needs) -> None:
    """Raise WrongUsage if the `given` options break a command's own rules, or those of every command."""
    rules = [*_EXCLUDES.items(), *excludes.items()]
    if "check" not in given:  # else they describe the checkpoints
        rules.append(("sheet", _READING))
    if "no_shoreline" in given:  # and then nothing is matched
        rules.append(("no_objects", ("order",)))
    for name, others in rules:
        if name in given and (clashing := [flag(other) for other in others if other in given]):
            raise UsageError(f"{flag(name)} cannot be combined with {', '.join(clashing)}.")
    for name, needed in (*needs.items(), *_NEEDS.items()):
        if name in given and needed not in given:
            raise UsageError(f"{flag(name)} needs {flag(needed)}.")


def build_options(kind: type[Options], given: Mapping[str, Any]) -> Options:
    """Build the options dataclass `kind` from the entries of `given` that have its fields' names."""
    return kind(**{field.name: given[field.name] for field in fields(kind) if field.name in given})  # type: ignore[arg-type]
