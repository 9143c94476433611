"""Pinned routes between datums: those of GOST 32453 by name, an EPSG operation, or a user's Helmert set."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

from pyproj import CRS
from pyproj.crs import CoordinateOperation  # type: ignore[attr-defined]
from pyproj.exceptions import CRSError

from georef.errors import GeorefError
from georef.geodesy.crs.base import WGS84, CrsLike, crs_label, crs_text, datum_key
from georef.geodesy.crs.parse import parse_any_crs
from georef.geodesy.datums.helmert import ARCSECOND, Helmert
from georef.geodesy.datums.steps import Link

# EPSG operations, each of which joins a further datum to those before it, starting from WGS 84.
_NAMED_ROUTES = {"pz90": (1244, 15844, 1257, 7704, 7705), "pz90.11": (7961, 7703, 7704, 15844, 1257, 7705)}
_WGS84_G1150 = 7660  # the realisation that the standard means by WGS 84
_EPSG_PARAMETERS = ("8605", "8606", "8607", "8608", "8609", "8610", "8611")
_EPSG_UNITS = (1.0, 1.0, 1.0, ARCSECOND, ARCSECOND, ARCSECOND, 1e-6)
_EPSG_METHODS = (
    r"(time-specific )?(coordinate frame rotation|position vector transform\w*|geocentric translations) \("
)
_PARAMETERS = ("tx", "ty", "tz", "rx", "ry", "rz", "s")
_KEYS = ("from", "to", *_PARAMETERS, "convention", "form", "accuracy")
_EXAMPLE = "from=EPSG:4284 tx=23.57 ty=-140.95 tz=-79.8 ry=-0.35 rz=-0.79 s=-0.22 convention=coordinate-frame"


@dataclass(frozen=True, eq=False)
class DatumRoute:
    """A tree of datums joined by operations. From its root, `hub`, PROJ reaches any other datum."""

    text: str
    hub: CRS
    links: tuple[Link, ...]

    def from_hub(self, crs: CRS) -> list[Link] | None:
        """Return the links from the hub to the CRS's datum, or None if it is not on the route."""
        paths: dict[str | None, list[Link]] = {datum_key(self.hub): []}
        for link in self.links:
            outward = link if datum_key(link.source) in paths else link.inverse()
            paths[datum_key(outward.target)] = [*paths[datum_key(outward.source)], outward]
        return paths.get(datum_key(crs))


@lru_cache(maxsize=32)
def parse_route(text: str) -> DatumRoute:
    """Return the route for a name, an EPSG operation or a Helmert set. Raises GeorefError otherwise."""
    if not isinstance(text, str):
        raise GeorefError(f"a datum route is text, not {type(text).__name__}; see helmert_route for a set")
    name = text.strip().lower().replace("пз", "pz").replace("pz-", "pz")
    if name in _NAMED_ROUTES:
        return DatumRoute(name, WGS84, tuple(map(_epsg_link, _NAMED_ROUTES[name])))
    if code := re.fullmatch(r"(?:epsg:+)?(\d{1,9})", name):
        return _one_link_route(f"EPSG:{code[1]}", _epsg_link(int(code[1])))
    if "=" in text:
        return _parse_helmert_route(text)
    raise GeorefError(
        f"unknown datum route '{text[:80]}'; give {', '.join(_NAMED_ROUTES)}, an EPSG operation such as "
        f"EPSG:5044, or a Helmert set such as '{_EXAMPLE}'"
    )


def helmert_route(
    helmert: Helmert, source: CrsLike, target: CrsLike = WGS84, accuracy: float | None = None
) -> str:
    """Write a Helmert transformation as the text that `via` and `--via` take.

    Args:
        helmert: the seven parameters.
        source: a CRS on the datum that they lead from.
        target: a CRS on the datum that they lead to; by default WGS 84.
        accuracy: of the transformation in metres, if known.

    Returns:
        The route, as text.

    Raises:
        GeorefError: if a CRS is unknown.

    Examples:
        >>> shift = georef.geodesy.Helmert(28, -130, -95, convention="coordinate-frame")
        >>> georef.geodesy.helmert_route(shift, "EPSG:4284").split()[:3]
        ['from=EPSG:4284', 'to=EPSG:4326', 'tx=28.0']
    """
    values = [f"{key}={float(value)!r}" for key, value in zip(_PARAMETERS, helmert.parameters, strict=True)]
    words = [
        *(
            f"{key}={shlex.quote(crs_text(parse_any_crs(crs)))}"
            for key, crs in (("from", source), ("to", target))
        ),
        *values,
        f"convention={helmert.convention}",
        *(["form=exact"] if helmert.exact else []),
        *([] if accuracy is None else [f"accuracy={float(accuracy)!r}"]),
    ]
    return " ".join(words)


