"""The deflection of the vertical: the angle between the plumb line and the normal to the ellipsoid.

Positions are (longitude, latitude) in degrees.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod

from georef.core.arrays import Floats
from georef.errors import GeorefError
from georef.geodesy.earth.ellipsoids import EllipsoidLike
from georef.geodesy.numeric.checks import (
    ARCSEC,
    MEAN_RADIUS,
    as_azimuths,
    as_bounded,
    as_floats,
    as_latitudes,
    as_lonlat,
    as_non_negative,
    as_numbers,
    as_result,
    broadcast,
    check_rows,
    stack_last,
    wrap_180,
    wrap_360,
)
from georef.geodesy.survey.bearings import convert_bearing
from georef.geodesy.survey.heights import normal_gravity
from georef.geodesy.survey.problems import geodesic_inverse

_MAX_ARCSEC = 600.0  # several times any deflection on Earth
_SPHERE = Geod(a=MEAN_RADIUS, f=0)
_MAX_ANOMALY = 2000.0  # milligals; more is a nodata value, or gravity itself

_Interpolator = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, init=False)
class Deflection:
    """The deflection of the vertical: the angle from the geodetic zenith to the astronomical one.

    Deflections can be added and subtracted.

    Attributes:
        xi_arcsec: ξ, its part to the north, in arc seconds.
        eta_arcsec: η, its part to the east, in arc seconds.

    Examples:
        >>> print(georef.geodesy.Deflection(3, 4).total_arcsec)
        5.0
    """

    xi_arcsec: Floats
    eta_arcsec: Floats

    def __init__(self, xi_arcsec: ArrayLike, eta_arcsec: ArrayLike) -> None:
        xi, eta = broadcast(as_numbers(xi_arcsec, "deflection"), as_numbers(eta_arcsec, "deflection"))
        object.__setattr__(self, "xi_arcsec", as_result(xi))
        object.__setattr__(self, "eta_arcsec", as_result(eta))
        check_rows(
            self.total_arcsec > _MAX_ARCSEC,
            "no plumb line is deflected by {}″; check the values, their unit and their order",
            np.round(self.total_arcsec),
        )

    @classmethod
    def between(cls, astronomical: ArrayLike, geodetic: ArrayLike, height: ArrayLike = 0.0) -> Deflection:
        """Return the deflection from a point's astronomical and geodetic positions.

        `height`, in metres, allows for the bend of the normal plumb line.
        """
        astro_lon, astro_lat, lon, lat, above = broadcast(
            *as_lonlat(astronomical, "astronomical position"),
            *as_lonlat(geodetic, "geodetic position"),
            as_numbers(height, "height"),
        )
        xi = (astro_lat - lat) * ARCSEC - _bend_arcsec(astro_lat, above)
        return cls(xi, wrap_180(astro_lon - lon) * ARCSEC * np.cos(np.radians(astro_lat)))

    @property
    def total_arcsec(self) -> Floats:
        return as_result(np.hypot(self.xi_arcsec, self.eta_arcsec))

    @property
    def azimuth(self) -> Floats:
        """The direction of the deflection, in degrees clockwise from north."""
        return wrap_360(np.degrees(np.arctan2(self.eta_arcsec, self.xi_arcsec)))

    def along(self, azimuth: ArrayLike) -> Floats:
        """Return the component in arc seconds towards an azimuth in degrees."""
        angle, xi = broadcast(np.radians(as_azimuths(azimuth)), self.xi_arcsec)
        return as_result(xi * np.cos(angle) + self.eta_arcsec * np.sin(angle))

    def geodetic_position(self, astronomical: ArrayLike, height: ArrayLike = 0.0) -> Floats:
        """Return the geodetic position for an astronomical one. This is the reverse of `between`."""
        lon, lat, above, xi = broadcast(
            *as_lonlat(astronomical, "astronomical position"), as_numbers(height, "height"), self.xi_arcsec
        )
        east = self.eta_arcsec / np.cos(np.radians(_check_not_polar(lat)))
        return stack_last(lon - east / ARCSEC, lat - (xi + _bend_arcsec(lat, above)) / ARCSEC)

    def geodetic_zenith(self, observed: ArrayLike, azimuth: ArrayLike) -> Floats:
        """Convert a zenith distance in degrees from the plumb line to one from the normal."""
        zenith, lean = broadcast(as_bounded(observed, "zenith distance", 0, 180), self.along(azimuth))
        return as_result(zenith + lean / ARCSEC)

    def __add__(self, other: Deflection) -> Deflection:
        mine, theirs = broadcast(self.xi_arcsec, other.xi_arcsec)
        return Deflection(mine + theirs, self.eta_arcsec + other.eta_arcsec)

    def __sub__(self, other: Deflection) -> Deflection:
        return self + Deflection(-other.xi_arcsec, -other.eta_arcsec)


def laplace_azimuth(
    astronomical: ArrayLike, latitude: ArrayLike, deflection: Deflection, zenith: ArrayLike = 90.0
) -> Floats:
    """Convert an astronomical azimuth to a geodetic one, by Laplace's equation.

    Args:
        astronomical: the azimuth in degrees.
        latitude: in degrees.
        deflection: the `Deflection` of the vertical at the station.
        zenith: the zenith distance in degrees: 0 is straight up, and 90 is level.

    Returns:
        The geodetic azimuth in degrees, from 0 up to 360.

    Raises:
        GeorefError: if the latitude is within 1° of a pole, or the sight within 1° of the vertical.

    Examples:
        >>> lean = georef.geodesy.Deflection(0, 3.6)  # 0.001°, and tan 45° is 1
        >>> print(georef.geodesy.laplace_azimuth(100, 45, lean).round(6))
        99.999
    """
    azimuth, lat, tilt, eta = broadcast(
        as_azimuths(astronomical),
        _check_not_polar(as_latitudes(latitude)),
        as_bounded(zenith, "zenith distance of a sight for azimuth", 1, 179),
        deflection.eta_arcsec,
    )
    across = eta * np.cos(np.radians(azimuth)) - deflection.xi_arcsec * np.sin(np.radians(azimuth))
    return wrap_360(azimuth + (across / np.tan(np.radians(tilt)) - eta * np.tan(np.radians(lat))) / ARCSEC)


def gyro_bearing(
    reading: ArrayLike,
    constant: ArrayLike,
    latitude: ArrayLike,
    deflection: Deflection,
    convergence: ArrayLike,
) -> Floats:
    """Return the grid bearing from a gyro-theodolite's reading.

    Args:
        reading: in degrees.
        constant: the instrument's constant in degrees, which is added to the reading.
        latitude: in degrees.
        deflection: the `Deflection` of the vertical at the station.
        convergence: degrees that grid north is east of true north.

    Returns:
        The grid bearing in degrees, from 0 up to 360.

    Raises:
        GeorefError: if an angle is out of range, or the latitude is within 1° of a pole.

    Examples:
        >>> print(georef.geodesy.gyro_bearing(100, 0.5, 50, georef.geodesy.Deflection(0, 0), 2))
        98.5
    """
    astronomical = np.add(*broadcast(as_azimuths(reading, "reading"), as_azimuths(constant, "constant")))
    azimuth = laplace_azimuth(wrap_360(astronomical), latitude, deflection)
    return convert_bearing(azimuth, "true", "grid", convergence=convergence)


def laplace_azimuth_error(
    azimuth_error: ArrayLike, longitude_error: ArrayLike, latitude: ArrayLike
) -> Floats:
    """Return the standard error of a Laplace azimuth.

    Args:
        azimuth_error: the standard error of the astronomical azimuth, in any unit of angle.
        longitude_error: that of the astronomical longitude, in the same unit.
        latitude: in degrees.

    Returns:
        The standard error, in that unit.

    Raises:
        GeorefError: if an error is negative, or the latitude is beyond ±90°.

    Examples:
        >>> print(georef.geodesy.laplace_azimuth_error(0.3, 0.8, 30).round(3))
        0.5
    """
    of_azimuth, of_longitude, lat = broadcast(
        as_non_negative(azimuth_error, "azimuth's error"),
        as_non_negative(longitude_error, "longitude's error"),
        as_latitudes(latitude),
    )
    return as_result(np.hypot(of_azimuth, of_longitude * np.sin(np.radians(lat))))


def astronomical_levelling(
    stations: ArrayLike, deflection: Deflection, ellipsoid: EllipsoidLike = "wgs84"
) -> Floats:
    """Return the rise of the geoid along a line, from the deflections of the vertical.

    Args:
        stations: (n, 2) longitude and latitude in degrees, in their order along the line.
        deflection: a `Deflection` with a value for each station, or one for all.
        ellipsoid: a name such as "wgs84" or "krasovsky", or a CRS whose ellipsoid is taken.

    Returns:
        The (n,) metres that the geoid has risen since the first station.

    Raises:
        GeorefError: if there are fewer than two stations.

    Examples:
        >>> lean = georef.geodesy.Deflection(0, -1)  # 1″ over the 111.3 km of a degree
        >>> georef.geodesy.astronomical_levelling([(0, 0), (1, 0)], lean).round(2).tolist()
        [0.0, 0.54]
    """
    lonlat, xi, eta = _as_stations(stations, deflection, 2)
    steps = geodesic_inverse(lonlat[:-1], lonlat[1:], ellipsoid)
    leaving = Deflection(xi[:-1], eta[:-1]).along(np.nan_to_num(steps.azimuth))
    arriving = -Deflection(xi[1:], eta[1:]).along(np.nan_to_num(steps.back_azimuth))
    rises = -np.radians((leaving + arriving) / (2 * ARCSEC)) * steps.distance
    return np.concatenate([[0.0], np.cumsum(rises)])


def interpolate_deflection(stations: ArrayLike, deflection: Deflection, position: ArrayLike) -> Deflection:
    """Interpolate the deflection of the vertical linearly, in the triangles between stations.

    Args:
        stations: (n, 2) longitude and latitude in degrees; three or more.
        deflection: a `Deflection` with a value for each station.
        position: (longitude, latitude) in degrees, or (m, 2) of them.

    Returns:
        The `Deflection` at `position`.

    Raises:
        GeorefError: if the stations are too few, coincide or lie on one line, or the position is outside
            them.

    Examples:
        >>> known = georef.geodesy.Deflection([2, 4, 2], [0, 0, 0])
        >>> found = georef.geodesy.interpolate_deflection([(0, 0), (1, 0), (0, 1)], known, (0.5, 0.25))
        >>> print(found.xi_arcsec.round(2))
        3.0
    """
    from scipy.spatial import Delaunay, QhullError

    lonlat, xi, eta = _as_stations(stations, deflection, 3)

    def flat(points: Floats) -> Floats:
        line = geodesic_inverse(lonlat[0], points)
        angle = np.radians(np.nan_to_num(line.azimuth))
        return stack_last(line.distance * np.sin(angle), line.distance * np.cos(angle))

    try:
        net = Delaunay(flat(lonlat))
    except QhullError as error:
        raise GeorefError("the stations lie on one line; add one to the side") from error
    if len(net.coplanar):
        first, second = sorted(net.coplanar[0, [0, 2]] + 1)
        raise GeorefError(f"the stations in rows {first} and {second} coincide; keep one")
    wanted = flat(stack_last(*as_lonlat(position)))
    triangle = np.array(net.find_simplex(wanted))
    # A parallel between two stations bows slightly out of their triangle.
    triangle[triangle < 0] = net.find_simplex(wanted[triangle < 0], tol=0.01, bruteforce=True)
    check_rows(triangle < 0, "the position is outside the stations; add one beyond it")
    transform = net.transform[triangle]
    shares = np.einsum("...ij,...j->...i", transform[..., :2, :], wanted - transform[..., 2, :])
    weights = np.concatenate([shares, 1 - shares.sum(axis=-1, keepdims=True)], axis=-1)
    return Deflection(*((weights * part[net.simplices[triangle]]).sum(axis=-1) for part in (xi, eta)))


def vening_meinesz(
    position: ArrayLike, anomalies: ArrayLike, longitude: ArrayLike, latitude: ArrayLike, radius: float
) -> Deflection:
    """Compute the deflection of the vertical from gravity anomalies, by the Vening Meinesz formula.

    Args:
        position: (longitude, latitude) in degrees, or (n, 2) of them.
        anomalies: free-air, in milligals, with a row for each latitude and a column for each longitude.
        longitude: of the grid's columns, in degrees.
        latitude: of the grid's rows, in degrees.
        radius: metres round the position within which anomalies count. `math.inf` takes in the whole Earth.

    Returns:
        The `Deflection` that these anomalies cause.

    Raises:
        GeorefError: if the grid is malformed or does not cover the circle, or the radius is less than a cell.

    Examples:
        >>> axis, even = np.linspace(-1, 1, 21), np.full((21, 21), 30)  # an even field pulls to no side
        >>> print(georef.geodesy.vening_meinesz((0, 0), even, axis, axis, 50_000).total_arcsec.round(6))
        0.0
    """
    lon, lat = as_lonlat(position)
    field, cell_width, cell_height = _anomaly_interpolator(anomalies, longitude, latitude)
    reach = min(radius / MEAN_RADIUS, math.pi)
    if not reach >= math.radians(cell_height):
        raise GeorefError(f"a radius of {radius:g} m is less than a cell of the grid; give it in metres")
    sums = np.zeros((2, *lon.shape))
    for index in np.ndindex(lon.shape):
        x, y = float(lon[index]), float(lat[index])
        cell = min(cell_height, cell_width * max(math.cos(math.radians(y)), 0.25))
        sums[(slice(None), *index)] = _integrate_rings(field, x, y, reach, math.radians(cell))
    check_rows(
        np.isnan(sums[0]),
        f"the anomalies do not cover {reach * MEAN_RADIUS / 1000:g} km around ({{}}, {{}}); "
        "give a smaller radius, or a wider grid without gaps",
        lon,
        lat,
    )
    return Deflection(*np.degrees(sums / (4 * np.pi * normal_gravity(lat))) * ARCSEC)


def _bend_arcsec(latitude: Floats, height: Floats) -> Floats:
    return as_result(0.171e-3 * height * np.sin(2 * np.radians(latitude)))


def _check_not_polar(latitude: Floats) -> Floats:
    cause = "the latitude {}° is within 1° of the pole, where this first-order formula fails"
    check_rows(np.abs(latitude) > 89, cause, latitude)
    return latitude


def _as_stations(stations: ArrayLike, deflection: Deflection, least: int) -> list[Floats]:
    """Return the stations' positions, ξ and η. Raises GeorefError if there are too few."""
    lon, lat = as_lonlat(stations, "station")
    lon, lat, xi, eta = broadcast(lon, lat, deflection.xi_arcsec, deflection.eta_arcsec)
    if lon.ndim != 1 or len(lon) < least:
        raise GeorefError(f"too few stations; give at least {least}, one in each row")
    return [stack_last(lon, lat), xi, eta]


