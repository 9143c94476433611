"""Reading a cutline's file, which unlike other vector inputs may be in pixels and so have no CRS."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

import shapely

from georef.errors import GeorefError, name_some
from georef.outputs import PathLike

_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")


def cutline_files(source: object) -> list[str]:
    """The files that a cutline is read from, which no output may replace."""
    if not isinstance(source, str | os.PathLike):
        return []
    path = str(source).partition("|layername=")[0]
    is_shapefile = path.lower().endswith(".shp")
    return [path, *(str(Path(path).with_suffix(suffix)) for suffix in _COMPANIONS if is_shapefile)]


def read_shapes(source: PathLike) -> tuple[str, list[Any], str | None]:
    """The file, its geometries and its CRS. A layer is named as in QGIS: a.gpkg|layername=b."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    path, _, wanted = str(source).partition("|layername=")
    if not Path(path).exists():
        raise GeorefError(f"the cutline {path} does not exist; check the path")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            layers = {name: kind for name, kind in pyogrio.list_layers(path) if kind}
            areas = [name for name, kind in layers.items() if "Point" not in kind and "Line" not in kind]
            chosen = [name for name in areas if wanted in ("", name)]
            if not chosen:
                raise GeorefError(
                    f"{source} has no such layer of polygons; a cutline cannot be points or lines"
                )
            if len(chosen) > 1:
                raise GeorefError(
                    f"{path} has several layers ({name_some(chosen)}); name one, as "
                    f"'{path}|layername={chosen[0]}'"
                )
            about, _, geometries, _ = pyogrio.raw.read(path, layer=chosen[0], columns=[], force_2d=True)
        shapes = list(shapely.from_wkb(geometries, on_invalid="fix"))
    except (DataSourceError, DataLayerError, UnicodeError, shapely.errors.GEOSException) as error:
        raise GeorefError(
            f"cannot read the cutline {path} ({str(error).split(';')[0].rstrip('.')}); give GeoJSON, "
            "GeoPackage or a shapefile"
        ) from error
    return path, shapes, about["crs"]
