"""An assessment as JSON, CSV and GeoJSON, and as text for a terminal."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from georef.accuracy.assessment import Assessment
from georef.accuracy.summary import Summary
from georef.errors import GeorefError
from georef.report.render.text import aligned, csv_text, printable, table_text
from georef.report.results.accuracy_document import (
    KIND_NAMES,
    axis_table,
    comparison_table,
    geometry_facts,
    headline,
    key_figures,
    radial_facts,
)

_VERSION = 1
_PAIRS = {"metres": ("east_m", "north_m"), "pixel": ("col", "row"), "lonlat": ("longitude", "latitude")}


def assessment_record(assessment: Assessment) -> dict[str, Any]:
    geometry = assessment.geometry
    opening = ("subject", "rmse_m", "evidence", "basis", "confidence")
    kept = ("coverage", "pixel_metres", "angle_degrees", "folds", "weakest")
    return {
        "format": "georef-assessment",
        "version": _VERSION,
        **{name: getattr(assessment, name) for name in opening},
        "statistics": assessment.summary and _statistics(assessment.summary),
        "standards": {name: asdict(statement) for name, statement in assessment.statements.items()},
        "geometry": geometry and {name: getattr(geometry, name) for name in kept},
        **_orientation(assessment),
        "comparisons": [asdict(each) for each in assessment.comparisons],
        "points": _point_records(assessment),
        "provenance": [list(pair) for pair in assessment.provenance],
        "warnings": list(assessment.warnings),
    }


def assessment_csv(assessment: Assessment) -> str:
    columns = ("id", "kind", *(name for names in _PAIRS.values() for name in names), "radial_m", "suspect")
    return csv_text(columns, _point_records(assessment))


def point_feature(record: Mapping[str, Any]) -> dict[str, Any]:
    geometry = {"type": "Point", "coordinates": [record["longitude"], record["latitude"]]}
    return {"type": "Feature", "geometry": geometry, "properties": record}


def assessment_geojson(assessment: Assessment) -> dict[str, Any]:
    records = _point_records(assessment)
    if any(record["longitude"] is None for record in records):
        raise GeorefError(
            "these errors have no place on the Earth, so GeoJSON cannot hold them; write .csv or .json"
        )
    return {"type": "FeatureCollection", "features": [point_feature(record) for record in records]}


def assessment_lines(assessment: Assessment) -> list[str]:
    lines = [printable(assessment.subject), " ".join(headline(assessment)), printable(assessment.basis), ""]
    if assessment.summary is not None:
        lines += [KIND_NAMES[assessment.errors[0].kind], *table_text(axis_table(assessment)), ""]
    facts = dict(radial_facts(assessment) + key_figures(assessment) + geometry_facts(assessment))
    facts.pop("CE95", None)
    lines += [line.rstrip() for line in aligned(list(facts.items()), 2)]
    for comparison in assessment.comparisons:
        lines += ["", comparison.title, *table_text(comparison_table(comparison))]
    return lines


def _point_records(assessment: Assessment) -> list[dict[str, Any]]:
    records = []
    for errors in assessment.errors:
        columns: dict[str, list[Any]] = {"id": list(errors.ids), "kind": [errors.kind] * len(errors.ids)}
        for attribute, names in _PAIRS.items():
            values = getattr(errors, attribute)
            for axis, name in enumerate(names):
                cells = [math.nan] * len(errors.ids) if values is None else values[:, axis].tolist()
                columns[name] = [cell if math.isfinite(cell) else None for cell in cells]
        columns["radial_m"] = [math.hypot(*pair) for pair in errors.metres.tolist()]
        columns["suspect"] = errors.suspects.tolist()
        records += [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return records


def _statistics(summary: Summary) -> dict[str, Any]:
    names = ("mean", "variance", "variance_std_error", "variance_upper", "rmse")
    columns = {name: getattr(summary.axes, name) for name in names}
    columns |= {
        "variance_interval": summary.variance_interval,
        "bias_p": summary.bias_p,
        "biased": summary.is_biased,
    }
    ellipse = summary.ellipse and dict(
        zip(("semi_major", "semi_minor", "azimuth_deg"), summary.ellipse, strict=True)
    )
    return {
        "count": summary.axes.count,
        **{
            axis: {name: column[index].tolist() for name, column in columns.items()}
            for index, axis in enumerate(("east", "north"))
        },
        "rmse_radial": summary.axes.rmse_radial,
        **{name: getattr(summary, name) for name in ("rmse_interval", "maximum", "ce90", "ce95")},
        "ellipse": ellipse,
    }


def _orientation(assessment: Assessment) -> dict[str, Any]:
    if assessment.orientation is None:
        return {}
    from georef.report.results.orientation import orientation_record

    return {"orientation": orientation_record(assessment.orientation)}
