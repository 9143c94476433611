import numpy as np
import pytest
from pyproj import CRS, Transformer
from pyproj.crs import CoordinateOperation

from georef import GeorefError
from georef.errors import collect_warnings
from georef.geodesy.crs.base import WGS84
from georef.geodesy.datums.coordinates import convert
from georef.geodesy.datums.helmert import Helmert
from georef.geodesy.datums.routes import helmert_route
from georef.geodesy.datums.transformer import CrsTransformer, local_plane
from tests.support import DATA

POINTS = np.loadtxt(DATA / "geocentric_points.csv", delimiter=",", skiprows=1)
MOSCOW = np.array([[37.6, 55.7], [38.0, 56.0]])
SET = "from=sk42 tx=23.57 ty=-140.95 tz=-79.8 ry=-0.35 rz=-0.79 s=-0.22 convention=coordinate-frame"
MILLIMETRE = 9e-9  # degrees


def by_epsg(code, lonlat, direction="FORWARD"):
    operation = Transformer.from_pipeline(f"urn:ogc:def:coordinateOperation:EPSG::{code}")
    return np.column_stack(operation.transform(*lonlat.T[::-1], direction=direction)[::-1])


def by_proj(source, target, positions):
    return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*positions.T))


def warnings_of(*arguments):
    with collect_warnings() as warnings:
        return convert(*arguments), "\n".join(warnings)


@pytest.mark.parametrize(("grid", "columns"), [("gk42", [9, 8]), ("gk95", [11, 10])])
def test_the_published_points_there_and_back(grid, columns):
    there = convert(POINTS[:, 1:4], "EPSG:4978", grid, "pz90")
    assert there.positions[:, :2] == pytest.approx(POINTS[:, columns], abs=0.0002)
    assert convert(there.positions, grid, 4978, "pz90").positions == pytest.approx(POINTS[:, 1:4], abs=1e-6)


@pytest.mark.parametrize(
    ("source", "route", "code", "accuracy"),
    [
        ("sk42", "pz90", 1267, 4.5),  # EPSG's own concatenations of the two chains
        ("sk42", "PZ-90.11", 5044, 4.44),
        ("sk42", "EPSG:15865", 15865, 4.5),
        ("sk42", SET, 5044, None),
        (
            "sk42",
            "from=4284 tx=23.57 ty=-140.95 tz=-79.8 ry=.35 rz=.79 s=-.22 convention=position_vector "
            "accuracy=2",
            5044,
            2,
        ),
        ("EPSG:4277", "EPSG:1314", 1314, 2),  # position vector
        ("EPSG:4289", "EPSG:4833", 4833, 1),  # microradians
    ],
)
def test_routes_agree_with_epsg(source, route, code, accuracy):
    there = convert(MOSCOW, source, 4326, route)
    assert there.positions == pytest.approx(by_epsg(code, MOSCOW), abs=MILLIMETRE)
    assert [(each.accuracy_m, each.pinned) for each in there.operations] == [(accuracy, True)]


def test_pz90_11_and_the_two_pulkovo_datums_are_joined_directly():
    assert convert(MOSCOW, "pz90", "pz90.11", "pz90").positions == pytest.approx(
        by_proj(4740, 9475, MOSCOW), abs=1e-10
    )
    found = convert(MOSCOW, "sk42", "sk95", "pz90")
    assert found.positions == pytest.approx(by_epsg(1257, by_epsg(15844, MOSCOW), "INVERSE"), abs=MILLIMETRE)
    assert "1244" not in found.operations[0].name


def test_a_route_holds_on_the_way_to_a_datum_that_it_lacks():
    athens = np.array([[23.7, 38.0], [23.0, 38.5]])
    expected = by_proj(4326, 2100, by_epsg(1267, athens))
    found = convert(athens, "sk42", 2100, "pz90")
    assert found.positions == pytest.approx(expected, abs=0.001)
    assert [each.pinned for each in found.operations] == [True, False]
    back = by_epsg(1267, by_proj(2100, 4326, expected), "INVERSE")
    assert convert(expected, 2100, "sk42", "pz90").positions == pytest.approx(back, abs=MILLIMETRE)


