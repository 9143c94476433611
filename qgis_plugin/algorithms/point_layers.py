"""Control points and checkpoints that are held in a layer."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateTransform, QgsPointXY, QgsProcessingException, QgsWkbTypes

from ..compat import LINES, is_null, tr
from ..engine.child import Record
from .layers import features_of
from .run import Run

_FIELDS = {
    "id": ("id", "name", "label"),
    "col": ("col", "column", "pixel", "sample"),
    "row": ("row", "line"),
    "accuracy": ("accuracy_m", "accuracy"),
    "enabled": ("enabled", "enable"),
    "role": ("role",),
}


def _field_names(source: Any) -> dict[str, str]:
    present = {name.lower(): name for name in source.fields().names()}
    return {
        key: present[name] for key, names in _FIELDS.items() for name in reversed(names) if name in present
    }


def is_paired(source: Any) -> bool:
    """Whether the features also say where each place appears in the image."""
    return _is_lines(source) or {"col", "row"} <= _field_names(source).keys()


def _is_lines(source: Any) -> bool:
    return bool(QgsWkbTypes.geometryType(source.wkbType()) == LINES)


def _record(feature: Any, names: dict[str, str], to_raster: Any) -> Record:
    values = {key: feature[name] for key, name in names.items() if not is_null(feature[name])}
    vertices = list(feature.geometry().vertices())
    if len(vertices) != (1 if to_raster is None else 2):
        raise ValueError(tr("it must be one point, or a line of two vertices"))
    if to_raster is not None:
        seen = to_raster.transform(QgsPointXY(vertices[0]))
        values.update(col=seen.x(), row=seen.y())
    if not {"col", "row"} <= values.keys():
        raise ValueError(tr("its col or row is empty"))
    true = vertices[-1]
    return {
        **{key: float(values[key]) for key in ("col", "row", "accuracy") if key in values},
        "id": str(values.get("id", feature.id())),
        "x": true.x(),
        "y": true.y(),
        "z": true.z() if true.is3D() else None,
        "enabled": str(values.get("enabled", 1)).lower() not in ("0", "0.0", "false", "no"),
        "role": str(values.get("role") or "control").lower(),
    }


def points_file(run: Run, name: str, raster: str) -> str | None:
    """Write a points file from points with col and row, or from lines drawn to true positions."""
    source = run.source(name)
    if source is None:
        return None
    crs = run.crs_of(source)
    if not is_paired(source):
        raise QgsProcessingException(
            tr(
                "{0} does not say where its points are in the image. Give it the fields col and row, or use "
                "lines drawn from each place in the raster to its true position."
            ).format(source.sourceName())
        )
    to_raster = None
    if _is_lines(source):
        raster_crs = run.value("RasterLayer", "INPUT").crs()
        to_raster = QgsCoordinateTransform(source.sourceCrs(), raster_crs, run.context.transformContext())
    names, records = _field_names(source), []
    for feature in features_of(source):
        try:
            records.append(_record(feature, names, to_raster))
        except (TypeError, ValueError) as error:
            raise QgsProcessingException(
                tr("Feature {0} of {1}: {2}.").format(feature.id(), source.sourceName(), error)
            ) from None
    path = str(run.scratch / f"{name.lower()}.csv")
    work = {"crs": crs, "points": records}
    run.call("save_points", work=work, path=path, image=raster, mapped=to_raster is not None)
    return path
