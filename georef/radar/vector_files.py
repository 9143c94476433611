"""Reading vector files: GeoJSON, GeoPackage, shapefiles and whatever else GDAL knows."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapely
from pyproj import CRS

from georef.arrays import Box, Pixels
from georef.errors import GeorefError, name_some
from georef.geodesy.crs import parse_crs
from georef.outputs import PathLike


@dataclass(frozen=True)
class Layer:
    """`path` may name a layer in the way of QGIS: land.gpkg|layername=coast."""

    path: str
    name: str
    crs: CRS

    def read(self, box: Box | None = None) -> tuple[Pixels, dict[str, Pixels]]:
        """The geometries that reach into a box in the layer's CRS, and their attributes."""
        from pyogrio import raw

        about, _, geometries, columns = _call(self.path, raw.read, layer=self.name, bbox=box, force_2d=True)
        return shapely.from_wkb(geometries, on_invalid="ignore"), dict(
            zip(about["fields"], columns, strict=True)
        )


def file_of(source: PathLike) -> str:
    return str(source).partition("|layername=")[0]


def _call(path: str, function: Any, **options: Any) -> Any:
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return function(path, **options)
    except (DataSourceError, DataLayerError, UnicodeError) as error:
        reason = str(error).split(";")[0].rstrip(".")
        raise GeorefError(
            f"cannot read {path} as a vector file ({reason}); give GeoJSON, GeoPackage or a shapefile"
        ) from error


def open_layer(source: PathLike, geometry: str) -> Layer:
    """The file's one layer that may hold "Polygon" or "Point" geometries."""
    import pyogrio

    path, _, wanted = str(source).partition("|layername=")
    if not Path(path).exists():
        raise GeorefError(f"{path} does not exist; check the path")
    layers = {name: kind or "no" for name, kind in _call(path, pyogrio.list_layers)}
    fitting = [
        name for name, kind in layers.items() if geometry in kind or kind in ("Unknown", "GeometryCollection")
    ]
    fitting = [name for name in fitting if wanted in ("", name)]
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
