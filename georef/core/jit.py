"""Compilation by numba. Importing this module imports numba, which takes a noticeable moment."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},  # not "nnan" or "ninf": NaN marks missing data
    "_nrt": False,  # counting references to arrays is slow in a hot loop; so kernels cannot allocate
}


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """A cache that is damaged, or on a full disk, costs a compilation and never the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self.flush()
            return None
        # Two processes that compile at once, for different types, may give their files one name.
        return found if found is not None and tuple(found.signature.args) == tuple(sig) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile on first use, for the argument types of that use, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # no writable cache folder
        compiled._cache = _OptionalCache(function)  # what cache=True does, with numba's own class
    return cast(Function, compiled)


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