def _anomaly_interpolator(
    anomalies: ArrayLike, longitude: ArrayLike, latitude: ArrayLike
) -> tuple[_Interpolator, float, float]:
    """Return a bilinear interpolator of the anomalies (NaN off the grid), and the cell size in degrees."""
    from scipy.interpolate import RegularGridInterpolator

    values = as_floats(anomalies, "anomalies")
    lons, lats = as_bounded(longitude, "longitude", -360, 360), as_latitudes(latitude)
    if lons.ndim != 1 or lats.ndim != 1 or values.shape != (lats.size, lons.size) or min(values.shape) < 2:
        raise GeorefError(
            f"the anomalies have shape {values.shape}, for {lats.size} latitudes and {lons.size} longitudes; "
            "give a row for each latitude and a column for each longitude, at least two of each"
        )
    cause = "an anomaly of {} mGal is impossible; subtract normal gravity, and mark gaps with NaN"
    check_rows(np.abs(values) > _MAX_ANOMALY, cause, values)
    lons = np.unwrap(lons, period=360)
    for name, axis in (("longitudes", lons), ("latitudes", lats)):
        if not ((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all()):
            raise GeorefError(f"the grid's {name} neither rise nor fall throughout; sort them")
    values, lons, lats = values[np.ix_(np.argsort(lats), np.argsort(lons))], np.sort(lons), np.sort(lats)
    width, height = float(np.median(np.diff(lons))), float(np.median(np.diff(lats)))
    if (seam := lons[0] + 360 - lons[-1]) < 1.01 * width:
        # The grid goes round the Earth: close it at the seam, and over a pole that it comes near.
        if 0 < lats[0] + 90 < height:
            values, lats = np.vstack([np.full(len(lons), values[0].mean()), values]), np.append(-90, lats)
        if 0 < 90 - lats[-1] < height:
            values, lats = np.vstack([values, np.full(len(lons), values[-1].mean())]), np.append(lats, 90)
        if seam > 0:
            values, lons = np.hstack([values, values[:, :1]]), np.append(lons, lons[0] + 360)
    surface = RegularGridInterpolator((lats, lons), values, bounds_error=False)
    return lambda lon, lat: as_result(surface((lat, (lon - lons[0]) % 360 + lons[0]))), width, height


def _integrate_rings(field: _Interpolator, lon: float, lat: float, reach: float, cell: float) -> Floats:
    """Return the north and east components. Summing ring by ring avoids the integrand's singularity."""
    # Rings are half a cell wide, and finer near the point, where the anomalies weigh most.
    near = min(4 * cell, reach)
    far = np.linspace(near, reach, math.ceil(2 * (reach - near) / cell) + 1)
    edges = np.append(np.linspace(0, near, 32, endpoint=False), far)
    total = np.zeros(2)
    for arc, width in zip((edges[:-1] + edges[1:]) / 2, np.diff(edges), strict=True):
        count = 4 * max(16, math.ceil(math.pi * math.sin(arc) / cell))
        azimuth = (np.arange(count) + 0.5) * 2 * np.pi / count
        ones = np.ones(count)
        ring = field(*_SPHERE.fwd(lon * ones, lat * ones, np.degrees(azimuth), arc * MEAN_RADIUS * ones)[:2])
        weight = _kernel(arc) * width * 2 * np.pi / count
        total += weight * np.array([ring @ np.cos(azimuth), ring @ np.sin(azimuth)])
        if np.isnan(total[0]):
            break
    return total


def _kernel(arc: float) -> float:
    """Return the derivative of Stokes's function, times the sine of the arc."""
    half_sine, half_cosine, sine = math.sin(arc / 2), math.cos(arc / 2), math.sin(arc)
    return sine * (
        -half_cosine / (2 * half_sine**2)
        + 8 * sine
        - 6 * half_cosine
        - 3 * (1 - half_sine) / sine
        + 3 * sine * math.log(half_sine + half_sine**2)
    )
