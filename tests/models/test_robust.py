import numpy as np
import pytest

from georef import GeorefWarning, fit
from tests.support import bowed, grid, scattered, turned


def spoiled(points, offsets):
    ground = points.ground.copy()
    for index, offset in offsets.items():
        ground[index] += offset
    return points.replace(ground=ground)


@pytest.mark.parametrize(
    "name", ["auto", "similarity", "poly1", "projective", "poly2", "poly3", "tps", "tin"]
)
@pytest.mark.parametrize("seed", range(3))
def test_blunders_are_named_and_sound_points_kept(name, seed):
    truth = turned if name in ("similarity", "poly1", "projective") else bowed
    sound = scattered(40, truth, noise=0.5, seed=seed)
    assert fit(sound, name, robust=True).blunders == ()
    with pytest.warns(GeorefWarning, match="left out 3 blunders: 4, 18, 30"):
        model = fit(spoiled(sound, {3: (300, 0), 17: (-200, 250), 29: (0, 90_000)}), name, robust=True)
    assert model.blunders == ("4", "18", "30")
    inner = grid(400, 400) + 300
    assert np.abs(model.to_ground(inner) - truth(inner)).max() < 15


def test_a_third_of_the_points_wrong_in_the_same_way():
    points = spoiled(scattered(30, turned, noise=0.5), dict.fromkeys(range(10), (400, 400)))
    assert fit(points, "poly1", robust=True).blunders == points.ids[:10]


def test_a_blunder_does_not_decide_the_hand():
    points = spoiled(scattered(10, lambda pixel: turned(pixel * [-1, 1], 30), noise=0.3), {2: (-2e5, 3e5)})
    assert fit(points, "similarity", robust=True).blunders == ("3",)


def test_exact_points_and_stated_inaccuracy_are_no_blunders():
    assert fit(spoiled(scattered(20), {0: (3, 0)}), "poly2", robust=True).blunders == ()
    points = spoiled(scattered(20, noise=0.3, accuracies=[100] + [3] * 19), {0: (120, 0)})
    assert fit(points, "poly2", robust=True).blunders == ()


def test_blunders_among_very_many_points_are_found_patch_by_patch():
    points = scattered(4000, noise=0.3)
    ground = points.ground.copy()
    ground[:40] += [150, -90]
    assert set(fit(points.replace(ground=ground), "tin", robust=True).blunders) == set(points.ids[:40])
