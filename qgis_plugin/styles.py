"""How results are drawn."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsArrowSymbolLayer,
    QgsContrastEnhancement,
    QgsFillSymbol,
    QgsGeometryGeneratorSymbolLayer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRectangle,
    QgsSingleSymbolRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

from .compat import CUMULATIVE_CUT, tr

_RED = "#c62828"
_ARROW_SHARE = 0.08  # of the layer's diagonal, for the longest error


def stretch(layer: Any, extent: Any = None) -> None:
    """Stretch from the 2nd to the 98th percentile, or a few bright targets would leave the sea black."""
    algorithm = QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum
    layer.setContrastEnhancement(algorithm, CUMULATIVE_CUT, extent or QgsRectangle(), 250_000)
    layer.triggerRepaint()


def stretch_unless_bytes(layer: Any) -> None:
    """Stretch a raster, unless it has bytes: those are mostly pictures, shown as they are."""
    if layer.dataProvider().dataType(1) != Qgis.DataType.Byte:
        stretch(layer)


def _round_down(factor: float) -> int:
    unit = 10 ** (len(str(max(1, int(factor)))) - 1)
    return int(max(step * unit for step in (1, 2, 5) if step * unit <= max(factor, 1)))


def _label(layer: Any, expression: str) -> None:
    halo, text, settings = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
    halo.setEnabled(True)
    text.setBuffer(halo)
    text.setSize(8)
    settings.fieldName, settings.isExpression = expression, True
    settings.dist = 1.5
    settings.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def style_errors(layer: Any) -> None:
    """Draw the error lines enlarged by the factor in the layer's name. Their geometry stays true."""
    extent = layer.extent()
    longest = max((feature.geometry().length() for feature in layer.getFeatures()), default=0)
    diagonal = (extent.width() ** 2 + extent.height() ** 2) ** 0.5
    factor = _round_down(_ARROW_SHARE * diagonal / longest) if longest > 1e-12 else 1
    arrow = QgsArrowSymbolLayer()
    for setter, millimetres in (
        (arrow.setArrowStartWidth, 0.5),
        (arrow.setArrowWidth, 0.5),
        (arrow.setHeadLength, 2.0),
        (arrow.setHeadThickness, 1.0),
    ):
        setter(millimetres)
    arrow.setIsCurved(False)
    # Sub-symbols are changed in place: QGIS 3.22 frees one that was handed over twice.
    arrow.subSymbol().setColor(QColor(_RED))
    arrow.subSymbol().symbolLayer(0).setStrokeStyle(Qt.PenStyle.NoPen)
    steps = ", ".join(f"{factor} * (${axis}_at(1) - ${axis}_at(0))" for axis in "xy")
    start = "start_point($geometry)"
    enlarged = QgsGeometryGeneratorSymbolLayer.create(
        {"SymbolType": "Line", "geometryModifier": f"make_line({start}, translate({start}, {steps}))"}
    )
    enlarged.subSymbol().changeSymbolLayer(0, arrow)
    dot = QgsGeometryGeneratorSymbolLayer.create({"SymbolType": "Marker", "geometryModifier": start})
    dot.subSymbol().setColor(QColor("white"))
    symbol = QgsLineSymbol()
    symbol.changeSymbolLayer(0, enlarged)
    symbol.appendSymbolLayer(dot)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    layer.setName(tr("{0} (drawn ×{1})").format(layer.name(), factor))
    layer.triggerRepaint()


def style_outline(layer: Any) -> None:
    symbol = QgsFillSymbol.createSimple(
        {"color": "transparent", "outline_color": _RED, "outline_width": "0.5"}
    )
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def style_targets(layer: Any) -> None:
    symbol = QgsMarkerSymbol.createSimple(
        {"color": "transparent", "outline_color": "#ffb300", "outline_width": "0.5", "size": "4"}
    )
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    symbol.symbolLayer(0).setDataDefinedProperty(
        symbol.symbolLayer(0).Property.PropertyStrokeColor,
        QgsProperty.fromExpression("if(source_score is null, '#ffb300', '#ff3d00')"),
    )
    _label(layer, "concat(number, ' ', coalesce(nullif(name, ''), kind))")


def style_tracks(layer: Any) -> None:
    symbol = QgsLineSymbol.createSimple({"color": "#ff6d00", "width": "0.5", "line_style": "dash"})
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def style_checkpoints(layer: Any) -> None:
    symbol = QgsLineSymbol.createSimple({"color": "#2e7d32", "width": "0.5"})
    dot = QgsGeometryGeneratorSymbolLayer.create(
        {"SymbolType": "Marker", "geometryModifier": "end_point($geometry)"}
    )
    dot.subSymbol().setColor(QColor("#66bb6a"))
    symbol.appendSymbolLayer(dot)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
