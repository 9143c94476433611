"""Converted coordinates as CSV and as JSON values."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Sequence
from typing import Any

from georef.core.spreadsheets import escape_formula
from georef.geodesy.crs.base import crs_text
from georef.geodesy.datums.coordinates import Converted
from georef.report.results.datum import datum_lines, datum_record

_HEIGHTS = {
    "ellipsoidal": "Height: z was converted, as metres above the ellipsoid",
    "unchanged": "Height: z was passed on unchanged",
}


def coords_csv(ids: Sequence[str], converted: Converted) -> str:
    """Return the positions as CSV, to a tenth of a millimetre or better."""
    digits = [10 if converted.target.is_geographic else 4] * 2 + [4]
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["id", *"xyz"[: converted.positions.shape[1]]])
    columns = (
        [
            "" if math.isnan(value) else f"{value:.{places}f}"
            for value in (column.round(places) + 0.0).tolist()
        ]
        for column, places in zip(converted.positions.T, digits, strict=False)
    )
    writer.writerows(zip(map(escape_formula, ids), *columns, strict=True))
    return out.getvalue()


def coords_notes(converted: Converted) -> list[str]:
    heights = [_HEIGHTS[converted.heights]] if converted.heights else []
    return datum_lines(converted.operations) + heights


def coords_record(ids: Sequence[str], converted: Converted) -> dict[str, Any]:
    def xyz(row: list[float]) -> dict[str, float | None]:
        return {axis: None if math.isnan(value) else value for axis, value in zip("xyz", row, strict=False)}

    return {
        "from": crs_text(converted.source),
        "to": crs_text(converted.target),
        **datum_record(converted.operations),
        "heights": converted.heights,
        "points": [
            {"id": name, **xyz(row)} for name, row in zip(ids, converted.positions.tolist(), strict=True)
        ],
    }
