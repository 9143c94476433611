"""Compilation by numba. Importing this module imports numba, which takes a noticeable moment."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from georef.core.internals import numba_options, set_tolerant_cache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},  # not "nnan" or "ninf": NaN marks missing data
}


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code on disk. It cannot allocate arrays."""
    compiled = helper(function)
    with suppress(RuntimeError):  # no writable cache folder
        if not set_tolerant_cache(compiled):
            compiled = numba.njit(cache=True, **_OPTIONS, **numba_options())(function)
    return compiled


def helper(function: Function) -> Function:
    """Compile a function into its callers. It must share their file, since numba dates its cache by file."""
    return cast(Function, numba.njit(**_OPTIONS, **numba_options())(function))
