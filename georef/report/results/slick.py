"""A measured slick as a report section, as text, and for programs."""

from __future__ import annotations

import json
from dataclasses import asdict, fields
from typing import Any

import shapely

from georef.errors import count_of
from georef.geodesy.numeric.angles import position_dms
from georef.radar.slicks.measurement import Measurement
from georef.radar.slicks.slicks import Target
from georef.raster.geometry.footprint import cut_at_180
from georef.report.render.document import Document, ReportImage, ReportTable, Section, sentence
from georef.report.render.text import csv_text, printable, table_text
from georef.report.results.accuracy_data import point_feature

_VERSION = 1
_FIGURES = ("area_km2", "length_km", "volume_m3", "mass_t", "thickness_um", "density_t_m3")
_METHOD = [
    ("Area", "On the WGS 84 ellipsoid, within the outline."),
    ("Length", "Along the middle of the slick from end to end, summed over its parts."),
    ("Oil", "Area × thickness × density. Radar does not measure thickness, so this is an assumption."),
    (
        "Ship",
        "A bright target that no database explains. Being near a slick does not prove that it spilt it.",
    ),
    ("Distance", "From a target to the nearest part of the outline."),
]


def slick_section(measurement: Measurement) -> Section:
    from georef.report.figures.thematic_map import map_bytes

    images = []
    if measurement._scene is not None:
        images.append(ReportImage(map_bytes(measurement, "jpeg"), "The thematic map."))
    tables = [_targets_table(measurement)] if measurement.slick.targets else []
    return Section("The slick and the targets near it", images=images, tables=tables, facts=_METHOD)


def slick_document(measurement: Measurement, provenance: tuple[tuple[str, str], ...]) -> Document:
    slick, facts = measurement.slick, dict(measurement._facts())
    ships = sum(target.kind == "ship" for target in slick.targets)
    near = f"{count_of(ships, 'ship')} and {count_of(len(slick.targets) - ships, 'known object')}"
    basis = f"Within {measurement.radius_km:g} km of it: {near}."
    return Document(
        "Oil slick report",
        ", ".join(filter(None, (measurement.sensor, measurement.time))),
        facts.pop("Area"),
        "of slick",
        basis if measurement._scene else "Measured from its outline alone.",
        [(name, value) for name, value in facts.items() if name not in ("Sensor", "Time")],
        [sentence(each) for each in measurement.warnings],
        [slick_section(measurement), Section("To repeat this run", facts=list(provenance))],
    )


def slick_lines(measurement: Measurement) -> list[str]:
    lines = [printable(f"{name + ':':<11}{value}") for name, value in measurement._facts()]
    if measurement.slick.targets:
        return [*lines, "", *table_text(_targets_table(measurement))]
    return lines + [f"No targets within {measurement.radius_km:g} km."] * (measurement._scene is not None)


def slick_record(measurement: Measurement) -> dict[str, Any]:
    slick = measurement.slick
    return {
        "format": "georef-slick",
        "version": _VERSION,
        **{name: getattr(slick, name) for name in _FIGURES},
        **{name: getattr(measurement, name) for name in ("sensor", "time", "error_m", "radius_km")},
        "outline": json.loads(shapely.to_geojson(shapely.multipolygons(cut_at_180(slick.outline)))),
        "targets": [asdict(target) for target in slick.targets],
        "warnings": list(measurement.warnings),
    }


def slick_csv(measurement: Measurement) -> str:
    names = [field.name for field in fields(Target) if field.name != "pixel"]
    return csv_text(
        names, ({name: getattr(target, name) for name in names} for target in measurement.slick.targets)
    )


def slick_geojson(measurement: Measurement) -> dict[str, Any]:
    record = slick_record(measurement)
    properties = {"kind": "slick", **{name: record[name] for name in _FIGURES}}
    slick = {"type": "Feature", "geometry": record["outline"], "properties": properties}
    return {"type": "FeatureCollection", "features": [slick, *map(point_feature, record["targets"])]}


def _targets_table(measurement: Measurement) -> ReportTable:
    rows = [
        (
            str(each.number),
            each.kind,
            each.name,
            position_dms(each.longitude, each.latitude, 1),
            f"{each.latitude:.5f}",
            f"{each.longitude:.5f}",
            f"{each.distance_m / 1000:.2f}",
            f"{each.contrast_db:.0f}",
        )
        for each in measurement.slick.targets
    ]
    columns = ("no.", "kind", "name", "position", "latitude", "longitude", "distance, km", "contrast, dB")
    return ReportTable(columns, list(rows), 4)
