import numpy as np
import pytest

from georef import GeorefError
from georef.geodesy.survey.heights import (
    Heights,
    ellipsoidal_height,
    level_line,
    levelled_rise,
    normal_gravity,
    uplift_rate,
)
from tests.geodesy.examples import near


def test_normal_gravity_is_that_published_for_wgs_84():
    near(normal_gravity([0, 90, -90]), [978032.53359, 983218.49378, 983218.49378], 1e-4)


def test_each_height_is_the_geopotential_over_its_own_mean_gravity():
    found = Heights.of([20_000, -4000], 43, [979_900, 980_500])
    work = found.geopotential * 1e5
    near(work / (normal_gravity(43) - 0.154 * found.normal), found.normal, 0.002)
    near(work / ([979_900, 980_500] + 0.0424 * found.orthometric), found.orthometric, 1e-9)
    near(work / 980_619.8, found.dynamic, 1e-4)


def test_a_level_line_agrees_with_the_classical_normal_correction():
    rises, latitude = np.array([120.0, 340, -55, 210]), np.array([43, 43.05, 43.1, 43.15, 43.2])
    rough = 500 + np.append(0, np.cumsum(rises))
    anomaly = np.array([20, 45, 80, 70, 110])
    normal = normal_gravity(latitude)
    found = level_line(rises, latitude, normal - 0.3086 * rough + anomaly, start_height=500)

    def mean(values):
        return (values[1:] + values[:-1]) / 2

    corrections = (mean(anomaly) * rises - np.diff(normal) * mean(rough)) / 980_000
    near(found.normal, rough + np.append(0, np.cumsum(corrections)), 1e-4)
    assert corrections.sum() > 0.02


def test_a_lake_has_one_dynamic_height_but_slopes_in_the_others():
    found = level_line([0], [51.5, 55.8], [981_050, 981_420], start_height=456)
    assert found.dynamic[0] == found.dynamic[1]
    near(np.diff(found.orthometric), -456 * 370 / 981_400, 1e-4)


def test_staff_readings_and_uplift():
    near(levelled_rise([1.8, 0.4], [0.3, 1.4]), [1.5, -1], 1e-12)
    near(uplift_rate(12.340, 12.400, 20), 0.003, 1e-12)


def test_ellipsoidal_height():
    near(ellipsoidal_height((30, 50), [100, 200], separation=25), [125, 225], 0)
    near(ellipsoidal_height((0, 0), 100), 117.16, 0.01)  # EGM96 is 17.16 m there


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Heights.of(100, 45, [980_000, 9.81]), "row 2: the gravity 9.81 mGal is impossible"),
        (lambda: level_line([1, 2], [45, 45], 980_000), "2 rises join 3 benchmarks"),
        (lambda: uplift_rate(1, 2, 0), "time is 0"),
        (lambda: ellipsoidal_height((0, 95), 0), "beyond the pole"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(GeorefError, match=message):
        call()
