"""The simulated Black Sea. All 20 seeds take two minutes of CPU, and run by `make test-slow`."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy.stats import chi2, norm

from benchmarks.radar_accuracy import try_seed
from georef.accuracy.statistics import error_radius


@pytest.mark.parametrize("seed", range(3))
def test_accuracy(seed):
    platforms, sea, _ = try_seed(seed)["objects"]
    assert platforms <= 0.15
    assert sea <= 0.5


@pytest.mark.slow
def test_accuracy_and_the_honesty_of_the_predicted_error(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        platforms, sea, covered = np.array([stages["objects"] for stages in pool.map(try_seed, range(20))]).T
    assert platforms.max() <= 0.15
    assert sea.max() <= 0.5
    assert 0.90 <= covered.mean() <= 0.995


def test_error_radius_of_a_circle_and_of_a_line():
    radii = error_radius(np.array([np.eye(2) * 4, np.diag([9, 0.0]), np.full((2, 2), np.nan)]), 0.95)
    assert radii[:2] == pytest.approx([2 * np.sqrt(chi2.ppf(0.95, 2)), 3 * norm.ppf(0.975)], rel=1e-4)
    assert np.isnan(radii[2])