def test_a_route_overrules_towgs84_and_heeds_units_and_prime_meridians():
    wkt = CRS(28407).to_wkt("WKT1_GDAL").replace('AUTHORITY["EPSG","6284"]', "TOWGS84[1,2,3,0,0,0,0]")
    assert CRS(wkt).is_bound
    found = convert(by_proj(4284, 28407, MOSCOW), wkt, 4326, "pz90").positions
    assert found == pytest.approx(by_epsg(1267, MOSCOW), abs=MILLIMETRE)
    for source, place in (
        (27572, [[600_000.0, 2_400_000.0]] * 2),
        (4807, [[1.0, 54.0]] * 2),
    ):  # grads from Paris
        found = convert(place, source, 4326, "from=EPSG:4807 tx=-168 ty=-60 tz=320").positions
        assert found == pytest.approx(by_proj(source, 4326, np.array(place)), abs=MILLIMETRE)
        back = convert(found, 4326, source, "from=EPSG:4807 tx=-168 ty=-60 tz=320").positions
        assert back == pytest.approx(np.array(place), rel=1e-7)


@pytest.mark.parametrize("exact", [False, True])
def test_a_set_with_large_angles_is_truly_inverted(exact):
    helmert = Helmert(
        2.7, -127.4, -320.7, 19.9, -71.5, -62.3, -3.0, convention="coordinate-frame", exact=exact
    )
    route = helmert_route(helmert, "pz90")
    moved = helmert.forward(POINTS[:, 1:4])
    assert convert(moved, 4978, 4922, route).positions == pytest.approx(POINTS[:, 1:4], abs=1e-6)


