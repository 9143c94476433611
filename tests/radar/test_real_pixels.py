"""Placing and slicks on real Sentinel-1 images. The benchmarks try more seeds."""

import numpy as np
import pytest

from georef.errors import collect_warnings
from georef.radar import georeference
from tests.radar import real_sites as sites
from tests.radar import real_slicks

OWN_ERROR = 70  # metres, of the images' own georeference. The turbines stand 400 m apart or more.


@pytest.mark.parametrize("name", [name for name in sites.FARMS if "london" not in name])
def test_the_table_of_europes_turbines_places_a_wind_farm(shared, tmp_path, name):
    result, off = sites.place(shared, name, 0, sites.turbine_table(shared), tmp_path)
    assert result.stages[-1].status == "applied"
    assert off < OWN_ERROR + 30
    assert result.stages[-1].residual_m < 35


@pytest.mark.parametrize("name", ["mosaic-london-array", "mosaic-gunfleet", "plot-gode-wind"])
def test_five_turbines_of_a_grid_place_it_rightly_or_not_at_all(shared, tmp_path, name):
    for seed in range(2):
        result, off = sites.place(
            shared, name, seed, sites.few_turbines(shared, name, seed, tmp_path), tmp_path
        )
        assert result.stages[-1].status == "rejected" or off < 2 * OWN_ERROR


def test_a_regular_grid_is_named_as_the_reason(shared, tmp_path):
    name = "mosaic-london-array"
    result, _ = sites.place(shared, name, 0, sites.few_turbines(shared, name, 0, tmp_path), tmp_path)
    assert "more than one position" in result.stages[-1].reason


def test_real_turbines_lie_within_their_stated_errors(shared, tmp_path):
    names = ("mosaic-belwind", "plot-gode-wind", "plot-greater-gabbard")
    true, stated = np.hstack([sites.target_errors(shared, name, tmp_path) for name in names])
    assert len(true) > 50
    assert np.mean(true <= stated) >= 0.9
    assert np.median(stated) < 4 * np.median(true)


@pytest.mark.parametrize("name", sites.COASTS)
def test_a_difficult_coast_is_placed_rightly_or_not_at_all(shared, tmp_path, name):
    image = sites.site(shared, name)
    with collect_warnings():
        result = georeference(sites.throw(image, tmp_path / "thrown.tif", 0), objects=False)
    is_applied = result.stages[1].status == "applied"
    assert is_applied or name in ("essex", "raoping")
    assert not is_applied or sites.metres_off(result.model, image, np.array([[200.0, 200.0]]))[0] < 200


def test_outlines_overlap_their_authors_masks(shared, tmp_path):
    seeded, ratios, unseeded = np.transpose(
        [real_slicks.trial(shared, number, tmp_path) for number in real_slicks.NUMBERS]
    )
    assert seeded.mean() >= 0.68
    assert (ratios > 2).sum() <= 1
    assert unseeded.mean() >= 0.58


def test_seas_without_oil_give_few_candidates(shared):
    paths = sorted((shared / "real" / "s1-wind-farms").glob("plot-*.tif"))
    assert len(paths) == 3
    assert sum(len(real_slicks.search_sea(path).slicks) for path in paths) <= 1
