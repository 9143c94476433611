"""What differs between QGIS 3.22 and 4.x, and translation."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.core import Qgis, QgsCoordinateReferenceSystem
from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    return str(QCoreApplication.translate("@default", text))


def _enum(new: str, old: str) -> Any:
    """Return an enum value by its present name in `Qgis`, or else by its name in QGIS 3.22."""
    is_new = hasattr(Qgis, new.split(".")[0])
    value = Qgis if is_new else core
    for part in (new if is_new else old).split("."):
        value = getattr(value, part)
    return value


POINTS = _enum("GeometryType.Point", "QgsWkbTypes.GeometryType.PointGeometry")
LINES = _enum("GeometryType.Line", "QgsWkbTypes.GeometryType.LineGeometry")
WKB_POINT = _enum("WkbType.Point", "QgsWkbTypes.Type.Point")
WKB_POINT_Z = _enum("WkbType.PointZ", "QgsWkbTypes.Type.PointZ")
WKB_POLYGON = _enum("WkbType.Polygon", "QgsWkbTypes.Type.Polygon")
WKB_LINE = _enum("WkbType.LineString", "QgsWkbTypes.Type.LineString")
RASTER_LAYERS = _enum("LayerFilter.RasterLayer", "QgsMapLayerProxyModel.Filter.RasterLayer")
POINT_LAYERS = _enum("LayerFilter.PointLayer", "QgsMapLayerProxyModel.Filter.PointLayer")
LINE_LAYERS = _enum("LayerFilter.LineLayer", "QgsMapLayerProxyModel.Filter.LineLayer")
POLYGON_LAYERS = _enum("LayerFilter.PolygonLayer", "QgsMapLayerProxyModel.Filter.PolygonLayer")
POINT_SOURCE = _enum("ProcessingSourceType.VectorPoint", "QgsProcessing.SourceType.TypeVectorPoint")
LINE_SOURCE = _enum("ProcessingSourceType.VectorLine", "QgsProcessing.SourceType.TypeVectorLine")
POLYGON_SOURCE = _enum("ProcessingSourceType.VectorPolygon", "QgsProcessing.SourceType.TypeVectorPolygon")
DOUBLE = _enum("ProcessingNumberParameterType.Double", "QgsProcessingParameterNumber.Type.Double")
ADVANCED = _enum("ProcessingParameterFlag.Advanced", "QgsProcessingParameterDefinition.Flag.FlagAdvanced")
HIDDEN = _enum("ProcessingParameterFlag.Hidden", "QgsProcessingParameterDefinition.Flag.FlagHidden")
NO_GEOMETRY_CHECK = _enum(
    "ProcessingFeatureSourceFlag.SkipGeometryValidityChecks",
    "QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks",
)
CUMULATIVE_CUT = _enum("RasterRangeLimit.CumulativeCut", "QgsRasterMinMaxOrigin.Limits.CumulativeCut")
_WKT = _enum("CrsWktVariant.Preferred", "QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED")


def field(name: str, kind: type) -> Any:
    """Return a QgsField for `str`, `int` or `float` values."""
    if Qgis.QGIS_VERSION_INT >= 33800:
        from qgis.PyQt.QtCore import QMetaType

        types = {str: QMetaType.Type.QString, int: QMetaType.Type.Int, float: QMetaType.Type.Double}
    else:
        from qgis.PyQt.QtCore import QVariant

        types = {str: QVariant.String, int: QVariant.Int, float: QVariant.Double}
    return core.QgsField(name, types[kind])


def is_null(value: Any) -> bool:
    return value is None or (hasattr(value, "isNull") and value.isNull())


def crs_text(crs: Any) -> str:
    """Return a CRS as text for the engine, which does not know user-defined CRS numbers. "" for none."""
    if not crs.isValid():
        return ""
    return str(crs.authid() if crs.authid().startswith(("EPSG:", "ESRI:")) else crs.toWkt(_WKT))


def crs_from(text: str) -> Any:
    return QgsCoordinateReferenceSystem(text) if text else QgsCoordinateReferenceSystem()


def end_idle_task_threads() -> None:
    """QGIS 3.40.6 can crash as it quits if a task's thread is still alive (qgis/QGIS pull request 62429)."""
    manager = core.QgsApplication.taskManager()
    if hasattr(manager, "threadPool"):
        manager.threadPool().waitForDone(200)
