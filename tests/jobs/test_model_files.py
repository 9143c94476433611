import json
from pathlib import Path

import numpy as np
import pytest

from georef import GeorefError, ImageFrame, fit, load_model
from tests.support import DATA, MODELS, grid, scattered


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("fit_crs", [None, "local"])
def test_a_saved_model_comes_back_exactly(name, fit_crs):
    points = scattered(
        14, noise=1, heights=[np.nan, *range(13)], enabled=[0] + [1] * 13, image=ImageFrame(1000, 900)
    )
    model = fit(points, name, fit_crs=fit_crs)
    model.save("model.json")
    again, pixel = load_model("model.json"), grid(1000, 1000)
    assert (again.name, again.crs, again.fit_crs) == (name, model.crs, model.fit_crs)
    np.testing.assert_array_equal(again.to_ground(pixel), model.to_ground(pixel))
    np.testing.assert_allclose(again.to_pixel(points.ground), model.to_pixel(points.ground), atol=1e-9)
    np.testing.assert_equal(vars(again.points), vars(points))


@pytest.mark.parametrize("name", MODELS)
def test_models_saved_in_format_1_still_open(name):
    # Each was fitted to points of x = 500000 + col, y = 5000000 - row, which every kind can follow.
    model = load_model(DATA / "models-v1" / f"{name}.json")
    assert model.to_ground([123, 456])[0] == pytest.approx([500_123, 4_999_544], abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "version 2"),
        ({"format": "other"}, "not a saved model"),
        ({"kind": "lidar"}, "kind 'lidar'"),
        ({"parameters": {}}, "damaged"),
        ({"parameters": {"centre": [0, 0], "scale": 1, "coefficients": [[1, 2], [3, 4]]}}, "damaged"),
        ({"points": None}, "damaged"),
    ],
)
def test_foreign_and_damaged_files_are_refused(changes, message):
    fit(scattered(8), "poly2").save("model.json")
    Path("model.json").write_text(json.dumps(json.loads(Path("model.json").read_text()) | changes))
    with pytest.raises(GeorefError, match=message):
        load_model("model.json")
