import numpy as np
import pytest
from pyproj import Geod, Proj

from georef import GeorefError, GeorefWarning
from georef.geodesy.datums.coordinates import convert
from georef.geodesy.survey.soldner import SoldnerGrid

ORIGIN = (5515534.387, 6282431.874)
POINT = [46671.26, -58608.02]
PUBLISHED = SoldnerGrid(*ORIGIN, convergence=np.degrees(np.arcsin(0.00369523)))


@pytest.mark.parametrize(
    ("grid", "method", "expected", "metres"),
    [
        # The published easting counts the origin's own stretch, Y₀³/6R², twice.
        (PUBLISHED, "series", (5562422.23 - 15534.387**3 / (6 * 6.3867e6**2), 6223995.49), 0.005),
        (PUBLISHED, "rigorous", (5562422.224, 6223995.495), 0.001),
        (SoldnerGrid(*ORIGIN), "rigorous", (5562422.137, 6223995.425), 0.001),
    ],
)
def test_the_worked_example(grid, method, expected, metres):
    found = grid.to_gauss_kruger(POINT, method)
    assert found[0] == pytest.approx(expected, abs=metres)
    assert grid.from_gauss_kruger(found, method)[0] == pytest.approx(POINT, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "longitude", "latitude", "zone"),
    [
        ("Vārdupe", 21.8675, 56.85916667, 4),
        ("RIGA", 24.10888889, 56.94833333, 5),
        ("Gaiziņkalns", 25.95972222, 56.87083333, 5),
        ("vitolnieki", 27.25333333, 56.66888889, 5),
    ],
)
def test_a_named_grid_follows_soldners_construction(name, longitude, latitude, zone):
    """North along the origin's meridian, then east along the geodesic at right angles to it."""
    geod = Geod(ellps="krass")
    foot = geod.fwd(longitude, latitude, 0, 30_000)[:2]
    expected = Proj(f"EPSG:{28400 + zone}")(*geod.fwd(*foot, 90, -20_000)[:2])
    for method, metres in (("rigorous", 0.001), ("series", 0.02)):
        with pytest.warns(GeorefWarning, match="30 m"):
            found = SoldnerGrid.named(name).to_gauss_kruger([-20_000, 30_000], method)
        assert found[0] == pytest.approx(expected, abs=metres)
    with pytest.warns(GeorefWarning, match="30 m"):
        found = convert([-20_000, 30_000], f"soldner:{name}", f"gk42:{zone}").positions
    assert found[0] == pytest.approx(expected, abs=0.001)


def test_the_series_keeps_its_origin_and_the_axes_are_no_gap():
    riga = SoldnerGrid.named("riga")
    on_axes = np.array([[0, 0], [50_000, 0], [-30_000, 0], [0, 40_000]])
    series = riga.to_gauss_kruger(on_axes, "series")
    assert series[0] == pytest.approx((riga.easting, riga.northing), abs=1e-4)
    assert riga.to_gauss_kruger(on_axes) == pytest.approx(series, abs=0.05)
    assert convert(on_axes, "soldner:riga", 4326, "pz90").positions[1, 0] == pytest.approx(24.93, abs=0.01)


def test_a_users_origin_is_a_crs():
    found = convert(POINT, "soldner:northing=6282431.874,easting=5515534.387", "gk42")
    assert found.positions[0] == pytest.approx((5562422.137, 6223995.425), abs=0.001)
    assert found.operations == ()
    assert convert([0, 0], "soldner:lat=57,lon=24,datum=sk95", "sk95").positions[0] == pytest.approx((24, 57))


@pytest.mark.parametrize(
    "name",
    [
        "soldner",
        "soldner:oslo",
        "soldner:lat=57",
        "soldner:lat=x,lon=1",
        "soldner:lat=95,lon=1",
        "soldner:easting=515534,northing=6282431",
    ],
)
def test_an_origin_that_cannot_be_read_is_refused(name):
    with pytest.raises(GeorefError, match="Soldner origin"):
        convert([0, 0], name, "gk42")
