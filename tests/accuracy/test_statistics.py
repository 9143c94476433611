import numpy as np
import pytest

from georef import GeorefError, error_stats
from tests.support import DATA

# North and east of: mean, variance, its standard error, its upper limit; then the radial RMSE.
PUBLISHED = {
    "nearest": ([-120.909, 9.545], [161789.09, 6637.27], [72354.28, 2968.28], [303600.88, 12454.99], 409.66),
    "bilinear": ([-35.0, 15.909], [27195.00, 3029.09], [12161.97, 1354.65], [51032.03, 5684.16], 170.16),
    "cubic": ([-25.455, 15.909], [25257.27, 3029.09], [11295.40, 1354.65], [47395.84, 5684.16], 163.14),
}


@pytest.mark.parametrize("method", PUBLISHED)
def test_the_published_table(method):
    table = np.genfromtxt(DATA / "published_errors.csv", delimiter=",", names=True)
    stats = error_stats(np.column_stack([table[f"{method}_north_m"], table[f"{method}_east_m"]]))
    ours = (stats.mean, stats.variance, stats.variance_std_error, stats.variance_upper, stats.rmse_radial)
    for value, expected in zip(ours, PUBLISHED[method], strict=True):
        assert value == pytest.approx(expected, abs=0.005)


def test_rmse_includes_the_bias():
    stats = error_stats([[3, -4], [3, -4]])
    assert (*stats.rmse, stats.rmse_radial, *stats.variance) == (3, 4, 5, 0, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2]],), "at least 2"),
        (([[1, 2], [np.nan, 0]],), "row 2"),
        (([[1, 2], [3, 4]], 95), "confidence"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(GeorefError, match=message):
        error_stats(*arguments)
