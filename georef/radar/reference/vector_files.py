"""The one layer of land, objects or a slick in a vector file, of which a scene may need only a part."""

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
from georef.errors import GeorefError, name_some
from georef.geodesy.crs.parse import parse_crs
from georef.vector.files import check_vector_file, split_source
from georef.vector.layers import read_layers


@dataclass(frozen=True)
class Layer:
    path: Path
    name: str
    crs: CRS

    def geometries(self) -> Pixels:
        """All of them, with a warning of any that could not be read."""
        (whole,) = read_layers(self.path, self.name, None)
        return np.asarray(shapely.force_2d(whole.geometries))

    def geometries_in(self, box: Box) -> Pixels:
        """Those that reach into a box in the layer's CRS."""
        from pyogrio import raw

        stored = _call(self.path, raw.read, layer=self.name, bbox=box, columns=[], force_2d=True)[2]
        return np.asarray(shapely.from_wkb(stored, on_invalid="ignore"))

    def fields(self) -> dict[str, Pixels]:
        from pyogrio import raw

        about, _, _, columns = _call(self.path, raw.read, layer=self.name, read_geometry=False)
        return dict(zip(about["fields"], columns, strict=True))


def _call(path: Path, function: Any, **options: Any) -> Any:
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


def open_layer(source: PathLike, geometry: str) -> Layer:
    """The file's one layer that may hold "Polygon" or "Point" geometries."""
    import pyogrio

    path, wanted = split_source(source)
    check_vector_file(path)
    layers = {name: kind or "no" for name, kind in _call(path, pyogrio.list_layers)}
    fitting = [
        name for name, kind in layers.items() if geometry in kind or kind in ("Unknown", "GeometryCollection")
    ]
    fitting = [name for name in fitting if wanted in (None, name)]
    if not fitting:
        held = name_some(f"'{name}' with {kind} geometry" for name, kind in layers.items())
        raise GeorefError(f"{source} has no layer of {geometry.lower()}s, only {held}; give one that has")
    if len(fitting) > 1:
        raise GeorefError(
            f"{path} has several layers ({name_some(fitting)}); name one, as '{path}|layername={fitting[0]}'"
        )
    crs = _call(path, pyogrio.read_info, layer=fitting[0])["crs"]
    if crs is None:
        raise GeorefError(f"{path} has no CRS; save it again with one (a shapefile needs its .prj)")
    return Layer(path, fitting[0], parse_crs(crs))
