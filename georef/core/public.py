"""What every public function does for its caller, whichever layer it comes from.

It takes an open dataset for a raster's path and `progress=True`, and names an argument of the wrong kind.
"""

from __future__ import annotations

import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import lazy_loader

from georef.core.progress import progress_bar
from georef.errors import Cancelled, GeorefError

_WRITTEN = ("dst", "out", "folder")
_KINDS: dict[str, tuple[Any, str]] = {
    "PathLike": (str | os.PathLike, "a path"),
    "str": (str, "text"),
    "int": (Real, "a number"),
    "float": (Real, "a number"),
    "Sequence": (Iterable, "a list"),
    "Iterable": (Iterable, "a list"),
    "ProgressCallback": (Callable, "True, or a function"),
    "None": (type(None), ""),
}
# These are known by name, so that nothing is imported for the check.
_CLASSES = {
    "Model": "a model, from fit or load_model",
    "FittedModel": "a model from fit",
    "RpcModel": "a model from sensor_model",
    "ControlPoints": "ControlPoints, as read_points gives them",
    "Assessment": "an Assessment, from assess",
    "Measurement": "a Measurement, from radar.measure",
    **{
        name: f"a {name}"
        for name in ("Camera", "Grid", "Helmert", "PhotoPoints", "PointsFile", "SlickSearch")
    },
    "ImageFrame": "an ImageFrame",
}


def attach(package: str, file: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """Return a package's `__getattr__`, `__dir__` and `__all__`, for the names in its `__init__.pyi`."""
    load, listed, names = lazy_loader.attach_stub(package, file)

    def get(name: str) -> Any:
        found = load(name)
        if inspect.isfunction(found):
            found = _as_public(found)
            found.__module__ = package  # where pickle will look for it
        setattr(sys.modules[package], name, found)
        return found

    return get, listed, names


def _as_public(function: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(function)
    written = (*_WRITTEN, "path") if function.__name__.startswith("write") else _WRITTEN

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            bound = signature.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}") from None
        kinds = {name: str(signature.parameters[name].annotation) for name in bound.arguments}
        for name, value in bound.arguments.items():
            if name == "progress" and isinstance(value, bool):
                bound.arguments[name] = progress_bar() if value else None
            elif "PathLike" in kinds[name] and name not in written:
                bound.arguments[name] = as_paths(value)
        try:
            return function(*bound.args, **bound.kwargs)
        except Cancelled:
            raise
        except Exception as error:
            # Only after a failure, so that whatever works stays allowed.
            if fault := _wrong_argument(function.__name__, bound, kinds):
                raise GeorefError(fault) from error
            raise

    return call


def as_paths(value: Any) -> Any:
    """Return an open rasterio dataset as a path, also within a list. Anything else is returned as it is."""
    if type(value) in (list, tuple):
        return type(value)(map(as_paths, value))
    if not any(kind.__name__ == "DatasetBase" for kind in type(value).__mro__):
        return value
    from georef.core.datasets.gdal import path_of

    return path_of(value)


def _wrong_argument(function: str, bound: inspect.BoundArguments, kinds: dict[str, str]) -> str:
    """Return a message on the first argument that is surely of the wrong kind, or ""."""
    for name, value in bound.arguments.items():
        kind = bound.signature.parameters[name].kind
        is_array = name in ("like", "image") and hasattr(value, "shape")  # which the annotations omit
        if is_array or kind is inspect.Parameter.VAR_KEYWORD:
            continue
        for each in value if kind is inspect.Parameter.VAR_POSITIONAL else [value]:
            if wanted := _wanted_instead(each, kinds[name]):
                hint = "; for an array, use warp_array" * ((function, name) == ("warp", "src"))
                return f"the argument {name} of {function} must be {wanted}, not {type(each).__name__}{hint}"
    return ""


def _wanted_instead(value: Any, annotation: str) -> str:
    """Return what the annotation asks for, in words, if the value is surely none of it; otherwise ""."""
    own, wanted = {kind.__name__ for kind in type(value).__mro__}, []
    for name in (each.partition("[")[0] for each in annotation.split(" | ")):
        if name in own or not (name in _CLASSES or name in _KINDS):
            return ""
        if name in _KINDS and isinstance(value, _KINDS[name][0]) and "DataFrame" not in own:
            return ""
        wanted.append(_CLASSES.get(name) or _KINDS[name][1])
    return " or ".join(dict.fromkeys(filter(None, wanted)))
