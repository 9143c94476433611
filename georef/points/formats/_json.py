"""Reading JSON within size limits, and taking values out of it without trusting its structure."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from georef.core.arrays import Floats
from georef.points.formats._base import MAX_POINTS, ReadContext

MAX_DEPTH = 100
_MAX_CONTAINERS = 6 * MAX_POINTS
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def is_json(source: ReadContext) -> bool:
    return re.match(r"\s*(\{|\[\s*[\[{])", source.opening) is not None


def read_json(source: ReadContext) -> Any:
    _check_limits(source)
    try:
        return json.loads(source.text)
    except json.JSONDecodeError as error:
        raise source.error(f"it is malformed JSON ({error.msg}); save it again", error.lineno) from error
    except ValueError as error:
        raise source.error("it has a number of absurd length; is it the right file?") from error


def json_member(value: Any, *keys: str) -> Any:
    """Return value[key][key]..., or None if any of the keys is missing."""
    try:
        for key in keys:
            value = value.get(key)
    except AttributeError:
        return None
    return value


def as_text(value: Any) -> str:
    """Return a string or a number as text that is valid UTF-8, and anything else as ""."""
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    return str(value) if isinstance(value, int | float) else ""


def pairs(source: ReadContext, values: Sequence[Any], what: str) -> Floats:
    """Return the first two numbers of each list, (n, 2). Errors cite `what`, with {} for its number."""
    with suppress(TypeError, ValueError, OverflowError):
        if all(isinstance(value, list) for value in values):
            array = np.array([value[:2] for value in values], dtype=np.float64)
            if array.shape == (len(values), 2) and np.isfinite(array).all():
                return array
    if len(values) > 1:
        for index, value in enumerate(values, start=1):
            pairs(source, [value], what.format(index))
    raise source.error(f"{what.format(1)} is not a pair of finite numbers; correct it")


def coordinates_of(source: ReadContext, features: Any) -> list[Any]:
    if not isinstance(features, list) or not features:
        raise source.error("it holds no control points; is it the right file?")
    return [json_member(feature, "geometry", "coordinates") for feature in features]


def dump_json(document: dict[str, Any], features: Sequence[dict[str, Any]]) -> str:
    """Return the document as indented JSON, with its empty "features" filled with one feature per line."""
    lines = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    text = json.dumps(document, indent=2, ensure_ascii=False)
    return text.replace('"features": []', f'"features": [\n{lines}\n]') + "\n"


def _check_limits(source: ReadContext) -> None:
    unescaped = source.text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(is_quote) | is_quote)]
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    if opens.sum() > _MAX_CONTAINERS or (
        np.cumsum(opens.view(np.int8) * 2 - 1, dtype=np.int32).max(initial=0) > MAX_DEPTH
    ):
        raise source.error(
            f"it is beyond the limits for JSON, {MAX_DEPTH} levels of nesting and {_MAX_CONTAINERS:,} "
            "objects and arrays; is it the right file?"
        )
