"""What every transform in the registry must do. A new one inherits these tests."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import georef
from georef import ControlPoints, fit, residuals
from georef.models.fitting.fitted import fitted_from_record
from georef.models.transforms._base import PlaneTransform, affine_trend
from georef.models.transforms._spec import TransformSpec
from georef.models.transforms.registry import TRANSFORMS
from tests.support import UTM, grid, scattered, turned

ELSEWHERE = grid(800, 800, 9) + 100


def north_up(pixel):
    """An affine map that even a shift can hold."""
    return turned(pixel, size=1)


def noisy_points():
    return scattered(16, noise=1, seed=3, accuracies=np.linspace(1, 3, 16))


@pytest.mark.parametrize("name", TRANSFORMS)
class TestEveryTransform:
    def test_it_is_exact_on_an_affine_map(self, name):
        model = fit(scattered(16, north_up), name)
        assert model.spec is TRANSFORMS[name]
        assert isinstance(model.plane_transform, model.spec.transform_class)
        assert model.to_ground(ELSEWHERE) == pytest.approx(north_up(ELSEWHERE), abs=1e-4)

    def test_it_says_whether_it_interpolates(self, name):
        assert (residuals(fit(noisy_points(), name)).rmse.metres < 1e-3) == TRANSFORMS[name].interpolates

    def test_its_inverse_is_true(self, name):
        model = fit(noisy_points(), name)
        assert model.to_pixel(model.to_ground(ELSEWHERE)) == pytest.approx(ELSEWHERE, abs=1e-3)

    def test_it_is_saved_and_loaded(self, name):
        model = fit(noisy_points(), name)
        model.save("model.json")
        loaded = georef.load_model("model.json")
        assert loaded.spec is model.spec
        assert loaded.to_ground(ELSEWHERE) == pytest.approx(model.to_ground(ELSEWHERE), abs=1e-6)

    def test_leave_one_out_equals_refitting(self, name):
        points = noisy_points()
        errors = residuals(fit(points, name))
        for index in range(16):
            roles = ["check" if other == index else "control" for other in range(16)]
            refitted = residuals(fit(points.replace(roles=roles), name))
            # Collocation's closed form keeps the other points' weights, which a new fit would adjust.
            tolerance = 0.25 * errors.loo_rmse.metres if name == "collocation" else 1e-3
            assert errors.loo_metres[index] == pytest.approx(refitted.metres[index], abs=tolerance)


@dataclass(frozen=True, eq=False)
class Tiny(PlaneTransform):
    matrix: np.ndarray
    offset: np.ndarray

    def evaluate(self, pixel):
        return pixel @ self.matrix.T + self.offset, np.tile(self.matrix, (len(pixel), 1, 1))


def fit_tiny(data):
    matrix = affine_trend(data.pixel, data.plane)
    return Tiny(matrix, data.plane.mean(axis=0) - matrix @ data.pixel.mean(axis=0))


def test_a_new_transform_needs_only_the_required_fields(monkeypatch):
    monkeypatch.setitem(TRANSFORMS, "tiny", TransformSpec("tiny", "unweighted affine", 3, Tiny, fit_tiny))
    points = scattered(16, turned, noise=1)
    model, affine = fit(points, "tiny", robust=True), fit(points, "poly1")
    assert model.to_pixel(affine.to_ground(ELSEWHERE)) == pytest.approx(ELSEWHERE, abs=1e-3)
    assert residuals(model).loo_metres == pytest.approx(residuals(affine).loo_metres, abs=1e-3)
    assert np.isfinite(georef.predicted_error(model, ELSEWHERE)).all()
    assert "tiny" in fit(points).reason

    model.save("model.json")
    loaded = fitted_from_record(json.loads(Path("model.json").read_text()))
    assert loaded.to_ground(ELSEWHERE) == pytest.approx(model.to_ground(ELSEWHERE), abs=1e-6)

    one_off_the_line = [[0, 0], [50, 0], [100, 0], [30, 80]]
    assert (
        residuals(fit(ControlPoints(one_off_the_line, turned(one_off_the_line), UTM), "tiny")).loo_rmse
        is None
    )
