"""The private parts of other libraries that georef uses, and what it does without them."""

import inspect
import re
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pyogrio
import pytest
import rasterio.shutil
from pypdf.generic import DecodedStreamObject

import georef
from georef.core import internals
from georef.core.jit import helper, kernel

CHANGED = "{} has changed in the installed release; update georef/core/internals.py"
POINT = '{"type": "Point", "coordinates": [1, 2]}'


def double(value):
    return value * 2


def allocate():
    return np.zeros(3)


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


@pytest.fixture
def without_private_parts(monkeypatch):
    def gone(name):
        raise ModuleNotFoundError(name)

    monkeypatch.setattr(internals, "resolve_name", gone)
    monkeypatch.setattr(internals, "_wrap_vsi_path", internals._wrap_vsi_path.__wrapped__)


def test_no_other_module_uses_private_parts():
    pattern = re.compile(r"numba\.core|\b_nrt\b|\._err\b|vsi_path|make_array|stream\._data")
    users = [
        p.name for p in Path(georef.__file__).parent.rglob("*.py") if pattern.search(p.read_text("utf-8"))
    ]
    assert users == ["internals.py"], "move the use of a private part into georef/core/internals.py"


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("numba.core.caching:FunctionCache", "py_func"),
        ("numba.core.caching:FunctionCache.load_overload", "self sig target_context"),
        ("numba.core.caching:FunctionCache.save_overload", "self sig data"),
        ("numba.core.caching:FunctionCache.flush", "self"),
        ("numba.core.event:install_listener", "kind listener"),
        ("numba.core.base:BaseContext.make_array", "self typ"),
        ("numba.core.cgutils:alloca_once_value", "builder value"),
        ("numba.core.cgutils:for_range", "builder count"),
        ("numba.core.cgutils:get_or_insert_function", "module fnty name"),
    ],
)
def test_numbas_private_functions_take_the_same_arguments(name, parameters):
    part, expected = internals.private_part(name), parameters.split()
    assert part is not None, CHANGED.format(name)
    assert list(inspect.signature(part).parameters)[: len(expected)] == expected, CHANGED.format(name)


def test_numba_compiles_without_reference_counting():
    assert internals.numba_options() == internals._NUMBA_OPTIONS, CHANGED.format("numba's set of options")
    with pytest.raises(numba.TypingError):  # allocating needs it
        helper(allocate)()


def test_numba_uses_our_cache():
    compiled = numba.njit(double)
    assert internals.set_tolerant_cache(compiled), CHANGED.format("numba's Dispatcher._cache")
    compiled(3)
    assert list(Path().rglob("*.nbi")), CHANGED.format("numba's Dispatcher._cache")


def test_numba_tells_when_it_compiles():
    calls = []
    with internals.on_compile(lambda: calls.append(1)):
        helper(double)(3)
    assert calls, CHANGED.format("numba.core.event")


@pytest.mark.parametrize("library", ["rasterio", "pyogrio"])
def test_the_class_of_gdals_errors_is_found(library):
    assert internals.raw_gdal_errors(library), CHANGED.format(f"{library}._err")


def test_rasterio_raises_gdals_errors_with_that_class():
    with pytest.raises(internals.raw_gdal_errors("rasterio")):
        rasterio.shutil.copy("missing.tif", "copy.tif")


def test_pyogrio_reads_and_writes_names_that_look_like_urls(tmp_path):
    assert internals.private_part("pyogrio.util:vsi_path"), CHANGED.format("pyogrio's vsi_path")
    Path("a!b.geojson").write_text(POINT)
    _, _, shapes, _ = pyogrio.raw.read(internals.unparsed_by_pyogrio(str(tmp_path / "a!b.geojson")))
    target = internals.unparsed_by_pyogrio(str(tmp_path / "c;d.geojson"))
    pyogrio.raw.write(target, shapes, [], [], driver="GeoJSON", geometry_type="Point", crs="EPSG:4326")
    assert Path("c;d.geojson").exists(), CHANGED.format("pyogrio's use of vsi_path")


def test_pypdf_gives_the_stored_size_of_a_stream():
    stream = DecodedStreamObject()
    stream.set_data(bytes(10_000))
    assert 0 < internals.pdf_stream_size(stream.flate_encode()) < 1000, CHANGED.format("pypdf's _data")


@pytest.mark.usefixtures("without_private_parts")
class TestFallbacks:
    def test_kernels_are_compiled_and_cached_the_public_way(self):
        first, second = kernel(double), kernel(double)
        assert (first(3), second(3)) == (6, 6)
        assert second.stats.cache_hits
        assert helper(allocate)().tolist() == [0, 0, 0]

    def test_compiling_goes_unannounced(self):
        with internals.on_compile(pytest.fail):
            assert helper(double)(3) == 6

    @pytest.mark.parametrize("library", ["rasterio", "pyogrio"])
    def test_only_public_errors_are_caught(self, library):
        assert internals.raw_gdal_errors(library) == ()

    def test_a_name_that_pyogrio_would_cut_opens_no_other_file(self, tmp_path):
        plain = tmp_path / "a.geojson"
        plain.write_text(POINT)
        assert pyogrio.read_info(internals.unparsed_by_pyogrio(str(plain)))["features"] == 1
        with pytest.raises(pyogrio.errors.DataSourceError, match="rename the file"):
            # The copy is a plain string, which is all that an unwrapped pyogrio sees.
            pyogrio.read_info("".join(internals.unparsed_by_pyogrio(f"{plain};2")))

    def test_a_pdf_stream_is_decoded_for_its_size(self):
        assert internals.pdf_stream_size(SimpleNamespace(get_data=lambda: b"q Q")) == 3
