import numpy as np
import pytest

from georef import ControlPoints, GeorefError
from tests.support import UTM

PIXEL, GROUND = [[0, 0], [10, 0], [0, 10]], [[30, 50], [31, 50], [30, 49]]


def test_defaults_and_immutability():
    mine = np.array(PIXEL, dtype=float)
    points = ControlPoints(mine, GROUND, 4326)
    mine[0, 0] = 99
    assert points.pixel.tolist() == PIXEL
    assert (points.ids, points.roles, points.heights) == (("1", "2", "3"), ("control",) * 3, None)
    with pytest.raises(ValueError, match="read-only"):
        points.ground[0, 0] = 1
    with pytest.raises(AttributeError):
        points.crs = UTM


def test_roles_and_flags_decide_what_is_fitted():
    points = ControlPoints(PIXEL, GROUND, 4326, enabled=[1, 0, 1], roles=["control", "check", "check"])
    assert points.is_control.tolist() == [True, False, False]
    assert points.is_check.tolist() == [False, False, True]
    assert points.select([2, 0]).ids == ("3", "1")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pixel": [[0, 0], [np.nan, 0], [0, 1]]}, "point 2: a coordinate is not finite"),
        ({"ground": [[0, 0], [1, 0], [0, np.inf]]}, "point 3: a coordinate is not finite"),
        ({"ground": GROUND[:2]}, "3 pixel positions but 2"),
        ({"pixel": [[1, 2, 3]]}, r"shape \(n, 2\)"),
        ({"pixel": [["a", "b"]]}, "pairs of numbers"),
        ({"ids": "aba"}, "duplicate point ids: a"),
        ({"roles": ["control", "tie", "check"]}, "unknown role 'tie'"),
        ({"accuracies": [1, 0, 1]}, "point 2: accuracy"),
        ({"crs": "EPSG:999999"}, "unknown CRS 'EPSG:999999'"),
        ({"crs": "EPSG:4978"}, "Geocentric"),
        ({"ground": [[50, 120], [50, 121], [49, 120]]}, "no longitude and latitude"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(GeorefError, match=message):
        ControlPoints(**{"pixel": PIXEL, "ground": GROUND, "crs": 4326, **changes})
