import numpy as np
import pytest
from pyproj import CRS

from georef.geodesy.datums.offsets import metres_east_north

A, E2 = 6378137.0, 0.00669437999014
ROOT = np.sqrt(1 - E2 * np.sin(np.radians(60)) ** 2)
N60, M60 = A / ROOT, A * (1 - E2) / ROOT**3  # WGS 84's radii of curvature at 60°
MERCATOR_60 = A * np.log(np.tan(np.radians(75)))


@pytest.mark.parametrize(
    ("crs", "reference", "step", "expected"),
    [
        ("EPSG:4326", (30, 60), (1e-4, -1e-4), np.radians(1e-4) * np.array([N60 / 2, -M60])),
        ("EPSG:4326", (179.99995, 60), (1e-4 - 360, 0), (np.radians(1e-4) * N60 / 2, 0)),
        ("EPSG:3857", (0, MERCATOR_60), (10, 10), (5 * N60 / A, 5 * M60 / A)),
        ("EPSG:32636", (500_000, 5e6), (10, -20), (10 / 0.9996, -20 / 0.9996)),
        ("+proj=tmerc +lon_0=30 +datum=WGS84 +units=ft", (0, 1e7), (100, 0), (30.48, 0)),
        ("EPSG:3995", (1e-3, 0), (0, 0), (0, 0)),
        ('LOCAL_CS["site",UNIT["foot",0.3048]]', (5, 5), (10, 0), (3.048, 0)),
    ],
)
def test_errors_are_true_metres(crs, reference, step, expected):
    reference = np.array([reference], dtype=float)
    assert metres_east_north(reference + step, reference, CRS(crs))[0] == pytest.approx(expected, abs=1e-4)


def test_grid_north_is_not_true_north():
    # On the meridian 90° E of a north polar grid, +x points south and +y east.
    east, north = metres_east_north(np.array([[2e6, 10.0]]), np.array([[2e6, 0.0]]), CRS("EPSG:3995"))[0]
    assert (east, north) == pytest.approx((10, 0), abs=0.05)


def test_an_estimate_off_the_globe_still_has_a_large_error():
    north = metres_east_north(np.array([[30.0, 100.0]]), np.array([[30.0, 60.0]]), CRS("EPSG:4326"))[0, 1]
    assert north == pytest.approx(np.radians(40) * M60, rel=1e-4)
