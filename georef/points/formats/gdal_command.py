"""A `gdal_translate -gcp col row x y [z] ...` command, with any `gdalwarp` after it. Nothing is run."""

from __future__ import annotations

import re

import numpy as np

from georef.errors import warn
from georef.points.formats import display
from georef.points.formats.parsed import MapChoice, Parsed, Source, choose_map
from georef.points.formats.rows import named_numbers

_GCP = re.compile(r"-gcp(?<!\S-gcp)(?!\S)")
_VALUES = re.compile(r"-gcp(?<!\S-gcp)\s+(\S+)\s+(\S+)\s+(\S+)\s+(\S+)(?:\s+([-+]?\.?\d[-+.\deE]*)(?!\S))?")
_COMMENT = re.compile(r"\s*(#|::|rem\b)", re.IGNORECASE)
_CONTINUATION = re.compile(r"[\\^`][ \t]*\n")


def recognises(opening: str) -> bool:
    return re.search(r"(?<!\S)[-–]gcp\s+[-+−]?\.?\d", opening) is not None


def parse(source: Source) -> Parsed:
    # Word processors and web pages turn hyphens into dashes, and straight quotes into curly ones.
    text = _CONTINUATION.sub(" ", source.text).translate(str.maketrans("–−“”", '--""'))
    text = "\n".join(line for line in text.split("\n") if not _COMMENT.match(line))
    commands = [part for part in text.split("gdal_translate") if _GCP.search(part)]
    if not commands:
        raise source.refusal("it has no -gcp outside its comments; is it the right file?")
    maps = [
        MapChoice(str(number), _image_name(command) or "", len(_GCP.findall(command)))
        for number, command in enumerate(commands, start=1)
    ]
    choice = choose_map(source, maps)
    translate, _, warp = commands[choice].partition("gdalwarp")
    found = _VALUES.findall(translate)
    if len(found) != maps[choice].count:
        raise source.refusal("a -gcp has fewer than its four numbers: col, row, x and y; complete it")
    col, row, x, y, z = (
        named_numbers(source, [cell or "0" for cell in cells], f"{name} of -gcp number {{}}")
        for name, cells in zip(("col", "row", "x", "y", "z"), zip(*found, strict=True), strict=True)
    )
    if changes := re.search(r"-(srcwin|projwin|outsize|tr)\s", translate):
        warn(
            f"{source.path}: because of -{changes[1]}, the points are on the command's output, not its input"
        )
    conventions, crs = [display.ROWS_DOWN], _option(warp, "-s_srs") or _option(translate, "-a_srs")
    if crs is None and (crs := _option(warp, "-t_srs")):
        conventions.append("the CRS is gdalwarp's -t_srs, since the points are given no other")
    order = _option(warp, "-order")
    return Parsed(
        np.column_stack([col, row]),
        np.column_stack([x, y]),
        crs,
        heights=z if z.any() else None,
        conventions=conventions,
        image_name=maps[choice].title or None,
        model="tps" if "-tps" in warp.split() else f"poly{order}" if order in ("1", "2", "3") else None,
        maps=maps,
    )


def _option(command: str, name: str) -> str | None:
    if name not in command:
        return None
    found = re.search(rf"""(?<!\S){name}\s+(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|(\S+))""", command)
    return (found[1] or found[2] or found[3] or "").replace('\\"', '"') or None if found else None


def _image_name(command: str) -> str | None:
    """The first word that ends as an image's name does."""
    for word in re.findall(
        r'"[^"\n]*"|\S+', command if len(command) < 4000 else f"{command[:2000]}\n{command[-2000:]}"
    ):
        if re.search(r"\.(tiff?|jpe?g|png|gif|bmp|jp2|img|vrt|pdf)[\"']?$", word, re.IGNORECASE):
            return str(word).strip("\"'")
    return None
