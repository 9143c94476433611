"""A measured slick, or a scene's candidates, as a report, as text, and for programs."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Sequence
from dataclasses import asdict, fields
from string import ascii_uppercase
from typing import Any

import numpy as np
import shapely

from georef.errors import count_of, format_number
from georef.geodesy.numeric.angles import position_dms, wrap_longitude
from georef.radar.attribution import UNCERTAIN, WITHOUT
from georef.radar.slicks.measurement import Measurement
from georef.radar.slicks.search import SlickSearch
from georef.radar.slicks.slicks import Target
from georef.radar.sources.ranking import likeliest, verdict
from georef.radar.sources.trails import Trail
from georef.raster.geometry.footprint import cut_at_180
from georef.report.render.document import Document, ReportImage, ReportTable, Section, sentence, shown
from georef.report.render.text import csv_text, printable, table_text
from georef.report.results.accuracy_data import point_feature

_VERSION = 1
_FIGURES = ("area_km2", "length_km", "volume_m3", "mass_t", "thickness_um", "density_t_m3")
_SOURCE = ("source_kind", "source_name", "source_mmsi", "source_score", "source_reason")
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
    (
        "Source",
        "Something whose track or place fits the slick. It is a lead for an inquiry, and no finding of "
        "fault. A ship that sends no AIS and has left the area cannot be listed.",
    ),
    (
        "Score of a source",
        "Its share, from 0 to 1, among all explanations, of which “none of these” is one. It rests on "
        "assumed drift, not on measured wind or current, and has been tried only on simulated traffic.",
    ),
]
_NAMING = {
    True: "Each ship's AIS track is taken at the time of its own image line, and moved as the radar moves a "
    "ship under way. So a target's position here may differ by some hundred metres from the ship's true one.",
    False: "The image has no orbit, so the time of each line and the shift of a ship under way are unknown. "
    "A target may therefore lie further from its AIS position, the faster the ship.",
}
_AIS_WORDS = {UNCERTAIN: "(AIS uncertain)", WITHOUT: "(no AIS)"}
_MOST_MAPS = 5


def slick_sections(measurement: Measurement) -> list[Section]:
    return [*_sections(measurement, "The slick and the targets near it"), _method([measurement])]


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
        f"{basis if measurement._scene else 'Measured from its outline.'} {verdict(measurement.sources)}",
        [(name, value) for name, value in facts.items() if name not in ("Sensor", "Time")],
        [sentence(each) for each in measurement.warnings],
        [*slick_sections(measurement), Section("To repeat this run", facts=list(provenance))],
    )


def slick_lines(measurement: Measurement) -> list[str]:
    lines = [printable(f"{name + ':':<11}{value}") for name, value in measurement._facts()]
    if measurement.slick.targets:
        lines += ["", *table_text(_targets_table(measurement))]
    elif measurement._scene is not None:
        lines.append(f"No targets within {measurement.radius_km:g} km.")
    lines.append("")
    for name, reason in _source_facts(measurement):
        lines += [
            printable(name),
            *textwrap.wrap(printable(reason), 100, initial_indent="   ", subsequent_indent="   "),
        ]
    return [*lines, printable(verdict(measurement.sources))]


def slick_record(measurement: Measurement) -> dict[str, Any]:
    slick = measurement.slick
    return {
        "format": "georef-slick",
        "version": _VERSION,
        **{name: getattr(slick, name) for name in _FIGURES},
        **{name: getattr(measurement, name) for name in ("sensor", "time", "error_m", "radius_km")},
        "outline": json.loads(shapely.to_geojson(shapely.multipolygons(cut_at_180(slick.outline)))),
        "targets": [asdict(target) for target in slick.targets],
        "sources": [asdict(source) for source in measurement.sources],
        "verdict": verdict(measurement.sources),
        "ais": measurement._ais
        and {name: getattr(measurement._ais, name) for name in ("rows", "bad_rows", "ships")},
        "warnings": list(measurement.warnings),
    }


def slick_csv(measurement: Measurement) -> str:
    names = [field.name for field in fields(Target) if field.name != "pixel"]
    return csv_text(
        names, ({name: getattr(target, name) for name in names} for target in measurement.slick.targets)
    )


def slick_geojson(measurement: Measurement) -> dict[str, Any]:
    record = slick_record(measurement)
    properties = {"kind": "slick", **{name: record[name] for name in _FIGURES}, **_likeliest(measurement)}
    slick = {"type": "Feature", "geometry": record["outline"], "properties": properties}
    tracks = [
        _track_feature(each) for each in (measurement._ais.trails if measurement._ais else ()) if each.rank
    ]
    return {"type": "FeatureCollection", "features": [slick, *map(point_feature, record["targets"]), *tracks]}


def search_document(search: SlickSearch, provenance: tuple[tuple[str, str], ...]) -> Document:
    sections = [Section("Candidates", tables=[_candidates_table(search)])] if search.slicks else []
    for number, each in enumerate(search.slicks, start=1):
        text = " ".join(map(sentence, (each.reason, *each.warnings)))
        sections += _sections(
            each, f"Candidate {number}", text, number <= _MOST_MAPS, f" of candidate {number}"
        )
    first = search.slicks[:1]
    return Document(
        "Candidate oil slicks",
        ", ".join(filter(None, (search.sensor, search.time))),
        count_of(len(search.slicks), "candidate"),
        f"in {format_number(search.sea_km2)} km² of sea",
        " ".join([_CAUTION, *(f"Candidate 1: {verdict(each.sources)}" for each in first)]),
        [
            (name, value)
            for each in first
            for name, value in each._facts()
            if name in ("Time", "Positions", "AIS")
        ],
        [sentence(each) for each in search.warnings],
        [*sections, _method(search.slicks), Section("To repeat this run", facts=list(provenance))],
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
    return csv_text(
        ["number", "longitude", "latitude", "score", *_FIGURES, "reason", *_SOURCE], _summaries(search)
    )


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
        rows.append(
            {
                "number": number,
                **place,
                "score": each.score,
                **figures,
                "reason": each.reason,
                **_likeliest(each),
            }
        )
    return rows


def _likeliest(measurement: Measurement) -> dict[str, Any]:
    """Return the fields of the likeliest source, which are empty without a good candidate."""
    best = likeliest(measurement.sources)
    return {key: best and getattr(best, key.removeprefix("source_")) for key in _SOURCE}


def _track_feature(trail: Trail) -> dict[str, Any]:
    lonlat = np.column_stack([wrap_longitude(trail.lonlat[:, 0]), trail.lonlat[:, 1]]).round(6)
    parts = np.split(lonlat, np.flatnonzero(np.abs(np.diff(lonlat[:, 0])) > 180) + 1)
    geometry = {"type": "MultiLineString", "coordinates": [part.tolist() for part in parts if len(part) > 1]}
    properties = {"kind": "track", "name": trail.name, "mmsi": trail.mmsi, "rank": trail.rank}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _sections(
    measurement: Measurement, title: str, text: str = "", has_map: bool = True, owner: str = ""
) -> list[Section]:
    from georef.report.figures.thematic_map import map_bytes

    images = []
    if has_map and measurement._scene is not None:
        images.append(ReportImage(map_bytes(measurement, "jpeg"), "The thematic map."))
    tables = [_targets_table(measurement)] if measurement.slick.targets else []
    sources = Section(
        f"Possible sources{owner}", verdict(measurement.sources), facts=_source_facts(measurement)
    )
    return [Section(title, text, images, tables=tables)] * bool(images or tables or text) + [sources]


def _method(measurements: Sequence[Measurement]) -> Section:
    naming = [
        ("Names", _NAMING[each._ais.has_orbit]) for each in measurements[:1] if each._ais and each._scene
    ]
    return Section("Method", facts=[*_METHOD, *naming])


def _source_facts(measurement: Measurement) -> list[tuple[str, str]]:
    return [
        (f"{letter}. {each.title}, score {each.score:.2f}", sentence(each.reason))
        for letter, each in zip(ascii_uppercase, measurement.sources, strict=False)
    ]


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
    has_ais = measurement._ais is not None
    rows = [
        (
            str(each.number),
            each.kind,
            each.name or _AIS_WORDS.get(each.ais or "", ""),
            *[f"{each.mmsi:09d}" if each.mmsi else ""] * has_ais,
            position_dms(each.longitude, each.latitude, 1),
            f"{each.latitude:.5f}",
            f"{each.longitude:.5f}",
            shown(each.error_m, 0),
            f"{each.distance_m / 1000:.2f}",
            f"{each.contrast_db:.0f}",
        )
        for each in measurement.slick.targets
    ]
    names = ("no.", "kind", "name", *["MMSI"] * has_ais, "position")
    columns = (*names, "latitude", "longitude", "error, m", "distance, km", "contrast, dB")
    return ReportTable(columns, list(rows), 4)
