"""Compilation by numba. Importing this module imports numba, which takes a noticeable moment."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},  # not "nnan" or "ninf": NaN marks missing data
    "_nrt": False,  # counting references to arrays is slow in a hot loop; so kernels cannot allocate
}


def kernel(function: Function) -> Function:
    """Compile on first use, for the argument types of that use, and keep the result on disk."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile into the kernels that call it. It must share their file, by which numba dates its cache."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


@contextmanager
def on_compile(callback: Callable[[], None]) -> Iterator[None]:
    """Call back, on the compiling thread, whenever a kernel is not in the cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            callback()

        def on_end(self, _: object) -> None:
            return None

    with event.install_listener("numba:compile", Listener()):
        yield
