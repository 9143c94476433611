"""A `gdal_translate -gcp col row x y [z] ...` command, with any `gdalwarp` after it. Nothing is run."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import PureWindowsPath

import numpy as np

from georef.errors import warn
from georef.points.formats import _display as display
from georef.points.formats._base import MapChoice, Parsed, ReadContext, choose_map
from georef.points.formats._rows import parse_values
from georef.points.formats._spec import FormatSpec, PointFormat

_GCP = re.compile(r"-gcp(?<!\S-gcp)(?!\S)")
_VALUES = re.compile(r"-gcp(?<!\S-gcp)\s+(\S+)\s+(\S+)\s+(\S+)\s+(\S+)(?:\s+([-+]?\.?\d[-+.\deE]*)(?!\S))?")
_COMMENT = re.compile(r"\s*(#|::|@?rem\b)", re.IGNORECASE)
_QUOTED_OR_COMMENT = re.compile(r"""("[^"]*"|'[^']*')|`#[^`]*`|\s#.*""")
_CONTINUATION = re.compile(r"[\\^`][ \t]*\n")
_PROGRAM = re.compile(
    r"(gdal(?:_translate|_edit|warp|transform|addo|info)|ogr2ogr)(?:\.exe|\.py|\.bat)?[\"']?\s"
)
_IMAGE = re.compile(r"\.(tiff?|jpe?g|png|gif|bmp|jp2|img|vrt|pdf)[\"']?$", re.IGNORECASE)


def is_command(opening: str) -> bool:
    """Return whether text has a -gcp option, outside comments and point names such as 'mill -GCP 3'."""
    if not (option := re.compile(r"(?i)(?<!\S)[-–—]gcp\s+[-+−]?\.?\d")).search(opening):
        return False
    text = re.sub(r"(?m)^[ \t]*#.*", "", opening)
    has_more = re.search(r"(?i)gdal|gcp\s+[-+−.\d]+ +[-+−]?\.?\d", text)
    return bool(has_more and option.search(text))


def parse(source: ReadContext) -> Parsed:
    commands = _commands(source.text)
    with_points = [index for index, (_, arguments) in enumerate(commands) if _GCP.search(arguments)]
    if not with_points:
        raise source.error("it has no -gcp outside its comments; is it the right file?")
    maps = [
        MapChoice(str(number), next(iter(_image_names(arguments)), ""), len(_GCP.findall(arguments)))
        for number, (_, arguments) in enumerate((commands[index] for index in with_points), start=1)
    ]
    choice = choose_map(source, maps)
    program, translate = commands[with_points[choice]]
    warp = _warp_of(translate, commands[with_points[choice] + 1 :])
    if program == "ogr2ogr":
        warn(
            f"{source.path}: ogr2ogr's points start from a layer's x and y, which were taken for col and row"
        )
    found = _VALUES.findall(translate)
    if len(found) != maps[choice].count:
        raise source.error("a -gcp has fewer than its four numbers: col, row, x and y; complete it")
    col, row, x, y, z = (
        parse_values(source, [cell or "0" for cell in cells], f"{name} of -gcp number {{}}")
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


def _image_names(command: str) -> list[str]:
    """Return the words that end with an image's suffix."""
    ends = command if len(command) < 4000 else f"{command[:2000]}\n{command[-2000:]}"
    return [word.strip("\"'") for word in re.findall(r'"[^"\n]*"|\S+', ends) if _IMAGE.search(word)]


def _base_name(path: str) -> str:
    return PureWindowsPath(path).name.lower()  # which knows both kinds of slash


def _commands(text: str) -> list[tuple[str, str]]:
    """Return each program and its arguments. Line ends are ignored, since pasting may lose backslashes."""
    # Word processors and web pages turn hyphens into dashes, and straight quotes into curly ones.
    lines = text.translate(str.maketrans("–—−“”", '---""')).split("\n")
    text = "\n".join(
        _QUOTED_OR_COMMENT.sub(lambda found: found[1] or " ", line) if "#" in line else line
        for line in lines
        if not _COMMENT.match(line)
    )
    parts = ["", *_PROGRAM.split(re.sub(r"-(?!gcp)[Gg][Cc][Pp]", "-gcp", _CONTINUATION.sub(" ", text)))]
    return list(zip(parts[::2], parts[1::2], strict=True))


def _warp_of(translate: str, later: Sequence[tuple[str, str]]) -> str:
    """Return the arguments of the next gdalwarp, unless it follows more points or names other images."""
    own = _image_names(translate)
    for program, arguments in later:
        if _GCP.search(arguments):
            break
        if program == "gdalwarp":
            names = _image_names(arguments)
            if len(own) < 2 or len(names) < 2 or _base_name(names[0]) in map(_base_name, own):
                return arguments
    return ""


SPEC = FormatSpec(
    PointFormat("gdal-command", "gdal_translate command", (".txt", ".sh", ".bat"), writable=False),
    priority=50,
    recognises=lambda source: is_command(source.opening),
    parse=parse,
)
