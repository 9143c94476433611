"""Reading one layer of land, objects or a slick from a vector file, whole or in part."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from georef.core.arrays import Box, Pixels
from georef.core.datasets.vector_names import ogr_name
from georef.core.outputs import PathLike
from georef.errors import GeorefError, join_names
from georef.geodesy.crs.parse import parse_crs
from georef.vector.files import check_vector_file, split_source
from georef.vector.layers import read_layers


@dataclass(frozen=True)
class Layer:
    path: Path
    name: str
    crs: CRS

    def geometries(self) -> Pixels:
        """Return all geometries, and warn of any that could not be read."""
        (whole,) = read_layers(self.path, self.name, None)
        return np.asarray(shapely.force_2d(whole.geometries))

    def geometries_in(self, box: Box) -> Pixels:
        """Return the geometries that reach into a box in the layer's CRS."""
        from pyogrio import raw

        stored = _call_pyogrio(self.path, raw.read, layer=self.name, bbox=box, columns=[], force_2d=True)[2]
        return np.asarray(shapely.from_wkb(stored, on_invalid="ignore"))

    def fields(self) -> dict[str, Pixels]:
        from pyogrio import raw

        about, _, _, columns = _call_pyogrio(self.path, raw.read, layer=self.name, read_geometry=False)
        return dict(zip(about["fields"], columns, strict=True))


def open_layer(source: PathLike, geometry: str) -> Layer:
    """Return the one layer that may hold "Polygon" or "Point" geometries, or else raise GeorefError."""
    import pyogrio

    path, wanted = split_source(source)
    check_vector_file(path)
    layers = {name: kind or "no" for name, kind in _call_pyogrio(path, pyogrio.list_layers)}
    mixed = ("Unknown", "GeometryCollection")
    usable = [name for name, kind in layers.items() if geometry in kind or kind in mixed]
    usable = [name for name in usable if wanted in (None, name)]
    if not usable:
        contents = join_names(f"'{name}' with {kind} geometry" for name, kind in layers.items())
        raise GeorefError(f"{source} has no layer of {geometry.lower()}s, only {contents}; give one that has")
    if len(usable) > 1:
        raise GeorefError(
            f"{path} has several layers ({join_names(usable)}); name one, as '{path}|layername={usable[0]}'"
        )
    crs = _call_pyogrio(path, pyogrio.read_info, layer=usable[0])["crs"]
    if crs is None:
        raise GeorefError(f"{path} has no CRS; save it again with one (a shapefile needs its .prj)")
    return Layer(path, usable[0], parse_crs(crs))


def _call_pyogrio(path: Path, function: Any, **options: Any) -> Any:
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return function(ogr_name(path), **options)
    except (DataSourceError, DataLayerError, UnicodeError) as error:
        reason = str(error).split(";")[0].rstrip(".")
        raise GeorefError(
            f"cannot read {path} as a vector file ({reason}); give GeoJSON, GeoPackage or a shapefile"
        ) from error
