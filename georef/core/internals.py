"""Every use of a private part of numba, rasterio, pyogrio or pypdf, with its public fallback.

Each library is imported only by the function that needs it. tests/core/test_internals.py fails when a new
release changes one of these parts.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from pkgutil import resolve_name
from typing import Any

# Counting references to arrays (_nrt) is slow in a hot loop. Without it, compiled code cannot allocate.
_NUMBA_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}


def private_part(name: str) -> Any:
    """Return the object called "module:attribute", or None if the installed library has none."""
    try:
        return resolve_name(name)
    except (ImportError, AttributeError):
        return None


def numba_options() -> dict[str, bool]:
    """Return those of our undocumented options that this numba knows. They affect only speed."""
    known = private_part("numba.core.cpu:CPUTargetOptions")
    return {name: value for name, value in _NUMBA_OPTIONS.items() if hasattr(known, name)}


def set_tolerant_cache(dispatcher: Any) -> bool:
    """Give a numba function a disk cache that survives damage and a full disk. Return False if we cannot."""
    base = private_part("numba.core.caching:FunctionCache")
    if base is None or not hasattr(dispatcher, "_cache"):
        return False

    # numba's own method first imports its whole compiler, which code without allocation does not need.
    is_lean = hasattr(base, "_load_overload") and "_nrt" in numba_options()

    class TolerantCache(base):  # type: ignore[misc, valid-type]
        def load_overload(self, sig: Any, target_context: Any) -> Any:
            try:
                found = self._load_overload(sig, target_context) if is_lean else None
                found = found or super().load_overload(sig, target_context)
            except Exception:  # unpickling can raise anything
                with suppress(OSError):
                    self.flush()
                return None
            # Two processes that compile at once, for different types, may give their files one name.
            return found if found is not None and tuple(found.signature.args) == tuple(sig) else None

        def save_overload(self, sig: Any, data: Any) -> None:
            with suppress(OSError):
                super().save_overload(sig, data)

    dispatcher._cache = TolerantCache(dispatcher.py_func)  # what cache=True does, with numba's own class
    return True


def on_compile(callback: Callable[[], None]) -> AbstractContextManager[Any]:
    """Inside the block, call back on the compiling thread whenever numba compiles, if it still tells us."""
    base, install = (private_part(f"numba.core.event:{name}") for name in ("Listener", "install_listener"))
    if base is None or install is None:
        return nullcontext()
    listener = type("Listener", (base,), {"on_start": lambda *_: callback(), "on_end": lambda *_: None})
    installed: AbstractContextManager[Any] = install("numba:compile", listener())
    return installed


def numba_cgutils() -> Any:
    """Return numba's helpers for writing LLVM code. They have no public equivalent."""
    return resolve_name("numba.core.cgutils")


def numba_arrays(context: Any, builder: Any, signature: Any, arguments: Any, *indices: int) -> list[Any]:
    """Return some array arguments of a numba intrinsic, as LLVM structures with `data` and `shape`."""
    return [context.make_array(signature.args[k])(context, builder, arguments[k]) for k in indices]


def raw_gdal_errors(library: str) -> tuple[type[Exception], ...]:
    """Return the GDAL error class that "rasterio" or "pyogrio" may raise besides its public ones, if any."""
    error = private_part(f"{library}._err:CPLE_BaseError")
    return (error,) if error else ()


def pdf_stream_size(stream: Any) -> int:
    """Return the stored size in bytes of a pypdf stream, or failing that its decoded size."""
    return len(stream._data if hasattr(stream, "_data") else stream.get_data())


def unparsed_by_pyogrio(name: str) -> str:
    """Return what to give pyogrio so that GDAL receives exactly the file name `name`.

    pyogrio takes every name for a URL and cuts it at ! or ;, so it would read or write another file. We wrap
    its `vsi_path`, for our marked names only. Where we cannot, such a name fails to open.
    """
    vsi_path = _wrap_vsi_path()
    is_safe = vsi_path(name) == name if vsi_path else not re.search(r"[!;?#\t\r\n]", name)
    if is_safe:
        return name
    marked = _MarkedName("/vsizip/rename the file or its folder")
    marked.real = name
    return marked


class _MarkedName(str):
    """Its own text is no file's name, so a pyogrio that bypasses our wrapper can only fail."""

    real: str

    def __str__(self) -> str:
        return self


@cache
def _wrap_vsi_path() -> Any:
    """Make pyogrio accept marked names, and return its original `vsi_path`, or None if that is gone."""
    from pyogrio import raw

    if original := private_part("pyogrio.util:vsi_path"):
        raw.vsi_path = private_part("pyogrio.util").vsi_path = lambda name: (
            name.real if isinstance(name, _MarkedName) else original(name)
        )
    return original
