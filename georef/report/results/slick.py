"""A measured slick, or a scene's candidates, as a report, as text, and for programs."""

from __future__ import annotations

import json
from dataclasses import asdict, fields, replace
from typing import Any

import shapely

from georef.errors import count_of, format_number
from georef.geodesy.numeric.angles import position_dms, wrap_longitude
from georef.radar.slicks.measurement import Measurement
from georef.radar.slicks.search import SlickSearch
from georef.radar.slicks.slicks import Target
from georef.raster.geometry.footprint import cut_at_180
from georef.report.render.document import Document, ReportImage, ReportTable, Section, sentence
from georef.report.render.text import csv_text, printable, table_text
from georef.report.results.accuracy_data import point_feature

_VERSION = 1
_FIGURES = ("area_km2", "length_km", "volume_m3", "mass_t", "thickness_um", "density_t_m3")
_CAUTION = "Radar cannot tell oil from algae or other films, so look at each candidate."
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


def search_document(search: SlickSearch, provenance: tuple[tuple[str, str], ...]) -> Document:
    sections = [Section("Candidates", tables=[_candidates_table(search)])] if search.slicks else []
    for number, each in enumerate(search.slicks, start=1):
        text = " ".join(map(sentence, (each.reason, *each.warnings)))
        sections.append(replace(slick_section(each), title=f"Candidate {number}", text=text, facts=[]))
    return Document(
        "Candidate oil slicks",
        ", ".join(filter(None, (search.sensor, search.time))),
        count_of(len(search.slicks), "candidate"),
        f"in {format_number(search.sea_km2)} km² of sea",
        _CAUTION,
        [],
        [sentence(each) for each in search.warnings],
        [*sections, Section("Method", facts=_METHOD), Section("To repeat this run", facts=list(provenance))],
    )


def search_lines(search: SlickSearch) -> list[str]:
    sea = f"in {format_number(search.sea_km2)} km² of sea."
    if not search.slicks:
        return [f"No candidate slicks {sea}"]
    lines = [f"{count_of(len(search.slicks), 'candidate slick')} {sea} {_CAUTION}", ""]
    lines += table_text(_candidates_table(search))
    for number, each in enumerate(search.slicks, start=1):
        lines += [
            "",
            f"Candidate {number}: {each.reason}.",
            *map(sentence, each.warnings),
            *slick_lines(each),
        ]
    return lines


def search_record(search: SlickSearch) -> dict[str, Any]:
    return {
        "format": "georef-slicks",
        "version": _VERSION,
        **{name: getattr(search, name) for name in ("sensor", "time", "sea_km2")},
        "slicks": [
            slick_record(each) | {"score": each.score, "reason": each.reason} for each in search.slicks
        ],
        "warnings": list(search.warnings),
    }


def search_csv(search: SlickSearch) -> str:
    return csv_text(["number", "longitude", "latitude", "score", *_FIGURES, "reason"], _summaries(search))


def search_geojson(search: SlickSearch) -> dict[str, Any]:
    features = []
    for each, summary in zip(search.slicks, _summaries(search), strict=True):
        slick, *targets = slick_geojson(each)["features"]
        slick["properties"] |= summary
        for target in targets:
            target["properties"]["slick"] = summary["number"]
        features += [slick, *targets]
    return {"type": "FeatureCollection", "features": features}


def _summaries(search: SlickSearch) -> list[dict[str, Any]]:
    """Return each candidate's figures, with a position inside it."""
    rows = []
    for number, each in enumerate(search.slicks, start=1):
        inside = max(each.slick.outline.geoms, key=shapely.area).representative_point()
        place = {"longitude": float(wrap_longitude(inside.x)), "latitude": inside.y}
        figures = {name: getattr(each.slick, name) for name in _FIGURES}
        rows.append({"number": number, **place, "score": each.score, **figures, "reason": each.reason})
    return rows


def _candidates_table(search: SlickSearch) -> ReportTable:
    rows = [
        (
            str(each["number"]),
            position_dms(each["longitude"], each["latitude"], 0),
            f"{each['score']:.2f}",
            format_number(each["area_km2"]),
            format_number(each["length_km"]),
        )
        for each in _summaries(search)
    ]
    return ReportTable(("no.", "position", "score", "area, km²", "length, km"), list(rows), 2)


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
