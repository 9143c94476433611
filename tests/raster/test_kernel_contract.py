"""What every kernel in the registry must do. A new kernel inherits these tests."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from georef import warp
from georef.raster.kernels.registry import AUTO, KERNELS, kernel_named
from tests.support import read, turned_model, write_raster

WEIGHTED = [name for name, kernel in KERNELS.items() if kernel.weight]


@pytest.mark.parametrize("name", KERNELS)
def test_a_kernel_is_found_by_its_name(name):
    kernel = kernel_named(name)
    assert kernel.name == name != AUTO
    assert not (kernel.weight and kernel.by_area)


@pytest.mark.parametrize("name", KERNELS)
def test_an_identity_warp_changes_nothing(name):
    noise = np.random.default_rng(0).integers(0, 256, (30, 40), "uint8")
    assert warp(write_raster("in.tif", noise), "out.tif", turned_model(noise, 0), name).resampling == name
    np.testing.assert_array_equal(read("out.tif")[0].astype(int).filled(-1), noise)


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("res", [7, 23], ids=["enlarged", "reduced"])
def test_a_constant_stays_constant(name, res):
    constant = np.full((30, 40), 123.456, "float32")
    warp(write_raster("in.tif", constant), "out.tif", turned_model(constant, 33), name, res=res)
    assert np.unique(read("out.tif").compressed()).tolist() == [constant[0, 0]]


@pytest.mark.parametrize("name", WEIGHTED)
def test_the_weights_of_the_taps_are_those_of_the_function(name):
    kernel, position = KERNELS[name], np.linspace(0, 1, 101)
    expected = kernel.weight(np.abs(position - np.arange(1 - kernel.radius, kernel.radius + 1)[:, None]))
    weights = polyval(position, np.array(kernel.tap_polynomials(float)))
    np.testing.assert_allclose(weights, expected / expected.sum(axis=0), atol=1e-6)


@pytest.mark.parametrize("name", WEIGHTED)
def test_the_weights_of_a_reduction_are_those_of_the_function(name):
    kernel, place = KERNELS[name], np.linspace(-1, 1, 101)
    expected = kernel.weight((place + np.array([[1], [3]])) * kernel.radius / 4)
    np.testing.assert_allclose(polyval(place, kernel.half_polynomials(float)), expected, atol=1e-6)
