"""Simulated traffic and spills, which share no code or formula with the ranking.

Oil is carried as particles by a current, a tide, eddies and a veering wind. Places are complex numbers:
metres east + i·north of a point in the swath of the northbound product of `products.py`. Times are seconds
after its first line.
"""

from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import shapely
from pyproj import Transformer

from georef.radar import Measurement, Target, find_sources, read_objects
from georef.radar.scene.scene import open_scene
from georef.radar.slicks.slicks import measure_outline
from tests.radar import products

HOUR, KNOT = 3600.0, 1852 / 3600
TIMES = np.arange(-14 * HOUR, 3 * HOUR, 60.0)
POLLUTER = 999_000_000
KINDS = ("discharging", "stopped", "platform", "without AIS", "gone")
_LON, _NORTH = float(products.equator_longitude(12_500, 10.0, 0)), 80_000.0
_TO_DEGREES = Transformer.from_crs(
    f"+proj=tmerc +lon_0={_LON} +y_0={-_NORTH} +datum=WGS84", 4326, always_xy=True
)


def lonlat(places):
    return np.column_stack(_TO_DEGREES.transform(np.real(places), np.imag(places)))


def orbit_scene(folder):
    """A Sentinel-1 product of full size, without its image."""
    products.write_safe(Path(folder) / "a.SAFE", 25_000, 16_700, 10.0)
    return open_scene(Path(folder) / "a.SAFE")


@dataclass
class Ship:
    path: np.ndarray  # at TIMES
    has_ais: bool = True

    def at(self, time):
        return np.interp(time, TIMES, self.path)

    def velocity(self, time):
        return (self.at(time + 30) - self.at(time - 30)) / 60

    def imaged(self):
        """By the textbook: slant range over satellite speed, times the speed along the line of sight."""
        time = (self.at(0).imag + _NORTH) / (products.EQUATOR * products.RATE)
        angle = np.radians(_LON - 10) + self.at(time).real / products.EQUATOR
        slant_times_sine = products.RADIUS * np.sin(angle)  # of the incidence, by the law of sines
        shift = slant_times_sine * self.velocity(time).real / (products.RADIUS * products.RATE)
        return self.at(time) - 1j * shift


def steady(place, velocity):
    return Ship(place + velocity * TIMES)


def write_ais(path, reports):
    """`reports` are an MMSI, a ship, and the times at which it is heard."""
    rows = ["MMSI,BaseDateTime,LAT,LON,SOG,COG,VesselName"]
    for mmsi, ship, times in reports:
        velocity = ship.velocity(times)
        motion = zip(times, lonlat(ship.at(times)), abs(velocity), np.angle(velocity, deg=True), strict=True)
        rows += [
            f"{mmsi},{products.START + timedelta(seconds=int(time))},{lat:.5f},{lon:.5f},"
            f"{speed / KNOT:.1f},{round(90 - angle, 1) % 360:.1f},SHIP {mmsi % 1000}"
            for time, (lon, lat), speed, angle in motion
        ]
    Path(path).write_text("\n".join(rows) + "\n", encoding="utf-8")
    return path


def measured(outline, targets, scene, platforms=(), folder="."):
    """What `measure` would give for an outline in metres and for bright targets at these places."""
    degrees = shapely.transform(shapely.get_parts(outline), lambda plane: lonlat(plane @ [1, 1j]))
    slick = measure_outline(shapely.multipolygons(degrees), 0.45, 0.8)
    listed = tuple(
        Target(number, "ship", "", *position, (0, 0), 0, 20, 60.0)
        for number, position in enumerate(lonlat(np.array(targets)).tolist(), start=1)
    )
    table = Path(folder) / "platforms.csv"
    rows = [f"P{n},{lon},{lat}" for n, (lon, lat) in enumerate(lonlat(np.array([*platforms, 9e5])))]
    table.write_text("\n".join(["id,lon,lat", *rows]), encoding="utf-8")
    time = f"{products.START} UTC"
    return Measurement(
        replace(slick, targets=listed), 15, "", time, 50.0, _scene=scene, _objects=read_objects(table)
    )


def _direction(random, count=None):
    return np.exp(2j * np.pi * random.random(count))


def _voyage(random, place, time, heading):
    """A ship of 8 to 20 knots that passes `place` at `time`. It yaws, and alters course every few hours."""
    turns = random.normal(0, 0.35, len(TIMES)) * (random.random(len(TIMES)) < 1 / 180)
    angle = np.cumsum(turns + random.normal(0, 0.004, len(TIMES)))
    path = np.cumsum(np.exp(1j * (angle - np.interp(time, TIMES, angle)))) * heading
    path *= 60 * KNOT * random.uniform(8, 20)
    return Ship(path - np.interp(time, TIMES, path) + place, random.random() > 0.1)


