"""From the options that a user names to those of a job."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

Options = TypeVar("Options")


def take(kind: type[Options], given: Mapping[str, Any]) -> Options:
    """Build a job's options value from those of the same names."""
    return kind(**{field.name: given[field.name] for field in fields(kind) if field.name in given})  # type: ignore[arg-type]
