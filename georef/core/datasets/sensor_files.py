"""Finding the files that hold an image's RPCs or geolocation arrays, where GDAL does not list them."""

from __future__ import annotations

import os
import re
from pathlib import Path

from georef.core.datasets.gdal import Dataset

RPC_ENDINGS = (".rpb", "_rpc.txt", ".rpc", ".rpc.txt")
"""What follows an image's stem in the name of its RPC file, in either case."""
_SUBDATASET = re.compile(r'(\w{2,}:(?:\w+:)?)"(.+)"(:.*)|(\w{2,}:)((?:[A-Za-z]:)?[^:"]+)(:.*)')


def rpc_file(image: str) -> Path | None:
    """Return the RPC file beside an image. GDAL looks for one only beside a few formats."""
    stem = os.path.splitext(image)[0]  # noqa: PTH122 - the name need not be a path
    names = (
        stem + end
        for ending in RPC_ENDINGS
        for end in (ending, ending.upper(), ending.upper()[:4] + ending[4:])
    )
    return next((Path(name) for name in names if os.path.isfile(name)), None)  # noqa: PTH113


def file_in(name: str) -> str:
    """Return the file of a name such as NETCDF:"swath.nc":lat. Any other name is returned as it is."""
    parts = None if os.path.exists(name) or "://" in name[:12] else _SUBDATASET.fullmatch(name)  # noqa: PTH110
    return name if parts is None else parts[2] or parts[5]


def geolocation_source(dataset: Dataset, axis: str) -> str:
    """Return GDAL's name of the raster with the "X" or "Y" array, looking beside the image first."""
    name = str(dataset.tags(ns="GEOLOCATION").get(f"{axis}_DATASET") or dataset.name)
    file, own = file_in(name), file_in(dataset.name)
    if file == own:
        return name
    folder = os.path.dirname(own)  # noqa: PTH120
    beside = os.path.join(folder, file)  # noqa: PTH118
    found = beside if os.path.exists(beside) or own.startswith("/vsi") else file  # noqa: PTH110
    return name.replace(file, found, 1)


def sensor_files(dataset: Dataset) -> list[str]:
    """Return the files, besides those that GDAL lists, that an image's own model is read from."""
    axes = "XY" if dataset.tags(ns="GEOLOCATION") else ""
    found = (rpc_file(dataset.name), *(file_in(geolocation_source(dataset, axis)) for axis in axes))
    return [os.fspath(each) for each in found if each is not None]
