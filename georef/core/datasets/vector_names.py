"""File names that pyogrio hands to GDAL unchanged.

pyogrio takes every name for a URL, and cuts it at ! or ;, so that it would read or write another file. It has
no public way round that, so its `vsi_path` is wrapped, for our marked names only.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path

_OPENED_AS_THEY_ARE = (".gpkg.zip", ".shp.zip")


class _Marked(str):
    """Its own text is no file's name, so a pyogrio that passes our wrapper by can only fail."""

    real: str

    def __str__(self) -> str:
        return self


@cache
def _wrap_pyogrio() -> Callable[[str], str]:
    """Return its own `vsi_path`."""
    from pyogrio import raw, util

    original: Callable[[str], str] = util.vsi_path
    raw.vsi_path = util.vsi_path = lambda name: name.real if isinstance(name, _Marked) else original(name)
    return original


def ogr_name(path: Path) -> str:
    """What to give pyogrio for a file or folder on the disk."""
    name = str(path.absolute())
    if name.lower().endswith(".zip") and not name.lower().endswith(_OPENED_AS_THEY_ARE) and path.is_file():
        name = f"/vsizip/{name}"
    if _wrap_pyogrio()(name) == name:
        return name
    marked = _Marked("/vsizip/rename the file or its folder")
    marked.real = name
    return marked