def _sea(random):
    """Return the velocity of oil as a function of places and time. It is about 0.35 m/s."""
    current, tide = random.uniform(0, 0.4, 2) * _direction(random, 2)
    wind, veer = 0.03 * random.uniform(3, 10) * _direction(random), random.normal(0, 0.15) / HOUR
    waves, phases = 2 * np.pi * _direction(random, 4) / random.uniform(15e3, 60e3, 4), random.uniform(0, 7, 5)

    def velocity(places, time):
        eddies = np.cos((places[:, None] * waves.conj()).real + phases[:4]) @ (0.05j * waves / abs(waves))
        tidal = 2 * np.pi * time / (12.42 * HOUR) + phases[4]
        return (
            current + tide * (np.cos(tidal) + 0.4j * np.sin(tidal)) + wind * np.exp(1j * veer * time) + eddies
        )

    return velocity


def _slick(random, source, first, last):
    """Return the outline at time 0 of oil that was let out from `first` to `last`, and its middle."""
    born, sea = np.linspace(first, last, 40), _sea(random)
    oil = source.at(born)
    for time in np.arange(first, 0, 120.0):
        oil = oil + sea(oil, time) * np.clip(min(time + 120, 0) - born, 0, 120)
    radii = random.uniform(40, 120) * (1 - born / HOUR * random.uniform(0.2, 2)) ** 0.75
    discs = shapely.buffer(
        shapely.points(oil.real, oil.imag), radii * random.lognormal(0, 0.2, 40), quad_segs=3
    )
    pieces = shapely.convex_hull(shapely.union(discs[:-1], discs[1:]))
    gap = random.integers(5, 60)  # about half the slicks are in two parts
    return shapely.union_all(np.delete(pieces, np.s_[gap : gap + 3])), oil[20]


def try_case(seed, kind, in_lane, report_seconds, scene, folder="."):
    """Return the ranked slick, the name of its true source, and each target's true MMSI.

    Besides the source there are `in_lane` ships on its route, within about 2 km and over ten hours, 15 on
    other routes, one that crosses the slick's middle at the time of the image, and two platforms.
    """
    random = np.random.default_rng([seed, KINDS.index(kind)])
    heading, last = _direction(random), 0.0
    if kind != "discharging" and kind != "platform":
        last = -HOUR * random.uniform(*{"stopped": (0.3, 8), "without AIS": (0, 0.4), "gone": (2, 8)}[kind])
    first = last - HOUR * (random.uniform(2, 9) if kind == "platform" else random.uniform(0.2, 1.3))
    source = steady(0j, 0) if kind == "platform" else _voyage(random, 0, last, heading)
    source.has_ais = kind in ("discharging", "stopped")
    outline, middle = _slick(random, source, first, last)
    ships = [source, _voyage(random, middle, 0, _direction(random))]
    for _ in range(in_lane):
        place, time = 1j * heading * random.normal(0, 2000), random.uniform(-9, 1) * HOUR
        ships.append(_voyage(random, place, time, heading * random.choice([1, -1])))
    for place in 25_000 * np.sqrt(random.random(15)) * _direction(random, 15):
        ships.append(_voyage(random, middle + place, random.uniform(-9, 1) * HOUR, _direction(random)))
    platforms = [0j] * (kind == "platform") + [*middle + random.uniform(1e3, 15e3, 2) * _direction(random, 2)]
    reports, targets, truth = [], [], []
    for mmsi, ship in enumerate(ships, start=POLLUTER):
        if ship.has_ais:
            times = TIMES[0] + np.cumsum(random.exponential(report_seconds, int(16 * HOUR / report_seconds)))
            times = times[times < 2.5 * HOUR].round()
            reports.append((mmsi, ship, times[abs(ship.at(times)) < 150e3]))
        place = ship.imaged() + random.normal(0, 40, 2) @ [1, 1j]
        is_seen = random.random() < 0.9 or (ship is source and kind == "without AIS")
        if ship is source and kind in ("platform", "gone"):
            continue
        if is_seen and outline.distance(shapely.Point(place.real, place.imag)) < 15_000:
            targets.append(place)
            truth.append(mmsi if ship.has_ais else None)
    ais = write_ais(Path(folder) / "traffic.csv", reports)
    answer = {"platform": "P0", "without AIS": "target 1 (no AIS)", "gone": None}.get(kind, "SHIP 0")
    return find_sources(measured(outline, targets, scene, platforms, folder), ais), answer, truth
