import errno
from pathlib import Path

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from georef.core.jit import kernel


def double(value):
    return value * 2


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def is_cached(value):
    compiled = kernel(double)
    assert compiled(value) == value + value
    return bool(compiled.stats.cache_hits)


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_renewed(damaged):
    assert not is_cached(3)
    (path,) = Path().rglob(damaged)
    path.write_bytes(path.read_bytes()[:30])
    assert [is_cached(3), is_cached(3)] == [False, True]


def test_code_that_was_compiled_for_other_types_is_not_taken():
    assert [is_cached(3), is_cached(0.25)] == [False, False]
    for_integers, for_floats = sorted(Path().rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert not is_cached(0.25)


def test_a_full_disk_costs_only_the_cache(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert [is_cached(3), is_cached(3)] == [False, False]
