import numpy as np
import pytest
from scipy import stats

import georef
from georef.accuracy.summary import outlier_mask, summarise
from tests.support import bowed, rotation, scattered


def with_moments(count, sigmas, mean=(0, 0), azimuth=90):
    """Errors with exactly this sample mean and covariance; the first sigma lies along the azimuth."""
    values = np.random.default_rng(0).normal(size=(count, 2))
    white = np.linalg.qr(values - values.mean(axis=0))[0] * np.sqrt(count - 1)
    return (white * sigmas) @ rotation(90 - azimuth).T + mean


def test_against_scipys_distributions():
    errors = with_moments(12, (5, 2), (3.5, -0.2))
    summary = summarise(errors, 0.9)
    assert summary.bias_p == pytest.approx(stats.ttest_1samp(errors, 0).pvalue)
    assert summary.is_biased.tolist() == [True, False]
    assert summary.variance_interval[0] == pytest.approx(11 * 25 / stats.chi2.ppf([0.95, 0.05], 11))


@pytest.mark.parametrize(
    ("sigmas", "mean", "expected"),
    [
        ((2, 2), (0, 0), (2 * 2.1460, 2 * 2.4477)),
        ((3, 1e-9), (0, 0), (3 * 1.6449, 3 * 1.9600)),
        ((1, 1), (3, 4), stats.rice.ppf([0.9, 0.95], 5)),
    ],
)
def test_circular_errors(sigmas, mean, expected):
    summary = summarise(with_moments(30, sigmas, mean), 0.95)
    assert (summary.ce90, summary.ce95) == pytest.approx(expected, rel=1e-3)


def test_the_ellipse_and_too_few_points_for_one():
    assert summarise(with_moments(30, (4, 1), azimuth=30), 0.95).ellipse == pytest.approx(
        (4 * 2.4477, 2.4477, 30), rel=1e-4
    )
    few = summarise(with_moments(4, (4, 1)), 0.95)
    assert (few.ce90, few.ce95, few.ellipse) == (None, None, None)


def test_the_rmse_interval_covers_the_truth():
    samples = np.random.default_rng(1).normal(size=(1000, 4, 2)) * [3, 2]
    covered = [
        low <= np.hypot(3, 2) <= high
        for low, high in (summarise(each, 0.95).rmse_interval for each in samples)
    ]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)


def test_blunders_stand_out_and_sound_points_rarely_do():
    samples = np.random.default_rng(2).normal(size=(300, 15, 2))
    assert np.mean([outlier_mask(each).any() for each in samples]) < 0.03
    samples[:, 4] += [0, 15]
    assert all(outlier_mask(each)[4] for each in samples)


@pytest.mark.parametrize("name", ["poly2", "poly3", "tps", "tin"])
def test_the_predicted_error_covers_new_points(name):
    covered = []
    for seed in range(40):
        model, new = (
            georef.fit(scattered(25, noise=1, seed=seed), name),
            scattered(100, noise=1, seed=1000 + seed),
        )
        covered += list(
            np.hypot(*(model.to_ground(new.pixel) - new.ground).T) < georef.predicted_error(model, new.pixel)
        )
    assert np.mean(covered) == pytest.approx(0.95, abs=0.035)


def test_no_prediction_without_points_to_spare():
    with pytest.raises(georef.GeorefError, match="cannot predict"):
        georef.predicted_error(georef.fit(scattered(7, bowed), "poly2"), [5, 5])