def test_zone_to_zone():
    in_seven = by_proj(4284, 28407, MOSCOW)
    assert convert(in_seven, "gk42", "gk42:6").positions == pytest.approx(
        by_proj(4284, 28406, MOSCOW), abs=1e-6
    )
    in_thirteen = by_proj(4284, 2529, MOSCOW)
    assert convert(in_seven, "gk42", "gk42-3").positions == pytest.approx(in_thirteen, abs=1e-6)
    assert convert(by_proj(4284, 28406, MOSCOW), "gk42", "gk42").positions == pytest.approx(
        in_seven, abs=1e-6
    )
    round_greenwich = convert([[-1, 50], [1, 50]], "sk42", "gk42-3").positions
    assert (round_greenwich[:, 0] // 1e6).tolist() == [120, 120]
    assert convert(round_greenwich, "gk42-3", "sk42").positions[:, 0] == pytest.approx([-1, 1])


def test_heights_change_only_between_crss_that_have_them():
    lonlat = POINTS[:, [5, 4, 6]]
    flat, spatial = (convert(lonlat, source, "gk42", "pz90") for source in (4326, 4979))
    assert (flat.heights, spatial.heights) == ("unchanged", "ellipsoidal")
    assert (flat.positions[:, 2] == lonlat[:, 2]).all()
    assert flat.positions[:, :2] == pytest.approx(POINTS[:, [9, 8]], abs=0.0002)
    by_itself = Transformer.from_crs(4979, CRS(4284).to_3d(), always_xy=True).transform(37.6, 55.7, 100)
    assert convert([37.6, 55.7, 100], 4979, "sk42", "EPSG:5044").positions[0] == pytest.approx(
        by_itself, abs=1e-4
    )
    with pytest.raises(GeorefError, match="EGM96"):
        convert(lonlat, "EPSG:4326+5773", 4978)


def test_a_navigation_satellite_is_placed_to_the_millimetre():
    truth = np.array([[30.0, 45.0, 2.02e7]] * 2)
    found = convert(by_proj(4979, 4978, truth), 4978, 4979).positions
    assert (np.abs(found - truth) < [1e-9, 1e-9, 0.001]).all()


def test_each_doubt_is_warned_of_with_its_rows():
    assert warnings_of(MOSCOW, 4326, "gk42", "pz90")[1] == warnings_of(MOSCOW, 4326, "gk42")[1] == ""
    assert warnings_of([[45, 55]], 4326, 32637)[1] == ""  # beyond a zone, but on one datum
    strays = [[37, 55], [-60, 55], [-175, 66], [37, 20]]
    for route in ("pz90", None):
        assert (
            "positions 2, 4: positions lie outside the area of use"
            in warnings_of(strays, "sk95", 4326, route)[1]
        )
    result, said = warnings_of(MOSCOW, "+proj=longlat +ellps=krass", 4326, "pz90")
    assert [each.ballpark for each in result.operations] == [True]
    assert "no datum shift" in said
    assert "'pz90' does not join" in said
    result, said = warnings_of([[50, 44], [37, 55]], "sk42", 4326)  # the Caspian has an operation of its own
    assert len(result.operations) == 2
    assert "different datum operations" in said


def test_a_missing_grid_is_named_where_it_would_apply():
    if CoordinateOperation.from_epsg(7710).grids[0].available:
        pytest.skip("OSTN15 is installed")
    assert "OSTN15" in warnings_of([400_000, 300_000], 27700, 4326)[1]
    assert "OSTN15" not in warnings_of([400_000, 300_000], 27700, 4326, "EPSG:1314")[1]


def test_one_stray_among_many_is_noticed():
    many = np.random.default_rng(0).uniform([30, 50], [40, 60], (30_000, 2))
    many[12_346] = 35, 10
    assert "position 12347:" in warnings_of(many, 4326, "sk42", "pz90")[1]


def test_a_local_plane_keeps_the_shift_that_its_crs_is_bound_to():
    crs = CRS("+proj=longlat +ellps=krass +towgs84=24,-141,-81")
    plane = local_plane(MOSCOW, crs)
    found = CrsTransformer(plane, WGS84).forward(CrsTransformer(crs, plane).forward(MOSCOW))
    assert found == pytest.approx(by_proj(crs, 4326, MOSCOW), abs=1e-10)
    assert CrsTransformer(crs, plane).operations(MOSCOW) == []


def test_two_readings_of_one_datum_are_a_change_of_datum():
    wkt = CRS(4284).to_wkt("WKT1_GDAL")
    first, second = (wkt.replace('AUTHORITY["EPSG","6284"]', f"TOWGS84[{x},0,0,0,0,0,0]") for x in (1, 100))
    found = convert(MOSCOW, first, second)
    assert found.positions == pytest.approx(by_proj(first, second, MOSCOW), abs=1e-12)
    assert len(found.operations) == int(np.abs(found.positions - MOSCOW).max() > 1e-6) == 1


@pytest.mark.parametrize(
    ("positions", "source", "target", "fault"),
    [
        ([[37, 55], [55, 137]], 4326, "gk42", "position 2: the latitude 137 is impossible"),
        ([[7.4e6, 6.2e6], [8.4e6, 6.2e6]], 28407, 4326, "position 2: .* zone prefix 8, but .* 7,"),
        ([[4e5, 6.2e6]], "gk42:7", 4326, "no zone prefix"),
        ([[4e5, 6.2e6]], "gk42", 4326, "no zone prefix"),
        ([[6.2e6, 7.4e6]], 28407, 4326, "swap them"),
        ([[61.4e6, 6.2e6]], "gk42", 4326, "1 to 60"),
        ([[7.4e6, 6.2e6]], 2497, 4326, "puts no number"),
        ([[7.4e6, 62e6]], "gk42", 4326, "position 1: .*northing"),
        ([[50, 50]], "sk42", "gk42:7", "over 500 km"),
        ([[37, 55, 100]], 4978, 4326, "Earth's centre"),
        ([[37, 55]], 4978, 4326, "needs x, y and z"),
        ([[37, np.nan]], 4326, "gk42", "finite"),
        ([[37, 55]], 4326, "gk42:61", "no zone 61"),
    ],
)
def test_impossible_positions_are_refused(positions, source, target, fault):
    with pytest.raises(GeorefError, match=fault):
        convert(positions, source, target)


@pytest.mark.parametrize(
    ("route", "fault"),
    [
        ("pz91", "unknown datum route"),
        ("EPSG:4284", "not that of a CRS"),
        ("EPSG:7710", "cannot be pinned"),
        (SET.replace(" convention=coordinate-frame", ""), "no convention"),
        (SET.replace("from=sk42 ", ""), "lacks from"),
        (SET.replace("23.57", "23,57"), "decimal point"),
        (SET + " tx=1", "once each"),
        (SET + " to=gk42:7", "not two datums"),
    ],
)
def test_routes_that_cannot_be_followed_are_refused(route, fault):
    with pytest.raises(GeorefError, match=fault):
        convert(MOSCOW, "sk42", 4326, route)