def _one_link_route(text: str, link: Link) -> DatumRoute:
    hub = link.source if datum_key(link.source) == datum_key(WGS84) else link.target
    return DatumRoute(text, hub, (link,))


@cache
def _epsg_link(code: int) -> Link:
    try:
        operation = CoordinateOperation.from_epsg(code)
    except CRSError as error:
        raise GeorefError(
            f"EPSG:{code} is no datum operation; --via takes the code of a transformation, such as "
            "EPSG:5044, not that of a CRS"
        ) from error
    method = operation.method_name.lower()
    if not re.match(_EPSG_METHODS, method):
        raise GeorefError(
            f"EPSG:{code} ({operation.name}) is no three- or seven-parameter operation, so it cannot be "
            "pinned; choose another, or leave the choice to PROJ"
        )
    given = {each.code: float(each.value) * each.unit_conversion_factor for each in operation.params}
    values = [given.get(key, 0.0) / unit for key, unit in zip(_EPSG_PARAMETERS, _EPSG_UNITS, strict=True)]
    helmert = Helmert(*values, convention="position-vector" if "position" in method else "coordinate-frame")
    ends = (operation.to_json_dict()[end] for end in ("source_crs", "target_crs"))
    source, target = (
        WGS84 if end.get("id", {}).get("code") == _WGS84_G1150 else CRS.from_json_dict(end) for end in ends
    )
    accuracy = operation.accuracy if operation.accuracy >= 0 else None
    area = operation.area_of_use.bounds if operation.area_of_use else None
    return Link(f"{operation.name} [EPSG:{code}]", source, target, helmert.matrix, accuracy, area)


def _parse_helmert_route(text: str) -> DatumRoute:
    given = _parse_key_values(text)
    numbers = {key: _parse_number(key, given[key]) for key in (*_PARAMETERS, "accuracy") if key in given}
    if missing := [key for key in ("from", "tx", "ty", "tz") if key not in given]:
        raise GeorefError(f"the Helmert set lacks {', '.join(missing)}; write it as '{_EXAMPLE}'")
    values = [numbers.get(key, 0.0) for key in _PARAMETERS]
    if any(values[3:6]) and "convention" not in given:
        raise GeorefError(
            "the Helmert set has rotations but no convention, and the two have opposite signs; add "
            "convention=coordinate-frame (as in GOST) or convention=position-vector (as in +towgs84)"
        )
    form, accuracy = given.get("form", "small-angle"), numbers.get("accuracy")
    if form not in ("small-angle", "exact"):
        raise GeorefError(f"the Helmert set has form={form}; give small-angle or exact")
    if accuracy is not None and accuracy < 0:
        raise GeorefError(f"the Helmert set has accuracy={accuracy:g}; give metres, 0 or more")
    convention = given.get("convention", "coordinate-frame").lower().replace("_", "-")
    helmert = Helmert(*values, convention=convention, exact=form == "exact")
    source, target = parse_any_crs(given["from"]), parse_any_crs(given.get("to", WGS84))
    if len({datum_key(source), datum_key(target)} - {None}) < 2:
        raise GeorefError(
            f"the Helmert set leads from {crs_label(source)} to {crs_label(target)}, which are not two "
            "datums; correct from= or to="
        )
    name = f"Helmert set {_format_parameters(values)} ({convention}, {form})"
    link = Link(name, source, target, helmert.matrix, accuracy)
    return _one_link_route(helmert_route(helmert, source, target, accuracy), link)


def _parse_key_values(text: str) -> dict[str, str]:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise GeorefError(f"the Helmert set cannot be read ({error}); write it as '{_EXAMPLE}'") from error
    given: dict[str, str] = {}
    for word in words:
        key, _, value = word.rstrip(",;").partition("=")
        if key.lower() not in _KEYS or key.lower() in given or not value:
            raise GeorefError(
                f"the Helmert set has '{word[:40]}'; give NAME=VALUE, once each, of {', '.join(_KEYS)}"
            )
        given[key.lower()] = value
    return given


def _parse_number(key: str, text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise GeorefError(f"the Helmert set has {key}={text[:40]}; give a number, with a decimal point")
    return value


def _format_parameters(values: Sequence[float]) -> str:
    shift, angles = (", ".join(f"{value:.10g}" for value in part) for part in (values[:3], values[3:6]))
    return f"{shift} m; {angles} arcsec; {values[6]:.10g} ppm"
