"""IIIF Georeference Annotations, as Allmaps writes them: points, a mask, a transformation and its CRS."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from georef.core.arrays import Floats, outline
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84, crs_code, crs_label
from georef.points.formats import _display as display
from georef.points.formats._base import MapChoice, Parsed, ReadContext, WriteContext, choose_map, image_size
from georef.points.formats._crs import declared_crs, earth_crs, ground_in, proj_parameters
from georef.points.formats._json import (
    as_text,
    coordinates_of,
    dump_json,
    is_json,
    json_member,
    pairs,
    read_json,
)
from georef.points.formats._rows import format_number, parse_values, plain_numbers
from georef.points.formats._spec import FormatSpec, PointFormat
from georef.tables.xml_tree import parse_tree

_ANNOTATION = re.compile(r'"@?type"\s*:\s*"Annotation(Page)?"|"motivation"\s*:')
_DEFAULT_FIT_CRS = "EPSG:3857"
_CONTEXT = [
    "http://iiif.io/api/extension/georef/1/context.json",
    "http://iiif.io/api/presentation/3/context.json",
]
_TRANSFORMATIONS: dict[str, dict[str, Any]] = {
    **{f"poly{order}": {"type": "polynomial", "options": {"order": order}} for order in (1, 2, 3)},
    "tps": {"type": "thinPlateSpline"},
    "similarity": {"type": "helmert"},
    "projective": {"type": "projective"},
}


def recognises(source: ReadContext) -> bool:
    return is_json(source) and _ANNOTATION.search(source.text) is not None


def parse(source: ReadContext) -> Parsed:
    found = list(_annotations(read_json(source)))
    if not found:
        raise source.error("it holds no Georeference Annotation with points; is it the right file?")
    maps = [
        MapChoice(str(number), as_text(each.get("id")), len(each["body"]["features"]))
        for number, each in enumerate(found, start=1)
    ]
    annotation = found[choose_map(source, maps)]
    body, target = annotation["body"], annotation.get("target")
    ground = pairs(source, coordinates_of(source, body["features"]), "the position of feature {}")
    pixel = [
        json_member(each, "properties", "resourceCoords") or json_member(each, "properties", "pixelCoords")
        for each in body["features"]
    ]
    image = target["source"]
    size = image_size(image.get("width"), image.get("height"))
    mask, drawn_size = _selector_mask(source, target.get("selector"), size)
    return Parsed(
        pairs(source, pixel, "resourceCoords of feature {}"),
        ground,
        WGS84,
        conventions=[display.ROWS_DOWN, *([] if body.get("resourceCrs") else [display.ASSUMED_PLANE])],
        size=size or drawn_size,
        image_name=_service_url(target) or image["id"] or None,
        mask=mask,
        model=_model(source, body.get("transformation")),
        fit_crs=_fit_crs(source, body.get("resourceCrs")),
        maps=maps,
    )


def _annotations(value: Any, canvas: Any = None) -> Iterator[Any]:
    """Yield the annotations, which may stand alone, in a list, in a page or on a manifest's canvases.

    An annotation names its canvas only by URL, so the canvas's size is added to it here.
    """
    if isinstance(value, list):
        for each in value:
            yield from _annotations(each, canvas)
    elif isinstance(json_member(value, "body", "features"), list):
        target = value.get("target")
        if json_member(target, "source"):
            target = dict(target)
        else:
            target = {"source": target} | {key: json_member(target, key) for key in ("service", "selector")}
        image = target["source"] if isinstance(target["source"], dict) else {"id": target["source"]}
        address, _, fragment = as_text(image.get("id") or image.get("@id")).partition("#")
        if fragment.startswith("xywh=") and not target.get("selector"):
            target["selector"] = {"type": "FragmentSelector", "value": fragment}
        if canvas is not None and address in ("", canvas.get("id")):
            image = {"width": canvas.get("width"), "height": canvas.get("height")} | image
        yield value | {"target": target | {"source": image | {"id": address}}}
    elif isinstance(value, dict):
        canvas = value if value.get("type") == "Canvas" else canvas
        yield from _annotations([value.get("items"), value.get("annotations")], canvas)


def _service_url(target: Any) -> str:
    services = json_member(target, "service")
    return as_text(json_member(services[0], "@id")) if isinstance(services, list) and services else ""


def _fit_crs(source: ReadContext, declared: Any) -> str:
    text = as_text(json_member(declared, "definition") or json_member(declared, "id") or declared)
    if declared and not text:
        raise source.error("its resourceCrs has no definition; correct or remove it")
    return _with_its_datum(text, as_text(json_member(declared, "name"))) if text else _DEFAULT_FIT_CRS


def _with_its_datum(definition: str, name: str) -> str:
    """Return the CRS code in `name` if it agrees with the PROJ string, which lacks the datum."""
    if definition.startswith("+") and (code := re.match(r"(EPSG|ESRI):\d+", name)):
        with suppress(GeorefError):
            if proj_parameters(declared_crs(code[0])) == proj_parameters(declared_crs(definition)):
                return code[0]
    return definition


def _model(source: ReadContext, transformation: Any) -> str | None:
    kind = as_text(json_member(transformation, "type"))
    if kind.startswith("polynomial"):
        order = (
            kind.removeprefix("polynomial") or as_text(json_member(transformation, "options", "order")) or "1"
        )
        kind = f"poly{order}"
    for name, known in _TRANSFORMATIONS.items():
        if kind in (name, known["type"]):
            return name
    if kind:
        warn(f"{source.path} asks for the transformation '{kind[:40]}', which georef lacks; choose a --model")
    return None


def _selector_mask(
    source: ReadContext, selector: Any, size: tuple[int, int] | None
) -> tuple[Floats | None, tuple[int, int] | None]:
    """Return the outline of the map, and the size of the image if the selector gives one."""
    selector = selector[0] if isinstance(selector, list) and selector else selector  # they are alternatives
    value = as_text(json_member(selector, "value"))
    if not selector or "<" in value:
        return _svg_mask(source, value)
    rotation, scaling = (as_text(json_member(selector, key)) for key in ("rotation", "size"))
    if rotation not in ("", "0") or scaling not in ("", "max", "full"):
        warn(
            f"{source.path}: its selector turns or scales the image, which was not followed; check the result"
        )
    region = as_text(json_member(selector, "region")) or value.removeprefix("xywh=")
    if region == "full" or (not region and "ImageApi" in as_text(json_member(selector, "type"))):
        return None, None
    unit, _, numbers = region.rpartition(":")
    sides = plain_numbers(numbers.split(","))
    is_percent = unit in ("pct", "percent")
    if size is None and source.image is not None:
        size = (source.image.width, source.image.height)
    if sides is None or len(sides) != 4 or (is_percent and size is None):
        warn(f"{source.path}: its mask, the region '{region[:40]}', cannot be read, and was left out")
        return None, None
    x, y, width, height = sides * (np.tile(size or (1, 1), 2) / 100 if is_percent else 1)
    return outline((x, y, x + width, y + height), 1)[:4], None


def _svg_mask(source: ReadContext, svg: Any) -> tuple[Floats | None, tuple[int, int] | None]:
    """Return the outline in an SVG selector, and the size of the SVG drawing."""
    if not isinstance(svg, str) or "<" not in svg:
        return None, None
    root = parse_tree(svg, f"the mask in {source.path}", "correct it")
    size, shapes = image_size(root.get("width"), root.get("height")), list(root)
    shape = shapes[0] if len(shapes) == 1 and "transform" not in shapes[0].attrib else None
    if shape is not None and shape.tag == "rect":
        cells = [shape.get(name, "0") for name in ("x", "y", "width", "height")]
        x, y, width, height = parse_values(source, cells, "a side of the mask").tolist()
        return np.array([[x, y], [x + width, y], [x + width, y + height], [x, y + height]]), size
    if shape is not None and shape.tag == "polygon":
        values = parse_values(source, shape.get("points", "").replace(",", " ").split(), "mask value {}")
        if len(values) % 2 == 0:
            return values.reshape(-1, 2), size
    warn(f"{source.path}: its mask is not one plain polygon or rectangle, and was left out")
    return None, size


def render(target: WriteContext) -> str:
    points, image = target.points, target.points.image
    crs = earth_crs(target)
    body: dict[str, Any] = {"type": "FeatureCollection"}
    if target.model in _TRANSFORMATIONS:
        body["transformation"] = _TRANSFORMATIONS[target.model]
    elif target.model is not None:
        target.lost.append(f"the model {target.model}")
    plane = target.fit_crs or (crs if crs.is_projected else None)
    if plane is not None and crs_code(plane) != _DEFAULT_FIT_CRS:
        words = [
            f"+{key}" if value is None else f"+{key}={value}" for key, value in proj_parameters(plane).items()
        ]
        body["resourceCrs"] = {"name": crs_label(plane), "definition": " ".join(words) or plane.to_wkt()}
    address = target.image_name or "image"
    if not re.match(r"https?://", address):
        warn(
            f"{target.path} calls its image '{address}'; put the address of its IIIF service in "
            "target.source.id"
        )
    size = {} if image is None else {"width": image.width, "height": image.height}
    resource = {"type": "SpecificResource", "source": {"id": address, "type": "ImageService2", **size}}
    mask = outline(image.box, 1)[:4] if target.mask is None and image is not None else target.mask
    if mask is not None:
        corners = " ".join(f"{format_number(col)},{format_number(row)}" for col, row in mask.tolist())
        sides = "".join(f' {name}="{value}"' for name, value in size.items())
        resource["selector"] = {
            "type": "SvgSelector",
            "value": f'<svg{sides}><polygon points="{corners}" /></svg>',
        }
    features = [
        {
            "type": "Feature",
            "properties": {"resourceCoords": pixel},
            "geometry": {"type": "Point", "coordinates": at},
        }
        for pixel, at in zip(points.pixel.tolist(), ground_in(target, WGS84).tolist(), strict=True)
    ]
    document = {
        "@context": _CONTEXT,
        "type": "Annotation",
        "motivation": "georeferencing",
        "target": resource,
    }
    return dump_json(document | {"body": body | {"features": []}}, features)


SPEC = FormatSpec(
    PointFormat("iiif", "IIIF Georeference Annotation", (".json",)),
    priority=20,
    recognises=recognises,
    parse=parse,
    render=render,
    keeps=("crs", "mask", "model", "fit_crs"),
    sidecar_test=lambda text: "resourcecoords" in text or "pixelcoords" in text,
    scales_to_image=True,
)
