"""OziExplorer's datums, projections and grids."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from pyproj import CRS

from georef.errors import GeorefError
from georef.geodesy.crs import same_crs
from georef.geodesy.legs import prime_meridian
from georef.points.formats.declared_crs import proj_parameters, projection_on, same_datum

LAT_LON = "Latitude/Longitude"
UTM = "(UTM) Universal Transverse Mercator"
SETUP = ("lat_0", "lon_0", "k", "x_0", "y_0", "lat_1", "lat_2")
"""The fields of 'Projection Setup', in PROJ's words."""

PROJECTIONS = {
    "Transverse Mercator": "tmerc",
    "Mercator": "merc",
    "Lambert Conformal Conic": "lcc",
    "Albers Equal Area": "aea",
    "Sinusoidal": "sinu",
    "Polyconic (American)": "poly",
    "(EQC) Equidistant Conic": "eqdc",
    "(A)Lambert Azimuthual Equal Area": "laea",  # so spelled in the files
    "Van Der Grinten": "vandg",
    "(WIV) Wagner IV": "wag4",
    "Gnomonic": "gnom",
}
NATIONAL_GRIDS = {
    "(BNG)": 27700,
    "(IG)": 29902,
    "(NZG)": 27200,
    "(NZTM2)": 2193,
    "(SG)": 3021,
    "(SUI)": 21781,
    "(I)": 27571,
    "(II)": 27572,
    "(III)": 27573,
    "(IV)": 27574,
    "(ITA1)": 3003,
    "(ITA2)": 3004,
}
# GDAL's table gives these two their old prime meridians, but a .map file counts from Greenwich.
_FROM_GREENWICH = {"4806": "4265", "4817": "4273"}
_SQUARES = "ABCDEFGHJKLMNOPQRSTUVWXYZ"


@cache
def _table(name: str) -> dict[str, list[str]]:
    """One of the lists that GDAL ships by permission of OziExplorer's author, by its first column."""
    from rasterio.env import GDALDataFinder, get_gdal_config

    folders = (get_gdal_config("GDAL_DATA"), GDALDataFinder().search())
    files = [Path(folder, name) for folder in folders if folder and Path(folder, name).is_file()]
    if not files:
        raise GeorefError(f"GDAL's list {name} is not installed; reinstall rasterio, or give --points-crs")
    lines = [line.partition("#")[0].strip() for line in files[0].read_text("latin-1").splitlines()[1:]]
    return {row[0]: row[1:] for row in csv.reader(lines) if row}


@cache
def datum_named(name: str) -> CRS | None:
    """Longitude and latitude on a datum: EPSG's if it has a code, or else with OziExplorer's own shift."""
    rows = {key.lower(): row for key, row in _table("ozi_datum.csv").items()} | {"wgs84": ["4326"]}
    if name.lower() not in rows:
        return None
    code, *own = rows[name.lower()]
    if code:
        return CRS.from_epsg(_FROM_GREENWICH.get(code, code))
    title, axis, flattening = _table("ozi_ellips.csv")[own[0]]
    return CRS(
        f'GEOGCS["{name}",DATUM["Ozi {name}",SPHEROID["{title}",{axis},{flattening}],'
        f'TOWGS84[{",".join(own[1:4])}]],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]'
    )


def name_of_datum(crs: CRS) -> str | None:
    base = crs.geodetic_crs
    code = None if base is None or crs.is_bound else base.to_2d().to_epsg(25)
    for name, (listed, *_) in _table("ozi_datum.csv").items():
        likely = _FROM_GREENWICH.get(listed, listed) == str(code) or (crs.is_bound and not listed)
        if likely and (datum := datum_named(name)) is not None and same_datum(crs, datum):
            return name
    return None


def projected(datum: CRS, name: str, setup: Mapping[str, float]) -> CRS | None:
    """None for a projection that is not known."""
    method = next((short for long, short in PROJECTIONS.items() if name.lower() == long.lower()), None)
    if method is None:
        return None
    values = {key: setup.get(key, 0.0) for key in SETUP}
    values["k"] = values["k"] or 1.0
    if method == "merc" and values["lat_0"]:
        values["lat_ts"] = values.pop("lat_0")
    if method == "lcc":  # its two parallels set the scale
        del values["k"]
    return projection_on(
        datum, " ".join([f"+proj={method}", *(f"+{key}={v!r}" for key, v in values.items())])
    )


def utm(datum: CRS, zone: int, south: bool) -> CRS:
    return projection_on(datum, f"+proj=utm +zone={zone}{' +south' * south}")


def square_origin(code: int, letters: str) -> Sequence[float] | None:
    """Easting and northing of a lettered 100 km square of the British or the Irish grid."""
    places = [divmod(_SQUARES.find(letter), 5) for letter in letters.upper()]
    if len(places) != {27700: 2, 29902: 1}.get(code) or min(places)[0] < 0:
        return None
    down, across = places[-1]
    large_down, large_across = places[0] if code == 27700 else (3, 2)  # S is at the origin
    return (large_across - 2) * 5e5 + across * 1e5, (3 - large_down) * 5e5 + (4 - down) * 1e5


def nearest_projection(crs: CRS, datum: CRS) -> tuple[str, dict[str, float], CRS]:
    """The name, the setup and the CRS of what OziExplorer has that is most like a CRS."""
    given = proj_parameters(crs)
    if given.get("proj") == "utm":
        zone, south = int(given["zone"]), "south" in given
        return UTM, {"zone": zone, "south": south}, utm(datum, zone, south)
    name = next((long for long, short in PROJECTIONS.items() if short == given.get("proj")), None)
    setup = {key: float(given[key]) for key in SETUP if key in given}
    if name == "Mercator":
        setup["lat_0"] = float(given.get("lat_ts", 0))
    if name == "Lambert Conformal Conic":
        setup.setdefault("lat_2", setup.get("lat_1", 0.0))
    if name is not None:
        setup["lon_0"] = setup.get("lon_0", 0.0) + prime_meridian(crs)
    plane = name and projected(datum, name, setup)
    if not name or not plane:
        return LAT_LON, {}, datum
    return name, setup, crs if same_crs(plane, crs) else plane
