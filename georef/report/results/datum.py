"""The datum operations of a result, for a terminal and as JSON values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from georef.geodesy.datums.pinning import DatumOperation
from georef.report.render.text import printable


def operation_lines(operations: Sequence[DatumOperation]) -> list[str]:
    return [printable(f"Datum:  {each}") for each in operations]


def datum_lines(operations: Sequence[DatumOperation]) -> list[str]:
    """Return `operation_lines`, or one line that says that the datum did not change."""
    return operation_lines(operations) or ["Datum:  no change"]


def datum_record(operations: Sequence[DatumOperation]) -> dict[str, Any]:
    return {"datum_operations": [asdict(each) for each in operations]}
