"""Choosing a layer of the project."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsRasterLayer
from qgis.gui import QgsMapLayerComboBox

from ..compat import RASTER_LAYERS


def layer_combo(filters: Any, nothing: str | None = None) -> Any:
    """Return a list of layers. With `nothing`, its first entry has that name and means no layer."""
    combo = QgsMapLayerComboBox()
    combo.setFilters(filters)
    if nothing is not None:
        combo.setAllowEmptyLayer(True, nothing)
        combo.setCurrentIndex(0)
    return combo


def raster_combo(iface: Any) -> Any:
    """Return a list of the rasters, set to the active layer or else to the top one on the map."""
    combo, layers = layer_combo(RASTER_LAYERS), [iface.activeLayer(), *iface.mapCanvas().layers()]
    if rasters := [layer for layer in layers if isinstance(layer, QgsRasterLayer)]:
        combo.setLayer(rasters[0])
    return combo
