"""Reading a cutline's file, which may be in pixels and so have no CRS."""

from __future__ import annotations

from typing import Any

import shapely
from pyproj import CRS

from georef.errors import GeorefError, name_some, warn
from georef.outputs import PathLike
from georef.vector.files import split_source
from georef.vector.layers import read_layers


def read_shapes(source: PathLike) -> tuple[str, list[Any], CRS | None]:
    """The file, its geometries and its CRS. A layer is named as in QGIS: a.gpkg|layername=b."""
    path, wanted = split_source(source)
    areas = [
        (layer, list(layer.geometries))
        for layer in read_layers(path, wanted, None)
        if layer.geometries is not None and (shapely.get_dimensions(layer.geometries) == 2).any()
    ]
    if not areas:
        raise GeorefError(f"{source} holds no polygon; a cutline cannot be points or lines")
    layer, shapes = areas[0]
    if len(areas) > 1:
        names = name_some(each.name for each, _ in areas)
        raise GeorefError(
            f"{path} has several layers ({names}); name one, as '{path}|layername={layer.name}'"
        )
    if (unused := shapely.get_dimensions(shapes) < 2).any():
        warn(f"{layer.names(unused)}: no readable polygon, so left out of the cutline; check what is kept")
    return str(path), shapes, layer.crs
